"""Priors on R0 and on periods, which take the place of priors on a declaration's rates."""

import functools
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy

from zoo.building.curve import Curve
from zoo.building.pooling import differs_by_level, typical, with_each
from zoo.building.priors import cut_off, prior_median, read_prior
from zoo.building.reproduction_number import transmission_rates
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.complexity import multiplied_out
from zoo.dynamics.expressions import Expression, evaluate
from zoo.dynamics.strata import Stratified, plain
from zoo.errors import InputError, unknown

_RECIPROCAL = re.compile(r"\s*1\s*/\s*(\w+)\s*")
PERIODS = ("infectious_period", "latent_period")


def spelt_out(priors: Mapping[str, Any] | None) -> dict[str, Any]:
    """With "1/omega" as `omega_period`, since a saved variable's name can't hold a slash."""
    if not isinstance(priors, Mapping | None):
        raise InputError(f"priors is {priors!r}. Give a map, like {{'beta': 'LogNormal(-1, 1)'}}.")
    named = {}
    for key, prior in (priors or {}).items():
        name = f"{found[1]}_period" if (found := _RECIPROCAL.fullmatch(str(key))) else key
        if name in named:
            raise InputError(f"priors gives {name} twice, once as {key!r}. Keep one.")
        named[name] = prior
    return named


@dataclass
class Restated:
    """A declaration's parameters, in the terms of a user's priors."""

    #: Each unknown, with its default prior. R0 and periods have none.
    defaults: dict[str, Any]
    #: The user's priors, with those of R0 and periods cut off where they have no meaning.
    given: dict[str, Any]
    #: The rates that follow from periods, each from the unknowns and the rates before it.
    formulas: dict[str, Expression] = field(default_factory=dict)
    #: The rate that follows from R0.
    transmission: str | None = None

    def with_rates(self, values: Mapping[str, float]) -> dict[str, float]:
        """Numbers for some unknowns, and the rates that they determine."""
        known = dict(values)
        for name, formula in self.formulas.items():
            if _names(formula) <= known.keys():
                known[name] = float(evaluate(formula, known))
        return known

    def medians(self, leaving_out: str) -> dict[str, float]:
        """Of each unknown that has a prior. For a curve, that is the declaration's."""
        given = {name: typical(x) for name, x in self.given.items()}
        chosen = self.defaults | {n: x for n, x in given.items() if not isinstance(x, Curve | None)}
        names = [name for name in self.defaults if name != leaving_out and chosen[name] is not None]
        return {name: prior_median(name, chosen[name]) for name in names}

    def _is_given(self, name: str) -> bool:
        return name in self.given or name in self.formulas

    def _fixed(self, names: Collection[str]) -> dict[str, float]:
        """Those of these parameters that are numbers."""
        wanted = {*names}.union(*(_names(self.formulas[x]) for x in names if x in self.formulas))
        chosen = self.defaults | self.given
        single = [x for x in wanted if not isinstance(chosen.get(x), Curve | None)]
        single = [x for x in single if not differs_by_level(chosen[x])]
        read = {name: read_prior(name, chosen[name]) for name in single}
        return self.with_rates({name: x for name, x in read.items() if isinstance(x, float)})

    def _add(self, name: str, rate: str, lower: float = 0, upper: float = math.inf) -> None:
        def limited(given: Any) -> Any:
            if isinstance(given, Curve):
                raise InputError(f"{name} can't follow a curve. Give the curve for {rate} instead.")
            prior = read_prior(name, given)
            if isinstance(prior, float) and not (prior > 0 and lower <= prior < upper):
                limits = f"of {lower:g} or more" if lower else "above 0"
                if upper < math.inf:
                    limits += (
                        f" and below {upper:.4g}, which is all that the other fixed rates allow"
                    )
                raise InputError(
                    f"{name} is fixed at {prior:g}. Give a number {limits}, or a range like "
                    "'3 to 7'."
                )
            return cut_off(name, prior, lower, upper)

        self.given[name], self.defaults[name] = with_each(self.given[name], limited), None

    def _derive(self, rate: str, formula: Expression) -> None:
        self.formulas[rate] = formula
        del self.defaults[rate]


def restated(
    declared: Compartments, priors: Mapping[str, Any] | None, probabilities: Collection[str] = ()
) -> Restated:
    """`probabilities` are the rates that can't pass 1."""
    terms = Restated(dict.fromkeys(declared.parameters) | declared.priors, spelt_out(priors))
    if isinstance(declared, Stratified) and differs_by_level(terms.given.get("R0")):
        raise InputError(
            "R0 is given by level, but where levels infect each other it is one number for the "
            "whole population. Give it one prior, or give beta by level."
        )
    declared = plain(declared)
    for key in priors or {}:
        if found := _RECIPROCAL.fullmatch(str(key)):
            if found[1] not in declared.parameters:
                raise unknown("parameter", key, [f"1/{name}" for name in declared.parameters])
            if f"{found[1]}_period" in declared.parameters:
                raise InputError(f"{key} would be called {found[1]}_period. Rename that parameter.")
    asked = terms.given.keys() - set(declared.parameters)
    for rate in declared.parameters:
        if (name := f"{rate}_period") in asked:
            if rate in terms.given:
                raise _both(f"1/{rate}", [rate])
            terms._add(name, rate, lower=float(rate in probabilities))
            terms._derive(rate, 1 / sympy.Symbol(name))
    for name in PERIODS:
        if name in asked and name not in terms.defaults:
            _restate_period(terms, declared, name, probabilities)
    if "R0" in asked:
        _restate_r0(terms, declared)
    return terms


