"""Households, chains and serosurveys: python -m tests.benchmarks.bench_studies [NAME ...]

`cost` times a default fit at the usual size and at ten times that. A model's name fits simulated
studies that break its assumptions. None of the data come from the models' own code.
"""

import multiprocessing
import resource
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import zoo
from tests.benchmarks.measuring import chosen, parser_of, spread, timed
from tests.processes.households.studies import study
from zoo import datasets, models

SEED, RUNS = 2024, 60
TARGET = 5  # CPU seconds, at the usual size
SHORT = {"draws": 400, "chains": 2, "cores": 1, "progress": False}


def homes(rng, count=500, community=0.1, secondary=0.2, largest=6):
    return study(rng, rng.integers(1, largest + 1, count), community, secondary)


def chains(rng, count=200, r0=0.6, k=0.3, generations=np.inf, most=np.inf):
    """Each is followed until it ends, or has so many generations or cases."""
    size, new, left = np.ones(count, int), np.ones(count, int), np.full(count, generations)
    while (going := (new > 0) & (left > 0) & (size < most)).any():
        new[going] = rng.negative_binomial(k * new[going], k / (k + r0))
        size, left = size + new * going, left - 1
    return pd.DataFrame({"size": size.clip(max=most), "finished": new == 0})


def survey(rng, count=1000, chance=lambda age: -np.expm1(-0.1 * age), oldest=40):
    """A row for each person."""
    ages = rng.uniform(1, oldest, count).round(3)
    return pd.DataFrame({"age": ages, "positive": rng.uniform(size=count) < chance(ages)})


def tecumseh(rng, times):
    table = datasets.load("influenza_tecumseh_households")
    return models.households(table if times == 1 else homes(rng, 2780, 0.14, 0.155, largest=4))


def with_covariate(rng, times):
    table = homes(rng, 300 * times).assign(x=rng.normal(size=300 * times))
    return models.households(table, secondary_by="x")


def unfinished(rng, times):
    table = chains(rng, 200 * times, 0.9, generations=rng.integers(1, 9, 200 * times))
    return models.chain_sizes(table, detection=0.9)


