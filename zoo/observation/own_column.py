"""A column whose likelihood the user wrote in PyMC, read from the graph.

Its distribution's parameters are functions of a path over the data's rows. To forecast, they are
stretched: whatever ties them to those rows, such as a mask, is taken out. Trial values then show
whether they still agree with the user's, and run on to further rows.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pymc.exceptions import TruncationError
from pytensor.tensor.basic import Alloc
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.shape import SpecifyShape
from pytensor.tensor.subtensor import AdvancedSubtensor, Subtensor

from zoo.arrays import Floats, Integers
from zoo.building.attaching import Series
from zoo.building.columns import Column
from zoo.building.draws import Draws, Evaluator, starting_values, with_observed
from zoo.building.family import Family
from zoo.building.marks import values_of
from zoo.compile.graphs import needed_by, substituted
from zoo.compile.markers import note_of
from zoo.compile.ops import Tensor
from zoo.errors import InputError
from zoo.observation.distributions import RowDistribution

_FURTHER_ROWS = 3
# What PyTensor and NumPy raise when shapes don't fit, or a distribution can't be made or drawn.
_FAILURES = (ValueError, TypeError, IndexError, AssertionError, RuntimeError)


def column_name(variable: Tensor, frame: pd.DataFrame) -> str | None:
    """The column that an observed variable is named after."""
    name = variable.name.rpartition("::")[2]
    return next((x for x in (name, name.removesuffix("_observed")) if x in frame), None)


def series_behind(variable: Tensor, model: pm.Model) -> dict[Tensor, Series]:
    found = needed_by(variable.owner.inputs, model.basic_RVs)
    return {x: note_of(x) for x in found if isinstance(note_of(x), Series)}


class WrongLength(InputError):
    """The model can't be sampled at all."""


