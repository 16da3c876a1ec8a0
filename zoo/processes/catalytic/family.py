"""The family of `models.catalytic`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import xarray as xr
from scipy import special

from zoo.arrays import Floats, Integers
from zoo.building.draws import Draws, Evaluator
from zoo.compile.ops import Tensor
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.flow import Flow
from zoo.problem import Problem
from zoo.processes.catalytic import checks
from zoo.processes.catalytic.prevalence import Ages, Rates, median_age
from zoo.processes.catalytic.tables import Serosurvey
from zoo.processes.estimate import Finding
from zoo.processes.study import IndependentUnits, batches

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from zoo.plots.style import Look

OBSERVED = "positive"
_MAX_CLASSES = 100  # of the predictive draws


@dataclass(frozen=True)
class Positives:
    """A binomial that is given both chances, since either may be too small to take from 1."""

    def logp(self, positive: Tensor, tested: Tensor, yes: Tensor, no: Tensor, ways: Any) -> Tensor:
        return (positive * pt.log(yes) + (tested - positive) * pt.log(no)).sum() + ways

    def draw(self, rng: np.random.Generator, tested: Floats, yes: Floats, *_: Any) -> Floats:
        return np.asarray(rng.binomial(tested.astype(int), yes.clip(0, 1)), float)


class CatalyticFamily(IndependentUnits):
    """A unit is a person. `youngest`, `oldest`, `positive` and `tested` are by age, in order."""

    observed_names = (OBSERVED,)
    compartments = Compartments(
        Flow("Negative", "Positive", "force * Negative", name="infections"),
        Flow("Positive", "Negative", "waning * Positive", name="seroreversions"),
    )
    assumed = (
        "The force of infection is taken not to have changed over these people's lives: one survey "
        "can't tell age from calendar time. Vaccination and maternal antibodies are not modelled."
    )
    #: Whether the user left it open what a whole age means.
    ages_are_assumed = False
    derived_names = ("median_age",)

    def __init__(
        self, survey: Serosurvey, starts: Floats, bands: Sequence[str], rates: Rates
    ) -> None:
        ends = np.column_stack([survey.youngest, survey.oldest])
        spans, self._places = np.unique(ends, axis=0, return_inverse=True)
        self.youngest, self.oldest = spans.T
        self.positive, self.tested = (
            np.bincount(self._places, x).astype(int) for x in (survey.positive, survey.tested)
        )
        negative = survey.tested - survey.positive
        kinds = np.column_stack([self._places, self._places + len(spans)])
        units = np.repeat(kinds.ravel(), np.column_stack([survey.positive, negative]).ravel())
        super().__init__("catalytic", survey.table, list(survey.table), "person", units)
        self._survey, self.bands, self._rates = survey, list(bands), Evaluator(rates)
        self.ages = Ages.of(self.youngest, self.oldest, starts)
        #: The logarithm of the rows' binomial coefficients.
        self.ways = -float(
            (np.log1p(survey.tested) + special.betaln(survey.positive + 1, negative + 1)).sum()
        )
        self.panels, self.notes = 1 + bool(bands), tuple(survey.notes)

    @property
    def observed(self) -> pd.DataFrame:
        survey = self._survey
        # What a whole age means is a choice of the model, so only its start is compared.
        found = {"age": survey.youngest, "positive": survey.positive, "tested": survey.tested}
        return pd.DataFrame(found, pd.RangeIndex(1, len(self.table) + 1))

    def rates(self, draws: Draws) -> Rates:
        return Rates(*(x.reshape(draws.count, -1) for x in self._rates(draws)))

    def median_age(self, draws: Draws) -> Floats:
        return median_age(self.rates(draws).force, self.ages.starts)

    def log_chances(self, draws: Draws) -> Floats:
        # People share the coefficients equally, so that their terms add up to the likelihood.
        logs = np.log(np.hstack(self.ages.results(self.rates(draws))))
        return np.asarray(logs + self.ways / self.tested.sum())

    def classes(self, most: int) -> Integers:
        """The first age of each class: every age, or else about as many people in each."""
        if len(self.tested) <= most:
            return np.arange(len(self.tested))
        before = self.tested.cumsum() - self.tested
        return np.unique(before * most // (self.tested.sum() + 1), return_index=True)[1]

    def labels(self, firsts: Integers) -> list[str]:
        ends = zip(self.youngest[firsts], np.maximum.reduceat(self.oldest, firsts), strict=True)
        return [f"{a:g}" if a == b else f"{a:g} to {b:g}" for a, b in ends]

    def new_positives(self, draws: Draws, rng: np.random.Generator, firsts: Integers) -> Floats:
        """Those expected and those simulated, over (2, draw, class)."""
        found = []
        for some in batches(draws):
            chances = self.ages.results(self.rates(some))[0].clip(0, 1)
            both = [self.tested * chances, rng.binomial(self.tested, chances)]
            found.append(np.add.reduceat(both, firsts, axis=2))
        return np.concatenate(found, axis=1)

    def seen(self) -> xr.Dataset:
        firsts = self.classes(_MAX_CLASSES)
        positive = np.add.reduceat(self.positive, firsts)
        return xr.Dataset({OBSERVED: ("age", positive)}, {"age": self.labels(firsts)})

    def predict(self, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        firsts = self.classes(_MAX_CLASSES)
        drawn = self.new_positives(draws, rng, firsts)[1].astype(int)
        return xr.Dataset({OBSERVED: (("draw", "age"), drawn)}, {"age": self.labels(firsts)})

    def new_table(self, draw: Draws, rng: np.random.Generator) -> pd.DataFrame:
        chances = self.ages.results(self.rates(draw))[0][0, self._places].clip(0, 1)
        return self.table.assign(positive=rng.binomial(self._survey.tested, chances))

    def derived(self, draws: Draws, rng: np.random.Generator) -> Mapping[str, Floats]:
        ages = self.median_age(draws)
        return {"median_age": ages} if self._reaches_half(ages) else {}

    def _reaches_half(self, median_ages: Floats) -> bool:
        """Beyond the oldest age that was tested, the median would be a guess."""
        return bool(np.isfinite(median_ages).all() and np.median(median_ages) <= self.oldest.max())

    def check(self, draws: Draws, rng: np.random.Generator) -> list[Problem]:
        found = checks.misfit_problems(self, draws, rng) + checks.uninformed_problems(self, draws)
        return found + (checks.rounding_problems(self, draws) if self.ages_are_assumed else [])

    def findings(self, draws: Draws) -> list[Finding]:
        rates, oldest = self.rates(draws), self.oldest.max(keepdims=True)
        names = [f"Force of infection at ages {x}" for x in self.bands] or ["Force of infection"]
        found = [Finding(x, rates.force[:, [i]], "a year") for i, x in enumerate(names)]
        if self._reaches_half(ages := self.median_age(draws)):
            remark = "This is the age by which half of those who live so long have been infected."
            if np.median(ages) < self.youngest[self.tested > 0].min():
                remark += " Nobody so young was tested, so it rests on the shape of the force."
            found.append(Finding("Median age at first infection", ages[:, None], "years", remark))
        ever, _ = Ages.of(oldest, oldest, self.ages.starts).shares(rates._replace(waning=0))
        found.append(Finding(f"Ever infected by age {oldest[0]:.3g}", 100 * ever, "%"))
        if rates.waning.all():
            found.append(Finding("Mean time that antibodies last", 1 / rates.waning, "years"))
        crude = 100 * self.positive.sum() / self.tested.sum()
        return [
            *found,
            Finding("Tested positive", np.full((1, 1), crude), "%", "This is of the sample alone."),
            Finding("People tested", np.full((1, 1), self.tested.sum()), ""),
        ]

    def figure(self, draws: Draws, rng: np.random.Generator, look: Look, levels: Any) -> Figure:
        from zoo.processes.catalytic.figure import prevalence_figure

        return prevalence_figure(self, draws, look, levels)
