"""A rough solve of the differential equations, to see what a simulation is in for."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from zoo.arrays import Floats
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError
from zoo.simulation.inputs import bad_rate
from zoo.simulation.numeric import rate_function, speeds

# Where rates depend on time, an adaptive solver looks this often, lest it stride over a pulse.
LOOKS = 1000
_MAX_STEPS = 20_000
_EXPLODED = 1e100


def round_step(longest: float) -> float:
    """The longest that is 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(longest))
    return decade * (5 if longest >= 5 * decade else 2 if longest >= 2 * decade else 1)


@dataclass(frozen=True)
class Pilot:
    compartments: Compartments
    p: Floats  # (parameter, time)
    times: Floats
    states: Floats  # (compartment, time)
    events: float

    @classmethod
    def fly(
        cls,
        compartments: Compartments,
        x: Floats,
        p: Floats,
        edges: Floats,
        knots: Floats | tuple[()] = (),
    ) -> "Pilot":
        """With `knots`, `p` has a row for each piece between them."""
        rates, pieces = rate_function(compartments), np.atleast_2d(p)
        varies = compartments.depends_on_time or len(knots)

        def p_at(t: Any) -> Floats:
            return pieces[np.searchsorted(knots, t, "right")].T

        change = np.vstack([compartments.stoichiometry, np.ones(len(compartments.flows))])
        duration = edges[-1] - edges[0]
        solver = LSODA(
            lambda t, y: change @ np.nan_to_num(rates(t, y[:-1].clip(0), p_at(t))).clip(0, 1e200),
            edges[0],
            np.append(x, 0),
            edges[-1],
            rtol=1e-5,
            atol=1e-8,
            max_step=duration / LOOKS if varies and duration else np.inf,
        )
        times, path = [solver.t], [solver.y]
        # A solver that gives up has still shown the part of the path that matters.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            while solver.status == "running" and len(path) < _MAX_STEPS:
                solver.step()
                times.append(solver.t)
                path.append(solver.y.copy())
                if not solver.y.max() < _EXPLODED:
                    break
        columns, seen = np.array(path).T, np.array(times)
        if len(knots):  # every piece is looked at, however brief
            seen = np.union1d(times, np.clip(knots, times[0], times[-1]))
            columns = np.array([np.interp(seen, times, column) for column in columns])
        return cls(compartments, p_at(seen), seen, columns[:-1], np.nanmax(columns[-1]))

    def step(self, share: float) -> float:
        """A round step, at most `share` of the time that the fastest flow takes to act."""
        slopes = speeds(self.compartments, self.times, self.states.clip(1), self.p)
        fastest = np.abs(slopes[np.isfinite(slopes)]).max(initial=0)
        duration = self.times[-1] - self.times[0] or 1.0
        return round_step(min(share / max(fastest, 1e-300), duration / LOOKS))

    def fault(self) -> InputError | None:
        """The first thing on the path that no outbreak can do."""
        rates = rate_function(self.compartments)(self.times, self.states.clip(0), self.p)
        slack = 1e-4 * np.abs(np.nan_to_num(rates, posinf=0, neginf=0)).max(axis=1, keepdims=True)
        improper = ~np.isfinite(rates) | (rates < -slack)
        overdrawn = self.states < -1e-4
        for at in np.flatnonzero(improper.any(axis=0) | overdrawn.any(axis=0))[:1]:
            when = f"by about time {self.times[at]:.3g}"
            if improper[:, at].any():
                flow = int(improper[:, at].argmax())
                found = f"is {rates[flow, at]:.3g} {when}"
                return bad_rate(self.compartments, flow, self.p[:, at], found)
            name = self.compartments.names[overdrawn[:, at].argmax()]
            return InputError(
                f"{name} is empty {when}, but people still flow out of it. Make its exits "
                f"proportional to {name}, or use method='gillespie', which closes them."
            )
        if not self.states.max() < 1e15:
            return InputError(
                f"The population grows past 1e15 by about time {self.times[-1]:.3g}. "
                "End the times sooner, or lower the births."
            )
        return None
