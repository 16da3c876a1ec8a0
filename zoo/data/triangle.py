"""The reporting triangle of one column of an outbreak."""

from zoo.data.delay_counts import Triangle, triangle_of
from zoo.data.given_revisions import require_adding_up
from zoo.data.levels import indexed
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Wide
from zoo.errors import InputError, require_known


def triangle(data: Outbreak, column: str, max_delay: int | None = None) -> Triangle:
    """By default `max_delay` is the longest that was observed. A `Wide` takes `cases[North]`."""
    require_known("column", [column], data.frame.columns)
    if isinstance(data, Wide):
        data, column = next(
            (own, name)
            for label, own in data.panel.items()
            for name in own.frame
            if indexed(name, label) == column
        )
    history = data._history
    if history is None or column not in history.columns:
        raise InputError(
            f"The data don't say when the counts of {column!r} were reported. Read them with "
            "reported= (--reported) or versions= (--versions)."
        )
    require_adding_up(history, data.frame[[column]])
    known_on = data._time(data.known_on)
    return triangle_of(history, data.frame[column], data._lengths, known_on, max_delay)
