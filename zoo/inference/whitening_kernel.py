"""A log-density in the coordinates z of x = centre + root z, as a routine that wraps another."""

from typing import Any

import numpy as np

from zoo.compile.pointers import add_product, allocate, call, doubles_at, free
from zoo.compile.program_kernel import FAILED


def whitened(size: int, z: Any, gradient: Any, logp: Any, table: Any) -> int:
    """The table has the addresses of the routine, its table, the centre, rootᵀ and root."""
    n: Any = np.int64(size)
    memory = allocate(8 * (2 * n + 1))
    if memory == 0:
        return FAILED
    x = doubles_at(memory)
    for i in range(n):
        x[i], gradient[i] = doubles_at(table[2])[i], 0.0
    add_product(x, n, z, 1, n, table[3])
    status = call(table[0], n, memory, memory + 8 * n, memory + 16 * n, table[1])
    if status == 0:
        logp[0] = x[2 * n]
        add_product(gradient, n, doubles_at(memory + 8 * n), 1, n, table[4])
    free(memory)
    return status
