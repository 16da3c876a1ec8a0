"""Cases that were infected elsewhere, and that the data count."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.building.curve import Curve, Track, Varying
from zoo.building.variables import data_variable
from zoo.data.group_messages import in_group
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel, Wide, each_group
from zoo.data.timeline import Timeline
from zoo.errors import InputError, require_known
from zoo.observation.unfitted_rows import still_to_come
from zoo.processes.inputs import check_imports
from zoo.processes.panels import columns_in

_RECENT_DAYS = 14  # whose mean goes on after the data


@dataclass(frozen=True)
class ImportedColumn(Curve):
    """The imports a day, from a column of the data. A row's are spread evenly over its days."""

    name: str

    def track(self, of: Varying, timeline: Timeline) -> Track:
        data, lengths = timeline.data, np.diff(timeline.edges)
        groups = data.panel.values() if isinstance(data, Wide) else [data]
        rates = np.zeros((len(lengths) + 1, len(groups)))
        for i, group in enumerate(groups):
            if self.name in group.frame:
                eventual = group.frame[self.name].fillna(0) + still_to_come(group, self.name)
                rates[timeline.rows, i] = eventual / lengths[timeline.rows]
        recent = lengths * (timeline.edges[1:] > timeline.end - _RECENT_DAYS)
        rates[-1] = np.average(rates[:-1], axis=0, weights=recent)
        values = data_variable("imports", rates if isinstance(data, Wide) else rates[:, 0])
        return Track(timeline.edges[1:], values)


def read_imported(data: Outbreak | Panel, given: Any) -> Any:
    """The option `imported` in a form that a prior takes."""
    if isinstance(given, pd.Series) and isinstance(data, Outbreak):
        raise InputError(
            "imported is a Series. Make it a column of the data and give the column's name, or "
            "give the imports a day as zoo.curves.Given(series)."
        )
    groups = each_group(data)
    columns = columns_in(groups)
    if not (isinstance(given, str) and (given in columns or given.isidentifier())):
        return given
    require_known("column", [given], columns)
    for label, group in groups.items():
        if given in group.frame:
            with in_group(label):
                group.require_counts([given], "Imported cases must be counts.")
                check_imports(group.frame, given)
    return ImportedColumn(given)
