"""When the intervals of Gaussian-process states can't be taken at their word."""

from collections.abc import Mapping

import numpy as np
from scipy import linalg

from zoo.arrays import Floats
from zoo.observation.layer import Inputs
from zoo.problem import Problem
from zoo.processes.floats import TINY
from zoo.processes.gp_states.choice import Choice
from zoo.processes.gp_states.law import StateProcesses
from zoo.simulation.numeric import rate_slopes

_MIN_KNOTS_A_LENGTH = 2
# Errors of this many posterior sds leave a 90% interval holding the truth 83% of the time.
_TOO_SURE = 1.2
_STEPS, _NUDGE = 200, 0.01


def method_problems(form: str, choice: Choice) -> list[Problem]:
    """What is known to bias the rates even where the data follow the equations exactly."""
    gap, natural, length = np.diff(choice.knots).max(), choice.natural_length, choice.given_length
    if form == "integrated":
        text = (
            "With form='integrated' the states meet the data only through the drift, so the "
            "Gaussian process, more than the data, sets the rates and R0. Their intervals often "
            "miss the truth. Use form='matching'."
        )
    elif choice.hyperparameters == "fitted":
        text = (
            "With hyperparameters='fitted' the Gaussian process acts as a second prior, which "
            "pulls the rates and R0 towards a flatter outbreak. Their intervals often miss the "
            "truth, most of all with one noisy column. Leave out hyperparameters=."
        )
    elif length is not None and length > natural:
        text = (
            f"length is {length:g}, but the data change over about {natural:.3g}. So stiff a "
            "process can't follow the equations, and biases the rates and R0. Leave out length=."
        )
    elif natural < _MIN_KNOTS_A_LENGTH * gap:
        text = (
            f"The data change over a time of about {natural:.3g}, but the equations are matched "
            f"at times up to {gap:.3g} apart, so the rates and R0 may be biased. Use models.ode or "
            "models.kalman, which solve the equations between the rows."
        )
    else:
        return []
    return [Problem(text, "approximation")]


def chance_problems(
    law: StateProcesses, inputs: Inputs, estimates: Mapping[str, Floats]
) -> list[Problem]:
    """Whether chance in who falls ill when, which the model lacks, outweighs its intervals."""
    ratios = error_ratios(law, inputs, estimates)
    if not (too_sure := {name: x for name, x in ratios.items() if x > _TOO_SURE}):
        return []
    listed = ", ".join(f"{name} {ratio:.1f} times" for name, ratio in too_sure.items())
    return [
        Problem(
            "gp_states leaves out chance in who falls ill and recovers when, and that matters in "
            "an outbreak of this size. Unless the data come from the equations themselves, the "
            f"intervals should be wider: {listed}. Use models.kalman, which includes that chance.",
            "approximation",
        )
    ]


def error_ratios(
    law: StateProcesses, inputs: Inputs, estimates: Mapping[str, Floats]
) -> dict[str, float]:
    """The sd of each estimate's error if events happen by chance, over its posterior sd.

    Near the posterior mean, an estimate is a weighted sum of the data, as in least squares. Its
    error is then that sum over the noise, and over the chance of the linear noise approximation.
    """
    declared, observation = law.compartments, law.observation
    unknowns = np.hstack([inputs.start, inputs.pieces[:, 0]])
    estimates = {name: x for name, x in estimates.items() if np.ptp(x) > 1e-9 * np.abs(x).max()}
    if not estimates or not np.isfinite([*estimates.values()]).all():
        return {}
    # Directions in which the posterior varies, each one sd long.
    centre = unknowns.mean(axis=0)
    scores, sizes, _ = np.linalg.svd((unknowns - centre) / (np.abs(centre) + TINY), False)
    scores = scores[:, sizes > 1e-8 * sizes[0]] * np.sqrt(len(unknowns))
    axes = scores.T @ (unknowns - centre) / len(unknowns)
    targets = np.array([(x - x.mean()) / x.std() for x in estimates.values()])

    edges = observation.timeline.edges
    times = np.union1d(edges, np.linspace(0, edges[-1], _STEPS)[1:-1])
    points = centre + _NUDGE * np.vstack([0 * centre, axes, -axes])
    start, pieces = np.split(points, [len(declared.names)], axis=1)
    no_knots = np.empty((len(points), 0))
    states, flows = law.move(start.clip(0), pieces[:, None], no_knots, times, {}, None)
    if not np.isfinite(states).all():
        return {}
    spans, columns = np.nonzero(observation.seen)
    at = np.searchsorted(times, edges[spans + 1])
    of = np.array([declared.names.index(law.modelled[i]) for i in law.counted])[columns]
    noise = inputs.scales.mean(axis=0)[columns]
    above, below = np.split(states[1:, at, of] / noise, 2)
    slopes = (above - below) / (2 * _NUDGE)
    # Where the data say less than the posterior does, a prior holds the estimate.
    information, turns = np.linalg.eigh(slopes @ slopes.T)
    weights = targets @ scores / len(scores) @ (turns / information.clip(1)) @ turns.T @ slopes

    # Going back in time, `effects` is how one more person in each compartment moves each estimate.
    direct = np.zeros((len(times), len(declared.names), len(targets)))
    direct[at, of] = (weights / noise).T
    change, middles = declared.stoichiometry, (states[0, 1:] + states[0, :-1]) / 2
    constants = np.tile(pieces[0], (len(middles), 1))
    rates = rate_slopes(declared)((times[1:] + times[:-1]) / 2, middles.T, constants.T)
    jacobians = change @ np.nan_to_num(rates.T).reshape(len(middles), *change.T.shape)
    halves = linalg.expm(jacobians * np.diff(times)[:, None, None] / 2)
    effects, variances = np.zeros_like(direct[0]), (weights**2).sum(axis=1)
    for step in reversed(range(len(middles))):
        effects = halves[step].T @ (effects + direct[step + 1])
        variances += flows[0, step].clip(0) @ (change.T @ effects) ** 2
        effects = halves[step].T @ effects
    return dict(zip(estimates, np.sqrt(variances).tolist(), strict=True))
