"""From the files that people have to an outbreak."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.corrections import blank_corrections, redistribute_corrections
from zoo.data.dates import DAY, EPOCH, Moment, labels, show
from zoo.data.frames import rows_before, rows_between
from zoo.data.outbreak import Outbreak
from zoo.data.units import rates_warning
from zoo.errors import InputError, require_known, warn, whole_number
from zoo.reading.alignment import align
from zoo.reading.kinds import cumulative_for, looks_new
from zoo.reading.line_list import is_line_list, read_line_list
from zoo.reading.long_table import read_long
from zoo.reading.options import IncompleteRows, Notes, Options, counted, listing, setting
from zoo.reading.rows import pick, with_labels_repeated
from zoo.reading.series import Series
from zoo.reading.sources import open_table
from zoo.reading.totals import Spans
from zoo.reading.weekly import spans_of
from zoo.reading.wide_table import is_wide, read_wide

type Source = str | os.PathLike[str] | pd.DataFrame | IO[Any]


def read(
    source: Source | Mapping[str, Source],
    *,
    population: int,
    time: str | Sequence[str] | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    where: Mapping[str, Any] | None = None,
    sum_over: str | Sequence[str] | None = None,
    period: float | None = None,
    week_ends: str | None = None,
    cumulative: bool | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    corrections: str | None = None,
    line_list: bool | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    rates_per: str | None = None,
    row_unit: str | None = None,
    absent: str | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
) -> Outbreak:
    """Read an outbreak from a long table, a wide table with dates as headings, or a line list.

    An option that is left out is guessed where that is safe. Where it is not, an error names the
    option to set. The outbreak's `notes` say what was understood; whatever changes or drops a
    number is also warned.

    Parameters
    ----------
    source : str, path, file, pandas.DataFrame or dict
        A CSV, TSV, Excel or Parquet file, which may be compressed, or a DataFrame. Or one for each
        column: `{"cases": path, "deaths": path}`.
    population : int
        The number of people at risk.
    time : str or list of str, optional
        The heading of the dates or numbers, or those of a year and a week or month.
    columns : dict, optional
        The model's name for each column, with the file's heading or a list of headings to add up:
        `{"cases": "Confirmed"}`. In a line list, the heading is that of the dates to count. By
        default, plainly named columns are found.
    where : dict, optional
        The rows to keep: `{"Country": "Ecuador"}`. A list keeps any of its values.
    sum_over : str or list of str, optional
        The heading, or headings, whose rows are added up at each time.
    period : float, optional
        The time that a row covers, in days for dates. A line list is counted by it. In daily rows
        that hold one report a week, 7 makes a row of each report.
    week_ends : str, optional
        "saturday" for MMWR weeks and "sunday" for ISO weeks. For a line list it may be any day.
    cumulative : bool or list of str, optional
        Whether the counts are running totals, or a list of the model's names for those that are.
    dayfirst : bool, optional
        Whether 01/02/2020 is 1 February.
    corrections : {"missing", "redistribute"}, optional
        For negative counts: "missing" blanks them, and "redistribute" takes them off the rows
        before. By default they are an error.
    line_list : bool, optional
        Whether each row is one case.
    sheet : str, optional
        The name of a workbook's sheet, or of a file in a zip archive.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of a text file, such as "cp1252". The guess can be wrong, so set it in a script
        that must keep working.
    rates_per : str, optional
        For rows numbered in weeks, months, years or hours, the unit of model time. With "day",
        rates are per day, while rows and forecasts keep their numbers. By default it is the rows'
        own unit.
    row_unit : str, optional
        What the rows' numbers count, such as "week", if their heading doesn't say.
    absent : {"missing", "zero", "next"}, optional
        What it means that a time has no row: "missing" for not observed, "zero" for no new counts,
        or "next" if the next row counts that time too. It is "missing" unless the file shows
        otherwise.
    start, end : date or float, optional
        The first and the last row to keep. A line list is zero from its last case up to `end`.

    Returns
    -------
    Outbreak
        The counts, ready for a model.

    Examples
    --------
    A table stands in here for a file such as "north.csv":

    >>> weeks = ["2024-03-03", "2024-03-10", "2024-03-17"]
    >>> table = pd.DataFrame({"Date": weeks, "Confirmed": [2, 9, 31]})
    >>> data = zoo.read(table, population=20_000, columns={"cases": "Confirmed"}, cumulative=True)
    >>> data.frame["cases"].tolist()
    [2.0, 7.0, 22.0]
    """
    population = whole_number("population", population)
    options = Options.checked(
        time=time, columns=columns, where=where, sum_over=sum_over, period=period,
        week_ends=week_ends, cumulative=cumulative, dayfirst=dayfirst, corrections=corrections,
        line_list=line_list, sheet=sheet, decimal=decimal, encoding=encoding, row_unit=row_unit,
        absent=absent, start=start, end=end,
    )  # fmt: skip
    notes = Notes()
    try:
        series = _all_series(source, options, notes)
        dated, rates_per = series[0].dated, rates_per or notes.rates_per
        unit = _row_unit(series, options.row_unit, rates_per, notes)
        spans = spans_of(series, options, notes)
        published, periods = align(spans, dated, notes)
        published.index = labels(published.index, dated)
        kept = rows_between(published.index, start, end)
        frame = pd.DataFrame(
            {
                one.series.name: _corrected(published, kept, one, spans, options, notes)
                for one in spans
            }
        )
    except InputError as error:
        raise InputError(" ".join([str(error), *notes.doubts])) from None
    redistributed = corrections == "redistribute" and not frame.equals(published)
    earlier = next((one.earlier for one in spans if one.series.name == "cases"), 0.0)
    if earlier and redistributed:
        # A total that ends below its first value takes back some of the earlier cases.
        earlier = max(0.0, earlier + published["cases"].sum() - frame["cases"].sum())
    if "cases" in frame:
        earlier = max(0.0, earlier + frame["cases"].iloc[: kept.argmax()].sum())
    if dated:
        _check_end(frame.index, periods, options, notes)
    earlier_rows = rows_before(frame, periods, int(kept.argmax()))
    frame, published, periods = frame[kept], published[kept], periods[kept]
    _describe(frame, periods, earlier, population, notes)
    for sentence in notes.warnings:
        warn(sentence)
    incomplete_from = None
    if notes.incomplete and labels(notes.incomplete[:1], dated)[0] <= frame.index[-1]:
        incomplete_from = labels(notes.incomplete[:1], dated).tolist()[0]
        ours = (str(Path(__file__).parents[1]),)
        warnings.warn(notes.incomplete[1], IncompleteRows, skip_file_prefixes=ours)
    data = Outbreak(
        frame,
        population,
        period=periods,
        earlier_cases=float(earlier),
        as_published=published if redistributed else None,
        notes=notes.sentences,
        row_unit=unit,
        incomplete_from=incomplete_from,
        earlier_rows=earlier_rows,
    )
    return data if rates_per is None else data.with_rates_per(rates_per)


def _check_end(rows: pd.Index, periods: Floats, options: Options, notes: Notes) -> None:
    """A file may date its weeks by their first day, while `end` is compared with their last."""
    ends = ((rows - EPOCH) / DAY).to_numpy()
    begun = (periods > 1) & (ends - periods + 1 == options.last_time(True))
    if begun.any():
        last = show(rows[begun][0])
        notes.warn(
            f"end is the first day of the row that ends {last}, so that row is left out. To keep "
            f"it, set {setting('end', last)}."
        )


def _row_unit(
    series: list[Series], given: str | None, rates_per: str | None, notes: Notes
) -> str | None:
    if given in ("week", "month") and series[0].dated:
        return None  # it said what codes such as 202403 count, and those are dates by now
    named = {one.unit for one in series if one.unit}
    if len(named) > 1 and not given:
        raise InputError(
            f"The times are numbered in {' and in '.join(sorted(f'{x}s' for x in named))}. Number "
            "them all in one unit."
        )
    unit = given or next(iter(named), None)
    if rates_per is None and not series[0].dated:
        if unit in (None, "day"):
            notes.add(f"Rates are per {unit or 'unit of the numbers that label the rows'}.")
        else:
            per_day, as_numbered = setting("rates_per", "day"), setting("rates_per", unit)
            notes.warn(rates_warning(unit, f"set {per_day}", f"say so with {as_numbered}"))
    return unit


def _all_series(source: Any, options: Options, notes: Notes) -> list[Series]:
    if not isinstance(source, Mapping):
        series = _series(source, None, options, notes)
    elif not source:
        raise InputError("The source is an empty mapping. Give one like {'cases': path}.")
    else:
        require_known("column", options.columns, map(str, source))
        series = []
        for name, file in source.items():
            own = {key: parts for key, parts in options.columns.items() if key == name}
            series += _series(file, str(name), replace(options, columns=own), notes)
    if len({one.dated for one in series}) > 1:
        raise InputError("One file has dates and another numbered rows. Give them the same kind.")
    if isinstance(options.cumulative, list):
        require_known("column", options.cumulative, [one.name for one in series])
    return series


def _series(source: Any, only: str | None, options: Options, notes: Notes) -> list[Series]:
    """The columns of one table: all that it has, or `only` the one that it was given for."""
    whole = with_labels_repeated(open_table(source, options, notes), options, notes)
    chosen = pick(whole, options, notes)
    if is_wide(chosen):
        return read_wide(chosen, only, options, notes)
    shape = read_line_list if is_line_list(chosen, options) else read_long
    return shape(whole, chosen, only, options, notes)


def _corrected(
    published: pd.DataFrame,
    kept: np.ndarray,
    column: Spans,
    columns: list[Spans],
    options: Options,
    notes: Notes,
) -> pd.Series:
    name = column.series.name
    counts = published[name]
    negative = counts[(counts < 0) & (kept | (options.corrections is not None))]
    if negative.empty:
        return counts
    verb = "falls by" if column.kind == "total" else "is"
    sizes = -negative if column.kind == "total" else negative
    found = listing((f"{size:,.10g} in row {show(row)}" for row, size in sizes.items()), 5)
    subject = f"{'The total of' if column.kind == 'total' else 'Column'} {name!r}"
    found = f"{subject} {verb} {found} ({column.series.origin})"
    if column.kind == "size":
        raise InputError(f"{found}, but a compartment can't be negative. Mend or empty the cell.")
    totals = [x.series.name for x in columns if x.kind == "total" and not looks_new(x.series)]
    as_new = cumulative_for([other for other in totals if other != name], len(columns))
    if column.kind == "total" and name not in totals:
        found += f". It rises and falls as new counts do, which would need {as_new}"
    before = (counts.fillna(0).cumsum() + column.earlier - counts)[negative.index]
    if name in totals and (-negative > np.maximum(before / 2, 20)).any():
        found += (
            ". That is most of the total, and so no usual correction. If the total is mistyped, "
            "empty that cell, or the next row gets all that it lost. If the total starts again, "
            f"as in a new year, {setting('corrections', 'missing')} blanks that row alone"
        )
        if options.corrections is None:
            raise InputError(f"{found}. For new counts, set {as_new}.")
    if options.corrections is None:
        other = "the number is a code for a blank or a slip: then mend it"
        if column.kind == "total":
            other = "these are new counts and not totals"
        last = f" For new counts, set {as_new}." if name in totals else ""
        raise InputError(
            f"{found}. Either the publisher took back earlier reports, or {other}. For a "
            f"correction, {setting('corrections', 'missing')} blanks the row, and "
            f"{setting('corrections', 'redistribute')} lowers the rows before it.{last}"
        )
    if options.corrections == "missing":
        notes.warn(f"{found}. Each such row is left blank.")
        return blank_corrections(counts)
    corrected = redistribute_corrections(counts)
    lowered = counted(int((corrected < counts - 1e-9).sum()), "row")
    notes.warn(f"{found}. Each such row is set to zero, and {lowered} lowered to make up for it.")
    return corrected


def _describe(
    frame: pd.DataFrame, periods: Floats, earlier: float, population: int, notes: Notes
) -> None:
    dated = isinstance(frame.index, pd.DatetimeIndex)
    extent = f"from {show(frame.index[0])} to {show(frame.index[-1])}"
    shortest, longest = f"{periods.min():g}", f"{periods.max():g}"
    length = shortest if shortest == longest else f"{shortest} to {longest}"
    if dated:
        length = "its day" if length == "1" else f"the {length} days up to and including its date"
    else:
        length = f"the {length} before its number"
    notes.add(f"The table has {counted(len(frame), 'row')} {extent}; each covers {length}.")
    gaps = np.diff(frame.index) / (np.timedelta64(1, "D") if dated else 1)
    if (absent := float((gaps - periods[1:]).sum())) > 1e-6:
        amount = counted(round(absent), "day") if dated else f"a time of {absent:g}"
        notes.add(f"No row covers {amount} in between, which counts as not observed.")
    for name, values in frame.items():
        if blanks := int(values.isna().sum()):
            notes.add(f"{name} is blank, and so not observed, in {counted(blanks, 'row')}.")
        if not values.fillna(0).any():
            notes.warn(
                f"Column {name!r} is zero in every row {extent}. If it was never reported, leave "
                "it out with columns (--column)."
            )
    if "cases" in frame and frame["cases"].max() <= population:
        running = earlier + frame["cases"].fillna(0).cumsum()
        if running.iloc[-1] > population:
            notes.warn(
                f"Column 'cases' adds up to more than the population of {population:,} by row "
                f"{show((running > population).idxmax())}. Check population and cumulative, "
                "unless people are infected more than once."
            )
