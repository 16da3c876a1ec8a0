"""The block of `models.individual`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.building.attaching import attach
from zoo.building.chosen import chosen_priors
from zoo.building.dimensions import dimension
from zoo.building.priors import cut_off, read_prior
from zoo.building.recording import record_as
from zoo.building.variables import Priors, data_variable, offer_priors, variable
from zoo.compile.ops import Tensor
from zoo.data.dates import Moment
from zoo.data.events import Events
from zoo.errors import InputError
from zoo.inference.claims import claim
from zoo.observation.observed import observed_variable
from zoo.processes.individual.density_kernel import DISTANCE, EARLIEST, INFECTION
from zoo.processes.individual.family import Individuals
from zoo.processes.individual.law import Recorded, Transmission, hidden_times
from zoo.processes.individual.people import EVENTS, People
from zoo.processes.individual.reach import possible_times
from zoo.processes.individual.routes import Route, network_of, read_routes
from zoo.processes.individual.step import IndividualTimes, swept_variables
from zoo.reading.study_table import Tabular

# A shape below 1 gives most people almost no period and a few a long one. That mimics a very
# infectious case, and makes a mode of the posterior that no disease has.
_PERIOD = {"period": "LogNormal(1.5, 1)", "shape": "LogNormal(1.5, 1, lower=1)"}
# The middle of each rate's prior, in infections a day: by one case along one route, and among
# everybody from outside.
_BY_ROUTE, _FROM_OUTSIDE = 0.1, 0.02


def individual(
    data: Events | Tabular,
    routes: Mapping[str, Any] | Sequence[str] | None = None,
    *,
    priors: Priors = None,
    population: int | None = None,
    latent: bool | None = None,
    background: bool = False,
    until: Moment | None = None,
    first_infection: Moment | None = None,
    exact: bool | None = None,
) -> None:
    """Add the routes' rates, the periods, and everybody's times to the model in context.

    This is the block of `models.individual`, which has the equations. A prior may be any variable
    of the model, so that one rate can be tied to another.

    Parameters
    ----------
    data, routes, priors, population, latent, background, until, first_infection, exact
        As for `zoo.models.individual`.

    Examples
    --------
    >>> people = pd.DataFrame({"home": [1, 1, 2, 2], "onset": [0, 9, 11, None]})
    >>> with pm.Model() as model:
    ...     anywhere = pm.LogNormal("anywhere", -3, 1)
    ...     tied = {"rate_everyone": anywhere, "rate_home": 5 * anywhere}
    ...     zoo.blocks.individual(people, ["home", "everyone"], priors=tied)
    """
    if not isinstance(background, bool | np.bool_):
        raise InputError(
            f"background is {background!r}. Give True or False, and any prior for it in priors."
        )
    people = People.of(data, population, latent, exact, until, first_infection)
    ways = read_routes(routes, people)
    kept = people.kept([x for route in ways.values() for x in route.columns])
    if not isinstance(data, Events):
        record_as(data, kept)
    elif data.people is not None:
        record_as(data, Events(data.people["removal"].to_numpy(), data.population, people=kept))
    if "background" in offer_priors(priors) and not background:
        raise InputError("priors has one for background. Give background=True too.")
    theta = _parameters(people, ways, background)
    open_ways = [x for name, x in ways.items() if chosen_priors().used[f"rate_{name}"] != 0]
    has_background = chosen_priors().used.get("background", 0) != 0
    start = possible_times(people, open_ways, has_background)

    network = network_of(list(ways.values()))
    arrays: dict[str, Any] = {"start": start, "bounds": people.bounds}
    arrays |= dict(zip(("kinds", "marks", "starts", "links"), network, strict=True))
    given = {name: data_variable(name, x) for name, x in (arrays | {"clock": people.clock}).items()}
    dims = dimension("person", people.names[: len(start)]), dimension("event", EVENTS)
    if len(people.hidden):
        times = hidden_times("times", len(start), *given.values(), *theta, dims=dims)
        cases = data_variable("cases", 1.0 * people.is_found)
        seen = times, given["bounds"], given["clock"]
        observed_variable("cases", Recorded(), *seen, value=cases, dims=dims[:1])
        claim(IndividualTimes, times, only=True)
    else:
        known = data_variable("times", start)
        times = observed_variable(
            "times", Transmission(), *given.values(), *theta, value=known, dims=dims
        )
    swept = swept_variables(pm.modelcontext(None).root, times)
    claim(IndividualTimes, *(x for x in swept if x is not times), always=True)
    attach(Individuals(people, ways, network, kept, theta, has_background))


def _parameters(people: People, routes: Mapping[str, Route], background: bool) -> list[Tensor]:
    """Theta, in which a parameter that the model lacks is a constant."""

    def around(middle: float, sd: float) -> str:
        return f"LogNormal({np.log(middle):.1f}, {sd})"

    rates = [
        _positive(f"rate_{name}", around(_BY_ROUTE / x.contacts, 2), may_be_zero=True)
        for name, x in routes.items()
    ]
    scales = [
        _positive(f"scale_{name}", around(x.scale, 1)) if x.kind == DISTANCE else 1.0
        for name, x in routes.items()
    ]
    outside = around(_FROM_OUTSIDE / len(people.names), 2)
    first = _positive("background", outside, may_be_zero=True) if background else 0.0
    periods = [
        _positive(f"{period}_{part}", prior)
        if period == "infectious" or people.clock[EARLIEST] == INFECTION
        else 1.0
        for period in ("latent", "infectious")
        for part, prior in _PERIOD.items()
    ]
    return [pt.as_tensor(x).astype("float64") for x in (first, *periods, *rates, *scales)]


def _positive(name: str, default: str, may_be_zero: bool = False) -> Tensor:
    offered = chosen_priors().offered
    if isinstance(offered.get(name), str | int | float):
        prior = read_prior(name, offered[name])
        if isinstance(prior, float) and not (prior > 0 or (may_be_zero and prior == 0)):
            raise InputError(f"{name} is fixed at {prior:g}. Give a number above 0.")
        offered[name] = cut_off(name, prior, 0, np.inf)
    if np.ndim(found := variable(name, default)):
        raise InputError(f"{name} is an array. Give it one number, or a prior for one.")
    return found
