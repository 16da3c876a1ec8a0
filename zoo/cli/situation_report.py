"""A situation report: its tables, its page, and what is printed."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from zoo.cli import situation_words as words
from zoo.cli.data_options import LoadedData
from zoo.cli.model_options import as_code
from zoo.cli.pages import script_opening, write_plot, write_report
from zoo.cli.python_text import as_keywords
from zoo.cli.real_time import days_in_words, generation_time_in_words
from zoo.cli.results_folder import Run
from zoo.cli.situation_figures import overview_figure
from zoo.cli.situation_findings import Found
from zoo.cli.situation_places import MIN_CASES, TOTAL, Place, Spans, last_rows, rows_in_words
from zoo.data.dates import show
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel

_OVER_TIME = ("rt", "nowcast", "forecast")
_TABLES = ("situation", *_OVER_TIME, "problems")
FILES = (*(f"{x}.csv" for x in _TABLES), "overview.png", "report.html")
_MAX_PLOTTED = 100  # places in the overview's picture


@dataclass(frozen=True)
class Question:
    """What is asked of every place. `rows` is all of them as one table."""

    rows: Outbreak
    column: str
    spans: Spans
    horizon: str
    ahead: int  # the rows in `horizon`
    keywords: dict[str, Any]
    death_delay: str | None
    has_deaths: bool
    sampling: dict[str, Any]


@dataclass
class Answer:
    """One place's results. `reason` says why it has no Rt, and each problem has its kind first."""

    place: Place
    reason: str
    estimates: dict[str, Any] = field(default_factory=dict)
    problems: list[tuple[str, str]] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    picture: bytes = b""
    converged: bool = True

    def add(self, found: Found, about: str) -> None:
        self.estimates |= found.estimates
        self.tables |= found.tables
        self.picture = self.picture or found.picture
        self.problems += [(x.kind, about + x) for x in found.problems]
        self.converged &= all(x.kind != "sampler" for x in found.problems)


