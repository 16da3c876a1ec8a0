"""Problems of the kind "prior": a prior conflicts with the data, or alone sets an estimate.

Each parameter is put on the samplers' scale, where most priors are close to normal, and measured
in its prior's standard deviations from its prior's median. Call that its score.
"""

import re
from dataclasses import dataclass

import numpy as np
import pymc as pm

from zoo.arrays import Floats
from zoo.building.chosen import all_chosen
from zoo.building.curve import smoothing_names
from zoo.building.draws import Draws, prior_draws
from zoo.building.priors import read_prior
from zoo.building.traits import Advice
from zoo.compile.graphs import needed_by
from zoo.inference.modes import unconstrain
from zoo.problem import Problem
from zoo.words import listed

# A parameter is uninformed if it keeps this much of its prior's spread, and has hardly moved.
_UNINFORMED_SPREAD = 0.8
_FAR_FROM_PRIOR = 4.0
_CONFLICT = 3.3  # normal scores
# A prior of the user's whose 68% interval spans no more than this ratio is knowledge, not a guess.
_KNOWN_WITHIN = 1.7
# The priors set an estimate if they account for this share of its variance, and if moving them by
# one sd moves its logarithm this far.
_PRIORS_SHARE, _MATERIAL = 0.4, 0.12
_FLAT = str(read_prior("chance", "Beta(1, 1)"))
_LEVELS = (0.05, 0.16, 0.5, 0.84, 0.95)
_NUISANCE = re.compile(r"(noise_)?(overdispersion|sigma)(_.+)?|initial_.+")


@dataclass(frozen=True, eq=False)
class Scored:
    """One scalar parameter's posterior beside its prior."""

    name: str
    middle: float  # of the prior, on the samplers' scale
    sd: float  # the same
    scores: Floats
    prior: Floats  # its quantiles at `_LEVELS`, on the parameter's own scale
    posterior: Floats  # the same
    is_beyond_every_draw: bool
    is_default: bool
    is_flat: bool  # over all that a chance can be
    smooths: bool  # whether it only says how rough a curve is
    is_nuisance: bool

    @property
    def shift(self) -> float:
        return float(np.median(self.scores))

    @property
    def spread(self) -> float:
        return float(np.ptp(np.quantile(self.scores, [0.16, 0.84])) / 2)

    @property
    def is_far_out(self) -> bool:
        return abs(self.shift) > _FAR_FROM_PRIOR and self.is_beyond_every_draw

    @property
    def is_known(self) -> bool:
        return not self.is_default and 0 < self.prior[3] <= _KNOWN_WITHIN * self.prior[1]

    @property
    def is_uninformed(self) -> bool:
        # A prior that piles up at 0 keeps its spread on the log scale even when it is cut short.
        wide = self.posterior[3] - self.posterior[1] > (self.prior[3] - self.prior[1]) / 2
        return self.spread > _UNINFORMED_SPREAD and abs(self.shift) < 1 and wide

    @property
    def conflict(self) -> float:
        """How far the data's own estimate is from the prior's, in sds of their difference.

        If prior and likelihood are normal and agree, the shift has a variance of 1 − spread².
        """
        return abs(self.shift) / float(np.sqrt(max(1 - self.spread**2, 0.2)))


def scored(model: pm.Model, draws: Draws, rng: np.random.Generator) -> list[Scored]:
    natural = prior_draws(model, 4000, rng)
    before, after = unconstrain(model, natural), unconstrain(model, draws)
    chosen, smoothing, found = all_chosen(model), smoothing_names(model), []
    for rv in model.free_RVs:
        name = model.rvs_to_values[rv].name
        if rv.ndim or name not in before or rv.dtype != "float64":
            continue
        prior, posterior = (np.clip(x[name], -1e100, 1e100) for x in (before, after))
        low, middle, high = np.quantile(prior, [0.16, 0.5, 0.84])
        sd = (high - middle if np.median(posterior) > middle else middle - low) or np.inf
        prefix, _, own = rv.name.rpartition("::")
        ours = chosen.get(prefix)
        is_ours = ours is not None and own in ours.used
        found.append(
            Scored(
                rv.name,
                middle,
                sd,
                scores=(posterior - middle) / sd,
                prior=np.quantile(natural[rv.name], _LEVELS),
                posterior=np.quantile(draws[rv.name], _LEVELS),
                is_beyond_every_draw=not prior.min() < np.median(posterior) < prior.max(),
                is_default=is_ours and own not in chosen[prefix].offered,
                is_flat=is_ours and str(chosen[prefix].used[own]) == _FLAT,
                smooths=rv.name in smoothing,
                is_nuisance=rv.name in smoothing or bool(is_ours and _NUISANCE.fullmatch(own)),
            )
        )
    return found


