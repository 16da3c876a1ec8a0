"""How a row grows from one delay to the next, learnt from earlier rows: the chain ladder.

Of what a row holds after delay d, some share arrived at d itself. Only rows that are old enough to
have shown d say anything of that share, which is what allows for right truncation (Lawless 1994).
The part of a row that is known at some age is the product of the complements, over later delays.
Falls are treated in the same way, as a share of what the row held before them.

A history is an array over (group, age now, delay) of what each row stood at, with NaN where that
is not known. Ages and delays are in rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from zoo.arrays import Floats

# Where there are few counts, each delay is taken to bring this much of the share of the one before.
_DECAY, _MAX_PRIOR_COUNTS = 0.75, 10
_HALF_LIVES_KEPT = 8
_MIN_REPORTS = 4
_STRAYS, _UNLIKELY = 2, 0.02
# Over (group, weekday of report, delay), the axes that each effect is the same along.
_EFFECTS = ((0, 2), (0,), (1, 2), (1,), (2,))


@dataclass(frozen=True, eq=False)
class Ladder:
    """Running sums over delay, whose differences are logarithms of shares.

    They are over (group, age now modulo the days of a week, delay).
    """

    net: Floats
    unchanged: Floats
    standing: Floats
    #: Over delay alone: the running sum of the sampling variance of `net`.
    error: Floats

    def between(self, now: np.ndarray, first: np.ndarray, last: np.ndarray) -> tuple[Floats, ...]:
        """For rows with these ages now, from one delay to another, over (group, row):

        the first count as a share of the last; the share that changes, up or down; the share that
        is withdrawn; and, over rows alone, the sampling variance of the first's logarithm.
        """
        kind = now % self.net.shape[1]
        net, unchanged, standing = (
            x[:, kind, last] - x[:, kind, first] for x in (self.net, self.unchanged, self.standing)
        )
        error = self.error[last] - self.error[first]
        return np.exp(net), -np.expm1(unchanged), -np.expm1(standing), error


def ladders(history: Floats, week: int, half_life: float, origins: int) -> Iterator[Ladder]:
    """As it would have been learnt `origins` rows ago, and after each row since, up to now.

    `week` is 7 where reports may follow the day of the week, and otherwise 1.
    """
    groups, ages, width = history.shape
    steps = max(min(origins + int(_HALF_LIVES_KEPT * half_life), ages), origins) + 1
    changes, decay = _changes(history, steps), 0.5 ** (1 / half_life)
    for moved in changes[:2]:
        _trim_corrections(moved, changes[2], origins)
    sums, squares = np.zeros((3, groups, week, width - 1)), np.zeros(width - 1)
    for ago in reversed(range(steps)):
        sums *= decay
        sums[:, :, ago % week] += changes[:, :, ago]
        squares = squares * decay**2 + changes[::2, :, ago].sum(axis=(0, 1))
        if ago <= origins:
            yield _ladder(sums, squares)


def _changes(history: Floats, steps: int) -> Floats:
    """What rose, what fell and what stayed, over (group, rows ago that it was reported, delay)."""
    delays = np.arange(1, history.shape[2])
    ages = np.arange(steps)[:, None] + delays
    rows = np.minimum(ages, history.shape[1] - 1)
    before, after = history[:, rows, delays - 1], history[:, rows, delays]
    known = np.isfinite(before + after) & (ages == rows)
    before, after = (np.where(known, x, 0).clip(0) for x in (before, after))
    stayed = np.minimum(before, after)
    return np.stack([after - stayed, before - stayed, stayed])


def _trim_corrections(moved: Floats, stayed: Floats, recent: int) -> None:
    """Cut down a report that changes far more than the others, such as one that rewrites history.

    It would otherwise be expected again and again. Delays are judged in bands that double in width.
    """
    expected = moved + stayed
    expected *= moved.sum(axis=(0, 1)) / np.maximum(expected.sum(axis=(0, 1)), 1e-9)
    for first in 2 ** np.arange(int(moved.shape[2]).bit_length()):
        band = np.s_[:, :, first - 1 : 2 * first - 1]
        count, size = moved[band].sum(axis=2), expected[band].sum(axis=2)
        ratios = np.divide(count, size, np.full(size.shape, np.nan), where=size > 0)
        usual = size * np.maximum(_high(ratios), _high(ratios[:, :recent]))[:, None]
        most = 2 * usual + 3 * np.sqrt(usual + 1)
        moved[band] *= np.fmin(most / np.maximum(count, 1), 1)[:, :, None]


def _high(ratios: Floats) -> Floats:
    """Each group's 90th percentile, rounded down, or NaN if it has too few reports to judge by."""
    seen = np.isfinite(ratios).sum(axis=1)
    found = np.sort(ratios, axis=1)[np.arange(len(ratios)), (0.9 * (seen - 1)).astype(int)]
    return np.where(seen >= _MIN_REPORTS, found, np.nan)


