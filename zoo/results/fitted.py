"""A model with its posterior draws, and everything that can be asked of the two."""

import copy
import functools
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from zoo.arrays import Seed, generator
from zoo.building.draws import Draws, KeptDraws
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.building.traits import Ability
from zoo.compile.graphs import digest
from zoo.data.levels import Levels
from zoo.errors import InputError, require_known, warn
from zoo.problem import Problem
from zoo.results import storage
from zoo.results.arviz_groups import add_data
from zoo.results.checks.review import Fitted, review
from zoo.results.conventions import complete, drop_our_groups, without_blanks
from zoo.results.deferred import POINTWISE, PREDICTIONS, Deferred
from zoo.results.description import Description
from zoo.results.display import fit_html
from zoo.results.efficiency import efficiency_table
from zoo.results.fit_cases import FitCases
from zoo.results.fit_futures import FitFutures
from zoo.results.fit_nowcast import FitNowcast
from zoo.results.fit_plots import FitPlots
from zoo.results.fit_sensitivity import FitSensitivity
from zoo.results.fit_sizes import FitSizes
from zoo.results.fit_transmission import FitTransmission
from zoo.results.forecast import require_solved
from zoo.results.goodness import FittedColumn, fitted_columns, goodness_table
from zoo.results.implied import add_implied, drop_implied, implied, implied_words
from zoo.results.labelling import by_chain
from zoo.results.loading import restore
from zoo.results.outbreaks import joined, tabled
from zoo.results.sameness import saved_model
from zoo.results.storage import Signature
from zoo.results.studies import add_derived
from zoo.results.summary import note_level_dims, summarise


