"""The state at time 0."""

import copy
import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

import pytensor.tensor as pt

from zoo.building.chosen import chosen_priors
from zoo.building.columns import require_outbreak
from zoo.building.curve import Curve
from zoo.building.earlier import EarlierCases
from zoo.building.implied_state import EARLIER_ROWS, ImpliedState
from zoo.building.priors import Prior, cut_off, interval_ends, is_below_one, read_prior
from zoo.building.variables import variable
from zoo.compile.ops import Tensor
from zoo.data.dates import Moment, show
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.data.population import require_population
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError, require_known, warn
from zoo.simulation.inputs import people_in, percentage, warn_of_part_people

type Initial = Mapping[str, Any] | str | None

NOBODY_INFECTED = "Nobody is infected at time 0, so only imported cases can start this outbreak."


def starting_point(
    data: Outbreak, compartments: Compartments, initial: Initial, time_zero: Moment | None
) -> tuple[Timeline, dict[str, Any]]:
    """Work out the rows to be modelled, and what is given of the state at their time 0.

    It adds nothing to a model.

    Parameters
    ----------
    data : Outbreak
        The counts over time, and the population.
    compartments : Compartments
        The disease, such as `models.SIR`.
    initial : dict, str or None
        The state at time 0, as in `zoo.trajectory`.
    time_zero : date, float or None
        When the model starts, as in `zoo.trajectory`.

    Returns
    -------
    timeline : Timeline
        The rows in model time. With `initial="first_row"` it leaves that row out.
    state : dict
        The sizes or priors that were given, by compartment. Shares such as "30%" come back as whole
        people.

    Examples
    --------
    >>> eyam = datasets.load("plague_eyam_1666")
    >>> timeline, state = zoo.blocks.starting_point(eyam, models.SIR, "first_row", None)
    >>> state["S"], state["I"]
    (254.0, 7.0)
    """
    require_population(data)
    data = copy.deepcopy(data)  # a fit reads the rows again, which the caller may have edited
    if isinstance(initial, Mapping | None):
        require_known("compartment", initial or {}, compartments.names)
        return Timeline.of(data, time_zero), as_people(initial or {}, data.population, whole=True)
    if not isinstance(initial, str) or initial not in ("first_row", EARLIER_ROWS):
        raise InputError(
            f"initial is {initial!r}. Give a map like {{'I': 1}}, 'first_row' or 'earlier_rows'."
        )
    if time_zero is not None:
        raise InputError(f"initial={initial!r} puts time 0 at the first row. Leave out time_zero.")
    if initial == EARLIER_ROWS:
        return Timeline.of(data), ImpliedState.of(data, compartments).sizes
    first = data.frame.iloc[0].dropna()
    state = {name: float(first[name]) for name in compartments.names if name in first}
    if len(data) < 2 or not state.keys() & set(compartments.roles.infected or compartments.names):
        raise InputError(
            f"initial='first_row' needs row {show(data.frame.index[0])} to give the number "
            "infected, in a column named after a compartment, and more rows after it. "
            "Give the state yourself instead, like initial={'I': 1}."
        )
    rest = data.between(start=data.frame.index[1])
    gap = data.ends[0] - (rest.ends[0] - rest.periods[0])
    return dataclasses.replace(Timeline.of(rest, min(float(gap), 0.0)), source=data), state


def as_people(sizes: Mapping[str, Any], population: int, whole: bool) -> dict[str, Any]:
    """With "30%" as a number, and an interval as a prior that stops at the population."""
    people, percents = dict(sizes), {}
    for name, size in sizes.items():
        if isinstance(size, str) and (ends := interval_ends(size)):
            if ends[1].endswith("%"):
                shares = (percentage(name, f"{end.removesuffix('%')}%") or 0 for end in ends)
                size = " to ".join(repr(share * population / 100) for share in shares)
            people[name] = cut_off(name, read_prior(f"initial_{name}", size), upper=population)
        elif (percent := percentage(name, size)) is not None:
            percents[name] = percent
    return people | people_in(percents, population, whole)


def one_case(data: Outbreak | Panel, initial: Initial, compartment: str) -> Initial:
    """Give a model the default of one case at time 0.

    That default is refused if the data are known to have had cases before their first row.

    Parameters
    ----------
    data : Outbreak or Panel
        The counts over time.
    initial : dict, str or None
        The state at time 0 that the user gave, if any.
    compartment : str
        Where the one case starts.

    Returns
    -------
    dict or str
        `initial` if it is given, or else one person in `compartment`.

    Examples
    --------
    >>> zoo.blocks.one_case(datasets.load("ebola_kikwit_1995"), None, "E")
    {'E': 1}
    """
    groups = data.values() if isinstance(data, Panel) else [require_outbreak(data)]
    if initial is not None:
        return initial
    if earlier := sum(x.earlier_cases for x in groups):
        raise InputError(
            f"{earlier:,.0f} cases came before the first row, so the outbreak can't be "
            f"taken to start there from one. Give its state, like initial={{{compartment!r}: 10}}."
        )
    return {compartment: 1}


