"""The particle filter: move, weigh against the row, resample (Gordon, Salmond and Smith 1993).

Particles move by the chain-binomial step or, if `BRIDGED`, by the diffusion bridge. The product
of the rows' mean weights is an unbiased estimate of the likelihood (Del Moral 2004).

Time is cut into cells, which are the timeline's spans or, under a reporting delay, days. A
particle holds the compartments' sizes, each flow's count in this cell, each column's total in
this span, and each column's events in the latest cells, oldest first.
"""

import math

import numpy as np
from numpy.typing import NDArray

from zoo.arrays import Floats, Integers
from zoo.compile.declared import COMPARTMENTS, FLOWS
from zoo.compile.jit import inlined, kernel
from zoo.observation.count_kernel import count_term
from zoo.processes.particle.bridge_kernel import ROOTS, bridge_step
from zoo.simulation.amounts_kernel import step_count
from zoo.simulation.chain_kernel import chain_step

# Both are set in the generated source.
BRIDGED = False
COLUMNS = 1


@inlined
def _place(start: Floats, cloud: Floats, rng: np.random.Generator) -> None:
    """The chain rounds the start at random, in a way that keeps its mean and its total."""
    for n in range(len(cloud)):
        total, placed = 0.0 if BRIDGED else rng.uniform(1e-6, 1 - 1e-6), 0.0
        for i in range(COMPARTMENTS):
            total += start[i]
            cloud[n, i] = start[i] if BRIDGED else math.floor(total) - placed
            placed += cloud[n, i]


@inlined
def _step_all(
    t: float,
    h: float,
    left: float,
    p: Floats,
    guide: tuple[Floats, Floats, Floats, Floats],
    cloud: Floats,
    logs: Floats,
    work: Floats,
    rng: np.random.Generator,
) -> None:
    for n in range(len(cloud)):
        if BRIDGED:
            aim, loadings, effects, spread = guide
            logs[n] += bridge_step(
                t, h, left, cloud[n], p, aim, loadings, effects, spread, work, rng
            )
        elif chain_step(t, h, cloud[n], p, work[0], rng):
            for flow in range(FLOWS):
                cloud[n, COMPARTMENTS + flow] += work[0, flow]
        else:
            logs[n] = -math.inf


@inlined
def _tally(cell: int, opens: bool, loadings: Floats, delays: Floats, cloud: Floats) -> None:
    """Add to each column what is reported in this cell. Earlier cells were like the first."""
    lags = delays.shape[1]
    for j in range(COLUMNS):
        total, recent = COMPARTMENTS + FLOWS + j, COMPARTMENTS + FLOWS + COLUMNS + j * lags
        is_size = False
        for i in range(COMPARTMENTS):
            is_size |= loadings[j, i] != 0
        for n in range(len(cloud)):
            events, reported = 0.0, 0.0 if opens or is_size else cloud[n, total]
            for i in range(COMPARTMENTS + FLOWS):
                events += loadings[j, i] * cloud[n, i]
            for k in range(lags):
                cloud[n, recent + k] = cloud[n, recent + k + 1] if cell and k < lags - 1 else events
                reported += delays[j, lags - 1 - k] * cloud[n, recent + k]
            cloud[n, total] = reported


@inlined
def _weigh(row: Floats, shares: Floats, spread: Floats, cloud: Floats, logs: Floats) -> None:
    for j in range(COLUMNS):
        if math.isnan(row[j]):
            continue
        for n in range(len(cloud)):
            mean = shares[j] * cloud[n, COMPARTMENTS + FLOWS + j]
            if spread[1, j]:
                logs[n] += count_term(row[j], max(mean, 0.0), spread[2, j])[0]
            elif spread[0, j]:
                variance = spread[0, j]
                logs[n] -= ((row[j] - mean) ** 2 / variance + math.log(2 * math.pi * variance)) / 2
            elif not BRIDGED or abs(max(mean, 0.0) - row[j]) > 1e-6 * (1 + row[j]):
                logs[n] = -math.inf  # the flows that could have reached this value had stopped


