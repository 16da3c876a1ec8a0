"""Maximum likelihood, with standard errors from the curvature at the top."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors

from zoo.arrays import Floats
from zoo.building.draws import Draws, Evaluator
from zoo.building.modes import candidates, climb
from zoo.building.ops import Tensor
from zoo.building.priors import UNCOMPILED
from zoo.building.record import change_since_built, likelihood_family, record_of
from zoo.errors import InputError, warn
from zoo.steps.summits import Heights, falls, principal_axes, with_gradient

_CLIMBS = 8
_CROWD = 100  # starting points from which those to climb are picked
# Differences span this many standard errors: narrow enough for the curvature at the top itself.
_REACH = 0.1


class _Surface:
    """The likelihood over the parameters as one unconstrained vector. It compiles no graph."""

    def __init__(self, model: pm.Model) -> None:
        self.family, self.model = likelihood_family(model), model
        self.parameters = _parameters(model)
        values = [model.rvs_to_values[rv] for rv in self.parameters]
        with np.errstate(all="ignore"):
            point = model.initial_point(random_seed=0)
        self.point = {x.name: point[x.name] for x in values}
        slots = {x: pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in values}
        natural = vectorize_graph(model.replace_rvs_by_values(self.parameters), slots)
        self._natural = pytensor.function(list(slots.values()), natural, mode=UNCOMPILED)
        # A transform already keeps its variable where the prior allows it.
        self._open = [model.rvs_to_transforms[rv] is None for rv in self.parameters]
        if self.family is None:
            terms = [pm.logp(rv, model.rvs_to_values[rv]).sum() for rv in model.observed_RVs]
            self._total = Evaluator([sum(terms)], model)

    def units(self, position: Floats) -> Floats:
        """For each coordinate, a distance over which any informed likelihood must fall."""
        sizes = [np.size(value) for value in self.point.values()]
        return np.where(np.repeat(self._open, sizes), 1e3 * (1 + np.abs(position)), 1)

    def draws(self, positions: Floats) -> Draws:
        ends = np.cumsum([np.size(value) for value in self.point.values()])
        parts = zip(np.split(positions, ends[:-1], axis=1), self.point.values(), strict=True)
        with np.errstate(all="ignore"):
            natural = self._natural(*(x.reshape(-1, *np.shape(value)) for x, value in parts))
        names = (rv.name for rv in self.parameters)
        return Draws(dict(zip(names, natural, strict=True)), len(positions))

    def heights(self, positions: Floats) -> Floats:
        draws = self.draws(positions)
        with np.errstate(all="ignore"):
            if self.family:
                total = self.family.log_likelihood(draws, np.random.default_rng(0)).sum(axis=1)
            else:
                (total,) = self._total(draws)
        return np.where(np.isfinite(total), total, -np.inf)


def maximum_likelihood(model: pm.Model) -> pd.DataFrame:
    """The `estimate` and `se` of each parameter, and of each scalar derived from them, like R0.

    Priors only bound the search and suggest where to start. Under normal noise the estimates are
    those of least squares, with sigma² = RSS/n. Standard errors come from the observed information
    and the delta method. A parameter that lies on a bound, or that the data don't determine, gets
    NaN for its `se`, and a warning. `.attrs["log_likelihood"]` is the value at the top.
    """
    record_of(model).require_priors_used()
    surface = _Surface(model)
    top = _highest(surface.heights, candidates(model, surface.point, np.random.default_rng(0)))
    units = surface.units(top)

    def heights(scaled: Floats) -> Floats:
        return surface.heights(scaled * units)

    top, axes = principal_axes(heights, top / units, _REACH, longest=1.0)
    steps = _REACH * axes
    steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1)
    height = heights(top[None])[0]
    # At a true top the density falls as a parabola; along a ridge or towards a bound it does not.
    shares = falls(heights, top, height, steps / 4) / ((_REACH / 4) ** 2 / 2)
    curved = np.abs(shares - 1) < 0.5

    names, values = _quantities(surface, units * np.vstack([top, top + steps, top - steps]))
    slopes = np.subtract(*np.split(values[1:], 2)) / (2 * _REACH)
    errors = np.linalg.norm(slopes[curved], axis=0)
    loose = np.linalg.norm(slopes[~curved], axis=0) > 0.3 * errors
    table = pd.DataFrame({"estimate": values[0], "se": np.where(loose, np.nan, errors)}, names)
    if loose.any():
        warn(
            f"The likelihood has no single peak in {', '.join(table.index[loose])}: the estimate "
            "lies on a bound, or other values fit as well, so there is no standard error. Fix the "
            "value with priors=, or use zoo.fit."
        )
    table = table.rename_axis("parameter").sort_index(key=lambda x: x != "R0", kind="stable")
    table.attrs["log_likelihood"] = float(height)
    return table


def _parameters(model: pm.Model) -> list[Tensor]:
    """The free variables to maximise over. A family integrates its hidden states out."""
    family, free = likelihood_family(model), model.free_RVs
    if family:
        family.require("log_likelihood")
        if family.pointwise != "exact":
            raise InputError(
                "This model's likelihood is a Monte Carlo estimate, whose highest value would be "
                "the luckiest. Use zoo.fit, or a model with an exact one such as models.kalman."
            )
        free = [rv for rv in free if not rv.ndim]
    elif model.potentials or not model.observed_RVs:
        raise InputError(
            "The likelihood of this model can't be told from its prior, since it has a Potential "
            f"or no observed variable, and {change_since_built(model) or 'has no family'}. "
            "Use pm.find_MAP for the top of the two together."
        )
    if not free:
        raise InputError("Every parameter is fixed, so there is nothing to estimate. Give a prior.")
    # Without a family, a prior that depends on another unknown marks a hidden value.
    hidden = [
        rv.name
        for rv in free
        if "int" in rv.dtype or set(ancestors(rv.owner.inputs)) & set(model.free_RVs)
    ]
    if hidden:
        raise InputError(
            f"{', '.join(hidden)} is discrete, or has a prior that depends on other unknowns, so "
            "the likelihood would need it integrated out. Use zoo.fit."
        )
    return free


def _highest(heights: Heights, tried: Floats) -> Floats:
    found = heights(tried)
    order = [i for i in np.argsort(-found, kind="stable") if np.isfinite(found[i])]
    if not order:
        raise InputError(
            f"The data are impossible, or the solver fails, at all {len(tried)} starting points "
            "that were tried. Check the fixed values, the priors' bounds and the unit of time."
        )
    # Half are the highest, and half come in the order drawn, to reach other hills.
    chosen = dict.fromkeys([*order[: _CLIMBS // 2], *sorted(order[:_CROWD])[: _CLIMBS // 2]])
    tops = [climb(with_gradient(heights), tried[i]) for i in chosen]
    return max(tops, key=lambda top: top[1])[0]


def _quantities(surface: _Surface, positions: Floats) -> tuple[Sequence[str], Floats]:
    """The parameters' elements and the scalars derived from them, over (position, name)."""
    model, draws = surface.model, surface.draws(positions)
    columns = {
        name + (str(list(index)) if index else ""): values[:, *index]
        for name, values in draws.items()
        for index in np.ndindex(values.shape[1:])
    }
    states = set(model.basic_RVs) - set(surface.parameters)
    derived = [x for x in model.deterministics if not x.ndim and not states & set(ancestors([x]))]
    if derived:
        columns |= zip((x.name for x in derived), Evaluator(derived, model)(draws), strict=True)
    return list(columns), np.column_stack(list(columns.values()))
