"""Adaptive Metropolis (Haario, Saksman and Tamminen 2001), as Ndanguza (2009) describes it.

On the unconstrained scale, in d dimensions:

1. Start at the mode or the least-squares point, with C the inverse curvature there. Under normal
   noise and flat priors that is close to σ²(JᵀJ)⁻¹.
2. Propose x′ ~ Normal(x, (2.4²/d) C), and move there with probability min(1, p(x′)/p(x)).
3. Add x to the chain's running mean and covariance.
4. After an initial stretch, set C = running covariance + εI. Go to 2.

Adaptation never stops, but each new point weighs less, so the chain still has the right limit.
"""

import numpy as np

from zoo.arrays import Floats
from zoo.compile.jit import kernel
from zoo.inference.normal_proposals import SCALING, NormalProposals

_STRETCH_PER_DIMENSION = 100
# ε, as a share of the first proposal's narrowest variance, so that it is small in any units.
_EPSILON = 1e-6


@kernel
def _update_moments(count: int, mean: Floats, squares: Floats, visited: Floats) -> None:
    """Welford's recursion, in place. The covariance is `squares` over one less than the count."""
    for x in visited:
        count += 1
        for i in range(len(x)):
            for j in range(len(x)):
                squares[i, j] += (count - 1) / count * (x[i] - mean[i]) * (x[j] - mean[j])
        for i in range(len(x)):
            mean[i] += (x[i] - mean[i]) / count


class AdaptiveMetropolis(NormalProposals):
    """Metropolis that learns its normal proposal from the chain.

    It works on the unconstrained scale, in d dimensions. Its first proposal is that of
    `RandomWalk`. After 100 d proposals, the covariance is 2.4²/d times the chain's own. That is
    renewed once a draw, and never stops adapting. `sample_stats["accepted"]` is the share of
    proposals accepted.

    Parameters
    ----------
    vars : list of variables, optional
        The continuous variables to move, by default all of the model's.
    sweeps : int, optional
        The proposals in each draw, of which the last position is kept. By default there are five
        for each dimension, up to 100. With 1 it is the published sampler.
    proposal : float or array_like, optional
        The first proposal's covariance on the unconstrained scale: one variance, one for each
        dimension, or a matrix. No mode is then sought.
    start : dict or pandas.Series, optional
        Values by name that replace the mode, such as `zoo.maximum_likelihood(model)["estimate"]`.
        By default chains start scattered around the mode.
    model : pymc.Model, optional
        By default, the model in context.
    rng : int or numpy.random.Generator, optional
        The step's random numbers. `pm.sample` replaces them with each chain's own.
    initial_point, compile_kwargs, blocked : optional
        PyMC passes these to the steps that it makes. Leave them out.

    References
    ----------
    Haario, Saksman and Tamminen (2001), as Ndanguza (2009) describes it.

    Examples
    --------
    >>> week = datasets.load("covid_vietnam_2020").between("2020-03-26", "2020-03-31")
    >>> model = models.one_step_ode(week, initial="earlier_rows")
    >>> best = zoo.maximum_likelihood(model)["estimate"]
    >>> with model:
    ...     idata = pm.sample(step=zoo.steps.AdaptiveMetropolis(start=best))
    """

    name = "adaptive_metropolis"

    def begin(self, proposal: Floats) -> None:
        size = len(proposal)
        self._first = proposal
        self._floor = _EPSILON / np.diag(np.linalg.inv(proposal)).max() * np.eye(size)
        self._count, self._mean, self._squares = 0, np.zeros(size), np.zeros((size, size))

    def learn(self, visited: Floats) -> None:
        _update_moments(self._count, self._mean, self._squares, visited)
        self._count += len(visited)

    @property
    def proposal(self) -> Floats:
        """The covariance of the next proposals, on the unconstrained scale."""
        size = len(self._mean)
        if self._count < _STRETCH_PER_DIMENSION * size:
            return self._first
        return SCALING / size * (self._squares / (self._count - 1) + self._floor)

    def proposal_root(self) -> Floats:
        proposal = self.proposal
        # Rounding can leave a covariance of very unequal variances a hair short of positive.
        return np.linalg.cholesky(proposal + 1e-12 * np.diag(np.diag(proposal)))