def initial_state(
    compartments: Compartments,
    given: Mapping[str, Any],
    population: int,
    size: Tensor,
    earlier: EarlierCases,
    whole: bool,
) -> dict[str, Tensor]:
    """Every compartment at time 0; `size` is the population as a tensor.

    If nobody is said to be infected, the number infectious is estimated. People who are not
    placed, here or as earlier cases, are susceptible or, if the susceptible are given too, immune.
    """
    roles, offered = compartments.roles, chosen_priors().offered
    wanted = {name: offered.get(f"initial_{name}") for name in compartments.names}
    wanted = {name: prior for name, prior in wanted.items() if prior is not None}
    written = wanted | dict(given)
    wanted, given = as_people(wanted, population, whole), as_people(given, population, whole)
    offered.update({f"initial_{name}": prior for name, prior in wanted.items()})
    for name in wanted.keys() & given.keys():
        if read_prior(name, wanted[name]) != read_prior(name, given[name]):
            raise InputError(f"Both initial and priors give {name} at time 0. Keep one of them.")
    wanted |= given
    warn_of_shares({x: wanted[x] for x in wanted if "%" not in str(written[x])}, population)
    earlier.choose_home(wanted)
    if not wanted.keys() & set(roles.infected):
        # In mid-outbreak there are people at every stage of infection.
        unknown = roles.infected if earlier.log_infected() > 1 else roles.infectious
        upper = population / max(len(unknown), 1)
        wanted |= dict.fromkeys(unknown, f"LogNormal({earlier.log_infected()}, 2, upper={upper!r})")
    require_susceptible(compartments, wanted)
    state = {name: variable(f"initial_{name}", wanted[name]) for name in wanted}
    fixed = {name: float(x.data) for name, x in state.items() if isinstance(x, pt.TensorConstant)}
    left = _unplaced(fixed, population, roles.infected)
    earlier.warn_if_not_added(fixed, population)
    all_placed = place_the_rest(compartments, state, size, earlier)
    if not all_placed and len(fixed) == len(state) and left > 0.5:
        raise InputError(
            f"initial places {population - left:,.0f} of {population:,} people. "
            f"Say where the other {left:,.0f} are."
        )
    return {name: pt.cast(state.get(name, 0.0), "float64") for name in compartments.names}


def require_susceptible(declared: Compartments, given: Collection[str]) -> None:
    """They may be left out only where one compartment holds them all."""
    susceptible = declared.roles.susceptible
    missing = [name for name in susceptible if name not in given]
    if not given or (missing and len(susceptible) > 1):
        raise InputError(
            f"initial must give the size of {', '.join(missing or declared.names[:1])}, since this "
            "declaration has no single susceptible compartment to hold everyone else."
        )


def place_the_rest(
    declared: Compartments, state: dict[str, Tensor], size: Tensor, earlier: EarlierCases
) -> bool:
    """Add everybody else to `state`. False if it is not clear which compartment they are in."""
    roles = declared.roles
    immune = [name for name in declared.names if name not in (*state, *roles.infected)]
    if missing := [name for name in roles.susceptible if name not in state]:
        state |= earlier.placed(state, size)
        state[missing[0]] = size - sum(state.values())
    elif roles.susceptible:
        if len(immune) != 1 and "R" not in immune:
            return False
        state["R" if "R" in immune else immune[0]] = pt.maximum(size - sum(state.values()), 0)
    return True


def warn_of_shares(given: Mapping[str, Any], population: int) -> bool:
    """Whether there are numbers or priors below one person, more likely meant as shares."""
    read = {
        name: read_prior(f"initial_{name}", x)
        for name, x in given.items()
        if not isinstance(x, Curve)
    }
    numbers = {name: x for name, x in read.items() if isinstance(x, float)}
    warn_of_part_people(numbers, population)
    found = any(0 < x < 1 for x in numbers.values())
    for name, prior in read.items():
        if isinstance(prior, Prior) and is_below_one(prior):
            found = True
            warn(
                f"The prior {prior} puts less than one person in {name} at time 0. For a share of "
                f"the population, write it like initial={{{name!r}: '20% to 40%'}}."
            )
    return found


def _unplaced(fixed: dict[str, float], population: int, infected: tuple[str, ...]) -> float:
    for name, value in fixed.items():
        if value < 0:
            raise InputError(f"initial gives {name} = {value:g}. A size can't be negative.")
    left = population - sum(fixed.values())
    if left < -1e-9 * population:
        raise InputError(
            f"initial places {population - left:,.0f} people in a population of {population:,}. "
            "Lower it, or raise the population."
        )
    seeds = [name for name in infected if name in fixed]
    if len(seeds) == len(infected) > 0 and not any(fixed[name] for name in seeds):
        warn(NOBODY_INFECTED)
    return left
