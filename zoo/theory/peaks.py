"""The height and time of a deterministic outbreak's peak."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from zoo.arrays import Floats
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.strata import plain
from zoo.errors import InputError, positive_number, warn
from zoo.simulation.by_level import as_run
from zoo.simulation.inputs import constants, initial_state
from zoo.simulation.numeric import rate_function
from zoo.simulation.pilot import Pilot
from zoo.theory.integration import integrate
from zoo.theory.levels import members, named_state, require_size

MAX_COMPARTMENTS = 100  # with levels
_FOR_EVER = 1e12
_OVER = 1e-8  # of those infected at first


@dataclass(frozen=True)
class Peak:
    """The peak of a deterministic outbreak, which `zoo.theory.peak` returns.

    Attributes
    ----------
    time : float
        When it comes.
    size : float
        The number of people then, in the compartments that were asked about.
    state : dict
        Every compartment's size then. With levels, each is a DataArray over them.

    Examples
    --------
    >>> top = zoo.theory.peak(models.SIR, {"beta": 0.5, "gamma": 0.2}, {"S": 280, "I": 20})
    >>> round(top.state["S"])  # N / R0
    120
    """

    time: float
    size: float
    state: dict[str, Any]


def peak(
    compartments: Compartments,
    parameters: Mapping[str, Any],
    initial: Mapping[str, Any],
    *,
    of: str | Sequence[str] | None = None,
    until: float | None = None,
) -> Peak:
    """Find when a deterministic outbreak is at its largest, and how large it is then.

    Parameters
    ----------
    compartments : Compartments
        The disease, such as `models.SIR`.
    parameters : dict
        For each parameter a number, or one for each level.
    initial : dict
        The people in each compartment at time 0, as in `zoo.simulate`.
    of : str or list of str, optional
        The compartments to add up, by default the infectious ones. With levels, "I" is the total
        and "I[65+]" is one level's.
    until : float, optional
        The last time to look at. By default the search ends with the outbreak. A disease that can
        persist, or whose rates depend on time, needs it.

    Returns
    -------
    Peak
        Its `time`, its `size` and the whole `state`.

    Examples
    --------
    >>> top = zoo.theory.peak(models.SIR, {"beta": 0.5, "gamma": 0.2}, {"S": 280, "I": 20})
    >>> round(top.size, 2)
    78.32
    """
    require_size(require_compartments(compartments, levels=True), "a peak", MAX_COMPARTMENTS)
    compartments, parameters, initial = as_run(compartments, parameters, initial)
    x, roles = initial_state(compartments, initial), compartments.roles
    p = constants(compartments, parameters, x)
    chosen = (
        plain(compartments).roles.infectious if of is None else [of] if isinstance(of, str) else of
    )
    if not chosen:
        raise InputError("Nobody is infectious in this declaration. Name a compartment with of=.")
    added = [x for name in chosen for x in members(compartments, name)]
    weights, infected = (np.isin(compartments.names, names) for names in (added, roles.infected))
    endless = InputError("This outbreak may never end. Give until=, the last time to look at.")
    if until is None and (compartments.can_persist or compartments.depends_on_time):
        raise endless
    end = _FOR_EVER if until is None else positive_number("until", until)
    if until is None and not x[infected].any():
        raise InputError("Nobody is infected in initial. Add a first case, or give until=.")
    if fault := Pilot.fly(compartments, x, p, np.array([0, end])).fault():
        raise fault

    def is_over(_: float, state: Floats) -> float:
        return state[infected].sum() - _OVER * min(1, x[infected].sum())

    is_over.terminal = True  # type: ignore[attr-defined]
    change, rates = compartments.stoichiometry, rate_function(compartments)
    path = integrate(
        compartments,
        lambda t, state: change @ rates(t, state.clip(0), p),
        x,
        (0, end),
        "Check the parameters, or give an earlier until=.",
        dense_output=True,
        events=is_over if until is None else None,
    )
    if until is None and path.t[-1] == end:
        raise endless

    heights = weights @ path.y
    best = int(heights.argmax())
    around = path.t[max(best - 1, 0)], path.t[min(best + 1, len(heights) - 1)]
    refined = minimize_scalar(
        lambda t: -(weights @ path.sol(t)),
        bounds=around,
        options={"xatol": 1e-9 * (around[1] - around[0])},
    )
    time = refined.x if best and -refined.fun > heights[best] else path.t[best]
    if heights[0] < heights[-1] >= heights[best] * (1 - 1e-8):
        warn(
            f"{' + '.join(chosen)} has not turned down by time {path.t[-1]:.4g}, so this is no "
            "peak. Give a later until=, or see zoo.theory.equilibria for where it settles."
        )
    state = path.sol(time).clip(0)
    return Peak(float(time), float(weights @ state), named_state(compartments, state))
