"""What `zoo situation` does once its arguments are read."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zoo import catalogue
from zoo.building.columns import as_rows, require_counts
from zoo.building.delays import central_weights, read_days
from zoo.cli import situation_findings
from zoo.cli.data_options import LoadedData
from zoo.cli.messages import kept_warnings, say, say_warnings
from zoo.cli.results_folder import ResultsFolder
from zoo.cli.saved_fits import SavedFits
from zoo.cli.situation_places import Place, Spans, counted_column, last_rows, places_of
from zoo.cli.situation_report import FILES, Answer, Question, Report
from zoo.data.reporting_days import is_daily
from zoo.data.timeline import Timeline
from zoo.errors import InputError, ZooWarning
from zoo.parallel.jobs import Job, describe, pass_on_warnings, run_jobs
from zoo.parallel.worker import Outcome

MAX_DRAWN = 300  # places that get a picture of their own
_OF_DEATHS = "{}: deaths"  # the name of a place's second fit


@dataclass(frozen=True)
class SituationJob:
    """`keywords` are those of `models.renewal`. With `whole`, no early row is left out."""

    loaded: LoadedData
    keywords: dict[str, Any]
    death_delay: str | None
    horizon: str | None
    sampling: dict[str, Any]
    cautions: list[str] = field(default_factory=list)
    title: str | None = None
    whole: bool = False

    def run(self, folder: ResultsFolder, workers: int | None, save_fits: bool) -> None:
        say(*(x for x in self.loaded.notes if x not in self.cautions))
        say_warnings(self.cautions)
        with kept_warnings():  # reading the options and the data has given them
            question = self._question()
            places = places_of(require_counts(self.loaded.data), question.column, question.spans)
        jobs = self._jobs(question, places)
        if not jobs:
            raise _nothing_estimated({x.name: x.reason for x in places})
        fits, sampling = SavedFits(list(jobs) if save_fits else []), dict(self.sampling)
        with folder.writing("situation", [*FILES, *fits.files]) as run:
            where: dict[str, Any] = {"executor": None, "workers": workers, "progress": True}
            out, seed = fits.resume(run) if save_fits else None, sampling.pop("seed")
            outcomes = run_jobs(jobs, sampling, out=out, seed=seed, **where)
            fits.drop(run, [x for x in jobs if save_fits and outcomes[x].error is not None])
            answers = [self._answer(place, outcomes) for place in places]
            if all(x.error is not None for x in outcomes.values()):
                raise _nothing_estimated({x.place.name: x.reason for x in answers})
            report = Report(question, answers, self.loaded, self.cautions, self.title)
            report.write(run)
        print(report)
        folder.announce("the tables")

    def _question(self) -> Question:
        data, keywords = self.loaded.data, dict(self.keywords)
        column, rows = counted_column(data, keywords.get("observe")), as_rows(data)
        has_deaths = any(x.partition("[")[0] == "deaths" for x in rows.frame) and column == "cases"
        if self.death_delay is not None and not has_deaths:
            raise InputError(
                "--death-delay needs columns of cases and of deaths. Name them, as in --column "
                "deaths=HEADING, or give a file for each: cases=FILE deaths=FILE."
            )
        if is_daily(rows):
            reporting = keywords.get("reporting", {})
            if not isinstance(reporting, dict) or not isinstance(reporting.get(column, {}), dict):
                raise InputError(
                    f"Give each option of reporting like reporting.{column}.weekday=false."
                )
            keywords["reporting"] = reporting | {
                column: {"weekday": True} | reporting.get(column, {})
            }
        weights = central_weights(read_days("generation_time", keywords["generation_time"], 1), 1)
        spans = Spans.of(rows, float(weights @ np.arange(len(weights))), self.whole)
        horizon = self.horizon or ("2w" if rows.unit else "2")
        ahead = len(Timeline.of(rows).future(horizon)) - 1
        return Question(
            rows,
            column,
            spans,
            horizon,
            ahead,
            keywords,
            self.death_delay,
            has_deaths,
            self.sampling,
        )

    def _jobs(self, question: Question, places: list[Place]) -> dict[str, Job]:
        rows, jobs = question.rows, {}
        keep = functools.partial(
            situation_findings.transmission,
            column=question.column,
            recent=rows.frame.index[last_rows(rows, question.spans.recent)],
            horizon=question.horizon,
            drawn=sum(not x.reason for x in places) <= MAX_DRAWN,
        )
        renewal = functools.partial(catalogue.find_factory("renewal"), **question.keywords)
        for place in places:
            if not place.reason:
                jobs[place.name] = Job(
                    functools.partial(renewal, place.data.between(place.start)), keep
                )
        for place in places if self.death_delay else ():
            frame = place.data.frame
            if "deaths" in frame and "cases" in frame and frame["cases"].sum() > 0:
                severity = catalogue.find_factory("severity")
                build = functools.partial(severity, place.data, delay=self.death_delay)
                jobs[_OF_DEATHS.format(place.name)] = Job(build, situation_findings.fatality)
        return jobs

    def _answer(self, place: Place, outcomes: dict[str, Outcome]) -> Answer:
        answer = Answer(place, place.reason)
        for name, about in ((place.name, ""), (_OF_DEATHS.format(place.name), "Fatality: ")):
            if (outcome := outcomes.get(name)) is None:
                continue
            with kept_warnings():  # ours go into the report, and any others to the terminal
                pass_on_warnings(name, outcome)
            ours = [text for text, category in outcome.warned if issubclass(category, ZooWarning)]
            answer.problems += [("warning", about + x) for x in ours if x not in self.cautions]
            if outcome.error is None:
                answer.add(outcome.value, about)
            elif about:
                answer.problems.append(("failure", about + describe(outcome.error)))
            else:
                answer.reason = f"Its fit failed. {describe(outcome.error)}"
        return answer


def _nothing_estimated(reasons: dict[str, str]) -> InputError:
    places: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        places.setdefault(reason, []).append(name)
    if len(places) == 1:
        return InputError(f"Nothing could be estimated. {next(iter(places))}")
    lines = (f"\n- {', '.join(names)}: {reason}" for reason, names in places.items())
    return InputError(f"Nothing could be estimated in any place.{''.join(lines)}")
