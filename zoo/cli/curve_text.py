"""A curve written on the command line, such as "Steps(at=20, levels=[0.5, 0.1])". It is not run."""

import ast
import dataclasses
import re
from typing import Any

from zoo.cli.options import literal
from zoo.errors import InputError, require_known

_CALL = re.compile(r"(?:zoo\.)?(?:curves\.)?((\w+)\(.*\))", re.DOTALL)


def number_or_curve(text: str) -> Any:
    if not (found := _CALL.fullmatch(text)):
        return literal(text)
    from zoo import curves

    require_known("curve", [found[2]], curves.__all__)
    kind = getattr(curves, found[2])
    try:
        call: Any = ast.parse(found[1], mode="eval").body
        given = [ast.literal_eval(x) for x in call.args]
        keywords = {x.arg: ast.literal_eval(x.value) for x in call.keywords}
        if isinstance(call.func, ast.Name):
            return kind(*given, **keywords)
    except (SyntaxError, ValueError, TypeError, AttributeError, RecursionError, MemoryError):
        pass
    raise InputError(
        f"The curve {text!r:.200} can't be read. {found[2]} takes "
        f"{', '.join(x.name for x in dataclasses.fields(kind))}, each a number or a list of them."
    )
