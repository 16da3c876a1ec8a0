"""Refusing a rate on which SymPy would spend hours, before it starts.

SymPy keeps whole numbers exact and any magnitude finite, and it later puts 0 or N in place of
names. So each part of a rate is tried with its names at 0 and at 1, from the inside out.
"""

import contextlib
import functools
import math
from collections.abc import Sequence
from typing import Any

import sympy

from zoo.errors import InputError

type Expression = Any

MAX_NUMBER = 1e300
MAX_EXPONENT = 100
MAX_POWERS = 10_000  # the exponents of powers of powers, multiplied
MAX_PARTS = 30  # levels of nesting, or factors in a product
MAX_CHOICES = 10  # values in one min or max
MAX_TERMS = 1_000_000
MAX_EXPANDED = 500  # where a rate really is multiplied out
_FACTORED_DEGREE = 6
_VAST = sympy.Float(10) ** 10_000


class TooLarge(Exception):
    """Says what a rate has too much of."""


def power(base: Expression, exponent: Expression) -> Expression:
    if exponent.is_number and not abs(exponent) <= MAX_EXPONENT:
        raise TooLarge(f"has a power above {MAX_EXPONENT}")
    _require_modest([base, exponent])
    if base.is_number:
        return base.evalf() ** exponent
    _require_few_powers(_powers(base) * _extent(exponent))
    return base**exponent


def applied(function: Any, arguments: Sequence[Expression]) -> Expression:
    if sum(len(x.args) if isinstance(x, function) else 1 for x in arguments) > MAX_CHOICES:
        raise TooLarge(f"has more than {MAX_CHOICES} values in one min or max")
    if function not in (sympy.log, sympy.Min, sympy.Max):
        _require_modest(arguments)
    if function is sympy.exp:
        _require_few_powers(_powers(sympy.exp(*arguments, evaluate=False)))
    return function(*arguments)


def checked(part: Expression) -> Expression:
    """A part of a rate whose own parts have been checked."""
    if part.is_Add and not part.is_number:  # long sums are common, and harmless
        numbers = [term.as_coeff_Mul()[0] for term in part.args]
    else:
        numbers = [part] if part.is_number else part.atoms(sympy.Number)
        if max(len(part.args), _depth(part)) > MAX_PARTS:
            raise TooLarge(f"has more than {MAX_PARTS} levels, or factors in one product")
    if any(map(_is_too_long, numbers)):
        raise TooLarge(f"works out to a number past {MAX_NUMBER:g}")
    if _terms(part) > MAX_TERMS:
        raise TooLarge(f"would have over {MAX_TERMS:,} terms if it were multiplied out")
    return part


def multiplied_out(expression: Expression) -> Expression:
    if _terms(expression) > MAX_EXPANDED:
        raise InputError(
            f"This needs the rates multiplied out, which would give over {MAX_EXPANDED} terms. "
            "Give a long product or power of parameters one name, and a prior of its own."
        )
    return sympy.expand(expression)


def factored(expression: Expression) -> Expression:
    """Factors are only for the eye, and those of a high degree take too long to find."""
    return sympy.factor(expression) if _powers(expression) <= _FACTORED_DEGREE else expression


@functools.lru_cache(maxsize=4096)
def _is_too_long(number: Expression) -> bool:
    return bool(_extent(number) > MAX_NUMBER or getattr(number, "q", 1) > MAX_NUMBER)


def _require_modest(parts: Sequence[Expression]) -> None:
    if any(_extent(part) > _VAST for part in parts):
        raise TooLarge(f"works out to a number past {MAX_NUMBER:g}")


def _require_few_powers(count: Expression) -> None:
    if count > MAX_POWERS:
        raise TooLarge(f"has powers that come to more than {MAX_POWERS:,}")


@functools.lru_cache(maxsize=4096)
def _extent(part: Expression) -> Expression:
    """Its largest finite size, with every name at 0 or every name at 1."""
    sizes = [sympy.Float(0)]
    for value in (0, 1):
        with contextlib.suppress(ValueError, ZeroDivisionError):  # it has no value there
            at = part.xreplace(dict.fromkeys(part.free_symbols, sympy.Float(value)))
            sizes.append(abs(at.evalf()))
    return max(size for size in sizes if size.is_Number and size.is_finite)


def _powers(part: Expression) -> Expression:
    """The highest power to which anything in it is raised. A long fraction counts for more."""
    if part.is_Rational:
        return max(1, math.log10(part.q) / 10)
    inner = max(map(_powers, part.args), default=1)
    if part.is_Pow:
        return inner * max(_extent(part.exp), 1)
    if isinstance(part, sympy.exp) and (logs := part.atoms(sympy.log)):  # exp(k log x) is x ** k
        names = {x: sympy.Dummy() for x in logs}
        argument = part.exp.xreplace(names)
        return inner * max(1, *(_extent(argument.diff(name)) for name in names.values()))
    return inner


@functools.lru_cache(maxsize=4096)
def _depth(part: Expression) -> int:
    return 1 + max(map(_depth, part.args), default=0)


@functools.lru_cache(maxsize=4096)
def _terms(part: Expression) -> int:
    """At most how many terms multiplying it out would make, inside functions too."""
    counts = [_terms(x) for x in part.args]
    if part.is_Add:
        return sum(counts)
    if part.is_Mul:
        return math.prod(counts)
    if part.is_Pow:
        whole = min(int(abs(part.exp.as_coeff_Add()[0])), MAX_POWERS)
        return max(math.comb(counts[0] + whole - 1, whole), *counts)
    return max(counts, default=1)
