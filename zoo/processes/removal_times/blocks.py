"""The public block of the Markov SIR that is seen through its removal times."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.attaching import attach
from zoo.building.chosen import chosen_priors
from zoo.building.dimensions import dimension
from zoo.building.dynamics import require_sir
from zoo.building.priors import Prior, read_prior
from zoo.building.variables import data_variable, variable, with_starts
from zoo.compile.graphs import UNCOMPILED
from zoo.compile.kernels import Kernels
from zoo.compile.ops import Tensor
from zoo.data.events import Events
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, require_known
from zoo.inference.claims import claim
from zoo.inference.conjugate_gamma import ConjugateGamma, enters_once
from zoo.observation.observed import observed_variable
from zoo.processes.markov_sir.differenced import Differenced
from zoo.processes.markov_sir.family import constant_rates, run_from
from zoo.processes.removal_times import filter_kernel
from zoo.processes.removal_times.family import AugmentedRemovals, MarginalRemovals
from zoo.processes.removal_times.infection_law import (
    Infections,
    infection_variable,
    time_infectious,
)
from zoo.processes.removal_times.step import InfectionTimes
from zoo.processes.removal_times.target import swept_variables
from zoo.processes.removal_times.window import ObservationWindow

_MARGINAL = Differenced(Kernels(filter_kernel.__name__), "log_likelihood", (0,))


@dataclass(frozen=True)
class Removals:
    """The observed variable shows the removals by row. Its density is that of their exact times."""

    sir: Compartments
    index_first: bool

    def logp(self, value: Tensor, counts: Tensor, edges: Tensor, *given: Tensor) -> Tensor:
        beta, gamma, start, removals, horizon, population, *times = given
        if times:
            illness = time_infectious(times[0], removals, horizon)
            logp = removals.shape[0] * pt.log(gamma) - gamma * illness
        else:
            observed = (removals, horizon, population, int(self.index_first))
            logp = _MARGINAL(beta, gamma, removals[0] - start, *observed)
        return pt.switch(pt.eq(value, counts).all() & (gamma > 0), logp, -np.inf)

    def draw(self, rng: np.random.Generator, counts: Any, edges: Floats, *given: Any) -> Floats:
        beta, gamma, start, _, _, population = given[:6]
        _, flows = run_from(self.sir, [population - 1, 1, 0], [beta, gamma], start, edges, rng)
        return flows[0, :, self.sir.flow_names.index("removals")]


def _rough_rates(window: ObservationWindow) -> dict[str, float]:
    """Values to start from, on the data's own scale of time."""
    gamma = 8 / (np.ptp(window.removals) or abs(window.removals[0]) or 8)
    return {"beta": float(1.5 * gamma), "gamma": float(gamma)}


def _first_infection(window: ObservationWindow, option: Any) -> Tensor:
    given = chosen_priors().offered.get("first_infection", option)
    if read_prior("first_infection", option) not in (0, read_prior("first_infection", given)):
        raise InputError("Both first_infection and priors give the first infection. Keep one.")
    prior, first = read_prior("first_infection", given), float(window.removals[0])
    if isinstance(prior, float):
        if prior >= first:
            raise InputError(
                f"Case 1 is removed at time {first:g}, which is not after the first infection, at "
                f"{prior:g}. Give an earlier first_infection, or a prior for it such as "
                f"'Uniform({first - 30:g}, {first:g})'."
            )
        return variable("first_infection", given)
    # Start where the prior is high, about one infectious period before the first removal.
    leads = np.geomspace(1e-5, 1e3, 8000) / _rough_rates(window)["gamma"]
    with np.errstate(all="ignore"):
        dist = prior.dist() if isinstance(prior, Prior) else prior
        log_densities = pm.logp(dist, first - leads).eval(mode=UNCOMPILED)
    if not (possible := np.isfinite(log_densities[:-2] + log_densities[2:])).any():
        raise InputError(
            f"The prior for first_infection allows no time before the first removal, at {first:g}. "
            f"Give one that does, such as 'Uniform({first - 30:g}, {first:g})'."
        )
    scores = (log_densities + np.log(leads) - leads * _rough_rates(window)["gamma"])[1:-1]
    lead = leads[1:-1][possible][scores[possible].argmax()]
    return variable("first_infection", given, float(first - lead))


