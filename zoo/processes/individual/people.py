"""A table of people, and what its dates say of each one's three times."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats, Integers
from zoo.data.dates import DAY, EPOCH, labels, show, to_label
from zoo.data.events import Events
from zoo.errors import InputError, whole_number
from zoo.processes.individual.density_kernel import (
    EARLIEST,
    INFECTION,
    ONSET,
    REMOVAL,
    SEEN_AT,
    UNTIL,
)
from zoo.processes.individual.lookalikes import refuse_lookalikes
from zoo.processes.inputs import require_true_or_false
from zoo.reading.cells import words
from zoo.reading.study_table import StudyTable
from zoo.words import counted, listed

EVENTS = ("infection", "onset", "removal")
MAX_PEOPLE, MAX_CASES = 5000, 2000
_LAYOUT = "a row for each person, and dates under infection, onset or removal"
_INSTEAD = "Count the cases by day and by group with zoo.read, and use models.particle or ode."
_NAMING = {"id", "name", "patient", "participant", "subject"}
_OF_A_NAME = _NAMING | {"person", "case", "full", "no", "number"}
_AS_DIGITS = 1.5e7  # as in 15000101
_MARGIN = 30  # days beyond the first and the last date, within which a case with none was infected


@dataclass(frozen=True, eq=False)
class People:
    """Every array is in the kernels' order: the cases, the table's other rows, and the unlisted.

    `order` has each listed person's place in the table. Times count from `origin`, and `width` is 1
    if each is known only to the day, and otherwise 0.
    """

    table: StudyTable
    order: Integers
    names: tuple[str, ...]
    cases: int
    recorded: Floats  # over (listed person, event), by the table's own columns
    bounds: Floats
    clock: Floats
    dated: bool
    origin: float
    width: float
    seen_at: int  # the event at which a case is found
    is_whole: bool  # whether those who escaped are accounted for

    @classmethod
    def of(
        cls,
        data: Any,
        population: int | None,
        latent: bool | None,
        exact: bool | None,
        until: Any,
        first_infection: Any,
    ) -> "People":
        if isinstance(data, Events):
            if population not in (None, data.population):
                raise InputError("These Events have a population already. Leave population out.")
            population, exact = data.population, True if exact is None else exact
            own = pd.DataFrame({"removal": data.removal_times})
            data = own if data.people is None else data.people
        require_true_or_false("latent", latent, optional=True)
        require_true_or_false("exact", exact, optional=True)
        table = StudyTable(data, "individual", _LAYOUT, MAX_PEOPLE, _INSTEAD)
        names = _names(table, population)
        refuse_lookalikes(table)
        times, has, dated = _times(table)
        if exact and dated:
            raise InputError(
                "Dates are read to the day, so they can't be exact. Leave out exact, or give each "
                "time as a number of days, like 3.25."
            )
        latent = bool(has[ONSET] if latent is None else latent)
        if not latent and has[INFECTION] and has[ONSET]:
            raise InputError(
                "With latent=False a person is infectious as soon as infected, but the table has "
                "both infection and onset. Leave one of them out, or leave out latent."
            )
        width = float(not (np.nan_to_num(times) % 1).any() if exact is None else not exact)
        times = np.floor(times) if width else times
        _require_in_order(table, times, width, dated)
        origin = float(np.nanmin(times)) if dated else 0.0
        end = np.inf if until is None else model_time("until", until, dated) - origin
        end = np.floor(end) + 1 if width else np.nextafter(end, np.inf)
        first = -np.inf
        if first_infection is not None:
            first = model_time("first_infection", first_infection, dated) - origin

        seen_at = _seen_at(times, has)
        is_case, times = _cases(table, times - origin, seen_at, end)
        order = np.argsort(~is_case, kind="stable")
        times, cases = times[order], int(is_case.sum())
        earliest = INFECTION if latent else ONSET
        column = max(seen_at, earliest)
        rows = len(names) if end < np.inf and column > earliest else cases
        bounds = _bounds(times[:cases], rows, width, latent, end)
        if end < np.inf:
            bounds[cases:, column, 0] = end
            is_waiting = _waiting(table, order[:cases], times[:cases], column) & (column > earliest)
            own = bounds[:cases, column]
            own[:, 1] = np.minimum(own[:, 1], end)
            own[is_waiting] = end, np.inf
            if has[REMOVAL] and column < REMOVAL:
                _bound_removals(table, order[:cases], bounds, end)
        last = end if end < np.inf else np.nanmax(times) + width
        clock = np.array([first, end, last, earliest, column, cases], float)
        names = [*(names[i] for i in order), *names[len(order) :]]
        is_whole = population is not None or cases < len(names)
        about = dated, origin, width, seen_at, is_whole
        return cls(table, order, tuple(names), cases, times, bounds, clock, *about)

    @property
    def events(self) -> list[int]:
        """Those that the table has a column for."""
        return [i for i, name in enumerate(EVENTS) if self.table.find(name)]

    @property
    def hidden(self) -> Integers:
        return hidden_people(self.bounds, int(self.clock[EARLIEST]))

    @property
    def is_found(self) -> Any:
        """A traced contact may be a known case, and yet be found only after the data end."""
        return self.bounds[:, int(self.clock[SEEN_AT]), 0] < self.clock[UNTIL]

    def in_order(self, values: Any, unlisted: Any) -> Any:
        """A column of the table for everybody."""
        rest = np.full(len(self.names) - len(self.order), unlisted)
        return np.concatenate([np.asarray(values)[self.order], rest])

    def moments(self, times: Any) -> Any:
        """Model times as the table would have them, but with any part of a day."""
        days = np.asarray(times) + self.origin
        return EPOCH + pd.to_timedelta(days, "D") if self.dated else days

    def kept(self, others: list[str]) -> pd.DataFrame:
        """The table's columns that the model reads, which are all that a saved fit holds."""
        own = filter(None, map(self.table.find, (*EVENTS, "case", "removed", *others)))
        names = np.array(self.names[: len(self.order)], object)[np.argsort(self.order)]
        frame = self.table.frame[list(dict.fromkeys(own))].reset_index(drop=True)
        for name in frame.select_dtypes("datetime"):
            frame[name] = frame[name].dt.strftime("%Y-%m-%d").astype(object)
        return frame.assign(person=names)


