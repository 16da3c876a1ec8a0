"""What a user should know before acting on an autoregression's forecast."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from zoo.arrays import Floats
from zoo.data.dates import show
from zoo.data.levels import Label, some_of
from zoo.data.outbreak import Outbreak
from zoo.observation.known_shares import has_revisions
from zoo.problem import Problem
from zoo.processes.autoregression.design import Design
from zoo.processes.autoregression.kernel import counts_of, growth_to
from zoo.processes.autoregression.rows import Counts
from zoo.processes.autoregression.season import APART

_FEW_ROWS, _FEW_WEEKS = 12, 3
_LATEST = 3  # rows that weigh on a forecast enough to be looked at
_ENOUGH, _SOARING = 20, 2  # cases, and a ratio
_UNLIKELY = 0.005  # for one series, and less for each of many


def _where(labels: list[Any]) -> str:
    return "" if labels == [None] else f" in {some_of(labels)}"


def _among(counts: Counts, mask: Any) -> str:
    chosen = [x for x, is_chosen in zip(counts.groups, mask, strict=True) if is_chosen]
    return _where(chosen) if chosen else ""


def data_problems(design: Design, groups: Mapping[Label | None, Outbreak]) -> Iterator[Problem]:
    counts, index = design.counts, next(iter(groups.values())).frame.index
    name, places, among = counts.name, counts.grid.places, functools.partial(_among, counts)
    if absent := [x for x, own in groups.items() if name in own.frame and x not in counts.groups]:
        yield Problem(
            f"There is no count of {name}{_where(absent)}, so no forecast either.", "data"
        )
    if (negative := counts.negative[places][-_FEW_ROWS:]).any():  # older ones hardly matter
        yield Problem(
            f"{name} is negative{among(negative.any(axis=0))}, last in row "
            f"{show(index[-_FEW_ROWS:][negative.any(axis=1)][-1])}. Such rows are taken as "
            "blank. To move each correction into earlier rows, read the file with "
            "corrections='redistribute'.",
            "data",
        )
    blanks = (np.isnan(counts.seen)[::-1].cumprod(axis=0) * ~counts.held[::-1]).sum(axis=0)
    if (is_stale := (blanks > 0) & ~counts.negative[-1]).any():
        rows = "The last row has" if blanks.max() == 1 else f"Up to {blanks.max()} last rows have"
        yield Problem(
            f"{rows} no complete count of {name}{among(is_stale)}, so the forecast goes on from "
            "earlier rows, and is less sure.",
            "data",
        )
    if counts.closed.any():
        yield Problem(
            f"On some weekdays {name}{among(counts.closed.any(axis=0))} has lately been zero or "
            "blank every time. Those days are forecast as 0, with their cases in the next report. "
            "The intervals may be too narrow, so better forecast weeks, with .binned(7) (--bin 7).",
            "data",
        )
    yield from course_problems(counts)
    few = max(_FEW_ROWS, round(_FEW_WEEKS / counts.grid.step))
    if np.isfinite(counts.seen).sum(axis=0).max() < few:
        yield Problem(
            f"There are fewer than {few} rows of {name}, so the forecast rests on how other "
            "outbreaks have behaved. One that is new and growing fast may well outrun it. Set it "
            "beside the forecast of models.renewal, and forecast again as rows come in.",
            "prior",
        )
    if counts.known is None and any(has_revisions(x, name) for x in groups.values()):
        yield Problem(
            f"No row of {name} has been seen at two ages, so all are taken to be complete. If the "
            "last ones are not, the forecast is too low. Add earlier versions, or blank them.",
            "data",
        )


def history_problems(design: Design) -> Iterator[Problem]:
    history, days = design.seasons[1], design.counts.grid.days
    if history is None or days is None:
        return
    ago = days[-1] - history.days
    if not ((ago > APART) & (np.abs((ago + 182) % 365.25 - 182) < max(28, history.spacing))).any():
        yield Problem(
            "history has no values for this time of an earlier year, so it says nothing of the "
            "coming rows. Check its dates. Those after the last row of the data are never used.",
            "data",
        )


def course_problems(counts: Counts) -> Iterator[Problem]:
    """Of a series that has only ever risen, as a new outbreak's does and a running total's too."""
    seen = counts.eventual
    week = max(min(round(1 / counts.grid.step), len(seen) // 4), 1)
    weeks = seen[len(seen) % week :].reshape(-1, week, seen.shape[1])
    weeks = pd.DataFrame(weeks.sum(axis=1)).ffill(limit=1)
    last = weeks.tail(4)
    is_soaring = (last.diff() > 0).sum().eq(3) & last.tail(1).ge(weeks.max()).all()
    is_soaring &= last.max().ge(np.maximum(_SOARING * last.min(), _ENOUGH))
    if is_soaring.any():
        yield Problem(
            f"{counts.name}{_among(counts, is_soaring)} is at its highest yet, and has lately more "
            "than doubled. Most outbreaks slow down from there, and so does the forecast's median. "
            "If nothing is slowing this one, go by the upper limits, or fit models.renewal.",
            "approximation",
        )
    steps = pd.DataFrame(seen).ffill().diff()
    if (never_falls := (steps > 0).sum().ge(_FEW_ROWS) & ~(steps < 0).any() & ~is_soaring).any():
        yield Problem(
            f"{counts.name}{_among(counts, never_falls)} never falls. If it is a running total, "
            "the forecast is wrong: read the file with cumulative=True (--cumulative).",
            "data",
        )


def odd_rows(
    design: Design, means: Floats, sds: Floats, nu: float, index: pd.Index
) -> Iterator[Problem]:
    """The first of each series' latest rows that is far from what the rows before it predict.

    `means` and `sds` are those of the growth in the design's rows, which `index` labels.
    """
    counts, bases = design.counts, design.bases
    seen = counts.eventual[design.first :]
    scores = (growth_to(seen, bases) - means) / sds
    expected = counts_of(bases, means, np.inf)
    limit = -special.stdtrit(nu, _UNLIKELY / seen.shape[1] ** 0.25)

    def from_the_end(mask: Any) -> Any:
        return mask[::-1].cumsum(axis=0)[::-1]

    is_odd = (np.abs(scores) > limit) & (from_the_end(np.isfinite(seen)) <= _LATEST)
    # Reports that have stopped may show as zeros, however long ago that began.
    is_silent = (seen == 0) & (from_the_end(seen > 0) == 0)
    is_odd |= is_silent & (expected >= _ENOUGH)
    is_odd &= design.predicted & (np.maximum(seen, expected) >= _ENOUGH / 2)
    is_odd &= ~counts.closed.any(axis=0)
    rows, groups = is_odd.argmax(axis=0), np.arange(seen.shape[1])
    causes = {
        -1: ("below", "not fully reported, blank it with .blanked (--blank)"),
        1: ("above", "a backlog, share it out with .spread (--spread)"),
    }
    for side, (word, remedy) in causes.items():
        sizes = np.where(is_odd.any(axis=0), side * scores[rows, groups], 0)
        if not (odd := sizes > 0).any():
            continue
        row = rows[i := int(sizes.argmax())]
        label = index[np.searchsorted(counts.grid.places[-len(index) :], design.first + row)]
        unit, form = counts.units[design.first + row, i], ",.0f" if counts.unit[i] == 1 else ".3g"
        since = ", and it has been 0 ever since" if is_silent[row:-1, i][:1].any() else ""
        is_short = abs(seen[row, i] - counts.seen[design.first + row, i]) >= 0.5
        once = " once all reports are in," * bool(is_short)
        others = _among(counts, odd & (groups != i))
        others = others and f" Recent rows are like that{others} too."
        yield Problem(
            f"Row {show(label)} of {counts.name}{_among(counts, groups == i)} is far {word} what "
            f"the rows before it led to: {seen[row, i] * unit:{form}}{once} against about "
            f"{expected[row, i] * unit:{form}}{since}.{others} The forecast takes it as true. If "
            f"it is {remedy}.",
            "data",
        )
