"""The column that says when counts were reported, and the day on which a file was drawn up."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data import months
from zoo.data.dates import show_time
from zoo.data.units import DAYS, unit_named
from zoo.errors import InputError
from zoo.reading.cells import each, is_undated
from zoo.reading.clocks import Clock, read_clock
from zoo.reading.completeness import last_report
from zoo.reading.numbers import read_numbers
from zoo.reading.options import Notes, Options, setting
from zoo.reading.spellings import day_number, to_day
from zoo.reading.table import Table
from zoo.reading.time_axis import LONG_SILENCE
from zoo.reading.vocabulary import DELAY_WORDS, has
from zoo.words import a_few, counted

_SLIPS = 0.02  # the largest share of a file's dates that is put down to mistyping
_MAX_STRAYS, _DUE_FOR_EACH = 3, 20
_LONGEST_DELAY = 36_525  # days


@dataclass(frozen=True, eq=False)
class ReportColumn:
    """`values` has a day, or a delay, for every row of the file. It is NaN where there is none."""

    heading: str
    values: pd.Series
    is_delay: bool

    def days(self, ends: pd.Series, step: float, unit: str | None, notes: Notes) -> pd.Series:
        """The days of report of rows with these `ends`. A `step` of 0 is for calendar months.

        `step` is how long a delay of 1 is, in `unit`, unless the heading says.
        """
        values = self.values.loc[ends.index]
        if not self.is_delay:
            return values
        named = unit_named(self.heading)
        if named and unit and (step or named != "month"):
            step = DAYS[named] / DAYS[unit]
        elif step == 7 and values.max() >= 14 and not (values.dropna() % 7).any():
            step = 1
        length = f"{step:g} {unit or 'unit'}{'s' * (step != 1)}" if step else "a month"
        notes.add(f"{self.heading!r} is read as the delay to report, in steps of {length}.")
        if step:
            days = ends + values * step
            return np.ceil(days.round(6)) if unit == "day" else days.round(9)
        known = (ends + values).dropna().index
        later = months.month_of(ends[known]) + np.ceil(values[known]).to_numpy(int)
        return pd.Series(months.last_day(later), known).reindex(ends.index)


def report_column(
    whole: Table, heading: str, time: str, clock: Clock, options: Options, notes: Notes
) -> ReportColumn:
    """`time` is the heading of the `clock`."""
    option, cells = "versions" if options.versions else "reported", whole.cells[heading]
    if says_delay := has(heading, DELAY_WORDS):
        filled = whole.rows(~each(cells, is_undated, bool).to_numpy())
        own = Clock(read_numbers(filled, heading, notes).reindex(cells.index), False)
    else:
        own = read_clock(whole, [heading], _in_the_order_of(whole, time, clock, options), notes)
    unread = cells[own.times.isna().to_numpy()]
    unread = unread[~each(unread, is_undated, bool).to_numpy()]
    if len(unread := unread[unread.index.isin(clock.times.index)]):
        raise InputError(
            f"{whole.cell(heading, unread.index[0], unread.iloc[0])}, which is not a day of report "
            "like the others. Write it like 2020-03-31, or empty the cell if it is not known."
        )
    if own.times.loc[clock.times.index].isna().all():
        raise InputError(
            f"Column {heading!r} of {whole.name} has no days of report or delays in these rows. "
            f"Choose another with {setting(option, 'HEADING')}."
        )
    if own.dated and not clock.dated:
        raise InputError(
            f"{heading!r} of {whole.name} has dates, but {time!r} has numbers. Give both the same "
            f"kind, or give {option} a column of delays."
        )
    # Days of report come after their rows, while most delays are below the rows' numbers.
    earlier = (own.times - clock.everyone).dropna() < 0
    is_delay = says_delay or (not own.dated and (clock.dated or earlier.mean() > 0.5))
    if is_delay and clock.dated and (far := own.times.abs() > _LONGEST_DELAY).any():
        raise InputError(
            f"{whole.cell(heading, far.idxmax(), cells[far.idxmax()])}, which is too long for a "
            "delay. Mend it, or empty the cell if the delay is not known."
        )
    return ReportColumn(heading, own.times, is_delay)


def _in_the_order_of(table: Table, time: str, clock: Clock, options: Options) -> Options:
    """A few days of report may not show whether the day or the month is first. The times do."""
    if options.dayfirst is not None or not clock.dated or clock.coded:
        return options
    for row, text in table.cells[time].drop_duplicates().iloc[:50].items():
        dmy, mdy = (day_number(to_day(text, x)) == clock.everyone[row] for x in ("dmy", "mdy"))
        if dmy != mdy:
            return replace(options, dayfirst=bool(dmy))
    return options


def drawn_up(days: Floats, dated: bool, options: Options) -> float:
    """The last of the days on which something was reported, but for a few that seem mistyped."""
    days = np.sort(days[np.isfinite(days)])
    if (given := options.day_known(dated)) is not None:
        if (later := int((days > given).sum())) > _SLIPS * len(days) + 1:
            day = show_time(given, dated)
            raise InputError(
                f"known_on is {day}, but {later:,} reports are later, up to "
                f"{show_time(days[-1], dated)}. It is the day on which the file was drawn up. For "
                f"the data as they stood earlier, leave it out and use .as_of (--as-of {day})."
            )
        return given
    if not dated:
        return float(days[-1])
    for at in np.flatnonzero(np.diff(days) > LONG_SILENCE):
        if len(days) - at - 1 <= max(_SLIPS * len(days), float(at >= 10)):
            days = days[: at + 1]
            break
    steps = np.diff(np.unique(days))
    return last_report(days, max(7.0, 2 * float(np.median(steps)) if len(steps) else 0))


def before_strays(days: Floats, known_on: float) -> float:
    """For a line list: an earlier day, if only a stray or two came after it where many were due.

    What was due is judged by the same days of the week before. Reports that tail off, as those of
    a list that was cut by onset do, have no strays.
    """
    days = np.sort(days[days <= known_on])
    for last in np.unique(days[-_MAX_STRAYS - len(days) // 500 - 1 :]):
        due = np.sum((days > last - 7) & (days <= min(known_on - 7, last)))
        is_ordinary = 2 * np.sum(days == last) >= np.sum(days == last - 7)
        if is_ordinary and 0 < np.sum(days > last) <= due / _DUE_FOR_EACH:
            return float(last)
    return known_on


def without_slips(
    days: pd.Series, known_on: float, place: str, dated: bool, notes: Notes
) -> pd.Series:
    """Blank where the day is after the file was drawn up."""
    if (late := days > known_on).any():
        notes.warn(
            f"In {place}, {counted(int(late.sum()), 'report')} would come after "
            f"{show_time(known_on, dated)}, when the others stop: row {a_few(days.index[late])}. "
            "Each is taken for a slip, and counted with no day of report. If they are right, set "
            f"{setting('known_on', as_given(days.max(), dated))}."
        )
    return days.mask(late)


def stops_by_onset(times: Floats, days: Floats, counts: Floats, known_on: float) -> bool:
    """Whether the file leaves out the rows after its last, which would otherwise be zero.

    If it does not, a stretch as long just before them would also have been nearly empty at its end.
    """
    last = times.max()
    return bool(np.nansum(counts[(times > 2 * last - known_on) & (days <= last)]) >= 10)


def tell_of_the_stop(name: str, last: float, known_on: float, dated: bool, notes: Notes) -> None:
    notes.add(
        f"{name} has reports up to {show_time(known_on, dated)}, but no row after "
        f"{show_time(last, dated)}, so it seems to have been cut there. If there were none later, "
        f"set {setting('end', as_given(known_on, dated))}."
    )


def as_given(time: float, dated: bool) -> str | float:
    """As an option's value."""
    return show_time(time, True) if dated else int(time) if time % 1 == 0 else float(time)
