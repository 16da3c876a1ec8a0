"""What `zoo compare` does when no model is named."""

from time import monotonic
from typing import Any

from zoo.cli.compare_report import FILES, Comparison
from zoo.cli.data_options import LoadedData
from zoo.cli.messages import kept_warnings, say, say_warnings
from zoo.cli.model_options import ModelCall, as_code
from zoo.cli.pages import script_opening
from zoo.cli.python_text import as_keywords
from zoo.cli.quantity_options import check_quantities
from zoo.cli.results_folder import ResultsFolder
from zoo.cli.saved_fits import SavedFits
from zoo.data.events import Events
from zoo.errors import InputError, require_known
from zoo.evaluation.comparison.agreement import agreed
from zoo.evaluation.comparison.all_models import MINUTES, fit_chosen, seconds_in
from zoo.evaluation.comparison.candidates import Candidate, choose
from zoo.parallel.executors import check_workers
from zoo.parallel.jobs import sampling_settings

type Options = dict[str, Any]

_RUNNING = ("factories", "minutes", "workers", "seed")


def compare_all(
    loaded: LoadedData,
    options: Options,
    running: Options,
    scoring: Options,
    asking: Options,
    folder: ResultsFolder,
) -> None:
    """`options` are for the factories, and `running` the other keywords of `zoo.fit_all`."""
    deadline = monotonic() + seconds_in(running.get("minutes", MINUTES))
    sampling = {key: x for key, x in running.items() if key not in _RUNNING}
    _check(loaded, running, sampling, scoring)
    with kept_warnings() as early:
        choice = choose(loaded.data, running.get("factories"), options)
    check_quantities(asking, loaded.data, choice.candidates.values())
    say(*loaded.notes)
    early = say_warnings(early)
    say(f"Fitting {', '.join(choice.candidates)}")
    saved = SavedFits(choice.candidates)
    with folder.writing("compare", [*FILES, "models.csv", *saved.files]) as run:
        with kept_warnings() as cautions:
            fits = fit_chosen(
                choice,
                sampling,
                out=saved.resume(run),
                seed=running["seed"],
                executor=None,
                workers=running.get("workers"),
                progress=True,
                seconds=deadline - monotonic(),
            )
        say_warnings(cautions)
        saved.drop(run, choice.candidates.keys() - fits.keys())
        with kept_warnings() as raised:
            found = agreed(fits, **asking, **scoring)
        calls = {name: _call(choice.candidates[name], loaded) for name in fits}
        cautions = [*early, *cautions]
        report = Comparison(fits, found.ranking, found.table, raised, cautions, fits.tried, calls)
        run.write("models.csv", fits.tried)
        report.write(run, _code(loaded, options, running, asking | scoring), loaded)
    report.show(folder)


def _check(loaded: LoadedData, running: Options, sampling: Options, scoring: Options) -> None:
    sampling_settings(sampling)
    check_workers(None, running.get("workers"))
    if "first_rows" in scoring:
        raise InputError("--first-rows is for models that you name. Give --model, or leave it out.")
    if "column" in scoring:
        data = loaded.data.binned() if isinstance(loaded.data, Events) else loaded.data
        require_known("column", [scoring["column"]], data.frame.columns.unique(0))


def _call(candidate: Candidate, loaded: LoadedData) -> str:
    code = ModelCall(candidate.factory.__name__, candidate.keywords).code()
    if candidate.data is not loaded.data:  # its note says what the rows are
        code = code.replace("(data", "(rows", 1)
    return " ".join([f"Fitted as {code}.", *candidate.notes])


def _code(loaded: LoadedData, options: Options, running: Options, asking: Options) -> str:
    given = ", ".join(["data", *as_code(options), as_keywords(running)])
    return script_opening(loaded, given) + (
        f"fits = zoo.fit_all({given})\ntable = zoo.agreement(fits, {as_keywords(asking)})\n"
    )
