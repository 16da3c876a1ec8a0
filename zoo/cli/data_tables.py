"""A data set as a table, to print or to write as CSV."""

import io
import warnings
from collections.abc import Callable
from typing import Any

from zoo.errors import InputError, ZooWarning, warn

_SHOWN_DELAYS = 365


def shown_table(data: Any) -> Any:
    import pandas as pd

    from zoo.data.outbreak import Outbreak
    from zoo.data.panel import Panel
    from zoo.reading.clean_table import plain_table

    if isinstance(data, Panel):
        return _by_group(data, plain_table)
    if not isinstance(data, Outbreak):
        cases = pd.RangeIndex(1, len(data) + 1, name="case")
        return pd.DataFrame({"removal_time": data.removal_times}, cases)
    return plain_table(data)


def _by_group(panel: Any, table_of: Callable[[Any], Any]) -> Any:
    import pandas as pd

    tables = {x: table_of(own) for x, own in panel.items()}
    if panel.population is not None:
        tables = {x: own.assign(population=panel[x].population) for x, own in tables.items()}
    return pd.concat(tables, names=_group_headings(panel))


def told_of_delays(data: Any) -> list[str]:
    """A sentence on each revised column, over all the groups."""
    import numpy as np

    from zoo.data.panel import each_group
    from zoo.data.triangle import triangle

    groups = list(each_group(data).values())
    revised: list[Any] = [x for x in groups if getattr(x, "_history", None) is not None]
    told = []
    for name in dict.fromkeys(name for x in revised for name in x._history.columns):
        each = [triangle(x, name, _SHOWN_DELAYS) for x in revised if name in x._history.columns]
        counts = np.sum([np.nansum(x.counts, axis=0) for x in each], axis=0)
        late, untimed = (sum(getattr(x, part).sum() for x in each) for part in ("late", "untimed"))
        if (total := counts.sum() + late) > 0:
            delays = np.searchsorted(counts.cumsum(), [0.5 * total, 0.9 * total])
            half, most = (x if x <= _SHOWN_DELAYS else f"over {_SHOWN_DELAYS}" for x in delays)
            told.append(
                f"Of the {name} reported so far, half came with a delay of at most {half} and 90% "
                f"of at most {most}, counted in rows."
            )
        if untimed:
            told.append(
                f"{untimed:,.10g} {name} say nothing of their delay, since they came before the "
                "first version or in a break between versions."
            )
    return told


def _group_headings(panel: Any) -> list[str]:
    return ["group", "group_2"] if isinstance(next(iter(panel)), tuple) else ["group"]


def _warn_of_losses(panel: Any) -> None:
    lost = {
        "the cases before their first row": any(x.earlier_cases for x in panel.values()),
        "which rows are incomplete": panel._wide().incomplete_from is not None,
    }
    if any(lost.values()):
        warn(
            f"A table by group does not hold {' or '.join(x for x in lost if lost[x])}. To keep "
            "that, give a model the original file, with the same flags."
        )


def written_table(data: Any) -> Any:
    """The plain table if it reads back the same with no warning, and otherwise the full one."""
    from zoo.data.outbreak import Outbreak
    from zoo.data.panel import Panel, each_group
    from zoo.reading.clean_table import full_table, revised_table
    from zoo.reading.reader import read

    groups = list(each_group(data).values())
    if all(getattr(x, "_history", None) is not None for x in groups):
        return _by_group(data, revised_table) if isinstance(data, Panel) else revised_table(data)
    plain = shown_table(data)
    if isinstance(data, Panel):
        _warn_of_losses(data)
    if not isinstance(data, Outbreak):
        return plain
    full = full_table(data)
    try:
        with warnings.catch_warnings(action="error", category=ZooWarning):
            again = read(io.StringIO(plain.to_csv()))
    except (InputError, ZooWarning):
        return full
    return plain if full_table(again).equals(full) and again.row_unit == data.row_unit else full
