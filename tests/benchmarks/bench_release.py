"""The checkout beside the release: python -m tests.benchmarks.bench_release [JOB ...]

Both run the same jobs through public names, once compiled. They take each job at the same moment,
and on Linux on the same core, so that a drift in the machine's speed slows both alike. A time is
the CPU seconds of a job and its child processes. A ratio above 1 means that the checkout is slower.
"""

import argparse
import contextlib
import functools
import gc
import io
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import zoo
from zoo import datasets, models

RELEASE = "015db46"
ROOT = Path(__file__).resolve().parents[2]
DEMO = "fit seird_intervention ebola_kikwit_1995 --set intervention=1995-05-10 --seed 1"
# With a target given, neither samples again after a divergence, so both do the same work.
SAMPLING = {"seed": 1, "progress": False, "target_accept": 0.9}


def school(factory="ode"):
    data = datasets.load("influenza_boarding_school_1978")
    return getattr(models, factory)(data, initial={"I": 1})


def kikwit():
    return models.seird_intervention(datasets.load("ebola_kikwit_1995"), intervention="1995-05-10")


def parish(start="2020-03-15", end="2020-04-27"):
    data = datasets.load("covid_jefferson_parish_2020").between(start, end)
    return models.gp_transmission(data)


def chain(factory):
    rows = datasets.load("ebola_kikwit_1995").between("1995-03-07", "1995-04-25").frame
    counted = {"cases": "cases", "deaths": "removals"}
    return getattr(models, factory)(zoo.Outbreak(rows, 300), initial={"I": 1}, observe=counted)


def vietnam():
    week = datasets.load("covid_vietnam_2020").between("2020-03-26", "2020-03-31")
    return models.one_step_ode(week, initial={"I": 124, "R": 17})


def abakaliki():
    return models.removal_times(datasets.load("smallpox_abakaliki_1967"))


def eyam():
    return models.markov_counts(datasets.load("plague_eyam_1666"))


def fit(build, draws=1000, chains=4, **options):
    return zoo.fit(build(), draws=draws, tune=draws, chains=chains, cores=1, **SAMPLING | options)


# A job does its untimed work, and returns what is to be timed.


def fitting(build, *arguments, **options):
    def job():
        fit(build, 20, 1, **options)  # reads the compiled code into this process
        return lambda: fit(build, *arguments, **options)

    return job


@functools.cache
def school_fit():
    return fit(school)


def asking(question, times):
    def job():
        question(school_fit())
        return lambda: [question(school_fit()) for _ in range(times)]

    return job


def demo(*flags):
    command = [sys.executable, "-m", "zoo", *DEMO.split(), *flags, "--out", "results"]
    return lambda: run(command)


def backtest(origins, **options):
    data = datasets.load("measles_consett_1948")
    options = SAMPLING | options

    def action():
        table = zoo.backtest(models.ode, data, origins=origins, horizon=4, **options)
        assert not table.attrs["failures"], table.attrs["failures"]

    return action


def reading():
    days, places = pd.date_range("2020-01-01", periods=1000), [f"Place {k}" for k in range(500)]
    counts = np.random.default_rng(1).poisson(200, (len(places), len(days)))
    if not Path("large.csv").exists():
        columns = {
            "Date_reported": np.tile(days.strftime("%d/%m/%Y"), len(places)),
            "Country": np.repeat(places, len(days)),
            "New_cases": counts.ravel(),
            "Cumulative_cases": counts.cumsum(axis=1).ravel(),
        }
        pd.DataFrame(columns).to_csv("large.csv", index=False)
    read = zoo.read  # imports it

    def action():
        data = read("large.csv", population=10**10, sum_over="Country")
        assert data.frame["cases"].sum() == counts.sum()

    return action


def gillespie():
    arguments = models.SIR, {"beta": 0.5, "gamma": 0.2}, {"S": 9990, "I": 10}, range(101)
    simulate = functools.partial(zoo.simulate, *arguments, method="gillespie", seed=1, cores=1)
    simulate(runs=1)
    return lambda: simulate(runs=2000)


