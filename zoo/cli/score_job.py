"""What `zoo score` does once its arguments are read."""

import argparse
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from zoo import scores
from zoo.cli.messages import kept_warnings, say_warnings
from zoo.cli.pages import write_plot, write_report
from zoo.cli.python_text import as_keywords, call_code, relative_paths
from zoo.cli.results_folder import ResultsFolder, Run
from zoo.errors import InputError, require_known, warn
from zoo.plots.estimates import number
from zoo.plots.ranking import MAX_BARS, SCORE_NAMES, plot_ranking
from zoo.plots.style import Look, new_figure, panels_in, plain
from zoo.scores.hub_files import hub_files
from zoo.words import counted

MAX_TARGETS = 12
_FILES = ("scores.csv", "ranking.csv", "ranking.png", "report.html")
_PRINTED = ("forecasts", "relative_skill", "relative_skill_log", *SCORE_NAMES, "coverage_95")


@dataclass(frozen=True)
class _Ranking:
    """One target's. Each has its own, since their scores may be in different units."""

    target: str
    score: str
    baseline: str | None
    table: pd.DataFrame

    @property
    def verdict(self) -> str:
        name, skill = SCORE_NAMES[self.score], self.table["relative_skill"].dropna()
        if len(self.table) == 1:
            return (
                f"For {self.target}, {self.table.index[0]} has a mean {name} of "
                f"{number(self.table[self.score].iloc[0])} over "
                f"{counted(self.table['forecasts'].iloc[0], 'forecast')}."
            )
        if skill.empty:
            return f"For {self.target}, the models could not be ranked."
        best = skill.index[skill <= skill.min() * (1 + 1e-9)]
        better = (skill < 1 - 1e-9).sum()
        beaten = f" Of them, {better or 'none'} beat {self.baseline}." if self.baseline else ""
        return (
            f"For {self.target}, {' and '.join(best)} did best of {len(skill)} models, with a "
            f"relative skill of {skill.min():.2f} by {name}.{beaten}"
        )


def run_score(arguments: argparse.Namespace, folder: ResultsFolder) -> None:
    read = hub_files("FORECASTS", arguments.forecasts, "model-output")
    read += hub_files("--target-data", arguments.target_data)
    folder = replace(folder, inputs=tuple(file.path for file in read))
    given = {"target": arguments.target, "as_of": arguments.as_of}
    options = {name: value for name, value in given.items() if value is not None}
    with folder.writing("score", _FILES) as run:
        failure = None
        with kept_warnings() as cautions:
            try:
                table = scores.hubverse(arguments.forecasts, arguments.target_data, **options)
                rankings = _rankings(table, arguments.score, arguments.baseline)
            except InputError as error:  # a file that was left out may be its cause
                failure = error
        say_warnings(cautions)
        if failure:
            raise failure
        _write(table, rankings, cautions, _code(arguments, options, rankings), run)
    for ranking in rankings:
        shown = ranking.table.filter(_PRINTED).rename_axis(None)
        print(shown.to_string(float_format=number, na_rep=""), "", ranking.verdict, "", sep="\n")
    folder.announce("the tables and the plot")


def _rankings(table: pd.DataFrame, chosen: str | None, baseline: str | None) -> list[_Ranking]:
    if baseline is not None:
        require_known("baseline", [baseline], table["model_id"].dropna().unique())
    targets = table[table["observed"].notna()].groupby("target")
    if len(targets) > MAX_TARGETS:
        raise InputError(
            f"There are {len(targets):,} targets, and the limit is {MAX_TARGETS}. Choose one with "
            "--target."
        )
    rankings = []
    for target, rows in targets:
        score = chosen or ("wis" if rows["wis"].notna().any() else "crps")
        if rows[score].isna().all():
            warn(f"No forecast of {target} has a {score}, so it has no ranking.")
            continue
        models = set(rows.loc[rows[score].notna(), "model_id"])
        own = baseline if baseline in models else None
        if own != baseline:
            warn(f"{baseline} has no {score} for {target}, so there 1 is a typical model.")
        with kept_warnings() as cautions:
            ranking = scores.relative_skill(rows, score=score, baseline=own)
        for caution in cautions if rows["model_id"].nunique() > 1 else ():
            warn(f"For {target}: {caution}")
        on_logs = set(rows.loc[rows["wis_log"].notna(), "model_id"])
        if score == "wis" and on_logs and own in (None, *on_logs):
            with kept_warnings() as further:
                logged = scores.relative_skill(rows, score="wis_log", baseline=own)
            if rows["wis_log"].count() < rows["wis"].count():  # or else they are the same
                for caution in ["Negative observations are left out.", *further]:
                    warn(f"For {target} on the log scale: {caution}")
            ranking.insert(2, "relative_skill_log", logged["relative_skill"])
        rankings.append(_Ranking(target, score, own, ranking))
    if not rankings:
        raise InputError(
            f"No forecast has a {chosen}. Quantiles have a wis, and samples a crps. Leave out "
            "--score."
        )
    return rankings


def _write(
    table: pd.DataFrame, rankings: list[_Ranking], cautions: list[str], code: str, run: Run
) -> None:
    run.write("scores.csv", table.set_index("model_id"))
    joined = pd.concat({x.target: x.table for x in rankings}, names=["target"])
    run.write("ranking.csv", joined)
    write_report(
        run,
        "score.html",
        code,
        rankings=rankings,
        cautions=cautions,
        names=SCORE_NAMES,
        models=counted(table["model_id"].nunique(), "model"),
        scored=counted(table["observed"].count(), "forecast"),
        unscored=table["observed"].isna().sum(),
        dates=table.loc[table["observed"].notna(), "target_end_date"].agg(["min", "max"]).tolist(),
        plot=write_plot(run, "ranking", _figure(rankings)),
    )


def _figure(rankings: list[_Ranking]) -> Figure:
    heights = [1.6 + 0.27 * min(len(x.table), MAX_BARS) for x in rankings]
    figure = new_figure(sum(heights))
    parts = figure.subfigures(len(rankings), squeeze=False, height_ratios=heights)
    for part, ranking in zip(parts.flat, rankings, strict=True):
        (axes,) = panels_in(part, 1, 1)
        plot_ranking(ranking.table, ax=axes)
        if axes.get_legend():
            Look().show_legend(axes)  # above the bars, as in a figure of its own
        part.suptitle(plain(ranking.target))
    return figure


def _code(arguments: argparse.Namespace, options: dict[str, str], rankings: list[_Ranking]) -> str:
    given = (*arguments.forecasts, arguments.target_data)
    (*forecasts, truth), comment = relative_paths([Path(x).expanduser().as_posix() for x in given])
    scoring = call_code("zoo.scores.hubverse", forecasts, truth, **options)
    lines = [f"import zoo\n\n{comment}table = {scoring}"]
    for x in rankings:
        lines.append(f"rows = table[table['target'] == {x.target!r}]")
        keywords = as_keywords({"score": x.score, "baseline": x.baseline})
        lines.append(f"ranking = zoo.scores.relative_skill(rows, {keywords})")
    return "\n".join(lines) + "\n"
