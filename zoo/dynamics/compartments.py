"""The declaration of a disease, from which everything else is derived."""

import functools
import importlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from zoo.arrays import Floats
from zoo.dynamics.expressions import Expression, names_in
from zoo.dynamics.flow import Flow, require_name
from zoo.dynamics.latex import equations
from zoo.dynamics.roles import Roles, downstream, infer_roles
from zoo.errors import InputError, require_known


class Compartments:
    """A disease as flows between compartments, with default priors for its parameters.

    Its equations, simulators, filters and R0 are all derived from this one declaration.
    `models.SIR` and the like come ready made.

    Parameters
    ----------
    *flows : Flow
        One or more flows, each as its own argument.
    priors : dict, optional
        A default prior or a fixed number for each parameter, written as for `zoo.parameters`. A
        parameter without one must be given one when a model is built.

    Attributes
    ----------
    flows : tuple of Flow
        The flows, as given.
    flow_names : tuple of str
        Their names.
    names : tuple of str
        The compartments in the order first written, which is also their order in every array.
    parameters : tuple of str
        The parameters, in the same way.

    Examples
    --------
    >>> SIR = zoo.Compartments(
    ...     zoo.Flow("S", "I", "beta * S * I / N", name="cases"),
    ...     zoo.Flow("I", "R", "gamma * I", name="removals"),
    ...     priors={"beta": "LogNormal(-1, 1)", "gamma": "LogNormal(-1.5, 1)"},
    ... )
    >>> SIR.names, SIR.parameters
    (('S', 'I', 'R'), ('beta', 'gamma'))
    """

    #: Whether `flows` stand for those of several levels, and so are not the whole of the model.
    _has_levels = False

    def __init__(self, *flows: Flow, priors: Mapping[str, Any] | None = None) -> None:
        if not flows or not all(isinstance(flow, Flow) for flow in flows):
            raise InputError(
                "Compartments takes one or more flows, each as its own argument: "
                "Compartments(Flow('S', 'I', 'beta * S * I / N'), ...) or Compartments(*flows)."
            )
        self.flows = flows
        self.flow_names = tuple(flow.name for flow in flows)
        ends = (end for flow in flows for end in (flow.source, flow.target) if end)
        self.names = tuple(dict.fromkeys(ends))
        written = dict.fromkeys(name for flow in flows for name in names_in(flow.rate))
        self.parameters = tuple(name for name in written if name not in (*self.names, "N", "t"))
        for name in self.parameters:
            require_name("parameter", name)
        taken = [*self.names, *self.parameters, *self.flow_names]
        for name in self.flow_names:
            if taken.count(name) > 1:
                raise InputError(
                    f"{name!r} names a flow and also another flow, a compartment or a parameter. "
                    "Give the flow a name of its own with name=."
                )
        self._priors = dict(priors or {})
        require_known("parameter", self._priors, self.parameters)

    @property
    def priors(self) -> dict[str, Any]:
        """A copy of the default priors, so that extending a catalogue model can't change it."""
        return dict(self._priors)

    @functools.cached_property
    def roles(self) -> Roles:
        """The names of the flows that are `infections`, and of the compartments in each role.

        The roles are `susceptible`, `infectious` and `infected`, which is infectious now or later.
        """
        return infer_roles(self.flows, self.names)

    @property
    def stoichiometry(self) -> Floats:
        """What one event of each flow (column) does to each compartment (row)."""
        return np.array(
            [[(f.target == name) - (f.source == name) for f in self.flows] for name in self.names],
            dtype=float,
        )

    @property
    def drift(self) -> dict[str, Expression]:
        """The right-hand side of each compartment's differential equation."""
        return {
            name: sympy.Add(
                *(int(sign) * flow.expression for sign, flow in zip(row, self.flows, strict=True))
            )
            for name, row in zip(self.names, self.stoichiometry, strict=True)
        }

    @property
    def depends_on_time(self) -> bool:
        """Whether any rate uses the time `t`."""
        return any("t" in names_in(flow.rate) for flow in self.flows)

    @property
    def can_persist(self) -> bool:
        """Whether births, lost immunity or imports can keep infection going for ever."""
        roles = self.roles
        return any(flow.source is None for flow in self.flows) or any(
            downstream(self.flows, name, ()) & set(roles.susceptible) for name in roles.infected
        )

    def stages(self, **counts: int) -> "Compartments":
        """Cut compartments into stages, so that the time spent in them is no longer exponential.

        With k stages that time is Erlang: it has the same mean, and an sd of the mean over √k. R0
        and the share of people who take each way out stay the same. The old name stands for the
        sum of the stages in rates, data and results. The people whom `initial` gives it start in
        its first stage.

        Parameters
        ----------
        **counts : int
            The number of stages, by compartment. Every flow out of it must be proportional to it.

        Returns
        -------
        Compartments
            The declaration with those stages.

        Examples
        --------
        >>> models.SEIR.stages(E=2, I=3).names
        ('S', 'E_1', 'E_2', 'I_1', 'I_2', 'I_3', 'R')
        """
        # Both kinds of declaration are built on this one.
        return importlib.import_module("zoo.dynamics.strata").with_stages(self, counts)

    def stratify(self, name: str, sizes: Any, contacts: Any = None) -> "Compartments":
        """Divide the population into levels, such as ages or regions, that infect each other.

        Each level has every compartment and flow. In a flow of new infections, `I / N` becomes
        Σⱼ contacts[i, j] Iⱼ / Nⱼ for level i. Everywhere else `N` is the level's own size. A
        parameter is shared, unless its prior is given by level or is `zoo.Pooled`.

        Parameters
        ----------
        name : str
            What the levels are, such as "age". Results have a dimension of this name.
        sizes : pandas.Series or dict
            The people in each level. When stratifying again, each new level is divided like the
            whole population, unless you give a DataFrame with a row for each earlier level and a
            column for each new one.
        contacts : array_like, pandas.DataFrame or dict, optional
            `contacts[i, j]` is the contacts that one person of level i has with people of level j.
            A DataFrame is matched by its labels. A dict has a matrix for each setting, such as
            "home" and "school". Each setting is then a parameter of that name which multiplies
            its matrix, and is 1 by default. With no contacts, everybody mixes evenly with
            everybody. The matrices of two stratifications are multiplied, so each row of the
            second should add up to 1.

        Returns
        -------
        Compartments
            The stratified declaration. Its `names` and `flows` are those of one level.

        Examples
        --------
        >>> sizes = pd.Series({"0-19": 2000, "20+": 8000})
        >>> by_age = models.SIR.stratify("age", sizes, contacts=[[9, 4], [1, 6]])
        >>> zoo.theory.r0(by_age)
        10.0*beta/gamma
        """
        return importlib.import_module("zoo.dynamics.strata").stratified(
            self, name, sizes, contacts
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw the flow diagram.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Axes to draw into. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        >>> figure = models.SEIRD.plot()
        """
        # Plots are a later layer; this is only a convenient way in.
        return importlib.import_module("zoo.plots.diagram").plot_flows(self, ax)

    def _repr_latex_(self) -> str:
        return equations(self.flows, self.names, self.parameters)

    def __repr__(self) -> str:
        lines = []
        for flow in self.flows:
            infection = "" if flow.infection is None else f", infection={flow.infection}"
            ends = f"{flow.source!r}, {flow.target!r}"
            lines.append(f"Flow({ends}, {flow.rate!r}, name={flow.name!r}{infection})")
        if self._priors:
            lines.append(f"priors={self._priors!r}")
        return "Compartments(\n" + "".join(f"    {line},\n" for line in lines) + ")"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Compartments):
            return NotImplemented
        return self._identity == other._identity and self._priors == other._priors

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> tuple[Any, ...]:
        return self.flows


def require_compartments(given: object, *, levels: bool = False) -> Compartments:
    """`levels` says that the caller knows what to do with a stratified declaration."""
    if not isinstance(given, Compartments):
        raise InputError(
            f"compartments is {given!r}, which is not a declaration. "
            "Give one such as models.SIR, or make your own with zoo.Compartments."
        )
    if given._has_levels and not levels:
        raise InputError(
            "This is written for one evenly mixed population, and the declaration is stratified. "
            "Give it the declaration without levels, or use models.ode or zoo.simulate."
        )
    return given
