"""The few numbers that `zoo fit` leads with, each with its unit and its date."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from zoo.arrays import Floats
from zoo.building.family import Family
from zoo.cli.pages import figure
from zoo.data.dates import DAY, show
from zoo.plots.units import row_name
from zoo.results.implied import varies


class Headline(NamedTuple):
    name: str
    value: str  # the median
    interval: str  # 90%, or nothing for a value that is fixed or known
    remark: str = ""

    def __str__(self) -> str:
        interval = f" (90% interval {self.interval})" if self.interval else ""
        return f"{self.name}: {self.value}{interval}. {self.remark}".rstrip()


def transmission_varies(family: Family | None) -> bool:
    return family is not None and varies(family)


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
    found, changing = [], transmission_varies(family)
    if "R0" in summary.index:
        remark = ""
        if family and changing:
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
        name = f"Rt {_now(family)}"
        found.insert(0 if changing else len(found), _headline(name, last, remark=remark))
    return found


def time_unit(family: Family | None) -> str:
    return (family.timeline.data.unit if family else None) or "time unit"


def period_headlines(family: Family, implied: Mapping[str, Floats]) -> list[Headline]:
    """The periods and the doubling or halving time, whether they were estimated or fixed."""
    found = []
    for key in filter(_is_duration, implied):
        name, remark = key[0].upper() + key[1:].removesuffix("_now").replace("_", " "), ""
        if key.endswith("_now"):
            name = f"{name} {_now(family)}"
        elif "_time" in key:
            remark = "This is among people who are all susceptible."
        levels = _levels(implied[key])
        unit = time_unit(family) + "s" * (figure(levels["q50"]) != "1")
        found.append(_headline(name, levels, unit, remark))
    return found


def _is_duration(name: str) -> bool:
    starts = ("period_in_", "doubling_time", "halving_time")
    return name in ("latent_period", "infectious_period") or name.startswith(starts)


def _now(family: Family) -> str:
    timeline = family.timeline
    return f"{'on' if timeline.data.dated else 'at'} {row_name(timeline, timeline.rows[-1])}"


def row_names(family: Family | None, summary: pd.DataFrame) -> dict[str, str]:
    """How the summary's rows are headed in a report."""
    names, unit = {"R0": r0_name(family)}, time_unit(family)
    for key in summary.index:
        if _is_duration(key):
            names[key] = f"{key} ({unit}s)"
        elif key.startswith("growth_rate"):
            names[key] = f"{key} (per {unit})"
    return {key: names.get(key, key) for key in summary.index}


def size_headline(sizes: xr.DataArray, observed: str) -> Headline:
    low, middle, high = (f"{x:,.0f}" for x in sizes.quantile([0.05, 0.5, 0.95]).values)
    value = f"{middle} {sizes.attrs['units']} {sizes.attrs['until']}"
    return Headline("Final size", value, "" if low == high else f"{low} to {high}", observed)


def forecast_headlines(
    family: Family, forecast: xr.Dataset, later: pd.DataFrame | None = None
) -> list[Headline]:
    """The total of each count, and the last value of each compartment.

    `later` has the same rows as they turned out, which is said where all that it takes is known.
    """
    data, times, found = family.timeline.data, forecast.indexes["time"], []
    first, last = (show(time) for time in times[[0, -1]])
    if data.dated:  # a row is named after the last of its days
        over, at = f"from {show(data.frame.index[-1] + DAY)} to {last}", f"on {last}"
    else:
        row = data.row_unit or "row"
        over = f"in {row} {last}" if first == last else f"in {row}s {first} to {last}"
        at = f"at the end of {row} {last}"
    for name, draws in forecast.items():
        if draws.attrs["counts"] == "flow":
            what, values, when = name, draws.sum("time"), over
        else:
            what, values, when = f"people in {name}", draws.isel(time=-1), at
        remark, levels = "", _levels(values.values).round()
        if later is not None and name in later:
            rows = later[name] if draws.attrs["counts"] == "flow" else later[name].iloc[-1:]
            if rows.notna().all():
                remark = f"The rows that were held back have {figure(rows.sum())}."
        found.append(_headline(f"Forecast of {what}", levels, when, remark))
    return found


def held_back_words(forecast: xr.Dataset, later: pd.DataFrame) -> str:
    """Which rows the fit did not see, and how many of their values the forecast's band holds."""
    inside, values = 0, int(later.notna().sum().sum())
    for name, seen in later.items():
        low, high = forecast[name].quantile([0.05, 0.95], ("chain", "draw")).values
        inside += int(((low <= seen) & (seen <= high)).sum())
    times = later.dropna(how="all").index
    first, last = show(times[0]), show(times[-1])
    rows = f"Row {first} was" if first == last else f"The rows from {first} to {last} were"
    return (
        f"{rows} held back from the fit, and the forecast's plot has them as open circles. Its 90% "
        f"band holds {inside} of {values} value{'s' * (values > 1)}."
    )


def _levels(draws: Floats) -> pd.Series:
    return pd.Series(np.quantile(draws, [0.05, 0.5, 0.95]), ["q5", "q50", "q95"])
