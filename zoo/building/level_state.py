"""The state at time 0 of a model with levels. Each compartment is a vector over them."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.chosen import chosen_priors
from zoo.building.columns import Column
from zoo.building.earlier import EarlierCases, before_first_row, immune_compartments
from zoo.building.grouping import Grouping
from zoo.building.implied_state import EARLIER_ROWS, ImpliedState
from zoo.building.initial import (
    NOBODY_INFECTED,
    Initial,
    as_people,
    place_the_rest,
    require_susceptible,
    starting_point,
    warn_of_shares,
)
from zoo.building.level_priors import band_variable, level_variable
from zoo.building.pooling import Pooled, with_each
from zoo.building.priors import interval_ends, is_unnamed_dist, read_prior
from zoo.building.variables import variable
from zoo.compile.graphs import UNCOMPILED
from zoo.compile.ops import Tensor
from zoo.data.dates import Moment
from zoo.data.group_messages import in_group
from zoo.data.levels import EVERYBODY, Label, Levels, Mask, some_of
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel, one_table
from zoo.data.timeline import Timeline
from zoo.dynamics.strata import plain
from zoo.errors import InputError, require_known, warn
from zoo.simulation.by_level import shared_out
from zoo.simulation.inputs import percentage

_KEEP_TO_THEMSELVES = 0.75  # the share of contacts that are within a level


def level_starting_point(
    data: Outbreak | Panel, grouping: Grouping, initial: Initial, zero: Moment | None, observe: Any
) -> tuple[Timeline, dict[str, Any], list[Column]]:
    """As `starting_point`, group by group, and with the columns that implied any group's state."""
    one, rows = plain(grouping.declared), one_table(data)
    source = data if isinstance(data, Panel) else None
    if isinstance(initial, Mapping | None):
        require_known("compartment", initial or {}, one.names)
        return dataclasses.replace(Timeline.of(rows, zero), source=source), dict(initial or {}), []
    used: list[Column] = []
    state: dict[str, dict[Any, float]] = {}
    for label, own in grouping.data.items():
        with in_group(label):
            if isinstance(initial, str) and initial == EARLIER_ROWS and zero is None:
                implied = ImpliedState.of(own, one, observe)
                timeline, sizes = Timeline.of(own), implied.sizes
                used += implied.columns
            else:
                timeline, sizes = starting_point(own, one, initial, zero)
        for name, size in sizes.items():
            state.setdefault(name, {})[EVERYBODY[0] if label is None else label] = size
    kept = rows if len(timeline.data) == len(rows) else rows.between(timeline.data.frame.index[0])
    timeline = dataclasses.replace(timeline, data=kept, source=source or timeline.source)
    return timeline, state, used


def earlier_by_level(grouping: Grouping) -> Floats:
    """Each group's cases before the first row, shared among its levels by their sizes."""
    sizes, found = grouping.declared.sizes, np.zeros(len(grouping.levels))
    for label in grouping.having("cases"):
        data, members = grouping.data[label], grouping.members[label]
        count = before_first_row(data)
        if count < data.population:
            found[members] = shared_out(count, sizes[members], False)
    return found


def level_state(
    grouping: Grouping, given: Mapping[str, Any], size: Tensor, earlier: EarlierCases, whole: bool
) -> dict[str, Tensor]:
    """As `initial_state`. `size` has the people in each level."""
    declared, chosen = plain(grouping.declared), chosen_priors()
    roles, offered = declared.roles, chosen.offered
    wanted = {x: offered[f"initial_{x}"] for x in declared.names if f"initial_{x}" in offered}
    for name in wanted.keys() & given.keys():
        raise InputError(f"Both initial and priors give {name} at time 0. Keep one of them.")
    wanted |= given
    earlier.choose_home(wanted)
    if not wanted.keys() & set(roles.infected):
        wanted |= _unknown_infected(grouping, earlier)
    require_susceptible(declared, wanted)
    state = {}
    for name, prior in wanted.items():
        _require_every_level(grouping, name, prior, earlier)
        state[name] = _people(grouping, name, prior, whole)
        # A saved call is given the priors that it used, and must not then have this one twice.
        chosen.used[f"initial_{name}"] = prior
        if name in given:
            del chosen.used[f"initial_{name}"]
    fixed = {name: x for name, x in state.items() if isinstance(x, np.ndarray)}
    left = _unplaced(grouping, fixed)
    earlier.in_all().warn_if_not_added(
        {x: y.sum() for x, y in fixed.items()}, round(grouping.declared.sizes.sum())
    )
    state = {name: pt.as_tensor(x) for name, x in state.items()}
    all_placed = place_the_rest(declared, state, size, earlier)
    if not all_placed and len(fixed) == len(state) and left.max() > 0.5:
        raise InputError(
            f"initial leaves {left.max():,.0f} people of {grouping.levels.cells[left.argmax()]!r} "
            "in no compartment. Say where they are."
        )
    nobody = np.zeros(len(grouping.levels))
    return {name: pt.cast(state.get(name, nobody), "float64") for name in declared.names}


def _unknown_infected(grouping: Grouping, earlier: EarlierCases) -> dict[str, Any]:
    declared, sizes = plain(grouping.declared), grouping.declared.sizes
    bands = seeded_apart(grouping)
    centres = {label: earlier.log_infected(members) for label, members in bands.items()}
    unknown = declared.roles.infected if max(centres.values()) > 1 else declared.roles.infectious
    priors = {
        label: f"LogNormal({centres[label]}, 2, upper={float(sizes[x].sum()) / len(unknown)!r})"
        for label, x in bands.items()
        if unknown
    }
    return dict.fromkeys(unknown, priors)


