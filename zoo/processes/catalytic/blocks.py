"""The block of `models.catalytic`."""

import functools
import itertools
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.attaching import attach
from zoo.building.chosen import chosen_priors
from zoo.building.level_priors import level_variable
from zoo.building.pooling import differs_by_level, with_each
from zoo.building.priors import cut_off, read_prior
from zoo.building.recording import record_as
from zoo.building.variables import Priors, data_variable, offer_priors, variable
from zoo.compile.ops import Tensor
from zoo.data.levels import Levels
from zoo.errors import InputError, is_number
from zoo.observation.observed import observed_variable
from zoo.observation.survey import Survey
from zoo.processes.catalytic.family import OBSERVED, CatalyticFamily, Positives
from zoo.processes.catalytic.prevalence import Rates
from zoo.processes.catalytic.tables import read_survey
from zoo.processes.inputs import require_true_or_false
from zoo.processes.study import band_labels

MAX_BREAKS = 30
_FORCE, _WANING = "LogNormal(-3, 1.5)", "LogNormal(-4, 1.5)"


def catalytic(
    data: pd.DataFrame | str | os.PathLike[str],
    *,
    priors: Priors = None,
    breaks: Sequence[float] = (),
    waning: Any = False,
    sensitivity: Any = 1.0,
    specificity: Any = 1.0,
    completed_years: bool | None = None,
) -> None:
    """Add a `force` of infection and the likelihood of a serosurvey to the model in context.

    This is the block of `models.catalytic`, which has the equations.

    Parameters
    ----------
    data, priors, breaks, waning, sensitivity, specificity, completed_years
        As for `zoo.models.catalytic`.

    Examples
    --------
    >>> survey = pd.DataFrame({"age": ["1-4", "5-14"], "positive": [9, 31], "tested": [50, 60]})
    >>> with pm.Model() as model:
    ...     zoo.blocks.catalytic(survey, sensitivity=0.95)
    """
    require_true_or_false("completed_years", completed_years, optional=True)
    survey, table = read_survey(data, completed_years)
    record_as(data, survey.table)
    starts = _starts(breaks, survey.oldest[survey.tested > 0].max())
    bands, given = _band_labels(starts), offer_priors(priors)
    test = Survey(1, given.get("sensitivity", sensitivity), given.get("specificity", specificity))
    table.refuse(
        (survey.oldest == 0) & (survey.positive > 0) & (test.specificity == 1),
        lambda _: "somebody is positive at an exact age of 0, before they could be infected",
        "If 0 means under 1 year, give completed_years=True. Or leave out infants, who may have "
        "their mothers' antibodies.",
    )
    chosen_priors().shares.update(("sensitivity", "specificity"))
    # Offered, so that they count as the user's own priors and not as defaults.
    offer_priors({"sensitivity": test.sensitivity, "specificity": test.specificity})
    if "waning" in given or waning is not True:
        waning = given.get("waning", 0 if waning is False or waning is None else waning)
        offer_priors({"waning": _rate("waning", waning)})

    crude = (survey.positive.sum() + 0.5) / (survey.tested.sum() + 1)
    mean_age = np.average(survey.youngest + survey.oldest, weights=survey.tested) / 2
    force = _force(bands, -np.log1p(-crude) / max(mean_age, 0.1))
    others = variable("waning", _WANING), variable("sensitivity", 1), variable("specificity", 1)
    rates = Rates(force, *others)
    family = CatalyticFamily(survey, starts, bands, rates)
    family.ages_are_assumed = completed_years is None
    tested = data_variable("tested", 1.0 * family.tested)
    positive = data_variable(OBSERVED, 1.0 * family.positive)
    parts = tested, *family.ages.results(rates), pt.constant(family.ways, dtype="float64")
    observed_variable(OBSERVED, Positives(), *parts, value=positive)
    attach(family)


def _starts(breaks: Any, oldest: float) -> Floats:
    """The age at which each band of the force begins."""
    ages = [] if breaks is None else list(breaks) if np.ndim(breaks) == 1 else [breaks]
    if not all(is_number(x) and x >= 0 for x in ages) or (np.diff(ages) <= 0).any():
        raise InputError(
            f"breaks is {breaks!r}. Give the ages at which the force changes, in rising order, "
            "like [5, 15]."
        )
    starts = np.union1d([0.0], ages)
    if len(starts) - 1 > MAX_BREAKS:
        raise InputError(f"There are {len(starts) - 1:,} breaks. Give at most {MAX_BREAKS}.")
    if len(starts) > 1 and starts[-1] >= oldest:
        raise InputError(
            f"breaks has {starts[-1]:g}, but nobody older than {oldest:g} was tested, so the data "
            "say nothing of the force after it. Leave that break out."
        )
    return starts


def _band_labels(starts: Floats) -> list[str]:
    """In completed years, as in 0-4, 5-14 and 15+. A constant force has none."""
    if len(starts) == 1:
        return []
    if (starts % 1).any():
        return [*(f"{a:g} to <{b:g}" for a, b in itertools.pairwise(starts)), f"{starts[-1]:g}+"]
    return band_labels(starts.astype(int).tolist())


def _rate(name: str, given: Any) -> Any:
    prior = read_prior(name, given)
    if isinstance(prior, float) and prior < 0:
        raise InputError(f"{name} is fixed at {prior:g}. Give a rate per year, of 0 or more.")
    return cut_off(name, prior)


def _force(bands: list[str], start: float) -> Tensor:
    """A vector over the bands. One prior stands for the same prior in each."""
    offered = chosen_priors().offered
    if "force" in offered:
        if differs_by_level(offered["force"]) and not bands:
            raise InputError("force is given by age, but there are no breaks. Give breaks too.")
        offered["force"] = with_each(offered["force"], functools.partial(_rate, "force"))
    if not bands:
        return variable("force", _FORCE, start)[None]
    if "force" in offered and not differs_by_level(offered["force"]):
        offered["force"] = dict.fromkeys(bands, offered["force"])
    levels = Levels(("age_band",), (tuple(bands),))
    return level_variable("force", dict.fromkeys(bands, _FORCE), start, levels)