def removal_times(
    data: Events,
    compartments: Compartments,
    values: Mapping[str, Any],
    *,
    method: str = "augmented",
    index_case: str = "unknown",
    first_infection: Any = 0,
    until: float | None = None,
    period: float = 1,
) -> None:
    """Add the likelihood of each case's removal time, and `R0`, to the model in context.

    This is the block of `models.removal_times`, which has the equations.

    Parameters
    ----------
    data : Events
        Each case's removal time, and the population.
    compartments : Compartments
        `models.SIR`, with any priors.
    values : dict
        `beta` and `gamma`, as numbers or scalar tensors. They can't be curves.
    method : {"augmented", "marginal"}, default "augmented"
        "augmented" samples the hidden `infection_times`. "marginal" integrates them out exactly, so
        that NUTS can be used.
    index_case : {"unknown", "first_removed"}, default "unknown"
        "first_removed" says that the first case was also the first to be removed, as Huynh (2023)
        does.
    first_infection : float or str, default 0
        The time of the first infection, which is before the first removal, or a prior for it such
        as "Uniform(-30, 14)".
    until : float, optional
        The time at which watching stopped. Later removals are left out, and any number of people
        may still be `infectious` then. Give `gamma` an informative prior with it. By default the
        outbreak is over.
    period : float, default 1
        The length of a row in plots and forecasts. The likelihood uses the exact times.

    Examples
    --------
    >>> smallpox = datasets.load("smallpox_abakaliki_1967")
    >>> with pm.Model() as model:
    ...     values = zoo.parameters(models.SIR)
    ...     zoo.blocks.removal_times(smallpox, models.SIR, values, method="marginal")
    """
    require_known("method", [method], ("augmented", "marginal"))
    require_sir(sir := compartments)
    window = ObservationWindow.of(data, index_case, until, period)
    values, frame = with_starts(values, _rough_rates(window)), window.timeline.data.frame
    start = _first_infection(window, first_infection)
    population = data_variable("population", window.population)
    rates = constant_rates(sir, values, window.timeline, population)
    removals = data_variable("removal_times", window.removals)
    horizon = data_variable("horizon", window.until if method == "marginal" else window.horizon)
    given = [*rates, start, removals, horizon, population]
    if method == "augmented":
        untied = [rate for rate in rates if enters_once(rate, given)]
        given.append(_infection_times(window, given))
    dims = (dimension("time", frame.index),)
    observed_variable(
        "removals",
        Removals(sir, window.index_first),
        data_variable("removals_binned", frame["removals"]),
        data_variable("edges", window.timeline.edges),
        *given,
        value=data_variable("removals_values", frame["removals"], dims),
        dims=dims,
    )
    family = AugmentedRemovals if method == "augmented" else MarginalRemovals
    if method == "augmented":
        _declare_rates(given, untied)
    attach(family(sir, window, rates, start))


def _infection_times(window: ObservationWindow, given: list[Tensor]) -> Tensor:
    start, removals, horizon = given[2:5]
    law = Infections(window.most_infected, window.index_first)
    dim = dimension("case", np.arange(1, law.places + 1))
    times = infection_variable("infection_times", law, *given, dims=(dim,))
    # The index case's time is the first infection, a point mass that no general step can move.
    claim(InfectionTimes, times, *{start} & {*pm.modelcontext(None).root.free_RVs}, only=True)
    if not window.is_over:
        pm.Deterministic("infectious", (times < horizon).sum() - removals.shape[0])
    return times


def _declare_rates(given: list[Tensor], untied: list[Tensor]) -> None:
    """Choose steps for the rates that are `untied` to others. PyMC chooses for the rest."""
    beta, gamma, _, removals, horizon, _, times = given
    infections, contact, _ = times.owner.op.law.statistics(times, *given[:-1])
    for rate, events, exposure in (
        (beta, infections, contact),
        (gamma, removals.shape[0], time_infectious(times, removals, horizon)),
    ):
        if rate in untied and ConjugateGamma.declare(rate, events=events, exposure=exposure):
            claim(ConjugateGamma, rate)
        elif rate in swept_variables(pm.modelcontext(None).root, times):
            claim(InfectionTimes, rate)
