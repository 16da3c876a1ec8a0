"""Each model at ten times its usual size: python -m tests.benchmarks.bench_scaling [MODEL ...]

A fit is one chain of 150 draws after 150 of warm-up, with its checks, once compiled. A quick
fit is timed up to three times, and the least is kept.
"""

import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd

import zoo
from tests.benchmarks.measuring import timed_fit
from tests.small_outbreaks import simulated_events
from zoo import models


@dataclass(frozen=True)
class Size:
    rows: int = 1
    population: int = 1
    cases: int = 1


SIZES = {
    "Usual": Size(),
    "Rows": Size(rows=10),
    "Population": Size(population=10),
    "Cases and population": Size(population=10, cases=10),
}


def counted(size, columns, rows=30, people=500):
    """One outbreak that spans the rows, with its rates' priors and its initial state."""
    rows, among, first = rows * size.rows, people * size.cases, people * size.cases // 50
    rates, times = {"beta": 12 / rows, "gamma": 5 / rows}, np.arange(rows + 1.0)
    start = {"S": among - first, "I": first}
    run = zoo.simulate(models.SIR, rates, start, times, method="chain_binomial", step=1, seed=1)
    frame = pd.DataFrame({name: run[name].values[0, 1:] for name in columns}, times[1:])
    if "S" in frame:
        frame["S"] += people * size.population - among
    priors = {name: f"Gamma(4, {4 / rate})" for name, rate in rates.items()}
    return zoo.Outbreak(frame, people * size.population), priors, {"I": first}


def on_counts(factory, *columns, **usual):
    def build(size):
        data, priors, initial = counted(size, columns, **usual)
        return factory(data, priors=priors, initial=initial)

    return build


def on_events(factory, **options):
    def build(size):
        least, most = 28 * size.cases, 40 * size.cases
        events = simulated_events(1, 0.3, 0.15, 45 * size.cases, least=least, most=most)
        return factory(zoo.Events(events.removal_times, 120 * size.population), **options)

    return build


def intervention(size):
    rng, days = np.random.default_rng(1), 100 * size.rows
    expected = 8 * size.cases * np.exp(-np.abs(np.arange(days) / size.rows - 50) / 12)
    frame = pd.DataFrame({"cases": rng.poisson(expected / size.rows)}, np.arange(1, days + 1))
    data = zoo.Outbreak(frame, 10**6 * size.population)
    return models.seird_intervention(data, intervention=days / 2, priors={"fatality": 0.8})


def waves(size):
    rng, days = np.random.default_rng(1), np.arange(60 * size.rows)
    counts = rng.negative_binomial(20, 20 / (20 + 100 * size.cases * np.exp(np.sin(days / 15))))
    frame = pd.DataFrame({"cases": counts}, pd.date_range("2024-01-01", periods=len(days)))
    return models.gp_transmission(zoo.Outbreak(frame, 10**7 * size.population))


BUILDERS = {
    "ode": on_counts(models.ode, "cases"),
    "seird_intervention": intervention,
    "gp_transmission": waves,
    "chain_poisson": on_counts(models.chain_poisson, "cases", "removals"),
    "chain_binomial": on_counts(models.chain_binomial, "cases", "removals"),
    "one_step_ode": on_counts(models.one_step_ode, "cases", "removals"),
    "kalman": on_counts(models.kalman, "cases"),
    "gp_states": on_counts(models.gp_states, "S", "I", rows=14),
    "particle": on_counts(models.particle, "cases", rows=14),
    "diffusion_bridge": on_counts(models.diffusion_bridge, "cases", rows=14),
    "markov_counts": on_counts(models.markov_counts, "S", "I", rows=7, people=100),
    "removal_times": on_events(models.removal_times),
    "attack_rate": on_events(models.attack_rate),
}
WITHOUT_ROWS = ("removal_times", "attack_rate")


def seconds(name, size):
    if size.rows > 1 and name in WITHOUT_ROWS:
        return np.nan
    model = BUILDERS[name](size)
    timed_fit(model, draws=10, tune=10, chains=1)  # compiles
    runs = []
    while len(runs) < 3 and sum(runs) < 5:  # one pause can swamp a quick fit
        runs.append(timed_fit(model, draws=150, tune=150, chains=1)[1])
    return min(runs)


if __name__ == "__main__":
    print("| Model | Usual, CPU s |", " | ".join(list(SIZES)[1:]), "|")
    for name in sys.argv[1:] or BUILDERS:
        usual, *larger = (seconds(name, size) for size in SIZES.values())
        ratios = ("" if np.isnan(x) else f"× {x / usual:.1f}" for x in larger)
        print(f"| `{name}` | {usual:.1f} |", " | ".join(ratios), "|", flush=True)
