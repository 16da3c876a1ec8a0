"""Defaults that let a curve follow a surveillance series of any size, joined at any point."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import optimize

from zoo.building.chosen import Assumed
from zoo.building.columns import require_outbreak
from zoo.building.curve import Curve
from zoo.building.initial import Initial
from zoo.building.restating import restated, spelt_out
from zoo.building.variables import Priors
from zoo.curves import Smooth
from zoo.data.outbreak import Outbreak
from zoo.data.reporting_days import closed_days, is_daily
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.reproduction import (
    basic_reproduction,
    has_reproduction_number,
    reproduction_value,
)
from zoo.errors import positive_number, require_known
from zoo.observation.columns import Observe, observed_columns
from zoo.observation.reporting import Reporting

_DAYS_FOR_WEEKDAYS = 28
# The level is loose, so that it pulls the present Rt towards no particular value.
_LEVEL_SD, _AMPLITUDE = 0.7, "Gamma(4, 20)"
# Real counts scatter by 3% or more. With no such floor the curve runs through every large count,
# which leaves a funnel in the posterior.
_OVERDISPERSION = "InverseGamma(1, 0.003)"


def surveillance_defaults(
    data: Outbreak,
    compartments: Compartments,
    parameter: str,
    *,
    priors: Priors = None,
    initial: Initial = None,
    observe: Observe = None,
    noise: str | Mapping[str, str] | None = None,
    future_r0: float | None = 1.0,
) -> tuple[dict[str, Any], dict[str, Reporting]]:
    """Work out the priors and the reporting that `models.gp_transmission` uses by default.

    It adds nothing to a model.

    Parameters
    ----------
    data : Outbreak
        The counts over time, and the population.
    compartments : Compartments
        The disease, such as `models.SIR`.
    parameter : str
        The parameter that follows a smooth curve.
    priors : dict, optional
        The user's own, which are kept. With one column, any other parameter that is not among them
        is fixed at its prior's median.
    initial : dict or str, optional
        The user's state at time 0. If it infects nobody, the infected compartments get priors
        around the first counts.
    observe : str, list or dict, optional
        The columns to fit, by default all that are named after a flow or a compartment. See
        `zoo.observe`.
    noise : str or dict, optional
        The noise that the model will have. "negbin" gets a prior for `overdispersion` that keeps
        the scatter above about 3%. By default no such prior is added.
    future_r0 : float or None, default 1.0
        The R0 that the curve is drawn to after the data, or None for its fitted level.

    Returns
    -------
    priors : dict
        For `zoo.parameters`.
    reporting : dict
        For `zoo.observe`: a weekday effect for each column of daily counts that spans four weeks,
        or has days with no reports.

    Examples
    --------
    >>> parish = datasets.load("covid_jefferson_parish_2020").between("2020-03-15")
    >>> priors, reporting = zoo.blocks.surveillance_defaults(parish, models.SIR, "beta")
    >>> reporting["cases"].weekday
    True
    """
    require_known("parameter", [parameter], require_compartments(compartments).parameters)
    columns = observed_columns(
        require_outbreak(data), observe, compartments.flow_names, compartments.names
    )
    chosen = spelt_out(priors)
    terms = restated(compartments, chosen | {parameter: Smooth()})
    typical = terms.medians(leaving_out=parameter)
    if len(columns) == 1:
        chosen = {name: Assumed(x) for name, x in typical.items()} | chosen
    typical = {n: x for n, x in terms.with_rates(typical).items() if n in compartments.parameters}
    if not isinstance(chosen.get(parameter), Curve):
        level, later = chosen.get(parameter), None
        threshold = _giving_r0(1, compartments, parameter, typical, data)
        # A level of the user's own is also where the curve returns to.
        if threshold and level is None and f"{parameter}_level" not in chosen:
            level = f"LogNormal({math.log(threshold):.3f}, {_LEVEL_SD})"
            if future_r0 is not None:
                r0 = positive_number("future_r0", future_r0)
                later = _giving_r0(r0, compartments, parameter, typical, data)
        chosen[parameter] = Smooth(level=level, amplitude=_AMPLITUDE, returns_to=later)
    if "overdispersion" not in compartments.parameters:
        if noise == "negbin":
            chosen.setdefault("overdispersion", _OVERDISPERSION)
        for column in columns:
            if isinstance(noise, Mapping) and noise.get(column.name, "negbin") == "negbin":
                chosen.setdefault(f"overdispersion_{column.name}", _OVERDISPERSION)

    # A series may be joined in mid-wave, so the first count sets the scale of the initial state.
    infected = compartments.roles.infected
    placed = isinstance(initial, str) or any(name in (initial or ()) for name in infected)
    if not placed and not any(f"initial_{name}" in chosen for name in infected):
        first = max(data.frame[columns[0].name].dropna().iloc[:3].mean(), 1)
        share = data.population / len(infected) if infected else 0
        for name in infected:
            centre = math.log(min(first, share / 10))
            chosen[f"initial_{name}"] = f"LogNormal({centre:.0f}, 2, upper={share!r})"

    long = is_daily(data) and np.ptp(data.ends) + 1 >= _DAYS_FOR_WEEKDAYS
    rhythmic = [c.name for c in columns if c.is_flow and (long or closed_days(data, c.name))]
    return chosen, {name: Reporting(weekday=True) for name in rhythmic}


def _giving_r0(
    r0: float, declared: Compartments, parameter: str, typical: dict[str, float], data: Outbreak
) -> float | None:
    """The parameter's value at which R0 is that, if there is one."""
    if not has_reproduction_number(declared) or len(typical) < len(declared.parameters) - 1:
        return None
    groups = declared.roles.susceptible
    state = dict.fromkeys(declared.names, 0.0) | dict.fromkeys(
        groups, data.population / len(groups)
    )

    def excess(log_value: float) -> float:
        known = typical | state | {"N": data.population, "t": 0, parameter: math.exp(log_value)}
        return float(reproduction_value(basic_reproduction(declared), known)) - r0

    if not excess(-15) < 0 < excess(15):
        return None
    return float(f"{math.exp(optimize.brentq(excess, -15, 15)):.4g}")