def prior_problems(
    model: pm.Model, parameters: list[Scored], said: set[str], advice: Advice
) -> list[Problem]:
    """`said` has the parameters that another problem has already named as set by their priors."""
    found = [Problem(x, "prior") for x in _unused_r0(model)]
    far = [x for x in parameters if x.is_far_out and not x.smooths]
    uninformed = [
        x.name
        for x in parameters
        if x.is_uninformed and not (x.is_nuisance or x.is_known or x.name in said)
    ]
    if uninformed:
        found.append(
            Problem(
                f"The data barely inform {listed(uninformed)}, so what is estimated is mostly the "
                f"prior. Base that prior on other evidence, fix the value, or {advice.more_data}.",
                "prior",
            )
        )
    if far:
        found.append(
            Problem(
                f"The data pull {listed(map(_described, far))} far outside the prior. Check "
                f"{advice.likely_slips}, then widen the prior.",
                "prior",
            )
        )
    if torn := [x for x in parameters if is_in_conflict(x) and x not in far]:
        found.append(conflict_problem(torn))
    return found


def is_in_conflict(x: Scored) -> bool:
    # Where the data overrule a prior, the conflict is harmless.
    torn = x.conflict > _CONFLICT and abs(x.shift) * x.spread > 0.5 and not x.is_flat
    return not x.is_nuisance and (torn or x.is_far_out)


def conflict_problem(parameters: list[Scored], effect: str = "") -> Problem:
    return Problem(
        f"The prior and the data conflict over {listed(map(_described, parameters))}"
        f"{effect or ', so the estimate is a compromise that neither supports'}. Check that the "
        "prior is in the right unit and means what you intend, then widen it or leave it out.",
        "prior",
    )


def _described(x: Scored) -> str:
    return (
        f"{x.name} (estimated at {x.posterior[2]:.3g}; 90% of the prior is from {x.prior[0]:.3g} "
        f"to {x.prior[4]:.3g})"
    )


def setting(estimate: Floats, parameters: list[Scored]) -> list[Scored]:
    """The parameters whose priors set a positive estimate, if priors do so more than the data.

    Moving a normal prior by one sd moves a posterior mean by its covariance with the score.
    """
    if not parameters or not (np.isfinite(estimate) & (estimate > 0)).all():
        return []
    logs = np.log(estimate)
    logs = np.clip(logs, *np.quantile(logs, [0.001, 0.999]))
    pulls = np.array([np.mean((logs - logs.mean()) * x.scores) for x in parameters])
    guessed = np.array([not x.is_known for x in parameters])
    total = float(pulls[guessed] @ pulls[guessed])
    if total < max(_MATERIAL**2, _PRIORS_SHARE * logs.var()):
        return []
    return [x for x, pull in zip(parameters, pulls * guessed, strict=True) if pull**2 > total / 8]


def _unused_r0(model: pm.Model) -> list[str]:
    used = set(needed_by([*model.basic_RVs, *model.potentials]))
    return [
        f"{name} was set, as by pm.do, but nothing uses it: it is computed from the rates, which "
        "are still free. Give priors={'R0': ...} instead, or write one rate as a function of it."
        for name, value in model.named_vars.items()
        if name.rpartition("::")[2] == "R0" and not (value.owner or value in used)
    ]
