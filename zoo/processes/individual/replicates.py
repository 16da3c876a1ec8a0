"""Outbreaks among the same people: run again, run on from the data, or drawn afresh as a table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.arrays import Floats, Integers
from zoo.building.draws import Draws
from zoo.data.dates import labels
from zoo.errors import InputError
from zoo.processes.individual.density_kernel import (
    FIRST,
    INFECTION,
    LAST,
    REMOVAL,
    SEEN_AT,
    UNTIL,
)
from zoo.processes.individual.law import new_outbreak
from zoo.processes.individual.people import EVENTS, People
from zoo.processes.individual.spread_kernel import spread

_MAX_ROWS = 100


def run_again(family: Any, draws: Draws, rng: np.random.Generator) -> Iterator[Floats]:
    """Everybody's times, from each draw's own first infection."""
    network, clock = family.network, family.clock
    for own, theta in family.each(draws):
        index = own[:, INFECTION].argmin()
        yield new_outbreak(own[index, INFECTION], clock[LAST], network, theta, clock, rng, index)


def run_on(
    family: Any, draws: Draws, last: float, rng: np.random.Generator
) -> Iterator[tuple[Floats, Integers]]:
    """Everybody's times to the outbreak's end, and who infects those still to be infected."""
    now = family.clock[UNTIL]
    for own, theta in family.each(draws):
        times = np.full((len(family.people.names), 3), np.inf)
        times[: len(own)] = np.where(own[:, :1] < now, own, np.inf)
        yield times, spread(times, now, last, family.network, theta, family.clock, rng)


def final_sizes(
    family: Any, draws: Draws, replicate: bool, stop: float | None, rng: np.random.Generator
) -> Floats:
    """The background goes on after the data only up to a `stop`, since it would reach everybody."""
    if replicate:
        runs = run_again(family, draws, rng)
    else:
        runs = (x for x, _ in run_on(family, draws, -np.inf if stop is None else stop, rng))
    return np.array(
        [(x[:, INFECTION] < (np.inf if stop is None else stop)).sum() for x in runs], float
    )


def case_reproduction(family: Any, draws: Draws, rng: np.random.Generator) -> Floats:
    """How many people each known case infects, over (draw, case).

    Those still to be infected are simulated, or the latest cases would seem to infect nobody.
    """
    infectors, cases = family.trees(draws, rng).infectors, family.people.cases
    if family.clock[UNTIL] < np.inf:
        later = np.array([x.astype(np.int16) for _, x in run_on(family, draws, -np.inf, rng)])
        infectors = np.hstack([infectors, later])
    return np.array([np.bincount(x[x >= 0], minlength=cases)[:cases] for x in infectors], float)


def _edges(people: People) -> Floats:
    """Of rows from the first case found to the last, or to until. Days are kept whole."""
    first = np.nanmin(people.recorded[:, _counted(people)])
    span = people.clock[LAST] - first
    length = span / _MAX_ROWS or 1.0
    length = np.ceil(length) if people.width else length
    rows = max(int(np.ceil(round(span / length, 6))), 1)
    return np.append(first + length * np.arange(rows), people.clock[LAST])


def _counted(people: People) -> int:
    """The event by which cases are counted."""
    dates = np.isfinite(people.recorded).sum(axis=0)
    return people.seen_at if dates[people.seen_at] else int(dates.argmax())


def seen_counts(people: People) -> xr.Dataset:
    edges, times = _edges(people), people.recorded[:, _counted(people)]
    counts = np.histogram(times[np.isfinite(times)], edges)[0]
    about = {"event": EVENTS[_counted(people)]}
    return xr.Dataset({"cases": ("time", counts, about)}, {"time": people.moments(edges[:-1])})


def predicted_counts(family: Any, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
    """Cases by the row that starts at each time. As many lack their date as in the data."""
    people = family.people
    edges, event = _edges(people), _counted(people)
    edges[0], seen = -np.inf, seen_counts(people)
    counts = np.array([np.histogram(x[:, event], edges)[0] for x in run_again(family, draws, rng)])
    dated = seen["cases"].sum().item()
    counts = rng.binomial(counts, dated / max(people.is_found.sum(), dated))
    return xr.Dataset({"cases": (("draw", "time"), counts)}, seen.coords)


def new_table(family: Any, theta: Floats, rng: np.random.Generator) -> pd.DataFrame | None:
    """Dates are missing at random, as often as in the data.

    With no time for the first infection, the likelihood is that of the other dates given the
    first. So the outbreak is moved in time until its first date is that of the data.
    """
    people, clock = family.people, family.clock
    until, is_fixed = clock[UNTIL], clock[FIRST] > -np.inf
    if family.has_background and until == np.inf:
        raise InputError(
            "With background=True cases never stop coming, so a simulation needs an end. Build the "
            "model with until= (--set until=), the last day on which cases were looked for."
        )
    start = clock[FIRST] if is_fixed else 0.0
    times = new_outbreak(start, np.inf, family.network, theta, clock, rng)
    is_dated = np.isfinite(times) & (rng.random(times.shape) < _dated_shares(people))
    if not is_fixed:
        # An infection is recorded only once its case is found, which may be after until.
        first = np.nanmin(people.recorded) + people.width * rng.random()
        if not is_dated.any():
            return None
        times += first - times[is_dated].min()
    is_case = times[:, int(clock[SEEN_AT])] < until
    shown = np.where(is_dated & is_case[:, None] & (times < until), times, np.nan)
    if np.isnan(shown).all() or not (is_fixed or np.nanmin(shown) == times[is_dated].min()):
        return None

    others = [x for route in family.routes.values() for x in route.columns]
    table = people.table.frame[list(dict.fromkeys(others))].iloc[people.order]
    table = table.reset_index(drop=True).reindex(range(len(times)))
    table.insert(0, "person", people.names)
    for event in people.events:
        days = (np.floor(shown[:, event]) if people.width else shown[:, event]) + people.origin
        table[EVENTS[event]] = labels(days, dated=True) if people.dated else days
    table["case"] = is_case.astype(int)
    if until < np.inf and REMOVAL in people.events:
        table["removed"] = (times[:, REMOVAL] < until).astype(int)
    rows = [*np.argsort(people.order), *range(len(people.order), len(table))]
    return table.iloc[rows].reset_index(drop=True)


def _dated_shares(people: People) -> Floats:
    """For each event, the share of the cases who are past it that have its date."""
    dates = np.isfinite(people.recorded[: people.cases])
    is_past = dates | (people.bounds[: people.cases, :, 0] < people.clock[UNTIL])
    past = is_past.sum(axis=0)
    shares = np.where(past > 0, dates.sum(axis=0) / np.maximum(past, 1), 1)
    return np.where(np.isin(range(3), people.events), shares, 0.0)
