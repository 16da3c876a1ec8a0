"""Drawing a model's random variables forwards, without compiling anything."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pymc as pm
from pytensor.compile.mode import Mode

from zoo._pymc import collect_default_updates, reseed_rngs
from zoo.arrays import Floats
from zoo.building.draws import Draws
from zoo.compile.graphs import needed_by, substituted
from zoo.compile.ops import Tensor

# The few rewrites of this mode open up a mixture, which would otherwise be compiled.
_PYTHON = Mode(linker="py", optimizer="fast_compile")


class Simulator:
    """A function whose outputs are random."""

    def __init__(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> None:
        self._generators = list(collect_default_updates(list(outputs), inputs=list(inputs)))
        self._function = pm.compile(inputs, list(outputs), mode=_PYTHON, on_unused_input="ignore")

    def seeded(self, seed: int | np.random.Generator) -> Self:
        number = int(seed.integers(2**62)) if isinstance(seed, np.random.Generator) else seed
        reseed_rngs(self._generators, number)
        return self

    def __call__(self, *values: Any) -> list[Floats]:
        with np.errstate(all="ignore"):
            return list(self._function(*values))


def drawn_given(
    variables: Sequence[Tensor],
    given: Sequence[Tensor],
    draws: Draws,
    known: Mapping[Tensor, Tensor],
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """Each variable drawn once for each draw of the `given` ones."""
    slots = {x: x.type() for x in needed_by(variables, [*given, *known]) if x in given}
    simulate = Simulator(list(slots.values()), substituted(variables, {**known, **slots}))
    simulate.seeded(rng)
    values = [np.asarray(draws[x.name], x.dtype) for x in slots]
    each = [simulate(*(x[i] for x in values)) for i in range(draws.count)]
    return {x.name: np.array(one) for x, *one in zip(variables, *each, strict=True)}
