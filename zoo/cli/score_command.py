"""Score teams' forecasts against a hub's target data, and rank the teams.

examples:
  zoo score model-output --target-data target-data/time-series.csv --baseline hub-baseline
  zoo score 2024-01-06-team-model.csv --target-data admissions.csv --target "wk inc flu hosp"

A file that can't be scored is named and left out.
"""

import argparse

from zoo.cli.options import add_out, output_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "forecasts",
        nargs="+",
        metavar="FORECASTS",
        help="CSV or Parquet files in the hubverse's format, or a hub's model-output folder",
    )
    add(
        "--target-data",
        required=True,
        metavar="FILE",
        help="what happened: a time series, an oracle output, or date, location and value",
    )
    add("--target", metavar="NAME", help="the one target to score (default: each, ranked apart)")
    add("--as-of", metavar="DATE", help="the version of the target data (default: the latest)")
    add("--baseline", metavar="MODEL", help="the model whose relative skill is to be 1")
    add(
        "--score",
        choices=("wis", "wis_log", "crps"),
        help="what to rank by (default: wis, or crps where there are only samples)",
    )
    add_out(add, "scores")


def run(arguments: argparse.Namespace) -> None:
    folder = output_folder(arguments.out)

    from zoo.cli.score_job import run_score

    run_score(arguments, folder)