@inlined
def _resample(logs: Floats, parents: Integers, offset: float) -> tuple[float, float]:
    """Systematically. Return the log of the mean weight, and the effective number of particles."""
    count, top = len(logs), -math.inf
    for n in range(count):
        if logs[n] > top:
            top = logs[n]
    total, squares = 0.0, 0.0
    for n in range(count):
        logs[n] = math.exp(logs[n] - top) if logs[n] > -math.inf else 0.0
        total += logs[n]
        squares += logs[n] ** 2
    if not total > 0:
        return -math.inf, 0.0
    parent, reached = 0, logs[0]
    for n in range(count):
        while reached <= (n + offset) * total / count and parent < count - 1:
            parent += 1
            reached += logs[parent]
        parents[n] = parent
    return top + math.log(total / count), total**2 / squares


@inlined
def _copy(source: Floats, rows: Integers, target: Floats) -> None:
    for n in range(len(target)):
        for i in range(target.shape[1]):
            target[n, i] = 0.0 if 0 <= i - COMPARTMENTS < FLOWS else source[rows[n], i]


@inlined
def _keep(cloud: Floats, copy: Floats) -> None:
    for n in range(len(cloud)):
        for i in range(copy.shape[1]):
            copy[n, i] = cloud[n, i]


@kernel
def run_filter(
    start: Floats,
    pieces: Floats,
    knots: Floats,
    spread: Floats,
    shares: Floats,
    edges: Floats,
    step: float,
    rows: Floats,
    aims: Floats,
    due: Floats,
    loadings: Floats,
    effects: Floats,
    delays: Floats,
    opens: NDArray[np.bool_],
    rng: np.random.Generator,
    parents: Integers,
    history: Floats,
    trail: Floats,
) -> tuple[Floats, Floats]:
    """Each cell's log-likelihood, and its effective number of particles.

    `rows`, `aims` and `shares` are over (cell, column), and the bridge aims at time `due[cell]`.
    `opens` marks the first cell of each span.
    It fills in `parents` (cell, particle): who survived each cell. Unless they are empty, it
    fills in `history` with the particles at each edge and `trail` with those after each step.
    """
    cells, count = parents.shape
    width = COMPARTMENTS + FLOWS + COLUMNS + delays.size
    cloud, spare = np.zeros((count, width)), np.zeros((count, width))
    work = np.zeros((ROOTS + 2 * COLUMNS, max(COMPARTMENTS, FLOWS, COLUMNS)))
    logs, terms, effective_sizes = np.zeros(count), np.zeros(cells), np.zeros(cells)
    _place(start, cloud, rng)
    if len(history):
        _keep(cloud, history[0])
    t, piece, taken = edges[0], 0, 0
    for cell in range(cells):
        guide = (aims[cell], loadings, effects, spread)
        while t < edges[cell + 1]:
            while piece < len(knots) and knots[piece] <= t:
                piece += 1
            stop = min(edges[cell + 1], knots[piece]) if piece < len(knots) else edges[cell + 1]
            steps = step_count(stop - t, step)
            h = (stop - t) / steps
            for k in range(steps):
                left = due[cell] - stop + (steps - 1 - k) * h
                _step_all(t + k * h, h, left, pieces[piece], guide, cloud, logs, work, rng)
                if taken < len(trail):
                    _keep(cloud, trail[taken])
                taken += 1
            t = stop
        _tally(cell, opens[cell], loadings, delays, cloud)
        if len(history):
            _keep(cloud, history[cell + 1])

        seen = False
        for j in range(COLUMNS):
            seen |= not math.isnan(rows[cell, j])
        for n in range(count):
            parents[cell, n] = n
        effective_sizes[cell] = count
        if seen:
            _weigh(rows[cell], shares[cell], spread, cloud, logs)
            terms[cell], effective_sizes[cell] = _resample(logs, parents[cell], rng.random())
            for n in range(count):
                logs[n] = 0.0
        _copy(cloud, parents[cell], spare)
        cloud, spare = spare, cloud
    return terms, effective_sizes


@kernel
def lineage(parents: Integers, last: int) -> Integers:
    """Where one survivor's ancestor stood at each edge, before the resampling there."""
    line = np.empty(len(parents) + 1, np.int64)
    for cell in range(len(parents) - 1, -1, -1):
        last = line[cell + 1] = parents[cell, last]
    line[0] = last
    return line
