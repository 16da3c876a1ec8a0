"""Parameters and initial sizes that are given as arrays, with one value for each run."""

import contextlib
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.arrays import Floats
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError
from zoo.simulation.inputs import finite_number, require_map


class GivenDraws:
    """`count` is the number of runs, and `labels` has the chain and draw of each, if known.

    A posterior holds more than a declaration's parameters, so what comes from one may go unused.
    """

    def __init__(
        self, compartments: Compartments, parameters: Any, initial: Any, runs: int
    ) -> None:
        if isinstance(parameters, xr.DataTree):
            parameters = parameters.children.get("posterior", parameters).to_dataset()
        self.parameters = require_map("parameters", parameters, compartments.parameters)
        self.initial = require_map("initial", initial, compartments.names)
        self._spare = {
            name
            for name, x in self.parameters.items()
            if isinstance(parameters, pd.DataFrame) or isinstance(x, xr.DataArray)
        }
        self._taken: set[str] = set()
        declared = compartments.parameters
        main = {x: self.parameters[x] for x in declared if _is_array(self.parameters.get(x))}
        # The parts of a curve, such as beta_before, may be the only arrays.
        curved = tuple(f"{x}_" for x in declared if hasattr(self.parameters.get(x), "track"))
        parts = {k: x for k, x in self.parameters.items() if str(k).startswith(curved)}
        main |= {k: x for k, x in parts.items() if _is_array(x) and not _has_terms(x)}
        sizes = {name: x for name, x in self.initial.items() if _is_array(x)}
        self._flat, self.labels = _flattened(main | sizes)
        self.initial_draws = {name: self._flat[name] for name in sizes}
        self.count = _count(self._flat, runs)

    def take(self, name: str) -> Floats | None:
        """A parameter's values, one for each run or one for all. None if it was not given."""
        if name not in self.parameters:
            return None
        self._taken.add(name)
        if name in self._flat:
            return self._flat[name]
        if _has_terms(value := self.parameters[name]):
            return np.asarray(value, float)
        return np.array([finite_number(f"{name} in parameters", value)])

    def has_draws(self, name: str) -> bool:
        return name in self._spare and _is_array(self.parameters[name])

    def unused(self) -> dict[str, float]:
        """The names that nothing took, and that did not come along with a posterior."""
        return {x: 0.0 for x in self.parameters if x not in self._taken | self._spare}


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or bool(getattr(value, "shape", ()))


def _has_terms(value: Any) -> bool:
    """Whether each draw is itself an array, as the steps of a random walk are."""
    dims = set(getattr(value, "dims", ()))
    return bool(dims & {"draw", "sample"}) and bool(dims - {"chain", "draw", "sample"})


def _flattened(arrays: dict[str, Any]) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Labelled arrays are matched by their labels, and plain ones by position."""
    for name, x in arrays.items():
        over = (
            x.dims if isinstance(x, xr.DataArray) else [getattr(getattr(x, "index", 0), "name", 0)]
        )
        if "time" in over:
            raise InputError(
                f"{name} has a value for each time, but an array gives one for each run. To vary "
                "a parameter over time, give a function, like "
                "lambda t: np.interp(t, times, values)."
            )
    labelled = {name: x for name, x in arrays.items() if isinstance(x, xr.DataArray)}
    labels: dict[str, Any] = {}
    if labelled:
        try:
            matched = xr.broadcast(*xr.align(*labelled.values(), join="exact"))
        except ValueError:
            raise InputError(
                f"The draws of {', '.join(labelled)} have different labels. Take them all from one "
                "posterior, or give their .values."
            ) from None
        first = matched[0]
        arrays = arrays | {
            k: x.transpose(*first.dims) for k, x in zip(labelled, matched, strict=True)
        }
        for label, x in first.coords.items():
            if x.ndim and x.dtype != object and label != "run":
                labels[str(label)] = x.variable.set_dims(first.sizes).values.ravel()
    return {name: _numbers(name, x) for name, x in arrays.items()}, labels


def _numbers(name: str, given: Any) -> Floats:
    with contextlib.suppress(ValueError):  # rows of unequal length
        array = np.asarray(given)
        if array.dtype.kind in "iuf" and array.size and np.isfinite(array).all():
            return array.astype(float).ravel()
    raise InputError(
        f"{name} must be a finite number, or an array of them, but it is {given!r:.80}."
    )


def _count(arrays: dict[str, Floats], runs: int) -> int:
    sizes = {len(x) for x in arrays.values()}
    if len(sizes) > 1:
        found = ", ".join(f"{name} has {len(x):,}" for name, x in arrays.items())
        raise InputError(f"Arrays need one value for each run, but {found}. Give them one length.")
    if sizes and runs not in (1, *sizes):
        raise InputError(
            f"runs is {runs:,}, but there are {sizes.pop():,} draws, and each gets one run. Leave "
            "out runs, or repeat the draws with np.repeat."
        )
    return sizes.pop() if sizes else runs
