"""R0 and superspreading, from the sizes of chains of transmission."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

import zoo
from zoo import blocks


def suits(data: object) -> None:
    """`zoo.fit_all` ranks accounts of counts over time, and this is not one."""
    raise zoo.InputError("It takes the sizes of chains, and not counts over time.")


@zoo.factory(suits=suits)
def chain_sizes(
    data: Sequence[int] | np.ndarray | pd.Series | pd.DataFrame | str | os.PathLike[str],
    *,
    priors: Mapping[str, Any] | None = None,
    smallest: int = 1,
    detection: Any = 1.0,
) -> pm.Model:
    """R0 and superspreading, from the sizes of chains or clusters.

    Each case infects a negative-binomial number of others, with mean `R0` and dispersion `k`. A
    chain from n index cases then ends with j cases in all with the chance::

        n / j · NegativeBinomial(j − n; mean j · R0, dispersion j · k)

    Above R0 = 1 these add up to less than 1, since a chain may never end. An unfinished chain is at
    least its size, which includes that chance. Keep such chains in the data: those that died out
    look, by themselves, exactly like chains with an R0 below 1. If they are unfinished because the
    study ended, and not at a set size, R0 tends to be too high, and a problem says so.

    The summary also has `share_causing_80`, the smallest share of cases who cause 80% of the
    infections, and `takeoff`, the chance that the chain from one imported case never ends.

    Parameters
    ----------
    data : sequence, DataFrame, str or path
        The sizes of finished chains, each with its first case counted. Or else a table with the
        column `size`, and any of: `chains`, the number of chains like that row; `finished`, as yes
        or no; and `index_cases`, the number of introductions in a cluster.
    priors : dict, optional
        Those of `R0` and `k`, by default LogNormal(0, 1) and LogNormal(-0.5, 1.5). Fix `k` at 1 for
        geometric offspring, or at 1e6 for Poisson.
    smallest : int, default 1
        The smallest size that is recorded, such as 2 if lone cases are not.
    detection : float or prior, default 1.0
        The chance that each case is detected. A chain is found if any of its cases is, and tracing
        then finds all the rest. So small chains are missed most, but recorded sizes are right.

    Returns
    -------
    pymc.Model
        The model, ready for `zoo.fit`.

    References
    ----------
    Farrington et al. (2003); Lloyd-Smith et al. (2005); Blumberg and Lloyd-Smith (2013); Endo et
    al. (2020).

    Examples
    --------
    >>> from zoo import models
    >>> model = models.chain_sizes([1, 1, 1, 1, 2, 1, 5, 1, 1, 3, 1, 14])
    """
    with pm.Model() as model:
        blocks.chain_sizes(data, priors=priors, smallest=smallest, detection=detection)
    return model
