"""What-ifs of deterministic models, against SciPy and closed forms."""

import functools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import optimize, special, stats
from scipy.integrate import solve_ivp

import zoo
from tests.fixed import fit_at
from zoo import InputError, Outbreak, Reporting, Scenario, ZooWarning, curves, datasets, models
from zoo.cli.what_if_job import _conclusion

CASES = [3, 4, 5, 8, 9, 13, 15, 20, 24, 30]
DATA = Outbreak(pd.DataFrame({"cases": CASES}, pd.date_range("2021-01-01", periods=10)), 1000)
RATES, FIVE = {"beta": 0.5, "gamma": 0.2}, {"initial": {"I": 5}, "noise": "poisson"}


@functools.cache
def sir(draws=20):
    return fit_at(models.ode(DATA, **FIVE), RATES, draws)


def susceptible(beta, gamma, until, moves=()):
    """S at each whole time, for rates that are functions of time. `moves` are shares by time."""

    def slopes(t, y):
        new = beta(t) * y[0] * y[1] / 1000
        return [-new, new - gamma(t) * y[1]]

    states = [np.array([995.0, 5])]
    for t in np.arange(0, until, 0.5):
        start = states[-1] * [1 - dict(moves).get(t, 0), 1]
        within = (t + 1e-12, t + 0.5 - 1e-12)
        states.append(solve_ivp(slopes, within, start, rtol=1e-10, atol=1e-10).y[:, -1])
    return np.array(states)[::2, 0]


def during(start, end, value, otherwise=1):
    return lambda t: value if start <= t < end else otherwise


def first(array):
    return array.isel(chain=0, draw=0)


def test_overlapping_scenarios_from_inside_the_data_agree_with_scipy():
    effect = sir().what_if(
        [
            Scenario(8, end=15, set={"gamma": 0.4}, scale={"cases": 0.8}),
            Scenario("2021-01-04", end=12.5, scale={"beta": 0.5}, move={"S -> R": "10%"}),
            Scenario(5.5, set={"gamma": 0.3}),
            Scenario(9, end=11, shift={"gamma": 0.05}, scale={"gamma": 2}, move={"S -> R": 0.5}),
        ],
        until="2021-01-31",
    )

    def gamma(t):
        value = 0.4 if 8 <= t < 15 else 0.3 if t >= 5.5 else 0.2
        return (value + 0.05) * 2 if 9 <= t < 11 else value

    def beta(t):
        return 0.5 * during(3, 12.5, 0.5)(t) * during(8, 15, 0.8)(t)

    usual = susceptible(lambda t: 0.5, lambda t: 0.2, 30)
    changed = susceptible(beta, gamma, 30, {3: 0.1, 9: 0.5})
    assert effect.baseline.indexes["time"].equals(pd.date_range("2021-01-04", "2021-01-30"))
    assert list(effect.baseline) == list(sir().forecast(1, latent=True))
    np.testing.assert_allclose(first(effect.baseline["S"]), usual[4:], rtol=1e-5)
    np.testing.assert_allclose(first(effect.scenario["S"]), changed[4:], rtol=1e-5)
    infected = 0.9 * changed[3] - 0.5 * changed[9] - changed[-1]
    row = effect.averted.loc["infections"]
    assert row["averted"] == pytest.approx(usual[3] - usual[-1] - infected, rel=1e-5)
    assert row["percent"] == pytest.approx(100 - 100 * infected / (usual[3] - usual[-1]), rel=1e-5)
    reports = (effect.baseline["cases"] - effect.scenario["cases"]).sum("time")
    assert effect.averted.loc["cases", "averted_q95"] == pytest.approx(reports.quantile(0.95))
    peak = first(effect.scenario["I"]).max()
    assert effect.averted.loc["peak_infectious", "scenario"] == pytest.approx(peak)


def test_by_default_it_counts_to_the_final_size():
    effect = sir().what_if(Scenario(0, scale={"beta": 0.6}))

    def left(r0):
        return optimize.brentq(lambda s: np.log(s / 995) + r0 * (1 - s / 1000), 1, 995)

    assert effect.ranking["averted"].item() == pytest.approx(left(1.5) - left(2.5), abs=0.05)
    assert not any("put off" in note for note in effect.notes)
    assert any("put off" in x for x in sir().what_if(Scenario(0), until=12).notes)


