"""The checkout beside the release: python -m tests.benchmarks.bench_release [JOB ...]

Each run is a new process, with default sampling and threads, and the two take turns. "Cold" and
"warm" are the whole process, from an empty cache and from the one which that left. The other rows
are `zoo.fit` alone, once compiled. Times are CPU seconds, and memory is the peak, both with any
workers. Each is the median of the repeats, and a ratio is the checkout's over the release's.
"""

import contextlib
import io
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from tests.benchmarks.measuring import chosen, fresh_caches, parser_of

RELEASE = "015db46"
ROOT = Path(__file__).resolve().parents[2]
DEMO = "fit seird_intervention ebola_kikwit_1995 --set intervention=1995-05-10 --seed 1"
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def demo(tree):
    return ["-m", "zoo", *DEMO.split(), "--out", "results"]


def fitting(*words):
    return lambda tree: [Path(__file__).with_name("release_jobs.py"), tree, *words]


# A job's rows are run in order, and share a cache that begins empty.
JOBS = {
    "school": {"cold": fitting("school"), "again": fitting("school", "itself")},
    "demo": {"cold": demo, "warm": demo},
    "jefferson": {"cold": fitting("jefferson"), "warm": fitting("jefferson")},
    **{x: {"fit": fitting(x, "short")} for x in ("ecuador", "removal_times", "eyam")},
}


def measured(words, tree, folder):
    """CPU seconds and peak megabytes. The seconds are the process's own figure, if it gives one."""
    env = {name: x for name, x in fresh_caches(folder).items() if name not in _THREADS}
    command, log = [sys.executable, "-P", *words(tree)], folder / "log"
    with log.open("w") as out:
        child = subprocess.Popen(
            command, cwd=folder, env=env | {"PYTHONPATH": str(tree)}, stdout=out, stderr=out
        )
    # The system's own figures leave out a worker that outlives its parent, and add up no memory.
    watched, seconds, peak = psutil.Process(child.pid), {}, 0
    while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
        with contextlib.suppress(psutil.NoSuchProcess):
            everyone = [watched, *watched.children(recursive=True)]
            seconds |= {x.pid: sum(x.cpu_times()[:2]) for x in everyone}
            peak = max(peak, sum(x.memory_info().rss for x in everyone))
        time.sleep(0.1)
    _, child.returncode, usage = ended
    if child.returncode:
        sys.exit(f"A job failed on {tree}:\n{log.read_text()}")
    whole = max(usage.ru_utime + usage.ru_stime, sum(seconds.values()))
    own = re.search(r"^timed (\S+)$", log.read_text(), re.MULTILINE)
    peak = max(peak, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
    return float(own[1]) if own else whole, peak / 2**20


def unpacked(folder):
    """The two trees, with their Python compiled as an installation's is."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / RELEASE, filter="data")
    trees = folder / RELEASE, ROOT
    sources = [tree / part for tree in trees for part in ("zoo", "models", "datasets")]
    subprocess.run([sys.executable, "-m", "compileall", "-q", *sources], check=True)
    return trees


def compare(job, trees, repeats, folder):
    places = [[Path(tempfile.mkdtemp(dir=folder)) for _ in trees] for _ in range(repeats)]
    for row, words in JOBS[job].items():
        runs = [[measured(words, *x) for x in zip(trees, both, strict=True)] for both in places]
        seconds, memory = np.transpose(runs)  # each over (tree, repeat)
        spreads = (f"{np.median(x):.2f} ({min(x):.2f}–{max(x):.2f})" for x in seconds)
        times = "".join(x.rjust(26) for x in spreads)
        (old, new), (was, now) = np.median(seconds, axis=1), np.median(memory, axis=1)
        print(f"{f'{job}, {row}':20}{times}{new / old:7.2f}{was:13.0f}{now:14.0f}", flush=True)


def main():
    parser = parser_of(__doc__, JOBS)
    given = parser.parse_args()
    jobs = chosen(parser, given, JOBS)
    with tempfile.TemporaryDirectory() as name:
        trees = unpacked(folder := Path(name).resolve())
        times = f"{'Release, CPU s':>26}{'Checkout, CPU s':>26}"
        print(f"{'Job':20}{times}{'Ratio':>7}{'Release, MB':>13}{'Checkout, MB':>14}", flush=True)
        for job in jobs:
            compare(job, trees, given.repeats, folder)


if __name__ == "__main__":
    main()
