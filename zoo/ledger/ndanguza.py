"""Ndanguza (2009): Ebola in Kikwit, by least squares and adaptive Metropolis."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

import zoo
from zoo import models
from zoo.ledger.studies import Findings, Study, draws, fitted, means, outbreak
from zoo.ledger.values import (
    Value,
    agree,
    average,
    computed,
    posterior,
    printed,
    simulated,
)
from zoo.ledger.verdicts import Cause, Claim, Evidence, Finding

CITATION = (
    "D. Ndanguza Rusatsi (2009), Statistical Analysis of an SEIR Epidemic Model. MSc thesis, "
    "Lappeenranta University of Technology. Ours and the references use the 138 watched days. The "
    "thesis adds five empty ones, so the evidence below is computed on its 143."
)
LATENT = Cause("latent period", "What is printed as the latent period, 1/k, is ten times k.")
NOT_LEAST = Cause(
    "not least squares",
    "Even with the latent period mended, the printed point is far from the least sum of squares. "
    "We can show that, but not how the thesis came by it.",
)
NOT_POSTERIOR = Cause(
    "not the posterior",
    "The printed means fit the data far worse than the stated model's posterior means do. We can't "
    "tell whether the misprints in the sampler are why.",
)
MISPRINTS = Cause(
    "sampler",
    "The acceptance ratio is printed with the wrong sign, for it should be exp(−ΔSS/2σ²). The "
    "running mean should add (x − mean)/(n + 1).",
)
OTHER_ROW = Cause(
    "other row", "The R² of onsets printed for least squares is that of the posterior means."
)
CAUSES = (LATENT, NOT_LEAST, OTHER_ROW, NOT_POSTERIOR, MISPRINTS)

FLAT_PRIORS = {
    "beta0": "Uniform(0, 1)",
    "beta1": "Uniform(0, 1)",
    "q": "Uniform(0, 100)",
    "latent_period": "Uniform(1, 21)",
    "infectious_period": "Uniform(3.5, 10.7)",
    "fatality": "Uniform(0, 1)",
    "sigma": "LogFlat()",
}
PARAMETERS = list(FLAT_PRIORS)[:-1]


def _long_run(text: str, sd: float) -> Value:
    """A reference that was itself sampled, and is good to 2% of an sd."""
    return printed(text, sd, slack=0.02 * sd)


def _sampled(text: str, sd: float) -> Value:
    return dataclasses.replace(simulated(text, sd), sd=sd)


LEAST_SQUARES = [
    Claim("beta0", printed("0.3011"), printed("0.2878"), NOT_LEAST),
    Claim("beta1", printed("0.0268"), printed("0.0286"), NOT_LEAST),
    Claim("q", printed("0.1997"), printed("0.2126"), NOT_LEAST),
    Claim("latent_period", printed("1.8604"), printed("6.259"), LATENT),
    Claim("infectious_period", printed("7.8285"), printed("8.121"), NOT_LEAST),
    Claim("fatality", printed("0.8243"), printed("0.8274"), NOT_LEAST),
    Claim("R² of onsets", ONSET_R2 := printed("0.9895"), printed("0.9988"), OTHER_ROW),
    Claim("R² of deaths", printed("0.936"), printed("0.9958"), NOT_LEAST),
    Claim("R0", reference=printed("2.337")),
    Claim("sum of squares", reference=printed("7,974.2")),
]
POSTERIOR = [
    Claim("beta0", _sampled("0.2856", 0.010), _long_run("0.290", 0.012), NOT_POSTERIOR),
    Claim("beta1", _sampled("0.0334", 0.0047), _long_run("0.0285", 0.0056), NOT_POSTERIOR),
    Claim("q", _sampled("0.1787", 0.016), _long_run("0.220", 0.030), NOT_POSTERIOR),
    Claim("latent_period", printed("1.787"), _long_run("6.32", 0.41), LATENT),
    Claim("infectious_period", _sampled("7.829", 0.33), _long_run("8.10", 0.32), NOT_POSTERIOR),
    Claim("fatality", _sampled("0.8244", 0.0044), _long_run("0.827", 0.0045), NOT_POSTERIOR),
    Claim("R0", _sampled("2.362", 0.145), _long_run("2.343", 0.066), NOT_POSTERIOR),
]
DAILY = {
    "beta0": _long_run("0.354", 0.055),
    "beta1": _long_run("0.0355", 0.0175),
    "q": _long_run("0.25", 0.15),
    "latent_period": _long_run("6.87", 1.34),
    "infectious_period": _long_run("6.39", 1.08),
    "fatality": _long_run("0.811", 0.083),
    "overdispersion": _long_run("0.169", 0.057),
    "R0": _long_run("2.21", 0.19),
    "sd of log infectious_period": printed("0.17"),
}


def kikwit(days: int = 138) -> zoo.Outbreak:
    data = outbreak("ebola_kikwit_1995")
    dates = pd.date_range(data.frame.index[0], periods=days)
    return zoo.Outbreak(data.frame.reindex(dates, fill_value=0), data.population)


def cumulative(data: zoo.Outbreak, **options: Any) -> pm.Model:
    return models.seird_intervention(
        data, intervention=70, noise="cumulative_normal", priors=FLAT_PRIORS, **options
    )


def squares(data: zoo.Outbreak, point: Mapping[str, Any], *columns: str) -> Any:
    """The residual sum of squares of the running totals, from the likelihood at σ = 1."""
    columns = columns or ("cases", "deaths")
    values = {name: point[name] for name in PARAMETERS} | {"sigma": 1}
    log_likelihood = zoo.log_likelihood(cumulative(data, observe=list(columns)), values)
    return -2 * log_likelihood - len(columns) * len(data) * math.log(2 * math.pi)


def total_squares(data: zoo.Outbreak, column: str) -> float:
    return len(data) * data.frame[column].cumsum().var(ddof=0)


def as_printed(claims: list[Claim]) -> dict[str, Value]:
    return {x.quantity: x.published for x in claims if x.published and x.quantity in PARAMETERS}


def mended(point: Mapping[str, Any]) -> dict[str, Any]:
    return {**point, "latent_period": 10 / point["latent_period"]}


def misfits(claims: list[Claim], ours: Mapping[str, float]) -> dict[Cause | None, Evidence]:
    """How well the printed point fits, as it stands and with its latent period mended."""
    theirs = {name: x.number for name, x in as_printed(claims).items()}
    points = {x: [theirs[x], mended(theirs)[x], ours[x]] for x in PARAMETERS}
    raw, fixed, least = squares(kikwit(143), points)
    # Twice the sum of squares is about 100 units of log-likelihood, far beyond any rounding.
    worse = Evidence(
        fixed > 2 * least,
        f"the sum of squares is {fixed:,.0f} at the printed point with its latent period mended, "
        f"and {least:,.0f} at ours.",
    )
    latent = Evidence(
        raw > 2 * fixed,
        f"with the latent period as printed, the sum of squares is {raw / fixed:,.0f} times that "
        "with it read as 10 k.",
    )
    return {NOT_LEAST: worse, NOT_POSTERIOR: worse, LATENT: latent}


def onset_r2_of_posterior_row(seed: int) -> Evidence:
    """With the first row at time 0, and over the values that round to the printed ones."""
    rng, data = np.random.default_rng(seed), kikwit(143)
    point = {
        name: x.number + x.slack * rng.uniform(-0.5, 0.5, 200)
        for name, x in as_printed(POSTERIOR).items()
    }
    # The first row is empty, as is the model at time 0, so it adds nothing to the squares.
    later = data.between(data.frame.index[1])
    r2 = 1 - squares(later, mended(point), "cases") / total_squares(data, "cases")
    return Evidence(
        agree(Value(r2.mean(), slack=np.ptp(r2) / 2), ONSET_R2),
        f"the printed posterior means give onsets an R² of {r2.min():.4f} to {r2.max():.4f}, over "
        "their rounding, with the first day at time 0.",
    )


def least_squares(seed: int) -> Findings:
    data = kikwit()
    ours = dict(zoo.maximum_likelihood(cumulative(data))["estimate"])
    onsets, deaths = (squares(data, ours, column) for column in ("cases", "deaths"))
    ours |= {
        "R² of onsets": 1 - onsets / total_squares(data, "cases"),
        "R² of deaths": 1 - deaths / total_squares(data, "deaths"),
        "sum of squares": onsets + deaths,
    }
    evidence = misfits(LEAST_SQUARES, ours) | {OTHER_ROW: onset_r2_of_posterior_row(seed)}
    return {
        x.quantity: Finding(computed(ours[x.quantity]), evidence.get(x.cause))
        for x in LEAST_SQUARES
    }


def adaptive_metropolis(seed: int) -> Findings:
    ours = means(fitted(cumulative(kikwit()), seed, sampler="adaptive_metropolis"))
    evidence = misfits(POSTERIOR, {name: x.number for name, x in ours.items()})
    return {x.quantity: Finding(ours[x.quantity], evidence[x.cause]) for x in POSTERIOR}


def daily(seed: int, **options: Any) -> Findings:
    fit = fitted(models.seird_intervention(kikwit(), intervention=70, **options), seed)
    logs = xr.ufuncs.log(draws(fit, "infectious_period"))
    variance = posterior((logs - logs.mean()) ** 2)
    sd = math.sqrt(variance.number)
    spread = Value(sd, variance.error / (2 * sd), doubt=variance.doubt)
    return means(fit) | {"sd of log infectious_period": spread}


def integral(seed: int) -> Findings:
    heights = np.expm1(np.random.default_rng(seed).random((100, 10_000))) / (math.e - 1)
    return {"integral": average(heights), "sd of one draw": average(heights.std(axis=1, ddof=1))}


STUDIES = (
    Study("Kikwit, least squares on running totals", least_squares, LEAST_SQUARES),
    Study("Kikwit, the posterior on running totals", adaptive_metropolis, POSTERIOR),
    Study(
        "Kikwit, the posterior on daily counts",
        daily,
        [Claim(name, reference=x) for name, x in DAILY.items()],
    ),
    Study(
        "Kikwit, from daily onsets alone (the prior's sd is 0.30)",
        lambda seed: daily(seed, observe=["cases"]),
        [Claim("sd of log infectious_period", reference=printed("0.26"))],
    ),
    Study(
        "Crude Monte Carlo for (eˣ − 1)/(e − 1) on (0, 1)",
        integral,
        [Claim("integral", printed("0.41802")), Claim("sd of one draw", printed("0.286"))],
    ),
)
