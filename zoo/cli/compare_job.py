"""What `zoo compare` does once its arguments are read."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

from zoo.cli.data_options import LoadedData
from zoo.cli.fit_job import kept_warnings
from zoo.cli.model_options import ModelCall
from zoo.cli.options import encodable
from zoo.cli.pages import as_keywords, png, render_page, script_opening
from zoo.cli.recognising import compared_fit_name
from zoo.cli.report import priors_in_words
from zoo.cli.results_folder import ResultsFolder, Run
from zoo.evaluation.comparison.fairness import about
from zoo.evaluation.comparison.ranking import compare, refused_methods
from zoo.files import write_csv, write_whole
from zoo.plots.comparison import CLOSE, OTHER_KINDS, SCORE_NAMES, plot_comparison
from zoo.results.description import Description
from zoo.results.fitted import Fit, load
from zoo.results.fitting import fit

type Options = dict[str, Any]

_FILES = ("comparison.csv", "comparison.png", "report.html")


def fit_and_compare(
    loaded: LoadedData,
    calls: Mapping[str, ModelCall],
    sampling: Options,
    scoring: Options,
    folder: ResultsFolder,
) -> None:
    models, fits = {}, {}
    with kept_warnings() as cautions:
        for name, call in calls.items():
            with about(name):
                models[name] = call.build(loaded.data)
    cautions = list(dict.fromkeys(cautions))
    for line in (*loaded.notes, *(f"Warning: {caution}" for caution in cautions)):
        print(line, file=sys.stderr)
    described = {name: Description(model, freeze=True) for name, model in models.items()}
    refused_methods(described, scoring["method"], scoring.get("first_rows"))

    built = {
        name: f"zoo.fit({call.code()}, {as_keywords(sampling)})" for name, call in calls.items()
    }
    opening = script_opening(loaded, "".join(built.values()))
    files = {name: compared_fit_name(number, name) for number, name in enumerate(models, 1)}
    with folder.writing("compare", [*_FILES, *files.values()]) as run:
        for number, (name, model) in enumerate(models.items(), 1):
            print(f"Fitting {name} ({number} of {len(models)})", file=sys.stderr)
            with about(name), kept_warnings() as raised:
                fits[name] = fit(model, **sampling)
            cautions += [f"{name}: {x}" for x in raised if x not in fits[name].problems]
            # Each is saved at once, so that a later failure costs no sampling.
            fits[name].save(run.path(files[name]))
        found = _rank(fits, scoring, run, _code(opening, built, scoring), cautions, loaded)
    _show(*found, folder)


def compare_saved(paths: Sequence[str], scoring: Options, folder: ResultsFolder) -> None:
    with kept_warnings() as raised:
        fits = {encodable(path): load(path) for path in paths}
    cautions = [x for x in raised if all(x not in each.problems for each in fits.values())]
    for caution in cautions:
        print(f"Warning: {caution}", file=sys.stderr)
    code = _code("import zoo\n", {encodable(x): f"zoo.load({x!r})" for x in paths}, scoring)
    # As a command of its own, it leaves the fits that an earlier comparison sampled.
    with folder.writing("compare-saved", _FILES) as run:
        found = _rank(fits, scoring, run, code, cautions, None)
    _show(*found, folder)


def _show(table: pd.DataFrame, raised: list[str], folder: ResultsFolder) -> None:
    method, verdict = table["method"].iloc[0], _verdict(table)
    print(table.loc[:, :"weight"].to_string(float_format="{:.2f}".format))
    print(f"\nThe score is the {SCORE_NAMES[method]}. {table.attrs['reason']}\n{verdict}")
    for caution in raised:
        print(f"Warning: {caution}")
    for name, row in table.iterrows():
        if row["problems"]:
            print(f"Problem with {name} (its score is in doubt): {row['problems']}")
        for kind in _kinds(row):
            print(f"Problem with {name} ({kind}): {row[kind]}")
    print(f"Wrote {folder.path / 'report.html'}, with the table and the plot beside it.")


def _rank(
    fits: Mapping[str, Fit],
    scoring: Options,
    run: Run,
    code: str,
    cautions: list[str],
    loaded: LoadedData | None,
) -> tuple[pd.DataFrame, list[str]]:
    """Write the table, the plot and the report. Returns the table and its warnings."""
    with kept_warnings() as raised:
        table = compare(fits, **scoring)
    method, verdict = table["method"].iloc[0], _verdict(table)
    write_csv(table, run.path("comparison.csv"))
    plt.switch_backend("agg")
    picture = png(plot_comparison(table))
    write_whole(run.path("comparison.png"), picture)
    page = render_page(
        "comparison.html",
        loaded=loaded,
        table=table,
        method=method,
        score_name=SCORE_NAMES[method],
        verdict=verdict,
        cautions=[*raised, *cautions],
        kinds={name: _kinds(row) for name, row in table.iterrows()},
        picture=picture,
        models={name: _described(fits[name]) for name in table.index},
        code=code,
    )
    write_whole(run.path("report.html"), page.encode())
    return table, raised


def _kinds(row: pd.Series) -> list[str]:
    return [kind for kind in OTHER_KINDS if row[kind]]


def _verdict(table: pd.DataFrame) -> str:
    best, others = table.index[0], table.iloc[1:]
    close = others.index[-others["difference"] < (2 * others["difference_se"]).clip(lower=CLOSE)]
    if rivals := table.attrs["other_winners"]:
        ahead = " and ".join(f"the {SCORE_NAMES[x]} prefers {name}" for x, name in rivals.items())
        verdict = f"{best} ranks first, but {ahead}."
        close = close.difference(list(rivals.values()), sort=False)
        if len(close):
            verdict += f" These data don't set it apart from {', '.join(close)} either."
    elif len(close):
        verdict = f"{best} ranks first, but these data don't set it apart from {', '.join(close)}."
    else:
        verdict = f"{best} ranks first, clearly ahead of the rest."
    if kinds := _kinds(table.iloc[0]):
        verdict += f" Its own fit has problems ({', '.join(kinds)})."
    return verdict


def _described(result: Fit) -> dict[str, Any]:
    family = result._description.family
    drawable = family and family.columns and "given_data" not in family.lacks
    return {
        "summary": result.summary(),
        "problems": result.problems,
        "picture": png(result.plot_fit()) if drawable else None,
        "priors": priors_in_words(result.model),
    }


def _code(opening: str, fits: Mapping[str, str], scoring: Options) -> str:
    listed = "".join(f"    {name!r}: {code},\n" for name, code in fits.items())
    return f"{opening}fits = {{\n{listed}}}\ntable = zoo.compare(fits, {as_keywords(scoring)})\n"
