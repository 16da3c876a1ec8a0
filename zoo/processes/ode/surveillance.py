"""Defaults that let a curve follow a surveillance series of any size, joined at any point."""

import math
from typing import Any

from scipy import optimize

from zoo.building.columns import require_outbreak
from zoo.building.curve import Curve
from zoo.building.initial import Initial
from zoo.building.restating import restated, spelt_out
from zoo.building.variables import Priors
from zoo.curves import Smooth
from zoo.data.outbreak import Outbreak
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.reproduction import (
    basic_reproduction,
    has_reproduction_number,
    reproduction_value,
)
from zoo.errors import require_known
from zoo.observation.columns import Observe, observed_columns
from zoo.observation.reporting import Reporting

_DAYS_FOR_WEEKDAYS = 28
# A looser level learns from the first rising weeks that growth never ends; see docs/backtests.md.
_LEVEL_SD, _AMPLITUDE = 0.05, "LogNormal(-1.8, 0.5)"


def surveillance_defaults(
    data: Outbreak,
    compartments: Compartments,
    parameter: str,
    *,
    priors: Priors = None,
    initial: Initial = None,
    observe: Observe = None,
) -> tuple[dict[str, Any], dict[str, Reporting]]:
    """The priors and the reporting that `models.gp_transmission` uses by default.

    Args:
        data, compartments, initial: The data, the declaration and the state, as for
        `zoo.trajectory`.
        parameter: The one that follows a smooth curve.
        priors: The user's own, which are kept.
        observe: As for `zoo.observe`.
    """
    require_known("parameter", [parameter], require_compartments(compartments).parameters)
    columns = observed_columns(
        require_outbreak(data), observe, compartments.flow_names, compartments.names
    )
    chosen = spelt_out(priors)
    terms = restated(compartments, chosen | {parameter: Smooth()})
    typical = terms.medians(leaving_out=parameter)
    if len(columns) == 1:
        chosen = typical | chosen
    typical = {n: x for n, x in terms.with_rates(typical).items() if n in compartments.parameters}
    if not isinstance(chosen.get(parameter), Curve):
        level = chosen.get(parameter, _threshold_prior(compartments, parameter, typical, data))
        chosen[parameter] = Smooth(level=level, amplitude=_AMPLITUDE)

    # A series may be joined in mid-wave, so the first count sets the scale of the initial state.
    infected = compartments.roles.infected
    placed = initial == "first_row" or any(name in (initial or ()) for name in infected)
    if not placed and not any(f"initial_{name}" in chosen for name in infected):
        first = max(data.frame[columns[0].name].dropna().iloc[:3].mean(), 1)
        share = data.population / len(infected) if infected else 0
        for name in infected:
            centre = math.log(min(first, share / 10))
            chosen[f"initial_{name}"] = f"LogNormal({centre:.0f}, 2, upper={share!r})"

    daily = data.dated and (data.periods == 1).all() and len(data) >= _DAYS_FOR_WEEKDAYS
    weekly_rhythm = {c.name: Reporting(weekday=True) for c in columns if daily and c.is_flow}
    return chosen, weekly_rhythm


def _threshold_prior(
    declared: Compartments, parameter: str, typical: dict[str, float], data: Outbreak
) -> str | None:
    """Around the value at which R0 is 1, where a series with many waves spends its time."""
    if not has_reproduction_number(declared) or len(typical) < len(declared.parameters) - 1:
        return None
    groups = declared.roles.susceptible
    state = dict.fromkeys(declared.names, 0.0) | dict.fromkeys(
        groups, data.population / len(groups)
    )

    def excess(log_value: float) -> float:
        known = typical | state | {"N": data.population, "t": 0, parameter: math.exp(log_value)}
        return float(reproduction_value(basic_reproduction(declared), known)) - 1

    if not excess(-15) < 0 < excess(15):
        return None
    return f"LogNormal({optimize.brentq(excess, -15, 15):.3f}, {_LEVEL_SD})"
