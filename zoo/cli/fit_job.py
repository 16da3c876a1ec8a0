"""What `zoo fit` does once its arguments are read."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr

from zoo.building.attaching import family_of
from zoo.cli.data_options import LoadedData
from zoo.cli.model_options import ModelCall
from zoo.cli.pages import as_keywords, png, script_opening
from zoo.cli.report import Findings, render_report
from zoo.errors import InputError, ZooWarning
from zoo.files import write_csv, write_whole
from zoo.results.final_size import ENDLESS_CURVE, is_endless
from zoo.results.fitted import Fit
from zoo.results.fitting import fit

PLOTS = ("fit", "forecast", "final_size", "rt", "residuals")
_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True)
class FitJob:
    loaded: LoadedData
    call: ModelCall
    sampling: dict[str, Any]
    horizon: str | None
    until: Any

    def run(self, folder: Path) -> None:
        with kept_warnings() as cautions:
            model = self.call.build(self.loaded.data)
        for line in (*self.loaded.notes, *(f"Warning: {caution}" for caution in cautions)):
            print(line, file=sys.stderr)
        horizon = self._checked_horizon(model)
        with kept_warnings() as raised:
            result = fit(model, **self.sampling)
        cautions += [message for message in raised if message not in result.problems]
        print(result.summary().to_string(float_format="{:.4g}".format), end="\n\n")
        print("\n".join(f"Problem: {x}" for x in result.problems) or "No problems found.")

        # The draws go first, since they are what took the time.
        folder.mkdir(parents=True, exist_ok=True)
        result.save(folder / "fit.nc")
        write_csv(result.summary(), folder / "summary.csv")
        findings = self._findings(result, horizon)
        _write_findings(findings, folder)
        page = render_report(
            result, self.loaded, self.call, findings, cautions, self._code(horizon)
        )
        write_whole(folder / "report.html", page.encode())
        if findings.final_size is not None:
            low, _, middle, _, high = findings.final_size
            print(f"Final size: {middle:,.0f} (90% interval {low:,.0f} to {high:,.0f}).")
        for reason in findings.left_out:
            print(f"Left out: {reason}")
        print(f"Wrote {folder / 'report.html'}, with the tables, plots and fit.nc beside it.")

    def _checked_horizon(self, model: Any) -> str:
        family = family_of(model)
        if family is None:
            return self.horizon or "4"
        horizon = self.horizon or ("4w" if family.timeline.data.dated else "4")
        family.timeline.future(horizon)
        if self.until is not None:
            family.timeline.time("--until", self.until)
        return horizon

    def _findings(self, result: Fit, horizon: str) -> Findings:
        findings, seed = Findings(), self.sampling["seed"]

        @contextlib.contextmanager
        def if_possible() -> Iterator[None]:
            try:
                yield
            except InputError as reason:  # such as a final size for a disease that never ends
                if str(reason) not in findings.left_out:
                    findings.left_out.append(str(reason))

        plt.switch_backend("agg")
        with if_possible():
            findings.plots["fit"] = png(result.plot_fit())
        with if_possible():
            findings.forecast = _quantile_table(result.forecast(horizon, seed=seed))
            findings.plots["forecast"] = png(result.plot_forecast(horizon, seed=seed))
        with if_possible():
            if is_endless(family_of(result.model), self.until):
                raise InputError(ENDLESS_CURVE)
            sizes = result.final_size(until=self.until, seed=seed)
            findings.final_size = sizes.quantile(_LEVELS).values.tolist()
            findings.plots["final_size"] = png(result._final_size_figure(sizes, self.until, seed))
        with if_possible():
            findings.goodness = result.goodness()
        with if_possible():
            findings.plots["rt"] = png(result.plot_rt())
        with if_possible():
            findings.plots["residuals"] = png(result.plot_residuals())
        return findings

    def _code(self, horizon: str) -> str:
        model, options = self.call.code(), as_keywords(self.sampling)
        rows = int(horizon) if horizon.isdigit() else horizon
        return script_opening(self.loaded, model) + (
            f"model = {model}\nfit = zoo.fit(model, {options})\n"
            f"forecast = fit.forecast({rows!r}, seed={self.sampling['seed']})\n"
        )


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


def _quantile_table(forecast: xr.Dataset) -> pd.DataFrame:
    tables = {}
    for name, draws in forecast.items():
        table = draws.quantile(_LEVELS, ("chain", "draw")).T.to_pandas()
        table.columns = [f"q{100 * level:g}" for level in _LEVELS]
        table.insert(0, "mean", draws.mean(("chain", "draw")).to_pandas())
        tables[name] = table
    return pd.concat(tables, names=["column"])


def _write_findings(findings: Findings, folder: Path) -> None:
    """What this fit lacks is removed, so that an earlier run's file can't pass for its own."""
    if findings.forecast is None:
        (folder / "forecast.csv").unlink(missing_ok=True)
    else:
        write_csv(findings.forecast, folder / "forecast.csv")
    for name in PLOTS:
        if name in findings.plots:
            write_whole(folder / f"{name}.png", findings.plots[name])
        else:
            (folder / f"{name}.png").unlink(missing_ok=True)
