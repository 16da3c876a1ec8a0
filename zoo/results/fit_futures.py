"""The methods of a `Fit` that run its outbreak on: forecasts and what-ifs."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from zoo.arrays import Seed
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.data.dates import Moment
from zoo.dynamics.expanded import levels_of
from zoo.errors import InputError, warn, whole_number
from zoo.results.changes import Changes
from zoo.results.counterfactual import Question
from zoo.results.forecast import (
    as_dataset,
    forecast_columns,
    forecast_paths,
    room_for,
    warn_of_known_curves,
    warn_of_no_limit,
)
from zoo.results.outbreaks import joined, merged
from zoo.results.scenario import Scenarios
from zoo.results.scenario_limits import SAME_TIME
from zoo.results.what_if import WhatIf, answer

# A what-if keeps every level's course in every run, so it takes fewer draws where there are many.
_FEW_LEVELS, _DRAWS_TIMES_LEVELS, _MIN_DRAWS = 4, 16_000, 200


class FitFutures:
    """What comes next, and what would come or have come under a scenario."""

    @joined(merged)
    def forecast(
        self: Any,
        horizon: int | str,
        *,
        scenario: Scenarios | None = None,
        latent: bool = False,
        seed: Seed = None,
    ) -> xr.Dataset:
        """Predict each observed column over the rows after the data, noise included.

        The intervals assume that the model is right, and stays so. `zoo.backtest` shows how they
        fared on your series.

        Parameters
        ----------
        horizon : int or str
            A number of rows, or a length of time such as "28d" or "4w".
        scenario : Scenario or list of Scenario, optional
            Changes that start once the data have ended. For an earlier start, use `what_if`.
        latent : bool, default False
            Whether to add the true flows and compartments. One that has a column's name is called
            `true_cases` and the like.
        seed : int or numpy.random.Generator, optional
            By default it is the fit's own, so a forecast repeats, and is paired with one under a
            scenario.

        Returns
        -------
        xarray.Dataset
            Each column over (`chain`, `draw`, `time`), and over its groups if it has any.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> forecast = fit.forecast(7)
        >>> forecast["I"].quantile([0.05, 0.5, 0.95], ("chain", "draw"))
        """
        family = self._require("forecast", "given_data", "advance", *["dynamics"] * bool(latent))
        return self._forecast(family, horizon, self._changes(scenario, family), latent, seed)

    def _changes(self: Any, scenario: Scenarios | None, family: Family) -> Changes | None:
        """Scenarios for a run that starts where the data end."""
        if scenario is None:
            return None
        family.require("dynamics")
        changes, end = Changes(scenario, family, self._draws.count, self._seed), family.timeline.end
        if changes.start < end - SAME_TIME:
            raise InputError(
                f"The scenario starts at model time {changes.start:g}. Here it must start once the "
                f"data have ended, at {end:g} or later. For one that starts inside the data, use "
                "fit.what_if."
            )
        return changes

    def _forecast(
        self: Any,
        family: Family,
        horizon: int | str,
        changes: Changes | None,
        latent: bool,
        seed: Seed,
    ) -> xr.Dataset:
        future = self._future(family, horizon, changes, latent, seed)
        warn_of_no_limit(family, future)
        return as_dataset(family, future, self._posterior, latent)

    def _future(
        self: Any,
        family: Family,
        horizon: int | str,
        changes: Changes | None,
        latent: bool,
        seed: Seed,
    ) -> Paths:
        edges = family.timeline.future(horizon)
        if len(edges) * self._draws.count > room_for(family):
            longest = room_for(family) // self._draws.count - 1
            raise InputError(f"That forecast won't fit in memory. Ask for at most {longest} rows.")
        if not (forecast_columns(family) or latent):
            raise InputError(
                f"No column can be forecast. {self._without_columns(family)} For the true flows "
                "and compartments, give latent=True."
            )
        for reason in dict.fromkeys(family.left_out.values()):
            warn(f"A column is left out of the forecast. {reason}")
        warn_of_known_curves(family, edges[-1])
        return forecast_paths(
            family, self._past, edges, changes, self._generator(seed), "The forecast"
        )

    def what_if(
        self: Any,
        scenario: Scenarios | Mapping[str, Scenarios],
        *,
        until: Moment | None = None,
        rank_by: str = "infections",
        draws: int | None = None,
        seed: Seed = None,
        progress: bool = True,
    ) -> WhatIf:
        """Work out what a scenario would avert, or would have averted.

        Each posterior draw is run twice from the scenario's start. The two runs have the same
        parameters, the same state at the start (as estimated from all the data), the same course of
        any curve such as β(t), and the same random numbers. Only the scenario differs.

        In a deterministic model the baseline is the fitted outbreak. **In a model with chance in
        it, the baseline is a rerun, and not what happened.** "Averted" is then what the scenario
        does to outbreaks that start from that state, and is not the observed count less the
        scenario's. Quote its mean. Its interval and the chances also hold the luck of the two runs,
        and depend on how those are paired, of which no data can tell.

        Parameters
        ----------
        scenario : Scenario, list or dict
            A `zoo.Scenario`, which may start at any time since time 0; a list of them that act
            together; or a dict from names to either, as alternatives to rank.
        until : date, str or float, optional
            Stops the count at the start of this day or row, or at this model time. By default the
            runs go on until the data have ended, and the outbreak has in 99% of 200 trial draws.
        rank_by : str, default "infections"
            The row of `averted` of which the best alternative has the fewest.
        draws : int, optional
            The most posterior draws to run, evenly spaced in each chain. By default all are run,
            but with more than four levels only 16,000 divided by their number, and at least 200.
        seed : int or numpy.random.Generator, optional
            For the random numbers. By default it is the fit's own, so a call repeats.
        progress : bool, default True
            Whether to show a progress bar.

        Returns
        -------
        WhatIf
            The `baseline` and the `scenario`, the table `averted`, its `notes` and a `plot()`.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> isolation = zoo.Scenario("1978-01-25", scale={"beta": "0.3 to 0.6"})
        >>> effect = fit.what_if(isolation, until="1978-03-01")
        >>> effect.averted.loc["infections", ["averted", "averted_q5", "averted_q95"]]
        """
        count = max(
            (len(levels_of(x.compartments) or [0]) for x in self._families.values()), default=1
        )
        if draws is None and count > _FEW_LEVELS:
            draws = max(_DRAWS_TIMES_LEVELS // count, _MIN_DRAWS)
        self = self if draws is None else self._thinned(whole_number("draws", draws))
        views = {name: self.outbreak(name) for name in self.outbreaks} or {"": self}
        questions = {}
        for name, view in views.items():
            family = view._require("answer a what-if", "given_data", "advance", "dynamics")
            questions[name] = Question(scenario, family, until, self._draws.count, self._seed)
        return answer(views, questions, rank_by, seed, progress)
