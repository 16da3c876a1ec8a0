"""Numba source for a declaration: the names that `zoo.compile.declared` describes.

Users' names never reach the source. Each symbol becomes an array element, so declarations that
differ only in their names also share their compiled code.
"""

import functools
from collections.abc import Sequence

import sympy

from zoo.compile.level_codegen import level_source
from zoo.compile.printing import code, kinks, statement_lines
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.expanded import Expanded
from zoo.dynamics.expressions import POPULATION, TIME, Expression

_PREAMBLE = """\
import numpy as np
from zoo.compile.jit import expit as _expit, inlined as _inlined
"""


def symbol_slots(compartments: Compartments) -> dict[Expression, str]:
    """How each symbol of the declaration is written in generated code."""
    states = {sympy.Symbol(name): f"x[{i}]" for i, name in enumerate(compartments.names)}
    constants = (*map(sympy.Symbol, compartments.parameters), POPULATION)
    return states | {symbol: f"p[{i}]" for i, symbol in enumerate(constants)} | {TIME: "t"}


def function_source(
    signature: str, statements: Sequence[tuple[str, Expression]], slots: dict[Expression, str]
) -> str:
    """A compiled function, of statements as `statement_lines` takes them."""
    lines = statement_lines(statements, slots)
    return f"\n@_inlined\ndef {signature}:\n" + "".join(f"    {line}\n" for line in lines)


def array_symbols(name: str, length: int, slots: dict[Expression, str]) -> list[Expression]:
    """Symbols for the elements of another array argument, entered into `slots`."""
    symbols = [sympy.Symbol(f"_{name}{i}") for i in range(length)]
    slots.update({symbol: f"{name}[{i}]" for i, symbol in enumerate(symbols)})
    return symbols


@functools.cache
def declaration_source(compartments: Compartments) -> str:
    if isinstance(compartments, Expanded):
        return level_source(compartments)
    slots = symbol_slots(require_compartments(compartments))
    states = [sympy.Symbol(name) for name in compartments.names]
    constants = [*map(sympy.Symbol, compartments.parameters), POPULATION]
    rates = sympy.Matrix([flow.expression for flow in compartments.flows])
    change = sympy.Matrix(compartments.stoichiometry.astype(int))
    by_flow = sympy.Matrix(array_symbols("w", len(rates), slots))
    by_state = sympy.Matrix(array_symbols("u", len(states), slots))
    weighted = by_flow.dot(rates)

    def fill(start: str, values: Expression) -> list[tuple[str, Expression]]:
        return [(start.format(i), value) for i, value in enumerate(values)]

    def ends(which: str) -> str:
        found = (getattr(flow, which) for flow in compartments.flows)
        numbers = [compartments.names.index(end) if end else -1 for end in found]
        return f"np.array({numbers}, np.int64)"

    gradient = fill("dx[{}] =", map(weighted.diff, states))
    gradient += fill("dp[{}] +=", map(weighted.diff, constants))
    switches = "".join(
        f"    if t < {root} < first:\n        first = {root}\n"
        for root in (code(kink, slots) for kink in kinks(compartments))
    )
    return "".join(
        [
            _PREAMBLE,
            f"COMPARTMENTS, FLOWS, PARAMETERS = {len(states)}, {len(rates)}, {len(constants)}\n",
            f"LEVELS, DEPENDS_ON_TIME = 1, {compartments.depends_on_time}\n",
            f"SOURCES, TARGETS = {ends('source')}, {ends('target')}\n",
            function_source("rates(t, x, p, out)", fill("out[{}] =", rates), slots),
            function_source(
                "move(x, w, out)", fill("out[{}] =", sympy.Matrix(states) + change * by_flow), slots
            ),
            function_source("move_pullback(u, out)", fill("out[{}] =", change.T * by_state), slots),
            function_source("rates_pullback(t, x, p, w, dx, dp)", gradient, slots),
            f"\n@_inlined\ndef next_kink(t, p):\n    first = np.inf\n{switches}    return first\n",
        ]
    )
