"""The main job from the shell, cold and warm, and one gradient against one SciPy solve."""

import ctypes
import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit

import numba
import numpy as np
from scipy.integrate import solve_ivp

from tests.examples import school_model
from zoo.building.compiled import compile_density

MAIN_JOB = "fit seird_intervention ebola_kikwit_1995 --set intervention=1995-05-10 --seed 1"


def command(label, words, folder):
    caches = {"ZOO_CACHE_DIR": f"{folder}/kernels", "NUMBA_CACHE_DIR": f"{folder}/numba"}
    caches["PYTENSOR_FLAGS"] = f"base_compiledir={folder}/pytensor"
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "zoo", *words.split()],
        cwd=folder,
        env=os.environ | caches,
        stdout=subprocess.DEVNULL,
    )
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode == 0
    seconds, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    # A child starts with its parent's peak, which says nothing of a command that stays below it.
    grew = usage.ru_maxrss > resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    memory = f", {usage.ru_maxrss / 1024:.0f} MB" if grew else ""
    print(f"{label}: {seconds:.2f} s, {cpu:.1f} CPU s{memory}", flush=True)


@numba.njit
def call_as_the_sampler_does(function, position, gradient, logp, data, times):
    for _ in range(times):
        function(len(position), position.ctypes, gradient.ctypes, logp.ctypes, data.ctypes)


def one_gradient():
    compiled = compile_density(school_model()).compiled
    pointer = ctypes.c_void_p
    signature = ctypes.CFUNCTYPE(
        ctypes.c_int64, ctypes.c_uint64, pointer, pointer, pointer, pointer
    )
    function = signature(compiled.compiled_logp_func.address)
    position, logp = np.log([1.7348, 0.5422, 0.137]), np.zeros(1)
    arguments = (
        function,
        position,
        np.zeros(3),
        logp,
        compiled.user_data.reshape(1).view(np.uint8),
    )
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
    print(f"Ratio: {scipy / ours:.0f}")


if __name__ == "__main__":
    if "gradient" not in sys.argv:
        with tempfile.TemporaryDirectory() as scratch:
            command("zoo --help", "--help", scratch)
            command("zoo list", "list", scratch)
            command("Main job, first time", MAIN_JOB, scratch)
            command("Main job, compiled", MAIN_JOB, scratch)
    one_gradient()
