"""Transmission between named people, by household, class, distance or contact."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pymc as pm

import zoo
from zoo import blocks


def suits(data: object) -> None:
    """`zoo.fit_all` ranks accounts of the counts, and this is not one."""
    raise zoo.InputError("It explains who was infected and when, and needs routes that you choose.")


@zoo.factory(suits=suits)
def individual(
    data: zoo.Events | pd.DataFrame | str | os.PathLike[str],
    routes: Mapping[str, Any] | Sequence[str] | None = None,
    *,
    priors: Mapping[str, Any] | None = None,
    population: int | None = None,
    latent: bool | None = None,
    background: bool = False,
    until: Any = None,
    first_infection: Any = None,
    exact: bool | None = None,
) -> pm.Model:
    """Who infected whom, and by which route, from each person's dates.

    A susceptible person j is infected at the rate::

        background + the sum, over infectious people i and routes r, of rate_r · w_r(i, j)

    where w_r is 1 if the route joins the two, and otherwise 0. A latent period and then an
    infectious period follow, each a Gamma. Every time that the table lacks is sampled.

    The summary has each route's share of the cases. `fit.infectors()` and `fit.plot_tree()` say who
    infected whom, `fit.rt()` how many people each case infects, and `fit.final_size()` how many
    cases there will be.

    Parameters
    ----------
    data : Events, DataFrame, str or path
        A row for each person, with blank dates for those who escaped. It has any of the columns
        `infection`, `onset` (of being infectious) and `removal` (its end), and any cell may be
        blank. `person` names them, and `case` says yes for a case with no date at all. For other
        headings, see `zoo.read_table`.
    routes : dict or list, optional
        Each route by a name of your own. It is one of:

        - "everyone";
        - "same household", for any column or columns, and "different household";
        - "same class = 1, 2", for only the groups with these labels;
        - "distance x, y", where w is exp(−distance / scale);
        - a DataFrame, or "contacts FILE", with a pair of people in each row and any `weight`.

        A list of columns, like ["household", "everyone"], gives a route within each. By default
        everybody mixes evenly, by a route called "community".
    priors : dict, optional
        Those of `rate_NAME` and `scale_NAME` for each route, of `background`, and of
        `latent_period`, `latent_shape`, `infectious_period` and `infectious_shape`. A rate is for
        one pair of people, per day. A shape of 1 makes a period exponential.
    population : int, optional
        Everybody at risk, if the table leaves out some who escaped. Those share no label with
        anybody.
    latent : bool, optional
        Whether there is a latent period. By default there is if the table has `onset`.
    background : bool, default False
        Whether people can also be infected from outside, at a constant rate.
    until : date or float, optional
        The last day on which cases were looked for. Later dates are left out, some people may be
        infected but not yet found, and a blank `removal` is still to come, unless a column
        `removed` says yes. By default the outbreak is over.
    first_infection : date or float, optional
        The time of the first infection, whoever that was. By default any time is as likely.
    exact : bool, optional
        Whether the times are exact. By default dates and whole numbers in a table mean some time
        within that day, and other numbers and those of `Events` are exact.

    Returns
    -------
    pymc.Model
        The model, ready for `zoo.fit`.

    References
    ----------
    Neal and Roberts (2004, 2005); Deardon et al. (2010).

    Examples
    --------
    >>> import pandas as pd
    >>> from zoo import models
    >>> people = pd.DataFrame({"home": [1, 1, 1, 2, 2], "onset": [0, 9, 11, 19, None]})
    >>> model = models.individual(people, {"home": "same home", "village": "everyone"})
    """
    with pm.Model() as model:
        blocks.individual(
            data,
            routes,
            priors=priors,
            population=population,
            latent=latent,
            background=background,
            until=until,
            first_infection=first_infection,
            exact=exact,
        )
    return model
