"""What if: changes made to an outbreak, as users state them."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from zoo.data.dates import Moment


@dataclass(frozen=True)
class Scenario:
    """Changes to an outbreak, from some time on, for `Fit.what_if` or a forecast.

    An effect that is uncertain is written as a prior is: "0.3 to 0.6" or "Beta(4, 6)". Each
    posterior draw then gets one value of it, which it keeps while the scenario lasts.

    The scenarios of a list act together. Where they overlap, the `set` that started last holds (the
    later in the list, if they start together), the shifts are added to it, and the result is
    multiplied by every `scale`. Moves at one time are made in the order of the list.

    Parameters
    ----------
    start : date, str or float
        A date, a model time or a row, as in "row 14". `Fit.what_if` takes any since time 0. A
        forecast or a final size takes one once the data have ended.
    end : date, str or float, optional
        When the rates go back to what they would have been. By default they never do.
    scale : dict, optional
        Multiplies parameters or flows: `{"beta": 0.7}` cuts transmission by 30%.
    set : dict, optional
        Gives parameters new values. One that is a time may be given a date.
    shift : dict, optional
        Adds to parameters: `{"intervention": -14}` brings that time forward by 14 days.
    move : dict, optional
        Takes people from one compartment to another, once, at `start`, which must be where a row
        begins. `{("S", "R"): 5000}` moves that many or all there are, and `{("S", "R"): "30%"}`
        that share. People who are moved into infection count as infections, and as cases, in that
        row.
    levels : label, list or dict, optional
        The levels or groups in which it acts, by default all of them: labels, or bands of ages such
        as "65+". With two stratifications it may be like `{"age": "65+", "region": "North"}`.
        Scaling a setting, or "contacts" for all of them, then changes every contact that involves
        these levels, at both its ends. An effect may also be a dict by level.
    vaccinate : float, optional
        How many people get a vaccine each day, or unit of model time, from `start` until `end` or
        until all have had it. `levels` is their order of priority, in which a list inside the list
        is served together. Those who were susceptible move to V, or to R if there is no V.
    efficacy : float or str, default 1.0
        The share of the vaccinated who are fully protected, at once. The rest gain nothing.
    uptake : float, default 1.0
        The share of each level who accept the vaccine.

    Examples
    --------
    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> fit = zoo.fit(models.ode(school, initial={"I": 1}), seed=1)
    >>> closure = zoo.Scenario("1978-01-25", end="1978-02-01", scale={"beta": "0.4 to 0.7"})
    >>> vaccine = zoo.Scenario("1978-01-23", move={("S", "R"): "30%"})
    >>> fit.what_if([closure, vaccine], until="1978-03-01").averted.loc["infections"]
    """

    start: Moment
    _: KW_ONLY
    end: Moment | None = None
    scale: Mapping[str, Any] | None = None
    set: Mapping[str, Any] | None = None
    shift: Mapping[str, Any] | None = None
    move: Mapping[Any, Any] | None = None
    levels: Any = None
    vaccinate: float | None = None
    efficacy: Any = 1.0
    uptake: float = 1.0


type Scenarios = Scenario | Sequence[Scenario]
