"""The fits of `bench_release`. It runs this file by its path, on the release and on the checkout.

So it uses only public names that both have, and imports nothing that would add to their cost.
"""

import gc
import runpy
import sys
import time
import warnings
from pathlib import Path

import zoo
from zoo import datasets, models

TESTS = Path(__file__).resolve().parents[1]
WHO_FILE = TESTS.parents[1] / "shared" / "outside" / "who_weekly_semicolon.csv"


def ecuador_weeks():
    if not WHO_FILE.exists():
        return datasets.load("covid_ecuador_weekly_2020_2023")
    with warnings.catch_warnings(record=True):  # of the one negative week
        return zoo.read(
            WHO_FILE,
            population=17_600_000,
            columns={"cases": "New_cases"},
            where={"Country": "Ecuador"},
            corrections="missing",
        ).between(end="2023-09-17")


def thousand_cases():
    simulated = runpy.run_path(str(TESTS / "small_outbreaks.py"))["simulated_events"]
    return simulated(1, 0.3, 0.15, 1250, least=995, most=1005)


MODELS = {
    "school": lambda: models.ode(datasets.load("influenza_boarding_school_1978"), initial={"I": 1}),
    "jefferson": lambda: models.gp_transmission(datasets.load("covid_jefferson_parish_2020")),
    "ecuador": lambda: models.gp_transmission(ecuador_weeks()),
    "removal_times": lambda: models.removal_times(thousand_cases()),
    "eyam": lambda: models.markov_counts(datasets.load("plague_eyam_1666")),
}
# What comes before the fit that is timed.
BEFORE = {"itself": {}, "short": {"draws": 10, "tune": 10, "chains": 1, "target_accept": 0.9}}


def cpu_seconds():
    """With those of workers, whether or not they have ended."""
    import psutil

    own = psutil.Process()
    workers = sum(sum(x.cpu_times()[:4]) for x in own.children(recursive=True))
    return time.process_time() + sum(own.cpu_times()[2:4]) + workers


def main(tree, name, before=None):
    if before:
        zoo.fit(MODELS[name](), seed=1, **BEFORE[before])
        model = MODELS[name]()
        gc.collect()  # or this fit may pay for the garbage of the one before
        start = cpu_seconds()
        zoo.fit(model, seed=1)
        print(f"timed {cpu_seconds() - start}")
    else:
        zoo.fit(MODELS[name](), seed=1)
    # An editable install would supply any module that the tree lacks.
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] == "zoo" and module.__file__:
            assert Path(module.__file__).is_relative_to(tree), module


if __name__ == "__main__":
    main(*sys.argv[1:])
