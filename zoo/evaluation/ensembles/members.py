"""Checks of an ensemble's members, and of the weights that are given for them."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from zoo.building.family import Family
from zoo.data.dates import show
from zoo.data.levels import some_of
from zoo.errors import InputError, is_number, require_known
from zoo.evaluation.backtests.forecast_draws import require_dataset, require_draws, times_of
from zoo.evaluation.backtests.forecasters import can_forecast
from zoo.parallel.jobs import describe
from zoo.results.fitted import Fit
from zoo.results.forecast import forecast_columns


def sorted_out(given: Any) -> tuple[dict[str, Any], dict[str, str]]:
    """The members that can forecast, and why the others can't."""
    if not isinstance(given, Mapping) or not given:
        raise InputError("Give the members by name, as in zoo.ensemble({'a': fit, 'b': other}).")
    members, left_out = {}, {}
    for name, member in given.items():
        if not isinstance(name, str) or not name:
            raise InputError(f"A member is named {name!r}. Give each one a name as text.")
        if isinstance(member, pm.Model):
            raise InputError(f"{name!r} is a model. Fit it first, with zoo.fit or zoo.fit_many.")
        if not (isinstance(member, Exception) or can_forecast(member)):
            raise InputError(
                f"{name!r} is a {type(member).__name__}. Give a fit, or anything else with a "
                ".forecast(horizon) method."
            )
        if error := _failure(member):
            left_out[name] = describe(error)
        else:
            members[name] = member
    if not members:
        raise none_left(left_out)
    for one, other in itertools.combinations(families(members).items(), 2):
        _require_same_data(*one, *other)
    return members, left_out


def families(members: Mapping[str, Any]) -> dict[str, Family]:
    """Of the members that are fits of one outbreak."""
    found = {name: x._description.family for name, x in members.items() if isinstance(x, Fit)}
    return {name: family for name, family in found.items() if family}


def none_left(left_out: Mapping[str, str]) -> InputError:
    reasons = set(left_out.values())
    each = reasons if len(reasons) == 1 else (f"{name}: {why}" for name, why in left_out.items())
    return InputError(f"No member of the ensemble can forecast. {' '.join(each)}")


def require_finite(forecast: Any) -> xr.Dataset:
    checked = require_dataset(forecast)
    for name, array in checked.items():
        require_draws(array)
        if not np.isfinite(array.values).all():
            raise InputError(f"Its forecast of {name} has blank or infinite draws.")
    times_of(checked)
    return checked


def given_weights(
    weights: Any, members: Mapping[str, Any], left_out: Mapping[str, str]
) -> dict[str, float]:
    """Those of the members that are left, scaled to add up to 1."""
    if not isinstance(weights, Mapping | pd.Series):
        raise InputError(
            f"weights is a {type(weights).__name__}. Give 'equal', 'stacking', or a number for "
            f"each member, like {dict.fromkeys(members, 1)}."
        )
    weights = dict(weights.items())
    require_known("member", weights, [*members, *left_out])
    if absent := [x for x in members if x not in weights]:
        raise InputError(f"There is no weight for {some_of(absent)}. Give one, which may be 0.")
    for name, weight in weights.items():
        if not (is_number(weight) and 0 <= weight < 1e300):
            raise InputError(f"The weight of {name!r} is {weight!r}. Give a number of 0 or more.")
    if not (total := math.fsum(weights[x] for x in members)):
        if failed := {x: why for x, why in left_out.items() if weights.get(x)}:
            raise none_left(failed)
        raise InputError("Every weight is 0. Give some member more.")
    return {name: float(weights[name] / total) for name in members}


def _failure(member: Any) -> Exception | None:
    if isinstance(member, Fit) and len(member.outbreaks) < 2:
        try:
            family = member._require("forecast", "given_data", "advance")
        except InputError as error:
            return error
        if not forecast_columns(family):
            return InputError(f"No column can be forecast. {member._without_columns(family)}")
    return member if isinstance(member, Exception) else None


def _require_same_data(name: str, one: Family, other_name: str, other: Family) -> None:
    """One may begin later, have blanks, or observe further columns."""
    both, rows = f"{name!r} and {other_name!r}", [x.timeline.data for x in (one, other)]
    if len({(x.dated, x.ends[-1], x.period) for x in rows}) > 1:
        each = (f"rows of {x.period:g} up to {show(x.frame.index[-1])}" for x in rows)
        raise InputError(
            f"{both} were fitted to {', and to '.join(each)}, so they forecast different rows. "
            "Fit them to rows of one length, which end with the same row."
        )
    columns = [forecast_columns(x) for x in (one, other)]
    headings = [{x.heading for x in each} for each in columns]
    if not (shared := headings[0] & headings[1]):
        raise InputError(
            f"{both} forecast no column in common: one has {some_of(sorted(headings[0]))}, and the "
            f"other {some_of(sorted(headings[1]))}. Have them observe the same column."
        )
    names = [{x.name for x in each if x.heading in shared} for each in columns]
    if odd := sorted(names[0] ^ names[1]):
        raise InputError(
            f"{both} were fitted to different groups: only one has {some_of(odd)}. Fit them to "
            "the same groups."
        )
    left, right = (x.frame[sorted(names[0])] for x in rows)
    left, right = left.align(right, join="inner")
    differ = ((left != right) & left.notna() & right.notna()).to_numpy()
    for row, column in np.argwhere(differ)[:1]:
        raise InputError(
            f"{both} were fitted to different data: {left.columns[column]} in row "
            f"{show(left.index[row])} is {left.iloc[row, column]:,.10g} for one, and "
            f"{right.iloc[row, column]:,.10g} for the other. Fit them to the same counts."
        )
