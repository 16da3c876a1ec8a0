"""Telling running totals from new counts and from sizes."""

from collections.abc import Mapping

import numpy as np

from zoo.arrays import Floats
from zoo.data.dates import show_time
from zoo.data.repairs import is_size
from zoo.errors import InputError
from zoo.reading.options import Notes, Options, setting
from zoo.reading.series import Series
from zoo.words import a_few

_TOLD = {"size": "sizes at the end of each row", "new": "new counts", "total": "running totals"}


def stated_kind(name: str, total: bool | None, options: Options) -> str | None:
    """The kind that the options or the heading give: "size", "new", "total", or None."""
    asked = options.cumulative
    if isinstance(asked, list) and name in asked:
        return "total"
    if is_size(name):
        return "size"
    total = total if asked is None else asked is True
    return None if total is None else "total" if total else "new"


def rise_and_fall(values: Floats, steps: Floats) -> bool:
    """A total is corrected now and then, by a little. New counts fall often, and by a lot.

    `steps` is each value less the one before, and NaN for the first of a series.
    """
    values, steps = values[np.isfinite(steps)], steps[np.isfinite(steps)]
    falls = steps < 0
    often = 5 * falls.sum() >= ((values != 0) | (steps != 0)).sum()
    share = 0.5 if falls.sum() < 3 else 0.25
    return bool(falls.any() and often and -steps[falls].sum() >= share * steps[~falls].sum())


def looks_new(series: Series) -> bool:
    parts = [part.dropna().to_numpy() for part in series.parts or [series.values]]
    values, steps = np.concatenate(parts), [np.diff(part, prepend=np.nan) for part in parts]
    return not values.any() or rise_and_fall(values, np.concatenate(steps))


def kinds_of(series: list[Series], options: Options, notes: Notes) -> list[str]:
    """The kind of each column. One question settles all those that are in doubt."""
    kinds: dict[str, str | None] = {}
    for one in series:
        if one.values.isna().all():
            raise InputError(
                f"There is no count for {one.name} ({one.origin}) in these rows. Choose other "
                "rows or another column, or a shorter period for a line list."
            )
        stated = stated_kind(one.name, one.total, options)
        kinds[one.name] = kind = stated or ("new" if looks_new(one) else None)
        reason = " because they rise and fall" if not stated and one.values.any() else ""
        if kind:
            notes.add(f"{one.name} is {one.origin}, read as {_TOLD[kind]}{reason}.")
    flows = {name: kind for name, kind in kinds.items() if not is_size(name)}
    for one in series:
        if kinds[one.name] is None:
            raise ask_kind(_shape(one), flows)
        if kinds[one.name] == "new" and one.total and not looks_new(one):
            notes.warn(
                f"{one.name} is read as new counts, as cumulative asks, but its heading "
                f"({one.origin}) says that it is a running total. If so, set "
                f"{_totals(flows | {one.name: 'total'})}."
            )
    return [str(kind) for kind in kinds.values()]


def _shape(series: Series) -> str:
    known = series.values.dropna()
    falls = known.index[known.diff() < 0]
    when = a_few((show_time(time, series.dated) for time in falls), 3)
    return (
        f"Is {series.name} ({series.origin}) a running total or new counts? It goes from "
        f"{known.iloc[0]:,.10g} to {known.iloc[-1]:,.10g} and "
        f"{f'falls only at {when}' if len(falls) else 'never falls'}."
    )


def ask_kind(question: str, kinds: Mapping[str, str | None]) -> InputError:
    """Each answer keeps the kinds of the columns that are not in doubt."""
    unsure = [name for name, kind in kinds.items() if kind is None]
    alike = f" The same goes for {a_few(unsure[1:])}." if unsure[1:] else ""
    as_totals, as_new = (_totals({**kinds} | dict.fromkeys(unsure, x)) for x in ("total", "new"))
    return InputError(
        f"{question}{alike} Set {as_totals} for running totals, or {as_new} for new counts."
    )


def _totals(kinds: Mapping[str, str | None]) -> str:
    return cumulative_for([name for name, kind in kinds.items() if kind == "total"], len(kinds))


def cumulative_for(totals: list[str], columns: int) -> str:
    """The setting that makes running totals of these columns alone."""
    return setting("cumulative", totals if 0 < len(totals) < columns else bool(totals))
