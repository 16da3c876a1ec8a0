"""Pairs of parameters and data, drawn from a model.

A pair that is discarded is drawn again whole, parameters too. Discarding by the data alone then
leaves the posterior of every kept data set as it was, and so keeps the ranks uniform.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from pytensor.tensor.variable import TensorVariable

from zoo.building.draws import Draws
from zoo.building.refilling import replaced
from zoo.compile.graphs import UNCOMPILED
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.errors import InputError
from zoo.evaluation.calibration.prior import JointDraw, parameters_of, require_informative
from zoo.results.description import Description

type Data = Outbreak | Events

SIMULATORS = ("model", "gillespie")
_MOST_TRIES = 1000


@dataclass(frozen=True)
class Simulated:
    truth: Draws
    data: Data
    seed: int  # the one with which `drawn_variables` gave the truth
    discarded: int


def drawn_variables(model: pm.Model) -> list[TensorVariable]:
    """The parameters and, where no family simulates the data, the observed variables."""
    return [*parameters_of(model), *(() if Description(model).plain else model.observed_RVs)]


class Simulator:
    def __init__(
        self, model: pm.Model, like: Data, gillespie: bool, condition: Callable[[Any], bool] | None
    ) -> None:
        self._like, self._gillespie, self._condition = like, gillespie, condition
        self._family = Description(model).plain
        if model.potentials or not model.observed_RVs:
            raise InputError(
                "This model has a Potential or no observed variable, so data can't be simulated "
                "from it. Write its priors as distributions and its data as observed variables."
            )
        if self._family:
            self._family.require("replicate")
        elif gillespie:
            raise InputError(
                "simulator='gillespie' needs a model that is observed as its declaration says. "
                "Build it with a factory of the zoo, or with zoo.trajectory and zoo.observe."
            )
        else:
            self._columns = _columns_of(model, like)
        require_informative(model)
        self._draw = JointDraw(drawn_variables(model))

    def __call__(self, rng: np.random.Generator) -> Simulated:
        for discarded in range(_MOST_TRIES):
            seed = int(rng.integers(2**62))
            data = self._data(truth := self._draw(seed), rng)
            if data is not None and (self._condition is None or self._condition(data)):
                return Simulated(truth, data, seed, discarded)
        raise InputError(
            f"None of {_MOST_TRIES:,} outbreaks drawn from the prior was one that the model could "
            "have observed and that met the condition. Move the priors, or ease the condition."
        )

    def _data(self, truth: Draws, rng: np.random.Generator) -> Data | None:
        if self._family:
            return self._family.simulate(self._like, truth, rng, self._gillespie)
        new = {
            str(old.name): pd.Series(truth[name][0], old.index, float)
            for name, old in self._columns.items()
        }
        return replaced(self._like, new, pd.DataFrame({x.name: x for x in self._columns.values()}))


def _columns_of(model: pm.Model, like: Data) -> dict[str, pd.Series]:
    """For each observed variable, the column whose values it holds."""
    frame = like.frame if isinstance(like, Outbreak) else pd.DataFrame()
    unused, found = {name: frame[name].dropna() for name in frame}, {}
    for rv in model.observed_RVs:
        values = model.rvs_to_values[rv].eval(mode=UNCOMPILED)
        same = [name for name, column in unused.items() if np.array_equal(column, values)]
        if not same:
            raise InputError(
                f"The observed variable {rv.name!r} is not a column of the data, so simulated "
                "values can't take its place. Observe whole columns of an Outbreak, without "
                "their blanks."
            )
        found[rv.name] = unused.pop(rv.name if rv.name in same else same[0])
    return found
