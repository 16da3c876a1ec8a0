"""The height and time of a deterministic outbreak's peak."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from zoo.arrays import Floats
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.errors import InputError, positive_number, require_known, warn
from zoo.simulation.inputs import constants, initial_state
from zoo.simulation.numeric import rate_function
from zoo.simulation.pilot import Pilot
from zoo.theory.integration import integrate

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
        Every compartment's size then.

    Examples
    --------
    >>> top = zoo.theory.peak(models.SIR, {"beta": 0.5, "gamma": 0.2}, {"S": 280, "I": 20})
    >>> round(top.state["S"])  # N / R0
    120
    """

    time: float
    size: float
    state: dict[str, float]


def peak(
    compartments: Compartments,
    parameters: Mapping[str, float],
    initial: Mapping[str, float],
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
        A number for each parameter.
    initial : dict
        The people in each compartment at time 0, as in `zoo.simulate`.
    of : str or list of str, optional
        The compartments to add up, by default the infectious ones.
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
    compartments = require_compartments(compartments)
    x, roles = initial_state(compartments, initial), compartments.roles
    p = constants(compartments, parameters, x)
    chosen = roles.infectious if of is None else [of] if isinstance(of, str) else of
    if not chosen:
        raise InputError("Nobody is infectious in this declaration. Name a compartment with of=.")
    require_known("compartment", chosen, compartments.names)
    weights, infected = (np.isin(compartments.names, names) for names in (chosen, roles.infected))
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
    sizes = dict(zip(compartments.names, state.tolist(), strict=True))
    return Peak(float(time), float(weights @ state), sizes)
