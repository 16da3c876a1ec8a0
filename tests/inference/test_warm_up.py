"""A short warm-up and other coordinates leave the posterior as it is."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

from tests.examples import school_fit, school_model
from tests.oracles import central_differences
from tests.reference import fit_with_problems
from zoo.building.curve import mark_smoothing
from zoo.compile.density import Density
from zoo.inference.coordinates import Coordinates
from zoo.inference.mixing import diagnostics
from zoo.inference.straightening import straightened, whitened


def tune_of(fit):
    return fit.idata["sample_stats"].attrs["tune"]


def test_only_a_warm_up_that_was_left_out_is_shortened():
    given = fit_with_problems(school_model(), seed=1, tune=1000, draws=100)
    with pm.Model() as large:
        pm.Normal("x", shape=50)
    assert tune_of(school_fit()) == 350
    assert tune_of(given) == tune_of(fit_with_problems(large, seed=1, draws=100)) == 1000


@pytest.mark.parametrize("bent", [False, True])
def test_the_density_in_other_coordinates_has_their_jacobian(bent):
    with pm.Model() as model:
        pm.StudentT("x", 5, mu=np.arange(4), sigma=2)
    density, rng = Density(model), np.random.default_rng(0)
    root, z, bends = rng.normal(size=(4, 4)), rng.normal(size=4), rng.normal(0, 0.3, (4, 6, 5))
    for k, weights in enumerate(bends):
        weights[2:] = np.tril(weights[2:]) * (np.arange(4) < k)[:, None]
    coordinates = Coordinates(rng.normal(size=4), root, bends if bent else None)
    routine, (position, log_volume) = coordinates.routine(density.routine), coordinates.positions(z)

    shifts = 1e-6 * np.eye(4)
    jacobian = (coordinates.positions(z + shifts)[0] - coordinates.positions(z - shifts)[0]) / 2e-6
    assert log_volume == pytest.approx(
        np.log(np.linalg.det(jacobian) / np.linalg.det(root)), abs=1e-7
    )
    logp, gradient = routine.with_gradient(z)
    assert logp == pytest.approx(density(position)[0] + log_volume, rel=1e-12)
    assert gradient == pytest.approx(central_differences(lambda z: routine.with_gradient(z)[0], z))
    assert routine.with_gradient(np.full(4, np.nan))[0] == -np.inf


def bent_funnel():
    """y follows a curved ridge along x, whose width is set by w."""
    with pm.Model() as model:
        x, w = pm.Normal("x"), pm.Normal("w")
        pm.Normal("y", x + x**2 / 10, 0.2 * pt.exp(w / 3))
    return model


def test_a_bent_funnel_is_made_close_to_a_standard_normal():
    density, rng = Density(bent_funnel()), np.random.default_rng(0)
    x, w, score = rng.normal(size=(3, 600))
    draws = np.column_stack([x, w, x + x**2 / 10 + 0.2 * np.exp(w / 3) * score])
    gradients = np.array([density(draw)[1] for draw in draws])

    def divergence(coordinates):
        routine = coordinates.routine(density.routine)
        fresh = np.random.default_rng(1).normal(size=(500, 3))
        return np.median([((routine.with_gradient(z)[1] + z) ** 2).sum() for z in fresh])

    linear = whitened(Coordinates(np.zeros(3), np.eye(3)), draws, gradients)
    assert divergence(straightened(draws, gradients)) < divergence(linear) / 4


def test_a_bent_funnel_keeps_its_tails_and_its_log_density():
    fit = fit_with_problems(model := bent_funnel(), seed=1, draws=4000)
    assert "sampler" not in {x.kind for x in fit.problems}
    assert fit.idata["sample_stats"].attrs["target_accept"] >= 0.95  # so it was straightened
    x, y, w = (fit.idata["posterior"][name].values for name in "xyw")
    for score in (x, w, (y - x - x**2 / 10) / (0.2 * np.exp(w / 3))):
        for level in (0.005, 0.05, 0.5, 0.95, 0.995):
            below = (score < stats.norm.ppf(level)).astype(float)
            error = np.sqrt(level * (1 - level) / diagnostics(below)[0])
            assert below.mean() == pytest.approx(level, abs=4 * error)
    logp = Density(model)(np.array([x[1, 5], w[1, 5], y[1, 5]]))[0]
    assert fit.idata["sample_stats"]["logp"][1, 5] == pytest.approx(logp)


def test_draws_and_gradients_give_a_normals_covariance_far_better_than_draws_alone():
    rng = np.random.default_rng(0)
    root = np.geomspace(0.3, 3, 8)[:, None] * stats.ortho_group.rvs(8, random_state=rng)
    inverse, draws = np.linalg.inv(root), rng.normal(size=(500, 8)) @ root.T

    def error(covariance):
        return np.abs(inverse @ covariance @ inverse.T - np.eye(8)).max()

    found = whitened(Coordinates(np.zeros(8), np.eye(8)), draws, -draws @ inverse.T @ inverse).root
    assert error(found @ found.T) < error(np.cov(draws.T)) / 2


def test_a_curve_sampled_in_whitened_coordinates_has_its_exact_posterior():
    """A random walk seen with noise, whose scale is integrated by quadrature."""
    rng, size = np.random.default_rng(0), 25
    seen = np.cumsum(rng.normal(0, 0.3, size)) + rng.normal(0, 0.5, size)
    with pm.Model() as model:
        scale = pm.LogNormal("scale", -1, 0.4)
        walk = mark_smoothing(scale * pt.cumsum(pm.Normal("steps", shape=size)), [scale])
        pm.Deterministic("last", walk[-1])
        pm.Normal("seen", walk, 0.5, observed=seen)
    fit = fit_with_problems(model, seed=1)
    assert tune_of(fit) == 500
    assert not fit.problems

    logs, shape = np.linspace(-4, 2, 301), np.minimum.outer(*[np.arange(1, size + 1)] * 2)
    weights, lasts = stats.norm.pdf(logs, -1, 0.4), np.empty(len(logs))
    for i, prior in enumerate(np.exp(2 * logs)[:, None, None] * shape):
        whole = prior + 0.25 * np.eye(size)
        weights[i] *= stats.multivariate_normal(cov=whole).pdf(seen)
        lasts[i] = prior[-1] @ np.linalg.solve(whole, seen)
    for name, values in {"scale": np.exp(logs), "last": lasts}.items():
        draws = fit.idata["posterior"][name].values
        error = draws.std() / np.sqrt(diagnostics(draws)[0])
        assert draws.mean() == pytest.approx(np.average(values, weights=weights), abs=4 * error)
