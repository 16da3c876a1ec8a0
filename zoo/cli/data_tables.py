"""A data set as a table, to print or to write as CSV."""

import io
import warnings
from typing import Any

from zoo.errors import InputError, ZooWarning, warn

ANY_POPULATION = 10**15  # for a preview, which compares no count with it


def shown_table(data: Any) -> Any:
    import pandas as pd

    from zoo.data.outbreak import Outbreak
    from zoo.data.panel import Panel
    from zoo.reading.clean_table import plain_table

    if isinstance(data, Panel):
        tables = {x: plain_table(own).assign(population=own.population) for x, own in data.items()}
        return pd.concat(tables, names=_group_headings(data))
    if not isinstance(data, Outbreak):
        cases = pd.RangeIndex(1, len(data) + 1, name="case")
        return pd.DataFrame({"removal_time": data.removal_times}, cases)
    return plain_table(data)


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
    from zoo.data.panel import Panel
    from zoo.reading.clean_table import full_table
    from zoo.reading.reader import read

    plain = shown_table(data)
    if isinstance(data, Panel):
        _warn_of_losses(data)
    if not isinstance(data, Outbreak):
        return plain
    full = full_table(data)
    try:
        with warnings.catch_warnings(action="error", category=ZooWarning):
            again = read(io.StringIO(plain.to_csv()), population=ANY_POPULATION)
    except (InputError, ZooWarning):
        return full
    return plain if full_table(again).equals(full) and again.row_unit == data.row_unit else full
