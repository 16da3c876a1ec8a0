"""Problems of the kind "prior" that need the outbreak: its periods, its R0 or Rt, its future."""

from collections.abc import Mapping

import numpy as np

from zoo.arrays import Floats
from zoo.building.chosen import Assumed
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.data.units import DAYS
from zoo.dynamics.reproduction import has_reproduction_number, linearised
from zoo.problem import Problem, listed
from zoo.results.checks.priors import Scored
from zoo.results.forecast import forecast_paths
from zoo.results.implied import duration, periods, values_at

# No common infection of people is over sooner than this, in days.
_SHORTEST_DAYS = {"infectious_period": 1.0, "latent_period": 0.5}
_SHORTEST_ROWS, _SHORTEST_UNNAMED_ROWS = 1 / 8, 1 / 3
_WILD_FORECAST = 50  # the 95% limit, as a multiple of the median
_FORECAST_DRAWS = 400


def short_period_problems(family: Family, implied: Mapping[str, Floats]) -> list[Problem]:
    """The usual cause is a period that was given where a rate was asked for."""
    data, found = family.timeline.data, []
    for name, draws in implied.items():
        if "period" not in name:
            continue
        shortest = data.period * _SHORTEST_UNNAMED_ROWS
        if data.unit:
            shortest = _SHORTEST_DAYS.get(name, 0.5) / DAYS[data.unit]
            shortest = min(max(shortest, data.period * _SHORTEST_ROWS), 2 * shortest, data.period)
        if np.median(draws) > shortest * (1 + 1e-9) or np.median(draws) >= data.period:
            continue
        key = name if name in _SHORTEST_DAYS else "1/gamma"
        found.append(
            Problem(
                f"The rates ({listed(_leaving(family))}) make the {name.replace('_', ' ')} "
                f"{duration(draws, data.unit)}, which is shorter than a row can show, and R0 and "
                "Rt depend on it. A rate is 1 divided by its period, and LogNormal(a, b) takes "
                "logarithms, not a mean and an sd. Give the period itself, like "
                f"priors={{{key!r}: 5}} or 'LogNormal(mean=5, sd=1)'.",
                "prior",
            )
        )
    return found


def _leaving(family: Family) -> list[str]:
    """The parameters that set how long people stay infected, or immune."""
    declared = family.compartments
    names = {x.name for x in linearised(declared, False)[1].free_symbols}
    return [name for name in declared.parameters if name in names] or list(declared.parameters)


def assumed_problems(family: Family, past: Paths, offered: Mapping[str, object]) -> list[Problem]:
    """Whenever Rt rests on a period that a factory fixed by default."""
    declared = family.compartments
    assumed = [x for x in declared.parameters if isinstance(offered.get(x), Assumed)]
    if not assumed or not has_reproduction_number(declared):
        return []
    values = values_at(family, past.take(slice(1)))

    def total(changes: Mapping[str, Floats]) -> float:
        return float(sum(x[0] for x in periods(declared, values | dict(changes)).values()))

    used = [x for x in assumed if abs(total({x: 2 * values[x]}) / total({}) - 1) > 0.05]
    if not used:
        return []
    fixed = listed(f"{name} = {values[name][0]:g}" for name in used)
    stages = periods(declared, values).keys() & _SHORTEST_DAYS.keys()
    given = [x for x in declared.parameters if x in offered and x not in assumed]
    keys = sorted(stages) if stages and not set(given) & set(_leaving(family)) else []
    example = dict.fromkeys(keys or [f"1/{x}" for x in used], 5)
    flags = " ".join(f"--prior {name}=5" for name in example)
    return [
        Problem(
            f"Rt rests on a default generation time, since the fit fixed {fixed}: people stay "
            f"infected for {duration(np.array([total({})]), family.timeline.data.unit)}. The "
            "counts can't tell that time, and Rt's distance from 1 scales with it. Give your "
            f"disease's own, like priors={example} ({flags}).",
            "prior",
        )
    ]


def set_by_priors_problem(estimate: str, parameters: list[Scored], growth_known: bool) -> Problem:
    known = "tell only how fast the outbreak grows or shrinks" if growth_known else "say too little"
    priors, verb = ("priors", "set") if len(parameters) > 1 else ("prior", "sets")
    return Problem(
        f"The {priors} of {listed(x.name for x in parameters)} {verb} {estimate} more than the "
        f"data do, since the data {known}. Fix what is known from other evidence, or give it a "
        "tight prior, like priors={'infectious_period': '4 to 6'}; or observe more columns.",
        "prior",
    )


def wild_forecast_problems(family: Family, past: Paths, rng: np.random.Generator) -> list[Problem]:
    """Where a curve wanders, few recent cases leave its future to its prior."""
    if not (family.schedule and family.schedule.wanders) or "advance" in family.lacks:
        return []
    timeline, found = family.timeline, []
    days = timeline.data.period * DAYS[timeline.data.unit or "day"]
    rows = int(np.clip(round(14 / days), 2, 14))
    some = past.take(slice(None, None, max(len(past.states) // _FORECAST_DRAWS, 1)))
    future = forecast_paths(family, some, timeline.future(rows), None, rng, "The forecast")
    for name, reports in future.reports.items():
        middle, high = np.quantile(reports.sum(axis=1), [0.5, 0.95])
        recent = float(np.nansum(timeline.by_span(name)[-rows:]))
        if high > _WILD_FORECAST * max(min(middle, 10 * recent), 2) and recent < 20 * rows:
            found.append(
                Problem(
                    f"The curve's prior sets the upper limit of the forecast, {high:,.0f} {name} "
                    f"in the next {rows} rows, since the last {rows} had only {recent:,.0f} to go "
                    "on. Don't act on that limit. Fit again when there are more cases, or fix how "
                    "far the curve strays, like priors={'beta_amplitude': 0.2} for Smooth.",
                    "prior",
                )
            )
    return found
