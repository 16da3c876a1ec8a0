"""Ndanguza's model of Ebola in Kikwit."""

import datetime
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm

import zoo
from zoo import Compartments, Flow, InputError, blocks

# The share of the way from beta1 back to beta0.
SHAPES = {
    "logistic": "expit(q * (intervention - t))",
    "exponential": "exp(-q * max(t - intervention, 0))",
}
PRIORS = {
    "beta0": "LogNormal(-1, 1)",
    "beta1": "LogNormal(-3, 1)",
    "q": "LogNormal(-1.5, 0.75)",
    "latent_period": "LogNormal(1.8, 0.3)",
    "infectious_period": "LogNormal(2, 0.3)",
    "fatality": "Beta(1, 1)",
}
# Under flat priors, a start in the middle of q's range ends on a false mode.
STARTS = {"beta0": 0.3, "beta1": 0.05, "q": 0.2, "latent_period": 6, "infectious_period": 7}


def declaration(shape: str) -> Compartments:
    if shape not in SHAPES:
        raise InputError(f"Unknown shape {shape!r}: the choices are {', '.join(SHAPES)}.")
    beta = f"(beta0 * {SHAPES[shape]} + beta1 * (1 - {SHAPES[shape]}))"
    return Compartments(
        Flow("S", "E", f"{beta} * S * I / N", name="infections"),
        Flow("E", "I", "E / latent_period", name="cases"),
        Flow("I", "D", "fatality * I / infectious_period", name="deaths"),
        Flow("I", "R", "(1 - fatality) * I / infectious_period", name="recoveries"),
        priors=PRIORS,
    )


def suits(data: zoo.Outbreak) -> None:
    """`zoo.fit_all` tries it on data like those that its priors were chosen for."""
    if not {"cases", "deaths"} <= set(data.frame) or data.unit not in ("day", None):
        raise zoo.InputError("It needs columns of cases and deaths, with time in days.")


@zoo.factory(suits=suits)
def seird_intervention(
    data: zoo.Outbreak,
    *,
    intervention: str | datetime.date | float | None = None,
    shape: str = "logistic",
    priors: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | str | None = None,
    observe: str | Sequence[str] | Mapping[str, str] | None = None,
    noise: str | Mapping[str, str] = "negbin",
    reporting: Mapping[str, zoo.Reporting] | None = None,
    time_zero: str | datetime.date | float | None = None,
    rtol: float = 1e-6,
) -> pm.Model:
    """SEIRD in which an intervention lowers transmission (Ndanguza 2009).

        β(t) = beta0 + (beta1 − beta0) / (1 + exp(−q (t − intervention)))
        S → E at β(t) S I / N                        E → I at E / latent_period  (cases)
        I → D at fatality I / infectious_period      (deaths; the rest recover)

    With `shape="exponential"`, β is beta0 until the intervention and then decays to beta1 at rate
    q (Chowell et al. 2004). Without `intervention`, its model time is estimated, from a prior that
    is uniform over the data. It assumes one exposed person at time 0, and that deaths and
    recoveries take equally long. `PRIORS` in this file suit Ebola, in days.

    >>> from zoo import datasets, models
    >>> kikwit = datasets.load("ebola_kikwit_1995")
    >>> model = models.seird_intervention(kikwit, intervention="1995-05-10")
    """
    seird = declaration(shape)
    initial = blocks.one_case(data, initial, "E")
    timeline, _ = blocks.starting_point(data, seird, initial, time_zero)
    when: float | str = f"Uniform(0, {timeline.end})"
    if intervention is not None:
        when = timeline.time("intervention", intervention)
        if (priors or {}).get("intervention", when) != when:
            raise InputError("intervention is given both as an option and as a prior. Keep one.")
        if not 0 <= when <= timeline.end:
            warnings.warn(
                f"intervention={intervention!r} is at model time {when:g}, outside the data (0 to "
                f"{timeline.end:g}), so its effect rests on the priors. Check the date.",
                zoo.ZooWarning,
                stacklevel=3,
            )
    seird = Compartments(*seird.flows, priors=seird.priors | {"intervention": when})

    with pm.Model() as model:
        values = zoo.parameters(seird, priors, starts=STARTS)
        path = zoo.trajectory(data, seird, values, initial=initial, time_zero=time_zero, rtol=rtol)
        # With no reporting, this gives each column the likelihood below. Write that out to edit it.
        #     k = pm.Exponential("overdispersion", 5)
        #     pm.NegativeBinomial(name, mu=path[name], alpha=1 / k, observed=data.frame[name])
        zoo.observe(data, path, noise=noise, observe=observe, reporting=reporting)
    return model
