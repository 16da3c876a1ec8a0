"""Own likelihoods, groups, revisions, scenarios, comparison and saving, two at a time.

Each is paired with Dask in test_pairs_with_dask.py.
"""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import zoo
from tests.late_reports import revised
from tests.pairs import towns
from tests.pairs.towns import (
    AFTER,
    DELAYS,
    EACH,
    POOLED,
    SIZES,
    TENTH,
    averted,
    built_in,
    by_hand,
    cases,
    compared,
    draws,
    exact_scores,
    fitted,
    flat,
    known,
    late,
    panel,
    saved_and_loaded,
    whole,
)
from tests.school import warned
from zoo import InputError, Scenario, models

METHODS = ["evidence", "loo", "lfo"]
HALVED = Scenario(TENTH, scale={"beta": 0.5})
STOPPED = Scenario(AFTER, scale={"beta": 0})


@pytest.fixture(scope="module")
def plain():
    return fitted(built_in(whole()))


@pytest.fixture(scope="module")
def own():
    return fitted(by_hand(whole()))


@pytest.fixture(scope="module")
def grouped():
    return fitted(built_in(panel(), EACH))


@pytest.fixture(scope="module")
def incomplete():
    return fitted(built_in(late()))


@pytest.fixture(scope="module")
def incomplete_groups():
    return fitted(built_in(panel(late, ["South", "North"]), POOLED))


def assert_scores(table, exact):
    assert (table["mcse"] < 0.25).all()
    assert (abs(table["score"] - exact) < 4 * table["mcse"]).all(), (table, exact)


def by_row(fit):
    return flat(fit.idata["log_likelihood"]["cases"])


@pytest.mark.parametrize("kind", ["pooled", "stratified"])
def test_own_likelihood_with_groups(kind):
    """Levels with no contact between them are separate outbreaks."""
    apart = models.SIR.stratify("group", SIZES, contacts=np.eye(2))
    fit = fitted(by_hand(panel(), POOLED) if kind == "pooled" else by_hand(panel(), EACH, apart))
    forecast, exact = fit.forecast(2, latent=True), 0
    for town, beta in zip(SIZES.index, draws(fit).T, strict=True):
        means = cases(town, beta, 18)
        exact += stats.poisson.logpmf(whole(town).frame["cases"], means[:, :16])
        assert flat(forecast["true_cases"].sel(group=town)) == pytest.approx(means[:, 16:], 1e-4)
        reports = flat(forecast["cases"].sel(group=town))
        assert reports.mean(axis=0) == pytest.approx(means[:, 16:].mean(axis=0), 0.02)
    assert by_row(fit) == pytest.approx(exact, abs=0.01)


def test_own_likelihood_with_revisions():
    counts = late().frame["cases"]
    naive = fitted(by_hand(late()))
    assert any("not all reported yet from row 2024-01-15" in x for x in naive.problems)

    fit = fitted(by_hand(late(), allowing=True))
    assert not [x for x in fit.problems if x.kind != "sampler"]
    shares = draws(fit, "known_share_cases")
    assert shares.mean(axis=0) == pytest.approx(known(), abs=0.05)
    exact = stats.poisson.logpmf(counts, cases("North", draws(fit)) * shares)
    assert by_row(fit) == pytest.approx(exact, abs=0.01)
    # Nothing says what is still to come in those rows, so whatever needs that is refused.
    with pytest.raises(InputError, match=r"not observed with zoo.observe.*can't say what"):
        fit.nowcast()
    with pytest.raises(InputError, match=r"No column can be forecast.*uses known_shares"):
        fit.forecast(2)
    with pytest.raises(InputError, match="final size counts future cases"):
        fit.final_size()


def test_own_likelihood_with_revisions_whose_shares_are_made_and_not_used():
    with by_hand(late()) as model:
        zoo.blocks.known_shares(late(), "cases")
    assert any("not all reported yet" in x for x in fitted(model).problems)


def test_own_likelihood_with_revisions_of_groups_in_another_order():
    """The North's mean would be multiplied by the South's shares."""
    data = panel(late, ["South", "North"])
    apart = models.SIR.stratify("group", SIZES, contacts=np.eye(2))
    with pm.Model() as model:
        values = {"beta": pm.LogNormal("beta", -0.6, 0.3, shape=2), "gamma": 0.25}
        path = zoo.trajectory(data, apart, values, initial={"I": 20})
        so_far = path["cases"] * zoo.blocks.known_shares(data, "cases")
        pm.Poisson("cases", so_far, observed=data.frame["cases"][SIZES.index])
    with pytest.raises(InputError, match="known_shares has the groups in the panel's order"):
        fitted(model)


def test_own_likelihood_with_scenarios(own):
    ahead = own.forecast(2, latent=True, scenario=Scenario(AFTER, scale={"beta": 0.5}))
    exact = cases("North", draws(own), 18, halved_from=16)[:, 16:]
    assert flat(ahead["true_cases"]) == pytest.approx(exact, 1e-4)
    assert flat(ahead["cases"]).mean(axis=0) == pytest.approx(exact.mean(axis=0), 0.03)
    assert not own.forecast(3, scenario=STOPPED)["cases"].any()
    assert averted(own, Scenario(TENTH, scale={"beta": 0})).loc["cases", "scenario"] == 0


