"""The main job from the shell, cold and warm, and one gradient against one SciPy solve."""

import ctypes
import os
import subprocess
import sys
import tempfile
import time
import timeit

import numba
import numpy as np
from scipy.integrate import solve_ivp

from tests.benchmarks.measuring import fresh_caches, spread

MAIN_JOB = "fit seird_intervention ebola_kikwit_1995 --set intervention=1995-05-10 --seed 1"


def command(words, folder):
    """Seconds on the clock, CPU seconds and peak megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "zoo", *words.split()],
        cwd=folder,
        env=fresh_caches(folder),
        stdout=subprocess.DEVNULL,
    )
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode == 0
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def shell():
    jobs = {"zoo --help": "--help", "zoo list": "list", "Cold": MAIN_JOB, "Warm": MAIN_JOB}
    runs = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            runs.append([command(words, folder) for words in jobs.values()])
    for label, (clock, cpu, memory) in zip(jobs, np.transpose(runs, (1, 2, 0)), strict=True):
        # A child starts with its parent's peak, which says nothing of a small command.
        peak = f", {spread(memory)} MB" if jobs[label] == MAIN_JOB else ""
        print(f"{label}: {spread(clock)} s, {spread(cpu)} CPU s{peak}", flush=True)


@numba.njit
def call_as_the_sampler_does(function, position, gradient, logp, table, times):
    for _ in range(times):
        function(len(position), position.ctypes, gradient.ctypes, logp.ctypes, table.ctypes)


def gradient():
    from tests.examples import school_model  # only now, to keep this process small until then
    from zoo.compile.density import Density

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
