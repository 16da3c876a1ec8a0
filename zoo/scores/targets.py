"""What happened, from any of the forms in which hubs publish it."""

import contextlib
from collections.abc import Collection
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.errors import InputError
from zoo.reading.frames import as_text
from zoo.reading.table import Table
from zoo.scores.hub_files import HubFile, figures, hub_files, iso_dates, labels, open_file
from zoo.scores.rules import numbers
from zoo.words import a_few

DATE = "target_end_date"
# Each column's names in the hubverse's time series, its oracle output, and FluSight's own file.
_SPELLINGS = {
    DATE: (DATE, "target_date", "date"),
    "observation": ("observation", "oracle_value", "value"),
}


def require_columns(name: str, table: pd.DataFrame, needed: Collection[str]) -> None:
    if absent := [column for column in needed if column not in table]:
        raise InputError(f"{name} has no column {', '.join(absent)}. Rename or add it.")
    if pd.api.types.is_numeric_dtype(table["location"]):
        raise InputError(
            f"The locations in {name} were read as numbers. Give the file's path, or read it with "
            "pandas.read_csv(path, dtype={'location': str})."
        )


class Targets:
    """The observations, which are looked up by whichever columns a forecast shares with them."""

    def __init__(self, source: Any, as_of: Any) -> None:
        if isinstance(source, pd.DataFrame):
            table = _renamed("target_data", source)
        else:
            table = pd.concat(map(_read, hub_files("target_data", source)), ignore_index=True)
        # An oracle repeats each value for every type of output, and a file may repeat a row.
        self._may_repeat = not isinstance(source, pd.DataFrame) or "oracle_value" in source
        if "output_type" in table:  # the others' values are probabilities
            table = table[~table["output_type"].isin(["pmf", "cdf"])]
        elif "output_type_id" in table:
            table = table[table["output_type_id"].isna()]
        self._values = table["observation"].to_numpy()
        self.labels = as_text(table).set_axis(table.columns, axis=1).reset_index(drop=True)
        self.labels = self.labels.drop(columns="observation")
        if "as_of" in table:
            self.labels["as_of"] = iso_dates(self.labels["as_of"], "as_of of target_data")
            self.labels = self.labels.fillna("")
        if as_of is not None:
            self.labels = self._known_on(as_of)
        self._indexed: dict[tuple[str, ...], pd.Series | str] = {}

    def _known_on(self, as_of: Any) -> pd.DataFrame:
        if "as_of" not in self.labels:
            raise InputError("target_data has no column as_of, so no versions. Leave as_of out.")
        day = iso_dates(pd.Series([str(as_of)]), "as_of").iloc[0]
        if pd.isna(day) or day < self.labels["as_of"].min():
            raise InputError(
                f"as_of is {as_of!r}, but the first version of target_data is that of "
                f"{self.labels['as_of'].min()}. Give that day or a later one."
            )
        return self.labels[self.labels["as_of"] <= day]

    def observed(self, tasks: pd.DataFrame) -> Floats:
        """For each row, and blank where there is none."""
        keys = tuple(name for name in self.labels if name in tasks)
        if keys not in self._indexed:
            self._indexed[keys] = self._latest(list(keys))
        if isinstance(found := self._indexed[keys], str):
            raise InputError(found)
        wanted = pd.MultiIndex.from_frame(as_text(tasks[list(keys)]))
        places = found.index.get_indexer(wanted)
        values = np.full(len(tasks), np.nan)
        values[places >= 0] = numbers("observation", found.iloc[places[places >= 0]])
        if np.isinf(values).any():
            raise InputError("An observation in target_data is infinite. Mend it, or empty it.")
        return values

    def _latest(self, keys: list[str]) -> pd.Series | str:
        """The last version of each observation, or else why there is no such thing."""
        version = ["as_of"] if "as_of" in self.labels and "as_of" not in keys else []
        rows = self.labels[keys + version].assign(observation=self._values[self.labels.index])
        if self._may_repeat:
            rows = rows.drop_duplicates()
        if len(twice := rows[rows.duplicated(keys + version)]):
            return (
                f"target_data has several rows for {a_few(twice[keys + version].iloc[0])}. "
                "Keep one version of each."
            )
        if version:
            rows = rows.sort_values(version).drop_duplicates(keys, keep="last")
        return rows.set_index(keys)["observation"]


def _renamed(name: str, table: pd.DataFrame) -> pd.DataFrame:
    for ours, spellings in _SPELLINGS.items():
        with contextlib.suppress(StopIteration):
            table = table.rename(columns={next(x for x in spellings if x in table): ours})
    require_columns(name, table, ["location", *_SPELLINGS])
    return table


def _read(file: HubFile) -> pd.DataFrame:
    table = open_file(file)
    # A hub may keep a column in the names of folders, as in as_of=2025-01-11/time-series.csv.
    folders = (part.partition("=") for part in file.name.split("/")[:-1])
    named = {key: unquote(text) for key, _, text in folders if text and key not in table.cells}
    cells = _renamed(file.name, table.cells.assign(**named))
    table = Table(table.name, cells, table.separator, table.decimal)
    return pd.DataFrame({x: (figures if x == "observation" else labels)(table, x) for x in cells})
