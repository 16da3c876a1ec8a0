"""The quantities that people ask of any fit, each with the words that say what it is.

Two estimates may be set side by side only if those words and their unit of time are the same.
"""

import functools
import itertools
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pymc as pm

from zoo.arrays import Floats
from zoo.building.family import Family
from zoo.data.dates import Moment
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.errors import InputError, require_known, unknown
from zoo.plots.units import by_when, row_name
from zoo.results.counting import KINDS, Counting
from zoo.results.final_size import is_endless, running_on, stopping_time
from zoo.results.fitted import Fit
from zoo.results.implied import IMPLIED, implied, varies

#: Those that need more than the posterior. Any scalar of the posterior can be asked for too.
NAMES = (
    "R0",
    "Rt",
    "infectious_period",
    "latent_period",
    "infected",
    "peak",
    "peak_time",
    "final_size",
)
LEVELS = {"_q5": 0.05, "": 0.5, "_q95": 0.95}  # by the ending of a column's name
_MAX_ROWS = 100_000  # in which to find a peak
_SOME, _MOSTLY = 0.05, 0.5  # shares of the draws


@dataclass(frozen=True, eq=False)
class Quantity:
    draws: Floats
    meaning: str
    unit: str | None = None  # of time, where the number depends on it
    remark: str = ""
    is_assumed: bool = False  # a fixed value, which is no estimate

    def is_like(self, other: "Quantity") -> bool:
        return (self.meaning, self.unit) == (other.meaning, other.unit)


def quantity_names(given: str | Iterable[str] | None, of: str | None) -> list[str] | None:
    """The options that say what to estimate, checked before any work."""
    if of is not None:
        require_known("unit of a final size,", [of], KINDS)
    if given is None:
        return None
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"quantities is {given!r}. Give a list of names, like ['R0', 'peak'].")
    return list(dict.fromkeys(names))


def require_quantities(names: list[str] | None, models: Iterable[Callable[[], pm.Model]]) -> None:
    """Find a misspelt name before the models are fitted. They are built only if that is needed."""
    if others := [x for x in names or () if x not in NAMES and not IMPLIED.fullmatch(x)]:
        with warnings.catch_warnings(action="ignore"):  # each is built again when it is fitted
            variables = [x for build in models for x in build().unobserved_RVs]
        known = [*NAMES, *(x.name for x in variables if x.name and not x.ndim)]
        require_known("quantity", others, dict.fromkeys(known))


def require_until(data: Outbreak | Events, until: Moment | None) -> None:
    """Find one that is no time at all before the models are fitted."""
    if until is not None:
        with warnings.catch_warnings(action="ignore"):  # each fit warns for itself
            Timeline.of(data.binned() if isinstance(data, Events) else data).time("until", until)


def interval(name: str, draws: Floats, weights: Floats | None = None) -> dict[str, float]:
    """The median and the 90% interval, as columns of a table."""
    found = np.quantile(draws, list(LEVELS.values()), weights=weights, method="inverted_cdf")
    by_name = {name + ending: float(x) for ending, x in zip(LEVELS, found, strict=True)}
    return {name: by_name[name]} | by_name


def scalars(fit: Fit) -> list[str]:
    return [str(name) for name, x in fit._posterior.items() if x.ndim == 2]


def _parameter(name: str, draws: Floats, meaning: str, unit: str | None = None) -> Quantity:
    if np.ptp(draws) > 1e-9 * np.abs(draws).max():
        return Quantity(draws, meaning, unit)
    return Quantity(draws, meaning, unit, f"Its {name} is assumed, not estimated.", is_assumed=True)


