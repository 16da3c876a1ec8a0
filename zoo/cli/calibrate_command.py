"""Check a model and its sampler on outbreaks simulated from its prior.

example:
  zoo calibrate attack_rate smallpox_abakaliki_1967 --prior 'R0=LogNormal(0.5, 0.5)' --runs 100

DATA only says what the simulated data are to be like. By default this tests the sampler, and with
--simulator gillespie it tests the model as an approximation. Each replicate is noted in the output
folder, so the same command goes on from where it stopped, and more --runs add to it.
"""

import argparse

from zoo.cli import model_options
from zoo.cli.options import output_folder
from zoo.cli.sampling_options import add_batch_arguments, sampling_keywords, seed_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model_options.add_model_and_data(parser)
    group = parser.add_argument_group("replicates, sampling and output")
    add = group.add_argument
    add("--runs", type=int, default=200, metavar="N", help="replicates (default: 200)")
    model_options.add_simulator(add)
    add_batch_arguments(group, "calibration")


def run(arguments: argparse.Namespace) -> None:
    folder = output_folder(arguments.out, arguments.data)
    loaded, call = model_options.data_and_call(arguments)
    options = {
        "runs": arguments.runs,
        "simulator": arguments.simulator,
        "seed": seed_of(arguments),
        **sampling_keywords(arguments),
    }

    from zoo.cli.calibrate_job import run_calibration

    run_calibration(loaded, call, options, arguments.workers, folder)
