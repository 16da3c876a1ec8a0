"""The final size of an SIR outbreak: everyone ever infected, the first cases included."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from zoo.arrays import Floats
from zoo.compile.jit import kernel
from zoo.errors import InputError, whole_number
from zoo.theory.arguments import amounts, together, unwrapped

MAX_POPULATION = 1_000_000
_NEGLIGIBLE = 1e-290  # denormal numbers are slow


def _with_people(
    name: str, given: ArrayLike, population: ArrayLike, initial: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    values, people, cases = together(
        **{name: amounts(name, given)},
        population=amounts("population", population, zero=False),
        initial=amounts("initial", initial, zero=False),
    )
    if (over := cases > people).any():
        raise InputError(
            f"initial is {cases[over][0]:g}, more than the population of {people[over][0]:g}. "
            "The population includes the first cases."
        )
    return values, people, cases


def final_size(r0: ArrayLike, population: ArrayLike, initial: ArrayLike = 1) -> Any:
    """Work out how many people a deterministic SIR outbreak infects in all.

    It is the Z that solves N − Z = (N − initial) exp(−R0 Z / N).

    Parameters
    ----------
    r0 : float or array_like
        The basic reproduction number.
    population : float or array_like
        The number of people, the first cases included. All the rest are susceptible.
    initial : float or array_like, default 1
        The number of first cases.

    Returns
    -------
    float or array
        The final size, the first cases included. Arrays broadcast.

    Examples
    --------
    >>> round(zoo.theory.final_size(1.5, 1000), 2)
    583.92
    """
    ratio, people, cases = _with_people("r0", r0, population, initial)

    # Lambert's W solves this too, but loses its digits near R0 = 1 in a large population.
    def excess(size: Floats, ratio: Floats, people: Floats, cases: Floats) -> Floats:
        return (cases - (people - cases) * np.expm1(-ratio * size / people)) / size - 1

    root = elementwise.find_root(excess, (cases / 2, 2 * people), args=(ratio, people, cases))
    return unwrapped(np.clip(root.x, cases, people))


def r0_from_final_size(size: ArrayLike, population: ArrayLike, initial: ArrayLike = 1) -> Any:
    """Work out the R0 that gives a deterministic SIR outbreak some final size.

    For its uncertainty, fit `models.attack_rate`.

    Parameters
    ----------
    size : float or array_like
        Everyone who was infected, the first cases included. It must be below the population.
    population : float or array_like
        The number of people, the first cases included. All the rest are susceptible.
    initial : float or array_like, default 1
        The number of first cases.

    Returns
    -------
    float or array
        R0. Arrays broadcast.

    Examples
    --------
    >>> round(zoo.theory.r0_from_final_size(584, 1000), 2)
    1.5
    """
    sizes, people, cases = _with_people("size", size, population, initial)
    if (wrong := (sizes < cases) | (sizes >= people)).any():
        raise InputError(
            f"size is {sizes[wrong][0]:g}, which no finite R0 gives. Count the first cases, so "
            f"that it is at least {cases[wrong][0]:g}, and keep it below {people[wrong][0]:g}."
        )
    return unwrapped(np.log1p((sizes - cases) / (people - sizes)) * people / sizes)


def final_size_distribution(r0: float, population: int, initial: int = 1) -> Floats:
    """Work out the exact chance of each final size in the Markov SIR.

    Parameters
    ----------
    r0 : float
        The basic reproduction number.
    population : int
        The number of people, the first cases included. It may be up to a million.
    initial : int, default 1
        The number of first cases.

    Returns
    -------
    array
        The chance of each size from 0 to `population`. A size includes the first cases.

    See Also
    --------
    zoo.plots.plot_final_size_distribution : Draws it.

    Examples
    --------
    >>> zoo.theory.final_size_distribution(2, 2)
    array([0. , 0.5, 0.5])
    """
    people, cases = whole_number("population", population), whole_number("initial", initial)
    ratio = _with_people("r0", r0, people, cases)[0]
    if ratio.ndim:
        raise InputError(f"r0 has {ratio.size} values. Ask for one distribution at a time.")
    if people > MAX_POPULATION:
        raise InputError(
            f"population is {people:,}, and the limit for the exact distribution is "
            f"{MAX_POPULATION:,}. Use final_size with outbreak_probability."
        )
    return _jump_chain(float(ratio), people, cases)


@kernel
def _jump_chain(r0: float, population: int, initial: int) -> Floats:
    """Follow the order of events, ignoring their times. Nothing is subtracted, so it is stable."""
    chances = np.zeros(population + 1)
    # The chance of reaching the present number of cases with each number removed.
    arriving = np.zeros(population + 1)
    arriving[0] = 1.0
    fewest, most = 0, 0
    for cases in range(initial, population + 1):
        pressure = r0 * ((population - cases) / population)
        infection, removal = pressure / (pressure + 1), 1 / (pressure + 1)
        carried = 0.0
        for removed in range(fewest, cases):
            here = arriving[removed] + carried
            if here < _NEGLIGIBLE:
                here = 0.0
                if removed > most:
                    carried = 0.0
                    break
            arriving[removed], carried = here * infection, here * removal
            most = max(most, removed)
        chances[cases] = carried
        while fewest < most and arriving[fewest] == 0:
            fewest += 1
    return chances
