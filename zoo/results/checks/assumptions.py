"""Problems of the kind "prior" that need the outbreak: its periods, its R0 or Rt, its future."""

from collections.abc import Mapping

import numpy as np

from zoo.arrays import Floats
from zoo.building.chosen import Assumed
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.building.restating import PERIODS
from zoo.building.traits import Advice
from zoo.data.units import DAYS
from zoo.dynamics.reproduction import has_reproduction_number
from zoo.problem import Problem
from zoo.results.checks.priors import Scored
from zoo.results.checks.slips import leaving_rates
from zoo.results.forecast import forecast_paths
from zoo.results.implied import duration, periods, values_at
from zoo.words import listed

_WILD_FORECAST = 50  # the 95% limit, as a multiple of the median
_FORECAST_DRAWS = 400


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
    stages = periods(declared, values).keys() & set(PERIODS)
    given = [x for x in declared.parameters if x in offered and x not in assumed]
    keys = sorted(stages) if stages and not set(given) & set(leaving_rates(family)) else []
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


def set_by_priors_problem(
    estimate: str, parameters: list[Scored], growth_known: bool, advice: Advice
) -> Problem:
    known = "tell only how fast the outbreak grows or shrinks" if growth_known else "say too little"
    priors, verb = ("priors", "set") if len(parameters) > 1 else ("prior", "sets")
    has_example = advice.example_prior and not all(x.is_nuisance for x in parameters)
    example = f", like {advice.example_prior}" if has_example else ""
    return Problem(
        f"The {priors} of {listed(x.name for x in parameters)} {verb} {estimate} more than the "
        f"data do, since the data {known}. Fix what is known from other evidence, or give it a "
        f"tight prior{example}; or {advice.more_data}.",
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
                    "far the curve strays, like priors={'beta_amplitude': 0.2} for Smooth, or "
                    "{'Rt_sigma': 0.05} for the renewal model's walk.",
                    "prior",
                )
            )
    return found
