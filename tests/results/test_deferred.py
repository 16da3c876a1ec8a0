"""The pointwise log-likelihood and the predictions wait to be asked for, and don't change."""

import contextlib
import subprocess
import sys

import cloudpickle
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import zoo
from tests import open_models as own
from tests.fixed import fit_at
from tests.school import school
from zoo import models
from zoo.processes.kalman.family import KalmanFamily
from zoo.processes.ode import family as ode
from zoo.results import pointwise

GROUPS = ("log_likelihood", "posterior_predictive")
VALUES = own.RATES | {"overdispersion": 0.1}
BOTH = {"typical": 0.5, "gamma": 0.5, "north::beta": 1.7, "south::beta": 1.6}
BOTH |= {"north::alpha": 8, "south::overdispersion": 0.1}


def fitted(factory=models.ode, **options):
    return fit_at(factory(school(), initial={"I": 1}, **options), VALUES, 120)


def particle_fit():
    model = models.particle(school(), initial={"I": 1}, particles=20)
    others = {rv.name: model.initial_point().get(rv.name) for rv in model.free_RVs}
    return fit_at(model, others | VALUES, 120)


def calls_of(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or function(*given))
    return calls


def assert_same(fit, other):
    for group in GROUPS:
        xr.testing.assert_identical(fit.idata[group].to_dataset(), other.idata[group].to_dataset())


def test_nothing_but_idata_needs_them_and_the_data_are_solved_for_once(monkeypatch, tmp_path):
    terms = calls_of(monkeypatch, ode.OdeFamily, "log_likelihood")
    solves = calls_of(monkeypatch, ode, "solve_many")
    fit = fitted()
    repr(fit), fit.forecast(3), fit.plot_final_size(), fit.goodness()
    assert not set(GROUPS) & set(fit._tree.children)
    assert not [draws for _, draws, _ in terms if draws.count == 240]
    assert set(GROUPS) <= set(fit.idata.children)
    fit.save(tmp_path / "fit.nc")
    assert len([draws for _, draws, _ in terms if draws.count == 240]) == 1
    assert (
        len([1 for _, start, _, _, edges, _ in solves if len(start) == 240 and not edges[0]]) == 1
    )


def test_a_check_of_the_predictions_leaves_the_likelihood_waiting():
    assert set(GROUPS) & set(fitted(models.kalman)._tree.children) == {"posterior_predictive"}


def test_a_users_own_check_finds_both(monkeypatch):
    seen = set()
    monkeypatch.setattr(ode.OdeFamily, "problems", lambda _, idata: seen.update(idata) or [])
    fitted()
    assert seen >= set(GROUPS)


@pytest.mark.parametrize(
    "make", [fitted, particle_fit, lambda: fit_at(own.two_outbreaks(), BOTH, 120)]
)
def test_they_are_the_same_whatever_comes_first(make, tmp_path):
    first, later, saved = make(), make(), make()
    pickled = cloudpickle.loads(cloudpickle.dumps(make()))
    later.forecast(2), later.final_size(replicate=True)
    saved.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ZooWarning):
        loaded = zoo.load(tmp_path / "fit.nc", model=saved.model)
    for other in (later.outbreak(later.outbreaks[-1]), later, pickled, loaded):
        assert_same(first, other)


def test_they_are_of_the_model_and_the_data_as_they_were():
    def make():
        data, weights = school(), np.array([1.0, 2.0])
        with pm.Model(coords={"survey": ["a", "b"]}) as model:
            values = zoo.parameters(models.SIR, {"gamma": pm.Data("known", 0.5)})
            zoo.observe(data, zoo.trajectory(data, models.SIR, values, initial={"I": 1}))
            seen = pm.Data("seen", [1.5, 3.0], dims="survey")
            pm.Normal("found", values["beta"] * weights, observed=seen, dims="survey")
        return fit_at(model, {"beta": 1.7, "overdispersion": 0.1}, 120), data, weights

    fit, data, weights = make()
    with fit.model:
        pm.set_data({"known": 0.9, "seen": [7.0, 8.0, 9.0]}, coords={"survey": ["x", "y", "z"]})
        pm.Normal("more", observed=1.0)
    data.frame.iloc[3] = 500
    weights *= 10
    assert_same(fit, make()[0])


def test_those_of_another_model_are_replaced():
    fit = fitted()
    with pytest.warns(zoo.ZooWarning):
        other = zoo.Fit(models.ode(school(), initial={"I": 3}), fit.idata, seed=0)
    direct = fit_at(models.ode(school(), initial={"I": 3}), VALUES, 120)
    assert_same(other, direct)


def test_an_interruption_is_made_good_and_a_failure_costs_no_draws(monkeypatch):
    def failing(error):
        def fail(*_):
            raise error

        return fail

    fit, broken = fitted(), fitted()
    with monkeypatch.context() as patch:
        patch.setattr(ode.OdeFamily, "log_likelihood", failing(KeyboardInterrupt()))
        with pytest.raises(KeyboardInterrupt):
            _ = fit.idata
        patch.setattr(ode.OdeFamily, "log_likelihood", failing(ZeroDivisionError()))
        with pytest.warns(zoo.ZooWarning, match="log_likelihood was left out.*ZeroDivision"):
            assert "posterior" in broken.idata.children
    assert_same(fit, fitted())


@pytest.mark.parametrize(("progress", "seconds"), [(True, 60), (True, 0), (False, 60)])
def test_a_bar_is_shown_if_it_is_wanted_and_the_wait_is_long(monkeypatch, progress, seconds):
    shown, plain = [], fitted(models.kalman)
    with pytest.warns(zoo.ZooWarning):
        fit = zoo.Fit(plain.model, plain._tree, seed=0, progress=progress)
    _ = plain.idata

    def bar(show, total):
        shown.append(show)
        return contextlib.nullcontext(lambda stage, done: None)

    monkeypatch.setattr(pointwise, "progress_bar", bar)
    monkeypatch.setattr(pointwise, "perf_counter", iter([0, seconds]).__next__)
    parts = calls_of(monkeypatch, KalmanFamily, "log_likelihood")
    assert_same(fit, plain)
    assert shown == [progress and seconds > 0]
    assert [draws.count for _, draws, _ in parts] == [100, 100, 40]


def test_building_a_model_and_importing_a_fit_need_no_slow_library():
    code = (
        "import sys, zoo; zoo.Fit; zoo.blocks.chain\n"
        "zoo.models.ode(zoo.datasets.load('influenza_boarding_school_1978'))\n"
        "assert not {'matplotlib', 'scipy.stats', 'arviz_stats'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
