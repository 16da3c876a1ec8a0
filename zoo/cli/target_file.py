"""A hub's target file and its table of locations, by the headings that the hubverse gives them."""

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np

from zoo.cli.options import named_files, pairs
from zoo.cli.side_tables import OPENING_PARTS, SIZE_PARTS, table_parts
from zoo.evaluation.hub_tasks import Rules
from zoo.reading.cells import clean, fold
from zoo.reading.labels import Spellings
from zoo.reading.options import Notes, Options
from zoo.reading.sources import open_table
from zoo.reading.table import Table


@dataclass(frozen=True)
class TargetFile:
    """`arguments` are the command's, with what the headings say. `names` are by location code."""

    arguments: argparse.Namespace
    target: str | None
    names: dict[str, str]

    def name_of(self, groups: list[str]) -> dict[str, str]:
        codes = Spellings(self.names)
        return {x: self.names[str(code)] for x in groups if (code := codes.find(x)) is not None}


def target_file(arguments: argparse.Namespace, rules: Rules) -> TargetFile:
    """Flags that were given stand. The target is None if the file doesn't say."""
    given, names = dict(vars(arguments)), {}
    if arguments.population is not None:
        source, keywords = table_parts("--population", arguments.population, SIZE_PARTS)
        names = _names(_opened(source, keywords)) if named_files([source]) else {}
    if len(arguments.data) > 1 or len(files := named_files(arguments.data)) != 1:
        return TargetFile(arguments, arguments.target, names)
    table, target = _opened(str(files[0]), given), arguments.target
    value = _heading(table, "observation") or _heading(table, "value")
    if value and not arguments.columns:
        given["columns"] = [f"cases={value}"]
        if arguments.cumulative is None and not arguments.total:
            given["cumulative"] = False
    if (place := _heading(table, "location")) and not (arguments.by or arguments.sum_over):
        given["by"] = [place]
    if (version := _heading(table, "as_of")) and not (arguments.versions or arguments.reported):
        given["versions"] = version
    if heading := _heading(table, "target"):
        where = [x for item in arguments.where or () for x in pairs("--where", [item]).items()]
        picked = [x for name, x in where if fold(name) == fold(heading)]
        if target is None:
            among = picked or list(map(clean, table.cells[heading].unique()))
            target = rules.target_for(np.empty(0), among)
        if not picked:
            rules.taking(target=target)
            given["where"] = [*(arguments.where or ()), f"{heading}={target}"]
    return TargetFile(argparse.Namespace(**given), target, names | _names(table))


def _opened(source: str, given: dict[str, Any]) -> Table:
    return open_table(source, Options.checked(**{x: given.get(x) for x in OPENING_PARTS}), Notes())


def _heading(table: Table, wanted: str) -> str | None:
    return next((x for x in table.headings if fold(x) == fold(wanted)), None)


def _names(table: Table) -> dict[str, str]:
    headings = [_heading(table, x) for x in ("location", "location_name")]
    if None in headings:
        return {}
    found = table.cells[headings].drop_duplicates().map(clean).to_numpy()
    return {code: name for code, name in found if code and name}
