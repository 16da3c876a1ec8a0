import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from zoo import InputError, models
from zoo.compile.density import Density
from zoo.inference.modes import (
    ValuesOnly,
    candidates,
    find_modes,
    laplace_approximation,
    with_scales_held,
)


def find_modes_by_values(log_densities, tried):
    return find_modes(ValuesOnly(log_densities), tried)


def starts(size):
    return np.random.default_rng(0).uniform(-2, 2, (100, size))


@pytest.mark.parametrize("seed", range(5))
def test_normals_whose_scales_differ_ten_thousandfold(seed):
    rng = np.random.default_rng(seed)
    root = np.geomspace(1e-3, 10, 5)[:, None] * stats.ortho_group.rvs(5, random_state=rng)
    centre, inverse = rng.normal(size=5), np.linalg.inv(root)
    (mode,) = find_modes_by_values(
        lambda x: -(((x - centre) @ inverse) ** 2).sum(axis=1) / 2, starts(5)
    )
    assert mode.distance(centre) < 1e-3
    np.testing.assert_allclose(inverse.T @ mode.covariance @ inverse, np.eye(5), atol=1e-3)


def test_the_mode_with_most_mass_comes_first_though_it_is_lower():
    def log_densities(x):
        narrow = np.log(0.2) + stats.norm.logpdf(x[:, 0], -1.5, 0.05)
        return np.logaddexp(narrow, np.log(0.8) + stats.norm.logpdf(x[:, 0], 1.5, 0.4))

    wide, narrow = find_modes_by_values(log_densities, starts(1))
    assert (wide.position[0], narrow.position[0]) == pytest.approx((1.5, -1.5), abs=1e-3)
    assert np.exp(wide.log_mass - narrow.log_mass) == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize(
    "distribution",
    [stats.laplace(), stats.expon(), stats.uniform(-1, 2)],
    ids=lambda x: x.dist.name,
)
def test_a_kink_a_wall_or_a_plateau_still_gives_a_usable_scale(distribution):
    mode = laplace_approximation(
        ValuesOnly(lambda x: distribution.logpdf(x[:, 0])), np.array([0.3])
    )
    assert 0.1 < np.sqrt(mode.covariance[0, 0]) / distribution.std() < 10


def test_a_density_that_is_nowhere_finite():
    with pytest.raises(InputError, match="at all 100 starting points"):
        find_modes_by_values(lambda x: np.full(len(x), -np.inf), starts(2))


def test_the_search_keeps_out_of_a_curves_funnel():
    counts = np.random.default_rng(0).negative_binomial(2, 0.02, 26)
    weeks = pd.DataFrame({"cases": counts}, pd.date_range("2024-01-07", periods=26, freq="7D"))
    model = models.gp_transmission(zoo.Outbreak(weeks, 1_000_000), priors={"gamma": 0.2})
    density = Density(model)
    tried = candidates(model, density.point, np.random.default_rng(0))

    def amplitude(searched):
        mode = find_modes(searched, tried)[0]
        return np.exp(density.unflatten(mode.position[None])["beta_amplitude_log__"][0])

    assert amplitude(density) < 1e-4
    assert amplitude(with_scales_held(model, density, density.point)) > 0.05
