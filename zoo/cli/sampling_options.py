"""The arguments that say how much to sample, shared by every command that fits."""

import argparse
from typing import Any

_NAMES = ("sampler", "draws", "tune", "chains", "cores", "target_accept")


def add_sampling_arguments(group: Any, *, sampler: bool = True, cores: bool = True) -> None:
    add = group.add_argument
    if sampler:
        add("--sampler", help="auto, nuts, gibbs, random_walk or adaptive_metropolis")
    add("--draws", type=int, metavar="N", help="kept draws in each chain (default: 1000)")
    add("--tune", type=int, metavar="N", help="warm-up draws in each chain (default: 1000)")
    add("--chains", type=int, metavar="N", help="(default: 4)")
    if cores:
        add("--cores", type=int, metavar="N", help="(default: all)")
    add("--target-accept", type=float, metavar="SHARE", help="for NUTS (default: 0.9 or 0.96)")


def sampling_keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those that were given, as keywords of `zoo.fit`."""
    return {name: x for name in _NAMES if (x := getattr(arguments, name, None)) is not None}
