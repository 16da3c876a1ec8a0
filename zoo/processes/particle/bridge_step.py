"""Gibbs sampling of a diffusion's parameters and its path (Golightly and Wilkinson 2008).

The path between rows is a function of the parameters and of standard normal innovations, through
the modified diffusion bridge. A path fixes the size of its own noise, so parameters updated with
the path held can hardly move, and the less the finer its steps. Updated with the innovations
held, they carry the path with them, and mixing does not depend on the number of steps.

A sweep does that, and then proposes fresh innovations along with new parameters. The innovations
are those of several bridges, which are weighted against the Euler density and resampled at each
row, so that long and partly observed series work too. One seed stands for them all.
"""

from collections.abc import Sequence
from typing import Any

from zoo.processes.particle.step import ParticleMetropolis


class DiffusionBridge(ParticleMetropolis):
    """The step for `models.diffusion_bridge`, which moves its parameters and its path.

    A sweep updates the parameters with the bridges' innovations held fixed, and then proposes fresh
    innovations with new parameters. So mixing does not worsen as `substeps` grows.

    Parameters
    ----------
    vars : list of variables, optional
        The variables to move: `filter_run` and some continuous parameters. By default they are all
        of the model's.
    sweeps : int, default 1
        The sweeps in a draw after tuning. Each has those two proposals.
    **options
        The other options of `ParticleMetropolis`, such as `model` and `rng`.

    References
    ----------
    Golightly and Wilkinson (2008).

    Examples
    --------
    >>> eyam = datasets.load("plague_eyam_1666").between(end=3)
    >>> monthly = {"beta": "LogNormal(1.5, 1)", "gamma": "LogNormal(1, 1)"}
    >>> options = {"initial": "first_row", "noise": "none", "substeps": 4}
    >>> with models.diffusion_bridge(eyam, priors=monthly, **options):
    ...     idata = pm.sample(step=zoo.steps.DiffusionBridge())
    """

    name = "diffusion_bridge"

    def __init__(
        self, vars: Sequence[Any] | None = None, *, sweeps: int = 1, **options: Any
    ) -> None:
        super().__init__(vars, sweeps=sweeps, **options)

    def _sweep(self) -> list[bool]:
        return [self._move(self._seed), self._move(self._fresh_seed())]
