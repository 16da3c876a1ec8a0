"""Every path that a small chain-binomial SIR can take, with its probability."""

import numpy as np
import pandas as pd
from scipy import stats

import zoo

PEOPLE = 7


def all_paths(betas, gamma, infectious=2, step=1.0):
    """Probabilities, and cases and I over (path, step). `betas` has the rate in each step."""
    chance, s, i = np.ones(1), np.array([PEOPLE - infectious]), np.array([infectious])
    cases, sizes = np.zeros((1, 0)), np.zeros((1, 0))
    for beta in betas:
        path, new, gone = np.indices((len(s), PEOPLE + 1, PEOPLE + 1)).reshape(3, -1)
        s, i = s[path], i[path]
        chance = (
            chance[path]
            * stats.binom.pmf(new, s, 1 - np.exp(-beta * step * i / PEOPLE))
            * stats.binom.pmf(gone, i, 1 - np.exp(-gamma * step))
        )
        kept = chance > 0
        chance, s, i = chance[kept], (s - new)[kept], (i + new - gone)[kept]
        cases = np.column_stack([cases[path[kept]], new[kept]])
        sizes = np.column_stack([sizes[path[kept]], i])
    return chance, cases, sizes


def village(index=None, period=None, **columns):
    frame = pd.DataFrame(columns, dtype=float)
    frame.index = frame.index + 1 if index is None else index
    return zoo.Outbreak(frame, PEOPLE, period=period)
