"""One replicate: build the model on simulated data, fit it, and rank the truth."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm

from zoo.building.chosen import chosen_priors
from zoo.building.specification import Specification
from zoo.errors import InputError
from zoo.evaluation.calibration.prior import JointDraw
from zoo.evaluation.calibration.ranking import Ranked, rank_truth
from zoo.evaluation.calibration.simulating import Data, Simulated, drawn_variables
from zoo.inference.choice import sample
from zoo.parallel.jobs import sizes_in, steps_in

type Factory = Callable[[Any], pm.Model]


class PriorFollowsData(InputError):
    """This stops the whole calibration, since no replicate would mean anything."""


@dataclass
class Result:
    ranked: dict[str, Ranked] = field(default_factory=dict)
    divergences: int = 0
    refused: str = ""  # why the factory would not take the data
    failed: str = ""  # what stopped the fit
    warned: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Replicate:
    factory: Factory
    priors: dict[str, Any]  # those of the model of the given data, defaults included
    simulated: Simulated
    sampling: dict[str, Any]
    seed: int

    def __call__(self) -> Result:
        try:
            model = self._model(self.simulated.data)
        except InputError as error:
            return Result(refused=str(error))
        self._require_same_prior(model)
        sampling, ranking = np.random.default_rng(self.seed).spawn(2)
        options = self.sampling
        idata, problems = sample(
            model, options["sampler"], sizes_in(options), sampling, steps_in(options)
        )
        ranked = rank_truth(model, idata["posterior"].to_dataset(), self.simulated.truth, ranking)
        divergences = int(np.sum(idata["sample_stats"].to_dataset().get("diverging", 0)))
        return Result(ranked, divergences, warned=list(problems))

    def _model(self, data: Data) -> pm.Model:
        """Default priors that a factory takes from its data are held at those of the given data."""
        model = self.factory(data)
        call = Specification.of(model)
        if (
            call is None
            or "priors" not in call.arguments
            or _as_text(chosen_priors(model).used) == _as_text(self.priors)
        ):
            return model
        return call.build(priors=self.priors)

    def _require_same_prior(self, model: pm.Model) -> None:
        truth = self.simulated.truth
        again = JointDraw(drawn_variables(model))(self.simulated.seed)
        for name in {**truth, **again}:
            same_shape = name in truth and name in again and truth[name].shape == again[name].shape
            if not (same_shape and np.allclose(truth[name], again[name], 1e-9, 0)):
                raise PriorFollowsData(
                    f"The distribution of {name} changes with the data that the factory is given, "
                    "so the simulated data and their fits come from different models. Give it a "
                    "prior, or a likelihood, that does not read the observed values."
                )


def _as_text(priors: dict[str, Any]) -> dict[str, str]:
    return {name: str(prior) for name, prior in priors.items()}
