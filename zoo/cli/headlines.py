"""The few numbers that `zoo fit` leads with, each with its unit and its date."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from zoo.arrays import Floats
from zoo.building.family import Family
from zoo.cli.by_group import adds_up, flat_name, split
from zoo.cli.situation_words import odds
from zoo.data.dates import DAY, show
from zoo.data.levels import spelt
from zoo.dynamics.expanded import levels_of
from zoo.plots.estimates import number
from zoo.plots.units import row_name
from zoo.results.implied import varies


class Headline(NamedTuple):
    name: str
    value: str  # the median
    interval: str  # 90%, or nothing for a value that is fixed or known
    remark: str = ""
    group: str = ""  # the level or group that it is of, or nothing for everybody

    def __str__(self) -> str:
        interval = f" (90% interval {self.interval})" if self.interval else ""
        return f"{self.name}: {self.value}{interval}. {self.remark}".rstrip()


def by_group(lines: Iterable[Headline]) -> dict[str, dict[str, Headline]]:
    """Those of single levels or groups, by label and then by name."""
    found: dict[str, dict[str, Headline]] = {}
    for line in lines:
        if line.group:
            found.setdefault(line.group, {})[line.name] = line
    return found


def _labels(family: Family | None) -> list[str]:
    levels = levels_of(family.compartments) if family else None
    return list(map(spelt, levels.cells)) if levels else []


def transmission_varies(family: Family | None) -> bool:
    return family is not None and varies(family)


def r0_name(family: Family | None) -> str:
    return "R0 at time 0" if transmission_varies(family) else "R0"


def _headline(name: str, row: pd.Series, unit: str = "", remark: str = "") -> Headline:
    low, middle, high = (number(row[level]) for level in ("q5", "q50", "q95"))
    interval = "" if low == high else f"{low} to {high}"
    return Headline(name, f"{middle} {unit}".rstrip(), interval, remark)


def headline_of(name: str, counts: Floats, unit: str, remark: str) -> Headline:
    return _headline(name, _levels(counts).round(), unit, remark)


def reproduction_headlines(
    family: Family | None, summary: pd.DataFrame, rts: Mapping[str, pd.DataFrame]
) -> list[Headline]:
    """The present comes first where transmission varies, since R0 then describes only the start."""
    found, changing = [], transmission_varies(family)
    for label in [x for x in ("", *_labels(family)) if flat_name("R0", x) in summary.index]:
        remark = ""
        if family and changing:
            start = show(family.timeline.labels(family.timeline.edges[:1] + 1e-3)[0])
            when = f" on {start}" if family.timeline.data.dated else " at the start"
            remark = f"It describes transmission{when}, and not the present."
        line = _headline(r0_name(family), summary.loc[flat_name("R0", label)], remark=remark)
        found.append(line._replace(group=label))
    if family is None:
        return found
    present = []
    for label, rt in rts.items():
        timeline, last = family.timeline, rt.iloc[-1]
        if last.isna().all():  # a problem says why it has none
            continue
        remark = f"The chance that it is above 1 is {odds(last['p_above_1'])}."
        if family.columns and not family.seen_rows[-1]:
            seen = row_name(timeline, timeline.rows[family.seen_rows][-1])
            remark += f" The last row with data is {seen}."
        name = f"Rt {_now(family)}"
        present.append(_headline(name, last, remark=remark)._replace(group=label))
    return present + found if changing else found + present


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
        draws = implied[key]
        each = zip(_labels(family), draws.T, strict=True) if draws.ndim > 1 else [("", draws)]
        for label, own in each:
            levels = _levels(own)
            unit = time_unit(family) + "s" * (number(levels["q50"]) != "1")
            found.append(_headline(name, levels, unit, remark)._replace(group=label))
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
        if _is_duration(key.partition("[")[0]):
            names[key] = f"{key} ({unit}s)"
        elif key.startswith("growth_rate"):
            names[key] = f"{key} (per {unit})"
    return {key: names.get(key, key) for key in summary.index}


def size_headline(sizes: xr.DataArray, observed: str) -> Headline:
    low, middle, high = (f"{x:,.0f}" for x in sizes.quantile([0.05, 0.5, 0.95]).values)
    value = f"{middle} {sizes.attrs['units']} {sizes.attrs['until']}"
    return Headline("Final size", value, "" if low == high else f"{low} to {high}", observed)


def level_size_headlines(sizes: xr.DataArray, has_total: bool) -> list[Headline]:
    """The total is taken draw by draw, so its interval is its own."""
    each = split(sizes)
    found = [size_headline(own, "")._replace(group=label) for label, own in each.items()]
    if "" in each or not has_total:
        return found
    total = xr.concat(list(each.values()), "part").sum("part", keep_attrs=True)
    return [size_headline(total, "")._replace(name="Final size, in all"), *found]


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
        is_flow, each = draws.attrs["counts"] == "flow", split(draws)
        if any(x.is_share for x in family.columns if x.heading == name):
            continue  # a survey's positives say nothing without the number tested
        what = f"Forecast of {name if is_flow else f'people in {name}'}"
        parts = {(what, label): [label] for label in each}
        if "" not in each and adds_up(family, str(name)):
            parts[f"{what}, in all", ""] = list(each)
        counted = slice(None) if is_flow else slice(-1, None)
        for (title, group), labels in parts.items():
            values = np.sum(
                [each[x].isel(time=counted).sum("time", skipna=False) for x in labels], axis=0
            )
            remark = ""
            if later is not None:
                rows = later.reindex(columns=[flat_name(name, x) for x in labels]).iloc[counted]
                if rows.notna().all(axis=None):
                    remark = f"The rows that were held back have {number(rows.sum().sum())}."
            line = headline_of(title, values, over if is_flow else at, remark)
            found.append(line._replace(group=group))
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
