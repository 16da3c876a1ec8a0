"""Leave-future-out: how well the earlier rows predict each next one (Bürkner et al. 2020).

A fit to the first rows is reweighted by each further row, until too few draws carry the weight.
The model is then fitted again up to that row. The rows between two fits have the probability
Z(later) / Z(earlier), and a bridge between the two sets of draws gives that ratio far more
exactly than the weights alone. The last fit is the user's own.
"""

import copy
import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
from arviz_stats.base import array_stats
from pymc.exceptions import ImputationWarning
from scipy import special

from zoo.arrays import Floats
from zoo.building.draws import Draws
from zoo.building.family import Family
from zoo.building.specification import Specification
from zoo.data.dates import show
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.errors import InputError, ZooWarning, whole_number
from zoo.evaluation.comparison.estimators import bridge, effective_share, log_mean
from zoo.evaluation.comparison.scored import Scored, error_problems
from zoo.evaluation.comparison.target import pointwise, scored_rows
from zoo.inference.choice import sample
from zoo.inference.convergence import sampling_problems
from zoo.inference.settings import Settings
from zoo.observation.blanks import without_blanks
from zoo.results.description import Description
from zoo.results.fitted import Fit
from zoo.words import listed

_MIN_SHARE = 0.1
_MIN_SCORED = 2
_TUNE = 1000
_PATIENCE = 4  # times the draws, for a refit that did not converge
_DRAWS_CHECKED = 3


