"""Adding up the rows that share a time, so that nothing is counted twice."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.dates import show_time
from zoo.data.levels import Label
from zoo.data.repairs import is_size
from zoo.errors import InputError
from zoo.reading.cells import clean, each, is_total, mostly
from zoo.reading.clocks import Clock
from zoo.reading.kinds import ask_kind, rise_and_fall, stated_kind
from zoo.reading.numbers import is_numeric
from zoo.reading.options import Notes, Options, setting
from zoo.reading.overlaps import find_overlap
from zoo.reading.table import Table
from zoo.reading.time_axis import as_revisions
from zoo.reading.wholes import Wholes, find_wholes
from zoo.words import a_few, counted

_LARGE_OPENING = 20


@dataclass(frozen=True, eq=False)
class Sums:
    """One row for each time, in order. `sparse` says that the table leaves out its zeros.

    `used` are the positions of the table's rows that were added up, if not all were.
    """

    frame: pd.DataFrame
    sparse: bool = False
    used: np.ndarray | None = None


def by_time(
    table: Table,
    clock: Clock,
    values: pd.DataFrame,
    totals: Mapping[str, bool | None],
    used: list[str],
    options: Options,
    notes: Notes,
) -> dict[Label | None, Sums]:
    """Each group's rows.

    `totals` is what the headings say of each column, and `used` are those that aren't labels.
    """
    over = [table.find(wanted, "sum_over") for wanted in options.sum_over]
    times = clock.times.to_numpy()
    names = pd.DataFrame({heading: each(table.cells[heading], clean) for heading in over})
    parts = names.groupby(over, sort=False).ngroup().to_numpy() if over else np.zeros(len(times))
    groups, stride = table.by_group(), parts.max() + 1
    own_parts = parts.copy()
    for k, at in enumerate(groups.values()):
        own_parts[at] += k * stride
    keys = pd.DataFrame({"time": times, "part": own_parts})
    largest = values[values.abs().sum().idxmax()].to_numpy()
    if keys.duplicated().any():
        raise _repeated(table, keys, largest, clock.dated, used, over, options)
    if not over:
        timed = values.set_axis(times)
        return {group: Sums(timed.iloc[at].sort_index()) for group, at in groups.items()}
    keep = _without_wholes(names, parts, times, largest, table.name, options, notes)
    for group, at in groups.items() if table.labels else ():
        # A whole that all the groups show is one in the smallest too, but each may have its own.
        at = at[keep[at]] if keep[at].any() else at
        with notes.about(group) as own:
            keep[at] = _without_wholes(
                names.iloc[at], pd.factorize(parts[at])[0], times[at], largest[at], table.name,
                options, own,
            )  # fmt: skip
    notes.add(
        f"Rows are added over {counted(len(np.unique(parts[keep])), 'value')} of "
        f"{' and '.join(map(repr, over))} in {table.name}."
    )
    indexed = values.set_axis(pd.MultiIndex.from_frame(keys[["part", "time"]]))
    rows = indexed[keep].sort_index()
    steps = rows.groupby("part").diff()
    kinds = {name: stated_kind(name, totals[name], options) for name in values}
    for name in rows:
        if kinds[name] is None and rise_and_fall(rows[name].to_numpy(), steps[name].to_numpy()):
            kinds[name] = "new"
    kept = {group: indexed.iloc[at[keep[at]]].sort_index() for group, at in groups.items()}
    may_guess = options.absent is None and set(kinds.values()) == {"new"}
    sparse = may_guess and _leaves_out_zeros([*kept.values()], table.name, notes)
    sums = {}
    for group, own_rows in kept.items():
        with notes.about(group) as own:
            sums[group] = _added(own_rows, kinds, sparse, table.name, clock.dated, options, own)
    return {group: replace(sums[group], used=at[keep[at]]) for group, at in groups.items()}


def _without_wholes(
    names: pd.DataFrame,
    parts: np.ndarray,
    times: Floats,
    values: Floats,
    file: str,
    options: Options,
    notes: Notes,
) -> np.ndarray:
    """Which rows to add. Each heading is checked by itself, and then all of them together."""
    keep = np.ones(len(times), bool)
    for heading, labels in names.items():
        totals = each(labels, is_total, bool).to_numpy()
        if totals.any() and (keep & ~totals).any():
            keep &= ~totals
            notes.warn(
                f"Rows whose {heading!r} is {labels[totals].iloc[0]!r} are left out of the sum, "
                "so that nothing is counted twice."
            )
    ways: dict[str | None, pd.Series] = dict(names.items())
    if len(ways) > 1:
        first = np.unique(parts, return_index=True)[1]
        ways[None] = pd.Series(np.array([*map(", ".join, names.to_numpy()[first])], object)[parts])
    for heading, labels in ways.items():
        # What is left may hold another whole, such as the sexes beside the narrow bands of age.
        while (found := find_wholes(labels[keep], times[keep], values[keep])) and found.proven:
            whole = labels.isin(found.labels).to_numpy()
            keep &= whole if found.covers_all else ~whole
            fate = "Only those rows are used" if found.covers_all else "Those rows are left out"
            told = _told(found, heading or " and ".join(names), file)
            notes.warn(f"{told} {fate}, so that nothing is counted twice.")
        if heading and (overlap := find_overlap(heading, [*labels[keep].unique()])):
            notes.warn(
                f"The rows under {heading!r} in {file} {overlap.reason}, so the sum counts people "
                f"twice. Set {options.keeping(heading, overlap.keep)}."
            )
            break
        if found:
            remedy = "Leave those rows out with where (--where)"
            if heading is not None:
                remedy = f"Then set {_pick(found, heading, labels[keep], options)}"
            told = _told(found, heading or " and ".join(names), file)
            notes.warn(f"{told} If those rows are totals, the sum counts people twice. {remedy}.")
            break
    return keep


def _told(found: Wholes, heading: str, file: str) -> str:
    others = "all the other rows" if found.covers_all else "some of the other rows"
    have = "has" if len(found.labels) == 1 else "add up to" if found.covers_all else "each have"
    return (
        f"Under {heading!r} in {file}, {a_few(map(repr, found.labels), 5)} "
        f"{have} as many as {others} together"
        f"{'' if found.proven else ' or nearly so'}, time after time."
    )


def _pick(found: Wholes, heading: str, labels: pd.Series, options: Options) -> str:
    """The `where` that counts everybody once."""
    parts = [name for name in labels.unique() if name not in found.labels]
    if not found.covers_all and len(parts) > 20:
        return f"where (--where) to the other values of {heading!r}"
    return options.keeping(heading, found.labels if found.covers_all else parts)


def _extents(rows: pd.DataFrame) -> tuple[Floats, Floats]:
    """The parts' first times and their last, each in order."""
    times = rows.index.get_level_values("time").to_series()
    by_part = times.groupby(rows.index.get_level_values("part").to_numpy())
    return np.sort(by_part.min()), np.sort(by_part.max())