def hidden_people(bounds: Floats, earliest: int) -> Integers:
    """Those with any time that is not known exactly."""
    return np.flatnonzero((bounds[:, earliest:, 0] != bounds[:, earliest:, 1]).any(axis=1))


def _names(table: StudyTable, population: int | None) -> list[str]:
    """By default a person goes by the number of their row."""
    named = (x for x in table.frame if _NAMING & {*words(x)} and {*words(x)} <= _OF_A_NAME)
    heading = next(filter(table.find, ("person", "id", "case_id")), None) or next(named, None)
    if heading is None:
        table.notes.append("No column is called person, so people go by the number of their row.")
    names: list[Any] = table.texts(heading) if heading else list(map(str, table.frame.index))
    table.refuse([x is None for x in names], lambda _: f"{heading} is blank", "Name everybody.")
    rows = dict(zip(reversed(names), reversed(table.frame.index), strict=True))
    table.refuse(
        pd.Index(names).duplicated(),
        lambda i: f"person {names[i]!r:.60} is repeated from row {rows[names[i]]}",
        "Give each person one row. Nobody is infected twice in this model.",
    )
    everybody = len(names) if population is None else whole_number("population", population)
    if everybody < len(names):
        raise InputError(
            f"population is {everybody:,}, but {table.name} has {len(names):,} people. The "
            "population must include them all."
        )
    if everybody > MAX_PEOPLE:
        raise InputError(
            f"There are {everybody:,} people, and models.individual takes at most {MAX_PEOPLE:,}. "
            f"For even mixing, use models.removal_times. {_INSTEAD}"
        )
    unlisted = (f"unlisted {i}" for i in range(1, everybody + 1))
    return [*names, *(x for x in unlisted if x not in rows)][:everybody]


def _times(table: StudyTable) -> tuple[Floats, list[bool], bool]:
    """Over (row, event), with which events have a column, and whether they are dates."""
    has = [table.find(name) is not None for name in EVENTS]
    if not any(has):
        table.column("onset")  # which raises the error for a missing column
    times, kinds = np.full((len(table), 3), np.nan), {}
    for i, name in enumerate(EVENTS):
        if has[i] and (cells := table.column(name)).notna().any():
            kinds[name] = cells.dtype.kind == "M"
            times[:, i] = (cells - EPOCH) / DAY if kinds[name] else table.numbers(name, blanks=True)
    if (
        np.isfinite(times).any()
        and np.nanmin(times) > _AS_DIGITS
        and np.nanmax(times) < 2 * _AS_DIGITS
    ):
        raise InputError(
            f"In {table.name}, {np.nanmin(times):.0f} looks like a date with no hyphens. Write "
            "every date like 2020-03-31."
        )
    if not kinds:
        raise InputError(f"Nobody in {table.name} has a date. Give each case at least one.")
    if len(set(kinds.values())) > 1:
        raise InputError(
            f"In {table.name}, {listed(x for x in kinds if kinds[x])} has dates, and "
            f"{listed(x for x in kinds if not kinds[x])} has numbers. Write all of them one way."
        )
    return times, has, any(kinds.values())


def model_time(name: str, moment: Any, dated: bool) -> float:
    label = to_label(name, moment, dated)
    if not np.isfinite(time := float((label - EPOCH) / DAY if dated else label)):
        raise InputError(f"{name} is {moment!r}. Give a finite number, or leave it out.")
    return time


