"""Equilibria of the differential equations, and their stability.

At an equilibrium each occupied compartment's inflow equals its outflow. That is solved for the
logarithms of the sizes, as log(inflow / outflow) = 0, so that a dozen cases among millions are
found as surely as the millions, and no root is negative.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from zoo.arrays import Floats
from zoo.dynamics.compartments import Compartments, require_compartments
from zoo.dynamics.expanded import Expanded, levels_of
from zoo.dynamics.expressions import evaluate, names_in
from zoo.dynamics.reproduction import disease_free_state, group_sizes
from zoo.dynamics.strata import within
from zoo.errors import InputError, positive_number
from zoo.simulation.by_level import as_run
from zoo.simulation.inputs import constants, initial_state
from zoo.simulation.numeric import rate_function, rate_slopes
from zoo.theory.levels import healthy_values, named_state, require_size

type Mask = NDArray[np.bool_]

MAX_COMPARTMENTS = 64  # with levels
_STARTS = 16
_VANISHED = 1e-11  # of the population


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state in which the ODE stands still. `zoo.theory.equilibria` returns a list of them.

    Attributes
    ----------
    kind : {"disease-free", "endemic"}
        Whether anybody is infected in it.
    state : dict
        Each compartment's size. With births, a tally such as the dead is infinite. With levels,
        each is a DataArray over them.
    eigenvalues : array of complex
        Those of the Jacobian, with the largest real part first. They leave out the zero that each
        conserved total brings.
    stable : bool
        Whether no eigenvalue has a positive real part.

    Examples
    --------
    >>> healthy, endemic = zoo.theory.equilibria(models.SIS, {"beta": 0.5, "gamma": 0.2}, 1000)
    >>> healthy.stable, endemic.stable
    (False, True)
    """

    kind: str
    state: dict[str, Any]
    eigenvalues: NDArray[np.complex128]
    stable: bool


def equilibria(
    compartments: Compartments,
    parameters: Mapping[str, Any],
    population: float | Mapping[str, Any] | None = None,
) -> list[Equilibrium]:
    """Find the equilibria of a declaration's ODE, and whether they are stable.

    Endemic ones are sought numerically from several starts, which does not prove that there are no
    more.

    Parameters
    ----------
    compartments : Compartments
        The disease, with rates that don't depend on time.
    parameters : dict
        For each parameter a number, or one for each level.
    population : float or dict, optional
        The number of people or, where there are several susceptible groups, a state that gives
        their sizes. Levels have their own sizes, so with those leave it out or give a state.

    Returns
    -------
    list of Equilibrium
        The disease-free one, if there is one, and then any endemic ones, smallest first. Each has
        `kind`, `state`, `eigenvalues` and `stable`.

    Examples
    --------
    >>> healthy, endemic = zoo.theory.equilibria(models.SIS, {"beta": 0.5, "gamma": 0.2}, 1000)
    >>> round(endemic.state["I"])
    600
    """
    require_size(require_compartments(compartments, levels=True), "equilibria", MAX_COMPARTMENTS)
    if levels_of(compartments) and not isinstance(population, Mapping | None):
        raise InputError("The levels' sizes set the population. Leave it out.")
    if levels_of(compartments) or isinstance(population, Mapping):
        compartments, parameters, population = as_run(compartments, parameters, population or {})
    if compartments.depends_on_time:
        raise InputError(
            "These rates depend on t, so there is no equilibrium. Declare them with a constant in "
            "place of t, or follow the disease with zoo.simulate."
        )
    x = _reference_state(compartments, population)
    system = _System(compartments, x, constants(compartments, parameters, x))
    infected = np.isin(compartments.names, compartments.roles.infected)

    healthy = system.disease_free(infected)
    found = [] if healthy is None else [system.describe("disease-free", healthy)]
    endemic: list[Floats] = []
    # Each infection alone, as with competing strains, and then all of them together.
    seeds = [*np.eye(len(x), dtype=bool)[infected], infected]
    for occupied in {tuple(system.lasting((x > 0) | seed)) for seed in seeds}:
        if (infected & occupied).any():
            for state in system.roots(np.array(occupied)):
                if not any(np.allclose(state, other, rtol=1e-4, atol=0) for other in endemic):
                    endemic.append(state)
    endemic.sort(key=lambda state: state[infected].sum())
    return found + [system.describe("endemic", state) for state in endemic]


def _reference_state(compartments: Compartments, population: Any) -> Floats:
    if isinstance(population, Mapping):
        state = initial_state(compartments, population)
        positive_number("The sum of population", float(state.sum()))
        return state
    susceptible = compartments.roles.susceptible or compartments.names[:1]
    if len(susceptible) > 1:
        raise InputError(
            f"There are several susceptible groups, so population={population!r} is not enough. "
            f"Give a map from each of {', '.join(susceptible)} to its size."
        )
    people = positive_number("population", population)
    return np.array([people * (name in susceptible) for name in compartments.names])


