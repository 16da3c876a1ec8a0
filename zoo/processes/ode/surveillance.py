"""Defaults that let a curve follow a surveillance series of any size, joined at any point."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import optimize

from zoo.building.chosen import Assumed
from zoo.building.columns import as_rows
from zoo.building.curve import Curve
from zoo.building.grouping import Grouping, with_levels
from zoo.building.initial import Initial
from zoo.building.level_state import seeded_apart
from zoo.building.pooling import Pooled
from zoo.building.priors import prior_median
from zoo.building.restating import Restated, restated, spelt_out
from zoo.building.variables import Priors
from zoo.curves import Smooth
from zoo.data.levels import is_by_level
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel, Wide, each_group
from zoo.data.reporting_days import closed_days, is_daily
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.reproduction import (
    basic_reproduction,
    has_reproduction_number,
    reproduction_value,
)
from zoo.dynamics.strata import Stratified, plain
from zoo.errors import positive_number, require_known, warn
from zoo.observation.columns import Observe, observed_columns
from zoo.observation.noise import Noises
from zoo.observation.reporting import Reporting
from zoo.solvers.next_generation import reproduction, without_infection

_DAYS_FOR_WEEKDAYS = 28
# The level is loose, so that it pulls the present Rt towards no particular value.
_LEVEL_SD, _AMPLITUDE = 0.7, "Gamma(4, 20)"
# Real counts scatter by 3% or more. With no such floor the curve runs through every large count,
# which leaves a funnel in the posterior.
_OVERDISPERSION = "InverseGamma(1, 0.003)"


def surveillance_defaults(
    data: Outbreak | Panel,
    compartments: Compartments,
    parameter: str,
    *,
    priors: Priors = None,
    initial: Initial = None,
    observe: Observe = None,
    noise: Noises | None = None,
    future_r0: float | None = 1.0,
) -> tuple[dict[str, Any], dict[str, Reporting]]:
    """Work out the priors and the reporting that `models.gp_transmission` uses by default.

    It adds nothing to a model.

    Parameters
    ----------
    data : Outbreak or Panel
        The counts over time, and the population.
    compartments : Compartments
        The disease, such as `models.SIR`.
    parameter : str
        The parameter that follows a smooth curve.
    priors : dict, optional
        The user's own, which are kept. With one column, any other parameter that is not among them
        is fixed at its prior's median. `zoo.Pooled()` for `parameter` gives each level or group a
        curve of its own.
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
    declared = with_levels(data, compartments) or compartments
    require_known("parameter", [parameter], declared.parameters)
    one, rows = plain(declared), as_rows(data)
    whole = rows.summed() if isinstance(rows, Wide) else rows
    columns = observed_columns(whole, observe, one.flow_names, one.names, formulas=True)
    counts = [column for column in columns if not column.is_share] or columns
    chosen = spelt_out(priors)
    terms = restated(compartments, chosen | {parameter: Smooth()})
    if len(counts) == 1:
        typical = terms.medians(leaving_out=parameter)
        settings = set(declared.parameters) - set(one.parameters)
        chosen = {name: Assumed(x) for name, x in typical.items() if name not in settings} | chosen
    given = chosen.get(parameter)
    pooled = given if isinstance(given, Pooled) else None
    if not isinstance(level := pooled.prior if pooled else given, Curve):
        if isinstance(own := chosen.get(f"{parameter}_level"), Pooled) and given is None:
            pooled, level = own, chosen.pop(f"{parameter}_level").prior
        later, known = None, _typical_values(declared, terms, parameter, whole.population)
        threshold = _giving_r0(1, declared, parameter, known)
        # A level of the user's own is also where the curve returns to.
        if threshold and level is None and f"{parameter}_level" not in chosen:
            each = list(threshold.values()) if isinstance(threshold, dict) else threshold
            level = f"LogNormal({np.log(each).mean():.3f}, {_LEVEL_SD})"
            if future_r0 is not None:
                r0 = positive_number("future_r0", future_r0)
                later = _giving_r0(r0, declared, parameter, known)
        curve = Smooth(level=level, amplitude=_AMPLITUDE, returns_to=later)
        chosen[parameter] = dataclasses.replace(pooled, prior=curve) if pooled else curve
    if "overdispersion" not in compartments.parameters:
        if noise == "negbin":
            chosen.setdefault("overdispersion", _OVERDISPERSION)
        for column in columns:
            if isinstance(noise, Mapping) and noise.get(column.name, "negbin") == "negbin":
                chosen.setdefault(f"overdispersion_{column.name}", _OVERDISPERSION)

    # A series may be joined in mid-wave, so the first count sets the scale of the initial state.
    infected = one.roles.infected
    placed = isinstance(initial, str) or any(name in (initial or ()) for name in infected)
    if infected and not placed and not any(f"initial_{name}" in chosen for name in infected):
        prior = _first_infected(data, declared, counts[0].name, len(infected))
        chosen |= {f"initial_{name}": prior for name in infected}

    long = is_daily(whole) and np.ptp(whole.ends) + 1 >= _DAYS_FOR_WEEKDAYS
    groups = list(each_group(data).values())
    reporting = {}
    for name in (column.name for column in columns if column.is_flow and not column.is_share):
        closed = {closed_days(x, name) for x in groups if name in x.frame}
        if long or any(closed):
            reporting[name] = Reporting(weekday=True)
        if len(closed) > 1:
            warn(
                f"The groups seem to report {name!r} on different days of the week, and a model "
                "has one weekday pattern for them all. Add up their rows by week, with .binned()."
            )
    return chosen, reporting


