"""What the engine asks of a time-varying parameter. The curves themselves are in `zoo.curves`."""

import abc
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from zoo.arrays import Floats
from zoo.building.curve_values import curve_values
from zoo.building.marks import markers
from zoo.building.pooling import Pooled
from zoo.building.priors import Prior, read_prior
from zoo.compile.markers import Marker, note_of
from zoo.compile.ops import Tensor
from zoo.data.levels import Levels
from zoo.data.timeline import Timeline

type Memory = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Track:
    """A curve in a model: `levels[j]` holds after j of the `knots`, which are in order.

    Where it differs between the levels of a population, those are a second axis of `levels`.
    """

    knots: Tensor  # an array, if they are fixed
    levels: Tensor
    memory: dict[str, Tensor] = field(default_factory=dict)  # what `ahead` needs, perhaps by level
    until: float = np.inf  # the model time after which a known curve has no values


@dataclass(frozen=True)
class Varying:
    """What `zoo.parameters` gives for a parameter with a curve, until there is a timeline."""

    curve: "Curve"
    name: str
    prior: Any  # the declaration's, which is the default for the curve's levels
    start: float | None = None
    pooled: Pooled | None = None  # if each level has a curve of its own
    levels: Levels | None = None  # of the population, once a block has been given the data
    centred: bool = False  # whether random terms are to be sampled as they are, unscaled

    @property
    def is_share(self) -> bool:
        """Shares wander on the logit scale, and rates on the log scale."""
        prior = None if self.prior is None else read_prior(self.name, self.prior)
        return isinstance(prior, Prior) and prior.is_share

    def shifted(self, level: Any, shift: Any) -> Any:
        """`level` moved by `shift` on that scale, for tensors or arrays."""
        if isinstance(shift, np.ndarray):
            if self.is_share:
                return special.expit(special.logit(level) + shift)
            return level * np.exp(shift)
        if self.is_share:
            return pt.expit(pt.log(level / (1 - level)) + shift)
        return level * pt.exp(shift)


@dataclass(frozen=True)
class Smoothing:
    """A note of the variables that only say how rough a curve is. Data rarely pin them down."""

    names: tuple[str, ...]
    scales: tuple[str, ...]  # those that set the spread of the curve's terms
    centred: str = ""  # terms that are normal around 0, with the first scale itself as their sd


def mark_smoothing(
    levels: Tensor, scales: Sequence[Tensor], *others: Tensor, centred: str = ""
) -> Tensor:
    """A curve's levels, carrying that note."""
    names = tuple(x.name for x in (*scales, *others))
    return Marker(Smoothing(names, names[: len(scales)], centred))(levels)


def centred_terms(model: pm.Model) -> dict[str, str]:
    """The names of such terms, by that of their sd."""
    return {x.scales[0]: x.centred for x in map(note_of, markers(model, Smoothing)) if x.centred}


def scale_names(model: pm.Model) -> set[str]:
    return {name for x in markers(model, Smoothing) for name in note_of(x).scales}


def smoothing_names(model: pm.Model) -> set[str]:
    return {name for x in markers(model, Smoothing) for name in note_of(x).names}


class Curve(abc.ABC):
    @abc.abstractmethod
    def track(self, of: Varying, timeline: Timeline) -> Track:
        """Add the curve's variables to the model in context. The blocks call this.

        Parameters
        ----------
        of : Varying
            The parameter that follows the curve, with its name and its default prior.
        timeline : Timeline
            The model time that the data cover.

        Returns
        -------
        Track
            The times at which the parameter changes, and its level between them.
        """

    def ahead(
        self,
        of: Varying,
        timeline: Timeline,
        memory: Memory,
        times: Floats,
        rng: np.random.Generator,
    ) -> Floats | None:
        """Draw the curve's values after the data. Forecasts call this.

        Parameters
        ----------
        of : Varying
            The parameter that follows the curve.
        timeline : Timeline
            The model time that the data cover.
        memory : dict
            Where the curve stands in each draw. It is moved on to the last of `times`.
        times : array
            The model times that bound the cells.
        rng : numpy.random.Generator
            The source of any random numbers.

        Returns
        -------
        array or None
            Its value over (draw, cell), or None if its track already says all there is to say.
        """
        return None

    def _for_runs(
        self,
        name: str,
        prior: Any,
        parts: Callable[[str], Floats | None],
        end: float,
        runs: int,
        rng: np.random.Generator,
    ) -> tuple[Floats, Floats]:
        """What `zoo.simulate` asks for. `prior` says only whether the parameter is a share."""
        of = Varying(self, name, "HalfFlat()" if prior is None or _is_fixed(prior) else prior)
        return curve_values(name, lambda rows: self.track(of, rows), parts, end, runs, rng)


def _is_fixed(prior: Any) -> bool:
    return isinstance(prior, Curve) or isinstance(read_prior("it", prior), float)
