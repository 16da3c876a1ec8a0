"""A fit as one NetCDF file: the ArviZ tree, with what we add as attributes of its root."""

import contextlib
import hashlib
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from zoo._version import __version__
from zoo.errors import InputError
from zoo.files import write_whole
from zoo.problem import Problem, as_problem
from zoo.results.migrations import format_1_kind, upgraded_call

type Signature = dict[str, dict[str, Any]]

FORMAT = 3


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
    plain = (str, int, float, np.number, np.ndarray)
    return {
        key: value if isinstance(value, plain) and not isinstance(value, bool) else str(value)
        for key, value in attrs.items()
    }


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
            name: {"zlib": True, "complevel": 1, "fletcher32": True}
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
    write_whole(path, content)


def read(path: str | os.PathLike[str]) -> Saved:
    path = Path(path).expanduser()
    shown = repr(str(path))
    if not path.is_file():
        raise InputError(f"There is no file at {shown}. Give the path of a saved fit, like fit.nc.")
    damaged = InputError(f"{shown} is damaged or is not a saved fit. Restore a copy, or fit again.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
    except PermissionError:
        raise
    except Exception as error:  # HDF5 reports damage through many kinds of error
        raise damaged from error
    ours = {key: tree.attrs.pop(key) for key in list(tree.attrs) if str(key).startswith("epizoo_")}
    if "epizoo_format" not in ours:
        raise InputError(
            f"{shown} was not saved by zoo. Open it with arviz.from_netcdf, and wrap it with "
            "zoo.Fit(model, idata)."
        )
    if ours["epizoo_format"] > FORMAT:
        raise InputError(
            f"{shown} was saved by epizoo {ours.get('epizoo_version')} in format "
            f"{ours['epizoo_format']}, and this is {__version__}, which reads up to format "
            f"{FORMAT}. Upgrade epizoo."
        )
    texts = [str(ours.get(f"epizoo_{key}")) for key in ("specification", "state")]
    if _digest(*texts) != ours.get("epizoo_checksum") or "posterior" not in tree.children:
        raise damaged
    state = json.loads(texts[1])
    if ours["epizoo_format"] == 1:
        state["problems"] = [(text, format_1_kind(text)) for text in state["problems"]]
    problems = [Problem(*x) for x in state["problems"]]
    call = upgraded_call(texts[0], ours["epizoo_format"], list(map(str, tree["posterior"])))
    return Saved(tree, call, problems, state["seed"], state.get("signature"))
