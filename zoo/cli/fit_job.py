"""What `zoo fit` does once its arguments are read."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr

from zoo.building.attaching import family_of
from zoo.cli import headlines
from zoo.cli.by_group import adds_up, flat_name, quantile_table, rt_table, split, stacked
from zoo.cli.data_options import LoadedData
from zoo.cli.model_options import ModelCall
from zoo.cli.pages import as_keywords, png, script_opening
from zoo.cli.real_time import has_generation_time, nowcast_findings
from zoo.cli.report import Findings, render_report
from zoo.cli.results_folder import ResultsFolder, Run
from zoo.data.levels import spelt
from zoo.errors import InputError, ZooWarning
from zoo.files import write_csv, write_whole
from zoo.plots.style import Look
from zoo.results.final_size import ENDLESS_CURVE, is_endless, stopping_time
from zoo.results.fitted import Fit
from zoo.results.fitting import fit
from zoo.results.later_rows import later_rows
from zoo.results.level_sizes import LevelCounting, counting_for

PLOTS = ("fit", "forecast", "final_size", "rt", "residuals", "nowcast")
_TABLES = ("forecast", "rt", "nowcast", "situation")
_FILES = ("fit.nc", "summary.csv", *(f"{name}.csv" for name in _TABLES), "report.html")


@dataclass(frozen=True)
class FitJob:
    loaded: LoadedData
    call: ModelCall
    sampling: dict[str, Any]
    horizon: str | None
    until: Any
    of: str | None
    title: str | None
    #: Reads the data with any rows that --end held back.
    read_whole: Callable[[], LoadedData | None] = lambda: None

    def run(self, folder: ResultsFolder) -> None:
        with kept_warnings() as cautions:
            model = self.call.build(self.loaded.data)
        for line in (*self.loaded.notes, *(f"Warning: {caution}" for caution in cautions)):
            print(line, file=sys.stderr)
        cautions += self.call.cautions
        horizon = self._checked_horizon(model)
        with folder.writing("fit", [*_FILES, *(f"{name}.png" for name in PLOTS)]) as run:
            with kept_warnings() as raised:
                result = fit(model, **self.sampling)
            cautions += [message for message in raised if message not in result.problems]

            # The draws go first, since they are what took the time.
            with _without_dask_clusters():
                result.save(run.path("fit.nc"))
            summary = result.summary()
            write_csv(summary, run.path("summary.csv"))
            with kept_warnings() as raised:
                findings = self._findings(result, summary, horizon)
            for caution in [x for x in dict.fromkeys(raised) if x not in cautions]:
                cautions.append(caution)
                print(f"Warning: {caution}", file=sys.stderr)
            _write_findings(findings, run)
            code = self._code(horizon, findings)
            page = render_report(
                result, self.loaded, self.call, findings, cautions, code, self.title
            )
            write_whole(run.path("report.html"), page.encode())

        overall = [line for line in findings.headlines if not line.group]
        print(*findings.course, *overall, *filter(None, [findings.held_back]), sep="\n", end="\n\n")
        for group, lines in headlines.by_group(findings.headlines).items():
            print(group, *lines.values(), sep="\n  ", end="\n\n")
        shown = summary.rename({"R0": headlines.r0_name(result._description.family)})
        if len(shown):
            print(shown.to_string(float_format="{:.4g}".format), end="\n\n")
        print("\n".join(f"Problem: {x}" for x in result.problems) or "No problems found.")
        for reason in findings.left_out:
            print(f"Left out: {reason}")
        print(f"Wrote {folder.path / 'report.html'}, with the tables, plots and fit.nc beside it.")

    def _checked_horizon(self, model: Any) -> str:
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

    def _findings(self, result: Fit, summary: pd.DataFrame, horizon: str) -> Findings:
        findings, seed, family = Findings(), self.sampling["seed"], result._description.family

        @contextlib.contextmanager
        def if_possible() -> Iterator[None]:
            try:
                yield
            except InputError as reason:  # such as a final size for a disease that never ends
                if str(reason) not in findings.left_out:
                    findings.left_out.append(str(reason))

        plt.switch_backend("agg")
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
        family, seed = result._require("give a final size", "dynamics"), self.sampling["seed"]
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

    def _code(self, horizon: str, findings: Findings) -> str:
        model, options = self.call.code(), as_keywords(self.sampling)
        rows, seed = int(horizon) if horizon.isdigit() else horizon, self.sampling["seed"]
        code = script_opening(self.loaded, model)
        code += f"model = {model}\nfit = zoo.fit(model, {options})\n"
        if findings.nowcast is not None:
            code += f"nowcast = fit.nowcast(seed={seed})\n"
        if findings.forecast is not None:
            code += f"forecast = fit.forecast({rows!r}, seed={seed})\n"
        if whole := findings.whole:
            reading = script_opening(whole, "").splitlines()[-1].removeprefix("data = ")
            code += f"fit.plot_forecast({rows!r}, held_back={reading}, seed={seed})\n"
        return code


@contextlib.contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """Collect our own warnings, to be printed and reported in their place; pass on the others."""
    ours: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ZooWarning)
        yield ours
    for item in caught:
        if issubclass(item.category, ZooWarning):
            ours.append(str(item.message))
        else:
            warnings.warn_explicit(item.message, item.category, item.filename, item.lineno)


@contextlib.contextmanager
def _without_dask_clusters() -> Iterator[None]:
    """xarray would spend a quarter of a second importing them, only to find that none is open."""
    if "distributed" in sys.modules:
        yield
        return
    sys.modules["distributed"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules["distributed"]


def _columns(forecast: xr.Dataset) -> dict[tuple[str, ...], xr.DataArray]:
    """By name and group."""
    return {(str(x), label): own for x in forecast for label, own in split(forecast[x]).items()}


def _write_findings(findings: Findings, run: Run) -> None:
    for name in _TABLES:
        if (table := getattr(findings, name)) is not None:
            write_csv(table, run.path(f"{name}.csv"))
    for name, image in findings.plots.items():
        write_whole(run.path(f"{name}.png"), image)
