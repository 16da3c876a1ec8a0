"""From counts on shared rows to an outbreak, with its corrections and the last notes."""

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.corrections import blank_corrections, redistribute_corrections
from zoo.data.dates import extent, show
from zoo.data.frames import as_numbers, rows_before
from zoo.data.group_messages import gathering
from zoo.data.outbreak import Outbreak
from zoo.data.past_versions import judged_incomplete
from zoo.errors import InputError
from zoo.reading.histories import revisions_of
from zoo.reading.kept_rows import KeptRows
from zoo.reading.kinds import cumulative_for, looks_new
from zoo.reading.options import Notes, Options, setting
from zoo.reading.spans import Spans
from zoo.words import a_few, counted


def to_outbreak(
    counts: pd.DataFrame,
    spans: list[Spans],
    rows: KeptRows,
    population: int | None,
    unit: str | None,
    options: Options,
    notes: Notes,
) -> Outbreak:
    """One group's outbreak. Its warnings are added to those of `notes`, to be given later."""
    published, periods, kept = counts.set_axis(rows.index), rows.periods, rows.kept
    frame = pd.DataFrame(
        {one.series.name: _corrected(published, kept, one, spans, options, notes) for one in spans}
    )
    redistributed = options.corrections == "redistribute" and not frame.equals(published)
    earlier = next((one.earlier for one in spans if one.series.name == "cases"), 0.0)
    if earlier and redistributed:
        # A total that ends below its first value takes back some of the earlier cases.
        earlier = max(0.0, earlier + published["cases"].sum() - frame["cases"].sum())
    if "cases" in frame:
        earlier = max(0.0, earlier + frame["cases"].iloc[: kept.argmax()].sum())
    _describe(frame[kept], periods[kept], earlier, population, notes)
    revisions = revisions_of(frame, published, rows, spans, options, notes)
    with gathering(notes.warnings):
        data = Outbreak(
            frame[kept],
            population,
            period=periods[kept],
            earlier_cases=float(earlier),
            as_published=published[kept] if redistributed else None,
            notes=notes.sentences,
            row_unit=unit,
            incomplete_from=rows.incomplete_from,
            earlier_rows=rows_before(frame, periods, int(kept.argmax())),
            revisions=revisions,
            known_on=rows.known_on,
        )
    if revisions is not None and (first := judged_incomplete(data)) is not None:
        data._incomplete = first
        data.notes += (
            f"On {show(data.known_on)}, the rows from {show(first)} on still lacked reports, going "
            "by how earlier rows filled up.",
        )
    return data


def _corrected(
    published: pd.DataFrame,
    kept: np.ndarray,
    column: Spans,
    columns: list[Spans],
    options: Options,
    notes: Notes,
) -> pd.Series:
    name = column.series.name
    counts = published[name]
    negative = counts[(counts < 0) & (kept | (options.corrections is not None))]
    if negative.empty:
        return counts
    verb = "falls by" if column.kind == "total" else "is"
    sizes = -negative if column.kind == "total" else negative
    found = a_few((f"{size:,.10g} in row {show(row)}" for row, size in sizes.items()), 5)
    subject = f"{'The total of' if column.kind == 'total' else 'Column'} {name!r}"
    found = f"{subject} {verb} {found} ({column.series.origin})"
    if column.kind == "size":
        raise InputError(f"{found}, but a compartment can't be negative. Mend or empty the cell.")
    totals = [x.series.name for x in columns if x.kind == "total" and not looks_new(x.series)]
    as_new = cumulative_for([other for other in totals if other != name], len(columns))
    if column.kind == "total" and name not in totals:
        found += f". It rises and falls as new counts do, which would need {as_new}"
    before = (counts.fillna(0).cumsum() + column.earlier - counts)[negative.index]
    if name in totals and (-negative > np.maximum(before / 2, 20)).any():
        found += (
            ". That is most of the total, and so no usual correction. If the total is mistyped, "
            "empty that cell, or the next row gets all that it lost. If the total starts again, "
            f"as in a new year, {setting('corrections', 'missing')} blanks that row alone"
        )
        if options.corrections is None:
            raise InputError(f"{found}. For new counts, set {as_new}.")
    if options.corrections is None:
        other = "the number is a code for a blank or a slip: then mend it"
        if column.kind == "total":
            other = "these are new counts and not totals"
        last = f" For new counts, set {as_new}." if name in totals else ""
        raise InputError(
            f"{found}. Either the publisher took back earlier reports, or {other}. For a "
            f"correction, {setting('corrections', 'missing')} blanks the row, and "
            f"{setting('corrections', 'redistribute')} lowers the rows before it.{last}"
        )
    if options.corrections == "missing":
        notes.warn(f"{found}. Each such row is left blank.")
        return blank_corrections(counts)
    corrected = redistribute_corrections(counts)
    lowered = counted(int((corrected < counts - 1e-9).sum()), "row")
    notes.warn(f"{found}. Each such row is set to zero, and {lowered} lowered to make up for it.")
    return corrected


def _describe(
    frame: pd.DataFrame, periods: Floats, earlier: float, population: int | None, notes: Notes
) -> None:
    dated, when = isinstance(frame.index, pd.DatetimeIndex), extent(frame.index)
    shortest, longest = f"{periods.min():g}", f"{periods.max():g}"
    length = shortest if shortest == longest else f"{shortest} to {longest}"
    if dated:
        length = "its day" if length == "1" else f"the {length} days up to and including its date"
    else:
        length = f"the {length} before its number"
    notes.add(f"The table has {counted(len(frame), 'row')} {when}; each covers {length}.")
    gaps = np.diff(as_numbers(frame.index))
    if (absent := float((gaps - periods[1:]).sum())) > 1e-6:
        amount = counted(round(absent), "day") if dated else f"a time of {absent:g}"
        notes.add(f"No row covers {amount} in between, which counts as not observed.")
    for name, values in frame.items():
        if blanks := int(values.isna().sum()):
            notes.add(f"{name} is blank, and so not observed, in {counted(blanks, 'row')}.")
        if not values.fillna(0).any():
            notes.warn(
                f"Column {name!r} is zero in every row {when}. If it was never reported, leave "
                "it out with columns (--column)."
            )
    if population and "cases" in frame and frame["cases"].max() <= population:
        running = earlier + frame["cases"].fillna(0).cumsum()
        if running.iloc[-1] > population:
            notes.warn(
                f"Column 'cases' adds up to more than the population of {population:,} by row "
                f"{show((running > population).idxmax())}. Check population and cumulative, "
                "unless people are infected more than once."
            )
