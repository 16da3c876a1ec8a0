"""The arguments that say how to call a model's factory."""

import argparse
import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from zoo import catalogue
from zoo.cli.curve_text import model_value
from zoo.cli.data_options import LoadedData, add_data_arguments
from zoo.cli.level_options import add_level_arguments, has_levels, with_levels
from zoo.cli.options import compartments, pairs
from zoo.cli.python_text import as_python
from zoo.cli.study_data import load_for
from zoo.errors import InputError, ZooWarning, unknown


@dataclass(frozen=True)
class ModelCall:
    factory: str
    keywords: dict[str, Any]
    #: What was warned of in reading sizes, contacts and series, for the report.
    cautions: tuple[str, ...] = ()

    def build(self, data: Any) -> Any:
        return catalogue.find_factory(self.factory)(data, **self.keywords)

    def code(self) -> str:
        """The same call in Python, on a variable called `data`."""
        return f"models.{self.factory}({', '.join(['data', *as_code(self.keywords)])})"


def as_code(keywords: dict[str, Any]) -> list[str]:
    return [f"{key}={as_python(value)}" for key, value in keywords.items()]


def add_model_and_data(parser: argparse.ArgumentParser) -> None:
    """For a command that takes MODEL DATA."""
    parser.add_argument("model", metavar="MODEL", help="a model's name (see 'zoo list')")
    add_data_arguments(parser)
    add_model_arguments(parser)


def add_simulator(add: Callable[..., Any]) -> None:
    add(
        "--simulator",
        default="model",
        help="model, or gillespie for the exact Markov process that the model may only "
        "approximate (default: model)",
    )


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model").add_argument
    add(
        "--compartments",
        metavar="NAME",
        help="a structure from 'zoo list', or flows like 'cases: S -> I: beta*S*I/N; ...'",
    )
    add_level_arguments(add)
    add(
        "--prior",
        metavar="NAME=TEXT",
        action="append",
        help="a number to fix a parameter, or a prior: 'beta=LogNormal(-1, 1)', 'R0=1.5 to 3', "
        "'infectious_period=Gamma(mean=5, sd=1)', 'beta=Pooled(Smooth())', or for one level "
        "'gamma.65+=0.2'",
    )
    add(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        help="another keyword of the model: noise=poisson, initial.I=1, initial.R=30%%, "
        "observe=cases,deaths",
    )


def require_model(factory: str) -> None:
    """Asked before the data are read, which may be slow."""
    if factory not in catalogue.entries():
        raise unknown("model", factory, catalogue.entries())


def data_and_call(arguments: argparse.Namespace) -> tuple[LoadedData, ModelCall]:
    """What MODEL and DATA stand for, with their flags."""
    require_model(arguments.model)
    loaded = load_for([arguments.model], arguments)
    return loaded, model_call(arguments.model, arguments, loaded.data)


def model_call(factory: str, arguments: argparse.Namespace, data: Any) -> ModelCall:
    require_model(factory)
    with warnings.catch_warnings(record=True) as caught:
        keywords = model_keywords(arguments, data, factory)
    for item in caught:
        warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)
    ours = (str(x.message) for x in caught if issubclass(x.category, ZooWarning))
    return ModelCall(factory, keywords, tuple(ours))


def _usual_compartments(factory: str | None) -> Any:
    taken = inspect.signature(catalogue.find_factory(factory)).parameters if factory else None
    if taken is not None and "compartments" not in taken:
        raise InputError(
            f"{factory} has compartments of its own, so it takes no --stages or --stratify. Use a "
            "model that takes --compartments, such as ode."
        )
    usual = taken["compartments"].default if taken else None
    if not hasattr(usual, "stratify"):
        raise InputError("Say what has the stages or levels, as in --compartments SEIR.")
    return usual


def model_keywords(
    arguments: argparse.Namespace, data: Any, factory: str | None = None
) -> dict[str, Any]:
    keywords: dict[str, Any] = {}
    if arguments.compartments:
        keywords["compartments"] = compartments(arguments.compartments)
    settings = pairs("--set", arguments.set)
    settings |= {f"priors.{name}": x for name, x in pairs("--prior", arguments.prior).items()}
    for key, text in settings.items():
        *parents, last = key.split(".")
        place = keywords
        for parent in parents:
            place = place.setdefault(parent, {}) if isinstance(place, dict) else place
        if not isinstance(place, dict) or last in place:
            raise InputError(f"{key.partition('.')[0]} is given in two ways. Keep one.")
        place[last] = compartments(text) if key == "compartments" else model_value(text)
    if isinstance(keywords.get("observe"), str):
        keywords["observe"] = [name.strip() for name in keywords["observe"].split(",")]
    if has_levels(arguments):
        declared = keywords.get("compartments") or _usual_compartments(factory)
        keywords["compartments"] = with_levels(declared, arguments, data)
    return keywords
