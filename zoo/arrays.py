"""Names for the array types, and the one way that a seed becomes a generator."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zoo.errors import whole_number

type Floats = NDArray[np.float64]
type Integers = NDArray[np.int64]
type Seed = int | np.random.Generator | None


def generator(seed: Seed) -> np.random.Generator:
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    return np.random.default_rng(whole_number("seed", seed, least=0))


def for_kernel(*given: ArrayLike) -> tuple[Floats, ...]:
    """Writable arrays in C order, since any other layout would compile a kernel again."""
    return tuple(np.array(x, float, order="C") for x in given)
