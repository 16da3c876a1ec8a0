import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.reference import fit_with_problems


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
    assert (target(once), target(twice)) == (0.9, 0.99)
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
    assert (target(loaded), loaded.problems) == (0.99, fit.problems)


@pytest.mark.parametrize(("at", "diverges"), [(100, False), (0, True)])
def test_a_run_with_no_divergences_or_with_many_is_kept(at, diverges):
    fit = walled(at, 1e12)
    assert target(fit) == 0.9
    assert bool(divergences(fit)) is diverges
