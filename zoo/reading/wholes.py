"""Wholes among the parts of a sum, such as a country among its regions, found by their numbers."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zoo.arrays import Floats

_MAX_TIMES, _MAX_VALUES = 300, 5_000_000
_CANDIDATES, _MAX_PARTS = 40, 400
_MIN_COUNT = 20
_NEARLY_ALL = 0.9  # of the times, since publishers slip now and then
_UNKNOWN = 0.2  # the share of a whole that may belong to none of its parts
# How seldom chance would give a match that was searched for, if it is to be told of or acted on.
_SUSPECT, _PROOF = math.log(20), math.log(1e5)


@dataclass(frozen=True)
class Wholes:
    """`covers_all` says that they hold everybody once, and `proven` that no chance did it."""

    labels: list[str]
    covers_all: bool
    proven: bool


def find_wholes(labels: pd.Series, times: Floats, values: Floats) -> Wholes | None:
    """The labels whose counts are, time after time, the sum of those of other labels."""
    codes, names = pd.factorize(labels.to_numpy())
    if len(names) < 2:
        return None
    counts = _by_label_and_time(codes, len(names), times, values)
    # A time with a blank can't be checked, unless blanks are so common that they must mean none.
    known = np.isfinite(counts).all(axis=0)
    if 2 * known.sum() > len(known):
        counts = counts[:, known]
    else:
        counts = _by_label_and_time(codes, len(names), times, np.nan_to_num(values))
    order = np.argsort(-counts.sum(axis=1), kind="stable")
    order = order[counts[order].any(axis=1)]
    counts, names = counts[order], names[order]
    if len(names) < 2:
        return None
    # With two levels of wholes, the others hold everything twice.
    levels = round(counts[1:].sum() / counts[0].sum()) if counts[0].sum() > 0 else 0
    if 1 <= levels <= min(4, len(names) - 1):
        proven = _verdict(counts[0], counts[1:] / levels, tries=int(levels > 1))
        if proven is not None:
            whole = Wholes([names[0]], True, proven and (levels == 1 or len(names) > 3))
            return whole if whole.proven else _breakdown(counts, names, order) or whole
    if at_times := _at_most_times(counts, names):
        return at_times
    verdicts = {
        names[k]: _among(counts[k], counts[k + 1 :])
        for k in range(min(_CANDIDATES, len(names) - 1))
    }
    found = [name for name, proven in verdicts.items() if proven is not None]
    among = Wholes(found, False, all(verdicts[name] for name in found)) if found else None
    return among or _breakdown(counts, names, order)


def _at_most_times(counts: Floats, names: np.ndarray) -> Wholes | None:
    """A whole that is published for only part of the time, or that a slip hides now and then."""
    matches = (counts > 0) & np.isclose(2 * counts, counts.sum(axis=0), rtol=1e-9)
    k = int(matches.sum(axis=1).argmax())
    given, at, others = counts[k] > 0, matches[k], np.delete(counts, k, axis=0)
    if not at.any() or 2 * at.sum() < given.sum():
        return None
    tries = len(names) * math.comb(given.sum(), at.sum())
    proven = _verdict(counts[k, at], others[:, at], tries)
    # Where the two differ, only the user can tell which is right.
    return None if proven is None else Wholes([names[k]], False, proven and bool(at[given].all()))


def _breakdown(counts: Floats, names: np.ndarray, places: np.ndarray) -> Wholes | None:
    """Labels that together hold everybody, as the sexes do when they stand among the ages.

    `counts` has the largest label first, and `places` is the order of the labels in the file.
    """
    if not 4 <= len(names) <= _MAX_PARTS:
        return None
    listed = np.argsort(places)
    so_far = counts[listed].sum(axis=1).cumsum()
    for ways in range(2, min(4, len(names) // 2) + 1):
        everybody = counts.sum(axis=0) / ways
        # With few times no search can tell, but a file often lists one breakdown first.
        short = np.abs(so_far - everybody.sum())
        leading = np.isin(np.arange(len(names)), listed[: short.argmin() + 1])
        sought = np.append(True, _chosen(everybody - counts[0], counts[1:]))
        for chosen, tries in [(leading, len(names)), (sought, math.comb(len(names), sought.sum()))]:
            if not 2 <= chosen.sum() <= len(names) - 2:
                continue
            one, rest = counts[chosen], counts[~chosen]
            if ways == 2 and rest.sum() > one.sum():  # the smaller lacks people of unknown age
                chosen, one, rest = ~chosen, rest, one
            proven = _verdict(one.sum(axis=0), rest / (ways - 1), tries)
            if proven is not None:
                return Wholes([*names[listed[chosen[listed]]]], True, proven)
    return None


def _by_label_and_time(codes: np.ndarray, size: int, times: Floats, values: Floats) -> Floats:
    """A row for each label, and a column for each of the busiest times."""
    when, distinct = pd.factorize(times)
    most = min(_MAX_TIMES, max(3, _MAX_VALUES // size))
    busiest = np.argsort(-np.bincount(when, np.abs(np.nan_to_num(values))))[:most]
    place = np.full(len(distinct), -1)
    place[busiest] = np.arange(len(busiest))
    kept = place[when] >= 0
    cells = codes[kept] * len(busiest) + place[when][kept]
    return np.bincount(cells, values[kept], size * len(busiest)).reshape(size, -1).astype(float)


def _among(whole: Floats, others: Floats) -> bool | None:
    """The verdict on those of the others that best add up to the whole."""
    parts = others[(others <= whole).mean(axis=1) >= _NEARLY_ALL]
    if twins := [part for part in parts if np.array_equal(part, whole)]:
        return _verdict(whole, twins[0][None], len(parts))
    if not 2 <= len(parts) <= _MAX_PARTS:
        return None
    chosen = _chosen(whole, parts)
    tries = math.comb(len(others), chosen.sum())
    return _verdict(whole, parts[chosen], tries) if chosen.any() else None


def _chosen(whole: Floats, parts: Floats) -> np.ndarray:
    """Which of the parts best add up to the whole."""
    from scipy.optimize import nnls

    weights = 1 / np.sqrt(np.abs(whole) + 1)
    try:
        return np.asarray(nnls((parts * weights).T, whole * weights)[0] > 0.5)
    except RuntimeError:  # it found no best fit, so there is no exact one
        return np.zeros(len(parts), bool)


def _verdict(whole: Floats, parts: Floats, tries: int) -> bool | None:
    """True if the parts are proven to make the whole, False if they may, and None if they don't.

    A sum that was searched for must match more closely, the more `tries` there were to find it.
    """
    closely = tries > 0
    # A running total that stands still says nothing new.
    distinct = np.unique(np.vstack([whole, parts]), axis=1)
    whole, parts = distinct[0, distinct.any(axis=0)], distinct[1:, distinct.any(axis=0)]
    total, added = whole.sum(), parts.sum(axis=0)
    if total < _MIN_COUNT or (len(set(whole) - {0}) < 3 and (closely or len(parts) < 2)):
        return None
    # Running totals that match once go on matching, so a search must be judged by their steps.
    steps = np.vstack([whole, added])
    if (np.diff(parts) >= 0).mean() >= _NEARLY_ALL and len(whole) > 1:
        steps = np.diff(steps, prepend=0)
    if np.isclose(whole, added, rtol=1e-9).mean() >= _NEARLY_ALL and (
        abs(total - added.sum()) <= 0.01 * total
    ):
        # Parts in fixed proportions can add up by one coincidence.
        varied = np.linalg.matrix_rank(parts) > 1 and len(set(whole)) > 2
        if not closely:
            return bool(varied)
        # Two separate Poisson counts with mean m are equal about once in sqrt(4 pi m) times.
        evidence = np.log1p(4 * np.pi * np.abs(steps[0])).sum() / 2 - math.log(tries)
        return bool(varied and evidence > _PROOF) if evidence > _SUSPECT else None
    short, smaller = total - added.sum(), added.sum() - parts.sum(axis=1).max()
    # Women may outnumber men all the time, and those of unknown sex don't make up the difference.
    if not -0.002 * total <= short <= min(_UNKNOWN * total, smaller / 2) or len(parts) < 2:
        return None
    if (added <= 1.002 * whole).mean() < _NEARLY_ALL and abs(short) > 0.002 * total:
        return None
    # Separate places differ by Poisson noise at least, but a whole shares that of its parts.
    noise = _noise(*steps) if closely else _noise(whole, added)
    close = noise < 0.1 and short < 0.05 * total and len(whole) >= max(5, 2 * len(parts))
    if closely:
        return False if close and whole.max() >= 5 * _MIN_COUNT else None
    expected = np.outer(parts.sum(axis=1), added) / added.sum()
    scatter = np.mean((parts - expected) ** 2 / (np.abs(expected) + 1))
    return bool(close and len(whole) >= 10 and scatter > 0.3)


def _noise(whole: Floats, added: Floats) -> float:
    """How far the two differ, apart from their scale, as a share of the Poisson variance."""
    scaled = whole * added.sum() / whole.sum()
    return float(np.mean((scaled - added) ** 2 / (np.abs(whole + added) + 1)))
