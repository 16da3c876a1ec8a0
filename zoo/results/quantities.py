"""The quantities that people ask of any fit, each with the words that say what it is.

Two estimates may be set side by side only if those words and their unit of time are the same.
"""

import itertools
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from zoo.arrays import Floats
from zoo.building.columns import as_rows
from zoo.building.family import Family
from zoo.data.dates import Moment
from zoo.data.events import Events
from zoo.data.levels import Levels, indexed, spelt
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.data.timeline import Timeline
from zoo.dynamics.expanded import levels_of
from zoo.errors import InputError, require_known, unknown
from zoo.plots.units import by_when, row_name
from zoo.results.counting import KINDS, Counting, report_column
from zoo.results.final_size import is_endless, running_on, stopping_time
from zoo.results.fitted import Fit
from zoo.results.implied import IMPLIED, implied, varies
from zoo.results.labelling import by_chain
from zoo.results.level_sizes import counting_for
from zoo.results.level_values import levels_in
from zoo.results.summary import single_numbers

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


def without_label(name: str) -> str:
    """`R0` of `R0[North]`."""
    return name.partition("[")[0] if name.endswith("]") else name


def require_quantities(names: list[str] | None, models: Iterable[Callable[[], pm.Model]]) -> None:
    """Find a misspelt name before the models are fitted. They are built only if that is needed."""
    plain = map(without_label, names or ())
    if others := [x for x in plain if x not in NAMES and not IMPLIED.fullmatch(x)]:
        with warnings.catch_warnings(action="ignore"):  # each is built again when it is fitted
            built = [build() for build in models]
        known = list(NAMES)
        for model in built:
            single = (x for x in model.unobserved_RVs if not x.ndim or levels_in(model, x.name))
            known += [without_label(x.name) for x in single if x.name]
        require_known("quantity", others, dict.fromkeys(known))


def require_until(data: Outbreak | Panel | Events, until: Moment | None) -> None:
    """Find one that is no time at all before the models are fitted."""
    if until is not None:
        with warnings.catch_warnings(action="ignore"):  # each fit warns for itself
            Timeline.of(data.binned() if isinstance(data, Events) else as_rows(data)).time(
                "until", until
            )


def interval(name: str, draws: Floats, weights: Floats | None = None) -> dict[str, float]:
    """The median and the 90% interval, as columns of a table."""
    found = np.quantile(draws, list(LEVELS.values()), weights=weights, method="inverted_cdf")
    by_name = {name + ending: float(x) for ending, x in zip(LEVELS, found, strict=True)}
    return {name: by_name[name]} | by_name


def scalars(fit: Fit) -> list[str]:
    return list(single_numbers(fit._posterior))


def _parameter(name: str, draws: Floats, meaning: str, unit: str | None = None) -> Quantity:
    if np.ptp(draws) > 1e-9 * np.abs(draws).max():
        return Quantity(draws, meaning, unit)
    return Quantity(draws, meaning, unit, f"Its {name} is assumed, not estimated.", is_assumed=True)


def _by_label(values: xr.DataArray) -> dict[str, Floats]:
    """The draws of each level. With no levels they are under the empty label."""
    values = values.transpose(..., "chain", "draw")
    labels = itertools.product(*(values[x].values.tolist() for x in values.dims[:-2]))
    draws = values.values.reshape(-1, values.sizes["chain"] * values.sizes["draw"])
    return dict(zip(map(spelt, labels), draws, strict=True))


def _added(sizes: xr.DataArray, label: str) -> Floats:
    """The people of one group, or with no label of them all."""
    each = _by_label(sizes)
    if not label:
        return np.asarray(np.sum(list(each.values()), axis=0))
    if "" in each:
        raise InputError(f"It counts everybody together, and so has no number for {label!r}.")
    require_known("group", [label], each)
    return each[label]


