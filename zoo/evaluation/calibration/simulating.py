"""Pairs of parameters and data, drawn from a model, for calibration and `zoo.simulate_data`.

A pair that is discarded is drawn again whole, parameters too. Discarding by the data alone then
leaves the posterior of every kept data set as it was, and so keeps the ranks uniform.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from pytensor.tensor.variable import TensorVariable

from zoo.arrays import Floats
from zoo.building.columns import as_rows
from zoo.building.draws import Draws
from zoo.building.family import Family
from zoo.building.refilling import replaced
from zoo.compile.graphs import needed_by
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.errors import InputError
from zoo.evaluation.calibration.prior import JointDraw, parameters_of, require_informative
from zoo.observation.own_family import OwnFamily
from zoo.results.description import Description

type Data = Outbreak | Panel | Events | pd.DataFrame

SIMULATORS = ("model", "gillespie")
_MAX_TRIES = 1000


@dataclass(frozen=True)
class Simulated:
    truth: Draws
    data: Any
    seed: int  # the one with which `drawn_variables` gave the truth
    discarded: int


def _simulating_families(described: Description) -> dict[str, Family]:
    """Those that simulate their own data: the zoo wrote their likelihood, and nothing reads it."""
    inputs = [x for rv in described.model.observed_RVs for x in rv.owner.inputs]
    read = set(needed_by(inputs, described.model.basic_RVs))
    return {
        name: described.families[name]
        for name, variables in described.variables.items()
        if not isinstance(described.families[name], OwnFamily) and not read & set(variables)
    }


def _left_to_pymc(described: Description) -> list[TensorVariable]:
    taken = {rv for name in _simulating_families(described) for rv in described.variables[name]}
    return [rv for rv in described.model.observed_RVs if rv not in taken]


def drawn_variables(model: pm.Model) -> list[TensorVariable]:
    """The parameters, and the observed variables whose data no family simulates."""
    return [*parameters_of(model), *_left_to_pymc(Description(model))]


class Simulator:
    """Calling it gives parameters, and the data that they made.

    `likes` has the data to imitate, by the name of their outbreak. `given` holds parameters at
    those values. The result is one data set or, if the model has more than that, a dict of each
    outbreak's data and each further observed variable's values.
    """

    def __init__(
        self,
        model: pm.Model,
        likes: Mapping[str, Data],
        gillespie: bool,
        condition: Callable[[Any], bool] | None,
        given: Mapping[str, Floats] | None = None,
    ) -> None:
        self._likes, self._gillespie, self._condition = likes, gillespie, condition
        described = Description(model)
        if described.potentials or not model.observed_RVs:
            raise InputError(
                "This model has a Potential or no observed variable, so data can't be simulated "
                "from it. Write its priors as distributions and its data as observed variables."
            )
        self.families, others = _simulating_families(described), _left_to_pymc(described)
        for family in self.families.values():
            family.require("replicate")
        if gillespie and others:
            raise InputError(
                "simulator='gillespie' needs a model that is observed as its declaration says. "
                "Build it with a factory of the zoo, or with zoo.trajectory and zoo.observe."
            )
        if hidden := set(described.auxiliary) & set(needed_by(others)):
            raise InputError(
                f"An observed variable of this model depends on the hidden values "
                f"{hidden.pop().name!r}, so it can't be simulated together with the outbreak. "
                "Write it from parameters alone."
            )
        free = {name: like for name, like in likes.items() if name not in self.families}
        #: By outbreak, the column whose values each of the other observed variables holds.
        self.columns = _columns_of(described, others, free)
        placed = {name for columns in self.columns.values() for name in columns}
        #: The observed variables that are no column of any data set.
        self.further = [rv.name for rv in others if rv.name not in placed]
        self._draw = JointDraw([*parameters_of(model), *others], given)

    def __call__(self, rng: np.random.Generator) -> Simulated:
        for discarded in range(_MAX_TRIES):
            seed = int(rng.integers(2**62))
            data = self._data(truth := self._draw(seed), rng)
            if data is not None and (self._condition is None or self._condition(data)):
                return Simulated(truth, data, seed, discarded)
        raise InputError(
            f"None of {_MAX_TRIES:,} simulated outbreaks was one that the model could have "
            "observed and that met the condition. Move the parameters or their priors, or ease "
            "the condition."
        )

    def _data(self, truth: Draws, rng: np.random.Generator) -> Any:
        parts: dict[str, Any] = {}
        for name, family in self.families.items():
            like: Any = self._likes[name]  # a Panel only for a family that takes one
            parts[name] = family.simulate(like, truth, rng, self._gillespie)
            if parts[name] is None:
                return None
        for name, columns in self.columns.items():
            new = {
                str(old.name): pd.Series(truth[variable][0], old.index, float)
                for variable, old in columns.items()
            }
            old_frame = pd.DataFrame({x.name: x for x in columns.values()})
            parts[name] = replaced(self._likes[name], new, old_frame)
        if len(parts) == 1 and not self.further:
            return next(iter(parts.values()))
        return parts | {name: truth[name][0] for name in self.further}


def from_the_prior(
    model: pm.Model, like: Data, gillespie: bool, condition: Callable[[Any], bool] | None
) -> Simulator:
    """For calibration, whose factory takes one data set."""
    described = Description(model)
    outbreaks = list(described.variables) or [""]
    columns = (x for family in described.families.values() for x in family.columns)
    if any(x.incomplete and x.incomplete.is_learnt for x in columns):
        raise InputError(
            "The model allows for incomplete rows by the data's revisions, and simulated data have "
            "none. Calibrate it on complete rows, with data.between(end=) (--end), or give "
            "days_to_report. To test the correction itself, use zoo.backtest."
        )
    simulator = Simulator(model, dict.fromkeys(outbreaks, like), gillespie, condition)
    if simulator.further:
        raise InputError(
            f"The observed variable {simulator.further[0]!r} is not a column of the data, so "
            "simulated values can't take its place. Observe whole columns of an Outbreak, without "
            "their blanks."
        )
    if len(outbreaks) > 1:
        raise InputError(
            "This model has several outbreaks, but a replicate is one data set. Calibrate the "
            "model of one outbreak."
        )
    require_informative(model)
    return simulator


def _columns_of(
    described: Description, variables: list[TensorVariable], likes: Mapping[str, Data]
) -> dict[str, dict[str, pd.Series]]:
    """A variable holds a column if it has the same values, and by preference the same name."""
    unused: dict[tuple[str, str], pd.Series] = {}
    for outbreak, like in likes.items():
        if isinstance(like, Outbreak | Panel):
            unused |= {(outbreak, str(k)): x.dropna() for k, x in as_rows(like).frame.items()}
        if isinstance(family := described.families.get(outbreak), OwnFamily):
            # Such a likelihood may leave out some rows, as that which gives the first state.
            rows = {x.name: family.observed[x.name].dropna() for x in family.columns}
            unused |= {(outbreak, name): x for name, x in rows.items()}
    found: dict[str, dict[str, pd.Series]] = {}
    for rv in variables:
        values = described.values(rv)
        same = [key for key, column in unused.items() if np.array_equal(column, values)]
        prefix, _, name = rv.name.removesuffix("_observed").rpartition("::")
        if same:
            key = max(same, key=lambda key: (key[0] == prefix, key[1] == name))
            found.setdefault(key[0], {})[rv.name] = unused.pop(key)
    return found
