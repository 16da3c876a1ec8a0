"""Matrices of contacts, from a square table or from one with a row for each pair."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, overload

import numpy as np
import pandas as pd

from zoo.data.levels import some_of, spelt
from zoo.errors import InputError, require_known, warn
from zoo.reading.cells import clean, each, fold, is_total, mostly, words
from zoo.reading.labels import Spellings, by_age, refuse_dated_ages
from zoo.reading.numbers import is_numeric, read_numbers
from zoo.reading.options import Notes, Options
from zoo.reading.rows import pick
from zoo.reading.sizes import row_labels
from zoo.reading.sources import Source, open_table
from zoo.reading.table import Table
from zoo.words import a_few

# Words such as "from", "to" and "contactor" are used both ways round, so they settle nothing.
_ROLES = {
    "participant": {"participant", "participants", "part", "respondent", "respondents", "ego"},
    "contact": {"contact", "contactee", "cnt", "alter"},
}
_SAME = 0.01  # a setting this close to the sum of the others is their total
_PAIRS = "For a table with a row for each pair, name its columns with participant= and contact=."


@overload
def read_contacts(
    source: Source,
    *,
    where: Mapping[str, Any] | None = ...,
    by: None = ...,
    participant: str | None = ...,
    contact: str | None = ...,
    value: str | None = ...,
    rows: str | None = ...,
    sheet: str | None = ...,
    decimal: str | None = ...,
    encoding: str | None = ...,
) -> pd.DataFrame: ...


@overload
def read_contacts(
    source: Source,
    *,
    where: Mapping[str, Any] | None = ...,
    by: str,
    participant: str | None = ...,
    contact: str | None = ...,
    value: str | None = ...,
    rows: str | None = ...,
    sheet: str | None = ...,
    decimal: str | None = ...,
    encoding: str | None = ...,
) -> dict[str, pd.DataFrame]: ...


def read_contacts(
    source: Source,
    *,
    where: Mapping[str, Any] | None = None,
    by: str | None = None,
    participant: str | None = None,
    contact: str | None = None,
    value: str | None = None,
    rows: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame | dict[str, pd.DataFrame]:
    """Read a matrix of contacts, by label.

    The table is square, with labels in its first column and as its headings, or it has a row for
    each pair of labels. The participant is the person whose contacts are counted.

    Parameters
    ----------
    source : str, path, file or pandas.DataFrame
        Any table that `zoo.read` opens.
    where : dict, optional
        The rows to keep: `{"iso3": "GBR"}`. A list keeps any of its values.
    by : str, optional
        The heading of the settings, such as home and school, for a matrix of each. A setting that
        is the total of the others is left out, with a warning.
    participant, contact : str, optional
        With a row for each pair, the headings of the participant's label and of the contact's.
        They are found only if a heading says which it is, as "age_participant" does.
    value : str, optional
        With a row for each pair, the heading of the contacts that one participant has. By default
        it is the only other column of numbers.
    rows : {"participants", "contacts"}, optional
        Whom the rows of a square table stand for. If its first heading doesn't say, they are taken
        for participants, with a warning.
    sheet, decimal, encoding : str, optional
        As for `zoo.read`.

    Returns
    -------
    pandas.DataFrame or dict
        Row i and column j has the contacts that one person of i has with people of j. Bands of age
        are in order of age. With `by`, it is a dict of these by setting. Either can be given to
        `Compartments.stratify`.

    See Also
    --------
    zoo.merge_contacts : Makes coarser bands.

    Examples
    --------
    >>> table = pd.DataFrame({"participant": ["20+", "0-19"], "0-19": [2, 9], "20+": [7, 6]})
    >>> zoo.read_contacts(table).loc["0-19"].tolist()
    [9.0, 6.0]
    """
    if rows is not None:
        require_known("rows", [rows], ["participants", "contacts"])
    options = Options.checked(where=where, sheet=sheet, decimal=decimal, encoding=encoding)
    notes = Notes()
    table = pick(open_table(source, options, notes), options, notes)
    used = [table.find(wanted, "where") for wanted in options.where]
    if by is not None:
        used.append(table.find(str(by), "by"))
        codes, settings = row_labels(table, used[-1:])
        if "" in settings:
            raise InputError(f"Column {used[-1]!r} of {table.name} has a blank. Name each setting.")
        table = replace(table, groups=pd.Series(codes, table.cells.index), labels=tuple(settings))
    given = {"participant": participant, "contact": contact}
    named = {role: table.find(x, role) for role, x in given.items() if x is not None}
    if pair := _pair(table, named, used):
        if rows is not None:
            raise InputError(f"rows is for a square table, so leave it out. {_PAIRS}")
        pairs = _from_pairs(table, pair, value, used, notes)
    else:
        pairs = _from_square(table, rows, used, notes)
    labels = by_age(list(dict.fromkeys([*pairs["participant"], *pairs["contact"]])))
    matrices = {}
    for setting, at in table.by_group().items():
        with notes.about(setting):
            own = pairs[pairs.index.isin(table.cells.index[at])]
            matrices[spelt(setting or "")] = _matrix(own, labels, table, pair or [])
    matrices = _without_total(matrices, notes)
    for sentence in notes.warnings:
        warn(sentence)
    return matrices if by is not None else matrices[""]


def _role(heading: str) -> str | None:
    found = [role for role, known in _ROLES.items() if known.intersection(words(heading))]
    return found[0] if len(found) == 1 else None


def _pair(table: Table, named: dict[str, str], used: list[str]) -> list[str] | None:
    """The headings of the participants and the contacts, or None for a square table."""
    if len(named) == 2:
        if named["participant"] == named["contact"]:
            raise InputError("participant and contact are the same column. Name one for each.")
        return [named["participant"], named["contact"]]
    first, *others = [x for x in table.headings if x not in used] or table.headings
    own = Spellings(table.cells[first].unique())
    if not named and any(own.find(heading) is not None for heading in others):
        return None
    texts = {x: set(map(fold, table.cells[x].unique())) for x in table.headings[:60]}
    twins = [
        (x, y)
        for x in texts
        for y in texts
        if x != y and 2 * len(texts[x] & texts[y]) >= len(texts[x] | texts[y])
    ]
    roles = {x: None if named else _role(x) for x in texts}
    roles.update({x: role for role, x in named.items()})
    fitting = [
        [x, y]
        for x, y in twins
        if (roles.get(x), roles.get(y))
        in [("participant", "contact"), ("participant", None), (None, "contact")]
    ]
    if len(fitting) == 1:
        return fitting[0]
    if not twins and not named:
        return None
    x, y = twins[0] if twins else ("HEADING", "HEADING")
    raise InputError(
        f"It is not clear which column of {table.name} has the participants, whose contacts are "
        "counted, and which has the people that they meet. Look it up where the table came from, "
        f"and set participant={x!r}, contact={y!r} or the other way round."
    )


def _from_pairs(
    table: Table, pair: list[str], value: str | None, used: list[str], notes: Notes
) -> pd.DataFrame:
    if value is None:
        others = [x for x in table.headings if x not in (*pair, *used)]
        numeric = [x for x in others if mostly(table.cells[x], is_numeric)]
        if len(numeric) != 1:
            raise InputError(
                f"It is not clear which column of {table.name} has the numbers of contacts: it "
                f"has {a_few(map(repr, numeric or table.headings))}. Choose with value=."
            )
        value = numeric[0]
    participants, contacts = (_labels(table, heading) for heading in pair)
    known = Spellings(participants.unique())
    contacts = each(contacts, lambda text: known.find(text) or text)
    values = read_numbers(table, table.find(value, "value"), notes)
    return pd.DataFrame({"participant": participants, "contact": contacts, "value": values})


def _labels(table: Table, heading: str) -> pd.Series:
    """Each spelt as it is where it first stands."""
    texts = each(table.cells[heading], clean)
    refuse_dated_ages(texts.unique(), f"Column {heading!r} of {table.name}")
    if (texts == "").any():
        raise InputError(f"{table.cell(heading, (texts == '').idxmax(), '')}. Give it a label.")
    first: dict[str, str] = {}
    return each(texts, lambda text: first.setdefault(fold(text), text))


def _from_square(table: Table, rows: str | None, used: list[str], notes: Notes) -> pd.DataFrame:
    corner, *headings = [x for x in table.headings if x not in used] or table.headings
    labels = _labels(table, corner)
    refuse_dated_ages(headings, f"The row of headings of {table.name}", labels.unique())
    known = Spellings(labels.unique())
    found = {heading: known.find(heading) for heading in headings}
    strange = [heading for heading, label in found.items() if label is None]
    absent = [label for label in labels.unique() if label not in found.values()]
    if strange or absent:
        faults = [f"no row for {some_of(strange)}"] if strange else []
        faults += [f"no column for {some_of(absent)}"] if absent else []
        raise InputError(
            f"{table.name} is not square: it has {', and '.join(faults)}. Give it the same labels "
            f"in its first column and as its other headings. {_PAIRS}"
        )
    pairs = pd.concat(
        pd.DataFrame({"participant": labels, "contact": x, "value": read_numbers(table, k, notes)})
        for k, x in found.items()
    )
    # A corner that reads "contact" may be the title of the columns, or of the whole table.
    if rows is None and _role(corner) == "contact":
        raise InputError(
            f"The first heading of {table.name} is {corner!r}, so its rows may be the people who "
            "are met. Set rows='contacts' if so, or rows='participants' if a row has the contacts "
            "of one person."
        )
    if rows is None and _role(corner) is None:
        notes.warn(
            f"Nothing in {table.name} says which way round it is, so each row is taken for the "
            "contacts of one person. The wrong way round gives the same R0, but the wrong people "
            "are infected. Check its source, and set rows='participants' or rows='contacts'."
        )
    swapped = {"participant": "contact", "contact": "participant"}
    return pairs.rename(columns=swapped) if rows == "contacts" else pairs


def _matrix(pairs: pd.DataFrame, labels: list[str], table: Table, pair: list[str]) -> pd.DataFrame:
    def told(row: pd.Series) -> str:
        return f"participants of {row['participant']!r} and contacts of {row['contact']!r}"

    keys = ["participant", "contact"]
    if (again := pairs.duplicated(keys)).any():
        first = pairs[again].iloc[0]
        same = pairs.index[(pairs[keys] == first[keys]).all(axis=1)]
        cells = table.cells.loc[same]
        differ = [x for x in cells if pair and cells[x].nunique() > 1 and x not in pair]
        differ = [x for x in differ if not mostly(cells[x], is_numeric)]
        remedy = "Keep one of each."
        if differ:
            example = {differ[0]: cells[differ[0]].iloc[0]}
            remedy = (
                f"They differ in {a_few(map(repr, differ))}. Pick rows, as in where={example!r}, "
                f"or read a matrix for each setting, as with by={differ[-1]!r}."
            )
        raise InputError(
            f"{table.name} has more than one number for {told(first)}, in row {a_few(same, 4)}. "
            f"{remedy}"
        )
    for row, wrong in pairs[~(pairs["value"] >= 0)].iloc[:1].iterrows():
        found = "a blank" if np.isnan(wrong["value"]) else f"{wrong['value']:g}"
        raise InputError(
            f"Row {row} of {table.name} has {found} for {told(wrong)}. A number of contacts can't "
            "be negative or missing: give 0 or more."
        )
    for role, other in (keys, keys[::-1]):
        if absent := list(pairs[other][~pairs[other].isin(pairs[role])].unique()):
            raise InputError(
                f"{table.name} is not square: {some_of(absent)} can be a {other} but no {role}. "
                "Give both the same labels."
            )
    if len(pairs) < len(labels) ** 2:
        known = set(zip(pairs["participant"], pairs["contact"], strict=True))
        gap = next((x, y) for x in labels for y in labels if (x, y) not in known)
        raise InputError(
            f"{table.name} lacks {len(labels) ** 2 - len(pairs):,} of the {len(labels) ** 2:,} "
            f"pairs, such as {told(pd.Series(gap, keys))}. Give each a row, with 0 if they never "
            "meet."
        )
    return pairs.pivot(index="participant", columns="contact", values="value").loc[labels, labels]


def _without_total(matrices: dict[str, pd.DataFrame], notes: Notes) -> dict[str, pd.DataFrame]:
    whole = sum(x.to_numpy() for x in matrices.values())
    for setting, matrix in matrices.items():
        own = matrix.to_numpy()
        adds_up = len(matrices) > 2 and np.abs(whole - 2 * own).sum() < _SAME * own.sum()
        if adds_up or (is_total(setting) and len(matrices) > 1):
            notes.warn(
                f"The setting {setting!r} {'is' if adds_up else 'is named like'} the total of the "
                "others, so it is left out, and no contact is counted twice. Choose the settings "
                "with where."
            )
            return {name: x for name, x in matrices.items() if name != setting}
    return matrices
