"""The dimensions of the PyMC model in context."""

from typing import Any

import numpy as np
import pymc as pm

from zoo.building.chosen import chosen_priors
from zoo.data.levels import Levels


def dimension(name: str, labels: Any) -> str:
    """Add a dimension to the model in context, and return its name.

    Sub-models share their dimensions, so one with other labels gets the sub-model's prefix.
    """
    model = pm.modelcontext(None)
    if name in model.coords and not np.array_equal(model.coords[name], tuple(labels)):
        name = model.name_for(name)
    model.add_coord(name, labels)
    return name


def level_dims(levels: Levels) -> tuple[str, ...]:
    """Add those of some levels. A summary has a row for each element of a variable over them."""
    dims = tuple(dimension(name, labels) for name, labels in levels.coords.items())
    chosen_priors().level_dims.update(dims)
    return dims
