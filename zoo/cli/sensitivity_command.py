"""Show how much a saved fit's estimates owe to its priors.

examples:
  zoo sensitivity results/fit.nc
  zoo sensitivity results/fit.nc --alternative 'longer: gamma=LogNormal(-1.6, 0.1)' \\
      --alternative 'wide: beta=LogNormal(0, 2); gamma=LogNormal(0, 2)'

It measures how far each prior, and the data, pull each estimate, by power-scaling. For each
--alternative it also gives the estimates under those priors: by reweighting the draws where that
is reliable, and otherwise by fitting again.
"""

import argparse

from zoo._cache import expanded
from zoo.cli.curve_text import model_value
from zoo.cli.options import add_out, flag_of, output_folder, pairs
from zoo.cli.sampling_options import add_sampling_arguments, sampling_keywords, seed_of
from zoo.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("fit", metavar="FIT", help="a saved fit, or the folder that 'zoo fit' wrote")
    add(
        "--alternative",
        metavar="'NAME: PARAMETER=PRIOR; ...'",
        action="append",
        help="a name, and the priors that replace the fit's",
    )
    add(
        "--quantity",
        metavar="NAME",
        action="append",
        help="an estimate to report on, or final_size (default: those of the fit's summary)",
    )
    add(
        "--jacobian",
        action="store_true",
        help="scale each prior on the samplers' scale, such as that of a rate's logarithm",
    )
    group = parser.add_argument_group("refits and output")
    add = group.add_argument
    add("--refit", action="store_true", help="fit every alternative again, and reweight none")
    add_sampling_arguments(group)
    add("--seed", type=int, help="(default: the fit's own)")
    add_out(add, "sensitivity")


def run(arguments: argparse.Namespace) -> None:
    path = expanded(arguments.fit)
    path = path / "fit.nc" if path.is_dir() else path
    folder = output_folder(arguments.out, [str(path)])
    alternatives = _alternatives(arguments.alternative or [])
    shared = {"quantities": arguments.quantity} if arguments.quantity else {}
    shared |= {} if arguments.seed is None else {"seed": seed_of(arguments)}
    scaling = {"jacobian": True} if arguments.jacobian else {}
    refits = sampling_keywords(arguments) | ({"refit": True} if arguments.refit else {})
    if refits and not alternatives:
        flag = flag_of(next(iter(refits)))
        raise InputError(f"Only an --alternative is fitted again. Give one, or leave out {flag}.")

    from zoo.cli.sensitivity_job import run_sensitivity

    run_sensitivity(path, alternatives, shared | scaling, shared | refits, folder)


def _alternatives(texts: list[str]) -> dict[str, dict[str, object]]:
    found = {}
    for text in texts:
        name, colon, priors = text.partition(": ") if ": " in text else text.partition(":")
        if not colon or "=" in name:
            raise InputError(
                f"--alternative is {text!r}. Give a name and then its priors, like "
                "'longer: gamma=LogNormal(-1.6, 0.1)', with ; between two priors."
            )
        if name.strip() in found:
            raise InputError(f"Two alternatives are called {name.strip()!r}. Rename one.")
        given = pairs("--alternative", filter(str.strip, priors.split(";")))
        found[name.strip()] = {parameter: model_value(prior) for parameter, prior in given.items()}
    return found
