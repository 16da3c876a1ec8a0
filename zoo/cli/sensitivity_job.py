"""What `zoo sensitivity` does once its arguments are read."""

import sys
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

from zoo.cli.fit_job import kept_warnings
from zoo.cli.pages import as_keywords, png, render_page
from zoo.cli.results_folder import ResultsFolder
from zoo.files import write_csv, write_whole
from zoo.results.alternative_priors import LARGE_SHIFT
from zoo.results.fitted import Fit, load
from zoo.results.power_scaling import THRESHOLD
from zoo.results.prior_levels import parameters

_ALWAYS = ("sensitivity.csv", "by_prior.csv", "scaled.csv", "sensitivity.png", "scaled.png")
_OF_ALTERNATIVES = (
    "alternatives.csv",
    "alternatives_summary.csv",
    "methods.csv",
    "alternatives.png",
)


def run_sensitivity(
    path: Path,
    alternatives: dict[str, Any],
    scaling_options: dict[str, Any],
    alternative_options: dict[str, Any],
    folder: ResultsFolder,
) -> None:
    names = [*_ALWAYS, *(_OF_ALTERNATIVES if alternatives else ()), "report.html"]
    with folder.writing("sensitivity", names) as run:
        with kept_warnings() as loading:
            fit = load(path)
        if fit.model is None:  # the cause, before the error that follows from it
            print(*(f"Warning: {x}" for x in loading if x not in fit.problems), file=sys.stderr)
        with kept_warnings() as cautions:
            scaling = fit.sensitivity(None, **scaling_options)
            plt.switch_backend("agg")
            # These come before any refit, since they may be refused as too large.
            plots = {"sensitivity": png(scaling.plot()), "scaled": png(scaling.plot_scaled())}
            others = fit.sensitivity(alternatives, **alternative_options) if alternatives else None
        tables = {"sensitivity": scaling.table, "by_prior": scaling.by_prior}
        tables["scaled"] = scaling.scaled
        calls = [f"fit.sensitivity({as_keywords(scaling_options)})"]
        if others:
            tables |= {"alternatives": others.table, "alternatives_summary": others.summary()}
            tables["methods"], plots["alternatives"] = others.methods, png(others.plot())
            arguments = filter(None, [repr(alternatives), as_keywords(alternative_options)])
            calls.append(f"fit.sensitivity({', '.join(arguments)})")
        for name, table in tables.items():
            write_csv(table, run.path(f"{name}.csv"))
        for name, image in plots.items():
            write_whole(run.path(f"{name}.png"), image)
        call = fit._description.specification
        page = render_page(
            "sensitivity.html",
            model=call.factory if call else "a model",
            file=path.name,
            scaling=scaling,
            others=others,
            problems=fit.problems,
            priors=_priors(fit),
            plots=plots,
            threshold=THRESHOLD,
            is_moved=(scaling.by_prior.assign(all=scaling.table["prior"]) >= THRESHOLD).any(
                axis=None
            )
            or bool(others and (others.notes or (others.table["shift"].abs() >= LARGE_SHIFT).any()))
            or any(problem.kind == "sampler" for problem in fit.problems),
            code="\n".join(["import zoo\n", f"fit = zoo.load({path.name!r})", *calls]),
        )
        write_whole(run.path("report.html"), page.encode())
    shown = {*scaling.notes, *(others.notes if others else ())}
    for caution in (x for x in dict.fromkeys([*loading, *cautions]) if x not in shown):
        print(f"Warning: {caution}", file=sys.stderr)
    print(*filter(None, (scaling, others)), sep="\n\n")
    print(f"\nWrote {folder.path / 'report.html'}, with the tables and the plots beside it.")


def _priors(fit: Fit) -> dict[str, str]:
    """Those that the factory was given or chose, and the values that it fixed."""
    call, free = fit._description.specification, {x.name for x in parameters(fit._description)}
    used = call.priors if call else {}
    fixed = {name: f"fixed at {x:g}" for name, x in used.items() if isinstance(x, float)}
    return {name: str(x) for name, x in used.items() if name in free} | fixed
