"""The groups of a fit's tree that are worked out only when something asks for them."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from zoo.building.draws import Draws
from zoo.errors import warn
from zoo.results.arviz_groups import predictions
from zoo.results.description import Description
from zoo.results.pointwise import pointwise_terms

PREDICTIONS, POINTWISE = "posterior_predictive", "log_likelihood"


@dataclass(eq=False)
class Deferred:
    """Each group has its own random stream, so it is the same whenever it is asked for."""

    tree: xr.DataTree
    described: Description
    draws: Draws
    seed: int
    progress: bool
    owed: set[str] = field(default_factory=lambda: {PREDICTIONS, POINTWISE})

    def __post_init__(self) -> None:
        if not self.described.variables:  # with no outbreak, the user's own groups are kept
            self.owed -= self.tree.children.keys()
        elif POINTWISE in self.tree.children:
            del self.tree[POINTWISE]

    def add(self, *names: str) -> None:
        """Put these groups into the tree, unless that has been done."""
        for name in (x for x in names if x in self.owed):
            try:
                group = self._worked_out(name)
            except Exception as error:  # a user's own code may fail, and must not cost the draws
                if name in self.tree.children:  # it came with the draws, from another model
                    del self.tree[name]
                warn(f"{name} was left out of idata, since working it out gave {error!r}.")
            else:
                if group:
                    self.tree[name] = xr.DataTree(group)
            self.owed.remove(name)

    def _worked_out(self, name: str) -> xr.Dataset:
        given = self.described, self.tree["posterior"].to_dataset(), self.draws
        if name == PREDICTIONS:
            return predictions(*given, np.random.default_rng([self.seed, 3]))
        return pointwise_terms(*given, np.random.default_rng([self.seed, 4]), self.progress)
