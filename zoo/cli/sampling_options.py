"""The arguments that say how much to sample, shared by every command that fits."""

import argparse
import secrets
from collections.abc import Callable
from typing import Any

from zoo.cli.options import add_out, literal, pairs
from zoo.errors import whole_number

_NAMES = ("sampler", "step", "draws", "tune", "chains", "cores", "target_accept")


def add_sampling_arguments(group: Any, *, sampler: bool = True, cores: bool = True) -> None:
    add = group.add_argument
    if sampler:
        add("--sampler", help="auto, nuts, gibbs, random_walk or adaptive_metropolis")
        add("--step", metavar="NAME", help="a step method instead, such as RandomWalk or Slice")
        add(
            "--step-option",
            action="append",
            metavar="NAME=VALUE",
            help="an option of that step, such as sweeps=1; may be repeated",
        )
    add(
        "--draws",
        type=int,
        metavar="N",
        help="kept draws in each chain (default: 1000, thinned from more if needed)",
    )
    add("--tune", type=int, metavar="N", help="warm-up draws in each chain (default: up to 1000)")
    add("--chains", type=int, metavar="N", help="(default: 4)")
    if cores:
        add("--cores", type=int, metavar="N", help="(default: all)")
    add(
        "--target-accept",
        type=float,
        metavar="SHARE",
        help="for NUTS (default: 0.9 or more, as needed)",
    )


def seed_of(arguments: argparse.Namespace) -> int:
    """The one that was given, or else a random one that is short enough to type."""
    seed = secrets.randbelow(10**6) if arguments.seed is None else arguments.seed
    return whole_number("--seed", seed, least=0)


def sampling_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those that were given, as keywords of `zoo.fit`."""
    given = {name: x for name in _NAMES if (x := getattr(arguments, name, None)) is not None}
    if options := pairs("--step-option", getattr(arguments, "step_option", None)):
        given["step_options"] = {name: literal(text) for name, text in options.items()}
    return given


def add_workers(add: Callable[..., Any], jobs: str = "fits") -> None:
    add("--workers", type=int, metavar="N", help=f"{jobs} at a time (default: one for each core)")


def add_batch_arguments(group: Any, out: str) -> None:
    """For a command that runs many fits, and can go on from where it stopped."""
    add_sampling_arguments(group, cores=False)
    add = group.add_argument
    add_workers(add)
    add("--seed", type=int, default=1, help="(default: 1)")
    add_out(add, out)
