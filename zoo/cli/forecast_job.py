"""What `zoo forecast` does once its arguments are read."""

import argparse
import functools
from typing import Any

import zoo
from zoo.building.columns import as_rows, require_counts
from zoo.cli.data_options import load_data
from zoo.cli.forecast_record import recent_record
from zoo.cli.forecast_report import FILES, Question, Report
from zoo.cli.history_file import OF_MODELS, read_history
from zoo.cli.hub_round import SUBMISSIONS, round_of
from zoo.cli.messages import kept_warnings, say, say_warnings
from zoo.cli.results_folder import ResultsFolder
from zoo.data.reporting_days import is_daily
from zoo.data.timeline import Timeline


def run_forecast(
    arguments: argparse.Namespace, options: dict[str, Any], origins: int, folder: ResultsFolder
) -> None:
    with kept_warnings() as warned:
        hub = None if arguments.tasks is None else round_of(arguments)
        loaded = hub.loaded if hub else load_data(arguments)
        data = require_counts(loaded.data)
        history = None if arguments.history is None else read_history(arguments.history)
    rows = as_rows(data)
    if hub:
        ahead, options = hub.ahead, options | {"observe": hub.keywords["column"]}
    else:
        usual = 14 if is_daily(rows) else 4
        horizon = usual if arguments.horizon is None else arguments.horizon
        ahead = len(Timeline.of(rows).future(horizon)) - 1
    question = Question(loaded, ahead, options, history, hub, arguments.title)
    cautions = say_warnings(x for x in warned if not any(y in x for y in OF_MODELS))
    keywords = {x: y for x, y in options.items() if x != "seed"}
    forecaster: Any = functools.partial(zoo.forecast, history=history, **keywords)
    with folder.writing("forecast", [*FILES, *([hub.file] if hub else [])], SUBMISSIONS) as run:
        say(f"Forecasting {question.span}")
        with kept_warnings() as warned:
            forecast = forecaster(data, ahead, seed=options["seed"])
            if hub:
                # Its text is all the hub's own, which must not be escaped.
                text = hub.table(forecast).to_csv(index=False, lineterminator="\n")
                run.write(hub.file, text.encode())
        # The forecast lists its own problems, and may have warned of them too.
        own = [*forecast.attrs["problems"], *forecast.attrs["left_out"]]
        cautions += say_warnings(x for x in warned if not any(y in x for y in own))
        if origins:
            say("Trying the same method at recent origins")
        running = {"seed": options["seed"], "workers": arguments.workers}
        record = recent_record(forecaster, data, ahead, origins, **running)
        say("Writing the report")
        report = Report(question, forecast, record, cautions)
        report.write(run)
    print(report)
    folder.announce("the tables and the draws")
    if hub:
        print(f"The submission is {folder.path / hub.file}.", *hub.notes, sep="\n")
