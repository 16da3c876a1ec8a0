"""The states as a linear function of a variable that is easier to sample.

That variable, `whitened`, would be standard normal if the drift were known. It follows the noise's
scale, or else the density would rise without bound as the states closed on the data and the scale
fell to zero. None of this changes the posterior.
"""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.dimensions import dimension
from zoo.building.variables import data_variable
from zoo.compile.ops import Tensor
from zoo.data.timeline import Timeline
from zoo.processes.gp_states.choice import Choice
from zoo.processes.gp_states.law import FlatStatesRV, StateProcesses
from zoo.processes.gp_states.process import inverse_root
from zoo.processes.gp_states.step import Regression


def add_states(
    law: StateProcesses,
    timeline: Timeline,
    choice: Choice,
    rough: Floats,
    scales: Sequence[Tensor],
) -> tuple[Tensor, Tensor, Regression]:
    """Add `states`, and return them at every knot, with their log-Jacobian and the regression
    posterior. `rough` is the state at time 0."""
    model, times = pm.modelcontext(None), timeline.labels(timeline.edges[1:])
    processes, noises, table = choice.processes, choice.noises, choice.table
    by_row = dims = (dimension("compartment", law.modelled), dimension("state_time", times))
    if choice.hyperparameters == "widened":
        dims = (dims[0], dimension("knot", choice.knots[1:]))
    # The shape is the dimensions', so that compiled code serves any number of knots.
    flat = FlatStatesRV.dist(pt.stack([model.dim_lengths[dim] for dim in dims]))
    whitened = model.register_rv(flat, "whitened", dims=dims)

    states, log_jacobian, centres, roots = [], pt.zeros((), "float64"), [], []
    for i, process in enumerate(processes):
        values = table[:, law.counted.index(i)] if i in noises else np.full(len(table), np.nan)
        centre, regressed = process.regression(rough[i], values, noises.get(i, 1.0))
        pins = process.whitening[:, 1:]
        if law.is_matched(i):
            slopes, covariance = process.derivative
            pins = np.vstack([pins, inverse_root(covariance) @ slopes[:, 1:]])
        root = inverse_root(pins.T @ pins).T
        moved, shift, stretch = whitened[i], np.zeros(len(root)), np.ones(len(root))
        if law.is_matched(i) and i in noises:
            # Along these axes, the data are independent measurements of a standard normal.
            seen = ~np.isnan(values)
            strengths, axes = np.linalg.eigh(root[seen].T @ root[seen])
            root, strengths = root @ axes, strengths.clip(0)
            pulls = (values - centre)[seen] @ root[seen]
            scale = scales[law.counted.index(i)]
            total = data_variable(f"strengths_{i}", strengths) + scale**2
            moved = data_variable(f"pulls_{i}", pulls) / total + moved * scale / pt.sqrt(total)
            log_jacobian += (pt.log(scale) - pt.log(total) / 2).sum()
            fitted = strengths + noises[i] ** 2
            shift, stretch = pulls / fitted, noises[i] / np.sqrt(fitted)
        root = np.ascontiguousarray(root)
        states.append(
            data_variable(f"centre_{i}", centre) + data_variable(f"root_{i}", root) @ moved
        )
        centres.append(-shift / stretch)
        roots.append(np.linalg.solve(root * stretch, inverse_root(regressed).T))
    regression = Regression(whitened.name, np.array(centres), np.array(roots))
    by_knot = pm.Deterministic(choice.variable, pt.stack(states), dims=dims)
    if choice.hyperparameters == "widened":
        rows = data_variable("row_knots", choice.places[1:] - 1)
        pm.Deterministic("states", by_knot[:, rows], dims=by_row)
    return by_knot, log_jacobian, regression
