"""Backtests, comparisons and simulated data, for panels and stratified declarations."""

import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import zoo
from tests.ages import BY_AGE, DAYS, SIZES, TRUTH, by_scipy, fit_at, needs_outside, panel_of, town
from tests.states import ten_states
from zoo import models
from zoo.evaluation.backtests.origins import known_at
from zoo.results.quantities import Quantities

pytestmark = pytest.mark.filterwarnings("ignore::zoo.ZooWarning")

QUICK = {"draws": 150, "tune": 200, "chains": 2, "seed": 1, "progress": False}
BETAS = {"0-19": 0.4, "20-64": 0.5, "65+": 0.6}
KNOWN = {"initial": {"I": 10}, "noise": "poisson"}
EACH = dict.fromkeys(BETAS, "LogNormal(-1, 1)")


def means(days, betas=BETAS):
    """Over (day, group), for three outbreaks that don't mix."""
    susceptible = by_scipy(
        np.arange(days + 1.0), beta=np.array([*betas.values()]), contacts=np.eye(3)
    )[0]
    return -np.diff(susceptible, axis=0)


def apart(days=20):
    return panel_of(np.random.default_rng(1).poisson(means(days)))


def model_of(data, beta=EACH):
    return models.ode(data, priors={"beta": beta, "gamma": 0.25}, **KNOWN)


@functools.cache
def fitted(kind):
    beta = {"pooled": zoo.Pooled("LogNormal(-1, 1)"), "shared": "LogNormal(-1, 1)"}[kind]
    return zoo.fit(model_of(apart(12), beta), cores=1, **QUICK)


def test_a_backtest_scores_each_group_against_its_own_rows_and_baseline(tmp_path):
    panel = apart().blanked(DAYS[0], DAYS[11], groups="65+")
    options = {"origins": [DAYS[9], DAYS[15]], "horizon": 3, "out": tmp_path, "workers": 1} | QUICK
    table = zoo.backtest(model_of, panel, **options)
    assert set(table["column"]) == {"cases"}
    assert table.groupby("origin")["group"].unique().map(list).tolist() == [[*BETAS][:2], [*BETAS]]
    truth = pd.DataFrame(means(20), DAYS[:20], list(BETAS))
    for row in table.itertuples():
        assert row.observed == panel[row.group].frame.loc[row.time, "cases"]
        assert row.q5 < truth.loc[row.time, row.group] < row.q95
    alone = zoo.backtest(
        functools.partial(model_of, beta="LogNormal(-1, 1)"),
        panel["0-19"],
        **options | {"out": None},
    )
    assert_allclose(table.query("group == '0-19'")["baseline_wis"], alone["baseline_wis"])
    assert list(zoo.scores.summary(table, by="group")["forecasts"]) == [6, 6, 3]
    figure = zoo.plots.plot_backtest(table, panel)
    assert [x.get_title("left") for x in figure.axes] == list(BETAS)
    written = {x: x.stat().st_mtime_ns for x in tmp_path.glob("*.nc")}
    pd.testing.assert_frame_equal(zoo.backtest(model_of, panel, **options), table)
    assert len(written) == 2
    assert written == {x: x.stat().st_mtime_ns for x in written}


def test_a_later_correction_is_unknown_at_the_origin():
    totals = {"a": [1, 5, 12, 10, 15], "b": [2, 4, 6, 9, 13]}
    table = pd.DataFrame(totals, DAYS[:5].rename("date")).melt(
        ignore_index=False, var_name="place", value_name="cases"
    )
    options = {"cumulative": True, "corrections": "redistribute"}
    panel = zoo.read(table.reset_index(), by="place", population={"a": 900, "b": 900}, **options)
    assert panel["a"].frame["cases"].iloc[:3].sum() < 12
    assert known_at(panel, 2)["a"].frame["cases"].tolist()[1:] == [4, 7]


def test_a_factory_that_adds_the_groups_up_is_refused():
    with pytest.raises(zoo.InputError, match="add groups up"):
        zoo.backtest(lambda x: models.ode(x.total()), apart(), origins=1, horizon=2, workers=1)


def surveyed(data):
    return models.ode(
        data,
        priors={"gamma": 0.25},
        initial={"I": 10},
        observe={"cases": "cases", "positive": "R / N"},
        noise={"cases": "poisson", "positive": zoo.Survey("tested")},
    )


def test_a_survey_is_not_scored_and_keeps_its_size_when_simulated():
    groups = {}
    for label, data in apart().items():
        survey = pd.DataFrame({"positive": [1, 3], "tested": [200, 300]}, DAYS[[8, 16]])
        groups[label] = zoo.Outbreak(data.frame.join(survey), data.population)
    panel = zoo.Panel(groups)
    table = zoo.backtest(surveyed, panel, origins=[DAYS[14]], horizon=3, workers=1, **QUICK)
    assert set(table["column"]) == {"cases"}
    fake = zoo.simulate_data(surveyed(panel), {"beta": 0.9}, seed=1)
    assert fake.frame["tested"].equals(panel.frame["tested"])
    assert (fake.frame["positive"].iloc[16] > 10).all()


