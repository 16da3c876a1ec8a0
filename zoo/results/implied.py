"""What a fit's rates come to in people's terms: periods, the speed of growth, and Rt now."""

import dataclasses
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from zoo.arrays import Floats
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.data.dates import show
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expanded import Expanded, levels_of, parts_of
from zoo.dynamics.expressions import evaluate
from zoo.dynamics.reproduction import (
    disease_free_state,
    group_sizes,
    has_reproduction_number,
    linearised,
)
from zoo.dynamics.strata import plain
from zoo.results.description import qualified
from zoo.results.labelling import by_chain
from zoo.results.parts import level_parts
from zoo.solvers.next_generation import growth_rate
from zoo.words import listed

type Values = Mapping[str, Any]

#: The names that a fit may add to its posterior.
IMPLIED = re.compile(
    r"(.+::)?((latent|infectious)_period|period_in_.+|Rt_now"
    r"|(growth_rate|doubling_time|halving_time)(_now)?)"
)
_LAST = np.array([-1])  # among the spans
_SURE = 0.95  # the share of draws that must agree on growth or decline


def varies(family: Family) -> bool:
    """Whether transmission changes over time, so that the present matters more than the start."""
    return bool(family.schedule and family.schedule.varies) or family.compartments.depends_on_time


def values_at(family: Family, past: Paths) -> dict[str, Any]:
    """All that a rate may hold: now if transmission varies, and else as R0 takes them."""
    declared, now = family.compartments, varies(family)
    time = past.edges[-1] if now else 0.0
    pieces = past.pieces[np.arange(len(past.pieces)), (past.knots < time).sum(axis=1)]
    values = dict(zip((*declared.parameters, "N"), pieces.T, strict=True)) | {"t": time}
    state = dict(zip(declared.names, past.states[:, -1 if now else 0].T, strict=True))
    if not now:
        known = values | state | group_sizes(declared, state)
        state = {name: evaluate(x, known) for name, x in disease_free_state(declared).items()}
    return values | state


def periods(declared: Compartments, values: Values) -> dict[str, Floats]:
    """The mean time that an infected person spends in each stage, over draws."""
    roles, (_, transition, entered) = declared.roles, linearised(declared, False)
    leaving = _numeric(transition, values)
    if len(entered) > 1:  # as with hosts and vectors, who have periods of their own
        return {f"period_in_{x}": 1 / leaving[:, i, i] for i, x in enumerate(roles.infected)}
    usable = np.isfinite(leaving).all(axis=(1, 2)) & (np.linalg.det(leaving) != 0)
    times = np.full(leaving.shape[:2], np.inf)
    times[usable] = np.linalg.inv(leaving[usable])[:, :, entered[0]]
    infectious = np.isin(roles.infected, roles.infectious)
    stages = {"latent_period": ~infectious, "infectious_period": infectious}
    return {name: times[:, among].sum(axis=1) for name, among in stages.items() if among.any()}


def implied(family: Family, past: Paths) -> dict[str, Floats]:
    """By name, over draws. Those that end in `_now` are at the last row, like `Rt_now`."""
    found = implied_where_defined(family, past)
    return {name: x for name, x in found.items() if np.isfinite(x).all()}


def implied_where_defined(family: Family, past: Paths) -> dict[str, Floats]:
    """The same, with NaN at a draw that has none, as one that declines has no doubling time."""
    declared = family.compartments
    if not has_reproduction_number(declared):
        return {}
    if (own := family.growth_rate(past, _LAST)) is not None:  # it has no periods to speak of
        with np.errstate(all="ignore"):
            return _speeds(family, past, own[:, 0], now=True)
    if isinstance(declared, Expanded):
        return _implied_with_levels(family, declared, past)
    with np.errstate(all="ignore"):
        values = values_at(family, past)
        # Stages leave the mean times as they are, so those are given for whole compartments.
        whole = values | {
            x: sum(values[y] for y in parts_of(declared)[x][0])
            for x in plain(declared).names
            if x not in values
        }
        found = periods(plain(declared), whole) | _immune_periods(plain(declared), whole)
        return found | _speeds(family, past, in_steps(family, fastest_growth(declared, values)))


def fastest_growth(declared: Compartments, values: Values) -> Floats:
    """The rate at which infection would settle into growing from this state, over draws."""
    transmission, transition, _ = linearised(declared, False)
    change = np.nan_to_num(_numeric(transmission - transition, values), posinf=0, neginf=0)
    return np.linalg.eigvals(change).real.max(axis=1)


def in_steps(family: Family, rate: Floats) -> Floats:
    """The declaration's growth rate, slowed as it is where the family moves in whole steps."""
    step = family.step_length
    return np.log1p(rate * step) / step if step else rate


def _speeds(family: Family, past: Paths, rate: Floats, now: bool = False) -> dict[str, Floats]:
    when = "_now" * (now or varies(family))
    found = {"Rt_now": family.reproduction(past, _LAST)[:, 0]} if when else {}
    found[f"growth_rate{when}"] = rate
    for name, speed in (("doubling_time", rate), ("halving_time", -rate)):
        found[name + when] = np.where(speed > 0, math.log(2) / speed, np.nan)
    return found


