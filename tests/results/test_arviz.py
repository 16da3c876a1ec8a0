"""ArviZ works on a fit, however it was come by, and gives the right numbers."""

import functools
import inspect
import pickle
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import zoo
from tests import open_models
from tests.fixed import fit_at
from tests.release import cases
from tests.results.arviz_calls import ARVIZ_OWN_WARNINGS, CALLS, NOT_APPLICABLE
from tests.school import school, warned
from zoo import models

pytestmark = [
    *map(pytest.mark.filterwarnings, ARVIZ_OWN_WARNINGS),
    # It is a finding about a few hundred draws of 14 rows, and no fault of the tree.
    pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto:UserWarning"),
]
SAVED = Path(__file__).with_name("saved")
SHORT = {"draws": 150, "tune": 200, "chains": 2, "cores": 1, "seed": 1, "progress": False}


def quick_fit(model, **options):
    return warned(zoo.fit, model, **SHORT | options)[0]


@functools.cache
def fresh():
    return quick_fit(models.ode(school(), initial={"I": 1}))


def reloaded(fit, folder, **options):
    fit.save(folder / "fit.nc")
    return warned(zoo.load, folder / "fit.nc", **options)[0]


@pytest.fixture(scope="module", params=["fresh", "loaded", "format 1"])
def idata(request, tmp_path_factory):
    if request.param == "format 1":
        return warned(zoo.load, SAVED / "format_1_school.nc")[0].idata
    if request.param == "loaded":
        return reloaded(fresh(), tmp_path_factory.mktemp("arviz")).idata
    return fresh().idata


def test_every_plot_and_statistic_is_tested_or_has_a_reason_not_to_be():
    public = {
        name
        for name, function in inspect.getmembers(az, inspect.isfunction)
        if function.__module__.startswith(("arviz_stats", "arviz_plots"))
    }
    assert sorted([*CALLS, *NOT_APPLICABLE]) == sorted(public | {"extract"})


@pytest.mark.parametrize("name", CALLS)
def test_it_works(idata, name):
    result = CALLS[name](idata)
    if isinstance(result, az.PlotCollection):
        assert any(axes.has_data() for axes in result.viz["figure"].item().axes)
    else:
        assert result is not None
        assert "nan" not in str(result).split()


def test_rows_is_still_the_whole_likelihood_and_is_counted_once(idata):
    terms = idata["log_likelihood"]
    assert list(terms.data_vars) == list(terms.to_dataset()) == ["rows"]
    assert list(terms.ds) == ["I"]
    np.testing.assert_array_equal(terms["I"], terms["rows"])
    assert az.loo(idata).elpd == az.loo(idata, var_name="rows").elpd
    assert list(pickle.loads(pickle.dumps(idata))["log_likelihood"].ds) == ["I"]


def test_the_prior_and_its_density_are_the_models(idata):
    law, prior = stats.expon(scale=1 / 5), idata["prior"]
    assert stats.kstest(prior["overdispersion"].values.ravel(), law.cdf).pvalue > 1e-4
    np.testing.assert_allclose(
        idata["log_prior"]["overdispersion"], law.logpdf(idata["posterior"]["overdispersion"])
    )
    assert set(idata["log_prior"]) == {"beta", "gamma", "overdispersion"}
    assert set(prior) == set(idata["posterior"])
    np.testing.assert_allclose(prior["R0"], prior["beta"] / prior["gamma"])


def test_what_the_rates_imply_has_a_prior_too():
    prior = fresh().idata["prior"]
    np.testing.assert_allclose(prior["infectious_period"], 1 / prior["gamma"])
    growth = prior["beta"] - prior["gamma"]
    np.testing.assert_allclose(prior["doubling_time"], (np.log(2) / growth).where(growth > 0))