def test_a_measure_that_is_lifted_is_followed_through_its_second_wave():
    pause = Scenario(10, end=90, scale={"beta": 0.1})
    exact = sir().final_size(of="infections") - sir().final_size(of="infections", scenario=pause)
    assert sir().what_if(pause).ranking["averted"].item() == pytest.approx(
        exact.mean().item(), abs=0.05
    )


KIKWIT = {"beta0": 0.35, "beta1": 0.04, "q": 0.2, "latent_period": 7, "infectious_period": 6.4}


@functools.cache
def kikwit():
    data = datasets.load("ebola_kikwit_1995")
    model = models.seird_intervention(data, intervention="1995-05-10", noise="poisson")
    return fit_at(model, KIKWIT | {"fatality": 0.8}, 5)


def test_kikwit_with_control_two_weeks_earlier_agrees_with_scipy():
    def infections(middle):
        def slopes(t, y):
            new = (0.35 - 0.31 * special.expit(0.2 * (t - middle))) * y[2] * (1 - y[0] / 5_364_500)
            return [new, new - y[1] / 7, y[1] / 7 - y[2] / 6.4]

        return solve_ivp(slopes, (0, 137), [1, 1, 0], rtol=1e-10, atol=1e-10).y[0, -1] - 1

    for change in ({"shift": {"intervention": -14}}, {"set": {"intervention": "1995-04-26"}}):
        effect = kikwit().what_if(Scenario("1995-03-01", **change), until="1995-07-16")
        found = effect.averted.loc["infections", ["baseline", "scenario"]]
        np.testing.assert_allclose(found, [infections(70), infections(56)], rtol=1e-5)


def test_beta_means_the_whole_of_transmission_where_it_has_parts():
    whole, parts = (
        kikwit().what_if(Scenario("1995-04-26", scale=scale), until="1995-07-16").scenario["E"]
        for scale in ({"beta": 0.3}, {"beta0": 0.3, "beta1": 0.3})
    )
    np.testing.assert_allclose(whole, parts, rtol=1e-5)


def test_moving_only_part_of_a_gradual_change_is_warned_of():
    with pytest.warns(ZooWarning, match=r"already differ by about 41%.*on 1995-03-01"):
        kikwit().what_if(Scenario("1995-04-26", shift={"intervention": -14}), until=100)


def test_a_curve_keeps_its_fitted_course_and_then_wanders_alike_in_both_runs():
    model = models.ode(DATA, priors={"beta": curves.RandomWalk(5)}, **FIVE)
    values = {"beta_start": 0.5, "beta_sigma": 0.2, "beta_steps": [-0.3], "gamma": 0.2}
    fit = fit_at(model, values, 200)
    effect = fit.what_if(Scenario(2, scale={"beta": 0.5}), until=11)
    exact = susceptible(lambda t: 0.5 * (t < 2 or 0.5) * (t < 5 or np.exp(-0.3)), lambda t: 0.2, 10)
    np.testing.assert_allclose(first(effect.scenario["S"])[:-1], exact[3:], rtol=1e-5)

    def last_beta(run):  # log S falls by beta / N times the integral of I, which gamma removes
        fall = np.log(run["S"][..., -2] / run["S"][..., -1])
        return (1000 * 0.2 * fall / run["removals"][..., -1]).values

    np.testing.assert_allclose(last_beta(effect.scenario), last_beta(effect.baseline) / 2, 1e-3)
    assert np.log(last_beta(effect.baseline)).std() == pytest.approx(0.2, rel=0.15)
    with pytest.raises(InputError, match=r"keeps wandering.*Give until"):
        fit.what_if(Scenario(2))


