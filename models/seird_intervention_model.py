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


def suits(data: zoo.Outbreak | zoo.Panel) -> None:
    """`zoo.fit_all` tries it on data like those that its priors were chosen for."""
    rows = next(iter(data.values())) if isinstance(data, zoo.Panel) else data
    if not {"cases", "deaths"} <= set(rows.frame) or rows.unit not in ("day", None):
        raise zoo.InputError("It needs columns of cases and deaths, with time in days.")


@zoo.factory(suits=suits)
def seird_intervention(
    data: zoo.Outbreak | zoo.Panel,
    *,
    intervention: str | datetime.date | float | Mapping[Any, Any] | None = None,
    shape: str = "logistic",
    priors: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | str | None = None,
    observe: str | Sequence[str] | Mapping[str, str] | None = None,
    noise: str | zoo.Survey | Mapping[str, Any] = "negbin",
    reporting: Mapping[str, zoo.Reporting] | None = None,
    time_zero: str | datetime.date | float | None = None,
    rtol: float = 1e-6,
) -> pm.Model:
    """SEIRD in which an intervention lowers transmission (Ndanguza 2009).

    Transmission moves from `beta0` to `beta1`, at a speed `q`::

        β(t) = beta0 + (beta1 − beta0) / (1 + exp(−q (t − intervention)))
        S → E at β(t) S I / N                        E → I at E / latent_period  (cases)
        I → D at fatality I / infectious_period      (deaths; the rest recover)

    It assumes that deaths and recoveries take equally long. The default priors, which are `PRIORS`
    in the model's file, suit Ebola, in days.

    Parameters
    ----------
    data : Outbreak or Panel
        The counts over time, usually of `cases` and `deaths`, and the population.
        The groups of a panel are separate outbreaks that share their parameters.
    intervention : date, float or dict, optional
        Its date or its model time. By default it is estimated, from a prior that is uniform over
        the data. A dict has one for each group of a panel.
    shape : {"logistic", "exponential"}, default "logistic"
        "logistic" is the curve above, which is halfway down at the intervention. With
        "exponential", β is `beta0` until the intervention and then decays to `beta1` at rate `q`
        (Chowell et al. 2004).
    priors : dict, optional
        A prior or a fixed number by name, in place of the default. See `zoo.parameters`.
    initial : dict or str, optional
        The people in each compartment at time 0, as in `zoo.trajectory`. By default one person is
        exposed.
    observe : str, list or dict, optional
        The columns to fit, by default all that are named after a flow or a compartment. See
        `zoo.observe`.
    noise : str, Survey or dict, default "negbin"
        How counts scatter: "negbin", "poisson", "normal" or "cumulative_normal", a `zoo.Survey`,
        or a dict of them by column. See `zoo.observe`.
    reporting : dict, optional
        A `zoo.Reporting` for each column that is reported late, in part or by weekday. By default
        reports are complete and on time.
    time_zero : date or float, optional
        When the model starts: a date before the first row, or a negative number. By default it
        starts when the first row does.
    rtol : float, default 1e-6
        The solver's relative tolerance. A larger one is faster and less exact.

    Returns
    -------
    pymc.Model
        The model, ready for `zoo.fit`.

    Examples
    --------
    >>> from zoo import datasets, models
    >>> kikwit = datasets.load("ebola_kikwit_1995")
    >>> model = models.seird_intervention(kikwit, intervention="1995-05-10")
    """
    seird = declaration(shape)
    initial = blocks.one_case(data, initial, "E")
    # The groups of a panel have the same rows, and only a named `initial` can move time 0.
    rows = next(iter(data.values())) if isinstance(data, zoo.Panel) else data
    named = initial if isinstance(initial, str) else None
    timeline, _ = blocks.starting_point(rows, seird, named, time_zero)

    def model_time(moment: Any) -> float:
        time = timeline.time("intervention", moment)
        if not 0 <= time <= timeline.end:
            warnings.warn(
                f"intervention={moment!r} is at model time {time:g}, outside the data (0 to "
                f"{timeline.end:g}), so its effect rests on the priors. Check the date.",
                zoo.ZooWarning,
                stacklevel=4,
            )
        return time

    when: Any = f"Uniform(0, {timeline.end})"
    if intervention is not None:
        times = (
            {x: model_time(y) for x, y in intervention.items()}
            if isinstance(intervention, Mapping)
            else model_time(intervention)
        )
        if (priors or {}).get("intervention", times) != times:
            raise InputError("intervention is given both as an option and as a prior. Keep one.")
        if isinstance(times, dict):
            priors = {**(priors or {}), "intervention": times}
        else:
            when = times
    seird = Compartments(*seird.flows, priors=seird.priors | {"intervention": when})

    with pm.Model() as model:
        values = zoo.parameters(seird, priors, starts=STARTS, observe=observe)
        path = zoo.trajectory(data, seird, values, initial=initial, time_zero=time_zero, rtol=rtol)
        # With no reporting, this gives each column the likelihood below. Write that out to edit it.
        #     k = pm.Exponential("overdispersion", 5)
        #     pm.NegativeBinomial(name, mu=path[name], alpha=1 / k, observed=data.frame[name])
        zoo.observe(data, path, noise=noise, observe=observe, reporting=reporting)
    return model
