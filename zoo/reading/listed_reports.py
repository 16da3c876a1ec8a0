"""The day on which each case of a line list became known."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.data import months
from zoo.data.dates import show_time
from zoo.data.units import unit_named
from zoo.errors import require_known
from zoo.reading.clocks import Clock
from zoo.reading.options import Notes, Options
from zoo.reading.report_days import (
    before_strays,
    drawn_up,
    report_column,
    stops_by_onset,
    tell_of_the_stop,
    without_slips,
)
from zoo.reading.table import Table
from zoo.words import a_few, counted


@dataclass(frozen=True, eq=False)
class ListedReports:
    """Each column's `clocks`, without times that can't be right, and the `days` of their reports.

    Up to `until`, a day with no entry is a day with none reported yet.
    """

    clocks: dict[str, Clock]
    days: dict[str, pd.Series]
    known_on: float
    until: float


def listed_reports(
    whole: Table,
    columns: dict[str, list[str]],
    clocks: dict[str, Clock],
    options: Options,
    notes: Notes,
) -> ListedReports:
    require_known("column", [x for x in options.reported if x is not None], columns)
    main = "cases" if "cases" in columns else next(iter(columns))
    dated, days, headings = clocks[main].dated, {}, {}
    for name, clock in clocks.items():
        if (wanted := options.report_heading(name)) is None:
            continue
        headings[name] = heading = whole.find(wanted, "reported")
        # One day of report for the whole row says when the person was listed. A later event, such
        # as a death, can't have been known before its own day.
        is_shared = name != main and wanted == options.report_heading(main)
        own = main if is_shared else name
        column = report_column(whole, heading, columns[own][-1], clocks[own], options, notes)
        step = 0 if clocks[own].coded == "month" else clocks[own].period or 1.0
        unit = "day" if dated else unit_named(columns[own][0])
        days[name] = column.days(clocks[own].everyone, step, unit, notes)
        if is_shared:
            days[name] = np.maximum(days[name], clock.everyone)
            notes.add(f"{name} count as reported on their own day, or on {heading!r} if later.")
        else:
            notes.add(f"{heading!r} says when each of the {name} was reported.")
    evidence = [
        x.fillna(_first_days(clocks[name], clocks[name].everyone)) for name, x in days.items()
    ]
    known_on = drawn_up(np.concatenate(evidence), dated, options)
    if options.known_on is None:
        known_on = before_strays(np.concatenate(evidence), known_on) if dated else known_on
        known_on = max(known_on, options.last_time(dated) or -np.inf)
    clocks = dict(clocks)
    for name, heading in headings.items():
        place, own = f"{heading!r} of {whole.name}", days[name].loc[clocks[name].times.index]
        own = without_slips(own, known_on, place, dated, notes)
        clocks[name], days[name] = _in_order(name, place, clocks[name], own, known_on, notes)
    until, everyone = known_on, clocks[main].everyone.dropna()
    row_length = 28 if clocks[main].coded == "month" else clocks[main].period or 1
    if main in days and known_on - everyone.max() >= row_length:
        reports = evidence[list(days).index(main)].loc[everyone.index].to_numpy()
        if stops_by_onset(everyone.to_numpy(), reports, np.ones(len(reports)), known_on):
            until = max(
                float(everyone.max()),
                *(x.times.max() for x in clocks.values()),
                options.last_time(dated) or -np.inf,
            )
            if until < known_on:
                tell_of_the_stop(whole.name, until, known_on, dated, notes)
    return ListedReports(clocks, days, known_on, min(until, known_on))


def _first_days(clock: Clock, times: pd.Series) -> pd.Series:
    """The earliest day that each time can stand for."""
    if clock.coded != "month":
        return times - (clock.period or 1) + 1
    known = times.dropna()
    return pd.Series(months.last_day(months.month_of(known) - 1) + 1, known.index).reindex(
        times.index
    )


def _in_order(
    name: str, place: str, clock: Clock, days: pd.Series, known_on: float, notes: Notes
) -> tuple[Clock, pd.Series]:
    """No case is reported before it happens, and none happens after the list was drawn up."""
    times, end = clock.times, show_time(known_on, clock.dated)
    if (future := _first_days(clock, times) > known_on).any():
        moved, lost = future & days.notna(), future & days.isna()
        fates = {"counted on the day of report": moved, "left out, with no day of report": lost}
        told = (
            f"{x.sum():,} {fate} (row {a_few(x.index[x])})" for fate, x in fates.items() if x.any()
        )
        notes.warn(
            f"Some {name} are dated after {end}, when the list was drawn up: "
            f"{', and '.join(told)}. Check their dates."
        )
        times = times.mask(future, days).dropna()
        days = days.loc[times.index]
    # A week or a month stands for any of its days, so there only a whole row is too early.
    if clock.coded is None and (early := np.ceil(days) < np.ceil(times)).any():
        notes.warn(
            f"In {place}, {counted(int(early.sum()), 'report')} of {name} came before the day that "
            f"is counted: row {a_few(days.index[early])}. Each is taken to have had no delay."
        )
        days = days.mask(early, times)
    everyone = clock.everyone.where(_first_days(clock, clock.everyone) <= known_on)
    return replace(clock, times=times, whole=everyone), days
