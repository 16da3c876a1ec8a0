"""`zoo.fit` mends what the user left to it, and no remedy is what was already tried."""

import re
from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import zoo
from tests import published
from tests.reference import fit_with_problems
from tests.school import warned
from zoo import models
from zoo.inference.mending import BUDGET, MAX_RUNS, mended
from zoo.inference.settings import USUAL_DRAWS, Settings


def walled(at, steepness, **options):
    """A fit to a standard normal that is cut off by a wall, into which large steps diverge."""
    with pm.Model() as model:
        x = pm.Normal("x")
        pm.Potential("wall", -steepness * pm.math.maximum(x - at, 0) ** 2)
    return fit_with_problems(model, seed=1, draws=4000, **options)


def divergences(fit):
    return int(fit.idata["sample_stats"]["diverging"].sum())


def target(fit):
    return fit.idata["sample_stats"].attrs["target_accept"]


def remedy(fit):
    (problem,) = (x for x in fit.problems if "diverged" in x)
    return problem


def test_a_few_divergences_are_mended_unless_the_user_set_the_steps():
    once, twice = walled(3, 100, target_accept=0.9), walled(3, 100)
    assert (target(once), target(twice)) in ((0.9, 0.99), (0.9, 0.999))
    assert "target_accept=0.99" in remedy(once)
    assert divergences(twice) < divergences(once) / 4
    assert twice.idata["posterior"]["x"].shape == (4, 4000)


def test_divergences_that_remain_are_reported_with_another_remedy(tmp_path):
    fit = walled(3.3, 1e12)
    assert "steps were already small" in remedy(fit)
    assert "target_accept" not in remedy(fit)
    x, exact = fit.summary().loc["x"], stats.truncnorm(-float("inf"), 3.3)
    assert x["mean"] == pytest.approx(exact.mean(), abs=4 * x["mcse_batch"])
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ZooWarning):
        loaded = zoo.load(tmp_path / "fit.nc", model=fit.model)
    assert (target(loaded), loaded.problems) == (target(fit), fit.problems)


@pytest.mark.parametrize(("at", "diverges"), [(100, False), (0, True)])
def test_a_run_with_no_divergences_or_with_many_is_kept(at, diverges):
    fit = walled(at, 1e12)
    assert target(fit) == 0.9
    assert bool(divergences(fit)) is diverges


def banana():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x") ** 2, 0.6)
    return model


@pytest.mark.usefixtures("fresh_processes")
@pytest.mark.parametrize("cores", [1, 2])
def test_too_few_effective_draws_are_mended_unless_the_user_set_the_draws(cores):
    options = {"sampler": "random_walk", "seed": 1, "chains": 2, "cores": cores}
    once, more = (fit_with_problems(banana(), **options | x) for x in ({"draws": 1000}, {}))
    assert once.idata["sample_stats"].attrs["runs"] == 1
    assert more.idata["sample_stats"].attrs["thin"] > 1
    assert more.idata["posterior"]["x"].shape == (2, 1000)
    assert "sampler" in {x.kind for x in once.problems} - {x.kind for x in more.problems}
    y = more.summary().loc["y"]
    assert y["mean"] == pytest.approx(1, abs=4 * y["mcse_batch"])


def tree(values, **statistics):
    groups = {"posterior": {"x": values}, "sample_stats": statistics}
    return xr.DataTree.from_dict(
        {
            k: xr.Dataset({n: (("chain", "draw"), x) for n, x in v.items()})
            for k, v in groups.items()
        }
    )


def problems_of(idata):
    with pm.Model() as model:
        pm.Normal("x", 0, 100)
    return warned(zoo.Fit, model, idata, seed=1)[0].problems


@pytest.mark.parametrize("enough", [1000, 350])
def test_a_run_that_never_improves_stays_within_the_budget_and_gets_new_advice(enough):
    slow = np.sin(np.arange(4000) / 20).reshape(4, 1000)
    works = []

    def run(settings):
        target = settings.target_accept or 0.9
        steps = 8 * 2 ** round(np.log10(0.1 / (1 - target)))
        if settings.thin == 1:  # as NUTS shortens its warm-up
            settings = replace(settings, tune=enough)
        works.append(steps * settings.total)
        diverging = np.arange(4000).reshape(4, 1000) < 3
        idata = tree(slow, diverging=diverging, n_steps=np.full((4, 1000), steps * settings.thin))
        idata["sample_stats"].attrs |= {"target_accept": target, "tune": settings.tune}
        return idata, []

    idata, _ = mended(run, Settings.checked(USUAL_DRAWS, 1000, 4, 1, False, None), ["x"])
    assert 1 < len(works) <= MAX_RUNS
    assert sum(works) <= BUDGET * works[0]
    advice = " ".join(problems_of(idata))
    assert int(re.search(r"draws=(\d+)", advice)[1]) > 1000 * idata["sample_stats"].attrs["thin"]
    assert "target_accept" not in advice


@pytest.mark.parametrize("name", ["maxdepth_reached", "reached_max_treedepth"])
def test_the_largest_tree_depth_and_a_low_energy_fraction_are_problems(name):
    rng = np.random.default_rng(0)
    x, energy = rng.normal(size=(2, 4, 1000))
    assert problems_of(tree(x, energy=energy, **{name: x > 9})) == []
    deep, low = problems_of(tree(x, energy=energy.cumsum(axis=1), **{name: x > 1}))
    assert f"{(x > 1).sum()} of 4000 draws reached the largest tree depth" in deep
    assert "energy fraction" in low
    assert deep.kind == low.kind == "sampler"


def test_a_lone_case_is_not_told_to_use_the_function_that_it_did():
    priors = {"beta": "Gamma(2, 10)", "gamma": "Gamma(2, 10)"}
    for options in ({}, {"priors": priors}):
        model = models.removal_times(zoo.Events([4.0], 50), **options)
        fit = fit_with_problems(model, seed=1, cores=1, draws=1000)
        assert not any("zoo.fit" in x or "infection_times" in x for x in fit.problems)


def test_one_posterior_gets_one_verdict_from_the_number_that_is_shown():
    model, verdicts = published.kikwit_chain(models.chain_poisson, 50), set()
    for seed in range(8):
        fit = fit_with_problems(model, seed=seed, cores=1, tune=10)
        stretches = [x for x in fit.problems if "long stretches" in x]
        shown = fit.goodness()["autocorrelation"].max()
        assert all(f"autocorrelation {shown:.2f}" in x for x in stretches)
        verdicts.add(len(stretches))
    assert len(verdicts) == 1
