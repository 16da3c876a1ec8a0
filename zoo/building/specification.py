"""A factory call written as JSON, from which the same model can be built again.

Lists, text, numbers and null are JSON's own. Everything else is {"type": ..., "value": ...}.
Reading one imports nothing that it names, except a factory that the catalogue knows.
"""

import contextlib
import dataclasses
import datetime
import importlib
import json
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from zoo import catalogue
from zoo.building.marks import model_digest, require_model
from zoo.building.pooling import Pooled
from zoo.building.priors import Prior, read_prior
from zoo.building.restating import spelt_out
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.data.revisions import Revisions
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.flow import Flow
from zoo.dynamics.stages import Staged
from zoo.dynamics.strata import Stratified, Stratum
from zoo.errors import InputError, ZooWarning, require_known

_BUILDERS: dict[str, Callable[..., Any]] = {
    "Outbreak": Outbreak,
    "Revisions": Revisions.from_lists,
    "Events": Events,
    "Compartments": lambda flows, priors: Compartments(*flows, priors=priors),
    "Flow": Flow,
    "Table": lambda columns, index: pd.DataFrame(columns, index),
    "Date": lambda text: pd.Timestamp(text),
    "Float": lambda text: float(text),
    "Map": lambda items: {tuple(k) if isinstance(k, list) else k: x for k, x in items},
    "Series": lambda values, index: pd.Series(values, _index(index)),
    "Panel": lambda groups: _quietly(Panel, groups),
    "Pooled": Pooled,
    "Staged": lambda base, counts: base.stages(**counts),
    "Stratified": lambda within, strata, sizes: Stratified(within, tuple(strata), sizes),
    "Stratum": lambda name, labels, contacts: Stratum(name, *map(_as_tuples, (labels, contacts))),
}
# Importing these registers the library's own `saveable` options.
_OPTION_MODULES = ("zoo.observation.reporting", "zoo.observation.survey", "zoo.curves")
_FIELDS = {"factory": str, "arguments": dict, "given": list, "priors": dict}
#: What Python and its libraries raise when they are given a value of the wrong form.
WRONG_FORM = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


@contextlib.contextmanager
def refusing_malformed(what: str) -> Iterator[None]:
    """For reading saved text, which may hold anything."""
    try:
        yield
    except WRONG_FORM as error:
        cause = str(error) if isinstance(error, InputError) else repr(error)
        raise InputError(
            f"{what} is malformed. {cause[:400].rstrip('.')}. Restore a copy, or upgrade epizoo if "
            "a later release wrote it. The draws alone can be opened with arviz.from_netcdf."
        ) from error


def saveable[T: type](option_type: T) -> T:
    """Let a dataclass be a factory's option. Its name and fields become part of the format."""
    _BUILDERS[option_type.__name__] = option_type
    return option_type


@dataclass(frozen=True)
class Specification:
    factory: str
    arguments: dict[str, Any]  # every one, with defaults filled in
    given: tuple[str, ...] = ()  # those that the caller gave
    priors: dict[str, Any] = dataclasses.field(default_factory=dict)  # every one in use
    #: The function itself, until it is saved. Its name may since have gone to an edited one.
    function: Callable[..., pm.Model] | None = dataclasses.field(default=None, compare=False)

    def build(self, **changes: Any) -> pm.Model:
        """Call the factory again, with the priors it used even if its defaults have changed."""
        return (self.function or catalogue.find_factory(self.factory))(**self._pinned() | changes)

    def describes(self, model: pm.Model) -> None:
        """Note that this call built the model as it now stands. A copy of the model keeps tags."""
        built = self, model_digest(model)
        for rv in model.basic_RVs:
            rv.tag.built_by = built

    @staticmethod
    def of(model: pm.Model) -> "Specification | None":
        """The call that builds this very model, unless there was none or it has changed since."""
        tags = (rv.tag for rv in require_model(model).basic_RVs)
        built = next((tag.built_by for tag in tags if hasattr(tag, "built_by")), None)
        return built[0] if built and built[1] == model_digest(model) else None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"function": None}

    def _pinned(self) -> dict[str, Any]:
        if "priors" not in self.arguments:
            return self.arguments
        given = spelt_out(self.arguments["priors"])
        # A factory may have put a curve of its own inside a Pooled, which is what must be kept.
        given = {
            x: y
            for x, y in given.items()
            if not isinstance(self.priors.get(x), Pooled) or not isinstance(y, Pooled)
        }
        return self.arguments | {"priors": self.priors | given}

    def to_json(self) -> str:
        fields = {name: value for name, value in vars(self).items() if name != "function"}
        return json.dumps(_encode(fields), allow_nan=False)

    @classmethod
    def from_json(cls, text: str, what: str = "The specification") -> "Specification":
        """`what` names the text in an error."""
        for module in _OPTION_MODULES:
            importlib.import_module(module)
        with refusing_malformed(what):
            fields = _decode(json.loads(text))
            if not isinstance(fields, dict) or {k: type(x) for k, x in fields.items()} != _FIELDS:
                raise InputError(
                    "It must hold a factory's name, maps of its arguments and priors, and a list "
                    "of the arguments that were given."
                )
            names = [*fields["arguments"], *fields["given"], *fields["priors"]]
            if not all(isinstance(name, str) for name in names):
                raise InputError("The names of its arguments and priors must be text.")
        return cls(fields["factory"], fields["arguments"], tuple(fields["given"]), fields["priors"])


