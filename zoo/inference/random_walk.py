"""Random-walk Metropolis, scaled from the curvature at the mode (Tran et al. 2021).

On the unconstrained scale, in d dimensions:

1. Find the mode of the log-density, and its Hessian H there.
2. Start from a draw around the mode.
3. Propose x′ ~ Normal(x, (2.4²/d) (−H)⁻¹).
4. Move to x′ with probability min(1, p(x′)/p(x)), and go to 3.

Steps 1 and 2 are in `normal_proposals`, and step 4 is `sweeps.metropolis`.
"""

import numpy as np

from zoo.arrays import Floats
from zoo.inference.normal_proposals import NormalProposals


class RandomWalk(NormalProposals):
    """Metropolis with one fixed normal proposal, for any continuous `vars` (by default, all).

    Each draw is the last of `sweeps` proposals, and `sample_stats["accepted"]` is the share of
    them accepted. `proposal` replaces the proposal's covariance, on the unconstrained scale, and
    then no mode is sought. `start` maps names to values that replace the mode.

    >>> with model:
    ...     idata = pm.sample(step=zoo.steps.RandomWalk(sweeps=1))
    """

    name = "random_walk"

    def begin(self, proposal: Floats) -> None:
        self.proposal = proposal
        self._root = np.linalg.cholesky(proposal)

    def proposal_root(self) -> Floats:
        return self._root
