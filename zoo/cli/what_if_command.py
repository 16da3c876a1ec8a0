"""Say what a measure would avert, or would have averted, and rank alternatives.

Give a fit.nc that 'zoo fit' wrote, or a model and data as 'zoo fit' takes them. Each --scenario is
one piece of text, in quotes, whose parts are separated by semicolons:

  start DATE         when it begins, which may be inside the data; also a model time, or 'row 14'
  end DATE           when the rates go back (default: never)
  scale beta=0.7     multiply a parameter or a flow
  set gamma=0.5      give a parameter a value
  shift NAME=-14     add to a parameter
  move S->R=30%      move a share, or a number of people, at the start
  levels 65+, 20-64  act only in these levels or groups; for a vaccine, the order of priority
  vaccinate 500      so many people a day, with 'efficacy 0.9' and 'uptake 0.8' if you like

With levels, 'scale school=0' closes a setting, and 'scale contacts=0.3' cuts them all.

An uncertain effect is a distribution, as in 'scale beta=0.3 to 0.6'. Several --scenario act
together. To rank alternatives, begin each with 'NAME:'. Those with the same name act together.

examples:
  zoo what-if results/fit.nc --scenario "start 0; shift intervention=-14"
  zoo what-if ode influenza_boarding_school_1978 --set initial.I=1 \\
      --scenario "isolate: start 1978-01-26; scale gamma=1.5 to 3" \\
      --scenario "close: start 1978-01-28; scale beta=0.3"
"""

import argparse

from zoo.cli import data_options, model_options
from zoo.cli.options import add_out, is_saved_fit, other_flag, output_folder
from zoo.cli.sampling_options import add_sampling_arguments, sampling_keywords, seed_of
from zoo.cli.scenario_options import number_or_text, read_scenarios
from zoo.cli.study_data import require_no_study
from zoo.errors import InputError

_FOR_SAVED_FITS = ("model", "scenario", "until", "rank_by", "title", "seed", "out", "run")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="FIT|MODEL", help="a saved fit, or a model's name")
    data_options.add_data_arguments(parser, optional=True)
    add = parser.add_argument_group("the question").add_argument
    add("--scenario", metavar="TEXT", action="append", help="what would be different; see above")
    add("--until", metavar="DATE", help="when to stop counting (default: when the outbreak ends)")
    add(
        "--rank-by",
        default="infections",
        metavar="OUTCOME",
        help="the row of averted.csv to lead with and to rank by (default: infections)",
    )
    model_options.add_model_arguments(parser)
    group = parser.add_argument_group("sampling and output")
    add = group.add_argument
    add("--title", metavar="TEXT", help="the report's heading")
    add_sampling_arguments(group)
    add("--seed", type=int, help="repeats a run exactly (default: random, or a saved fit's own)")
    add_out(add, "what-if")


def run(arguments: argparse.Namespace) -> None:
    is_saved = is_saved_fit(arguments.model)
    folder = output_folder(arguments.out, [arguments.model] if is_saved else arguments.data)
    scenarios = read_scenarios(arguments.scenario)
    until = None if arguments.until is None else number_or_text(arguments.until)
    question = (scenarios, until, arguments.rank_by, arguments.title)
    if is_saved:
        _require_only_the_fit(arguments)
        seed = None if arguments.seed is None else seed_of(arguments)
        from zoo.cli.what_if_job import WhatIfJob

        WhatIfJob(*question, seed).ask_saved(arguments.model, folder)
        return
    if not arguments.data:
        raise InputError(
            f"{arguments.model!r} is not a saved fit, whose name ends in .nc, and no data follow "
            "it. Give a fit, as in results/fit.nc, or a model and its data."
        )
    require_no_study(arguments.model)
    loaded, call = model_options.data_and_call(arguments)
    sampling = sampling_keywords(arguments) | {"seed": seed_of(arguments)}
    from zoo.cli.what_if_job import WhatIfJob

    WhatIfJob(*question, None).fit_and_ask(loaded, call, sampling, folder)


def _require_only_the_fit(arguments: argparse.Namespace) -> None:
    if arguments.data:
        raise InputError(f"A saved fit has its own data, so leave out {arguments.data[0]!r}.")
    if flag := other_flag(arguments, _FOR_SAVED_FITS):
        is_part = flag in ("--start", "--end", "--set")
        hint = f" A scenario's {flag[2:]} goes inside --scenario." * is_part
        raise InputError(f"A saved fit is used as it is, so leave out {flag}.{hint}")
