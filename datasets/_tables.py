"""From a published table to an outbreak, by the rules in its catalogue entry."""

from pathlib import Path
from typing import Any

import pandas as pd

from zoo.data.corrections import CORRECTIONS
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak


def prepare(path: Path, entry: dict[str, Any]) -> Outbreak | Events | pd.DataFrame:
    table = pd.read_csv(path)
    if "study" in entry:
        return table
    if "events" in entry:
        return Events(table[entry["events"]], entry["population"])
    table = table.set_index(entry["time"]).loc[entry.get("start") :]
    frame = pd.DataFrame(
        {name: table[parts].sum(axis=1, skipna=False) for name, parts in entry["columns"].items()}
    )
    if entry.get("cumulative"):
        frame = frame.diff().fillna(frame)
    published = frame if entry.get("corrections") == "redistribute" else None
    if "corrections" in entry:
        frame = frame.apply(CORRECTIONS[entry["corrections"]])
    unit = entry.get("unit")
    return Outbreak(frame, entry["population"], as_published=published, unit=unit)