class Fit(FitCases, FitFutures, FitNowcast, FitPlots, FitSensitivity, FitSizes, FitTransmission):
    """A model with its posterior draws, and everything that can be asked of the two.

    `zoo.fit` and `zoo.load` return one. Make one yourself only to wrap the result of your own
    `pm.sample`. A model with several `outbreaks`, each in a sub-model, gives its results for all of
    them by name, and `outbreak(name)` gives one alone.

    Parameters
    ----------
    model : pymc.Model
        The model that was sampled.
    idata : xarray.DataTree
        What `pm.sample` returned, with draws of every free variable.
    seed : int or numpy.random.Generator, optional
        For the checks, and for any later prediction that is given no seed of its own.
    sampler_problems : list of str, optional
        What the sampler found wrong, to be added to `problems`.
    progress : bool, default False
        Whether to show a bar if the pointwise log-likelihood takes long, whenever that is first
        needed.

    Attributes
    ----------
    problems : list of Problem
        What is wrong, each with a remedy. It is empty when all is well. Read it first.
    model : pymc.Model or None
        The model. It is None in a loaded fit whose model could not be built again.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> fit = zoo.fit(models.ode(school, initial={"I": 1}), seed=1)
    >>> fit.problems
    []
    """

    def __init__(
        self,
        model: pm.Model,
        idata: xr.DataTree,
        *,
        seed: Seed = None,
        sampler_problems: Sequence[str] = (),
        progress: bool = False,
    ) -> None:
        self._adopt(model)
        sampled = self._description.model
        if not isinstance(idata, xr.DataTree) or "posterior" not in idata.children:
            raise InputError("idata has no posterior. Give the result of pm.sample(model=model).")
        if absent := [rv.name for rv in sampled.free_RVs if rv.name not in idata["posterior"]]:
            raise InputError(
                f"idata has no draws of {', '.join(absent)}. Give the model that was sampled, "
                "and keep all its free variables in the trace."
            )
        rng = generator(seed)
        self._tree, self._seed = idata.copy(), int(rng.integers(2**62))
        self.problems: list[Problem] = []
        drop_implied(self._tree, sampled)
        drop_our_groups(self._tree)
        note_level_dims(self._tree, self._description)
        add_data(self._tree, model, self._description, rng)
        deferred = Deferred(self._tree, self._description, self._draws, self._seed, progress)
        self._deferred: Deferred | None = deferred
        outbreaks = {name: self.outbreak(name)._fitted() for name in self.outbreaks}
        self.problems = review(deferred, outbreaks, sampler_problems, rng)
        add_implied(self._tree, sampled, {k: (x.family, x.implied) for k, x in outbreaks.items()})
        add_derived(self._tree, self._description, self._draws, self._own_generator())
        for problem in self.problems:
            warn(problem)

    def _adopt(self, model: pm.Model | None) -> None:
        """Decide now what is valid, since the model may be changed later and the draws won't."""
        self.model = model
        self._described = None if model is None else Description(model, freeze=True)
        self._families = dict(self._described.families) if self._described else {}
        self._views: dict[str, Fit] = {}
        self._stream: int | None = None  # which of several outbreaks this is
        self._as_saved: tuple[str, Signature | None] | None = None
        self._deferred, self._is_complete = None, False

    @property
    def idata(self) -> xr.DataTree:
        """The ArviZ tree. All but the draws and the data is worked out when it is first used."""
        if not self._is_complete:
            complete(self._with(POINTWISE, PREDICTIONS), self._described, self._draws, self._seed)
            self._is_complete = True
        return self._tree

    @idata.setter
    def idata(self, idata: xr.DataTree) -> None:
        self._tree, self._deferred, self._is_complete = idata, None, True

    def _with(self, *groups: str) -> xr.DataTree:
        """The tree, with no more added to it than these groups."""
        if self._deferred:
            self._deferred.add(*groups)
        return self._tree

    def without_blanks(self) -> xr.DataTree:
        """Copy `idata` with only the rows that were observed, for ArviZ's predictive checks.

        ArviZ can't skip a blank, so use it as in `az.plot_loo_pit(fit.without_blanks())`.

        Returns
        -------
        xarray.DataTree
            The tree, with no blank rows in its data and predictions. A column with blanks of its
            own has its own dimension, such as `cases_time`.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> tree = fit.without_blanks()
        """
        return without_blanks(self.idata)

    def _fitted(self) -> Fitted:
        family = self._require("be checked")
        if "given_data" in family.lacks:
            return Fitted(family)
        try:
            return Fitted(family, self._past, implied=implied(family, self._past))
        except InputError as error:
            return Fitted(family, failure=str(error))

    @property
    def outbreaks(self) -> tuple[str, ...]:
        """The names of the sub-models that hold an outbreak. That of the model itself is ""."""
        return tuple(self._families)

    def outbreak(self, name: str) -> "Fit":
        """Choose one of a model's several outbreaks.

        Parameters
        ----------
        name : str
            One of `outbreaks`.

        Returns
        -------
        Fit
            The same draws, with forecasts, plots and other results for that outbreak alone.

        Examples
        --------
        Two outbreaks with one rate of transmission:

        >>> schools = {"north": [3, 9, 24, 51, 70, 62], "south": [2, 8, 27, 45, 74, 58]}
        >>> with pm.Model() as pooled:
        ...     values = {"beta": pm.LogNormal("beta", 0.5, 0.5), "gamma": 0.5}
        ...     for name, ill in schools.items():
        ...         data = zoo.Outbreak(pd.DataFrame({"I": ill}, index=range(1, 7)), 200)
        ...         with pm.Model(name):
        ...             path = zoo.trajectory(data, models.SIR, values, initial={"I": 1})
        ...             zoo.observe(data, path, noise="poisson")
        >>> both = zoo.fit(pooled, seed=1)
        >>> both.outbreak("north").forecast(7)["I"].median(("chain", "draw"))
        """
        require_known("outbreak", [name], self.outbreaks)
        if len(self.outbreaks) == 1:
            return self
        if name not in self._views:
            view = self._views[name] = copy.copy(self)
            view._families, view._views = {name: self._families[name]}, {}
            view._stream = int(digest(name)[:8], 16)
        self._views[name].problems = self.problems
        return self._views[name]

    def summary(self) -> pd.DataFrame:
        """Tabulate each parameter's posterior, with its convergence diagnostics.

        One that differs by level has a row for each, like `beta[North]`. Other arrays are left out.
        After the parameters come the periods and the growth that the rates imply, unless those are
        fixed.

        Returns
        -------
        pandas.DataFrame
            A row for each, with its `mean`, `sd` and quantiles `q5`, `q50` and `q95`, the effective
            sample sizes `ess_bulk` and `ess_tail`, `r_hat`, and `mcse_batch`, which is the Monte
            Carlo error of the mean.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> fit.summary().loc["R0", ["q5", "q50", "q95"]]
        """
        return summarise(self._posterior)

    def efficiency(self) -> pd.DataFrame:
        """How many effective draws the sampler gave for its work, to compare it with another.

        Only the draws after warm-up count, in all chains, with any that were thinned out. An
        evaluation is a new point at which the log-density was worked out: a proposal, a run of a
        filter, or a leapfrog step of NUTS, which needs the gradient too and so costs more.

        Returns
        -------
        pandas.DataFrame
            For each scalar parameter, and the slowest element of each vector: `mean`,
            `mcse_batch`, `ess_bulk`, the CPU `seconds`, the `evaluations`, `ess_per_second` and
            `ess_per_evaluation`. A Gibbs draw needs no evaluation. They are NaN if some step does
            not count its own, which it does by reporting the statistic "evaluations".

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> table = fit.efficiency()
        """
        return efficiency_table(self._tree)

    @joined(tabled)
    def goodness(self) -> pd.DataFrame:
        """Measure how well the fit's predictions agree with each observed column.

        A column that was fitted as a running total is judged as one.

        Returns
        -------
        pandas.DataFrame
            A row for each column: `r2`, the mean squared error `mse`, the shares of rows inside the
            bands as `coverage_50` and `coverage_90`, and the `autocorrelation` of the residuals
            from one row to the next.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> fit.goodness().loc["I"]
        """
        return goodness_table(self._fitted_columns())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one NetCDF file, which `zoo.load` and ArviZ open.

        It holds the call of the factory that built the model. If none did, `zoo.load` gives the
        draws, and everything else once it is given the model too.

        Parameters
        ----------
        path : str or path
            The file, in a folder that exists. One of that name is replaced.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> fit.save("school.nc")
        """
        call, check = self._as_saved or saved_model(self._description, self._posterior)
        storage.write(storage.Saved(self.idata, call, self.problems, self._seed, check), path)

    @property
    def _description(self) -> Description:
        if self._described is None:
            raise InputError(
                "This fit's model could not be built again when it was loaded. Build the model as "
                "it was, and open the fit with zoo.load(path, model=model)."
            )
        return self._described

    def _require(self, action: str, *abilities: Ability) -> Family:
        if len(self._families) > 1:
            raise InputError(
                f"This fit can {action} for one outbreak at a time. Choose one, as in "
                f"fit.outbreak({self.outbreaks[0]!r})."
            )
        if not self._families:
            why = next(iter(self._description.stale.values()), "it has no outbreak in it")
            raise InputError(
                f"This fit can't {action}, because its model's dynamics are unknown: {why}. "
                "Build the model afresh with a factory or with zoo.trajectory."
            )
        (family,) = self._families.values()
        family.require(*abilities)
        return family

    def _without_columns(self, family: Family) -> str:
        """Why no column, or none with a future, was found."""
        if family.left_out:
            return " ".join(family.left_out.values())
        found = ", ".join(repr(rv.name) for rv in self._description.further)
        columns = ", ".join(map(repr, family.timeline.data.frame))
        return (
            f"No observed variable is both built on the path and named after a column ({columns})"
            f"{f'; the model has {found}' if found else ''}. Rename one, or use zoo.observe."
        )

    @property
    def _posterior(self) -> xr.Dataset:
        return self._tree["posterior"].to_dataset()

    @functools.cached_property
    def _draws(self) -> Draws:
        return KeptDraws.of(self._posterior)

    @functools.cached_property
    def _past(self) -> Paths:
        family = self._require("look into the outbreak", "given_data")
        past = family.given_data(self._draws, self._own_generator())
        return self._primed(past)

    def _thinned(self, most: int) -> "Fit":
        """For predictions from at most so many draws, of which each chain has at least one."""
        chains, draws = (self._posterior.sizes[x] for x in ("chain", "draw"))
        if chains * draws <= most:
            return self
        kept = np.linspace(0, draws, max(most // chains, 1), endpoint=False).astype(int)
        view = copy.copy(self)
        view._tree = xr.DataTree.from_dict({"posterior": self._posterior.isel(draw=kept)})
        view._views, view._deferred = {}, None
        vars(view).pop("_draws", None)
        if "_past" in vars(self):
            view._past = self._past.take((draws * np.arange(chains)[:, None] + kept).ravel())
        return view

    def _generator(self, seed: Seed) -> np.random.Generator:
        rng = np.random.default_rng([self._seed, 1]) if seed is None else generator(seed)
        return self._apart(rng)

    def _own_generator(self) -> np.random.Generator:
        return self._apart(np.random.default_rng(self._seed))

    def _apart(self, rng: np.random.Generator) -> np.random.Generator:
        """Under one seed, each of several outbreaks still has noise of its own."""
        if self._stream is None:
            return rng
        return np.random.default_rng([int(rng.integers(2**62)), self._stream])

    def _primed(self, past: Paths) -> Paths:
        schedule = self._require("look into the outbreak").schedule
        past = require_solved(past, "The fitted outbreak")
        return schedule.remembering(past, self._draws) if schedule else past

    def _fitted_columns(self) -> list[FittedColumn]:
        return fitted_columns(self._plotted(), self._past)

    def _by_chain(
        self, values: Any, time: pd.Index | None = None, levels: Levels | None = None
    ) -> xr.DataArray:
        return by_chain(values, self._tree["posterior"], time, levels)

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.4g}".format)
        verdict = "\n".join(self.problems) or "No problems found."
        return "\n".join(filter(None, [table, implied_words(self._tree), verdict]))

    def _repr_html_(self) -> str:
        return fit_html(self._tree, self.summary(), self.problems)


def load(path: str | os.PathLike[str], *, model: pm.Model | None = None) -> Fit:
    """Open a fit that `Fit.save` wrote. Nothing in the file is run.

    A model that a factory built is built again. Without its model, a fit has only its draws,
    summary and problems.

    Parameters
    ----------
    path : str or path
        The file.
    model : pymc.Model, optional
        The model, if no factory built it. It is checked to be the one that was sampled.

    Returns
    -------
    Fit
        The fit as it was saved.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> fit = zoo.fit(models.ode(school, initial={"I": 1}), seed=1)
    >>> fit.save("school.nc")
    >>> zoo.load("school.nc").summary().equals(fit.summary())
    True
    """
    fit = Fit.__new__(Fit)
    restore(fit, path, model)
    return fit
