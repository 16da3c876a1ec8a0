"""What `zoo sequential` does once its arguments are read."""

import functools
from typing import Any

from zoo import catalogue
from zoo.cli.data_options import LoadedData
from zoo.cli.messages import kept_warnings, say, say_warnings
from zoo.cli.model_options import ModelCall, as_code
from zoo.cli.pages import script_opening, write_plot, write_report
from zoo.cli.python_text import as_keywords
from zoo.cli.results_folder import ResultsFolder, Run
from zoo.cli.saved_fits import SavedFits
from zoo.data.events import Events
from zoo.evaluation.backtests.days import cutoff_days
from zoo.evaluation.backtests.refits import fit_name
from zoo.evaluation.backtests.sequential import sequential
from zoo.evaluation.backtests.story import Story

_FILES = ("estimates.csv", "forecasts.csv", "estimates.png", "forecasts.png", "report.html")


def run_sequential(
    loaded: LoadedData,
    call: ModelCall,
    options: dict[str, Any],
    workers: int | None,
    folder: ResultsFolder,
) -> None:
    rows = loaded.data.binned() if isinstance(loaded.data, Events) else loaded.data
    say(*loaded.notes)
    labels = cutoff_days(rows, options["cutoffs"])
    fits = SavedFits(list(map(fit_name, labels)))
    factory = functools.partial(catalogue.find_factory(call.factory), **call.keywords)
    with folder.writing("sequential", [*_FILES, *fits.files]) as run:
        with kept_warnings() as cautions:
            out = fits.resume(run)
            story = sequential(factory, loaded.data, workers=workers, out=out, **options)
        say_warnings(cautions)
        fits.drop(run, story.failures)
        _write(story, loaded, call, _code(loaded, call, options), cautions, run)
    print(story)
    folder.announce("the tables, plots and fits")


def _write(
    story: Story, loaded: LoadedData, call: ModelCall, code: str, cautions: list[str], run: Run
) -> None:
    run.write("estimates.csv", story.table)
    run.write("forecasts.csv", story.forecasts.set_index("cutoff"))
    pictures = {}
    if story.draws:
        pictures["estimates"] = write_plot(run, "estimates", story.plot_estimates())
    if len(story.forecasts):
        pictures["forecasts"] = write_plot(run, "forecasts", story.plot_forecasts())
    write_report(
        run,
        "sequential.html",
        code,
        model=call.factory,
        loaded=loaded,
        table=story.table,
        written=story.summary(),
        meanings={name: x.attrs["long_name"] for name, x in story.draws.items()},
        pictures=pictures,
        cautions=cautions,
    )


def _code(loaded: LoadedData, call: ModelCall, options: dict[str, Any]) -> str:
    factory = f"functools.partial({', '.join([f'models.{call.factory}', *as_code(call.keywords)])})"
    return (
        f"import functools\n{script_opening(loaded, factory)}factory = {factory}\n"
        f"story = zoo.sequential(factory, data, {as_keywords(options)})\n"
    )
