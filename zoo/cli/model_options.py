"""The arguments that say how to call a model's factory."""

import argparse
from dataclasses import dataclass
from typing import Any

from zoo import catalogue
from zoo.cli.options import compartments, literal, pairs
from zoo.errors import InputError, unknown


@dataclass(frozen=True)
class ModelCall:
    factory: str
    keywords: dict[str, Any]

    def build(self, data: Any) -> Any:
        return catalogue.find_factory(self.factory)(data, **self.keywords)

    def code(self) -> str:
        """The same call in Python, on a variable called `data`."""
        return f"models.{self.factory}({', '.join(['data', *as_code(self.keywords)])})"


def as_code(keywords: dict[str, Any]) -> list[str]:
    known = {id(catalogue.find_structure(name)): name for name in catalogue.STRUCTURES}
    return [
        f"{key}=models.{known[id(value)]}" if id(value) in known else f"{key}={value!r}"
        for key, value in keywords.items()
    ]


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model").add_argument
    add(
        "--compartments",
        metavar="NAME",
        help="a structure from 'zoo list', or flows like 'cases: S -> I: beta*S*I/N; ...'",
    )
    add(
        "--prior",
        metavar="NAME=TEXT",
        action="append",
        help="a number to fix a parameter, or a prior: 'beta=LogNormal(-1, 1)', 'R0=1.5 to 3', "
        "'infectious_period=Gamma(mean=5, sd=1)'",
    )
    add(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        help="another keyword of the model: noise=poisson, initial.I=1, initial.R=30%%, "
        "observe=cases,deaths",
    )


def model_call(factory: str, arguments: argparse.Namespace) -> ModelCall:
    if factory not in catalogue.entries():
        raise unknown("model", factory, catalogue.entries())
    return ModelCall(factory, model_keywords(arguments))


def model_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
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
        place[last] = compartments(text) if key == "compartments" else literal(text)
    if isinstance(keywords.get("observe"), str):
        keywords["observe"] = [name.strip() for name in keywords["observe"].split(",")]
    return keywords
