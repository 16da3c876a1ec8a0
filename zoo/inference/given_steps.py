"""The step methods that a user gives to `zoo.fit`, checked and made for the model."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pymc as pm
from pymc.step_methods import BlockedStep, CompoundStep

from zoo.errors import InputError, require_known
from zoo.inference.normal_proposals import NormalProposals

_SET_BY_THE_SAMPLER = ("self", "model", "rng", "initial_point")


@dataclass(frozen=True)
class GivenSteps:
    """Each of `steps` is a step method, or a class or function that makes some from `options`."""

    steps: Sequence[Any]
    options: Mapping[str, Any]

    def __post_init__(self) -> None:
        for step in self.steps or [[]]:
            if not (_is_made(step) or _is_maker(step)):
                raise InputError(
                    f"step is {step!r}, which is not a step method. Give one such as "
                    "zoo.steps.RandomWalk or pm.Metropolis, or a list of them."
                )
        if not self.options:
            return
        if len(self.steps) > 1 or self.is_made:
            raise InputError(
                "step_options are for one step that is still to be made. Give its class, as in "
                "step=zoo.steps.RandomWalk, or give each step its options when you make it."
            )
        if (known := _option_names(self.steps[0])) is not None:
            require_known("step option", self.options, known)

    @property
    def is_made(self) -> bool:
        """Whether some step belongs to one model already."""
        return any(map(_is_made, self.steps))

    @property
    def is_editable(self) -> bool:
        """Whether some step is the user's own code, which may change between two runs."""
        homes = (getattr(x, "__module__", None) or "" for x in self.steps)
        return not all(home.startswith(("zoo.", "pymc.")) for home in homes)

    def made_for(self, model: pm.Model) -> list[Any]:
        made: list[Any] = []
        for step in self.steps:
            if not _is_made(step):
                with model:
                    step = step(**self.options)
            made += step if isinstance(step, Sequence) else [step]
        if not all(map(_is_made, made)):
            raise InputError("The function given as step must return a step method, or a list.")
        for step in single_steps(made):
            _require_suited(step, model)
        return made


def single_steps(steps: Sequence[Any]) -> Iterator[Any]:
    """In the order in which they run, with every compound opened."""
    for step in steps:
        yield from single_steps(step.methods) if isinstance(step, CompoundStep) else [step]


def _is_made(step: object) -> bool:
    return isinstance(step, BlockedStep | CompoundStep)


def _is_maker(step: object) -> bool:
    return issubclass(step, BlockedStep) if isinstance(step, type) else callable(step)


def _option_names(maker: Callable[..., Any]) -> list[str] | None:
    """Its keywords, with those that a class passes on to its bases. None if it takes any."""
    bases = maker.__mro__[:-1] if isinstance(maker, type) else ()
    names = []
    for function in [vars(x)["__init__"] for x in bases if "__init__" in vars(x)] or [maker]:
        parameters = inspect.signature(function).parameters.values()
        names += [x.name for x in parameters if x.kind not in (x.VAR_KEYWORD, x.VAR_POSITIONAL)]
        if all(x.kind != x.VAR_KEYWORD for x in parameters):
            return [name for name in dict.fromkeys(names) if name not in _SET_BY_THE_SAMPLER]
    return None


def _require_suited(step: Any, model: pm.Model) -> None:
    name = type(step).__name__
    if not step.vars or any(x not in model.value_vars for x in step.vars):
        raise InputError(
            f"The step {name} does not move variables of this model. Make it inside `with model:`, "
            "or give its class. In a step of your own, set self.vars to the value variables, "
            "such as model.value_vars."
        )
    is_general = isinstance(step, NormalProposals) or type(step).__module__.startswith("pymc.")
    for variable in map(model.values_to_rvs.get, step.vars):
        claim = getattr(variable.tag, "claim", None)
        if is_general and claim and claim.only:
            raise InputError(
                f"{name} can't sample {variable.name}, which needs {claim.step.__name__}. List "
                f"only the other variables in its vars, or leave out step."
            )
