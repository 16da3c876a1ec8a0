"""The arguments that name a command's data: a bundled outbreak, or files and how to read them."""

import argparse
import contextlib
import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zoo import datasets
from zoo.cli.options import flag_of, named_files, pairs
from zoo.cli.python_text import call_code
from zoo.cli.side_tables import SIZE_PARTS, sizes_from, table_parts
from zoo.errors import InputError, ZooWarning, unknown

if TYPE_CHECKING:
    import pandas as pd

    from zoo.data.events import Events
    from zoo.data.outbreak import Outbreak
    from zoo.data.panel import Panel

_READ_OPTIONS = (
    "population", "time", "columns", "where", "sum_over", "period", "week_ends", "cumulative",
    "dayfirst", "corrections", "line_list", "sheet", "decimal", "encoding", "rates_per",
    "row_unit", "absent", "by", "reported", "versions", "known_on",
)  # fmt: skip
_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".parquet")
STUDY_REMEDY = (
    "Give it to 'zoo fit' with the model of that study (see 'zoo list'), or to 'zoo compare' with "
    "--model for each model."
)


@dataclass(frozen=True)
class LoadedData:
    """A command's data. `code` is a Python expression that gives the same data."""

    data: "Outbreak | Panel | Events | pd.DataFrame"
    name: str
    code: str
    credit: str = ""
    caveats: str = ""
    notes: tuple[str, ...] = ()


def add_data_arguments(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    parser.add_argument(
        "data",
        metavar="DATA",
        nargs="*" if optional else "+",
        help="a bundled name (see 'zoo list'), a CSV, TSV, Excel or Parquet file, or a file for "
        "each column: cases=FILE deaths=FILE",
    )
    either = argparse.BooleanOptionalAction
    add = parser.add_argument_group("choosing and reading the data").add_argument
    add("--start", metavar="DATE", help="the first row to use: 2020-03-31, or a row's number")
    add("--end", metavar="DATE", help="the last row to use; a line list is zero up to it")
    add(
        "--population",
        metavar="N",
        help="the number of people at risk; models with compartments need it. With --by, a "
        "heading, or a file like 'people.csv; label=HEADING'",
    )
    add("--by", metavar="HEADING", action="append", help="keep these groups apart; at most twice")
    add(
        "--time",
        metavar="HEADING",
        action="append",
        help="the dates; twice for a year and a week or month",
    )
    add(
        "--column",
        dest="columns",
        metavar="NAME=HEADING",
        action="append",
        help="our name for a column, as in cases=New_cases; repeat a name to add columns up",
    )
    add(
        "--where",
        metavar="HEADING=VALUE",
        action="append",
        help="keep only these rows; repeat a heading to keep several values",
    )
    add("--sum-over", metavar="HEADING", action="append", help="add rows that differ in this")
    add("--period", metavar="DAYS", help="the time that a row covers: 7 for weeks")
    add("--week-ends", metavar="DAY", help="saturday for MMWR weeks, sunday for ISO weeks")
    add("--cumulative", action=either, help="the counts are running totals, or new counts")
    add("--total", metavar="NAME", action="append", help="only this column is a running total")
    add("--dayfirst", action=either, help="01/02/2020 is 1 February, or January 2")
    add("--absent", metavar="RULE", help="what a time with no row means: missing, zero or next")
    add("--corrections", metavar="RULE", help="for negative counts: missing or redistribute")
    add("--line-list", action=either, help="each row is one case, or holds counts")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, or the file in a zip archive")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the text's encoding, such as cp1252")
    add("--rates-per", metavar="UNIT", help="day, if rows are numbered weeks but rates are per day")
    add("--row-unit", metavar="UNIT", help="what the rows' numbers count, such as week")
    add = parser.add_argument_group("what was known, and when").add_argument
    add(
        "--reported",
        metavar="HEADING",
        action="append",
        help="the day on which each case was reported or each count added, or the delay to it; "
        "NAME=HEADING for one column alone",
    )
    add("--versions", metavar="HEADING", help="the dates of versions that replace each other")
    add("--known-on", metavar="DATE", help="when the file was drawn up, if after its last report")
    add("--as-of", metavar="DATE", help="use the data as they stood on this day")
    add = parser.add_argument_group("repairing the data").add_argument
    add(
        "--spread",
        metavar="DATE:DATE",
        action="append",
        help="share the total of these rows out over them, to undo a backlog",
    )
    add("--blank", metavar="DATE[:DATE]", action="append", help="take these rows as not observed")
    add("--bin", metavar="DAYS", help="add the rows up into longer ones: 7 for weeks")


def load_data(arguments: argparse.Namespace) -> LoadedData:
    """Incomplete rows are not warned of if the flags have cut them off."""
    from zoo.data.panel import one_table
    from zoo.reading.options import IncompleteRows

    caught: list[warnings.WarningMessage] = []
    cut_off = False
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ZooWarning)
            loaded = _prepared(arguments)
        cut_off = getattr(one_table(loaded.data), "incomplete_from", None) is None
        return loaded
    finally:
        for item in caught:
            if not (cut_off and item.category is IncompleteRows):
                warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)


