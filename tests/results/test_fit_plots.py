"""The plots of a fit, alone and in a user's own figure."""

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import to_hex

from tests.examples import school_fit
from tests.release import cases
from tests.results.test_final_size import daily, given, legend_of
from zoo import InputError, Outbreak, Scenario, ZooWarning
from zoo.curves import Given
from zoo.plots.size_histograms import size_figure
from zoo.plots.style import Look
from zoo.plots.units import per_row, time_name

ISOLATION = Scenario("1978-02-06", end="1978-02-09", scale={"beta": 0.2})
PLOTS = {
    "fit": lambda fit, axes, **look: fit.plot_fit(ax=axes[0], **look),
    "forecast": lambda fit, axes, **look: fit.plot_forecast(
        6, scenario=ISOLATION, ax=axes[0], **look
    ),
    "size": lambda fit, axes, **look: fit.plot_final_size(observed=512, ax=axes[0], **look),
    "rt": lambda fit, axes, **look: fit.plot_rt(ax=axes[0], **look),
    "states": lambda fit, axes, **look: fit.plot_states(ax=axes[0], **look),
    "residuals": lambda fit, axes, **look: fit.plot_residuals(ax=axes, **look),
    "periods": lambda _, axes, **look: removals().plot_infectious_periods(ax=axes, **look),
}


def removals():
    return cases.load(cases.RECORDED / "removal_times.nc")[0]


def colours(ax):
    lines = {to_hex(line.get_color()) for line in ax.lines}
    return lines | {to_hex(patch.get_facecolor()) for patch in ax.patches}


@pytest.mark.parametrize("layout", [None, "tight", "constrained"])
@pytest.mark.parametrize("name", PLOTS)
def test_plots_keep_to_their_own_axes(name, layout):
    figure, grid = plt.subplots(2, 2, layout=layout)
    for ax in grid.flat:
        ax.set_title("A title")
    for row in grid:
        assert PLOTS[name](school_fit(), row) is figure
    figure.draw_without_rendering()
    for ax in grid[:, 0]:
        box = ax.get_legend().get_window_extent()
        assert ax.get_title() == "A title"
        assert not box.overlaps(ax.title.get_window_extent())
        assert ax.bbox.contains(*box.min)
        assert ax.bbox.contains(*box.max)
        assert min(ax.get_position().size) > 0.25


@pytest.mark.parametrize("name", PLOTS)
def test_two_fits_share_axes(name):
    figure, axes = plt.subplots(2)
    PLOTS[name](school_fit(), axes, label="first", color="purple", legend=False)
    assert axes[0].get_legend() is None
    PLOTS[name](school_fit(), axes, label="second $^$", color="olive")
    labels = legend_of(figure)
    assert {label.split()[0].rstrip(",") for label in labels} >= {"first", "second"}
    assert len(labels) == len(set(labels))
    assert colours(axes[0]) >= {to_hex("purple"), to_hex("olive")}
    figure.draw_without_rendering()


def test_a_second_fit_gets_another_colour_and_room_on_the_axis():
    ax = given(daily([3, 4, 5])).plot_rt().axes[0]
    given(daily([3, 4, 5]), values={"beta": 1, "gamma": 0.1}).plot_rt(ax=ax)
    assert ax.lines[0].get_color() != ax.lines[2].get_color()
    assert ax.get_ylim()[0] == 0
    assert ax.get_ylim()[1] > 9


def test_a_scenario_is_drawn_beside_its_baseline_with_its_window():
    fit = school_fit()
    figure = fit.plot_forecast(6, scenario=ISOLATION, seed=2)
    assert {"Baseline, median", "Scenario, median", "Scenario in force"} <= {*legend_of(figure)}
    (ax,) = figure.axes
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    for name, scenario in (("Baseline", None), ("Scenario", ISOLATION)):
        future = fit.forecast(6, scenario=scenario, seed=2)["I"]
        np.testing.assert_allclose(drawn[f"{name}, median"], future.median(("chain", "draw")))
    (window,) = ax.patches
    assert window.get_x() == mdates.date2num(np.datetime64("1978-02-06"))
    assert window.get_width() == 3
    moved = fit.plot_forecast(6, scenario=Scenario("1978-02-06", move={"S -> R": 5}))
    assert "Scenario moves people" in legend_of(moved)


def test_a_final_size_that_is_the_same_when_run_again_is_drawn_once():
    figure = school_fit().plot_final_size(observed=512)
    assert len(figure.axes[0].patches) == 1
    both, seen = legend_of(figure)
    assert both.startswith("Given the data, or run again: 72")
    assert seen == "Observed: 512"
    filled = [patch.get_fill() for patch in given(daily([3, 4])).plot_final_size().axes[0].patches]
    assert filled == [True, False]


def test_each_bar_that_is_cut_off_has_its_own_share_beside_it():
    sizes = np.repeat([1, 2, *range(3, 40), 40], [400, 130, *[10] * 37, 100])
    drawn = xr.DataArray(sizes, attrs={"long_name": "People infected"})
    (ax,) = size_figure(drawn, None, None, "", np.inf, Look()).axes
    notes = {x.get_text(): x.xy[0] for x in ax.texts}
    assert notes == {"cut off: 53% at 1 to 2": 2.5, "cut off: 10% at 40": 39.5}


def test_the_plot_of_a_final_size_warns_of_a_series_that_runs_out():
    data = daily([3, 4, 5])
    fit = given(
        data, values={"gamma": 0.2}, priors={"beta": Given(pd.Series(0.5, data.frame.index))}
    )
    with pytest.warns(ZooWarning, match="beta ends at 2021-01-03"):
        fit.plot_final_size(until="2021-01-10")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observed": "many"}, "number of cases"),
        ({"color": "rde"}, "a colour"),
        ({"ax": 3}, "axes"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        school_fit().plot_final_size(**options)


@pytest.mark.parametrize(
    ("index", "options", "unit", "axis"),
    [
        (pd.date_range("2024-01-01", periods=4), {}, "per day", None),
        (pd.date_range("2024-01-01", periods=4, freq="7D"), {}, "per week", None),
        (pd.date_range("2024-01-01", periods=4, freq="14D"), {}, "per 14 days", None),
        (
            pd.date_range("2024-01-31", periods=4, freq="ME"),
            {"period": [31, 29, 31, 30]},
            "per month",
            None,
        ),
        ([1, 2, 9, 16], {"period": [1, 1, 7, 7], "unit": "day"}, "per row", "Day"),
        ([1, 2, 3, 4], {}, "per row", "Time"),
        ([1, 2, 3, 4], {"unit": "week"}, "per week", "Week"),
        ([1, 2, 3, 4], {"unit": "day", "row_unit": "week"}, "per week", "Week"),
    ],
)
def test_units(index, options, unit, axis):
    data = Outbreak(pd.DataFrame({"cases": [1, 2, 3, 4]}, index), 100, **options)
    assert per_row(data) == unit
    assert data.dated or time_name(data) == axis
