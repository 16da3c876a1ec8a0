"""The block of `models.cori`: from the data to its windows, and from those to a PyMC model."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.attaching import attach
from zoo.building.chosen import chosen_priors
from zoo.building.columns import Column, as_rows, require_counts
from zoo.building.curve import Curve
from zoo.building.delays import TAIL, Days, central_weights, daily_weights, is_uncertain, read_days
from zoo.building.dimensions import dimension, level_dims
from zoo.building.draws import Draws, Evaluator
from zoo.building.pooling import differs_by_level
from zoo.building.priors import Prior, read_prior
from zoo.building.sampling import drawn_given
from zoo.building.variables import data_variable, offer_priors
from zoo.compile.graphs import UNCOMPILED, needed_by
from zoo.compile.ops import Tensor
from zoo.data.dates import show
from zoo.data.group_messages import in_group
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.data.population import unlimited
from zoo.data.timeline import Timeline
from zoo.errors import InputError, require_known, whole_number
from zoo.inference.conjugate_gamma import gamma_prior
from zoo.observation.allowing import add_incomplete
from zoo.observation.reporting import Reporting, by_column
from zoo.observation.unfitted_rows import still_to_come
from zoo.processes.cori.checks import Checks
from zoo.processes.cori.family import WINDOW_CASES, ClosedForm, Cori
from zoo.processes.cori.posterior import Mixture
from zoo.processes.cori.windows import Windows
from zoo.processes.estimate import groups_of
from zoo.processes.inputs import check_imports

#: EpiEstim's, with a mean and an sd of 5.
PRIOR = "Gamma(1, 0.2)"
MAX_CELLS = 100_000_000  # days times groups, times the parts or the days of the serial interval
_PARTS = 1000  # of a mixture
_TAIL = 1e-12  # of a serial interval that is known
_NEXT_TO_NONE = 1e-12  # stands for no infectiousness, where a case would be impossible


def cori(
    data: Outbreak | Panel,
    serial_interval: Any,
    *,
    window: int = 7,
    imported: str | None = None,
    priors: Mapping[str, Any] | None = None,
    reporting: Mapping[str, Reporting] | None = None,
) -> Tensor:
    """Add Rt over sliding windows, and each window's cases, to the model in context.

    This is the block of `models.cori`, which has the equations.

    Parameters
    ----------
    data : Outbreak or Panel
        Daily counts, in a column called `cases` or `local`.
    serial_interval : str, list or Delay
        The days from one case to a case that it causes, in any form that `daily_weights` takes.
    window : int, default 7
        The number of days over which Rt is taken to be constant.
    imported : str, optional
        The column of cases that were infected elsewhere. `cases` includes them, unlike `local`.
    priors : dict, optional
        The prior of `Rt`, which must be a Gamma or an exponential.
    reporting : dict, optional
        A `zoo.Reporting` for the column, to say how complete its last rows are.

    Returns
    -------
    tensor
        Rt in each window, and in each group of a `Panel`.

    Examples
    --------
    >>> parish = datasets.load("covid_jefferson_parish_2020")
    >>> with pm.Model() as model:
    ...     rt = zoo.blocks.cori(parish, "Gamma(mean=5, sd=2)")
    """
    given = copy.deepcopy(require_counts(data))
    data, length = unlimited(given), whole_number("window", window)
    days, prior = read_days("serial_interval", serial_interval, 1), _prior(priors)
    central = central_weights(days, 1, tail=TAIL if is_uncertain(days) else _TAIL)
    timeline = dataclasses.replace(Timeline.of(_require_daily(as_rows(data))), source=given)
    each, levels = groups_of(data)
    groups, column = list(levels.cells) if levels else None, _column(each, imported)
    labels, earlier = _days(timeline, each)
    incomplete, known = add_incomplete(
        list(each.values()), column, _reporting(reporting, column), timeline
    )
    parts = _PARTS if is_uncertain(days) or known is not None else 1
    _require_room(len(labels) * len(each), max(len(central), parts))

    arrays = []
    for (label, own), rows in zip(each.items(), incomplete, strict=True):
        shares = rows.padded(rows.shares, len(labels), 1) if rows else np.ones(len(labels))
        with in_group(label):
            counts, imports = _counts(own, labels, column, imported, length)
        to_come, places = np.zeros(len(labels)), earlier + timeline.rows
        if imported and rows:
            to_come[places] = still_to_come(own, imported, shares[places])
        arrays.append([counts, imports + to_come, shares, to_come * (column == "cases")])
    counts, imports, shares, unseen_imports = np.stack(arrays, axis=-1)
    windows = Windows.of(counts, imports, shares, earlier, length, central, prior)
    if not windows.estimated[earlier:].any():
        raise InputError(
            f"No window of {length} days lies after the first case, and ends more than a serial "
            "interval after it. Give a shorter window, or wait for more cases."
        )

    weights, reported, summed = _infectiousness(windows, days, central, known)
    dims: tuple[str, ...] = (dimension("window_end", labels[windows.ends]),)
    dims += level_dims(levels) if levels else ()
    rt = _add_windows(windows.cases, summed, prior, dims, is_cut=parts > 1)

    unknowns = _drawn_unknowns(summed, parts)
    rates = prior[1] + Evaluator([summed])(unknowns)[0]
    mixture = Mixture(prior[0] + windows.cases, rates, dict(unknowns))
    had_earlier = [x.earlier_cases > 0 for x in each.values()]
    problems = Checks(windows, labels, central, prior, had_earlier).problems(groups)
    estimate = ClosedForm(
        windows, mixture, labels, groups, column, incomplete, problems, unseen_imports
    )
    attach(Cori(timeline, estimate, rt, weights, reported))
    return rt


def _infectiousness(
    windows: Windows, days: Days, central: Floats, known: Tensor | None
) -> tuple[Tensor, Tensor, Tensor]:
    """The serial interval's weights, the share of each day that is in, and each window's sum."""
    weights, shares = pt.constant(central), data_variable("shares", windows.shares)
    if known is not None:
        last = slice(-known.type.shape[0], None)
        shares = shares[last].set(known * (shares[last] > 0))
    if is_uncertain(days):
        weights = daily_weights("serial_interval", days, first_day=1)
        daily = (data_variable("sources", windows.lagged(len(central))) * weights).sum(axis=-1)
    else:
        daily = data_variable("infectiousness", windows.lagged(len(central)) @ central)
    return weights, shares, windows.summed(shares * daily)


def _add_windows(
    cases: Floats, summed: Tensor, prior: tuple[float, float], dims: tuple[str, ...], is_cut: bool
) -> Tensor:
    if len(dims) == 1:
        cases, summed = cases[:, 0], summed[:, 0]
    seen, summed = data_variable(WINDOW_CASES, cases.astype(int), dims), summed + _NEXT_TO_NONE
    rt = pm.Gamma("Rt", *map(np.float64, prior), dims=dims)
    pm.Poisson(WINDOW_CASES, rt * summed, observed=seen, dims=dims)
    if is_cut:
        # Dividing by the windows' marginal likelihood leaves the other unknowns at their priors.
        terms = (prior[0] + seen) * pt.log(prior[1] + summed) - seen * pt.log(summed)
        pm.Potential("cut", terms.sum())
    return rt


def _reporting(given: Mapping[str, Reporting] | None, column: str) -> Reporting:
    found = by_column(given, [Column(column, (), True)]).get(column, Reporting())
    if found.fraction != 1 or found.delay is not None or found.weekday:
        raise InputError(
            "cori's reporting can only say how complete the last rows are, with complete, "
            "max_delay or days_to_report. For a fraction, a delay or weekdays, use models.renewal."
        )
    return found


def _require_room(rows: int, each: int) -> None:
    if rows * each > MAX_CELLS:
        raise InputError(
            f"There are {rows:,} days in all the groups, and with these options cori takes at "
            f"most {MAX_CELLS // each:,}. Fit fewer groups at a time."
        )


def _prior(priors: Mapping[str, Any] | None) -> tuple[float, float]:
    """The shape and the rate."""
    offer_priors(priors)
    given = chosen_priors().offered.get("Rt", PRIOR)
    is_single = not (isinstance(given, Curve) or differs_by_level(given))
    prior = read_prior("Rt", given) if is_single else None
    if not (isinstance(prior, Prior) and (found := gamma_prior(prior.dist()))):
        raise InputError(
            f"The prior of Rt is {given}, but cori's posterior has a closed form only for one "
            "Gamma prior. Give one like 'Gamma(mean=2, sd=2)', or use models.renewal."
        )
    chosen_priors().used["Rt"] = prior
    return float(found[0].eval(mode=UNCOMPILED)), float(found[1].eval(mode=UNCOMPILED))


def _require_daily(rows: Outbreak) -> Outbreak:
    is_odd = (rows.periods != 1) | ((rows.ends - rows.ends[0]) % 1 != 0)
    if rows.unit not in ("day", None) or is_odd.any():
        row = int(is_odd.argmax())
        raise InputError(
            f"cori needs a row for each day, but row {show(rows.frame.index[row])} covers "
            f"{rows.periods[row]:g} {rows.unit or 'day'}{'s' * int(rows.periods[row] != 1)}. Use "
            "models.renewal, which takes weekly rows too."
        )
    return rows


def _column(each: Mapping[Any, Outbreak], imported: str | None) -> str:
    shared = [
        x for x in next(iter(each.values())).frame if all(x in y.frame for y in each.values())
    ]
    if imported is not None:
        require_known("column of imported cases,", [imported], shared)
    if not (found := [x for x in ("cases", "local") if x in shared and x != imported]):
        raise InputError(
            f"cori needs a column called 'cases', and the data have {', '.join(shared) or 'none'}. "
            "Name it when you read them, as in columns={'cases': HEADING} (--column cases=HEADING)."
        )
    return found[0]


def _days(timeline: Timeline, each: Mapping[Any, Outbreak]) -> tuple[pd.Index, int]:
    """The label of every day, and how many are daily rows that were cut off before the first."""
    cut = [x.earlier_rows.index for x in each.values() if x.earlier_rows is not None]
    before = timeline.labels(np.arange(1.0 - max(map(len, cut), default=0), 1))
    is_known = np.any([before.isin(x) for x in cut], axis=0) if cut else np.zeros(0, bool)
    earlier = int(is_known[::-1].cumprod().sum())
    return timeline.labels(np.arange(1.0 - earlier, timeline.end + 1)), earlier


def _counts(
    data: Outbreak, labels: pd.Index, column: str, imported: str | None, length: int
) -> Floats:
    """One group's local cases and its imported ones, for each day."""
    names = [column, *filter(None, [imported])]
    data.require_counts(names, "Mend it, or read the file with corrections='redistribute'.")
    table = pd.concat([data.earlier_rows, data.frame]).reindex(labels, columns=names)
    if imported:
        check_imports(table, imported)
    counts, imports = table[column], table[imported].fillna(0) if imported else 0 * table[column]
    if column == "cases":
        counts = counts - imports
    seen = np.flatnonzero(counts.notna())
    for gap in np.flatnonzero(np.diff(seen) > length)[-1:]:
        first, after = labels[seen[gap] + 1], labels[seen[gap + 1]]
        if after > data.frame.index[0]:
            raise InputError(
                f"No day from {show(first)} has a count until {show(after)}, which leaves a whole "
                "window empty. Give a longer window, or use models.renewal, which takes any blanks."
            )
        counts.iloc[: seen[gap + 1]] = imports.iloc[: seen[gap + 1]] = np.nan
    return np.array([counts, imports], float)


def _drawn_unknowns(summed: Tensor, count: int) -> Draws:
    """From a fixed seed, so that the same data always give the same closed form."""
    free = pm.modelcontext(None).root.free_RVs
    if not (unknowns := [x for x in needed_by([summed]) if x in free]):
        return Draws({}, 1)
    return Draws(drawn_given(unknowns, [], Draws({}, count), {}, np.random.default_rng(0)), count)
