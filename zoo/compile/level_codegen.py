"""The same names as `codegen` writes, for a stratified declaration.

Each rate is written once, inside a loop over the levels, so the code is as long for 160 levels as
for 2. A rate of infection first needs the shares of infectious people, mixed over the contacts.
"""

import math
from collections.abc import Sequence

import sympy

from zoo.compile.printing import code, kinks, statement_lines
from zoo.dynamics.expanded import Expanded
from zoo.dynamics.expressions import TIME, Expression

type Statements = Sequence[tuple[str, Expression]]

_PREAMBLE = """\
import numpy as np
from zoo.compile.jit import called as _called, expit as _expit, inlined as _inlined
from zoo.compile.jit import on_stack as _on_stack
from zoo.compile.mixing_kernel import add_along as _add_along, mix_along as _mix_along
"""


def _function(signature: str, lines: Sequence[str]) -> str:
    return f"\n@_called\ndef {signature}:\n" + "".join(f"    {line}\n" for line in lines)


def _at(array: str, row: int) -> str:
    return f"{array}[{row} * LEVELS + i]"


class _Source:
    def __init__(self, declared: Expanded) -> None:
        self.declared, self.rates, one = declared, declared.rates, declared.within
        self.states = [*map(sympy.Symbol, one.names)]
        self.slots = {x: _at("x", c) for c, x in enumerate(self.states)} | {TIME: "t"}
        self.places, start = {}, 0
        for name, slots in declared.slots.items():
            self.places[sympy.Symbol(name)] = f"{start} + i" if name in declared.by_level else start
            start += len(slots)
        self.slots |= {symbol: f"p[{place}]" for symbol, place in self.places.items()}
        self.mixings = self.rates.mixings
        self.slots |= {x.symbol: f"mixed[{k}, i]" for k, x in enumerate(self.mixings)}
        self.weight = self._symbol("_WEIGHTS[i]") if (self.rates.weights != 1).any() else 1
        self.shares = list(dict.fromkeys(x.share for x in self.mixings))
        self.matrices: dict[str, str] = {}

    def _symbol(self, written: str) -> Expression:
        symbol = sympy.Symbol(f"_s{len(self.slots)}")
        self.slots[symbol] = written
        return symbol

    def _loop(self, statements: Statements) -> list[str]:
        lines = statement_lines(statements, self.slots)
        return ["for i in range(LEVELS):", *(f"    {line}" for line in lines)]

    def _mixed(self, number: int, source: str, target: str, back: bool) -> list[str]:
        """Along one dimension at a time, which costs their sizes' sum and not their product."""
        lines, shape = [], self.declared.levels.shape
        for axis, matrix in enumerate(self.mixings[number].matrices):
            into = target if axis == len(shape) - 1 else f"spare[{axis % 2}]"
            sizes = f"{math.prod(shape[:axis])}, {shape[axis]}, {math.prod(shape[axis + 1 :])}"
            if matrix is None:
                lines.append(f"_add_along({source}, {into}, {sizes})")
            else:
                text = repr((matrix if back else matrix.T).tolist())
                name = self.matrices.setdefault(text, f"_CONTACTS{len(self.matrices)}")
                lines.append(f"_mix_along({name}, {source}, {into}, {sizes})")
            source = into
        return lines

    def _mixing(self) -> list[str]:
        if not self.mixings:
            return []
        lines = [
            f"shares = _on_stack({len(self.shares)}, LEVELS)",
            f"mixed, spare = _on_stack({len(self.mixings)}, LEVELS), _on_stack(2, LEVELS)",
            *self._loop(
                [(f"shares[{j}, i] =", self.weight * x) for j, x in enumerate(self.shares)]
            ),
        ]
        for k, mixing in enumerate(self.mixings):
            source = f"shares[{self.shares.index(mixing.share)}]"
            lines += self._mixed(k, source, f"mixed[{k}]", back=False)
        return lines

    def rates_source(self) -> str:
        each = [(f"{_at('out', f)} =", rate) for f, rate in enumerate(self.rates.flows)]
        return _function("rates(t, x, p, out)", self._mixing() + self._loop(each))

    def _gradient(self, total: Expression, first: bool) -> list[tuple[str, Expression]]:
        """A shared parameter's is kept by level, since a running sum can't be done in parallel."""
        slopes = [
            (f"{_at('dx', c)} {'=' if first else '+='}", total.diff(x))
            for c, x in enumerate(self.states)
            if first or total.has(x)
        ]
        for row, (symbol, place) in enumerate(self.places.items()):
            if total.has(symbol):
                into = f"dp[{place}]" if isinstance(place, str) else f"shared[{row}, i]"
                slopes.append((f"{into} +=", total.diff(symbol)))
        return slopes

    def pullback_source(self) -> str:
        total: Expression = sum(
            self._symbol(_at("w", f)) * x for f, x in enumerate(self.rates.flows)
        )
        by_mixed = [(f"mixed[{k}, i] =", total.diff(x.symbol)) for k, x in enumerate(self.mixings)]
        lines = [f"shared = _on_stack({len(self.places)}, LEVELS)", *self._mixing()]
        lines += self._loop(self._gradient(total, first=True) + by_mixed)
        if self.mixings:
            lines.append(f"back = _on_stack({len(self.mixings)}, LEVELS)")
            total = 0
            for k, mixing in enumerate(self.mixings):
                lines += self._mixed(k, f"mixed[{k}]", f"back[{k}]", back=True)
                total += self._symbol(f"back[{k}, i]") * self.weight * mixing.share
            lines += self._loop(self._gradient(total, first=False))
        sums = [
            f"    dp[{place}] += shared[{row}, i]"
            for row, place in enumerate(self.places.values())
            if not isinstance(place, str)
        ]
        lines += ["for i in range(LEVELS):", *sums] if sums else []
        return _function("rates_pullback(t, x, p, w, dx, dp)", lines)

    def moves_source(self) -> str:
        change = sympy.Matrix(self.declared.within.stoichiometry.astype(int))
        amounts = sympy.Matrix([self._symbol(_at("w", f)) for f in range(change.cols)])
        weights = sympy.Matrix([self._symbol(_at("u", c)) for c in range(change.rows)])

        def filling(values: Expression) -> list[str]:
            return self._loop([(f"{_at('out', k)} =", x) for k, x in enumerate(values)])

        forward = _function(
            "move(x, w, out)", filling(sympy.Matrix(self.states) + change * amounts)
        )
        return forward + _function("move_pullback(u, out)", filling(change.T * weights))

    def kinks_source(self) -> str:
        lines = ["first = np.inf"]
        for root in (code(kink, self.slots) for kink in kinks(self.declared.within)):
            lines += ["for i in range(LEVELS):", f"    if t < {root} < first:"]
            lines.append(f"        first = {root}")
        return _function("next_kink(t, p)", [*lines, "return first"])


def level_source(declared: Expanded) -> str:
    source, one = _Source(declared), declared.within
    functions = [source.rates_source(), source.pullback_source(), source.moves_source()]

    def ends(which: str) -> str:
        found = (getattr(flow, which) for flow in one.flows)
        rows = [one.names.index(end) if end else -1 for end in found]
        each = f"[c * LEVELS + i if c >= 0 else -1 for c in {rows} for i in range(LEVELS)]"
        return f"np.array({each}, np.int64)"

    sizes = len(declared.names), len(declared.flows), len(declared.parameters) + 1
    constants = [
        f"LEVELS = {len(declared.levels)}",
        f"COMPARTMENTS, FLOWS, PARAMETERS = {sizes}",
        f"DEPENDS_ON_TIME = {declared.depends_on_time}",
        f"SOURCES, TARGETS = {ends('source')}, {ends('target')}",
        *(f"{name} = np.array({text})" for text, name in source.matrices.items()),
    ]
    if source.weight != 1:
        constants.append(f"_WEIGHTS = np.array({declared.rates.weights.tolist()})")
    return "".join([_PREAMBLE, "\n".join(constants), "\n", *functions, source.kinks_source()])
