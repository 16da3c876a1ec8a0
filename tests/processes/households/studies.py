"""Households simulated a generation at a time, with none of the model's own code."""

import pandas as pd


def outbreaks(rng, sizes, community, secondary, index_cases=0):
    """The table, and how many in each household the community reached."""
    new = (outside := rng.binomial(sizes - index_cases, community)) + index_cases
    infected = new.copy()
    while new.any():
        new = rng.binomial(sizes - infected, 1 - (1 - secondary) ** new)
        infected += new
    return pd.DataFrame({"size": sizes, "infected": infected}), outside


def study(rng, sizes, community, secondary, index_cases=0):
    return outbreaks(rng, sizes, community, secondary, index_cases)[0]


def scaled(chance, ratio):
    return 1 - (1 - chance) ** ratio
