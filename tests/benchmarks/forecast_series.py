"""The real series that forecasts are benchmarked on, each as a list of rounds."""

import functools
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

import zoo
from tests.benchmarks.bench_backtest import FOLDER, ORIGINS, SERIES
from zoo.evaluation.backtests.baseline import flat_baseline
from zoo.evaluation.backtests.days import known_then, origin_days

HORIZON = 4


@dataclass
class Round:
    """`targets` has a line for each place and number of rows ahead."""

    data: object
    targets: pd.DataFrame
    horizon: int = HORIZON
    history: object = None


def table(name, **options):
    return pd.read_csv(FOLDER / f"{name}.csv", dtype={"location": str}, **options)


@functools.cache
def _versions():
    sizes = table("flusight_locations").set_index("location")["population"]
    columns = {"time": "date", "by": "location", "versions": "as_of"}
    path = FOLDER / "flusight_versions.csv"
    return zoo.read(path, columns={"cases": "value"}, population=sizes, **columns)


def flusight(season):
    """The CDC's own targets, with its baseline's and its ensemble's scores."""
    history = table("ilinet_states_percent", index_col=0, parse_dates=True)
    targets = table("flusight_targets").query("season == @season")
    targets = targets.assign(ahead=targets["horizon"] + 1, held_out=season != "2023-24")
    for day, own in targets.rename(columns={"location": "place"}).groupby("as_of"):
        yield functools.partial(_flu_round, day, own, history)


def _flu_round(day, targets, history):
    data = _versions().as_of(day)
    last = data["US"].frame.index[-1]
    assert (pd.to_datetime(targets["reference_date"]) - last).dt.days.eq(7).all()
    return Round(data, targets, history=history)


def _round(known, later, held_out, horizon=HORIZON):
    """`later` has the next rows of each place. The baseline is that of `zoo.backtest`."""
    lines = []
    for place, own in (
        known if isinstance(known, zoo.Panel) else {later.columns[0]: known}
    ).items():
        flat = flat_baseline(own, "cases", True, horizon, np.random.default_rng(0))
        if flat is None:
            continue
        seen = later[place].to_numpy()
        quantiles = np.quantile(flat, zoo.scores.LEVELS, axis=1, method="inverted_cdf").T
        scored = seen, quantiles[: len(seen)], zoo.scores.LEVELS
        line = {"place": place, "ahead": np.arange(len(seen)) + 1, "observed": seen}
        line["baseline_wis"] = zoo.scores.wis(*scored)
        line["baseline_wis_log"] = zoo.scores.wis(*scored, log=True)
        lines.append(pd.DataFrame(line | {"held_out": place in held_out}))
    return Round(known, pd.concat(lines).dropna(subset="observed"), horizon)


def _panel(long, column, first, every, places):
    wide = long.pivot(index="date", columns="location", values=column).dropna(how="all")
    sizes, held_out = long.groupby("location")["population"].first(), set(wide.columns[1::2])
    if places == "development":
        wide = wide.drop(columns=list(held_out))

    def at(rows):
        with warnings.catch_warnings(action="ignore"):  # of negative weeks
            known = zoo.Panel(
                {
                    place: zoo.Outbreak(x.iloc[:rows].to_frame("cases"), int(sizes[place]))
                    for place, x in wide.items()
                }
            )
        return _round(known, wide.iloc[rows : rows + HORIZON], held_out)

    return [functools.partial(at, n) for n in range(first, len(wide) - HORIZON + 1, every)]


def _dengue(places):
    def at(city, counts, people, rows):
        known = zoo.Outbreak(counts.iloc[:rows].to_frame("cases"), people, period=7)
        return _round(known, counts.iloc[rows : rows + HORIZON].to_frame(city), {"iquitos"})

    for city, own in table("dengue_sanjuan_iquitos", parse_dates=[3]).groupby("city"):
        counts = own.set_index("week_start_date")["total_cases"]
        if places == "all" or city != "iquitos":
            for rows in range(len(own) - 208, len(own) - HORIZON + 1, 4):
                yield functools.partial(at, city, counts, int(own["population"].iloc[-1]), rows)


def _single(name):
    file, first, last, horizon, options = SERIES[name]
    data = zoo.read(FOLDER / f"{file}.csv", **options).between(first, last)

    def at(day):
        later = data.frame["cases"][data.frame.index > day].iloc[:horizon].to_frame(name)
        return _round(known_then(data, day), later, {name}, horizon)

    return [functools.partial(at, day) for day in origin_days(data, ORIGINS, horizon)]


def rounds(places):
    """By series, functions that make each round. "development" leaves out all that is held out."""
    dated = functools.partial(table, parse_dates=["date"])
    admissions = dated("us_covid_admissions").query("location != 'US'")
    europe, mpox = dated("europe_covid_weekly"), dated("mpox_2022_weekly").query("days == 7")
    found = {"FluSight 2023-24": flusight("2023-24")}
    if places == "all":
        found["FluSight 2024-25"] = flusight("2024-25")
    found |= {
        "US COVID-19 admissions": _panel(admissions, "value", 12, 4, places),
        "European cases": _panel(europe, "cases", 26, 4, places),
        "European deaths": _panel(europe, "deaths", 26, 4, places),
        "Dengue": _dengue(places),
        "Mpox": _panel(mpox, "cases", 8, 2, places),
    }
    return found | {name: _single(name) for name in SERIES if places == "all"}