@pytest.mark.parametrize("method", ["evidence", "loo", "lfo"])
def test_pooling_beats_one_rate_where_the_groups_differ(method):
    fits = {x: fitted(x) for x in ("shared", "pooled")}
    table = zoo.compare(fits, method=method, seed=1, cores=1, progress=False)
    assert table.index[0] == "pooled"


def test_the_evidence_of_a_shared_rate_matches_quadrature():
    counts, grid = apart(12).frame.to_numpy(), np.linspace(0.45, 0.6, 61)
    joint = [
        stats.poisson.logpmf(counts, means(12, dict.fromkeys(BETAS, x))).sum()
        + stats.lognorm.logpdf(x, 1, scale=np.exp(-1))
        for x in grid
    ]
    exact = max(joint) + np.log(np.trapezoid(np.exp(joint - max(joint)), grid))
    found = zoo.log_evidence(fitted("shared"), seed=1)
    assert found.estimate == pytest.approx(exact, abs=4 * found.se + 0.01)


def test_other_groupings_are_not_the_same_data():
    panel = apart(12)
    for data in (panel.total(), zoo.Panel({x: panel[x] for x in ("0-19", "65+")})):
        other = fit_at(model_of(data, "LogNormal(-1, 1)"), {"beta": 0.5})
        with pytest.raises(zoo.InputError, match=r"same data.*the groups"):
            zoo.compare({"all": fitted("shared"), "other": other})


def test_quantities_of_levels_that_mix_match_scipy():
    fit = fit_at(models.ode(town(), BY_AGE, **KNOWN), TRUTH)
    names = ["peak", "peak[65+]", "final_size", "final_size[0-19]", "infected", "R0", "Rt"]
    found, missing = Quantities(fit, "infections", None, 1).each([*names, "R0[65+]", "peak[old]"])
    s, i, _ = by_scipy(np.arange(600.0))
    sizes = SIZES.to_numpy() - s
    expected = [i.sum(1).max(), i[:, 2].max(), sizes[-1].sum(), sizes[-1, 0], sizes[50].sum()]
    assert_allclose([found[x].draws.mean() for x in names[:5]], expected, rtol=2e-3)
    assert list(found) == names
    assert list(missing) == ["R0[65+]", "peak[old]"]


def test_agreement_sets_a_shared_value_beside_a_groups_own():
    fits = {x: fitted(x) for x in ("shared", "pooled")}
    asked = ["R0[65+]", "Rt[0-19]", "R0", "final_size", "infectious_period"]
    table = zoo.agreement(fits, asked, method="evidence", seed=1, progress=False)
    assert table.loc["pooled", "R0[65+]"] == pytest.approx(2.4, rel=0.05)
    assert table.loc["shared", "R0[65+]"] == table.loc["shared", "R0"]
    assert np.isnan(table.loc["pooled", "R0"])
    assert "differs between groups" in table.loc["pooled", "note"]


def test_a_sequence_has_forecasts_by_group():
    panel = apart()
    story = zoo.sequential(
        model_of, panel, cutoffs=2, quantities=["R0[0-19]", "final_size"], workers=1, **QUICK
    )
    assert story.table["R0[0-19]"].iloc[-1] == pytest.approx(1.6, rel=0.05)
    assert list(story.forecasts["group"].unique()) == list(BETAS)
    assert story._total >= panel.frame.sum().sum()
    assert len(story.plot().axes) == 3 * 2 + 2


def test_the_likelihood_takes_values_by_label_in_any_order():
    panel = apart()
    exact = stats.poisson.logpmf(panel.frame.to_numpy(), means(20)).sum()
    backwards = dict(reversed(BETAS.items()))
    named = {f"beta[{label}]": x for label, x in backwards.items()}
    mixed = EACH | {"65+": "Gamma(2, 4)"}
    for model in (model_of(panel), model_of(panel, zoo.Pooled()), model_of(panel, mixed)):
        for values in ({"beta": backwards}, {"beta": pd.Series(backwards)}, named):
            assert zoo.log_likelihood(model, values) == pytest.approx(exact, abs=0.01)
    for wrong in (0.5, {"0-19": 0.4}, BETAS | {"old": 1}):
        with pytest.raises(zoo.InputError):
            zoo.log_likelihood(model_of(panel), {"beta": wrong})


