"""The quick commands from the shell, and one gradient against one SciPy solve."""

import ctypes
import functools
import subprocess
import sys
import time
import timeit

import numba
import numpy as np
from scipy.integrate import solve_ivp

from tests.benchmarks.measuring import spread
from tests.examples import school_model
from zoo.compile.density import Density


def shell():
    for word in ("--help", "list"):
        command = [sys.executable, "-m", "zoo", word]
        run = functools.partial(subprocess.run, command, stdout=subprocess.DEVNULL, check=True)
        print(f"zoo {word}: {spread(timeit.repeat(run, number=1, repeat=3))} s on the clock")


@numba.njit
def call_as_the_sampler_does(function, position, gradient, logp, table, times):
    for _ in range(times):
        function(len(position), position.ctypes, gradient.ctypes, logp.ctypes, table.ctypes)


def gradient():
    density = Density(school_model())
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
    position, logp = np.log([1.7348, 0.5422, 0.137]), np.zeros(1)
    function = signature(density.routine.function.address)
    arguments = function, position, np.zeros(3), logp, density.routine.table
    call_as_the_sampler_does(*arguments, 1)
    assert -100 < logp[0] < -50

    def slopes(t, y):
        new = 1.7348 * y[0] * y[1] / 763
        return -new, new - 0.5422 * y[1], 0.5422 * y[1]

    def best(function, number):
        return min(timeit.repeat(function, timer=time.process_time, number=number)) / number

    ours = best(lambda: call_as_the_sampler_does(*arguments, 10_000), 1) / 10_000
    times = np.arange(1, 15)
    scipy = best(
        lambda: solve_ivp(slopes, (0, 14), (762, 1, 0), t_eval=times, rtol=1e-6, atol=1e-11), 50
    )
    print(f"logp and gradient: {ours * 1e6:.1f} µs; solve_ivp: {scipy * 1e6:.0f} µs")


if __name__ == "__main__":
    for part in (shell, gradient):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