def other_data_flag(arguments: argparse.Namespace, usable: Collection[str]) -> str | None:
    """The first flag for the data that was given, and is not among these."""
    add_data_arguments(parser := argparse.ArgumentParser())
    flags = [x for x in vars(parser.parse_args(["FILE"])) if x not in ("data", *usable)]
    given = (x for x in flags if getattr(arguments, x) is not None)
    return next(map(flag_of, given), None)


def load_beyond_end(arguments: argparse.Namespace, loaded: LoadedData) -> LoadedData | None:
    """The same without --end and --as-of, or None if no row is later or they can't be reread."""
    from zoo.data.dates import labels, show
    from zoo.data.outbreak import Outbreak
    from zoo.data.panel import one_table

    words, fitted = arguments.data, one_table(loaded.data)
    can_repeat = words[0] in datasets.names() or len(named_files(words)) >= len(words)
    is_cut = arguments.end is not None or arguments.as_of is not None
    if not is_cut or not can_repeat or not isinstance(fitted, Outbreak):
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ZooWarning)  # reading the fitted rows has given them
        changes = {"end": None, "bin": None, "as_of": None}
        if arguments.bin is not None and words[0] in datasets.names():
            changes["week_ends"] = None
        whole = _prepared(argparse.Namespace(**vars(arguments) | changes))
        length = fitted.period if arguments.bin is not None else 0
        rows: Any = one_table(whole.data)  # an Outbreak, as `fitted` is
        later = (rows.ends[-1] - fitted.ends[-1]).round(6)
        if later <= 0 or later < length:
            return None
        if not length:
            return whole
        # Longer rows are counted back from the last, so that must end where one of theirs does.
        last = fitted._times[-1] + later // length * fitted._lengths[-1]
        end = show(labels([last], True)[0]) if fitted.dated else float(last)
        whole = then(whole, "--bin", "between", None, end)
        return then(whole, "--bin", "binned", _number(arguments.bin))


def _prepared(arguments: argparse.Namespace) -> LoadedData:
    words, options = arguments.data, read_options(arguments)
    spreads = [_rows("--spread", rows, least=2) for rows in arguments.spread or ()]
    blanks = [_rows("--blank", rows, least=1) for rows in arguments.blank or ()]
    window = {"start": _number(arguments.start), "end": _number(arguments.end)}
    done = dict.fromkeys(window)
    if len(words) == 1 and words[0] in datasets.names():
        if arguments.bin is not None:
            options.pop("week_ends", None)
        unit = options.pop("rates_per", None)
        loaded = bundled(words[0], options)
        if unit is not None:
            loaded = then(loaded, "--rates-per", "with_rates_per", unit)
    else:
        # A backlog is spread before the cut, since it may have been reported after --end.
        done = _widened(window, [row for rows in (*spreads, *blanks) for row in rows])
        given = {key: row for key, row in done.items() if row is not None}
        loaded = _from_files(_source(words), options | given)
    if arguments.as_of is not None:
        loaded = then(loaded, "--as-of", "as_of", _number(arguments.as_of))
    for rows in spreads:
        loaded = then(loaded, "--spread", "spread", *rows)
    for rows in blanks:
        loaded = then(loaded, "--blank", "blanked", *rows)
    if window != done:
        loaded = then(loaded, "--start and --end", "between", *window.values())
    if arguments.bin is not None:
        weeks = {"week_ends": arguments.week_ends} if arguments.week_ends else {}
        loaded = then(loaded, "--bin", "binned", _number(arguments.bin), **weeks)
    return loaded


def _widened(window: dict[str, Any], rows: list[Any]) -> dict[str, Any]:
    """The start and the end, moved out to take in these rows."""
    from zoo.data.dates import to_label

    def widest(name: str, choose: Any) -> Any:
        dated = isinstance(window[name], str)
        return choose([window[name], *rows], key=lambda row: to_label(name, row, dated))

    return {
        name: window[name] if window[name] is None or not rows else widest(name, choose)
        for name, choose in (("start", min), ("end", max))
    }


def bundled(name: str, options: dict[str, Any]) -> LoadedData:
    if options:
        flag = flag_of(next(iter(options)))
        raise InputError(f"{name} is bundled and ready to fit, so leave out {flag}.")
    about = datasets.describe(name)
    code = f"datasets.load({name!r})"
    return LoadedData(datasets.load(name), name, code, about["credit"], about["caveats"])


