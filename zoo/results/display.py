"""A fit as a notebook shows it: the verdict first, then the table."""

import html
import math
from collections.abc import Callable, Sequence

import pandas as pd
import xarray as xr

from zoo.markup import card
from zoo.results.implied import implied_words


def fit_html(idata: xr.DataTree, summary: pd.DataFrame, problems: Sequence[str]) -> str:
    chains, draws = (idata["posterior"].sizes[dim] for dim in ("chain", "draw"))
    verdict = {0: "No problems found.", 1: "1 problem:"}.get(
        len(problems), f"{len(problems)} problems:"
    )
    formats: dict[str, Callable[[float], str]] = dict.fromkeys(summary, _four_figures)
    formats |= dict.fromkeys(("ess_bulk", "ess_tail"), "{:,.0f}".format)
    formats |= {"r_hat": "{:.3f}".format, "mcse_batch": "{:.2g}".format}
    heading = f"{chains} chain{'s' * (chains > 1)} of {draws:,} draws. {verdict}"
    table, implied = summary.to_html(formatters=formats, border=0), implied_words(idata)
    return card(heading, table + f"<p>{html.escape(implied)}</p>" * bool(implied), problems)


def _four_figures(value: float) -> str:
    """Counts of people stay whole numbers, where `.4g` would write 1.235e+04."""
    return f"{value:,.0f}" if math.isfinite(value) and 1e3 <= abs(value) < 1e10 else f"{value:.4g}"
