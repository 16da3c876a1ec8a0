"""What `zoo sensitivity` does once its arguments are read."""

from pathlib import Path
from typing import Any

from zoo.cli.messages import kept_warnings, say_warnings
from zoo.cli.pages import png, write_report
from zoo.cli.python_text import call_code
from zoo.cli.results_folder import ResultsFolder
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
            say_warnings(loading, fit.problems)
        with kept_warnings() as cautions:
            scaling = fit.sensitivity(None, **scaling_options)
            # These come before any refit, since they may be refused as too large.
            plots = {"sensitivity": png(scaling.plot()), "scaled": png(scaling.plot_scaled())}
            others = fit.sensitivity(alternatives, **alternative_options) if alternatives else None
        tables = {"sensitivity": scaling.table, "by_prior": scaling.by_prior}
        tables["scaled"] = scaling.scaled
        calls = [call_code("fit.sensitivity", **scaling_options)]
        if others:
            tables |= {"alternatives": others.table, "alternatives_summary": others.summary()}
            tables["methods"], plots["alternatives"] = others.methods, png(others.plot())
            calls.append(call_code("fit.sensitivity", alternatives, **alternative_options))
        for name, table in tables.items():
            run.write(f"{name}.csv", table)
        for name, image in plots.items():
            run.write(f"{name}.png", image)
        call = fit._description.specification
        write_report(
            run,
            "sensitivity.html",
            "\n".join(["import zoo\n", f"fit = zoo.load({path.name!r})", *calls]),
            model=call.factory if call else "a model",
            file=path.name,
            scaling=scaling,
            others=others,
            problems=fit.problems,
            priors=_priors(fit),
            plots=plots,
            threshold=THRESHOLD,
            is_moved=_is_moved(scaling, others) or any(x.kind == "sampler" for x in fit.problems),
        )
    shown = {*scaling.notes, *(others.notes if others else ())}
    say_warnings([*loading, *cautions], shown)
    print(*filter(None, (scaling, others)), sep="\n\n", end="\n\n")
    folder.announce("the tables and the plots")


def _is_moved(scaling: Any, others: Any) -> bool:
    """Whether a prior pulls an estimate, or an alternative shifts one or has a note."""
    pulls = scaling.by_prior.assign(all=scaling.table["prior"])
    is_shifted = others and (others.notes or (others.table["shift"].abs() >= LARGE_SHIFT).any())
    return bool((pulls >= THRESHOLD).any(axis=None) or is_shifted)


def _priors(fit: Fit) -> dict[str, str]:
    """Those that the factory was given or chose, and the values that it fixed."""
    call, free = fit._description.specification, {x.name for x in parameters(fit._description)}
    used = call.priors if call else {}
    fixed = {name: f"fixed at {x:g}" for name, x in used.items() if isinstance(x, float)}
    return {name: str(x) for name, x in used.items() if name in free} | fixed
