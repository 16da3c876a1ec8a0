"""What `zoo fit` does once its arguments are read, for a model of counts over time."""

from typing import Any

from zoo.cli import fit_steps, headlines
from zoo.cli.data_options import LoadedData
from zoo.cli.fit_findings import Findings, Question
from zoo.cli.fit_report import fit_script, print_estimates, write_fit_report
from zoo.cli.messages import kept_warnings, say_warnings
from zoo.cli.model_options import ModelCall
from zoo.cli.pages import script_opening
from zoo.cli.results_folder import ResultsFolder

_PLOTS = ("fit", "forecast", "final_size", "rt", "residuals", "nowcast")
_TABLES = ("forecast", "rt", "nowcast", "situation")
_FILES = ("fit.nc", "summary.csv", *(f"{name}.csv" for name in _TABLES), "report.html")


def run_fit(
    loaded: LoadedData,
    call: ModelCall,
    sampling: dict[str, Any],
    question: Question,
    title: str | None,
    folder: ResultsFolder,
) -> None:
    model, cautions = fit_steps.build(call, loaded)
    horizon = question.checked_horizon(model)
    with folder.writing("fit", [*_FILES, *(f"{name}.png" for name in _PLOTS)]) as run:
        result, warned = fit_steps.sample_and_save(model, sampling, run)
        cautions += warned
        run.write("summary.csv", summary := result.summary())
        with kept_warnings() as raised:
            findings = question.answer(result, summary, horizon)
        cautions += say_warnings(raised, cautions)
        for name in _TABLES:
            if (table := getattr(findings, name)) is not None:
                run.write(f"{name}.csv", table)
        for name, image in findings.plots.items():
            run.write(f"{name}.png", image)
        code = fit_script(loaded, call, sampling) + _code(findings, horizon, question.seed)
        write_fit_report(run, result, loaded, call, findings, cautions, code, title)

    overall = [line for line in findings.headlines if not line.group]
    print(*findings.course, *overall, *filter(None, [findings.held_back]), sep="\n", end="\n\n")
    shown = summary.rename({"R0": headlines.r0_name(result._description.family)})
    print_estimates(findings.headlines, shown, result.problems)
    for reason in findings.left_out:
        print(f"Left out: {reason}")
    folder.announce("the tables, plots and fit.nc")


def _code(findings: Findings, horizon: str, seed: int) -> str:
    code, rows = "", int(horizon) if horizon.isdigit() else horizon
    if findings.nowcast is not None:
        code += f"nowcast = fit.nowcast(seed={seed})\n"
    if findings.forecast is not None:
        code += f"forecast = fit.forecast({rows!r}, seed={seed})\n"
    if whole := findings.whole:
        reading = script_opening(whole, "").splitlines()[-1].removeprefix("data = ")
        code += f"fit.plot_forecast({rows!r}, held_back={reading}, seed={seed})\n"
    return code