def test_each_draw_has_its_own_uncertain_effect_in_every_call():
    fit, uncertain = sir(500), Scenario(10, scale={"beta": "0.3 to 0.6"})
    effect = fit.what_if(uncertain, until=20)
    (factors,) = effect.effects.values()
    law = stats.lognorm(np.log(2) / 2 / stats.norm.ppf(0.95), scale=np.sqrt(0.18))
    assert stats.kstest(factors.values.ravel(), law.cdf).pvalue > 0.001
    for draw in range(2):
        factor = during(10, 99, 0.5 * factors[1, draw].item(), 0.5)
        exact = susceptible(factor, lambda t: 0.2, 20)[-1]
        assert effect.scenario["S"][1, draw, -1] == pytest.approx(exact, rel=1e-5)
    future = fit.forecast(10, scenario=[uncertain], latent=True)
    np.testing.assert_allclose(future["S"], effect.scenario["S"], rtol=1e-5)


def test_a_final_size_keeps_each_draws_effect_when_finished_draws_drop_out():
    scenarios = [
        Scenario(10, set={"beta": "Uniform(0.1, 0.35)"}),
        Scenario(10, move={"S->R": "Beta(2, 30)"}),
    ]
    beta, share = sir().what_if(scenarios, until=11).effects.values()
    s, i = (sir().states()[name][0, 0, -1].item() for name in "SI")
    sizes = sir().final_size(of="infections", scenario=scenarios)
    for size, b, moved in zip(*(x.values.ravel() for x in (sizes, beta, s * share)), strict=True):
        start, r0 = s - moved, b / 0.2 / 1000
        left = -special.lambertw(-r0 * start * np.exp(-r0 * (start + i))).real / r0
        assert size == pytest.approx(1000 - moved - left, abs=0.05)


def test_alternatives_are_ranked_with_the_chance_that_each_is_best():
    doubtful = Scenario(4, scale={"beta": "Uniform(0.2, 0.6)"})
    options = {"none": [], "sure": Scenario(4, scale={"beta": 0.5}), "doubtful": doubtful}
    effect = sir(500).what_if(options, until=30)
    assert list(effect.ranking.index) == ["doubtful", "sure", "none"]
    assert effect.scenario["S"].dims == ("chain", "draw", "alternative", "time")
    error = 4 * np.sqrt(0.75 * 0.25 / 1000)
    np.testing.assert_allclose(effect.ranking["p_best"], [0.75, 0.25, 0], atol=error)
    np.testing.assert_allclose(effect.averted["p_best"].groupby("outcome").sum(), 1)
    assert "Chance of being best" in repr(effect)


def test_alternatives_share_an_effect_and_the_members_of_a_list_do_not():
    early, late = (Scenario(start, scale={"beta": "0.3 to 0.9"}) for start in (3, 4))
    effect = sir(500).what_if({"late": late, "early": early}, until=20)
    (factors,) = effect.effects.values()
    assert effect.ranking.loc["early", "p_best"] == (factors < 1).mean()
    one, other = sir(500).what_if([early, late], until=20).effects.values()
    assert abs(xr.corr(one, other)) < 4 / np.sqrt(1000)


def test_the_outcome_decides_the_ranking():
    flatten = Scenario(10, end=40, scale={"beta": 0.55})
    options = {"flatten": flatten, "late": Scenario(20, scale={"beta": 0})}
    assert sir().what_if(options).ranking.index[0] == "late"
    assert sir().what_if(options, rank_by="peak_infectious").ranking.index[0] == "flatten"


@pytest.mark.parametrize("amount", ["20% to 40%", "0.2 to 0.4", "Normal(300, 9, lower=290)"])
def test_an_uncertain_move_is_a_share_or_people(amount):
    effect = sir().what_if(Scenario(0, move={"S -> R": amount}, set={"beta": 0}), until=1)
    (drawn,) = effect.effects.values()
    moved = drawn if "Normal" in amount else 995 * drawn
    np.testing.assert_allclose(effect.scenario["S"][..., 0], 995 - moved)


def test_weekly_rows_keep_the_late_reports_of_earlier_days():
    weeks = Outbreak(DATA.frame.set_axis(pd.date_range("2021-01-07", periods=10, freq="7D")), 1000)
    model = models.ode(weeks, reporting={"cases": Reporting(delay=[0, 0, 1])}, **FIVE)
    effect = fit_at(model, RATES, 500).what_if(Scenario(14, scale={"beta": 0}), until=28)
    s = susceptible(lambda t: 0.5, lambda t: 0.2, 14)
    late, none = effect.scenario["cases"].mean(("chain", "draw")).values
    assert late == pytest.approx(s[12] - s[14], abs=4 * np.sqrt(late / 1000))
    assert none == 0


