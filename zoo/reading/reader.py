"""From the files that people have to an outbreak, or to a panel of them."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, overload

import pandas as pd

from zoo.data.dates import Moment
from zoo.data.group_messages import warn_once
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.data.units import rates_warning
from zoo.errors import InputError, warn, whole_number
from zoo.reading.alignment import on_own_rows
from zoo.reading.finishing import to_outbreak
from zoo.reading.grouping import Grouping
from zoo.reading.kept_rows import kept_rows
from zoo.reading.options import IncompleteRows, Notes, Options, setting
from zoo.reading.series import Series
from zoo.reading.shapes import read_series
from zoo.reading.shared_rows import on_shared_rows
from zoo.reading.sources import Source


@overload
def read(
    source: Source | Mapping[str, Source],
    *,
    population: int | None = ...,
    by: None = ...,
    time: str | Sequence[str] | None = ...,
    columns: Mapping[str, str | Sequence[str]] | None = ...,
    where: Mapping[str, Any] | None = ...,
    sum_over: str | Sequence[str] | None = ...,
    period: float | None = ...,
    week_ends: str | None = ...,
    cumulative: bool | Sequence[str] | None = ...,
    dayfirst: bool | None = ...,
    corrections: str | None = ...,
    line_list: bool | None = ...,
    sheet: str | None = ...,
    decimal: str | None = ...,
    encoding: str | None = ...,
    rates_per: str | None = ...,
    row_unit: str | None = ...,
    absent: str | None = ...,
    start: Moment | None = ...,
    end: Moment | None = ...,
    reported: str | Mapping[str, str] | None = ...,
    versions: str | None = ...,
    known_on: Moment | None = ...,
) -> Outbreak: ...


@overload
def read(
    source: Source | Mapping[str, Source],
    *,
    population: Mapping[Any, float] | pd.Series | str | None = ...,
    by: str | Sequence[str],
    time: str | Sequence[str] | None = ...,
    columns: Mapping[str, str | Sequence[str]] | None = ...,
    where: Mapping[str, Any] | None = ...,
    sum_over: str | Sequence[str] | None = ...,
    period: float | None = ...,
    week_ends: str | None = ...,
    cumulative: bool | Sequence[str] | None = ...,
    dayfirst: bool | None = ...,
    corrections: str | None = ...,
    line_list: bool | None = ...,
    sheet: str | None = ...,
    decimal: str | None = ...,
    encoding: str | None = ...,
    rates_per: str | None = ...,
    row_unit: str | None = ...,
    absent: str | None = ...,
    start: Moment | None = ...,
    end: Moment | None = ...,
    reported: str | Mapping[str, str] | None = ...,
    versions: str | None = ...,
    known_on: Moment | None = ...,
) -> Panel: ...


def read(
    source: Source | Mapping[str, Source],
    *,
    population: int | Mapping[Any, float] | pd.Series | str | None = None,
    by: str | Sequence[str] | None = None,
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
    reported: str | Mapping[str, str] | None = None,
    versions: str | None = None,
    known_on: Moment | None = None,
) -> Outbreak | Panel:
    """Read an outbreak from a long table, a wide table with dates as headings, or a line list.

    An option that is left out is guessed where that is safe. Where it is not, an error names the
    option to set. The outbreak's `notes` say what was understood; whatever changes or drops a
    number is also warned.

    Parameters
    ----------
    source : str, path, file, pandas.DataFrame or dict
        A CSV, TSV, Excel or Parquet file, which may be compressed, or a DataFrame. Or one for each
        column: `{"cases": path, "deaths": path}`.
    population : int, dict, pandas.Series or str, optional
        The number of people at risk, which models with compartments need. With `by`, it is that of
        each group, as in `{"North": 20_000, "South": 8_000}`, or the heading of a column that has
        them. The groups then have the dict's labels and order, and any that it lacks are left out
        with a warning.
    by : str or list of str, optional
        The heading whose values are kept apart as groups, such as "District". With two, such as
        `["age", "region"]`, each label is a tuple.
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
    reported : str or dict, optional
        The heading of the day on which each case of a line list was reported, or on which each
        count of a table was added. It may hold delays instead: in days in a dated line list, and in
        rows in a table. A dict gives each column its own: `{"deaths": "Death notified"}`.
    versions : str, optional
        The heading that dates versions of a table, which replace each other. Each may be whole, or
        hold only the rows that changed.
    known_on : date or float, optional
        The day on which the file was drawn up. By default it is the last day of report, or else
        the file's last row. For the data as they stood earlier, use `Outbreak.as_of`.

    Returns
    -------
    Outbreak or Panel
        The counts, ready for a model. It is a `Panel` if `by` is given.

    Examples
    --------
    A table stands in here for a file such as "north.csv":

    >>> weeks = ["2024-03-03", "2024-03-10", "2024-03-17"]
    >>> table = pd.DataFrame({"Date": weeks, "Confirmed": [2, 9, 31]})
    >>> data = zoo.read(table, population=20_000, columns={"cases": "Confirmed"}, cumulative=True)
    >>> data.frame["cases"].tolist()
    [2.0, 7.0, 22.0]

    With `by`, each place is a group:

    >>> table = pd.DataFrame({"Date": weeks * 2, "Town": [*"AAABBB"], "New cases": range(6)})
    >>> panel = zoo.read(table, by="Town", population={"A": 20_000, "B": 8_000})
    >>> panel["B"].frame["cases"].tolist()
    [3.0, 4.0, 5.0]

    With `reported`, the data remember when each case became known:

    >>> table = pd.DataFrame({"Onset": ["2024-03-01", "2024-03-01", "2024-03-02"]})
    >>> table["Tested"] = ["2024-03-02", "2024-03-04", "2024-03-03"]
    >>> zoo.read(table, reported="Tested").as_of("2024-03-02").frame["cases"].tolist()
    [1.0, 0.0]
    """
    options = Options.checked(
        time=time, columns=columns, where=where, sum_over=sum_over, period=period,
        week_ends=week_ends, cumulative=cumulative, dayfirst=dayfirst, corrections=corrections,
        line_list=line_list, sheet=sheet, decimal=decimal, encoding=encoding, row_unit=row_unit,
        absent=absent, start=start, end=end, by=by, reported=reported, versions=versions,
        known_on=known_on,
    )  # fmt: skip
    grouping = None if by is None else Grouping(options, population)
    size = None if grouping else _one_population(population)
    notes = Notes()
    try:
        series = read_series(source, grouping, options, notes)
        rates_per = rates_per or notes.rates_per
        unit = _row_unit(series, options.row_unit, rates_per, notes)
        aligned = (on_shared_rows if grouping else on_own_rows)(series, options, notes)
        people: Mapping[Any, int | None] = (
            grouping.sizes(aligned.counts, notes) if grouping else {None: size}
        )
        rows, groups = kept_rows(aligned, series, options, notes), {}
        for group, size in people.items():
            counts, spans = aligned.counts[group], aligned.spans[group]
            with notes.about(group) as own:
                groups[group] = to_outbreak(counts, spans, rows, size, unit, options, own)
    except InputError as error:
        error.args = (" ".join([str(error), *notes.doubts]),)
        raise error from None
    for sentence in notes.warnings:
        warn(sentence)
    if notes.incomplete and rows.incomplete_from is not None:
        ours = (str(Path(__file__).parents[1]),)
        warnings.warn(notes.incomplete[1], IncompleteRows, skip_file_prefixes=ours)
    if rates_per is not None:
        groups = {group: data.with_rates_per(rates_per) for group, data in groups.items()}
    if not grouping:
        return groups[None]
    for data in groups.values():
        data.notes = (*notes.sentences, *data.notes)
    warn_once({group: notes.groups[group].warnings for group in groups})
    return Panel(groups)


def _one_population(population: Any) -> int | None:
    if isinstance(population, Mapping | pd.Series):
        raise InputError(
            "population is given by group, so say which column has the groups, as in "
            "by='District'. For one outbreak, give one number."
        )
    return None if population is None else whole_number("population", population)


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
