"""A distribution's own arguments, from its mean and sd or from an interval."""

import math
from collections.abc import Callable
from typing import Any

import scipy  # its parts are imported at first use, and few priors need the slow scipy.stats
from scipy import special

#: The share of a prior that lies in an interval, unless it says otherwise.
MASS = 0.9
KEYWORDS = ("mean", "sd", "between", "mass")

type Arguments = dict[str, float]

# Each with its name in SciPy, and those of its location and scale in PyMC.
_SHIFTED: dict[str, tuple[str, str, str]] = {
    "Normal": ("norm", "mu", "sigma"),
    "TruncatedNormal": ("norm", "mu", "sigma"),
    "Logistic": ("logistic", "mu", "s"),
    "Laplace": ("laplace", "mu", "b"),
    "Gumbel": ("gumbel_r", "mu", "beta"),
}
# Each with the power of its scale that PyMC calls beta. Its shape is alpha.
_SHAPED: dict[str, tuple[str, int]] = {
    "Gamma": ("gamma", -1),
    "InverseGamma": ("invgamma", 1),
    "Weibull": ("weibull_min", 1),
}
_BY_MEAN = ("Exponential", "HalfNormal")
_BY_MOMENTS = ("Beta", "LogNormal", "Uniform", "Wald", *_SHAPED, *_SHIFTED)
_BY_INTERVAL = ("Beta", "LogitNormal", "LogNormal", "Uniform", *_SHAPED, *_SHIFTED)


def own_arguments(kind: str, given: dict[str, Any]) -> Arguments:
    """From some of `KEYWORDS`. A ValueError says why there is no such distribution."""
    if given.keys() == {"mean"} and kind in _BY_MEAN:
        _require((mean := given["mean"]) > 0, "its mean must be above 0")
        return (
            {"lam": 1 / mean} if kind == "Exponential" else {"sigma": mean * (math.pi / 2) ** 0.5}
        )
    if given.keys() == {"mean", "sd"} and kind in _BY_MOMENTS:
        return _from_moments(kind, **given)
    if given.keys() == {"between", "mass"} and kind in _BY_INTERVAL:
        _require(len(given["between"]) == 2, "between takes two ends, like between=(3, 7)")
        low, high = given["between"]
        return _from_interval(kind, low, high, given["mass"])
    forms = {"mean= alone": _BY_MEAN, "both mean= and sd=": _BY_MOMENTS, "between=": _BY_INTERVAL}
    ways = [f"by {form}, or " for form, kinds in forms.items() if kind in kinds]
    raise ValueError(f"give it {''.join(ways)}by its own arguments, with no mixture of forms")


def _from_moments(kind: str, mean: float, sd: float) -> Arguments:
    _require(sd > 0, "its sd must be above 0")
    if kind in _SHIFTED:
        name, location, scale = _SHIFTED[kind]
        standard = getattr(scipy.stats, name)
        return {location: mean - standard.mean() * sd / standard.std(), scale: sd / standard.std()}
    if kind == "Uniform":
        return {"lower": mean - 3**0.5 * sd, "upper": mean + 3**0.5 * sd}
    _require(mean > 0, "its mean must be above 0")
    spread = (sd / mean) ** 2
    match kind:
        case "LogNormal":
            variance = math.log1p(spread)
            return {"mu": math.log(mean) - variance / 2, "sigma": variance**0.5}
        case "Gamma":
            return {"alpha": 1 / spread, "beta": 1 / (spread * mean)}
        case "InverseGamma":
            return {"alpha": 2 + 1 / spread, "beta": mean * (1 + 1 / spread)}
        case "Wald":
            return {"mu": mean, "lam": mean / spread}
        case "Weibull":
            shape = _root(
                lambda k: math.lgamma(1 + 2 / k) - 2 * math.lgamma(1 + 1 / k) - math.log1p(spread)
            )
            return {"alpha": shape, "beta": mean / math.gamma(1 + 1 / shape)}
    _require(mean < 1, "its mean must be below 1")
    most = (mean * (1 - mean)) ** 0.5
    _require(sd < most, f"with that mean, its sd must be below {most:.3g}")
    size = (most / sd) ** 2 - 1
    return {"alpha": mean * size, "beta": (1 - mean) * size}


def _from_interval(kind: str, low: float, high: float, mass: float) -> Arguments:
    """The rest of the mass lies equally on either side."""
    _require(low < high, "the lower end must come first")
    _require(0 < mass < 1, "its mass must be a share between 0 and 1, like 0.95")
    tails = ((1 - mass) / 2, (1 + mass) / 2)
    if kind in _SHIFTED:
        name, location, scale = _SHIFTED[kind]
        standard = getattr(scipy.stats, name)
        left, right = standard.ppf(tails)
        width = (high - low) / (right - left)
        return {location: low - left * width, scale: width}
    if kind == "Uniform":
        margin = tails[0] * (high - low) / mass
        return {"lower": low - margin, "upper": high + margin}
    is_share = kind in ("Beta", "LogitNormal")
    _require(
        low > 0 and (high < 1 or not is_share),
        f"both ends must be above 0{' and below 1' * is_share}, since some of it lies beyond "
        "each. For hard limits, use Uniform",
    )
    if kind in ("LogNormal", "LogitNormal"):
        scaled = special.logit if is_share else math.log
        return _from_interval("Normal", scaled(low), scaled(high), mass)
    if kind == "Beta":

        def second(first: float) -> float:
            return _root(lambda b: special.betainc(first, b, low) - tails[0], 1e-12, 1e18)

        first = _root(lambda a: special.betainc(a, second(a), high) - tails[1])
        return {"alpha": first, "beta": second(first)}
    name, power = _SHAPED[kind]
    standard = getattr(scipy.stats, name)
    shape = _root(lambda a: standard.cdf(standard.ppf(tails[0], a) * high / low, a) - tails[1])
    return {"alpha": shape, "beta": (low / standard.ppf(tails[0], shape)) ** power}


def _root(function: Callable[[float], float], least: float = 0.02, most: float = 1e7) -> float:
    def on_logs(log: float) -> float:
        return function(math.exp(log))

    ends = (math.log(least), math.log(most))
    _require(on_logs(ends[0]) * on_logs(ends[1]) < 0, "it is too wide or too narrow")
    return math.exp(scipy.optimize.brentq(on_logs, *ends))


def _require(holds: bool, why: str) -> None:
    if not holds:
        raise ValueError(why)
