"""The public blocks that solve a declaration and observe it: `trajectory` and `observe`."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pymc as pm

from zoo.arrays import Floats
from zoo.building.attaching import Series, attach_as
from zoo.building.columns import require_outbreak
from zoo.building.dynamics import Dynamics
from zoo.building.initial import Initial
from zoo.building.marks import require_model
from zoo.building.variables import Priors, data_variable, offer_priors
from zoo.compile.markers import Marker
from zoo.compile.ops import Tensor
from zoo.data.dates import Moment
from zoo.data.outbreak import Outbreak
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, positive_number, require_known
from zoo.observation.columns import Observe, observed_columns
from zoo.observation.layer import Observed, add_columns, assemble
from zoo.observation.likelihood import observe_column, observe_each
from zoo.observation.noise import NEEDS_SCATTER, add_noise
from zoo.observation.reporting import Reporting
from zoo.processes.ode.family import Ode, OdeFamily
from zoo.processes.ode.op import solve_tensors
from zoo.solvers.ode import RTOL


class Trajectory(Mapping[str, Tensor]):
    """Tensors over the data's rows: each flow's count in the row, each compartment at its end."""

    def __init__(self, dynamics: Dynamics, source: Outbreak, rtol: float) -> None:
        self._dynamics, self._source, self._rtol = dynamics, source, rtol
        self._observed: list[Observed] = []
        self._prefix, self._names = require_model().prefix, list[str]()
        self._rows = data_variable("rows", dynamics.timeline.rows)
        self._by_span = self._solved(dynamics.timeline.edges, "edges")
        self._attach()

    def _attach(self) -> None:
        observation, inputs = assemble(self._dynamics, self._observed)
        family = OdeFamily(Ode(observation, self._rtol), self._dynamics.schedule, inputs)
        self._marker = attach_as(family, self._prefix, tuple(self._names))

    def _solved(self, edges: Floats, label: str = "days") -> dict[str, Tensor]:
        """Every flow and compartment, over the spans between any edges."""
        declared, schedule = self._dynamics.compartments, self._dynamics.schedule
        given = (self._dynamics.start, schedule.pieces, schedule.knots, data_variable(label, edges))
        states, flows = solve_tensors(declared, *given, self._rtol)
        series = {name: flows[:, i] for i, name in enumerate(declared.flow_names)}
        return series | {name: states[1:, i] for i, name in enumerate(declared.names)}

    def __getitem__(self, name: str) -> Tensor:
        require_known("flow or compartment", [name], self)
        note = Series(name, self._prefix)
        return Marker(note)(self._by_span[name][self._rows], self._marker)

    def __contains__(self, name: object) -> bool:
        return name in self._by_span

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_span)

    def __len__(self) -> int:
        return len(self._by_span)


def trajectory(
    data: Outbreak,
    compartments: Compartments,
    values: Mapping[str, Any],
    *,
    initial: Initial = None,
    time_zero: Moment | None = None,
    rtol: float = RTOL,
) -> Trajectory:
    """Solve the declaration over the data's rows, in the model in context, and add `R0`.

    `values` gives each parameter as a number or a scalar tensor. `initial` maps compartments to
    numbers, shares such as "30%" or priors at time 0. By default the number infectious is
    estimated, and the data's earlier cases are no longer susceptible. With `initial="first_row"`
    the first row gives the state, and the tensors start at the second. With
    `initial="earlier_rows"` it is the state implied by the rows that `data.between(start)` cut
    off. A solve that fails gives NaN, which samplers reject.

    Observe the result with `zoo.observe`, or with any PyMC distribution that is named after a
    column of the data. A fit then plots, checks and forecasts that column.

    >>> with pm.Model():
    ...     values = {"beta": pm.LogNormal("beta", 0, 1), "gamma": 0.5}
    ...     path = zoo.trajectory(school, models.SIR, values, initial={"I": 1})
    ...     pm.Poisson("I", path["I"], observed=school.frame["I"])
    """
    rtol = positive_number("rtol", rtol)
    return Trajectory(Dynamics(data, compartments, values, initial, time_zero), data, rtol)


def observe(
    data: Outbreak,
    path: Mapping[str, Tensor],
    *,
    noise: str | Mapping[str, str] = "negbin",
    observe: Observe = None,
    reporting: Mapping[str, Reporting] | None = None,
    priors: Priors = None,
) -> dict[str, Tensor]:
    """Add an observed variable for each column, scattered around `path`, and return them.

    `noise` is "negbin", "poisson", "normal" or "cumulative_normal", or a map of them by column.
    `observe` lists the columns, or maps each to the sum that it counts; by default they are those
    named after a flow or a compartment. `reporting` maps columns to a `zoo.Reporting`. `path` may
    also be your own map from names to tensors over the rows, like {"cases": 0.4 * path["cases"]}.
    """
    require_outbreak(data)
    offer_priors(priors)
    if not isinstance(path, Trajectory):
        if reporting:
            raise InputError("reporting needs the path just as zoo.trajectory returned it.")
        columns = observed_columns(data, observe, list(path), [])
        columns, scales = add_noise(data, columns, noise, pm.modelcontext(None).named_vars)
        return {
            column.name: observe_column(
                data, np.arange(len(data)), column, column.total(path), scale
            )
            for column, scale in zip(columns, scales, strict=True)
        }
    if not data.frame.equals(path._source.frame):
        raise InputError("observe was given other data than trajectory. Give both the same.")
    observed = add_columns(path._dynamics, observe, noise, reporting, NEEDS_SCATTER)
    for each in observed:
        path._dynamics.earlier.allow_for(each.column, each.share)
    observation, _ = assemble(path._dynamics, observed)
    variables = observe_each(observation, observed, path._by_span, path._solved)
    path._observed += observed
    path._names += [x.name for x in variables.values()]
    path._attach()
    return variables
