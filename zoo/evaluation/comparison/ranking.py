"""Fits to the same data, ranked in one table."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from scipy import special

from zoo.arrays import Floats, Seed, generator
from zoo.counts import limited
from zoo.errors import InputError, require_known, warn
from zoo.evaluation.comparison.evidence import score_evidence
from zoo.evaluation.comparison.fairness import about, require_same_data, scale_cautions
from zoo.evaluation.comparison.leave_future_out import earlier_model, rows_given, score_lfo
from zoo.evaluation.comparison.leave_one_out import require_independent_rows, score_loo
from zoo.evaluation.comparison.other_methods import other_winners
from zoo.evaluation.comparison.prior_checks import (
    require_proper,
    unshared_vague_priors,
    vague_warning,
)
from zoo.evaluation.comparison.scored import Scored, doubts, of_kind
from zoo.evaluation.comparison.target import Posterior, require_fit
from zoo.plots.comparison import OTHER_KINDS
from zoo.progress import progress_bar
from zoo.results.description import Description
from zoo.results.fitted import Fit

METHODS = ("evidence", "lfo", "loo")
_BOOTSTRAPS = 4000


def compare(
    fits: Mapping[str, Fit],
    *,
    method: str = "auto",
    first_rows: int | None = None,
    column: str | None = None,
    seed: Seed = None,
    cores: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Rank fits to the same data, best first.

    The models may be any PyMC models, with or without an epidemic in them. A ranking says which is
    best, and not that it is good, so read its problems too.

    Parameters
    ----------
    fits : dict
        Two or more of `Fit`, by name.
    method : {"auto", "evidence", "lfo", "loo"}, default "auto"
        The score is the log probability of:

        - "evidence": all the data, averaged over the prior;
        - "lfo": each row given those before it, for which each model is fitted again a few times;
        - "loo": each row given all the others, for independent rows only.

        "auto" takes the first of these that suits every fit, and avoids the evidence under vague
        priors.
    first_rows : int, optional
        With `method="lfo"`, the number of rows that are fitted first and not scored. By default
        they are a third.
    column : str, optional
        Score only this column, by "lfo" or "loo". Each model still learns from all of its own, so
        one of cases and deaths can be set beside one of cases alone.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same result. By default each call differs.
    cores : int, optional
        The cores for the refits that "lfo" needs, as in `zoo.fit`.
    progress : bool, default True
        Whether to show a progress bar.

    Returns
    -------
    pandas.DataFrame
        A row for each model: its `score` and that score's Monte Carlo error `mcse`; the
        `difference` from the best and `difference_se`; its `weight`; the `method` used; and any
        `problems` of the sampler or the estimator that make the score doubtful. The fit's other
        problems are in the column of their kind: `prior`, `misfit`, `data` or `approximation`.

        `attrs` holds the `reason` for the method, and the `cautions`, which are also warned. One
        says if the evidence or "loo" would put another model ahead of the winner, and
        `other_winners` then names that model by the method.

    See Also
    --------
    zoo.plots.plot_comparison : Draws the table.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> sir = models.ode(school, initial={"I": 1})
    >>> seir = models.ode(school, models.SEIR, priors={"latent_period": 1}, initial={"I": 1})
    >>> fits = {"SIR": zoo.fit(sir, seed=1), "SEIR": zoo.fit(seir, seed=2)}
    >>> table = zoo.compare(fits, seed=1)
    >>> table[["score", "difference", "weight"]]
    """
    rng = generator(seed)
    cores = None if cores is None else limited("cores", cores)
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError("Give two or more fits by name, like {'SIR': fit, 'SEIR': other}.")
    for name, fit in fits.items():
        with about(name):
            require_fit(fit)
    models = {name: fit._description for name, fit in fits.items()}
    refusals = refused_methods(models, method, first_rows, column)
    column = _among_others(models, column)
    targets, vague = {}, []
    if "evidence" not in refusals:
        targets = {name: Posterior(fit) for name, fit in fits.items()}
        vague = unshared_vague_priors(targets)
    method, reason = _chosen(method, refusals, vague)

    scores = {}
    with progress_bar(progress, len(fits)) as show:
        for done, ((name, fit), own) in enumerate(
            zip(fits.items(), rng.spawn(len(fits)), strict=True)
        ):
            show(f"Scoring {name}", done)

            def announce(rows: int, name: str = name, done: int = done) -> None:
                show(f"Fitting {name} again to {rows} rows", done)

            with about(name):
                if method == "evidence":
                    scores[name] = score_evidence(targets[name], own)
                elif method == "lfo":
                    given = rows_given(fit._description, first_rows, column)
                    scores[name] = score_lfo(fit, given, cores, own, announce, column)
                else:
                    scores[name] = score_loo(fit, column)

        table = _ranked(scores, rng).assign(method=method)
        show("Trying the other methods", len(fits))
        others = other_winners(fits, scores, method, rng, column)

    table["problems"] = [" ".join([*doubts(fits[x]), *scores[x].problems]) for x in table.index]
    for kind in OTHER_KINDS:
        table[kind] = [" ".join(of_kind(fits[name], kind)) for name in table.index]
    cautions = [*(other.caution for other in others), *scale_cautions(models, column)]
    if vague and method == "evidence":
        cautions.append(vague_warning(vague))
    if doubtful := [repr(name) for name, text in table["problems"].items() if text]:
        cautions.append(
            f"The score of {', '.join(doubtful)} is in doubt. Read the table's problems."
        )
    winners = {other.method: other.name for other in others}
    table.attrs = {"reason": reason, "cautions": cautions, "other_winners": winners}
    for caution in cautions:
        warn(caution)
    return table


