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
from zoo.building.family import Ability, Family
from zoo.building.paths import Paths
from zoo.compile.graphs import digest
from zoo.errors import InputError, require_known, warn
from zoo.problem import Problem
from zoo.results import storage
from zoo.results.checks.review import Fitted, review
from zoo.results.conventions import complete, drop_our_groups, without_blanks
from zoo.results.deferred import POINTWISE, PREDICTIONS, Deferred
from zoo.results.description import Description
from zoo.results.display import fit_html
from zoo.results.efficiency import efficiency_table
from zoo.results.fit_futures import FitFutures
from zoo.results.fit_plots import FitPlots
from zoo.results.forecast import require_solved
from zoo.results.goodness import FittedColumn, fitted_columns, goodness_table
from zoo.results.groups import add_data, by_chain, split_chains
from zoo.results.implied import add_implied, drop_implied, implied, implied_words
from zoo.results.loading import restore
from zoo.results.outbreaks import joined, merged, stacked, tabled
from zoo.results.sameness import saved_model
from zoo.results.sensitivity import FitSensitivity
from zoo.results.storage import Signature
from zoo.results.summary import summarise


class Fit(FitFutures, FitPlots, FitSensitivity):
    """What `zoo.fit` returns. `Fit(model, idata)` wraps the result of your own `pm.sample`.

    `idata` is the ArviZ tree. `problems` lists what is wrong, each with a remedy, and is empty
    when all is well. A model with several `outbreaks`, each in a sub-model, gives its results for
    all of them by name, and `outbreak(name)` gives one alone. With `progress`, a bar is shown
    if the pointwise log-likelihood takes long, whenever that is first needed.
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
        add_data(self._tree, model, self._description, rng)
        deferred = Deferred(self._tree, self._description, self._draws, self._seed, progress)
        self._deferred: Deferred | None = deferred
        outbreaks = {name: self.outbreak(name)._fitted() for name in self.outbreaks}
        self.problems = review(deferred, outbreaks, sampler_problems, rng)
        add_implied(self._tree, sampled, {k: (x.family, x.implied) for k, x in outbreaks.items()})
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
        """A copy of `idata` whose data and predictions have only the rows that were observed.

        ArviZ's predictive checks need that: `az.plot_loo_pit(fit.without_blanks())`.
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
        """The same draws, with forecasts, plots and other results for one outbreak alone."""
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
        """For each scalar parameter: its mean, sd and quantiles, with convergence diagnostics.

        After them come the periods and the growth that the rates imply, unless those are fixed.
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
            For each scalar parameter: `mean`, `mcse_batch`, `ess_bulk`, the CPU `seconds`, the
            `evaluations`, `ess_per_second` and `ess_per_evaluation`. A Gibbs draw needs no
            evaluation. They are NaN if some step does not count its own, which a step does by
            reporting the statistic "evaluations" with each draw.

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> table = fit.efficiency()
        """
        return efficiency_table(self.summary(), self._tree)

    @joined(stacked)
    def rt(self) -> xr.DataArray:
        """The effective reproduction number at the end of each row."""
        timeline = self._require("give Rt", "given_data").timeline
        rt = self._past.reproduction(timeline.rows)
        return self._by_chain(rt, timeline.data.frame.index).rename("Rt")

    @joined(merged)
    def states(self) -> xr.Dataset:
        """Each compartment at the end of each row, given the data."""
        family = self._require("give its states", "given_data")
        rows, times = family.timeline.rows, family.timeline.data.frame.index
        names = family.compartments.names
        return xr.Dataset({x: self._by_chain(self._past[x][:, rows], times) for x in names})

    @joined(merged)
    def hidden(self, name: str) -> xr.Dataset:
        """A hidden quantity that only this kind of model has. Its factory names them."""
        family = self._require("give hidden quantities")
        require_known("hidden quantity", [name], family.hidden_names)
        return split_chains(family.hidden(name, self._draws, self._own_generator()), self._tree)

    @joined(tabled)
    def goodness(self) -> pd.DataFrame:
        """By column: R², mean squared error, the share of rows inside the 50% and 90% bands, and
        the residuals' autocorrelation. A column fitted as a running total is judged as one."""
        return goodness_table(self._fitted_columns())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one NetCDF file, which `zoo.load` and ArviZ open.

        It holds the call of the factory that built the model. If none did, `zoo.load` gives the
        draws, and everything else once it is given the model too.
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
        family = self._require("be set against the data")
        if not family.columns:
            raise InputError(f"There is no fit to show. {self._without_columns(family)}")
        return fitted_columns(family, self._past)

    def _by_chain(self, values: Any, time: pd.Index | None = None) -> xr.DataArray:
        return by_chain(values, self._tree["posterior"], time)

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.4g}".format)
        verdict = "\n".join(self.problems) or "No problems found."
        return "\n".join(filter(None, [table, implied_words(self._tree), verdict]))

    def _repr_html_(self) -> str:
        return fit_html(self._tree, self.summary(), self.problems)


def load(path: str | os.PathLike[str], *, model: pm.Model | None = None) -> Fit:
    """Open a fit that `Fit.save` wrote. Nothing in the file is run.

    A model that a factory built is built again. For any other, give the `model`, which is checked
    to be the one that was sampled. Without it, the fit has its draws, summary and problems.
    """
    fit = Fit.__new__(Fit)
    restore(fit, path, model)
    return fit
