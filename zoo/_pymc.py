"""All that we take from PyMC beyond its public names, each with a way round a change to it.

pyproject.toml allows only the releases that were tested, but a patch may still move a name.
"""

import copy
import importlib
import inspect
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.step_methods import BlockedStep
from pytensor.graph.traversal import ancestors

_REMEDY = "To get the release that was tested, run `pip install .` in epizoo's folder again."


def _private(module: str, name: str, public: Callable[[], Any] | None = None) -> Any:
    """It, or else what `public` makes. One with no public route is sought in all of PyMC."""
    try:
        return getattr(importlib.import_module(f"pymc.{module}"), name)
    except (ImportError, AttributeError):
        if public:
            return public()
    for place, loaded in list(sys.modules.items()):
        if place.startswith("pymc.") and name in getattr(loaded, "__dict__", ()):
            return getattr(loaded, name)
    raise ImportError(f"PyMC {pm.__version__} has no {name}, which epizoo needs. {_REMEDY}")


def _coords_and_dims(model: pm.Model) -> tuple[dict[str, Any], dict[str, Any]]:
    coords = {name: np.array(x) for name, x in model.coords.items() if x is not None}
    return coords, {name: list(dims) for name, dims in model.named_vars_to_dims.items()}


def _value_variables(variables: Any, model: pm.Model) -> list[Any]:
    listed = variables if isinstance(variables, Sequence) else [variables]
    values = [model.rvs_to_values.get(x, x) for x in listed]
    if others := [str(x) for x in values if x not in model.value_vars]:
        raise ValueError(f"{', '.join(others)} is not a free variable of the model.")
    return values


def _own_generator(seed: Any) -> np.random.Generator:
    return np.random.default_rng(copy.deepcopy(seed))


def _reseed(generators: Sequence[Any], seed: int) -> None:
    for shared, rng in zip(
        generators, np.random.default_rng(seed).spawn(len(generators)), strict=True
    ):
        shared.set_value(rng, borrow=True)


def _no_mean(_: Any) -> Any:
    raise NotImplementedError  # as for any distribution whose mean PyMC doesn't know


def _parameter_check() -> Any:
    logp = pm.logp(pm.Normal.dist(0, pt.dscalar()), 0)
    return next(
        x.owner.op for x in ancestors([logp]) if x.owner and hasattr(x.owner.op, "exc_type")
    )


coords_and_dims = _private(
    "backends.arviz", "coords_and_dims_for_inferencedata", lambda: _coords_and_dims
)
value_variables = _private("util", "get_value_vars_from_user_vars", lambda: _value_variables)
own_generator = _private("util", "get_random_generator", lambda: _own_generator)
reseed_rngs = _private("pytensorf", "reseed_rngs", lambda: _reseed)
mean = _private("distributions.moments.means", "mean", lambda: _no_mean)
Competence = _private(
    "step_methods.compound", "Competence", lambda: type(pm.Slice.competence(pt.dscalar(), False))
)
CheckParameterValue = _private(
    "logprob.utils", "CheckParameterValue", lambda: type(_parameter_check())
)
ParameterValueError = _private(
    "logprob.utils", "ParameterValueError", lambda: _parameter_check().exc_type
)
LogTransform = _private(
    "logprob.transforms", "LogTransform", lambda: type(pm.distributions.transforms.log)
)
TruncatedRV = _private("distributions.truncated", "TruncatedRV", lambda: pm.Truncated.rv_type)
DiscreteUniformRV = _private(
    "distributions.discrete", "DiscreteUniformRV", lambda: pm.DiscreteUniform.rv_type
)
PositiveContinuous = _private(
    "distributions.continuous", "PositiveContinuous", lambda: pm.HalfNormal.__base__
)
UnitContinuous = _private("distributions.continuous", "UnitContinuous", lambda: pm.Beta.__base__)

STEP_METHODS = _private("step_methods", "STEP_METHODS")
assign_step_methods = _private("sampling.mcmc", "assign_step_methods")
instantiate_steppers = _private("sampling.mcmc", "instantiate_steppers")
make_initial_point_fn = _private("initial_point", "make_initial_point_fn")
find_constants = _private("backends.arviz", "find_constants")
CustomSymbolicDistRV = _private("distributions.custom", "CustomSymbolicDistRV")
PartialObservedRV = _private("distributions.distribution", "PartialObservedRV")
collect_default_updates = _private("pytensorf", "collect_default_updates")
constant_fold = _private("pytensorf", "constant_fold")
default_transform = _private("distributions.transforms", "_default_transform")
register_logp = _private("logprob.abstract", "_logprob").register
register_support_point = _private("distributions.distribution", "_support_point").register
support_point = _private("distributions.distribution", "support_point")
fgraph_from_model = _private("model.fgraph", "fgraph_from_model")
model_from_fgraph = _private("model.fgraph", "model_from_fgraph")
model_free_rv = _private("model.fgraph", "model_free_rv")
toposort_replace = _private("pytensorf", "toposort_replace")

# What PyMC calls to give a step each chain's generator. It has been `set_rng` and `setup_chain`.
_HOOKS = [
    name
    for name, method in inspect.getmembers(BlockedStep, inspect.isfunction)
    if not name.startswith("_") and list(inspect.signature(method).parameters)[1:2] == ["rng"]
]


class Step(BlockedStep):
    """The base of our step methods. `setup_chain` begins each chain, whatever PyMC calls that."""

    _state_class = _private("step_methods.compound", "StepMethodState")

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        """Begin a chain. PyMC calls this.

        Parameters
        ----------
        rng : int or numpy.random.Generator
            The chain's own random numbers.
        tune, draws : int
            The numbers of draws in warm-up and after it.
        """
        if not _HOOKS:  # every chain would have the same random numbers
            raise RuntimeError(f"PyMC {pm.__version__} can't seed epizoo's steps. {_REMEDY}")
        self.rng = np.random.default_rng(rng)


def begin_chain(step: Any, rng: np.random.Generator, tune: int, draws: int) -> None:
    """Give any step, ours or PyMC's, its chain's generator."""
    hook = getattr(step, "setup_chain" if "setup_chain" in _HOOKS or not _HOOKS else _HOOKS[0])
    hook(*(rng, tune, draws)[: len(inspect.signature(hook).parameters)])


def _renamed_hook(step: Step, rng: Any, tune: int = 0, draws: int = 0, *_: Any, **__: Any) -> None:
    step.setup_chain(rng, tune, draws)


for _name in set(_HOOKS) - {"setup_chain"}:
    setattr(Step, _name, _renamed_hook)
