"""SciPy's solvers, for the equations that theory derives from a declaration."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from zoo.arrays import Floats
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError
from zoo.simulation.pilot import LOOKS

_MAX_EVALUATIONS = 1_000_000


def integrate(
    compartments: Compartments,
    slopes: Callable[[float, Floats], Floats],
    initial: Floats,
    span: tuple[float, float],
    remedy: str,
    **options: Any,
) -> Any:
    """`solve_ivp`, tightly, with every way of failing turned into an error that gives `remedy`."""
    evaluations = 0

    def failure(t: float) -> InputError:
        return InputError(f"The equations can't be solved past about time {t:.3g}. {remedy}")

    def guarded(t: float, y: Floats) -> Floats:
        nonlocal evaluations
        evaluations += 1
        change = slopes(t, y)
        if evaluations > _MAX_EVALUATIONS or not np.abs(change).max() < 1e150:
            raise failure(t)
        return change

    longest = (span[1] - span[0]) / LOOKS if compartments.depends_on_time else np.inf
    defaults = {"method": "LSODA", "rtol": 1e-10, "atol": 1e-14, "max_step": longest or np.inf}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda", UserWarning)  # its failure is raised below
        solution = solve_ivp(guarded, span, initial, **defaults | options)
    if not solution.success:
        raise failure(solution.t[-1] if len(solution.t) else span[0])
    return solution


def values_at(
    compartments: Compartments,
    slopes: Callable[[float, Floats], Floats],
    initial: Floats,
    edges: Floats,
    remedy: str,
    **options: Any,
) -> Floats:
    """The solution over (time, unknown), at each edge after the first."""
    if edges[-1] == edges[0]:
        return initial[None]
    span = (edges[0], edges[-1])
    return integrate(compartments, slopes, initial, span, remedy, t_eval=edges[1:], **options).y.T
