"""A hub's tasks.json, in versions 3 and later of the hubverse schema: what it takes, and how."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.errors import InputError, warn

type Tasks = str | os.PathLike[str] | Mapping[str, Any]

MAX_BYTES = 50_000_000
# The hubverse's other names for our columns.
_OURS = {"origin_date": "reference_date", "target_date": "target_end_date"}
_OF_A_WEEK = ("horizon", "target_end_date")
_REMEDY = "Give the hub's hub-config/tasks.json, as a path or as what json.load makes of it."


@dataclass(frozen=True)
class Task:
    """One of a round's `model_tasks`. Columns have our names, and their values are text."""

    allowed: dict[str, list[str]]  # a column with none is left blank
    required: dict[str, list[str]]
    headings: dict[str, str]  # of the whole round, by our names
    outputs: dict[str, "Output"]
    targets: dict[str, Mapping[str, Any]]  # the metadata of each

    def takes(self, week: Mapping[str, Any]) -> bool:
        return all(str(week[x]) in self.allowed[x] for x in _OF_A_WEEK if self.allowed.get(x))


@dataclass(frozen=True)
class Output:
    """The rules for quantiles or for samples."""

    whole: bool
    least: float
    most: float
    levels: tuple[float, ...] = ()
    samples: range = range(0)
    longest_label: int | None = None  # without one, labels are integers
    apart: tuple[str, ...] | None = None  # columns over which a sample need not be one joint draw


class Hub:
    """The tasks of a hub that take one target, for one date and place, as one type of output."""

    def __init__(self, tasks: Tasks, fixed: Mapping[str, str], output_type: str) -> None:
        self._fixed, self._output_type, self._target = fixed, output_type, fixed["target"]
        self._all = found = _read(tasks)
        for name in ("target", "reference_date", "location"):
            found = _narrowed(found, name, fixed[name])
        self.tasks = [task for task in found if output_type in task.outputs]
        if not self.tasks:
            raise InputError(
                f"The hub's output_type for {self._target!r} does not include {output_type}. Of "
                f"those that can be written, it has {_listed([*found[0].outputs]) or 'none'}."
            )
        for task in self.tasks:
            self._require_weekly(task)

    def _require_weekly(self, task: Task) -> None:
        about = task.targets[self._target]
        by_week = about.get("is_step_ahead", True) and about.get("time_unit", "week") == "week"
        if not (by_week and any(task.allowed.get(x) for x in _OF_A_WEEK)):
            raise InputError(
                f"By its is_step_ahead, time_unit and horizon, the hub's {self._target!r} is not "
                "forecast week by week, which is all that can be written. Choose another target."
            )
        given = [name for name, values in task.allowed.items() if values]
        if others := [name for name in given if name not in (*self._fixed, *_OF_A_WEEK)]:
            raise InputError(
                f"The hub's task_ids include {_listed(others)}, which a forecast does not have. "
                "Leave out tasks, and add that to the table yourself."
            )

    def divided(self, weeks: pd.DataFrame) -> list[tuple[Task, Any]]:
        """Each task that takes any of these weeks, and a mask of those that it takes."""
        left, parts = np.ones(len(weeks), bool), []
        for task in self.tasks:
            taken = left & [task.takes(week) for week in weeks.to_dict("records")]
            for name in _OF_A_WEEK:
                have = weeks[name][taken].astype(str).tolist()
                if missing := [x for x in task.required.get(name, []) if x not in have]:
                    raise InputError(
                        f"The hub requires {name} {_listed(missing)}, which the forecast does not "
                        "cover. Forecast further ahead, or from data that end sooner."
                    )
            left &= ~taken
            parts += [(task, taken)] if taken.any() else []
        if left.any():
            name = next(x for x in _OF_A_WEEK if self.tasks[0].allowed.get(x))
            rule = _listed([x for task in self.tasks for x in task.allowed.get(name, [])])
            outside = _listed(
                [f"{x.horizon} ({x.target_end_date})" for x in weeks[left].itertuples()]
            )
            said = (
                f"The hub's horizon and target_end_date rule out horizon {outside}: its {name} is"
            )
            if not parts:
                raise InputError(f"{said} {rule}. Check reference_date against the data's end.")
            warn(f"{said} {rule}. Those weeks are left out.")
        for name, value in self._fixed.items():
            wanted = [x for task, _ in parts for x in task.required.get(name, []) if x != value]
            if wanted and name != "reference_date":
                warn(f"The hub also requires {name} {_listed(wanted)}. Add a table for each.")
        return parts

    def labels(self, task: Task, count: int) -> Sequence[int | str]:
        """For samples. They differ by target and place, since one label means one joint draw."""
        rules = task.outputs["sample"]
        if count not in rules.samples:
            raise InputError(
                f"samples is {count}, but the hub's min_samples_per_task is {rules.samples[0]} and "
                f"its max_samples_per_task is {rules.samples[-1]}. Ask for that many."
            )
        block = 0
        for name in ("target", "location"):
            if (
                rules.apart is not None
                and name not in rules.apart
                and task.allowed.get(name, [])[1:]
            ):
                raise InputError(
                    f"The hub's compound_taskid_set lacks {name}, so each sample must be a joint "
                    f"draw over every {name}, which one forecast is not. Give quantiles."
                )
            every = sorted({self._fixed[name]}.union(*(x.allowed.get(name, []) for x in self._all)))
            block = block * len(every) + every.index(self._fixed[name])
        numbers = [block * rules.samples[-1] + i for i in range(1, count + 1)]
        if rules.longest_label is None:
            return numbers
        if len(str(numbers[-1])) > rules.longest_label:
            raise InputError(
                f"The hub's max_length of {rules.longest_label} is too short to label the samples "
                "of each target and location apart. Leave out tasks, and label them yourself."
            )
        return list(map(str, numbers))

    def _values(self, task: Task, values: Floats) -> Any:
        rules = task.outputs[self._output_type]
        units = task.targets[self._target].get("target_units")
        if rules.whole or units == "count":
            if 0 < values.max() < 1:
                warn(
                    f"The hub takes whole numbers for {self._target!r}, but every value is below "
                    "1, and was rounded. Check that the column is a count and not a share."
                )
            values = values.round().astype(np.int64)
        if values.min() < rules.least or values.max() > rules.most:
            raise InputError(
                f"The forecast runs from {values.min():g} to {values.max():g}, but the hub's value "
                f"has a minimum of {rules.least:g} and a maximum of {rules.most:g}. Give a column "
                f"in the target's units{f' ({units})' if units else ''}."
            )
        return values

    def obeying(self, task: Task, table: pd.DataFrame) -> pd.DataFrame:
        """With the hub's type of value, its own columns, and no others."""
        table = table.assign(value=self._values(task, table["value"].to_numpy()))
        filled = [x for x in table if task.allowed.get(x)]
        last = ["output_type", "output_type_id", "value"]
        table = table[filled + last].reindex(columns=[*task.headings, *last])
        return table.rename(columns=task.headings)


