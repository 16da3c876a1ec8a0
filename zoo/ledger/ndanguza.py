"""Ndanguza (2009): Ebola in Kikwit, by least squares and Metropolis sampling."""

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
    average,
    computed,
    posterior,
    printed,
    simulated,
)
from zoo.ledger.verdicts import Cause, Claim, Evidence, Finding, Verdict

CITATION = (
    "D. Ndanguza Rusatsi (2009), Statistical Analysis of an SEIR Epidemic Model. MSc thesis, "
    "Lappeenranta University of Technology. It fits both running totals by least squares, and "
    "then takes 1,000,000 draws by random-walk Metropolis. The model here is our reconstruction: "
    "normal errors with one σ, a prior of 1/σ, and flat priors within the limits that the thesis "
    "sets for its starting values. The thesis states neither the shared σ nor its prior. We sample "
    "by adaptive Metropolis, which it describes but does not use on Kikwit. Ours and the "
    "references use the 138 watched days. The thesis adds five empty ones, so the evidence below "
    "is computed on its 143."
)
LATENT = Cause(
    "latent period",
    "The printed latent period, 1/k, does not give the fit that the thesis reports. We don't know "
    "why. Read as ten times k, the posterior mean gives the printed R² of onsets. That is only a "
    "guess, since it does not give that of deaths, and the thesis's eigenvalues imply 1/k = 1.71.",
    Verdict.INCONSISTENT,
)
CLOSE = Cause(
    "least squares",
    "Apart from the latent period, the printed estimates and R² are close to those of our "
    "reconstruction, within 7%, but they are not the same. We don't know why.",
    Verdict.NOT_REPRODUCED,
)
SPEED = Cause(
    "q",
    "Our posterior mean of q is more than two of the thesis's sds above its own, for no known "
    "cause.",
    Verdict.NOT_REPRODUCED,
)
CAUSES = (
    LATENT,
    CLOSE,
    SPEED,
    Cause(
        "sampler",
        "As printed, the acceptance ratio has the opposite sign to exp(−ΔSS/2σ²), and the running "
        "mean of adaptive Metropolis does not add (x − mean)/(n + 1). We use those forms.",
    ),
)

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
    return dataclasses.replace(simulated(text, sd, draws=1_000_000), sd=sd)


LEAST_SQUARES = [
    Claim("beta0", printed("0.3011"), printed("0.2878"), CLOSE),
    Claim("beta1", printed("0.0268"), printed("0.0286"), CLOSE),
    Claim("q", printed("0.1997"), printed("0.2126"), CLOSE),
    Claim("latent_period", printed("1.8604"), printed("6.259"), LATENT),
    Claim("infectious_period", printed("7.8285"), printed("8.121"), CLOSE),
    Claim("fatality", printed("0.8243"), printed("0.8274"), CLOSE),
    Claim("R² of onsets", printed("0.9895"), printed("0.9988"), CLOSE),
    Claim("R² of deaths", printed("0.936"), printed("0.9958"), CLOSE),
    Claim("R0", reference=printed("2.337")),
    Claim("sum of squares", reference=printed("7,974.2")),
]
POSTERIOR = [
    Claim("beta0", _sampled("0.2856", 0.010), _long_run("0.290", 0.012)),
    Claim("beta1", _sampled("0.0334", 0.0047), _long_run("0.0285", 0.0056)),
    Claim("q", _sampled("0.1787", 0.016), _long_run("0.220", 0.030), SPEED),
    Claim("latent_period", printed("1.787"), _long_run("6.32", 0.41), LATENT),
    Claim("infectious_period", _sampled("7.829", 0.33), _long_run("8.10", 0.32)),
    Claim("fatality", _sampled("0.8244", 0.0044), _long_run("0.827", 0.0045)),
    Claim("R0", _sampled("2.362", 0.145), _long_run("2.343", 0.066)),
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


def latent_evidence(claims: list[Claim]) -> Evidence:
    """The printed values should follow the onsets, and do once the latent period alone is free."""
    data = kikwit(143)
    point = {x.quantity: x.published.number for x in claims if x.published}
    periods = np.r_[point["latent_period"], np.arange(1, 21, 0.01)]
    residuals = squares(data, {**point, "latent_period": periods}, "cases")
    r2 = 1 - residuals / total_squares(data, "cases")
    return Evidence(
        r2[0] < 0 and r2.max() > 0.95,
        f"the printed values give the onsets an R² of {r2[0]:,.0f}. With the latent period alone "
        f"changed, to {periods[r2.argmax()]:.1f} days, it is {r2.max():.3f}.",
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
    found = {name: computed(x) for name, x in ours.items()}
    latent = Finding(found["latent_period"], latent_evidence(LEAST_SQUARES))
    return {**found, "latent_period": latent}


def cumulative_posterior(seed: int) -> Findings:
    found = means(fitted(cumulative(kikwit()), seed, sampler="adaptive_metropolis"))
    return {**found, "latent_period": Finding(found["latent_period"], latent_evidence(POSTERIOR))}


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
    Study("Kikwit, the posterior on running totals", cumulative_posterior, POSTERIOR),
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