def test_own_likelihood_with_scenarios_that_would_not_reach_it():
    with pm.Model() as model:
        beta = pm.LogNormal("beta", -0.6, 0.3)
        path = zoo.trajectory(whole(), models.SIR, {"beta": beta, "gamma": 0.25}, initial={"I": 20})
        pm.Poisson("cases", beta * path["S"] * path["I"] / 4000, observed=whole().frame["cases"])
    fit = fitted(model)
    for name in ("beta", "cases"):
        with pytest.raises(InputError, match="uses beta itself"):
            fit.forecast(2, scenario=Scenario(AFTER, scale={name: 0}))


@pytest.mark.parametrize("method", METHODS)
def test_own_likelihood_with_comparison(method, plain, factory):
    table = compared(method, own=fitted(factory(whole())), plain=plain)
    assert_scores(table, exact_scores("North", whole().frame["cases"])[method])


def test_own_likelihood_with_comparison_that_needs_a_factory(own, plain):
    with pytest.raises(InputError, match=r"'own'.*no factory built it"):
        compared("lfo", own=own, plain=plain)


def test_own_likelihood_with_saving(own, factory, tmp_path):
    loaded = saved_and_loaded(own, tmp_path, model=by_hand(whole()))
    xr.testing.assert_identical(loaded.forecast(2), own.forecast(2))
    with pytest.raises(InputError, match=r"zoo.load\(path, model=model\)"):
        saved_and_loaded(own, tmp_path).forecast(2)
    with pytest.raises(InputError, match="not the model that was sampled"):
        saved_and_loaded(own, tmp_path, model=by_hand(late()))

    made = fitted(factory(whole()))
    xr.testing.assert_identical(saved_and_loaded(made, tmp_path).forecast(2), made.forecast(2))


def test_groups_with_revisions(incomplete_groups):
    """The towns are given in another order, and each has its own delays."""
    nowcast = incomplete_groups.nowcast()["cases"]
    stated = built_in(panel(late), EACH, days_to_report=DELAYS["North"])
    exact = 0
    for town, beta in towns.BETAS.items():
        so_far, eventual = late(town).frame["cases"].values, flat(nowcast.sel(group=town))
        assert (eventual[:, :12] == so_far[:12]).all()
        assert eventual[:, -1].mean() == pytest.approx(whole(town).frame["cases"].iloc[-1], 0.15)
        exact += stats.poisson.logpmf(so_far, cases(town, beta) * known("North")).sum()
    point = {f"beta[{town}]": beta for town, beta in towns.BETAS.items()}
    assert zoo.log_likelihood(stated, point) == pytest.approx(exact, 1e-4)


def test_groups_with_scenarios(grouped):
    table = averted(grouped, Scenario(TENTH, scale={"beta": 0.5}, levels="South"))
    assert table.loc["infections[North]", "averted"] == pytest.approx(0, abs=0.01)
    exact = cases("South", draws(grouped)[:, 1], halved_from=9)[:, 9:].sum(axis=1).mean()
    assert table.loc["infections[South]", "scenario"] == pytest.approx(exact, 1e-4)
    ahead = grouped.forecast(2, scenario=Scenario(AFTER, scale={"beta": {"North": 0}}))["cases"]
    assert not ahead.sel(group="North").any()
    assert ahead.sel(group="South").all()


def test_groups_with_scenarios_for_groups_that_are_not_there(grouped, plain):
    with pytest.raises(InputError, match="'East', which is no group"):
        averted(grouped, Scenario(TENTH, scale={"beta": 0}, levels="East"))
    with pytest.raises(InputError, match="this model has none"):
        averted(plain, Scenario(TENTH, scale={"beta": 0}, levels="North"))


@pytest.mark.parametrize("method", ["evidence", "lfo"])
def test_groups_with_comparison(method, grouped):
    """Groups that share nothing score the sum of what each scores alone, in any order."""
    turned = fitted(built_in(panel(towns=["South", "North"]), EACH))
    exact = sum(exact_scores(x, whole(x).frame["cases"])[method] for x in SIZES.index)
    assert_scores(compared(method, grouped=grouped, turned=turned), exact)


def test_groups_with_comparison_of_one_group_or_of_other_groupings(grouped, plain):
    fits = {"a": grouped, "b": grouped}
    table, _ = warned(zoo.compare, fits, method="loo", column="cases[South]", progress=False)
    assert_scores(table, exact_scores("South", whole("South").frame["cases"])["loo"])
    with pytest.raises(InputError, match="'plain' is fitted to one series"):
        compared("auto", grouped=grouped, plain=plain)


def test_groups_with_saving(incomplete_groups, tmp_path):
    loaded = saved_and_loaded(incomplete_groups, tmp_path)
    assert loaded.forecast(2)["group"].values.tolist() == ["South", "North"]
    xr.testing.assert_identical(loaded.forecast(2), incomplete_groups.forecast(2))
    xr.testing.assert_identical(loaded.nowcast(), incomplete_groups.nowcast())
    with pytest.raises(InputError, match="not the model that was sampled"):
        saved_and_loaded(incomplete_groups, tmp_path, model=built_in(panel(late), POOLED))


