"""Reading the values of command-line options."""

import ast
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from zoo.catalogue import find_structure
from zoo.errors import InputError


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


def output_folder(text: str) -> Path:
    """Check, before any long work, that results can go here. It creates nothing."""
    import tempfile

    folder = Path(text)
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError:
        raise InputError(
            f"--out is {text!r}, but {str(existing)!r} is not a folder that can be written to. "
            "Choose another."
        ) from None
    return folder
