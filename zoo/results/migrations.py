"""Bringing an older file up to date, so that it builds the very model that was sampled.

A saved call has every option and prior that its release knew. What it can't have is an option
added since, or a rule that has changed. Each of those is set here to what that release did.
"""

import json
from collections.abc import Collection, Iterator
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
_BEFORE_FORMAT_3: dict[str, dict[str, Any]] = {
    "gp_states": {"hyperparameters": "fitted"},
}


def format_1_kind(problem: str) -> Kind:
    return next((kind for words, kind in _FORMAT_1_KINDS.items() if words in problem), "sampler")


def upgraded_call(text: str, saved_format: int, drawn: Collection[str]) -> str:
    """A factory's call, as JSON, as format 3 would have it. `drawn` names the fit's variables."""
    if not text or saved_format >= 3:
        return text
    call = json.loads(text)
    fields = _entries(call)
    fields["arguments"]["value"]["items"] += _BEFORE_FORMAT_3.get(fields["factory"], {}).items()
    for argument in fields["arguments"]["value"]["items"]:
        if fields["factory"] == "gp_transmission" and argument == ["reporting", None]:
            argument[1] = _weekday_effects(drawn)
    for reporting in _of_type("Reporting", call):
        reporting["closed"] = []
    for data in _of_type("Outbreak", call):
        if earlier := data["earlier_cases"]:
            data["earlier_cases"] = 0
            data["notes"].append(f"This fit ignores the {earlier:,.0f} cases before the first row.")
        if _entries(fields["arguments"]).get("initial") == "first_row":
            # That row's cases will be added to the earlier ones, when it is cut off.
            first = _entries(data["frame"]["value"]["columns"]).get("cases", [0])[0]
            data["earlier_cases"] = -first if isinstance(first, int | float) else 0
    return json.dumps(call)


def _weekday_effects(drawn: Collection[str]) -> dict[str, Any]:
    """The reporting that `gp_transmission` chose for itself."""
    columns = [x.removeprefix("weekday_log_") for x in drawn if x.startswith("weekday_log_")]
    items = [[name, {"type": "Reporting", "value": {"weekday": True}}] for name in columns]
    return {"type": "Map", "value": {"items": items}}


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
