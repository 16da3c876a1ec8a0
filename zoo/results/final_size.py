"""The number of cases once an outbreak has ended."""

import dataclasses

import numpy as np

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.building.family import Family
from zoo.building.paths import CASES_ALONE, Paths
from zoo.data.dates import Moment
from zoo.dynamics.roles import downstream
from zoo.errors import InputError, warn
from zoo.results.forecast import forecast_paths
from zoo.results.scenario import Changes

# An outbreak is over when fewer than this many are infected, and it can't grow again by itself.
_OVER = 1e-3
_MAX_ROWS, _MAX_CELLS = 4_000_000, 80_000_000
# For this long, finished draws run on beside the rest, so that every draw gets the same random
# numbers with a scenario as without.
_PAIRED_ROWS = 200
_CELLS_AT_ONCE = 400_000  # draws times rows, which bounds the memory used

ENDLESS_CURVE = (
    "Transmission keeps wandering in this model, so its final size counts every wave that the "
    "curve's prior allows, years ahead, and says little of this one. Give until (--until), a date "
    "at which to stop counting."
)


def is_endless(family: Family | None, until: Moment | None) -> bool:
    """Whether `ENDLESS_CURVE` applies."""
    return until is None and bool(family and family.schedule and family.schedule.wanders)


def _case_column(family: Family) -> Column | None:
    return next((c for c in family.columns if c.name == "cases" and c.is_flow), None)


def _cases(family: Family, paths: Paths) -> Floats:
    """Over (draw, span): the reports if the data count cases, or else all new infections."""
    if _case_column(family):
        return paths.reports["cases"]
    infected = family.compartments.roles.infected
    entering = [
        flow.name in family.compartments.roles.infections
        or (flow.target in infected and flow.source is None)
        or (flow.target in infected and flow.source in family.compartments.roles.susceptible)
        for flow in family.compartments.flows
    ]
    return paths.flows[:, :, entering].sum(axis=2)


def _already_cases(family: Family, paths: Paths) -> Floats:
    """Those infected at time 0 whom no later count will include."""
    declared = family.compartments
    counted = set(declared.roles.infected)
    if column := _case_column(family):
        ends = [flow for flow in declared.flows if flow.name in dict(column.weights)]
        later = (downstream(declared.flows, f.target, declared.roles.susceptible) for f in ends)
        counted &= set().union(*later)
    people = paths.states[:, 0, [name in counted for name in declared.names]].sum(axis=1)
    return people * paths.carry.get("share cases", 1)


def observed_size(family: Family, past: Paths) -> float | None:
    """What the data add up to on the scale of the final size, if they say."""
    if (size := family.observed_size()) is not None:
        return size
    if not _case_column(family):
        return None
    return float(family.observed["cases"].sum() + np.median(_already_cases(family, past)))


def final_sizes(
    family: Family,
    past: Paths,
    use_data: bool,
    until: Moment | None,
    changes: Changes | None,
    rng: np.random.Generator,
) -> Floats:
    declared, timeline = family.compartments, family.timeline
    if not declared.roles.infected and not _case_column(family):
        raise InputError(
            "This declaration has no infections and no column of cases, so it has no final size. "
            "Mark a flow with infection=True."
        )
    if until is None and (declared.can_persist or not declared.roles.infected):
        raise InputError(
            "Births or lost immunity can keep this disease going for ever, so it has no final "
            "size. Give until=, a date or model time at which to stop counting."
        )
    if _case_column(family) and "cases" in family.left_out:
        raise InputError(f"The final size counts future cases, but {family.left_out['cases']}")
    if any(x.name == "cases" and not (x.is_flow or x.noise) for x in family.columns):
        warn(
            "The likelihood of 'cases' is built from compartments or a running total, so its rows "
            "are not added up, and the final size is everyone ever infected. To count reports "
            "instead, build it from a flow, such as path['cases']."
        )
    if until is None and np.max(past.carry.get("background cases", 0)) > _OVER:
        raise InputError(
            "The likelihood of 'cases' expects reports even when nobody is infected, so they have "
            "no final size. Give until=, a date or model time at which to stop counting."
        )
    stop = np.inf if until is None else timeline.time("until", until)
    if stop < timeline.end and not np.isclose(timeline.edges, stop).any():
        raise InputError(
            f"until={until!r} is model time {stop:g}, which is not at the edge of a row. "
            "Give the start of a row, or a time after the data."
        )
    counts = _cases(family, past)
    if use_data and _case_column(family):
        seen = timeline.by_span("cases")
        counts = np.where(np.isnan(seen), counts, seen)
    if np.isnan(counts).any():
        raise InputError(
            "The likelihood of 'cases' looks back over earlier rows, so it says nothing of the "
            "time that no row covers. Add that time to the data as blank rows."
        )
    sizes = _already_cases(family, past) + counts[:, timeline.edges[1:] <= stop + 1e-9].sum(axis=1)

    return sizes + _still_to_come(family, past, stop, changes, rng)


def _still_to_come(
    family: Family, past: Paths, stop: float, changes: Changes | None, rng: np.random.Generator
) -> Floats:
    sizes = np.zeros(len(past.states))
    past = dataclasses.replace(past, carry=past.carry | {CASES_ALONE: np.ones(len(sizes))})
    kept, going, rows = np.arange(len(sizes)), np.ones(len(sizes), bool), 0
    while past.edges[-1] < stop - 1e-9:
        if stop == np.inf and not (changes and changes.will_move_after(past.edges[-1])):
            going &= _unfinished(family, past)
        if not going.any():
            break
        if rows >= _PAIRED_ROWS:
            kept, past, going = kept[going], past.take(going), going[going]
        if rows > _MAX_ROWS or rows * len(kept) > _MAX_CELLS:
            raise InputError(
                f"In {going.sum()} draws the outbreak is still going after {rows:,} more rows. "
                "Give until=, a nearer date or model time at which to stop counting."
            )
        more = max(16, min(rows, _CELLS_AT_ONCE // len(kept)))
        edges = past.edges[-1] + family.timeline.data.period * np.arange(more + 1.0)
        if edges[-1] > stop:
            edges = np.append(edges[edges < stop - 1e-9], stop)
        past = forecast_paths(family, past, edges, changes, rng.spawn(1)[0], "The final size")
        sizes[kept[going]] += _cases(family, past)[going].sum(axis=1)
        rows += more
    return sizes


def _unfinished(family: Family, paths: Paths) -> Floats:
    declared = family.compartments
    is_infected = [name in declared.roles.infected for name in declared.names]
    before, now = paths.states[:, -2:, is_infected].sum(axis=2).T
    reporting = paths.expected["cases"][:, -1] if _case_column(family) else 0
    if "recent cases" in paths.carry:  # events whose reports are still to come
        reporting = np.maximum(reporting, paths.carry["recent cases"].max(axis=1))
    return (now > _OVER) | (now > before) | (reporting > _OVER)
