"""Whether a fit has the people who fell ill before its first row where they should be."""

import numpy as np

from zoo.building.earlier import (
    MANY,
    before_first_row,
    beyond,
    can_be_missed,
    case_flows,
    immune_compartments,
)
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.dynamics.reproduction import has_reproduction_number
from zoo.errors import InputError
from zoo.problem import Problem
from zoo.results.counting import people_in

_MANY_WITH_CURVE = 0.1  # transmission that wanders makes up for more
# With fewer infected at time 0, an outbreak may well have begun just then.
_UNDER_WAY = 30
_GENERATIONS_BACK = 4
# A series that falls from its first row may be the tail of a wave, with this many more before it.
_FALLING, _TAIL = -0.1, 100
_DRAWS = 100


def earlier_case_problems(family: Family, past: Paths, alone: bool = True) -> list[Problem]:
    """`past` is the family's path given the data. It is `alone` unless other levels infect it."""
    declared, data = family.compartments, family.timeline.data
    immune, susceptible = immune_compartments(declared), declared.roles.susceptible
    is_counted = any(set(dict(x.weights)) & {*susceptible, *immune[:1]} for x in family.columns)
    if not immune or not susceptible or is_counted:
        return []
    past = past.take(np.linspace(0, len(past.states) - 1, _DRAWS).astype(int))
    wanders = family.schedule is not None and family.schedule.wanders
    many = data.population * (_MANY_WITH_CURVE if wanders else MANY)
    found = _of_known_cases(family, past, many) or (alone and _of_unknown_cases(family, past, many))
    return [Problem(found, "data")] if found else []


def _of_known_cases(family: Family, past: Paths, many: float) -> str | None:
    declared, timeline, data = family.compartments, family.timeline, family.timeline.data
    if not (earlier := before_first_row(data)):
        return None
    column = next((x for x in family.columns if x.name == "cases"), None)
    (flows, weight), immune = case_flows(declared, column), immune_compartments(declared)
    share = weight * np.maximum(past.carry.get("share cases", 1.0), 1e-12)
    people, first = earlier / share, int(timeline.rows[0])
    count, after = float(np.median(people)), beyond(declared, flows)
    none_immune = np.median(people_in(past, immune)) < 0.5
    # If the sizes match to within a person, they were taken from the earlier cases.
    as_counted = np.median(np.abs(people_in(past, after) - people)) < 1.5

    cases = f"{data.earlier_cases:,.0f} cases came before the first row"
    if abs(count - earlier) > 0.01 * earlier:
        cases += f", which at the reported share are about {count:,.0f} people"
    example = f"initial={{{immune[0]!r}: '{min(count / data.population, 0.9):.0%}'}}"
    remedy = f"Say how many are immune at time 0, like {example}."
    if not flows and earlier > many and none_immune:
        return (
            f"{cases}, but this model's 'cases' is not a count of new cases, so all those people "
            f"start as susceptible. That lowers R0. {remedy}"
        )
    if not flows:
        return None
    wanes = any(
        f.source in immune and f.target in declared.roles.susceptible for f in declared.flows
    )
    if count >= data.population and (none_immune or not declared.can_persist):
        return (
            f"{cases}. That is more than the population of {data.population:,}, so they don't say "
            "who is still susceptible. Check the population and any reported fraction. If people "
            f"fall ill more than once, use models.SIRS. {remedy}"
        )
    if wanes and as_counted and count > many:
        return (
            f"{cases}, and all start as infected or immune, though some will have lost their "
            f"immunity. That raises R0. {remedy}"
        )
    if as_counted and count > many and can_be_missed(declared, flows):
        return (
            f"{cases}, but in this model not every infection becomes a case, and the others start "
            f"as susceptible. That lowers R0. Add them. {remedy}"
        )
    spared = data.population - people_in(past, declared.roles.susceptible, first)
    short = float(np.median(people - spared))
    if short > many and (none_immune or not declared.can_persist):
        return (
            f"{cases}, but the model has only {np.median(spared):,.0f} people who are not "
            f"susceptible by then. That lowers R0. {_why_short(family, past, share)} {remedy}"
        )
    made = people_in(past, after, first) - people_in(past, immune)
    if first and np.median(made - people) > many:
        return (
            f"{cases}, but from time_zero the model makes {np.median(made):,.0f} by then. That "
            "raises R0. Leave out time_zero, or fit the earlier rows too."
        )
    return None


def _why_short(family: Family, past: Paths, share: np.ndarray) -> str:
    if family.timeline.rows[0]:
        return "With time_zero the model must make the earlier cases itself, so try leaving it out."
    if any(x.name == "cases" and x.noise is None for x in family.columns) and np.min(share) < 0.99:
        return "The share in your own likelihood can't reach time 0, where zoo.Reporting's does."
    return "Either initial or the population is at odds with them."


def _of_unknown_cases(family: Family, past: Paths, many: float) -> str | None:
    """Those infected at time 0 caught it from others, who caught it from others in turn."""
    declared, data = family.compartments, family.timeline.data
    infected, immune = people_in(past, declared.roles.infected), immune_compartments(declared)
    if np.median(infected) < _UNDER_WAY or not has_reproduction_number(declared):
        return None
    if family.observed.dropna(how="all").head(3).sum().max() < 3:  # the rows show its very start
        return None
    try:
        growth = float(np.median(past.reproduction([0]))) - 1 or 1e-9
    except InputError:  # nobody recovers, so the infected are all that there have been
        return None
    recovered = np.median(infected) * -np.expm1(-_GENERATIONS_BACK * growth) / growth
    spared = np.median(data.population - people_in(past, declared.roles.susceptible) - infected)
    varies = family.schedule is not None and family.schedule.varies
    if growth < _FALLING and spared < 0.5 and not (varies or data.earlier_cases):
        recovered = max(recovered, _TAIL * np.median(infected))
    if not (recovered > many and spared < min(many, recovered / 4)):
        return None
    return (
        f"The series seems to begin in mid-outbreak, with about {np.median(infected):,.0f} people "
        "already infected, but those who fell ill before them are taken to be susceptible. That "
        "lowers R0 and the final size. Read the whole series and cut it with .between() (--start), "
        f"or say how many are immune at time 0, like initial={{{immune[0]!r}: '20%'}}."
    )
