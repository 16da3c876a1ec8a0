"""Changing transmission: coverage of a known Rt, three real outbreaks, and cost."""

import sys
import time
import timeit
import warnings

import numpy as np

from tests.benchmarks.measuring import timed_fit
from tests.benchmarks.release_jobs import ecuador_weeks
from tests.waves import GAMMA, REPORTING, simulated_change, simulated_waves
from zoo import Compartments, Flow, curves, datasets, models
from zoo.compile.density import Density


def timed(name, model):
    Density(model)
    fit, seconds = timed_fit(model)
    summary = fit.summary()
    print(
        f"{name}: {seconds:.0f} CPU s, R-hat {summary['r_hat'].max():.3f}, "
        f"ESS {summary['ess_bulk'].min():.0f}, {fit.goodness().iloc[0].round(2).to_dict()}",
        *fit.problems,
        sep="\n  ",
        flush=True,
    )
    return fit


def waves_model(data):
    return models.gp_transmission(data, priors={"gamma": GAMMA}, reporting=REPORTING)


def coverage(runs=12):
    days, changes = [], []
    for seed in range(runs):
        rng = np.random.default_rng(100 + seed)
        data, rt = simulated_waves(rng)
        fit, _ = timed_fit(waves_model(data), chains=2, tune=400, draws=400)
        low, high = fit.rt().quantile([0.05, 0.95], ("chain", "draw")).values
        days.append(np.mean((low <= rt) & (rt <= high)))
        at = rng.uniform(20, 40)
        model = models.ode(
            simulated_change(rng, at), priors={"beta": curves.Steps(), "gamma": GAMMA}
        )
        row = timed_fit(model, chains=2, tune=400, draws=400)[0].summary().loc["beta_change_1"]
        changes.append(row["q5"] <= at <= row["q95"])
    error = np.std(days, ddof=1) / np.sqrt(runs)
    print(
        f"The 90% band holds Rt on {np.mean(days):.1%} (± {error:.1%}) of days, in {runs} outbreaks"
    )
    print(f"The 90% interval holds the change point in {sum(changes)} of {runs}")


def jefferson():
    parish = datasets.load("covid_jefferson_parish_2020")
    timed("Jefferson, 101 days", models.gp_transmission(parish))
    early = parish.between(end="2020-04-27")
    for name, curve in (("Smooth", None), ("Logistic", curves.Logistic())):
        model = (
            models.ode(early, priors={"beta": curve, "gamma": 0.223})
            if curve
            else models.gp_transmission(early)
        )
        total = timed(f"50 days, {name}", model).final_size(until="2020-06-18")
        print(
            "  cases by 2020-06-17 (5, 50, 95%):", total.quantile([0.05, 0.5, 0.95]).values.round()
        )


def ecuador():
    data = ecuador_weeks()
    return timed(f"Ecuador, {len(data)} weeks", models.gp_transmission(data))


def tristan():
    """A share of the recovered become susceptible again, after a few weeks."""
    reinfection = Compartments(
        Flow("S", "I", "beta * S * I / N", name="cases"),
        Flow("I", "R", "protected * gamma * I"),
        Flow("I", "W1", "(1 - protected) * gamma * I"),
        *(Flow(a, b, f"4 * {a} / window") for a, b in (("W1", "W2"), ("W2", "W3"), ("W3", "W4"))),
        Flow("W4", "S", "4 * W4 / window"),
        priors=models.SIR.priors | {"protected": "Beta(1, 1)", "window": "LogNormal(2.7, 0.5)"},
    )
    island = datasets.load("influenza_tristan_da_cunha_1971")
    second = slice("1971-09-06", "1971-09-26")
    print("Cases in the second wave:", island.frame["cases"][second].sum())
    for name, declared in (("SIR", models.SIR), ("reinfection", reinfection)):
        with warnings.catch_warnings(record=True):  # that SIR can't give 312 cases among 284
            model = models.ode(island, declared, noise="poisson")
        wave = (
            timed(f"Tristan, {name}", model).idata["posterior_predictive"]["cases"].sel(time=second)
        )
        print("  predicted (5, 50, 95%):", wave.sum("time").quantile([0.05, 0.5, 0.95]).values)


def gradient_cost():
    for days in (100, 1000):
        density = Density(waves_model(simulated_waves(np.random.default_rng(0), days)[0]))
        runs = timeit.repeat(lambda d=density: d(d.start), timer=time.process_time, number=200)
        print(f"One gradient over {days} days: {min(runs) / 200 * 1e6:.0f} µs")


if __name__ == "__main__":
    for part in (gradient_cost, coverage, jefferson, tristan, ecuador):
        if len(sys.argv) == 1 or part.__name__ in sys.argv:
            part()
