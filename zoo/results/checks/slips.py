"""Problems of the kind "prior": numbers that were probably meant in another unit."""

from collections.abc import Mapping

import numpy as np

from zoo.arrays import Floats
from zoo.building.chosen import ChosenPriors
from zoo.building.family import Family
from zoo.building.priors import Prior
from zoo.data.units import DAYS
from zoo.dynamics.reproduction import linearised
from zoo.problem import Problem
from zoo.results.implied import duration
from zoo.words import listed

# No common infection of people is over sooner than this, in days.
_SHORTEST_DAYS = {"infectious_period": 1.0, "latent_period": 0.5}
_SHORTEST_ROWS, _SHORTEST_UNNAMED_ROWS = 1 / 8, 1 / 3
_LONG_DAYS = 21  # few outbreaks that are counted by week or month have a longer period
_LARGE_LOGARITHM = 3.5


def slip_problems(
    family: Family, implied: Mapping[str, Floats], chosen: ChosenPriors
) -> list[Problem]:
    offered, found = chosen.offered, [_share_as_people(family, chosen.used)]
    for name, draws in implied.items():
        if "period" in name:
            found.append(
                _too_short(family, name, draws, offered) or _too_long(family, name, draws, offered)
            )
    return [Problem(text, "prior") for text in found if text]


def leaving_rates(family: Family) -> list[str]:
    """The parameters that set how long people stay infected, or immune."""
    declared = family.compartments
    names = {x.name for x in linearised(declared, False)[1].free_symbols}
    return [name for name in declared.parameters if name in names] or list(declared.parameters)


def _too_short(
    family: Family, name: str, draws: Floats, offered: Mapping[str, object]
) -> str | None:
    data = family.timeline.data
    shortest = data.period * _SHORTEST_UNNAMED_ROWS
    if data.unit:
        shortest = _SHORTEST_DAYS.get(name, 0.5) / DAYS[data.unit]
        shortest = min(max(shortest, data.period * _SHORTEST_ROWS), 2 * shortest, data.period)
    if np.median(draws) > shortest * (1 + 1e-9) or np.median(draws) >= data.period:
        return None
    length = f"{name.replace('_', ' ')} {duration(draws, data.unit)}"
    fault = f"{length}, which is shorter than a row can show, and R0 and Rt depend on it."
    if name in offered or name in family.compartments.parameters:
        return (
            f"{name} makes the {fault} It is a length of time, and not a rate. Give it like "
            f"priors={{{name!r}: 5}}."
        )
    key, rates = name if name in _SHORTEST_DAYS else "1/gamma", leaving_rates(family)
    cause = "The counts may say little about it."
    if offered.keys() & rates:
        cause = (
            "A rate is 1 divided by its period, and LogNormal(a, b) takes logarithms, not a mean "
            "and an sd."
        )
    return (
        f"The rates ({listed(rates)}) make the {fault} {cause} Give the period itself, like "
        f"priors={{{key!r}: 5}} or 'LogNormal(mean=5, sd=1)'."
    )


def _too_long(
    family: Family, name: str, draws: Floats, offered: Mapping[str, object]
) -> str | None:
    if name not in _SHORTEST_DAYS:
        return None
    unit, middle = family.timeline.data.unit, float(np.median(draws))
    found = f"The {name.replace('_', ' ')} is {duration(draws, unit)}, and R0 and Rt depend on it."
    prior = offered.get(name)
    if isinstance(prior, Prior) and prior.distribution == "LogNormal" and not prior.stated:
        mu, sigma = (dict(prior.arguments).get(x, 1) for x in ("mu", "sigma"))
        if mu > _LARGE_LOGARITHM and middle > 2 * mu:
            return (
                f"{found} Its prior, {prior}, takes logarithms. Give the mean and sd that you "
                f"intend, like priors={{{name!r}: 'LogNormal(mean={mu:g}, sd={sigma:g})'}}."
            )
    is_given = offered.keys() & {name, *leaving_rates(family)}
    if is_given and unit in ("week", "month") and middle * DAYS[unit] > _LONG_DAYS:
        return (
            f"{found} Model time is in {unit}s, like the rows, and so are your priors. If they "
            "are in days, fit data.with_rates_per('day') (--rates-per day). If the period is "
            "right, do the same and give it in days."
        )
    return None


def _share_as_people(family: Family, used: Mapping[str, object]) -> str | None:
    declared = family.compartments
    for name in declared.names:
        size = used.get(f"initial_{name}")
        if name not in declared.roles.infected and isinstance(size, float) and 0 < size < 1:
            return (
                f"{name} is {size:g} of one person at time 0, which is as good as nobody. For a "
                f"share of the population, give initial={{{name!r}: '{100 * size:g}%'}}."
            )
    return None
