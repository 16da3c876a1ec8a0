"""Whether draws can be trusted to represent the posterior, and what to do when they can't."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import xarray as xr

from zoo.inference.mixing import diagnostics
from zoo.inference.settings import SMALL_STEPS
from zoo.problem import Problem
from zoo.words import listed

MAX_R_HAT = 1.01
MIN_ESS = 400
# Among hundreds of hidden values, some pass 1.01 by chance alone.
_MAX_R_HAT_OF_MANY = 1.05
_ELEMENTS_CHECKED = 50
_MAX_AT_FULL_DEPTH = 0.01  # a share of the draws
_MIN_ENERGY_FRACTION = 0.3  # Betancourt (2016)
_RESHAPE = "give tighter priors to the parameters that the data say least about, or fix one"


@dataclass
class Convergence:
    """The diagnostics of one run. Each of the first three names the variables that fail it."""

    stuck: list[str] = field(default_factory=list)
    r_hat: dict[str, float] = field(default_factory=dict)
    ess: dict[str, float] = field(default_factory=dict)
    #: How many times as many draws would bring every effective sample size up to its minimum.
    shortfall: float = 0.0
    total: int = 0
    divergent: int = 0
    at_full_depth: int = 0
    energy_fraction: float = math.inf  # the lowest E-BFMI of any chain

    @classmethod
    def of(cls, idata: xr.DataTree, free: Iterable[str], unchecked: Iterable[str] = ()) -> Self:
        posterior = idata["posterior"].to_dataset().drop_vars(list(unchecked), errors="ignore")
        free = set(free)
        found = cls(total=posterior.sizes["chain"] * posterior.sizes["draw"])
        for name, variable in posterior.items():
            if variable.ndim == 2 or name in free:
                found._add(str(name), variable, name in free)
        stats: Any = idata["sample_stats"] if "sample_stats" in idata.children else {}

        def count(*names: str) -> int:
            """Samplers have their own names for a statistic, and a fit may hold several."""
            return max((int(stats[name].sum()) for name in names if name in stats), default=0)

        found.divergent = count("diverging")
        found.at_full_depth = count("maxdepth_reached", "reached_max_treedepth")
        if "energy" in stats and stats["energy"].ndim == 2:
            energy = stats["energy"].transpose("chain", "draw").values
            with np.errstate(all="ignore"):
                fractions = (np.diff(energy) ** 2).mean(axis=1) / energy.var(axis=1)
            found.energy_fraction = float(np.fmin.reduce(fractions, initial=math.inf))
        return found

    def _add(self, name: str, variable: xr.DataArray, is_free: bool) -> None:
        draws = variable.transpose("chain", "draw", ...).values.astype(float)
        draws, many = draws.reshape(*draws.shape[:2], -1), variable.ndim > 2
        # The data can pin hidden values down, as they do the infection time of a lone case.
        if many and not (draws.size and np.ptp(draws, axis=(0, 1)).any()):
            return
        if is_free and variable.dtype.kind == "f" and not np.ptp(draws, axis=1).any(axis=1).all():
            self.stuck.append(name)
        elements = np.unique(np.linspace(0, draws.shape[2] - 1, _ELEMENTS_CHECKED).astype(int))
        bulk, tail, r_hat = np.array([diagnostics(draws[:, :, i]) for i in elements]).T
        ess = float(np.fmin.reduce(bulk if many else np.fmin(bulk, tail), initial=math.inf))
        least = MIN_ESS / 4 if many else MIN_ESS
        self.shortfall = max(self.shortfall, least / ess)
        if (r_hat > (_MAX_R_HAT_OF_MANY if many else MAX_R_HAT)).any():
            self.r_hat[name] = float(np.nanmax(r_hat))
        elif ess < least:
            self.ess[name] = ess

    @property
    def paths_cut_short(self) -> bool:
        return self.at_full_depth > _MAX_AT_FULL_DEPTH * self.total

    @property
    def energy_too_low(self) -> bool:
        return self.energy_fraction < _MIN_ENERGY_FRACTION


def sampling_problems(
    idata: xr.DataTree, free: Iterable[str], unchecked: Iterable[str] = ()
) -> list[Problem]:
    """Each remedy goes beyond what was tried, which `zoo.fit` records with its statistics."""
    found, said = Convergence.of(idata, free, unchecked), []
    tried = idata["sample_stats"].attrs if "sample_stats" in idata.children else {}
    drawn = idata["posterior"].sizes["draw"] * int(tried.get("thin", 1))
    more = f"draws={_rounded_up(drawn * np.clip(2 * found.shortfall, 2, 20))}"
    if found.stuck:
        remedy = (
            "Check that its prior allows the values that the data need, and give it a tighter one."
            if "thin" in tried
            else "Fit again with zoo.fit, which looks for good starting points."
        )
        said.append(
            f"A chain never moved in {listed(found.stuck)}, so don't use these estimates. {remedy}"
        )
    if found.r_hat:
        names = listed(f"{name} (R-hat {x:.3f})" for name, x in found.r_hat.items())
        said.append(
            f"The chains disagree about {names}, so the estimates can't be trusted yet. Fit again "
            f"with tune={max(2 * int(tried.get('tune', 1000)), 1000)} and {more}; if that fails, "
            "tighten the priors."
        )
    if found.ess:
        names = listed(f"{name} ({x:.0f})" for name, x in found.ess.items())
        said.append(
            f"There are too few effective draws of {names} for steady intervals. "
            f"Fit again with {more}."
        )
    if found.divergent:
        remedy = f"Fit again with target_accept={SMALL_STEPS}, or tighten the priors."
        if tried.get("target_accept", 0) >= SMALL_STEPS or _accepts_nearly_all(idata):
            remedy = f"The steps were already small, so {_RESHAPE}."
        said.append(
            f"{found.divergent} of {found.total} draws diverged, so part of the posterior may have "
            f"been missed. {remedy}"
        )
    if found.paths_cut_short:
        said.append(
            f"{found.at_full_depth} of {found.total} draws reached the largest tree depth, so NUTS "
            "stopped before it had crossed the posterior, which must be a long thin ridge. To "
            f"shorten it, {_RESHAPE}."
        )
    if found.energy_too_low:
        said.append(
            f"A chain's energy fraction (E-BFMI) is {found.energy_fraction:.2f}, below "
            f"{_MIN_ENERGY_FRACTION}, so it may not have reached the posterior's tails. This "
            "happens when one parameter sets the spread of many others. Give that one a tighter "
            "prior, or write the others as multiples of it."
        )
    return [Problem(text, "sampler") for text in said]


def _accepts_nearly_all(idata: xr.DataTree) -> bool:
    """For a run of `pm.sample`, which does not record the target that it was given."""
    stats = idata["sample_stats"]
    rates = [stats[x] for x in ("acceptance_rate", "mean_tree_accept") if x in stats]
    return "thin" not in stats.attrs and any(x.median() >= SMALL_STEPS for x in rates)


def _rounded_up(draws: float) -> int:
    return 1000 * math.ceil(draws / 1000)
