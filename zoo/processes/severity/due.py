"""For each row of deaths, the cases whose outcome falls due in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from zoo.arrays import Floats, Integers
from zoo.data.dates import show
from zoo.data.outbreak import Outbreak
from zoo.observation.known_shares import has_revisions, learn_shares
from zoo.problem import Problem
from zoo.processes.inputs import require_whole_days

#: Added to what is due, so that a death beyond the delay's last weight still counts.
FLOOR = 1e-6
_COLUMNS = ("cases", "deaths")
_COMPLETE_ENOUGH = 0.8
_NOTABLE = 0.02  # of all that is due
_TAINTED = 0.05  # of what is due in a row
_EVIDENCE = 4.0  # in log-likelihood
_FIRST_DAYS = 7


@dataclass(eq=False)
class Due:
    """One group's rows. Those that are not `used` have no cases due and no deaths."""

    lagged: Floats  # (row, delay): the cases that many days before the row's days
    deaths: Floats
    used: np.ndarray
    #: The chance that a case's outcome is in the rows, on average over those whose outcome is.
    known: float = 1.0
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    @classmethod
    def none(cls, rows: int, days: int) -> "Due":
        return cls(np.zeros((rows, days)), np.zeros(rows), np.zeros(rows, bool))


def due_in(data: Outbreak, weights: Floats, shares: Mapping[str, Floats]) -> Due:
    found = Due.none(len(data), len(weights))
    if not set(_COLUMNS) <= set(data.frame) or not data.frame["cases"].notna().any():
        return found
    require_whole_days(data)
    days = _Days(data, weights)
    cases = days.by_day(data.frame["cases"].to_numpy() / shares["cases"].clip(0.05))
    deaths, due = data.frame["deaths"].to_numpy(), days.due(cases)
    used = np.isfinite(deaths) & (days.bounds[0] >= 0)

    complete = shares["deaths"] >= _COMPLETE_ENOUGH
    complete &= days.due(days.by_day(data.frame["cases"].to_numpy())) >= _COMPLETE_ENOUGH * due
    if data.incomplete_from is not None and not has_revisions(data, "cases"):
        complete &= data.frame.index < data.incomplete_from
    if (left := used & ~complete).any():
        found.notes.append(f"Deaths in {_span(data, left)} are left out, as too incomplete.")
    if min(x.min() for x in shares.values()) < 1:
        found.notes.append("Recent rows are corrected for the reports that are still to come.")
    used &= complete
    used &= _after_unknown_cases(data, days, cases, np.where(used, deaths, np.nan), found)
    if (early := used & ~(days.so_far(cases) > 0)).any() and deaths[early].sum():
        text = (
            f"Deaths in {_span(data, early)} ({deaths[early].sum():,.0f} in all) come before any "
            "case, and are left out."
        )
        if deaths[early].sum() > _NOTABLE * deaths[used].sum():
            text += " Cases were probably missed, which makes the fatality too high."
            found.problems.append(Problem(text, "data"))
        else:
            found.notes.append(text)
    used &= ~early
    if not due[used].sum() > 0:
        return found
    if (guessed := days.due(cases * days.is_blank)[used].sum() / due[used].sum()) > _NOTABLE:
        text = (
            f"{guessed:.0%} of the cases behind these deaths are in blank or absent rows, and were "
            "filled in from the rows around. The interval does not allow for that. If they were "
            "reported in later rows, share those out with data.spread (--spread)."
        )
        found.problems.append(Problem(text, "data"))
    counted = np.where(used, shares["deaths"], 0)
    found.lagged, found.used = days.lagged(cases) * counted[:, None], used
    found.deaths, chances = np.where(used, deaths, 0), days.chances(counted)
    found.known = min(float(cases @ chances**2 / (cases @ chances)), 1.0)
    return found


def reported_shares(groups: Mapping[Any, Outbreak]) -> dict[Any, dict[str, Floats]]:
    """How much of each row is in so far, by group and column."""
    found = {label: dict.fromkeys(_COLUMNS, np.ones(len(x))) for label, x in groups.items()}
    for column in _COLUMNS:
        revised = {label: x for label, x in groups.items() if has_revisions(x, column)}
        if revised and (learnt := learn_shares(list(revised.values()), column)):
            for label, shares in zip(revised, learnt.shares, strict=True):
                found[label][column] = shares
    return found


