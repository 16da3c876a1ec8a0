"""The whole zoo on one outbreak: python -m tests.benchmarks.bench_agreement [PART ...]

The parts are school, real and coverage.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import zoo
from zoo import datasets, models

MPOX = Path(__file__).parents[3] / "shared" / "outside" / "mpox_2022_weekly.csv"
PEOPLE, FIRST, EACH = 1000, 3, 12
CUT_AT = 100  # reported cases
SHORT = {"draws": 500, "chains": 2, "workers": 1, "minutes": None, "progress": False}
# The declaration, how it unfolds, and the overdispersion of its reports if they are not exact.
TRUTHS = {
    "deterministic SEIR": (models.SEIR, {"method": "ode"}, 0.05),
    "Markov SIR": (models.SIR, {"method": "gillespie"}, 0.05),
    "daily binomial chain": (models.SIR, {"method": "chain_binomial", "step": 1}, None),
}


def ranked(name, data, **options):
    began = time.perf_counter()
    fits = zoo.fit_all(data, seed=1, progress=False, **options)
    fitted = time.perf_counter()
    table = zoo.agreement(fits, ["R0", "final_size"], seed=1, progress=False)
    print(
        f"{name}: {len(fits)} fitted in {fitted - began:.0f} s, and {table['score'].count()} "
        f"ranked in {time.perf_counter() - fitted:.0f} s more",
        table.drop(columns="note").round(2).to_string(),
        fits.tried["status"].value_counts().to_dict(),
        sep="\n",
        flush=True,
    )


def school():
    for name in ("The school, perhaps compiling", "The school"):
        ranked(name, datasets.load("influenza_boarding_school_1978"))


def real():
    for name in ("smallpox_abakaliki_1967", "plague_eyam_1666", "ebola_kikwit_1995"):
        ranked(name, datasets.load(name))
    if MPOX.exists():
        where, columns = {"location": "United States"}, {"cases": "cases"}
        data = zoo.read(MPOX, time="date", where=where, columns=columns, population="population")
        ranked("Mpox in the United States", data.between(end="2022-12-25"))


def simulated(truth, columns, rng):
    """The rows up to the hundredth reported case, and the people infected by then and in all."""
    declared, method, overdispersion = TRUTHS[truth]
    while True:  # until one takes off
        gamma, r0, alpha = 1 / rng.uniform(3, 6), rng.uniform(1.5, 3), 1 / rng.uniform(1, 3)
        rates = {"beta": r0 * gamma, "gamma": gamma, "alpha": alpha}
        rates = {name: rates[name] for name in declared.parameters}
        start = {"S": PEOPLE - FIRST, "I": FIRST}
        run = zoo.simulate(declared, rates, start, range(1, 801), seed=rng, **method).sel(run=0)
        frame = run[columns].to_dataframe()[columns].clip(lower=1e-12 if overdispersion else 0)
        if overdispersion:
            frame[:] = rng.negative_binomial(1 / overdispersion, 1 / (1 + overdispersion * frame))
        if frame["cases"].sum() >= CUT_AT:
            rows = int(np.argmax(frame["cases"].cumsum() >= CUT_AT)) + 1
            infected = PEOPLE - run["S"].to_numpy()
            return zoo.Outbreak(frame.iloc[:rows], PEOPLE), infected[rows - 1], infected[-1]


def coverage():
    found = []
    for number in range(EACH):
        for place, truth in enumerate(TRUTHS):
            rng = np.random.default_rng([number, place])
            columns = ["cases", "removals"][: 1 + number % 2]
            data, *sizes = simulated(truth, columns, rng)
            fits = zoo.fit_all(data, seed=rng, **SHORT)
            keys = ["infected", "final_size"]
            table = zoo.agreement(fits, keys, seed=rng, cores=1, progress=False)
            row = {"truth": truth, "columns": len(columns), "rows": len(data)}
            for name in ("average", "ode"):
                for key, size in zip(keys, sizes, strict=True):
                    low, high = table.loc[name, [f"{key}_q5", f"{key}_q95"]]
                    # A model that gives no interval has missed.
                    row[f"{name} {key}"] = bool(low <= size <= high)
                row[f"{name} width"] = round(high - low, 1)
            print(row, f"best {table['weight'].idxmax()} of {table['weight'].count()}", flush=True)
            found.append(row)
    results = pd.DataFrame(found)
    for by in ("truth", "columns"):
        print(results.groupby(by).mean(numeric_only=True).round(2).to_string())
    print(results.mean(numeric_only=True).round(3).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)  # a fit with problems still counts
    for part in sys.argv[1:] or ("school", "real", "coverage"):
        globals()[part]()
