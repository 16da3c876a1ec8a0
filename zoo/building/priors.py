"""Priors as text, such as "Gamma(2, 4)", "Gamma(mean=5, sd=1)" or "3 to 7". It is never run."""

import ast
import contextlib
import functools
import inspect
import math
import re
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable

from zoo._pymc import ParameterValueError, PositiveContinuous, UnitContinuous, support_point
from zoo.building import prior_forms
from zoo.compile.graphs import UNCOMPILED
from zoo.compile.ops import Tensor
from zoo.dynamics.expressions import parse
from zoo.errors import InputError, is_number, unknown


class LogFlatRV(RandomVariable):
    name = "log_flat"
    signature = "->()"
    dtype = "floatX"
    _print_name = ("LogFlat", r"\operatorname{LogFlat}")

    def rng_fn(self, rng: Any, size: Any) -> Any:
        raise InputError("LogFlat is improper, so it has no prior draws. Give a proper prior.")


class LogFlat(PositiveContinuous):
    """The improper density 1/x, which is flat on the logarithm."""

    rv_op = LogFlatRV()

    @classmethod
    def dist(cls, **keywords: Any) -> Tensor:
        return super().dist([], **keywords)

    def support_point(rv: Tensor, size: Any) -> Tensor:
        return pt.ones(rv.shape)

    def logp(value: Tensor) -> Tensor:
        return pt.switch(value > 0, -pt.log(value), -np.inf)


IMPROPER = ("Flat", "HalfFlat", "LogFlat")
ON_ZERO_TO_ONE = ("Beta", "Kumaraswamy", "LogitNormal")
_CUTS = ("lower", "upper")
_SIGNED = "Cauchy Gumbel Laplace Logistic Normal StudentT TruncatedNormal Uniform"
_INTERVAL = re.compile(r"\sto\s|\N{EN DASH}")
_FROM_PYMC = """Beta Cauchy ChiSquared Exponential Flat Gamma Gumbel HalfCauchy HalfFlat HalfNormal
    HalfStudentT InverseGamma Kumaraswamy Laplace Logistic LogitNormal LogNormal Normal Pareto
    SkewNormal StudentT Triangular TruncatedNormal Uniform Wald Weibull"""
DISTRIBUTIONS = {name: getattr(pm, name) for name in _FROM_PYMC.split()} | {"LogFlat": LogFlat}

# What a .dist() stores, which is not always what it was given: Gamma keeps 1 / beta.
_STORED = {
    "Beta": ("alpha", "beta"),
    "Cauchy": ("alpha", "beta"),
    "Exponential": ("1/lam",),
    "Flat": (),
    "Gamma": ("alpha", "1/beta"),
    "Gumbel": ("mu", "beta"),
    "HalfCauchy": ("beta",),
    "HalfFlat": (),
    "HalfNormal": ("0", "sigma"),
    "HalfStudentT": ("nu", "sigma"),
    "InverseGamma": ("alpha", "beta"),
    "Kumaraswamy": ("a", "b"),
    "Laplace": ("mu", "b"),
    "Logistic": ("mu", "s"),
    "LogNormal": ("mu", "sigma"),
    "Normal": ("mu", "sigma"),
    "Pareto": ("alpha", "m"),
    "StudentT": ("nu", "mu", "sigma"),
    "Triangular": ("lower", "c", "upper"),
    "TruncatedNormal": ("mu", "sigma", "lower", "upper"),
    "Uniform": ("lower", "upper"),
    "Weibull": ("alpha", "beta"),
}


@dataclass(frozen=True)
class Prior:
    """A named distribution with numbers for arguments. Any may be cut off by `lower` or `upper`."""

    distribution: str
    arguments: tuple[tuple[str, float], ...]
    stated: str = field(default="", compare=False)  # its mean and sd, or its interval, as text

    @property
    def is_share(self) -> bool:
        """Saved fits are built again by this rule, so it must not change."""
        return self.distribution == "Beta" or dict(self.arguments).get("upper") == 1

    def dist(self) -> Tensor:
        return _dist(self.distribution, {name: np.float64(x) for name, x in self.arguments})

    def evaluated(self, formula: Callable[..., Tensor], *points: Any) -> Any:
        """`formula(dist, *points)`, by a function that serves any numbers for its arguments."""
        names, values = [x[0] for x in self.arguments], [x[1] for x in self.arguments]
        function = _function(formula, self.distribution, tuple(names), len(points))
        with np.errstate(all="ignore"):
            return function(*values, *points)

    def __str__(self) -> str:
        shown = (x for x in self.arguments if not self.stated or x[0] in _CUTS)
        listed = [self.stated, *(f"{name}={_shown(value)}" for name, value in shown)]
        return f"{self.distribution}({', '.join(filter(None, listed))})"


