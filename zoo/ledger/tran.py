"""Tran et al. (2021): R0 in Vietnam, the random-walk sampler, and Euler's method."""

import functools
import math

import numpy as np
import pymc as pm
import xarray as xr
from scipy import signal

import zoo
from zoo import models
from zoo.ledger.studies import Findings, Study, fitted, means, outbreak
from zoo.ledger.values import Value, agree, average, computed, printed, simulated
from zoo.ledger.verdicts import Cause, Claim, Evidence, Finding, Verdict

CITATION = (
    "Tran Hoang Long et al. (2021), The SIR Model in COVID-19 Prediction. Ho Chi Minh University "
    "of Technology."
)
DROPPED_STEP = Cause(
    "dropped step",
    "The listing of Euler's method leaves out h, so its table for h = 0.5 is 44 steps of h = 1.",
    Verdict.ERRATUM,
)
CAUSES = (
    DROPPED_STEP,
    Cause("SEIRD listing", "As printed, the listing leaves −μI out of dI/dt."),
    Cause(
        "batch means", "As printed, the listing divides by the number of batches, a. We use a − 1."
    ),
)

EULER = [
    Claim("S after one step", printed("988.000175"), printed("991.5000875"), DROPPED_STEP),
    Claim("I after one step", printed("8.999825"), printed("6.9999125"), DROPPED_STEP),
    Claim("R after one step", printed("3.000000"), printed("1.500000"), DROPPED_STEP),
    Claim("S after 44 steps", printed("84.54562"), printed("108.915446"), DROPPED_STEP),
]
SOLVED = {
    "SIR, t = 22": {"S": "129.490227", "I": "0.941617", "R": "869.568156"},
    "SEIRD, t = 80": {
        "S": "698.617122",
        "E": "39.314845",
        "I": "7.873337",
        "R": "152.516818",
        "D": "101.677878",
    },
}
RATES, START = {"beta": 1.407, "gamma": 0.6}, {"S": 995, "I": 5}


def vietnam(start: str, end: str, seed: int) -> Findings:
    week = outbreak("covid_vietnam_2020").between(start, end)
    model = models.one_step_ode(week, initial="earlier_rows")
    return means(fitted(model, seed, sampler="random_walk"))


def sampler(seed: int) -> Findings:
    with pm.Model():
        pm.Normal("log_rates", 0, 100, shape=2)
        idata = pm.sample(
            step=zoo.steps.RandomWalk(proposal=3 * 100**2, sweeps=100),
            tune=10,
            chains=2,
            cores=1,
            random_seed=seed,
            quiet=True,
            compute_convergence_checks=False,
        )
    accepted = 100 * idata["sample_stats"]["accepted"]
    error = float(zoo.batch_means_mcse(accepted))

    def variance(rho: float, series: int, length: int) -> Finding:
        noise = np.random.default_rng(seed).standard_normal((series, 1, length))
        draws = xr.DataArray(signal.lfilter([1], [1, -rho], noise), dims=("run", "chain", "draw"))
        ours = average(length * zoo.batch_means_mcse(draws) ** 2)
        return Finding(ours, reference=computed(1 / (1 - rho) ** 2))

    return {
        "% accepted on the prior": Value(float(accepted.mean()), error),
        "batch-means σ², AR(1) with ρ = 0.5": variance(0.5, 20, 250_000),
        # With only ten batches, dividing by a would be 10% low.
        "batch-means σ², 100 independent draws": variance(0, 4000, 100),
    }


def euler(seed: int) -> Findings:
    def table(h: float) -> list[float]:
        run = zoo.simulate(models.SIR, RATES, START, [h, 44 * h], method="euler", step=h)
        return [*(float(run[name][0, 0]) for name in "SIR"), float(run["S"][0, 1])]

    found = {}
    for claim, right, wrong in zip(EULER, table(0.5), table(1), strict=True):
        holds = claim.published is not None and agree(computed(wrong), claim.published)
        evidence = Evidence(holds, f"with h = 1, {claim.quantity} is {wrong:.9g}.")
        found[claim.quantity] = Finding(computed(right), evidence)
    return found


def solved(seed: int) -> Findings:
    runs = (
        zoo.simulate(models.SIR, RATES, START, [22]),
        zoo.simulate(models.SEIRD, RATES | {"alpha": 0.2, "mu": 0.4}, {"S": 999, "I": 1}, [80]),
    )
    return {
        f"{case}: {name}": computed(run[name])
        for (case, names), run in zip(SOLVED.items(), runs, strict=True)
        for name in names
    }


STUDIES = (
    Study(
        "Vietnam, 26 to 31 March 2020",
        functools.partial(vietnam, "2020-03-26", "2020-03-31"),
        [
            Claim("R0", printed("1.7743", error=0.0045), printed("1.773", 0.355)),
            Claim("beta", reference=printed("0.0807", 0.0092)),
            Claim("gamma", reference=printed("0.0467", 0.0075)),
        ],
    ),
    Study(
        "Vietnam, 9 to 14 April 2020",
        functools.partial(vietnam, "2020-04-09", "2020-04-14"),
        [
            Claim("R0", printed("0.3583", error=0.0013), printed("0.3566", 0.1086)),
            Claim("beta", reference=printed("0.02134", 0.00545)),
            Claim("gamma", reference=printed("0.06136", 0.00966)),
        ],
    ),
    Study(
        "The random walk and its errors",
        sampler,
        [
            Claim(
                "% accepted on the prior",
                simulated("34.8", math.sqrt(34.8 * 65.2), draws=20_000),
                computed(100 * (1 - math.sqrt(3 / 7))),
            ),
            Claim("batch-means σ², AR(1) with ρ = 0.5"),
            Claim("batch-means σ², 100 independent draws"),
        ],
    ),
    Study("Euler's method on SIR, with h = 0.5", euler, EULER),
    Study(
        "The equations, solved",
        solved,
        [
            Claim(f"{case}: {name}", reference=printed(text))
            for case, sizes in SOLVED.items()
            for name, text in sizes.items()
        ],
    ),
)
