"""Maximum likelihood, with standard errors from the curvature at the maximum."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor

from zoo.arrays import Floats
from zoo.building.attaching import family_of
from zoo.building.chosen import require_priors_used
from zoo.building.marks import require_model
from zoo.compile.graphs import UNCOMPILED, needed_by
from zoo.data.levels import indexed
from zoo.errors import InputError, warn
from zoo.inference.curvature import falls, shortened
from zoo.inference.modes import ValuesOnly, candidates, local_maxima, principal_axes
from zoo.inference.sweeps import BlockDensity
from zoo.observation.blanks import without_blanks
from zoo.results.level_values import levels_in
from zoo.results.summary import r0_first

_OPTIMISATIONS = 24
# Differences span this many standard errors: few enough for the curvature at the maximum itself.
_REACH = 0.04


def maximum_likelihood(model: pm.Model) -> pd.DataFrame:
    """Find the maximum-likelihood estimates, with their standard errors.

    Priors only bound the search and suggest where to start. Under normal noise the estimates are
    those of least squares, with sigma² = RSS/n. Standard errors come from the observed information
    and the delta method.

    Parameters
    ----------
    model : pymc.Model
        A model with an exact likelihood, and no hidden values or `Potential`.

    Returns
    -------
    pandas.DataFrame
        The `estimate` and `se` of each parameter, and of each scalar derived from them, like R0.
        One that lies on a bound, or that the data don't determine, gets NaN for its `se`, and a
        warning. `attrs["log_likelihood"]` is the value at the maximum.

    Examples
    --------
    >>> week = datasets.load("covid_vietnam_2020").between("2020-03-26", "2020-03-31")
    >>> model = models.one_step_ode(week, initial="earlier_rows")
    >>> zoo.maximum_likelihood(model).loc["R0"]
    """
    model = without_blanks(require_model(model))
    _require_plain_likelihood(model)
    with np.errstate(all="ignore"):
        start = model.initial_point(random_seed=0)
    point = {x.name: start[x.name] for x in model.value_vars}
    target = BlockDensity(model, model.value_vars, point, model.observedlogp)
    tried = candidates(model, point, np.random.default_rng(0))
    density = ValuesOnly(lambda positions: target.log_densities(point, positions))
    best = local_maxima(density, tried, _OPTIMISATIONS)[0].position

    # A likelihood that is informed must fall within one unit: of a logarithm, say, or a logit.
    plain = [model.rvs_to_transforms[model.values_to_rvs[x]] is None for x in model.value_vars]
    units = np.where(np.repeat(plain, [x.size for x in point.values()]), 1e3 * (1 + abs(best)), 1)

    def log_densities(scaled: Floats) -> Floats:
        return target.log_densities(point, scaled * units)

    best, axes = principal_axes(log_densities, best / units, _REACH, longest=1.0)
    steps, logp = shortened(_REACH * axes, 1.0), log_densities(best[None])[0]
    # The log-density falls as a parabola at a true maximum, but not on a ridge or at a bound.
    shares = falls(log_densities, best, logp, steps / 4) / ((_REACH / 4) ** 2 / 2)
    curved = np.abs(shares - 1) < 0.5

    values = _quantities(model, target, units * np.vstack([best, best + steps, best - steps]))
    slopes = np.subtract(*np.split(values.to_numpy()[1:], 2)) / (2 * _REACH)
    errors = np.linalg.norm(slopes[curved], axis=0)
    loose = np.linalg.norm(slopes[~curved], axis=0) > 0.3 * errors
    table = pd.DataFrame({"estimate": values.iloc[0], "se": np.where(loose, np.nan, errors)})
    if loose.any():
        warn(
            f"The likelihood has no single peak in {', '.join(table.index[loose])}: the estimate "
            "lies on a bound, or other values fit as well, so there is no standard error. Fix the "
            "value with priors=, or use zoo.fit."
        )
    table = r0_first(table)
    table.attrs["log_likelihood"] = float(logp)
    return table


def _require_plain_likelihood(model: pm.Model) -> None:
    require_priors_used(model)
    family, free = family_of(model), model.free_RVs
    if model.potentials or not model.observed_RVs:
        raise InputError(
            "The likelihood of this model can't be told from its prior, since it has a Potential "
            "or no observed variable. Use pm.find_MAP for the mode of the two together, or zoo.fit."
        )
    if not free:
        raise InputError("Every parameter is fixed, so there is nothing to estimate. Give a prior.")
    if family and family.pointwise != "exact":
        raise InputError(
            "This model has no exact likelihood to maximise. Use zoo.fit, or a model that has "
            "one, such as models.ode or models.kalman."
        )
    hidden = [
        rv.name
        for rv in free
        if "float" not in rv.dtype
        or (family and rv.ndim and not levels_in(model, rv.name))
        or set(needed_by(rv.owner.inputs)) & set(free)
    ]
    if hidden:
        raise InputError(
            f"This model has hidden or discrete values ({', '.join(hidden)}), which a likelihood "
            "must integrate out and not maximise. Use zoo.fit, or a model without them."
            + " In place of Pooled, give a dict with a prior for each level."
            * any(levels_in(model, name) is not None for name in hidden)
        )


def _quantities(model: pm.Model, target: BlockDensity, positions: Floats) -> pd.DataFrame:
    """The parameters' elements and the scalars derived from them, with a row for each position."""
    derived = (x for x in model.deterministics if not x.ndim or levels_in(model, x.name))
    variables = [*model.free_RVs, *derived]
    outputs = model.replace_rvs_by_values(variables)
    natural = pytensor.function(model.value_vars, outputs, mode=UNCOMPILED)
    with np.errstate(all="ignore"):
        each = [natural(*target.unflatten(position).values()) for position in positions]
    columns = {}
    for variable, values in zip(variables, map(np.array, zip(*each, strict=True)), strict=True):
        levels = levels_in(model, variable.name)
        for place, index in enumerate(np.ndindex(values.shape[1:])):
            name = variable.name + (str(list(index)) if index else "")
            columns[indexed(variable.name, levels.cells[place]) if levels else name] = values[
                :, *index
            ]
    return pd.DataFrame(columns, dtype=float)
