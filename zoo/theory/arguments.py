"""Arguments of the closed formulas, which take numbers or arrays alike."""

from typing import Any

import numpy as np

from zoo.arrays import Floats
from zoo.errors import InputError


def amounts(name: str, given: Any, *, zero: bool = True, infinite: bool = False) -> Floats:
    """Numbers above zero; the keywords say whether zero and infinity are allowed too."""
    try:
        if np.asarray(given).dtype.kind not in "iufO":
            raise TypeError
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or numbers, but it is {given!r:.80}.") from None
    proper = ((values >= 0) if zero else (values > 0)) & (np.isfinite(values) | infinite)
    if not proper.all():
        least = "of zero or more" if zero else "above zero"
        raise InputError(f"{name} must be a number {least}, but it is {values[~proper][0]:g}.")
    return values


def together(**named: Floats) -> tuple[Floats, ...]:
    try:
        return np.broadcast_arrays(*named.values())
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in named.items())
        raise InputError(f"The shapes don't match: {shapes}. Give one shape, or numbers.") from None


def unwrapped(values: Floats) -> Any:
    """A float for numbers, and an array for arrays."""
    return values if np.ndim(values) else float(values)
