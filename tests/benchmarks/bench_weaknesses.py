"""What a model's estimates are worth when its main assumption fails, for docs/choosing.md.

`[RUNS [FIRST_SEED [MODEL ...]]]`. The design was fixed before any estimate was seen. A model's
rows share their seeds, so a fault in the reports is put into the very outbreaks of its first row.
"""

import heapq
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import zoo
from tests.benchmarks.measuring import timed_fit
from zoo import models

R0, PERIOD = 2, 4
RATES = {"beta": R0 / PERIOD, "gamma": 1 / PERIOD}
TOWN, VILLAGE, DAYS = 1000, 120, 60
SEEN = 0.7  # the share of cases that are recorded, where some are missed


def markov_outbreak(rng, people, first, latent=0):
    """Each case's times of infection and of removal. It is drawn again until it has 20 cases."""
    while True:
        cases, contacts = {}, [(0.0, person) for person in range(first)]
        while contacts:
            time, person = heapq.heappop(contacts)
            if person not in cases:
                onset = time + rng.exponential(latent) * (person >= first)
                length = rng.exponential(PERIOD)
                cases[person] = time, onset + length
                for _ in range(rng.poisson(RATES["beta"] * length)):
                    heapq.heappush(contacts, (onset + rng.uniform(0, length), rng.integers(people)))
        if len(cases) >= 20:
            return np.array(list(cases.values())).T


def daily(cases):
    return zoo.Outbreak(pd.DataFrame({"cases": cases}, index=range(1, DAYS + 1)), TOWN)


def ode(rng, chance=False):
    if chance:
        infected, _ = markov_outbreak(rng, TOWN, 5)
        cases, _ = np.histogram(infected[5:], range(DAYS + 1))
    else:
        solved = zoo.simulate(models.SIR, RATES, {"S": TOWN - 5, "I": 5}, range(DAYS + 1))
        cases = rng.poisson(solved["cases"].values[0, 1:])
    return models.ode(daily(cases), priors={"gamma": RATES["gamma"]})


def chain(factory, rng, seen=1, overdispersion=0):
    build = partial(factory, initial={"I": 10}, priors={"gamma": RATES["gamma"]})
    like = build(daily(np.ones(DAYS, int)))
    cases = zoo.simulate_data(like, {"beta": RATES["beta"]}, seed=rng).frame["cases"]
    cases = rng.binomial(cases.to_numpy(int), seen)
    if overdispersion:
        cases = rng.poisson(cases * rng.gamma(1 / overdispersion, overdispersion, DAYS))
    return build(daily(cases))


def removal_times(rng, latent=0):
    _, removed = markov_outbreak(rng, VILLAGE, 1, latent)
    return models.removal_times(zoo.Events(removed, VILLAGE))


def recorded(rng, first, seen):
    """The times of the cases that are recorded, of whom the first ones always are."""
    infected, removed = markov_outbreak(rng, VILLAGE, first)
    kept = (infected == 0) | (rng.random(len(infected)) < seen)
    return infected[kept], removed[kept]


def attack_rate(rng, seen=1):
    return models.attack_rate(zoo.Events(recorded(rng, 1, seen)[1], VILLAGE))


def markov_counts(rng, seen=1):
    days = np.arange(0, 21, 4)
    infected, removed = ((x <= days[:, None]).sum(axis=1) for x in recorded(rng, 5, seen))
    frame = pd.DataFrame({"S": VILLAGE - infected, "I": infected - removed}, index=days)
    return models.markov_counts(zoo.Outbreak(frame, VILLAGE))


OWN, MISSED = "As it assumes", {f"{1 - SEEN:.0%} of cases are missed": {"seen": SEEN}}
REPORTS = MISSED | {"Reports are overdispersed": {"overdispersion": 0.2}}
DESIGNS = {
    "ode": (ode, {"Chance steers the outbreak": {"chance": True}}),
    "chain_binomial": (partial(chain, models.chain_binomial), REPORTS),
    "chain_poisson": (partial(chain, models.chain_poisson), REPORTS),
    "one_step_ode": (partial(chain, models.one_step_ode), REPORTS),
    "removal_times": (removal_times, {"A latent period of 8 days": {"latent": 8}}),
    "markov_counts": (markov_counts, MISSED),
    "attack_rate": (attack_rate, MISSED),
}


def estimates(build, seed):
    """One fit's medians, and whether its intervals held. Nothing, if the data are refused."""
    try:
        model = build(np.random.default_rng(seed))
    except zoo.InputError as error:
        print(f"Seed {seed} was refused: {error}", file=sys.stderr)
        return {}
    fit, _ = timed_fit(model, chains=1, tune=200, draws=400, target_accept=0.9, seed=seed)
    summary = fit.summary()
    found = {"warned": any(problem.kind in ("data", "misfit") for problem in fit.problems)}
    for name, truth in (("R0", R0), ("infectious_period", PERIOD)):
        if name in summary.index:
            low, middle, high = summary.loc[name, ["q5", "q50", "q95"]]
            found |= {name: middle, f"{name} held": low <= truth <= high}
    return found


def cells(table, name):
    """The mean of the medians, with its standard error, and the share of intervals that held."""
    if name not in table:
        return ["", ""]
    medians, held = table[name], table[f"{name} held"]
    return [f"{medians.mean():.2f} ± {medians.sem():.2f}", f"{held.mean():.0%}"]


def main(runs=60, first=0, *names):
    print("| Model | The outbreak | Fits | R0 | Held | Infectious period | Held | Warned |")
    print("| --- " * 8 + "|")
    for name in names or DESIGNS:
        design, faults = DESIGNS[name]
        for fault, options in ({OWN: {}} | faults).items():
            seeds = range(int(first), int(first) + int(runs))
            rows = (estimates(partial(design, **options), seed) for seed in seeds)
            table = pd.DataFrame([row for row in rows if row])
            found = *cells(table, "R0"), *cells(table, "infectious_period")
            row = f"`{name}`", fault, str(len(table)), *found, f"{table['warned'].mean():.0%}"
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)  # the fits' problems are counted instead
    main(*sys.argv[1:])
