"""Fit a model to an outbreak, and write estimates, a forecast, plots and a report.

With --end, the later rows are held back from the fit, and drawn over its forecast.

example:
  zoo fit seird_intervention ebola_kikwit_1995 --set intervention=1995-05-10 --out results
"""

import argparse
import functools

from zoo.cli import data_options, model_options
from zoo.cli.options import literal, output_folder
from zoo.cli.sampling_options import add_sampling_arguments, sampling_keywords, seed_of
from zoo.cli.study_data import takes_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model's name (see 'zoo list')")
    data_options.add_data_arguments(parser)
    model_options.add_model_arguments(parser)
    group = parser.add_argument_group("sampling and output")
    add = group.add_argument
    add(
        "--horizon", help="rows to forecast, or 28d or 4w (default: 4w, or 2w for renewal and cori)"
    )
    add("--until", metavar="DATE", help="when to stop counting the final size")
    add(
        "--final-size",
        choices=("infections", "reports"),
        help="what the final size counts (default: reports if the data count cases)",
    )
    add("--title", metavar="TEXT", help="the report's heading (default: the data's name)")
    add_sampling_arguments(group)
    add("--seed", type=int, help="repeats a fit exactly (default: random, and in the report)")
    add("--out", default="results", metavar="FOLDER", help="(default: results)")


def run(arguments: argparse.Namespace) -> None:
    # These have no course over time to report.
    if arguments.model in ("delay", "severity") or takes_table(arguments.model):
        from zoo.cli.estimate_job import run_estimate

        run_estimate(arguments)
        return
    folder = output_folder(arguments.out, arguments.data)
    model_options.require_model(arguments.model)
    loaded = data_options.load_data(arguments)
    call = model_options.model_call(arguments.model, arguments, loaded.data)
    sampling = sampling_keywords(arguments) | {"seed": seed_of(arguments)}
    until = None if arguments.until is None else literal(arguments.until)

    from zoo.cli.fit_job import FitJob

    options = (arguments.horizon, until, arguments.final_size, arguments.title)
    whole = functools.partial(data_options.load_beyond_end, arguments, loaded)
    FitJob(loaded, call, sampling, *options, whole).run(folder)
