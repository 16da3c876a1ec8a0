"""Accuracy and cost of comparing: python -m tests.benchmarks.bench_comparison [PART]

The parts are evidence, lfo and recovery.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import zoo
from tests.benchmarks.measuring import timed
from tests.evaluation.comparison.cases import ABAKALIKI, KIKWIT_EVIDENCE, brute_force, kikwit_chain
from tests.examples import school_model
from zoo import datasets, models
from zoo.plots.comparison import CLOSE

QUIET = {"cores": 1, "progress": False}
RUNS = 4
DAYS, PEOPLE, FIRST, GAMMA = 30, 2000, 3, 0.25


def evidence():
    smallpox = datasets.load("smallpox_abakaliki_1967")
    cases = {"school": (school_model(), -67.2398)}
    cases |= {f"Kikwit to {end}": (kikwit_chain(end), x) for end, x in KIKWIT_EVIDENCE.items()}
    for index_case, exact in ABAKALIKI.items():
        model = models.removal_times(smallpox, index_case=index_case)
        cases[f"Abakaliki, {index_case}"] = model, exact
    for name, (model, exact) in cases.items():
        fit = zoo.fit(model, seed=1, **QUIET)
        (estimate, se), spent = timed(lambda fit=fit: zoo.log_evidence(fit, seed=1))
        print(f"{name}: {estimate:.4f} (se {se:.4f}), exact {exact}, {spent:.1f} CPU s", flush=True)
    fits = (zoo.fit(school_model(), seed=seed, **QUIET) for seed in range(12))
    errors = [zoo.log_evidence(fit, seed=seed) for seed, fit in enumerate(fits)]
    estimates, ses = np.array(errors).T
    print(f"12 fits: {estimates.mean():.4f}, sd {estimates.std(ddof=1):.4f}, se {ses.mean():.4f}")


def lfo():
    school = datasets.load("influenza_boarding_school_1978")
    fits = {seed: zoo.fit(school_model(), seed=seed, **QUIET) for seed in range(4)}
    table, spent = timed(lambda: zoo.compare(fits, method="lfo", seed=1, **QUIET))
    print(table[["score", "mcse", "problems"]], f"{spent / len(fits):.1f} CPU s a model", sep="\n")
    (rows, errors), spent = timed(lambda: brute_force(school_model, school, 5, draws=4000))
    print(f"a fit per row: {rows.sum():.2f} (se {np.hypot.reduce(errors):.2f}), {spent:.0f} s")
    print(zoo.compare(fits, method="loo", seed=1, **QUIET)[["score", "mcse"]])


def simulated(truth, rng):
    """Daily cases from one of the three models, with its parameters drawn from their priors."""
    beta, noise = rng.lognormal(-0.6, 0.15), rng.lognormal(-2.5, 0.5)
    # The daily chain's gamma is a probability, and the simulator's a rate.
    gamma = -np.log1p(-GAMMA) if truth == "chain_binomial" else GAMMA
    how = {
        "ode": {"method": "ode"},
        "chain_binomial": {"method": "chain_binomial", "step": 1},
        "particle": {"method": "chain_binomial", "step": 0.25},
    }[truth]
    start, days = {"S": PEOPLE - FIRST, "I": FIRST}, np.arange(DAYS + 1)
    while True:  # an outbreak that dies out at once is not one that anybody would fit
        run = zoo.simulate(models.SIR, {"beta": beta, "gamma": gamma}, start, days, seed=rng, **how)
        cases = run["cases"].values[0, 1:]
        if cases.sum() > 100:
            break
    if truth != "chain_binomial":
        cases = rng.poisson(cases * rng.gamma(1 / noise, noise, DAYS))
    return zoo.Outbreak(pd.DataFrame({"cases": cases}, days[1:]), PEOPLE)


def recovery():
    rates = {"beta": "LogNormal(-0.6, 0.15)", "gamma": GAMMA}
    noisy = {"priors": rates | {"overdispersion": "LogNormal(-2.5, 0.5)"}, "initial": {"I": FIRST}}
    builders = {
        "ode": lambda data: models.ode(data, **noisy),
        "chain_binomial": lambda data: models.chain_binomial(
            data, priors=rates, initial={"I": FIRST}
        ),
        "particle": lambda data: models.particle(data, step=0.25, **noisy),
    }
    found = []
    for run in range(RUNS):
        for number, truth in enumerate(builders):
            data = simulated(truth, np.random.default_rng([run, number]))
            short = {"draws": 250, "tune": 250, "chains": 2, "seed": run, **QUIET}
            fits = {name: zoo.fit(build(data), **short) for name, build in builders.items()}
            behind = -zoo.compare(fits, seed=run, **QUIET)["difference"]
            found.append((truth, behind[truth] == 0, behind[truth] < CLOSE))
            print(truth, behind.round(1).to_dict(), flush=True)
    print(pd.DataFrame(found, columns=["truth", "first", "first or tied"]).groupby("truth").sum())


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)  # short runs and vague priors are meant
    for part in (evidence, lfo, recovery):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
