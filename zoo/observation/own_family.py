"""A family whose path is a tensor, together with the likelihoods that a user built on it."""

import contextlib
import copy
import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from zoo.arrays import Floats, Integers
from zoo.building.draws import Draws
from zoo.building.family import Family
from zoo.building.paths import CASES_ALONE, Paths
from zoo.compile.graphs import needed_by
from zoo.compile.ops import Tensor
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError
from zoo.observation.own_column import (
    OwnColumn,
    WrongLength,
    column_groups,
    column_name,
    series_behind,
)

# A solver may leave a count a hair below zero, which is no mean for a distribution of counts.
_SMALLEST = 1e-12


def with_own_columns(
    family: Family,
    prefix: str,
    variables: Sequence[Tensor],
    model: pm.Model,
    frozen: Mapping[Tensor, Tensor],
) -> Family:
    """The family, with each of these observed variables that is the likelihood of a column."""
    own: list[OwnColumn] = []
    left_out = {}
    for variable in variables:
        name = column_name(variable, family.timeline.data)
        prefixes = {note.prefix for note in series_behind(variable, model).values()}
        if name is None or prefix not in prefixes:
            continue
        taken = [*family.columns, *(column for x in own for column in x.columns)]
        if column_groups(name, family).keys() & {column.name for column in taken}:
            continue
        if len(prefixes) > 1:
            left_out[name] = (
                f"{variable.name!r} depends on the paths of several outbreaks, which are run on "
                "one at a time. Give each outbreak a likelihood of its own."
            )
            continue
        try:
            own.append(OwnColumn(variable, model, family, frozen))
        except WrongLength:
            raise
        except InputError as error:
            left_out[name] = str(error)
    return OwnFamily(family, own, left_out, model) if own or left_out else family


class OwnFamily(Family):
    def __init__(
        self, base: Family, own: Sequence[OwnColumn], left_out: Mapping[str, str], model: pm.Model
    ) -> None:
        self.base, self.own = base, own
        self.compartments, self.timeline = base.compartments, base.timeline
        self.schedule, self.independent_rows = base.schedule, base.independent_rows
        self.separate_columns = base.separate_columns
        self.deterministic = base.deterministic
        self.columns = (*base.columns, *(column for x in own for column in x.columns))
        self.independent_rows &= not any(column.running_total for column in self.columns)
        self.left_out = {
            **left_out,
            **{c.name: x.no_future for x in own for c in x.columns if x.no_future},
        }
        self.unchangeable = {
            name: f"The likelihood of {x.name!r} uses {name} itself, where a scenario would not "
            "reach it. Write the likelihood from the path's flows, or change another parameter."
            for name, value in (base.schedule.at_zero if base.schedule else {}).items()
            for x in own
            if x.uses & set(needed_by([value], model.basic_RVs))
        }

    @property
    def observed(self) -> pd.DataFrame:
        frame = super().observed.copy()
        for x in self.own:
            names = [column.name for column in x.columns]
            seen = np.isin(np.arange(len(frame) * len(names)), x.cells).reshape(len(frame), -1)
            frame[names] = frame[names].where(seen)
        return frame

    @property
    def is_density(self) -> bool:
        measured = (x.variable for x in self.own if not x.columns[0].noise)
        return super().is_density or any(x.dtype.startswith("float") for x in measured)

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> Floats:
        terms = np.zeros((draws.count, len(self.timeline.rows)))
        if self.base.columns:
            terms[:, self.base.seen_rows] = self.base.log_likelihood(draws, rng)
        for x, own in zip(self.own, self.own_terms(draws, rng).values(), strict=True):
            terms[:, x.rows] += own
        return terms[:, self.seen_rows]

    def column_log_likelihood(self, name: str, draws: Draws, rng: np.random.Generator) -> Floats:
        terms = np.zeros((draws.count, len(self.timeline.rows)))
        if any(name in (c.name, c.heading) for c in self.base.columns):
            terms[:, self.base.seen_rows] = self.base.column_log_likelihood(name, draws, rng)
        for x in self.own:
            if any(chosen := [name in (c.name, c.heading) for c in x.columns]):
                terms += self._cell_terms(draws, rng, [x])[0][:, :, chosen].sum(axis=2)
        return terms[:, self.seen_rows]

    def own_terms(self, draws: Draws, rng: np.random.Generator) -> dict[str, Floats]:
        """The log-likelihood of each of the user's variables, over (draw, its rows)."""
        terms = zip(self.own, self._cell_terms(draws, rng, self.own), strict=True)
        return {x.variable.name: each[:, x.rows].sum(axis=2) for x, each in terms}

    def _cell_terms(
        self, draws: Draws, rng: np.random.Generator, own: Sequence[OwnColumn]
    ) -> list[Floats]:
        """The same over (draw, row, column), with 0 where nothing was observed."""
        paths, terms = self._knowing(self.base.replicate(draws, rng), draws), []
        for x in own:
            series = {name: paths[name][:, self.timeline.rows] for name in x.series}
            (found,) = x.log_probability(_values(paths, series, least=-np.inf))
            cells = np.zeros((draws.count, len(self.timeline.rows) * len(x.columns)))
            cells[:, x.cells] = np.where(np.isnan(found), -np.inf, found).reshape(draws.count, -1)
            terms.append(cells.reshape(draws.count, -1, len(x.columns)))
        return terms

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Paths:
        return self._reported(self._knowing(self.base.replicate(draws, rng), draws), rng)

    def given_data(self, draws: Draws, rng: np.random.Generator) -> Paths:
        return self._reported(self._knowing(self.base.given_data(draws, rng), draws), rng)

    def advance(self, past: Paths, edges: Floats, rng: np.random.Generator) -> Paths:
        future = _editable(self.base.advance(past, edges, rng))
        for x in self.own:
            if x.no_future or (CASES_ALONE in past.carry and not x.counts_cases):
                continue
            series = {name: future[name] for name in x.series}
            if x.looks_back:
                for name, values in series.items():
                    series[name] = np.hstack([past.carry[f"earlier {name}"], values])
                    future.carry[f"earlier {name}"] = series[name]
            predicted = x.predicted(_values(past, series), slice(1 - len(edges), None), rng)
            _record(future, x, np.array(predicted))
        return future

    def reproduction(self, past: Paths, spans: Integers) -> Floats:
        return self.base.reproduction(past, spans)

    def growth_rate(self, past: Paths, spans: Integers) -> Floats | None:
        return self.base.growth_rate(past, spans)

    def problems(self, idata: xr.DataTree) -> Sequence[str]:
        base = copy.copy(self.base)
        base.columns = self.columns
        return base.problems(idata)

    def rewound(self, past: Paths, edge: int, draws: Draws) -> Paths:
        earlier, rows = _editable(self.base.rewound(past, edge, draws)), self.timeline.rows
        for name in {name for x in self.own if x.looks_back for name in x.series}:
            earlier.carry[f"earlier {name}"] = past[name][:, rows[rows < edge]]
        return earlier

    def with_declaration(self, compartments: Compartments) -> "OwnFamily":
        family = copy.copy(self)
        family.base, family.compartments = self.base.with_declaration(compartments), compartments
        return family

    def _knowing(self, paths: Paths, draws: Draws) -> Paths:
        """`paths`, carrying the variables that the likelihoods use."""
        used = {f"draw {rv.name}": draws[rv.name] for x in self.own for rv in x.variables}
        return dataclasses.replace(paths, carry=paths.carry | used)

    def _reported(self, paths: Paths, rng: np.random.Generator) -> Paths:
        """A run over the data, with NaN in any span for which a likelihood says nothing."""
        paths, rows = _editable(paths), self.timeline.rows
        for x in self.own:
            spans = rows if x.looks_back or x.no_future else np.arange(len(paths.edges) - 1)
            series = {name: paths[name][:, spans] for name in x.series}
            width, (draws, count) = len(x.columns), paths.flows.shape[:2]
            cells = (spans[:, None] * width + np.arange(width)).ravel()
            both = np.full((2, draws, count * width), np.nan)
            predicted = x.predicted(_values(paths, series), slice(None), rng)
            both[:, :, cells[x.cells] if x.no_future else cells] = predicted
            _record(paths, x, both)
            if x.looks_back:
                paths.carry.update({f"earlier {name}": values for name, values in series.items()})
            if x.counts_cases and not x.no_future:
                _note_share(paths, x, series, predicted[0].reshape(draws, -1, width), rng)
        return paths