def test_arviz_sees_the_tree_depth_and_we_count_it_once():
    tree = fresh().idata.copy(deep=True)
    del tree["sample_stats"]["reached_max_treedepth"]
    tree["sample_stats"]["maxdepth_reached"].values[0, :20] = True
    fit = warned(zoo.Fit, fresh().model, tree)[0]
    assert az.diagnose(fit.idata, return_diagnostics=True)[1]["treedepth"]["n_max"] == 20
    again = warned(zoo.Fit, fit.model, fit.idata)[0]
    assert any(problem.startswith("20 of 300 draws reached") for problem in again.problems)


def test_arviz_can_open_a_new_file_by_itself(tmp_path):
    fresh().save(tmp_path / "fit.nc")
    with az.from_netcdf(tmp_path / "fit.nc") as tree:
        assert az.extract(tree).sizes["sample"] == 300
        assert az.loo(tree).elpd == az.loo(fresh().idata).elpd
        assert az.psense_summary(tree).equals(az.psense_summary(fresh().idata))
        later = warned(zoo.Fit, fresh().model, tree.sel(draw=slice(50, None)))[0].idata
        assert later["log_prior"].sizes["draw"] == later["log_likelihood"]["I"].sizes["draw"] == 100


def two_columns():
    return models.ode(cases.BLANKS, noise="poisson", initial={"I": 5})


def hierarchy():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("child", pm.Normal("parent", 5, 3), 4), observed=[1.0, 2.0])
    return model


KINDS = {
    "two columns with blanks": (two_columns, {}),
    "stepped": (lambda: models.ode(open_models.with_blanks()), {"sampler": "random_walk"}),
    "own, with blanks": (
        lambda: open_models.own_model(open_models.negative_binomial, open_models.with_blanks()),
        {},
    ),
    "two outbreaks": (open_models.two_outbreaks, {}),
}


@functools.cache
def of_kind(kind):
    build, options = KINDS[kind]
    return quick_fit(build(), **options)


@pytest.mark.parametrize("kind", KINDS)
def test_other_kinds_of_fit(kind, tmp_path):
    fit = of_kind(kind)
    loaded = reloaded(fit, tmp_path, model=fit.model)
    xr.testing.assert_equal(loaded.idata, fit.idata)
    tree = loaded.without_blanks()
    free = [name for name in tree["log_prior"] if name in tree["prior"]]
    sensitivity = az.psense_summary(tree, var_names=free)
    assert len(sensitivity) == len(tree["log_prior"])
    assert az.psense_summary(loaded.idata, var_names=free).equals(sensitivity)
    az.plot_prior_posterior(tree, var_names=free[:2])
    az.plot_ppc_rootogram(tree)
    az.plot_loo_pit(tree)
    shares = az.loo_pit(tree)
    for name, observed in tree["observed_data"].items():
        assert shares[name].shape == observed.shape
        assert ((shares[name] >= 0) & (shares[name] <= 1)).all()
        assert 0 < az.loo_metrics(tree, var_name=name).mean < observed.max()


def test_each_column_has_its_own_rows_and_its_own_terms():
    fit, frame = of_kind("two columns with blanks"), cases.BLANKS.frame
    tree = fit.without_blanks()
    with pytest.raises(KeyError):
        az.loo_pit(fit.idata)
    for name in frame:
        seen = frame[name].dropna()
        assert tree["observed_data"][name].to_series().to_dict() == seen.to_dict()
        every_row = fit.idata["posterior_predictive"][name]
        assert fit.idata["observed_data"][name].to_series().equals(frame[name])
        assert every_row.sizes["time"] == len(frame)
        np.testing.assert_array_equal(
            tree["posterior_predictive"][name], every_row.sel(time=seen.index)
        )
        first = fit.model.compile_logp(fit.model[name], sum=False, mode=cases.UNCOMPILED)
        point = {f"{x}_log__": np.log(tree["posterior"][x].values[0, 0]) for x in ("beta", "gamma")}
        np.testing.assert_allclose(tree["log_likelihood"][name][0, 0], first(point)[0], rtol=1e-4)
    assert az.loo(tree).n_data_points == len(frame)


