"""Allowing for incomplete rows in the model in context, or refusing them where it can't be done."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.columns import require_counts
from zoo.building.delays import central_weights, daily_weights
from zoo.building.marks import require_model
from zoo.building.variables import data_variable
from zoo.compile.ops import Tensor
from zoo.data.dates import as_argument, show
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel, Wide, each_group
from zoo.data.timeline import Timeline
from zoo.errors import InputError, require_known, warn
from zoo.observation.incomplete import Incomplete
from zoo.observation.known_shares import COMPLETE, has_revisions, learn_shares, shifted
from zoo.observation.reporting import Reporting

OTHER_MODELS = "use a model that allows for that, such as models.ode or models.particle"
_NOTABLE = 0.05  # of a row
_NOTABLY_LATE = 0.02


def add_incomplete(
    groups: Sequence[Outbreak], column: str, reporting: Reporting, timeline: Timeline
) -> tuple[list[Incomplete | None], Tensor | None]:
    """Each group's last spans, and their known shares over (span, group) if there are any.

    A group has None if nothing says how complete its rows are.
    """
    if reporting.complete:
        return [Incomplete(*np.zeros((5, 0)))] * len(groups), None
    if reporting.days_to_report is not None:
        arrays, known = _stated(groups, column, reporting.days_to_report)
    elif any(has_revisions(data, column) for data in groups):
        arrays, known = _learnt(groups, column, reporting.max_delay)
    elif reporting.max_delay is not None:
        raise InputError(
            f"max_delay is for counts with their days of report, which {column!r} lacks. Read the "
            "data with reported= (--reported) or versions= (--versions), or give days_to_report."
        )
    else:
        return [None] * len(groups), None
    if known is None:
        return add_incomplete(groups, column, Reporting(complete=True), timeline)
    # The arrays are over the last rows, and absent rows may lie between those.
    count = min(known.type.shape[0], len(timeline.rows))
    spans = timeline.rows[-count:] - timeline.rows[-count]
    values = np.array([data.frame[column] for data in groups])
    laid_out = np.zeros((5, len(groups), spans[-1] + 1))
    laid_out[0], laid_out[1] = np.nan, 1
    laid_out[:, :, spans] = [x[:, -count:] for x in (values, *arrays)]
    known = known[-count:]
    if count <= spans[-1]:
        known = pt.ones((int(spans[-1] + 1), len(groups)))[spans].set(known)
    is_stated = reporting.days_to_report is not None
    return [
        Incomplete(seen, shares, pending, withdrawn, own, is_stated)
        for seen, shares, pending, withdrawn, own in laid_out.swapaxes(0, 1)
    ], known


def _open_rows(pending: Floats) -> int:
    """How many of the last rows it takes to hold all that are incomplete."""
    return int(np.logical_or.accumulate((pending > 0).any(axis=0)).sum())


def _learnt(
    groups: Sequence[Outbreak], column: str, max_delay: int | None
) -> tuple[list[Floats], Tensor | None]:
    found = learn_shares(groups, column, max_delay)
    stating = f"reporting={{{column!r}: zoo.Reporting(days_to_report='Gamma(mean=5, sd=3)')}}"
    if found is None:
        warn(
            f"No row of {column!r} has been seen at two ages, so how rows fill up is unknown and "
            f"they are taken to be complete. Add earlier versions, or state the delay: {stating}."
        )
        return [], None
    if found.assumed > _NOTABLE:
        warn(
            f"Even the oldest rows of {column!r} are still filling up, so about "
            f"{found.assumed:.0%} of each is put down to delays that nobody has seen yet. If you "
            f"know the delay, state it, like {stating}."
        )
    if found.late > _NOTABLY_LATE:
        warn(
            f"{found.late:.0%} of {column!r} was reported after the longest delay that is allowed "
            "for, so recent rows will come to more than expected. Give a longer one, like "
            f"reporting={{{column!r}: zoo.Reporting(max_delay=200)}}."
        )
    if not (count := _open_rows(found.pending)):
        return [], None

    def recent(name: str, values: Floats) -> Tensor:
        values = np.moveaxis(values[:, -count:], 0, 1)
        return pt.specify_shape(data_variable(f"{column}_{name}", values), values.shape)

    common, apart = found.common.shape[2], len(groups) * bool(found.by_group.any())
    lateness = pm.Normal(f"lateness_{column}", shape=common + apart)
    errors = (recent("lateness", found.common) * lateness[:common]).sum(axis=2)
    if apart:
        errors += recent("group_lateness", found.by_group) * lateness[common:]
    known = shifted(recent("known", found.shares), recent("pending", found.pending), pt.exp(errors))
    return [found.shares, found.pending, found.withdrawn, found.own], known


def _stated(groups: Sequence[Outbreak], column: str, days: Any) -> tuple[list[Floats], Tensor]:
    data, weights = groups[0], central_weights(days)
    if not np.allclose(data.periods, data.periods.round()):
        raise InputError(
            "days_to_report needs rows that last whole units of time. Rescale the index, or leave "
            "it out."
        )
    now = data.ends[-1]
    if data.known_on is not None:
        now = (data._time(data.known_on) + data.dated) * data._scale
    # The share of each row's days that have had time for each delay.
    waited = (now - data.ends + data.periods)[:, None] - np.arange(len(weights))
    in_time = (waited / data.periods[:, None]).clip(0, 1)
    values = np.array([x.frame[column] for x in groups])
    pending = np.where(np.isnan(values), 0, 1 - in_time @ weights)
    pending *= pending > COMPLETE
    if (early := ((pending > 1 - 1e-9) & (values > 0)).any(axis=0)).any():
        raise InputError(
            f"By days_to_report, nothing of row {show(data.frame.index[early][0])} can have been "
            f"reported yet, but {column!r} has a count there. Allow shorter delays."
        )
    if not (count := _open_rows(pending)):
        return [], None
    reached = data_variable(f"{column}_in_time", in_time[-count:])
    known = pt.maximum(reached @ daily_weights(f"days_to_report_{column}", days), 1e-9)
    is_open = data_variable(f"{column}_open", (pending[:, -count:] > 0).T.astype(float))
    known = pt.specify_shape(is_open * known[:, None] + (1 - is_open), (count, len(groups)))
    pending = np.minimum(pending, 1 - 1e-9)
    return [1 - pending, pending, 0 * pending, 0 * pending], known


def known_shares(data: Outbreak | Panel, column: str, *, max_delay: int | None = None) -> Tensor:
    """Give the share of each row that has been reported so far, for a likelihood of your own.

    It adds `lateness_{column}`, for the error that rows share, and `known_share_{column}` to the
    model in context. `zoo.observe` does this for you. It also allows for each row's own error, and
    gives a nowcast and a forecast of the column, which a likelihood of your own does not.

    Parameters
    ----------
    data : Outbreak or Panel
        Counts with their revisions.
    column : str
        The column.
    max_delay : int, optional
        As for `zoo.Reporting`.

    Returns
    -------
    tensor
        Over the rows and, for a `Panel`, the groups that have the column. It is 1 in complete rows.

    Examples
    --------
    >>> added = {(day, day + wait): 30 - 10 * wait for day in range(1, 15) for wait in range(3)}
    >>> table = pd.Series(added, name="cases").rename_axis(["day", "reported"]).reset_index()
    >>> data = zoo.read(table, time="day", reported="reported", population=10**5).as_of(14)
    >>> with pm.Model() as model:
    ...     path = zoo.trajectory(data, models.SIR, zoo.parameters(models.SIR))
    ...     so_far = path["cases"] * zoo.blocks.known_shares(data, "cases")
    ...     pm.Poisson("cases", so_far, observed=data.frame["cases"])
    """
    require_model()
    every = _groups_of(require_counts(data))
    require_known("column", [column], dict.fromkeys(name for x in every for name in x.frame))
    groups = [x for x in every if column in x.frame]
    if not any(has_revisions(x, column) for x in groups):
        raise InputError(
            f"The data don't say when the counts of {column!r} were reported. Read them with "
            "reported= (--reported) or versions= (--versions)."
        )
    known = _learnt(groups, column, Reporting(max_delay=max_delay).max_delay)[1]
    shares = pt.ones((len(groups[0]), len(groups)))
    if known is not None:
        shares = shares[-known.type.shape[0] :].set(known)
    shares = shares if isinstance(data, Panel) else shares[:, 0]
    return pm.Deterministic(f"known_share_{column}", shares)


def _groups_of(data: Outbreak | Panel) -> list[Outbreak]:
    return list(each_group(data.panel if isinstance(data, Wide) else data).values())


def incomplete_rows(data: Outbreak | Panel, column: str) -> pd.Index:
    """The rows from the first that notably lacks reports, for a model that can't allow for them."""
    every = _groups_of(data)
    groups, index = [x for x in every if has_revisions(x, column)], every[0].frame.index
    if not groups or (found := learn_shares(groups, column)) is None:
        return index[:0]
    counts = np.nan_to_num([x.frame[column].to_numpy() for x in groups])
    is_far = np.abs(found.shares - 1) > _NOTABLE
    # Rows of zeros at the end of an outbreak lack nothing, however young they are.
    rate = (counts * (found.pending > 0)).sum() / max(found.shares[found.pending > 0].sum(), 1e-9)
    if rate * found.pending[is_far].sum() < 1:
        return index[:0]
    return index[is_far.any(axis=0).argmax() :]


def leaving_out(rows: pd.Index, index: pd.Index) -> str:
    """The remedy for incomplete rows, as the start of a sentence."""
    if not len(before := index[index < rows[0]]):
        return "Wait for more reports"
    return f"Fit data.between(end={as_argument(before[-1])}) (--end {show(before[-1])})"


def require_complete(
    data: Outbreak | Panel, columns: Iterable[str], remedy: str = OTHER_MODELS
) -> None:
    """For a process that has no way to take part of a row."""
    for column in columns:
        if len(rows := incomplete_rows(data, column)):
            raise InputError(
                f"By the data's own revisions, {column!r} is not all reported yet from row "
                f"{show(rows[0])} on, and this model would take those rows for the whole count. "
                f"{leaving_out(rows, _groups_of(data)[0].frame.index)}, or {remedy}."
            )
