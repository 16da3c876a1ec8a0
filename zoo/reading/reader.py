"""From a table to an outbreak."""

from typing import Any

import pandas as pd

from zoo.data.outbreak import Outbreak


def read(source: Any, *, population: int, time: Any = None, columns: Any = None) -> Outbreak:
    """Read a clean CSV of new counts."""
    table = pd.read_csv(source)
    table = table.set_index(time or table.columns[0])
    if columns:
        table = pd.DataFrame({name: table[heading] for name, heading in columns.items()})
    return Outbreak(table, population)
