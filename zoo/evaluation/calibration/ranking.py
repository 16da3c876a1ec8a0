"""Where the true values fall among a fit's draws (Talts et al. 2018; Modrák et al. 2023)."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import xarray as xr

from zoo.arrays import Floats, Integers
from zoo.building.draws import Draws, Evaluator
from zoo.compile.graphs import needed_by
from zoo.data.levels import indexed
from zoo.evaluation.calibration.prior import parameters_of
from zoo.inference.mixing import diagnostics
from zoo.results.description import Description
from zoo.results.level_values import levels_in

#: Parameters alone can't tell the posterior from the prior, so this is ranked as well.
LOG_LIKELIHOOD = "log-likelihood"
#: A chain is never thinned below this, or one that is stuck would pass for want of draws.
MIN_DRAWS = 20
_MAX_DRAWS = 100


@dataclass(frozen=True)
class Ranked:
    """One quantity in one fit."""

    truth: float
    mean: float
    sd: float
    rank: float  # among thinned draws, spread evenly over its cell of (0, 1)
    below: float  # the share of all the draws that lie below the truth
    draws: int  # after thinning
    ess: float
    r_hat: float


def rank_truth(
    model: pm.Model, posterior: xr.Dataset, truth: Draws, rng: np.random.Generator
) -> dict[str, Ranked]:
    parameters = parameters_of(model)
    draws = Draws.of(posterior[[rv.name for rv in parameters]])
    # The truth is draw 0, so that it goes through the very same arithmetic.
    both = Draws(
        {name: np.concatenate([truth[name], draws[name]]) for name in draws}, draws.count + 1
    )
    ranked = {}
    for name, values in _quantities(model, both).items():
        bulk, tail, r_hat = diagnostics(values[1:].reshape(posterior.sizes["chain"], -1))
        ess = float(np.nan_to_num(np.fmin(bulk, tail)))
        ranked[name] = rank(values[0], values[1:], ess, r_hat, rng)
    least = min(x.ess for x in ranked.values())
    described = Description(model)
    kinds = {described.families[name].pointwise for name in described.variables}
    costly = "estimated" in kinds
    chosen = np.append(0, 1 + _thinned(draws.count, MIN_DRAWS if costly else least))
    if "absent" not in kinds:
        log_densities = np.hstack(described.terms(both.take(chosen), rng)).sum(axis=1)
        ranked[LOG_LIKELIHOOD] = rank(log_densities[0], log_densities[1:], least, np.nan, rng)
    return ranked


def rank(truth: float, draws: Floats, ess: float, r_hat: float, rng: np.random.Generator) -> Ranked:
    """Ties are broken at random, so the rank is exactly uniform if the draws are right."""
    if np.isnan(truth) or np.isnan(draws).any():
        raise FloatingPointError("A quantity to be ranked is NaN.")
    kept, place = draws[_thinned(len(draws), ess)], rng.random()
    with np.errstate(invalid="ignore"):  # an estimated log-likelihood may be -inf
        moments = float(draws.mean()), float(draws.std())
    return Ranked(
        float(truth),
        *moments,
        rank=float((kept < truth).sum() + place * ((kept == truth).sum() + 1)) / (len(kept) + 1),
        below=float((draws < truth).mean() + place * (draws == truth).mean()),
        draws=len(kept),
        ess=ess,
        r_hat=r_hat,
    )


def _thinned(count: int, ess: float) -> Integers:
    """Evenly spaced places in the chains laid end to end, no more than are independent."""
    kept = min(int(np.clip(ess, MIN_DRAWS, _MAX_DRAWS)), count)
    return np.arange(kept) * count // kept


def _quantities(model: pm.Model, draws: Draws) -> dict[str, Floats]:
    """Scalars that the parameters decide, and the first, middle and last of each vector."""
    parameters = parameters_of(model)
    found = {}
    derived = [
        x
        for x in model.deterministics
        if not x.ndim
        and set() < {*needed_by([x], model.free_RVs)} & {*model.free_RVs} <= {*parameters}
    ]
    if derived:
        found = dict(zip([x.name for x in derived], Evaluator(derived, model)(draws), strict=True))
    for rv in parameters:
        values = draws[rv.name].reshape(draws.count, -1)
        levels = levels_in(model, rv.name)
        for i in dict.fromkeys([0, values.shape[1] // 2, values.shape[1] - 1]):
            found[indexed(rv.name, levels.cells[i] if levels else i) if rv.ndim else rv.name] = (
                values[:, i]
            )
    return {name: np.asarray(x, float) for name, x in found.items()}
