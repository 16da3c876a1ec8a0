"""Random-walk Metropolis, scaled from the curvature at the mode (Tran et al. 2021).

On the unconstrained scale, in d dimensions:

1. Find the mode of the log-density, and its Hessian H there.
2. Start from a draw around the mode.
3. Propose x′ ~ Normal(x, (2.4²/d) (−H)⁻¹).
4. Move to x′ with probability min(1, p(x′)/p(x)), and go to 3.

Steps 1 and 2 are in `normal_proposals`, and step 4 is `sweeps_kernel.metropolis`.
"""

import numpy as np

from zoo.arrays import Floats
from zoo.inference.normal_proposals import NormalProposals


class RandomWalk(NormalProposals):
    """Metropolis with one fixed normal proposal, scaled from the curvature at the mode.

    It works on the unconstrained scale, in d dimensions. The proposal's covariance is (2.4²/d)
    (−H)⁻¹, where H is the Hessian of the log-density at the mode. It needs no gradient, and suits
    up to about ten parameters. `sample_stats["accepted"]` is the share of proposals accepted.

    Parameters
    ----------
    vars : list of variables, optional
        The continuous variables to move, by default all of the model's.
    sweeps : int, optional
        The proposals in each draw, of which the last position is kept. By default there are five
        for each dimension, up to 100. With 1 it is the published sampler.
    proposal : float or array_like, optional
        The proposal's covariance on the unconstrained scale: one variance, one for each dimension,
        or a matrix. No mode is then sought.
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
    Tran et al. (2021).

    Examples
    --------
    >>> week = datasets.load("covid_vietnam_2020").between("2020-03-26", "2020-03-31")
    >>> model = models.one_step_ode(week, initial="earlier_rows")
    >>> with model:
    ...     idata = pm.sample(step=zoo.steps.RandomWalk(sweeps=1))
    """

    name = "random_walk"

    def begin(self, proposal: Floats) -> None:
        self.proposal = proposal
        self._root = np.linalg.cholesky(proposal)

    def proposal_root(self) -> Floats:
        return self._root
