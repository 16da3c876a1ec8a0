"""The figures of a fit of `models.individual`, other than its tree."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from zoo.arrays import Floats
from zoo.building.draws import Draws
from zoo.plots.style import DATA, Look, draw_bands, from_zero, label_time, panels, plain
from zoo.processes.individual.density_kernel import ONSET
from zoo.processes.study import some_draws

_WINDOW = 15  # cases, over which Rt is averaged


def fit_figure(family: Any, draws: Draws, rng: np.random.Generator, look: Look) -> Figure:
    """The cases so far over outbreaks that are run again, and each route's share of them."""
    shares = family.shares(draws, rng)
    figure, (curve, bars) = panels(look.ax, 2, sharex=False)
    if look.ax is None:
        figure.set_figheight(4.6 + 0.3 * len(shares))
        bars.get_gridspec().set_height_ratios([3.2, 0.3 + 0.3 * len(shares)])  # type: ignore[union-attr]
    colour, seen = look.colour([curve, bars]), family.seen()["cases"]
    totals = family.predict(some_draws(draws), rng)["cases"].values.cumsum(axis=1)
    # An outbreak that dies out at once is seldom studied, so it is no fair comparison.
    least = int(seen.sum()) // 10
    name = "Run again"
    if 0.1 < (totals[:, -1] >= least).mean() < 0.99:
        totals, name = totals[totals[:, -1] >= least], f"Run again ({least}+ cases)"
    times = seen["time"].values
    draw_bands(curve, times, totals, colour, look.name(name, main=True))
    curve.plot(times, seen.cumsum(), ".", color=DATA, markersize=4, label="Data")
    curve.set_ylabel(f"Cases so far, by {seen.attrs['event']}")
    curve.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    label_time(curve, times)
    from_zero(curve)
    look.show_legend(curve)

    low, middle, high = np.quantile(list(shares.values()), [0.05, 0.5, 0.95], axis=1)
    places = -np.arange(len(shares))
    bars.errorbar(
        middle, places, xerr=(middle - low, high - middle), fmt="o", color=colour, clip_on=False
    )
    bars.set_yticks(places, map(plain, shares))
    bars.set(xlim=(0, 1), ylim=(places[-1] - 0.6, 0.6))
    bars.set_xlabel("Share of the cases infected by each route, with its 90% interval")
    bars.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def rt_figure(family: Any, draws: Draws, by_case: Floats, look: Look) -> Figure:
    """Each case's mean number of infections, and their average over the cases near it in time."""
    figure, (panel,) = panels(look.ax)
    people, colour = family.people, look.colour([panel])
    onsets = np.median(family.times(some_draws(draws))[:, : people.cases, ONSET], axis=0)
    order, width = np.argsort(onsets), min(_WINDOW, max(people.cases // 3, 1))
    times, by_case = people.moments(onsets[order]), by_case[:, order]
    sums = np.pad(by_case.cumsum(axis=1), ((0, 0), (1, 0)))
    centres = np.convolve(onsets[order], np.full(width, 1 / width), "valid")
    averages = (sums[:, width:] - sums[:, :-width]) / width
    name = look.name(f"Rt over {width} cases", main=True)
    draw_bands(panel, people.moments(centres), averages, colour, name)
    panel.plot(times, by_case.mean(axis=0), ".", color=DATA, alpha=0.5, label=look.name("One case"))
    panel.axhline(1, color="0.4", linestyle="--", linewidth=1)
    if by_case.mean(axis=0).max() > 8:  # or one very infectious case would flatten the rest
        panel.set_yscale("symlog", linthresh=2, linscale=1.2)
        ticks = [x for x in (0, 1, 2, 5, 10, 20, 50, 100, 200) if x <= 1.2 * by_case.mean(0).max()]
        panel.set_yticks(ticks, map(str, ticks))
    panel.set_ylim(bottom=-0.1)
    panel.set_ylabel("People infected by a case")
    label_time(panel, times)
    panel.set_xlabel("When the case became infectious")
    look.show_legend(panel)
    return figure
