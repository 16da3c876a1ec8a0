"""Fit a model to an outbreak, and write estimates, a forecast, plots and a report.

With --end, the later rows are held back from the fit, and drawn over its forecast.

example:
  zoo fit seird_intervention ebola_kikwit_1995 --set intervention=1995-05-10 --out results
"""

import argparse
import functools
from pathlib import Path

from zoo.cli import data_options, model_options
from zoo.cli.data_options import LoadedData
from zoo.cli.model_options import ModelCall
from zoo.cli.options import add_out, add_title, flag_of, literal, output_folder, pairs
from zoo.cli.quantity_options import add_final_size
from zoo.cli.sampling_options import add_sampling_arguments, sampling_keywords, seed_of
from zoo.cli.study_data import as_a_setting, takes_table
from zoo.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_options.add_model_and_data(parser)
    group = parser.add_argument_group("sampling and output")
    add = group.add_argument
    add(
        "--horizon", help="rows to forecast, or 28d or 4w (default: 4w, or 2w for renewal and cori)"
    )
    add("--until", metavar="DATE", help="when to stop counting the final size")
    add_final_size(add, "reports if the data count cases")
    add_title(add)
    add_sampling_arguments(group)
    add("--seed", type=int, help="repeats a fit exactly (default: random, and in the report)")
    add_out(add, "results")


def run(arguments: argparse.Namespace) -> None:
    folder = output_folder(arguments.out, arguments.data)
    # These have no course over time to report.
    is_estimate = arguments.model in ("delay", "severity") or takes_table(arguments.model)
    loaded, call = (_estimate_call if is_estimate else model_options.data_and_call)(arguments)
    sampling = sampling_keywords(arguments) | {"seed": seed_of(arguments)}
    if is_estimate:
        from zoo.cli.estimate_job import run_estimate

        run_estimate(loaded, call, sampling, arguments.title, folder)
        return
    from zoo.cli.fit_findings import Question
    from zoo.cli.fit_job import run_fit

    question = Question(
        arguments.horizon,
        until=None if arguments.until is None else literal(arguments.until),
        of=arguments.final_size,
        seed=sampling["seed"],
        read_whole=functools.partial(data_options.load_beyond_end, arguments, loaded),
    )
    run_fit(loaded, call, sampling, question, arguments.title, folder)


def _estimate_call(arguments: argparse.Namespace) -> tuple[LoadedData, ModelCall]:
    for name in ("horizon", "until", "final_size"):
        if getattr(arguments, name) is not None:
            remedy = as_a_setting(arguments.model, given := flag_of(name))
            raise InputError(f"{arguments.model} has no forecast, so leave out {given}.{remedy}")
    if not pairs("--set", arguments.set).keys() & {"first", "second"}:
        return model_options.data_and_call(arguments)
    # A table of pairs of dates is read by the model itself, so its data are the file's name.
    if flag := data_options.other_data_flag(arguments, ["dayfirst"]):
        raise InputError(f"A table of pairs of dates is read whole, so leave out {flag}.")
    if len(arguments.data) > 1:
        raise InputError("Pairs of dates come from one file. Put quotes round a name with spaces.")
    [source] = arguments.data
    call = model_options.model_call(arguments.model, arguments, source)
    if arguments.dayfirst is not None:
        call.keywords["dayfirst"] = arguments.dayfirst
    return LoadedData(source, Path(source).stem, repr(source)), call
