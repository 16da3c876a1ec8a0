"""How far each prior, and the data, pull each estimate (Kallioinen et al. 2023).

Raising one factor of the posterior to a power near 1 makes it count a little more or less. The
draws are reweighted to match, and the sensitivity is how fast an estimate's distribution moves, as
a cumulative Jensen–Shannon distance for each doubling of the power. ArviZ works that out.
"""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

from zoo.arrays import Floats
from zoo.building.draws import Draws
from zoo.errors import InputError, require_known
from zoo.markup import card
from zoo.plots.sensitivity import plot_intervals, plot_pulls
from zoo.results.description import Description
from zoo.results.prior_levels import log_priors, parameters, top_level
from zoo.results.reweighting import (
    AS_FITTED,
    DrawsByName,
    Reweighter,
    estimates,
    interval_text,
    side_by_side,
)
from zoo.results.total_likelihood import Likelihood
from zoo.words import listed

THRESHOLD = 0.05  # the paper's, and ArviZ's
SLIGHT, CONFLICT, WEAK_DATA = "little prior influence", "prior and data both pull", "weak data"
_NEAR_ONE = (0.99, 1.01)


@dataclass(frozen=True, eq=False, repr=False)
class PowerScaling:
    """How far the priors and the data pull each estimate, which `fit.sensitivity()` returns.

    Attributes
    ----------
    table : pandas.DataFrame
        Each estimate's sensitivity to all priors together (`prior`) and to the `likelihood`, its
        `strongest_prior`, and a `diagnosis`. A sensitivity of 0.05 or more is worth a look.
    by_prior : pandas.DataFrame
        Its sensitivity to each prior alone.
    scaled : pandas.DataFrame
        The estimates themselves when the priors, or the data, count less or more.
    notes : tuple of str
        What was left out, and what to doubt.

    Examples
    --------
    Going on from the example of `zoo.Fit.sensitivity`:

    >>> pulls.by_prior.loc["R0"]
    """

    table: pd.DataFrame
    by_prior: pd.DataFrame
    scaled: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def verdict(self) -> str:
        """What the table comes to, in a sentence or two."""
        moved = self.table[self.table["prior"] >= THRESHOLD]
        if moved.empty:
            # Two priors may pull against each other, and a Potential is in neither total.
            if len(alone := self.by_prior.columns[(self.by_prior >= THRESHOLD).any()]):
                return f"The priors as a whole move no estimate much, but {listed(alone)} does."
            return "A small change in the weight of the priors moves no estimate appreciably."
        strongest = dict.fromkeys(moved.sort_values("prior", ascending=False)["strongest_prior"])
        which = "that prior" if len(strongest) == 1 else "those priors"
        return (
            f"The priors pull {listed(moved.index)}. The strongest pull is from what was assumed "
            f"of {listed(strongest)}, so check that you believe {which}."
        )

    def summary(self) -> pd.DataFrame:
        """Write the table as text, for a paper.

        Returns
        -------
        pandas.DataFrame
            Each estimate's median and 90% interval, its sensitivities, and the diagnosis.

        Examples
        --------
        Going on from the example of `zoo.Fit.sensitivity`:

        >>> pulls.summary()
        """
        fitted = self.scaled.xs(AS_FITTED, level=1)
        columns = {
            "Median (90% interval)": fitted.apply(interval_text, axis=1),
            "Priors": self.table["prior"].map(_shown),
            "Data": self.table["likelihood"].map(_shown),
            "Strongest prior": self.table["strongest_prior"],
            "Diagnosis": self.table["diagnosis"],
        }
        return pd.DataFrame(columns)

    def plot(self, ax: Any = None) -> Figure:
        """Draw every estimate's sensitivity to each prior and to the data.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Axes to draw into. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        Going on from the example of `zoo.Fit.sensitivity`:

        >>> figure = pulls.plot()
        """
        together = self.table[["prior", "likelihood"]].set_axis(["All priors", "The data"], axis=1)
        return plot_pulls(self.by_prior, together.dropna(axis=1, how="all"), THRESHOLD, ax)

    def plot_scaled(self, ax: Any = None) -> Figure:
        """Draw each estimate's intervals when the priors, or the data, count less or more.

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

        >>> figure = pulls.plot_scaled()
        """
        return plot_intervals(self.scaled, ax)

    def __repr__(self) -> str:
        sentences = (textwrap.fill(x, 100) for x in (self.verdict, *self.notes))
        return "\n".join([self.summary().rename_axis(None).to_string(), "", *sentences])

    def _repr_html_(self) -> str:
        return card(self.verdict, self.summary().rename_axis(None).to_html(border=0), self.notes)


def _shown(sensitivity: float) -> str:
    return "" if math.isnan(sensitivity) else f"{sensitivity:.3f}"


def chosen_variables(described: Description, names: Sequence[str] | None) -> list[Any]:
    if names is None:
        return top_level(described)
    known = {rv.name: rv for rv in parameters(described)}
    require_known("prior", names, known)
    return [known[name] for name in names]