def _from_files(source: str | dict[str, str], options: dict[str, Any]) -> LoadedData:
    if "by" in options and "population" in options:
        options = options | {"population": _group_sizes(options["population"], options["by"])}
    from zoo.reading.reader import read

    try:
        data = read(source, **options)
    except InputError as error:
        if not error._timeless:
            raise
        raise InputError(
            f"{error} If it is the table of a study, such as households, chains or a serosurvey, "
            f"it has no counts over time. {STUDY_REMEDY}"
        ) from None
    if isinstance(sizes := options.get("population"), dict):
        options = options | {"population": {x: y for x, y in sizes.items() if x in data}}
    name = Path(source if isinstance(source, str) else next(iter(source.values()))).stem
    picked = [value for value in options.get("where", {}).values() if isinstance(value, str)]
    title = f"{name} ({', '.join(picked)})" if picked else name
    return LoadedData(data, title, call_code("zoo.read", source, **options), notes=data.notes)


def _group_sizes(given: Any, by: str | list[str]) -> Any:
    """The heading of the populations, or each group's own."""
    if not isinstance(given, str):
        raise InputError(
            "With --by, each group has its own population. Give --population the heading of a "
            "column that has them, or a file, as in --population 'people.csv; label=HEADING'."
        )
    source, keywords = table_parts("--population", given, SIZE_PARTS)
    is_file = named_files([source]) or Path(source).suffix.lower() in _TABLE_ENDINGS
    if keywords or is_file or source.startswith("{"):
        try:
            return sizes_from("--population", source, keywords)
        except InputError:
            # Of several columns of labels, the one that is meant has the data's own heading.
            with contextlib.suppress(InputError):
                return sizes_from("--population", source, {"label": by} | keywords)
            raise
    return given


def then(loaded: LoadedData, flag: str, method: str, *values: Any, **keywords: Any) -> LoadedData:
    """The data after a method of Outbreak, and the code that calls it."""
    from zoo.data.outbreak import Outbreak
    from zoo.data.panel import one_table

    if not isinstance(one_table(loaded.data), Outbreak):
        raise InputError(
            f"{loaded.name} holds a time for each case, not rows, so leave out {flag}."
        )
    data = getattr(loaded.data, method)(*values, **keywords)
    code = call_code(f"{loaded.code}.{method}", *values, **keywords)
    return replace(loaded, data=data, code=code, notes=data.notes)


def _rows(flag: str, text: str, least: int) -> list[Any]:
    parts = [part.strip() for part in text.split(":")]
    if not (least <= len(parts) <= 2 and all(parts)):
        one = "one row, or " if least == 1 else ""
        raise InputError(
            f"{flag} is {text!r}. Give {one}the first and the last row, like 2020-03-27:2020-03-31."
        )
    return [_number(part) for part in parts]


def _source(words: list[str]) -> str | dict[str, str]:
    first = words[0]
    if len(words) > 1 or ("=" in first and not Path(first).exists()):
        if lone := [word for word in words if "=" not in word]:
            raise InputError(
                f"DATA has several parts, so {lone[0]!r} needs the name of its column, as in "
                "cases=FILE deaths=FILE. Put quotes round a name or a value that has spaces."
            )
        return pairs("DATA", words)
    if not Path(first).exists() and Path(first).stem == first:
        if first in datasets.names("studies"):
            raise InputError(
                f"{first} is the table of a study, and has no counts over time. {STUDY_REMEDY}"
            )
        raise unknown("data set", first, datasets.names(), "Or give the path of a file.")
    return first


def read_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `zoo.read` that were given."""
    options = {key: getattr(arguments, key) for key in _READ_OPTIONS}
    options = {key: value for key, value in options.items() if value is not None}
    if arguments.total:
        if "cumulative" in options:
            raise InputError("--total names the running totals, so leave out --cumulative.")
        options["cumulative"] = arguments.total
    for key, value in options.items():
        if key in ("population", "period"):
            options[key] = _number(value)
        elif key in ("time", "sum_over", "by"):
            options[key] = _lone(value)
        elif key in ("columns", "where"):
            options[key] = _gathered(flag_of(key), value)
        elif key == "reported":
            is_one = "=" not in "".join(value)
            options[key] = _lone(value) if is_one else pairs("--reported", value)
    return options


def _gathered(flag: str, items: list[str]) -> dict[str, Any]:
    gathered: dict[str, list[str]] = {}
    for item in items:
        for name, value in pairs(flag, [item]).items():
            gathered.setdefault(name, []).append(value)
    return {name: _lone(values) for name, values in gathered.items()}


def _lone(values: list[str]) -> str | list[str]:
    return values[0] if len(values) == 1 else values


def _number(text: str | None) -> Any:
    """The number that the text spells; other text is left for the option's own check."""
    if text is None:
        return None
    first, *groups = text.split(",")
    grouped = first.isdigit() and all(len(group) == 3 for group in groups)
    try:
        number = float(text.replace(",", "") if grouped else text)
    except ValueError:
        return text
    return int(number) if number.is_integer() else number
