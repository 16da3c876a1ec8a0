"""Several forecasters as one."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.arrays import Seed, generator
from zoo.data.levels import some_of
from zoo.errors import InputError, require_known, warn, whole_number
from zoo.evaluation.backtests.forecast_draws import texts
from zoo.evaluation.backtests.forecasters import ask
from zoo.evaluation.backtests.origins import Origins
from zoo.evaluation.ensembles.draws import pooled, shuffler
from zoo.evaluation.ensembles.members import (
    families,
    given_weights,
    none_left,
    require_finite,
    sorted_out,
)
from zoo.evaluation.ensembles.stacking import USUAL_HORIZON, Stacked, stacked
from zoo.markup import card
from zoo.parallel.jobs import describe
from zoo.problem import Problem
from zoo.words import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Ensemble:
    """A linear pool of forecasters, as `zoo.ensemble` returns it.

    Attributes
    ----------
    members : dict
        The fits or other forecasters that are pooled, by name.
    weights : dict
        The weight of each. They add up to 1.
    problems : list of str
        The members' problems and any of stacking, each after its member's name.
    left_out : dict
        Why each member that had already failed is not among them.
    scores : pandas.DataFrame or None
        What stacking learnt from: by origin, each member's mean CRPS of log(1 + count).

    Examples
    --------
    Going on from the example of `zoo.ensemble`:

    >>> both.problems
    """

    def __init__(
        self,
        members: dict[str, Any],
        weights: dict[str, float],
        left_out: dict[str, str],
        learnt: Stacked | None,
        seed: int,
    ) -> None:
        self.members, self.weights, self.left_out, self._seed = members, weights, left_out, seed
        self.scores = learnt.scores if learnt else None
        self.problems: list[str] = [
            _named(name, problem)
            for name, member in members.items()
            for problem in texts(getattr(member, "problems", None))
            if weights[name]
        ]
        self.problems += learnt.problems if learnt else []

    def forecast(self, horizon: int | str, *, seed: Seed = None) -> xr.Dataset:
        """Pool the members' forecasts. Each draw is one whole path of one member.

        A member whose forecast fails, or is not finite, is warned of and left out.

        Parameters
        ----------
        horizon : int or str
            A number of rows, or a length of time such as "28d" or "4w".
        seed : int or numpy.random.Generator, optional
            By default it is the ensemble's own, so a forecast repeats.

        Returns
        -------
        xarray.Dataset
            As from `Fit.forecast`, with the columns that every member has. The coordinate `member`
            says whose each draw is. The attrs list the `members` that were used, their `weights`
            and `problems`, and those `left_out`.

        Examples
        --------
        Going on from the example of `zoo.ensemble`:

        >>> forecast = both.forecast(4)
        >>> forecast["I"].quantile([0.05, 0.5, 0.95], ("chain", "draw"))
        """
        return self._pooled(horizon, seed)[0]

    def plot_forecast(self, horizon: int | str, *, seed: Seed = None, ax: Any = None) -> "Figure":
        """Draw the pool's bands and each member's median, after the latest data.

        Parameters
        ----------
        horizon : int or str
            A number of rows, or a length of time such as "28d" or "4w".
        seed : int or numpy.random.Generator, optional
            As for `forecast`.
        ax : Axes or list of Axes, optional
            One axes for each column of each group. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        Going on from the example of `zoo.ensemble`:

        >>> figure = both.plot_forecast(4)
        """
        from zoo.evaluation.ensembles.figure import plot_pool

        rows = [x.timeline.data for x in families(self.members).values()]
        return plot_pool(*self._pooled(horizon, seed), max(rows, key=len, default=None), ax)

    def _pooled(self, horizon: int | str, given: Seed) -> tuple[xr.Dataset, dict[str, xr.Dataset]]:
        if isinstance(given, np.random.Generator):
            seed = int(given.integers(2**62))
        else:
            seed = self._seed if given is None else whole_number("seed", given, least=0)
        forecasts, failed = {}, {}
        for name in filter(self.weights.get, self.members):
            try:
                forecasts[name] = require_finite(ask(self.members[name], horizon, seed))
            except Exception as error:  # one failure loses nothing else
                failed[name] = describe(error)
        if not forecasts:
            raise none_left(failed)
        pool = pooled(forecasts, self.weights, shuffler(seed))
        _warn_of(failed)
        if dropped := {str(x): 0 for own in forecasts.values() for x in own if x not in pool}:
            warn(f"The ensemble leaves out {some_of(dropped)}, which not every member forecasts.")

        def told(key: str) -> list[str]:
            return [
                f"{name}: {x}" for name, y in forecasts.items() for x in texts(y.attrs.get(key))
            ]

        pool.attrs["problems"] = list(dict.fromkeys([*map(str, self.problems), *told("problems")]))
        pool.attrs["left_out"] = [
            f"{name}: {why}" for name, why in (self.left_out | failed).items()
        ]
        pool.attrs["left_out"] += told("left_out")
        return pool, forecasts

    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        count = len(self.members)
        heading = f"An ensemble of {count} member{'s' * (count > 1)}."
        table = pd.DataFrame({"weight": self.weights})
        if self.scores is not None:
            heading += " The weights are stacked from the CRPS of log(1 + count) at past origins."
            past = self.scores.set_axis(self.scores.index.astype(str)).T
            table = table.join(past.add_prefix("CRPS from "))
        remarks = [f"Left out {name}: {why}" for name, why in self.left_out.items()]
        return heading, table, [*remarks, *self.problems] or ["No problems found."]

    def __repr__(self) -> str:
        heading, table, remarks = self._shown()
        return "\n".join([heading, table.to_string(float_format="{:.3f}".format), *remarks])

    def _repr_html_(self) -> str:
        heading, table, remarks = self._shown()
        return card(heading, table.to_html(float_format="{:.3f}".format, border=0), remarks)


def ensemble(
    members: Mapping[str, Any],
    weights: str | Mapping[str, float] = "equal",
    *,
    origins: Origins | None = None,
    horizon: int | str | None = None,
    seed: Seed = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool = True,
    **sampling: Any,
) -> Ensemble:
    """Pool several fits into one forecaster.

    Parameters
    ----------
    members : dict
        By name, a `Fit` or anything else with a `.forecast(horizon)` like a fit's. They must be of
        the same counts and groups, and end with the same row. An error in place of a fit, as
        `zoo.fit_many` may give, is warned of and left out.
    weights : {"equal", "stacking"} or dict, default "equal"
        A dict has a number of 0 or more for each member, on any scale. Stacking refits each member
        at recent origins of its own data, and finds the weights whose pool would have had the least
        CRPS of log(1 + count). It moves them towards equal, the more so with few origins.
    origins : int or list, optional
        For stacking, how many recent origins, or a list as for `zoo.backtest`. By default there are
        four, or as many as there is room for.
    horizon : int or str, optional
        For stacking, how far the past forecasts look. By default it is four rows.
    seed : int or numpy.random.Generator, optional
        For the refits, and for any forecast that is given no seed of its own.
    executor : concurrent.futures.Executor, optional
        Where the refits run, as in `zoo.fit_many`. By default, in local processes.
    workers : int, optional
        Without an executor, the number of local processes. By default there is one for each core.
    progress : bool, default True
        Whether to show a progress bar for the refits.
    **sampling
        For stacking, options of `zoo.fit` for every refit, such as `draws` and `chains`.

    Returns
    -------
    Ensemble
        It has `forecast`, `plot_forecast`, `members`, `weights`, `problems`, `left_out` and, if
        stacked, the past `scores`.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978").between(end="1978-01-31")
    >>> kinds = {x: models.ode(school, initial={"I": 1}, noise=x) for x in ("negbin", "normal")}
    >>> both = zoo.ensemble(zoo.fit_many(kinds, seed=1), {"negbin": 3, "normal": 1})
    >>> both.weights
    {'negbin': 0.75, 'normal': 0.25}
    """
    kept, left_out = sorted_out(members)
    rng, learnt = generator(seed), None
    own_seed = int(rng.integers(2**62))
    if isinstance(weights, str):
        require_known("choice of weights", [weights], ("equal", "stacking"))
    if isinstance(weights, str) and weights == "stacking":
        running = {"seed": rng, "executor": executor, "workers": workers, "progress": progress}
        ahead = USUAL_HORIZON if horizon is None else horizon
        learnt = stacked(kept, origins, ahead, sampling, **running)
        weights = learnt.weights
    else:
        options = {"origins": origins, "horizon": horizon, **sampling}
        if unused := [key for key, x in options.items() if x is not None]:
            raise InputError(
                f"These weights need no refits, so {listed(unused)} would do nothing. Give "
                "weights='stacking', or leave that out. The horizon to forecast goes to .forecast."
            )
        weights = dict.fromkeys(kept, 1.0) if isinstance(weights, str) else weights
    result = Ensemble(kept, given_weights(weights, kept, left_out), left_out, learnt, own_seed)
    _warn_of(left_out)
    return result


def _warn_of(left_out: Mapping[str, str]) -> None:
    for name, why in left_out.items():
        warn(f"Left out {name}: {why}")


def _named(name: str, problem: str) -> str:
    text = f"{name}: {problem}"
    return Problem(text, problem.kind) if isinstance(problem, Problem) else text