@pytest.mark.parametrize("name", cases.FITS)
def test_every_released_kind_of_fit_gains_its_prior(name):
    fit = cases.load(cases.RECORDED / f"{name}.nc")[0]
    scalars = [rv.name for rv in fit.model.free_RVs if not rv.ndim]
    assert set(scalars) <= set(az.extract(fit.idata, keep_dataset=True))
    for group in ("prior", "log_prior"):
        assert np.isfinite(fit.idata[group].to_dataset()[scalars].to_dataarray()).all()
    kinds = {x.dtype.kind for x in fit.without_blanks()["posterior_predictive"].values()}
    assert kinds == ({"f"} if name == "gp_states" else {"i"})


@pytest.mark.parametrize("path", sorted(cases.RECORDED.glob("*.nc")), ids=lambda path: path.stem)
def test_a_released_file_keeps_every_value_under_its_own_label(path):
    idata = cases.load(path)[0].idata
    with xr.open_datatree(path, engine="h5netcdf") as stored:
        for name, group in stored.children.items():
            kept = idata[name].to_dataset()[list(group.data_vars)]
            xr.testing.assert_equal(kept, group.to_dataset().load())


def test_a_prior_that_rests_on_another_is_drawn_after_it():
    prior = fit_at(hierarchy(), {"parent": 0, "child": 0}, 4).idata["prior"]
    scatter = (prior["child"] - prior["parent"]).values.ravel()
    assert stats.kstest(scatter, stats.norm(0, 4).cdf).pvalue > 1e-4
    assert stats.kstest(prior["child"].values.ravel(), stats.norm(5, 5).cdf).pvalue > 1e-4


def test_no_prior_is_shown_that_is_not_the_models():
    flat = models.ode(school(), priors={"beta": "HalfFlat()"}, initial={"I": 1}, noise="poisson")
    assert set(fit_at(flat, open_models.RATES, 4).idata["prior"]) == {"gamma"}
    with hierarchy() as model:
        pm.Potential("small", -(model["child"] ** 2))
    assert not {"prior", "log_prior"} & set(fit_at(model, {"parent": 0, "child": 0}, 4).idata)


def test_the_prior_is_that_of_the_model_as_it_was_fitted():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", pm.Data("centre", 0.0), 1), observed=[1.0])
        fit = fit_at(model, {"mu": 1}, 4)
        pm.set_data({"centre": 100.0})
    assert abs(fit.idata["prior"]["mu"].mean()) < 0.2
    np.testing.assert_allclose(fit.idata["log_prior"]["mu"], stats.norm.logpdf(1))
    assert warned(zoo.Fit, model, fit.idata)[0].idata["prior"]["mu"].mean() > 99


def test_a_users_own_prior_draws_are_kept():
    tree = fresh().idata.copy()
    tree["prior"] = xr.DataTree(tree["posterior"].to_dataset())
    fit = warned(zoo.Fit, fresh().model, tree)[0]
    xr.testing.assert_equal(fit.idata["prior"]["beta"], tree["posterior"]["beta"])


def test_a_fit_that_is_only_forecast_never_pays_for_these_groups(monkeypatch):
    monkeypatch.delattr("zoo.results.conventions.prior_groups")
    fit = warned(zoo.Fit, fresh().model, fresh().idata)[0]
    assert fit.forecast(2)["I"].shape == (2, 150, 2)
    assert "R0" in repr(fit)


def test_a_failure_in_the_prior_does_not_cost_the_draws(monkeypatch, tmp_path):
    fit, usual = (warned(zoo.Fit, fresh().model, fresh().idata, seed=1)[0] for _ in range(2))
    expected = az.loo_metrics(usual.idata)
    monkeypatch.setattr("zoo.results.prior_groups.prior_draws", lambda *_: 1 / 0)
    with pytest.warns(zoo.ZooWarning, match="prior was left out.*ZeroDivisionError"):
        fit.save(tmp_path / "fit.nc")
    assert az.loo_metrics(fit.idata) == expected
