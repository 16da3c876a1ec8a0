"""Joint draws from a model's prior, and refusing a prior too vague to draw outbreaks from."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.chosen import chosen_priors
from zoo.building.draws import Draws, prior_draws
from zoo.building.sampling import Simulator
from zoo.compile.graphs import substituted, unmarked
from zoo.compile.ops import Tensor
from zoo.errors import InputError
from zoo.results.description import Description

# The most that the middle 90% of a positive parameter's prior may span, as a ratio.
_WIDEST = 1e4


def parameters_of(model: pm.Model) -> list[Tensor]:
    described = Description(model)
    return [rv for rv in described.model.free_RVs if rv not in described.auxiliary]


class JointDraw:
    """One draw of some random variables. One seed gives the same in models with the same prior.

    Those that are `given` keep their values, and the ones that depend on them are drawn from there.
    """

    def __init__(
        self, variables: Sequence[Tensor], given: Mapping[str, Floats] | None = None
    ) -> None:
        self._names, given = [x.name for x in variables], given or {}
        held = {
            x: pt.constant(np.asarray(given[x.name], x.dtype)) for x in variables if x.name in given
        }
        self._simulate = Simulator(
            [], unmarked(substituted(variables, held) if held else variables)
        )

    def __call__(self, seed: int) -> Draws:
        values = self._simulate.seeded(seed)()
        return Draws({name: np.array([x]) for name, x in zip(self._names, values, strict=True)}, 1)


def too_vague(model: pm.Model, given: Mapping[str, Floats]) -> list[str]:
    """The parameters, other than those given, whose priors make no plausible outbreak."""
    variables = parameters_of(model)
    held, rest = (
        [x for x in variables if (x.name in given) is is_held] for is_held in (True, False)
    )
    # The seed is fixed, since whether a prior is refused should not be a matter of chance.
    drawn: Mapping[str, Floats] = prior_draws(model, 2000, np.random.default_rng(0)) if rest else {}
    return [
        rv.name
        for rv in rest
        if (_is_wide(drawn[rv.name]) if rv.name in drawn else _is_improper([rv, *held], given))
    ]


def require_informative(model: pm.Model) -> None:
    if vague := too_vague(model, {}):
        used = chosen_priors(model).used
        listed = " and ".join(f"{x} ({used[x]})" if x in used else x for x in vague)
        raise InputError(
            f"Calibration draws outbreaks from the prior, and that of {listed} is too vague: it "
            f"is improper, or its middle 90% spans a factor of more than {_WIDEST:,.0f}. Give "
            f"priors that you believe, like priors={{{vague[0]!r}: 'Gamma(20, 50)'}}, or on the "
            f"command line --prior '{vague[0]}=Gamma(20, 50)'."
        )


def _is_wide(values: Any) -> bool:
    if not np.isfinite(values).all():
        return True
    low, high = np.quantile(values.astype(float), [0.05, 0.95], axis=0)
    return values.dtype.kind == "f" and bool(((low >= 0) & (high / _WIDEST > low)).any())


def _is_improper(variables: Sequence[Tensor], given: Mapping[str, Floats]) -> bool:
    try:
        JointDraw(variables, given)(0)
    except (RuntimeError, InputError):
        return True
    return False
