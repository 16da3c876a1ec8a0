"""Outbreaks among named people, by a plain simulator that shares no code with the model."""

import numpy as np
import pandas as pd

from tests.ages import OUTSIDE

HAGELLOCH_ROUTES = {
    "home": "same x, y",
    "first": "same school_class = 1st class",
    "second": "same school_class = 2nd class",
    "village": "different x, y",
}


def hagelloch(**columns):
    """The children, with each of the model's columns taken from the one that is named."""
    children = pd.read_csv(OUTSIDE / "hagelloch_children.csv")
    own = {name: children[heading] for name, heading in columns.items()}
    return children[["case_id", "x", "y", "school_class"]].assign(**own)


def outbreak(rng, rates, latent, infectious, background=0.0, start=0.0, last=np.inf):
    """Each person's infection, onset and removal, or inf, and their infector, or -1.

    `rates` is a matrix, and a period is its mean and shape. Each person is infected when the
    pressure on them has added up to a threshold of their own (Sellke 1983).
    """
    people = len(rates)
    times, infectors = np.full((people, 3), np.inf), np.full(people, -1)
    left, now, person = rng.exponential(size=people), start, rng.integers(people)
    while now < np.inf:
        if person is not None:
            waiting = rng.gamma(latent[1], latent[0] / latent[1]) if latent else 0.0
            ill = rng.gamma(infectious[1], infectious[0] / infectious[1])
            times[person], left[person] = now + np.cumsum([0, waiting, ill]), np.inf
        active = (times[:, 1] <= now) & (now < times[:, 2])
        outside = background * (now < last)
        pressure = active @ rates + outside
        changes = np.append(times[:, 1:], last)
        change = changes[changes > now].min(initial=np.inf)
        waits = np.divide(left, pressure, out=np.full(people, np.inf), where=pressure > 0)
        person = waits.argmin() if now + waits.min() < change else None
        step = min(waits.min(), change - now)
        if step < np.inf:
            left -= step * pressure
        now = change if person is None else now + step
        if person is not None:
            shares = np.append(active * rates[:, person], outside).cumsum()
            infectors[person] = np.searchsorted(shares, rng.random() * shares[-1], "right")
    return times, np.where(infectors == people, -1, infectors)


def same(labels):
    labels = np.asarray(labels)
    return (labels == labels[:, None]) * (1 - np.eye(len(labels)))


def village(rng, homes=20, at_home=0.08, anywhere=0.003, least=15, days=True):
    """A table of onsets and removals in homes of four, with the true times and infectors."""
    home = np.repeat(np.arange(homes), 4)
    rates = at_home * same(home) + anywhere * same(0 * home)
    while True:
        times, infectors = outbreak(rng, rates, (6, 10), (4, 6), start=rng.random())
        if np.isfinite(times[:, 0]).sum() >= least:
            break
    seen = np.where(np.isinf(times), np.nan, np.floor(times) if days else times)
    names = [f"p{i}" for i in range(len(home))]
    table = {"person": names, "home": home, "onset": seen[:, 1], "removal": seen[:, 2]}
    return pd.DataFrame(table), times, infectors