def _leaves_out_zeros(groups: list[pd.DataFrame], file: str, notes: Notes) -> bool:
    holes = times = 0
    for rows in groups:
        (starts, stops), sizes = _extents(rows), rows.groupby("time").size()
        begun = np.searchsorted(starts, sizes.index, side="right")
        holes += int((begun - np.searchsorted(stops, sizes.index) > sizes).sum())
        times += len(sizes)
    if often := holes >= max(2, times / 3):
        notes.warn(
            f"{file} has no row for some parts of the sum at {holes:,} of {times:,} "
            "times, so it seems to leave out its zeros, and an absent row counts as zero. If it "
            f"is not known, set {setting('absent', 'missing')}."
        )
    return often


def _added(
    rows: pd.DataFrame,
    kinds: dict[str, str | None],
    sparse: bool,
    file: str,
    dated: bool,
    options: Options,
    notes: Notes,
) -> Sums:
    """`rows` is indexed by part and time, in order."""
    groups, starts = rows.groupby("time"), _extents(rows)[0]
    sums = groups.sum()
    begun = np.searchsorted(starts, sums.index, side="right")
    if sparse or options.absent in ("zero", "next"):
        if (begun > groups.size()).any():
            _carry_totals(rows, sums, kinds, file, dated, notes)
        short = groups.count().lt(groups.size(), axis=0)
        zero = ""
    else:
        if late := int((starts > starts[0]).sum()):
            notes.warn(
                f"{late:,} of the {len(starts):,} parts of the sum begin after "
                f"{show_time(starts[0], dated)}, and count as zero until their first row."
            )
        short = groups.count().lt(begun, axis=0)
        zero = f" If an absent row means none, set {setting('absent', 'zero')}."
        zero *= options.absent is None and bool((begun > groups.size()).any())
    for name in short.columns[short.any()]:
        when = sums.index[short[name]]
        notes.warn(
            f"The sum for {name!r} is left blank in {counted(len(when), 'row')} where a part is "
            f"blank or absent: {a_few((show_time(time, dated) for time in when), 5)}.{zero}"
        )
    return Sums(sums.mask(short), sparse)