class Report:
    """The places are in order of their chance of growth, after any total."""

    def __init__(
        self,
        question: Question,
        answers: Sequence[Answer],
        loaded: LoadedData,
        cautions: Sequence[str],
        title: str | None,
    ) -> None:
        self.question, self.loaded, self.cautions = question, loaded, list(dict.fromkeys(cautions))
        self.title = title or f"Situation report: {loaded.name.replace('_', ' ')}"
        self.answers = {x.place.name: x for x in sorted(answers, key=_urgency)}
        rows = {name: self._row(x) for name, x in self.answers.items()}
        last = ["converged", "problems", "note"]
        table = pd.DataFrame.from_dict(rows, "index").reindex(list(rows)).rename_axis("place")
        self.table = table[[*(x for x in table if x not in last), *last]]
        self.recent = rows_in_words(question.rows, question.spans.recent)
        self.ahead = rows_in_words(question.rows, question.ahead)

    def _row(self, answer: Answer) -> dict[str, Any]:
        data, column, estimates = answer.place.data, self.question.column, answer.estimates
        counts = data.frame.reindex(columns=[column])[column]
        row = {
            "time": counts.index[-1],
            "trend": words.trend_of(estimates.get("P(Rt > 1)", np.nan)),
        }
        row["reported"] = counts[last_rows(data, self.question.spans.recent)].sum(min_count=1)
        row |= estimates
        if "fatality" in estimates:
            row["naive_fatality"] = data.frame["deaths"].sum() / counts.sum()
        checks = {"converged": answer.converged if estimates else None, "note": answer.reason}
        return row | checks | {"problems": len(answer.problems)}

    @functools.cached_property
    def cells(self) -> dict[str, dict[str, words.Cell]]:
        return {name: words.cells(dict(self.table.loc[name])) for name in self.answers}

    @functools.cached_property
    def headings(self) -> dict[str, str]:
        """The overview's columns. Those that no place has are left out."""
        every = {
            "chance": "Chance of growth",
            "Rt": "Rt",
            "speed": "At this rate it",
            "reported": f"Reported, last {self.recent}",
            "nowcast": f"Nowcast, last {self.recent}",
            "unseen": "Not yet seen",
            "forecast": f"Forecast, next {self.ahead}",
            "fatality": "Fatality ratio",
        }
        if not self.allows_for_delays:
            del every["nowcast"], every["unseen"]
        return {k: x for k, x in every.items() if any(y[k].value for y in self.cells.values())}

    @property
    def _reporting(self) -> dict[str, Any]:
        given = self.question.keywords.get("reporting", {}).get(self.question.column, {})
        return given if isinstance(given, dict) else {}

    @property
    def allows_for_delays(self) -> bool:
        revisions = (x.place.data.revisions for x in self.answers.values())
        is_revised = any(x is not None and self.question.column in x for x in revisions)
        stated = self._reporting
        return (is_revised or "days_to_report" in stated) and not stated.get("complete")

    def about(self, name: str) -> str:
        row, answer = dict(self.table.loc[name]), self.answers[name]
        opening = answer.reason or words.course_in_words(row)
        doubt = "" if answer.converged else "Don't rely on these numbers yet: see the problems."
        counts = words.counts_in_words(row, self.question.column, self.recent, self.ahead)
        return " ".join(filter(None, [opening, counts, doubt]))

    @property
    def headlines(self) -> list[str]:
        if len(self.answers) == 1:
            return list(map(self.about, self.answers))
        total = [name for name, x in self.answers.items() if x.place.label is None]
        lines = [f"All {len(self.answers) - 1:,} places together: {self.about(x)}" for x in total]
        return lines + words.places_in_words(self.table["trend"].drop(total))

    @property
    def alerts(self) -> list[str]:
        """What a reader must know before using the numbers."""
        said = []
        if not self.allows_for_delays:
            said.append(
                "Every row is taken to be complete. If the latest counts will still rise, Rt and "
                "the forecast are too low. To allow for that, give --reported or --versions."
            )
        if troubled := sum(bool(x.problems) for x in self.answers.values()):
            count = len(self.answers)
            where = f" in {troubled} of {count} rows of the table" * (count > 1)
            said.append(f"The checks found problems{where}. Read them before using the numbers.")
        if unsure := [name for name, x in self.answers.items() if not x.converged]:
            where = f" for {', '.join(unsure)}" * (len(self.answers) > 1)
            said.append(f"The sampler has not converged{where}, so don't rely on those numbers.")
        return said

    @property
    def assumptions(self) -> list[str]:
        question, reporting = self.question, self._reporting
        rows = question.rows
        said = [
            f"{generation_time_in_words(question.keywords)} A longer one would move Rt further "
            "from 1, and would hardly change the trend or the doubling time."
        ]
        if not self.allows_for_delays:
            said.append("Every row is complete, since nothing says when its cases were reported.")
        elif "days_to_report" in reporting:
            said.append(f"The days to a report have {days_in_words(reporting['days_to_report'])}.")
        else:
            said.append(
                "Recent rows will fill up as that place's earlier rows did. A new backlog would "
                "look like a decline."
            )
        dating = "by infection" if "delay" in reporting else "by the cases, and so lags infection"
        said.append(f"The share of cases that is ever reported is steady. Rt is dated {dating}.")
        said.append(
            f"Each place is fitted alone, on the last {rows_in_words(rows, question.spans.fitted)} "
            f"or from its first case in them. It needs {MIN_CASES} cases in the last "
            f"{rows_in_words(rows, question.spans.counted)}."
            + " Reports may follow the day of the week."
            * bool(reporting.get("weekday"))
        )
        if len(self.answers) > 1 and any(x.place.label is None for x in self.answers.values()):
            said.append(
                f"“{TOTAL}” is a fit to the sum of the places in this report, so their estimates "
                "need not add up to it. It is slow to see growing places overtake shrinking ones."
            )
        if not question.keywords.get("imported"):
            said.append("Every case was infected in its own place.")
        said.append("In the forecast, Rt goes on wandering as it has so far, with no new measures.")
        if question.death_delay:
            said.append(
                f"The delay from a case to its death has {days_in_words(question.death_delay)}. "
                "The fatality ratio is that of reported cases, over all the rows, and is constant."
            )
        elif question.has_deaths:
            said.append("The deaths are not used. For the fatality ratio, give --death-delay.")
        return said

    def write(self, run: Run) -> None:
        run.write("situation.csv", self.table)
        for name in _OVER_TIME:
            if own := {x: y.tables[name] for x, y in self.answers.items() if name in y.tables}:
                run.write(f"{name}.csv", pd.concat(own, names=["place"]))
        problems = [(name, *x) for name, answer in self.answers.items() for x in answer.problems]
        listing = pd.DataFrame(problems, columns=["place", "kind", "problem"]).set_index("place")
        run.write("problems.csv", listing)
        estimated, overview = self.table[self.table["trend"] != words.NOT_ESTIMATED], b""
        if len(estimated) > 1:
            shown = estimated.head(_MAX_PLOTTED)
            colours = [words.TRENDS[x].colour for x in shown["trend"]]
            overview = write_plot(run, "overview", overview_figure(shown, colours))
        values = {"report": self, "overview": overview, "trends": words.TRENDS}
        write_report(run, "situation.html", self.code, **values)

    @property
    def dates(self) -> str:
        rows, known = self.question.rows, self.loaded.data.known_on  # type: ignore[union-attr]
        return words.dates_in_words(rows, known)

    @property
    def code(self) -> str:
        """Python that gives the same draws."""
        question, is_panel = self.question, isinstance(self.loaded.data, Panel)
        fitted = [x.place for x in self.answers.values() if not x.place.reason]

        def whole(place: Place) -> str:
            return "data" + (
                f"[{place.label!r}]" if place.label is not None else ".total()" * is_panel
            )

        def start(place: Place) -> str:
            return repr(show(place.start)) if question.rows.dated else show(place.start)

        places = "".join(f"    {x.name!r}: {whole(x)}.between({start(x)}),\n" for x in fitted)
        model = f"partial({', '.join(['models.renewal', 'rows', *as_code(question.keywords)])})"
        code = (
            "from functools import partial\n"
            f"{script_opening(self.loaded, model)}places = {{\n{places}}}\n"
            f"built = {{name: {model} for name, rows in places.items()}}\n"
            f"fits = zoo.fit_many(built, {as_keywords(question.sampling)})\n"
            "for name, fit in fits.items():\n"
            "    print(name, fit.situation() if isinstance(fit, zoo.Fit) else fit)\n"
        )
        if question.death_delay and fitted:
            severity = f"models.severity({whole(fitted[0])}, delay={question.death_delay!r})"
            code += f"fatality = zoo.fit({severity}).summary()  # and so for each place\n"
        return code

    def __str__(self) -> str:
        lines = [self.dates, *self.headlines, ""]
        if len(self.answers) > 1:
            columns = {
                heading: [str(x[key]) for x in self.cells.values()]
                for key, heading in self.headings.items()
            }
            lines += [pd.DataFrame(columns, list(self.answers)).to_string(), ""]
        for name, answer in self.answers.items():
            where = f"{name}: " * (len(self.answers) > 1)
            lines += [f"Not estimated: {where}{answer.reason}"] * bool(answer.reason and where)
            lines += [f"Problem: {where}{text}" for _, text in answer.problems]
        return "\n".join([*lines, self.assumptions[0], *self.alerts])


def _urgency(answer: Answer) -> tuple[bool, float, float]:
    found = answer.estimates
    return (
        answer.place.label is not None,
        -round(found.get("P(Rt > 1)", -1), 2),
        -found.get("Rt", 0),
    )
