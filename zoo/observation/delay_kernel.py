"""Spreading each day's events over the days on which they are reported."""

import numpy as np

from zoo.arrays import Floats, Integers
from zoo.compile.jit import kernel


@kernel
def delayed(events: Floats, weights: Floats, bounds: Integers) -> Floats:
    """Reports in each span, which holds the days from one bound up to the next.

    Days before the first are taken to be like the first, so that early spans don't look low.
    """
    reports = np.zeros(len(bounds) - 1)
    for span in range(len(reports)):
        for day in range(bounds[span], bounds[span + 1]):
            for lag in range(len(weights)):
                reports[span] += weights[lag] * events[max(day - lag, 0)]
    return reports


@kernel
def delayed_pullback(d_reports: Floats, weights: Floats, bounds: Integers) -> Floats:
    d_events = np.zeros(bounds[-1])
    for span in range(len(d_reports)):
        for day in range(bounds[span], bounds[span + 1]):
            for lag in range(len(weights)):
                d_events[max(day - lag, 0)] += weights[lag] * d_reports[span]
    return d_events