def test_a_running_total_goes_on_from_the_total_that_was_seen():
    model = models.ode(DATA, initial={"I": 5}, noise="cumulative_normal")
    baseline = fit_at(model, RATES | {"sigma": 1e-9}, 5).what_if(Scenario(4), until=7).baseline
    total = 995 - susceptible(lambda t: 0.5, lambda t: 0.2, 7)[-1]
    np.testing.assert_allclose(sum(CASES[:4]) + baseline["cases"].sum("time"), total, rtol=1e-5)


def test_an_own_likelihood_that_looks_back_sees_the_rows_before_the_start():
    with pm.Model() as model:
        path = zoo.trajectory(DATA, models.SIR, zoo.parameters(models.SIR), initial={"I": 5})
        pm.Normal("cases", pt.cumsum(path["cases"]), 1e-9, observed=DATA.frame["cases"])
    fit, s = fit_at(model, RATES, 5), susceptible(lambda t: 0.5, lambda t: 0.2, 12)
    for start in (0, 4):
        totals = first(fit.what_if(Scenario(start), until=12).baseline["cases"])
        np.testing.assert_allclose(totals, 995 - s[start + 1 :], rtol=1e-5)


def test_people_are_moved_when_a_calendar_month_begins():
    months = Outbreak(DATA.frame.set_axis(pd.date_range("2021-01-31", periods=10, freq="ME")), 1000)
    fit = fit_at(models.ode(months, **FIVE), {"beta": 0.02, "gamma": 0.01}, 5)
    everyone = Scenario("2022-03-01", move={"S -> R": "100%"})
    effect = fit.what_if(everyone, until="2022-05-01")
    assert list(effect.scenario.indexes["time"].day) == [31, 30]
    assert not effect.scenario["true_cases"].any()
    by_then = fit.final_size(of="infections", until="2022-03-01")
    np.testing.assert_allclose(fit.final_size(of="infections", scenario=everyone), by_then, 1e-5)


@functools.cache
def two():
    with pm.Model() as model:
        values = zoo.parameters(models.SIR)
        for name, data in {"north": DATA, "south": DATA.between(end="2021-01-06")}.items():
            with pm.Model(name):
                path = zoo.trajectory(data, models.SIR, values, initial={"I": 5})
                zoo.observe(data, path, noise="poisson")
    return fit_at(model, RATES, 20)


def test_several_outbreaks_are_added_up():
    scenario = Scenario("2021-01-09", scale={"beta": 0.5})
    effect, alone = (x.what_if({"half": scenario}, until=20) for x in (two(), sir()))
    averted = effect.averted.loc["half", "averted"]
    expected = alone.ranking["averted"].item() * np.array([2, 1, 1])
    names = ["infections", "north::infections", "south::infections"]
    np.testing.assert_allclose(averted[names], expected, rtol=1e-5)
    assert {"north::S", "south::cases"} <= set(effect.scenario)
    assert len(effect.plot().axes) == 3
    figure = two().plot_forecast(3, held_back={"south": DATA})
    assert [len(held_back(panel)) for panel in figure.axes] == [0, 3]


def test_a_loaded_fit_gives_the_same_answer(tmp_path):
    sir().save(tmp_path / "fit.nc")
    with pytest.warns(ZooWarning):
        loaded = zoo.load(tmp_path / "fit.nc")
    scenario = Scenario(3, scale={"beta": "Beta(5, 5)"})
    one, other = (fit.what_if(scenario, until=20) for fit in (sir(), loaded))
    xr.testing.assert_equal(one.scenario, other.scenario)
    assert not one.scenario.equals(sir().what_if(scenario, until=20, seed=2).scenario)


