"""Tables of what scenarios avert, and of which averts the most."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.data.levels import indexed, spelt
from zoo.dynamics.expanded import levels_of, parts_of
from zoo.dynamics.strata import plain
from zoo.results.batch_means import batch_means
from zoo.results.counting import Counting
from zoo.results.forecast import forecast_columns, latent_name

_LEVELS = {"q5": 0.05, "q50": 0.5, "q95": 0.95}
# Totals closer than this, in people or as a share of the larger, differ by the solver's error.
_TIE = 1e-6


class Outcome(NamedTuple):
    """Something to count: the sum of flows or of a column over time, or the peak of sizes."""

    words: str
    series: tuple[str, ...]  # as they are named in a `Paths`
    kind: str  # "flows", "reports" or "peak"

    def by_row(self, paths: Paths) -> Floats:
        source = paths.reports if self.kind == "reports" else paths
        return np.asarray(sum(source[name] for name in self.series), float)

    def total(self, paths: Paths) -> Floats:
        return self.so_far(paths)[:, -1]

    def so_far(self, paths: Paths) -> Floats:
        """The total up to the end of each row, over (draw, row)."""
        return (np.maximum if self.kind == "peak" else np.add).accumulate(self.by_row(paths), 1)


def outcomes(family: Family) -> dict[str, Outcome]:
    """By their names in a table, which for flows and columns are those in a forecast."""
    declared, found, parts = family.compartments, {}, parts_of(family.compartments)
    if infections := tuple(flow.name for flow in Counting(family, None).flows):
        found["infections"] = Outcome("New infections", infections, "flows")
    for flow in plain(declared).flow_names:
        every = tuple(name for (name,) in parts[flow])
        if every != infections or flow != "infections":
            name = latent_name(family, flow)
            words = f"{flow.replace('_', ' ')}, reported or not" if name != flow else flow
            found[f"flow_{name}" if name in found else name] = Outcome(
                _capital(words.replace("_", " ")), every, "flows"
            )
    columns, by_group = [x for x in forecast_columns(family) if x.is_flow and not x.is_share], {}
    for heading in dict.fromkeys(x.heading for x in columns):
        name = f"reported_{heading}" if heading in found else heading
        own = [x for x in columns if x.heading == heading]
        found[name] = Outcome(f"Reported {heading}", tuple(x.name for x in own), "reports")
        for x in own:
            if x.group is not None:
                words = f"Reported {heading} ({spelt(x.group)})"
                by_group[indexed(name, x.group)] = Outcome(words, (x.name,), "reports")
    if infectious := tuple(declared.roles.infectious):
        found["peak_infectious"] = Outcome("Most people infectious at once", infectious, "peak")
    cells = levels.cells if infections and (levels := levels_of(declared)) else ()
    for i, cell in enumerate(cells):
        words = f"New infections ({spelt(cell)})"
        found[indexed("infections", cell)] = Outcome(words, infections[i :: len(cells)], "flows")
    return found | by_group


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def averted_table(
    baseline: Mapping[str, Floats], scenario: Mapping[str, Floats], chains: int
) -> pd.DataFrame:
    """A row for each outcome, from its totals by draw."""
    rows = {}
    for name, without in baseline.items():
        averted = without - scenario[name]
        row = _spread("baseline", without) | _spread("scenario", scenario[name])
        row |= _spread("averted", averted)
        row["averted_mcse"] = float(batch_means(averted.reshape(chains, -1)))
        row["percent"] = 100 * row["averted"] / row["baseline"] if row["baseline"] > 0 else np.nan
        shares = 100 * averted[without > 0] / without[without > 0]
        for level in ("q5", "q95"):
            row[f"percent_{level}"] = np.quantile(shares, _LEVELS[level]) if len(shares) else np.nan
        row["p_fewer"] = float(np.mean(averted > _margin(without)))
        rows[name] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("outcome")


def chances_of_fewest(totals: Floats) -> Floats:
    """The share of draws in which each alternative has the fewest. Those that tie share a draw.

    `totals` is over (alternative, draw).
    """
    fewest = totals.min(axis=0)
    best = totals <= fewest + _margin(fewest)
    return (best / best.sum(axis=0)).mean(axis=1)


def _margin(totals: Floats) -> Floats:
    return _TIE * np.maximum(np.abs(totals), 1)


def _spread(name: str, draws: Floats) -> dict[str, float]:
    quantiles = zip(_LEVELS, np.quantile(draws, list(_LEVELS.values())), strict=True)
    return {name: float(draws.mean())} | {f"{name}_{level}": x for level, x in quantiles}


def people(value: float) -> str:
    """Whole people, or tenths where there are few."""
    text = f"{value:,.0f}" if abs(value) >= 9.95 else f"{value:.1f}".removesuffix(".0")
    return "0" if text == "-0" else text.replace("-", "\N{MINUS SIGN}")


def with_interval(row: pd.Series, name: str) -> str:
    """Such as "120 (95 to 150)"."""
    if np.isnan(row[name]):
        return ""
    unit = "%" * (name == "percent")
    mean, low, high = (people(row[name + level]) for level in ("", "_q5", "_q95"))
    return f"{mean}{unit} ({low} to {high})"


def chance(share: float) -> str:
    """No finite sample shows that something is certain."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"
