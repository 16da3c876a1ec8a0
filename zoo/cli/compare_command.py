"""Fit several models to one outbreak, rank them, and say what they agree on.

With no --model, every model that suits the data is fitted, within --minutes. Each fit is saved
under the output folder, so the same command goes on from where it stopped.

Each --model is [NAME=]MODEL[:STRUCTURE], which may be followed, inside the same quotes, by its own
--compartments, --stages, --stratify, --contacts, --prior and --set. Outside the quotes, those apply
to every model. DATA may instead be fit.nc files that 'zoo fit' wrote, with no --model.

examples:
  zoo compare influenza_boarding_school_1978
  zoo compare influenza_boarding_school_1978 --model ode:SIR --model ode:SEIR --model kalman
  zoo compare influenza_boarding_school_1978 --model ode --model "tight=ode --set noise=poisson"
  zoo compare sir/fit.nc seir/fit.nc --method lfo
"""

import argparse
import re
import shlex
from typing import Any, NoReturn

from zoo.cli import data_options, model_options
from zoo.cli.model_options import ModelCall
from zoo.cli.options import (
    add_out,
    encodable,
    flag_of,
    is_saved_fit,
    names_in,
    other_flag,
    output_folder,
    pairs,
)
from zoo.cli.quantity_options import add_quantity_arguments, quantity_keywords
from zoo.cli.sampling_options import add_sampling_arguments, add_workers, sampling_keywords, seed_of
from zoo.cli.study_data import load_for
from zoo.errors import InputError, require_known, whole_number

_HEAD = re.compile(r"(?:(?P<name>[^=]+)=)?(?P<model>\w+)(?::(?P<structure>\w+))?")
_FOR_SAVED_FITS = (
    "data", "method", "first_rows", "score_column", "quantities", "until", "final_size", "cores",
    "seed", "out", "run",
)  # fmt: skip


class _OwnOptions(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(
            f"In --model, {message}. It takes --compartments, --prior and --set, and also "
            "--stages, --stratify and --contacts."
        )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    data_options.add_data_arguments(parser)
    parser.add_argument("--model", action="append", help="one of two or more models (default: all)")
    model_options.add_model_arguments(parser)
    add = parser.add_argument_group("with no --model").add_argument
    add("--only", metavar="NAMES", help="try only these models, separated by commas")
    add("--minutes", type=float, metavar="N", help="the time for all the fits (default: 10)")
    add_workers(add)
    add_quantity_arguments(parser, "infections")
    group = parser.add_argument_group("scoring, sampling and output")
    add = group.add_argument
    add("--method", default="auto", help="auto, evidence, lfo or loo (default: auto)")
    add("--first-rows", type=int, metavar="N", help="rows that lfo only learns from (a third)")
    add("--score-column", metavar="NAME", help="score only this column of the data")
    add_sampling_arguments(group, sampler=False)
    add("--seed", type=int, help="(default: 1 with no --model; else random, and in the report)")
    add_out(add, "comparison")


def run(arguments: argparse.Namespace) -> None:
    folder = output_folder(arguments.out, arguments.data)
    require_known("method", [arguments.method], ("auto", "evidence", "lfo", "loo"))
    saved = any(map(is_saved_fit, arguments.data))
    if not (saved or arguments.model) and arguments.seed is None:
        arguments.seed = 1  # so that the same command resumes
    asking = quantity_keywords(arguments)
    scoring = {"method": arguments.method, "seed": seed_of(arguments)}
    if arguments.first_rows is not None:
        scoring["first_rows"] = arguments.first_rows
    if arguments.score_column is not None:
        scoring["column"] = arguments.score_column
    if arguments.cores is not None:
        scoring["cores"] = whole_number("--cores", arguments.cores)

    if saved:
        _require_only_saved_fits(arguments)
        from zoo.cli.compare_job import compare_saved

        compare_saved(arguments.data, scoring, asking, folder)
        return
    sampling = sampling_keywords(arguments) | {"seed": scoring["seed"]}
    if not arguments.model:
        loaded = data_options.load_data(arguments)
        options, running = model_options.model_keywords(arguments, loaded.data), _running(arguments)
        from zoo.cli.compare_all_job import compare_all

        compare_all(loaded, options, running | sampling, scoring, asking, folder)
        return
    if flag := next(map(flag_of, _running(arguments)), None):
        raise InputError(f"{flag} is for trying every model. Leave it out, or leave out --model.")
    heads = (_HEAD.fullmatch(_head_and_rest(text)[0]) for text in arguments.model)
    loaded = load_for([head["model"] for head in heads if head], arguments)
    calls = _calls(arguments, loaded.data)
    from zoo.cli.compare_job import fit_and_compare

    fit_and_compare(loaded, calls, sampling, scoring, asking, folder)


def _running(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `zoo.fit_all` that were given."""
    only = None if arguments.only is None else names_in(arguments.only)
    given = {"factories": only, "minutes": arguments.minutes, "workers": arguments.workers}
    return {key: x for key, x in given.items() if x is not None}


def _require_only_saved_fits(arguments: argparse.Namespace) -> None:
    if len(set(arguments.data)) < 2 or not all(map(is_saved_fit, arguments.data)):
        raise InputError(
            "Give two or more saved fits, whose names end in .nc, or else the data alone."
        )
    if flag := other_flag(arguments, _FOR_SAVED_FITS):
        raise InputError(f"Saved fits are compared as they are, so leave out {flag}.")


def _calls(arguments: argparse.Namespace, data: Any) -> dict[str, ModelCall]:
    calls = {}
    for text in arguments.model or ():
        name, call = _call(text, arguments, data)
        if name in calls:
            raise InputError(
                f"Two models are called {name!r}. Name them, as in --model 'other={call.factory}'."
            )
        calls[name] = call
    if len(calls) < 2:
        raise InputError(
            "Give --model two or more times, as in --model ode:SIR --model ode:SEIR. Or leave it "
            "out, to try every model that suits the data."
        )
    return calls


def _head_and_rest(text: str) -> list[str]:
    return re.split(r"\s+(?=-)", text.strip(), maxsplit=1)


def _call(text: str, shared: argparse.Namespace, data: Any) -> tuple[str, ModelCall]:
    head, *rest = _head_and_rest(text)
    if not (found := _HEAD.fullmatch(head)):
        raise InputError(
            f"--model is {text!r}. Write it like ode, ode:SEIR or 'tight=ode --set noise=poisson'."
        )
    try:
        words = shlex.split("".join(rest))
    except ValueError:
        raise InputError(f"--model {text!r} has an unclosed quote. Close it.") from None
    parser = _OwnOptions(add_help=False)
    model_options.add_model_arguments(parser)
    own = parser.parse_args(words)
    if found["structure"] and own.compartments:
        raise InputError(f"--model {text!r} gives its compartments twice. Keep one.")
    own.compartments = found["structure"] or own.compartments or shared.compartments
    own.stratify, own.contacts = own.stratify or shared.stratify, own.contacts or shared.contacts
    for key in ("prior", "set", "stages"):
        merged = pairs(f"--{key}", getattr(shared, key)) | pairs(f"--{key}", getattr(own, key))
        setattr(own, key, [f"{name}={value}" for name, value in merged.items()])
    call = model_options.model_call(found["model"], own, data)
    return encodable(found["name"] or text).strip(), call
