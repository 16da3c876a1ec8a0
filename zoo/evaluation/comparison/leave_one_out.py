"""Leave-one-out: how well all the other rows, later ones too, predict each row."""

import warnings

import arviz_stats
import numpy as np
import xarray as xr

from zoo.data.dates import show
from zoo.errors import InputError
from zoo.evaluation.comparison.scored import Scored
from zoo.evaluation.comparison.target import pointwise, scored_rows
from zoo.results.description import Description
from zoo.results.fitted import Fit


def require_independent_rows(described: Description) -> None:
    if not all(described.families[name].independent_rows for name in described.variables):
        raise InputError(
            "Each row of this model depends on those before it, so a row that is left out would "
            "still inform the later ones. Compare by 'lfo' or 'evidence'."
        )


def score_loo(fit: Fit, column: str | None = None) -> Scored:
    family = fit._description.whole
    kept = scored_rows(family, column) if family and column else slice(None)
    terms = xr.DataArray(pointwise(fit, column)[:, :, kept], dims=("chain", "draw", "row"))
    if terms.sizes["row"] < 2:
        raise InputError(
            "The likelihood is one term for all the data, so no row can be left out. Give each "
            "row a distribution of its own, or compare by 'evidence'."
        )
    tree = xr.DataTree.from_dict(
        {"posterior": fit._posterior, "log_likelihood": terms.to_dataset(name="rows")}
    )
    try:
        with warnings.catch_warnings():
            # The same finding goes into the table, with its rows.
            warnings.filterwarnings("ignore", "Estimated shape parameter of Pareto", UserWarning)
            result = arviz_stats.loo(tree, pointwise=True, var_name="rows")
    except ValueError as error:
        raise InputError(
            f"ArviZ could not leave rows out of this fit ({error}). Fit again with more draws, "
            "or compare by 'lfo' or 'evidence'."
        ) from error
    problems: tuple[str, ...] = ()
    if (unreliable := result.pareto_k.values > result.good_k).any():
        place = int(np.nanargmax(result.pareto_k.values))
        worst = show(family.likelihood_index[kept][place]) if family else f"number {place + 1}"
        problems = (
            f"Leaving out is unreliable for {unreliable.sum()} of {len(unreliable)} rows, such as "
            f"{worst} (Pareto k {float(result.pareto_k.max()):.2f}), so the score may be too "
            "high. Compare by 'lfo' or 'evidence'.",
        )
    # To first order, the error is that of the mean of each draw's influence on all the rows.
    weights = np.exp(result.log_weights - result.log_weights.max(("chain", "draw")))
    influence = weights / weights.mean(("chain", "draw")) * (np.exp(terms - result.elpd_i) - 1)
    total = influence.sum(terms.dims[2:]).transpose("chain", "draw").values
    mcse = arviz_stats.base.array_stats.mcse(total, method="mean")
    return Scored(float(result.elpd), float(mcse), result.elpd_i.values, problems)
