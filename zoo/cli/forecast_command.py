"""Forecast the next days or weeks, for a report or as a submission to a forecast hub.

examples:
  zoo forecast admissions.csv --by State --horizon 4 --holidays US
  zoo forecast target-hospital-admissions.csv --tasks tasks.json --model-id myteam-zoo

It needs no model and no population. The report also says how it did at recent origins.
"""

import argparse

from zoo.cli import data_options
from zoo.cli.options import add_out, add_title, flag_of, named_files, names_in, output_folder
from zoo.cli.sampling_options import add_workers, seed_of
from zoo.errors import InputError, whole_number

_OF_A_HUB = ("model_id", "target", "reference_date", "samples")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the forecast").add_argument
    add("--horizon", help="rows to forecast, or 10d or 6w (default: 14 daily rows, or else 4)")
    add(
        "--history",
        metavar="FILE",
        help="related series from earlier years, on any scale, which show a season's shape. "
        "Options follow its name: 'old.csv; by=HEADING; column=HEADING'",
    )
    add("--holidays", metavar="NAME|DATES", help="a calendar like US or GB-ENG, or a list of dates")
    add(
        "--observe", metavar="COLUMN", action="append", help="a column to forecast; may be repeated"
    )
    add(
        "--origins",
        type=int,
        default=4,
        metavar="N",
        help="how many recent dates to forecast from again, and score; 0 for none (default: 4)",
    )
    add_workers(add, "origins")
    add("--seed", type=int, default=1, help="(default: 1)")
    add_title(add)
    add_out(add, "forecast")
    add = parser.add_argument_group("a submission to a hub, whose target file is DATA").add_argument
    add("--tasks", metavar="FILE", help="the hub's tasks.json")
    add("--model-id", metavar="TEAM-MODEL", help="for the file's name (default: epizoo-default)")
    add("--target", metavar="NAME", help="(default: the only one that the file could be of)")
    add("--reference-date", metavar="DATE", help="(default: the hub's first after the last row)")
    add("--samples", action="store_true", help="give whole paths too, even if it doesn't need them")
    data_options.add_data_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    beside = (arguments.history, arguments.tasks, arguments.population)
    files = [x.partition(";")[0].strip() for x in beside if x]
    folder = output_folder(arguments.out, [*arguments.data, *map(str, named_files(files))])
    origins = whole_number("--origins", arguments.origins, least=0)
    if arguments.workers is not None:
        whole_number("--workers", arguments.workers)
    if arguments.tasks is None and (given := [x for x in _OF_A_HUB if getattr(arguments, x)]):
        flag = flag_of(given[0])
        raise InputError(f"{flag} is for a hub, so give the hub's rules too: --tasks tasks.json.")
    if arguments.tasks is not None and arguments.horizon is not None:
        raise InputError("With --tasks the horizons are the hub's, so leave out --horizon.")
    options = {"seed": seed_of(arguments)} | _keywords(arguments)

    from zoo.cli.forecast_job import run_forecast

    run_forecast(arguments, options, origins, folder)


def _keywords(arguments: argparse.Namespace) -> dict[str, object]:
    """Those of `zoo.forecast` that were given, but for the history."""
    found: dict[str, object] = {}
    if (days := arguments.holidays) is not None:
        found["holidays"] = names_in(days) if days.strip()[:1].isdigit() else days
    if arguments.observe:
        found["observe"] = list(dict.fromkeys(arguments.observe))
    return found
