"""From a DataFrame or a Parquet file to a grid of text."""

import datetime
import io
from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import InputError
from zoo.reading import limits
from zoo.reading.header import named


def from_parquet(raw: bytes, name: str) -> pd.DataFrame:
    import pyarrow
    from pyarrow import parquet

    try:
        about = parquet.read_metadata(io.BytesIO(raw))
        limits.check_size(name, about.num_rows, about.num_columns)
        groups = [about.row_group(k) for k in range(about.num_row_groups)]
        limits.check_bytes(f"{name}, unpacked,", sum(group.total_byte_size for group in groups))
        # A cell may hold a list of any length.
        values = sum(g.column(k).num_values for g in groups for k in range(about.num_columns))
        limits.check_size(name, about.num_rows, values // max(about.num_rows, 1))
        # As a dictionary, text that is repeated in every row is held once.
        paths = [column.path for column in about.schema]
        return parquet.ParquetFile(io.BytesIO(raw), read_dictionary=paths).read().to_pandas()
    except (pyarrow.ArrowException, OSError):
        raise InputError(
            f"{name} is a Parquet file that is damaged or cut short. Download it again."
        ) from None


def cells_of(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """The cells as text under their headings, with any index that means something."""
    limits.check_size(name, *frame.shape)
    if frame.empty:
        raise InputError(f"There are no rows or no columns in {name}, so there is nothing to read.")
    unnamed = frame.index.names == [None]
    if not (unnamed and pd.api.types.is_integer_dtype(frame.index)):
        labels = frame.index.rename("time") if unnamed else frame.index
        if not set(labels.names) <= set(frame.columns):
            frame = frame.set_axis(labels).reset_index(allow_duplicates=True)
    return as_text(frame).set_axis(named([_text(heading) for heading in frame.columns]), axis=1)


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for place, (_, cells) in enumerate(frame.items()):
        try:
            codes, values = pd.factorize(cells)
        except TypeError:  # cells that hold lists or the like
            codes, values = pd.factorize(cells.map(str))
        if isinstance(values, pd.PeriodIndex):
            values = values.to_timestamp(how="end").normalize()
        if isinstance(values, pd.DatetimeIndex):
            stamps = np.datetime_as_string(values.tz_localize(None).to_numpy(), "s")
            values = np.char.replace(stamps, "T00:00:00", "") if len(stamps) else stamps
            if str(getattr(cells.dtype, "tz", "")) == "UTC":
                values = np.char.add(stamps, "Z")
        columns[place] = np.array([*map(_text, values.tolist()), ""], object)[codes]
    return pd.DataFrame(columns, pd.RangeIndex(1, len(frame) + 1), dtype=object)


def _text(value: Any) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()[:19].removesuffix("T00:00:00")
    if isinstance(value, tuple):
        return " ".join(map(_text, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