def test_means_that_rest_on_a_few_draws_are_said_to():
    with pm.Model() as model:
        zoo.trajectory(DATA, models.SIR, zoo.parameters(models.SIR), initial={"I": 1})
    fit = fit_at(model, RATES, 10)
    assert "minority" not in fit.what_if(Scenario(0), until=80).notes[0]
    posterior = fit.idata["posterior"].to_dataset()[["beta", "gamma"]]
    posterior["beta"] = posterior["beta"].where(posterior["draw"] == 0, 0.1)
    with pytest.warns(ZooWarning):
        mixed = zoo.Fit(model, xr.DataTree.from_dict({"posterior": posterior}), seed=0)
    effect = mixed.what_if(Scenario(0, set={"beta": 0}), until=80)
    assert "minority" in effect.notes[0]
    assert "typically (the medians) 1 in the baseline" in _conclusion(effect)


def test_the_plot_and_the_notebook_keep_names_as_text():
    names = ["_$\\bad{$", "<b>x"]
    effect = sir().what_if({x: Scenario(3 + i, set={"beta": 0}) for i, x in enumerate(names)})
    figure = effect.plot("I", "cases")
    figure.canvas.draw()
    assert len(figure.axes[0].get_legend().get_texts()) == 5
    np.testing.assert_allclose(figure.axes[0].lines[1].get_ydata(), first(effect.scenario["I"])[0])
    assert "<b>" not in effect._repr_html_()
    _, axes = plt.subplots(2)
    assert sir().what_if(Scenario(3), until=9).plot(ax=axes) is axes[0].figure


def test_a_forecasts_plot_marks_each_scenario_of_a_list():
    scenarios = [Scenario(11, end=13, set={"beta": 0}), Scenario(14, scale={"gamma": "1 to 2"})]
    (panel,) = sir().plot_forecast(8, scenario=scenarios).axes
    assert [patch.get_width() for patch in panel.patches] == [2, 3]


def held_back(panel):
    return [y for x in panel.lines if x.get_label().startswith("Held") for y in x.get_ydata()]


def test_rows_that_were_held_back_are_drawn_over_the_forecast():
    fit = fit_at(models.ode(DATA.between(end="2021-01-06"), **FIVE), RATES, 5)
    assert held_back(fit.plot_forecast(3, held_back=DATA).axes[0]) == CASES[6:9]
    partial = Outbreak(DATA.frame, 1000, incomplete_from="2021-01-10").blanked("2021-01-08")
    assert held_back(fit.plot_forecast(9, held_back=partial).axes[0]) == [15, 24]
    for data, message in (
        (DATA.between(end="2021-01-06"), "no row after 2021-01-06"),
        (DATA.binned(2), "same periods"),
        (Outbreak(DATA.frame.rename(columns={"cases": "I"}), 1000), "one of their columns"),
        (DATA.frame, "needs an Outbreak"),
    ):
        with pytest.raises(InputError, match=message):
            fit.plot_forecast(3, held_back=data)


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        (Scenario("2020-12-25"), {}, "before the model does, on 2021-01-01"),
        (Scenario(5), {"until": 5}, "before a scenario starts"),
        (Scenario(5), {"until": 1e7}, "won't fit in memory"),
        (Scenario(5), {"rank_by": "death"}, "Unknown outcome"),
        (Scenario(5, end=1e5, scale={"beta": 0.4, "gamma": 1e-9}), {}, "still going"),
        (Scenario(2.5, move={"S -> R": 1}), {}, "only between rows"),
        (Scenario(5, scale={"beta": "Normal(0.1, 1)"}), {}, "0 or more"),
        (Scenario(5, scale={"beta": "HalfFlat()"}), {}, "no effect can be drawn"),
        (Scenario(5, scale={"beta": "open('x')"}), {}, "Unknown distribution"),
        (Scenario(5, scale={"beta": [0.3, 0.6]}), {}, "or a distribution"),
        (Scenario(5, set={"beta": "2021-10-12"}), {}, "which is a time"),
        (Scenario(5, shift={"gamma": -1}), {}, "rate of 'removals'"),
        (Scenario(5, move={"S -> R": "Uniform(0, 1.5)"}), {}, "at 1 or less"),
        ({"beta": 0.5}, {}, "mapping from names"),
        ({}, {}, "mapping from names"),
        ([Scenario(5), 3], {}, "scenario has 3"),
    ],
)
def test_bad_questions(scenario, options, message):
    with pytest.raises(InputError, match=message):
        sir().what_if(scenario, **options)
