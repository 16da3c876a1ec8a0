"""One series' forecast in plain words."""

from typing import Any

import numpy as np
import pandas as pd

from zoo.cli.situation_words import Cell, odds
from zoo.data.dates import show
from zoo.data.reporting_days import is_daily
from zoo.plots.forecast import Series

COURSES = ("likely higher", "no clear change", "likely lower", "no recent complete count")
_LIKELY, _MAX_SHOWN = 0.75, 4


class Outlook:
    """Daily counts are added into weeks, so that the day of the week is not taken for a trend."""

    def __init__(self, series: Series) -> None:
        self.series, data, times = series, series.data, series.times
        self._rows = rows = 7 if series.is_flow and is_daily(data) and len(times) >= 7 else 1
        self._is_weekly = series.is_flow and data.dated and rows * data.period == 7
        counts = data.frame[series.column]
        self._is_whole = not (counts.dropna() % 1).any()
        self.last_seen = counts.last_valid_index()
        if series.is_flow:  # a row of another length is no guide, but months differ a little
            counts = counts.where(np.isclose(data.periods, data.period, rtol=0.15))
        sums = counts.rolling(rows).sum().dropna()
        short = data.incomplete_from
        complete = sums if short is None else sums[sums.index < short]
        # A count from long ago, or one that will still go up, would show a rise where none is.
        recent = complete[complete.index.isin(counts.index[-1 - (14 if is_daily(data) else 2) :])]
        self.is_compared = len(recent) > 0
        sums = recent if self.is_compared else sums
        self.since: Any = sums.index[-1] if len(sums) else None
        self.latest = float(sums.iloc[-1]) if len(sums) else np.nan
        self._is_short = self.since is not None and self.since not in complete.index
        spans = len(times) // rows
        ends = rows * np.unique(np.linspace(1, spans, _MAX_SHOWN).round().astype(int))
        ahead = {times[x - 1]: series.draws[:, x - rows : x].sum(axis=1) for x in ends}
        self.cells = {time: self._cell(draws) for time, draws in ahead.items()}
        self.until, final = list(ahead.items())[-1]
        self.higher, self.lower = (final > self.latest).mean(), (final < self.latest).mean()

    def _cell(self, draws: np.ndarray) -> Cell:
        low, median, high = map(self.number, np.quantile(draws, [0.05, 0.5, 0.95]))
        return Cell(median, f"{low} to {high}")

    def number(self, value: float) -> str:
        if pd.isna(value):
            return ""
        return f"{value:,.0f}" if self._is_whole or value >= 100 else f"{value:.3g}"

    def heading(self, time: object) -> str:
        opening = "Week to " if self._is_weekly else "" if self.series.data.dated else "Row "
        return opening + show(time)

    def when(self, time: object) -> str:
        if self._is_weekly:
            return f"in the week to {show(time)}"
        if self.series.data.dated and (self.series.data.period == 1 or not self.series.is_flow):
            return f"on {show(time)}"
        return f"in row {show(time)}"

    @property
    def course(self) -> str:
        if not self.is_compared:
            return COURSES[-1]
        return COURSES[0 if self.higher >= _LIKELY else 2 if self.lower >= _LIKELY else 1]

    @property
    def chance(self) -> str:
        return odds(self.higher) if self.is_compared else ""

    @property
    def last(self) -> Cell:
        """The latest count, with its date if that is not the last row's."""
        is_earlier = self.since not in (None, self.series.data.frame.index[-1])
        notes = [show(self.since)] if is_earlier else []
        return Cell(self.number(self.latest), ", ".join(notes + ["so far"] * self._is_short))

    @property
    def is_behind(self) -> bool:
        return bool(self.last_seen != self.series.data.frame.index[-1])

    def __str__(self) -> str:
        said, final = [], self.cells[self.until]
        if self.since is not None:
            count = f"{self.series.name} was {self.number(self.latest)}"
            said.append(
                f"The {'count' if self._is_whole else 'value'} of {count} {self.when(self.since)}."
            )
            if self._is_short:
                said.append("That is not all reported yet.")
            elif self.series.data.incomplete_from is not None:
                said.append("Later rows are not all reported yet.")
        if self.is_behind:
            since = "" if self.last_seen is None else f" after {show(self.last_seen)}"
            said.append(f"There is no count{since}.")
        said.append(
            f"The forecast {self.when(self.until).replace('in ', 'for ', 1)} is {final.value}, "
            f"with a 90% chance of {final.interval}."
        )
        if self.is_compared:
            said.append(
                f"The chance of a rise by then is {odds(self.higher)}, and of a fall "
                f"{odds(self.lower)}."
            )
        return " ".join(said)