def power_scaling(
    described: Description,
    draws: Draws,
    quantities: DrawsByName,
    variables: Sequence[Any],
    likelihood: Likelihood,
    power: float,
    jacobian: bool,
) -> PowerScaling:
    each = log_priors(described, variables, draws, jacobian)
    if broken := [name for name, x in each.items() if not np.isfinite(x).all()]:
        raise InputError(
            f"Some draws of {broken[0]} are outside its prior, so they are not this model's. Give "
            "Fit the model that was sampled."
        )
    prior = np.sum([np.zeros(draws.count), *each.values()], axis=0)
    others = log_priors(described, described.potentials, draws)
    by_prior = pd.DataFrame(
        {name: _sensitivity(quantities, x) for name, x in (each | others).items()},
        pd.Index(list(quantities), name="estimate"),
    )
    table = pd.DataFrame(index=by_prior.index)
    table["prior"] = _sensitivity(quantities, prior)
    table["likelihood"] = _sensitivity(quantities, likelihood.total)
    own = by_prior[list(each)]
    table["strongest_prior"] = own.idxmax(axis=1).where(own.max(axis=1) > 0, "") if each else ""
    table["diagnosis"] = list(map(_diagnosis, table["prior"], table["likelihood"]))

    reweight = Reweighter(quantities, {rv.name: draws[rv.name] for rv in parameters(described)})
    factors = {"priors": prior, "data": likelihood.total}
    scaled, doubts = _scaled(quantities, reweight, factors, power)
    notes = [*_notes(described, each, others), likelihood.note, *doubts]
    if likelihood.noise is not None:
        floor = max(_sensitivity(quantities, likelihood.noise))
        notes.append(
            "The likelihood is the mean of two Monte Carlo estimates at each draw. Its logarithm "
            f"has an error with an sd of {likelihood.noise.std():.2g}, which alone gives "
            f"sensitivities to the data of up to {floor:.3f}. Those to the priors don't depend "
            "on it."
        )
    return PowerScaling(table, by_prior, scaled, tuple(filter(None, notes)))


def _sensitivity(quantities: DrawsByName, log_density: Floats | None) -> list[float]:
    from arviz_stats.base import array_stats  # a fit that never asks should not wait for ArviZ

    if log_density is None or _is_flat(log_density):
        return [math.nan if log_density is None else 0.0] * len(quantities)
    shape, weights = next(iter(quantities.values())).shape, []
    for power in _NEAR_ONE:
        try:
            with np.errstate(all="ignore"):
                logs = array_stats.power_scale_lw(log_density.reshape(shape), power, axis=(0, 1))
        except (ValueError, IndexError):  # its largest values are equal, so none needs smoothing
            logs = (power - 1) * log_density.reshape(shape)
        weights.append(special.softmax(logs))
    return [
        float(array_stats.power_scale_sense(x, *weights, *_NEAR_ONE)) for x in quantities.values()
    ]


def _is_flat(log_density: Floats) -> bool:
    return bool(np.ptp(log_density) < 1e-9)


def _diagnosis(prior: float, likelihood: float) -> str:
    if prior < THRESHOLD:
        return SLIGHT
    if math.isnan(likelihood):
        return "the prior pulls"
    return CONFLICT if likelihood >= THRESHOLD else WEAK_DATA


def _scaled(
    quantities: DrawsByName, reweight: Reweighter, factors: dict[str, Floats | None], power: float
) -> tuple[pd.DataFrame, list[str]]:
    """The estimates with each factor raised to `power` and to its reciprocal."""
    doubts = []
    tables = {AS_FITTED: estimates(quantities).assign(pareto_k=math.nan)}
    for name, log_density in factors.items():
        if log_density is None:
            continue
        for exponent in sorted((1 / power, power)):
            label = f"{name} to the power {exponent:.3g}"
            weights = reweight((exponent - 1) * log_density)
            found = estimates(quantities, None if weights.doubt else weights.values)
            tables[label] = found.assign(pareto_k=weights.pareto_k)
            if weights.doubt:
                tables[label][list(found)] = math.nan
                doubts.append(f"There are no estimates with the {label}, since {weights.doubt}.")
    return side_by_side(tables, "scaling"), doubts


def _notes(
    described: Description, priors: dict[str, Floats], potentials: dict[str, Floats]
) -> list[str]:
    notes = []
    if flat := [name for name, x in priors.items() if _is_flat(x)]:
        notes.append(
            f"The prior is flat for {listed(flat)}, so no power changes it. Its bounds may still "
            "matter: try others, as named alternatives."
        )
    if left := [rv.name for rv in parameters(described) if rv.name not in priors]:
        notes.append(
            f"Left out of the scaling: {listed(left)}. By default only the priors at the top of a "
            "hierarchy are scaled."
        )
    if potentials:
        notes.append(
            f"A Potential may be a prior or data, so {listed(potentials)} is counted as neither, "
            "and has a column of its own beside each prior's."
        )
    return notes
