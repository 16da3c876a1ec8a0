"""A data set as a table, to print or to write as CSV."""

import io
import warnings
from typing import Any

from zoo.errors import InputError, ZooWarning

ANY_POPULATION = 10**15  # for a preview, which compares no count with it


def shown_table(data: Any) -> Any:
    import pandas as pd

    from zoo.data.outbreak import Outbreak
    from zoo.reading.clean_table import plain_table

    if not isinstance(data, Outbreak):
        cases = pd.RangeIndex(1, len(data) + 1, name="case")
        return pd.DataFrame({"removal_time": data.removal_times}, cases)
    return plain_table(data)


def written_table(data: Any) -> Any:
    """The plain table if it reads back the same with no warning, and otherwise the full one."""
    from zoo.data.outbreak import Outbreak
    from zoo.reading.clean_table import full_table
    from zoo.reading.reader import read

    plain = shown_table(data)
    if not isinstance(data, Outbreak):
        return plain
    full = full_table(data)
    try:
        with warnings.catch_warnings(action="error", category=ZooWarning):
            again = read(io.StringIO(plain.to_csv()), population=ANY_POPULATION)
    except (InputError, ZooWarning):
        return full
    return plain if full_table(again).equals(full) and again.row_unit == data.row_unit else full
