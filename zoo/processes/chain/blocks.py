"""The blocks from which the daily chains and the one-step ODE are written."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point

from zoo.arrays import Floats
from zoo.building.columns import Observe, require_outbreak
from zoo.building.draws import Draws, Evaluator
from zoo.building.initial import Initial, initial_state, one_case, starting_point
from zoo.building.priors import IMPROPER, Prior, read_prior
from zoo.building.record import attach, record_of
from zoo.building.reproduction_number import add_r0
from zoo.building.schedule import Schedule
from zoo.building.variables import Priors, data_variable, parameters
from zoo.compile.ops import Tensor
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.inference.claims import claim
from zoo.inference.conjugate_gamma import ConjugateGamma
from zoo.observation.observed import observed_variable
from zoo.processes.chain import checks
from zoo.processes.chain.family import OBSERVED, Chain, ChainFamily
from zoo.processes.chain.rows_kernel import BINOMIAL, POISSON, SOLVED

_KINDS = {"poisson": POISSON, "binomial": BINOMIAL, "solved": SOLVED}
_BOUNDED = ("Beta", "Kumaraswamy", "LogitNormal", "Triangular")


def rates(data: Outbreak, sir: Compartments, priors: Priors) -> dict[str, Tensor]:
    """β and γ, starting where a row changes the state only a little."""
    longest = max(require_outbreak(data).periods.max(), 1)
    return parameters(sir, priors, starts={"beta": 0.2 / longest, "gamma": 0.1 / longest})


def as_probability(priors: Priors, name: str) -> Priors:
    """The same priors, with that of `name` cut off at 1 if it reaches beyond."""
    if not isinstance(priors, Mapping) or not isinstance(
        priors.get(name), str | Prior | pt.Variable
    ):
        return priors
    prior = read_prior(name, priors[name])
    if not isinstance(prior, Prior) or prior.distribution in (*_BOUNDED, *IMPROPER):
        return priors
    arguments = dict(prior.arguments)
    arguments["upper"] = min(arguments.get("upper", 1.0), 1.0)
    return {**priors, name: str(Prior(prior.distribution, tuple(arguments.items())))}


def observe_rows(
    data: Outbreak,
    sir: Compartments,
    values: Mapping[str, Tensor],
    law: Literal["poisson", "binomial", "solved"],
    *,
    initial: Initial,
    observe: Observe,
) -> None:
    """Observe each row given those before it, in the model in context, and add `R0`."""
    model, kind = pm.modelcontext(None), _KINDS[law]
    if "initial_I" not in record_of().given_priors:
        initial = one_case(data, initial, "I")
    timeline, given = starting_point(data, sir, initial, None)
    columns = checks.counted_columns(timeline, sir, observe)
    population = data_variable("population", float(data.population))
    schedule = Schedule(sir, values, timeline, population)
    state = initial_state(sir, given, data.population, population)
    checks.require_usable_unknowns(timeline, kind, columns, values)

    rows = Chain.of(sir, kind, len(columns))
    start = pt.stack(list(state.values()))
    counts = timeline.data.frame[[column.name for column in columns]]
    tensors = (start, schedule.pieces, schedule.knots)
    first = _at_starting_values(model, tensors)
    terms, _, states, _ = rows.follow(*first, timeline.edges, counts.to_numpy())
    checks.require_possible(timeline, sir, kind, columns, states, terms)

    add_r0(sir, schedule.at_zero, state, population)
    dims = ("time", "column")
    model.add_coords({"time": counts.index, "column": list(counts)})
    edges, value = data_variable("edges", timeline.edges), data_variable(OBSERVED, counts, dims)
    observed_variable(OBSERVED, rows, *tensors, edges, value=value, dims=dims)

    conjugate = False
    if kind == POISSON and not schedule.varies:
        # Where removals are not counted, gamma shapes every later state, and is not conjugate.
        informed = dict(zip(sir.parameters, counts.sum(), strict=False))
        conjugate = _declare_rates(model, values, informed, timeline, states)
    attach(ChainFamily(sir, timeline, columns, rows, start, schedule, conjugate))


def _at_starting_values(model: pm.Model, tensors: tuple[Tensor, ...]) -> list[Floats]:
    start: dict[str, Any] = {}
    for rv in model.free_RVs:  # in the order made, so any that this one depends on are known
        (start[rv.name],) = Evaluator([support_point(rv)])(Draws(start, 1))
    return [x[0] for x in Evaluator(tensors)(Draws(start, 1))]


def _declare_rates(
    model: pm.Model,
    values: Mapping[str, Tensor],
    events: Mapping[str, float],
    timeline: Timeline,
    states: Floats,
) -> bool:
    """If the counts alone give the states, declare the rates. True if Gibbs can draw them all."""
    if not all(any(rv is values[name] for name in events) for rv in model.free_RVs):
        return False
    (s, i), periods = states.T, np.diff(timeline.edges)
    exposures = {"beta": periods @ (s * i) / timeline.data.population, "gamma": periods @ i}
    drawable = [
        values[name]
        for name, count in events.items()
        if ConjugateGamma.declare(values[name], events=count, exposure=exposures[name])
    ]
    if len(drawable) < len(model.free_RVs):
        return False
    claim(ConjugateGamma, *drawable)
    return True