def refused_methods(
    models: Mapping[str, Description],
    method: str,
    first_rows: int | None,
    column: str | None = None,
) -> dict[str, str]:
    """Why each method that won't be used can't be. It needs no fit, and raises if none is left."""
    require_known("method", [method], ("auto", *METHODS))
    if first_rows is not None and method != "lfo":
        raise InputError("first_rows belongs to leaving the future out. Give the method 'lfo'.")
    require_same_data(models, column)
    column = _among_others(models, column)
    checks: dict[str, Callable[[Description], object]] = {
        "evidence": require_proper if column is None else _require_one_column,
        "lfo": lambda model: earlier_model(model, rows_given(model, first_rows, column)),
        "loo": require_independent_rows,
    }
    refusals = {}
    for candidate, check in checks.items():
        if method not in ("auto", candidate):
            refusals[candidate] = "It was not asked for."
            continue
        try:
            for name, model in models.items():
                with about(name):
                    check(model)
        except InputError as error:
            if method == candidate:
                raise
            refusals[candidate] = str(error)
    if len(refusals) == len(METHODS):
        reasons = " ".join(f"Not {name!r}, for {why}" for name, why in refusals.items())
        raise InputError(f"No method suits all of these models. {reasons}")
    return refusals


def _among_others(models: Mapping[str, Description], column: str | None) -> str | None:
    """The column, unless it is all that any of the models observes."""
    return column if any(x.whole and len(x.whole.columns) > 1 for x in models.values()) else None


def _require_one_column(described: Description) -> None:
    if described.whole and len(described.whole.columns) > 1:
        raise InputError(
            "The evidence is the probability of all its columns together. To score one of them, "
            "compare by 'lfo' or 'loo'."
        )


def _chosen(method: str, refusals: Mapping[str, str], vague: list[str]) -> tuple[str, str]:
    possible = [name for name in METHODS if name not in refusals]
    if method != "auto":
        return method, "It was asked for."
    if "evidence" in refusals:
        return possible[0], f"The evidence can't be used for {refusals['evidence']}"
    if len(possible) == 1:
        return "evidence", "No other method suits all of these models."
    if vague:
        return possible[1], f"The vague prior of {', '.join(vague)} makes the evidence arbitrary."
    return "evidence", "Every prior is proper, and no vague one favours a model."


def _ranked(scores: Mapping[str, Scored], rng: np.random.Generator) -> pd.DataFrame:
    names = sorted(scores, key=lambda name: -scores[name].score)
    score = np.array([scores[name].score for name in names])
    mcse = np.array([scores[name].mcse for name in names])
    variance, weight = mcse**2 + mcse[0] ** 2, special.softmax(score)
    if scores[names[0]].rows is not None:
        rows = np.array([scores[name].rows for name in names])
        variance += rows.shape[1] * (rows - rows[0]).var(axis=1, ddof=1)
        weight = _bootstrapped_weights(rows, rng)
    variance[0] = 0
    columns = {"score": score, "mcse": mcse, "difference": score - score[0]}
    columns |= {"difference_se": np.sqrt(variance), "weight": weight}
    return pd.DataFrame(columns, pd.Index(names, name="model", tupleize_cols=False))


def _bootstrapped_weights(rows: Floats, rng: np.random.Generator) -> Floats:
    """Pseudo-BMA+ (Yao et al. 2018), which allows for the luck of which rows were seen."""
    count = rows.shape[1]
    shares = rng.dirichlet(np.ones(count), _BOOTSTRAPS)
    return special.softmax(count * shares @ rows.T, axis=1).mean(axis=0)
