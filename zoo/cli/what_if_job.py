"""What `zoo what-if` does once its arguments are read."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from zoo.building.attaching import family_of
from zoo.cli import fit_steps
from zoo.cli.by_group import quantile_table, split, stacked
from zoo.cli.data_options import LoadedData
from zoo.cli.messages import kept_warnings, say_warnings
from zoo.cli.model_options import ModelCall
from zoo.cli.options import encodable
from zoo.cli.pages import script_opening, write_plot, write_report
from zoo.cli.python_text import as_keywords
from zoo.cli.results_folder import ResultsFolder, Run
from zoo.cli.scenario_options import Keywords
from zoo.data.timeline import Timeline
from zoo.plots.units import moment_name, row_name
from zoo.results.averted import chance, people, with_interval
from zoo.results.counterfactual import Question
from zoo.results.fitted import Fit
from zoo.results.scenario import Scenario
from zoo.results.what_if import WhatIf, checked_outcome
from zoo.results.what_if_notes import RERUN, SKEWED

_FILES = ("averted.csv", "over_time.csv", "what_if.png", "report.html")
_TRIAL_DRAWS = 100  # of uncertain effects, to check them before there is a fit
_PHRASES = {
    "scale": "multiply {} by {}",
    "set": "set {} to {}",
    "shift": "add {1} to {0}",
    "move": "move {1} of the people from {0}",
}


@dataclass(frozen=True)
class WhatIfJob:
    scenarios: dict[str, list[Keywords]]
    until: Any
    rank_by: str
    title: str | None
    seed: int | None

    def ask_saved(self, path: str, folder: ResultsFolder) -> None:
        result, cautions = fit_steps.load_saved(path)
        given = Path(path)  # a report is passed around, so it doesn't say where its author works
        shown = encodable(given.name if given.is_absolute() else path)
        opening = f"import zoo\n\nfit = zoo.load({shown!r})\n"
        # As a command of its own, it leaves the fit that an earlier what-if sampled.
        with folder.writing("what-if-saved", _FILES) as run:
            effect = self._answer(result, run, shown, opening, cautions)
        _show(effect, result, folder)

    def fit_and_ask(
        self, loaded: LoadedData, call: ModelCall, sampling: Keywords, folder: ResultsFolder
    ) -> None:
        model, cautions = fit_steps.build(call, loaded)
        if family := family_of(model):  # whatever can be refused is, before the sampling
            with kept_warnings():
                question = Question(self._asked(), family, self.until, _TRIAL_DRAWS, 0)
            checked_outcome({"": question}, self.rank_by)
        opening = script_opening(loaded, call.code())
        opening += f"fit = zoo.fit({call.code()}, {as_keywords(sampling)})\n"
        with folder.writing("what-if", [*_FILES, "fit.nc"]) as run:
            result, warned = fit_steps.sample_and_save(model, sampling, run)
            effect = self._answer(result, run, loaded.name, opening, cautions + warned)
        _show(effect, result, folder)

    def _asked(self) -> Any:
        made = {name: [Scenario(**x) for x in each] for name, each in self.scenarios.items()}
        return made.get("", made)

    def _answer(
        self, result: Fit, run: Run, source: str, opening: str, cautions: Sequence[str]
    ) -> WhatIf:
        with kept_warnings() as raised:
            effect = result.what_if(self._asked(), **self._options())
        later = say_warnings(raised, cautions)
        run.write("averted.csv", effect.averted)
        run.write("over_time.csv", _over_time(effect))
        plot, call = write_plot(run, "what_if", effect.plot()), result._description.specification
        timeline = result.outbreak(result.outbreaks[0])._require("be reported").timeline
        write_report(
            run,
            "what_if.html",
            opening + self._code(),
            title=self.title or "What would be averted",
            source=source,
            model=call.factory if call else "",
            rows=" to ".join(row_name(timeline, x) for x in timeline.rows[[0, -1]]),
            population=timeline.data.population,
            scenarios={
                name: [_in_words(x, timeline) for x in each]
                for name, each in self.scenarios.items()
            },
            effect=effect,
            conclusion=_conclusion(effect),
            caveats=[x for x in effect.notes if x == RERUN or x.startswith(SKEWED)],
            words=effect._words,
            period=effect._period,
            tables=_by_alternative(effect),
            with_interval=with_interval,
            chance=chance,
            problems=result.problems,
            converged=all(problem.kind != "sampler" for problem in result.problems),
            cautions=[*cautions, *later],
            plot=plot,
        )
        return effect

    def _options(self) -> Keywords:
        given = {"until": self.until, "rank_by": self.rank_by, "seed": self.seed}
        return {key: value for key, value in given.items() if value is not None}

    def _code(self) -> str:
        lists = {
            name: f"[{', '.join(f'zoo.Scenario({as_keywords(x)})' for x in each)}]"
            for name, each in self.scenarios.items()
        }
        entries = "".join(f"    {name!r}: {each},\n" for name, each in lists.items())
        return (
            f"scenarios = {lists.get('') or f'{{\n{entries}}}'}\n"
            f"effect = fit.what_if(scenarios, {as_keywords(self._options())})\n"
        )


def _show(effect: WhatIf, result: Fit, folder: ResultsFolder) -> None:
    print(_conclusion(effect), effect, sep="\n\n", end="\n\n")
    for problem in result.problems:
        print(f"Problem with the fit: {problem}")
    folder.announce("the tables and the plot")


def _conclusion(effect: WhatIf) -> str:
    name, row = next(effect.ranking.iterrows())
    what, who = effect._words[effect._rank_by], f"“{name}”" if effect._is_named else "the scenario"
    is_skewed = effect.notes[0].startswith(SKEWED)
    how, level = ("typically (the medians)", "_q50") if is_skewed else ("on average", "")
    without, within, averted = (row[x + level] for x in ("baseline", "scenario", "averted"))
    low, high = sorted(row[["averted_q5", "averted_q95"]] * (-1 if averted < 0 else 1))
    text = (
        f"{what}, {effect._period}: {how} {people(without)} in the baseline and {people(within)} "
        f"under {who}, which has {people(abs(averted))} {'more' if averted < 0 else 'fewer'} "
        f"(90% interval {people(low)} to {people(high)})."
    )
    if len(effect.ranking) > 1:
        text += (
            f" Of the {len(effect.ranking)} alternatives it has the fewest on average, and its "
            f"chance of being best is {chance(row['p_best'])}."
        )
    return text


def _by_alternative(effect: WhatIf) -> dict[str, pd.DataFrame]:
    if not effect._is_named:
        return {"": effect.averted}
    return {name: effect.averted.xs(name) for name in effect.ranking.index}


def _over_time(effect: WhatIf) -> pd.DataFrame:
    """Quantiles of each series in each row. The baseline's `alternative` is blank."""
    runs: dict[tuple[str, str], xr.Dataset] = {("baseline", ""): effect.baseline}
    runs |= {("scenario", name): effect._dataset(name) for name in effect._names}
    tables: dict[tuple[str, ...], pd.DataFrame] = {
        (*run, str(name), label): quantile_table(own.dropna("time", how="all"))
        for run, series in runs.items()
        for name, draws in series.items()
        for label, own in split(draws).items()
    }
    return stacked(tables, ["run", "alternative", "series"])


def _in_words(keywords: Keywords, timeline: Timeline) -> str:
    """Such as "From 2020-03-16: multiply beta by 0.5."."""

    def when(key: str) -> str:
        with kept_warnings():  # the what-if has given them
            return moment_name(timeline, timeline.time(key, keywords[key]))

    changes = [
        phrase.format(name.replace("->", " to ") if option == "move" else name, amount)
        for option, phrase in _PHRASES.items()
        for name, amount in keywords.get(option, {}).items()
    ]
    levels = keywords.get("levels")
    among = ", ".join(map(str, levels)) if isinstance(levels, list) else levels
    if "vaccinate" in keywords:
        order = f" in the order {among}," if among else ""
        changes.append(
            f"vaccinate {keywords['vaccinate']} people per {timeline.data.unit or 'time unit'},"
            f"{order} with an efficacy of {keywords.get('efficacy', 1)} and an uptake of "
            f"{keywords.get('uptake', 1)}"
        )
    where = f", in {among}" if among else ""
    until = f" until {when('end')}" if "end" in keywords else ""
    return f"From {when('start')}{until}{where}: {'; '.join(changes) or 'change nothing'}."