class _Days:
    """Whole days from the first that has a count of cases, which may be in an earlier row."""

    def __init__(self, data: Outbreak, weights: Floats) -> None:
        ends, lengths, cases = data.ends, data.periods, data.frame["cases"].to_numpy()
        self.earlier = np.zeros(0)
        if data.earlier_rows is not None and "cases" in data.earlier_rows:
            self.earlier = data.earlier_rows["cases"].to_numpy()
            more = (data._as_times(data.earlier_rows.index) + data.dated) * data._scale
            gaps = np.minimum(np.diff(more, prepend=-np.inf), data.periods.max())
            ends, lengths = np.append(more, ends), np.append(gaps, lengths)
        self.seen = np.isfinite(np.append(self.earlier, cases))
        every = np.round([ends - lengths, ends]).astype(np.int64)
        every -= every[0, self.seen.argmax()]
        self.bounds, self.cases_at = every[:, len(self.earlier) :], every[:, self.seen]
        self.weights, self.count = weights, int(every[1, -1])
        self.is_blank = self._on_each_day(self.cases_at, np.ones(self.seen.sum())) == 0

    def _on_each_day(self, bounds: Integers, values: Floats) -> Floats:
        """Each row's value on each of its days."""
        rises, falls = (np.bincount(x, values, self.count + 1) for x in bounds.clip(0))
        return np.asarray((rises - falls).cumsum()[:-1].round(12))

    def by_day(self, rows: Floats) -> Floats:
        """A row's cases are shared out along a smooth curve, since they are not even in growth."""
        counts, (starts, ends) = np.append(self.earlier, rows)[self.seen], self.cases_at
        rates, days = counts / (ends - starts), np.arange(self.count) + 0.5
        filled = np.interp(days, (starts + ends) / 2, rates)
        flat = np.where(self.is_blank, filled, self._on_each_day(self.cases_at, rates)).clip(0)
        if (ends - starts).max() == 1:
            return flat
        edges, running = np.union1d(self.cases_at, [self.count]), np.append(0, flat.cumsum())
        curve = scipy.interpolate.PchipInterpolator(edges, running[edges])
        return np.diff(curve(np.arange(self.count + 1))).clip(0)

    def so_far(self, cases: Floats) -> Floats:
        return np.asarray(np.append(0, cases.cumsum())[self.bounds[1].clip(0)])

    def lagged(self, cases: Floats) -> Floats:
        running = np.append(0, cases.cumsum())
        starts, ends = (self.bounds[..., None] - np.arange(len(self.weights))).clip(0)
        return np.asarray(running[ends] - running[starts])

    def due(self, cases: Floats) -> Floats:
        return np.asarray(self.lagged(cases) @ self.weights)

    def due_from_before(self, daily: float, last: float) -> Floats:
        """From cases on every day before the first, and from some more on the `last` of those."""
        starts, ends = self.bounds.clip(0)[..., None] - np.arange(len(self.weights))
        has_last = (starts < 0) & (ends >= 0)
        cases = daily * (ends.clip(max=0) - starts.clip(max=0)) + last * has_last
        return np.asarray(cases @ self.weights)

    def chances(self, counted: Floats) -> Floats:
        """That the outcome of a case on each day is counted."""
        days = np.append(self._on_each_day(self.bounds, counted), np.zeros(len(self.weights) - 1))
        return np.correlate(days, self.weights)


def _after_unknown_cases(
    data: Outbreak, days: _Days, cases: Floats, deaths: Floats, found: Due
) -> np.ndarray:
    """The rows whose deaths are hardly those of cases from before the series, if it has any."""
    seen, due = np.isfinite(deaths), days.due(cases) + FLOOR
    undated = data.earlier_cases - np.nansum(days.earlier)
    if undated >= 1:
        unknown = days.due_from_before(0, undated)
        why = f"The {undated:,.0f} cases before the first row have no dates"
    else:
        unknown = days.due_from_before(cases[:_FIRST_DAYS].mean(), 0)
        why = "The first deaths come too soon, as if the series began in mid-outbreak"
        if not _fits_better(deaths[seen], (due + unknown)[seen], due[seen]):
            return seen
    tainted = seen & (unknown > _TAINTED * due)
    if unknown[seen].sum() < _NOTABLE * due[seen].sum() or not tainted.any():
        return seen
    if (seen & ~tainted).any():
        kept, effect = seen & ~tainted, f"so deaths in {_span(data, tainted)} are left out"
    else:
        kept = seen
        effect = "and every row may have their deaths, which makes the fatality too high"
    text = (
        f"{why}, {effect}. Give the earlier cases too, and check that the delay runs from a case's "
        "row to its death's row."
    )
    found.problems.append(Problem(text, "data"))
    return kept


def _fits_better(deaths: Floats, due: Floats, other: Floats) -> bool:
    """Whether the deaths follow one shape rather than the other, beyond their own scatter."""
    if not deaths.sum():
        return False
    means = [x * deaths.sum() / x.sum() for x in (due, other)]
    return bool(deaths @ np.log(means[0] / means[1]) > _EVIDENCE * scatter(deaths, means[0]))


def scatter(deaths: Floats, means: Floats) -> float:
    """Their variance over a Poisson's, and at least 1. Differences keep a slow misfit out of it."""
    return max(float((np.diff(deaths - means) ** 2).sum() / max(2 * means.sum(), FLOOR)), 1)


def _span(data: Outbreak, rows: np.ndarray) -> str:
    first, last = (show(x) for x in data.frame.index[rows][[0, -1]])
    return f"row {first}" if first == last else f"rows {first} to {last}"
