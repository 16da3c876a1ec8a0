"""A forecast from anywhere, checked against the data and taken apart by column and group."""

import itertools
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.arrays import Floats
from zoo.building.columns import as_rows
from zoo.data.dates import show
from zoo.data.levels import Label, indexed, some_of, spelt
from zoo.data.panel import Panel
from zoo.data.repairs import is_size
from zoo.data.timeline import Timeline
from zoo.errors import InputError
from zoo.evaluation.backtests.days import Data
from zoo.problem import Problem

DIMS = ("chain", "draw", "time")


@dataclass(frozen=True)
class Forecast:
    draws: dict[str, Floats]  # by column, over (step, draw)
    is_flow: dict[str, bool]
    keys: dict[str, dict[str, Any]]  # its heading and its group
    problems: Sequence[str]
    seed: int = 0  # that it was made with


def texts(given: Any) -> list[str]:
    """NetCDF gives a list of one text back as that text."""
    if isinstance(given, str):
        return [given] if given else []
    each = given if isinstance(given, Iterable) else ()
    return [x if isinstance(x, Problem) else str(x) for x in each]


def require_dataset(forecast: Any) -> xr.Dataset:
    if not isinstance(forecast, xr.Dataset):
        raise InputError(
            f"The forecast is a {type(forecast).__name__}. Return an xarray Dataset like that of "
            "Fit.forecast, with each column over (chain, draw, time)."
        )
    return forecast


def require_draws(array: xr.DataArray) -> None:
    if not (set(DIMS) <= set(array.dims) and array.size and array.dtype.kind in "iuf"):
        raise InputError(
            f"The forecast of {array.name} holds {array.dtype} over {dict(array.sizes)}. Give "
            "draws, as numbers over (chain, draw, time) and any groups. One chain will do."
        )


def finite(name: str, draws: Floats) -> Floats:
    if bad := int((~np.isfinite(draws)).any(axis=0).sum()):
        raise InputError(
            f"In the forecast of {name}, {bad:,} of {draws.shape[1]:,} draws are blank or "
            "infinite, so it can't be scored. Give a number in every draw."
        )
    return draws


def is_flow(array: xr.DataArray) -> bool:
    return bool(array.attrs.get("counts", "size" if is_size(str(array.name)) else "flow") == "flow")


def same_times(one: pd.Index, other: pd.Index) -> bool:
    if len(one) != len(other):
        return False
    if one.dtype.kind in "iuf" and other.dtype.kind in "iuf":
        return bool(np.allclose(one, other, rtol=0, atol=1e-6))
    return one.tolist() == other.tolist()


def times_of(forecast: xr.Dataset | xr.DataArray) -> pd.Index:
    if "time" not in forecast.indexes:
        raise InputError(
            "The forecast's rows have no labels. Give it a coordinate called time, with the date "
            "or the number of each row."
        )
    return forecast.indexes["time"]


def span(times: pd.Index) -> str:
    """For a message."""
    first, last = (show(x) if times.dtype.kind in "iufM" else repr(x) for x in times[[0, -1]])
    return f"{len(times)} rows, from {first} to {last}" if len(times) > 1 else f"the row {first}"


def of_dataset(
    forecast: Any, known: Data, steps: int, problems: Sequence[str], unscored: Collection[str] = ()
) -> Forecast:
    """Variables that are not columns of the data are passed over, as the `unscored` are."""
    forecast, rows = require_dataset(forecast), as_rows(known)
    columns = known._columns if isinstance(known, Panel) else list(known.frame)
    headings = [x for x in columns if x in forecast.data_vars and x not in unscored]
    if not headings:
        raise InputError(
            f"The forecast has {some_of(map(str, forecast)) if len(forecast) else 'nothing'}, and "
            f"the data have {some_of(columns)}. Name each variable after the column it forecasts."
        )
    said = [*problems, *texts(forecast.attrs.get("problems"))]
    said += [f"Left out {x}" for x in texts(forecast.attrs.get("left_out"))]
    found, timeline = Forecast({}, {}, {}, list(dict.fromkeys(said))), Timeline.of(rows)
    wanted = timeline.labels(timeline.future(steps)[1:])
    for heading in headings:
        require_draws(array := forecast[heading])
        if not same_times(times := times_of(array), wanted):
            raise InputError(
                f"The forecast of {heading} has {span(times)}. The data that were given end at "
                f"{show(rows.frame.index[-1])}, so a horizon of {steps} is {span(wanted)}. "
                "Forecast from the function's own argument, in rows like those of the data."
            )
        for group, draws in _by_group(array, known).items():
            name = heading if group is None else indexed(heading, group)
            found.draws[name], found.is_flow[name] = finite(name, draws), is_flow(array)
            found.keys[name] = {"column": heading} | ({} if group is None else {"group": group})
    return found


def _by_group(array: xr.DataArray, known: Data) -> dict[Label | None, Floats]:
    """Over (step, draw). A group that has not begun is not scored, so it need not be forecast."""
    dims = [x for x in array.dims if x not in DIMS]
    values = array.transpose(*dims, "time", "chain", "draw").values.astype(float)
    values = values.reshape(-1, array.sizes["time"], array.sizes["chain"] * array.sizes["draw"])
    if not isinstance(known, Panel):
        if dims:
            raise InputError(
                f"The forecast of {array.name} is by {dims[0]}, but the data have no groups. Add "
                f"it up, as in forecast.sum({dims[0]!r}, keep_attrs=True)."
            )
        return {None: values[0]}
    if not dims or any(x not in array.indexes for x in dims):
        raise InputError(
            f"The data are a Panel, but the forecast of {array.name} names no groups. Give it a "
            "dimension called group, with their labels, or backtest panel.total()."
        )
    cells = itertools.product(*(array.indexes[x].tolist() for x in dims))
    given = pd.Index([", ".join(spelt(part).strip() for part in cell) for cell in cells])
    labels = {spelt(x).strip(): x for x in known}
    if strange := given[given.duplicated() | ~given.isin(labels)].tolist():
        raise InputError(
            f"The forecast of {array.name} has {some_of(strange)} among its groups, where the data "
            f"have {some_of(known)}. Give each of those once, under the same label."
        )
    begun = {
        text: label
        for text, label in labels.items()
        if array.name in known[label].frame and known[label].frame[array.name].notna().any()
    }
    if absent := [label for text, label in begun.items() if text not in given]:
        raise InputError(
            f"The forecast of {array.name} lacks {some_of(absent)}. Forecast every group that has "
            "a report, or backtest a Panel of fewer groups."
        )
    return {label: values[given.get_loc(text)] for text, label in begun.items()}
