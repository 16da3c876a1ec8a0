"""Values written like Python, such as "Pooled(Steps(at=20))". The text is parsed, and never run."""

import ast
import inspect
import re
from typing import Any

import zoo
from zoo.cli.options import literal
from zoo.cli.side_tables import read_series
from zoo.errors import InputError, require_known

_CALL = re.compile(r"(?:zoo\.)?(?:curves\.)?(\w+)\(.*\)", re.DOTALL)
_CURVES = ("Given", "Logistic", "RandomWalk", "Smooth", "Steps")
_KINDS = (*_CURVES, "Pooled", "Survey", "Reporting")
_UNREADABLE = (SyntaxError, ValueError, TypeError, RecursionError, MemoryError)


def number_or_curve(text: str) -> Any:
    if found := _CALL.fullmatch(text):
        require_known("curve", [found[1]], _CURVES)
    return model_value(text)


def model_value(text: str) -> Any:
    """A literal, or one of `_KINDS`. A distribution stays text, for the library to read."""
    found = _CALL.match(text)
    name = found[1] if found and found[1] in _KINDS else None
    if name is None and not text.startswith(("{", "[")):
        return literal(text)
    try:
        return _value(ast.parse(text, mode="eval").body)
    except InputError:
        raise
    except _UNREADABLE:
        if name is None:
            return text
    takes = ", ".join(inspect.signature(_maker(name)).parameters)
    raise InputError(
        f"{'The curve ' * (name in _CURVES)}{text!r:.200} can't be read. {name} takes {takes}, "
        "each a number or a list of them, or text in quotes, like '1.5 to 3'."
    )


def _maker(name: str) -> Any:
    return _given if name == "Given" else getattr(zoo.curves if name in _CURVES else zoo, name)


def _given(
    file: str, column: str, time: str | None = None, by: str | None = None, where: Any = None
) -> Any:
    return zoo.curves.Given(read_series(file, column, time, by, where))


def _value(node: ast.expr) -> Any:
    if isinstance(node, ast.Dict):
        pairs = zip(node.keys, node.values, strict=True)
        found = {ast.literal_eval(key or ""): _value(value) for key, value in pairs}
        if len(found) < len(node.keys):
            raise InputError(f"{ast.unparse(node):.200} gives a name twice. Give each once.")
        return found
    if isinstance(node, ast.List):
        return list(map(_value, node.elts))
    if not isinstance(node, ast.Call):
        return ast.literal_eval(node)
    name = ast.unparse(node.func).removeprefix("zoo.").removeprefix("curves.")
    if not (name.isidentifier() and name[0].isupper()):
        raise ValueError(name)
    if name not in _KINDS:
        return ast.unparse(node)
    keywords = {str(x.arg): _value(x.value) for x in node.keywords}
    return _maker(name)(*map(_value, node.args), **keywords)
