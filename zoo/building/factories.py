"""The decorator that makes a function a member of the zoo."""

import copy
import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any

import pymc as pm

from zoo import catalogue
from zoo.building.chosen import chosen_priors, require_priors_used
from zoo.building.specification import Specification
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.errors import InputError, require_known


def factory[**P](build: Callable[P, pm.Model]) -> Callable[P, pm.Model]:
    """Record each call of `build(data, ...) -> pm.Model`, so that a saved fit can rebuild it.

    The function's name is how a saved fit and the command line find it again.
    """
    signature = inspect.signature(build)
    name = key = build.__name__
    if name in catalogue.entries() and catalogue.entries()[name].module != build.__module__:
        # An edited copy of one of the zoo's models must not be taken for the original.
        key = f"{build.__module__}.{name}"
    open_ended = [p.name for p in signature.parameters.values() if p.kind is p.VAR_KEYWORD]

    @functools.wraps(build)
    def recorded(*arguments: P.args, **keywords: P.kwargs) -> pm.Model:
        if not open_ended:
            if key in catalogue.entries():
                _require_observation(name, keywords.keys() - signature.parameters.keys())
            require_known(f"option of {name},", keywords, list(signature.parameters))
        try:
            call = signature.bind(*map(_detached, arguments), **_detached(keywords))
        except TypeError as error:
            raise InputError(f"{name} was called wrongly: {error}.") from None
        given = tuple(call.arguments)
        call.apply_defaults()
        model = build(*call.args, **call.kwargs)
        require_priors_used(model)
        options = dict(call.arguments)
        for rest in open_ended:
            options |= options.pop(rest)
        used = dict(chosen_priors(model).used)
        Specification(key, options, given, used, recorded).describes(model)
        return model

    catalogue.defined[key] = recorded
    return recorded


def _require_observation(name: str, absent: Collection[str]) -> None:
    """Say why one of the zoo's models lacks a part of the observation model."""
    for option, data in {"noise": "counted exactly", "reporting": "complete and on time"}.items():
        if option in absent:
            raise InputError(
                f"{name} takes no {option}=, because its likelihood holds only for data that are "
                f"{data}. Use models.ode, kalman, particle or diffusion_bridge."
            )


def _detached(value: Any) -> Any:
    """A copy that later edits to the caller's tables, maps and lists can't reach."""
    if isinstance(value, dict):
        return {key: _detached(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_detached(item) for item in value]
    return copy.deepcopy(value) if isinstance(value, Outbreak | Events) else value
