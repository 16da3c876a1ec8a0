"""When a Gaussian model of an outbreak should not be used, or not be believed."""

import itertools
from collections.abc import Sequence

import numpy as np
import xarray as xr

from zoo.building.columns import Column
from zoo.data.dates import show
from zoo.data.outbreak import Outbreak
from zoo.errors import InputError, warn
from zoo.observation.layer import Observation
from zoo.problem import Problem

_SMALL_COUNT = 5
# Data have strayed if this share of their rows lies outside nearly all the replicated outbreaks.
_STRAYED_SHARE, _TAIL = 0.2, 0.002


def warn_of_small_counts(data: Outbreak, columns: Sequence[Column]) -> None:
    for column in columns:
        values = data.frame[column.name].dropna()
        if (small := int((values < _SMALL_COUNT).sum())) > len(values) / 2:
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


def strayed_problems(idata: xr.DataTree) -> list[Problem]:
    """A filter or a Gaussian process follows any data closely, row by row, so a misfit may show
    only when the outbreak is run again from time 0."""
    if "posterior_predictive" not in idata.children:
        return []
    found, predicted = [], idata["posterior_predictive"].to_dataset()
    for name, observed in idata["observed_data"].data_vars.items():
        seen = observed.notnull().values
        again = predicted[name].values.reshape(-1, len(seen))[:, seen]
        again = again[np.isfinite(again).all(axis=1)]
        if not len(again):
            continue
        low, high = np.quantile(again, [_TAIL, 1 - _TAIL], axis=0)
        outside = int(
            ((observed.values[seen] < low - 1) | (observed.values[seen] > high + 1)).sum()
        )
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
