"""The methods of a fit with several outbreaks: each outbreak is asked, and the answers joined."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, cast

import pandas as pd
import xarray as xr

from zoo.errors import InputError
from zoo.results.description import qualified


def merged(answers: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Variables named as PyMC names those of a sub-model, like "north::cases"."""
    _require_one_clock(answers)
    renamed = (x.rename({v: qualified(name, str(v)) for v in x}) for name, x in answers.items())
    return xr.merge(renamed, join="outer", compat="no_conflicts", combine_attrs="override")


def stacked(answers: Mapping[str, xr.DataArray]) -> xr.DataArray:
    _require_one_clock(answers)
    together = xr.concat(list(answers.values()), pd.Index(answers, name="outbreak"), join="outer")
    for key in together.attrs:
        said = {name: x.attrs[key] for name, x in answers.items()}
        if len(set(said.values())) > 1:
            together.attrs[key] = "; ".join(f"{name}: {text}" for name, text in said.items())
    return together.transpose("chain", "draw", ...)


def tabled(answers: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(x.rename(functools.partial(qualified, name)) for name, x in answers.items())


def _require_one_clock(answers: Mapping[str, Any]) -> None:
    if len({x["time"].dtype.kind == "M" for x in answers.values() if "time" in x.coords}) > 1:
        raise InputError(
            "Some of these outbreaks have dates and others have numbered rows, so they share no "
            f"time axis. Ask for one at a time, with fit.outbreak({next(iter(answers))!r})."
        )


def joined[F: Callable[..., Any]](join: Callable[[Any], Any]) -> Callable[[F], F]:
    """Have a method of one outbreak answer for several."""

    def decorate(method: F) -> F:
        @functools.wraps(method)
        def for_all(fit: Any, *arguments: Any, **keywords: Any) -> Any:
            if len(fit.outbreaks) < 2:
                return method(fit, *arguments, **keywords)
            return join({x: method(fit.outbreak(x), *arguments, **keywords) for x in fit.outbreaks})

        return cast(F, for_all)

    return decorate


def in_panels[F: Callable[..., Any]](count: Callable[..., int]) -> Callable[[F], F]:
    """Have a plot of one outbreak draw several. `count` says how many panels each one takes."""

    def decorate(method: F) -> F:
        @functools.wraps(method)
        def for_all(fit: Any, *arguments: Any, ax: Any = None, **keywords: Any) -> Any:
            if len(fit.outbreaks) < 2:
                return method(fit, *arguments, ax=ax, **keywords)
            from zoo.plots.style import panels, plain

            counts = {x: count(fit.outbreak(x), *arguments, **keywords) for x in fit.outbreaks}
            figure, axes = panels(ax, sum(counts.values()), sharex=False)
            for name, number in counts.items():
                own, axes = axes[:number], axes[number:]
                method(fit.outbreak(name), *arguments, ax=own, **keywords)
                own[0].set_title(plain(name), loc="right", fontweight="bold")
            return figure

        return cast(F, for_all)

    return decorate
