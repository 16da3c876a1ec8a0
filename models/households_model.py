"""Infection at home and in the community, from the final sizes of household outbreaks."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pymc as pm

import zoo
from zoo import blocks


def suits(data: object) -> None:
    """`zoo.fit_all` ranks accounts of the counts, and this is not one."""
    raise zoo.InputError("It needs a table of households, and not counts over time.")


@zoo.factory(suits=suits)
def households(
    data: pd.DataFrame | str | os.PathLike[str],
    *,
    design: str | None = None,
    community_by: str | Sequence[str] | None = None,
    secondary_by: str | Sequence[str] | None = None,
    priors: Mapping[str, Any] | None = None,
) -> pm.Model:
    """The risk of infection at home and in the community, from a study of households.

    Over the study, each member is infected from outside with the chance `community`, and by each
    infected housemate with the chance `secondary`. With B = 1 - community and Q = 1 - secondary::

        P(j of s are infected) = C(s, j) P(j of j) B^(s - j) Q^(j (s - j))

    The fit also has `share_at_home`: the infections that would not have happened without spread
    at home, as a share of all but the index cases.

    Parameters
    ----------
    data : DataFrame, str or path
        A table or a file. `size` is the number of members who could be infected, up to 100, and
        `infected` is the number who were. Both include any index cases. `households` says how many
        the row stands for. Without that column, each row is one household.
    design : {"community", "index", "at_least_one"}, optional
        How households entered the study. By default it is "community", and a table in which every
        household has a case is refused.

        - "community": whether or not they had a case, as in a cohort or a survey.
        - "index": through a known first case, whose contacts were then followed. A column
          `index_cases` may give several for a household.
        - "at_least_one": by having any case. A household with many was no likelier to enter.
    community_by, secondary_by : str or list of str, optional
        Columns that multiply the rate of infection, -log B or -log Q, each by a ratio with a name
        like `secondary_ratio_crowded`. Text has a ratio for each category against the first in
        alphabetical order. A number has one for each unit, or for a power of ten that its name
        shows, and "size" has one for each doubling. `community` and `secondary` are then for the
        first category, for 0 in a column of 0 and 1, and for the median of other numbers.
    priors : dict, optional
        By default `community` and `secondary` are uniform, and either may be fixed at 0 where the
        design allows. A ratio is LogNormal(0, 1) between two categories, for a doubling of size,
        or over two standard deviations of a number.

    Returns
    -------
    pymc.Model
        The model, ready for `zoo.fit`.

    References
    ----------
    Longini and Koopman (1982); Haber, Longini and Cotsonis (1988).

    Examples
    --------
    >>> from zoo import datasets, models
    >>> model = models.households(datasets.load("influenza_tecumseh_households"))
    """
    with pm.Model() as model:
        blocks.households(
            data, design=design, community_by=community_by, secondary_by=secondary_by, priors=priors
        )
    return model
