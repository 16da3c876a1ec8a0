"""When a Gaussian model of an outbreak should not be used, or not be believed."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from zoo.building.columns import Column
from zoo.data.dates import show
from zoo.data.levels import indexed
from zoo.data.outbreak import Outbreak
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.strata import plain
from zoo.errors import InputError, warn
from zoo.observation.layer import Observation
from zoo.problem import Problem

MAX_FILTERED = 21  # compartments and flows, where stages or levels multiply them
_SMALL_COUNT = 5
# Data have strayed if this share of their rows lies outside nearly all the replicated outbreaks.
_STRAYED_SHARE, _TAIL = 0.2, 0.002


def require_room(declared: Compartments) -> None:
    """An equation is written out and compiled for every pair of them."""
    size = len(declared.names) + len(declared.flows)
    if size > MAX_FILTERED and plain(declared) is not declared:
        raise InputError(
            f"With its stages and levels, the declaration has {size:,} compartments and flows. The "
            "Kalman filter follows the covariance of every pair, and takes at most "
            f"{MAX_FILTERED}. Use fewer stages or coarser levels, or models.ode."
        )


def warn_of_small_counts(data: Outbreak, columns: Sequence[Column]) -> None:
    """Of a column's groups, only the first that is small is named."""
    named = set()
    for column in columns:
        values = data.frame[column.name].dropna()
        small = int((values < _SMALL_COUNT).sum())
        if small > len(values) / 2 and column.heading not in named:
            named.add(column.heading)
            warn(
                f"Column {column.name!r} is below {_SMALL_COUNT} in {small} of its {len(values)} "
                "rows, which is too few for a Gaussian approximation. Use models.particle, or for "
                "SIR models.chain_binomial or models.markov_counts, which count whole people."
            )


def require_regular(observation: Observation, closure: str) -> None:
    """Refuse exact columns that have no variance, alone or given the others in their row."""
    compartments, columns = observation.compartments, observation.columns
    change = compartments.stoichiometry
    if closure == "linear":
        change[compartments.names.index(compartments.roles.susceptible[0])] = 0
    moved_by = observation.weights @ np.vstack([change, np.eye(len(compartments.flows))])
    exact = np.flatnonzero(observation.exact).tolist()
    seen = observation.timeline.data.frame[[columns[i].name for i in exact]].notna()
    for row, *present in seen.drop_duplicates().itertuples():
        together = list(itertools.compress(exact, present))
        for count in range(1, len(together) + 1):
            if np.linalg.matrix_rank(moved_by[together[:count]]) == count:
                continue
            *others, name = (repr(columns[i].name) for i in together[:count])
            if moved_by[together[count - 1]].any():
                why, remedy = f"follows from {' and '.join(others)}", ""
            else:
                why = f"never varies by chance under closure={closure!r}"
                remedy = " Or use closure='lna'." if closure == "linear" else ""
            raise InputError(
                f"Column {name} {why}, so observing it without noise in row {show(row)} is "
                "singular. Leave it out with observe=, or give it noise='poisson' or 'normal', "
                f"here or in models.particle.{remedy}"
            )


def _series(
    observed: xr.Dataset, predicted: xr.Dataset
) -> Iterator[tuple[str, xr.DataArray, xr.DataArray]]:
    """Each column in each of its groups, with its predictions."""
    for name, values in observed.data_vars.items():
        dims = values.dims[1:]
        for cell in itertools.product(*(values[dim].values.tolist() for dim in dims)):
            at = dict(zip(dims, cell, strict=True))
            label = indexed(str(name), cell if len(cell) > 1 else cell[0]) if cell else str(name)
            yield label, values.sel(at), predicted[name].sel(at)


def strayed_problems(idata: xr.DataTree) -> list[Problem]:
    """A filter or a Gaussian process follows any data closely, row by row, so a misfit may show
    only when the outbreak is run again from time 0."""
    if "posterior_predictive" not in idata.children:
        return []
    found, predicted = [], idata["posterior_predictive"].to_dataset()
    for name, observed, replicated in _series(idata["observed_data"].to_dataset(), predicted):
        seen = observed.notnull().values
        again = replicated.values.reshape(-1, len(seen))[:, seen]
        again = again[np.isfinite(again).all(axis=1)]
        if not len(again):
            continue
        low, high = np.quantile(again, [_TAIL, 1 - _TAIL], axis=0)
        values = observed.values[seen]
        outside = int(((values < low - 1) | (values > high + 1)).sum())
        if outside > max(2, _STRAYED_SHARE * seen.sum()):
            found.append(
                Problem(
                    f"Run again from time 0, this model misses {name} in {outside} of {seen.sum()} "
                    "rows. It follows the data only by correcting itself at each row, so its rates "
                    "and forecasts don't describe this outbreak. Try models.gp_transmission, whose "
                    "transmission changes, or other compartments.",
                    "misfit",
                )
            )
    return found
