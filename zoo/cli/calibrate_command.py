"""Check a model and its sampler on outbreaks simulated from its prior.

example:
  zoo calibrate attack_rate smallpox_abakaliki_1967 --prior 'R0=LogNormal(0.5, 0.5)' --runs 100

DATA only says what the simulated data are to be like. Each replicate is noted in the output
folder, so the same command goes on from where it stopped, and more --runs add to it.
"""

import argparse

from zoo.cli import data_options, model_options
from zoo.cli.options import output_folder
from zoo.cli.sampling_options import (
    add_batch_arguments,
    sampling_keywords,
    seed_of,
)
from zoo.cli.study_data import load_for


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model's name (see 'zoo list')")
    data_options.add_data_arguments(parser)
    model_options.add_model_arguments(parser)
    group = parser.add_argument_group("replicates, sampling and output")
    add = group.add_argument
    add("--runs", type=int, default=200, metavar="N", help="replicates (default: 200)")
    add(
        "--simulator",
        default="model",
        help="model, to test the sampler, or gillespie, to test the model as an approximation to "
        "the exact Markov process (default: model)",
    )
    add_batch_arguments(group, "calibration")


def run(arguments: argparse.Namespace) -> None:
    folder = output_folder(arguments.out, arguments.data)
    model_options.require_model(arguments.model)
    loaded = load_for([arguments.model], arguments)
    call = model_options.model_call(arguments.model, arguments, loaded.data)
    options = {
        "runs": arguments.runs,
        "simulator": arguments.simulator,
        "seed": seed_of(arguments),
        **sampling_keywords(arguments),
    }

    from zoo.cli.calibrate_job import run_calibration

    run_calibration(loaded, call, options, arguments.workers, folder)
