"""Telling whether a model is the one that was sampled, from what a saved fit can hold."""

import contextlib

import numpy as np
import xarray as xr

from zoo import catalogue
from zoo.building.draws import Draws
from zoo.building.marks import terms_of
from zoo.building.specification import Specification, refusing_malformed
from zoo.compile.graphs import digest
from zoo.errors import InputError
from zoo.results.description import Description
from zoo.results.storage import Saved, Signature

_DRAWS = 3
# Another machine's solver may differ in the last digits that its tolerance leaves open.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-4
_PARTS = {
    "variables": "its variable {!r} is new or missing",
    "data": "{!r} observes other values",
    "outbreaks": "the outbreak{} has other rows, or another declaration",
    "log_densities": "{!r} has another prior or likelihood",
}


def saved_model(described: Description, posterior: xr.Dataset) -> tuple[str, Signature | None]:
    """What a file keeps of a model: its factory's call, a signature, or both."""
    call, text = described.specification, ""
    with contextlib.suppress(InputError):  # an option can't be written as text
        text = call.to_json() if call else ""
    if call and text and call.factory in catalogue.entries():
        return text, None
    # A user's factory may have been edited by the time that the fit is opened.
    return text, _signature(described, posterior)


def require_sampled(described: Description, saved: Saved) -> None:
    """Refuse a model that is not the one whose draws were saved."""
    posterior, was = saved.idata["posterior"].to_dataset(), saved.signature
    if was is None:
        call = Specification.from_json(saved.specification)
        with refusing_malformed("The specification"):
            built = call.build()
        was = _signature(Description(built), posterior)
    _require_same(was, _signature(described, posterior))


def _signature(described: Description, posterior: xr.Dataset) -> Signature:
    """Names, shapes, data, and each term of the log-density at a few of the draws."""
    model, draws = described.model, Draws.of(posterior)
    draws = draws.take(np.linspace(0, draws.count - 1, _DRAWS).astype(int))
    found: Signature = {part: {} for part in _PARTS}
    found["variables"] = dict.fromkeys(terms := terms_of(model), True)
    for rv in model.observed_RVs:
        found["data"][rv.name] = digest(np.asarray(described.values(rv), "<f8"))
    for name, family in described.families.items():
        timeline, flows = family.timeline, family.compartments.flows
        rates = [(flow.source, flow.target, flow.name, flow.rate) for flow in flows]
        found["outbreaks"][name] = digest(timeline.origin, timeline.edges.tolist(), rates)
    try:
        densities = described.log_densities(list(terms.values()), draws)
    except (InputError, ValueError, TypeError, IndexError):  # the draws don't fit its variables
        return found
    for name, x in zip(terms, densities, strict=True):
        found["log_densities"][name] = x.reshape(_DRAWS, -1).sum(axis=1).tolist()
    return found


def _require_same(saved: Signature, given: Signature) -> None:
    for part, finding in _PARTS.items():
        for name in sorted(saved[part].keys() | given[part].keys()):
            was, now = saved[part].get(name, ()), given[part].get(name, ())
            if was == now:
                continue
            if part == "log_densities" and not (was and now):
                finding, name = "the draws don't fit the shapes of its variables", ""
            elif part == "log_densities" and np.allclose(was, now, _RELATIVE, _ABSOLUTE, True):
                continue
            name = f" {name!r}" if name and part == "outbreaks" else name
            raise InputError(
                f"This is not the model that was sampled: {finding.format(name)}. Build the model "
                "just as it was then, from the same data."
            )
