"""A situation in plain words."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from zoo.data.dates import show
from zoo.data.outbreak import Outbreak
from zoo.plots.style import COLOURS
from zoo.words import listed

NOT_ESTIMATED = "not estimated"
_MAX_NAMED = 8


class Trend(NamedTuple):
    least: float  # chance of growth
    colour: str


TRENDS = {
    "growing": Trend(0.9, COLOURS[1]),
    "likely growing": Trend(0.75, COLOURS[4]),
    "unclear": Trend(0.25, COLOURS[-1]),
    "likely shrinking": Trend(0.1, COLOURS[5]),
    "shrinking": Trend(0, COLOURS[0]),
}


def trend_of(chance: float) -> str:
    return next((name for name, x in TRENDS.items() if chance >= x.least), NOT_ESTIMATED)


def odds(chance: float) -> str:
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


class Cell(NamedTuple):
    """A median, and its 90% interval if it has one."""

    value: str = ""
    interval: str = ""

    def __str__(self) -> str:
        return f"{self.value} ({self.interval})" if self.interval else self.value


def _days(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}"


def _share(value: float) -> str:
    return f"{100 * value:.2g}%" if 0 < value < 0.1 else f"{value:.0%}"


def _cell(row: Mapping[str, Any], name: str, written: Any) -> Cell:
    if pd.isna(row.get(name, np.nan)):
        return Cell()
    low, high = (written(row[f"{name}_{end}"]) for end in ("q5", "q95"))
    if np.isinf(row[f"{name}_q95"]):
        return Cell(written(row[name]), f"{low} to never")
    return Cell(written(row[name]), f"{low} to {high}" * (low != high))


def cells(row: Mapping[str, Any]) -> dict[str, Cell]:
    """A place's estimates as they are printed. One that it lacks is empty."""
    forms = {"Rt": "{:.2f}".format, "doubling_time": _days, "halving_time": _days}
    forms |= dict.fromkeys(["reported", "nowcast", "forecast"], "{:,.0f}".format)
    forms |= {"unseen": "{:.0%}".format, "fatality": _share}
    row = {**row, "reported_q5": row.get("reported"), "reported_q95": row.get("reported")}
    found = {name: _cell(row, name, written) for name, written in forms.items()}
    verb = "doubles" if found["doubling_time"].value else "halves"
    time = found["doubling_time" if verb == "doubles" else "halving_time"]
    chance = row.get("P(Rt > 1)", np.nan)
    has_speed = time.value and trend_of(chance) != "unclear"
    speed = Cell(f"{verb} in {time.value} days", time.interval) if has_speed else Cell()
    return found | {"speed": speed, "chance": Cell("" if pd.isna(chance) else odds(chance))}


def dates_in_words(rows: Outbreak, known: Any) -> str:
    last = f"{'' if rows.dated else 'row '}{show(rows.frame.index[-1])}"
    return f"Counts up to {last}{f', as known on {show(known)}' if known is not None else ''}."


def course_in_words(row: Mapping[str, Any]) -> str:
    """What a row of `Fit.situation` means."""
    shown, trend = cells(row), trend_of(row["P(Rt > 1)"])
    if trend == NOT_ESTIMATED:
        return ""
    opening = "It is unclear whether the outbreak is growing"
    if trend != "unclear":
        opening = f"The outbreak is {trend}"
    said = f"{opening}: the chance of growth is {shown['chance']}, and Rt is {shown['Rt']}."
    if trend == "unclear":
        fastest = (_days(np.log(2) / abs(row[f"growth_rate_{x}"])) for x in ("q95", "q5"))
        return "{} It could double in as few as {} days, or halve in as few as {}.".format(
            said, *fastest
        )
    speed = shown["speed"]
    return f"{said} At this rate it {speed}."


def counts_in_words(row: Mapping[str, Any], column: str, recent: str, ahead: str) -> str:
    """`recent` and `ahead` are lengths of time, like "7 days"."""
    shown, said = cells(row), []
    if shown["reported"].value:
        said.append(f"The count of {column} in the last {recent} stands at {shown['reported']}.")
    if shown["nowcast"].interval:
        said.append(f"That should come to {shown['nowcast']} once all reports are in.")
    if shown["forecast"].value:
        said.append(f"The forecast for the next {ahead} is {shown['forecast']}.")
    if shown["fatality"].value:
        said.append(
            f"Allowing for deaths still to come, {shown['fatality']} of cases die. Deaths so far "
            f"over cases is {_share(row['naive_fatality'])}."
        )
    return " ".join(said)


def places_in_words(
    trends: pd.Series, order: Sequence[str] = (*TRENDS, NOT_ESTIMATED)
) -> list[str]:
    """A line for each trend that some place has."""
    said = []
    for trend in order:
        if names := list(trends.index[trends == trend]):
            count = f"{len(names)} of {len(trends)} places"
            if len(names) > _MAX_NAMED:
                names[_MAX_NAMED - 1 :] = [f"{len(names) - _MAX_NAMED + 1} more"]
            said.append(f"{trend.capitalize()} in {count}: {listed(names)}.")
    return said