def _encode(value: Any) -> Any:
    def typed(name: str, /, **fields: Any) -> dict[str, Any]:
        return {"type": name, "value": {key: _encode(item) for key, item in fields.items()}}

    match value:
        case datetime.date() | np.datetime64():
            return typed("Date", text=pd.Timestamp(value).isoformat())
        case np.generic():
            return _encode(value.item())
        case float() if not math.isfinite(value):
            return typed("Float", text=str(value))
        case None | bool() | int() | float() | str():
            return value
        case Prior():
            return str(value)
        case pt.TensorVariable() if isinstance(prior := read_prior("it", value), Prior):
            return str(prior)
        case Panel():
            return typed("Panel", groups=dict(value))
        case pd.Series():
            return typed("Series", values=value.to_list(), index=value.index)
        case pd.Interval():
            return str(value)
        case Mapping():
            return typed("Map", items=list(value.items()))
        case list() | tuple() | range() | np.ndarray() | pd.Index():
            return [_encode(item) for item in value]
        case pd.DataFrame():
            return typed("Table", columns=value.to_dict("list"), index=value.index)
        case Outbreak():
            kept = ["frame", "population", "earlier_cases", "as_published", "notes"]
            kept += ["unit", "row_unit", "incomplete_from"]
            kept += ["earlier_rows"] * (value.earlier_rows is not None)
            kept += ["known_on"] * (value.known_on is not None)
            history = {} if value._history is None else {"revisions": value._history}
            own = {name: getattr(value, name) for name in kept}
            return typed("Outbreak", period=value._lengths, **own, **history)
        case Revisions():
            return {"type": "Revisions", "value": value.as_lists()}
        case Events():
            own = {"removal_times": value.removal_times}
            if (people := value.people) is not None:
                own = {"removal_times": people["removal"].to_numpy(), "people": people}
            return typed("Events", **own, population=value.population)
        case Stratified():
            return typed("Stratified", within=value.within, strata=value.strata, sizes=value.sizes)
        case Stratum():
            return typed("Stratum", **vars(value))
        case Staged():
            return typed("Staged", base=value.base, counts=value.counts)
        case Compartments():
            return typed("Compartments", flows=value.flows, priors=value.priors)
    if _BUILDERS.get(type(value).__name__) is type(value):
        fields = (field.name for field in dataclasses.fields(value) if field.init)
        return typed(type(value).__name__, **{name: getattr(value, name) for name in fields})
    raise InputError(
        f"The model was built with {value!r}, which can't be written as text. Give priors as "
        "text, like 'Gamma(2, 4, upper=1)', and options as numbers, dates, lists or maps."
    )


def _quietly(build: Callable[[Any], Any], given: Any) -> Any:
    """What was warned of when it was first made is not said again on every load."""
    with warnings.catch_warnings(action="ignore", category=ZooWarning):
        return build(given)


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _index(labels: list[Any]) -> pd.Index:
    return pd.Index(list(_as_tuples(labels)))


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if isinstance(value, dict):
        if value.keys() != {"type", "value"}:
            raise InputError(f"An object has the keys {list(value)}, and not 'type' and 'value'.")
        require_known("type", [value["type"]], _BUILDERS)
        return _BUILDERS[value["type"]](**{k: _decode(v) for k, v in value["value"].items()})
    return value
