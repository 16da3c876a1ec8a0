"""Reading the values of command-line options."""

import argparse
import ast
import os
import re
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zoo._cache import can_write, expanded
from zoo.catalogue import find_structure
from zoo.errors import InputError

if TYPE_CHECKING:
    from zoo.cli.results_folder import ResultsFolder

_FLAGS = {"columns": "column", "step_options": "step-option", "factories": "only"}


def add_out(add: Callable[..., Any], usual: str) -> None:
    add("--out", default=usual, metavar="FOLDER", help=f"(default: {usual})")


def add_title(add: Callable[..., Any]) -> None:
    add("--title", metavar="TEXT", help="the report's heading (default: the data's name)")


def flag_of(keyword: str) -> str:
    """The flag that gives a keyword, with its dashes."""
    return "--" + _FLAGS.get(keyword, keyword.replace("_", "-"))


def pairs(flag: str, given: Iterable[str] | None) -> dict[str, str]:
    """A repeated option of the form NAME=VALUE."""
    found = {}
    for item in given or ():
        name, equals, value = item.partition("=")
        if not equals or not name.strip():
            raise InputError(f"{flag} takes NAME=VALUE, but was given {item!r}.")
        if name.strip() in found:
            raise InputError(f"{flag} gives {name.strip()!r} twice. Give it once.")
        found[name.strip()] = value.strip()
    return found


def literal(text: str) -> Any:
    """A number, list, map, true, false or none if the text spells one; otherwise the text."""
    words = {"true": True, "false": False, "null": None}
    if text.lower() in words:
        return words[text.lower()]
    try:
        return ast.literal_eval(text)
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        return text


def names_in(text: str) -> list[str]:
    """Separated by commas."""
    return [word.strip() for word in text.split(",") if word.strip()]


def count_or_rows(text: str) -> Any:
    """A number of fits, or the last row of each."""
    return int(text) if text.isdecimal() else list(map(literal, names_in(text)))


def add_past_fits(add: Callable[..., Any], flag: str) -> None:
    """A flag for `count_or_rows` to read."""
    add(
        flag,
        default="5",
        metavar="N|DATES",
        help="how many fits, spread evenly, or the last row of each (with revisions, any day), "
        "separated by commas; a single number needs a comma after it (default: 5)",
    )


def compartments(text: str) -> Any:
    """A catalogue name, or flows such as 'cases: S -> I: beta*S*I/N; I -> R: gamma*I'."""
    if "->" not in text:
        return find_structure(text)
    from zoo.dynamics.compartments import Compartments
    from zoo.dynamics.flow import Flow

    flows = []
    for part in filter(str.strip, text.split(";")):
        found = re.fullmatch(r"\s*(?:(\w+)\s*:)?\s*(\w*)\s*->\s*(\w*)\s*:(.+)", part, re.DOTALL)
        if not found:
            raise InputError(f"The flow {part.strip()!r} must look like 'cases: S -> I: RATE'.")
        flows.append(Flow(found[2] or None, found[3] or None, found[4].strip(), found[1] or ""))
    return Compartments(*flows)


def is_saved_fit(word: str) -> bool:
    return word.lower().endswith(".nc")


def other_flag(arguments: argparse.Namespace, usable: Collection[str]) -> str | None:
    """The first that was given and is not `usable`."""
    given = (k for k, x in vars(arguments).items() if k not in usable and x not in (None, []))
    return next(map(flag_of, given), None)


def named_files(words: Iterable[str]) -> tuple[Path, ...]:
    """Every file that the words of DATA could mean, as FILE or as NAME=FILE."""
    texts = (text for word in words for text in (word, word.partition("=")[2].strip()))
    return tuple(filter(os.path.isfile, map(expanded, texts)))


def output_folder(text: str, data: Iterable[str] = ()) -> "ResultsFolder":
    """Check, before any long work, that results can go here. It creates nothing."""
    from zoo.cli.results_folder import ResultsFolder

    folder = expanded(text)
    whole = folder.resolve()
    existing = next((path for path in (whole, *whole.parents) if os.path.lexists(path)), whole)
    if not can_write(existing):
        raise InputError(
            f"--out is {text!r}, but {str(existing)!r} is not a folder that can be written to. "
            "Choose another."
        )
    return ResultsFolder(folder, named_files(data))


def encodable(text: str) -> str:
    """With escapes for the bytes of an argument or a file's name that were not valid text."""
    return text.encode(errors="backslashreplace").decode()
