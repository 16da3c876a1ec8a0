"""A parameter whose logarithm is a Gaussian process.

The process is Matérn 3/2. Over the data it is a sum of sines (Riutort-Mayol et al. 2023). Its
value and slope are a Markov pair, so after the data it goes on exactly from where it ended.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.chosen import chosen_priors
from zoo.building.curve import Curve, Memory, Track, Varying, mark_smoothing
from zoo.building.priors import prior_median
from zoo.building.specification import saveable
from zoo.building.variables import data_variable, variable
from zoo.compile.ops import Tensor
from zoo.curves.heights import by_level, own_terms, random_height
from zoo.data.timeline import Timeline
from zoo.errors import InputError, positive_number

# In typical length scales: how far the sines reach past the data, and their highest frequency.
_MARGIN, _HIGHEST = 2.0, 8.0
_MAX_SINES = 1000
_USUAL_AMPLITUDE = 0.5
# With `returns_to`, chosen on forecasts of real series; see docs/backtests.md.
_RETURN_LENGTH, _RETURN_AMPLITUDE = 0.5, 0.2


@saveable
@dataclass(frozen=True)
class Smooth(Curve):
    """A parameter whose logarithm is a Matérn 3/2 Gaussian process.

    A parameter with a Beta prior in its declaration moves on the logit scale. The curve is constant
    within each row. After the data it goes on from its value and slope, and is drawn back to its
    level. For `beta`, the variables are `beta_level`, `beta_amplitude`, `beta_length` and
    `beta_waves`. The last is scaled for the sampler, so read the curve from `fit.rt()`.

    Parameters
    ----------
    length : prior or float, optional
        About how long it takes to forget its past, in model time. By default it is log-normal
        around three weeks or three rows, whichever is longer, or four rows if they have no dates.
    amplitude : prior or float, default "LogNormal(-0.9, 0.4)"
        The sd by which the logarithm strays from that of the level.
    level : prior or float, optional
        What it wanders around. By default it has the declaration's prior for the parameter.
    returns_to : float or dict by level, optional
        A value that it is drawn to after the data, in place of its level. It is drawn there over
        about half its length, and strays from it with an sd of 0.2. That shapes forecasts, and no
        estimate.

    References
    ----------
    Riutort-Mayol et al. (2023), for the sum of sines that stands for the process.

    Examples
    --------
    >>> kikwit = datasets.load("ebola_kikwit_1995")
    >>> model = models.ode(kikwit, models.SEIRD, priors={"beta": zoo.curves.Smooth(length=30)})
    """

    length: Any = None
    amplitude: Any = "LogNormal(-0.9, 0.4)"
    level: Any = None
    returns_to: Any = None

    def track(self, of: Varying, timeline: Timeline) -> Track:
        period = timeline.data.period
        usual = max(3 * period, 21) if timeline.data.dated else 4 * period
        prior = f"LogNormal({np.log(usual):.3f}, 0.3)" if self.length is None else self.length
        own, level = own_terms(of), random_height(of, "level", self.level)
        amplitude = variable(f"{of.name}_amplitude", self.amplitude)
        length = variable(f"{of.name}_length", prior)
        typical = prior_median(f"{of.name}_length", chosen_priors().used[f"{of.name}_length"])

        width = timeline.end + 2 * _MARGIN * typical
        count = 8 * int(np.ceil(_HIGHEST / typical * width / np.pi / 8))
        if not 0 < count <= _MAX_SINES:
            raise InputError(
                f"A length of about {typical:g} over data that last {timeline.end:g} needs more "
                f"than {_MAX_SINES} sines. Give Smooth a longer length=, or use RandomWalk."
            )
        frequencies = np.pi / width * np.arange(1, count + 1)
        middles = (timeline.edges[:-1] + timeline.edges[1:]) / 2
        phases = (np.append(middles, timeline.end) + _MARGIN * typical)[:, None] * frequencies
        # A row for each span, then the value and the slope at the end of the data.
        basis = np.vstack([np.sin(phases), frequencies * np.cos(phases[-1])]) * np.sqrt(2 / width)

        # Counts pin slow waves down and say little of fast ones. Sampling the first as they are,
        # and the second as standard scores, avoids a funnel in either.
        centring = 1 / (1 + (frequencies * typical / 3.3) ** 6)
        usual_sd = _log_sd(frequencies, _USUAL_AMPLITUDE, typical, np)
        waves = data_variable(f"{of.name}_waves", np.stack([frequencies, centring, usual_sd]))
        log_sd = _log_sd(waves[0], amplitude, length, pt)
        log_spread = waves[1] * (log_sd - waves[2])
        if own:
            log_sd, log_spread = log_sd[:, None], log_spread[:, None]
        scores = pm.Normal(f"{of.name}_waves", 0, pt.exp(log_spread), shape=(waves.shape[1], *own))
        shift = data_variable(f"{of.name}_basis", basis) @ (scores * pt.exp(log_sd - log_spread))
        shift = by_level(of, shift, level)
        memory = {"level": level, "amplitude": amplitude, "length": length}
        memory |= {"shift": shift[-2], "slope": shift[-1]}
        if self.returns_to is not None:
            later = pt.as_tensor(self._later(of))
            gap = pt.log(level / later * ((1 - later) / (1 - level) if of.is_share else 1))
            memory |= {"level": later, "shift": shift[-2] + gap, "length": _RETURN_LENGTH * length}
            memory["amplitude"] = pt.as_tensor(np.float64(_RETURN_AMPLITUDE))
        levels = mark_smoothing(of.shifted(level, shift[:-2]), [amplitude, length], level)
        return Track(timeline.edges[1:-1], levels, memory)

    def _later(self, of: Varying) -> Any:
        keyed = of.levels and of.levels.keyed("returns_to", self.returns_to)
        if not (of.levels and keyed):
            return np.float64(positive_number("returns_to", self.returns_to))
        members = of.levels.bands("returns_to", keyed, whole=True)
        values = np.array([positive_number("returns_to", x) for x in keyed.values()], float)
        return values[np.argmax(members, axis=0)]

    def ahead(
        self,
        of: Varying,
        timeline: Timeline,
        memory: Memory,
        times: Floats,
        rng: np.random.Generator,
    ) -> Floats:
        rate = np.sqrt(3) / memory["length"]
        shift, slope = memory["shift"], memory["slope"] / rate
        shifts = np.empty((len(shift), len(times) - 1))
        for cell, half in enumerate(np.diff(times) / 2):
            shift, slope = _matern_step(shift, slope, rate * half, memory["amplitude"], rng)
            shifts[:, cell] = shift
            shift, slope = _matern_step(shift, slope, rate * half, memory["amplitude"], rng)
        memory["shift"], memory["slope"] = shift, slope * rate
        return of.shifted(memory["level"][:, None], shifts)


def _log_sd(frequency: Tensor, amplitude: Tensor, length: Tensor, library: Any) -> Tensor:
    """Half the logarithm of the Matérn 3/2 spectral density."""
    rate = np.sqrt(3) / length
    return library.log(2 * amplitude * rate**1.5 / (rate**2 + frequency**2))


def _matern_step(
    value: Floats, slope: Floats, h: Floats, amplitude: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The exact transition, with time in units in which the slope has the value's variance."""
    decay = np.exp(-h)
    variance = np.maximum(1 - decay**2 * (1 + 2 * h + 2 * h**2), 1e-300)
    shared = 2 * h**2 * decay**2 / np.sqrt(variance)
    shared = np.where(h > 1e-4, shared, 0)  # below that, the variance is lost to rounding
    own = np.sqrt(np.maximum(1 - decay**2 * (1 - 2 * h + 2 * h**2) - shared**2, 0))
    first, second = amplitude * rng.standard_normal((2, len(value)))
    return (
        decay * ((1 + h) * value + h * slope) + np.sqrt(variance) * first,
        decay * ((1 - h) * slope - h * value) + shared * first + own * second,
    )
