"""Finding a table among the titles, units and footnotes around it."""

import re
from collections import Counter
from itertools import takewhile

import numpy as np
import pandas as pd

from zoo.errors import InputError
from zoo.reading.cells import clean, each, is_blank, is_total, mostly, words
from zoo.reading.numbers import is_numeric
from zoo.reading.options import Notes
from zoo.reading.spellings import is_moment, to_month, to_week
from zoo.reading.vocabulary import LONE_WORDS, is_familiar
from zoo.words import a_few, counted

_SAMPLE_ROWS = 100
_SAMPLE_COLUMNS = 60


def is_value(text: str) -> bool:
    return is_numeric(text) or is_moment(text) or bool(to_week(text) or to_month(text, True))


def header_row(grid: pd.DataFrame, name: str) -> int:
    """The position of the row that best puts names over the columns of dates and numbers."""
    top = grid.iloc[:_SAMPLE_ROWS, :_SAMPLE_COLUMNS]
    rows = [[clean(text) for text in row] for row in top.to_numpy()]
    filled = [place for place, row in enumerate(rows) if any(row)]
    if len(filled) < 2:
        raise InputError(f"{name} has no rows of data under a row of headings. Export it again.")
    body = grid.iloc[filled[len(filled) // 2] :, :_SAMPLE_COLUMNS]
    valued = [column for column in body if mostly(body[column], is_value)]
    numeric = [column for column in valued if mostly(body[column], is_numeric)]
    if not valued:
        return filled[0]
    if len(valued) == 1 and (lone := _lone_header(rows, filled, valued[0])) is not None:
        return lone

    def merit(place: int) -> tuple[int, int, bool]:
        row = rows[place]
        names = {row[k] for k in valued if not (is_blank(row[k]) or is_value(row[k]))}
        dates = {row[k] for k in numeric if is_moment(row[k])}
        score = len(names) + sum(map(is_familiar, names)) + (len(dates) if len(dates) > 1 else 0)
        return score, len(set(row) - {""}), place + 1 in filled

    best = max(filled[:-1], key=merit)
    if not merit(best)[0]:
        raise InputError(
            f"{name} has no row of headings. Add one above the data, with a name for each column, "
            "such as 'date,cases'."
        )
    return best


def _lone_header(rows: list[list[str]], filled: list[int], column: int) -> int | None:
    """The heading's position in a table of one column, where its width can't tell it from a title.

    It is the line that has a known name. Or else it is the first after a blank line or a comment,
    since any line between that and the values may give their unit.
    """
    texts = {place: rows[place][column] for place in filled}
    above = [x for x in takewhile(lambda x: not is_value(texts[x]), filled) if words(texts[x])]
    lines = [x for x in above if not (is_blank(texts[x]) or texts[x].startswith("#"))]
    known = [x for x in lines if LONE_WORDS.issuperset(words(texts[x]))]
    found = known[:1] or [x for x in lines if x - 1 not in lines][-1:]
    is_lone = found and all(sum(map(bool, row)) <= 1 for row in rows[found[0] :])
    return found[0] if is_lone else None


def named(headings: list[str]) -> list[str]:
    """Headings that are all different, so that an option can name each."""
    names = [clean(heading) for heading in headings]
    uses = Counter(names)
    return [
        name if name and uses[name] == 1 else f"{name} column {place}".strip()
        for place, name in enumerate(names, 1)
    ]


def under_header(grid: pd.DataFrame, header: int, name: str, notes: Notes) -> pd.DataFrame:
    """The rows of data, under their headings."""
    headings = grid.iloc[header].tolist()
    if header:
        notes.add(f"The headings of {name} are in row {header + 1}; what is above is skipped.")
    body = grid.iloc[header + 1 :]
    filled = body.to_numpy() != ""
    used = filled.any(axis=0) | (np.array(headings, object) != "")
    body = body.set_axis(named(headings), axis=1).loc[filled.any(axis=1), used]
    headings = [heading for heading, keep in zip(headings, used, strict=True) if keep]
    # Files that were joined end to end repeat their headings.
    suspects = body[body.iloc[:, -1].to_numpy() == headings[-1]]
    skipped = list(suspects.index[(suspects.to_numpy() == np.array(headings, object)).all(axis=1)])
    if len(body) > 1 and _is_units(body.iloc[0].tolist(), body):
        skipped.append(body.index[0])
    for row in body.index[:-30:-1]:
        if not _is_footer(body.loc[row].tolist()):
            break
        skipped.append(row)
    if skipped:
        notes.add(
            f"Skipped {counted(len(set(skipped)), 'row')} of headings, units or remarks "
            f"in {name}: row {a_few(sorted(set(skipped)))}."
        )
        body = body.drop(index=skipped)
    if body.empty:
        raise InputError(f"{name} has no rows of data under a row of headings. Export it again.")
    return body


def shared_headings(grid: pd.DataFrame, header: int) -> dict[str, dict[str, str]]:
    """Each heading that stands over several columns, with their names and subheadings."""
    above, below = ([*map(clean, grid.iloc[row])] for row in (header, header + 1))
    groups: dict[str, dict[str, str]] = {}
    group: dict[str, str] = {}
    for name, top, under in zip(named(above), above, below, strict=True):
        if top:
            group = groups[name] = {}
        if under:
            group[name] = under
    shared = {name: group for name, group in groups.items() if name in group and len(group) > 1}
    return {} if any(map(is_value, below)) else shared


def _is_units(row: list[str], body: pd.DataFrame) -> bool:
    """Words where dates or numbers belong, and no date or number."""
    if any(map(is_value, row)) or (len(row) == 1 and any(map(str.isdigit, row[0]))):
        return False
    return any(
        not is_blank(text) and mostly(body[heading], is_value)
        for heading, text in zip(body.columns[:_SAMPLE_COLUMNS], row, strict=False)
    )


def _is_footer(row: list[str]) -> bool:
    """A remark, with no date."""
    texts = [text for text in map(clean, row) if text]
    if any(map(is_moment, texts)):
        return False
    if len(texts) == 1 and len(row) > 1 and not is_value(texts[0]):
        # A word or two alone may be a person in a line list, who must be accounted for.
        return re.search(r"^\W|:| .+ .+ ", texts[0]) is not None
    return not texts or texts[0].startswith(("#", "```", "Source:", "Note:"))


def total_rows(cells: pd.DataFrame) -> np.ndarray:
    """Which rows have a cell that reads 'Total' or the like."""
    found = np.zeros(len(cells), bool)
    for _, column in cells.items():
        found |= each(column, is_total, bool).to_numpy()
    return found
