"""The number of cases once an outbreak has ended, or by a date."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.building.draws import Draws
from zoo.building.family import Family
from zoo.building.paths import CASES_ALONE, Paths
from zoo.data.dates import Moment
from zoo.dynamics.expanded import levels_of
from zoo.errors import InputError, warn
from zoo.results.changes import Changes
from zoo.results.counting import Counting, people_in
from zoo.results.forecast import forecast_paths, is_among
from zoo.results.implied import varies

# An outbreak is over when fewer than this many are infected, and it can't grow again by itself.
_OVER = 1e-3
# The same on the way to a date, while the rates may yet change and bring it back.
_LONG_OVER = 1e-7
_MAX_ROWS, _MAX_CELLS = 500_000, 80_000_000
# For this long, finished draws run on beside the rest, so that every draw gets the same random
# numbers with a scenario as without.
_PAIRED_ROWS = 200
_CELLS_AT_ONCE = 400_000  # draws times rows, which bounds the memory used
# Of the draws that outlast the paired rows, a few go on ahead to see whether there is any end.
_SCOUTS, _SCOUTED_ROWS = 4, 100_000

ENDLESS_CURVE = (
    "Transmission keeps wandering in this model, so its final size counts every wave that the "
    "curve's prior allows, years ahead, and says little of this one. Give until (--until), a date "
    "at which to stop counting."
)


def is_endless(family: Family | None, until: Moment | None) -> bool:
    """Whether `ENDLESS_CURVE` applies."""
    return until is None and bool(family and family.schedule and family.schedule.wanders)


def stopping_time(family: Family, until: Moment | None) -> float:
    if until is None:
        return np.inf
    timeline = family.timeline
    stop = timeline.time("until", until)
    if stop < timeline.end and not np.isclose(timeline.edges, stop).any():
        raise InputError(
            f"until={until!r} is model time {stop:g}, which is not at the edge of a row. "
            "Give the start of a row, or a time after the data."
        )
    if timeline.data.earlier_cases and stop < timeline.edges[timeline.rows[0]] - 1e-9:
        raise InputError(
            f"until={until!r} is before the first row, and the earlier cases have no dates. Give "
            "a later time."
        )
    return stop


def size_attributes(of: str, units: str, when: str) -> dict[str, str]:
    """Those of a final size, which say what it counts and until when."""
    name = f"{units[0].upper()}{units[1:]} {when}"
    return {"of": of, "units": units, "until": when, "long_name": name}


def own_sizes(
    counting: Counting, draws: Draws, replicate: bool, rng: np.random.Generator
) -> Floats | None:
    """From a family that has a quicker way to the end than running on."""
    family = counting.family
    if counting.column != Counting.chosen(family, None).column and "advance" not in family.lacks:
        return None
    sizes = family.final_size(draws, replicate, rng)
    return None if sizes is None else sizes + left_out_earlier(family, draws)


def left_out_earlier(family: Family, draws: Draws) -> Floats:
    """The earlier cases that a family's own count leaves out, since it begins at time 0."""
    if not family.timeline.data.earlier_cases or "replicate" in family.lacks:
        return np.zeros(draws.count)
    paths = family.replicate(draws, np.random.default_rng(0))  # for its state at time 0
    people = Counting(family, None).recovered_earlier(paths)
    return people * paths.carry.get("share cases", 1)


def final_sizes(
    counting: Counting,
    past: Paths,
    use_data: bool,
    stop: float,
    changes: Changes | None,
    rng: np.random.Generator,
) -> Floats:
    require_countable(counting, past, stop)
    so_far = counting.so_far(past, use_data, stop)
    sizes = still_to_come(
        counting, past, stop, changes, rng, so_far, lambda x: counting.by_span(x).sum(axis=1)
    )
    if counting.column or (changes and changes.undoes_immunity):
        return sizes
    # A diffusion or a smoothed curve can overshoot the last susceptible by a little.
    return np.minimum(sizes, counting.at_risk(past))


def require_countable(counting: Counting, past: Paths, stop: float) -> None:
    family, column = counting.family, counting.column
    declared = family.compartments
    if not declared.roles.infected and not column:
        raise InputError(
            "This declaration has no infections, so it has no final size but that of a column of "
            "cases. Mark a flow with infection=True."
        )
    if stop == np.inf and (declared.can_persist or not declared.roles.infected):
        raise InputError(
            "Births or lost immunity can keep this disease going for ever, and so can a model with "
            "no susceptibles to run out, so it has no final size. Give until=, a date or model "
            "time at which to stop counting."
        )
    if column and column.name in family.left_out:
        raise InputError(f"The final size counts future cases, but {family.left_out[column.name]}")
    if any(x.name == "cases" and not (x.is_flow or x.noise) for x in family.columns):
        warn(
            "The likelihood of 'cases' is built from compartments or a running total, so its rows "
            "are not added up, and the final size is everyone ever infected. To count reports "
            "instead, build it from a flow, such as path['cases']."
        )
    if stop == np.inf and _has_background(counting, past):
        raise InputError(
            "The likelihood of 'cases' expects reports even when nobody is infected, so they have "
            "no final size. Give until=, a date or model time at which to stop counting."
        )