def _dist(distribution: str, given: dict[str, Any]) -> Tensor:
    kind = DISTRIBUTIONS[distribution]
    own = inspect.signature(kind.dist).parameters
    bounds = {end: given.pop(end) for end in _CUTS if end in given and end not in own}
    # Without the support's own ends, PyMC would sample on a scale that runs on past them.
    if bounds and issubclass(kind, PositiveContinuous | UnitContinuous):
        bounds.setdefault("lower", 0.0)
    if bounds and issubclass(kind, UnitContinuous):
        bounds.setdefault("upper", 1.0)
    return pm.Truncated.dist(kind.dist(**given), **bounds) if bounds else kind.dist(**given)


def dist_of_each(priors: Sequence[Any], shape: tuple[int, ...]) -> Tensor | None:
    """One distribution of this shape, if the priors differ only in their numbers."""
    if not all(isinstance(x, Prior) for x in priors):
        return None
    forms = {(x.distribution, *dict(x.arguments)) for x in priors}
    if len(forms) > 1:
        return None
    kind, *names = forms.pop()
    given = {name: np.reshape([dict(x.arguments)[name] for x in priors], shape) for name in names}
    return _dist(kind, given) if names else change_dist_size(_dist(kind, {}), shape)


def may_be_negative(prior: Any) -> bool:
    """For what `read_prior` gave. A variable with no density of its own is taken not to be."""
    if isinstance(prior, float):
        return prior < 0
    with contextlib.suppress(NotImplementedError, ValueError):
        if isinstance(prior, Prior) and "lower" in dict(prior.arguments):
            return dict(prior.arguments)["lower"] < 0
        return bool(np.isfinite(log_density(prior, np.array([-1e-9]))).any())
    return False


@functools.cache
def _function(
    formula: Callable[..., Tensor], distribution: str, names: tuple[str, ...], vectors: int
) -> Callable[..., Any]:
    given, points = {x: pt.dscalar() for x in names}, [pt.dvector() for _ in range(vectors)]
    inputs = [*given.values(), *points]
    output = formula(_dist(distribution, given), *points)
    function = pytensor.function(inputs, output, mode=UNCOMPILED, on_unused_input="ignore")
    lock = threading.Lock()  # it keeps its values between steps, and threads build models at once

    def call(*values: Any) -> Any:
        with lock:
            return function(*values)

    return call


def _shown(value: float) -> str:
    return repr(value).removesuffix(".0")


def read_prior(name: str, given: Any, is_share: bool = False) -> Any:
    """A float for a fixed value, a `Prior` where it can be written as text, or else as given.

    `is_share` keeps an interval such as "0.2 to 0.4" between 0 and 1.
    """
    if isinstance(given, str):
        return _from_text(name, given.strip(), is_share or name == "fraction")
    if is_number(given):
        if not math.isfinite(given):
            raise InputError(f"{name} is fixed at {given}. Give a finite number.")
        return float(given)
    if isinstance(given, pt.TensorVariable):
        if given.ndim:
            raise InputError(f"The prior for {name} has a shape. Give one for a single number.")
        return _from_dist(given) or given
    if isinstance(given, Prior):
        return given
    raise InputError(
        f"The prior for {name} is {given!r}. Give a number, text such as 'LogNormal(-1, 1)' or "
        "'3 to 7', or a PyMC .dist()."
    )


def interval_ends(text: str) -> list[str] | None:
    """Those of text such as "3 to 7"."""
    ends = [end.strip() for end in _INTERVAL.split(text)]
    return ends if len(ends) == 2 else None


