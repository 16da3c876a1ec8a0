"""The block that fits a reporting triangle."""

import pytensor.tensor as pt

from zoo.building.attaching import attach
from zoo.building.columns import require_outbreak
from zoo.building.variables import Priors, data_variable, offer_priors
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.data.timeline import Timeline
from zoo.data.triangle import triangle
from zoo.data.units import DAYS
from zoo.errors import InputError, warn_if_text, whole_number
from zoo.observation.observed import observed_variable
from zoo.processes.nowcast import checks
from zoo.processes.nowcast.cells import Cells
from zoo.processes.nowcast.effects import DAILY, LONGER, Drift, add_effects
from zoo.processes.nowcast.family import Nowcast, Reports


def _column(data: Outbreak, observe: str | None) -> str:
    if observe is not None:
        return observe
    revised = list(data.frame if data.revisions is None else data.revisions)
    if len(revised) > 1 and "cases" not in revised and data.revisions is not None:
        raise InputError(
            f"The data have revisions of {', '.join(map(repr, revised))}. Choose one, as in "
            f"observe={revised[0]!r}."
        )
    return str("cases" if "cases" in revised else revised[0])


def _rows(name: str, given: int, most: int) -> int:
    if (rows := whole_number(name, given)) > most:
        raise InputError(
            f"{name} is {rows:,} rows, and the limit is {most}. Give fewer, or use weekly rows."
        )
    return rows


def nowcast(
    data: Outbreak,
    *,
    max_delay: int | None = None,
    window: int | None = None,
    weekday: bool = True,
    observe: str | None = None,
    priors: Priors = None,
) -> None:
    """Add a model of how the rows fill up with reports to the model in context.

    This is the block of `models.nowcast`, which has the equations.

    Parameters
    ----------
    data : Outbreak
        Counts that remember their revisions.
    max_delay, window, weekday, observe, priors
        As for `zoo.models.nowcast`.

    Examples
    --------
    Each day has 10 cases, which are reported up to three days late:

    >>> delays = [0, 0, 1, 1, 1, 1, 2, 2, 2, 3]
    >>> reports = pd.DataFrame(
    ...     [(day, day + delay) for day in range(1, 31) for delay in delays],
    ...     columns=["onset", "report"],
    ... )
    >>> data = zoo.read(reports, time="onset", reported="report", line_list=True).as_of(30)
    >>> with pm.Model() as model:
    ...     zoo.blocks.nowcast(data, max_delay=3)
    """
    if isinstance(data, Panel):
        raise InputError(
            "nowcast takes one place at a time, since each has its own delays. Give it a group, "
            f"like panel[{next(iter(data))!r}], or panel.total(). `zoo situation` does every group."
        )
    warn_if_text("weekday", weekday)
    name = _column(require_outbreak(data), observe)
    days = data.period * DAYS[data.unit] if data.unit else None
    spacing = LONGER if days and days > 3 else DAILY
    if max_delay is None:
        max_delay = checks.usual_max_delay(
            triangle(data, name, checks.LONGEST_USUAL), spacing.window
        )
    reports = triangle(data, name, _rows("max_delay", max_delay, checks.MAX_DELAY))
    data.require_counts([name], "A nowcast needs counts, and not rates.")
    if window is None:
        window = checks.usual_window(reports, spacing.window)
    window = _rows("window", window, checks.MAX_WINDOW)
    checks.require_history(reports)
    cells = Cells.of(reports, window)
    checks.require_cases(cells, name)

    offer_priors(priors)
    first = None
    if weekday and days == 1:
        first = reports.index[cells.rows[0]].weekday() if data.dated else 0
    drift = Drift.of(cells, spacing.drift)
    effects = add_effects(cells, drift, spacing, first)
    reporting = pt.dot(pt.exp(effects.drift), drift.by_day) * effects.days
    places = data_variable("cells", cells.places[cells.seen])
    counts = data_variable(name, cells.counts[cells.seen])
    observed_variable(name, Reports(), *effects[:3], reporting, effects.noise, places, value=counts)
    problems = checks.triangle_problems(reports, cells, name)
    attach(Nowcast(Timeline.of(data), name, cells, drift, effects, problems))
