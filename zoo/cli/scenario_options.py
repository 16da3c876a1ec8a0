"""Scenarios as the command line takes them. The text is split into parts, and never run."""

import re
from collections.abc import Iterable
from typing import Any

from zoo.cli.options import encodable, literal, names_in
from zoo.errors import InputError, unknown

_TIMES, _CHANGES = ("start", "end"), ("scale", "set", "shift", "move")
_PARTS = (*_TIMES, *_CHANGES, "levels", "vaccinate", "efficacy", "uptake")
_USUAL = {
    "move": "S->R=30%",
    "levels": "65+",
    "vaccinate": "500",
    "efficacy": "0.9",
    "uptake": "0.8",
}
_EXAMPLE = "'start 2020-03-16; scale beta=0.5'"
_NAME = re.compile(rf"([^;]*?):\s*(?=(?:{'|'.join(_PARTS)})\s)")
_NUMBER = re.compile(r"[-+]?(\d{1,15}\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")

type Keywords = dict[str, Any]


def read_scenarios(texts: Iterable[str] | None) -> dict[str, list[Keywords]]:
    """The keywords of each `zoo.Scenario`, by alternative. Unnamed ones have the name ""."""
    found: dict[str, list[Keywords]] = {}
    for text in texts or ():
        named = _NAME.match(text)
        name, rest = (encodable(named[1].strip()), text[named.end() :]) if named else ("", text)
        found.setdefault(name, []).append(_keywords(rest))
    if not found:
        raise InputError(f"Say what would be different, as in --scenario {_EXAMPLE}.")
    if "" in found and len(found) > 1:
        raise InputError(
            "Some --scenario have a name and some don't. To rank alternatives, begin each with its "
            "name and a colon. To have scenarios act together, give them one name, or none."
        )
    return found


def number_or_text(text: str) -> Any:
    """Dates, rows, shares and distributions are left for the library's own checks."""
    if not _NUMBER.fullmatch(text):
        return text
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def _keywords(text: str) -> Keywords:
    keywords: Keywords = {}
    for part in filter(None, map(str.strip, text.split(";"))):
        word, rest = [*part.split(maxsplit=1), ""][:2]
        if word not in _PARTS:
            remedy = f"Write the parts like {_EXAMPLE}."
            raise unknown("part of --scenario,", word, _PARTS, remedy)
        name, value, place = word, rest, keywords
        if word in _CHANGES:
            name, _, value = (x.strip() for x in rest.partition("="))
            place = keywords.setdefault(word, {})
        if not (name and value):
            usual = _USUAL.get(word, "beta=0.5" if word in _CHANGES else "2020-03-16")
            raise InputError(f"--scenario has {part!r}. Write it like '{word} {usual}'.")
        if name in place:
            raise InputError(f"--scenario {text!r} gives {name!r} twice. Give it once.")
        if value.startswith(("{", "[")):  # by level
            place[name] = literal(value)
        else:
            place[name] = names_in(value) if word == "levels" else number_or_text(value)
    if "start" not in keywords:
        raise InputError(f"--scenario {text!r} has no start. Write it like {_EXAMPLE}.")
    return keywords
