"""What `zoo fit` does for a delay, a fatality or a study, which has no counts over time to show."""

from typing import Any

import numpy as np

from zoo.building.attaching import family_of
from zoo.building.draws import Draws
from zoo.cli import fit_steps
from zoo.cli.data_options import LoadedData
from zoo.cli.fit_report import fit_script, print_estimates, shared_values
from zoo.cli.headlines import Headline, by_group
from zoo.cli.model_options import ModelCall
from zoo.cli.pages import png, write_plot, write_report
from zoo.cli.results_folder import ResultsFolder, Run
from zoo.data.levels import spelt
from zoo.plots.estimates import number
from zoo.processes.estimate import Estimate
from zoo.processes.study import Study
from zoo.results.fitted import Fit

_FILES = ["fit.nc", "summary.csv", "fit.png", "report.html"]


def run_estimate(
    loaded: LoadedData,
    call: ModelCall,
    sampling: dict[str, Any],
    title: str | None,
    folder: ResultsFolder,
) -> None:
    model, cautions = fit_steps.build(call, loaded)
    study = family if isinstance(family := family_of(model), Study) else None
    with folder.writing("fit", [*_FILES, *(study.files if study else ())]) as run:
        result, warned = fit_steps.sample_and_save(model, sampling, run)
        run.write("summary.csv", summary := result.summary())
        plot = write_plot(run, "fit", result.plot_fit())
        fitted: Any = result._require("be reported")
        pictures = _write_further(fitted, result, run) if study else {}
        lines = _headlines(fitted, Draws.of(result._posterior))
        notes = [x for x in dict.fromkeys(fitted.notes) if x not in loaded.notes]
        write_report(
            run,
            "estimate.html",
            fit_script(loaded, call, sampling),
            **shared_values(result, loaded, call, title),
            assumed=fitted.assumed,
            problems=result.problems,
            cautions=cautions + warned,
            lines=lines,
            groups=by_group(lines),
            plot=plot,
            pictures=pictures,
            summary=summary,
            notes=notes,
        )
    if overall := [line for line in lines if not line.group]:
        print(*overall, sep="\n", end="\n\n")
    print_estimates(lines, summary, result.problems)
    for note in notes:
        print(note)
    folder.announce("the table, plot and fit.nc")


def _write_further(study: Study, result: Fit, run: Run) -> dict[str, bytes]:
    """The study's own tables and figures. It gives the figures by their captions."""
    for name, table in study.tables(result).items():
        run.write(name, table)
    pictures = {}
    for name, (caption, drawn) in study.figures(result).items():
        pictures[caption] = png(drawn)
        run.write(name, pictures[caption])
    return pictures


def _headlines(family: Estimate, draws: Draws) -> list[Headline]:
    groups, lines = map(spelt, family.levels.cells) if family.levels else [""], []
    findings = family.findings(draws)
    for place, group in enumerate(groups):
        for name, values, unit, remark in findings:
            levels = np.quantile(values[:, place], [0.05, 0.5, 0.95])
            low, middle, high = (number(x) + "%" * (unit == "%") for x in levels)
            value = "none" if np.isnan(levels[1]) else f"{middle} {unit}".removesuffix(" %")
            interval = "" if low == high else f"{low} to {high}"
            lines.append(Headline(name, value.strip(), interval, "" if place else remark, group))
    return lines
