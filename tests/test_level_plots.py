"""Figures with a panel for each level, and the total."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from tests.ages import BY_AGE, DAYS, SIZES, TRUTH, by_scipy, fit_at, town
from zoo import models
from zoo.data.levels import Levels
from zoo.plots.grid import block

FIRST = {"I": 10}
CLOSED = zoo.Scenario("2024-02-01", scale={"school": 0})


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def made(data, declared, **options):
    options = {"noise": "poisson"} | options
    model = models.ode(data, declared, priors={"gamma": 0.25}, initial=FIRST, **options)
    return fit_at(model, {"beta": 0.06 if declared is BY_AGE else 0.45})


@pytest.fixture(scope="module")
def fit():
    return made(town(30).blanked(DAYS[20], DAYS[22], groups="65+"), BY_AGE)


def titles(figure):
    return [x.get_title("left").split("\n")[0] for x in figure.axes]


def line(panel, label):
    return next(x for x in panel.lines if x.get_label() == label).get_ydata()


def test_a_total_has_data_only_where_no_group_is_blank(fit):
    figure = fit.plot_fit()
    assert titles(figure) == ["Total", *SIZES.index]
    total = town(30).total().frame["cases"].drop(DAYS[20:23])
    np.testing.assert_array_equal(line(figure.axes[0], "Data"), total)
    assert len(line(figure.axes[0], "Fit, median")) == 30
    assert len(figure.legends) == 1


def test_states_are_added_up_over_a_band(fit):
    (panel,) = fit.plot_states("I", levels="20+").axes
    expected = by_scipy(np.arange(1.0, 31))[1][:, 1:].sum(axis=1)
    np.testing.assert_allclose(line(panel, "Given the data, median"), expected, rtol=1e-3)


def test_a_panel_is_held_back(fit):
    figure = fit.plot_forecast(10, scenario=CLOSED, held_back=town(40))
    later = town(40)["0-19"].frame["cases"][30:]
    np.testing.assert_array_equal(line(figure.axes[1], "Held back from the fit"), later)


def test_the_final_size_marks_what_each_group_reported(fit):
    figure = fit.plot_final_size()
    marks = [x.lines[0].get_xdata()[0] for x in figure.axes]
    assert marks[0] == sum(marks[1:])
    assert marks[1] == town(30)["0-19"].frame["cases"].sum()
    assert titles(fit.plot_final_size(of="infections", levels="total")) == ["Total"]


def test_rt_is_by_group_only_where_groups_are_separate(fit):
    assert len(fit.plot_rt().axes) == 1
    assert titles(made(town(30), models.SIR).plot_rt()) == list(SIZES.index)


def test_two_fits_share_axes(fit):
    figure = fit.plot_residuals(label="One")
    assert fit.plot_residuals(ax=figure.axes, label="Two", color="red") is figure
    assert {"One", "Two"} <= {x.get_label() for x in figure.axes[1].lines}
    with pytest.raises(zoo.InputError, match="levels='total'"):
        fit.plot_fit(ax=plt.subplots()[1])


def test_a_what_if_shows_infections_by_level(fit):
    effect = fit.what_if(CLOSED, until="2024-03-01", progress=False)
    assert "New infections (65+)" in repr(effect)
    assert "Reported cases (65+)" not in repr(effect)
    assert titles(effect.plot("I"))[:4] == ["Total", *SIZES.index]
    named = fit.what_if({"a": CLOSED, "b": CLOSED}, until="2024-03-01", progress=False)
    assert "New infections (65+)" in named._repr_html_()


def surveyed():
    rows = town(30).total().frame
    rows.loc[DAYS[25], ["positive", "tested"]] = 30, 200
    noise = {"cases": "poisson", "positive": zoo.Survey("tested")}
    observe = {"cases": "cases", "positive": "R / N"}
    return made(zoo.Outbreak(rows, 100_000), BY_AGE, observe=observe, noise=noise)


def test_a_survey_is_a_share_with_its_interval():
    fit = surveyed()
    panel = fit.plot_fit().axes[1]
    ((_, _, (bar,)),) = panel.containers
    interval = stats.binomtest(30, 200).proportion_ci()
    np.testing.assert_allclose(bar.get_segments()[0][:, 1], 100 * np.array(interval))
    immune = by_scipy(np.arange(1.0, 31))[2].sum(axis=1) / 1000
    np.testing.assert_allclose(line(panel, "Fit, median"), immune, rtol=1e-3)
    assert len(fit.plot_residuals().axes) == 3


def test_runs_have_a_panel_for_each_level():
    runs = zoo.simulate(BY_AGE, TRUTH, FIRST, range(40))
    figure = zoo.plots.plot_runs(runs, "I")
    np.testing.assert_allclose(line(figure.axes[0], "I"), runs["I"].sum("age")[0])
    np.testing.assert_allclose(line(figure.axes[3], "I"), runs["I"].sel(age="65+")[0])


def test_many_levels_are_added_up_or_left_out():
    both = Levels(("age", "region"), (tuple(range(16)), tuple("ABCDEFGHIJ")))
    assert [len(x.places) for x in block("I", both).views] == [160] + [10] * 16
    assert len(block("I", both, "region").views) == 11
    many = Levels(("group",), (tuple(f"g{i}" for i in range(160)),))
    assert "24 of 160" in block("I", many).note
    assert all(len(x.places) == 1 for x in block("share", many, adds=False).views)
    with pytest.raises(zoo.InputError, match="limit is 24"):
        block("I", many, many.cells)


def test_a_diagram_keeps_the_old_names():
    declared = models.SEIR.stages(E=3).stratify("age", pd.Series({"a": 5, "b": 5}))
    texts = [x.get_text() for x in declared.plot().axes[0].texts]
    assert {"E", "3 stages"} <= set(texts)
    assert "2 levels of age" in texts[-1]
