"""What `zoo forecast --tasks` submits. All of it is settled before anything is forecast."""

import argparse
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from zoo.building.columns import as_rows, require_counts
from zoo.cli.data_options import LoadedData, load_data, then
from zoo.cli.python_text import as_keywords
from zoo.cli.situation_places import counted_column
from zoo.cli.target_file import target_file
from zoo.data.dates import DAY, show, to_date
from zoo.data.levels import some_of, spelt
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel, each_group
from zoo.errors import InputError, require_known, warn
from zoo.evaluation.backtests.days import is_revised
from zoo.evaluation.hub_tasks import Hub, Rules, Task, require_fresh
from zoo.evaluation.hubverse import to_hubverse
from zoo.reading.labels import Spellings
from zoo.words import listed

SUBMISSIONS = "????-??-??-*-*.csv"
_WEEK, _SAMPLES = 7 * DAY, 100


@dataclass(frozen=True)
class Round:
    """`places` has the hub's code for each group that it takes, and `names` each group's name."""

    loaded: LoadedData
    file: str
    tasks: str
    quantity: str  # the target, in words
    keywords: dict[str, Any]  # of to_hubverse
    places: dict[Any, str]
    names: dict[str, str]
    ahead: int  # rows
    notes: list[str]

    def table(self, forecast: xr.Dataset) -> pd.DataFrame:
        data, keywords = require_counts(self.loaded.data), self._located()
        if isinstance(data, Panel):
            forecast = forecast.sel(group=list(self.places))
        return to_hubverse(forecast, tasks=self.tasks, observed=data, **keywords)

    def _located(self) -> dict[str, Any]:
        if None in self.places:
            return self.keywords | {"location": self.places[None]}
        is_plain = all(spelt(x) == code for x, code in self.places.items())
        return self.keywords | ({} if is_plain else {"location": self.places})

    @property
    def code(self) -> str:
        data, path = self.loaded.data, Path(self.tasks)
        is_part = isinstance(data, Panel) and len(self.places) < len(data)
        part = f".sel(group={list(self.places)!r})" if is_part else ""
        keywords = {"tasks": path.name if path.is_absolute() else self.tasks} | self._located()
        return (
            f"table = zoo.to_hubverse(forecast{part}, observed=data, {as_keywords(keywords)})\n"
            f"table.to_csv({self.file!r}, index=False)\n"
        )


