"""Lists and counts, as a message words them."""

from collections.abc import Iterable
from typing import Any


def listed(items: Iterable[str], word: str = "and") -> str:
    """Like "a, b and c"."""
    *most, last = items
    return f"{', '.join(most)} {word} {last}" if most else last


def a_few(items: Iterable[Any], most: int = 8) -> str:
    """Like "a, b, c and 12 more"."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