def _ladder(sums: Floats, squares: Floats) -> Ladder:
    (rose, fell, stayed), (all_rose, all_fell, all_stayed) = sums, sums.sum(axis=(1, 2))
    usual_rise, prior_counts = _usual_rises(_without_strays(all_rose, all_stayed), all_stayed)
    usual_fall = all_fell / (all_fell + all_stayed + _MAX_PRIOR_COUNTS)
    not_new, standing = (
        _by_age(np.log1p(-_with_effects(usual, moved, stayed)))
        for usual, moved in ((usual_rise, rose), (usual_fall, fell))
    )
    counts = (all_rose + all_stayed) ** 2 / np.maximum(squares, 1e-9) + prior_counts
    error = (usual_rise / (1 - usual_rise) + usual_fall / (1 - usual_fall)) / (counts + 1)
    return Ladder(not_new - standing, not_new + standing, standing, np.append(0, error.cumsum()))


def _without_strays(rose: Floats, stayed: Floats) -> Floats:
    """A case or two at a delay that few rows have reached, after many delays that brought none.

    It is likelier a mistyped date than a sign that every row will grow by so much.
    """
    delays = np.arange(len(rose))
    new, held = (np.append(0, x.cumsum()) for x in (rose, rose + stayed))
    share = (new[delays] - new[delays // 2] + 1) / (held[delays] - held[delays // 2] + 1)
    expected = share * (rose + stayed)
    return np.where((rose <= _STRAYS) & (expected < _UNLIKELY), np.minimum(rose, expected), rose)


def _usual_rises(rose: Floats, stayed: Floats) -> tuple[Floats, Floats]:
    """The share that is new at each delay, and how many counts its prior was worth.

    The prior keeps one early case from deciding a long delay, and supplies a tail where no row is
    yet old enough to show one.
    """
    shares, counts = np.empty(len(rose)), np.empty(len(rose))
    previous, begun = 1.0, False
    for delay, (new, old) in enumerate(zip(rose.tolist(), stayed.tolist(), strict=True)):
        prior = max(_DECAY * previous, 1e-12)
        counts[delay] = worth = min(1 / prior, _MAX_PRIOR_COUNTS)
        shares[delay] = share = (new + worth * prior) / (new + old + worth)
        begun = begun or new + old > 0
        previous = share if begun else 1.0
    return shares, counts


def _with_effects(usual: Floats, moved: Floats, stayed: Floats) -> Floats:
    """The usual shares, with their odds scaled for each weekday and group in turn.

    Each factor is Mantel and Haenszel's odds ratio, drawn towards 1 by as much as the factors'
    scatter suggests. So a small group has the pattern of the total.
    """
    odds = np.broadcast_to(usual / (1 - usual), moved.shape)
    for axes in _EFFECTS if usual.any() else ():
        if all(moved.shape[i] > 1 for i in (0, 1) if i not in axes):
            more = (moved / (1 + odds)).sum(axes, keepdims=True)
            fewer = (stayed * odds / (1 + odds)).sum(axes, keepdims=True)
            prior = 1 / _scatter(more, fewer)
            odds = odds * (more + prior) / (fewer + prior)
    return np.minimum(odds / (1 + odds), 1 - 1e-6)


def _scatter(more: Floats, fewer: Floats) -> float:
    """The variance of the true log odds ratios, by the method of moments."""
    size = (more + fewer) / 2
    weights = 1 / (1 + size / 4) ** 2
    excess = (weights * ((more - fewer) ** 2 - size)).sum()
    return float(np.clip(excess / ((weights * size**2).sum() + 1), 0.01, 4))


def _by_age(terms: Floats) -> Floats:
    """From terms by the weekday of report to their running sums by the weekday of the row."""
    week, delays = terms.shape[1], np.arange(terms.shape[2])
    own = terms[:, (np.arange(week)[:, None] - delays - 1) % week, delays]
    return np.pad(own.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