def round_of(arguments: argparse.Namespace) -> Round:
    model = "epizoo-default" if arguments.model_id is None else arguments.model_id
    if not re.fullmatch(r"\w{1,100}-\w{1,100}", model, re.ASCII):
        raise InputError(
            f"--model-id is {model!r}. Give the team and the model as the hub knows them, in "
            "letters, digits and underscores, with one hyphen between: myteam-zoo."
        )
    rules = Rules(arguments.tasks)
    given = arguments.reference_date
    reference = None if given is None else to_date("--reference-date", given)
    found = target_file(arguments, rules)
    loaded = load_data(found.arguments)
    data = require_counts(loaded.data)
    _require_weeks(as_rows(data))
    if len(arguments.observe or ()) > 1:
        raise InputError("A submission is of one column, so give --observe once.")
    column = counted_column(data, arguments.observe)
    require_known("column", [column], (x for own in each_group(data).values() for x in own.frame))
    target = found.target or rules.target_for(data.frame[column].to_numpy(float))
    if reference is None:
        reference = _next_date(rules, target, loaded, column, arguments.end is not None)
        is_past = reference + _WEEK < pd.Timestamp.today()
        if is_past and arguments.as_of is None and arguments.end is None:
            warn(
                f"The last row gives the reference date {show(reference)}, which has passed. For "
                "the coming round, get the hub's newest target file."
            )
    tasks = rules.taking(target=target, reference_date=show(reference))
    if given is not None:
        loaded = _known_for(reference, tasks, loaded, arguments.as_of is None)
    data, notes = require_counts(loaded.data), list[str]()
    require_fresh(last := _last_row(data, column), reference)
    if reference - last > _WEEK:
        warn(f"The last count is of {show(last)}, over a week before the reference date.")
    places = _places(tasks, data, column, notes)
    kinds = _output_types(tasks, arguments.samples)
    keywords = {"target": target, "reference_date": show(reference)}
    codes = list(places.values())
    for kind in kinds:  # which refuses a target or a type that can't be written
        Hub(rules, {"location": codes[0]} | keywords, kind, codes)
    chosen: dict[str, Any] = {"column": column, "output_type": kinds}
    if "sample" in kinds:
        allowed = next(x.outputs["sample"].samples for x in tasks if "sample" in x.outputs)
        chosen["samples"] = min(max(_SAMPLES, allowed[0]), allowed[-1])
    weeks = _weeks(tasks, reference, as_rows(data), notes)
    _warn_of_what_else_is_required(rules, tasks, target, reference)
    horizons = listed(str((x - reference) // _WEEK) for x in weeks)
    notes.insert(
        0,
        f"It has {listed(f'{x}s' for x in kinds)} of {target!r} for the reference date "
        f"{show(reference)}, at horizon{'s' * (len(weeks) > 1)} {horizons}, in {len(places):,} "
        f"location{'s' * (len(places) > 1)}.",
    )
    rows = as_rows(data)
    return Round(
        loaded,
        f"{show(reference)}-{model}.csv",
        arguments.tasks,
        str(tasks[0].targets[target].get("target_name") or target),
        keywords | chosen,
        places,
        found.name_of([spelt(x) for x in each_group(data) if x is not None]),
        int((weeks[-1] - rows.frame.index[-1]) / DAY / rows.period),
        notes,
    )


def _require_weeks(rows: Outbreak) -> None:
    if not rows.dated or rows.period not in (1, 7):
        has = f"cover {rows.period:g} days" if rows.dated else "are numbered"
        raise InputError(f"A hub needs daily or weekly rows with dates, and these {has}.")


def _last_row(data: Outbreak | Panel, column: str) -> pd.Timestamp:
    if (last := data.frame[column].last_valid_index()) is None:
        raise InputError(f"Every row of {column} is blank, so there is nothing to go on from.")
    return pd.Timestamp(last)


def _next_date(
    rules: Rules, target: str, loaded: LoadedData, column: str, is_cut: bool
) -> pd.Timestamp:
    data = require_counts(loaded.data)
    date = rules.date_after(target, last := _last_row(data, column))
    due = max(0, *(x.due for x in rules.taking(target=target, reference_date=show(date))))
    if not is_cut and data.known_on is not None and data.known_on > date + due * DAY:
        raise InputError(
            f"The data end on {show(last)}, and the hub's next reference date is {show(date)}. But "
            f"they are as known on {show(data.known_on)}, when that round was over. Get newer "
            "data, or say which round you mean with --reference-date."
        )
    return date


def _horizons(task: Task, reference: pd.Timestamp, values: Any) -> list[int]:
    """Those among a task's `values` by column, which may give the weeks by their last days."""
    if task.allowed.get("horizon"):
        try:
            return list(map(int, values["horizon"]))
        except ValueError:
            raise InputError("The hub's horizon is not a whole number of weeks.") from None
    days = [to_date("target_end_date", x) - reference for x in values.get("target_end_date", ())]
    return [x // _WEEK for x in days if not x % _WEEK]


def _known_for(
    reference: pd.Timestamp, tasks: list[Task], loaded: LoadedData, go_back: bool
) -> LoadedData:
    """Without what nobody could have known in that round."""
    data, due = require_counts(loaded.data), reference + max(x.due for x in tasks) * DAY
    if go_back and is_revised(data) and data.known_on > due:
        loaded = then(loaded, "--reference-date", "as_of", show(due))
    # Where horizons begin at 1, the reference date's own week may be in the data.
    has_zero = any(0 in _horizons(x, reference, x.allowed) for x in tasks)
    latest, times = reference - int(has_zero) * DAY, as_rows(loaded.data).frame.index
    if times[-1] <= latest:
        return loaded
    if times[0] > latest:
        raise InputError(f"The data begin on {show(times[0])}. Give a later --reference-date.")
    last = show(times[times <= latest][-1])
    warn(f"The rows after {last} are not used, since they came after that round.")
    return then(loaded, "--reference-date", "between", None, last)


def _places(
    tasks: list[Task], data: Outbreak | Panel, column: str, notes: list[str]
) -> dict[Any, str]:
    codes = list(dict.fromkeys(x for task in tasks for x in task.allowed.get("location", ())))
    groups = {
        x: y for x, y in each_group(data).items() if column in y.frame and y.frame[column].count()
    }
    if len(codes) < 2 and len(groups) == 1 and (None in groups or not codes):
        return dict.fromkeys(groups, codes[0] if codes else "all")
    if None in groups or not codes:
        raise InputError(
            f"The hub has {len(codes)} locations, and the data "
            + (
                "no column of them. Name it with --by."
                if codes
                else "several. Keep one with --where."
            )
        )
    spellings = Spellings(codes)  # a spreadsheet makes 6 of 06
    places = {x: str(code) for x in groups if (code := spellings.find(x)) is not None}
    taken = set(places.values())
    if not places or len(taken) < len(places):
        raise InputError(
            f"The hub's locations are {some_of(codes)}, and the data have {some_of(groups)}. Give "
            "--by the heading of the hub's codes, each spelt in one way."
        )
    if lacking := [
        x for task in tasks for x in task.required.get("location", ()) if x not in taken
    ]:
        raise InputError(
            f"The hub requires location {some_of(dict.fromkeys(lacking))}, for which the data have "
            "no counts. Use the hub's whole target file."
        )
    if absent := [x for x in codes if x not in taken]:
        notes.append(f"The data have no counts for these locations of the hub: {listed(absent)}.")
    if others := [spelt(x) for x in groups if x not in places]:
        notes.append(f"These are left out, since the hub doesn't list them: {listed(others)}.")
    return places


def _output_types(tasks: list[Task], samples: bool) -> list[str]:
    offered = {x for task in tasks for x in task.outputs}
    is_needed = any("sample" in x.required_outputs for x in tasks) or offered == {"sample"}
    return ["quantile"] * (offered != {"sample"}) + ["sample"] * (samples or is_needed)


def _weeks(
    tasks: list[Task], reference: pd.Timestamp, rows: Outbreak, notes: list[str]
) -> list[pd.Timestamp]:
    """The last days of the hub's weeks that are not yet over in the data."""
    last = rows.frame.index[-1]
    if rows.period == 7 and (reference - last) % _WEEK:
        raise InputError(
            f"The data's weeks end on {last:%A}, but the hub's reference date {show(reference)} is "
            f"a {reference:%A}. Give daily data, or weeks that end on the hub's day."
        )
    ends = {
        x: reference + x * _WEEK
        for task in tasks
        for x in sorted(_horizons(task, reference, task.allowed))
        if task.takes({"horizon": x, "target_end_date": show(reference + x * _WEEK)})
    }
    seen = sorted(x for x, end in ends.items() if end <= last)
    if needed := [x for t in tasks for x in _horizons(t, reference, t.required) if x in seen]:
        before = show(ends[min(needed)] - _WEEK)
        raise InputError(
            f"The hub requires horizon {min(needed)}, a week that the data already have, and a "
            f"forecast begins after the data. To forecast that week too, add --end {before} "
            f"--reference-date {show(reference)}."
        )
    if len(seen) == len(ends):
        raise InputError(f"The hub takes no week after {show(last)} in that round.")
    if seen:
        notes.append(
            f"Horizon {listed(map(str, seen))} is optional and already in the data, so is left out."
        )
    return sorted(end for end in ends.values() if end > last)


def _warn_of_what_else_is_required(
    rules: Rules, tasks: list[Task], target: str, reference: pd.Timestamp
) -> None:
    """Other targets of these same tasks are warned of as the table is made."""
    others = [x for x in rules.taking(reference_date=show(reference)) if target not in x.targets]
    wanted = [f"target {x!r}" for task in others for x in task.required.get("target", ())]
    wanted += [f"output_type {x}" for t in tasks for x in t.required_outputs if x not in t.outputs]
    if wanted:
        warn(f"The hub also requires {listed(dict.fromkeys(wanted))}. Add those rows to the file.")