def test_the_maximum_by_group_is_that_of_each_group_alone():
    table = zoo.maximum_likelihood(model_of(apart()))
    alone = zoo.maximum_likelihood(model_of(apart()["65+"], "LogNormal(-1, 1)"))
    assert_allclose(table.loc["R0[65+]"], alone.loc["R0"], rtol=0.01)
    with pytest.raises(zoo.InputError, match="In place of Pooled"):
        zoo.maximum_likelihood(model_of(apart(), zoo.Pooled()))


@pytest.mark.parametrize("simulator", ["model", "gillespie"])
def test_simulated_data_are_a_panel_like_the_models(simulator):
    panel = apart().blanked(DAYS[3], groups="65+")
    before, model = panel.frame, model_of(panel, zoo.Pooled())
    betas = {"65+": 0.45, "20-64": 0.5, "0-19": 0.65}
    fake = zoo.simulate_data(model, {"beta": betas}, seed=1, simulator=simulator)
    assert fake.frame.isna().equals(before.isna())
    assert panel.frame.equals(before)
    assert fake.truth["R0"].to_dict() == pytest.approx({k: 4 * x for k, x in betas.items()})
    expected = means(20, {x: betas[x] for x in BETAS}).sum(axis=0)
    # From ten first cases, the log size of an exact outbreak has an sd of about 0.5.
    assert_allclose(
        np.log(fake.frame.sum() / expected), 0, atol=0.1 if simulator == "model" else 1.5
    )
    assert np.isfinite(
        zoo.log_likelihood(model_of(fake, zoo.Pooled()), {"beta": fake.truth["beta"]})
    )
    assert zoo.simulate_data(model, fake.truth, seed=2).truth["beta"].equals(fake.truth["beta"])


def test_a_stratified_model_of_totals_simulates_totals():
    fake = zoo.simulate_data(models.ode(town().total(), BY_AGE, **KNOWN), TRUTH, seed=1)
    assert fake.frame["cases"].sum() == pytest.approx(town().frame.sum().sum(), rel=0.03)


def test_calibration_ranks_each_groups_value():
    factory = functools.partial(model_of, beta=zoo.Pooled("0.4 to 0.6", sd="0.1 to 0.2"))
    result = zoo.calibrate(factory, apart(10), runs=10, workers=1, **QUICK)
    assert "beta[65+]" in result.summary().index


def test_sensitivity_reports_each_group_and_replaces_a_pool():
    fit = fitted("pooled")
    assert {"beta[65+]", "beta_sd"} <= set(fit.sensitivity(progress=False).summary().index)
    others = {
        "near": {"beta": zoo.Pooled("LogNormal(-0.9, 0.9)")},
        "tight": {"beta_sd": "LogNormal(-5, 0.05)"},
        "apart": {"beta": EACH},
    }
    result = fit.sensitivity(others, progress=False, cores=1)
    shifts = result.table["shift"].loc["beta[0-19]"]
    assert result.methods.loc["near", "method"] == "reweighted"
    assert abs(shifts["near"]) < 0.2 < 2 < shifts["tight"]


def test_fit_all_keeps_the_models_that_take_a_panel():
    options = {"priors": {"gamma": 0.25}, "workers": 1} | KNOWN | QUICK
    fits = zoo.fit_all(apart(12), factories=["ode", "one_step_ode"], **options)
    assert any(name.startswith("ode") for name in fits)
    assert "failed" not in set(fits.tried["status"])


def test_fit_many_says_what_to_do_with_a_panel():
    with pytest.raises(zoo.InputError, match="separate fit to each group"):
        zoo.fit_many(apart())


@needs_outside
def test_ten_pooled_states_converge_on_the_defaults():
    priors = {"beta": zoo.Pooled("LogNormal(-1, 1)"), "gamma": 0.2}
    model = models.ode(ten_states().between("2020-03-15"), priors=priors)
    fit = zoo.fit(model, seed=1, cores=1, progress=False)
    assert not [x for x in fit.problems if x.kind == "sampler"]


def test_groups_are_a_hubs_locations():
    days = pd.date_range(DAYS[20], periods=5)
    values = np.broadcast_to([1.0, 2, 3], (1, 4, 5, 3))
    coords = {"chain": [0], "draw": range(4), "time": days, "group": list(BETAS)}
    forecast, panel = xr.DataArray(values, coords).to_dataset(name="cases"), apart()
    options = {"reference_date": days[-1], "target": "cases", "observed": panel}
    codes = {"65+": "03", "0-19": "01", "20-64": "02"}
    table = zoo.to_hubverse(forecast, location=codes, **options)
    expected = panel.frame["cases"].iloc[-2:].sum() + np.array([5, 10, 15])
    assert table.groupby("location")["value"].max().tolist() == expected.tolist()
    assert list(zoo.to_hubverse(forecast, **options)["location"].unique()) == list(BETAS)
    with pytest.raises(zoo.InputError, match="one series for each location"):
        zoo.to_hubverse(forecast, location="US", **options)