@functools.lru_cache(maxsize=1024)
def _from_text(name: str, text: str, is_share: bool) -> Prior | float:
    def refuse(why: str) -> InputError:
        return InputError(f"The prior {text[:200]!r} for {name} {why}.")

    def tree(source: str) -> ast.expr:
        try:
            return ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise refuse("does not parse. Write it like 5, '3 to 7' or 'Gamma(4, 2)'") from None

    def number(node: ast.expr) -> float:
        value = parse(ast.unparse(node), f"prior for {name} holds a value that is no number:")
        if not value.is_number and str(value).lstrip("-") != "inf":
            raise refuse("must be a number, or a distribution of numbers like 'LogNormal(-1, 1)'")
        return float(value if value.is_number else str(value))

    if ends := interval_ends(text):
        parts = 100 if text.endswith("%") else 1
        low, high = (number(tree(x.removesuffix("%") if parts > 1 else x)) / parts for x in ends)
        kind = "Beta" if is_share or parts > 1 else "Normal" if low < 0 else "LogNormal"
        call = tree(f"{kind}(between=({low:.7g}, {high:.7g}))")
    elif text.endswith("%"):
        return read_prior(name, number(tree(text[:-1])) / 100)
    else:
        call = tree(text.removeprefix("pm.").replace(".dist(", "("))
    if not isinstance(call, ast.Call) or ast.unparse(call.func) in ("exp", "log"):
        return read_prior(name, number(call))
    kind = ast.unparse(call.func)
    if kind not in DISTRIBUTIONS:
        raise unknown(f"distribution for {name},", kind, DISTRIBUTIONS)
    own = inspect.signature(DISTRIBUTIONS[kind].dist).parameters.values()
    names = [item.name for item in own if item.kind is item.POSITIONAL_OR_KEYWORD]
    if len(call.args) > len(names):
        raise refuse(f"has too many values. {kind} takes {', '.join(names) or 'none'}")
    arguments: dict[str, Any] = dict(zip(names, map(number, call.args), strict=False))
    for keyword in call.keywords:
        if keyword.arg in arguments:
            raise refuse(f"gives {keyword.arg} twice. Give it once")
        if keyword.arg not in (choices := dict.fromkeys([*names, *_CUTS, *prior_forms.KEYWORDS])):
            raise unknown(f"argument of {kind}", keyword.arg, choices)
        if keyword.arg == "between":
            arguments["between"] = tuple(map(number, getattr(keyword.value, "elts", ())))
        else:
            arguments[keyword.arg] = number(keyword.value)
    stated = ""
    if arguments.keys() & set(prior_forms.KEYWORDS):
        try:
            arguments, stated = _in_own_terms(kind, arguments)
        except ValueError as error:
            raise refuse(f"is not a valid {kind}: {error}") from None
        except ArithmeticError:
            raise refuse(f"is not a valid {kind}: it is too wide or too narrow") from None
    prior = Prior(kind, tuple(x for x in arguments.items() if math.isfinite(x[1])), stated)
    if len(prior.arguments) + len({"lower", "upper"} & arguments.keys()) < len(arguments):
        raise refuse("has an infinite value. Only lower and upper may be infinite")
    try:
        valid = not np.isnan(prior.evaluated(_logp_inside))
    except (TypeError, ValueError, RuntimeError, ParameterValueError):
        valid = False
    if not valid or arguments.get("lower", -math.inf) >= arguments.get("upper", math.inf):
        raise refuse(f"is not a valid {kind}. Check its values of {', '.join(names)}")
    return prior


def _in_own_terms(kind: str, given: dict[str, Any]) -> tuple[dict[str, float], str]:
    """The arguments that PyMC takes, and the text of those that were given for them."""
    cuts = {end: given.pop(end) for end in _CUTS if end in given and kind != "Uniform"}
    if "between" in given:
        given.setdefault("mass", prior_forms.MASS)
    with np.errstate(all="ignore"):
        own = {name: float(x) for name, x in prior_forms.own_arguments(kind, given).items()}
    listed = (
        f"between=({', '.join(map(_shown, x))})" if name == "between" else f"{name}={_shown(x)}"
        for name, x in given.items()
    )
    return own | cuts, "" if kind == "Uniform" else ", ".join(listed)


