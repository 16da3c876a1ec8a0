"""A fit's prior and likelihood as functions of its parameters alone, with no graph compiled."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from zoo.arrays import Floats
from zoo.building.draws import Draws, Evaluator
from zoo.building.family import Family
from zoo.compile.graphs import digest, needed_by
from zoo.compile.layout import Layout
from zoo.compile.ops import Tensor
from zoo.errors import InputError
from zoo.inference.modes import unconstrain
from zoo.observation.noise import Noise
from zoo.results.deferred import POINTWISE
from zoo.results.description import Description, qualified
from zoo.results.fitted import Fit


def require_fit(fit: object) -> Fit:
    if not isinstance(fit, Fit):
        raise InputError(f"Expected a Fit, but got {type(fit).__name__}. Make one with zoo.fit.")
    fit._description.require_likelihood()
    return fit


def pointwise(fit: Fit, column: str | None = None) -> Floats:
    """The log-likelihood over (chain, draw, point), in an order that only the data decide.

    That of one `column` is 0 in the rows where only other columns were observed.
    """
    family, chains = fit._description.whole, fit._posterior.sizes["chain"]
    if column is not None and family and len(family.columns) > 1:
        alone = family.column_log_likelihood(column, fit._draws, np.random.default_rng(0))
        return alone.reshape(chains, -1, alone.shape[1])
    described, groups = fit._description, fit._with(POINTWISE).children
    if described.plain and "log_likelihood" in groups and "rows" in groups["log_likelihood"]:
        return groups["log_likelihood"]["rows"].transpose("chain", "draw", ...).values
    terms = described.terms(fit._draws, np.random.default_rng(0))
    ordered = np.hstack([terms[part.place] for part in parts(described)])
    return ordered.reshape(chains, -1, ordered.shape[1])


def scored_rows(family: Family, column: str | None) -> Any:
    """Which rows of the likelihood have a value of that column."""
    if column is None:
        return np.ones(len(family.likelihood_index), bool)
    return family.observed[column].notna().to_numpy()[family.seen_rows]


@dataclass(frozen=True)
class Part:
    """The rows of one outbreak, or one further observed variable."""

    key: str  # the same for the same values, whatever their name
    name: str
    place: int  # among the description's terms
    values: Floats
    is_density: bool


def parts(described: Description, column: str | None = None) -> list[Part]:
    found: list[tuple[str, Any, bool]] = []
    for outbreak in described.variables:
        family = described.families[outbreak]
        table, is_density = family.observed.sort_index(axis=1), family.is_density
        if column is not None:
            table, noise = (
                table[[column]],
                next(x.noise for x in family.columns if x.name == column),
            )
            is_density = not noise.counts if noise and family.separate_columns else is_density
        name = ", ".join(qualified(outbreak, x) for x in table)
        found.append((name, table.dropna(how="all").to_numpy(), is_density))
    for rv in described.further:
        noise = getattr(rv.owner.op, "law", None)
        counts = noise.counts if isinstance(noise, Noise) else not rv.dtype.startswith("float")
        found.append((rv.name, described.values(rv), not counts))
    made = []
    for place, (name, given, is_density) in enumerate(found):
        values = np.ravel(given).astype(float)
        made.append(
            Part(digest(np.nan_to_num(values, nan=np.inf)), name, place, values, is_density)
        )
    return sorted(made, key=lambda part: part.key)


class Posterior:
    """Positions are rows of all the parameters side by side, on the samplers' scale."""

    def __init__(self, fit: Fit) -> None:
        self.described = fit._description
        self.model, families = self.described.model, self.described.families
        kinds = {families[x].pointwise for x in self.described.variables}
        self.is_exact, self.is_slow = kinds <= {"exact"}, "absent" in kinds
        posterior = fit._posterior
        self.chains = posterior.sizes["chain"]
        everything = Draws.of(posterior)
        self.parameters = _parameters(self.described, everything)
        self.draws = Draws({x.name: everything[x.name] for x in self.parameters}, everything.count)

    @functools.cached_property
    def _unconstrained(self) -> dict[str, Floats]:
        return unconstrain(self.model, self.draws)

    @property
    def positions(self) -> Floats:
        """The posterior draws, over (chain, draw, parameter)."""
        flat = np.hstack([x.reshape(len(x), -1) for x in self._unconstrained.values()])
        return flat.reshape(self.chains, -1, flat.shape[1])

    def log_density(self, positions: Floats, rng: np.random.Generator) -> Floats:
        """Prior times likelihood, with every constant, so that its integral is the evidence."""
        layout = Layout({name: x[0] for name, x in self._unconstrained.items()})
        with np.errstate(all="ignore"):
            prior, *natural = self._prior(Draws(layout.unflatten(positions), len(positions)))
            # Far enough out, a value overflows. The posterior has no mass there.
            usable = np.isfinite(prior)
            for values in natural:
                usable &= np.isfinite(values).reshape(len(values), -1).all(axis=1)
            total = np.full(len(positions), -np.inf)
            if usable.any():
                named = {rv.name: x[usable] for rv, x in zip(self.parameters, natural, strict=True)}
                terms = self.described.terms(Draws(named, int(usable.sum())), rng)
                total[usable] = prior[usable] + sum(x.sum(axis=1) for x in terms)
        return np.where(np.isnan(total), -np.inf, total)

    @functools.cached_property
    def _prior(self) -> Evaluator:
        """From blocks of positions to the log prior, Jacobian included, and the natural values."""
        model, parameters = self.model, self.parameters
        outputs = [model.logp(vars=parameters), *model.replace_rvs_by_values(parameters)]
        values = [model.rvs_to_values[rv] for rv in parameters]
        return Evaluator(outputs, inputs=values, known=self.described.frozen)


def _parameters(described: Description, draws: Draws) -> list[Tensor]:
    """The free variables that the likelihood can't do without, and any that their priors use.

    The others are hidden states, which it integrates out, or a filter's random numbers.
    """

    def works_with(kept: Sequence[Tensor]) -> bool:
        one = Draws({rv.name: draws[rv.name][:1] for rv in kept}, 1)
        try:
            described.terms(one, np.random.default_rng(0))
        except (InputError, KeyError):
            return False
        return True

    model = described.model
    needed = list(model.free_RVs)
    for rv in reversed(model.free_RVs):
        if works_with(rest := [other for other in needed if other is not rv]):
            needed = rest
    upstream = set(needed_by(needed))
    return [rv for rv in model.free_RVs if rv in upstream]
