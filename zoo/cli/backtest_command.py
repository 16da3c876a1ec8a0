"""Refit a model at past dates, and score its forecasts against what happened.

example:
  zoo backtest ode influenza_boarding_school_1978 --set initial.I=1 --origins 4 --horizon 3

Several models, as in renewal,gp_transmission, are scored beside their ensemble with equal weights.
Each fit is saved under the output folder, so the same command goes on from where it stopped.
"""

import argparse

from zoo.cli import data_options, model_options
from zoo.cli.options import add_past_fits, count_or_rows, output_folder
from zoo.cli.sampling_options import add_batch_arguments, sampling_keywords, seed_of
from zoo.cli.study_data import require_no_study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        metavar="MODEL",
        help="a model's name (see 'zoo list'), or several separated by commas",
    )
    data_options.add_data_arguments(parser)
    model_options.add_model_arguments(parser)
    group = parser.add_argument_group("origins, sampling and output")
    add = group.add_argument
    add_past_fits(add, "--origins")
    add("--horizon", default="4", help="rows to forecast, or 28d or 4w (default: 4)")
    add_batch_arguments(group, "backtest")


def run(arguments: argparse.Namespace) -> None:
    folder = output_folder(arguments.out, arguments.data)
    names = list(dict.fromkeys(name.strip() for name in arguments.model.split(",")))
    for name in names:
        model_options.require_model(name)
        require_no_study(name)
    loaded = data_options.load_data(arguments)
    calls = [model_options.model_call(name, arguments, loaded.data) for name in names]
    options = {
        "origins": count_or_rows(arguments.origins),
        "horizon": int(arguments.horizon) if arguments.horizon.isdecimal() else arguments.horizon,
        "seed": seed_of(arguments),
        **sampling_keywords(arguments),
    }

    from zoo.cli.backtest_job import run_backtest

    run_backtest(loaded, calls, options, arguments.workers, folder)
