import arviz as az
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats

import zoo
from tests.reference import assert_converged, fit_with_problems
from zoo import InputError
from zoo.compile.kernels import Kernels
from zoo.compile.ops import KernelOp
from zoo.observation import count_kernel
from zoo.steps import AdaptiveMetropolis, RandomWalk

STEPS = [RandomWalk, AdaptiveMetropolis]
COVARIANCE = np.array([[4, 0.0198], [0.0198, 1e-4]])  # a correlation of 0.99, on unequal scales


def sample(step, model, **options):
    settings = {"draws": 2000, "tune": 200, "chains": 2, "cores": 1, "random_seed": 1} | options
    return pm.sample(
        step=step, model=model, quiet=True, compute_convergence_checks=False, **settings
    )


def assert_mean(draws, exact):
    assert abs(float(draws.mean()) - exact) < 4 * float(zoo.batch_means_mcse(draws))


@pytest.fixture(scope="module")
def target():
    """A correlated normal beside a bounded variable."""
    with pm.Model() as model:
        x = pm.Flat("x", shape=2)
        offset = x - np.array([10, -3])
        pm.Potential("normal", -(offset[:, None] * np.linalg.inv(COVARIANCE) * offset).sum() / 2)
        pm.Beta("share", 2, 5)
    return model


@pytest.fixture(scope="module")
def steps(target):
    return {kind: kind(model=target) for kind in STEPS}


@pytest.mark.parametrize("kind", STEPS)
def test_a_correlated_normal_and_a_bounded_variable(kind, target, steps):
    idata = sample(steps[kind], target)
    x, share = idata["posterior"]["x"], idata["posterior"]["share"]
    first, second = x[..., 0] - 10, x[..., 1] + 3
    for draws, exact in [
        (first, 0),
        (second, 0),
        (first**2, COVARIANCE[0, 0]),
        (first * second, COVARIANCE[0, 1]),
        ((first - 198 * second) ** 2, 4 * (1 - 0.99**2)),
        (share, 2 / 7),
        (share < 0.1, stats.beta.cdf(0.1, 2, 5)),
    ]:
        assert_mean(draws.astype(float), exact)
    # About 32% is what the best proposal gets in three dimensions.
    assert 0.28 < float(idata["sample_stats"]["accepted"].mean()) < 0.36


def test_the_proposal_is_scaled_from_the_hessian_at_the_mode(steps):
    proposal = steps[RandomWalk].proposal / (2.4**2 / 3)
    np.testing.assert_allclose(proposal[:2, :2], COVARIANCE, rtol=1e-4)
    # On the logit scale the Beta's curvature is ab / (a + b). The differences are wide on purpose.
    assert proposal[2, 2] == pytest.approx(7 / 10, rel=0.01)


def test_adaptation_is_the_covariance_of_everything_visited(steps):
    step = steps[AdaptiveMetropolis]
    step.setup_chain(np.random.default_rng(0), 0, 0)
    first, runs = step.proposal, [step.modes[0].position[None]]
    for sweeps in (1, 298, 1, 700):
        np.testing.assert_array_equal(step.proposal == first, sum(map(len, runs)) <= 300)
        runs.append(step.run(step.target.unflatten(runs[-1][-1]), sweeps)[0])
    expected = 2.4**2 / 3 * np.cov(np.vstack(runs[1:]).T)
    np.testing.assert_allclose(step.proposal, expected, rtol=1e-5)


def test_adaptation_recovers_from_a_bad_first_proposal(target):
    start = {"x": [10, -3], "share": 0.3}
    idata = sample(AdaptiveMetropolis(model=target, proposal=100, start=start), target)
    assert_mean((idata["posterior"]["x"][..., 0] - 10) ** 2, COVARIANCE[0, 0])


def test_chains_start_apart_unless_told_where(target):
    step = RandomWalk(model=target, sweeps=1)
    short = {"draws": 6, "tune": 0, "chains": 6}
    firsts = sample(step, target, **short)["posterior"]["x"].values[:, 0, 0]
    assert len(set(firsts)) == 6
    assert abs(firsts.mean() - 10) < 5
    far = sample(step, target, initvals={"x": [500.0, 0.0]}, **short)["posterior"]["x"]
    assert (far[..., 0] > 450).all()


