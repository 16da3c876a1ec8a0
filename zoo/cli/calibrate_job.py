"""What `zoo calibrate` does once its arguments are read."""

from typing import Any

from zoo.cli.data_options import LoadedData
from zoo.cli.messages import kept_warnings, say, say_warnings
from zoo.cli.model_options import ModelCall
from zoo.cli.pages import script_opening, write_plot, write_report
from zoo.cli.python_text import as_keywords
from zoo.cli.results_folder import ResultsFolder, Run
from zoo.evaluation.calibration.calibrating import calibrate
from zoo.evaluation.calibration.outcome import Calibration
from zoo.evaluation.calibration.uniformity import LEVEL

_JOURNAL = "replicates.jsonl"
_FILES = ("summary.csv", "ranks.csv", "runs.csv", "ecdf.png", "coverage.png", "report.html")


def run_calibration(
    loaded: LoadedData,
    call: ModelCall,
    options: dict[str, Any],
    workers: int | None,
    folder: ResultsFolder,
) -> None:
    say(*loaded.notes)
    with folder.writing("calibrate", [*_FILES, _JOURNAL]) as run:
        run.resume(_JOURNAL)
        with kept_warnings() as cautions:
            found = calibrate(call.build, loaded.data, workers=workers, out=run.staging, **options)
        say_warnings(cautions)
        _write(found, loaded, call, options, cautions, run)
    print(found.summary().to_string(float_format="{:.3g}".format), "", found.verdict, sep="\n")
    folder.announce("the tables and the plots")


def _write(
    found: Calibration,
    loaded: LoadedData,
    call: ModelCall,
    options: dict[str, Any],
    cautions: list[str],
    run: Run,
) -> None:
    summary = found.summary()
    for name, table in (("summary", summary), ("ranks", found.ranks), ("runs", found.runs)):
        run.write(f"{name}.csv", table)
    write_report(
        run,
        "calibrate.html",
        _code(loaded, call, options),
        model=call.factory,
        loaded=loaded,
        found=found,
        level=LEVEL,
        summary=summary,
        cautions=cautions,
        missing=found.runs[found.runs["status"] != "ranked"],
        ecdf=write_plot(run, "ecdf", found.plot_ecdf()),
        coverage=write_plot(run, "coverage", found.plot_coverage()),
    )


def _code(loaded: LoadedData, call: ModelCall, options: dict[str, Any]) -> str:
    run = f"zoo.calibrate(lambda data: {call.code()}, data, {as_keywords(options)})\n"
    return script_opening(loaded, call.code()) + run
