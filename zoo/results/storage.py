"""A fit as one NetCDF file: the ArviZ tree, with what we add as attributes of its root."""

import contextlib
import hashlib
import json
import os
import re
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from zoo._version import __version__
from zoo.building.specification import refusing_malformed
from zoo.errors import InputError, whole_number
from zoo.files import write_whole
from zoo.problem import Problem, as_problem
from zoo.results import seal
from zoo.results.migrations import format_1_kind, upgraded_call

type Signature = dict[str, dict[str, Any]]

FORMAT = 3
_FIRST_SEALED = 3
_COMPRESSED, _SAMPLED = {"zlib": True, "complevel": 1}, 8192


@dataclass(frozen=True)
class Saved:
    idata: xr.DataTree
    specification: str  # JSON, or empty if no factory built the model
    problems: list[Problem]
    seed: int  # for the hidden states that forecasts go on from
    signature: Signature | None = None  # by which the model is known again


def _digest(*texts: str) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()


def _storable(attrs: dict[Any, Any]) -> dict[Any, Any]:
    def fits(value: Any) -> bool:
        if isinstance(value, list):
            return all(isinstance(item, str) for item in value)
        plain = isinstance(value, str | int | float | np.number | np.ndarray)
        return plain and not isinstance(value, bool)

    return {key: value if fits(value) else str(value) for key, value in attrs.items()}


def _as_list(names: Any) -> list[str]:
    """NetCDF gives a list of one back as text, and formats 1 and 2 kept any list as its repr."""
    if isinstance(names, str) and names.startswith("["):
        return re.findall(r"'([^']*)'", names)
    return np.atleast_1d(names).tolist()


class ForeignFileError(InputError):
    """A whole NetCDF file that is somebody else's, and so must not be replaced."""


def _is_compressible(values: Any) -> bool:
    """Judged from a sample. Draws of real numbers are as good as noise, and slow to compress."""
    sample = np.ascontiguousarray(values.flat[:_SAMPLED]).tobytes()
    return len(zlib.compress(sample, 1)) < 0.8 * len(sample)


def write(saved: Saved, path: str | os.PathLike[str]) -> None:
    path = Path(path).expanduser()
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Can't save to {str(path)!r}. Give a file in a folder that exists.")
    tree = saved.idata.copy()
    encoding = {}
    for node in tree.subtree:
        node.attrs = _storable(node.attrs)
        for name, labels in node.to_dataset(inherit=False).coords.items():
            if labels.dtype == object and not all(isinstance(x, str) for x in labels.values.flat):
                # NetCDF has no type for labels such as tuples or periods.
                node.coords[name] = labels.dims, [str(x) for x in labels.values]
        encoding[node.path] = {
            name: {"fletcher32": True} | (_COMPRESSED if _is_compressible(x.values) else {})
            for name, x in node.data_vars.items()
            if x.ndim and x.size and x.dtype.kind in "fiub"
        }
    problems = [(x, as_problem(x, "sampler").kind) for x in saved.problems]
    state = json.dumps({"problems": problems, "seed": saved.seed, "signature": saved.signature})
    tree.attrs |= {
        "epizoo_format": FORMAT,
        "epizoo_version": __version__,
        "epizoo_specification": saved.specification,
        "epizoo_state": state,
        "epizoo_checksum": _digest(saved.specification, state),
    }
    # Made in memory, because HDF5 can crash the process when a disk fills under it.
    # With a Dask cluster open, xarray would ask it for a lock on that memory, and fail.
    dask = sys.modules.get("dask")
    with dask.config.set(scheduler="synchronous") if dask else contextlib.nullcontext():
        content = tree.to_netcdf(engine="h5netcdf", encoding=encoding)
    write_whole(path, seal.sealed(content))


def read(path: str | os.PathLike[str]) -> Saved:
    path = Path(path).expanduser()
    shown = repr(str(path))
    if not path.is_file():
        raise InputError(f"There is no file at {shown}. Give the path of a saved fit, like fit.nc.")
    damaged = InputError(f"{shown} is damaged or is not a saved fit. Restore a copy, or fit again.")
    if (condition := seal.condition(path)) == "damaged":
        raise damaged
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
    except PermissionError:
        raise
    except Exception as error:  # HDF5 reports damage through many kinds of error
        raise damaged from error
    ours = {key: tree.attrs.pop(key) for key in list(tree.attrs) if str(key).startswith("epizoo_")}
    if "epizoo_format" not in ours:
        raise ForeignFileError(
            f"{shown} was not saved by zoo. Open it with arviz.from_netcdf, and wrap it with "
            "zoo.Fit(model, idata)."
        )
    number = ours["epizoo_format"]
    if not isinstance(number, int | np.integer) or number < 1:
        raise damaged
    if number > FORMAT:
        raise InputError(
            f"{shown} was saved by epizoo {ours.get('epizoo_version')} in format "
            f"{number}, and this is {__version__}, which reads up to format {FORMAT}. "
            "Upgrade epizoo."
        )
    if number >= _FIRST_SEALED and condition != "sealed":
        raise InputError(
            f"{shown} is damaged, or another program has changed it since it was saved. Restore a "
            "copy. To use changed draws, open it with arviz.from_netcdf, and wrap it with "
            "zoo.Fit(model, idata)."
        )
    texts = [str(ours.get(f"epizoo_{key}")) for key in ("specification", "state")]
    if _digest(*texts) != ours.get("epizoo_checksum") or "posterior" not in tree.children:
        raise damaged
    for node in tree.subtree:
        if "sample_dims" in node.attrs:
            node.attrs["sample_dims"] = _as_list(node.attrs["sample_dims"])
    with refusing_malformed(f"What {shown} records of its fit"):
        state = json.loads(texts[1])
        if number == 1:
            state["problems"] = [(text, format_1_kind(text)) for text in state["problems"]]
        problems = [Problem(*x) for x in state["problems"]]
        seed = whole_number("Its seed", state["seed"], 0)
    with refusing_malformed(f"The specification in {shown}"):
        call = upgraded_call(texts[0], int(number), list(map(str, tree["posterior"])))
    return Saved(tree, call, problems, seed, state.get("signature"))