def rows_given(described: Description, first_rows: int | None, column: str | None = None) -> int:
    """How many rows are only learnt from, by default the first third of those with that column."""
    (places,) = np.nonzero(scored_rows(_family(described), column))
    rows = len(places)
    given = -(-rows // 3) if first_rows is None else whole_number("first_rows", first_rows)
    if given > rows - _MIN_SCORED:
        raise InputError(
            f"Learning from {given} of {rows} rows leaves fewer than {_MIN_SCORED} to predict. "
            "Lower first_rows, or compare by 'evidence'."
        )
    return int(places[given])


def earlier_model(described: Description, rows: int) -> pm.Model:
    """The same model, knowing only its first `rows` observed rows."""
    specification = _specification(described)
    name, data = next(iter(specification.arguments.items()))
    last = _family(described).likelihood_index[rows - 1]
    if _learns_known_shares(described):
        raise InputError(
            "Its last rows are incomplete, and what they lack is learnt from all the rows, so the "
            "future can't be left out. Compare by 'evidence' or 'loo', or use zoo.backtest."
        )
    # Blanks keep the timeline, and with it a curve's knots and a filter's steps.
    blanked = _blank_after(data, last)
    with warnings.catch_warnings(), np.errstate(invalid="ignore"):  # PyMC casts blanks
        warnings.simplefilter("ignore", ZooWarning)  # they were given for the whole data
        warnings.simplefilter("ignore", ImputationWarning)  # the blanks are ours, and left out
        try:
            earlier = specification.build(**{name: blanked})
        except InputError:  # some models need every row
            pass
        else:
            _require_parameters(earlier, described.model)
            return earlier
        try:
            earlier = specification.build(**{name: data.between(end=last)})
        except InputError as error:
            raise InputError(
                f"The model can't be fitted to the rows up to {show(last)}. {error} Or raise "
                "first_rows."
            ) from None
    if _shapes(earlier) != _shapes(described.model):
        raise _another_model(last)
    return earlier


def _learns_known_shares(described: Description) -> bool:
    """In a likelihood of the user's, only the variable that `known_shares` adds shows that."""
    names = {rv.name.rpartition("::")[2] for rv in described.model.free_RVs}
    return any(
        x.incomplete.is_learnt if x.incomplete is not None else f"lateness_{x.heading}" in names
        for x in _family(described).columns
    )


def _require_parameters(earlier: pm.Model, whole: pm.Model) -> None:
    if absent := [name for name in _shapes(whole) if name not in earlier.named_vars]:
        raise InputError(
            f"Only the later rows depend on {listed(absent)}, so a fit to the first rows can't "
            "predict them. Compare by 'evidence' or 'loo', or use zoo.backtest."
        )


def _blank_after(data: Outbreak | Panel, last: Any) -> Any:
    if isinstance(data, Panel):
        return data._each(lambda group: _blank_after(group, last))
    blanked = copy.copy(data)
    blanked.frame = data.frame.copy()
    blanked.frame.loc[data.frame.index > last] = np.nan
    return blanked


def score_lfo(
    fit: Fit,
    given: int,
    cores: int | None,
    rng: np.random.Generator,
    announce: Callable[[int], None],
    column: str | None = None,
) -> Scored:
    """`announce` is told the number of rows before each refit."""
    whole = _Anchor(pointwise(fit))
    chains, draws, count = whole.terms.shape
    settings = Settings.checked(draws, _TUNE, chains, cores, False, None)
    family = _family(fit._description)
    column = column if len(family.columns) > 1 else None

    def refit(rows: int) -> _Anchor:
        announce(rows)
        return _refit(fit._description, rows, settings, rng, column)

    known, anchor = given, refit(given)
    scores: list[float] = []
    errors, problems = [], [anchor.problem]
    while known < count:
        weights = anchor.terms[:, :, known:].cumsum(axis=2)
        failed = [effective_share(weights[:, :, i]) < _MIN_SHARE for i in range(count - known)]
        steps = failed.index(True) + 1 if any(failed) else len(failed)
        later = refit(known + steps) if known + steps < count else whole
        found, error = _stretch(anchor, later, known, weights[:, :, :steps])
        if not np.isfinite(found).all():
            raise InputError(
                f"Row {show(family.likelihood_index[known + steps - 1])} was impossible under "
                "every draw from the rows before it, so it has no score. Check that row, or "
                "compare by 'evidence'."
            )
        scores.extend(found)
        errors.append(error)
        problems.append(later.problem)
        known, anchor = known + steps, later
    # Neighbouring bridges share a fit, so their errors may add up rather than cancel.
    error = float(np.sqrt(np.sum(np.square(errors)) + 2 * np.dot(errors[1:], errors[:-1])))
    doubts = (*[problem for problem in problems if problem][:1], *error_problems(error))
    by_row = np.array(scores)[scored_rows(family, column)[given:]]
    return Scored(float(by_row.sum()), error, by_row, doubts)


@dataclasses.dataclass(frozen=True, eq=False)
class _Anchor:
    """One fit, to some of the first rows or to all."""

    terms: Floats  # the log-likelihood of all the rows, over (chain, draw, row)
    problem: str | None = None
    column: Floats | None = None  # the part of it that is scored, if not all


def _stretch(anchor: _Anchor, later: _Anchor, first: int, weights: Floats) -> tuple[Floats, float]:
    """The score of each row from one fit to the next, and the error of their sum.

    `weights` is the running total of those rows' terms at the first fit's draws.
    """
    rows = slice(first, first + weights.shape[2])
    if anchor.column is None:
        ratio = bridge(later.terms[:, :, rows].sum(2), weights[:, :, -1])
        running = [log_mean(weights[:, :, i]) for i in range(weights.shape[2] - 1)]
        return np.diff([0, *running, ratio.estimate]), ratio.se
    # A column is predicted by the draws as all the columns of the earlier rows have weighted them.
    before = np.concatenate([np.zeros_like(weights[:, :, :1]), weights[:, :, :-1]], axis=2)
    after = before + anchor.column[:, :, rows]
    with np.errstate(invalid="ignore", divide="ignore"):
        means = [
            special.logsumexp(x, axis=(0, 1)) - np.log(x[..., 0].size) for x in (before, after)
        ]
        influence = (np.exp(after - means[1]) - np.exp(before - means[0])).sum(axis=2)
    if not np.isfinite(influence).all():
        return means[1] - means[0], np.inf
    error = array_stats.mcse(influence, method="mean") if influence.any() else 0
    return means[1] - means[0], float(error)


def _refit(
    described: Description,
    rows: int,
    settings: Settings,
    rng: np.random.Generator,
    column: str | None,
) -> _Anchor:
    family, earlier = _family(described), earlier_model(described, rows)
    last, count = family.likelihood_index[rows - 1], len(family.likelihood_index)
    idata, problems = sample(earlier, "auto", settings, rng.spawn(1)[0])
    if family.pointwise == "exact" and sampling_problems(idata, _shapes(earlier)):
        # A few rows leave long ridges in a posterior. A filter's refit is too slow to repeat.
        settings = dataclasses.replace(settings, draws=_PATIENCE * settings.draws)
        idata, problems = sample(earlier, "auto", settings, rng.spawn(1)[0])
    draws = Draws.of(idata["posterior"].to_dataset())
    terms = family.log_likelihood(draws, rng)
    some = draws.take(slice(_DRAWS_CHECKED))
    own = _family(Description(earlier)).log_likelihood(some, rng)
    if own.shape[1] != rows or not np.allclose(own, terms[:_DRAWS_CHECKED, :rows], 1e-3, 1e-2):
        raise _another_model(last)
    problems = [*sampling_problems(idata, _shapes(earlier)), *problems]
    problem = None
    if problems:  # whose own remedy is for a fit that the user makes
        finding = problems[0].partition(". ")[0]
        problem = f"In the refit up to row {show(last)}: {finding}. Try a higher first_rows."

    def by_chain(values: Floats) -> Floats:
        return np.where(np.isnan(values), -np.inf, values).reshape(settings.chains, -1, count)

    alone = None if column is None else by_chain(family.column_log_likelihood(column, draws, rng))
    return _Anchor(by_chain(terms), problem, alone)


def _family(described: Description) -> Family:
    if described.whole is None or not described.whole.columns:
        raise InputError(
            "Leaving the future out needs one outbreak whose rows are all of the data. Compare by "
            "'evidence' or 'loo'."
        )
    return described.whole


def _specification(described: Description) -> Specification:
    call = described.specification
    if call is None:
        raise InputError(
            "Leaving the future out fits the model again, but no factory built it as it stands. "
            "Build it in a function marked @zoo.factory, or compare by 'evidence'."
        )
    if not isinstance(next(iter(call.arguments.values()), None), Outbreak | Panel):
        raise InputError(
            "Leaving the future out needs rows of counts over time, and this model was given "
            "other data. Compare by 'evidence'."
        )
    return call


def _shapes(model: pm.Model) -> dict[str, tuple[int | None, ...]]:
    return {rv.name: rv.type.shape for rv in without_blanks(model).free_RVs}


def _another_model(last: object) -> InputError:
    return InputError(
        f"On the rows up to {show(last)} the factory builds a different model, as it does when a "
        "curve's knots follow the data, so a refit can't predict the later rows. Compare by "
        "'evidence', or use zoo.backtest."
    )
