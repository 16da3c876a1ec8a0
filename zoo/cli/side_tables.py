"""Tables beside the data: sizes, contacts and known series.

One is named like 'people.csv; label=age_group; where iso3=GBR'.
"""

from typing import Any

from zoo.cli.options import literal, pairs
from zoo.errors import InputError, require_known

OPENING_PARTS = ("sheet", "decimal", "encoding")
SIZE_PARTS = ("label", "people", *OPENING_PARTS)
CONTACT_PARTS = ("by", "participant", "contact", "value", "rows", *OPENING_PARTS)


def table_parts(flag: str, text: str, known: tuple[str, ...]) -> tuple[str, dict[str, Any]]:
    """What stands before the first semicolon, and the keywords that follow it."""
    first, *parts = (part.strip() for part in text.split(";"))
    keywords: dict[str, Any] = {}
    for part in filter(None, parts):
        [(name, value)] = pairs(f"After a semicolon, {flag}", [part]).items()
        if name.startswith("where "):
            heading = name.removeprefix("where ").strip()
            keywords.setdefault("where", {}).setdefault(heading, []).append(value)
            continue
        require_known(f"part of {flag},", [name], (*known, "where HEADING"))
        if name in keywords and name != "label":
            raise InputError(f"{flag} gives {name!r} twice. Give it once.")
        keywords[name] = [*keywords.get(name, ()), value] if name == "label" else value
    return first, keywords


def sizes_from(flag: str, source: str, keywords: dict[str, Any]) -> dict[Any, Any]:
    """From a file, or from a map like {"North": 500, "South": 800}."""
    from zoo.reading.sizes import read_sizes

    if isinstance(written := literal(source), dict):
        if keywords:
            raise InputError(f"{flag} names no file, so leave out {next(iter(keywords))}.")
        return written
    try:
        return dict(read_sizes(source, **keywords).to_dict())
    except InputError as error:
        raise InputError(
            f"{error} In {flag}, a file's options follow its name, as in "
            "'FILE; label=HEADING; people=HEADING; where HEADING=VALUE'."
        ) from None


def contacts_from(text: str) -> Any:
    from zoo import read_contacts

    source, keywords = table_parts("--contacts", text, CONTACT_PARTS)
    try:
        return read_contacts(source, **keywords)
    except InputError as error:
        raise InputError(
            f"{error} In --contacts, a file's options follow its name, as in "
            "'FILE; by=HEADING; where HEADING=VALUE'."
        ) from None


def read_series(file: str, column: str, time: str | None, by: str | None, where: Any) -> Any:
    """A column by date or number, which by default are in the first. With `by`, one for each."""
    import pandas as pd

    from zoo.errors import warn
    from zoo.reading.numbers import read_numbers
    from zoo.reading.options import Notes, Options
    from zoo.reading.rows import pick
    from zoo.reading.sources import open_table

    options, notes = Options.checked(where=where), Notes()
    table = pick(open_table(str(file), options, notes), options, notes)
    values = read_numbers(table, table.find(str(column), "column"), notes).to_numpy()
    heading = table.headings[0] if time is None else table.find(str(time), "time")
    texts = table.cells[heading].str.strip()
    times = pd.to_numeric(texts, errors="coerce")
    if times.isna().any():
        times = pd.to_datetime(texts, format="ISO8601", errors="coerce")
    if times.isna().any():
        raise InputError(
            f"Column {heading!r} of {table.name} has {texts[times.isna()].iloc[0]!r}. Given needs "
            "dates like 2020-03-31, or numbers. If they are in another column, add time='HEADING'."
        )
    groups = [] if by is None else [table.cells[table.find(str(by), "by")].str.strip().to_numpy()]
    series = pd.Series(values, [times.to_numpy(), *groups] if groups else times.to_numpy())
    if series.index.has_duplicates:
        raise InputError(
            f"{table.name} has more than one row for {texts[series.index.duplicated()].iloc[0]}. "
            "In Given, add by='HEADING' for a series for each group, or where={'HEADING': 'VALUE'}."
        )
    for sentence in notes.warnings:
        warn(sentence)
    return (series.unstack() if groups else series).sort_index()
