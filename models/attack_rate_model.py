"""R0 from nothing but the number of people that a finished outbreak reached."""

from collections.abc import Mapping
from typing import Any

import pymc as pm

import zoo
from zoo import blocks
from zoo.models import SIR


def suits(data: zoo.Outbreak | zoo.Events) -> None:
    """`zoo.fit_all` tries it only where the data themselves say that the outbreak is over."""
    if isinstance(data, zoo.Outbreak) and data.frame.iloc[-1].get("I") != 0:
        raise zoo.InputError(
            "It needs an outbreak that is known to be over: the time of every case, or a column I "
            "that ends at 0."
        )


@zoo.factory(suits=suits)
def attack_rate(
    data: zoo.Outbreak | zoo.Events,
    *,
    priors: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | str | None = None,
    observe: str | None = None,
) -> pm.Model:
    """R0 from the final size alone, by its exact distribution.

    In the Markov SIR, whatever the speed of events::

        P(the next event is an infection) = R0 S / (R0 S + N)

    and the likelihood adds up every order of events that ends with the size that was seen.

    It assumes that the outbreak is over, that every case was counted, even mixing, and exponential
    infectious periods. The fit gives final sizes, but no forecast or Rt.

    Parameters
    ----------
    data : Events or Outbreak
        A finished outbreak. The size of `Events` is their number.
    priors : dict, optional
        The prior of `R0`, such as `{"R0": "1 to 3"}`. By default it is LogNormal(0, 1).
    initial : dict or str, optional
        Whole numbers of people at time 0. By default there is one case or, where the size comes
        from `S`, the state in the first row if that gives S and I.
    observe : {"cases", "removals", "S"}, optional
        The column that gives the size: the total of `cases` plus those infectious at time 0, the
        total of `removals`, or the fall in `S`. By default it is the first of these that the data
        have.

    Returns
    -------
    pymc.Model
        The model, ready for `zoo.fit`.

    References
    ----------
    Bailey (1975).

    Examples
    --------
    >>> from zoo import datasets, models
    >>> model = models.attack_rate(datasets.load("smallpox_abakaliki_1967"))
    """
    with pm.Model() as model:
        r0 = blocks.variable("R0", "LogNormal(0, 1)", start=1.5, priors=priors)
        blocks.attack_rate(data, SIR, r0, initial=initial, observe=observe)
    return model
