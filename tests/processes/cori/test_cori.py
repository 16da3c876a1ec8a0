"""`models.cori`, against EpiEstim's own output and sums done by hand."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.ages import OUTSIDE, needs_outside
from tests.late_reports import Office, revised
from tests.school import warned
from zoo import models
from zoo.compile.graphs import UNCOMPILED

WEIGHTS = [0, 0.2, 0.5, 0.3]
COUNTS = [2, 1, 3, 4, 6, 7, 9, 14, 16, 22, 25, 36, 41, 57, 66, 88]
UNCERTAIN = zoo.Delay("Gamma", mean="LogNormal(1.1, 0.2)", sd=1, minimum=1)
MEAN = stats.lognorm(0.2, scale=np.exp(1.1))


def outbreak(cases=COUNTS, **columns):
    days = pd.date_range("2024-01-01", periods=len(cases))
    return zoo.Outbreak(pd.DataFrame({"cases": cases, **columns}, days), None)


def built(data=None, **options):
    return models.cori(data or outbreak(), **{"serial_interval": WEIGHTS} | options)


def table(data=None, **options):
    return warned(zoo.cori_posterior, built(data, **options))[0]


def problems(data, **options):
    return " ".join(warned(zoo.cori_posterior, built(data, **options))[1])


def fitted(model, draws=1000):
    return warned(zoo.fit, model, seed=1, draws=draws, tune=0, cores=1, progress=False)[0]


def infectiousness(cases):
    return np.convolve(cases, WEIGHTS)[: len(cases)]


@pytest.fixture(scope="module")
def fit():
    return fitted(built())


@needs_outside
@pytest.mark.parametrize(
    "method, given",
    [
        ("non_parametric_si", None),
        ("parametric_si", None),
        ("parametric_si", zoo.Delay("Gamma", mean=2.6, sd=1.5, minimum=1)),
    ],
)
def test_the_closed_form_is_epiestims(method, given):
    weights = pd.read_csv(OUTSIDE / "flu2009_serial_interval.csv")[method]
    theirs = pd.read_csv(OUTSIDE / "flu2009_epiestim_rt.csv").query("method == @method")
    data = zoo.Outbreak(
        pd.read_csv(OUTSIDE / "flu2009_incidence.csv", index_col=0, parse_dates=True)
    )
    ours = table(data, serial_interval=given or weights)
    assert list(ours.index.astype(str)) == list(theirs["date_end"])
    assert list(ours["start"].astype(str)) == list(theirs["date_start"])
    np.testing.assert_allclose(
        ours.loc[:, "mean":"q97.5"], theirs.loc[:, "mean":"q0.975"], atol=1e-11, rtol=0
    )


def test_the_draws_follow_the_closed_form_and_survive_saving(fit, tmp_path):
    exact, rt = zoo.cori_posterior(fit), fit.rt()
    assert fit.problems == [] and rt[..., :7].isnull().all()
    last = exact.iloc[-1]
    assert (last["shape"], last["rate"]) == pytest.approx(
        (1 + sum(COUNTS[-7:]), 0.2 + infectiousness(COUNTS)[-7:].sum())
    )
    for day, row in exact.iterrows():
        law = stats.gamma(row["shape"], scale=1 / row["rate"])
        assert stats.kstest(rt.sel(time=day).values.ravel(), law.cdf).pvalue > 1e-4
    fit.save(tmp_path / "fit.nc")
    again = zoo.load(tmp_path / "fit.nc")
    assert zoo.cori_posterior(again).equals(exact) and again.rt().equals(rt)


def test_growth_solves_the_euler_lotka_equation(fit):
    rt, growth = (x[..., -1].values.ravel() for x in (fit.rt(), fit.growth_rate()))
    np.testing.assert_allclose(rt * (np.exp(-np.outer(growth, range(4))) @ WEIGHTS), 1, rtol=1e-6)
    now = fit.situation().loc["all"]
    assert now["doubling_time"] == pytest.approx(np.log(2) / np.median(growth), rel=1e-3)


def test_the_forecast_goes_on_at_the_last_rt(fit):
    rt, ahead = fit.rt()[..., -1].values.ravel(), fit.forecast(2, seed=1)["cases"]
    first = rt * infectiousness([*COUNTS, 0])[-1]
    second = rt * (0.2 * first + 0.5 * COUNTS[-1] + 0.3 * COUNTS[-2])
    errors = 4 * ahead.std(("chain", "draw")) / rt.size**0.5
    assert (abs(ahead.mean(("chain", "draw")) - [first.mean(), second.mean()]) < errors).all()
    with pytest.raises(zoo.InputError, match="shorter way ahead"):
        fit.forecast(400)


def test_what_makes_no_sense_is_refused(fit):
    assert "log_likelihood" not in fit.idata.children
    for words, call in [
        ("windows overlap", lambda: zoo.compare({"a": fit, "b": fit})),
        ("windows overlap", lambda: zoo.log_evidence(fit)),
        ("no final size", lambda: fit.final_size(until="2024-03-01")),
        ("no scenario", lambda: fit.what_if(zoo.Scenario("2024-01-10", scale={"Rt": 0.5}))),
        ("from the start", lambda: zoo.simulate_data(fit.model, seed=1)),
        ("from models.cori", lambda: zoo.cori_posterior(pm.Model())),
    ]:
        with pytest.raises(zoo.InputError, match=words):
            call()


def test_imported_cases_infect_others_and_are_not_explained():
    abroad = np.arange(len(COUNTS)) % 2
    data = outbreak(COUNTS + abroad, abroad=abroad)
    last = table(data, imported="abroad").iloc[-1]
    assert last["shape"] == 1 + sum(COUNTS[-7:])
    assert last["rate"] == pytest.approx(0.2 + infectiousness(COUNTS + abroad)[-7:].sum())
    apart = zoo.Outbreak(outbreak(abroad=abroad).frame.rename(columns={"cases": "local"}))
    assert table(apart, imported="abroad").iloc[-1].equals(last)


def test_blank_imports_are_warned_of():
    with pytest.warns(zoo.ZooWarning, match="blank in 8 of the rows.*Rt is too high"):
        built(outbreak(abroad=[1, None] * 8), imported="abroad")


def test_an_uncertain_serial_interval_gives_the_mixture_over_its_prior():
    model = built(serial_interval=UNCERTAIN)
    last, means = zoo.cori_posterior(model).iloc[-1], MEAN.ppf((np.arange(200) + 0.5) / 200)
    weights = [zoo.Delay("Gamma", x, 1, minimum=1).weights(16) for x in means]
    rates = np.array([0.2 + np.convolve(COUNTS, x)[9:16].sum() for x in weights])
    parts = stats.gamma(1 + sum(COUNTS[-7:]), scale=1 / rates)
    for level in (0.05, 0.5, 0.95):  # the error is that of 1,000 draws of the serial interval
        found = parts.cdf(last[f"q{100 * level:g}"]).mean()
        assert found == pytest.approx(level, abs=4 * (level * (1 - level) / 1000) ** 0.5)
    assert last["sd"] > 2 * table().iloc[-1]["sd"] and np.isnan(last["shape"])
    rt = fitted(model).rt()[..., -1]
    assert float(rt.mean()) == pytest.approx(last["mean"], abs=4 * last["sd"] / rt.size**0.5)


def test_the_models_own_density_leaves_the_serial_interval_at_its_prior():
    """So any other sampler finds the same posterior."""
    model = built(serial_interval=UNCERTAIN)
    logp, gaps = model.compile_logp(jacobian=False, mode=UNCOMPILED), []
    point, rng = model.initial_point(), np.random.default_rng(1)
    for mean in (2.2, 3.5):
        exact = table(serial_interval=zoo.Delay("Gamma", mean, 1, minimum=1))
        rt = rng.gamma(exact["shape"], 1 / exact["rate"])
        name = model.rvs_to_values[model["serial_interval_mean"]].name
        value = model.rvs_to_transforms[x := model["serial_interval_mean"]].forward(
            mean, *x.owner.inputs
        )
        here = point | {"Rt_log__": np.log(rt), name: value.eval(mode=UNCOMPILED)}
        gaps.append(
            logp(here)
            - stats.gamma.logpdf(rt, exact["shape"], scale=1 / exact["rate"]).sum()
            - MEAN.logpdf(mean)
        )
    assert gaps[0] == pytest.approx(gaps[1], abs=0.01)  # their weights are cut off at other days


def test_each_group_is_estimated_alone_and_one_with_no_cases_loses_no_other():
    late = outbreak([0, 0, 0, *COUNTS[:-3]])
    fit = fitted(built(zoo.Panel({"a": outbreak(), "b": late, "c": outbreak([0] * 16)})), 100)
    exact, now = zoo.cori_posterior(fit), fit.situation()
    assert exact.loc["a"].equals(table()) and exact.loc["b"].equals(table(late))
    assert len(exact.loc["b"]) == len(exact.loc["a"]) - 3
    assert now["Rt"].isna().tolist() == [False, False, True]
    assert [x[:33] for x in fit.problems] == ["In c: The last window has no Rt, "]
    assert len(fit.plot_rt().axes) >= 3


def test_rows_that_were_cut_off_are_still_history():
    assert table(outbreak().between("2024-01-10")).equals(table().loc["2024-01-10":])


def test_a_blank_day_is_left_out_and_infects_others_as_expected():
    data = outbreak().blanked("2024-01-14")
    before = infectiousness(COUNTS)
    filled = np.array(COUNTS, float)
    filled[13] = before[13] * (1 + sum(COUNTS[7:13])) / (0.2 + before[7:13].sum())
    kept = [9, 10, 11, 12, 14, 15]
    last = table(data).iloc[-1]
    assert last["shape"] == 1 + filled[kept].sum()
    assert last["rate"] == pytest.approx(0.2 + infectiousness(filled)[kept].sum())
    assert "no count on 1 of its days, starting with 2024-01-14" in problems(data)


def test_incomplete_rows_count_for_their_share():
    reporting = {"cases": zoo.Reporting(days_to_report=[0.5, 0.5])}
    last, before = table(reporting=reporting).iloc[-1], infectiousness(COUNTS)
    assert last["rate"] == pytest.approx(0.2 + before[-7:-1].sum() + 0.5 * before[-1])


def test_revisions_undo_the_false_decline():
    rng, cases = np.random.default_rng(1), [200.0] * 3
    for _ in range(57):
        cases.append(rng.poisson(1.1 * np.dot(WEIGHTS[:0:-1], cases[-3:])))
    data = revised(Office(mean=4).report(np.array(cases, int), rng))
    as_it_stands = table(data, reporting={"cases": zoo.Reporting(complete=True)})
    assert as_it_stands.equals(table(zoo.Outbreak(data.frame))) and as_it_stands["q95"].iloc[-1] < 1
    fit = fitted(built(data), 500)
    last, rt = zoo.cori_posterior(fit).iloc[-1], fit.rt()[..., -1]
    assert last["mean"] == pytest.approx(1.1, abs=3 * last["sd"]) and last["q5"] > 1
    assert float(rt.mean()) == pytest.approx(last["mean"], abs=4 * last["sd"] / rt.size**0.5)
    week = fit.nowcast()["cases"][..., -7:].sum("time")
    assert sum(cases[-7:]) == pytest.approx(float(week.mean()), abs=3 * float(week.std()))
    assert not any("not all" in x for x in fit.problems)


def test_weak_estimates_are_said_to_be_so():
    assert "The last window has 10. With under 11" in problems(outbreak([*[2] * 9, 1, 1, 1, 1, 2]))
    assert problems(outbreak([*[2] * 9, 1, 1, 1, 2, 2])) == ""
    assert "too high in the windows that end up to 2024-01-08" in problems(outbreak([50] * 20))
    rng = np.random.default_rng(1)
    assert "variance" not in problems(outbreak(rng.poisson(np.tile([20, *[90] * 6], 10))))
    assert "times the Poisson's" in problems(outbreak(rng.negative_binomial(10, 0.1, 70)))


@pytest.mark.parametrize(
    "data, options, words",
    [
        (outbreak().binned(2), {}, "a row for each day"),
        (outbreak(), {"window": 0}, "whole number"),
        (outbreak(), {"window": 30}, "shorter window"),
        (outbreak([0] * 20), {}, "wait for more cases"),
        (outbreak(), {"serial_interval": [0, -1, 2]}, "not negative"),
        (outbreak(), {"serial_interval": []}, "not negative"),
        (outbreak(), {"priors": {"Rt": "1 to 3"}}, "Gamma prior"),
        (outbreak(), {"priors": {"R": "Gamma(1, 1)"}}, "Unknown parameter"),
        (outbreak(), {"reporting": {"cases": zoo.Reporting(weekday=True)}}, "models.renewal"),
        (outbreak(), {"imported": "abroad"}, "Unknown column"),
        (outbreak(abroad=[3] * 16), {"imported": "abroad"}, "call it 'local'"),
        (outbreak().blanked("2024-01-05", "2024-01-11"), {}, "whole window empty"),
        (zoo.Outbreak(outbreak(deaths=COUNTS).frame[["deaths"]]), {}, "called 'cases'"),
    ],
)
def test_bad_input_is_refused(data, options, words):
    with pytest.raises(zoo.InputError, match=words):
        built(data, **options)
