"""The block of `models.delay`."""

import os
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd
import pytensor.tensor as pt

from zoo.building.attaching import attach
from zoo.building.columns import require_counts
from zoo.building.delays_forms import LONGEST_DELAY
from zoo.building.delays_formula import DISTRIBUTIONS, weights_tensor
from zoo.building.variables import Priors, data_variable, offer_priors
from zoo.data.dates import Moment
from zoo.data.group_messages import in_group
from zoo.data.levels import Levels
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.errors import InputError, is_number, require_known, whole_number
from zoo.observation.observed import observed_variable
from zoo.processes.delay.family import OBSERVED, DelayFamily, Truncated
from zoo.processes.delay.pairs import NEVER, Pairs, from_revisions
from zoo.processes.delay.tables import from_table
from zoo.processes.estimate import by_group, groups_of
from zoo.processes.panels import columns_in

_PRIOR = "LogNormal(1.5, 1.2)"


def delay(
    data: Outbreak | Panel | pd.DataFrame | str | os.PathLike[str],
    distribution: str = "Gamma",
    *,
    priors: Priors = None,
    observe: str | None = None,
    max_delay: int | None = None,
    first: str | Sequence[str] | None = None,
    second: str | Sequence[str] | None = None,
    known_on: Moment | None = None,
    dayfirst: bool | None = None,
    growth_rate: float = 0.0,
) -> None:
    """Add a delay's `mean` and `sd`, and the likelihood of its cases, to the model in context.

    This is the block of `models.delay`, which has the equations.

    Parameters
    ----------
    data, distribution, priors, observe, max_delay, first, second, known_on, dayfirst, growth_rate
        As for `zoo.models.delay`.

    Examples
    --------
    >>> pairs = pd.DataFrame({"exposed": [0, 1, 1, 3], "onset": [4, 7, 6, 10]})
    >>> with pm.Model() as model:
    ...     zoo.blocks.delay(pairs, "Weibull", first="exposed", second="onset")
    """
    require_known("distribution of days", [distribution], DISTRIBUTIONS)
    if max_delay is not None and whole_number("max_delay", max_delay) > LONGEST_DELAY:
        raise InputError(f"max_delay is {max_delay}. Give at most {LONGEST_DELAY}.")
    if not (is_number(growth_rate) and abs(growth_rate) <= 1):
        raise InputError(f"growth_rate is {growth_rate!r}. Give the growth per day, like 0.1.")
    tally, source, levels, notes = Counter[str](), None, None, list[str]()
    if isinstance(data, pd.DataFrame | str | os.PathLike):
        _require_absent("data with revisions", observe=observe)
        table, dated, notes = from_table(data, first, second, known_on, dayfirst, tally)
    else:
        source = require_counts(data)
        own = {"first": first, "second": second, "known_on": known_on, "dayfirst": dayfirst}
        _require_absent("a table of pairs of dates", **own)
        table, dated, levels = _from_counts(source, observe, tally)
    pairs = Pairs.of(table, tally, max_delay and int(max_delay), float(growth_rate))

    offer_priors(priors)
    start = max(float(pairs.counts @ pairs.gaps / pairs.counts.sum()), 0.5)
    moments = by_group("mean", _PRIOR, start, levels), by_group("sd", _PRIOR, start, levels)
    weights = pt.atleast_2d(weights_tensor(distribution, *moments, pairs.max_delay + 1))
    parts, groups = [], len(levels or [None])
    for name, windows in {"seen": pairs.seen, "possible": pairs.possible}.items():
        totals = pairs.totals(windows, groups)
        if not any(x.ndim for x in moments):
            totals = totals.sum(axis=0, keepdims=True)
        chances = weights @ data_variable(f"{name}_windows", windows.shares.T)
        parts += [data_variable(f"{name}_cases", totals), chances]
    observed_variable(OBSERVED, Truncated(), *parts[1:], value=parts[0])
    family = DelayFamily(pairs, distribution, moments, levels, source, dated)
    if pairs.table["horizon"].min() > NEVER / 2:
        notes.append(
            "No known_on was given, so every case is taken to have had time for its second event."
        )
    family.notes = tuple(notes)
    attach(family)


def _require_absent(kind: str, **options: Any) -> None:
    for name, given in options.items():
        if given is not None:
            raise InputError(f"{name} is only for {kind}. Leave it out.")


def _from_counts(
    data: Outbreak | Panel, observe: Any, tally: Counter[str]
) -> tuple[pd.DataFrame, bool, Levels | None]:
    groups, levels = groups_of(data)
    columns = columns_in(groups)
    revised = [name for x in groups.values() if x._history for name in x._history.columns]
    usual = "cases" if "cases" in (revised or columns) else (revised or columns)[0]
    names = [usual] if observe is None else [observe] if isinstance(observe, str) else observe
    require_known("column", names, columns)
    if len(names) != 1:
        raise InputError("Each column has a delay of its own. Give observe just one of them.")
    tables = []
    for number, (label, own) in enumerate(groups.items()):
        if names[0] in own.frame:
            with in_group(label):
                tables.append(from_revisions(own, names[0], number, tally))
    return pd.concat(tables, ignore_index=True), own.dated, levels
