"""A statistical forecast from recent growth, the other groups and the time of year."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pymc as pm

import zoo
from zoo import blocks

# The mean and the sd of each effect's normal prior. They were chosen by forecasting past outbreaks
# of several diseases, and are narrow on purpose: one season's own rows teach it the wrong lessons.
EFFECTS = {
    "drift": (0, 0.002),
    "last_growth": (0.26, 0.04),
    "trend": (0.41, 0.04),  # growth over the last few weeks
    "rise": (0.23, 0.016),  # the trend, where it is upwards
    "excess": (0.1, 0.4),  # the last count above the level
    "height": (-0.033, 0.005),  # the level above that of the past year
    "burden": (-0.1, 0.013),  # the last two months above that, as a share of the highest level yet
    "trend_at_peak": (-0.47, 0.01),  # near that highest level, a trend fades sooner
    "slowing_at_peak": (0.63, 0.03),  # and slowing growth goes on slowing
    "pooled_growth": (0.25, 0.05),  # these four are the mean of all groups, less the group's own
    "pooled_trend": (-0.2, 0.05),
    "pooled_excess": (0.54, 0.05),
    "pooled_height": (0, 0.02),
    "season": (0.37, 0.16),  # the data's own growth at this time of earlier years
    "calendar": (0.58, 0.16),  # the sharp part of that, such as a holiday
    "history_season": (0.2, 0.16),  # the same two in the history
    "history_calendar": (1.1, 0.24),
    "history_height": (-0.01, 0.013),
    "holiday": (0, 0.1),
    "after_holiday": (0, 0.1),
}


def suits(data: zoo.Outbreak | zoo.Panel) -> None:
    raise zoo.InputError(
        "It only forecasts, and has no score or estimate to set beside the others."
    )


@zoo.factory(suits=suits)
def autoregression(
    data: zoo.Outbreak | zoo.Panel,
    *,
    history: pd.DataFrame | None = None,
    holidays: str | Sequence[Any] | None = None,
    observe: str | Sequence[str] | None = None,
    window: int | None = None,
    flexibility: float = 1,
    priors: Mapping[str, Any] | None = None,
) -> pm.Model:
    """A statistical forecast from recent growth, the other groups and the time of year.

    Each series has a level, which is its count with the noise smoothed out. Its growth from that
    level to the next count is a regression on what was known before::

        growth(t, g) = 4 × ((count(t, g) / level(t − 1, g))^¼ − 1)
        growth(t, g) ~ StudentT(4, terms(t, g) · effects + shock(t), variance(t, g) / precision)
        shock(t)     ~ StudentT(4, 0, 1 / shock_precision)

    The terms are the series' recent growth, how high it stands, the same in the other groups, and
    the usual growth at that time of year. All groups share the effects and the shocks. The variance
    is larger for small counts and for noisy series. `zoo.fit` draws from it by Gibbs sampling. The
    model knows nothing of the disease, so it gives a forecast but no Rt, scenario or final size.

    Parameters
    ----------
    data : Outbreak or Panel
        At least four rows. No population is needed, but no forecast will exceed one that is given.
        Daily rows get an effect of each weekday, and rows with revisions are completed first.
    history : pandas.DataFrame, optional
        Related series from earlier years, indexed by date and on any scale, from which the season
        and the calendar are learnt. Its columns need not match the groups. Rows after the last of
        the data are never used.
    holidays : str or list of dates, optional
        A calendar such as "US" or "GB-ENG", or the dates themselves. The effect of a holiday, on
        its row and on the next, is learnt from the data.
    observe : str or list of str, optional
        The columns to forecast, by default all of them. They share the effects, but not the shocks.
    window : int, optional
        How many of the latest rows the effects are learnt from. By default it is 200, or as few as
        30 with many series. The terms always draw on every row.
    flexibility : float, default 1
        Multiplies the sd of each effect's default prior. A larger one lets the data say more.
    priors : dict, optional
        Priors for any effect, for `precision` and for `shock_precision`. `{"season": 0}` leaves
        that term out.

    Returns
    -------
    pymc.Model
        The model, ready for `zoo.fit`.

    See Also
    --------
    zoo.forecast : Pools several of these, in one call.

    References
    ----------
    Ray et al. (2024) for the fourth root and the pooling across places.

    Examples
    --------
    >>> from zoo import datasets, models
    >>> model = models.autoregression(datasets.load("covid_jefferson_parish_2020"))
    """
    if not (isinstance(flexibility, int | float) and 0 < flexibility <= 1000):
        raise zoo.InputError(f"flexibility is {flexibility!r}. Give a number above 0, up to 1000.")

    with pm.Model() as model:
        table = blocks.GrowthRegression(
            data, history=history, holidays=holidays, observe=observe, window=window
        )
        effects = [
            blocks.variable(name, f"Normal({mean}, {sd * flexibility:g})", priors=priors)
            for name, (mean, sd) in ((name, EFFECTS[name]) for name in table.names)
        ]
        mean, shocks = table.terms @ pm.math.stack(effects), None
        if table.shocks:
            shock_precision = blocks.variable("shock_precision", "Gamma(2, 0.005)")
            shocks = pm.StudentT("shocks", nu=4, lam=shock_precision, shape=table.shocks)
            mean += shocks[table.rows]
        lam = blocks.variable("precision", "Gamma(12, 6)") / table.variances
        growth = pm.StudentT("growth", nu=4, mu=mean, lam=lam, observed=table.growth)
        table.attach(growth, effects, shocks)
    return model
