"""The block of `models.severity`."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.building.attaching import attach
from zoo.building.chosen import chosen_priors
from zoo.building.columns import require_counts
from zoo.building.delays import central_weights, daily_weights, is_uncertain, read_days
from zoo.building.variables import Priors, data_variable, offer_priors
from zoo.data.group_messages import in_group
from zoo.data.levels import spelt
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.errors import InputError, warn
from zoo.observation.observed import observed_variable
from zoo.processes.estimate import by_group, groups_of
from zoo.processes.panels import columns_in
from zoo.processes.severity.due import FLOOR, due_in, reported_shares
from zoo.processes.severity.family import Outcomes, SeverityFamily

MAX_CELLS = 20_000_000  # groups times rows times days of delay
# Less overdispersion changes nothing, and would leave only rounding error in the log-gammas.
_MIN_SCATTER = 1e-3


def severity(data: Outbreak | Panel, delay: Any, *, priors: Priors = None) -> None:
    """Add `fatality`, and the likelihood of deaths given cases, to the model in context.

    This is the block of `models.severity`, which has the equations.

    Parameters
    ----------
    data, delay, priors
        As for `zoo.models.severity`.

    Examples
    --------
    >>> kikwit = datasets.load("ebola_kikwit_1995")
    >>> with pm.Model() as model:
    ...     zoo.blocks.severity(kikwit, "Gamma(mean=9.6, sd=4)")
    """
    groups, levels = groups_of(require_counts(data))
    first = next(iter(groups.values()))
    columns = columns_in(groups)
    if not {"cases", "deaths"} <= set(columns):
        raise InputError(
            f"The data have {', '.join(columns)}, but a fatality needs columns called cases and "
            "deaths. Name them with columns= (--column deaths=HEADING)."
        )
    if delay is None:
        raise InputError(
            "Give the days from a case to its death, as in delay='Gamma(mean=13, sd=8)' "
            "(--set 'delay=Gamma(mean=13, sd=8)'). models.delay estimates them from pairs of dates."
        )
    central = central_weights(days := read_days("delay", delay))
    if len(groups) * len(first) * len(central) > MAX_CELLS:
        raise InputError(
            f"The groups times the rows times the days of delay are more than {MAX_CELLS:,}. Fit "
            "fewer groups or rows at a time, or weeks with data.binned(7) (--bin 7)."
        )
    if first.unit not in (None, "day"):
        warn(
            f"Model time is in {first.unit}s, and so is the delay. If yours is in days, fit "
            "data.with_rates_per('day') (--rates-per day)."
        )
    dues, notes, shares = [], [], reported_shares(groups)
    for label, own in groups.items():
        with in_group(label):
            own.require_counts({"cases", "deaths"} & set(own.frame), "Mend it, or blank that row.")
            dues.append(due_in(own, central, shares[label]))
        notes += [x if label is None else f"In {spelt(label)}: {x}" for x in dues[-1].notes]
    due = np.array([x.lagged @ central for x in dues])
    if due.sum() < 1:
        raise InputError(
            "There are too few cases for a fatality: by this delay, not one has had time to die in "
            "a row whose deaths are known. Check the delay, or fit again later."
        )

    offer_priors(priors)
    chosen_priors().shares.add("fatality")
    deaths = np.array([x.deaths for x in dues])
    start = min((deaths.sum() + 0.5) / (due.sum() + 1), 0.95)
    share = by_group("fatality", "Beta(0.5, 0.5)", start, levels) * np.ones(len(dues))
    k = pt.maximum(by_group("overdispersion", "LogNormal(-2, 2)", 0.2, None), _MIN_SCATTER)
    weights, floors = daily_weights("delay", days), FLOOR * np.array([x.used for x in dues])
    if is_uncertain(days):
        lagged = data_variable("lagged_cases", np.vstack([x.lagged for x in dues]))
        cases = pt.dot(lagged, weights).reshape(due.shape) + data_variable("floors", floors)
    else:
        cases = data_variable("cases_due", due + floors)
    known, seen = data_variable("known", [x.known for x in dues]), data_variable("deaths", deaths)
    observed_variable("deaths", Outcomes(), cases, known, share, k, value=seen)
    family = SeverityFamily(data, days, dues, [weights, share, k])
    if all(x._history is None for x in groups.values()):
        notes.append("The data have no revisions, so the rows that are used are taken as complete.")
    family.notes, mean = tuple(notes), central @ np.arange(len(central))
    how = "allows" if is_uncertain(days) else "does not allow"
    family.assumed = (
        f"The delay from a case to its death was given a mean of {mean:.3g} "
        f"{first.unit or 'time unit'}s, and the interval {how} for doubt about that."
    )
    attach(family)
