"""A stratified declaration as the engine runs it: a compartment and a flow for every level.

They are named like `I[0-4]`, and each one's levels lie together. So simulators, forecasts and
scenarios treat it like any other declaration. Only the rates are special: they are kept once, for
any level, and code loops over the levels.
"""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy
import xarray as xr

from zoo.arrays import Floats
from zoo.data.levels import Levels, indexed
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expressions import Expression, evaluate
from zoo.dynamics.flow import Flow
from zoo.dynamics.mixing import mixed_rates
from zoo.dynamics.roles import Roles
from zoo.dynamics.stages import Staged
from zoo.dynamics.strata import ALL_CONTACTS, Stratified, plain, within
from zoo.errors import InputError

MAX_WRITTEN_OUT = 100  # compartments, where each level's rates are needed as formulas


class Mixing(NamedTuple):
    """`symbol` stands for `share` added up over the contacts, with a matrix for each dimension."""

    symbol: Expression
    share: Expression
    matrices: tuple[Floats | None, ...]  # None adds up all the levels of its dimension


class Rates(NamedTuple):
    """The rate of each flow in any one level. `weights` multiply a share before it is mixed."""

    flows: tuple[Expression, ...]
    mixings: tuple[Mixing, ...]
    weights: Floats


@dataclass(frozen=True)
class Cut:
    """A scenario's hold on the contacts in one setting, or all, that involve certain levels.

    They are multiplied by the parameter `factor`. The parameter `spared` is 0 in those levels.
    """

    setting: str
    number: int

    @property
    def factor(self) -> str:
        return f"{self.setting} (cut {self.number})"

    @property
    def spared(self) -> str:
        return f"spared by cut {self.number}"


class LevelFlow(Flow):
    """One level's part of a flow. Its `rate` is the text that all the levels share."""

    def __init__(self, owner: "Expanded", flow: Flow, level: int) -> None:
        cell = owner.levels.cells[level]
        ends = {
            x: getattr(flow, x) and indexed(getattr(flow, x), cell) for x in ("source", "target")
        }
        vars(self).update(ends, name=indexed(flow.name, cell), rate=flow.rate)
        vars(self).update(infection=flow.infection, _owner=owner)

    @property
    def expression(self) -> Expression:
        return vars(self)["_owner"]._written_out[self.name]


