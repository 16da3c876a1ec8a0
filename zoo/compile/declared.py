"""What a kernel module may import to work on any declaration.

A kernel module is ordinary numba code with `from zoo.compile.declared import ...` at its top.
`Kernels.of(module, compartments)` compiles a copy in which these names are the code generated
for that declaration. In every signature, `x` is the compartments' sizes and `p` is the
parameters followed by the population N, both in the declaration's order.
"""

from collections.abc import Callable

import numpy as np

from zoo.arrays import Floats, Integers

COMPARTMENTS: int = 0
FLOWS: int = 0
PARAMETERS: int = 0  # the length of p
LEVELS: int = 1  # compartment i and flow i are those of level i % LEVELS
DEPENDS_ON_TIME: bool = False
SOURCES: Integers = np.empty(0, np.int64)  # for each flow; -1 is a birth
TARGETS: Integers = np.empty(0, np.int64)  # for each flow; -1 is a death


def _unbound(*_: object) -> float:
    raise RuntimeError("Load this kernel through Kernels.of(module, compartments).")


# rates(t, x, p, out): out[f] = the rate of flow f.
rates: Callable[[float, Floats, Floats, Floats], object] = _unbound

# move(x, amounts, out): out = x after amounts[f] have moved along each flow. out may be x.
move: Callable[[Floats, Floats, Floats], object] = _unbound

# move_pullback(weights, out): out[f] = weights[target of f] - weights[source of f].
move_pullback: Callable[[Floats, Floats], object] = _unbound

# rates_pullback(t, x, p, weights, dx, dp): the gradient of weights · rates.
# It overwrites dx and adds to dp.
rates_pullback: Callable[[float, Floats, Floats, Floats, Floats, Floats], object] = _unbound

# next_kink(t, p): the first time after t at which a min or max of time switches, or infinity.
next_kink: Callable[[float, Floats], float] = _unbound
