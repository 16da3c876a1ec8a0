"""A fit's estimates under named other priors: by reweighting where that is safe, or a refit."""

import dataclasses
import math
import textwrap
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from matplotlib.figure import Figure

from zoo.building.chosen import require_priors_used
from zoo.building.draws import Draws
from zoo.building.priors import read_prior
from zoo.errors import InputError, ZooWarning, is_number, warn
from zoo.inference.choice import sample
from zoo.inference.settings import Settings
from zoo.markup import card
from zoo.plots.sensitivity import plot_intervals
from zoo.results.description import Description
from zoo.results.other_priors import log_prior_ratios, with_priors
from zoo.results.prior_levels import parameters
from zoo.results.reweighting import (
    AS_FITTED,
    DrawsByName,
    Reweighter,
    estimates,
    interval_text,
    least_ess,
    side_by_side,
)
from zoo.words import listed

REWEIGHTED, REFITTED = "reweighted", "refitted"
LARGE_SHIFT = 0.5  # posterior sds
_EXAMPLE = "{'longer': {'gamma': 'LogNormal(-1.6, 0.1)'}}"


@dataclass(frozen=True, eq=False, repr=False)
class AlternativePriors:
    """A fit's estimates under other priors, which `fit.sensitivity({...})` returns.

    Attributes
    ----------
    table : pandas.DataFrame
        Each estimate under each alternative, with the `shift` of its mean in sds of the original
        fit.
    methods : pandas.DataFrame
        Whether each alternative was reweighted or refitted, and why.
    fits : dict
        The refits, by name.
    notes : tuple of str
        What to doubt.

    Examples
    --------
    Going on from the example of `zoo.Fit.sensitivity`:

    >>> others.table.loc["R0", "shift"]
    """

    table: pd.DataFrame
    methods: pd.DataFrame
    fits: Mapping[str, Any]
    notes: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        """What the table comes to, in a sentence or two."""
        shifts, found = self.table["shift"].unstack(sort=False), []
        for name in self.methods.index:
            if len(moved := shifts.index[shifts[name].abs() >= LARGE_SHIFT]):
                found.append(f"{name!r} moves {listed(moved)}")
        limit = f"{LARGE_SHIFT} posterior sds or more"
        verdict = f"No alternative moves an estimate by {limit}."
        if found:
            verdict = f"Some estimates depend on the priors, moving by {limit}: {'; '.join(found)}."
        kinds = {name: {x.kind for x in fit.problems} for name, fit in self.fits.items()}
        if failed := [repr(name) for name in kinds if "sampler" in kinds[name]]:
            verdict += (
                f" Sampling had problems, so estimates under {listed(failed)} can't be trusted."
            )
        return verdict

    def summary(self) -> pd.DataFrame:
        """Write the estimates as text, for a paper.

        Returns
        -------
        pandas.DataFrame
            Medians with 90% intervals, in a column for each alternative. The last row says how each
            was found.

        Examples
        --------
        Going on from the example of `zoo.Fit.sensitivity`:

        >>> others.summary()
        """
        text = self.table.apply(interval_text, axis=1).unstack(sort=False)
        method = pd.DataFrame([["", *self.methods["method"]]], ["(method)"], text.columns)
        return pd.concat([text, method]).rename_axis(index="estimate", columns=None)

    def plot(self, ax: Any = None) -> Figure:
        """Draw each estimate's intervals under each alternative.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            One axes for each estimate. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        Going on from the example of `zoo.Fit.sensitivity`:

        >>> figure = others.plot()
        """
        return plot_intervals(self.table, ax)

    def _sentences(self) -> list[str]:
        rows = self.methods.iterrows()
        how = [f"{k!r} ({x['priors']}) was {x['method']}, since {x['reason']}." for k, x in rows]
        return [*how, *self.notes]

    def __repr__(self) -> str:
        sentences = (textwrap.fill(x, 100) for x in (self.verdict, *self._sentences()))
        return "\n".join([self.summary().rename_axis(None).to_string(), "", *sentences])

    def _repr_html_(self) -> str:
        table = self.summary().rename_axis(None).to_html(border=0)
        return card(self.verdict, table, self._sentences())


@dataclass(frozen=True)
class _Refit(Settings):
    """Settings whose progress bar says which alternative it is."""

    label: str = ""

    @property
    def stage(self) -> str:
        return f"{self.label}: {super().stage}"


@dataclass(frozen=True, eq=False)
class Original:
    """What is needed of a fit. `Fit` imports this module, so it hands over its own constructor."""

    described: Description
    draws: Draws
    quantities: DrawsByName
    problems: list[Any]
    wrap: Callable[..., Any]  # from a model and its draws to a fit
    measure: Callable[[Any], DrawsByName]  # the same quantities, of another fit


