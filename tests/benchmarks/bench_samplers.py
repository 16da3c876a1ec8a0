"""Each published example by each sampler: python -m tests.benchmarks.bench_samplers [WORDS]

WORDS keep only the examples whose titles have one; "forecasts" is one too. Times are CPU seconds
on one core, for the whole of `zoo.fit` on its defaults, after a short fit has compiled the model.
"""

import sys
import time

import numpy as np

import zoo
from tests import published
from tests.benchmarks.measuring import timed_fit
from zoo import models
from zoo.building.attaching import family_of
from zoo.building.draws import Draws


def examples():
    for month in published.VIETNAM:
        for sampler in ("random_walk", "nuts"):
            yield f"Vietnam, {month}", published.vietnam_model(month), sampler
    for factory, sampler in ((models.chain_poisson, "gibbs"), (models.chain_binomial, "nuts")):
        for days in published.KIKWIT_ENDS:
            model = published.kikwit_chain(factory, days)
            yield f"Kikwit, {factory.__name__}, {days} days", model, sampler
    for end in ("2020-03-28", "2020-04-27"):
        yield f"Jefferson Parish to {end}", published.jefferson_model(end), "gibbs"
    for sampler in ("adaptive_metropolis", "nuts"):
        yield "Kikwit, cumulative", published.cumulative_model(), sampler


def report(title, model, sampler):
    timed_fit(model, draws=10, tune=10, chains=1, sampler=sampler)
    fit, seconds = timed_fit(model, sampler=sampler)
    summary = fit.summary()
    line = "{mean:.4f} (sd {sd:.4f}, MCSE {mcse_batch:.4f})".format(**summary.loc["R0"])
    print(
        f"{title} by {sampler}: {seconds:.1f} s, R-hat {summary['r_hat'].max():.3f}, "
        f"ESS {summary['ess_bulk'].min():.0f}, R0 {line}",
        flush=True,
    )
    if "accepted" in fit.idata["sample_stats"] and sampler != "gibbs":
        print(f"    accepted {float(fit.idata['sample_stats']['accepted'].mean()):.1%}")
    if "chain" in title or "Jefferson" in title:
        print("    final size, 5%, 50%, 95%:", quantiles(fit.final_size(seed=1)))
        print("    cases 14 days on:", quantiles(fit.forecast(14, seed=1)["cases"][..., -1]))
    if "Jefferson" in title:
        print("    total to 2020-06-17:", quantiles(fit.final_size(until="2020-06-18", seed=1)))


def quantiles(values):
    return ", ".join(f"{x:,.0f}" for x in np.quantile(values, [0.05, 0.5, 0.95]))


def forecasts(factory, population, runs=10_000):
    """With rates slow enough for nearly every run to be still going on its last day."""
    rows = zoo.datasets.load("ebola_kikwit_1995").between("1995-03-07", "1995-05-25").frame
    data = zoo.Outbreak(rows, population)
    family = family_of(factory(data, observe=published.DEATHS_AS_REMOVALS))
    rng = np.random.default_rng(1)
    draws = Draws({"beta": rng.gamma(400, 3e-4, runs), "gamma": rng.gamma(400, 1e-4, runs)}, runs)
    past, edges = family.given_data(draws, rng), family.timeline.future(100)
    began = time.process_time()
    family.advance(past, edges, rng)
    seconds = time.process_time() - began
    print(f"{runs:,} forecasts of 100 days, {factory.__name__}, N {population:,}: {seconds:.2f} s")


def main(*words):
    for title, model, sampler in examples():
        if not words or any(word in f"{title} by {sampler}" for word in words):
            report(title, model, sampler)
    if not words or "forecasts" in words:
        for factory in (models.chain_poisson, models.chain_binomial):
            for population in (10**4, 10**9):
                forecasts(factory, population)


if __name__ == "__main__":
    main(*sys.argv[1:])