class OwnColumn:
    """Making one raises an `InputError` if the variable can't stand for its column.

    Its methods take `Draws` of the model's variables, as "draw NAME", and of the path over some
    rows, as "series NAME". `rows` are those that the variable observes. `no_future` says why it
    can't be predicted on any others.
    """

    def __init__(
        self, variable: Tensor, model: pm.Model, family: Family, frozen: Mapping[Tensor, Tensor]
    ) -> None:
        frame, series = family.timeline.data.frame, series_behind(variable, model)
        self.variable, self.name = variable, str(column_name(variable, frame))
        self.series = sorted({note.name for note in series.values()})
        self._known, self._count = with_observed(model, frozen), len(frame)
        self._inputs = {rv: f"draw {rv.name}" for rv in model.free_RVs}
        self._inputs |= {x: f"series {note.name}" for x, note in series.items()}
        self._start = starting_values(model)
        with self._drawn_by_row():
            self._distribution = RowDistribution(variable, model.basic_RVs)
            self._written = self._evaluator(self._distribution.parameters)
            written = self._written(self._trial())
        self._require_one_length(written)
        self.rows = self._observed_rows(frame[self.name].to_numpy(float))
        with self._drawn_by_row():
            self.log_probability = self._log_probability()
            # The trial values need not be in range. This looks for a missing simulator.
            with contextlib.suppress(ValueError, TruncationError):
                rng = np.random.default_rng(0)
                self._distribution.draw(self._by_row(written, len(self.rows)), rng)
        #: All that its parameters are made of, apart from the path.
        self.uses = set(needed_by(self._written.outputs, [*self._inputs, *self._known]))
        self.variables = [x for x in self._written.inputs if x not in series]
        self._stretched = self._evaluator(self._stretch(self._distribution.parameters))
        self.no_future = None if self._stretches() else self._missing_future()

        on_path, steps = set(series), []
        for x in needed_by(self._stretched.outputs, self._inputs):
            if x.owner and x not in self._inputs and on_path & set(x.owner.inputs):
                on_path.add(x)
                steps.append(x.owner.op)
        #: Whether a row's distribution depends on the path in earlier rows.
        self.looks_back = not all(isinstance(op, Elemwise | DimShuffle) for op in steps)
        is_flow = set(self.series) <= set(family.compartments.flow_names)
        is_flow &= not any(isinstance(op, CumOp) for op in steps)
        weights = tuple((name, 1.0) for name in self.series)
        self.column = Column(self.name, weights, is_flow, self._distribution.noise)

    def predicted(
        self, values: Draws, kept: Any, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The expected values and the reports at the `kept` rows of the series, or at its own."""
        evaluator, count = self._stretched, values[f"series {self.series[0]}"].shape[1]
        if self.no_future:
            evaluator, count = self._written, len(self.rows)
        try:
            parameters = [x[:, kept] for x in self._by_row(evaluator(values), count)]
            reports = self._distribution.draw(parameters, rng)
            return self._distribution.centre(parameters, rng), reports
        except TruncationError:
            raise InputError(
                f"{self.variable.name!r} can't be drawn where its mean is near zero, since PyMC "
                "draws a truncated or hurdle count by rejection. Look a shorter way ahead, or use "
                "a zero-inflated distribution."
            ) from None
        except ValueError as error:
            raise InputError(
                f"{self.variable.name!r} can't be drawn on rows that were not observed, since a "
                f"parameter leaves its range there: {str(error).splitlines()[0]}. Keep it in "
                "range for any path, as pm.math.clip does."
            ) from None

    def _evaluator(self, outputs: Sequence[Tensor]) -> Evaluator:
        return Evaluator(outputs, inputs=self._inputs, known=self._known)

    def _log_probability(self) -> Evaluator:
        # PyMC derives some densities from the graph, and must not go on into the parameters'.
        slots = {x: x.type() for x in self._inputs}
        others = {x: value for x, value in self._known.items() if x is not self.variable}
        (dist,) = substituted([self.variable], others | slots)
        logp = pm.logp(dist, self._known[self.variable])
        return Evaluator([logp], inputs={slots[x]: name for x, name in self._inputs.items()})

    def _by_row(self, parameters: Sequence[Floats], count: int) -> list[Floats]:
        found = []
        for x, axes in zip(parameters, self._distribution.axes, strict=True):
            x = np.expand_dims(x, tuple(range(1, 3 + axes - x.ndim)))
            found.append(np.broadcast_to(x, (len(x), count, *x.shape[2:])))
        return found

    def _trial(self, further: int = 0) -> Draws:
        """Values with nothing special about them, such as a zero that would hide a term."""
        values = {
            f"draw {name}": 0.997 * x + 0.001 if x.dtype.kind == "f" else x
            for name, x in self._start.items()
        }
        for i, name in enumerate(self.series):
            values[f"series {name}"] = 0.5 + np.sin(np.arange(self._count + further) + i)[None] / 4
        return Draws(values, 1)

    @contextlib.contextmanager
    def _drawn_by_row(self) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            raise InputError(
                f"{self.variable.name!r} can't be drawn row by row: {cause}. Give it one of PyMC's "
                "distributions of independent rows, or a pm.CustomDist with logp= and random=."
            ) from None

    def _require_one_length(self, written: Sequence[Floats]) -> None:
        count = len(values_of(self._known[self.variable]))
        for x, axes in zip(written, self._distribution.axes, strict=True):
            if x.ndim > axes + 1 and x.shape[1] not in (1, count):
                raise WrongLength(
                    f"{self.variable.name!r} observes {count} values, but its distribution has "
                    f"{x.shape[1]} rows. Give both the same rows. With initial='first_row', the "
                    "path starts at the second."
                )

    def _picked(self, node: Any) -> Integers | None:
        """The rows that this node takes from a vector over all rows, if it is an index."""
        if isinstance(node.op, Subtensor | AdvancedSubtensor):
            with contextlib.suppress(*_FAILURES):
                picked = node.op(pt.as_tensor(np.arange(self._count)), *node.inputs[1:])
                return self._evaluator([picked])(self._trial())[0][0].astype(np.int64)
        return None

    def _observed_rows(self, column: Floats) -> Integers:
        values = values_of(self._known[self.variable])
        upstream = needed_by(self.variable.owner.inputs, [*self._inputs, *self._known])
        masks = (self._picked(x.owner) for x in upstream if x.owner)
        for rows in (np.flatnonzero(~np.isnan(column)), *masks):
            in_order = rows is not None and rows.ndim == 1 and (np.diff(rows) > 0).all()
            if in_order and np.array_equal(column[rows], values):
                return np.asarray(rows)
        raise InputError(
            f"{self.variable.name!r} is named after a column, but observes other values. Give it "
            f"observed=data.frame[{self.name!r}], or another name."
        )

    def _stretch(self, parameters: Sequence[Tensor]) -> list[Tensor]:
        series = [x for x in self._inputs if isinstance(note_of(x), Series)]

        def rewrite(node: Any, inputs: list[Tensor]) -> list[Tensor] | None:
            picked = self._picked(node)
            is_mask = picked is not None and np.array_equal(picked, self.rows)
            is_slice = is_mask and isinstance(node.op, Subtensor)
            if is_slice and any(x in series for x in needed_by(node.inputs[:1], self._inputs)):
                return [inputs[0][: series[0].shape[0]]]  # it may cut a convolution down to size
            if is_mask or isinstance(node.op, SpecifyShape):
                return inputs[:1]
            if isinstance(node.op, Alloc) and self._is_by_row(node.outputs[0]):
                value = pt.atleast_Nd(inputs[0], n=node.outputs[0].ndim)
                rows = 1 if value.type.shape[0] == 1 else value.shape[0]
                return [pt.alloc(value, rows, *inputs[2:]) if inputs[2:] else value]
            return None

        return substituted(parameters, {x: x for x in (*self._inputs, *self._known)}, rewrite)

    def _is_by_row(self, tensor: Tensor) -> bool:
        if not getattr(tensor, "ndim", 0):
            return False
        (value,) = self._evaluator([tensor])(self._trial())
        return value.shape[1] in (self._count, len(self.rows))

    def _stretches(self) -> bool:
        if self._distribution.noise and self._distribution.noise.running_total:
            return False
        written = self._by_row(self._written(self._trial()), len(self.rows))
        try:
            longer = self._stretched(self._trial(_FURTHER_ROWS))
            longer = self._by_row(longer, self._count + _FURTHER_ROWS)
        except _FAILURES:
            return False
        return all(
            np.allclose(new[:, self.rows], old, rtol=1e-10, atol=0, equal_nan=True)
            for new, old in zip(longer, written, strict=True)
        )

    def _missing_future(self) -> str:
        if self._distribution.noise and self._distribution.noise.running_total:
            return (
                f"{self.variable.name!r} is a running total around a map of your own. Give "
                "zoo.observe the path itself, with any fraction in reporting=."
            )
        ends = [*self._inputs, *self._known]
        leaves = (x for x in needed_by(self._stretched.outputs, ends) if x in ends or not x.owner)
        by_row = (x for x in leaves if not isinstance(note_of(x), Series) and self._is_by_row(x))
        names = dict.fromkeys(repr(x.name) if x.name else "an unnamed array" for x in by_row)
        if names:
            return (
                f"{self.variable.name!r} depends on {' and '.join(names)}, with a value for each "
                "row, whose future is missing. Write its likelihood from the path and single "
                "numbers alone; zoo.observe has weekdays and delays in reporting=."
            )
        return (
            f"{self.variable.name!r} is tied to the data's own rows, as by a total over them, so "
            "it can't be drawn on later ones. Let each row depend on the path up to that row."
        )
