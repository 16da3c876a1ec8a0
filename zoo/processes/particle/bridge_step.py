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
    """The step for `models.diffusion_bridge`. It takes the options of `ParticleMetropolis`."""

    name = "diffusion_bridge"

    def __init__(
        self, vars: Sequence[Any] | None = None, *, sweeps: int = 1, **options: Any
    ) -> None:
        super().__init__(vars, sweeps=sweeps, **options)

    def _sweep(self) -> list[bool]:
        return [self._move(self._seed), self._move(self._fresh_seed())]
