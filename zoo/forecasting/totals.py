"""A group that is the total of the others, as a hub's national row is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from zoo.data.levels import Label, Levels
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.data.panel_totals import total_among

_RECENT, _STOPPED = 8, 3  # rows
_SAME = 0.02


@dataclass(frozen=True, eq=False)
class Total:
    """Its forecast is the sum of theirs, draw by draw, so that the two agree."""

    label: Label
    panel: Panel
    others: Panel

    @classmethod
    def among(cls, data: Outbreak | Panel, observe: Any) -> "Total | None":
        """Only one that has lately been their sum in every column, whatever it is called."""
        if not isinstance(data, Panel) or len(data) < 3:
            return None
        names = [observe] if isinstance(observe, str) else observe or data._columns
        if not isinstance(names, list | tuple):
            return None
        labels, found = list(data), set()
        for name in names:
            if not all(isinstance(name, str) and name in x.frame for x in data.values()):
                return None
            counts = np.array([x.frame[name] for x in data.values()])
            if (label := total_among(labels, counts)) is None:
                return None
            own, every = counts[labels.index(label), -_RECENT:], counts[:, -_RECENT:]
            apart = np.nansum(np.abs(np.nansum(every, axis=0) - 2 * own))
            # It no longer holds a group that has stopped reporting, which their sum would.
            has_stopped = np.isnan(every[:, -_STOPPED:]).all(axis=1) & (counts > 0).any(axis=1)
            if has_stopped.any() or not apart < _SAME * np.nansum(own):
                return None
            found.add(label)
        if len(found) != 1:
            return None
        label = found.pop()
        return cls(label, data, data._only(x for x in labels if x != label))

    def added_to(self, forecast: xr.Dataset) -> xr.Dataset:
        arrays, most = {}, self.panel[self.label].population
        for name, x in forecast.items():
            dim = str(x.dims[-1])
            present = {self.label, *x.get_index(dim)}
            labels = [label for label in self.panel if label in present]
            summed = x.values.sum(axis=-1).clip(0, most)
            values = np.insert(x.values, labels.index(self.label), summed, axis=-1)
            coords = dict(x.drop_vars(dim).coords) | Levels((dim,), (tuple(labels),)).coords
            arrays[name] = xr.DataArray(values, coords, x.dims, attrs=x.attrs)
        return xr.Dataset(arrays, attrs=forecast.attrs)
