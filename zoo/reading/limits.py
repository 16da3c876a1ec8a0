"""The largest table that is read."""

from zoo.errors import InputError

MAX_BYTES = 500_000_000  # after unpacking, too
MAX_ROWS = 10_000_000
MAX_COLUMNS = 100_000
MAX_CELLS = 100_000_000
MAX_PERIODS = 1_000_000  # rows made by counting a line list or by filling in zeros
CUT_IT_DOWN = "Cut it down to the place and the columns that you need."


def check_bytes(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{name} is over the limit of {MAX_BYTES // 10**6} MB. {CUT_IT_DOWN}")


def check_size(name: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} has {rows:,} rows of {columns:,} cells, and the limit is {MAX_ROWS:,} rows, "
            f"{MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells. {CUT_IT_DOWN}"
        )
