"""Numba source for a declaration: the names that `zoo.compile.declared` describes.

Users' names never reach the source. Each symbol becomes an array element, so declarations that
differ only in their names also share their compiled code.
"""

import functools
import itertools
from collections.abc import Sequence

import sympy

from zoo.dynamics.compartments import Compartments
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


def _code(expression: Expression, slots: dict[Expression, str]) -> str:
    if expression.is_Symbol:
        return slots[expression]
    if expression.is_number:
        return f"({float(expression)!r})"
    parts = [_code(argument, slots) for argument in expression.args]
    match type(expression).__name__:
        case "Add":
            return f"({' + '.join(parts)})"
        case "Mul":
            return f"({' * '.join(parts)})"
        case "Pow" if expression.exp == -1:
            return f"(1.0 / {parts[0]})"
        case "Pow" if expression.exp == -2:  # shares its division with the rate that it came from
            return f"((1.0 / {parts[0]}) * (1.0 / {parts[0]}))"
        case "Pow" if expression.exp.is_Integer:
            return f"({parts[0]} ** {int(expression.exp)})"
        case "Pow":
            return f"({parts[0]} ** {parts[1]})"
        case "Min" | "Max" as name:
            return f"{name.lower()}({', '.join(parts)})"
        case "Heaviside":
            return f"(0.5 + 0.5 * np.sign({parts[0]}))"
        case "DiracDelta":
            return "0.0"
        case "expit":
            return f"_expit({parts[0]})"
        case name:
            return f"np.{name}({parts[0]})"


def function_source(
    signature: str, statements: Sequence[tuple[str, Expression]], slots: dict[Expression, str]
) -> str:
    """A compiled function. Each statement is a start, like "out[0] =", and what follows it."""
    shared, values = sympy.cse(
        [sympy.S(value) for _, value in statements], sympy.numbered_symbols("_c")
    )
    slots = slots | {symbol: symbol.name for symbol, _ in shared}
    lines = [f"{symbol} = {_code(value, slots)}" for symbol, value in shared]
    # Every value is computed before any is stored, since an output may alias an input.
    lines += [f"_v{i} = {_code(value, slots)}" for i, value in enumerate(values)]
    lines += [f"{start} _v{i}" for i, (start, _) in enumerate(statements)]
    return f"\n@_inlined\ndef {signature}:\n" + "".join(f"    {line}\n" for line in lines)


def array_symbols(name: str, length: int, slots: dict[Expression, str]) -> list[Expression]:
    """Symbols for the elements of another array argument, entered into `slots`."""
    symbols = [sympy.Symbol(f"_{name}{i}") for i in range(length)]
    slots.update({symbol: f"{name}[{i}]" for i, symbol in enumerate(symbols)})
    return symbols


def _kinks(compartments: Compartments) -> list[Expression]:
    """The times at which a min or max switches, where that is linear in t and free of the state."""
    states = map(sympy.Symbol, compartments.names)
    moving = {*states, TIME}
    found = set()
    for flow in compartments.flows:
        for switch in flow.expression.atoms(sympy.Min, sympy.Max):
            for one, other in itertools.combinations(switch.args, 2):
                slope = (one - other).diff(TIME)
                root = -(one - other).subs(TIME, 0) / slope
                if slope != 0 and not root.free_symbols & moving:
                    found.add(root)
    return sorted(found, key=str)


@functools.cache
def declaration_source(compartments: Compartments) -> str:
    slots = symbol_slots(compartments)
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
    kinks = "".join(
        f"    if t < {root} < first:\n        first = {root}\n"
        for root in (_code(kink, slots) for kink in _kinks(compartments))
    )
    return "".join(
        [
            _PREAMBLE,
            f"COMPARTMENTS, FLOWS, PARAMETERS = {len(states)}, {len(rates)}, {len(constants)}\n",
            f"DEPENDS_ON_TIME = {compartments.depends_on_time}\n",
            f"SOURCES, TARGETS = {ends('source')}, {ends('target')}\n",
            function_source("rates(t, x, p, out)", fill("out[{}] =", rates), slots),
            function_source(
                "move(x, w, out)", fill("out[{}] =", sympy.Matrix(states) + change * by_flow), slots
            ),
            function_source("move_pullback(u, out)", fill("out[{}] =", change.T * by_state), slots),
            function_source("rates_pullback(t, x, p, w, dx, dp)", gradient, slots),
            f"\n@_inlined\ndef next_kink(t, p):\n    first = np.inf\n{kinks}    return first\n",
        ]
    )
