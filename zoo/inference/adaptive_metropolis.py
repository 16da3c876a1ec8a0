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
    """Metropolis that learns its proposal, for any continuous `vars` (by default, all).

    Each draw is the last of `sweeps` proposals, and the proposal is renewed once a draw.
    `sample_stats["accepted"]` is the share accepted. `start` maps names to values that replace
    the mode. `proposal` replaces the first proposal's covariance, on the unconstrained scale, and
    then no mode is sought.

    >>> least_squares = zoo.maximum_likelihood(model)["estimate"]
    >>> with model:
    ...     idata = pm.sample(step=zoo.steps.AdaptiveMetropolis(start=least_squares))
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
        size = len(self._mean)
        if self._count < _STRETCH_PER_DIMENSION * size:
            return self._first
        return SCALING / size * (self._squares / (self._count - 1) + self._floor)

    def proposal_root(self) -> Floats:
        proposal = self.proposal
        # Rounding can leave a covariance of very unequal variances a hair short of positive.
        return np.linalg.cholesky(proposal + 1e-12 * np.diag(np.diag(proposal)))
