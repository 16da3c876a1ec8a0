"""A column of the data, and what it counts."""

from dataclasses import dataclass
from typing import Any

from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.errors import InputError


@dataclass(frozen=True)
class Column:
    """A column that counts a weighted sum of flows, or of compartments."""

    name: str
    weights: tuple[tuple[str, float], ...]
    is_flow: bool
    noise: Any = None  # a Noise, once `add_noise` has given it one
    delay: tuple[float, ...] | None = None  # the shares reported 0, 1, 2... days late
    by_weekday: bool = False  # whether its reports follow the day of the week

    def total(self, series: Any) -> Any:
        """Its value, from arrays or tensors by flow and compartment."""
        terms = [series[name] if w == 1 else w * series[name] for name, w in self.weights]
        return sum(terms[1:], terms[0])

    @property
    def running_total(self) -> bool:
        return bool(self.noise and self.noise.running_total)


def require_outbreak(data: object) -> Outbreak:
    if isinstance(data, Outbreak):
        return data
    remedy = (
        "Count them by row with data.binned()."
        if isinstance(data, Events)
        else "Make one with zoo.Outbreak(frame, population), zoo.read or datasets.load."
    )
    raise InputError(f"This model needs an Outbreak, but was given {type(data).__name__}. {remedy}")
