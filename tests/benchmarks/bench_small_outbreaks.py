"""Speed of the exact Markov SIR models: python -m tests.benchmarks.bench_small_outbreaks [PART]"""

import resource
import sys
import time
import warnings

import numpy as np
import pymc as pm

import zoo
from tests.small_outbreaks import simulated_events
from zoo import datasets, models
from zoo.results.summary import diagnostics

ABAKALIKI = datasets.load("smallpox_abakaliki_1967")
NAMES = ("R0", "beta", "gamma")


def numpy_sampler(data, draws, rng):
    """Huynh's sampler as it reads: a uniform proposal for each case, judged by the likelihood."""
    removals, cases, people = data.removal_times, len(data), data.population
    signs = np.repeat([1, -1], cases)

    def parts(times):
        moments = np.concatenate([times, removals])
        order = np.argsort(moments)
        is_infection, gaps = order < cases, np.diff(moments[order])
        infectious = np.cumsum(signs[order])
        sources = infectious[is_infection][1:] - 1
        ill = infectious[:-1] * gaps
        contact = (people - np.cumsum(is_infection)[:-1]) @ ill / people
        return np.log(sources).sum() if sources.min() > 0 else -np.inf, contact, ill.sum()

    times, kept = np.linspace(0, removals[0], cases, endpoint=False), np.empty((draws, 3))
    now = parts(times)
    for row in kept:
        beta = rng.gamma(0.01 + cases - 1) / (0.01 + now[1])
        gamma = rng.gamma(0.01 + cases) / (0.01 + now[2])
        for case in range(1, cases):
            proposed = times.copy()
            proposed[case] = rng.uniform(0, removals[case])
            new = parts(proposed)
            ratio = new[0] - now[0] - beta * (new[1] - now[1]) - gamma * (new[2] - now[2])
            if np.log(rng.random()) < ratio:
                times, now = proposed, new
        row[:] = beta / gamma, beta, gamma
    return dict(zip(NAMES, kept.T, strict=True))


def timed(action):
    start = time.process_time()
    return action(), time.process_time() - start


def report(label, draws, seconds):
    rates = np.array([diagnostics(np.atleast_2d(draws[name]))[0] / seconds for name in NAMES])
    listed = ", ".join(f"{name} {rate:,.0f}" for name, rate in zip(NAMES, rates, strict=True))
    print(f"{label}: ESS per CPU second {listed}; {seconds:.1f} s", flush=True)
    return rates


def abakaliki():
    """Each time includes 5% of warm-up and all of PyMC's set-up, but no first compile."""

    def sample(draws, **options):
        with models.removal_times(ABAKALIKI, index_case="first_removed"):
            step = zoo.steps.InfectionTimes(**options) if options else None
            idata = pm.sample(
                draws,
                tune=min(draws, 1000),
                chains=1,
                step=step,
                random_seed=1,
                quiet=True,
                compute_convergence_checks=False,
            )
        return {name: idata["posterior"][name].values for name in NAMES}

    sample(10)
    ours = report("Defaults", *timed(lambda: sample(20_000)))
    report("sweeps=1", *timed(lambda: sample(20_000, sweeps=1)))
    draws, seconds = timed(lambda: numpy_sampler(ABAKALIKI, 5000, np.random.default_rng(1)))
    plain = report("NumPy", {name: x[250:] for name, x in draws.items()}, seconds)
    print("Defaults over NumPy:", dict(zip(NAMES, (ours / plain).round(1).tolist(), strict=True)))


def converge(label, model):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.ZooWarning)  # they are printed below
        fit, seconds = timed(lambda: zoo.fit(model, cores=1, seed=1, progress=False))
    summary, peak = fit.summary(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{label}: {seconds:.0f} CPU s, R-hat {summary['r_hat'].max():.3f}, least ESS "
        f"{summary['ess_bulk'].min():,.0f}, peak {peak:,.0f} MB, problems {fit.problems}",
        flush=True,
    )


def hagelloch():
    converge("Hagelloch", models.removal_times(datasets.load("measles_hagelloch_1861")))


def thousand():
    data = simulated_events(1, 0.3, 0.15, 1250, least=995, most=1005)
    converge(f"{len(data):,} cases", models.removal_times(data))


def exact():
    converge("Abakaliki, marginal", models.removal_times(ABAKALIKI, method="marginal"))
    converge("Eyam", models.markov_counts(datasets.load("plague_eyam_1666")))
    converge("Abakaliki's size", models.attack_rate(ABAKALIKI))


if __name__ == "__main__":
    for part in (abakaliki, hagelloch, thousand, exact):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
