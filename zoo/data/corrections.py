"""Negative counts, which publishers use to take back earlier reports."""

import pandas as pd


def blank_corrections(counts: pd.Series) -> pd.Series:
    return counts.mask(counts < 0)


def redistribute_corrections(counts: pd.Series) -> pd.Series:
    """Take each negative count off the latest rows before it, so that the last total stands."""
    totals = counts.dropna().cumsum()[::-1].cummin()[::-1].clip(lower=0)
    return totals.diff().fillna(totals).reindex(counts.index)


#: By the values of the option `corrections`.
CORRECTIONS = {"missing": blank_corrections, "redistribute": redistribute_corrections}
