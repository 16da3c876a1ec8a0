"""SymPy expressions as lines of numba source. `slots` says how each symbol is written."""

import itertools
from collections.abc import Sequence

import sympy

from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expressions import TIME, Expression


def code(expression: Expression, slots: dict[Expression, str]) -> str:
    if expression.is_Symbol:
        return slots[expression]
    if expression.is_number:
        return f"({float(expression)!r})"
    parts = [code(argument, slots) for argument in expression.args]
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


def statement_lines(
    statements: Sequence[tuple[str, Expression]], slots: dict[Expression, str]
) -> list[str]:
    """Each statement is a start, like "out[0] =", and what follows it."""
    shared, values = sympy.cse(
        [sympy.S(value) for _, value in statements], sympy.numbered_symbols("_c")
    )
    slots = slots | {symbol: symbol.name for symbol, _ in shared}
    lines = [f"{symbol} = {code(value, slots)}" for symbol, value in shared]
    # Every value is computed before any is stored, since an output may alias an input.
    lines += [f"_v{i} = {code(value, slots)}" for i, value in enumerate(values)]
    lines += [f"{start} _v{i}" for i, (start, _) in enumerate(statements)]
    return lines


def kinks(compartments: Compartments) -> list[Expression]:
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
