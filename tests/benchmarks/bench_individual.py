"""Transmission between named people: python -m tests.benchmarks.bench_individual [NAME ...]

`hagelloch` times default fits with hidden times, and sets their infectors beside Oesterle's.
`scaling` times one person's update, and a short fit. `infectors` checks their chances on simulated
outbreaks, and `faults` fits outbreaks that break an assumption.
"""

import tracemalloc
import warnings

import numpy as np
import pandas as pd

import zoo
from tests.ages import OUTSIDE
from tests.benchmarks.measuring import chosen, parser_of, spread, timed, timed_fit
from tests.villages import HAGELLOCH_ROUTES, hagelloch, outbreak, same, village
from zoo import models
from zoo.processes.individual.sweep_kernel import PEOPLE
from zoo.results.summary import summarise

SEED, RUNS = 2024, 100
TARGET = 120  # CPU seconds
ROUTES = ["home", "everyone"]
SHORT = {"draws": 300, "tune": 300, "chains": 2}


def measles(table):
    return models.individual(table, HAGELLOCH_ROUTES, background=True, population=188)


def fit_hagelloch(repeats):
    both = hagelloch(onset="infectious_time", removal="removal_time")
    days = both.assign(onset=both["onset"] // 1, removal=both["removal"] // 1)
    timed_fit(measles(both), draws=10, tune=10)  # which compiles
    for name, table in ("Onsets and removals", both), ("The same, to the day", days):
        fits, seconds = zip(
            *(timed_fit(measles(table), seed=i + 1) for i in range(repeats)), strict=True
        )
        infections = (x.idata["posterior"].to_dataset()[["times"]].isel(event=0) for x in fits)
        rows = pd.concat([*(x.summary() for x in fits), *map(each_person, infections)])
        r_hat, ess = rows["r_hat"].max(), rows["ess_bulk"].min()
        print(
            f"{name}: {spread(seconds)} s, R-hat {r_hat:.3f}, ESS {ess:,.0f}",
            "MISSED THE TARGET" * bool(max(seconds) > TARGET or r_hat > 1.01 or ess < 400),
        )
        if table is both:
            print(fits[0].summary()[["q5", "q50", "q95"]].to_string())
            beside_oesterle(fits[0])
    for name in "onset", "removal":
        other = {"onset": "removal", "removal": "onset"}[name]
        fit, seconds = timed_fit(measles(both.drop(columns=other)))
        rows = fit.summary()
        print(
            f"Only {name}s: {seconds:.0f} s, R-hat {rows['r_hat'].max():.3f}, "
            f"ESS {rows['ess_bulk'].min():,.0f}, {sorted({x.kind for x in fit.problems})}",
            flush=True,
        )


def each_person(infections):
    return summarise(infections["times"].drop_vars("event").to_dataset("person"))


def beside_oesterle(fit):
    judged = pd.read_csv(OUTSIDE / "hagelloch_children.csv", dtype=str).set_index("case_id")
    judged = judged.loc[judged["likely_infector"].isin(judged.index), "likely_infector"]
    pairs = fit.infectors(least=0).query("person in @judged.index")
    agreed = pairs[pairs["infector"] == pairs["person"].map(judged)]
    likeliest = pairs.groupby("person").head(1)
    sure = likeliest.query("chance > 0.8")
    print(
        f"Of Oesterle's {len(judged)} infectors, {likeliest.index.isin(agreed.index).sum()} are "
        f"the fit's likeliest, where it expects {likeliest['chance'].sum():.0f} to be right, and "
        f"{pairs.groupby('person').head(3).index.isin(agreed.index).sum()} are among its first "
        f"three. Their mean chance is {agreed['chance'].sum() / len(judged):.2f}. Where it is over "
        f"80% sure, {sure.index.isin(agreed.index).sum()} of {len(sure)} agree.",
        flush=True,
    )


def scaling(repeats):
    """Nine in ten of the people are cases at every size."""
    for people in 200, 600, 2000:
        rng = np.random.default_rng(SEED)
        table, *_ = village(rng, people // 4, anywhere=0.4 / people, least=people // 2)
        model = models.individual(table, ROUTES)
        step, cases = zoo.steps.IndividualTimes(model=model, rng=1), table["onset"].count()
        point, _ = step._swept(model.initial_point(), step._shares, 50)
        sweeps, alone = 20_000 // people, np.eye(len(step._shares))[PEOPLE]
        each = [
            1e6 * timed(lambda: step._swept(point, alone, sweeps))[1] / (2 * cases * sweeps)  # noqa: B023
            for _ in range(repeats)
        ]
        tracemalloc.start()
        _, seconds = timed_fit(model, draws=50, tune=50, chains=1)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(
            f"{people} people, {cases} cases: {spread(each)} µs an update, and {seconds:.1f} s and "
            f"{megabytes:.0f} MB for a fit of 50 draws",
            flush=True,
        )


def infectors(_):
    """The priors are the defaults, so nothing of the truth is given away."""
    found = []
    for run in range(RUNS):
        table, _, truth = village(np.random.default_rng([SEED, run]), anywhere=0.005)
        pairs = timed_fit(models.individual(table, ROUTES), seed=run, **SHORT)[0].infectors(0)
        named = {f"p{j}": f"p{i}" if i >= 0 else "first case" for j, i in enumerate(truth)}
        found.append(pairs.assign(right=pairs["infector"] == pairs["person"].map(named), run=run))
    pairs = pd.concat(found)
    for chances, own in pairs.groupby(pd.cut(pairs["chance"], [0, 0.05, 0.2, 0.4, 0.6, 0.8, 1.01])):
        gaps = (own["right"] - own["chance"]).groupby(own["run"]).sum()
        print(
            f"{chances}: {len(own):,} pairs, given {own['chance'].mean():.3f}, right "
            f"{own['right'].mean():.3f} ± {gaps.std() * len(gaps) ** 0.5 / len(own):.3f}",
            flush=True,
        )


def broken(rng, fault):
    """120 people in homes of four, of whom at least 30 are infected."""
    home = np.repeat(np.arange(30), 4)
    rates, times = 0.08 * same(home) + 0.003 * same(0 * home), np.full((1, 3), np.inf)
    while np.isfinite(times[:, 0]).sum() < 30:
        own = rng.gamma(0.3, 1 / 0.3, (120, 1)) if fault == "Cases differ in infectiousness" else 1
        spared = rng.random(120) < 0.3 * (fault == "30% are immune, and listed")
        times, _ = outbreak(rng, own * rates * ~spared, (6, 10), (4, 6), start=rng.random())
    days, options = np.floor(np.where(np.isinf(times), np.nan, times)), {}
    if fault == "30% of cases are missed":
        days[rng.random(120) < 0.3], options = np.nan, {"background": True}
    if fault.startswith("Half way"):
        until = np.nanmedian(days[:, 1]) // 1
        days[days > until] = np.nan
        options = {"until": until} if fault.endswith("with until") else {}
    if fault == "One removal is a month late":
        days[rng.choice(np.flatnonzero(days[:, 2] > 0)), 2] += 30
    table = pd.DataFrame({"home": home, "onset": days[:, 1], "removal": days[:, 2]})
    return models.individual(table, ROUTES[fault == "Homes have no route" :], **options)


FAULTS = (
    "As it assumes",
    "Half way, with until",
    "Half way, taken to be over",
    "Homes have no route",
    "One removal is a month late",
    "Cases differ in infectiousness",
    "30% of cases are missed",
    "30% are immune, and listed",
)


def faults(_):
    """Each estimate is the median of the medians, and then how often the 90% interval held."""
    truth, runs = {"rate_home": 0.08, "rate_everyone": 0.003, "latent_period": 6}, RUNS // 2
    for fault in FAULTS:
        summaries, warned = [], 0
        for run in range(runs):
            model = broken(np.random.default_rng([SEED, run]), fault)
            fit, _ = timed_fit(model, seed=run, draws=150, tune=200, chains=2)
            summaries.append(fit.summary())
            warned += any(x.kind in ("data", "misfit") for x in fit.problems)
        found, cells = pd.concat(summaries), []
        for name, value in truth.items():
            if name in found.index:
                low, middle, high = (found.loc[name, x] for x in ("q5", "q50", "q95"))
                held = ((low < value) & (value < high)).mean()
                cells.append(f"{name} {value}: {middle.median():.2g}, {held:.0%}")
        print(fault, *cells, f"warned {warned / runs:.0%}", sep=" | ", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)  # the problems are counted
    parts = {"hagelloch": fit_hagelloch, "scaling": scaling}
    parts |= {"infectors": infectors, "faults": faults}
    parser = parser_of(__doc__, parts)
    given = parser.parse_args()
    for part in chosen(parser, given, parts):
        parts[part](given.repeats)