def by_year(rng, times, **options):
    people = survey(rng, 4000 * times)
    table = people.groupby(people["age"] // 1 + 0.5)["positive"].agg(positive="sum", tested="size")
    return models.catalytic(table, **options)


JOBS = {
    "households: Tecumseh's 278": tecumseh,
    "households: 300 of up to 10 members, or of up to 100": lambda rng, times: models.households(
        homes(rng, 300, secondary=0.15 / times, largest=10 * times)
    ),
    "households: 300, each with its own covariate": with_covariate,
    "chain_sizes: 200": lambda rng, times: models.chain_sizes(chains(rng, 200 * times)),
    "chain_sizes: 200, some unfinished or unseen": unfinished,
    "catalytic: 4,000 by year of age": by_year,
    "catalytic: the same, with breaks and waning": lambda rng, times: by_year(
        rng, times, breaks=[5, 10, 20], waning=True
    ),
    "catalytic: 1,000 with exact ages": lambda rng, times: models.catalytic(
        survey(rng, 1000 * times)
    ),
}


def cost_of(name, times, repeats):
    """In a process of its own, whose first fit compiles. A time includes building the model."""
    warnings.simplefilter("ignore", zoo.ZooWarning)  # the problems are printed

    def fit(seed):
        model = JOBS[name](np.random.default_rng(SEED), times)
        return zoo.fit(model, seed=seed, cores=1, progress=False)

    fit(0)
    fits, seconds = zip(*(timed(lambda i=i: fit(i + 1)) for i in range(repeats)), strict=True)
    _, rest = timed(lambda: fits[0].idata)
    summary = pd.concat(x.summary() for x in fits)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    kinds = sorted({problem.kind for x in fits for problem in x.problems})
    print(
        f"{name} × {times}: {spread(seconds)} s, {rest:.1f} s more for idata, {megabytes:.0f} MB, "
        f"R-hat {summary['r_hat'].max():.3f}, ESS {summary['ess_bulk'].min():,.0f}, {kinds}",
        "MISSED THE TARGET" * (times == 1 and bool(np.median(seconds) > TARGET)),
        flush=True,
    )


def cost(repeats):
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for name in JOBS:
            for times in (1, 10):
                pool.submit(cost_of, name, times, repeats).result()


def household_faults():
    def missed(rng):
        table = homes(rng)
        return table.assign(infected=rng.binomial(table["infected"], 0.7))

    def immune(rng):
        sizes = rng.integers(1, 7, 500)
        return study(rng, rng.binomial(sizes, 0.7), 0.1, 0.2).assign(size=sizes)

    def affected(rng):
        return homes(rng, 1700).query("infected > 0")

    def by_each_case(rng):
        table = homes(rng, 9000)
        return table[rng.binomial(table["infected"], 0.1) > 0]

    truth, some = {"community": 0.1, "secondary": 0.2}, {"design": "at_least_one"}
    yield "As it assumes", truth, homes, {}
    yield "secondary differs", truth, lambda rng: homes(rng, secondary=rng.beta(0.5, 2, 500)), {}
    yield "community differs", truth, lambda rng: homes(rng, community=rng.beta(1, 9, 500)), {}
    yield "30% of infections are missed", truth, missed, {}
    yield "30% are immune", truth, immune, {}
    yield "Only the affected, as at_least_one", truth, affected, some
    yield "Only the affected, as community", truth, affected, {"design": "community"}
    yield "Each case may bring it in, as at_least_one", truth, by_each_case, some


def chain_faults():
    def missed(rng):
        sizes = rng.binomial(chains(rng)["size"], 0.7)
        return sizes[sizes > 0]

    def unseen(rng):
        table = chains(rng, 500)
        return table[rng.binomial(table["size"], 0.3) > 0]

    def cut(r0):
        return lambda rng: chains(rng, r0=r0, generations=rng.integers(1, 9, 200))

    def growing(rng):
        return chains(rng, r0=1.5, most=100)

    low, high = {"R0": 0.6, "k": 0.3}, {"R0": 1.5, "k": 0.3}
    yield "As it assumes", low, chains, {}
    yield "30% of cases are missed", low, missed, {}
    yield "Chains are unseen", low, unseen, {}
    yield "Chains are unseen, with detection", low, unseen, {"detection": 0.3}
    yield "Stopped by date", low, cut(0.6), {}
    yield "Stopped by date, all called finished", low, lambda rng: cut(0.6)(rng)["size"], {}
    yield "Stopped at 100 cases", high, growing, {}
    yield "Stopped by date", high, cut(1.5), {}
    yield "Only those that ended", high, lambda rng: growing(rng).query("finished"), {}


def survey_faults():
    def of(chance):
        return lambda rng: survey(rng, chance=chance)

    def in_years(rng):
        people = survey(rng, oldest=10)
        return people.assign(age=people["age"] // 1)

    truth, insensitive = {"force": 0.1}, of(lambda age: -0.9 * np.expm1(-0.1 * age))
    yield "As it assumes", truth, survey, {}
    yield "Sensitivity is 90%", truth, insensitive, {}
    yield "Sensitivity is 90%, and is given", truth, insensitive, {"sensitivity": 0.9}
    waning = of(lambda age: -np.expm1(-0.12 * age) / 1.2)
    yield "Antibodies last 50 years", truth, waning, {}
    yield "Antibodies last 50 years, with waning", truth, waning, {"waning": True}
    yield "30% were vaccinated", truth, of(lambda age: 1 - 0.7 * np.exp(-0.1 * age)), {}
    halved = of(lambda age: -np.expm1(-0.1 * (age + (age - 5).clip(0))))
    yield "The force halved 5 years ago", truth, halved, {}
    yield "Children's completed years, as exact", truth, in_years, {}


def faults(factory, cases):
    """Each estimate is the mean of the medians, and then how often the 90% interval held."""
    for name, truth, simulate, options in cases:
        rngs = (np.random.default_rng([SEED, run]) for run in range(RUNS))
        summaries, warned = [], 0
        for seed, rng in enumerate(rngs):
            fit = zoo.fit(factory(simulate(rng), **options), seed=seed, **SHORT)
            summaries.append(fit.summary())
            warned += any(x.kind in ("data", "misfit", "approximation") for x in fit.problems)
        cells, found = [], pd.concat(summaries)
        for parameter, value in truth.items():
            low, middle, high = (found.loc[parameter, x] for x in ("q5", "q50", "q95"))
            held = ((low < value) & (value < high)).mean()
            cells.append(f"{parameter} {value}: {middle.mean():.3f} ± {middle.sem():.3f}")
            cells.append(f"{held:.0%}")
        print(name, *cells, f"warned {warned / RUNS:.0%}", sep=" | ", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)  # the problems are counted
    parts = {
        "cost": lambda: cost(given.repeats),
        "households": lambda: faults(models.households, household_faults()),
        "chain_sizes": lambda: faults(models.chain_sizes, chain_faults()),
        "catalytic": lambda: faults(models.catalytic, survey_faults()),
    }
    parser = parser_of(__doc__, parts)
    given = parser.parse_args()
    for part in chosen(parser, given, parts):
        parts[part]()
