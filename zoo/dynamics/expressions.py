"""Rates as text: parsed against a whitelist into SymPy, and evaluated on arrays or tensors."""

import ast
import functools
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy
from scipy import special

from zoo.dynamics.complexity import TooLarge, applied, checked, power
from zoo.errors import InputError, unknown

type Expression = Any  # SymPy ships no types

TIME = sympy.Symbol("t")
POPULATION = sympy.Symbol("N")

_MAX_LENGTH = 5_000


class expit(sympy.Function):
    """The logistic function, kept whole because 1 / (1 + exp(-x)) overflows when differentiated."""

    def fdiff(self, argindex: int = 1) -> Expression:
        return expit(self.args[0]) * expit(-self.args[0])

    def _eval_evalf(self, prec: int) -> Expression:
        return (1 / (1 + sympy.exp(-self.args[0])))._eval_evalf(prec)


FUNCTIONS = {
    "exp": sympy.exp,
    "log": sympy.log,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "expit": expit,
    "min": sympy.Min,
    "max": sympy.Max,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


def is_name(text: object) -> bool:
    return isinstance(text, str) and bool(_NAME.fullmatch(text)) and not text.startswith("_")


def parse(text: str, what: str = "rate") -> Expression:
    """Read arithmetic on names. Nothing in the text is ever run."""
    names: list[str] = []

    def refuse(why: str) -> InputError:
        return InputError(f"The {what} {text[:200]!r} {why}.")

    def hide(match: re.Match[str]) -> str:
        # Placeholders let a parameter have a name that Python reserves, such as lambda.
        names.append(match[0])
        return f"n{len(names) - 1}"

    def build(node: ast.expr) -> Expression:
        return checked(translate(node))

    def translate(node: ast.expr) -> Expression:
        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return sympy.Rational(repr(number)) if number % 1 == 0 else sympy.Float(number)
            case ast.Name(id=key) if is_name(name := names[int(key[1:])]):
                if name in FUNCTIONS:
                    raise refuse(f"uses the function {name} as a value. Write {name}(...)")
                return sympy.Symbol(name)
            case ast.BinOp(left, ast.Pow(), right):
                return power(build(left), build(right))
            case ast.BinOp(op=ast.BitXor()):
                raise refuse("uses ^. Write a power as **")
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](build(left), build(right))
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](build(operand))
            case ast.Call(ast.Name(id=key), arguments, []):
                name = names[int(key[1:])]
                if name not in FUNCTIONS:
                    raise unknown("function", name, FUNCTIONS, "To multiply, write *.")
                several = name in ("min", "max")
                if not arguments or (len(arguments) > 1) != several:
                    raise refuse(f"must give {name} {'two values' if several else 'one value'}")
                return applied(FUNCTIONS[name], [*map(build, arguments)])
        raise refuse(f"may hold only names, numbers, + - * / ** and {', '.join(FUNCTIONS)}")

    if len(text) > _MAX_LENGTH or "#" in text:
        raise refuse(f"must be arithmetic alone, in at most {_MAX_LENGTH:,} characters")
    try:
        expression = build(ast.parse(_NAME.sub(hide, " ".join(text.split())), mode="eval").body)
    except InputError:
        raise
    except TooLarge as excess:
        raise refuse(f"{excess}. Write it more simply, or with smaller numbers") from None
    except (SyntaxError, RecursionError, MemoryError, TypeError, ValueError, OverflowError):
        raise refuse("is not arithmetic. Write it like 'beta * S * I / N'") from None
    if expression.has(sympy.zoo, sympy.nan, sympy.oo, sympy.I):
        raise refuse("is not a finite real number. Look for a division by zero")
    return expression


def names_in(text: str) -> list[str]:
    """The names in a rate, in the order written."""
    return [name for name in dict.fromkeys(_NAME.findall(text)) if name not in FUNCTIONS]


def renamed(text: str, names: Mapping[str, str]) -> str:
    """A rate with other text in the place of some of its names."""
    return _NAME.sub(lambda match: names.get(match[0], match[0]), text)


def trial_point(expression: Expression) -> dict[str, Any]:
    """A value for each of its names. They are unequal, so that no difference of two cancels."""
    names = sorted(symbol.name for symbol in expression.free_symbols)
    return dict(zip(names, np.linspace(0.2, 0.4, len(names)), strict=True))


def evaluate(expression: Expression, values: Mapping[str, Any], library: Any = np) -> Any:
    """The value of an expression, computed by NumPy or by `pytensor.tensor`."""
    if expression.is_Symbol:
        return values[expression.name]
    if expression.is_number:
        return np.float64(expression)
    arguments = [evaluate(argument, values, library) for argument in expression.args]
    match type(expression).__name__:
        case "Add":
            return functools.reduce(operator.add, arguments)
        case "Mul":
            return functools.reduce(operator.mul, arguments)
        case "Pow":
            return library.power(*arguments)
        case "Min":
            return functools.reduce(library.minimum, arguments)
        case "Max":
            return functools.reduce(library.maximum, arguments)
        case "Heaviside":
            return (library.sign(arguments[0]) + 1) / 2
        case "expit":
            return (special if library is np else library).expit(*arguments)
        case name:
            return getattr(library, name)(*arguments)
