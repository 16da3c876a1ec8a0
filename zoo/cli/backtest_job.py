"""What `zoo backtest` does once its arguments are read."""

from typing import Any

import pandas as pd

from zoo import scores
from zoo.building.columns import require_counts
from zoo.cli.data_options import LoadedData
from zoo.cli.messages import kept_warnings, say, say_warnings
from zoo.cli.model_options import ModelCall
from zoo.cli.pages import script_opening, write_plot, write_report
from zoo.cli.python_text import as_keywords
from zoo.cli.results_folder import ResultsFolder, Run
from zoo.cli.saved_fits import SavedFits
from zoo.errors import InputError
from zoo.evaluation.backtests.backtesting import PastForecasts, past_forecasts, score_table
from zoo.evaluation.backtests.days import Data, origin_days
from zoo.evaluation.backtests.refits import fit_name
from zoo.evaluation.ensembles.past_pools import equal_pool
from zoo.plots.past_forecasts import plot_backtest
from zoo.words import listed

_FILES = ("scores.csv", "summary.csv", "backtest.png", "report.html")
_POOL = "ensemble"


def run_backtest(
    loaded: LoadedData,
    calls: list[ModelCall],
    options: dict[str, Any],
    workers: int | None,
    folder: ResultsFolder,
) -> None:
    data, is_pool = require_counts(loaded.data), len(calls) > 1
    say(*loaded.notes)
    days = list(map(fit_name, origin_days(data, options["origins"], options["horizon"])))
    prefixes = {x.factory: f"{x.factory}-" * is_pool for x in calls}
    fits = SavedFits([prefix + day for prefix in prefixes.values() for day in days])
    with folder.writing("backtest", [*_FILES, *["models.csv"] * is_pool, *fits.files]) as run:
        past, cautions = {}, list[str]()
        running = {"workers": workers, "out": fits.resume(run)}
        for call in calls:
            name, whose = call.factory, f"{call.factory}: " * is_pool
            try:
                with kept_warnings() as said:
                    past[name] = _forecasts(call, data, options, prefix=prefixes[name], **running)
            except InputError as error:
                error.args = (f"{whose}{error}",)
                raise
            cautions += [whose + x for x in said]
            fits.drop(run, [prefixes[name] + day for day in past[name].failures])
        with kept_warnings() as said:
            tables = {name: score_table(x) for name, x in past.items()}
            table = tables[calls[0].factory]
            if is_pool:
                table = tables[_POOL] = score_table(equal_pool(past))
        cautions += dict.fromkeys(said)
        say_warnings(cautions)
        by_model = _compared(tables, run) if is_pool else None
        _write(table, by_model, loaded, calls, options, cautions, run)
    shown = scores.summary(table) if by_model is None else by_model
    verdicts = _verdicts(table, is_pool)
    print(shown.to_string(float_format="{:.4g}".format), "", *verdicts, sep="\n")
    folder.announce("the tables, the plot and the fits")


def _forecasts(
    call: ModelCall, data: Data, options: dict[str, Any], **running: Any
) -> PastForecasts:
    when = options["origins"], options["horizon"]
    running |= {"seed": options["seed"], "executor": None, "progress": True}
    return past_forecasts(call.build, data, *when, _sampling(options), **running)


def _sampling(options: dict[str, Any]) -> dict[str, Any]:
    return {key: x for key, x in options.items() if key not in ("origins", "horizon", "seed")}


def _compared(tables: dict[str, pd.DataFrame], run: Run) -> pd.DataFrame:
    """Write every model's scores, and average those from the origins that all of them have."""
    together = pd.concat(tables, names=["model"]).droplevel(1)
    run.write("models.csv", together)
    shared = set.intersection(*(set(x["origin"]) for x in tables.values()))
    if not shared:
        raise InputError(
            "At no origin could every model be fitted, so they can't be compared. Backtest each "
            "alone to see why, or give other --origins."
        )
    rows = together[together["origin"].isin(shared)].reset_index()
    return scores.summary(rows, ["column", "model"])


def _write(
    table: pd.DataFrame,
    by_model: pd.DataFrame | None,
    loaded: LoadedData,
    calls: list[ModelCall],
    options: dict[str, Any],
    cautions: list[str],
    run: Run,
) -> None:
    names = listed(x.factory for x in calls)
    by_horizon, verdicts = scores.summary(table), _verdicts(table, by_model is not None)
    run.write("scores.csv", table.set_index("origin"))
    run.write("summary.csv", by_horizon)
    plot = write_plot(run, "backtest", plot_backtest(table, require_counts(loaded.data)))
    problems = table.groupby("origin")["problems"].first()
    write_report(
        run,
        "backtest.html",
        _code(loaded, calls, options),
        model=names if by_model is None else f"the ensemble of {names}",
        by_model=by_model,
        loaded=loaded,
        verdicts=verdicts,
        cautions=cautions,
        origins=len(problems),
        by_horizon=by_horizon,
        by_origin=scores.summary(table, ["column", "origin"]),
        by_group=scores.summary(table, ["column", "group"]) if "group" in table else None,
        problems={origin: text.splitlines() for origin, text in problems.items() if text},
        plot=plot,
    )


def _verdicts(table: pd.DataFrame, is_pool: bool) -> list[str]:
    verdicts, whose = [], "ensemble's " * is_pool
    for name, row in scores.summary(table, "column").iterrows():
        ratio = row["relative_wis"]
        if 0 <= ratio < float("inf"):
            side = "better than" if ratio < 1 else "no better than"
            skill = f"{side} the flat baseline (relative WIS {ratio:.2f})"
        else:
            skill = "not measured against the flat baseline, which has no score or a perfect one"
        verdicts.append(
            f"The {whose}forecasts of {name} were {skill}. Their 90% intervals held "
            f"{row['coverage_90']:.0%} of {row['forecasts']:.0f} observations."
        )
    return verdicts


def _code(loaded: LoadedData, calls: list[ModelCall], options: dict[str, Any]) -> str:
    factory, definition = f"lambda data: {calls[0].code()}", ""
    if len(calls) > 1:
        sampling = _sampling(options)
        options = {key: x for key, x in options.items() if key not in sampling}
        each = "".join(f"        {x.factory!r}: {x.code()},\n" for x in calls)
        fitting = f"seed=seed, {as_keywords(sampling | {'cores': 1, 'progress': False})}"
        factory = "pool"
        definition = (
            f"\ndef pool(data, seed):\n    built = {{\n{each}    }}\n"
            f"    fits = {{name: zoo.fit(x, {fitting}) for name, x in built.items()}}\n"
            "    return zoo.ensemble(fits)\n\n"
        )
    return script_opening(loaded, " ".join(x.code() for x in calls)) + (
        f"{definition}table = zoo.backtest({factory}, data, {as_keywords(options)})\n"
        "zoo.scores.summary(table)\n"
    )
