"""What a command says on standard error while it works."""

import contextlib
import sys
from collections.abc import Collection, Iterable, Iterator


def say(*lines: str) -> None:
    for line in lines:
        print(line, file=sys.stderr)


def say_warnings(cautions: Iterable[str], said: Collection[str] = ()) -> list[str]:
    """Print each once, unless it has been `said`. Those that it prints are for the report."""
    new = [x for x in dict.fromkeys(cautions) if x not in said]
    say(*(f"Warning: {x}" for x in new))
    return new


@contextlib.contextmanager
def kept_warnings() -> Iterator[list[str]]:
    """Collect our own warnings, to be printed and reported in their place; pass on the others."""
    from zoo.data.group_messages import gathering

    with gathering(ours := list[str]()):
        yield ours
