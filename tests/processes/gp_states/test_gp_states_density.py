"""The density of gp_states against scipy's, and its bad input. No PyMC graph is compiled."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import zoo
from zoo import datasets, models
from zoo.building.attaching import family_of
from zoo.compile.graphs import UNCOMPILED
from zoo.processes.gp_states.process import NUGGET, fit_hyperparameters

SCHOOL = datasets.load("influenza_boarding_school_1978")
TIMES = np.arange(15.0)
GAPPED = zoo.Outbreak(
    pd.DataFrame({"I": SCHOOL.frame["I"].to_numpy()}, TIMES[1:]).drop(index=[4, 9]), 763
)


def joint_covariance(process):
    """Of the process and then its derivative, by differences of the covariance function."""

    def k(shift, other):
        lags = np.subtract.outer(TIMES + shift, TIMES + other)
        return process.amplitude**2 * np.exp(-(lags**2) / (2 * process.length**2))

    h, eye = 1e-3, np.eye(15)
    across = (k(h, 0) - k(-h, 0)) / (2 * h)
    own = (k(h, h) - k(h, -h) - k(-h, h) + k(-h, -h)) / (4 * h**2)
    mismatch = (0.1 * process.amplitude / process.length) ** 2
    nugget = NUGGET * process.amplitude**2
    return np.block([[k(0, 0) + nugget * eye, across.T], [across, own + mismatch * eye]])


def conditional(covariance, wanted, given, values):
    gain = covariance[np.ix_(wanted, given)] @ np.linalg.inv(covariance[np.ix_(given, given)])
    left = covariance[np.ix_(wanted, wanted)] - gain @ covariance[np.ix_(given, wanted)]
    return gain @ values, (left + left.T) / 2


def oracle(form, processes, states, beta, gamma, sigma):
    s, i = np.column_stack([[762, 1], states])
    drifts = (-beta * s * i / 763, beta * s * i / 763 - gamma * i)
    seen, y, total = GAPPED.frame.index.to_numpy(int), GAPPED.frame["I"].to_numpy(), 0
    for x, drift, process in zip((s, i), drifts, processes, strict=True):
        covariance, gaps = joint_covariance(process), x - process.mean
        if form == "matching" or x is s:
            total += stats.multivariate_normal(None, covariance).logpdf(np.r_[gaps, drift])
        else:
            total += stats.multivariate_normal(None, covariance[:15, :15]).logpdf(gaps)
            mean, left = conditional(covariance, seen, [0, *range(15, 30)], np.r_[gaps[0], drift])
            noisy = left + sigma**2 * np.eye(len(seen))
            total += stats.multivariate_normal(process.mean + mean, noisy).logpdf(y)
    return total + (stats.norm.logpdf(y, i[seen], sigma).sum() if form == "matching" else 0)


@pytest.mark.parametrize("form", ["matching", "integrated"])
def test_the_density_is_the_published_one(form):
    model = models.gp_states(GAPPED, form=form, mismatch=0.1, initial={"I": 1})
    outputs = [model.logp(model.observed_RVs), *model.replace_rvs_by_values([model["states"]])]
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, mode=UNCOMPILED)
    rng, ours, theirs = np.random.default_rng(1), [], []
    for _ in range(4):
        values = {"beta": 1.7, "gamma": 0.45, "sigma": 20}
        values = {name: x * rng.uniform(0.7, 1.3) for name, x in values.items()}
        point = {f"{name}_log__": np.log(x) for name, x in values.items()}
        logp, states = evaluate(point | {"whitened": rng.standard_normal((2, 14))})
        ours.append(logp)
        # The states are linear in the variable that is sampled, so its Jacobian is this matrix.
        point["whitened"] = np.zeros((2, 14))
        moved = [evaluate(point | {"whitened": x.reshape(2, 14)})[1] for x in np.eye(28)]
        jacobian = np.linalg.slogdet(np.reshape(moved - evaluate(point)[1], (28, 28)))[1]
        theirs.append(oracle(form, family_of(model).processes, states, **values) + jacobian)
    np.testing.assert_allclose(np.diff(ours), np.diff(theirs), rtol=1e-4)


def test_hyperparameters_of_a_drawn_process_are_recovered():
    rng, times = np.random.default_rng(1), np.arange(200.0)
    covariance = 50**2 * np.exp(-(np.subtract.outer(times, times) ** 2) / (2 * 4**2))
    drawn = rng.multivariate_normal(np.zeros(200), covariance + 5**2 * np.eye(200))
    amplitude, length, noise = fit_hyperparameters(times, drawn, 1, 200)
    # About three standard errors each, for 50 independent stretches of the curve.
    assert amplitude == pytest.approx(50, rel=0.4)
    assert length == pytest.approx(4, rel=0.2)
    assert noise == pytest.approx(5, rel=0.2)


def table(**columns):
    frame = pd.DataFrame(columns, dtype=float)
    return zoo.Outbreak(frame.set_axis(frame.index + 1), 1000)


HILL = 10 + 100 * np.sin(np.arange(12) / 4)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (SCHOOL, {"form": "match"}, "Unknown form 'match': did you mean 'matching'"),
        (SCHOOL, {"mismatch": 0}, "mismatch must be a number above zero"),
        (SCHOOL, {"mismatch": 1e-9}, "For no mismatch, use models.ode"),
        (SCHOOL, {"length": -1}, "length must be a number above zero"),
        (SCHOOL, {"noise": "negbin"}, "independent normal errors"),
        (SCHOOL, {"observe": {"I": "I + R"}}, "one whole compartment.*models.kalman"),
        (SCHOOL, {"priors": {"beta": zoo.curves.RandomWalk()}}, "takes no curves"),
        (table(cases=HILL.round()), {}, "'cases' counts a flow.*models.kalman"),
        (table(I=[10, 20, 30]), {}, "has 3 rows.*at least 5"),
        (table(I=[10] * 8), {}, "1 different values"),
        (table(I=np.arange(301)), {}, "at most 300 rows.*models.kalman"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(zoo.InputError, match=message):
        models.gp_states(data, **options)


def test_small_counts_name_a_better_model():
    with pytest.warns(zoo.ZooWarning, match="too few for a Gaussian.*models.particle"):
        models.gp_states(table(I=(HILL / 25).round()))


def test_a_curve_too_rough_for_its_rows_is_warned_of():
    with pytest.warns(zoo.ZooWarning, match="derivative is barely known"):
        models.gp_states(table(I=[10, 90] * 6))


def test_it_has_no_prior_predictive_and_no_likelihood():
    model = models.gp_states(SCHOOL, initial={"I": 1})
    with pytest.raises(zoo.InputError, match="gp_states has no prior predictive"):
        pm.sample_prior_predictive(2, model, compile_kwargs={"mode": UNCOMPILED})
    with pytest.raises(zoo.InputError, match="no likelihood of the parameters alone"):
        zoo.log_likelihood(model, {"beta": 1.7, "gamma": 0.45, "sigma": 20})


def test_the_gibbs_step_refuses_other_models():
    with pytest.raises(zoo.InputError, match=r"needs a model from models\.gp_states"):
        zoo.steps.StateGibbs(model=models.ode(SCHOOL))