JOBS = {
    "demo": functools.partial(demo, "--target-accept", "0.9"),
    "school": fitting(school),
    "kikwit": fitting(kikwit, 400, 2),
    "gp_transmission": fitting(parish, 300, 2),
    "chain_poisson": fitting(lambda: chain("chain_poisson")),
    "chain_binomial": fitting(lambda: chain("chain_binomial")),
    "random_walk": fitting(vietnam, sampler="random_walk"),
    "removal_times": fitting(abakaliki, 500, 2),
    "markov_counts": fitting(eyam, 100, 2),
    "kalman": fitting(lambda: school("kalman"), 300, 2),
    "particle": fitting(lambda: school("particle"), 200, 2),
    "diffusion_bridge": fitting(lambda: school("diffusion_bridge"), 300, 2),
    "gp_states": fitting(lambda: school("gp_states"), 300, 2),
    "forecast": asking(lambda fit: fit.forecast(28, seed=1), 20),
    "final_size": asking(lambda fit: fit.final_size(seed=1), 10),
    "log_evidence": asking(lambda fit: zoo.log_evidence(fit, seed=1), 5),
    "backtest": functools.partial(backtest, 4, draws=250, tune=300, chains=2, workers=2),
    "reading": reading,
    "gillespie": gillespie,
    # With no target given, the checkout samples again after a divergence, and the release warns.
    "demo_by_default": demo,
    "gp_by_default": fitting(lambda: parish(None, None), target_accept=None),
    "backtest_by_default": functools.partial(backtest, 20, target_accept=None, workers=1),
}


def run(command, **options):
    done = subprocess.run(command, capture_output=True, **options)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr.decode()}")
    return done.stdout


def cpu_seconds():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def measure(tree, names):
    """Time the jobs in this process, whose `zoo` must be that of `tree`, each when it is told."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    warnings.simplefilter("ignore", zoo.ZooWarning)  # these chains are short
    for name in names:
        action = JOBS[name]()
        gc.collect()  # or this job may pay half a second for the garbage of those before it
        input("ready\n")
        start = cpu_seconds()
        action()
        input(f"{cpu_seconds() - start}\n")
    # An editable install would supply any module that the tree lacks.
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] == "zoo" and module.__file__:
            assert Path(module.__file__).resolve().is_relative_to(tree), module


def started(tree, folder, names):
    """A new process that measures `tree`, and keeps its files in `folder`."""
    from tests.benchmarks.measuring import fresh_caches  # only here: the jobs need nothing but zoo

    folder.mkdir(exist_ok=True)
    # Run by its path, since the release does not have this file.
    command = [sys.executable, "-P", str(Path(__file__).resolve()), "--inside", str(tree), *names]
    env = fresh_caches(folder, threads=1) | {"PYTHONPATH": str(tree)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=folder, env=env, **pipes)


def in_step(processes):
    """Wait for a line from each, and then let them all go on."""
    lines = [process.stdout.readline() for process in processes]
    if not all(lines):
        sys.exit("A job failed, with the error above.")
    for process in processes:
        print(file=process.stdin, flush=True)
    return lines


def side_by_side(trees, folder, names):
    """Seconds over (job, tree)."""
    with contextlib.ExitStack() as stack:
        both = [stack.enter_context(started(x, folder / k, names)) for k, x in trees.items()]
        lines = [in_step(both) for _ in range(2 * len(names))]
        if any(process.wait() for process in both):
            sys.exit("A run failed, with the error above.")
    return np.array(lines[1::2], float)


def compare(names, repeats, folder):
    trees = {"release": folder / RELEASE, "checkout": ROOT}
    if not trees["release"].exists():
        archive = run(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(trees["release"], filter="data")
    runs = []
    for repeat in range(repeats + 1):
        print(f"Run {repeat}" if repeat else "Compiling", file=sys.stderr)
        runs.append(side_by_side(trees, folder, names))

    def shown(values):
        return f"{np.median(values):.2f} ({min(values):.2f}–{max(values):.2f})"

    print(f"{'Job':20}{'Release, CPU s':>22}{'Checkout, CPU s':>22}{'Ratio':>22}")
    for name, old, new in zip(names, *np.transpose(runs[1:]), strict=True):
        print(f"{name:20}{shown(old):>22}{shown(new):>22}{shown(new / old):>22}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(JOBS))
    parser.add_argument("--repeats", type=int, default=3, help="(default: 3)")
    parser.add_argument("--keep", metavar="FOLDER", help="keeps compiled code for the next run")
    parser.add_argument("--inside", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if unknown := [name for name in given.jobs if name not in JOBS]:
        parser.error(f"there is no job called {unknown[0]}. Choose from {', '.join(JOBS)}")
    if given.repeats < 1:
        parser.error("give 1 or more repeats")
    if given.inside:
        measure(given.inside, given.jobs)
        return
    place = contextlib.nullcontext(given.keep) if given.keep else tempfile.TemporaryDirectory()
    with place as folder:
        compare(given.jobs or list(JOBS), given.repeats, Path(folder).resolve())


if __name__ == "__main__":
    main()
