"""Labels whose own words show that their rows are no parts of one sum."""

import datetime
import re
from dataclasses import dataclass

from zoo.data.levels import age_range
from zoo.reading import vocabulary
from zoo.reading.cells import fold
from zoo.reading.spellings import to_day

_MAX_LABELS = 200
_AGE_WORDS = re.compile(r"^aged? ?| ?(y|yrs?|years?|ans|anos|jahre)\b")


@dataclass(frozen=True)
class Overlap:
    """Why the labels can't all be added, and those that count everybody once."""

    reason: str
    keep: list[str]


def find_overlap(heading: str, labels: list[str]) -> Overlap | None:
    if vocabulary.is_version(heading) and len(labels) > 1:
        latest = max(reversed(labels), key=lambda x: to_day(x, "dmy") or datetime.date.min)
        return Overlap("are versions of the same counts", [latest])
    if len(labels) > _MAX_LABELS:
        return None
    return _of_measures(labels) or _of_ages(labels)


def _of_measures(labels: list[str]) -> Overlap | None:
    # A label is read as a heading would be, since such a table is a wide one on its side.
    counts = [name for name in labels if not vocabulary.is_derived(name)]
    if counts and len(counts) < len(labels) and any(map(vocabulary.is_counting, counts)):
        return Overlap("mix counts with rates or averages", [min(counts, key=_unlike_cases)])
    named = [name for name in labels if len(name) > 1]  # E and S may be east and south
    meanings = {(vocabulary.measure(name), vocabulary.says_total(name)) for name in named}
    if len({meaning for meaning in meanings if meaning[0]}) > 1:
        return Overlap("count different things", [min(named, key=_unlike_cases)])
    return None


def _unlike_cases(label: str) -> tuple[bool, ...]:
    name = vocabulary.measure(label)
    return name != "cases", name is None, bool(vocabulary.says_total(label))


def _of_ages(labels: list[str]) -> Overlap | None:
    """A band that lies within another. Bands that only touch, as 0-5 and 5-10 do, are parts."""
    bands = {name: band for name in labels if (band := _band(name))}
    inner = [
        name
        for name, (low, high) in bands.items()
        if any(x <= low and high <= y and (x, y) != (low, high) for x, y in bands.values())
    ]
    if not inner:
        return None
    return Overlap(
        f"overlap, as {inner[0]!r} lies within a wider band", [x for x in labels if x not in inner]
    )


def _band(label: str) -> tuple[float, float] | None:
    text = _AGE_WORDS.sub("", fold(label))
    band = None if text.isdigit() else age_range(text)  # a lone number may be a code
    return band if band and band[0] <= min(band[1], 99) else None  # 2020-21 is a season