def _record(paths: Paths, own: OwnColumn, both: Floats) -> None:
    """Put in the expected values and the reports, which are over (2, draw, cell)."""
    for i, column in enumerate(own.columns):
        paths.expected[column.name], paths.reports[column.name] = both[:, :, i :: len(own.columns)]


def _note_share(
    paths: Paths,
    own: OwnColumn,
    series: Mapping[str, Floats],
    expected: Floats,
    rng: np.random.Generator,
) -> None:
    """A final size needs the share that is reported, and the reports of no outbreak."""
    nothing = _values(paths, {name: 0 * values for name, values in series.items()})
    background = np.ones(expected[:, 0].shape)  # a count that can't be zero
    with contextlib.suppress(InputError):
        background = own.predicted(nothing, slice(-1, None), rng)[0]
    events = np.atleast_3d(np.maximum(sum(series.values()), _SMALLEST)).sum(axis=1)
    reported = (expected - background[:, None]).clip(0).sum(axis=1)
    for i, (column, members) in enumerate(zip(own.columns, own.members, strict=True)):
        paths.carry[f"share {column.name}"] = reported[:, i] / events[:, members].sum(axis=1)
        paths.carry[f"background {column.name}"] = background[:, i]


def _editable(paths: Paths) -> Paths:
    """With copies of its dicts, so that changing them leaves a kept result alone."""
    maps = {name: dict(getattr(paths, name)) for name in ("expected", "reports", "carry")}
    return dataclasses.replace(paths, **maps)  # type: ignore[arg-type]


def _values(paths: Paths, series: Mapping[str, Floats], least: float = _SMALLEST) -> Draws:
    floored = {f"series {name}": np.maximum(x, least) for name, x in series.items()}
    return Draws(paths.carry | floored, len(paths.states))
