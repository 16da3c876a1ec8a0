"""The force of infection, from a serosurvey by age."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pymc as pm

import zoo
from zoo import blocks


def suits(data: object) -> None:
    """`zoo.fit_all` ranks accounts of counts over time, and this is not one."""
    raise zoo.InputError("It takes a serosurvey by age, and not counts over time.")


@zoo.factory(suits=suits)
def catalytic(
    data: pd.DataFrame | str | os.PathLike[str],
    *,
    priors: Mapping[str, Any] | None = None,
    breaks: Sequence[float] = (),
    waning: Any = False,
    sensitivity: Any = 1.0,
    specificity: Any = 1.0,
    completed_years: bool | None = None,
) -> pm.Model:
    """The force of infection, from the share of each age who have antibodies.

    Everybody is born without antibodies, and gains them at the rate `force` a year. The share p who
    have them at age a, and the number who test positive, follow::

        dp/da = force(a) · (1 − p) − waning · p
        positive ~ Binomial(tested, sensitivity · p + (1 − specificity) · (1 − p))

    One survey can't tell age from calendar time, so the force is taken not to have changed over
    these people's lives. Vaccination and maternal antibodies are not modelled.

    The summary also has `median_age`, by which half have been infected, unless that is beyond the
    oldest age in the survey.

    Parameters
    ----------
    data : DataFrame, str or path
        One survey, with the columns `age`, `positive` and `tested`. Without `tested`, each row is a
        person, and `positive` is yes or no. An age is a number of years, or a band such as "5-9",
        over which the prevalence is averaged.
    priors : dict, optional
        That of `force`, by default LogNormal(-3, 1.5). With `breaks` it is each band's prior. It
        may then also be a dict by band, as in `{"0-4": ..., "5+": ...}`, or `zoo.Pooled`.
    breaks : list of float, optional
        The ages at which the force changes. `[5, 15]` gives `force[0-4]`, `force[5-14]` and
        `force[15+]`. By default the force is constant.
    waning : bool, float or prior, default False
        The rate per year at which antibodies are lost. True estimates it, with the prior
        LogNormal(-4, 1.5).
    sensitivity, specificity : float or prior, default 1.0
        The chances that the test is right for somebody with antibodies, and for somebody without.
    completed_years : bool, optional
        Whether an age of 5 means anything from 5 up to 6. By default a number is an exact age,
        except that whole numbers among bands are completed years.

    Returns
    -------
    pymc.Model
        The model, ready for `zoo.fit`.

    References
    ----------
    Muench (1959); Hens et al. (2012).

    Examples
    --------
    >>> import pandas as pd
    >>> from zoo import models
    >>> ages = ["1-4", "5-9", "10-19", "20-39"]
    >>> survey = pd.DataFrame({"age": ages, "positive": [14, 33, 45, 57], "tested": 60})
    >>> model = models.catalytic(survey, breaks=[10])
    """
    with pm.Model() as model:
        blocks.catalytic(
            data,
            priors=priors,
            breaks=breaks,
            waning=waning,
            sensitivity=sensitivity,
            specificity=specificity,
            completed_years=completed_years,
        )
    return model
