"""A column whose likelihood the user wrote in PyMC, read from the graph.

Its distribution's parameters are functions of a path over the data's rows. To forecast, they are
stretched: whatever ties them to those rows, such as a mask, is taken out. Trial values then show
whether they still agree with the user's, and run on to further rows.

A column of a `Panel` is a table over (row, group). Its distribution is taken cell by cell, in that
order, so that all the rest is as for one series.
"""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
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
from zoo.building.grouping import Grouping
from zoo.building.marks import values_of
from zoo.compile.graphs import needed_by, substituted
from zoo.compile.markers import note_of
from zoo.compile.ops import Tensor
from zoo.data.levels import Label, indexed, some_of
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Wide
from zoo.dynamics.expanded import Expanded, levels_of, parts_of
from zoo.dynamics.strata import plain
from zoo.errors import InputError
from zoo.observation.distributions import RowDistribution

_FURTHER_ROWS = 3
# What PyTensor and NumPy raise when shapes don't fit, or a distribution can't be made or drawn.
_FAILURES = (ValueError, TypeError, IndexError, AssertionError, RuntimeError)


def column_name(variable: Tensor, data: Outbreak) -> str | None:
    """The column that an observed variable is named after."""
    name, known = variable.name.rpartition("::")[2], [*data.frame]
    known += data.panel._columns if isinstance(data, Wide) else []
    return next((x for x in (name, name.removesuffix("_observed")) if x in known), None)


def column_groups(name: str, family: Family) -> dict[str, Label | None]:
    """The engine's columns that a variable of this name stands for, each with its group."""
    data, declared = family.timeline.data, family.compartments
    if not (isinstance(data, Wide) and isinstance(declared, Expanded)):
        return {name: None}
    grouping = Grouping.of(data, declared.stratified)
    every = {indexed(x, label): label for label, own in data.panel.items() for x in own.frame}
    if name in every:
        return {name: every[name]}
    return {indexed(name, label): label for label in grouping.having(name)}


def series_behind(variable: Tensor, model: pm.Model) -> dict[Tensor, Series]:
    found = needed_by(variable.owner.inputs, model.basic_RVs)
    return {x: note_of(x) for x in found if isinstance(note_of(x), Series)}


class WrongLength(InputError):
    """The model can't be sampled at all."""


