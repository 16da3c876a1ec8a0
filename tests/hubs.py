"""A check of a submission against a tasks.json, and a forecaster whose answers are known.

The check follows the hubverse's documentation, and shares no code with epizoo.
"""

import csv
import datetime
import json
import re
from collections import defaultdict

import numpy as np
import pandas as pd
import xarray as xr

import zoo


def listed(rule):
    return [str(x) for x in [*(rule.get("required") or []), *(rule.get("optional") or [])]]


def checked_submission(path, tasks):
    """The file's rows, if a hub with these rules would take them."""
    (rules,) = json.loads(tasks.read_text())["rounds"]
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    (day,) = re.fullmatch(r"(\d{4}-\d\d-\d\d)-\w+-\w+\.csv", path.name).groups()
    ids = list(dict.fromkeys(x for task in rules["model_tasks"] for x in task["task_ids"]))
    assert sorted(rows[0]) == sorted([*ids, "output_type", "output_type_id", "value"])
    assert {x[rules["round_id"]] for x in rows} == {day}
    taken = 0
    for task in rules["model_tasks"]:
        allowed = {x: listed(task["task_ids"].get(x, {})) or [""] for x in ids}
        own = [row for row in rows if all(row[x] in allowed[x] for x in ids)]
        taken += len(own)
        if own:
            check_task(own, task, ids)
    assert taken == len(rows)
    for row in rows if {"horizon", "target_end_date"} <= set(ids) else ():
        end = datetime.date.fromisoformat(day) + datetime.timedelta(weeks=int(row["horizon"]))
        assert row["target_end_date"] == end.isoformat()
    return pd.DataFrame(rows).astype({"value": float})


def check_task(rows, task, ids):
    for name, rule in task["task_ids"].items():
        assert set(map(str, rule["required"] or [])) <= {row[name] for row in rows}
    units = defaultdict(lambda: defaultdict(dict))
    for row in rows:
        value = task["output_type"][row["output_type"]]["value"]
        number = {"integer": int, "double": float}[value["type"]](row["value"])
        assert value.get("minimum", -np.inf) <= number <= value.get("maximum", np.inf)
        given = units[tuple(row[x] for x in ids)][row["output_type"]]
        assert row["output_type_id"] not in given
        given[row["output_type_id"]] = number
    for kinds in units.values():
        assert {x for x, y in task["output_type"].items() if y.get("is_required")} <= set(kinds)
        if given := kinds.get("quantile"):
            levels = listed(task["output_type"]["quantile"]["output_type_id"])
            assert sorted(given) == sorted(levels)
            values = [given[x] for x in sorted(given, key=float)]
            assert values == sorted(values)
    if samples := [row for row in rows if row["output_type"] == "sample"]:
        check_samples(samples, task["output_type"]["sample"]["output_type_id_params"], ids)


def check_samples(rows, rule, ids):
    compound = rule["compound_taskid_set"]
    paths = defaultdict(lambda: defaultdict(set))
    for row in rows:
        label = row["output_type_id"]
        assert label.isdecimal() if rule["type"] == "integer" else len(label) <= rule["max_length"]
        rest = tuple(row[x] for x in ids if x not in compound)
        paths[tuple(row[x] for x in compound)][label].add(rest)
    labels = [label for own in paths.values() for label in own]
    assert len(labels) == len(set(labels))
    assert len({frozenset(x) for own in paths.values() for x in own.values()}) == 1
    for own in paths.values():
        assert rule["min_samples_per_task"] <= len(own) <= rule["max_samples_per_task"]


class Ladder:
    """For `zoo.forecast`. Its 101 draws are the last count, plus the step, plus 0 to 100."""

    def __init__(self, **attrs):
        usual = {"members": ["ladder"], "weights": [1.0], "problems": [], "left_out": []}
        self.calls, self.attrs = [], usual | attrs

    def __call__(self, data, horizon, *, seed=None, progress=True, **options):
        self.calls.append({"data": data, "horizon": horizon} | options)
        groups = dict(data) if isinstance(data, zoo.Panel) else {None: data}
        first, steps = next(iter(groups.values())), np.arange(1, horizon + 1)
        index = first.frame.index
        last = [x.frame["cases"].ffill().fillna(0).iloc[-1] for x in groups.values()]
        values = np.add.outer(np.add.outer(np.arange(101), steps), last)[None]
        coords = {"time": [index[-1] + (index[-1] - index[-2]) * x for x in steps]}
        attrs = {"period": first.period, "counts": "flow"}
        dims = ("chain", "draw", "time", "group")
        draws = xr.DataArray(values, coords | {"group": list(groups)}, dims, attrs=attrs)
        draws = draws.isel(group=0, drop=True) if None in groups else draws
        return xr.Dataset({"cases": draws}, attrs=self.attrs)


def echo(data, horizon, *, history, holidays, observe, seed=None, progress=True):
    """A `Ladder` whose one problem tells what it was given, even from another process."""
    given = (history["ili"].iloc[3], *holidays, *observe)
    return Ladder(problems=[" ".join(map(str, given))])(data, horizon)
