"""What `zoo calibrate` does once its arguments are read."""

import sys
from typing import Any

import matplotlib.pyplot as plt

from zoo.cli.data_options import LoadedData
from zoo.cli.fit_job import kept_warnings
from zoo.cli.model_options import ModelCall
from zoo.cli.pages import as_keywords, png, render_page, script_opening
from zoo.cli.results_folder import ResultsFolder, Run
from zoo.evaluation.calibration.calibrating import calibrate
from zoo.evaluation.calibration.outcome import Calibration
from zoo.evaluation.calibration.uniformity import LEVEL
from zoo.files import write_csv, write_whole

_JOURNAL = "replicates.jsonl"
_FILES = ("summary.csv", "ranks.csv", "runs.csv", "ecdf.png", "coverage.png", "report.html")


def run_calibration(
    loaded: LoadedData,
    call: ModelCall,
    options: dict[str, Any],
    workers: int | None,
    folder: ResultsFolder,
) -> None:
    for note in loaded.notes:
        print(note, file=sys.stderr)
    with folder.writing("calibrate", [*_FILES, _JOURNAL]) as run:
        run.resume(_JOURNAL)
        with kept_warnings() as cautions:
            found = calibrate(call.build, loaded.data, workers=workers, out=run.staging, **options)
        for caution in cautions:
            print(f"Warning: {caution}", file=sys.stderr)
        _write(found, loaded, call, options, cautions, run)
    print(found.summary().to_string(float_format="{:.3g}".format), "", found.verdict, sep="\n")
    print(f"Wrote {folder.path / 'report.html'}, with the tables and the plots beside it.")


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
        write_csv(table, run.path(f"{name}.csv"))
    plt.switch_backend("agg")
    plots = {"ecdf": png(found.plot_ecdf()), "coverage": png(found.plot_coverage())}
    page = render_page(
        "calibrate.html",
        model=call.factory,
        loaded=loaded,
        found=found,
        level=LEVEL,
        summary=summary,
        cautions=cautions,
        missing=found.runs[found.runs["status"] != "ranked"],
        plots=plots,
        code=_code(loaded, call, options),
    )
    files = {f"{name}.png": image for name, image in plots.items()} | {"report.html": page.encode()}
    for name, content in files.items():
        write_whole(run.path(name), content)


def _code(loaded: LoadedData, call: ModelCall, options: dict[str, Any]) -> str:
    run = f"zoo.calibrate(lambda data: {call.code()}, data, {as_keywords(options)})\n"
    return script_opening(loaded, call.code()) + run
