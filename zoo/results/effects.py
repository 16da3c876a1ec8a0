"""The sizes of a scenario's effects: numbers, or distributions with a value for each draw."""

import collections
import dataclasses
from typing import Any

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import change_dist_size

from zoo.arrays import Floats
from zoo.building.paths import Paths
from zoo.building.priors import IMPROPER, Prior, interval_ends, is_unnamed_dist, read_prior
from zoo.compile.graphs import UNCOMPILED, digest, without_c
from zoo.errors import InputError, is_number

#: A number, or the name of an uncertain effect's draws.
type Effect = float | str


class Effects:
    """The uncertain effects of scenarios that act together.

    An effect's draws depend only on `seed` and on its name, which says what it changes and from
    which distribution. So a measure has the same draws in every alternative and in every call.
    """

    def __init__(self, count: int, seed: int) -> None:
        self._count, self._seed = count, seed
        self._met: collections.Counter[str] = collections.Counter()
        self.draws: dict[str, Floats] = {}

    def read(self, option: str, name: str, given: Any) -> Effect:
        """What the user gave for one parameter, flow or route."""
        if is_number(given):
            if not (np.isfinite(float(given)) or (option == "move" and given > 0)):
                raise InputError(f"{option} gives {name} {given!r}. Give a finite number.")
            return float(given)
        if not (isinstance(given, str) or (hasattr(given, "owner") and is_unnamed_dist(given))):
            raise InputError(
                f"{option} gives {name} {given!r}. Give a number, or a distribution such as "
                "'0.3 to 0.6' or 'Beta(4, 6)'."
            )
        prior = read_prior(
            f"{option} of {name}", given, option in ("move", "efficacy") and _is_share(given)
        )
        if isinstance(prior, float):
            return prior
        if not isinstance(prior, Prior) or prior.distribution in IMPROPER:
            raise InputError(
                f"{option} gives {name} a distribution from which no effect can be drawn. Write a "
                "proper one as text, such as '0.3 to 0.6' or 'Normal(0.5, 0.1, lower=0)'."
            )
        label = f"{option} {name}: {prior}"
        self._met[label] += 1
        label += f" ({self._met[label]})" * (self._met[label] > 1)
        rng = np.random.default_rng([self._seed, int(digest(label)[:12], 16)])
        with np.errstate(all="ignore"), without_c():
            many = change_dist_size(prior.dist(), (self._count,), expand=True)
            self.draws[label] = np.array(pm.draw(many, random_seed=rng, mode=UNCOMPILED), float)
        return label

    def values(self, effect: Effect) -> Floats:
        """All the values that it takes."""
        return self.draws[effect] if isinstance(effect, str) else np.array([effect])

    def carried(self, paths: Paths) -> Paths:
        """`paths`, carrying the effects, so that a subset of its draws keeps the right ones."""
        return dataclasses.replace(paths, carry=self.draws | paths.carry)


def value_in(paths: Paths, effect: Effect) -> Floats:
    """An effect for each draw of paths that carry it."""
    return paths.carry[effect] if isinstance(effect, str) else np.full(len(paths.states), effect)


def _is_share(given: Any) -> bool:
    """Whether it is an interval like "0.6 to 0.9", which as a share must stay below 1."""
    try:
        return all(0 < float(end) < 1 for end in interval_ends(str(given)) or ["1"])
    except ValueError:
        return False
