"""What a reporting triangle can support: its longest delay, its window, and its problems."""

import numpy as np

from zoo.data.delay_counts import Triangle
from zoo.errors import InputError, warn
from zoo.problem import Problem
from zoo.processes.nowcast.cells import Cells

MAX_DELAY, MAX_WINDOW = 180, 365
#: The default `max_delay` leaves out this share of the reports, and is at most this long.
_LEFT_OUT, LONGEST_USUAL = 0.001, 60
_MIN_CASES, _FEW_CASES, _ENOUGH_CASES = 10, 50, 200
_FEW_OLD_CASES = 20
_LONGEST_STRETCH = 3  # of the usual window
_SERIOUS_SHARE = 0.05


def usual_max_delay(triangle: Triangle, window: int) -> int:
    """By a chain ladder on the recent reports, which allows for long delays being still to come."""
    before, after = triangle.cumulative[:, :-1], triangle.cumulative[:, 1:]
    since = triangle.ages[:, None] - np.arange(1, triangle.max_delay + 1)
    both = np.isfinite(before + after) & (since < _LONGEST_STRETCH * window)
    moved, stood = (np.where(both, x, 0).sum(axis=0) for x in (np.abs(after - before), after))
    later = (moved / np.maximum(stood, 1))[::-1].cumsum()[::-1]
    return max(int((later > _LEFT_OUT).sum()), 1)


def usual_window(triangle: Triangle, window: int) -> int:
    """Where reports are few, it reaches further back for more."""
    since = triangle.ages[:, None] - np.arange(triangle.max_delay + 1)
    for length in range(window, _LONGEST_STRETCH * window):
        if np.nansum(triangle.counts[since < length]) >= _ENOUGH_CASES:
            return length
    return _LONGEST_STRETCH * window


def require_history(triangle: Triangle) -> None:
    """Refuse a triangle in which some delay could not have been seen, or none is to come."""
    known, longest = np.isfinite(triangle.cumulative), triangle.max_delay
    watched = (known[:, 1:] & known[:, :-1]).any(axis=0)
    if not watched.any():
        raise InputError(
            "No row has been seen on two days of report in a row, so nothing shows how rows fill "
            "up. A nowcast needs a longer history of reports, or more versions."
        )
    if (oldest := int(triangle.ages[known.any(axis=1)].max())) < longest:
        raise InputError(
            f"max_delay is {longest}, but the oldest row has had time for a delay of only "
            f"{oldest}, so the data say nothing of longer ones. Give a max_delay of at most "
            f"{oldest}, and take the nowcast as a lower bound."
        )
    if (newest := int(triangle.ages[known.any(axis=1)].min())) > longest:
        raise InputError(
            f"The last count is {newest:,} rows before the last day of report, and max_delay is "
            f"{longest}, so every row is complete. To nowcast an earlier day, give "
            "data.as_of(day)."
        )


def require_cases(cells: Cells, name: str) -> None:
    if (count := np.nansum(cells.counts)) < _MIN_CASES:
        raise InputError(
            f"The last {len(cells.rows):,} rows of {name!r} have only {count:g} with a known delay "
            f"of at most {cells.max_delay}, which is too few for a nowcast. It takes at least "
            f"{_MIN_CASES}. Add up several places, or wait for more."
        )


def triangle_problems(triangle: Triangle, cells: Cells, name: str) -> list[Problem]:
    """Those that make the nowcast doubtful. Lesser ones are only warned of."""
    rows, longest, found = cells.rows[cells.rows >= 0], cells.max_delay, []
    totals, ages = triangle.totals[rows], triangle.ages[rows]
    if (count := np.nansum(cells.counts)) < _FEW_CASES:
        found.append(
            f"The delays were learnt from only {count:g} reports of {name!r}, so the nowcast is "
            "rough and leans on the priors."
        )
    if (old := totals[ages > longest].sum()) < _FEW_OLD_CASES:
        found.append(
            f"The history of reports is short: the rows that have had time for a delay above "
            f"{longest} hold only {old:g}. Longer delays may be yet to show, and the nowcast "
            "would then be too low."
        )
    last = f"In the last {len(cells.rows):,} rows of {name!r}"
    late, undated = np.abs(triangle.late[rows]).sum(), triangle.undated[rows].sum()
    negative = triangle.negative[rows].sum()
    revised = np.nansum(np.abs(np.diff(triangle.cumulative[rows], axis=1)))
    tallies = {
        f"{last}, {late:,.0f} came after the max_delay of {longest}. They stay in their rows, but "
        "the nowcast predicts none so late. To include such delays, raise max_delay.": (late, old),
        f"{last}, {undated:,.0f} have no day of report. They stay in their rows, but the nowcast "
        "predicts no more like them.": (undated, totals.sum()),
        f"{last}, downward revisions took back {negative:,.0f}. The nowcast lets recent rows lose "
        "the same shares as older rows did, so it may be below the count so far. Where counts "
        "often fall, its intervals are too narrow.": (negative, revised),
    }
    for text, (some, among) in tallies.items():
        if some > _SERIOUS_SHARE * among:
            found.append(text)
        elif some > 0:
            warn(text)
    return [Problem(text, "data") for text in found]
