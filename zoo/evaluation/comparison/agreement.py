"""Several models' answers to the same questions, side by side and averaged."""

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Seed, generator
from zoo.data.dates import Moment
from zoo.errors import InputError, require_known, unknown, warn
from zoo.evaluation.comparison.all_models import problem_kinds
from zoo.evaluation.comparison.fairness import about, require_same_data
from zoo.evaluation.comparison.ranking import METHODS, compare
from zoo.evaluation.comparison.scored import of_kind
from zoo.evaluation.comparison.verdicts import verdicts
from zoo.plots.estimates import AVERAGE
from zoo.progress import progress_bar
from zoo.results.fitted import Fit
from zoo.results.quantities import (
    NAMES,
    Quantities,
    Quantity,
    interval,
    quantity_names,
    scalars,
    without_label,
)
from zoo.words import listed

USUAL = ("R0", "Rt", "infectious_period", "peak", "peak_time", "final_size")
# An average needs this much of the weight. Models with less have been ruled out by the data.
_MIN_WEIGHT = 0.1

type Notes = dict[str, list[str]]


@dataclass(frozen=True, eq=False)
class Agreement:
    table: pd.DataFrame
    ranking: pd.DataFrame | None  # as `compare` gives it


def agreement(
    fits: Mapping[str, Fit],
    quantities: str | Iterable[str] | None = None,
    *,
    of: str = "infections",
    until: Moment | None = None,
    method: str = "auto",
    column: str | None = None,
    seed: Seed = None,
    cores: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Set several models' estimates side by side, under their weighted average.

    The average mixes the models' posteriors by weight, so its interval allows for not knowing which
    model is right. Only models of the same data are scored and averaged. The others are shown
    beside them.

    Parameters
    ----------
    fits : dict
        Each `Fit` by name, as from `zoo.fit_all`.
    quantities : str or list of str, optional
        What to estimate. By default, all those named here but "latent_period" and "infected".

        - "R0", and "Rt" at the last row;
        - "infectious_period" and "latent_period";
        - "infected", the people infected up to the last row;
        - "peak", the most that are infectious at once, and "peak_time", counted from the last row;
        - "final_size";
        - any scalar of the posteriors.
    of : {"infections", "reports"}, default "infections"
        What the final size counts. See `zoo.Fit.final_size`.
    until : date or float, optional
        When the final size and the search for the peak stop. A model whose outbreak may always come
        back has neither without it.
    method : {"auto", "evidence", "lfo", "loo"}, default "auto"
        How to score the models, as in `zoo.compare`.
    column : str, optional
        The one column to score, as in `zoo.compare`. By default all are scored.
    seed : int or numpy.random.Generator, optional
        For the scores, and for running the outbreaks on.
    cores : int, optional
        The cores for the refits that "lfo" needs, as in `zoo.fit`.
    progress : bool, default True
        Whether to show a progress bar.

    Returns
    -------
    pandas.DataFrame
        The row "average", and then one for each model, with the `score` and `weight` of
        `zoo.compare`. Each quantity has its median and 90% interval, as `R0`, `R0_q5` and `R0_q95`.
        Then come the kinds of the fit's `problems`, and a `note` that explains any blank.

        `attrs` has each quantity's `meanings`, sentences on where the models `agree` and `differ`
        and on what is `unsettled`, the `method` of scoring, and the `cautions`, which are also
        warned.

    See Also
    --------
    zoo.plots.plot_agreement : Draws the table.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> sir = models.ode(school, initial={"I": 1})
    >>> seir = models.ode(school, models.SEIR, priors={"latent_period": 1}, initial={"I": 1})
    >>> fits = {"SIR": zoo.fit(sir, seed=1), "SEIR": zoo.fit(seir, seed=2)}
    >>> table = zoo.agreement(fits, ["R0", "peak"], seed=1)
    >>> table.loc["average", ["R0", "R0_q5", "R0_q95"]]
    """
    scoring = {"method": method, "column": column, "cores": cores}
    return agreed(fits, quantities, of, until, seed=seed, progress=progress, **scoring).table


def agreed(
    fits: Mapping[str, Fit],
    quantities: str | Iterable[str] | None = None,
    of: str | None = None,
    until: Moment | None = None,
    *,
    seed: Seed,
    progress: bool = True,
    ranking: pd.DataFrame | None = None,
    **scoring: Any,
) -> Agreement:
    """`scoring` are keywords of `compare`, unless its `ranking` is given."""
    asked = quantity_names(quantities, of)
    _check(fits, asked)
    require_known("method", [scoring.get("method", "auto")], ("auto", *METHODS))
    notes: Notes = {name: [] for name in (AVERAGE, *fits)}
    found = _estimates(fits, asked, of or "infections", until, seed, progress, notes)
    if ranking is None:
        ranking = _ranking(fits, notes, seed=seed, progress=progress, **scoring)
    weights = {} if ranking is None else ranking["weight"].to_dict()
    order = list(dict.fromkeys([*weights, *fits]))
    rows: dict[str, dict[str, Any]] = {name: {} for name in (AVERAGE, *order)}
    meanings = {}
    for key, by_model in found.items():
        alike = _alike(key, {name: by_model[name] for name in order if name in by_model}, notes)
        meanings[key] = next(iter(alike.values())).meaning
        for name, quantity in alike.items():
            rows[name] |= interval(key, quantity.draws)
        rows[AVERAGE] |= _average(key, alike, weights, notes[AVERAGE])
    if lacking := [key for key in found if key not in rows[AVERAGE]]:
        why = "since the models that the data favour estimate none"
        notes[AVERAGE].append(f"No {listed(lacking, 'or')}, {why}.")
    if ranking is None:
        del rows[AVERAGE]
    columns = [name for key in found for name in interval(key, np.zeros(1))]
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="model"), columns, float)
    for place, key in enumerate(("score", "weight")):
        table.insert(place, key, np.nan if ranking is None else ranking[key])
    table["problems"] = [problem_kinds(fits[x]) if x in fits else "" for x in table.index]
    table["note"] = [" ".join(dict.fromkeys(notes[name])) for name in table.index]
    cautions = _cautions(fits, weights)
    table.attrs = {"meanings": meanings, "method": None, "cautions": cautions}
    if ranking is not None:
        table.attrs["method"] = ranking["method"].iloc[0]
        table.attrs["cautions"] = [*ranking.attrs["cautions"], *cautions]
    table.attrs |= verdicts(table)
    for caution in cautions:
        warn(caution)
    return Agreement(table, ranking)


def _check(fits: Mapping[str, Fit], asked: list[str] | None) -> None:
    if not isinstance(fits, Mapping) or not fits:
        raise InputError("Give the fits by name, like {'SIR': fit, 'SEIR': other}.")
    for name, fit in fits.items():
        if not isinstance(fit, Fit):
            raise InputError(f"{name!r} is a {type(fit).__name__}, not a Fit. Leave it out.")
        with about(name):
            _ = fit._description
    if AVERAGE in fits:
        raise InputError(f"{AVERAGE!r} is the name of the table's first row. Rename that fit.")
    known = dict.fromkeys([*NAMES, *(name for fit in fits.values() for name in scalars(fit))])
    known |= dict.fromkeys(map(without_label, known))
    for name in asked or ():
        if without_label(name) not in known:
            raise unknown("quantity", name, known)


def _estimates(
    fits: Mapping[str, Fit],
    asked: list[str] | None,
    of: str,
    until: Moment | None,
    seed: Seed,
    progress: bool,
    notes: Notes,
) -> dict[str, dict[str, Quantity]]:
    """By quantity and then by model, for the quantities that any model gives."""
    own = None if seed is None else int(generator(seed).integers(2**62))
    given, missing = {}, {}
    with progress_bar(progress, len(fits)) as show:
        for done, (name, fit) in enumerate(fits.items()):
            show(f"Estimates of {name}", done)
            given[name], missing[name] = Quantities(fit, of, until, own).each(asked or USUAL)
    found = {key: {x: given[x][key] for x in fits if key in given[x]} for key in asked or USUAL}
    for key in (key for key, by_model in found.items() if not by_model):
        if asked or (until is not None and key == "final_size"):
            name = next(iter(fits))
            raise InputError(f"None of the models gives {key}. For {name!r}: {missing[name][key]}")
    found = {key: by_model for key, by_model in found.items() if by_model}
    if not found:
        raise InputError(
            "These models have no outbreak in them. Name parameters that they share, like "
            "quantities=['slope']."
        )
    for name in fits:
        notes[name] += [x.remark for x in given[name].values() if x.remark]
        by_reason: dict[str, list[str]] = {}
        for key, error in missing[name].items():
            if key in found:
                by_reason.setdefault("" if error._unknown else str(error), []).append(key)
        notes[name] += [
            f"No {listed(keys, 'or')}. {why}".strip() for why, keys in by_reason.items()
        ]
    return found


def _ranking(fits: Mapping[str, Fit], notes: Notes, **scoring: Any) -> pd.DataFrame | None:
    """Of the fits that can be scored together. One that fails to be scored leaves the rest."""
    names = _same_data(fits, scoring.get("column"), notes)
    while len(names) > 1:
        try:
            return compare({name: fits[name] for name in names}, **scoring)
        except InputError as error:
            if error._model not in names or (scoring.get("method") != "auto" and len(names) == 2):
                raise
            names.remove(error._model)
            notes[error._model].insert(0, _not_scored(error))
    for name in names:
        notes[name].insert(0, "Not scored, since no other model explains the same data.")
    return None


def _not_scored(error: InputError) -> str:
    return f"Not scored. {str(error).removeprefix(f'{error._model!r}: ')}"


def _same_data(fits: Mapping[str, Fit], column: str | None, notes: Notes) -> list[str]:
    """Of the sets of two or more fits to the same data, the one with most columns, then fits."""
    models = {name: fit._description for name, fit in fits.items()}
    if column is not None:
        families = (x for model in models.values() for x in model.families.values())
        require_known("column", [column], dict.fromkeys(x for f in families for x in f.observed))
    groups: list[list[str]] = []
    for name, model in models.items():
        try:
            require_same_data({name: model}, column)
        except InputError as error:
            notes[name].insert(0, _not_scored(error))
            continue
        for group in groups:
            with contextlib.suppress(InputError):
                require_same_data({group[0]: models[group[0]], name: model}, column)
                group.append(name)
                break
        else:
            groups.append([name])

    def columns(name: str) -> list[str]:
        return [x for family in models[name].families.values() for x in family.observed]

    def explains(name: str) -> str:
        timed = any(family.case_times for family in models[name].families.values())
        return "the time of each case" if timed else listed(columns(name) or ["other values"])

    main = max(groups, key=lambda x: (len(x) > 1, len(columns(x[0])), len(x)), default=[])
    for name in (name for group in groups if group is not main for name in group):
        ours, theirs = explains(name).replace("final_size", "the total alone"), explains(main[0])
        what = "other rows or values than the rest"
        if ours != theirs:
            what = f"{ours}, where the scored models explain {theirs}"
        notes[name].insert(0, f"Not scored, since it explains {what}.")
    return main


def _alike(key: str, by_model: Mapping[str, Quantity], notes: Notes) -> dict[str, Quantity]:
    """Those that mean what the best model's does."""
    first = next(iter(by_model.values()))
    for name, x in by_model.items():
        if not x.is_like(first):
            other = x.meaning if x.meaning != first.meaning else f"per {x.unit or 'row'}"
            notes[name].append(f"No {key}, since its own is another quantity: {other}.")
    return {name: x for name, x in by_model.items() if x.is_like(first)}


def _average(
    key: str, by_model: Mapping[str, Quantity], weights: Mapping[str, float], notes: list[str]
) -> dict[str, float]:
    scored = {name: x.draws for name, x in by_model.items() if name in weights and not x.is_assumed}
    held = sum(weights[name] for name in scored)
    if held < _MIN_WEIGHT:
        return {}
    if held < 0.995:
        notes.append(f"Its {key} is from models that hold {held:.0%} of the weight.")
    shares = [np.full(len(x), weights[name] / len(x)) for name, x in scored.items()]
    return interval(key, np.concatenate(list(scored.values())), np.concatenate(shares))


def _cautions(fits: Mapping[str, Fit], weights: Mapping[str, float]) -> list[str]:
    if not weights:
        return ["No two of these models can be scored on the same data, so there is no average."]
    poor = [name for name in weights if of_kind(fits[name], "misfit")]
    if sum(weights[name] for name in poor) < 0.5:
        return []
    named = listed([repr(name) for name in poor if weights[name] >= 0.05])
    return [
        f"Most of the weight goes to models that don't reproduce the data ({named}), so the "
        "average may be wrong too. Read their problems."
    ]
