"""The posterior in closed form, and the step that draws from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from scipy import special
from scipy.optimize import elementwise

from zoo._pymc import Step, own_generator, value_variables
from zoo.arrays import Floats
from zoo.compile.ops import Tensor
from zoo.inference.conjugate_gamma import forward_value
from zoo.inference.sweeps import Point
from zoo.inference.work import EVALUATIONS
from zoo.processes.floats import TINY

QUANTILES = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)


@dataclass(frozen=True, eq=False)
class Mixture:
    """An equal mixture of Gammas, with one part for each draw of any other unknowns.

    Those are an uncertain serial interval, and the shares of the last rows that have been
    reported. With neither, there is a single part.
    """

    shape: Floats  # (window, group)
    rates: Floats  # (part, window, group)
    unknowns: Mapping[str, Floats]  # over the parts

    def summary(self, group: int) -> dict[str, Floats]:
        """One group's columns of the table, each over the windows."""
        shape, rates = self.shape[:, group], self.rates[:, :, group].T
        means = shape[:, None] / rates
        variance = (means / rates).mean(axis=1) + means.var(axis=1)
        is_gamma = np.ptp(rates, axis=1) == 0
        found = {
            "shape": np.where(is_gamma, shape, np.nan),
            "rate": np.where(is_gamma, rates[:, 0], np.nan),
            "mean": means.mean(axis=1),
            "sd": np.sqrt(variance),
        }
        found |= {f"q{100 * x:g}": _quantile(shape, rates, x) for x in QUANTILES}
        return found | {"P(Rt > 1)": special.gammaincc(shape[:, None], rates).mean(axis=1)}


def _quantile(shape: Floats, rates: Floats, level: float) -> Floats:
    """It lies between the lowest and the highest of the parts' own."""
    each = special.gammaincinv(shape, level)[:, None] / rates
    found, mixed = each[:, 0].copy(), np.flatnonzero(np.ptp(rates, axis=1))

    def excess(x: Floats, window: Any) -> Floats:
        below = special.gammainc(shape[window, None], x[..., None] * rates[window])
        return below.mean(axis=-1) - level

    if len(mixed):
        bracket = 0.999 * each[mixed].min(axis=1), 1.001 * each[mixed].max(axis=1)
        root = elementwise.find_root(excess, bracket, args=(mixed,), tolerances={"xrtol": 1e-9})
        found[mixed] = root.x
    return found


class ExactDraws(Step):
    """Each step is an independent draw: a part of the mixture, and then every window's Rt."""

    name = "cori"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {EVALUATIONS: (np.int64, [])}

    def __init__(self, vars: Sequence[Tensor], *, mixture: Mixture, model: pm.Model) -> None:
        """The last of `vars` is Rt, and the others are the mixture's `unknowns`."""
        self.vars, self.rng = value_variables(vars, model), own_generator(None)
        self._mixture, self._as_value = mixture, forward_value(model, vars[-1])
        self._values = {
            value.name: np.array(list(map(forward_value(model, rv), mixture.unknowns[rv.name])))
            for rv, value in zip(vars[:-1], self.vars, strict=False)
        }

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        mixture, name = self._mixture, self.vars[-1].name
        part = int(self.rng.integers(len(mixture.rates)))
        rt = np.maximum(self.rng.standard_gamma(mixture.shape) / mixture.rates[part], TINY)
        drawn = {x: np.asarray(values[part]) for x, values in self._values.items()}
        drawn[name] = self._as_value(rt.reshape(point[name].shape))
        return {**point, **drawn}, [{EVALUATIONS: 0}]
