"""What the benchmarks share."""

import argparse
import os
import time
import warnings

import numpy as np

import zoo


def timed(action):
    """An action's result, and its CPU seconds."""
    start = time.process_time()
    return action(), time.process_time() - start


def timed_fit(model, **options):
    """On one core. A fit's warnings repeat its `problems`, which the caller reports."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.ZooWarning)
        return timed(lambda: zoo.fit(model, **{"cores": 1, "seed": 1, "progress": False} | options))


def spread(values):
    """The median, with the least and the greatest."""
    middle = np.median(values)
    form = "{:,.0f}" if middle >= 20 else "{:.1f}"
    return f"{form} ({form}–{form})".format(middle, min(values), max(values))


def fresh_caches(folder, threads=None):
    """The environment for a process that keeps all its compiled code in `folder`."""
    changes = {"ZOO_CACHE_DIR": f"{folder}/kernels", "NUMBA_CACHE_DIR": f"{folder}/numba"}
    changes["PYTENSOR_FLAGS"] = f"base_compiledir={folder}/pytensor"
    if threads:
        changes |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
    return os.environ | changes


def parser_of(description, names):
    """For a script whose parts are chosen by name, and repeated."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(names))
    parser.add_argument("--repeats", type=int, default=3, help="(default: 3)")
    return parser


def chosen(parser, given, names):
    if unknown := [name for name in given.names if name not in names]:
        parser.error(f"there is nothing called {unknown[0]}. Choose from {', '.join(names)}")
    if given.repeats < 1:
        parser.error("give 1 or more repeats")
    return given.names or list(names)
