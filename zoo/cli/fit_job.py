"""What `zoo fit` does once its arguments are read."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

from zoo.building.attaching import family_of
from zoo.cli import headlines
from zoo.cli.data_options import LoadedData
from zoo.cli.model_options import ModelCall
from zoo.cli.pages import as_keywords, png, script_opening
from zoo.cli.report import Findings, render_report
from zoo.cli.results_folder import ResultsFolder, Run
from zoo.errors import InputError, ZooWarning
from zoo.files import write_csv, write_whole
from zoo.plots.style import Look
from zoo.results.counting import Counting
from zoo.results.final_size import ENDLESS_CURVE, is_endless, stopping_time
from zoo.results.fitted import Fit
from zoo.results.fitting import fit
from zoo.results.later_rows import later_rows

PLOTS = ("fit", "forecast", "final_size", "rt", "residuals")
_FILES = ("fit.nc", "summary.csv", "forecast.csv", "rt.csv", "report.html")
_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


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
            code = self._code(horizon, findings.whole)
            page = render_report(
                result, self.loaded, self.call, findings, cautions, code, self.title
            )
            write_whole(run.path("report.html"), page.encode())

        print(*findings.headlines, *filter(None, [findings.held_back]), sep="\n", end="\n\n")
        shown = summary.rename({"R0": headlines.r0_name(result._description.family)})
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
        horizon = self.horizon or ("4w" if family.timeline.data.dated else "4")
        family.timeline.future(horizon)
        if self.until is not None:
            with kept_warnings():  # the final size gives them again, for the report
                family.timeline.time("--until", self.until)
        if family.columns:
            Counting.chosen(family, self.of)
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
        with if_possible():
            rt = result.rt()
            findings.rt = quantile_table(rt).assign(
                p_above_1=(rt > 1).mean(("chain", "draw")).values
            )
            findings.plots["rt"] = png(result.plot_rt())
        findings.headlines += headlines.reproduction_headlines(family, summary, findings.rt)
        if family:
            findings.headlines += headlines.period_headlines(family, result._fitted().implied)
        with if_possible():
            findings.plots["fit"] = png(result.plot_fit())
        with if_possible():
            forecast = result.forecast(horizon, seed=seed)
            tables = {name: quantile_table(draws) for name, draws in forecast.items()}
            findings.forecast = pd.concat(tables, names=["column"])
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
        findings.whole, findings.held_back = whole, headlines.held_back_words(forecast, later)
        findings.forecast["held_back"] = pd.concat(dict(later.items()), names=["column"])
        return later

    def _add_final_size(self, result: Fit, findings: Findings) -> None:
        family, seed = result._require("give a final size"), self.sampling["seed"]
        if is_endless(family, self.until):
            raise InputError(ENDLESS_CURVE)
        counting, stop = Counting.chosen(family, self.of), stopping_time(family, self.until)
        sizes = result._sizes(counting, False, stop, None, seed)
        total, observed = result._total(counting, stop, seed), ""
        if total:
            observed = f"Observed: {total.observed:,.0f} {total.when}".rstrip() + "."
        findings.final_size = headlines.size_headline(sizes, observed)
        findings.headlines.append(findings.final_size)
        plot = result._size_figure(counting, stop, sizes, total, seed, Look())
        findings.plots["final_size"] = png(plot)

    def _code(self, horizon: str, whole: LoadedData | None) -> str:
        model, options = self.call.code(), as_keywords(self.sampling)
        rows, seed = int(horizon) if horizon.isdigit() else horizon, self.sampling["seed"]
        code = script_opening(self.loaded, model) + (
            f"model = {model}\nfit = zoo.fit(model, {options})\n"
            f"forecast = fit.forecast({rows!r}, seed={seed})\n"
        )
        if whole:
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


def quantile_table(draws: xr.DataArray) -> pd.DataFrame:
    has_gaps = bool(draws.isnull().any())  # skipping them is several times slower
    with np.errstate(invalid="ignore"):  # Rt is infinite if nobody recovers
        table = draws.quantile(_LEVELS, ("chain", "draw"), skipna=has_gaps).T.to_pandas()
    table.columns = [f"q{100 * level:g}" for level in _LEVELS]
    table.insert(0, "mean", draws.mean(("chain", "draw")).to_pandas())
    return table


def _write_findings(findings: Findings, run: Run) -> None:
    for name, table in {"forecast.csv": findings.forecast, "rt.csv": findings.rt}.items():
        if table is not None:
            write_csv(table, run.path(name))
    for name, image in findings.plots.items():
        write_whole(run.path(f"{name}.png"), image)
