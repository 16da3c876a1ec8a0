"""The method of a `Fit` that says how much of an estimate is its prior."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pymc as pm
import xarray as xr

from zoo.arrays import Floats, Seed
from zoo.building.draws import Draws
from zoo.errors import InputError, positive_number, require_known, warn
from zoo.inference.choice import SAMPLERS
from zoo.inference.settings import USUAL, Settings
from zoo.problem import Problem
from zoo.results.deferred import POINTWISE
from zoo.results.description import Description
from zoo.results.level_values import levels_in
from zoo.results.total_likelihood import total_likelihood

if TYPE_CHECKING:
    from zoo.results.alternative_priors import AlternativePriors
    from zoo.results.power_scaling import PowerScaling

type Alternatives = Mapping[str, Mapping[str, Any] | pm.Model]

MIN_DRAWS = 100
_FINAL_SIZE = "final_size"
_UNSETTLED = (
    "The fit's own draws may not represent its posterior (see its problems), so neither may what "
    "is worked out from them here."
)


class FitSensitivity:
    """The part of `Fit` that measures the influence of the priors."""

    if TYPE_CHECKING:  # what it takes from `Fit`
        problems: list[Problem]

        @property
        def _description(self) -> Description: ...
        @property
        def _posterior(self) -> xr.Dataset: ...
        def _with(self, *groups: str) -> xr.DataTree: ...
        def _generator(self, seed: Seed) -> np.random.Generator: ...

    @overload
    def sensitivity(self, alternatives: None = None, **options: Any) -> PowerScaling: ...
    @overload
    def sensitivity(self, alternatives: Alternatives, **options: Any) -> AlternativePriors: ...

    def sensitivity(
        self,
        alternatives: Alternatives | None = None,
        *,
        quantities: Sequence[str] | None = None,
        priors: Sequence[str] | None = None,
        power: float = 1.25,
        jacobian: bool = False,
        refit: bool = False,
        seed: Seed = None,
        progress: bool = True,
        **sampling: Any,
    ) -> PowerScaling | AlternativePriors:
        """Measure how far the priors pull each estimate, or what other priors would give.

        With no `alternatives` it uses power-scaling, which needs no refit. A sensitivity of 0.05 or
        more is worth a look.

        Parameters
        ----------
        alternatives : dict, optional
            By name, dicts of priors that replace those of the fit, or whole models. The draws are
            reweighted where that is reliable, and otherwise the model is fitted again. The result's
            `methods` says which.
        quantities : list of str, optional
            The variables of the posterior to report on, and perhaps "final_size". By default they
            are those of `summary()`.
        priors : list of str, optional
            The variables whose priors are power-scaled. By default they are those at the top of the
            model's hierarchy.
        power : float, default 1.25
            The result's `scaled` has the estimates with the priors, or the likelihood, raised to
            this power and to its reciprocal.
        jacobian : bool, default False
            Whether to scale each prior's density on the samplers' scale, such as that of a rate's
            logarithm. By default it is on the parameter's own, as in ArviZ.
        refit : bool, default False
            Whether to fit every alternative again, even where reweighting would do.
        seed : int or numpy.random.Generator, optional
            For refits and noisy likelihoods. By default it is the fit's own.
        progress : bool, default True
            Whether to show a progress bar.
        **sampling
            For the refits: `draws`, `tune`, `chains`, `cores`, `sampler` and `target_accept`, as in
            `zoo.fit`. By default they have as many chains and draws as this fit.

        Returns
        -------
        PowerScaling or AlternativePriors
            The second if there are `alternatives`. Either has a `table`, `summary()`, `verdict`,
            `notes` and `plot()`.

        References
        ----------
        Kallioinen et al. (2023).

        Examples
        --------
        Going on from the example of `zoo.Fit`:

        >>> pulls = fit.sensitivity()
        >>> others = fit.sensitivity({"known": {"gamma": "LogNormal(-0.6, 0.1)"}})
        >>> print(pulls.verdict, others.verdict)
        """
        # These bring in Matplotlib and scipy.stats, which a plain fit should not wait for.
        from zoo.results.alternative_priors import Original, alternative_priors
        from zoo.results.power_scaling import chosen_variables, power_scaling

        described, posterior, rng = self._description, self._posterior, self._generator(seed)
        draws = Draws.of(posterior)
        if draws.count < MIN_DRAWS:
            raise InputError(
                f"This fit has {draws.count} draws, and at least {MIN_DRAWS} are needed to "
                "reweight them. Fit it again with more."
            )
        sampler, settings = _settings(posterior, sampling, progress)
        _require_one_kind(alternatives, priors, jacobian, refit, sampling)
        names = _names(self, quantities)
        measured = _varying(_measured(self, names), quantities)
        result: PowerScaling | AlternativePriors
        if alternatives is None:
            variables = chosen_variables(described, _listed("priors", priors))
            if positive_number("power", power) == 1:
                raise InputError("A power of 1 changes nothing. Give one like 1.25.")
            likelihood = total_likelihood(described, self._with(POINTWISE), rng, progress)
            given = (variables, likelihood, power, jacobian)
            result = power_scaling(described, draws, measured, *given)
        else:
            parts = (measured, self.problems, type(self), lambda fit: _measured(fit, names))
            original = Original(described, draws, *parts)
            result = alternative_priors(original, alternatives, refit, sampler, settings, rng)
        if any(problem.kind == "sampler" for problem in self.problems):
            warn(_UNSETTLED)
            return dataclasses.replace(result, notes=(_UNSETTLED, *result.notes))
        return result


def _settings(
    posterior: xr.Dataset, sampling: Mapping[str, Any], progress: bool
) -> tuple[str, Settings]:
    sizes = {"chains": posterior.sizes["chain"], "draws": posterior.sizes["draw"]}
    options: dict[str, Any] = {"sampler": "auto", "cores": None, "target_accept": None, **USUAL}
    # A fit of the usual length may be lengthened, as `zoo.fit` would do.
    options |= {name: size for name, size in sizes.items() if size != options.get(name)}
    require_known("option of sensitivity,", sampling, options)
    options |= sampling
    require_known("sampler", [sampler := options.pop("sampler")], SAMPLERS)
    return sampler, Settings.checked(**options, progress=progress)


def _require_one_kind(
    alternatives: object, priors: object, jacobian: bool, refit: bool, sampling: Mapping[str, Any]
) -> None:
    if alternatives is None and (refit or sampling):
        raise InputError(
            f"Power-scaling fits nothing again, so leave out {next(iter(sampling), 'refit')}, or "
            "name some alternative priors."
        )
    if alternatives is not None and (priors is not None or jacobian):
        raise InputError(
            f"{'jacobian' if jacobian else 'priors'} belongs to power-scaling. Leave it out when "
            "you name alternatives."
        )


def _listed(what: str, names: Any) -> list[str] | None:
    if names is None:
        return None
    found = [names] if isinstance(names, str) else list(names) if np.iterable(names) else []
    if isinstance(names, Mapping) or not found:
        raise InputError(
            f"{what} is {names!r:.80}. Give a list of names, like ['gamma']. Other priors go in "
            "the first argument, like {'longer': {'gamma': 'LogNormal(-1.6, 0.1)'}}."
        )
    return list(dict.fromkeys(map(str, found)))


def _names(fit: FitSensitivity, quantities: Sequence[str] | None) -> list[str]:
    posterior = fit._posterior
    if (names := _listed("quantities", quantities)) is not None:
        require_known("quantity", names, [*map(str, posterior), _FINAL_SIZE])
        return names
    hidden = {rv.name for rv in fit._description.auxiliary}
    shown = {str(name): x.ndim for name, x in posterior.items() if name not in hidden}
    model = fit._description.model
    scalars = [name for name, axes in shown.items() if axes == 2 or levels_in(model, name)]
    return sorted(scalars or shown, key=lambda name: name != "R0")


def _measured(fit: Any, names: Sequence[str]) -> dict[str, Floats]:
    """Those that the fit has, over (chain, draw). An array gives one for each of its elements."""
    posterior, found = fit._posterior, {}
    for name in names:
        if name not in posterior and name != _FINAL_SIZE:
            continue
        values = posterior[name] if name in posterior else fit.final_size()
        values = values.transpose(..., "chain", "draw").astype(float)
        labels = [values.get_index(dim).astype(str) for dim in values.dims[:-2]]
        for place in np.ndindex(values.shape[:-2]):
            element = ", ".join(each[i] for each, i in zip(labels, place, strict=True))
            found[f"{name}[{element}]" if place else name] = values.values[place]
    return {name: x for name, x in found.items() if np.isfinite(x).all()}


def _varying(measured: dict[str, Floats], asked: object) -> dict[str, Floats]:
    found = {name: x for name, x in measured.items() if np.ptp(x) > 1e-12 * np.abs(x).max()}
    if not found:
        raise InputError(
            "None of the quantities varies from draw to draw, so no prior can move them. "
            + ("Name others." if asked else "Check that the fit's chains moved.")
        )
    return found
