"""Fit a model at several cut-offs, to see how its answers changed as the data arrived.

example:
  zoo sequential ode influenza_boarding_school_1978 --cutoffs 1978-01-26,1978-01-29,1978-02-04

Each fit is saved under the output folder, so the same command goes on from where it stopped.
"""

import argparse

from zoo.cli import model_options
from zoo.cli.options import add_past_fits, count_or_rows, literal, output_folder
from zoo.cli.quantity_options import add_quantity_arguments, quantity_keywords
from zoo.cli.sampling_options import add_batch_arguments, sampling_keywords, seed_of
from zoo.cli.study_data import require_no_study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_options.add_model_and_data(parser)
    add_quantity_arguments(parser, "reports if the data count cases")
    group = parser.add_argument_group("cut-offs, sampling and output")
    add_past_fits(group.add_argument, "--cutoffs")
    group.add_argument("--horizon", help="rows to forecast, or 28d or 4w (default: past the data)")
    add_batch_arguments(group, "sequential")


def run(arguments: argparse.Namespace) -> None:
    folder = output_folder(arguments.out, arguments.data)
    require_no_study(arguments.model)
    loaded, call = model_options.data_and_call(arguments)
    options = {"cutoffs": count_or_rows(arguments.cutoffs), **quantity_keywords(arguments)}
    if arguments.horizon is not None:
        options["horizon"] = literal(arguments.horizon)
    options |= {"seed": seed_of(arguments), **sampling_keywords(arguments)}

    from zoo.cli.sequential_job import run_sequential

    run_sequential(loaded, call, options, arguments.workers, folder)
