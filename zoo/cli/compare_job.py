"""What `zoo compare` does once its arguments are read."""

import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

from zoo.cli.data_options import LoadedData
from zoo.cli.fit_job import kept_warnings
from zoo.cli.model_options import ModelCall
from zoo.cli.pages import as_keywords, png, render_page, script_opening
from zoo.cli.report import priors_in_words
from zoo.evaluation.comparison.fairness import about
from zoo.evaluation.comparison.ranking import compare, refused_methods
from zoo.files import write_csv, write_whole
from zoo.plots.comparison import CLOSE, OTHER_KINDS, SCORE_NAMES, plot_comparison
from zoo.results.description import Description
from zoo.results.fitted import Fit, load
from zoo.results.fitting import fit

type Options = dict[str, Any]


def fit_and_compare(
    loaded: LoadedData,
    calls: Mapping[str, ModelCall],
    sampling: Options,
    scoring: Options,
    folder: Path,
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

    for number, (name, model) in enumerate(models.items(), 1):
        print(f"Fitting {name} ({number} of {len(models)})", file=sys.stderr)
        with about(name), kept_warnings() as raised:
            fits[name] = fit(model, **sampling)
        cautions += [f"{name}: {x}" for x in raised if x not in fits[name].problems]
        # Each is saved at once, so that a later failure costs no sampling.
        folder.mkdir(parents=True, exist_ok=True)
        fits[name].save(folder / f"fit_{number}_{re.sub(r'\W+', '_', name)[:40].strip('_')}.nc")

    built = {
        name: f"zoo.fit({call.code()}, {as_keywords(sampling)})" for name, call in calls.items()
    }
    opening = script_opening(loaded, "".join(built.values()))
    _finish(fits, scoring, folder, _code(opening, built, scoring), cautions, loaded)


def compare_saved(paths: Sequence[str], scoring: Options, folder: Path) -> None:
    with kept_warnings() as raised:
        fits = {path: load(path) for path in paths}
    cautions = [x for x in raised if all(x not in each.problems for each in fits.values())]
    for caution in cautions:
        print(f"Warning: {caution}", file=sys.stderr)
    code = _code("import zoo\n", {path: f"zoo.load({path!r})" for path in fits}, scoring)
    _finish(fits, scoring, folder, code, cautions, None)


def _finish(
    fits: Mapping[str, Fit],
    scoring: Options,
    folder: Path,
    code: str,
    cautions: list[str],
    loaded: LoadedData | None,
) -> None:
    with kept_warnings() as raised:
        table = compare(fits, **scoring)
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

    folder.mkdir(parents=True, exist_ok=True)
    write_csv(table, folder / "comparison.csv")
    plt.switch_backend("agg")
    picture = png(plot_comparison(table))
    write_whole(folder / "comparison.png", picture)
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
    write_whole(folder / "report.html", page.encode())
    print(f"Wrote {folder / 'report.html'}, with the table and the plot beside it.")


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
