"""A table of the counts that were added to each time on each day."""

import numpy as np
import pandas as pd

from zoo.data.dates import show_time
from zoo.errors import InputError
from zoo.reading.options import Notes, Options, setting
from zoo.reading.report_days import (
    as_given,
    drawn_up,
    stops_by_onset,
    tell_of_the_stop,
    without_slips,
)
from zoo.reading.series import usual_gap
from zoo.reading.versions import Found, repeats_its_counts
from zoo.words import a_few, counted


def history(
    entries: pd.DataFrame,
    counts: pd.DataFrame,
    everyone: pd.DataFrame,
    place: str,
    dated: bool,
    is_clean: bool,
    options: Options,
    notes: Notes,
) -> Found:
    """`everyone` has the `end` and `day` of each row of the file, and whether it has `some`."""
    heading = next(iter(options.reported.values()))
    if options.cumulative or (options.cumulative is None and repeats_its_counts(entries, counts)):
        raise InputError(
            f"The counts by {place} {'are' if options.cumulative else 'seem to be'} totals so far, "
            f"which replace each other and can't be added up. Set {setting('versions', heading)} "
            f"in place of reported. If each is what was added on its day, set "
            f"{setting('cumulative', False)}."
        )
    notes.add(f"Each count is what was added to its time on the day that {place} gives.")
    known_on = _known_on(everyone.dropna(subset="end"), place, dated, options, notes)
    some = counts.fillna(0).ne(0).any(axis=1)
    kept = some | ~(entries["day"] > known_on)
    entries, counts, some = entries[kept], counts[kept], some[kept]
    if (blank := counts.isna().any(axis=1)).any() and not is_clean:
        notes.warn(
            f"A count is blank in {counted(int(blank.sum()), 'row')} of reports that were due: row "
            f"{a_few(counts.index[blank])}. Each adds nothing, and a time that has only those "
            "is not observed."
        )
    days = without_slips(entries["day"], known_on, place, dated, notes)
    latest = counts.groupby(entries["cell"]).sum(min_count=1).round(9)
    last = known_on
    ends, sizes = entries["end"].to_numpy(), counts.sum(axis=1).to_numpy()
    if options.end is not None:
        last = min(options.last_time(dated) or known_on, known_on)
    elif everyone["end"].max() < known_on and (
        (counts == 0).all(axis=1).any() or stops_by_onset(ends, days.to_numpy(), sizes, known_on)
    ):
        # A file that lists its zeros would have listed those of later rows too.
        last = float(everyone["end"].max())
        if known_on - last >= usual_gap(np.unique(ends)):
            tell_of_the_stop("The file", last, known_on, dated, notes)
    settled = {"cumulative": False, "absent": options.absent or "zero"}
    return Found(entries.assign(day=days), counts, latest, known_on, None, last, settled)


def _known_on(
    everyone: pd.DataFrame, place: str, dated: bool, options: Options, notes: Notes
) -> float:
    """Zeros after the last row and the last count fill the table out, and are not reports."""
    listed = everyone["day"].dropna()
    real = everyone["day"].fillna(everyone["end"])[everyone["some"]]
    known_on = drawn_up((real if len(real) else everyone["end"]).to_numpy(), dated, options)
    if options.known_on is None:
        ends = everyone["end"][everyone["day"] >= everyone["end"]]
        step = options.period or usual_gap(np.unique(everyone["end"]))
        if len(empty := ends[(ends - step >= known_on) & ~everyone["some"]]):
            known_on = float(empty.max())
        if (padding := listed[(listed > known_on) & ~everyone["some"]]).size:
            notes.warn(
                f"By {place}, nothing is reported after {show_time(known_on, dated)}, though the "
                f"table runs to {show_time(padding.max(), dated)}. Those cells are taken as still "
                "to come. If they were seen to be zero, give the day on which the table was drawn "
                f"up, as in {setting('known_on', as_given(padding.max(), dated))}."
            )
    return known_on