def _both(name: str, rates: Collection[str]) -> InputError:
    error = InputError(
        f"priors gives both {name} and {' and '.join(rates)} (or its period), but each follows "
        "from the other. Keep one."
    )
    error._displaced = tuple(rates)
    return error


def _restate_r0(terms: Restated, declared: Compartments) -> None:
    rates = list(transmission_rates(declared))
    if not rates:
        raise InputError(
            "A prior on R0 needs one parameter that scales all transmission, and this declaration "
            "has none. Write its infections like 'beta * S * (I + k * A) / N', or give the rates "
            "their own priors."
        )
    free = [rate for rate in rates if not terms._is_given(rate)]
    if not free and isinstance(typical(terms.given.get(rates[0])), Curve):
        raise InputError(
            f"{rates[0]} follows a curve, so no one R0 can stand in for it. Leave R0 out, and give "
            "the curve's level a prior, which in SIR is R0 times gamma: in gp_transmission by "
            f"priors={{{rates[0]!r}: ...}}, and elsewhere in the curve. Or use models.ode with "
            "no curve."
        )
    if not free:
        raise _both("R0", rates)
    if len(free) > 1:
        raise InputError(
            f"R0 could take the place of {' or of '.join(free)}. Give all but one of them a prior "
            "or a number."
        )
    terms._add("R0", free[0])
    terms.transmission = free[0]
    del terms.defaults[free[0]]


def _restate_period(
    terms: Restated, declared: Compartments, name: str, probabilities: Collection[str]
) -> None:
    period, (time, own) = sympy.Symbol(name), mean_stay(declared, name)
    leaving = multiplied_out(sympy.cancel(1 / time))
    is_time = len(own) == 1 and (time / own[0]).is_number
    if not own or not (is_time or all(leaving.diff(x).is_number for x in own)):
        raise InputError(
            f"This declaration has no {name.replace('_', ' ')} that sets a rate. Give the mean "
            f"time for one rate instead, like priors={{'1/{declared.parameters[-1]}': 5}}."
        )
    free = [x for x in own if not terms._is_given(x.name)]
    if not free:
        raise _both(name, [x.name for x in own])
    if is_time:
        terms._add(name, free[0].name)
        terms._derive(free[0].name, period * free[0] / time)
        return
    others = leaving.subs(dict.fromkeys(free, 0))
    others = others.subs({sympy.Symbol(k): x for k, x in terms._fixed(_names(others)).items()})
    for x in sorted(_names(others)):
        if sympy.Symbol(x) in own or isinstance(terms.given.get(x), Curve):
            raise InputError(
                f"{name} is 1 / ({leaving}), so {x} can't vary on its own. Fix {x}, or leave it "
                f"out, or give '1/{free[0]}' in place of {name}."
            )
    longest = 1 / float(others) if others.is_number and others > 0 else math.inf
    terms._add(name, free[0].name, float(free[0].name in probabilities), longest)
    left = 1 / period - others if others.is_number else sympy.Max(1 / period - others, 0)
    # Where there are several ways out, each after the first takes a share of those who are left.
    for i, rate in reversed(list(enumerate(free))):
        share = sympy.Symbol(f"{rate}_share") if i else 1
        if i:
            terms.defaults[f"{rate}_share"] = f"Beta(1, {i})"
        terms._derive(rate.name, share * left / leaving.diff(rate))
        left *= 1 - share


@functools.cache
def mean_stay(declared: Compartments, name: str) -> tuple[Expression, list[Expression]]:
    """One of `PERIODS`, and those of its parameters that move nobody else. It may have none."""
    roles = declared.roles
    stage = [x for x in roles.infected if (x in roles.infectious) == (name == PERIODS[0])]
    entries = {f.target for f in declared.flows if f.target in stage and f.source not in stage}
    if len(entries) != 1:
        return sympy.oo, []
    moves, elsewhere = sympy.zeros(len(stage)), set[str]()
    for flow in declared.flows:
        if flow.source in stage:
            each, source = flow.expression / sympy.Symbol(flow.source), stage.index(flow.source)
            moves[source, source] += each
            if flow.target in stage:
                moves[stage.index(flow.target), source] -= each
        elif flow.name not in roles.infections:
            elsewhere |= _names(flow.expression)
    if multiplied_out(moves.det()) == 0:
        return sympy.oo, []
    time = sympy.cancel(sum(moves.LUsolve(sympy.Matrix([int(x in entries) for x in stage]))))
    if not _names(time) <= set(declared.parameters):
        return sympy.oo, []
    return time, [sympy.Symbol(x) for x in declared.parameters if x in _names(time) - elsewhere]


def _names(expression: Expression) -> set[str]:
    return {symbol.name for symbol in expression.free_symbols}
