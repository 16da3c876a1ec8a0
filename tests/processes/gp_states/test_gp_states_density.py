"""The density of gp_states against scipy's, and its bad input. No PyMC graph is compiled."""

import dataclasses

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import zoo
from zoo import datasets, models
from zoo.building.attaching import family_of
from zoo.compile.graphs import UNCOMPILED
from zoo.processes.gp_states.process import fit_hyperparameters

SCHOOL = datasets.load("influenza_boarding_school_1978")
DAYS = np.arange(1.0, 15)
GAPPED = zoo.Outbreak(
    pd.DataFrame({"I": SCHOOL.frame["I"].to_numpy()}, DAYS).drop(index=[4, 9]), 763
)


def joint_covariance(process):
    """Of the process and then its derivative, from the covariance function at complex times."""

    def k(shift, other):
        lags = np.subtract.outer(process.times + shift, process.times + other)
        return process.amplitude**2 * np.exp(-(lags**2) / (2 * process.length**2))

    h, eye = 1e-5, np.eye(len(process.times))
    across = k(h * 1j, 0).imag / h
    own = (k(h * 1j, h) - k(h * 1j, -h)).imag / (2 * h**2)
    mismatch = (process.mismatch * process.amplitude / process.length) ** 2
    nugget = process.nugget * process.amplitude**2
    return np.block([[k(0, 0) + nugget * eye, across.T], [across, own + mismatch * eye]])


def normal(covariance, values):
    root = stats.Covariance.from_cholesky(np.linalg.cholesky(covariance))
    return stats.multivariate_normal(None, root).logpdf(values)


def conditional(covariance, wanted, given, values):
    gain = covariance[np.ix_(wanted, given)] @ np.linalg.inv(covariance[np.ix_(given, given)])
    left = covariance[np.ix_(wanted, wanted)] - gain @ covariance[np.ix_(given, wanted)]
    return gain @ values, (left + left.T) / 2


def oracle(form, processes, states, beta, gamma, sigma, amplitude_factor_I=0, length_factor_I=0):
    s, i = np.column_stack([[762, 1], states])
    drifts, n = (-beta * s * i / 763, beta * s * i / 763 - gamma * i), len(s)
    seen, y = np.searchsorted(processes[0].times, GAPPED.frame.index), GAPPED.frame["I"].to_numpy()
    total = 0
    for x, drift, process in zip((s, i), drifts, processes, strict=True):
        is_sampled = amplitude_factor_I and x is i
        covariance, gaps = joint_covariance(process), x - process.mean
        if is_sampled:
            # The nugget and the mismatch stay as they were fitted.
            bare = dataclasses.replace(process, mismatch=0, nugget=0)
            amplitude, length = amplitude_factor_I * bare.amplitude, length_factor_I * bare.length
            drawn = dataclasses.replace(bare, amplitude=amplitude, length=length)
            covariance += joint_covariance(drawn) - joint_covariance(bare)
        total -= normal(covariance[:1, :1], gaps[:1])
        if form == "matching" or x is s:
            total += normal(covariance, np.r_[gaps, drift])
            total -= normal(covariance[n:, n:], np.zeros(n)) if is_sampled else 0
        else:
            total += normal(covariance[:n, :n], gaps)
            mean, left = conditional(covariance, seen, [0, *range(n, 2 * n)], np.r_[gaps[0], drift])
            total += normal(left + sigma**2 * np.eye(len(seen)), y - process.mean - mean)
    return total + (stats.norm.logpdf(y, i[seen], sigma).sum() if form == "matching" else 0)


@pytest.mark.parametrize(
    ("form", "hyperparameters"),
    [
        ("matching", "widened"),
        *((form, x) for form in ("matching", "integrated") for x in ("fitted", "sampled")),
    ],
)
def test_the_density_is_the_published_one(form, hyperparameters):
    options = {"form": form, "hyperparameters": hyperparameters}
    model = models.gp_states(GAPPED, mismatch=0.1, initial={"I": 1}, **options)
    states = model["knot_states" if hyperparameters == "widened" else "states"]
    outputs = [model.logp(model.observed_RVs), *model.replace_rvs_by_values([states])]
    evaluate = model.compile_fn(outputs, inputs=model.value_vars, mode=UNCOMPILED)
    rng, ours, theirs = np.random.default_rng(1), [], []
    processes, shape = family_of(model).processes, model.initial_point()["whitened"].shape
    for _ in range(4):
        values = {"beta": 1.7, "gamma": 0.45, "sigma": 20}
        if hyperparameters == "sampled":
            values |= {"amplitude_factor_I": 2, "length_factor_I": 0.9}
        values = {name: x * rng.uniform(0.7, 1.3) for name, x in values.items()}
        point = {f"{name}_log__": np.log(x) for name, x in values.items()}
        logp, states = evaluate(point | {"whitened": rng.standard_normal(shape)})
        ours.append(logp)
        # The states are linear in the variable that is sampled, so its Jacobian is this matrix.
        point["whitened"] = np.zeros(shape)
        moved = [evaluate(point | {"whitened": x.reshape(shape)})[1] for x in np.eye(states.size)]
        jacobian = np.linalg.slogdet(np.reshape(moved - evaluate(point)[1], (states.size, -1)))[1]
        theirs.append(oracle(form, processes, states, **values) + jacobian)
    np.testing.assert_allclose(np.diff(ours), np.diff(theirs), rtol=1e-4)


def test_widening_keeps_the_mismatch_of_a_row_and_has_a_knot_at_every_row():
    wide, fitted = (
        family_of(models.gp_states(GAPPED, hyperparameters=x)).processes for x in (None, "fitted")
    )
    for one, other in zip(wide, fitted, strict=True):
        assert one.amplitude == pytest.approx(10 * other.amplitude)
        assert one.times[::2] == pytest.approx(other.times)
        assert one.mismatch_variance / 2 == pytest.approx(other.mismatch_variance)


@pytest.mark.parametrize("hyperparameters", ["widened", "fitted", "sampled"])
def test_a_given_length_is_that_of_every_process(hyperparameters):
    model = models.gp_states(SCHOOL, length=1.8, hyperparameters=hyperparameters)
    assert [process.length for process in family_of(model).processes] == [1.8, 1.8]
    assert "length_I" not in model.named_vars
    assert ("amplitude_I" in model.named_vars) == (hyperparameters == "sampled")


def test_a_factor_takes_a_prior_only_where_it_is_sampled():
    priors = {"amplitude_factor_I": 3, "length_factor_I": "Uniform(0.5, 1)"}
    model = models.gp_states(SCHOOL, hyperparameters="sampled", priors=priors)
    assert model["amplitude_I"].eval() == pytest.approx(3 * family_of(model).processes[1].amplitude)
    assert model["length_factor_I"].owner.op.name == "uniform"
    with pytest.raises(zoo.InputError, match="Unknown parameter 'amplitude_factor_I'"):
        zoo.fit(models.gp_states(SCHOOL, priors=priors))


def test_the_least_mismatch_can_be_computed():
    model = models.gp_states(SCHOOL, mismatch=1e-4)
    assert np.isfinite(model.compile_logp(mode=UNCOMPILED)(model.initial_point()))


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
        (SCHOOL, {"hyperparameters": "sample"}, "did you mean 'sampled'"),
        (SCHOOL, {"form": "integrated", "hyperparameters": "widened"}, "can't be widened"),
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
