"""Building, sampling and loading a fit. Each step prints its warnings, and returns them too."""

import contextlib
import sys
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pymc as pm

from zoo.cli.data_options import LoadedData
from zoo.cli.messages import kept_warnings, say, say_warnings
from zoo.cli.model_options import ModelCall
from zoo.cli.results_folder import Run
from zoo.results.fitted import Fit, load
from zoo.results.fitting import fit


def build(call: ModelCall, loaded: LoadedData) -> tuple[pm.Model, list[str]]:
    with kept_warnings() as raised:
        model = call.build(loaded.data)
    say(*loaded.notes)
    return model, [*say_warnings(raised), *call.cautions]


def sample_and_save(
    model: pm.Model, sampling: Mapping[str, Any], run: Run, file: str = "fit.nc", whose: str = ""
) -> tuple[Fit, list[str]]:
    """The draws are saved at once, so that a later failure costs no sampling."""
    with kept_warnings() as raised:
        result = fit(model, **sampling)
    with _without_dask_clusters():
        result.save(run.path(file))
    return result, say_warnings(whose + x for x in raised if x not in result.problems)


def load_saved(path: str, said: Collection[str] = ()) -> tuple[Fit, list[str]]:
    with kept_warnings() as raised:
        result = load(path)
    return result, say_warnings(raised, [*said, *result.problems])


@contextlib.contextmanager
def _without_dask_clusters() -> Iterator[None]:
    """xarray would spend a quarter of a second importing them, only to find that none is open."""
    if "distributed" in sys.modules:
        yield
        return
    sys.modules["distributed"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules["distributed"]