def _carry_totals(
    rows: pd.DataFrame,
    sums: pd.DataFrame,
    kinds: dict[str, str | None],
    file: str,
    dated: bool,
    notes: Notes,
) -> None:
    """A part with no row has no new counts, so its running total stands."""
    if unsure := [name for name, kind in kinds.items() if kind is None]:
        found = f"Is {unsure[0]} in {file} a running total or new counts? Its parts seldom fall."
        raise ask_kind(found, {name: kind for name, kind in kinds.items() if not is_size(name)})
    for name in [name for name, kind in kinds.items() if kind == "total"]:
        totals = rows[name].groupby("part").ffill().fillna(0)
        steps = totals.groupby("part").diff()
        sums[name] = steps.fillna(totals).groupby("time").sum().cumsum()
        openings = totals[steps.isna()].groupby("time").sum().iloc[1:]
        usual = steps.groupby("time").sum().reindex(openings.index)
        if (large := openings[(openings > _LARGE_OPENING) & (openings > usual)]).size:
            notes.warn(
                f"A part of the sum begins at {show_time(large.index[0], dated)} with a total of "
                f"{large.iloc[0]:,.10g} {name}, which all count as new in that row. If it is an "
                f"earlier part under a new name, give them one name in {file}."
            )


def _repeated(
    table: Table,
    keys: pd.DataFrame,
    values: Floats,
    dated: bool,
    used: list[str],
    over: list[str],
    options: Options,
) -> InputError:
    twice = keys.duplicated(keep=False).to_numpy()
    when = a_few((show_time(time, dated) for time in np.unique(keys["time"][twice])), 5)
    groups = keys[twice].groupby(["time", "part"]).ngroup().to_numpy()
    repeats, most = table.cells[twice], np.bincount(groups).max()
    telling = {}
    for heading in [heading for heading in table.headings if heading not in used]:
        codes, spellings = pd.factorize(repeats[heading].to_numpy())
        kinds = len(pd.unique(groups * len(spellings) + codes))
        if kinds > groups.max() + 1:
            # A label's values come again at each time, and a count's don't.
            is_text = not mostly(repeats[heading], is_numeric)
            telling[heading] = (is_text or len(spellings) <= most, kinds, is_text, -len(spellings))
    found = f"{table.name} has more than one row for {when}"
    if not telling:
        return InputError(
            f"{found}, such as row {a_few(repeats.index[groups == groups[0]], 4)}, and no "
            "other column tells them apart. Keep one of each or, if each row is one case, set "
            f"{setting('line_list', True)}."
        )
    best = max(reversed(telling), key=telling.__getitem__)
    named = [heading for heading, merit in telling.items() if merit[0]] or [best]
    labels = each(table.cells[best], clean)
    examples = [text for text in labels[twice].unique()[:50] if text] or [""]
    found += (
        f". They differ in {a_few(map(repr, named))}; {best!r} has "
        f"{a_few(map(repr, examples[:4]))}."
    )
    if labels.is_unique and len(labels) > most and not (values > 1).any():
        found += f" If each row is one case, set {setting('line_list', True)}."
    adding = f" and add up the rest with {setting('sum_over', [*over, best])}"
    apart = ""
    if len(options.by) < 2:
        by = [*options.by, best] if options.by else best
        apart = f" To keep them apart as the groups of a Panel, set {setting('by', by)}."
    if not (options.reported or options.versions):
        found += as_revisions(best)
    if wholes := find_wholes(labels, keys["time"].to_numpy(), values):
        found += f" {_told(wholes, best, table.name)} Adding them all may count people twice."
        alone = wholes.covers_all and len(wholes.labels) == 1
        return InputError(
            f"{found} Set {_pick(wholes, best, labels, options)}{adding * (not alone)}.{apart}"
        )
    if overlap := find_overlap(best, [*labels.unique()]):
        return InputError(
            f"{found} Those {overlap.reason}, so they can't all be added. Set "
            f"{options.keeping(best, overlap.keep)}{adding * (len(overlap.keep) > 1)}."
        )
    sizes = pd.Series(values).groupby(labels.to_numpy()).sum()
    if len(sizes) > 2 and 2 * sizes.max() > sizes.sum():
        found += f" {sizes.idxmax()!r} has more than all the others, so check that it is no total."
    return InputError(
        f"{found} Pick rows, as in {options.keeping(best, examples[:1])}, or add them up with "
        f"{setting('sum_over', [*over, best] if over else best)}.{apart}"
    )
