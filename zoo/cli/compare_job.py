"""What `zoo compare` does with models that are named, or with saved fits."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from zoo.cli.compare_report import FILES, Comparison
from zoo.cli.data_options import LoadedData
from zoo.cli.fit_steps import load_saved, sample_and_save
from zoo.cli.messages import kept_warnings, say, say_warnings
from zoo.cli.model_options import ModelCall
from zoo.cli.options import encodable
from zoo.cli.pages import script_opening
from zoo.cli.python_text import as_keywords
from zoo.cli.quantity_options import check_quantities
from zoo.cli.recognising import compared_fit_name
from zoo.cli.results_folder import ResultsFolder
from zoo.errors import InputError, warn
from zoo.evaluation.comparison.agreement import agreed
from zoo.evaluation.comparison.fairness import about
from zoo.evaluation.comparison.ranking import compare, refused_methods
from zoo.results.description import Description
from zoo.results.fitted import Fit

type Options = dict[str, Any]


def fit_and_compare(
    loaded: LoadedData,
    calls: Mapping[str, ModelCall],
    sampling: Options,
    scoring: Options,
    asking: Options,
    folder: ResultsFolder,
) -> None:
    models, fits = {}, dict[str, Fit]()
    with kept_warnings() as cautions:
        for name, call in calls.items():
            with about(name):
                models[name] = call.build(loaded.data)
    say(*loaded.notes)
    cautions = say_warnings(cautions)
    cautions += dict.fromkeys(x for call in calls.values() for x in call.cautions)
    described = {name: Description(model, freeze=True) for name, model in models.items()}
    refused_methods(described, scoring["method"], scoring.get("first_rows"), scoring.get("column"))
    check_quantities(asking, loaded.data, (partial(x.build, loaded.data) for x in calls.values()))

    built = {
        name: f"zoo.fit({call.code()}, {as_keywords(sampling)})" for name, call in calls.items()
    }
    opening = script_opening(loaded, "".join(built.values()))
    files = {name: compared_fit_name(number, name) for number, name in enumerate(models, 1)}
    with folder.writing("compare", [*FILES, *files.values()]) as run:
        for number, (name, model) in enumerate(models.items(), 1):
            say(f"Fitting {name} ({number} of {len(models)})")
            with about(name):
                fits[name], warned = sample_and_save(model, sampling, run, files[name], f"{name}: ")
            cautions += warned
        found = _found(fits, scoring, asking, cautions)
        found.write(run, _code(opening, built, scoring), loaded)
    found.show(folder)


def compare_saved(
    paths: Sequence[str], scoring: Options, asking: Options, folder: ResultsFolder
) -> None:
    fits, cautions = dict[str, Fit](), list[str]()
    for path in paths:
        fits[encodable(path)], warned = load_saved(path, cautions)
        cautions += warned
    code = _code("import zoo\n", {encodable(x): f"zoo.load({x!r})" for x in paths}, scoring)
    # As a command of its own, it leaves the fits that an earlier comparison sampled.
    with folder.writing("compare-saved", FILES) as run:
        found = _found(fits, scoring, asking, cautions)
        found.write(run, code, None)
    found.show(folder)


def _found(
    fits: Mapping[str, Fit], scoring: Options, asking: Options, cautions: list[str]
) -> Comparison:
    with kept_warnings() as raised:
        ranking, estimates = compare(fits, **scoring), None
        try:
            estimates = agreed(fits, seed=scoring["seed"], ranking=ranking, **asking).table
        except InputError as error:  # as for models with no outbreak, which are still ranked
            if asking:
                warn(f"There is no table of estimates. {error}")
    return Comparison(fits, ranking, estimates, raised, cautions)


def _code(opening: str, fits: Mapping[str, str], scoring: Options) -> str:
    listed = "".join(f"    {name!r}: {code},\n" for name, code in fits.items())
    return f"{opening}fits = {{\n{listed}}}\ntable = zoo.compare(fits, {as_keywords(scoring)})\n"
