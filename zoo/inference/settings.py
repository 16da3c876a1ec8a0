"""How much to sample, checked once."""

import os
from dataclasses import dataclass

from zoo.errors import InputError, whole_number


@dataclass(frozen=True)
class Settings:
    draws: int
    tune: int
    chains: int
    cores: int
    progress: bool
    target_accept: float | None = None

    @classmethod
    def checked(
        cls,
        draws: int,
        tune: int,
        chains: int,
        cores: int | None,
        progress: bool,
        target_accept: float | None,
    ) -> "Settings":
        chains = whole_number("chains", chains)
        if cores is None:
            cores = getattr(os, "process_cpu_count", os.cpu_count)() or 1
        if target_accept is not None and not 0 < target_accept < 1:
            raise InputError(f"target_accept is {target_accept!r}. Give a share, such as 0.95.")
        return cls(
            whole_number("draws", draws, least=4),
            whole_number("tune", tune, least=0),
            chains,
            min(whole_number("cores", cores), chains),
            progress,
            target_accept,
        )

    @property
    def total(self) -> int:
        return self.chains * (self.tune + self.draws)
