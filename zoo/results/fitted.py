"""A model with its posterior draws, and everything that can be asked of the two."""

import functools
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.figure import Figure

from zoo.arrays import Seed, generator
from zoo.building.draws import Draws
from zoo.building.family import Ability, Family
from zoo.building.paths import Paths
from zoo.building.record import change_since, change_since_built, family_of, record_of
from zoo.building.specification import Specification
from zoo.data.dates import Moment
from zoo.errors import InputError, require_known, warn
from zoo.problem import as_problem
from zoo.results import figures, problems, storage
from zoo.results.display import fit_html
from zoo.results.final_size import ENDLESS_CURVE, final_sizes, is_endless, observed_size
from zoo.results.forecast import forecast_paths, require_solved
from zoo.results.goodness import FittedColumn, fitted_columns, goodness_table
from zoo.results.groups import add_groups, by_chain, split_chains
from zoo.results.scenario import Changes, Scenario
from zoo.results.summary import summarise

_MAX_FORECAST_CELLS = 50_000_000  # draws times rows


class Fit:
    """What `zoo.fit` returns. `Fit(model, idata)` wraps the result of your own `pm.sample`.

    `idata` is the ArviZ tree. `problems` lists what is wrong, each with a remedy, and is empty
    when all is well.
    """

    def __init__(
        self,
        model: pm.Model,
        idata: xr.DataTree,
        *,
        seed: Seed = None,
        sampler_problems: Sequence[str] = (),
    ) -> None:
        self._adopt(model)
        if not isinstance(idata, xr.DataTree) or "posterior" not in idata.children:
            raise InputError("idata has no posterior. Give the result of pm.sample(model=model).")
        if absent := [rv.name for rv in model.free_RVs if rv.name not in idata["posterior"]]:
            raise InputError(
                f"idata has no draws of {', '.join(absent)}. Give the model that was sampled, "
                "and keep all its free variables in the trace."
            )
        rng = generator(seed)
        self.idata, self._seed = idata.copy(), int(rng.integers(2**62))
        add_groups(self.idata, model, self._draws, rng)
        self.problems = [
            *problems.sampling_problems(self.idata, (rv.name for rv in model.free_RVs)),
            *(as_problem(found, "sampler") for found in sampler_problems),
            *problems.prior_problems(model, self._draws, rng),
        ]
        if self._family:
            self.problems += [
                as_problem(x, "approximation") for x in self._family.problems(self.idata)
            ]
            if "given_data" not in self._family.lacks:
                self.problems += problems.misfit_problems(self._fitted_columns(), rng)
        for problem in self.problems:
            warn(problem)

    def _adopt(self, model: pm.Model) -> None:
        """Decide now what is valid, since the model may be changed later and the draws won't."""
        record = record_of(model)
        self.model, self._family = model, family_of(model)
        self._without_family = change_since_built(model)
        self._specification: Specification | str | None = record.specification
        self._unsaveable = change_since(record.as_returned, model)

    def summary(self) -> pd.DataFrame:
        """For each scalar parameter: its mean, sd and quantiles, with convergence diagnostics."""
        return summarise(self.idata["posterior"].to_dataset())

    def forecast(
        self,
        horizon: int | str,
        *,
        scenario: Scenario | None = None,
        latent: bool = False,
        seed: Seed = None,
    ) -> xr.Dataset:
        """Each observed column over the next `horizon` rows (or "28d", "4w"), noise included.

        `latent` adds the true flows and compartments. One that has a column's name is called
        `true_cases` and the like. Without a `seed` the fit's own is used, so that a forecast is
        paired with one under a `scenario`.
        """
        family = self._require("forecast", "given_data", "advance")
        edges = family.timeline.future(horizon)
        if len(edges) * self._draws.count > _MAX_FORECAST_CELLS:
            longest = _MAX_FORECAST_CELLS // self._draws.count - 1
            raise InputError(f"That forecast won't fit in memory. Ask for at most {longest} rows.")
        if not (family.columns or latent):
            raise InputError("zoo.observe did not observe this model's path. Give latent=True.")
        changes = None if scenario is None else Changes(scenario, family)
        future = forecast_paths(
            family, self._past, edges, changes, self._generator(seed), "The forecast"
        )
        series = {c.name: (future.reports[c.name], c.is_flow) for c in family.columns}
        if latent:
            for name in (*family.compartments.flow_names, *family.compartments.names):
                is_flow = name in family.compartments.flow_names
                series[f"true_{name}" if name in series else name] = future[name], is_flow
        times = family.timeline.labels(edges[1:])
        arrays = {
            name: self._by_chain(values, times).assign_attrs(
                period=family.timeline.data.period, counts="flow" if is_flow else "size"
            )
            for name, (values, is_flow) in series.items()
        }
        return xr.Dataset(arrays)

    def final_size(
        self,
        *,
        replicate: bool = False,
        until: Moment | None = None,
        scenario: Scenario | None = None,
        seed: Seed = None,
    ) -> xr.DataArray:
        """The number of cases once the outbreak has ended, with those infectious at time 0.

        Where the data count `cases`, it is the counts so far plus the predicted reports, for
        blank rows too. Otherwise it is everyone ever infected. `replicate` runs the outbreak
        again from time 0. `until` stops the count at the start of that day, or that model time.
        """
        family, rng = self._require("give a final size"), self._generator(seed)
        changes = None if scenario is None else Changes(scenario, family)
        if is_endless(family, until):
            warn(ENDLESS_CURVE)
        plain = until is None and changes is None
        sizes = family.final_size(self._draws, replicate, rng) if plain else None
        if sizes is None:
            family.require("replicate" if replicate else "given_data")
            past = self._primed(family.replicate(self._draws, rng)) if replicate else self._past
            sizes = final_sizes(family, past, not replicate, until, changes, rng)
        return self._by_chain(sizes).rename("final_size")

    def rt(self) -> xr.DataArray:
        """The effective reproduction number at the end of each row."""
        timeline = self._require("give Rt", "given_data").timeline
        rt = self._past.reproduction(timeline.rows)
        return self._by_chain(rt, timeline.data.frame.index).rename("Rt")

    def states(self) -> xr.Dataset:
        """Each compartment at the end of each row, given the data."""
        family = self._require("give its states", "given_data")
        rows, times = family.timeline.rows, family.timeline.data.frame.index
        names = family.compartments.names
        return xr.Dataset({x: self._by_chain(self._past[x][:, rows], times) for x in names})

    def hidden(self, name: str) -> xr.Dataset:
        """A hidden quantity that only this kind of model has. Its factory names them."""
        family = self._require("give hidden quantities")
        require_known("hidden quantity", [name], family.hidden_names)
        return split_chains(family.hidden(name, self._draws, generator(self._seed)), self.idata)

    def goodness(self) -> pd.DataFrame:
        """By column: R², mean squared error, the share of rows inside the 50% and 90% bands, and
        the residuals' autocorrelation. A column fitted as a running total is judged as one."""
        return goodness_table(self._fitted_columns())

    def plot_fit(self, *, ax: Any = None) -> Figure:
        """Each column over its predictive bands. `ax` takes one axes for each column."""
        return figures.fit_figure(self._fitted_columns(), ax)

    def plot_forecast(
        self,
        horizon: int | str,
        *,
        scenario: Scenario | None = None,
        seed: Seed = None,
        ax: Any = None,
    ) -> Figure:
        """The fit and then the forecast. `ax` takes one axes for each column."""
        future = self.forecast(horizon, scenario=scenario, seed=seed)
        return figures.forecast_figure(self._fitted_columns(), future, ax)

    def plot_final_size(
        self, *, until: Moment | None = None, seed: Seed = None, ax: Any = None
    ) -> Figure:
        """The final size given the data, and if the outbreak were run again."""
        return self._final_size_figure(self.final_size(until=until, seed=seed), until, seed, ax)

    def _final_size_figure(
        self, given: xr.DataArray, until: Moment | None, seed: Seed, ax: Any = None
    ) -> Figure:
        family, again = self._require("give a final size"), None
        if "replicate" not in family.lacks:
            again = self.final_size(replicate=True, until=until, seed=seed)
        seen = family.observed_size()
        if seen is None and "given_data" not in family.lacks:
            seen = observed_size(family, self._past)
        return figures.final_size_figure(given, again, seen, until, ax)

    def plot_rt(self, *, ax: Any = None) -> Figure:
        """The effective reproduction number against its threshold of 1."""
        return figures.rt_figure(self.rt(), ax)

    def plot_states(self, *names: str, ax: Any = None) -> Figure:
        """The named compartments, by default the infected ones. `ax` takes one axes for each."""
        family = self._require("plot its states", "given_data")
        declared, timeline = family.compartments, family.timeline
        require_known("compartment", names, declared.names)
        shown = names or declared.roles.infected or declared.names
        return figures.states_figure(self.states()[list(shown)], timeline.data.frame, ax)

    def plot_infectious_periods(self, *, ax: Any = None) -> Figure:
        """Each case's infectious period over the hidden prevalence, where a model has them."""
        from zoo.plots.infectious_periods import infectious_periods_figure

        return infectious_periods_figure(self.hidden("infectious_periods"), self.states()["I"], ax)

    def plot_residuals(self, *, ax: Any = None) -> Figure:
        """Residuals over time, and their autocorrelation. `ax` takes two axes."""
        return figures.residual_figure(self._fitted_columns(), generator(self._seed), ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one NetCDF file, which `zoo.load` and ArviZ open."""
        specification = self._specification
        if specification is None or self._unsaveable:
            why = self._unsaveable if specification else "no factory built it as it stands"
            raise InputError(
                f"This fit's model could not be built again from a file, since {why}. Build it in "
                "a function marked @zoo.factory, or keep the draws with fit.idata.to_netcdf(path)."
            )
        text = specification if isinstance(specification, str) else specification.to_json()
        storage.write(storage.Saved(self.idata, text, self.problems, self._seed), path)

    def _require(self, action: str, *abilities: Ability) -> Family:
        if self._family is None:
            raise InputError(
                f"This fit can't {action}, because its model's dynamics are unknown: "
                f"{self._without_family}. Build the model afresh with a factory or with "
                "zoo.trajectory; a number in priors= fixes a parameter."
            )
        self._family.require(*abilities)
        return self._family

    @functools.cached_property
    def _draws(self) -> Draws:
        return Draws.of(self.idata["posterior"].to_dataset())

    @functools.cached_property
    def _past(self) -> Paths:
        family = self._require("look into the outbreak", "given_data")
        past = family.given_data(self._draws, np.random.default_rng(self._seed))
        return self._primed(past)

    def _generator(self, seed: Seed) -> np.random.Generator:
        return np.random.default_rng([self._seed, 1]) if seed is None else generator(seed)

    def _primed(self, past: Paths) -> Paths:
        schedule = self._family and self._family.schedule
        past = require_solved(past, "The fitted outbreak")
        return schedule.remembering(past, self._draws) if schedule else past

    def _fitted_columns(self) -> list[FittedColumn]:
        return fitted_columns(self._require("be set against the data"), self._past)

    def _by_chain(self, values: Any, time: pd.Index | None = None) -> xr.DataArray:
        return by_chain(values, self.idata["posterior"], time)

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.4g}".format)
        return "\n".join([table, "\n".join(self.problems) or "No problems found."])

    def _repr_html_(self) -> str:
        return fit_html(self.idata, self.summary(), self.problems)


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that `Fit.save` wrote. The model is built again; nothing in the file is run."""
    saved = storage.read(path)
    fit = Fit.__new__(Fit)
    fit.idata, fit.problems, fit._seed = saved.idata, saved.problems, saved.seed
    try:
        fit._adopt(Specification.from_json(saved.specification).build())
    except InputError as error:
        fit.model, fit._family, fit._unsaveable = None, None, None
        fit._without_family = "it could not be built again when it was loaded"
        warn(
            f"The draws were loaded, but their model could not be built again. {error} If it is "
            "a factory of your own, define or import it before loading."
        )
    fit._specification = saved.specification
    for problem in fit.problems:
        warn(problem)
    return fit
