"""What other numbers cost: python -m tests.benchmarks.bench_refits [FACTORY ...]

A new process with an empty cache fits a factory's model, and then each variant of it twice. A time
is the CPU seconds of building the model and of `zoo.fit` on one core, as the median of the repeats.
The count is of numba's compilations in a variant's first fit, as the most in any repeat.
"""

import argparse
import gc
import json
import subprocess
import sys
import tempfile

import numpy as np
from numba.core import event

from tests.benchmarks.measuring import chosen, fresh_caches, parser_of, timed, timed_fit
from tests.refits import CASES, VARIANTS, build


def cost(name, variant, draws):
    """CPU seconds and compilations."""
    sampling = {"draws": draws, "tune": draws} if draws else {}
    gc.collect()  # or this fit may pay for the garbage of those before it
    with event.install_recorder("numba:compile") as compiled:
        _, seconds = timed(lambda: timed_fit(build(name, variant), **sampling))
    return seconds, sum(x.is_start for _, x in compiled.buffer)


def in_new_process(name, draws):
    """Costs over (variant, first or repeat, seconds or compilations)."""
    command = [sys.executable, "-m", __spec__.name, name, "--draws", str(draws), "--inside"]
    with tempfile.TemporaryDirectory() as folder:
        return json.loads(subprocess.check_output(command, env=fresh_caches(folder)))


def main():
    parser = parser_of(__doc__, CASES)
    parser.add_argument("--draws", type=int, default=0, help="shorter chains than the default")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    names = chosen(parser, given, CASES)
    if given.inside:
        cost(names[0], None, given.draws)
        print(json.dumps([[cost(names[0], x, given.draws) for _ in range(2)] for x in VARIANTS]))
        return
    times = f"{'First, CPU s':>14}{'Repeat, CPU s':>15}"
    print(f"{'Factory':20}{'Other':12}{times}{'Ratio':>7}{'Compilations':>14}", flush=True)
    for name in names:
        runs = np.array([in_new_process(name, given.draws) for _ in range(given.repeats)])
        seconds, counts = np.median(runs[..., 0], axis=0), runs[:, :, 0, 1].max(axis=0)
        for variant, (first, repeat), count in zip(VARIANTS, seconds, counts, strict=True):
            figures = f"{first:14.2f}{repeat:15.2f}{first / repeat:7.2f}{count:14.0f}"
            print(f"{name:20}{variant:12}{figures}", flush=True)


if __name__ == "__main__":
    main()
