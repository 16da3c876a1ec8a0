"""What a user should know before acting on an autoregression's forecast."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import stats

from zoo.arrays import Floats
from zoo.data.dates import show
from zoo.data.levels import Label, some_of, spelt
from zoo.data.outbreak import Outbreak
from zoo.observation.known_shares import has_revisions
from zoo.problem import Problem
from zoo.processes.autoregression.design import Design
from zoo.processes.autoregression.kernel import OFFSET
from zoo.processes.autoregression.season import APART

_FEW_ROWS, _FEW_WEEKS = 12, 3
_UNLIKELY = 0.005  # for one series, and less for each of many


def _where(labels: list[Any]) -> str:
    return "" if labels == [None] else f" in {some_of(labels)}"


def data_problems(design: Design, groups: Mapping[Label | None, Outbreak]) -> Iterator[Problem]:
    counts, index = design.counts, next(iter(groups.values())).frame.index
    name, labels, places = counts.name, np.array([*counts.groups, None], object), counts.grid.places

    def among(mask: Any) -> str:
        return _where(labels[:-1][mask].tolist())

    if absent := [x for x, own in groups.items() if name in own.frame and x not in counts.groups]:
        yield Problem(
            f"There is no count of {name}{_where(absent)}, so no forecast either.", "data"
        )
    if (negative := counts.negative[places][-_FEW_ROWS:]).any():  # older ones hardly matter
        yield Problem(
            f"{name} is negative{among(negative.any(axis=0))}, last in row "
            f"{show(index[-_FEW_ROWS:][negative.any(axis=1)][-1])}. Such rows are taken as blank. To move each "
            "correction into earlier rows, read the file with corrections='redistribute'.",
            "data",
        )
    if (is_stale := np.isnan(counts.seen[-1]) & ~counts.negative[-1]).any():
        seen = np.isfinite(counts.seen[places][:, is_stale])
        oldest = index[len(index) - 1 - seen[::-1].argmax(axis=0).max()]
        yield Problem(
            f"The last row has no complete count of {name}{among(is_stale)}, so the forecast goes "
            f"on from earlier rows, as far back as {show(oldest)}, and is less sure.",
            "data",
        )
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


def odd_last_rows(design: Design, means: Floats, sds: Floats, nu: float) -> Iterator[Problem]:
    """`means` and `sds` are those of the last row's growth, as the rows before it predict it."""
    counts = design.counts
    seen, bases = counts.eventual[-1], design.bases[-1]
    scores = (4 * (((seen + OFFSET) / bases) ** 0.25 - 1) - means) / sds
    limit = stats.t.isf(_UNLIKELY / len(seen) ** 0.25, nu)
    expected = (bases * (1 + means / 4).clip(0) ** 4 - OFFSET).clip(0)
    causes = {
        -1: ("below", "not fully reported, blank it with .blanked (--blank)"),
        1: ("above", "a backlog, share it out with .spread (--spread)"),
    }
    for side, (word, remedy) in causes.items():
        if (odd := design.predicted[-1] & (side * scores > limit)).any():
            i = int(np.where(odd, side * scores, 0).argmax())
            worst = f" in {spelt(label)}" if odd.sum() > 1 and (label := counts.groups[i]) else ""
            values = [f"{x[i] * counts.units[-1]:,.4g}" for x in (seen, expected)]
            if counts.unit == 1:
                values = [f"{x[i] * counts.units[-1]:,.0f}" for x in (seen, expected)]
            yield Problem(
                f"The last row of {counts.name}"
                f"{_where([x for x, is_odd in zip(counts.groups, odd, strict=True) if is_odd])} is "
                f"far {word} what the rows before it led to: {values[0]} against about "
                f"{values[1]}{worst}. The forecast follows it. If it is {remedy}.",
                "data",
            )
