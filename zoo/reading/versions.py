"""A table of versions, each of which replaces the counts that it gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.dates import show_time
from zoo.errors import InputError
from zoo.reading.options import Notes, Options, setting
from zoo.reading.time_axis import LONG_SILENCE
from zoo.words import a_few, counted

_ENOUGH = 20  # pairs of counts, to tell versions from additions


@dataclass(frozen=True, eq=False)
class Found:
    """The `counts` that were given for each `cell` on each `day` of `entries`, and the `latest`.

    `days` are those of the versions. Zeros may stand for absent rows up to `last`, and `options`
    are those with which to read the latest counts.
    """

    entries: pd.DataFrame
    counts: pd.DataFrame
    latest: pd.DataFrame
    known_on: float
    days: Floats | None
    last: float | None
    options: dict[str, Any]


def history(
    entries: pd.DataFrame,
    counts: pd.DataFrame,
    everyone: pd.Series,
    place: str,
    dated: bool,
    is_clean: bool,
    options: Options,
    notes: Notes,
) -> Found:
    """`everyone` has the day of each row of the file. A version may change nothing in these."""
    days = np.unique(everyone.dropna())
    known_on = options.day_known(dated)
    if known_on is not None and known_on < days[-1]:
        raise InputError(
            f"known_on is {show_time(known_on, dated)}, but {place} has a version of "
            f"{show_time(days[-1], dated)}. For the data as they stood earlier, use .as_of "
            "(--as-of)."
        )
    entries = _all_dated(entries, days[-1], place, notes).sort_values(["cell", "day", "stamp"])
    entries = entries.drop_duplicates(["cell", "day"], keep="last")
    counts = counts.loc[entries.index]
    extent = " to ".join(dict.fromkeys(show_time(day, dated) for day in days[[0, -1]]))
    notes.add(f"{place} dates {counted(len(days), 'version')}, of {extent}.")
    on_last = int((everyone == days[-1]).sum())
    if dated and np.diff(days[-2:]).sum() > LONG_SILENCE and on_last <= 2 < len(days):
        notes.warn(
            f"The last version in {place} comes long after the others, and has only row "
            f"{a_few(everyone.index[everyone == days[-1]])}. Check for a mistyped year."
        )
    if not is_clean:
        _warn_of_additions(entries, counts, place, options, notes)
        entries, counts = _with_withdrawals(entries, counts, place, options, notes)
    last = ~entries["cell"].duplicated(keep="last").to_numpy()
    latest = counts[last].set_axis(entries["cell"][last].to_numpy())
    return Found(entries, counts, latest, known_on or float(days[-1]), days, None, {})


def _all_dated(entries: pd.DataFrame, last: float, place: str, notes: Notes) -> pd.DataFrame:
    undated = entries["day"].isna()
    if not undated.any():
        return entries
    spare = undated & entries["cell"].isin(entries["cell"][~undated])
    notes.warn(
        f"There is no date in {place} in {counted(int(undated.sum()), 'row')}: row "
        f"{a_few(entries.index[undated])}. {int(spare.sum()):,} of them are left out, since "
        "dated versions give their times. Any others count as part of the last version."
    )
    return entries[~spare].fillna({"day": last})


def _pairs(entries: pd.DataFrame, counts: pd.DataFrame) -> tuple[Floats, Floats]:
    """Each sizeable count with the next that is given for its cell."""
    order = np.lexsort((entries["day"], entries["cell"]))
    values, cells = counts.sum(axis=1).to_numpy()[order], entries["cell"].to_numpy()[order]
    used = (cells[1:] == cells[:-1]) & (values[:-1] > 2)
    return values[:-1][used], values[1:][used]


def repeats_its_counts(entries: pd.DataFrame, counts: pd.DataFrame) -> bool:
    """Additions die away, while a total stays near where it was."""
    before, after = _pairs(entries, counts)
    return len(before) >= _ENOUGH and bool((after >= 0.8 * before).mean() > 0.9)


def _warn_of_additions(
    entries: pd.DataFrame, counts: pd.DataFrame, place: str, options: Options, notes: Notes
) -> None:
    before, after = _pairs(entries, counts)
    if len(before) >= _ENOUGH and (falls := (after < 0.8 * before).mean()) > 0.25:
        notes.warn(
            f"From one version in {place} to the next, {falls:.0%} of the counts fall by over a "
            "fifth, and only the last of each is kept. If each is what was added on its day, set "
            f"{setting('reported', options.versions)} in place of versions."
        )


def _with_withdrawals(
    entries: pd.DataFrame, counts: pd.DataFrame, place: str, options: Options, notes: Notes
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Where versions are whole, a row that one leaves out is blank, unless it begins later."""
    versions = entries.groupby(["part", "day"])["time"].agg(time="min", rows="size").reset_index()
    following = versions.groupby("part").shift(-1).add_prefix("next_")
    ahead = entries.merge(versions[["part", "day"]].join(following), "left", ["part", "day"])
    same_cell = (entries["cell"] == entries["cell"].shift(-1)).to_numpy()
    goes_on = same_cell & (entries["day"].shift(-1).to_numpy() == ahead["next_day"].to_numpy())
    dropped = ~goes_on & (ahead["time"] >= ahead["next_time"]).to_numpy()
    unchanged = goes_on & (counts == counts.shift(-1)).all(axis=1).to_numpy()
    if unchanged.sum() <= dropped.sum():
        notes.add("A row that a version leaves out keeps its count from the version before.")
        return entries, counts
    # A version with a few rows among whole ones is a patch, or has a mistyped date.
    losses = pd.Series(dropped).groupby([ahead["part"], ahead["day"]]).transform("sum")
    dropped &= (losses <= ahead["next_rows"]).to_numpy()
    if (~goes_on & ~dropped & ahead["next_day"].notna().to_numpy()).any():
        notes.add(
            "Some versions begin later, or have few rows. The rest keep their earlier counts."
        )
    if not dropped.any():
        return entries, counts
    is_zero = options.absent == "zero"
    notes.warn(
        f"The versions in {place} are whole tables, so a row that the next one leaves out is "
        f"{'zero' if is_zero else 'blank'} from then on. That happens to "
        f"{counted(int(dropped.sum()), 'row')}: row {a_few(entries.index[dropped])}."
    )
    gone = entries[dropped].assign(day=ahead["next_day"].to_numpy()[dropped])
    nothing = pd.DataFrame(0.0 if is_zero else np.nan, gone.index, counts.columns)
    entries, counts = pd.concat([entries, gone]), pd.concat([counts, nothing])
    order = np.lexsort((entries["day"], entries["cell"]))
    return entries.iloc[order], counts.iloc[order]
