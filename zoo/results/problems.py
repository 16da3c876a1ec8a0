"""What is wrong with a fit, as plain sentences that each end in a remedy."""

from collections.abc import Iterable

import numpy as np
import pymc as pm
import xarray as xr

from zoo.building.curve import smoothing_names
from zoo.building.draws import Draws, prior_draws
from zoo.compile.graphs import needed_by
from zoo.data.dates import show
from zoo.inference.modes import unconstrain
from zoo.inference.nuts import SMALL_STEPS
from zoo.problem import Problem
from zoo.results.goodness import FittedColumn, autocorrelation
from zoo.results.summary import diagnostics

MAX_R_HAT = 1.01
MIN_ESS = 400
# Among hundreds of hidden values, some pass 1.01 by chance alone.
_MAX_R_HAT_OF_MANY = 1.05
_ELEMENTS_CHECKED = 50
# A parameter is uninformed if it keeps this much of its prior's spread, and has hardly moved.
_UNINFORMED_SPREAD = 0.8
_FAR_FROM_PRIOR = 4.0


def _listed(items: Iterable[str]) -> str:
    *most, last = items
    return f"{', '.join(most)} and {last}" if most else last


def sampling_problems(idata: xr.DataTree, free: Iterable[str]) -> list[Problem]:
    posterior = idata["posterior"].to_dataset()
    disagree, few, stuck, free = [], [], [], set(free)
    for name, variable in posterior.items():
        if variable.ndim > 2 and name not in free:
            continue
        draws = variable.transpose("chain", "draw", ...).values.astype(float)
        draws = draws.reshape(*draws.shape[:2], -1)
        continuous = variable.dtype.kind == "f"
        if name in free and continuous and (np.ptp(draws, axis=1).max(axis=-1) == 0).any():
            stuck.append(str(name))
        elements = np.unique(np.linspace(0, draws.shape[2] - 1, _ELEMENTS_CHECKED).astype(int))
        bulk, tail, r_hat = np.array([diagnostics(draws[:, :, i]) for i in elements]).T
        many = variable.ndim > 2
        ess = bulk if many else np.fmin(bulk, tail)
        if (r_hat > (_MAX_R_HAT_OF_MANY if many else MAX_R_HAT)).any():
            disagree.append(f"{name} (R-hat {np.nanmax(r_hat):.3f})")
        elif (ess < (MIN_ESS / 4 if many else MIN_ESS)).any():
            few.append(f"{name} ({np.nanmin(ess):.0f})")
    found = []
    if stuck:
        found.append(
            Problem(
                f"A chain never moved in {_listed(stuck)}, so don't use these estimates. "
                "Fit again with zoo.fit, which looks for good starting points.",
                "sampler",
            )
        )
    if disagree:
        found.append(
            Problem(
                f"The chains disagree about {_listed(disagree)}, so the estimates can't be trusted "
                "yet. Fit again with more tune and draws; if that fails, tighten the priors.",
                "sampler",
            )
        )
    if few:
        found.append(
            Problem(
                f"There are too few effective draws of {_listed(few)} for steady intervals. "
                "Fit again with more draws.",
                "sampler",
            )
        )
    stats = idata["sample_stats"] if "sample_stats" in idata.children else xr.DataTree()
    if "diverging" in stats and (count := int(stats["diverging"].sum())):
        remedy = f"Fit again with target_accept={SMALL_STEPS}, or tighten the priors."
        if stats.attrs.get("target_accept", 0) >= SMALL_STEPS:
            remedy = "The steps were already small, so tighten the priors or fix a parameter."
        found.append(
            Problem(
                f"{count} of {stats['diverging'].size} draws diverged, so part of the posterior "
                f"may have been missed. {remedy}",
                "sampler",
            )
        )
    return found


def prior_problems(model: pm.Model, draws: Draws, rng: np.random.Generator) -> list[Problem]:
    """Compared on the samplers' scale, where most priors are close to normal."""
    natural = prior_draws(model, 4000, rng)
    before, after = unconstrain(model, natural), unconstrain(model, draws)
    uninformed, surprised = [], []
    for rv in model.free_RVs:
        name = model.rvs_to_values[rv].name
        if rv.ndim or name not in before or rv.dtype != "float64":
            continue
        prior, posterior = (np.clip(x[name], -1e100, 1e100) for x in (before, after))
        low, middle, high = np.quantile(prior, [0.16, 0.5, 0.84])
        spread = np.ptp(np.quantile(posterior, [0.16, 0.84])) / (high - low)
        centre = np.median(posterior)
        shift = (centre - middle) / ((high if centre > middle else low) - middle)
        # A prior that piles up at 0 keeps its spread on the log scale even when it is cut short.
        widths = [np.ptp(np.quantile(x[rv.name], [0.16, 0.84])) for x in (natural, draws)]
        if spread > _UNINFORMED_SPREAD and shift < 1 and widths[1] > widths[0] / 2:
            if rv.name not in smoothing_names(model):
                uninformed.append(rv.name)
        elif shift > _FAR_FROM_PRIOR and not prior.min() < centre < prior.max():
            surprised.append(rv.name)
    found, used = [], set(needed_by([*model.basic_RVs, *model.potentials]))
    for name, value in model.named_vars.items():
        if name.rpartition("::")[2] == "R0" and not (value.owner or value in used):
            found.append(
                Problem(
                    f"{name} was set, as by pm.do, but nothing uses it: it is computed from the "
                    "rates, which are still free. Write one rate as a function of it instead.",
                    "prior",
                )
            )
    if uninformed:
        found.append(
            Problem(
                f"The data barely inform {_listed(uninformed)}, so what is estimated is mostly the "
                "prior. Base that prior on other evidence, fix the value, or observe more columns.",
                "prior",
            )
        )
    if surprised:
        found.append(
            Problem(
                f"The data pull {_listed(surprised)} far outside the prior. Check the unit of "
                "time, the population and the initial state, then widen the prior.",
                "prior",
            )
        )
    return found


def misfit_problems(columns: Iterable[FittedColumn], rng: np.random.Generator) -> list[Problem]:
    found = []
    for column in columns:
        rows, draws = len(column.observed), len(column.predicted)
        tail = column.tail_probability
        far = tail <= 0.001
        # One far row is to be expected now and then; one beyond twice the band's reach is not.
        low, middle, high = np.quantile(column.predicted, [0, 0.5, 1], axis=0)
        wild = (column.observed > 2 * high - middle + 1) | (column.observed < 2 * low - middle - 1)
        if far.sum() > 1 + rows * (0.02 + 4 / draws) or wild.any():
            first = show(column.times[(wild if wild.any() else far).argmax()])
            found.append(
                Problem(
                    f"{column.name} lies far outside the predictive band in {far.sum()} of {rows} "
                    f"rows, such as {first}. Check those rows, or try a model with other "
                    "compartments or more noise (noise='negbin' allows the most).",
                    "misfit",
                )
            )
        runs = autocorrelation(column.normal_scores(rng), 1)[0] if rows > 3 else 0
        if runs > max(0.4, 3 / np.sqrt(rows)):
            remedy = (
                "Fit the counts themselves, with noise='negbin'."
                if column.running_total
                else "Try a model whose transmission changes, or one with other compartments."
            )
            found.append(
                Problem(
                    f"The model misses {column.label} on the same side for long stretches "
                    f"(autocorrelation {runs:.2f}), so its intervals are too narrow. {remedy}",
                    "misfit",
                )
            )
    return found
