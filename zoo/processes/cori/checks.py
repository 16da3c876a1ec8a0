"""Where the method of Cori et al. should not be believed."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.dates import show
from zoo.data.levels import Label
from zoo.problem import Problem
from zoo.processes.cori.windows import Windows
from zoo.processes.estimate import said_by_group

_WIDEST = 0.3  # the posterior's sd over its mean, as in EpiEstim
# A series is under way if its first days have this many cases each, with no zeros before them.
_FIRST_DAYS, _UNDER_WAY = 3, 3
_MISSING = 0.1  # the share of a window's infectiousness that may be lacking
_SCATTER = 3.0  # the variance about the fit, as a multiple of the Poisson's
_MIN_DAYS = 14


class Checks:
    """`days` labels the days of `windows`, and `had_earlier` is by group."""

    def __init__(
        self,
        windows: Windows,
        days: pd.Index,
        weights: Floats,
        prior: tuple[float, float],
        had_earlier: Sequence[bool],
    ) -> None:
        self.windows, self.days, self.weights, self.prior = windows, days, weights, prior
        self.had_earlier, self.ends = had_earlier, days[windows.ends]
        self.estimated, self.cases = windows.estimated[windows.ends], windows.cases
        self.daily = windows.infectiousness(weights)
        self.infectiousness = windows.summed(self.daily)

    def problems(self, groups: Sequence[Label] | None) -> list[Problem]:
        labels: Sequence[Label | None] = groups or [None]
        said = []
        for check in self._blanks, self._no_history, self._too_few, self._scatter:
            said += said_by_group({label: [x] for i, label in enumerate(labels) if (x := check(i))})
        return said

    def _too_few(self, group: int) -> Problem | None:
        estimated, cases = self.estimated[:, group], self.cases[:, group]
        if not estimated[-1]:
            is_seen = self.windows.shares[-self.windows.length :, group].any()
            why = "no case came before it, or only just" if is_seen else "it has no counts"
            return Problem(f"The last window has no Rt, since {why}. Wait for more data.", "data")
        needed = math.ceil(1 / _WIDEST**2 - self.prior[0])
        few = estimated & (cases < needed)
        if not few.any():
            return None
        first, last = (show(x) for x in self.ends[few][[0, -1]])
        which = f"the window that ends at {last}"
        if few.sum() > 1:
            which = f"{few.sum()} of {estimated.sum()} windows, which end from {first} to {last}"
        now = f" The last window has {cases[-1]:.0f}." if few[-1] else ""
        return Problem(
            f"There are too few cases to estimate Rt in {which}.{now} With under {needed}, its sd "
            f"is over {_WIDEST:.0%} of its mean, and it is drawn towards the prior's mean of "
            f"{self.prior[0] / self.prior[1]:.3g}. Give a longer window, or use models.renewal.",
            "prior",
        )

    def _blanks(self, group: int) -> Problem | None:
        windows = self.windows
        blank = windows.shares[:, group] == 0
        blank[: max(windows.first[group], windows.earlier)] = False
        if not blank.any():
            return None
        return Problem(
            f"cases has no count on {blank.sum()} of its days, starting with "
            f"{show(self.days[blank][0])}. Those are left out of their windows, and infect others "
            "as if they had the expected number. If their cases were reported on a later day, they "
            "now count twice, so share them out with data.spread (--spread).",
            "data",
        )

    def _no_history(self, group: int) -> Problem | None:
        """How much would be added, had the days before the series been like its first ones."""
        windows, first = self.windows, self.windows.first[group]
        if not self.estimated[:, group].any():
            return None
        level = windows.sources[first : first + _FIRST_DAYS, group].mean()
        follows_zeros = windows.shares[:first, group].any()
        if follows_zeros or not (self.had_earlier[group] or level >= _UNDER_WAY):
            return None
        beyond = np.append(1 - self.weights.cumsum(), 0)
        age = (np.arange(len(self.days)) - first).clip(0, len(self.weights))
        missing = np.convolve(level * beyond[age], np.ones(windows.length))[: len(age)]
        lacking = missing[windows.ends] > _MISSING * self.infectiousness[:, group]
        if not (lacking := lacking & self.estimated[:, group]).any():
            return None
        return Problem(
            "The series seems to begin in mid-outbreak, so its first cases were infected by people "
            "who are not in it. That makes Rt too high in the windows that end up to "
            f"{show(self.ends[lacking][-1])}. Disregard those, or give the earlier days too.",
            "data",
        )

    def _scatter(self, group: int) -> Problem | None:
        """Pearson's statistic, about a level that follows the week around each day."""
        counts, daily = pd.Series(self.windows.local[:, group]), pd.Series(self.daily[:, group])
        around = [x.rolling(7, center=True).sum() for x in (counts, daily)]
        expected = (daily * around[0] / around[1].where(around[1] > 0))[self.windows.earlier :]
        expected = expected[expected >= 1]
        if len(expected) < _MIN_DAYS:
            return None
        counts = counts[expected.index]
        if self.windows.length % 7 == 0:  # over whole weeks, a weekly rhythm cancels out
            seen, due = (x.groupby(x.index % 7).transform("sum") for x in (counts, expected))
            expected *= seen / due
        spread = float(((counts - expected) ** 2 / expected).mean()) * 7 / 6
        if not spread > _SCATTER:
            return None
        return Problem(
            f"The variance of the daily cases is about {spread:.0f} times the Poisson's that this "
            f"method assumes, so the intervals of Rt should be about {spread**0.5:.1f} times as "
            "wide. Use models.renewal, which estimates the scatter.",
            "misfit",
        )
