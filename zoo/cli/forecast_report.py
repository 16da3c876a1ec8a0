"""A forecast's report: its tables, its page, and what is printed."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo import scores
from zoo.building.columns import as_rows, require_counts
from zoo.cli.by_group import quantile_table, split, stacked
from zoo.cli.data_options import LoadedData
from zoo.cli.forecast_record import Record
from zoo.cli.forecast_words import COURSES, Outlook
from zoo.cli.hub_round import Round
from zoo.cli.pages import png, script_opening, write_report
from zoo.cli.python_text import as_keywords
from zoo.cli.results_folder import Run
from zoo.cli.situation_places import rows_in_words
from zoo.cli.situation_words import dates_in_words, places_in_words
from zoo.data.dates import show
from zoo.data.levels import some_of, spelt
from zoo.data.panel import Panel
from zoo.evaluation.backtests.days import is_revised
from zoo.plots.forecast import Series, draw_forecast, forecast_figure, series_of
from zoo.plots.past_forecasts import plot_backtest
from zoo.plots.style import panels_in, plain

_HISTORY = "history_as_read.csv"
FILES = (
    "forecast.csv", "forecast.nc", "forecast.png", "scores.csv", "backtest.png", "report.html",
    _HISTORY,
)  # fmt: skip
MAX_DRAWN = 100  # series that get a picture of their own
_IN_OVERVIEW, _IN_BACKTEST = 12, 4  # the largest places


@dataclass(frozen=True)
class Question:
    """`ahead` is in rows, and `options` are keywords of `zoo.forecast`."""

    loaded: LoadedData
    ahead: int
    options: dict[str, Any]
    history: pd.DataFrame | None
    hub: Round | None
    title: str | None

    @property
    def span(self) -> str:
        return f"the next {rows_in_words(as_rows(self.loaded.data), self.ahead)}"


class Report:
    """Within a column, the places with the highest latest counts come first."""

    def __init__(
        self, question: Question, forecast: xr.Dataset, record: Record, cautions: list[str]
    ) -> None:
        self.question, self.forecast, self.record = question, forecast, record
        self.loaded, self.cautions = question.loaded, cautions
        self.data = require_counts(self.loaded.data)
        quantity = question.hub.quantity if question.hub else ""
        self.title = question.title or f"Forecast: {quantity or self.loaded.name.replace('_', ' ')}"
        self.dates = dates_in_words(as_rows(self.data), self.data.known_on)
        self.columns: dict[str, list[Outlook]] = {}
        for one in series_of(forecast, self.data):
            named = one._replace(title=self._named(one.group), name=quantity or one.name)
            self.columns.setdefault(named.name, []).append(Outlook(named))
        for own in self.columns.values():
            own.sort(key=lambda x: -x.latest if x.since is not None else 1)
        self.outlooks = [x for own in self.columns.values() for x in own]
        self.members = dict(zip(forecast.attrs["members"], forecast.attrs["weights"], strict=True))
        self.left_out = forecast.attrs["left_out"]
        self.problems = [x.removeprefix("all: ") for x in forecast.attrs["problems"]]

    def _named(self, group: str) -> str:
        name = self.question.hub.names.get(group, group) if self.question.hub else group
        return group if name == group else f"{name} ({group})"

    @property
    def headlines(self) -> list[str]:
        said = []
        for name, own in self.columns.items():
            first = own[0]
            said.append(f"{first.series.title}: " * bool(first.series.title) + str(first))
            if len(own) > 1:
                courses = pd.Series({x.series.title: x.course for x in own})
                opening = (
                    f"{name[0].upper()}{name[1:]} {first.when(first.until)}, against the latest"
                )
                said.append(f"{opening}. {' '.join(places_in_words(courses, COURSES))}")
        return said

    @property
    def alerts(self) -> list[str]:
        """What a reader must know before using the numbers."""
        said = [f"Left out of the forecast: {x}" for x in self.left_out]
        if count := len(self.problems):
            said.append(f"The checks found {count} problem{'s' * (count > 1)} with the models.")
        said += self.record.alerts
        if late := dict.fromkeys(x.series.title for x in self.outlooks if x.is_behind):
            where = f" for {some_of(late)}" if isinstance(self.data, Panel) else ""
            said.append(f"The last row is blank{where}, so the forecast rests on older counts.")
        groups = map(spelt, self.data) if isinstance(self.data, Panel) else ()
        drawn = {x.series.group for x in self.outlooks}
        if absent := [self._named(x) for x in groups if x not in drawn]:
            said.append(f"There is no forecast for {some_of(absent)}.")
        return said

    @property
    def assumptions(self) -> list[str]:
        history, holidays = self.question.history, self.question.options.get("holidays")
        said = [
            "It goes on from the patterns in the counts, and knows of no new measure or variant."
        ]
        if is_revised(self.data):
            said.append("The data say when counts were reported or revised, and it was given that.")
        else:
            said.append(
                "Every row is taken to be complete. If the latest counts will still rise, the "
                "forecast is too low. To allow for that, give --reported or --versions."
            )
        if history is not None:
            said.append(
                f"It was given {history.shape[1]:,} related series, from {show(history.index[0])} "
                f"to {show(history.index[-1])}, for the shape of a season."
            )
        if holidays:
            days = f"those of {holidays}" if isinstance(holidays, str) else ", ".join(holidays)
            said.append(f"The holidays are {days}.")
        return said

    def write(self, run: Run) -> None:
        tables: dict[tuple[str, ...], pd.DataFrame] = {
            (str(name), group): quantile_table(own)
            for name, draws in self.forecast.items()
            for group, own in split(draws).items()
        }
        run.write("forecast.csv", stacked(tables, ["column"]))
        packing = {x: {"zlib": True, "complevel": 1} for x in self.forecast}
        draws = self.forecast.to_netcdf(engine="h5netcdf", encoding=packing)
        run.write("forecast.nc", draws)
        if self.question.history is not None:
            run.write(_HISTORY, self.question.history)
        largest = [x.series for own in self.columns.values() for x in own[:_IN_OVERVIEW]]
        count = max(map(len, self.columns.values()))
        note = f"The {_IN_OVERVIEW} largest of {count:,} places" * (count > _IN_OVERVIEW)
        plots = {"forecast": png(forecast_figure(largest, note=note))}
        by_horizon = None
        if (table := self.record.table) is not None:
            run.write("scores.csv", table.set_index("origin"))
            plots["backtest"], by_horizon = png(self._past_forecasts(table)), scores.summary(table)
        for name, plot in plots.items():
            run.write(f"{name}.png", plot)
        drawn = self.outlooks[:MAX_DRAWN] if count > 1 else []
        pictures = {x: png(_place_figure(x.series), dpi=100) for x in drawn}
        values = {"plots": plots, "pictures": pictures, "by_horizon": by_horizon}
        write_report(run, "forecast.html", self.code, report=self, **values)

    def _past_forecasts(self, table: pd.DataFrame) -> Figure:
        times = as_rows(self.data).frame.index
        start = times[max(0, times.searchsorted(table["origin"].min()) - 2 * self.question.ahead)]
        recent = self.data.between(start)
        if "group" not in table:
            return plot_backtest(table, recent)
        groups = table["group"].map(spelt)
        scored = set(groups)
        every = dict.fromkeys(x.series.group for x in self.outlooks)
        largest = [x for x in every if x in scored][:_IN_BACKTEST]
        figure = plot_backtest(pd.concat([table[groups == x] for x in largest]), recent)
        titles = {plain(x): plain(self._named(x)) for x in largest}
        for panel in figure.axes:
            panel.set_title(titles.get(title := panel.get_title("left"), title), loc="left")
            if self.question.hub:  # whose target is seldom cases
                _, per, rest = panel.get_ylabel().rpartition("per ")
                panel.set_ylabel(per.capitalize() + rest)
        return figure

    @property
    def code(self) -> str:
        """Python that gives the same draws."""
        question, keywords, reading = self.question, as_keywords(self.question.options), ""
        if question.history is not None:
            keywords = f"history=history, {keywords}"
            reading = (
                f"# {_HISTORY} is beside this report.\n"
                f"history = pd.read_csv({_HISTORY!r}, index_col=0, parse_dates=True)\n"
            )
        return (
            f"{script_opening(self.loaded, reading)}{reading}"
            f"forecast = zoo.forecast(data, {question.ahead}, {keywords})\n"
            f"zoo.plots.plot_forecast(forecast, data)\n{question.hub.code if question.hub else ''}"
        )

    def __str__(self) -> str:
        lines = [self.dates, *self.headlines, ""]
        for name, own in self.columns.items():
            rows = {
                x.series.title or name: {"Latest": str(x.last)}
                | {x.heading(time): str(cell) for time, cell in x.cells.items()}
                for x in own
            }
            table = pd.DataFrame.from_dict(rows, "index").fillna("")
            lines += [name] * (len(self.columns) > 1 and len(own) > 1) + [table.to_string(), ""]
        weights = ", ".join(f"{name} {x:.0%}" for name, x in self.members.items())
        lines += [f"Members: {weights}.", *(f"Problem: {x}" for x in self.problems)]
        lines += self.record.verdicts + [self.record.caveat for _ in self.record.origins[:1]]
        return "\n".join([*lines, *self.alerts])


def _place_figure(series: Series) -> Figure:
    # Fixed margins, since working out a layout takes longer than drawing.
    figure = Figure((7.5, 2.3))
    figure.subplots_adjust(left=0.13, right=0.98, top=0.95, bottom=0.2)
    draw_forecast(panels_in(figure, 1, 1)[0], series)
    return figure