class _System:
    """A declaration with its values, and the totals that it conserves from the state `x`."""

    def __init__(self, compartments: Compartments, x: Floats, p: Floats) -> None:
        self.compartments, self.x, self.p = compartments, x, p
        self.change = compartments.stoichiometry
        # Fixed, so that the same question has the same answer.
        self.shares = np.random.default_rng(0).uniform(size=(_STARTS + 4 * len(x), len(x)))
        drifts = self.change @ self.rates(self.shares.T * p[-1] / len(x))
        self.conserved = linalg.null_space(drifts.T, rcond=1e-13).T
        # With births, a tally such as the dead can grow for ever while all else is steady.
        one = within(compartments)
        active = {name for f in one.flows for name in (f.source, *names_in(f.rate))}
        tallies = [None in active and n not in active for n in one.names]
        self.tallies = np.repeat(tallies, len(x) // len(tallies))

    def rates(self, state: Floats) -> Floats:
        return np.nan_to_num(rate_function(self.compartments)(0, state, self.p))

    def traffic(self, state: Floats) -> tuple[Floats, Floats]:
        """Each compartment's inflow and outflow."""
        moving = self.change * self.rates(state)
        return moving.clip(0).sum(axis=1), -moving.clip(None, 0).sum(axis=1)

    def used(self, occupied: Mask) -> tuple[Mask, Mask]:
        """Which compartments are entered, and which left, when just these are occupied."""
        running = self.rates(occupied * self.shares[0] * self.p[-1] / len(occupied)) != 0
        return (self.change > 0) @ running, (self.change < 0) @ running

    def lasting(self, occupied: Mask) -> Mask:
        """All that these compartments fill, less those that then only drain."""
        for _ in occupied:
            occupied = occupied | self.used(occupied)[0]
        for _ in occupied:
            entered, left = self.used(occupied)
            occupied = occupied & (entered | ~left)
        return occupied

    def _by_formula(self) -> Floats:
        compartments = self.compartments
        if isinstance(compartments, Expanded):
            sizes, count = healthy_values(compartments, self.x, self.p), len(compartments.levels)
            return np.concatenate(
                [sizes.get(x, 0) * np.ones(count) for x in compartments.within.names]
            )
        values = dict(zip((*compartments.parameters, "N"), self.p, strict=True))
        values |= group_sizes(compartments, dict(zip(compartments.names, self.x, strict=True)))
        sizes = disease_free_state(compartments)
        with np.errstate(all="ignore"):
            return np.array([evaluate(sizes[name], values) for name in compartments.names])

    def disease_free(self, infected: Mask) -> Floats | None:
        state = self._by_formula()
        if (state >= 0).all() and np.allclose(*self.traffic(state), rtol=1e-9, atol=0):
            return state
        # No formula, as with logistic births; or no such state, as with imported cases.
        occupied = self.lasting((self.x > 0) & ~infected)
        return None if (occupied & infected).any() else next(self.roots(occupied), None)

    def roots(self, occupied: Mask) -> Iterator[Floats]:
        entered, left = self.used(occupied)
        free, population = occupied & ~self.tallies, self.p[-1]
        balanced = free & (entered | left)
        if not free.any() or (entered != left)[~self.tallies].any():
            return
        totals = linalg.null_space(self.conserved[:, self.tallies].T).T @ self.conserved

        def expand(logs: Floats) -> Floats:
            state = np.zeros(len(free))
            state[free] = population * np.exp(logs.clip(-60, 60))
            return state

        def imbalance(logs: Floats) -> Floats:
            state = expand(logs)
            inflow, outflow = (np.log(side[balanced] + 1e-300) for side in self.traffic(state))
            astray = np.arcsinh(totals @ (state - self.x) / population)
            return np.concatenate([inflow - outflow, astray, np.zeros(len(logs))])

        for depth, shares in zip(np.geomspace(1, 12, _STARTS), self.shares, strict=False):
            fit = optimize.least_squares(
                imbalance, -depth * shares[free], method="lm", ftol=1e-14, xtol=1e-14, gtol=1e-14
            )
            # A root that is not isolated is the disease-free state, approached at R0 = 1.
            isolated = linalg.svdvals(fit.jac).min() > 1e-7
            if np.abs(fit.fun).max() < 1e-11 and isolated and np.exp(fit.x.min()) > _VANISHED:
                yield np.where(self.tallies & entered, np.inf, expand(fit.x))

    def describe(self, kind: str, state: Floats) -> Equilibrium:
        slopes = rate_slopes(self.compartments)(0, state, self.p).reshape(-1, len(state))
        if not np.isfinite(slopes).all():
            raise InputError(
                f"The rates have no slope at the {kind} equilibrium, so it has no eigenvalues. "
                "Avoid powers below 1 of a compartment that can be empty."
            )
        free = linalg.null_space(self.conserved)
        eigenvalues = np.sort_complex(linalg.eigvals(free.T @ self.change @ slopes @ free))
        eigenvalues[np.abs(eigenvalues) < 1e-13 * np.abs(slopes).max()] = 0
        sizes = named_state(self.compartments, state)
        return Equilibrium(kind, sizes, eigenvalues[::-1], bool((eigenvalues.real <= 0).all()))