def _narrowed(tasks: list[Task], name: str, value: str) -> list[Task]:
    choices = [[*x.targets] if name == "target" else x.allowed.get(name, []) for x in tasks]
    if name == "location" and not any(choices):  # a hub for one place
        return tasks
    if found := [task for task, own in zip(tasks, choices, strict=True) if value in own]:
        return found
    known = sorted({x for own in choices for x in own})
    near = [x for x in known if x.lstrip("0").casefold() == value.lstrip("0").casefold()]
    if name == "reference_date":
        near = [x for x in known if x < value][-1:] + [x for x in known if x > value][:1]
    guess = f" Did you mean {' or '.join(map(repr, near))}?" if near else ""
    raise InputError(
        f"The hub has no {name} {value!r}: it takes {_listed(known) or 'none'}.{guess}"
    )


def _listed(values: Sequence[str]) -> str:
    once = list(dict.fromkeys(values))
    return ", ".join(once if len(once) <= 8 else [*once[:4], "...", *once[-2:]])


def _read(tasks: Tasks) -> list[Task]:
    try:
        if not isinstance(tasks, Mapping):
            with Path(tasks).expanduser().open("rb") as file:
                if len(text := file.read(MAX_BYTES + 1)) > MAX_BYTES:
                    raise ValueError(f"it has over {MAX_BYTES:,} bytes")
        rounds = (tasks if isinstance(tasks, Mapping) else json.loads(text))["rounds"]
        return [_task(one, each["model_tasks"]) for each in rounds for one in each["model_tasks"]]
    except (OSError, ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        why = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"tasks can't be read as a hub's rules: {why}. {_REMEDY}") from None


def _task(given: Mapping[str, Any], of_round: Sequence[Mapping[str, Any]]) -> Task:
    names = [name for task in of_round for name in task["task_ids"]]
    ours = {x: _OURS[x] if x in _OURS and _OURS[x] not in names else x for x in names}
    ids = {ours[name]: values for name, values in given["task_ids"].items()}
    allowed = {name: list(map(str, _either(values))) for name, values in ids.items()}
    required = {name: list(map(str, values["required"] or [])) for name, values in ids.items()}
    about = {
        (x.get("target_keys") or {}).get("target", x["target_id"]): x
        for x in given["target_metadata"]
    }
    targets = {name: about.get(name, {}) for name in allowed.get("target") or about}
    outputs = {
        name: _output(rules, ours)
        for name, rules in given["output_type"].items()
        if name == "quantile" or (name == "sample" and "output_type_id_params" in rules)
    }
    return Task(allowed, required, {mine: x for x, mine in ours.items()}, outputs, targets)


def _output(rules: Mapping[str, Any], ours: Mapping[str, str]) -> Output:
    value, samples = rules["value"], rules.get("output_type_id_params")
    bounds = float(value.get("minimum", -np.inf)), float(value.get("maximum", np.inf))
    whole = value["type"] == "integer"
    if samples is None:
        levels = sorted(map(float, _either(rules["output_type_id"])))
        if not 0 <= levels[0] <= levels[-1] <= 1:
            raise ValueError("a quantile's level is outside 0 to 1")
        return Output(whole, *bounds, levels=tuple(levels))
    counts = range(samples["min_samples_per_task"], samples["max_samples_per_task"] + 1)
    if not counts:
        raise ValueError("min_samples_per_task is above max_samples_per_task")
    longest = int(samples["max_length"]) if samples["type"] == "character" else None
    apart = samples.get("compound_taskid_set")
    return Output(whole, *bounds, (), counts, longest, apart and tuple(ours[x] for x in apart))


def _either(values: Mapping[str, Any]) -> list[Any]:
    return list(dict.fromkeys([*(values["required"] or []), *(values.get("optional") or [])]))
