"""When a scenario may act, and the values that it may give a parameter."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import sympy

from zoo.arrays import Floats
from zoo.building.family import Family
from zoo.compile.graphs import UNCOMPILED
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expressions import names_in
from zoo.dynamics.strata import plain
from zoo.errors import InputError
from zoo.simulation.numeric import rate_function

SAME_TIME = 1e-6  # model times that are closer than this are one
_HAIR = 1e-9
_TRIAL_STATES = 32


def require_between_rows(timeline: Timeline, time: float, given: object) -> None:
    """Refuse to move people at a time when no row begins."""
    edges, rows = timeline.edges, (time - timeline.end) / timeline.data.period
    if time > timeline.end + SAME_TIME:
        # Calendar months differ in length, so more of them may be needed.
        edges = timeline.future(int(1.2 * rows) + 2)
    if time > edges[0] and np.abs(edges - time).min() > SAME_TIME:
        raise InputError(
            f"People can be moved only between rows, and {given!r} is inside one. "
            "Start the scenario when a row begins."
        )


def time_parameters(declared: Compartments) -> set[str]:
    """The parameters that are moments in time, as `start` is in a rate that has `t - start`."""
    t, declared = sympy.Symbol("t"), plain(declared)
    sums = [x for flow in declared.flows for x in flow.expression.atoms(sympy.Add) if x.coeff(t)]
    return {
        name
        for name in declared.parameters
        if any(x.coeff(sympy.Symbol(name)) == -x.coeff(t) for x in sums)
    }


def require_supported(family: Family, name: str, value: float) -> None:
    """Refuse a negative value that the prior rules out, or one above 1 if the prior ends there.

    Any other bound is a belief about the past, which an intervention is free to pass.
    """
    prior = family.schedule.at_zero[name] if family.schedule else None
    if (
        prior is None
        or 0 <= value <= 1
        or not hasattr(getattr(prior.owner, "op", 0), "dist_params")
    ):
        return
    try:
        with np.errstate(all="ignore"):
            points = np.array([value, value + _HAIR, 1 - _HAIR, 1 + _HAIR])
            at, beside, below_1, above_1 = pm.logp(prior, points).eval(mode=UNCOMPILED) > -np.inf
    except (NotImplementedError, ValueError):  # a prior of the user's own may have no density here
        return
    if value < 0 and not (at or beside):
        raise InputError(
            f"set gives {name} {value:g}, which is lower than its prior allows. Give a number of "
            "0 or more, or one that the prior allows."
        )
    if value > 1 and below_1 and not above_1:
        raise InputError(
            f"set gives {name} {value:g}, but its prior ends at 1, as that of a share does. Give "
            "a number of at most 1."
        )


def require_possible_rates(
    declared: Compartments,
    state: Floats,
    time: float,
    usual: Mapping[str, Floats],
    changed: Mapping[str, Floats],
) -> None:
    """Refuse changes that make a flow run backwards. Every array has the draw as its first axis."""
    states = state[None]
    if any(((changed[name] < 0) & (usual[name] >= 0)).any() for name in usual):
        # A negative term may be outweighed today, and not once the compartments have changed.
        shares = 10 ** np.random.default_rng(0).uniform(-4, 0, (_TRIAL_STATES, 1, state.shape[1]))
        trials = shares / shares.sum(axis=2, keepdims=True) * state.sum(axis=1, keepdims=True)
        states = np.concatenate([states, trials])
    rates, shared = rate_function(declared), getattr(declared, "unindexed", {})
    for people in states.clip(0):
        before, after = (
            rates(time, people.T, np.array(list(x.values()))) for x in (usual, changed)
        )
        wrong = (before >= 0) & np.isfinite(before) & ~((after >= 0) & np.isfinite(after))
        for flow in (declared.flows[i] for i in np.flatnonzero(wrong.any(axis=1))):
            names = dict.fromkeys(shared.get(x, x) for x in usual if (changed[x] != usual[x]).any())
            used = [x for x in names if x in names_in(flow.rate)] or names
            raise InputError(
                f"The scenario's {' and '.join(used)} would make the rate of {flow.name!r}, "
                f"{flow.rate}, negative or infinite. Keep a rate at 0 or more, a period above 0, "
                "and a share at 1 or less."
            )