def test_revisions_with_scenarios(incomplete):
    """Forecasts and what-ifs are of eventual counts, and a final size has those still to come."""
    assert not incomplete.forecast(3, scenario=STOPPED)["cases"].any()
    eventual = flat(incomplete.nowcast()["cases"]).sum(axis=1).mean()
    assert eventual > late().frame["cases"].sum() + 100
    size = incomplete.final_size(scenario=STOPPED).mean()
    assert size == pytest.approx(eventual + towns.FIRST, abs=8)

    table = averted(incomplete, HALVED)
    for column, day in {"baseline": np.inf, "scenario": 9}.items():
        exact = cases("North", draws(incomplete), halved_from=day)[:, 9:].sum(axis=1).mean()
        assert table.loc["infections", column] == pytest.approx(exact, 1e-4)
        assert table.loc["cases", column] == pytest.approx(exact, 0.01)


@pytest.mark.parametrize("method", METHODS)
def test_revisions_with_comparison(method):
    stated = fitted(built_in(late(), days_to_report=DELAYS["North"]))
    table = compared(method, stated=stated, naive=fitted(built_in(late(), complete=True)))
    exact = [exact_scores("North", late().frame["cases"], x)[method] for x in (known(), 1)]
    assert_scores(table, exact)


def test_revisions_with_comparison_of_other_versions(incomplete, plain):
    with pytest.raises(InputError, match="row 2024-01-15 is 184 for 'early' and 236 for 'final'"):
        compared("auto", early=incomplete, final=plain)


@pytest.mark.parametrize("kind", ["learnt", "own", "uncertain delay"])
def test_revisions_with_comparison_that_leaves_the_future_out(kind, incomplete, factory):
    fit, reason = incomplete, "what they lack is learnt from all the rows"
    if kind == "own":
        fit = fitted(factory(late(), allowing=True))
    if kind == "uncertain delay":
        delay = zoo.Delay("Gamma", mean="0.5 to 2", sd=1)
        fit = fitted(built_in(late(), days_to_report=delay))
        reason = "Only the later rows depend on days_to_report_cases_mean"
    with pytest.raises(InputError, match=reason):
        compared("lfo", a=fit, b=fit)


def test_revisions_with_saving(incomplete, tmp_path):
    loaded = saved_and_loaded(incomplete, tmp_path)
    xr.testing.assert_identical(loaded.nowcast(), incomplete.nowcast())
    xr.testing.assert_identical(loaded.final_size(), incomplete.final_size())
    slower = towns.reports("North").copy()
    slower[:12] = slower[:12, ::-1]
    for other in (revised(slower, 4000), zoo.Outbreak(late().frame, 4000)):
        assert other.frame.equals(late().frame)
        with pytest.raises(InputError, match="not the model that was sampled"):
            saved_and_loaded(incomplete, tmp_path, model=built_in(other))


def test_revisions_with_saving_of_fits_to_resume(tmp_path):
    """An own likelihood has the same graph with revisions, but its fit has one more problem."""
    for data in (zoo.Outbreak(late().frame, 4000), late()):
        fits, _ = warned(zoo.fit_many, {"a": by_hand(data)}, out=tmp_path, **towns.SHORT)
    assert any("By the data's own revisions" in x for x in fits["a"].problems)


def test_scenarios_with_comparison(plain, own):
    """A scenario is no model of the data, so it has no score, and it leaves the fit's alone."""
    before = compared("evidence", plain=plain, own=own)
    effect = plain.what_if(HALVED, progress=False)
    pd.testing.assert_frame_equal(compared("evidence", plain=plain, own=own), before)
    with pytest.raises(InputError, match="Expected a Fit, but got WhatIf"):
        compared("auto", plain=plain, halved=effect)


def test_scenarios_with_saving(plain, tmp_path):
    uncertain = Scenario(TENTH, scale={"beta": "0.3 to 0.6"})
    before = averted(plain, uncertain)
    loaded = saved_and_loaded(plain, tmp_path)
    pd.testing.assert_frame_equal(averted(loaded, uncertain), before, check_exact=True)
    exact = cases("North", draws(plain), 18)[:, 16:]  # the file has no trace of the scenario
    assert flat(loaded.forecast(2, latent=True)["true_cases"]) == pytest.approx(exact, 1e-4)


def test_comparison_with_saving(plain, tmp_path):
    other = fitted(built_in(whole(), "LogNormal(0, 1)"))
    loaded = {"a": saved_and_loaded(plain, tmp_path), "b": saved_and_loaded(other, tmp_path)}
    for method in METHODS:
        pd.testing.assert_frame_equal(
            compared(method, **loaded), compared(method, a=plain, b=other), check_exact=True
        )


def test_comparison_with_saving_of_a_fit_without_its_model(own, plain, tmp_path):
    with pytest.raises(InputError, match=r"'own'.*zoo.load\(path, model=model\)"):
        compared("loo", own=saved_and_loaded(own, tmp_path), plain=plain)