class Expanded(Compartments):
    """The parameters in `by_level` have a value for each level, as the levels' sizes do.

    Those sizes end the parameters, as `N[0-4]` and so on. `N` itself is the whole population.
    """

    def __init__(
        self,
        stratified: Stratified,
        by_level: frozenset[str] = frozenset(),
        cuts: tuple[Cut, ...] = (),
    ) -> None:
        self.stratified, self.cuts = stratified, cuts
        self.within, self.levels = stratified.within, stratified.levels
        self.by_level = by_level | {cut.spared for cut in cuts} | {"N"}
        own = (name for cut in cuts for name in (cut.factor, cut.spared))
        #: The names that each parameter, and then the levels' sizes, have among `parameters`.
        self.slots = {
            name: self.levels.names(name) if name in self.by_level else (name,)
            for name in (*stratified.parameters, *own, "N")
        }
        self.parameters = tuple(itertools.chain(*self.slots.values()))
        self.names, self.flow_names = map(self._each, (self.within.names, self.within.flow_names))
        count = len(self.levels)
        self.flows = tuple(LevelFlow(self, x, i) for x in self.within.flows for i in range(count))
        defaults = stratified.priors.items()
        self._priors = {slot: prior for name, prior in defaults for slot in self.slots[name]}

    @functools.cached_property
    def unindexed(self) -> dict[str, str]:
        """The name in one level's declaration of each compartment, flow and parameter."""
        names = (*self.within.names, *self.within.flow_names, *self.by_level)
        return {each: name for name in names for each in self.levels.names(name)}

    def _each(self, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(x for name in names for x in self.levels.names(name))

    @property
    def _identity(self) -> tuple[Any, ...]:
        return self.stratified._identity, self.by_level, self.cuts

    def __hash__(self) -> int:
        return hash((self.within, self.levels.shape, self.by_level, self.cuts))

    def __reduce__(self) -> tuple[Any, ...]:
        return Expanded, (self.stratified, self.by_level, self.cuts)

    def __repr__(self) -> str:
        return repr(self.stratified)

    def _repr_latex_(self) -> str:
        return self.stratified._repr_latex_()

    @functools.cached_property
    def roles(self) -> Roles:
        return Roles(*map(self._each, vars(self.within.roles).values()))

    @functools.cached_property
    def can_persist(self) -> bool:
        return self.within.can_persist

    @property
    def stoichiometry(self) -> Floats:
        return np.kron(self.within.stoichiometry, np.eye(len(self.levels))).astype(float)

    @property
    def depends_on_time(self) -> bool:
        return self.within.depends_on_time

    @functools.cached_property
    def rates(self) -> Rates:
        return level_rates(self.stratified, self.cuts)

    def parameters_by_name(self, p: Any) -> dict[str, Any]:
        """From parameters along a last axis, as kernels take them, to arrays over the levels.

        A shared parameter has a last axis of length 1. `N` is the levels' sizes.
        """
        values, start = {}, 0
        for name, slots in self.slots.items():
            values[name], start = p[..., start : start + len(slots)], start + len(slots)
        return values

    def states_by_name(self, x: Floats) -> dict[str, Floats]:
        """The same for the compartments."""
        return dict(zip(self.within.names, np.split(x, len(self.within.names), -1), strict=True))

    def rates_at(self, t: Any, x: Floats, p: Floats) -> Floats:
        """Every flow's rate by NumPy, along the last axis."""
        values = self.states_by_name(x) | self.parameters_by_name(p) | {"t": np.expand_dims(t, -1)}
        shape = (*np.broadcast_shapes(np.shape(t), x.shape[:-1], p.shape[:-1]), len(self.levels))
        for symbol, share, matrices in self.rates.mixings:
            shares = np.broadcast_to(evaluate(share, values) * self.rates.weights, shape)
            values[symbol.name] = mix(shares, matrices, self.levels)
        each = [np.broadcast_to(evaluate(rate, values), shape) for rate in self.rates.flows]
        return np.concatenate(each, axis=-1)

    @functools.cached_property
    def _written_out(self) -> dict[str, Expression]:
        if len(self.names) > MAX_WRITTEN_OUT:
            raise InputError(
                f"This needs the rates written out for each of {len(self.names):,} compartments, "
                f"and the limit for that is {MAX_WRITTEN_OUT}. Merge levels into coarser ones, or "
                "use the differential equations."
            )
        own = {*self.within.names, *self.by_level}
        at = [
            {sympy.Symbol(name): sympy.Symbol(indexed(name, cell)) for name in own}
            for cell in self.levels.cells
        ]
        mixed: list[dict[Expression, Expression]] = [{} for _ in at]
        for symbol, share, matrices in self.rates.mixings:
            shares = [share.xreplace(names) for names in at]
            for row, found in zip(
                full_matrix(self.rates, matrices, self.levels), mixed, strict=True
            ):
                terms = zip(row, shares, strict=True)
                found[symbol] = sympy.Add(*(float(c) * x for c, x in terms if c))
        rates = (x.xreplace(at[i] | mixed[i]) for x in self.rates.flows for i in range(len(at)))
        return dict(zip(self.flow_names, rates, strict=True))


@functools.lru_cache(maxsize=64)
def level_rates(declared: Stratified, cuts: tuple[Cut, ...] = ()) -> Rates:
    one, strata = declared.within, declared.strata
    if declared.separate:
        return Rates(tuple(x.expression for x in one.flows), (), np.ones(len(declared.levels)))
    rates, shares = mixed_rates(plain(declared))
    stages = one.sums.items() if isinstance(one, Staged) else ()
    sums = {sympy.Symbol(name): sympy.Add(*map(sympy.Symbol, each)) for name, each in stages}
    settings: list[list[tuple[str, Any]]] = [
        [(x, np.array(matrix)) for x, matrix in s.contacts] or [("", None)] for s in strata
    ]
    mixings: list[Mixing] = []

    def over_contacts(share: Expression, matrices: Any, held: list[Cut]) -> Expression:
        if not held:
            mixings.append(Mixing(sympy.Symbol(f"_mixed{len(mixings)}"), share, matrices))
            return mixings[-1].symbol
        # A contact is cut unless both its ends are spared.
        factor, spared = sympy.Symbol(held[0].factor), sympy.Symbol(held[0].spared)
        every, untouched = (over_contacts(x, matrices, held[1:]) for x in (share, spared * share))
        return factor * every + (1 - factor) * spared * untouched

    totals = dict.fromkeys(shares, sympy.Integer(0))
    for (symbol, share), places in itertools.product(shares.items(), itertools.product(*settings)):
        names, matrices = zip(*places, strict=True)
        held = [cut for cut in cuts if cut.setting in (ALL_CONTACTS, *names)]
        multiplier = sympy.Mul(*(sympy.Symbol(name) for name in names if name))
        totals[symbol] += multiplier * over_contacts(share.xreplace(sums), matrices, held)
    flows = (
        rates[x.name].xreplace(sums | totals) if x.name in rates else x.expression
        for x in one.flows
    )
    # Where levels mix evenly, each is met in proportion to its size.
    sizes = declared.sizes.reshape(declared.levels.shape)
    even = tuple(i for i, x in enumerate(strata) if not x.contacts)
    return Rates(tuple(flows), tuple(mixings), (sizes / sizes.sum(even, keepdims=True)).ravel())


def mix(shares: Floats, matrices: tuple[Floats | None, ...], levels: Levels) -> Floats:
    """For each level, the sum over its contacts of what the last axis holds."""
    cells = shares.reshape(*shares.shape[:-1], *levels.shape)
    for axis, matrix in enumerate(matrices, -len(matrices)):
        if matrix is None:
            cells = np.broadcast_to(cells.sum(axis, keepdims=True), cells.shape)
        else:
            cells = np.moveaxis(np.moveaxis(cells, axis, -1) @ matrix.T, -1, axis)
    return cells.reshape(shares.shape)


def full_matrix(rates: Rates, matrices: tuple[Floats | None, ...], levels: Levels) -> Floats:
    """The contacts of each level (row) with each other, over all the dimensions."""
    return mix(np.diag(rates.weights), matrices, levels).T


def levels_of(declared: Compartments) -> Levels | None:
    return declared.levels if isinstance(declared, Expanded | Stratified) else None


def slots_of(declared: Compartments, name: str) -> tuple[str, ...]:
    """The engine's names for a parameter: its own, or one for each level."""
    return declared.slots[name] if isinstance(declared, Expanded) else (name,)


def named_parameters(declared: Compartments, p: Any) -> dict[str, Any]:
    """`Expanded.parameters_by_name` for any declaration. Without levels, there is one."""
    if isinstance(declared, Expanded):
        return declared.parameters_by_name(p)
    return {name: p[..., i : i + 1] for i, name in enumerate((*declared.parameters, "N"))}


@functools.lru_cache(maxsize=64)
def parts_of(declared: Compartments) -> dict[str, list[tuple[str, ...]]]:
    """For each flow and compartment that users know, the names that it adds up in each level."""
    one, first = within(declared), plain(declared)
    stages = one.sums if isinstance(one, Staged) else {}
    own = {name: stages.get(name, (name,)) for name in (*first.flow_names, *first.names)}
    if (levels := levels_of(declared)) is None:
        return {name: [each] for name, each in own.items()}
    return {
        name: [tuple(indexed(x, cell) for x in each) for cell in levels.cells]
        for name, each in own.items()
    }


def gathered(declared: Compartments, series: Any, name: str, index: Any = ...) -> Floats:
    """One of `parts_of`, from arrays by the engine's names. Any levels are its last axis."""
    each = [
        functools.reduce(np.add, (series[x][index] for x in stages))
        for stages in parts_of(declared)[name]
    ]
    return each[0] if levels_of(declared) is None else np.stack(each, axis=-1)


def labelled(
    declared: Compartments, series: Mapping[str, Any] | Any, name: str, dims: tuple[str, ...]
) -> xr.DataArray:
    """The same with its dimensions: `dims`, and then those of any levels."""
    values, levels = gathered(declared, series, name), levels_of(declared)
    return xr.DataArray(values, dims=dims) if levels is None else levels.labelled(values, dims)
