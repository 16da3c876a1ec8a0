"""A hub's tasks.json, in versions 3 and later of the hubverse schema: what it takes, and how."""

import functools
import json
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.dates import DAY, show, to_date
from zoo.errors import InputError, warn

type Tasks = str | os.PathLike[str] | Mapping[str, Any]

MAX_BYTES = 50_000_000
MAX_DAYS_BEHIND = 21  # from the last row to the reference date
# The hubverse's other names for our columns.
_OURS = {"origin_date": "reference_date", "target_date": "target_end_date"}
_OF_A_WEEK = ("horizon", "target_end_date")
_REMEDY = "Give the hub's hub-config/tasks.json, as a path or as what json.load makes of it."


@dataclass(frozen=True)
class Task:
    """One of a round's `model_tasks`. Columns have our names, and their values are text."""

    allowed: dict[str, Collection[str]]  # in order; a column with none is left blank
    required: dict[str, list[str]]
    headings: dict[str, str]  # of the whole round, by our names
    outputs: dict[str, "Output"]
    targets: dict[str, Mapping[str, Any]]  # the metadata of each
    required_outputs: tuple[str, ...]  # with those that can't be written
    due: int  # the days from the reference date to the deadline, or 0 if it is not given so

    def is_weekly(self, target: str) -> bool:
        about = self.targets[target]
        by_week = about.get("is_step_ahead", True) and about.get("time_unit", "week") == "week"
        return bool(by_week) and any(self.allowed.get(x) for x in _OF_A_WEEK)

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


class Rules:
    """All of a hub's tasks."""

    def __init__(self, tasks: Tasks) -> None:
        self.tasks = _read(tasks)

    def taking(self, **fixed: str) -> list[Task]:
        found = self.tasks
        for name in ("target", "reference_date", "location"):
            found = _narrowed(found, name, fixed[name]) if name in fixed else found
        return found

    @functools.cached_property
    def numbers(self) -> dict[str, dict[str, int]]:
        """A number for each target and each location."""
        names = ("target", "location")
        every = {x: sorted({y for z in self.tasks for y in z.allowed.get(x, ())}) for x in names}
        return {name: {x: i for i, x in enumerate(values)} for name, values in every.items()}

    @property
    def weekly_targets(self) -> list[str]:
        """Those that a forecast can be written for."""
        tasks = [task for task in self.tasks if task.outputs]
        return list(dict.fromkeys(x for task in tasks for x in task.targets if task.is_weekly(x)))

    def target_for(self, values: Floats, among: Collection[str] | None = None) -> str:
        """The only one that could have these values, of those that are `among` a file's."""
        every = self.weekly_targets
        found = [x for x in every if among is None or x in among]
        if len(found) > 1:
            found = [x for x in found if self._could_be(x, values[np.isfinite(values)])]
        if len(found) != 1:
            has = "" if among is None else f", and the file has {_quoted(among)}"
            raise InputError(
                "It is not clear which target is meant. Of those that are forecast week by week, "
                f"the hub takes {_quoted(every) or 'none'}{has}. Choose with target (--target)."
            )
        return found[0]

    def _could_be(self, target: str, values: Floats) -> bool:
        for task in self.taking(target=target):
            is_count = task.targets[target].get("target_units") == "count"
            for rules in task.outputs.values():
                is_whole = not (is_count or rules.whole) or not (values % 1).any()
                if is_whole and (values <= rules.most).all():
                    return True
        return False

    def date_after(self, target: str, last: pd.Timestamp) -> pd.Timestamp:
        """The first reference date after the data's `last` row."""
        tasks = self.taking(target=target)
        dates = sorted({x for task in tasks for x in task.allowed.get("reference_date", ())})
        if not dates:
            raise InputError("The hub's task_ids have no reference_date or origin_date to write.")
        if (found := next((x for x in dates if x > show(last)), None)) is None:
            raise InputError(
                f"The data end on {show(last)}, and the hub's last reference date is {dates[-1]}. "
                "Get its newest tasks.json, or give a past reference_date (--reference-date)."
            )
        date = to_date("The hub's reference_date", found)
        require_fresh(last, date)
        return date