class OwnColumn:
    """Making one raises an `InputError` if the variable can't stand for its column.

    Its methods take `Draws` of the model's variables, as "draw NAME", and of the path over some
    rows, as "series NAME". `rows` are those that the variable observes, and `cells` are its places
    in a flattened table of the rows by its `columns`. `no_future` says why it can't be predicted on
    any others.
    """

    def __init__(
        self, variable: Tensor, model: pm.Model, family: Family, frozen: Mapping[Tensor, Tensor]
    ) -> None:
        frame, series = family.timeline.data.frame, series_behind(variable, model)
        self.variable, self.name = variable, str(column_name(variable, family.timeline.data))
        self._groups, levels = column_groups(self.name, family), levels_of(family.compartments)
        self._levels = (len(levels),) if levels else ()
        self._across = () if self.name in frame else (len(self._groups),)
        self.series = sorted({note.name for note in series.values()})
        self._known, self._count = with_observed(model, frozen), len(frame)
        self._inputs = {rv: f"draw {rv.name}" for rv in model.free_RVs}
        self._inputs |= {x: f"series {note.name}" for x, note in series.items()}
        self._start = starting_values(model)
        with self._drawn_by_row():
            self._distribution = RowDistribution(variable, model.basic_RVs, bool(self._across))
            self._written = self._evaluator(self._distribution.parameters)
            written = self._written(self._trial())
        self._require_one_length(written)
        self._require_order_of_levels(family)
        self.cells = self._observed_cells(frame[list(self._groups)].to_numpy(float).ravel())
        self.rows = np.unique(self.cells // len(self._groups))
        with self._drawn_by_row():
            self.log_probability = self._log_probability()
            # The trial values need not be in range. This looks for a missing simulator.
            with contextlib.suppress(ValueError, TruncationError):
                rng = np.random.default_rng(0)
                self._distribution.draw(self._by_cell(written, self._shape), rng)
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
        if levels and self.looks_back and not self.no_future:  # it may only add levels up
            self.looks_back = self._uses_earlier_rows()
        is_flow = set(self.series) <= set(plain(family.compartments).flow_names)
        is_flow &= not any(isinstance(op, CumOp) for op in steps)
        names, self.members = parts_of(family.compartments), self._members(family)
        self.columns = tuple(
            Column(
                column,
                tuple((x, 1.0) for name in self.series for i in members for x in names[name][i]),
                is_flow,
                self._distribution.noise,
                group=group,
            )
            for (column, group), members in zip(self._groups.items(), self.members, strict=True)
        )

    @property
    def counts_cases(self) -> bool:
        return self.columns[0].heading == "cases" and self.columns[0].is_flow

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(np.shape(values_of(self._known[self.variable])))

    def _members(self, family: Family) -> list[Integers]:
        """The levels of each column's group."""
        if not isinstance(declared := family.compartments, Expanded):
            return [np.zeros(1, np.int64)]
        members = Grouping.of(family.timeline.data, declared.stratified).members
        return [np.flatnonzero(members[group]) for group in self._groups.values()]

    def _require_order_of_levels(self, family: Family) -> None:
        """The path is in the order of the sizes, and a panel's table in that of its groups."""
        data, ordered = family.timeline.data, list(self._groups)
        as_given = [name for name in data.frame if name in self._groups]
        if as_given == ordered:
            return
        levels = some_of(x for x in self._groups.values() if x is not None)
        if self._uses_known_shares():
            raise WrongLength(
                "known_shares has the groups in the panel's order, but the path has the levels in "
                f"the order of their sizes: {levels}. Give the Panel its groups in that order."
            )
        seen = np.ravel(values_of(self._known[self.variable]))
        wrong, right = (
            x[~np.isnan(x)] for x in (data.frame[y].to_numpy() for y in (as_given, ordered))
        )
        if np.array_equal(seen, wrong) and not np.array_equal(seen, right):
            raise WrongLength(
                f"{self.variable.name!r} observes the groups in the panel's order, but the path "
                f"has the levels in the order of their sizes: {levels}. Put the columns of "
                f"panel.frame[{self.name!r}] in that order."
            )

    def _uses_known_shares(self) -> bool:
        upstream = needed_by(self.variable.owner.inputs, self._inputs)
        return any(str(x.name).rpartition("::")[2].startswith("known_share_") for x in upstream)

    def _uses_earlier_rows(self) -> bool:
        trial = self._trial()
        later = np.arange(self._count)[:, None] > 0
        changed = {
            x: np.where(later, y, 2 * y) for x, y in trial.items() if x.startswith("series ")
        }
        one, other = (
            self._by_cell(self._stretched(x), (self._count, *self._across))
            for x in (trial, Draws({**trial, **changed}, 1))
        )
        first = len(self._groups)
        return not all(
            np.allclose(x[:, first:], y[:, first:], 1e-12, 0, True)
            for x, y in zip(one, other, strict=True)
        )

    def predicted(
        self, values: Draws, kept: Any, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The expected values and the reports, over (draw, cell).

        They are at the `kept` rows of the series or, if it has no future, at its own `cells`.
        """
        count, width = values[f"series {self.series[0]}"].shape[1], len(self.columns)
        evaluator, shape = self._stretched, (count, *self._across)
        kept = np.arange(count * width).reshape(count, width)[kept].ravel()
        if self.no_future:
            evaluator, shape, kept = self._written, self._shape, slice(None)
        try:
            parameters = [x[:, kept] for x in self._by_cell(evaluator(values), shape)]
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

    def _by_cell(self, parameters: Sequence[Floats], shape: tuple[int, ...]) -> list[Floats]:
        found = []
        for x, axes in zip(parameters, self._distribution.axes, strict=True):
            x = np.expand_dims(x, tuple(range(1, 2 + len(shape) + axes - x.ndim)))
            own = x.shape[1 + len(shape) :]
            found.append(np.broadcast_to(x, (len(x), *shape, *own)).reshape(len(x), -1, *own))
        return found

    def _trial(self, further: int = 0) -> Draws:
        """Values with nothing special about them, such as a zero that would hide a term."""
        values = {
            f"draw {name}": 0.997 * x + 0.001 if x.dtype.kind == "f" else x
            for name, x in self._start.items()
        }
        for i, name in enumerate(self.series):
            places = np.arange((self._count + further) * math.prod(self._levels))
            values[f"series {name}"] = 0.5 + np.sin(places + i).reshape(1, -1, *self._levels) / 4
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
        count = self._shape[0]
        for x, axes in zip(written, self._distribution.axes, strict=True):
            own = x.shape[1 : x.ndim - axes]
            if self._levels and (
                len(own) > len(self._shape)
                or any(n not in (1, m) for n, m in zip(own[1:], self._shape[1:], strict=False))
            ):
                raise WrongLength(
                    f"{self.variable.name!r} observes values of the shape {self._shape}, but its "
                    f"distribution has {own}. The path has a column for each level: add those up "
                    "to match the data, as with path['cases'].sum(axis=1) for totals."
                )
            if len(own) == len(self._shape) and own[0] not in (1, count):
                raise WrongLength(
                    f"{self.variable.name!r} observes {count} values, but its distribution has "
                    f"{x.shape[1]} rows. Give both the same rows. With initial='first_row', the "
                    "path starts at the second."
                )

    def _picked(self, node: Any) -> Integers | None:
        """The cells that this node takes from a table of all of them, if it is an index."""
        if isinstance(node.op, Subtensor | AdvancedSubtensor):
            cells = np.arange(self._count * len(self._groups)).reshape(-1, *self._across)
            with contextlib.suppress(*_FAILURES):
                picked = node.op(pt.as_tensor(cells), *node.inputs[1:]).ravel()
                return self._evaluator([picked])(self._trial())[0][0].astype(np.int64)
        return None

    def _observed_cells(self, column: Floats) -> Integers:
        values = np.ravel(values_of(self._known[self.variable]))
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
            is_mask = picked is not None and np.array_equal(picked, self.cells)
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
        return value.shape[1] in (self._count, len(self.cells))

    def _stretches(self) -> bool:
        if self._distribution.noise and self._distribution.noise.running_total:
            return False
        written = self._by_cell(self._written(self._trial()), self._shape)
        try:
            longer = self._stretched(self._trial(_FURTHER_ROWS))
            longer = self._by_cell(longer, (self._count + _FURTHER_ROWS, *self._across))
        except _FAILURES:
            return False
        return all(
            np.allclose(new[:, self.cells], old, rtol=1e-10, atol=0, equal_nan=True)
            for new, old in zip(longer, written, strict=True)
        )

    def _missing_future(self) -> str:
        if self._distribution.noise and self._distribution.noise.running_total:
            return (
                f"{self.variable.name!r} is a running total around a map of your own. Give "
                "zoo.observe the path itself, with any fraction in reporting=."
            )
        if self._uses_known_shares():
            return (
                f"{self.variable.name!r} uses known_shares, which has a value only for the data's "
                "own rows. Observe the column with zoo.observe, which allows for late reports."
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