class Quantities:
    """`of` and `until` are those of `Fit.final_size`, and `until` bounds the peak too.

    `now` is what to call the last row, if not by its date.
    """

    def __init__(
        self, fit: Fit, of: str | None, until: Moment | None, seed: int | None, now: str = ""
    ) -> None:
        self.fit, self.of, self.until, self.seed, self.now = fit, of, until, seed, now

    def each(self, names: Sequence[str]) -> tuple[dict[str, Quantity], dict[str, InputError]]:
        """Those that this fit gives, and why it gives none of the others."""
        found, missing = {}, {}
        for name in names:
            try:
                found[name] = self._one(name)
            except InputError as error:
                missing[name] = error
        return found, missing

    def _one(self, name: str) -> Quantity:
        family = self.fit._description.family
        match name:
            case "Rt":
                return Quantity(self.fit.rt().values[..., -1].ravel(), f"Rt at {self._now}")
            case "infectious_period" | "latent_period" if family:
                return self._period(name)
            case "infected":
                counting = Counting.chosen(self._family, "infections")
                sizes = self.fit._sizes(counting, False, self._family.timeline.end, None, self.seed)
                return Quantity(sizes.values.ravel(), f"People infected up to {self._now}")
            case "final_size":
                self._require_an_end()
                sizes = self.fit.final_size(of=self.of, until=self.until, seed=self.seed)
                return Quantity(sizes.values.ravel(), sizes.attrs["long_name"])
            case "peak" | "peak_time":
                return self._peak(name)
        if name not in scalars(self.fit):
            choices = [x for x in dict.fromkeys([*NAMES, *scalars(self.fit)]) if x != name]
            raise unknown("quantity", name, choices)
        draws = self.fit._posterior[name].transpose("chain", "draw").values.ravel()
        if name != "R0":
            return _parameter(name, draws, name, family.timeline.data.unit if family else None)
        if family and varies(family):
            return Quantity(draws, name, remark="Its R0 is that at time 0.")
        return _parameter(name, draws, name)

    @property
    def _family(self) -> Family:
        return self.fit._require("give this quantity", "given_data")

    @property
    def _unit(self) -> str:
        return self._family.timeline.data.unit or "time unit"

    @property
    def _now(self) -> str:
        return self.now or row_name(self._family.timeline, self._family.timeline.rows[-1])

    def _period(self, name: str) -> Quantity:
        words = name.replace("_", " ")
        if (draws := implied(self._family, self.fit._past).get(name)) is None:
            raise InputError(f"It has no {words}.")
        return _parameter(words, draws, f"Mean {words}, in {self._unit}s")

    def _require_an_end(self) -> None:
        family = self.fit._require("give this quantity")
        if is_endless(family, self.until) or (
            self.until is None and family.compartments.can_persist
        ):
            raise InputError(
                "Its outbreak may always come back, so give until (--until), a date at which to "
                "stop."
            )

    @functools.cached_property
    def _highest(self) -> tuple[Floats, Floats]:
        """The most who are infectious at the end of any row, past or to come, and when."""
        self._require_an_end()
        family, past = self._family, self.fit._past
        declared, stop = family.compartments, stopping_time(family, self.until)
        if not declared.roles.infectious:
            raise InputError("Nobody in its declaration is infectious, so it has no peak.")
        family.require("advance")
        infectious = [name in declared.roles.infectious for name in declared.names]
        everyone = np.arange(len(past.states))
        most, when = np.full(len(everyone), -np.inf), np.zeros(len(everyone))
        future = running_on(
            Counting(family, None), past, stop, None, self.fit._generator(self.seed)
        )
        for rows, draws, paths in itertools.chain([(0, everyone, past)], future):
            if rows > _MAX_ROWS:
                raise InputError(f"It is still going after {rows:,} more rows. Give until.")
            people = paths.states[:, paths.edges <= stop + 1e-9][:, :, infectious].sum(axis=2)
            higher = people.max(axis=1) > most[draws]
            most[draws[higher]] = people.max(axis=1)[higher]
            when[draws[higher]] = paths.edges[people.argmax(axis=1)][higher]
        return most, when

    def _peak(self, name: str) -> Quantity:
        """A highest point at either end of the time that is looked at is no peak."""
        (most, when), timeline = self._highest, self._family.timeline
        stop = stopping_time(self._family, self.until)
        first, last = np.mean(when <= timeline.edges[0]), np.mean(when >= stop - 1e-9)
        if first > _MOSTLY:
            raise InputError("Its outbreak is at its highest when the data begin, or before then.")
        if last > _MOSTLY and name == "peak_time":
            raise InputError("Its outbreak is still rising at until. Give a later one.")
        remarks = [
            f"In {share:.0%} of draws the highest point is {where}."
            for share, where in ((first, "where the data begin"), (last, "at until"))
            if share > _SOME
        ]
        limit = ", since the data begin" * bool(timeline.data.earlier_cases)
        limit = limit if stop == np.inf else f" {by_when(timeline, stop)}{limit}"
        if name == "peak":
            return Quantity(most, f"Most people infectious at once{limit}", None, " ".join(remarks))
        meaning = f"{self._unit.capitalize()}s from {self._now} to the peak{limit}"
        return Quantity(when - timeline.end, meaning, None, " ".join(remarks))
