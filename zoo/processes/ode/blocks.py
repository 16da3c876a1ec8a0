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
    """The solved ODE that `zoo.trajectory` returns, as a read-only dict of tensors.

    Its keys are the flows and the compartments. Each tensor has a value for every row of the data:
    a flow's count in the row, or a compartment's size at the row's end.

    Examples
    --------
    Going on from the example of `zoo.trajectory`:

    >>> list(path)
    ['cases', 'removals', 'S', 'I', 'R']
    """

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
    """Solve a declaration's ODE over the data's rows, in the model in context, and add `R0`.

    Observe the result with `zoo.observe`, or with any PyMC distribution that is named after a
    column of the data. A fit then plots, checks and forecasts that column. A solve that fails gives
    NaN, which samplers reject.

    Parameters
    ----------
    data : Outbreak
        The counts over time, and the population.
    compartments : Compartments
        The disease, such as `models.SIR`.
    values : dict
        Each parameter as a number or a scalar tensor, such as `zoo.parameters` returns.
    initial : dict or str, optional
        The state at time 0.

        - A dict gives compartments a number of people, a share such as "30%", or a prior. Everybody
          else is susceptible or, if the susceptible are given too, immune.
        - "first_row" takes the state from the first row, and the tensors then start at the second.
        - "earlier_rows" takes the state that is implied by the rows that `data.between(start)` cut
          off.

        If it infects nobody, as by default, the number infectious is estimated as `initial_I` or
        the like. The data's earlier cases do not start as susceptible.
    time_zero : date or float, optional
        When the model starts: a date before the first row, or a negative number. By default it
        starts when the first row does.
    rtol : float, default 1e-6
        The solver's relative tolerance. A larger one is faster and less exact.

    Returns
    -------
    Trajectory
        Tensors over the rows, by name: each flow's count in the row, and each compartment's size at
        the row's end.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> with pm.Model() as model:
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
    """Add an observed variable for each column, scattered around a path, to the model in context.

    Parameters
    ----------
    data : Outbreak
        The data that `zoo.trajectory` was given.
    path : Trajectory or dict
        What `zoo.trajectory` returned. Or your own tensors over the rows, by name, such as
        `{"cases": 0.4 * path["cases"]}`, which take no `reporting`.
    noise : str or dict, default "negbin"
        How a count scatters around its mean m. A dict by column gives each its own.

        - "negbin" is negative binomial, with variance m + `overdispersion` · m².
        - "poisson" has variance m.
        - "normal" has the sd `sigma`.
        - "cumulative_normal" puts normal errors on the running total. Its intervals are too narrow,
          and it is there to reproduce published fits.
    observe : str, list or dict, optional
        The columns to fit, or a dict from each column to the sum that it counts, such as
        `{"cases": "young + old"}`. By default they are all those named after a flow or a
        compartment.
    reporting : dict, optional
        A `zoo.Reporting` for each column that is reported late, in part or by weekday. By default
        reports are complete and on time.
    priors : dict, optional
        Priors for `overdispersion`, `sigma` and the like, if `zoo.parameters` has not been given
        them. By default those two are Exponential(5) and LogNormal(2, 2).

    Returns
    -------
    dict
        The observed variables, by column.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> with pm.Model() as model:
    ...     path = zoo.trajectory(school, models.SIR, zoo.parameters(models.SIR), initial={"I": 1})
    ...     observed = zoo.observe(school, path, noise="poisson")
    >>> list(observed)
    ['I']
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
