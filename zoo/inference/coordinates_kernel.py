"""A log-density in other `Coordinates`, as a routine that wraps the model's own."""

import math
from typing import Any

import numpy as np

from zoo.compile.pointers import add_product, allocate, call, doubles_at, free
from zoo.compile.program_kernel import FAILED

#: Beyond this many standard deviations a bend levels off, since no draw has shown how it goes on.
REACH = 4.0


def transformed(size: int, z: Any, gradient: Any, logp: Any, table: Any) -> int:
    """The table points to a routine, its table, the centre, rootᵀ, root and any bends."""
    n: Any = np.int64(size)
    memory = allocate(8 * (6 * n + 1))
    if memory == 0:
        return FAILED
    x, u, v = doubles_at(memory), doubles_at(memory + 16 * n), doubles_at(memory + 24 * n)
    spread, slope = doubles_at(memory + 32 * n), doubles_at(memory + 40 * n)
    bent, width, log_volume = n if table[5] else 0, n + 1, 0.0
    for k in range(n):
        x[k], u[k], gradient[k] = doubles_at(table[2])[k], z[k], 0.0
    for k in range(bent):
        weights = doubles_at(table[5] + 8 * k * (n + 2) * width)
        shift, log_spread = weights[n], weights[width + n]
        for i in range(k):
            shift += weights[i] * u[i]
            log_spread += weights[width + i] * v[i]
            for j in range(i + 1):
                shift += weights[(i + 2) * width + j] * v[i] * v[j]
        spread[k], log_volume = math.exp(log_spread), log_volume + log_spread
        u[k] = shift + spread[k] * z[k]
        shrink = 1 / math.sqrt(1 + u[k] * u[k] / (REACH * REACH))
        v[k], slope[k] = u[k] * shrink, shrink * shrink * shrink
    add_product(x, n, u, 1, n, table[3])
    status = call(table[0], n, memory, memory + 8 * n, memory + 48 * n, table[1])
    if status == 0:
        logp[0] = x[6 * n] + log_volume
        add_product(gradient, n, doubles_at(memory + 8 * n), 1, n, table[4])
        for k in range(bent - 1, -1, -1):
            weights, by_u = doubles_at(table[5] + 8 * k * (n + 2) * width), gradient[k]
            gradient[k] = by_u * spread[k]
            by_log_spread = gradient[k] * z[k] + 1
            for i in range(k):
                gradient[i] += by_u * weights[i] + by_log_spread * weights[width + i] * slope[i]
                for j in range(i + 1):
                    weight = by_u * weights[(i + 2) * width + j]
                    gradient[i] += weight * v[j] * slope[i]
                    gradient[j] += weight * v[i] * slope[j]
    free(memory)
    return status
