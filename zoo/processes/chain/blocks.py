"""The public block of the daily chains and the one-step ODE."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.attaching import attach
from zoo.building.chosen import chosen_priors
from zoo.building.columns import as_rows
from zoo.building.dimensions import dimension
from zoo.building.draws import Evaluator, starting_values
from zoo.building.dynamics import Dynamics, require_sir
from zoo.building.initial import Initial, one_case
from zoo.building.reproduction_number import require_r0
from zoo.building.variables import data_variable, with_starts
from zoo.compile.ops import Tensor
from zoo.data.group_messages import in_group
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.errors import require_known
from zoo.inference.claims import claim, is_alone
from zoo.inference.conjugate_gamma import ConjugateGamma, enters_once
from zoo.observation.columns import Observe
from zoo.observation.observed import observed_variable
from zoo.processes.chain import checks
from zoo.processes.chain.family import OBSERVED, Chain, ChainFamily
from zoo.processes.chain.rows_kernel import BINOMIAL, POISSON, SOLVED
from zoo.processes.separate import Group, Separate, known_starts, separate_groups_of

_KINDS = {"poisson": POISSON, "binomial": BINOMIAL, "solved": SOLVED}


def chain(
    data: Outbreak | Panel,
    compartments: Compartments,
    values: Mapping[str, Any],
    *,
    law: str,
    initial: Initial = None,
    observe: Observe = None,
) -> None:
    """Add the likelihood of each row given those before it, and `R0`, to the model in context.

    This is the block of `models.chain_poisson`, `models.chain_binomial` and `models.one_step_ode`,
    which have the equations. The rows are one observed variable, `counts`, so that a predictive
    draw is a whole outbreak.

    Parameters
    ----------
    data : Outbreak or Panel
        Every case, and perhaps every removal, with no blank or absent rows.
    compartments : Compartments
        `models.SIR`, with any priors.
    values : dict
        `beta` and `gamma`, as numbers or scalar tensors, such as `zoo.parameters` returns.
    law : {"poisson", "binomial", "solved"}
        The counts' distribution. "solved" is a Poisson around the solution of the differential
        equations over the row. With "binomial", `gamma` is a probability.
    initial : dict or str, optional
        The state at time 0, as in `zoo.trajectory`. By default there is one case.
    observe : str, list or dict, optional
        The columns that count `cases` and `removals`, by default those with these names.
        `{"cases": "cases", "deaths": "removals"}` takes deaths for the removals.

    Examples
    --------
    >>> week = datasets.load("covid_vietnam_2020").between("2020-03-26", "2020-03-31")
    >>> with pm.Model() as model:
    ...     values = zoo.parameters(models.SIR)
    ...     zoo.blocks.chain(week, models.SIR, values, law="poisson", initial="earlier_rows")
    """
    require_known("law", [law], _KINDS)
    require_sir(sir := compartments)
    model, kind = pm.modelcontext(None), _KINDS[law]
    # Samplers start where a row changes the state only a little.
    longest = max(as_rows(data).periods.max(), 1)
    values = with_starts(values, {"beta": 0.2 / longest, "gamma": 0.1 / longest})
    if "initial_I" not in chosen_priors().offered:
        initial = one_case(data, initial, "I")
    require_r0(sir, values)
    dynamics = Dynamics(data, sir, values, initial, observe=observe, whole=True)
    if groups := separate_groups_of(dynamics):
        _chain_each(dynamics, groups, sir, kind, observe)
        return
    timeline, schedule, start = dynamics.timeline, dynamics.schedule, dynamics.start
    columns = checks.counted_columns(timeline, sir, observe)
    checks.require_usable_unknowns(timeline, kind, columns, values)
    if checks.counts_whole_people(kind, columns):
        checks.require_known_state()

    rows = Chain.of(sir, kind, len(columns))
    counts = timeline.data.frame[[column.name for column in columns]]
    tensors = (start, schedule.pieces, schedule.knots)
    first = [x[0] for x in Evaluator(tensors)(starting_values(model))]
    terms, _, states, _ = rows.follow(*first, timeline.edges, counts.to_numpy())
    checks.require_possible(timeline, sir, kind, columns, states, terms)

    dims = (dimension("time", counts.index), dimension("column", list(counts)))
    edges, value = data_variable("edges", timeline.edges), data_variable(OBSERVED, counts, dims)
    observed_variable(OBSERVED, rows, *tensors, edges, value=value, dims=dims)

    conjugate = False
    if kind == POISSON and not schedule.varies and is_alone(model):
        # Where removals are not counted, gamma shapes every later state, and is not conjugate.
        informed = dict(zip(sir.parameters, counts.sum(), strict=False))
        inputs = [start, *schedule.at_zero.values()]
        informed = {x: n for x, n in informed.items() if enters_once(schedule.at_zero[x], inputs)}
        conjugate = _declare_rates(model, values, informed, timeline, states)
    attach(ChainFamily(sir, timeline, columns, rows, tensors, schedule, conjugate))


def _chain_each(
    dynamics: Dynamics, groups: list[Group], sir: Compartments, kind: int, observe: Observe
) -> None:
    """A chain for each group of a panel."""
    model, schedule, members = pm.modelcontext(None), dynamics.schedule, []
    edges, begun = data_variable("edges", dynamics.timeline.edges), starting_values(model)
    whole_people = False
    for group in groups:
        timeline, tensors = group.timeline, (group.start, group.pieces, schedule.knots)
        first = [x[0] for x in Evaluator(tensors)(begun)]
        with in_group(group.label):
            columns = checks.counted_columns(timeline, sir, observe)
            if not whole_people and (whole_people := checks.counts_whole_people(kind, columns)):
                known_starts(dynamics)
            # Only a fixed rate can be out of its range where the sampler starts.
            rates = dict(zip(sir.parameters, map(pt.constant, first[1][0]), strict=False))
            checks.require_usable_unknowns(timeline, kind, columns, rates)
            rows = Chain.of(sir, kind, len(columns))
            counts = timeline.data.frame[[column.name for column in columns]].to_numpy()
            terms, _, states, _ = rows.follow(*first, timeline.edges, counts)
            checks.require_possible(timeline, sir, kind, columns, states, terms)
        name = group.named(OBSERVED)
        observed_variable(name, rows, *tensors, edges, value=data_variable(name, counts))
        members.append(ChainFamily(sir, timeline, columns, rows, tensors, schedule, False))
    attach(Separate(dynamics, members, (x.named(OBSERVED) for x in groups)))


def _declare_rates(
    model: pm.Model,
    values: Mapping[str, Tensor],
    events: Mapping[str, float],
    timeline: Timeline,
    states: Floats,
) -> bool:
    """If the counts alone give the states, declare the rates. True if Gibbs can draw them all."""
    if not all(any(rv is values[name] for name in events) for rv in model.root.free_RVs):
        return False
    (s, i), periods = states.T, np.diff(timeline.edges)
    exposures = {"beta": periods @ (s * i) / timeline.data.population, "gamma": periods @ i}
    drawable = [
        values[name]
        for name, count in events.items()
        if ConjugateGamma.declare(values[name], events=count, exposure=exposures[name])
    ]
    if len(drawable) < len(model.root.free_RVs):
        return False
    claim(ConjugateGamma, *drawable)
    return True
