"""The ranks of all the replicates, tested."""

import dataclasses
import html
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo.evaluation.calibration.ranking import LOG_LIKELIHOOD, MIN_DRAWS
from zoo.evaluation.calibration.replicate import Result
from zoo.evaluation.calibration.simulating import Simulated
from zoo.evaluation.calibration.uniformity import LEVEL, holm, uniformity
from zoo.inference.settings import SMALL_STEPS

MIN_RUNS = 10
_MAX_R_HAT = 1.1  # short chains pass 1.01 by chance alone


class Calibration:
    """The ranks of the true values in every replicate, which `zoo.calibrate` returns.

    Attributes
    ----------
    passed : bool
        Whether `p_value` is at least 0.01, no fit failed, and at least 10 were ranked.
    p_value : float
        The chance of ranks as uneven as these, in any quantity, if all is right.
    problems : list of str
        Uneven ranks, and how many fits failed, were refused, mixed poorly or diverged.
    ranks : pandas.DataFrame
        A row for each run and quantity, with the `truth`, the posterior's `mean` and `sd`, and the
        `rank` between 0 and 1.
    runs : pandas.DataFrame
        How each run went: its `status`, `ess`, `r_hat`, `divergences` and `warnings`.
    data : list
        Each run's simulated data.
    simulator : str
        What simulated them: "model" or "gillespie".

    Examples
    --------
    Going on from the example of `zoo.calibrate`:

    >>> found.ranks.xs("R0", level="quantity").plot.scatter("truth", "mean")
    """

    def __init__(
        self, simulated: Sequence[Simulated], results: Sequence[Result], simulator: str
    ) -> None:
        self.simulator, self.data = simulator, [x.data for x in simulated]
        self.ranks = pd.DataFrame(
            {"run": run, "quantity": name, **dataclasses.asdict(ranked)}
            for run, result in enumerate(results)
            for name, ranked in result.ranked.items()
        ).set_index(["run", "quantity"])
        by_run = self.ranks.groupby("run")
        self.runs = pd.DataFrame(
            {
                "status": "ranked" if x.ranked else "refused" if x.refused else "failed",
                "reason": x.refused or x.failed,
                "discarded": drawn.discarded,
                "divergences": x.divergences,
                "warnings": "\n".join(x.warned),
            }
            for drawn, x in zip(simulated, results, strict=True)
        ).rename_axis("run")
        self.runs = self.runs.assign(ess=by_run["ess"].min(), r_hat=by_run["r_hat"].max())
        table, status = self.summary(), self.runs["status"]
        #: The chance of ranks as uneven as these, in any quantity, if all is right.
        self.p_value = float(table["p_adjusted"].min())
        enough = (status == "ranked").sum() >= MIN_RUNS
        self.passed = bool(self.p_value >= LEVEL and enough and not (status == "failed").any())
        self.problems = [*self._uneven(table), *self._missing(), *self._unsettled()]

    def summary(self) -> pd.DataFrame:
        """Sum up how well each quantity was recovered.

        Returns
        -------
        pandas.DataFrame
            A row for each quantity. `coverage_50` and `coverage_90` are how often the central
            intervals held the truth. `error_mean` and `error_sd` are of the error in posterior sds.
            `contraction` is the share of the prior's variance that the data removed. `p_value`
            tests for uniform ranks, and `p_adjusted` allows for the number of quantities.

        Examples
        --------
        Going on from the example of `zoo.calibrate`:

        >>> found.summary().loc["R0", "coverage_90"]
        """
        rows = {}
        for name, runs in self.ranks.groupby("quantity", sort=False):
            finite = runs[np.isfinite(runs["truth"] + runs["sd"]) & (runs["sd"] > 0)]
            errors = (finite["mean"] - finite["truth"]) / finite["sd"]
            # These add up to the prior's variance, which a few truths from a long tail would miss.
            removed, left = finite["mean"].var(), (finite["sd"] ** 2).mean()
            width = 2 * (runs["below"] - 0.5).abs()
            rows[name] = {
                "coverage_50": (width <= 0.5).mean(),
                "coverage_90": (width <= 0.9).mean(),
                "error_mean": errors.mean(),
                "error_sd": errors.std(),
                "contraction": np.nan if name == LOG_LIKELIHOOD else removed / (removed + left),
                "p_value": uniformity(runs["rank"].to_numpy()),
            }
        table = pd.DataFrame.from_dict(rows, "index").rename_axis("quantity")
        return table.assign(p_adjusted=holm(table["p_value"].to_numpy()))

    def to_datatree(self) -> xr.DataTree:
        """Put the ranks where ArviZ looks for them.

        Returns
        -------
        xarray.DataTree
            With the group `prior_sbc`.

        Examples
        --------
        Going on from the example of `zoo.calibrate`:

        >>> list(found.to_datatree().children)
        ['prior_sbc']
        """
        ranks = self.ranks["rank"].unstack(sort=False)
        variables = {name: (("chain", "draw"), x.to_numpy()[None]) for name, x in ranks.items()}
        coords = {"chain": [0], "draw": ranks.index.to_numpy()}
        return xr.DataTree.from_dict({"prior_sbc": xr.Dataset(variables, coords)})

    def plot_ecdf(self) -> Figure:
        """Draw ArviZ's plot of the ranks: their distribution function less the uniform's.

        A hump means estimates that are too high, and a dip too low. A hump and then a dip means
        intervals that are too narrow.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        Going on from the example of `zoo.calibrate`:

        >>> figure = found.plot_ecdf()
        """
        from zoo.plots.ranks import ranks_figure

        return ranks_figure(self.to_datatree(), self.summary()["p_adjusted"], LEVEL)

    def plot_coverage(self, *, ax: object = None) -> Figure:
        """Draw how often central intervals of each width held the truth.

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
        Going on from the example of `zoo.calibrate`:

        >>> figure = found.plot_coverage()
        """
        from zoo.plots.ranks import coverage_figure

        return coverage_figure(self.ranks["below"].unstack(sort=False), ax)

    @property
    def verdict(self) -> str:
        """A sentence on whether it passed, with the p-value."""
        ranked = int((self.runs["status"] == "ranked").sum())
        return (
            f"Calibration {'passed' if self.passed else 'failed'}: {ranked} of {len(self.runs)} "
            f"replicates were ranked, and p = {self.p_value:.2g} for uniform ranks."
        )

    def _uneven(self, table: pd.DataFrame) -> list[str]:
        wrong = table[table["p_adjusted"] < LEVEL]
        if wrong.empty:
            return []
        listed = ", ".join(f"{name} ({x:.0%})" for name, x in wrong["coverage_90"].items())
        remedy = (
            "The model is a poor approximation for such data. Use shorter rows or steps, or a "
            "model that follows whole people, such as models.particle."
            if self.simulator == "gillespie"
            else "Try more tune and draws. If that fails, the sampler is wrong, or the likelihood "
            "only approximates the model's own simulations."
        )
        return [
            "The ranks are not uniform for these, each with the share of its 90% intervals that "
            f"held the truth: {listed}. {remedy}"
        ]

    def _missing(self) -> list[str]:
        found, count = [], len(self.runs)
        for status, what in (("failed", "fits failed"), ("refused", "data sets were refused")):
            runs = self.runs[self.runs["status"] == status]
            if len(runs):
                found.append(
                    f"{len(runs)} of {count} {what}, so the ranks say nothing of data like theirs. "
                    f"In run {runs.index[0]}: {runs['reason'].iloc[0]}"
                )
        if (self.runs["status"] == "ranked").sum() < MIN_RUNS:
            found.append(f"Fewer than {MIN_RUNS} runs were ranked, too few to test. Run more.")
        return found

    def _unsettled(self) -> list[str]:
        found, count = [], len(self.runs)
        poor = (self.runs["ess"] < MIN_DRAWS) | (self.runs["r_hat"] > _MAX_R_HAT)
        if poor.any():
            found.append(
                f"{poor.sum()} of {count} fits have R-hat above {_MAX_R_HAT} or fewer than "
                f"{MIN_DRAWS} effective draws. They are ranked too; give more tune and draws."
            )
        if diverged := (self.runs["divergences"] > 0).sum():
            found.append(
                f"{diverged} of {count} fits had divergences. They are ranked too; try "
                f"target_accept={SMALL_STEPS}."
            )
        return found

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.3g}".format)
        return "\n".join([table, self.verdict, *self.problems])

    def _repr_html_(self) -> str:
        said = "".join(f"<p>{html.escape(x)}</p>" for x in (self.verdict, *self.problems))
        return said + self.summary().to_html(float_format="{:.3g}".format)