def test_a_seed_repeats_and_both_steps_pickle_under_spawn(target):
    compound = [RandomWalk([target["x"]], model=target)]
    compound.append(AdaptiveMetropolis([target["share"]], model=target))
    one = sample(compound, target, draws=100)["posterior"]
    two = sample(compound, target, draws=100, cores=2, mp_ctx="spawn")["posterior"]
    xr.testing.assert_equal(one, two)
    assert not np.any(one["share"].values[0] == one["share"].values[1])


def test_trans_acceptance_on_the_prior_and_batch_means_on_a_long_chain():
    with pm.Model():
        pm.LogNormal("beta", 0, 100)
        pm.LogNormal("gamma", 0, 100)
        step = RandomWalk(proposal=3 * 100**2, sweeps=1)
    point, runs, accepted = step.target.unflatten(np.zeros(2)), [], []
    step.setup_chain(np.random.default_rng(1), 0, 0)
    for _ in range(100):
        visited, share = step.run(point, 4000)
        point = step.target.unflatten(visited[-1])
        runs.append(visited[:, 0])
        accepted.append(share)
    assert abs(np.mean(accepted) - (1 - np.sqrt(3 / 7))) < 4 * stats.sem(accepted)

    # 1,264 batches give the error to 2%, and ArviZ's is about as uncertain.
    chains = xr.Dataset({"x": (("chain", "draw"), np.reshape(runs, (4, -1)))})
    assert float(zoo.batch_means_mcse(chains)["x"]) == pytest.approx(
        float(az.mcse(chains)["x"]), rel=0.1
    )


@pytest.mark.parametrize("sampler", ["auto", "random_walk"])
def test_a_model_without_gradients(sampler):
    counts = np.array([3.0, 0, 7, 2])
    with pm.Model() as model:
        rate = pm.Gamma("rate", 2, 1)
        opaque = KernelOp(Kernels(count_kernel.__name__), "count_logp", (1, 1, 1))
        pm.Potential("counts", opaque(counts, pt.full(4, rate), 0.0)[0].sum())
    with pytest.raises(InputError, match="It takes 'auto', 'adaptive_metropolis', 'random_walk'"):
        zoo.fit(model, sampler="nuts")
    fit = fit_with_problems(model, sampler=sampler, seed=1, cores=1)
    assert_converged(fit)
    assert_mean(fit.idata["posterior"]["rate"], 14 / 5)
    assert_mean(fit.idata["posterior"]["rate"] ** 2, 14 * 15 / 25)


@pytest.fixture(scope="module")
def mixed():
    with pm.Model() as model:
        on = pm.Bernoulli("on", 0.3)
        pm.Normal("level", on, 1)
    return model


@pytest.mark.parametrize("kind", STEPS)
def test_in_a_compound_with_pymcs_own_step(kind, mixed):
    posterior = sample(kind([mixed["level"]], model=mixed), mixed)["posterior"]
    assert_mean(posterior["on"].astype(float), 0.3)
    assert_mean(posterior["on"] * posterior["level"], 0.3)
    assert_mean(posterior["level"] ** 2, 1.3)


def test_a_discrete_variable_is_refused(mixed):
    with pytest.raises(InputError, match="on is discrete"):
        RandomWalk(model=mixed)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sweeps": 0}, "sweeps must be"),
        ({"proposal": [1, 1]}, "3 by 3"),
        ({"proposal": -1}, "variance above zero"),
        ({"proposal": "wide"}, "proposal is 'wide'"),
        ({"start": {"x": [0, 0]}}, "no value for share"),
        ({"start": {"x": [0, 0], "share": 2}}, "ruled out"),
        ({"start": {"x": [0, 0, 0], "share": 0.5}}, "wrong shape"),
    ],
)
def test_bad_options(target, options, message):
    with pytest.raises(InputError, match=message):
        AdaptiveMetropolis(model=target, **options)