def seeded_apart(grouping: Grouping) -> dict[Any, Mask]:
    """The sets of levels that each have an unknown number infected at time 0.

    Levels that mix freely soon forget where infection began, so the data can tell only the total.
    Those that keep to themselves, as regions do, need one each, if they are counted apart.
    """
    declared, levels = grouping.declared, grouping.levels
    if declared.separate:
        return dict(grouping.members)
    apart = []
    for stratum in (x for x in declared.strata if x.contacts):
        contacts = np.sum([matrix for _, matrix in stratum.contacts], axis=0)
        places = levels.places(stratum.name)
        seen = {places[x][0] for x in grouping.members.values() if not np.ptp(places[x])}
        if np.trace(contacts) > _KEEP_TO_THEMSELVES * contacts.sum() and len(seen) == len(contacts):
            apart.append(stratum)
    if not apart:
        return {EVERYBODY[0]: np.ones(len(levels), bool)}
    labels = Levels(tuple(x.name for x in apart), tuple(x.labels for x in apart)).cells
    return dict(zip(labels, levels.required("The sizes have", labels), strict=True))


def _require_every_level(grouping: Grouping, name: str, given: Any, earlier: EarlierCases) -> None:
    """A level that is left out has nobody there, which would overrule what it should have."""
    declared, levels = plain(grouping.declared), grouping.levels
    if (keyed := levels.keyed(f"initial_{name}", given)) is None:
        return
    absent = ~np.any(levels.bands(f"initial_{name}", keyed, whole=False), axis=0)
    if name in declared.roles.susceptible:
        why = "the susceptible"
    elif name in immune_compartments(declared)[:1]:
        why, absent = "those immune, earlier cases included,", absent & earlier.where()
    else:
        return
    if absent.any():
        raise InputError(
            f"initial gives {name} for some levels, but not for "
            f"{some_of(itertools.compress(levels.cells, absent))}. Give {why} in those too, or "
            f"leave {name} out."
        )


def _people(grouping: Grouping, name: str, given: Any, whole: bool) -> Tensor:
    """An array where every number is fixed. A band's people are shared out by its levels' sizes."""
    levels, sizes, own = grouping.levels, grouping.declared.sizes, f"initial_{name}"
    each: list[Any] = []
    with_each(given, each.append)
    typed = (x for x in each if not isinstance(x, pt.Variable) and "%" not in str(x))
    for x in typed:
        if warn_of_shares({name: x}, round(sizes.sum())):
            break
    if isinstance(given, Pooled):
        if "%" in str(given.prior):
            return level_variable(f"{own}_share", given) * sizes
        return level_variable(own, given)
    if isinstance(given, pt.Variable) and not is_unnamed_dist(given):
        return over_levels(own, given, grouping) * np.ones(len(levels))
    keyed = levels.keyed(own, given)
    if keyed is None:
        is_share = isinstance(given, str) and given.strip().endswith("%")
        prior = given if is_share else read_prior(own, given)
        if grouping.declared.separate or (not is_share and isinstance(prior, float)):
            keyed = dict.fromkeys(levels.cells, given)
        elif is_share and not interval_ends(given):
            return np.round(sizes * (percentage(name, given) or 0) / 100, 0 if whole else 9)
        elif is_share:
            return variable(f"{own}_share", given) * sizes
        else:
            return variable(own, given) * np.ones(len(levels))
    members = levels.bands(own, keyed, whole=False)
    people: dict[Label, Any] = {
        label: as_people({name: x}, round(sizes[among].sum()), whole)[name]
        for (label, x), among in zip(keyed.items(), members, strict=True)
    }
    values = [read_prior(own, x) for x in people.values()]
    if all(isinstance(x, float) for x in values):
        found = np.zeros(len(levels))
        for value, among in zip(values, members, strict=True):
            found[among] = shared_out(value, sizes[among], whole)
        return found
    parts = np.array([among * sizes / sizes[among].sum() for among in members])
    if len(values) == 1:
        chosen_priors().offered.pop(own, None)
        return variable(own, values[0]) * parts[0]
    return band_variable(own, people, members, levels)[parts.argmax(axis=0)] * parts.sum(axis=0)


def over_levels(name: str, tensor: Tensor, grouping: Grouping) -> Tensor:
    """A user's own tensor as a scalar or as a vector over the levels."""
    levels = grouping.levels
    if not tensor.ndim:
        return tensor
    shape = tuple(int(n) for n in tensor.shape.eval(mode=UNCOMPILED))
    if shape not in (levels.shape, (len(levels),)):
        raise InputError(
            f"{name} has the shape {shape}, and the levels have {levels.shape}. Give one number, "
            f"or one for each level in this order. {levels.described}."
        )
    return tensor.ravel()


def _unplaced(grouping: Grouping, fixed: Mapping[str, Floats]) -> Floats:
    sizes, cells = grouping.declared.sizes, grouping.levels.cells
    for name, people in fixed.items():
        if people.min() < 0:
            raise InputError(
                f"initial gives {name} = {people.min():g} in {cells[people.argmin()]!r}. A size "
                "can't be negative."
            )
    left = sizes - sum(fixed.values())
    if (left < -1e-9 * sizes).any():
        i = int((left / sizes).argmin())
        raise InputError(
            f"initial places {sizes[i] - left[i]:,.0f} people in {cells[i]!r}, which has "
            f"{sizes[i]:,.0f}. A lone number is for each level: lower it, or give it by level."
        )
    infected = plain(grouping.declared).roles.infected
    if infected and fixed.keys() >= set(infected) and not any(fixed[x].any() for x in infected):
        warn(NOBODY_INFECTED)
    return left
