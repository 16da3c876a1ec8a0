"""`zoo.simulate`: what a declared disease does, by any of seven methods."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from zoo.arrays import Floats, Seed, generator
from zoo.counts import limited
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.expanded import labelled
from zoo.dynamics.strata import plain
from zoo.errors import InputError, positive_number, require_known, warn, whole_number
from zoo.simulation.amounts_kernel import CAPPED, FINE, TOO_MANY_EVENTS
from zoo.simulation.batches import FIXED_STEP, MAX_EVENTS, STOCHASTIC, WHOLE_PEOPLE, run_many
from zoo.simulation.by_level import as_run
from zoo.simulation.inputs import require_memory, time_edges
from zoo.simulation.pilot import LOOKS, Pilot
from zoo.simulation.runs import Runs
from zoo.solvers.ode import solve_many

METHODS = ("ode", *FIXED_STEP, *STOCHASTIC)
MAX_STEPS, MAX_STEPS_A_RUN = 1e10, 1e8
_RTOL = 1e-9
# The default step is at most this share of the fastest flow's time, which keeps a chain's own R0
# within half a percent of the declaration's.
_STEP_SHARE = 0.01


def simulate(
    compartments: Compartments,
    parameters: Mapping[str, Any] | xr.Dataset | xr.DataTree,
    initial: Mapping[str, Any],
    times: ArrayLike,
    *,
    method: str = "ode",
    step: float | None = None,
    runs: int = 1,
    seed: Seed = None,
    start: float = 0.0,
    cores: int | None = None,
) -> xr.Dataset:
    """Run a declaration forward from a given state, with no data.

    Parameters
    ----------
    compartments : Compartments
        The disease, such as `models.SIR`.
    parameters : dict or posterior
        By name, each a number, an array with one value for each run, a function of time, or one of
        `zoo.curves` with numbers for its priors. A whole posterior, such as
        `fit.idata["posterior"]`, gives one run for each draw. With levels, a dict, a Series or a
        list with a value for each level is by level, so give draws as a DataArray.
    initial : dict
        Each compartment's size at time `start`: a number, a share such as "30%", or an array with
        one number for each run. `N` is their sum. The susceptible must be given, and other
        compartments that are left out are empty. With levels, a lone number is for each level,
        sizes may be by level as parameters are, and the susceptible are by default everybody else.
        People given for a compartment with stages start in its first.
    times : array_like
        Increasing times at which to report.
    method : str, default "ode"
        How the outbreak unfolds:

        - "ode" solves the differential equations, with error control;
        - "euler", "heun" and "rk4" solve them in fixed steps, of order 1, 2 and 4;
        - "gillespie" is the exact Markov chain, one event at a time;
        - "chain_binomial" moves whole people by chance, in fixed steps;
        - "sde" is the diffusion, by Euler–Maruyama, which is poor when counts are small.
    step : float, optional
        All but "ode" and "gillespie" cut each gap between times into equal steps of at most this.
        By default it is at most 1% of the fastest flow's time scale.
    runs : int, default 1
        How many runs, if no array says so.
    seed : int or numpy.random.Generator, optional
        A seed gives the same runs on any number of cores. By default each call differs.
    start : float, default 0
        The time of `initial`.
    cores : int, optional
        How many to use, by default all.

    Returns
    -------
    xarray.Dataset
        Over (`run`, `time`), each compartment's size and each flow's count since the time before.
        Each stratification adds a dimension, and stages are added up.

    See Also
    --------
    zoo.plots.plot_runs : Draws the runs.
    zoo.simulate_data : Makes data like a model's own, with their noise.

    Examples
    --------
    >>> rates, start = {"beta": 0.5, "gamma": 0.2}, {"S": 990, "I": 10}
    >>> runs = zoo.simulate(models.SIR, rates, start, range(61), method="gillespie", runs=1000)
    >>> runs["I"].max("time").median()  # the usual height of the peak
    """
    compartments, parameters, initial = as_run(
        require_compartments(compartments, levels=True), parameters, initial, method in WHOLE_PEOPLE
    )
    require_known("method", [method], METHODS)
    runs, rng = whole_number("runs", runs), generator(seed)
    cores = None if cores is None else limited("cores", cores)
    edges, whole_for = time_edges(times, start), method if method in WHOLE_PEOPLE else ""
    _require_room(compartments, runs, edges)
    inputs = Runs.of(compartments, parameters, initial, whole_for, edges, step, runs, rng)
    _require_room(compartments, runs := inputs.count, edges)
    distinct = runs if method in STOCHASTIC or inputs.differ else 1
    step = _choose_step(method, step, compartments, inputs, edges, distinct)

    states, flows, outcome = _run(method, compartments, inputs, edges, step, distinct, rng, cores)
    if (failed := np.isnan(states[:, -1]).any(axis=1)).any():
        run = int(failed.argmax())
        error = _pilot(compartments, inputs, run, edges).fault() or _failure(method, outcome)
        raise InputError(f"In run {run}: {error}") if inputs.differ else error
    if outcome == CAPPED:
        warn(
            f"A step of {step:g} would have taken a compartment below zero, so {method} moved only "
            "those who were there. Use a shorter step, and exits in proportion to their source."
        )

    if distinct < runs:
        states, flows = states.repeat(runs, axis=0), flows.repeat(runs, axis=0)
    columns = [*np.moveaxis(states[:, 1:], -1, 0), *np.moveaxis(flows, -1, 0)]
    series = dict(zip((*compartments.names, *compartments.flow_names), columns, strict=True))
    names = (*plain(compartments).names, *plain(compartments).flow_names)
    return xr.Dataset(
        {name: labelled(compartments, series, name, ("run", "time")) for name in names},
        coords={"run": np.arange(runs), "time": edges[1:]}
        | {name: ("run", x) for name, x in inputs.labels.items() if name not in names},
        attrs={"method": method, "compartments": list(plain(compartments).names)}
        | ({"step": step} if step else {}),
    )


def _require_room(compartments: Compartments, runs: int, edges: Floats) -> None:
    sizes, parameters = len(compartments.names), len(compartments.parameters) + 1
    variables = sizes + len(compartments.flows)
    require_memory(
        runs * (len(edges) * variables + 2 * (sizes + parameters) + 6),
        f"{runs:,} runs of {variables} variables at {len(edges) - 1:,} times",
        "Ask for fewer runs or times, or use zoo.theory.moments for the mean and spread.",
    )


def _run(
    method: str,
    compartments: Compartments,
    inputs: Runs,
    edges: Floats,
    step: float | None,
    count: int,
    rng: np.random.Generator,
    cores: int | None,
) -> tuple[Floats, Floats, int]:
    """The states and flows of the first `count` runs, and the worst outcome among them."""
    looks = method == "ode" and (compartments.depends_on_time or not inputs.differ)
    more_knots = np.linspace(edges[0], edges[-1], LOOKS if looks else 0)
    parts, outcome = [], FINE
    for block in inputs.blocks(count, len(more_knots)):
        given = (compartments, *inputs.arrays(block, more_knots), edges)
        if method == "ode":
            parts.append(solve_many(*given, _RTOL))
        else:
            states, flows, outcomes = run_many(method, *given, step or MAX_EVENTS, rng, cores)
            parts.append((states, flows))
            outcome = max(outcome, int(outcomes.max()))
    states, flows = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    return states, flows, outcome


def _pilot(compartments: Compartments, inputs: Runs, run: int, edges: Floats) -> Pilot:
    (x,), (pieces,), (knots,) = inputs.arrays([run])
    return Pilot.fly(compartments, x, pieces, edges, knots)


def _choose_step(
    method: str,
    step: float | None,
    compartments: Compartments,
    inputs: Runs,
    edges: Floats,
    runs: int,
) -> float | None:
    """The step, if the method takes one, once the work is seen to be within bounds."""
    pilots = (_pilot(compartments, inputs, run, edges) for run in inputs.extremes())
    if method in ("ode", "gillespie"):
        if step is not None:
            fixed = "rk4" if method == "ode" else "chain_binomial"
            raise InputError(f"{method} takes no step. Leave it out, or use method={fixed!r}.")
        events = runs * np.mean([x.events for x in pilots]) if method != "ode" else 0
        if events > MAX_EVENTS:
            raise InputError(
                f"These runs would take about {events:.2g} events, and the limit for gillespie is "
                f"{MAX_EVENTS:.0e}. Use method='chain_binomial' or 'sde', or fewer runs."
            )
        return None
    if step is None:
        step = min(pilot.step(_STEP_SHARE) for pilot in pilots)
    step = positive_number("step", step)
    steps = float(edges[-1] - edges[0]) / step
    if steps > MAX_STEPS_A_RUN or runs * steps > MAX_STEPS:
        raise InputError(
            f"A step of {step:g} makes {steps:.2g} steps a run and {runs * steps:.2g} in all, and "
            f"the limits are {MAX_STEPS_A_RUN:.0e} and {MAX_STEPS:.0e}. Give a longer step or "
            "fewer runs, or use method='ode' or 'gillespie'."
        )
    return step


def _failure(method: str, outcome: int) -> InputError:
    """For a run that failed although the rough solve saw nothing wrong."""
    if method == "ode":
        return InputError(
            "The solver ran out of steps, as happens when some rates are far faster than others. "
            "Check the parameters' units, give more times, or use method='chain_binomial'."
        )
    if outcome == TOO_MANY_EVENTS:
        return InputError(
            f"A run passed the limit of {MAX_EVENTS:.0e} events. Use method='chain_binomial'."
        )
    return InputError(
        f"A run of {method} reached a state in which a rate is negative or not finite. "
        "Write a rate that can fall below zero as max(0, ...), and keep divisors above zero, "
        "as in max(1, S + I + R)."
    )