def _has_background(counting: Counting, past: Paths) -> bool:
    return bool(counting.column and np.max(past.carry.get("background cases", 0)) > _OVER)


def still_to_come(
    counting: Counting,
    past: Paths,
    stop: float,
    changes: Changes | None,
    rng: np.random.Generator,
    so_far: Floats,
    count: Callable[[Paths], Floats],
) -> Floats:
    """`so_far`, with what `count` finds in each stretch of the runs until they end."""
    sizes, scouted = np.zeros(so_far.shape), 0
    for rows, draws, paths in running_on(counting, past, stop, changes, rng):
        sizes[draws] += count(paths)
        if paths.edges[-1] >= stop - 1e-9:
            break
        # Again and again, since endless draws may hide among those that are only slow.
        if rows >= max(2 * _PAIRED_ROWS, 4 * scouted) and len(draws) > _SCOUTS:
            scouted = rows
            _require_an_end(counting, paths, stop, changes)
        if rows > _MAX_ROWS or rows * len(draws) > _MAX_CELLS:
            raise _still_going(f"In {len(draws)} draws", rows)
    return so_far + sizes


def _require_an_end(counting: Counting, paths: Paths, stop: float, changes: Changes | None) -> None:
    """Refuse at once what would be refused after running every draw as far as is allowed."""
    limit = min(_MAX_CELLS // len(paths.states), _SCOUTED_ROWS)
    if (stop - paths.edges[-1]) / counting.family.timeline.data.period < limit:
        return
    scouts = paths.take(np.linspace(0, len(paths.states) - 1, _SCOUTS).astype(int))
    for rows, draws, _ in running_on(counting, scouts, stop, changes, np.random.default_rng(0)):
        if len(draws) < _SCOUTS:
            return
        if rows > limit:
            raise _still_going(f"In up to {len(paths.states):,} draws", rows)


def _still_going(where: str, rows: int) -> InputError:
    return InputError(
        f"{where} the outbreak is still going after {rows:,} more rows. "
        "Give until=, a nearer date or model time at which to stop counting."
    )


def running_on(
    counting: Counting, past: Paths, stop: float, changes: Changes | None, rng: np.random.Generator
) -> Iterator[tuple[int, Integers, Paths]]:
    """Stretch after stretch: the rows so far, the draws that had not finished, and their runs."""
    family, count = counting.family, len(past.states)
    if all(x.heading == "cases" for x in (counting.column, *counting.also) if x):
        past = dataclasses.replace(past, carry=past.carry | {CASES_ALONE: np.ones(count)})
    if changes:
        past = changes.effects.carried(past)
    levels = len(levels_of(family.compartments) or [0])
    kept, going, rows = np.arange(count), np.ones(count, bool), 0
    while past.edges[-1] < stop - 1e-9:
        going &= _unfinished(counting, past, stop, changes)
        if not going.any():
            break
        if rows >= _PAIRED_ROWS:
            kept, past, going = kept[going], past.take(going), going[going]
        more = max(16, min(rows, _CELLS_AT_ONCE // (len(kept) * levels)))
        edges = past.edges[-1] + family.timeline.data.period * np.arange(more + 1.0)
        if changes:  # calendar months begin between these edges, and people may be moved then
            times = np.array([x for x in changes.move_times if edges[0] < x < edges[-1]])
            edges = np.union1d(edges, times[~is_among(times, edges)])
        if edges[-1] > stop:
            edges = np.append(edges[edges < stop - 1e-9], stop)
        past = forecast_paths(family, past, edges, changes, rng.spawn(1)[0], "The final size")
        rows += more
        yield rows, kept[going], past if going.all() else past.take(going)


def _unfinished(counting: Counting, paths: Paths, stop: float, changes: Changes | None) -> Floats:
    family, column, time = counting.family, counting.column, paths.edges[-1]
    declared = family.compartments
    never_ends = declared.can_persist or not declared.roles.infected
    if (
        never_ends
        or _has_background(counting, paths)
        or (changes and changes.will_move_after(time))
    ):
        return np.ones(len(paths.states), bool)
    may_change = varies(family) or (changes and changes.changes_rates)
    few = _LONG_OVER if stop < np.inf and may_change else _OVER
    before, now = people_in(paths, declared.roles.infected, slice(-2, None)).T
    spreading = ((now > few) | (now > before)) & (counting.left(paths) > _LONG_OVER)
    for name in (x.name for x in (column, *counting.also) if x):
        spreading |= paths.expected[name][:, -1] > _OVER
        if (recent := paths.carry.get(f"recent {name}")) is not None:  # reports still to come
            spreading |= recent.max(axis=1) > _OVER
    return spreading