class Quantities:
    """`of` and `until` are those of `Fit.final_size`, and `until` bounds the peak too.

    `now` is what to call the last row, if not by its date.
    """

    def __init__(
        self, fit: Fit, of: str | None, until: Moment | None, seed: int | None, now: str = ""
    ) -> None:
        self.fit, self.of, self.until, self.seed, self.now = fit, of, until, seed, now
        self._peaks: dict[str, tuple[Floats, Floats]] = {}

    def each(self, names: Sequence[str]) -> tuple[dict[str, Quantity], dict[str, InputError]]:
        """Those that this fit gives, and why it gives none of the others."""
        found, missing = {}, {}
        for name in names:
            try:
                found[name] = self._one(name)
            except InputError as error:
                missing[name] = error
        if first := next((x for x in found if "people infect" in found[x].meaning.lower()), None):
            remark = f"{found[first].remark} {self._missed_cases()}".strip()
            found[first] = replace(found[first], remark=remark)
        return found, missing

    def _missed_cases(self) -> str:
        """Admissions or confirmed cases are easily taken for all who were infected."""
        family = self.fit._description.family
        if not family or "given_data" in family.lacks or not (column := report_column(family)):
            return ""
        for x in (x for x in family.columns if x.heading == column.heading):
            share = self.fit._past.carry.get(f"share {x.name}", 1)
            if any(np.any(weight * share != 1) for _, weight in x.weights):
                return ""
        return (
            f"It takes {column.heading!r} to count every infection. If that counts only some, more "
            "people were infected than it says."
        )

    def _one(self, asked: str) -> Quantity:
        family, name = self.fit._description.family, without_label(asked)
        label = asked[len(name) + 1 : -1]
        where = f" in {label}" * bool(label)
        match name:
            case _ if family and "dynamics" in family.lacks and name in self.fit._posterior:
                pass  # such as a period that is a parameter, where no rates imply one
            case "Rt":
                if family:
                    family.require("dynamics")  # an Rt for each case has no last row
                now = self._of_level(name, label, self.fit.rt().isel(time=-1))
                return Quantity(now, f"Rt{where} at {self._now}")
            case "infectious_period" | "latent_period" if family:
                return self._period(name, label)
            case "infected":
                counting = counting_for(self._family, "infections")
                sizes = self.fit._sizes(counting, False, self._family.timeline.end, None, self.seed)
                return Quantity(_added(sizes, label), f"People infected{where} up to {self._now}")
            case "final_size":
                if not self.fit._is_by_case:
                    self._require_an_end()
                sizes = self.fit.final_size(of=self.of, until=self.until, seed=self.seed)
                return Quantity(_added(sizes, label), sizes.attrs["long_name"] + where)
            case "peak" | "peak_time":
                return self._peak(name, label)
        single = single_numbers(self.fit._posterior)
        if asked in single:
            draws = single[asked].transpose("chain", "draw").values.ravel()
        elif name in map(without_label, single) and name in self.fit._posterior:
            draws = self._of_level(name, label, self.fit._posterior[name])
        else:
            choices = [x for x in dict.fromkeys([*NAMES, *single]) if x != asked]
            raise unknown("quantity", asked, choices)
        if name != "R0":
            return _parameter(asked, draws, asked, family.timeline.data.unit if family else None)
        if family and varies(family):
            return Quantity(draws, asked, remark="Its R0 is that at time 0.")
        return _parameter(asked, draws, asked)

    def _of_level(self, name: str, label: str, values: xr.DataArray) -> Floats:
        """A value that the levels share is that of each one."""
        each = _by_label(values)
        if label and "" in each:
            declared: Any = self._family.compartments
            self._require_level(label)
            if name in ("R0", "Rt") and not declared.stratified.separate:
                raise InputError(f"Its levels mix, so they have one {name}. Ask for {name!r}.")
            return each[""]
        if not label and label not in each:
            raise InputError(
                f"Its {name} differs between groups. Ask for that of one, like "
                f"{indexed(name, next(iter(each)))!r}."
            )
        require_known("group", [label], each)
        return each[label]

    @property
    def _levels(self) -> Levels | None:
        return levels_of(self._family.compartments)

    def _require_level(self, label: str) -> None:
        if self._levels is None:
            raise InputError(f"It has no groups, and so none called {label!r}.")
        require_known("group", [label], map(spelt, self._levels.cells))

    @property
    def _family(self) -> Family:
        return self.fit._require("give this quantity", "given_data", "dynamics")

    @property
    def _unit(self) -> str:
        return self._family.timeline.data.unit or "time unit"

    @property
    def _now(self) -> str:
        return self.now or row_name(self._family.timeline, self._family.timeline.rows[-1])

    def _period(self, name: str, label: str) -> Quantity:
        words = name.replace("_", " ")
        if (draws := implied(self._family, self.fit._past).get(name)) is None:
            raise InputError(f"It has no {words}.")
        levels = self._levels if draws.ndim > 1 else None
        draws = self._of_level(name, label, by_chain(draws, self.fit._posterior, levels=levels))
        words += f" in {label}" * bool(label)
        return _parameter(words, draws, f"Mean {words}, in {self._unit}s")

    def _require_an_end(self) -> None:
        family = self.fit._require("give this quantity", "dynamics")
        if is_endless(family, self.until) or (
            self.until is None and family.compartments.can_persist
        ):
            raise InputError(
                "Its outbreak may always come back, so give until (--until), a date at which to "
                "stop."
            )

    def _highest(self, label: str) -> tuple[Floats, Floats]:
        """The most who are infectious at the end of any row, past or to come, and when."""
        self._require_an_end()
        family, past = self._family, self.fit._past
        declared, stop = family.compartments, stopping_time(family, self.until)
        if not declared.roles.infectious:
            raise InputError("Nobody in its declaration is infectious, so it has no peak.")
        family.require("advance")
        infectious = [name in declared.roles.infectious for name in declared.names]
        if label:
            self._require_level(label)
            own = [name.endswith(indexed("", label)) for name in declared.names]
            infectious = np.logical_and(infectious, own).tolist()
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

    def _peak(self, name: str, label: str) -> Quantity:
        """A highest point at either end of the time that is looked at is no peak."""
        if label not in self._peaks:
            self._peaks[label] = self._highest(label)
        (most, when), timeline = self._peaks[label], self._family.timeline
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
        given = timeline.given
        groups = given.values() if isinstance(given, Panel) else [timeline.data]
        limit = ", since the data begin" * any(x.earlier_cases for x in groups)
        limit = limit if stop == np.inf else f" {by_when(timeline, stop)}{limit}"
        limit = f" in {label}" * bool(label) + limit
        if name == "peak":
            return Quantity(most, f"Most people infectious at once{limit}", None, " ".join(remarks))
        meaning = f"{self._unit.capitalize()}s from {self._now} to the peak{limit}"
        return Quantity(when - timeline.end, meaning, None, " ".join(remarks))
