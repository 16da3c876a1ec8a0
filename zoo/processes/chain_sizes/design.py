"""Which chains a study would record, and how far it would follow them."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats, Integers
from zoo.processes.chain_sizes.sizes import Branching, Tails
from zoo.processes.chain_sizes.tables import COLUMNS, LARGEST
from zoo.processes.study import band_labels

_CLASSES = (1, 2, 3, 4, 5, 7, *(x * 10**power for power in range(1, 7) for x in (1, 2, 5)))
_FOLLOWED_TO = 1000  # cases, at least, after which a simulated chain is left unfinished


@dataclass(frozen=True, eq=False)
class Design:
    """`kinds` has a row for each different chain, with the finished ones first."""

    kinds: pd.DataFrame
    smallest: int
    least_detection: float

    @functools.cached_property
    def _columns(self) -> tuple[Integers, ...]:
        return tuple(self.kinds[x].to_numpy() for x in COLUMNS)

    def _tails(self, sizes: Any, index_cases: Any) -> Tails:
        least = np.maximum(index_cases, self.smallest)
        return Tails.of(np.maximum(sizes, least), index_cases, self.least_detection)

    def log_chances(self, process: Branching) -> Any:
        """Of each kind of chain, given that it was recorded."""
        size, _, finished, index_cases = self._columns
        xp, ended = process.maths, int(finished.sum())
        logs = process.log_found(1.0 * size[:ended], 1.0 * index_cases[:ended])
        selected = self.smallest > 1 or process.detection is not None
        if ended == len(size) and not selected:
            return logs
        # The unfinished chains' own tails, and then the chance that each kind is recorded at all.
        sizes = np.concatenate([size[ended:], *[0 * size] * selected])
        cases = np.concatenate([index_cases[ended:], *[index_cases] * selected])
        tails, going = self._tails(sizes, cases).log_chances(process), len(size) - ended
        if going:
            logs = xp.concatenate([logs, tails[..., :going]], axis=-1) if ended else tails
        return logs[..., : len(size)] - tails[..., going:] if selected else logs

    @functools.cached_property
    def _stops(self) -> tuple[Integers, Floats]:
        """The sizes at which chains were left unfinished, and the share of those that got so far.

        This is the Kaplan–Meier estimate of the censoring, as in a bootstrap of survival times.
        """
        size, chains, finished, index_cases = self._columns
        stops = np.unique(size[finished == 0])[:, None]
        left = ((size == stops) & (finished == 0)) @ chains
        return stops[:, 0], left / (((index_cases <= stops) & (size >= stops)) @ chains)

    @functools.cached_property
    def _groups(self) -> dict[Any, int]:
        """How many chains have each number of index cases."""
        return self.kinds.groupby("index_cases")["chains"].sum().to_dict()

    @functools.cached_property
    def classes(self) -> Integers:
        """The first size of each class, for checks and plots. The last class has no end."""
        size, least = self._columns[0], max(self.smallest, min(self._groups))
        return np.array([least, *(x for x in _CLASSES if least < x <= max(size.max(), least + 1))])

    @property
    def labels(self) -> list[str]:
        return band_labels(self.classes.tolist())

    @property
    def counts(self) -> Floats:
        """The chains in each class, by their size so far."""
        size, chains, *_ = self._columns
        places = np.searchsorted(self.classes, size, "right") - 1
        return np.bincount(places, chains, len(self.classes))

    def predict(self, process: Branching, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The expected `counts` and simulated ones, each over (draw, class)."""
        expected, drawn = np.zeros((2, len(process.r0), len(self.classes)))
        stops, shares = self._stops
        for cases, chains in self._groups.items():
            logs = self._tails(self.classes, cases).log_chances(process)
            passed = (stops >= cases) & (stops < self.classes[:, None])
            reached = np.exp(logs - logs[:, :1]) * np.where(passed, 1 - shares, 1).prod(axis=1)
            chances = (-np.diff(reached, append=0)).clip(0)
            chances /= chances.sum(axis=1, keepdims=True)
            expected += chains * chances
            drawn += rng.multinomial(chains, chances)
        return expected, drawn

    def larger_chains(self, process: Branching) -> Floats:
        """For each draw, how many chains are expected to outgrow the largest that was seen."""
        sizes, total = [0, self._columns[0].max() + 1], np.zeros(len(process.r0))
        for cases, chains in self._groups.items():
            total += chains * np.exp(np.diff(self._tails(sizes, cases).log_chances(process))[:, 0])
        return total

    def new_table(self, process: Branching, rng: np.random.Generator) -> pd.DataFrame:
        """For one draw. Where a chain is left unfinished is drawn apart from its final size."""
        last, parts = min(max(_FOLLOWED_TO, int(self._columns[0].max())) + 1, LARGEST), []
        stops, shares = self._stops
        for cases, chains in self._groups.items():
            sizes = np.arange(max(cases, self.smallest), last + 1)
            tail = self._tails([last], cases).log_chances(process)
            logs = np.append(process.log_found(1.0 * sizes[:-1], cases), tail)
            chances = np.exp(logs - logs.max())
            final = rng.choice(sizes, chains, p=chances / chances.sum())
            own = np.append(shares[stops >= cases], 1)
            chances = own * np.cumprod(np.append(1, 1 - own[:-1]))
            stop = rng.choice(np.append(stops[stops >= cases], last), chains, p=chances)
            found = {"size": np.minimum(final, stop), "finished": final < stop}
            parts.append(pd.DataFrame(found).assign(index_cases=cases))
        table = pd.concat(parts).value_counts().sort_index().reset_index(name="chains")
        return table.assign(finished=np.where(table["finished"], "yes", "no"))[list(COLUMNS)]