def cut_off(name: str, prior: Any, lower: float = 0, upper: float = math.inf) -> Any:
    """What `read_prior` gave, kept within limits of 0 or more if it is a proper `Prior`."""
    if prior == Prior("Flat", ()):
        return Prior("HalfFlat", ())
    if not isinstance(prior, Prior) or prior.distribution in (*IMPROPER, "Triangular"):
        return prior
    arguments = dict(prior.arguments)
    if lower > arguments.get("lower", -math.inf if prior.distribution in _SIGNED.split() else 0):
        arguments["lower"] = float(lower)
    if upper < arguments.get("upper", math.inf):
        arguments["upper"] = float(upper)
    return read_prior(name, str(replace(prior, arguments=tuple(arguments.items()))))


def prior_median(name: str, given: Any) -> float:
    """To three figures, and with no randomness, so that a rebuilt model gets the same value."""
    prior = read_prior(name, given)
    if isinstance(prior, float):
        return prior
    grid = np.geomspace(1e-9, 1e9, 40_001)
    try:
        with np.errstate(all="ignore"):
            if isinstance(prior, Prior):
                below = np.exp(prior.evaluated(pm.logcdf, grid))
            else:
                below = np.exp(pm.logcdf(prior, grid).eval(mode=UNCOMPILED))
    except (RuntimeError, TypeError):
        below = np.zeros(1)
    if not below[0] < 0.5 < below[-1] or getattr(prior, "distribution", "") in IMPROPER:
        raise InputError(f"{name} needs a number, or a proper prior with a positive median.")
    return float(f"{grid[np.argmax(below >= 0.5)]:.3g}")


@functools.lru_cache(maxsize=256)
def is_below_one(prior: Prior) -> bool:
    """Whether it all but rules out values above 1."""
    if prior.distribution in IMPROPER:
        return False
    if prior.distribution in ON_ZERO_TO_ONE:
        return True
    try:
        return bool(prior.evaluated(pm.logcdf, [1.0])[0] > math.log(0.95))
    except NotImplementedError:
        return False


def _inside(dist: Tensor) -> Tensor:
    return pt.clip(support_point(dist), -1e6, 1e6)


def _logp_inside(dist: Tensor) -> Tensor:
    return pm.logp(dist, _inside(dist))


def log_density(prior: Prior | Tensor, values: Any) -> Any:
    if isinstance(prior, Prior):
        return prior.evaluated(pm.logp, values)
    with np.errstate(all="ignore"):
        return pm.logp(prior, values).eval(mode=UNCOMPILED)


def _is_random(variable: Tensor) -> bool:
    return variable.owner is not None and hasattr(variable.owner.op, "dist_params")


def is_unnamed_dist(variable: Tensor) -> bool:
    """Whether it came from `.dist()`, as against a model's variable or a function of some."""
    return _is_random(variable) and variable.name is None


def _from_dist(dist: Tensor) -> Prior | None:
    if not is_unnamed_dist(dist):
        return None
    op = dist.owner.op
    kind = next((kind for kind in _STORED if type(op) is DISTRIBUTIONS[kind].rv_type), None)
    if kind is None or len(stored := op.dist_params(dist.owner)) != len(_STORED[kind]):
        return None
    if any(_is_random(x) or hasattr(x, "get_value") for x in ancestors(stored)):
        return None
    arguments = {}
    for label, tensor in zip(_STORED[kind], stored, strict=True):
        value = float(tensor.eval(mode=UNCOMPILED))
        if label != "0" and math.isfinite(value):
            # The reciprocal may have been taken in single precision.
            value = float(f"{1 / value:.7g}") if "/" in label else value
            arguments[label.removeprefix("1/")] = value
    prior = Prior(kind, tuple(arguments.items()))
    with np.errstate(all="ignore"):
        middle = _inside(dist).eval(mode=UNCOMPILED)
    probes = middle * np.array([0.7, 1, 1.2]) + [0, 0, 0.01]
    same = np.allclose(log_density(dist, probes), log_density(prior, probes), rtol=1e-5, atol=1e-5)
    return prior if same else None
