"""The parts from which `models.removal_times` is built."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.priors import UNCOMPILED, Prior, read_prior
from zoo.building.record import attach
from zoo.building.variables import Priors, data_variable, offer_priors, variable
from zoo.compile.kernels import Kernels
from zoo.compile.ops import Tensor
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, require_known
from zoo.inference.claims import claim
from zoo.inference.conjugate_gamma import ConjugateGamma
from zoo.observation.observed import observed_variable
from zoo.processes.markov_sir.differenced import Differenced
from zoo.processes.markov_sir.family import constant_rates, run_from
from zoo.processes.removal_times import filter_kernel as removal_kernel
from zoo.processes.removal_times.family import AugmentedRemovals, MarginalRemovals
from zoo.processes.removal_times.infection_law import (
    Infections,
    infection_variable,
    time_infectious,
)
from zoo.processes.removal_times.step import InfectionTimes
from zoo.processes.removal_times.window import ObservationWindow

_MARGINAL = Differenced(Kernels(removal_kernel.__name__), "log_likelihood", (0,))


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


def rough_rates(window: ObservationWindow) -> dict[str, float]:
    """Values to start from, on the data's own scale of time."""
    gamma = 8 / (np.ptp(window.removals) or abs(window.removals[0]) or 8)
    return {"beta": float(1.5 * gamma), "gamma": float(gamma)}


def split_priors(priors: Priors, first_infection: Any) -> tuple[dict[str, Any], Any]:
    """The priors of the rates, and that of the first infection, which may be given either way."""
    rates = offer_priors(priors)
    require_known("parameter", rates, ("beta", "gamma", "first_infection"))
    chosen = rates.pop("first_infection", first_infection)
    if read_prior("first_infection", first_infection) not in (0, read_prior("it", chosen)):
        raise InputError("Both first_infection and priors give the first infection. Keep one.")
    return rates, chosen


def first_infection_time(window: ObservationWindow, given: Any) -> Tensor:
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
    leads = np.geomspace(1e-5, 1e3, 8000) / rough_rates(window)["gamma"]
    with np.errstate(all="ignore"):
        dist = prior.dist() if isinstance(prior, Prior) else prior
        log_densities = pm.logp(dist, first - leads).eval(mode=UNCOMPILED)
    if not (possible := np.isfinite(log_densities[:-2] + log_densities[2:])).any():
        raise InputError(
            f"The prior for first_infection allows no time before the first removal, at {first:g}. "
            f"Give one that does, such as 'Uniform({first - 30:g}, {first:g})'."
        )
    scores = (log_densities + np.log(leads) - leads * rough_rates(window)["gamma"])[1:-1]
    lead = leads[1:-1][possible][scores[possible].argmax()]
    return variable("first_infection", given, float(first - lead))


def observe_removals(
    window: ObservationWindow,
    sir: Compartments,
    values: Mapping[str, Any],
    start: Tensor,
    method: str,
) -> None:
    """Add R0, the removals and, unless they are integrated out, the infection times."""
    require_known("method", [method], ("augmented", "marginal"))
    model, frame = pm.modelcontext(None), window.timeline.data.frame
    population = data_variable("population", window.population)
    rates = constant_rates(sir, values, window.timeline, population)
    removals = data_variable("removal_times", window.removals)
    horizon = data_variable("horizon", window.until if method == "marginal" else window.horizon)
    given = [*rates, start, removals, horizon, population]
    if method == "augmented":
        given.append(_infection_times(window, given))
    model.add_coord("time", frame.index)
    observed_variable(
        "removals",
        Removals(sir, window.index_first),
        data_variable("removals_binned", frame["removals"]),
        data_variable("edges", window.timeline.edges),
        *given,
        value=data_variable("removals_values", frame["removals"], ("time",)),
        dims=("time",),
    )
    family = AugmentedRemovals if method == "augmented" else MarginalRemovals
    attach(family(sir, window, rates, start))


def _infection_times(window: ObservationWindow, given: list[Tensor]) -> Tensor:
    model, (beta, gamma, start, removals, horizon, _) = pm.modelcontext(None), given
    law = Infections(window.most_infected, window.index_first)
    model.add_coord("case", np.arange(1, law.places + 1))
    times = infection_variable("infection_times", law, *given, dims=("case",))
    claim(InfectionTimes, times)
    if start in model.free_RVs:
        start.tag.first_infection = True
    if not window.is_over:
        pm.Deterministic("infectious", (times < horizon).sum() - removals.shape[0])
    infections, contact, _ = law.statistics(times, *given)
    for rate, events, exposure in (
        (beta, infections, contact),
        (gamma, removals.shape[0], time_infectious(times, removals, horizon)),
    ):
        if ConjugateGamma.declare(rate, events=events, exposure=exposure):
            claim(ConjugateGamma, rate)
        elif rate in model.free_RVs:
            claim(InfectionTimes, rate)
    return times
