"""Values and calls as Python, for the script with which a report ends."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from zoo import catalogue


def as_keywords(options: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value!r}" for key, value in options.items())


def call_code(function: str, /, *values: Any, **keywords: Any) -> str:
    return f"{function}({', '.join(filter(None, [*map(repr, values), as_keywords(keywords)]))})"


def relative_paths(files: Sequence[str]) -> tuple[list[str], str]:
    """A report is passed around, so it names files without saying where its author keeps them.

    The second result is a comment on where to run the script, if that needs saying.
    """
    if not any(Path(file).is_absolute() for file in files):
        return list(files), ""
    paths = [Path(os.path.normpath(Path(file).absolute())) for file in files]
    folder, comment = Path.cwd(), ""
    if folder == folder.parent or not all(path.is_relative_to(folder) for path in paths):
        folder = Path(os.path.commonpath([path.parent for path in paths]))
        comment = "# Run this in the folder that holds the data.\n"
    return [path.relative_to(folder).as_posix() for path in paths], comment


def as_python(value: Any) -> str:
    """Sizes, contacts and series are written out, so the script needs none of their files."""
    import pandas as pd

    from zoo.building.curve import Curve
    from zoo.dynamics.compartments import Compartments

    if isinstance(value, Compartments):
        return _declaration(value)
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key!r}: {as_python(x)}' for key, x in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_python, value))}]"
    if isinstance(value, pd.Series | pd.DataFrame):
        index = repr(value.index.tolist())
        if isinstance(value.index, pd.DatetimeIndex):
            index = f"pd.to_datetime({value.index.astype(str).tolist()!r})"
        cells = value.tolist() if isinstance(value, pd.Series) else value.to_dict("list")
        return f"pd.{type(value).__name__}({cells!r}, {index})"
    if dataclasses.is_dataclass(value):
        own = ((x, getattr(value, x.name)) for x in dataclasses.fields(value) if x.init)
        given = (f"{x.name}={as_python(y)}" for x, y in own if repr(y) != repr(x.default))
        home = "zoo.curves" if isinstance(value, Curve) else "zoo"
        return f"{home}.{type(value).__name__}({', '.join(given)})"
    return repr(value)


def _declaration(declared: Any) -> str:
    from zoo.dynamics.stages import Staged, unstaged
    from zoo.dynamics.strata import Stratified

    if isinstance(declared, Stratified):
        return _declaration(declared.within) + "".join(
            _stratum(declared, place) for place in range(len(declared.strata))
        )
    if isinstance(declared, Staged):
        counts = (f"{name}={len(x)}" for name, x in declared.sums.items() if len(x) > 1)
        return f"{_declaration(unstaged(declared))}.stages({', '.join(counts)})"
    named = (x for x in catalogue.STRUCTURES if catalogue.find_structure(x) is declared)
    return next((f"models.{name}" for name in named), repr(declared))


def _stratum(declared: Any, place: int) -> str:
    stratum, levels = declared.strata[place], declared.levels
    people = declared.sizes.reshape(*levels.shape[: place + 1], -1).sum(axis=-1)
    columns = people.reshape(-1, len(stratum.labels)).T if place else people
    sizes = repr(dict(zip(stratum.labels, columns.tolist(), strict=True)))
    if place:
        earlier = type(levels)(levels.dims[:place], levels.labels[:place])
        sizes = f"pd.DataFrame({sizes}, {list(earlier.cells)!r})"
    matrices = {setting: list(map(list, x)) for setting, x in stratum.contacts}
    contacts = f", {matrices.get('', matrices)!r}" if matrices else ""
    return f".stratify({stratum.name!r}, {sizes}{contacts})"