def alternative_priors(
    original: Original,
    alternatives: Any,
    always_refit: bool,
    sampler: str,
    settings: Settings,
    rng: np.random.Generator,
) -> AlternativePriors:
    models = _models(original, alternatives)  # all of them, so that bad input costs no sampling
    free = {rv.name: original.draws[rv.name] for rv in parameters(original.described)}
    reweight = Reweighter(original.quantities, free)
    tables, methods, fits, notes = {AS_FITTED: estimates(original.quantities)}, {}, {}, []
    for number, (name, own) in enumerate(zip(models, rng.spawn(len(models)), strict=True), 1):
        weights, reason = None, "that was asked for"
        if not always_refit:
            new = Description(models[name])
            ratios = log_prior_ratios(original.described, new, original.draws, own)
            weights = None if isinstance(ratios, str) else reweight(ratios)
            reason = weights.doubt if weights else str(ratios)
        if weights and not reason:
            tables[name] = estimates(original.quantities, weights.values)
            method, ess = REWEIGHTED, weights.ess
            reason = f"the weights are reliable and leave {ess:,.0f} effective draws"
        else:
            label = f"Refit under {name!r} ({number} of {len(models)})"
            named = _Refit(**dataclasses.asdict(settings), label=label)
            fit = fits[name] = _refitted(original, models[name], sampler, named, own)
            found = original.measure(fit)
            tables[name] = estimates(_fixed(original, alternatives[name]) | dict(found))
            method, ess = REFITTED, least_ess(found) if found else math.nan
            # A model that fitted badly still does, which is no news.
            old = {x.kind for x in original.problems} - {"sampler", "prior"}
            news = [x for x in fit.problems if x.kind not in old and x not in original.problems]
            notes += [f"Under {name!r}: {problem}" for problem in news]
        k = weights.pareto_k if weights else math.nan
        methods[name] = _text(alternatives[name]), method, k, ess, reason
    for note in notes:
        warn(note)
    columns = ["priors", "method", "pareto_k", "ess", "reason"]
    how = pd.DataFrame.from_dict(methods, "index", columns=columns).rename_axis("alternative")
    return AlternativePriors(side_by_side(tables, "alternative"), how, fits, tuple(notes))


def _models(original: Original, alternatives: Any) -> dict[str, pm.Model]:
    if not isinstance(alternatives, Mapping) or not alternatives:
        raise InputError(
            f"alternatives is {alternatives!r:.80}. Give a name to each set of priors, like "
            f"{_EXAMPLE}."
        )
    models = {}
    for name, given in alternatives.items():
        if not isinstance(name, str) or name.strip() in ("", AS_FITTED):
            raise InputError(f"An alternative can't be called {name!r}. Give other text.")
        if not (isinstance(given, pm.Model) or (isinstance(given, Mapping) and given)):
            raise InputError(
                f"The alternative {name!r} is {given!r:.80}. Give each a name and a map of "
                f"priors, like {_EXAMPLE}."
            )
        try:
            is_whole = isinstance(given, pm.Model)
            model: Any = (
                given if is_whole else with_priors(original.described, given, original.draws)
            )
            require_priors_used(model)
            Description(model).require_usable_names()
            if not model.free_RVs:
                raise InputError("Every parameter is fixed, so there is nothing to estimate.")
        except InputError as error:
            raise InputError(f"In the alternative {name!r}: {error}") from None
        models[name] = model
    return models


def _refitted(
    original: Original, model: pm.Model, sampler: str, settings: Settings, rng: np.random.Generator
) -> Any:
    sampling, predicting = rng.spawn(2)
    idata, problems = sample(model, sampler, settings, sampling)
    # Its problems are given afterwards, with the alternative's name.
    with warnings.catch_warnings(action="ignore", category=ZooWarning):
        return original.wrap(model, idata, seed=predicting, sampler_problems=problems)


def _fixed(original: Original, given: Any) -> dict[str, Any]:
    """The estimates that an alternative fixes, which a refit has no draws of."""
    priors = given if isinstance(given, Mapping) else {}
    plain = {k: x for k, x in priors.items() if isinstance(x, str) or is_number(x)}
    read = {k: read_prior(k, x) for k, x in plain.items() if k in original.quantities}
    return {name: np.full((1, 2), x) for name, x in read.items() if isinstance(x, float)}


def _text(given: Any) -> str:
    if isinstance(given, pm.Model):
        return "a model of your own"
    tensors = {k: read_prior(k, x) for k, x in given.items() if hasattr(x, "owner")}
    return "; ".join(f"{name} = {prior}" for name, prior in {**given, **tensors}.items())
