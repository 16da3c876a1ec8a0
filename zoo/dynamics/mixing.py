"""Where a rate of infection reaches into other levels.

In `beta * S * I / N`, the share `I / N` is what a contact may be met with. In a stratified model
it is worked out in every level and added up over the contacts, which is called mixing it.
"""

import functools
from typing import NamedTuple

import numpy as np
import sympy

from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expressions import POPULATION, Expression, evaluate, trial_point
from zoo.dynamics.flow import Flow
from zoo.dynamics.roles import drivers_of
from zoo.errors import InputError


class MixedRates(NamedTuple):
    """The rates of infection by flow, in which each symbol of `shares` is that share, mixed."""

    rates: dict[str, Expression]
    shares: dict[Expression, Expression]


@functools.cache
def mixed_rates(declared: Compartments) -> MixedRates:
    rates, symbols = {}, dict[Expression, Expression]()

    def mixed(share: Expression) -> Expression:
        return symbols.setdefault(share, sympy.Symbol(f"_share{len(symbols)}"))

    for flow in declared.flows:
        drivers = [*map(sympy.Symbol, sorted(drivers_of(flow, declared.names)))]
        if flow.name in declared.roles.infections and drivers:
            total, people = _total(flow, declared), sympy.Dummy()
            rate = flow.expression.replace(
                lambda x, total=total: x.is_Pow and x.base == total and x.exp.is_negative,
                lambda x, people=people: people**x.exp,
            )
            rate = rate.xreplace({x: people * mixed(x / total) for x in drivers})
            if _depends(rate, people):
                raise _refused(flow, drivers[0])
            rates[flow.name] = rate.xreplace({people: sympy.Integer(1)})
    return MixedRates(rates, {symbol: share for share, symbol in symbols.items()})


def _total(flow: Flow, declared: Compartments) -> Expression:
    """The number of people that the rate divides by: N, or a sum such as N - D."""
    people = [POPULATION, *map(sympy.Symbol, declared.names)]
    powers = (x for x in flow.expression.atoms(sympy.Pow) if x.exp.is_negative)
    totals = {x.base for x in powers if x.base.free_symbols and x.base.free_symbols <= {*people}}
    if not totals or (len(totals) > 1 and POPULATION not in totals):
        raise _refused(flow, sympy.Symbol(declared.roles.infectious[0]))
    return POPULATION if POPULATION in totals else totals.pop()


def _depends(rate: Expression, people: Expression) -> bool:
    """Judged from numbers, since simplifying could take hours."""
    rate = rate.xreplace({people: sympy.Symbol("_people")})
    point = trial_point(rate)
    with np.errstate(all="ignore"):
        one, other = (evaluate(rate, point | {"_people": np.float64(x)}) for x in (1, 2.7))
    return not np.isclose(one, other, rtol=1e-9, atol=0)


def _refused(flow: Flow, driver: Expression) -> InputError:
    return InputError(
        f"The rate of {flow.name}, {flow.rate!r}, must use {driver} only as a share of the "
        f"population, since contacts say whom people meet. Write it like "
        f"'beta * {flow.source or 'S'} * {driver} / N'."
    )
