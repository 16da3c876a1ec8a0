"""A serosurvey: some people are tested, with a test that is not perfect."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import scipy

from zoo.arrays import Floats
from zoo.building.chosen import chosen_priors
from zoo.building.priors import ON_ZERO_TO_ONE, Prior, read_prior
from zoo.building.specification import saveable
from zoo.building.variables import variable
from zoo.compile.ops import Tensor
from zoo.data.dates import show
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.errors import InputError, is_number, require_known, whole_number
from zoo.observation.noise import Noise

_ACCURACY = ("sensitivity", "specificity")
_HAIR = 1e-12  # a solver may leave a share this far outside 0 to 1


@saveable
@dataclass(frozen=True)
class Survey:
    """The noise of a column that counts the positives among some people who were tested.

    Give it as that column's `noise`, and say in `observe` what share of people the test looks
    for, such as "R / N" for antibodies. If that share is p, then::

        positive ~ Binomial(tested, sensitivity · p + (1 − specificity) · (1 − p))

    It assumes that those tested are a random sample, taken at the end of their row. Leave the
    other rows blank. A row with no survey is predicted for one as large as the latest.

    Parameters
    ----------
    tested : str or int
        The column that says how many were tested, or that number if it is always the same.
    sensitivity : float or prior, default 1.0
        The chance that somebody who has it tests positive. With a prior it is estimated, as
        `sensitivity_positive` for the column `positive`.
    specificity : float or prior, default 1.0
        The chance that somebody who has not tests negative, in the same way.

    Examples
    --------
    >>> rows = pd.DataFrame({"cases": [3, 8, 21, 40, 62, 55]}, index=range(1, 7))
    >>> rows.loc[6, ["positive", "tested"]] = 31, 200
    >>> model = models.ode(
    ...     zoo.Outbreak(rows, 1000),
    ...     observe={"cases": "cases", "positive": "R / N"},
    ...     noise={"positive": zoo.Survey("tested", sensitivity=0.9, specificity=0.99)},
    ... )
    """

    tested: str | int
    sensitivity: Any = 1.0
    specificity: Any = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.tested, str):
            object.__setattr__(self, "tested", whole_number("tested", self.tested))
        for name in _ACCURACY:
            prior = read_prior(name, getattr(self, name), is_share=True)
            too_high = isinstance(prior, Prior) and not is_bounded(prior)
            if too_high or (isinstance(prior, float) and not 0 < prior <= 1):
                raise InputError(
                    f"{name} is {getattr(self, name)!r}. Give a share above 0 and at most 1, like "
                    "0.9, or a prior for one, like '0.85 to 0.95'."
                )
            object.__setattr__(self, name, prior)
        both = self.sensitivity, self.specificity
        if all(map(is_number, both)) and sum(both) <= 1:
            raise InputError(
                f"A test with sensitivity {both[0]:g} and specificity {both[1]:g} is no better "
                "than chance. Specificity is 1 less the share of false positives, like 0.99."
            )

    def _accuracy(self, column: str) -> dict[str, Tensor]:
        """Add both to the model in context, and give them by their keys in `Paths.carry`."""
        chosen_priors().shares.update(f"{x}_{column}" for x in _ACCURACY)
        return {f"{x} {column}": variable(f"{x}_{column}", getattr(self, x)) for x in _ACCURACY}

    def _noise(self, data: Outbreak, column: str, timeline: Timeline) -> "Binomial":
        """For one group's rows."""
        positive = data.frame[column]
        if isinstance(self.tested, str):
            require_known("column of the number tested,", [self.tested], data.frame.columns)
            data.require_counts([self.tested], "Give the number of people who were tested.")
        tested = (
            data.frame[self.tested] if isinstance(self.tested, str) else 0 * positive + self.tested
        )
        for row in positive.index[positive.notna() & ~(positive <= tested)][:1]:
            found = "a blank" if np.isnan(tested[row]) else f"only {tested[row]:g}"
            raise InputError(
                f"Column {column!r} has {positive[row]:g} in row {show(row)}, with {found} for the "
                "number tested. Give the number of positives, and how many were tested in all."
            )
        known = tested.notna().to_numpy()
        ends = timeline.edges[1:][timeline.rows][known]
        return Binomial(column, tuple(ends), tuple(tested[known]), self.tested)


def is_bounded(prior: Prior) -> bool:
    """Whether it can't pass 1."""
    return prior.distribution in ON_ZERO_TO_ONE or dict(prior.arguments).get("upper", np.inf) <= 1


def as_survey(given: Any) -> Any:
    """A noise, of which a survey may come from the command line as a map."""
    if isinstance(given, Mapping):
        require_known("option of Survey,", given, ("tested", *_ACCURACY))
        return Survey(**{"tested": "tested", **given})
    return given


@dataclass(frozen=True)
class Binomial(Noise):
    """Its scale is the number tested, which may differ from row to row."""

    heading: str = ""
    ends: tuple[float, ...] = ()  # of the rows in which some were tested, in model time
    tested: tuple[float, ...] = ()
    source: str | int = 0  # the column of the number tested, or that number

    counts = is_survey = True

    @property
    def tested_column(self) -> str:
        """Where the data hold the numbers tested, if they do."""
        return self.source if isinstance(self.source, str) else ""

    def scales(self, carry: Mapping[str, Floats], column: str, edges: Floats) -> Floats:
        latest = np.searchsorted(self.ends, edges[1:] + 1e-9) - 1
        return np.array(self.tested or [0.0])[latest.clip(0)]

    def mean(self, reported: Any, known: Mapping[str, Any], scales: Any) -> Any:
        """The positives to expect, from arrays or tensors."""
        found, cleared = (known[f"{x} {self.heading}"] for x in _ACCURACY)
        if isinstance(found, np.ndarray):
            found, cleared = found[:, None], cleared[:, None]
        return scales * (found * reported + (1 - cleared) * (1 - reported))

    def logp(self, value: Tensor, mean: Tensor, scale: Tensor) -> Tensor:
        chance = mean / pt.maximum(scale, 1)
        terms = pm.logp(pm.Binomial.dist(scale, pt.clip(chance, 1e-100, 1 - _HAIR)), value)
        return pt.switch(chance <= 1 + 1e-6, terms, -np.inf)

    def log_probability(self, values: Floats, means: Floats, scales: Floats) -> Floats:
        seen, terms = ~np.isnan(values), np.zeros(means.shape)
        chance = means[:, seen] / np.maximum(scales[seen], 1)
        found = scipy.stats.binom.logpmf(values[seen], scales[seen], chance.clip(1e-100, 1 - _HAIR))
        terms[:, seen] = np.where(chance <= 1 + 1e-6, found, -np.inf)
        return terms

    def draw(self, rng: np.random.Generator, means: Floats, scales: Any) -> Floats:
        # A stream of its own, so that later draws don't depend on how many numbers this one uses.
        own, chance = np.random.default_rng(rng.integers(2**62)), means / np.maximum(scales, 1)
        drawn = own.binomial(np.asarray(scales, np.int64), np.nan_to_num(chance).clip(0, 1))
        return np.where(np.isnan(means), np.nan, drawn)