def require_fresh(last: pd.Timestamp, reference: pd.Timestamp) -> None:
    if (days := (reference - last) // DAY) > MAX_DAYS_BEHIND:
        raise InputError(
            f"The data end on {show(last)}, which is {days:,} days before the hub's reference date "
            f"{show(reference)}, and the limit is {MAX_DAYS_BEHIND}. Get newer data, or give a "
            "past reference_date (--reference-date)."
        )


class Hub:
    """The tasks of a hub that take one target, for one date and place, as one type of output.

    `places` are all those of the forecast, whose draws are joint.
    """

    def __init__(
        self, rules: Rules, fixed: Mapping[str, str], output_type: str, places: Collection[str]
    ) -> None:
        self._fixed, self._output_type, self._target = fixed, output_type, fixed["target"]
        self._rules, self._places, found = rules, places, rules.taking(**fixed)
        self.tasks = [task for task in found if output_type in task.outputs]
        if not self.tasks:
            raise InputError(
                f"The hub's output_type for {self._target!r} does not include {output_type}. Of "
                f"those that can be written, it has {_abridged([*found[0].outputs]) or 'none'}."
            )
        for task in self.tasks:
            self._require_weekly(task)

    def _require_weekly(self, task: Task) -> None:
        if not task.is_weekly(self._target):
            raise InputError(
                f"By its is_step_ahead, time_unit and horizon, the hub's {self._target!r} is not "
                "forecast week by week, which is all that can be written. Choose another target."
            )
        given = [name for name, values in task.allowed.items() if values]
        if others := [name for name in given if name not in (*self._fixed, *_OF_A_WEEK)]:
            raise InputError(
                f"The hub's task_ids include {_abridged(others)}, which a forecast does not have. "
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
                        f"The hub requires {name} {_abridged(missing)}, which the forecast does "
                        "not cover. Forecast further ahead, or from data that end sooner."
                    )
            left &= ~taken
            parts += [(task, taken)] if taken.any() else []
        if left.any():
            name = next(x for x in _OF_A_WEEK if self.tasks[0].allowed.get(x))
            rule = _abridged([x for task in self.tasks for x in task.allowed.get(name, [])])
            outside = _abridged(
                [f"{x.horizon} ({x.target_end_date})" for x in weeks[left].itertuples()]
            )
            said = (
                f"The hub's horizon and target_end_date rule out horizon {outside}: its {name} is"
            )
            if not parts:
                raise InputError(f"{said} {rule}. Check reference_date against the data's end.")
            warn(f"{said} {rule}. Those weeks are left out.")
        for name, have in (("location", self._places), ("target", [self._target])):
            if wanted := [x for t, _ in parts for x in t.required.get(name, []) if x not in have]:
                warn(f"The hub also requires {name} {_abridged(wanted)}. Add a table for each.")
        return parts

    def labels(self, task: Task, count: int) -> Sequence[int | str]:
        """For samples. One label means one joint draw, so places share them only if they must."""
        rules = task.outputs["sample"]
        if count not in rules.samples:
            raise InputError(
                f"samples is {count}, but the hub's min_samples_per_task is {rules.samples[0]} and "
                f"its max_samples_per_task is {rules.samples[-1]}. Ask for that many."
            )
        block = 0
        for name in ("target", "location"):
            every, is_place = self._rules.numbers[name], name == "location"
            is_joint = rules.apart is not None and name not in rules.apart
            is_joint &= len(task.allowed.get(name, ())) > 1
            if is_joint and not (is_place and len(self._places) > 1):
                raise InputError(
                    f"The hub's compound_taskid_set lacks {name}, so each sample must be a joint "
                    f"draw over every {name}, and this forecast has one. Give quantiles"
                    f"{', or forecast a Panel of the places' * is_place}."
                )
            own = 0 if is_joint else every.get(self._fixed[name], 0)
            block = block * max(len(every), 1) + own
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
    choices = [x.targets if name == "target" else x.allowed.get(name, ()) for x in tasks]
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
        f"The hub has no {name} {value!r}: it takes {_abridged(known) or 'none'}.{guess}"
    )


def _abridged(values: Sequence[str]) -> str:
    once = list(dict.fromkeys(values))
    return ", ".join(once if len(once) <= 8 else [*once[:4], "...", *once[-2:]])


def _quoted(values: Collection[str]) -> str:
    return _abridged(list(map(repr, values)))


def _read(tasks: Tasks) -> list[Task]:
    try:
        if not isinstance(tasks, Mapping):
            with Path(tasks).expanduser().open("rb") as file:
                if len(text := file.read(MAX_BYTES + 1)) > MAX_BYTES:
                    raise ValueError(f"it has over {MAX_BYTES:,} bytes")
        rounds = (tasks if isinstance(tasks, Mapping) else json.loads(text))["rounds"]
        return [_task(one, each) for each in rounds for one in each["model_tasks"]]
    except (OSError, ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        why = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"tasks can't be read as a hub's rules: {why}. {_REMEDY}") from None


def _task(given: Mapping[str, Any], of_round: Mapping[str, Any]) -> Task:
    names = [name for task in of_round["model_tasks"] for name in task["task_ids"]]
    ours = {x: _OURS[x] if x in _OURS and _OURS[x] not in names else x for x in names}
    ids = {ours[name]: values for name, values in given["task_ids"].items()}
    allowed: dict[str, Collection[str]] = {
        name: dict.fromkeys(map(str, _either(values))) for name, values in ids.items()
    }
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
    needed = tuple(name for name, rules in given["output_type"].items() if _is_required(rules))
    window = of_round.get("submissions_due") or {}
    due = int(window["end"]) if ours.get(window.get("relative_to", "")) == "reference_date" else 0
    headings = {mine: x for x, mine in ours.items()}
    return Task(allowed, required, headings, outputs, targets, needed, due)


def _is_required(rules: Mapping[str, Any]) -> bool:
    """Version 3 of the schema says so among a sample's parameters, or by requiring some id."""
    ids = rules.get("output_type_id_params") or rules.get("output_type_id") or {}
    return bool(rules.get("is_required", ids.get("is_required", ids.get("required"))))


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
