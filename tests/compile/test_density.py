import numpy as np
import pymc as pm
import pytest
from scipy import stats

from zoo.compile.density import Density
from zoo.inference.nuts import Nuts
from zoo.inference.settings import Settings


def regression(rows, columns, prior_sd=2.0):
    """Data of three types and two layouts, and a free variable whose length follows the data."""
    rng = np.random.default_rng([rows, columns])
    design, counts = rng.normal(size=(columns, rows)).T, rng.integers(0, 9, rows)
    used = rng.random(rows) < 0.7
    with pm.Model(coords={"term": [f"x{i}" for i in range(columns)]}) as model:
        shift = pm.Normal("shift", 0, prior_sd)
        slopes = pm.Normal("slopes", 0, 1, dims="term")
        errors = pm.Data("counts", counts) - shift - pm.Data("design", design) @ slopes
        pm.Potential("fit", -0.5 * (errors**2 * pm.Data("used", used)).sum())
        pm.Deterministic("doubled", 2 * slopes, dims="term")

    def exact(position):
        errors = (counts - position[0] - design @ position[1:]) * used
        sds = np.array([prior_sd, *np.ones(columns)])
        logp = stats.norm.logpdf(position, 0, sds).sum() - errors @ errors / 2
        return logp, np.array([errors.sum(), *errors @ design]) - position / sds**2

    return model, exact


def test_one_graph_serves_every_size_and_other_numbers():
    cases = [regression(5, 2), regression(9, 4), regression(5, 2, prior_sd=3.0)]
    densities = [Density(model) for model, _ in cases]
    assert len({density._prepared[0] for density in densities}) == 1
    for density, (_, exact) in zip(densities, cases, strict=True):
        position = np.random.default_rng(0).normal(size=len(density.start))
        logp, gradient = density(position)
        assert logp == pytest.approx(exact(position)[0], rel=1e-8)
        assert gradient == pytest.approx(exact(position)[1], rel=1e-10)


def test_a_point_without_a_finite_density_is_rejected():
    density = Density(regression(5, 2)[0])
    for bad in (np.nan, np.inf, 1e200):
        logp, gradient = density(np.array([bad, 0, 0]))
        assert logp == -np.inf and not gradient.any()


def test_each_draw_keeps_its_labels_statistics_and_derived_values():
    model, exact = regression(9, 4)
    settings = Settings.checked(400, 50, 3, 1, False, None)
    trace, _ = Nuts(model, np.random.default_rng(0))(settings)
    posterior = trace["posterior"]
    assert dict(posterior.sizes) == {"chain": 3, "draw": 400, "term": 4}
    assert list(posterior["term"].values) == ["x0", "x1", "x2", "x3"]
    assert (posterior["doubled"] == 2 * posterior["slopes"]).all()
    for chain, draw in ((0, 0), (1, 250), (2, 399)):
        position = np.hstack([posterior[name][chain, draw] for name in ("shift", "slopes")])
        assert trace["sample_stats"]["logp"][chain, draw] == pytest.approx(exact(position)[0])
