"""Bringing an older file up to date, so that it builds the very model that was sampled.

A saved call has every option and prior that its release knew. What it can't have is an option
added since, or a rule that has changed. Each of those is set here to what that release did.
"""

import json
from collections.abc import Iterator
from typing import Any

from zoo.problem import Kind

# Format 1 kept problems as bare text. These are the words of all that were not the sampler's.
_FORMAT_1_KINDS: dict[str, Kind] = {
    "The data barely inform": "prior",
    "The data pull": "prior",
    "people stay infectious for longer than": "prior",
    "lies far outside the predictive band": "misfit",
    "The model misses": "misfit",
    "Run again from time 0": "misfit",
    "are coarse beside the fastest rate": "approximation",
    "The chain keeps each case infectious": "approximation",
}
# By factory: the options added in format 3, with the values that give the earlier model.
_BEFORE_FORMAT_3: dict[str, dict[str, Any]] = {}


def format_1_kind(problem: str) -> Kind:
    return next((kind for words, kind in _FORMAT_1_KINDS.items() if words in problem), "sampler")


def upgraded_call(text: str, saved_format: int) -> str:
    """A factory's call, as JSON, in the form that format 3 would have saved it."""
    if not text or saved_format >= 3:
        return text
    call = json.loads(text)
    fields = _entries(call)
    fields["arguments"]["value"]["items"] += _BEFORE_FORMAT_3.get(fields["factory"], {}).items()
    for data in _of_type("Outbreak", call):
        if earlier := data["earlier_cases"]:
            data["earlier_cases"] = 0
            data["notes"].append(f"This fit ignores the {earlier:,.0f} cases before the first row.")
    return json.dumps(call)


def _entries(encoded_map: Any) -> dict[str, Any]:
    return dict(encoded_map["value"]["items"])


def _of_type(name: str, encoded: Any) -> Iterator[dict[str, Any]]:
    """The fields of each object of that type, wherever it is."""
    if isinstance(encoded, dict):
        if encoded["type"] == name:
            yield encoded["value"]
        encoded = list(encoded["value"].values())
    if isinstance(encoded, list):
        for part in encoded:
            yield from _of_type(name, part)
