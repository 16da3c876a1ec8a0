"""The one protocol between a family of likelihoods and everything that uses a fit."""

import abc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from zoo.arrays import Floats, Integers
from zoo.building.draws import Draws
from zoo.building.paths import Paths
from zoo.building.refilling import gillespie_reports, refilled
from zoo.building.schedule import CURVE_MEMORY
from zoo.building.traits import Traits
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, unknown


@dataclass(frozen=True)
class Plan:
    """Step methods for `pm.sample`, and a dispersed start for each chain.

    Attributes
    ----------
    steps : list
        The step methods. PyMC chooses one for any variable that they leave out.
    starts : list of dict
        For each chain, values of value variables by name. It may be empty.
    problems : list of Problem
        Any faults that were found while the steps were set up.

    Examples
    --------
    >>> from zoo.building.family import Plan
    >>> with models.chain_poisson(datasets.load("covid_vietnam_2020"), initial={"I": 1}):
    ...     plan = Plan([zoo.steps.ConjugateGamma()], starts=[])
    """

    steps: Sequence[Any]
    starts: Sequence[Mapping[str, Any]]
    problems: Sequence[str] = ()


class Family(Traits, abc.ABC):
    """How one model's declaration meets its data. Subclass it to add a process.

    A block adds its likelihood to the model, and ends by giving a family to `attach`. Fits, plots
    and comparisons then use nothing but that family. A subclass sets the three attributes below,
    and writes `log_likelihood`, `replicate`, `given_data` and `advance`, or names in `lacks` those
    that it can't do. `lacks` and the other optional attributes are in `zoo/building/traits.py`.

    The methods take `Draws` of the model's free variables; an `Evaluator` turns those into the
    values of any tensors. `Paths` over the data have the timeline's edges.

    Attributes
    ----------
    compartments : Compartments
        The disease.
    timeline : Timeline
        The data, and where their rows lie in model time.
    columns : tuple of Column
        The columns that are observed, and what each counts.

    Examples
    --------
    This family of imported cases has only a likelihood. "Adding a process" in the manual has one
    that also forecasts.

    >>> from scipy import stats
    >>> class Imports(zoo.blocks.Family):
    ...     compartments = zoo.Compartments(zoo.Flow(None, "I", "rate", name="cases"))
    ...     columns = (zoo.blocks.Column("cases", (("cases", 1.0),), is_flow=True),)
    ...     lacks = dict.fromkeys(["replicate", "given_data", "advance"], "Imports has no paths.")
    ...     replicate = given_data = advance = None
    ...
    ...     def __init__(self, data, rate):
    ...         self.timeline = zoo.blocks.Timeline.of(data)
    ...         self.rate = zoo.blocks.Evaluator([rate])
    ...
    ...     def log_likelihood(self, draws, rng):
    ...         (rate,) = self.rate(draws)
    ...         return stats.poisson.logpmf(self.observed["cases"].to_numpy(), rate[:, None])
    >>> arrivals = zoo.Outbreak(pd.DataFrame({"cases": [2, 5, 4]}, index=[1, 2, 3]), 1000)
    >>> with pm.Model() as model:
    ...     rate = pm.Exponential("rate", 0.2)
    ...     pm.Poisson("cases", rate, observed=arrivals.frame["cases"])
    ...     zoo.blocks.attach(Imports(arrivals, rate))
    >>> round(zoo.log_likelihood(model, {"rate": 3}), 2)
    -5.57
    """

    @abc.abstractmethod
    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        """Give log p(row | earlier rows, parameters), for each draw and row.

        Parameters
        ----------
        draws : Draws
            Values of the model's free variables.
        rng : numpy.random.Generator
            The source of any random numbers.

        Returns
        -------
        array
            Over (draw, row), for the rows of `likelihood_index`.
        """

    @abc.abstractmethod
    def replicate(self, draws: Draws, rng: np.random.Generator) -> Paths:
        """Run the outbreak again from time 0, knowing nothing of the data.

        Parameters
        ----------
        draws : Draws
            Values of the model's free variables.
        rng : numpy.random.Generator
            The source of any random numbers.

        Returns
        -------
        Paths
            One run for each draw, over the timeline's edges.
        """

    @abc.abstractmethod
    def given_data(self, draws: Draws, rng: np.random.Generator) -> Paths:
        """Give the hidden states and flows, given the data.

        Parameters
        ----------
        draws : Draws
            Values of the model's free variables.
        rng : numpy.random.Generator
            The source of any random numbers.

        Returns
        -------
        Paths
            One run for each draw. Its `expected` and `reports` predict each span, from the rows
            before it where the family can. They are what a fit is plotted and judged by.
        """

    @abc.abstractmethod
    def advance(self, past: Paths, edges: Floats, rng: np.random.Generator) -> Paths:
        """Go on from the end of earlier runs.

        Parameters
        ----------
        past : Paths
            The runs so far. Follow its last state, pieces and knots, which a curve or a scenario
            may have changed.
        edges : array
            The model times that bound the new spans. The first is the end of `past`.
        rng : numpy.random.Generator
            The source of any random numbers.

        Returns
        -------
        Paths
            The runs over `edges`, with every entry of `past.carry` that was not replaced.
        """

    def column_log_likelihood(self, name: str, draws: Draws, rng: np.random.Generator) -> Floats:
        """Give one column's part of `log_likelihood`. By default that is all of it.

        Parameters
        ----------
        name : str
            The column.
        draws : Draws
            Values of the model's free variables.
        rng : numpy.random.Generator
            The source of any random numbers.

        Returns
        -------
        array
            Over (draw, row). It is 0 in a row where the column is blank.
        """
        return self.log_likelihood(draws, rng)

    def nowcast(self, draws: Draws, past: Any, rng: np.random.Generator) -> dict[str, Floats]:
        """Give each row's eventual count. By default only the zoo's own columns add to theirs.

        Parameters
        ----------
        draws : Draws
            Values of the model's free variables.
        past : Paths or None
            What `given_data` gave, or None if the family lacks that.
        rng : numpy.random.Generator
            The source of any random numbers.

        Returns
        -------
        dict
            By column, an array over (draw, row): what has been seen, plus a draw of the rest.
        """
        found = {name: np.tile(x.to_numpy(), (draws.count, 1)) for name, x in self.observed.items()}
        for column in self.columns:
            if rows := column.incomplete:
                rest = rows.padded(rows.to_come(column, past.carry, rng), len(past.edges) - 1)
                found[column.name] += rest[:, self.timeline.rows]
        return found

    def reproduction(self, past: Paths, spans: Integers) -> Floats:
        """Give Rt at the end of some spans. By default it follows from the declaration.

        Parameters
        ----------
        past : Paths
            Runs over the data.
        spans : array of int
            Which spans. The last may be given as -1.

        Returns
        -------
        array
            Over (draw, span). The separate groups of a `Panel` add a last axis.
        """
        return past.reproduction(spans)

    def growth_rate(self, past: Paths, spans: Integers) -> Floats | None:
        """Give the growth per unit of model time, where the family has a way of its own.

        Parameters
        ----------
        past : Paths
            Runs over the data.
        spans : array of int
            The spans at whose ends it is wanted. The last may be given as -1.

        Returns
        -------
        array or None
            Shaped like `reproduction`. None, the default, has it found from the declaration's
            rates, along with the periods that those imply.
        """
        return None

    def rewound(self, past: Paths, edge: int, draws: Draws) -> Paths:
        """Cut off what `given_data` gave at one of its edges, so that `advance` starts there.

        A family that keeps anything in `carry` has to say what that was at the time. Entries that
        don't change as time passes can stay, and `past.between(0, edge)` is then all that it takes.

        Parameters
        ----------
        past : Paths
            What `given_data` gave.
        edge : int
            The position among `past.edges` at which to stop.
        draws : Draws
            Values of the model's free variables.

        Returns
        -------
        Paths
            The runs as they stood at that edge.
        """
        if own := [key for key in past.carry if not key.startswith(CURVE_MEMORY)]:
            raise InputError(
                f"This model can't be run again from inside its data, since its paths carry "
                f"{own[0]!r}, which is known only at their end. Start the scenario once the data "
                f"have ended, or give {type(self).__name__} a method rewound(past, edge, draws)."
            )
        return past.between(0, edge)

    def simulate(
        self, like: Outbreak | Events, draw: Draws, rng: np.random.Generator, gillespie: bool
    ) -> Outbreak | Events | None:
        """Simulate new data from one draw. By default they come from `replicate`.

        Parameters
        ----------
        like : Outbreak or Events
            The data that the model was given, whose layout the new data have.
        draw : Draws
            One value of each free variable.
        rng : numpy.random.Generator
            The source of any random numbers.
        gillespie : bool
            Whether to follow the declaration's exact Markov process, and not the likelihood.

        Returns
        -------
        Outbreak, Events or None
            None is an outcome to which the likelihood gives no weight, and asks for a new draw.
        """
        paths = self.replicate(draw, rng)
        reports = gillespie_reports(paths, self.columns, rng) if gillespie else paths.reports
        return refilled(like, self.timeline, self.observed, reports)

    def plan(
        self, model: pm.Model, sampler: str, chains: int, rng: np.random.Generator
    ) -> Plan | None:
        """Give the family's own step methods for a sampler, if it has any.

        Parameters
        ----------
        model : pymc.Model
            The model to sample.
        sampler : str
            One of `samplers`.
        chains : int
            The number of chains, each of which needs a start.
        rng : numpy.random.Generator
            The source of any random numbers.

        Returns
        -------
        Plan or None
            The `steps`, the chains' `starts` and any `problems`. None, the default, says that the
            general steps serve.
        """
        return None

    def with_declaration(self, compartments: Compartments) -> "Family":
        """Give the family that can `advance` a declaration with other rates.

        A scenario needs this to scale a flow that has no parameter of its own. By default it is
        refused.

        Parameters
        ----------
        compartments : Compartments
            A declaration with the same compartments.

        Returns
        -------
        Family
            The family for that declaration.
        """
        raise InputError(
            "This model can scale a flow only through a parameter that multiplies that flow alone. "
            f"Scale one of {', '.join(self.compartments.parameters)} instead."
        )

    def hidden(self, name: str, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        """Give a hidden quantity, for `Fit.hidden`.

        Parameters
        ----------
        name : str
            One of `hidden_names`.
        draws : Draws
            Values of the model's free variables.
        rng : numpy.random.Generator
            The source of any random numbers.

        Returns
        -------
        xarray.Dataset
            Its dimension `draw` counts the draws of all chains together.
        """
        raise unknown("hidden quantity", name, self.hidden_names)

    def problems(self, idata: xr.DataTree) -> Sequence[str]:
        """Find the faults that only this family can see. By default there are none.

        Parameters
        ----------
        idata : xarray.DataTree
            The fit's ArviZ tree.

        Returns
        -------
        list of Problem
            Each fault, with its remedy.
        """
        return []

    def final_size(self, draws: Draws, replicate: bool, rng: np.random.Generator) -> Floats | None:
        """Give a final size for each draw, where the family has a way of its own.

        Parameters
        ----------
        draws : Draws
            Values of the model's free variables.
        replicate : bool
            Whether the outbreak is run again from time 0, or goes on from the data.
        rng : numpy.random.Generator
            The source of any random numbers.

        Returns
        -------
        array or None
            The sizes, counted from time 0. None, the default, has them found by running `advance`
            to the end. Only that way is paired with scenarios.
        """
        return None

    def observed_size(self) -> float | None:
        """Give the number of cases that the data add up to, counted from time 0.

        Returns
        -------
        float or None
            None, the default, has them counted from the columns.
        """
        return None
