"""The public block of the renewal equation."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.columns import require_counts
from zoo.building.pooling import Pooled
from zoo.building.variables import Priors, data_variable, offer_priors
from zoo.compile.ops import Tensor
from zoo.curves.random_walk import RandomWalk
from zoo.data.dates import Moment
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel, Wide, one_table
from zoo.data.units import DAYS
from zoo.observation.adding import Observed, add_columns
from zoo.observation.columns import Observe
from zoo.observation.layer import Inputs, Observation
from zoo.observation.likelihood import observe_each
from zoo.observation.noise import NEEDS_SCATTER, Noises
from zoo.observation.reporting import Reporting
from zoo.processes.inputs import require_true_or_false
from zoo.processes.ode.blocks import Trajectory
from zoo.processes.renewal import ops
from zoo.processes.renewal.checks import require_cases
from zoo.processes.renewal.columns import meanings, require_sensible
from zoo.processes.renewal.equation import Equation
from zoo.processes.renewal.family import EARLIER, WEIGHTS, Renewal, RenewalFamily
from zoo.processes.renewal.imports import ImportedColumn, read_imported

_REFUSED = NEEDS_SCATTER | {
    "formula": "a column of the renewal equation counts a fixed share of the infections, like "
    "'severity * cases'. Write it so, or give it a likelihood of your own",
    "survey": "it has only new infections. Give the survey a likelihood of your own",
}


class Infections(Trajectory):
    """What `renewal` returns. It is observed as a solved ODE is."""

    _dynamics: Equation

    def __init__(self, equation: Equation, source: Outbreak | Panel, imported: Any) -> None:
        self._imported = imported.name if isinstance(imported, ImportedColumn) else None
        super().__init__(equation, source, rtol=0)

    def _solved(self, edges: Floats, label: str = "days", earlier: int = 0) -> dict[str, Tensor]:
        """With `earlier`, the edges are every day's, and so many days before them come first."""
        equation = self._dynamics
        series = {"infections": equation.local}
        series |= {"imports": equation.imports} if equation.has_imports else {}
        if earlier:
            before = {"infections": equation.seeded(earlier)}
            before["imports"] = pt.zeros_like(before["infections"])
            series = {name: pt.concatenate([before[name], x], 1) for name, x in series.items()}
        elif len(edges) - 1 < edges[-1]:
            bounds = data_variable(label, edges)
            series = {name: ops.sums(x, bounds) for name, x in series.items()}
        return {name: x.T if equation.grouping else x[0] for name, x in series.items()}

    def __getitem__(self, name: str) -> Tensor:
        if name == "cases":
            return functools.reduce(pt.add, map(super().__getitem__, self._by_span))
        return super().__getitem__(name)

    def _family(
        self, observation: Observation, inputs: Inputs, known: dict[str, Tensor]
    ) -> RenewalFamily:
        equation = self._dynamics
        known = known | {WEIGHTS: equation.weights, EARLIER: equation.seeded(equation.reach)}
        flows = equation.compartments.flow_names
        for column in (x for x in observation.columns if x.delay):
            seeds, weights = equation.seeded(len(column.delay or ())), dict(column.weights)
            counted = [weights.get(name, 0.0) for name in flows[: equation.groups]]
            known[f"recent {column.name}"] = np.array(counted) @ seeds
        return RenewalFamily(Renewal(observation), equation.schedule, inputs, known)

    def _add_columns(
        self, observe: Observe, noise: Noises, reporting: Mapping[str, Reporting] | None
    ) -> tuple[list[Observed], dict[str, Tensor]]:
        equation, data = self._dynamics, self._dynamics.timeline.data
        whole = data.summed() if isinstance(data, Wide) else data
        names = list(whole.frame)
        reported = reporting if isinstance(reporting, Mapping) else ()
        observe = meanings(names, observe, reported, self._imported, equation.has_imports)
        if isinstance(observe, Mapping) and observe.keys() <= set(names):
            require_cases(whole.frame[list(observe)])
        observed = add_columns(equation, observe, noise, reporting, _REFUSED)
        require_sensible(observed, self._imported)
        earlier = max(len(x.column.delay or ()) for x in observed)
        by_day = functools.partial(self._solved, earlier=earlier)
        return observed, observe_each(equation, observed, self._by_span, by_day, earlier)


def _usual_rt(data: Outbreak | Panel) -> Any:
    """Short steps give truer intervals, but many of them are slow. The walk's pace is the same."""
    rows, is_panel = one_table(data), isinstance(data, Panel)
    unit = DAYS[rows.unit or "day"]
    is_large = is_panel or np.ptp(rows.ends) * unit > 365
    every = max(7 if is_large else 3, round(rows.period * unit))
    sigma = f"LogNormal({np.log(0.07 * np.sqrt(every / 3)):.2f}, 0.6)"
    walk = RandomWalk(every, sigma, interpolate=True, nu=3)
    return Pooled(walk) if is_panel else walk


def renewal(
    data: Outbreak | Panel,
    generation_time: Any,
    Rt: Any = None,
    *,
    imported: Any = None,
    depletion: bool = False,
    priors: Priors = None,
    time_zero: Moment | None = None,
) -> Trajectory:
    """Run the renewal equation over the data's rows, in the model in context.

    Observe the result with `zoo.observe`, or with any PyMC distribution that is named after a
    column of the data, just as for `zoo.trajectory`.

    Parameters
    ----------
    data : Outbreak or Panel
        The counts over time, in rows of whole days. The groups of a panel don't infect each other.
    generation_time : str, list, Delay or Fit
        The days from an infection to one that it causes. See `zoo.models.renewal`.
    Rt : curve, prior, float or tensor, optional
        One of `zoo.curves`, or one value for the whole time. By default it is a
        `RandomWalk(interpolate=True, nu=3)`, which is `zoo.Pooled` over the groups of a panel. Or
        give your own tensor with a value for each row, over (row, group) for a panel. Forecasts
        keep its last value.
    imported, depletion, priors, time_zero : optional
        As for `zoo.models.renewal`. An entry "Rt" in `priors` replaces `Rt`.

    Returns
    -------
    Trajectory
        Tensors over the rows, and any groups: the `infections` that happened here, any `imports`,
        and their sum as `cases`.

    Examples
    --------
    Rt falls by an unknown share once control measures begin:

    >>> kikwit = datasets.load("ebola_kikwit_1995").between("1995-03-01")
    >>> control = (kikwit.frame.index >= "1995-05-10").astype(float)
    >>> with pm.Model() as model:
    ...     rt = pm.LogNormal("before", 0.5, 0.5) * (1 - pm.Beta("effect", 1, 1) * control)
    ...     path = zoo.blocks.renewal(kikwit, "Gamma(mean=15.3, sd=9.3)", rt)
    ...     observed = zoo.observe(kikwit, path)
    """
    data = require_counts(data)
    require_true_or_false("depletion", depletion)
    offer_priors(priors)
    parameters = {"Rt": _usual_rt(data) if Rt is None else Rt}
    if imported is not None:
        parameters["imported"] = imported = read_imported(data, imported)
    equation = Equation(data, generation_time, parameters, bool(depletion), time_zero)
    return Infections(equation, data, imported)
