"""How the same forecast did when it was made at a few recent origins."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from zoo import scores
from zoo.building.columns import as_rows
from zoo.data.dates import DAY, show
from zoo.data.group_messages import gathering
from zoo.data.levels import some_of
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.errors import InputError
from zoo.evaluation.backtests.backtesting import backtest
from zoo.evaluation.backtests.days import is_revised, scorable
from zoo.words import listed

MIN_ROWS = 8  # with counts, up to an origin
_LOW_COVERAGE = 0.7  # of 90% intervals


@dataclass(frozen=True)
class Record:
    """`table` is a backtest's. Without one, `reason` says why."""

    table: pd.DataFrame | None = None
    reason: str = ""
    origins: list[Any] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    as_they_stood: bool = False

    @functools.cached_property
    def _by_column(self) -> pd.DataFrame:
        return scores.summary(self.table, "column")

    @property
    def verdicts(self) -> list[str]:
        if self.table is None:
            return [self.reason]
        said, count = [], self.table["origin"].nunique()
        for name, row in self._by_column.iterrows():
            ratio, of = row["relative_wis"], f" of {name}" * (len(self._by_column) > 1)
            skill = "could not be set against assuming no change"
            if 0 <= ratio < np.inf:
                side = f"{abs(1 - ratio):.0%} {'less' if ratio < 1 else 'more'} error than"
                side = "the same error as" if round(ratio, 2) == 1 else side
                side = f"{ratio:,.1f} times the error of" if ratio >= 2 else side
                skill = f"had {side} assuming no change (relative WIS {ratio:.2f})"
            said.append(
                f"From {count} recent date{'s' * (count > 1)}, this method's forecasts{of} "
                f"{skill}. Their 90% intervals held {row['coverage_90']:.0%} of the "
                f"{row['forecasts']:,.0f} counts that followed."
            )
        return said

    @property
    def alerts(self) -> list[str]:
        if self.table is None:
            return []
        faults = {
            "this method did worse than assuming no change": self._by_column["relative_wis"] > 1,
            "this method's intervals were too narrow": self._by_column["coverage_90"]
            < _LOW_COVERAGE,
        }
        return [
            f"At recent dates, {fault}{f' for {listed(x.index[x])}' * (len(x) > 1)}."
            for fault, x in faults.items()
            if x.any()
        ]

    @property
    def caveat(self) -> str:
        days = [] if self.table is None else list(map(show, self.table["origin"].unique()))
        if len(days) > 12:
            return (
                f"These {len(days)} origins run from {days[0]} to {days[-1]}. Forecasts from one "
                "origin err together, and the coming weeks may be unlike those."
            )
        return (
            f"That is only {len(days)} origin{'s' * (len(days) > 1)} ({listed(days)}). Forecasts "
            "from one origin err together, so this is a rough check: it can show a gross fault, "
            "but a good method often loses over so few, and a poor one often wins."
        )


def recent_record(
    forecaster: Callable[..., Any], data: Outbreak | Panel, ahead: int, count: int, **running: Any
) -> Record:
    if not count:
        return Record(reason="It was not tried at earlier dates, since --origins is 0.")
    if not (origins := recent_origins(data, ahead, count)):
        versions = ", as they stood then," * is_revised(data)
        return Record(
            reason="The series is too short to try the method at an earlier date. That needs "
            f"{MIN_ROWS} rows{versions} and {ahead} complete ones after them."
        )
    cautions: list[str] = []
    if len(origins) < count:
        cautions.append(f"The data have room for {len(origins)} of the {count} origins.")
    try:
        with gathering(cautions):
            table = backtest(forecaster, data, origins=origins, horizon=ahead, **running)
    except InputError as error:
        return Record(reason=f"The method could not be tried at earlier dates. {error}")
    if table["observed"].isna().all():
        return Record(reason="No count after the recent origins could be scored.")
    if "group" in table:
        scored = table["observed"].notna().groupby(table["group"], sort=False).any()
        if not scored.all():
            cautions.append(f"No count of {some_of(scored.index[~scored])} could be scored.")
    return Record(table, "", origins, list(dict.fromkeys(cautions)), is_revised(data))


def recent_origins(data: Outbreak | Panel, ahead: int, count: int) -> list[Any]:
    """The latest that have a whole horizon after them, a horizon apart if there is room."""
    rows = as_rows(data)
    times, is_complete = rows.frame.index, scorable(data).notna().any(axis=1).to_numpy()
    enough = rows.frame.notna().any(axis=1).to_numpy().cumsum() >= MIN_ROWS
    days = times[:-ahead][enough[:-ahead] & is_complete[ahead:]]
    if len(days) and (revisions := rows.revisions) is not None:
        # Each is as long after its last row as today is, and soon after some report.
        row = times[-1] - times[-2]
        days = days + (data.known_on - times[-1]) % row
        reported = revisions.index.get_level_values("reported").unique().sort_values()
        wait = max(row, 7 * DAY) if rows.dated else row
        latest = reported.searchsorted(days, "right")
        days = days[latest > reported.searchsorted(days - wait, "right")]
    step = int(np.clip((len(days) - 1) // max(count - 1, 1), 1, ahead))
    return sorted(days[::-step][:count].tolist())
