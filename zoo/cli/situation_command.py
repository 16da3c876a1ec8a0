"""Report where an outbreak stands in each place: Rt, growth, a nowcast and a short forecast.

example:
  zoo situation cases.csv --time Onset --reported Tested --by District --generation-time ebola

With --reported or --versions, it allows for the cases that have not been reported yet.
"""

import argparse

from zoo.cli import data_options, model_options
from zoo.cli.level_options import LEVEL_FLAGS
from zoo.cli.messages import kept_warnings
from zoo.cli.options import add_title, output_folder
from zoo.cli.sampling_options import add_batch_arguments, sampling_keywords, seed_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the disease and the model").add_argument
    add(
        "--generation-time",
        required=True,
        metavar="NAME|DAYS",
        help="a published name (see 'zoo list'), or a distribution like 'Gamma(mean=5, sd=2)'",
    )
    add(
        "--death-delay",
        metavar="DAYS",
        help="the days from a case to its death, like 'Gamma(mean=9, sd=6)'; with a column of "
        "deaths, it gives the fatality ratio",
    )
    add("--prior", metavar="NAME=TEXT", action="append", help="a prior of renewal: Rt_sigma=0.1")
    add(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        help="another keyword of renewal: imported=travel, reporting.cases.weekday=false",
    )
    data_options.add_data_arguments(parser)
    group = parser.add_argument_group("sampling and output")
    add = group.add_argument
    add("--horizon", help="rows to forecast, or 7d or 4w (default: 2w, or 2 rows if undated)")
    add_title(add)
    add("--save-fits", action="store_true", help="keep each fit, so that a rerun goes on from them")
    add_batch_arguments(group, "situation")


def run(arguments: argparse.Namespace) -> None:
    folder = output_folder(arguments.out, arguments.data)
    sampling = {"seed": seed_of(arguments), **sampling_keywords(arguments)}

    from zoo.building.delays import read_days
    from zoo.cli.situation_job import SituationJob

    with kept_warnings() as cautions:
        # These are checked first, since the data may be slow to read.
        read_days("generation_time", arguments.generation_time, 1)
        if arguments.death_delay is not None:
            read_days("--death-delay", arguments.death_delay)
        loaded = data_options.load_data(arguments)
        unused = dict.fromkeys(["compartments", *LEVEL_FLAGS])
        keywords = model_options.model_keywords(
            argparse.Namespace(**vars(arguments) | unused), loaded.data
        )
    SituationJob(
        loaded,
        keywords | {"generation_time": arguments.generation_time},
        arguments.death_delay,
        arguments.horizon,
        sampling,
        cautions,
        arguments.title,
        whole=arguments.start is not None,
    ).run(folder, arguments.workers, arguments.save_fits)
