"""The names that an observed column can have, as a variable of PyMC, of xarray and of NetCDF."""

import re
from collections.abc import Collection

import pandas as pd
import pymc as pm

from zoo.errors import InputError

_SAMPLE_DIMENSIONS = ("chain", "draw")
# NetCDF reads these as paths or can't write them, and PyMC reads colons as a sub-model's mark.
_UNWRITABLE = re.compile(r"[/\x00-\x1f]|^\.{0,2}$|^:|:$|::")


def require_column_names(names: Collection[str], frame: pd.DataFrame) -> None:
    # A column with blanks has a dimension of its own.
    own = [f"{name}_time" for name in names if name in frame and frame[name].hasnans]
    for name in names:
        if name in (*_SAMPLE_DIMENSIONS, "time", *own) or name.startswith("zoo_marker_"):
            raise _refused(name, "zoo uses it for a dimension of the results, or in the model")
        if _UNWRITABLE.search(name):
            raise _refused(
                name,
                "a name can't be empty or only dots, hold a slash, a control character or '::', "
                "or have a colon at either end",
            )


def require_variable_names(model: pm.Model) -> None:
    for name in _SAMPLE_DIMENSIONS:
        if name in model.named_vars:
            raise InputError(
                f"The model has a variable called {name!r}, which is the name of a dimension of "
                "its draws. Rename it, and any column that it is named after."
            )


def require_unused(name: str) -> None:
    """For a column that is about to be a variable of the model in context."""
    model = pm.modelcontext(None)
    if model.name_for(name) in (*model.root.named_vars, *model.coords):
        raise _refused(name, "the model already has a variable or a dimension of that name")


def _refused(name: str, reason: str) -> InputError:
    return InputError(
        f"Column {name!r} can't be observed under that name, because {reason}. Rename it in the "
        f"file, or with frame.rename(columns={{{name!r}: 'reported'}}) before making the Outbreak."
    )


def require_new(name: str) -> None:
    """For a quantity that is about to be a variable of the model in context."""
    model = pm.modelcontext(None)
    if model.name_for(name) in model.root.named_vars:
        raise InputError(f"The model already has a variable called {name!r}. Rename one of them.")
