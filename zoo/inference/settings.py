"""How much to sample, checked once."""

import os
from dataclasses import dataclass

from zoo.counts import MAX_DRAWS, limited
from zoo.errors import InputError

SMALL_STEPS = 0.99  # the `target_accept` at which NUTS takes them


class Usual(int):
    """A default, which can be told from the same number given by the user."""


USUAL_DRAWS = Usual(1000)
USUAL = {"draws": USUAL_DRAWS, "tune": Usual(1000)}


def available_cores() -> int:
    return getattr(os, "process_cpu_count", os.cpu_count)() or 1


@dataclass(frozen=True)
class Settings:
    draws: int
    tune: int
    chains: int
    cores: int
    progress: bool
    target_accept: float | None = None
    may_lengthen: bool = False  # whether the number of draws was left to us
    may_shorten: bool = False  # whether the warm-up was
    thin: int = 1  # draws made for each one kept
    run: int = 1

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
        chains = limited("chains", chains)
        if cores is None:
            cores = min(available_cores(), chains)
        if target_accept is not None and not 0 < target_accept < 1:
            raise InputError(f"target_accept is {target_accept!r}. Give a share, such as 0.95.")
        settings = cls(
            limited("draws", draws, least=4),
            limited("tune", tune, least=0),
            chains,
            min(limited("cores", cores), chains),
            progress,
            target_accept,
            isinstance(draws, Usual),
            isinstance(tune, Usual),
        )
        if settings.total > MAX_DRAWS:
            raise InputError(
                f"{chains:,} chains of {settings.length:,} draws, with those of tuning, make "
                f"{settings.total:,}, and the limit is {MAX_DRAWS:,}. Ask for fewer."
            )
        return settings

    @property
    def total(self) -> int:
        return self.chains * self.length

    @property
    def length(self) -> int:
        """All the draws of one chain."""
        return self.tune + self.made

    @property
    def made(self) -> int:
        """The draws of one chain after tuning, before they are thinned."""
        return self.draws * self.thin

    @property
    def stage(self) -> str:
        """What the progress bar says."""
        return "Sampling" if self.run == 1 else f"Sampling again, more carefully (run {self.run})"