def _require_in_order(table: StudyTable, times: Floats, width: float, dated: bool) -> None:
    for later, earlier in (REMOVAL, ONSET), (ONSET, INFECTION), (REMOVAL, INFECTION):

        def fault(i: int, later: int = later, earlier: int = earlier) -> str:
            second, first = map(show, labels(times[i, [later, earlier]], dated))
            how = "before" if times[i, later] < times[i, earlier] else "at the very time of"
            return f"the {EVENTS[later]} ({second}) comes {how} the {EVENTS[earlier]} ({first})"

        wrong = times[:, later] + width <= times[:, earlier]
        table.refuse(wrong, fault, "Mend the date, or empty the cell if it is not known.")


def _seen_at(times: Floats, has: list[bool]) -> int:
    """A few known dates of infection come from tracing, and are not how cases were found."""
    dates = np.isfinite(times).sum(axis=0)
    if has[ONSET]:
        return ONSET
    return REMOVAL if has[REMOVAL] and 2 * dates[INFECTION] <= dates[REMOVAL] else INFECTION


def _cases(table: StudyTable, times: Floats, seen_at: int, end: float) -> tuple[Any, Floats]:
    """Who had been found by the end, and the times that were known by then."""
    said, removed = (
        table.answers(x) if table.find(x) else np.full(len(table), np.nan)
        for x in ("case", "removed")
    )
    is_dated = np.isfinite(times).any(axis=1)
    table.refuse(
        (said == 0) & (is_dated | (removed == 1)),
        lambda _: "case is no, but the person has a date or was removed",
        "Give dates only to those who were infected.",
    )
    table.refuse(
        np.any([table.is_worded(x) for x in EVENTS], axis=0) & ~is_dated & np.isnan(said),
        lambda _: "there are words in place of a date, so the person may or may not be a case",
        "Add a column called case, with yes for each case whose dates are not known, and no for "
        "each person who escaped.",
    )
    # Somebody with no date of being found, and only later ones, may well have been found later.
    is_later = (times[:, : seen_at + 1] >= end).any(axis=1)
    is_later |= (times >= end).any(axis=1) & ~(times[:, seen_at:] < end).any(axis=1)
    is_case = (is_dated | (said == 1) | (removed == 1)) & ~is_later
    times = np.where(is_case[:, None] & (times < end), times, np.nan)
    if not np.isfinite(times).any():
        raise InputError(f"No case has its {EVENTS[seen_at]} by until. Give a later one.")
    if is_case.sum() > MAX_CASES:
        raise InputError(
            f"There are {is_case.sum():,} cases, and models.individual takes at most "
            f"{MAX_CASES:,}. For even mixing, use models.removal_times. {_INSTEAD}"
        )
    return is_case, times


def _bounds(times: Floats, rows: int, width: float, latent: bool, end: float) -> Floats:
    """What the cases' own dates allow."""
    if not latent:
        start = np.fmin(times[:, INFECTION], times[:, ONSET])
        times = np.column_stack([start, start, times[:, REMOVAL]])
    bounds = np.tile([-np.inf, np.inf], (rows, 3, 1))
    known = bounds[: len(times)]
    np.copyto(known, times[..., None] + [0, width], where=np.isfinite(times)[..., None])
    first, last = np.nanmin(times), np.nanmax(times)
    margin = max(last - first, _MARGIN)
    known[np.isnan(times).all(axis=1), : 2 - latent] = first - margin, min(last + margin, end)
    return bounds


def _waiting(table: StudyTable, places: Integers, times: Floats, column: int) -> Any:
    """Those who are known to be infected, and for whom the event in `column` is still to come."""
    is_waiting = np.isfinite(times[:, :column]).any(axis=1)
    is_waiting &= np.isnan(times[:, column:]).all(axis=1)
    for name in ("removed", "case") if column == ONSET else ("removed",):
        if table.find(name):
            is_waiting &= table.answers(name)[places] != 1
    return is_waiting


def _bound_removals(table: StudyTable, places: Integers, bounds: Floats, end: float) -> None:
    """A case with no removal by the end is still to be removed, unless `removed` says otherwise."""
    is_blank = table.column("removal").isna().to_numpy()
    said = table.answers("removed") == 1 if table.find("removed") else False
    is_past, own = (is_blank & said)[places], bounds[: len(places), REMOVAL]
    is_open = np.isinf(own[:, 0])
    own[is_open & is_past, 1] = end
    own[is_open & ~is_past, 0] = end


def notes_on(people: People) -> list[str]:
    """How the table was taken."""
    count, cases = len(people.names), people.cases
    notes = [f"There are {counted(cases, 'case')} among {count:,} people, all of them susceptible."]
    if people.width:
        notes.append("Each date is taken to be some time within that day.")
    if people.clock[UNTIL] == np.inf:
        notes.append("No until was given, so the outbreak is taken to be over.")
    else:
        last = people.clock[UNTIL] + people.origin - people.width
        (day,) = labels([np.floor(last) if people.dated else last], people.dated)
        notes.append(
            f"Cases were looked for until {show(day)}, and each is taken to be found at its "
            f"{EVENTS[people.seen_at]}."
        )
    return notes
