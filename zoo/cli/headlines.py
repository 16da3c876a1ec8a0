"""The few numbers that `zoo fit` leads with, each with its unit and its date."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from zoo.building.family import Family
from zoo.cli.pages import figure
from zoo.data.dates import show
from zoo.plots.units import row_name
from zoo.results.final_size import rates_vary

_TIMES = {
    "doubling_time": "Doubling time",
    "halving_time": "Halving time",
    "infectious_period": "Infectious period",
    "latent_period": "Latent period",
}


class Headline(NamedTuple):
    name: str
    value: str  # the median
    interval: str  # 90%, or nothing for a value that is fixed or known
    remark: str = ""

    def __str__(self) -> str:
        interval = f" (90% interval {self.interval})" if self.interval else ""
        return f"{self.name}: {self.value}{interval}. {self.remark}".rstrip()


def transmission_varies(family: Family | None) -> bool:
    return family is not None and rates_vary(family)


def r0_name(family: Family | None) -> str:
    return "R0 at time 0" if transmission_varies(family) else "R0"


def _headline(name: str, row: pd.Series, unit: str = "", remark: str = "") -> Headline:
    low, middle, high = (figure(row[level]) for level in ("q5", "q50", "q95"))
    interval = "" if low == high else f"{low} to {high}"
    return Headline(name, f"{middle} {unit}".rstrip(), interval, remark)


def reproduction_headlines(
    family: Family | None, summary: pd.DataFrame, rt: pd.DataFrame | None
) -> list[Headline]:
    """The present comes first where transmission varies, since R0 then describes only the start."""
    found, varies = [], transmission_varies(family)
    if "R0" in summary.index:
        remark = ""
        if family and varies:
            start = show(family.timeline.labels(family.timeline.edges[:1] + 1e-3)[0])
            when = f" on {start}" if family.timeline.data.dated else " at the start"
            remark = f"It describes transmission{when}, and not the present."
        found.append(_headline(r0_name(family), summary.loc["R0"], remark=remark))
    if family and rt is not None:
        timeline, last = family.timeline, rt.iloc[-1]
        chance = last["p_above_1"]
        odds = "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
        remark = f"The chance that it is above 1 is {odds}."
        if family.columns and not family.seen_rows[-1]:
            seen = row_name(timeline, timeline.rows[family.seen_rows][-1])
            remark += f" The last row with data is {seen}."
        name = f"Rt {'on' if timeline.data.dated else 'at'} {row_name(timeline, timeline.rows[-1])}"
        found.insert(0 if varies else len(found), _headline(name, last, remark=remark))
    return found


def time_unit(family: Family | None) -> str:
    return (family.timeline.data.unit if family else None) or "time unit"


def period_headlines(family: Family | None, summary: pd.DataFrame) -> list[Headline]:
    return [
        _headline(name, summary.loc[key], f"{time_unit(family)}s")
        for key, name in _TIMES.items()
        if key in summary.index and np.isfinite(summary.loc[key, "q50"])
    ]


def row_names(family: Family | None, summary: pd.DataFrame) -> dict[str, str]:
    """How the summary's rows are headed in a report."""
    names = {key: f"{key} ({time_unit(family)}s)" for key in _TIMES} | {"R0": r0_name(family)}
    return {key: names.get(key, key) for key in summary.index}


def size_headline(sizes: xr.DataArray, observed: str) -> Headline:
    low, middle, high = (f"{x:,.0f}" for x in sizes.quantile([0.05, 0.5, 0.95]).values)
    value = f"{middle} {sizes.attrs['units']} {sizes.attrs['until']}"
    return Headline("Final size", value, "" if low == high else f"{low} to {high}", observed)


def forecast_headlines(family: Family, forecast: xr.Dataset) -> list[Headline]:
    """The total of each count, and the last value of each compartment."""
    times, found = forecast.indexes["time"], []
    rows = "" if family.timeline.data.dated else f"{family.timeline.data.row_unit or 'row'} "
    first, last = (f"{rows}{show(time)}" for time in times[[0, -1]])
    for name, draws in forecast.items():
        is_flow = draws.attrs["counts"] == "flow"
        values = draws.sum("time") if is_flow else draws.isel(time=-1)
        row = pd.Series(values.quantile([0.05, 0.5, 0.95]).values.round(), ["q5", "q50", "q95"])
        at = "on" if family.timeline.data.dated else "at"
        when = f"{at} {last}"
        if is_flow:
            when = f"from {first} to {last}" if first != last else f"in the row of {last}"
        what = name if is_flow else f"people in {name}"
        found.append(_headline(f"Forecast of {what}", row, when))
    return found
