"""A curve's values with no data, for `zoo.simulate`. They come from the graph that a fit uses."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from zoo.arrays import Floats
from zoo.building.chosen import chosen_priors
from zoo.building.draws import Draws, Evaluator
from zoo.building.sampling import drawn_given
from zoo.compile.graphs import needed_by
from zoo.compile.ops import Tensor
from zoo.data.outbreak import Outbreak
from zoo.data.timeline import Timeline
from zoo.errors import InputError
from zoo.words import listed


def curve_values(
    name: str,
    track: Callable[[Timeline], Any],
    parts: Callable[[str], Floats | None],
    end: float,
    runs: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Knots over (run, knot) and levels over (run, knot + 1), with one row if all runs agree.

    `parts` gives the values of a variable such as `beta_before`. Each run draws its own random
    terms, such as the steps of a walk.
    """
    rows = pd.DataFrame({"nothing": np.nan}, np.arange(1, end + 1))
    timeline = Timeline.of(Outbreak(rows, 1))
    model, outputs = _built(name, track, timeline, {})
    scalars = [x.name for x in (*model.free_RVs, *model.deterministics) if not x.ndim]
    given = {part: x for part in scalars if (x := parts(part)) is not None}
    if given:  # a curve may be laid out to suit its priors, as a smooth one is by its length
        centres = {part: f"Normal({np.median(x)}, 1)" for part, x in given.items()}
        model, outputs = _built(name, track, timeline, centres)
    inputs = [model[part] for part in given]
    rest = [x for x in needed_by(outputs, inputs) if x in model.free_RVs and x not in inputs]
    if missing := sorted(x.name for x in rest if not x.ndim):
        raise InputError(
            f"The curve for {name} has no number for {listed(missing)}. Give each one in the "
            "curve, or by that name in parameters."
        )
    if fitted := [x.name for x in rest if parts(x.name) is not None]:
        raise InputError(
            f"The terms {fitted[0]} belong to the rows that were fitted, and mean nothing at other "
            "times. Use fit.forecast to go on from them, or leave them out to have each run draw "
            "its own."
        )
    count = runs if rest or any(len(x) > 1 for x in given.values()) else 1
    draws = Draws({part: np.broadcast_to(x, count) for part, x in given.items()}, count)
    if rest:
        draws = Draws({**draws, **drawn_given(rest, inputs, draws, {}, rng)}, count)
    knots, levels = Evaluator(outputs, model, [*inputs, *rest])(draws)
    if not np.isfinite(levels).all():
        raise InputError(f"The curve for {name} is not finite everywhere. Check its numbers.")
    return knots if np.ptp(knots, axis=0).any() else knots[:1], levels


def _built(
    name: str, track: Callable[[Timeline], Any], timeline: Timeline, priors: Mapping[str, str]
) -> tuple[pm.Model, list[Tensor]]:
    with pm.Model(model=None) as model:
        chosen_priors().offered.update(priors)
        try:
            found = track(timeline)
        except InputError as error:
            raise InputError(
                f"The curve for {name} can't be laid over the times 0 to {timeline.end:g}, which "
                f"stand for its data. {error}"
            ) from None
    return model, [pt.as_tensor(found.knots), found.levels]