def _first_infected(data: Outbreak | Panel, declared: Compartments, column: str, parts: int) -> Any:
    """The prior of each infected compartment, by band if there are levels."""

    def first(rows: Outbreak) -> float:
        values = rows.frame[column].dropna()
        return float(values.iloc[:3].mean()) if len(values) else 0.0

    def prior(count: float, people: float) -> str:
        share = people / parts
        return f"LogNormal({math.log(min(max(count, 1), share / 10)):.0f}, 2, upper={share!r})"

    if not isinstance(declared, Stratified):
        return prior(first(as_rows(data)), data.population)
    grouping, sizes = Grouping.of(data, declared), declared.sizes
    counts = np.zeros(len(sizes))
    for label in grouping.having(column):
        share = sizes * grouping.members[label] / grouping.population(label)
        counts += first(grouping.data[label]) * share
    bands = seeded_apart(grouping).items()
    return {label: prior(counts[x].sum(), float(sizes[x].sum())) for label, x in bands}


def _typical_values(
    declared: Compartments, terms: Restated, parameter: str, population: int
) -> list[dict[str, float]]:
    """For each level, its size N and the other parameters at their priors' medians."""
    shared = terms.medians(leaving_out=parameter)
    if not isinstance(declared, Stratified):
        return [terms.with_rates(shared) | {"N": population}]
    levels = declared.levels
    each = [dict(shared) for _ in levels.cells]
    for name in shared.keys() & terms.given.keys():
        if is_by_level(terms.given[name]) and (keyed := levels.keyed(name, terms.given[name])):
            bands = levels.bands(name, keyed, whole=True)
            for prior, members in zip(keyed.values(), bands, strict=True):
                for i in np.flatnonzero(members):
                    each[i][name] = prior_median(name, prior)
    return [terms.with_rates(x) | {"N": n} for x, n in zip(each, declared.sizes, strict=True)]


def _giving_r0(
    r0: float, declared: Compartments, parameter: str, known: list[dict[str, float]]
) -> Any:
    """The parameter's value at which R0 is that, or None. Separate groups may each have theirs."""
    one = plain(declared)
    if not has_reproduction_number(one) or {*declared.parameters} - {parameter, *known[0]}:
        return None

    def solved(values: dict[str, Any], r0_of: Callable[[dict[str, Any]], Any]) -> float | None:
        groups = one.roles.susceptible
        state = dict.fromkeys(one.names, 0.0) | {x: values["N"] / len(groups) for x in groups}

        def excess(log_value: float) -> float:
            return float(r0_of(values | state | {"t": 0, parameter: math.exp(log_value)})) - r0

        if not excess(-15) < 0 < excess(15):
            return None
        return float(f"{math.exp(optimize.brentq(excess, -15, 15)):.4g}")

    if isinstance(declared, Stratified) and not declared.separate:
        mixed, by_level = declared, {name: np.array([x[name] for x in known]) for name in known[0]}
        return solved(by_level, lambda x: reproduction(mixed, without_infection(mixed, x)))
    each = [
        solved(x, functools.partial(reproduction_value, basic_reproduction(one))) for x in known
    ]
    if isinstance(declared, Stratified) and len(set(each)) > 1:
        return None if None in each else dict(zip(declared.levels.cells, each, strict=True))
    return each[0]
