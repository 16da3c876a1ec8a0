"""What `zoo fit` works out from a fit of counts over time: Rt, a forecast, the final size."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from zoo.building.attaching import family_of
from zoo.cli import headlines
from zoo.cli.by_group import adds_up, flat_name, quantile_table, rt_table, split, stacked
from zoo.cli.data_options import LoadedData
from zoo.cli.headlines import Headline
from zoo.cli.messages import kept_warnings
from zoo.cli.pages import png
from zoo.cli.real_time import has_generation_time, nowcast_findings
from zoo.cli.situation_words import course_in_words, places_in_words, trend_of
from zoo.data.levels import spelt
from zoo.errors import InputError
from zoo.plots.style import Look
from zoo.results.final_size import ENDLESS_CURVE, is_endless, stopping_time
from zoo.results.fitted import Fit
from zoo.results.later_rows import later_rows
from zoo.results.level_sizes import LevelCounting, counting_for


@dataclass
class Findings:
    """What a fit could give, and why it could not give the rest."""

    headlines: list[Headline] = field(default_factory=list)
    rt: pd.DataFrame | None = None
    forecast: pd.DataFrame | None = None
    nowcast: pd.DataFrame | None = None  # the rows that may still change
    situation: pd.DataFrame | None = None
    whole: LoadedData | None = None  # with the rows that --end held back
    held_back: str = ""  # how the forecast fared on those
    final_size: Headline | None = None
    goodness: pd.DataFrame | None = None
    plots: dict[str, bytes] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)

    @property
    def course(self) -> list[str]:
        """The situation in words."""
        if (table := self.situation) is None:
            return []
        if len(table) > 1:
            return places_in_words(table["P(Rt > 1)"].map(trend_of))
        return [course_in_words(dict(table.iloc[0]))]


@dataclass(frozen=True)
class Question:
    """The flags that say what to work out. `of` is what the final size counts."""

    horizon: str | None
    until: Any
    of: str | None
    seed: int
    #: Reads the data with any rows that --end held back.
    read_whole: Callable[[], LoadedData | None]

    def checked_horizon(self, model: Any) -> str:
        """Whatever can be refused is, before the sampling."""
        family = family_of(model)
        if family is None:
            return self.horizon or "4"
        usual = "2" if has_generation_time(family) else "4"  # a lone Rt says less of what is ahead
        horizon = self.horizon or usual + "w" * family.timeline.data.dated
        family.timeline.future(horizon)
        if self.until is not None:
            with kept_warnings():  # the final size gives them again, for the report
                family.timeline.time("--until", self.until)
        if family.columns and (self.of or "final_size" not in family.lacks):
            counting_for(family, self.of)
        return horizon

    def answer(self, result: Fit, summary: pd.DataFrame, horizon: str) -> Findings:
        findings, seed, family = Findings(), self.seed, result._description.family

        @contextlib.contextmanager
        def if_possible() -> Iterator[None]:
            try:
                yield
            except InputError as reason:  # such as a final size for a disease that never ends
                if str(reason) not in findings.left_out:
                    findings.left_out.append(str(reason))

        rts: dict[str, pd.DataFrame] = {}
        with if_possible():
            rts = {label: rt_table(rt) for label, rt in split(result.rt()).items()}
            findings.rt = stacked({(label,): table for label, table in rts.items()}, [])
            findings.plots["rt"] = png(result.plot_rt())
        findings.headlines += headlines.reproduction_headlines(family, summary, rts)
        if family:
            findings.headlines += headlines.period_headlines(family, result._fitted().implied)
        if has_generation_time(family):
            findings.situation = result.situation().rename(spelt)
        if family and family.columns:
            with contextlib.suppress(InputError):  # it has no rows, or a problem says why not
                findings.nowcast, lines = nowcast_findings(family, result.nowcast(seed=seed))
                findings.headlines += lines
            if findings.nowcast is not None:
                findings.plots["nowcast"] = png(result.plot_nowcast(seed=seed))
        with if_possible():
            findings.plots["fit"] = png(result.plot_fit())
        with if_possible():
            forecast = result.forecast(horizon, seed=seed)
            tables = {key: quantile_table(draws) for key, draws in _columns(forecast).items()}
            findings.forecast = stacked(tables, ["column"])
            later = self._add_held_back(result, forecast, horizon, findings)
            findings.headlines += headlines.forecast_headlines(
                result._require("forecast"), forecast, later
            )
            whole: Any = findings.whole.data if findings.whole else None
            plot = result.plot_forecast(horizon, held_back=whole, seed=seed)
            findings.plots["forecast"] = png(plot)
        with if_possible():
            self._add_final_size(result, findings)
        with if_possible():
            findings.goodness = result.goodness()
        with if_possible():
            findings.plots["residuals"] = png(result.plot_residuals())
        return findings

    def _add_held_back(
        self, result: Fit, forecast: xr.Dataset, horizon: str, findings: Findings
    ) -> pd.DataFrame | None:
        """The forecast's rows as they turned out, if --end held any back."""
        try:
            if (whole := self.read_whole()) is None:
                return None
            later = later_rows(result._require("forecast"), whole.data, horizon)
        except InputError as reason:
            findings.left_out.append(f"The rows after --end are not drawn. {reason}")
            return None
        if later.isna().all(axis=None) or findings.forecast is None:
            return None
        columns = _columns(forecast)
        flat = xr.Dataset({flat_name(*key): draws for key, draws in columns.items()})
        findings.whole, findings.held_back = whole, headlines.held_back_words(flat, later)
        seen = {key: later.reindex(columns=[flat_name(*key)]) for key in columns}
        tables = {key: x.set_axis(["held_back"], axis=1) for key, x in seen.items()}
        findings.forecast["held_back"] = stacked(tables, ["column"])["held_back"]
        return later

    def _add_final_size(self, result: Fit, findings: Findings) -> None:
        family, seed = result._require("give a final size", "dynamics"), self.seed
        if is_endless(family, self.until):
            raise InputError(ENDLESS_CURVE)
        counting, stop = counting_for(family, self.of), stopping_time(family, self.until)
        sizes = result._sizes(counting, False, stop, None, seed)
        if isinstance(counting, LevelCounting):
            column = counting.total.column
            found = headlines.level_size_headlines(
                sizes, not column or adds_up(family, column.name)
            )
            findings.final_size = next((line for line in found if not line.group), None)
            findings.headlines += found
            plot = result.plot_final_size(of=self.of, until=self.until, seed=seed)
            findings.plots["final_size"] = png(plot)
            return
        total, observed = result._total(counting, stop, seed), ""
        if total:
            observed = f"Observed: {total.observed:,.0f} {total.when}".rstrip() + "."
        findings.final_size = headlines.size_headline(sizes, observed)
        findings.headlines.append(findings.final_size)
        plot = result._size_figure(counting, stop, sizes, total, seed, Look())
        findings.plots["final_size"] = png(plot)


def _columns(forecast: xr.Dataset) -> dict[tuple[str, ...], xr.DataArray]:
    """By name and group."""
    return {(str(x), label): own for x in forecast for label, own in split(forecast[x]).items()}