def _implied_with_levels(family: Family, declared: Expanded, past: Paths) -> dict[str, Floats]:
    """What differs between levels has them as a last axis. Levels that mix grow as one."""
    ends = dataclasses.replace(
        past, edges=past.edges[[0, -1]], states=past.states[:, [0, -1]], flows=past.flows[:, :1]
    )
    in_force = np.column_stack(
        [np.zeros(len(past.knots), int), (past.knots < past.edges[-1]).sum(1)]
    )
    pieces = past.pieces[np.arange(len(in_force))[:, None], in_force]
    middle = np.full((len(pieces), 1), past.edges[-1] / 2)
    ends = dataclasses.replace(ends, pieces=pieces, knots=middle, expected={}, reports={})
    parts, found = level_parts(family), {}
    each = [implied_where_defined(part, part.of(ends)) for part in parts]
    for name in each[0]:
        by_level = np.column_stack([x[name] for x in each])
        is_shared = np.allclose(by_level, by_level[:, :1], rtol=1e-9, atol=0, equal_nan=True)
        found[name] = by_level[:, 0] if is_shared else by_level
    if declared.stratified.separate:
        return found
    own = [values_at(part, part.of(ends)) for part in parts]
    values = {x: np.column_stack([np.broadcast_to(y[x], len(pieces)) for y in own]) for x in own[0]}
    values = declared.parameters_by_name(pieces[:, int(varies(family))]) | values
    with np.errstate(all="ignore"):
        rate = in_steps(family, growth_rate(declared.stratified, values))
        return found | _speeds(family, ends, rate)


def _immune_periods(declared: Compartments, values: Values) -> dict[str, Floats]:
    roles, found = declared.roles, {}
    for name in sorted(set(declared.names) - {*roles.susceptible, *roles.infected}):
        ways_out = [flow for flow in declared.flows if flow.source == name]
        if any(flow.target in roles.susceptible for flow in ways_out):
            rate = sum(evaluate(flow.expression, {**values, name: 1.0}) for flow in ways_out)
            found[f"period_in_{name}"] = np.broadcast_to(1 / rate, values["N"].shape)
    return found


def _numeric(matrix: Any, values: Values) -> Floats:
    entries = [np.broadcast_to(evaluate(x, values), values["N"].shape) for x in matrix]
    return np.stack(entries, axis=1).reshape(-1, *matrix.shape).astype(float)


def add_implied(
    idata: xr.DataTree, model: pm.Model, found: Mapping[str, tuple[Family, Mapping[str, Floats]]]
) -> None:
    """Add to the posterior those that vary, and say all of them in one of its attributes."""
    posterior, said = idata["posterior"].to_dataset(), []
    for outbreak, (family, values) in found.items():
        for name, draws in values.items():
            name = qualified(outbreak, name)
            if (
                name not in model.named_vars
                and np.ptp(draws, axis=0).max() > 1e-9 * np.abs(draws).max()
            ):
                levels = levels_of(family.compartments) if draws.ndim > 1 else None
                posterior[name] = by_chain(draws, posterior, levels=levels)
        if words := _in_words(family, for_everybody(values)):
            said.append(f"In {outbreak}: {words}" if len(found) > 1 else words)
    if said:
        idata["posterior"] = xr.DataTree(posterior.assign_attrs(implied=" ".join(said)))


def drop_implied(idata: xr.DataTree, model: pm.Model) -> None:
    """Undo `add_implied`, for draws that come from another fit."""
    posterior = idata["posterior"].to_dataset().copy()
    if posterior.attrs.pop("implied", None):
        added = [x for x in posterior if IMPLIED.fullmatch(str(x)) and x not in model.named_vars]
        idata["posterior"] = xr.DataTree(posterior.drop_vars(added))


def implied_words(idata: xr.DataTree) -> str:
    return str(idata["posterior"].attrs.get("implied", ""))


def for_everybody(found: Mapping[str, Floats]) -> dict[str, Floats]:
    """Those that are the same in every level."""
    return {name: x for name, x in found.items() if x.ndim == 1}


def _in_words(family: Family, found: Mapping[str, Floats]) -> str:
    """One or two sentences, with medians and 90% intervals."""
    data = family.timeline.data
    stays = [
        f"{name.replace('_', ' ')} {duration(x, data.unit)}"
        for name, x in found.items()
        if "period" in name
    ]
    said = []
    if stays:
        said.append(f"The rates imply these mean times, as posterior medians: {listed(stays)}.")
    rate = found.get("growth_rate_now", found.get("growth_rate"))
    if rate is not None:
        when = "Among people who are all susceptible,"
        if "growth_rate_now" in found:
            when = f"At the last row, {show(data.frame.index[-1])},"
        growing = float(np.mean(rate > 0))
        if 1 - _SURE <= growing <= _SURE:
            said.append(f"{when} cases grow with a probability of {growing:.0%}.")
        else:
            times = math.log(2) / np.maximum(rate if growing > 0.5 else -rate, 1e-300)
            verb = "double" if growing > 0.5 else "halve"
            said.append(f"{when} cases {verb} every {duration(times, data.unit)}.")
    return " ".join(said)


def duration(draws: Floats, unit: str | None) -> str:
    """Like "5.2 days (90%: 4.1 to 6.6)"."""
    low, middle, high = (
        f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in np.quantile(draws, [0.05, 0.5, 0.95])
    )
    units = f"{unit or 'time unit'}{'s' * (middle != '1')}"
    return f"{middle} {units}" + f" (90%: {low} to {high})" * (low != high)
