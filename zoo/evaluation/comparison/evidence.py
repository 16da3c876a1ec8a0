"""The evidence: the probability of the data under a model, averaged over its prior."""

import functools

import numpy as np
from scipy import stats

from zoo.arrays import Seed, generator
from zoo.building.draws import Draws, Evaluator
from zoo.compile.graphs import needed_by
from zoo.errors import InputError, warn
from zoo.evaluation.comparison.estimators import Estimate, bridge_sampling, importance_sampling
from zoo.evaluation.comparison.prior_checks import (
    require_continuous,
    require_proper,
    vague_priors,
    vague_warning,
)
from zoo.evaluation.comparison.scored import Scored, doubts, error_problems
from zoo.evaluation.comparison.target import Posterior, require_fit
from zoo.inference.conjugate_gamma import conditional
from zoo.inference.modes import unconstrain
from zoo.results.fitted import Fit

_PROBES = (0.1, 0.5, 0.9)


def log_evidence(fit: Fit, *, seed: Seed = None) -> Estimate:
    """Estimate log p(data), the probability of the data under a model, averaged over its prior.

    It is in closed form where every parameter is a conjugate Gamma rate. Otherwise it comes by
    bridge sampling or, where the likelihood is itself an estimate, by importance sampling. An
    improper prior is refused, and a vague one is warned about.

    Parameters
    ----------
    fit : Fit
        The model, with its posterior draws.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same result. By default each call differs.

    Returns
    -------
    Estimate
        The pair `(estimate, se)`, where `se` is the Monte Carlo standard error.

    References
    ----------
    Meng and Wong (1996), for bridge sampling.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> fit = zoo.fit(models.ode(school, initial={"I": 1}), seed=1)
    >>> evidence = zoo.log_evidence(fit, seed=1)
    >>> round(evidence.estimate)
    -70
    """
    rng = generator(seed)
    require_proper(require_fit(fit)._description)
    target = Posterior(fit)
    scored = score_evidence(target, rng)
    if vague := vague_priors(target):
        warn(vague_warning(list(vague)))
    if scored.mcse:
        for problem in (*doubts(fit), *scored.problems):
            warn(problem)
    return Estimate(scored.score, scored.mcse)


def score_evidence(target: Posterior, rng: np.random.Generator) -> Scored:
    require_continuous(target.parameters)
    if not target.parameters:
        raise InputError("The likelihood has no parameter to average over. Use zoo.log_likelihood.")
    if (exact := _closed_form(target, rng)) is not None:
        return Scored(exact, 0.0)
    given = functools.partial(target.log_density, rng=rng), target.positions, rng
    if target.is_exact:
        estimate, error = bridge_sampling(*given)
    else:
        estimate, error = importance_sampling(*given, target.is_slow)
    if not np.isfinite(estimate):
        raise InputError(
            "The data were impossible at every point tried near the posterior, so the evidence "
            "can't be estimated. Heed the fit's problems, and fit again."
        )
    return Scored(estimate, error, problems=error_problems(error))


def _closed_form(target: Posterior, rng: np.random.Generator) -> float | None:
    """Prior times likelihood over posterior, at any point, where the posterior is Gammas."""
    model = target.model
    try:
        tensors = [x for rate in target.parameters for x in conditional(model, rate)]
    except InputError:
        return None
    hidden = set(needed_by(tensors)) & set(model.free_RVs)
    if hidden or any(rv.ndim for rv in target.parameters):
        return None
    shapes, rates = np.reshape(
        Evaluator(tensors, model, known=target.described.frozen)(Draws({}, 1)), (-1, 2)
    ).T
    probes = stats.gamma.ppf(np.array(_PROBES)[:, None], np.maximum(shapes, 1)) / rates
    named = {rv.name: probes[:, i] for i, rv in enumerate(target.parameters)}
    positions = np.column_stack(list(unconstrain(model, Draws(named, len(probes))).values()))
    posterior = stats.loggamma.logpdf(positions + np.log(rates), shapes).sum(axis=1)
    ratios = target.log_density(positions, rng) - posterior
    # The same value at every probe is the proof that this is the posterior.
    return float(ratios.mean()) if np.isfinite(ratios).all() and np.ptp(ratios) < 1e-4 else None
