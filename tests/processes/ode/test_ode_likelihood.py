"""The ODE likelihood against SciPy, both as PyMC sees it and as `zoo.log_likelihood` gives it."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.oracles import solve_with_scipy
from tests.uncompiled import gradient_and_differences, logp_at
from zoo import InputError, Outbreak, ZooWarning, datasets, models
from zoo.compile.graphs import UNCOMPILED

RATES = {"beta": 0.6, "gamma": 0.2}
ONE_CASE = {"initial": {"I": 1}}


def outbreak(index, population=1000, **columns):
    return Outbreak(pd.DataFrame(columns, index), population)


def solved(edges, initial=(999, 1, 0)):
    return solve_with_scipy(models.SIR, RATES | {"N": 1000}, initial, edges)


def both(model, **values):
    direct = zoo.log_likelihood(model, RATES | values)
    assert logp_at(model, RATES | values) == pytest.approx(direct, rel=1e-9)
    return direct


@pytest.mark.parametrize(
    ("noise", "values", "density"),
    [
        ("poisson", {}, stats.poisson.logpmf),
        ("negbin", {"overdispersion": 0.5}, lambda y, m: stats.nbinom.logpmf(y, 2, 2 / (2 + m))),
        ("normal", {"sigma": 3}, lambda y, m: stats.norm.logpdf(y, m, 3)),
        (
            "cumulative_normal",
            {"sigma": 3},
            lambda y, m: stats.norm.logpdf(y.cumsum(), m.cumsum(), 3),
        ),
    ],
)
def test_a_blank_and_an_absent_row_agree_and_differ_from_zero(noise, values, density):
    def logp(index, cases):
        return both(models.ode(outbreak(index, cases=cases), noise=noise, **ONE_CASE), **values)

    means = solved(np.arange(5))[1][[0, 1, 3], 0]
    exact = density(np.array([3, 5, 9]), means).sum()
    assert logp([1, 2, 3, 4], [3, 5, np.nan, 9]) == pytest.approx(exact, rel=1e-6)
    assert logp([1, 2, 4], [3, 5, 9]) == pytest.approx(exact, rel=1e-6)
    assert abs(logp([1, 2, 3, 4], [3, 5, 0, 9]) - exact) > 0.1


def test_weekly_rows_with_a_missing_week_and_a_run_in():
    data = outbreak(["2021-03-07", "2021-03-14", "2021-03-28"], cases=[40, 300, 60])
    model = models.ode(data, noise="poisson", time_zero="2021-02-26", **ONE_CASE)
    daily = solved(np.arange(32))[1][:, 0]
    means = [daily[3:10].sum(), daily[10:17].sum(), daily[24:31].sum()]
    assert both(model) == pytest.approx(stats.poisson.logpmf([40, 300, 60], means).sum(), 1e-5)


def test_each_column_can_have_its_own_noise_and_count_a_sum():
    data = outbreak([1, 2, 3], ever=[2, 3, 4], deaths=[0, 1, 1], notes=[7, 7, 7])
    model = models.ode(
        data,
        observe={"ever": "I + R", "deaths": "0.5 * removals"},
        noise={"ever": "normal", "deaths": "poisson"},
        **ONE_CASE,
    )
    states, flows = solved(np.arange(4))
    exact = stats.norm.logpdf([2, 3, 4], states[1:, 1:].sum(axis=1), 2).sum()
    exact += stats.poisson.logpmf([0, 1, 1], flows[:, 1] / 2).sum()
    assert both(model, sigma_ever=2) == pytest.approx(exact, rel=1e-6)


def test_deaths_are_not_taken_for_removals():
    model = models.ode(datasets.load("ebola_kikwit_1995"))
    assert [rv.name for rv in model.observed_RVs] == ["cases"]


def test_the_first_row_can_give_the_state():
    data = outbreak([0, 2, 3, 4], S=[900, 850, 800, 780], I=[40, 70, 90, 120])
    model = models.ode(data, initial="first_row", noise="poisson")
    states, _ = solved([0, 2, 3, 4], (900, 40, 60))
    exact = stats.poisson.logpmf(data.frame.iloc[1:], states[1:, :2]).sum()
    assert both(model) == pytest.approx(exact, rel=1e-6)


def test_log_likelihood_broadcasts_and_rejects_absurd_points():
    model = models.ode(outbreak([1, 2], cases=[3, 5]), noise="poisson", **ONE_CASE)
    grid = zoo.log_likelihood(model, {"beta": [[0.6], [-1]], "gamma": [0.1, 0.2, 0.3]})
    assert grid.shape == (2, 3)
    assert grid[0, 1] == zoo.log_likelihood(model, RATES)
    assert (grid[1] == -np.inf).all()
    with pytest.raises(InputError, match="no value for gamma"):
        zoo.log_likelihood(model, {"beta": 1})
    with pytest.raises(InputError, match="did you mean 'beta'"):
        zoo.log_likelihood(model, {"betta": 1, "gamma": 1})


@pytest.mark.parametrize("shape", ["logistic", "exponential"])
def test_gradient_for_an_intervention_time_and_an_initial_value(shape):
    model = models.seird_intervention(
        datasets.load("ebola_kikwit_1995"), shape=shape, initial={"E": "LogNormal(0, 1)"}
    )
    assert {"intervention", "initial_E"} <= {rv.name for rv in model.free_RVs}
    gradient, differences = gradient_and_differences(model)
    assert np.abs(gradient).min() > 0
    np.testing.assert_allclose(gradient, differences, rtol=1e-4)


def test_r0_of_three_groups_is_at_their_sizes_before_infection():
    contacts, sizes = np.array([[0, 2, 0.5], [1, 0, 0], [0.2, 0, 0]]), np.array([200, 500, 300])
    flows = []
    for i, row in enumerate(contacts):
        force = " + ".join(f"{rate} * I{j}" for j, rate in enumerate(row))
        flows += [zoo.Flow(f"S{i}", f"I{i}", f"S{i} * ({force}) / N")]
        flows += [zoo.Flow(f"I{i}", f"Z{i}", f"g * I{i}")]
    initial = {"S0": 150, "I0": 10, "Z0": 40, "S1": 500, "S2": 300}
    data = outbreak([1, 2], I0=[9, 8])
    model = models.ode(data, zoo.Compartments(*flows), priors={"g": 0.5}, initial=initial)
    exact = max(abs(np.linalg.eigvals(sizes[:, None] * contacts / 1000 / 0.5)))
    assert model["R0"].eval(mode=UNCOMPILED) == pytest.approx(exact)


def test_a_users_own_likelihood_on_the_path():
    data = outbreak([1, 2, 4], cases=[3, 5, 9])
    with pm.Model() as model:
        path = zoo.trajectory(data, models.SIR, zoo.parameters(models.SIR), **ONE_CASE)
        pm.Laplace("y", path["cases"], 2, observed=data.frame["cases"])
    exact = stats.laplace.logpdf([3, 5, 9], solved(np.arange(5))[1][[0, 1, 3], 0], 2).sum()
    assert both(model) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"betta": 1}}, "did you mean 'beta'"),
        ({"priors": {"sigma": 1}}, "Unknown parameter 'sigma'"),
        ({"initial": {"X": 1}}, "Unknown compartment 'X'"),
        ({"initial": {"I": -1}}, "can't be negative"),
        ({"initial": {"I": 2000}}, "population of 1,000"),
        ({"initial": "first_row"}, "number infected"),
        ({"observe": ["case"]}, "did you mean 'cases'"),
        ({"observe": []}, "No column is observed"),
        ({"observe": {"cases": "removal"}}, "did you mean 'removals'"),
        ({"observe": {"cases": "2"}}, "Give a sum"),
        ({"observe": {"cases": "cases + I"}}, "adds flows to compartments"),
        ({"noise": "poison"}, "did you mean 'poisson'"),
        ({"noise": "none"}, "no scatter of its own"),
        ({"noise": "negbim"}, "Unknown noise"),
        ({"nosie": "poisson"}, "did you mean 'noise'"),
        ({"compartments": "SIR"}, "not a declaration"),
        ({"time_zero": "2020-01-01"}, "rows are numbered"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        models.ode(outbreak([1, 2], cases=[3, 5]), **options)


def test_bad_and_doubtful_data():
    with pytest.raises(InputError, match="binned"):
        models.ode(datasets.load("smallpox_abakaliki_1967"))
    with pytest.warns(ZooWarning), pytest.raises(InputError, match=r"2\.5 in row 2"):
        models.ode(outbreak([1, 2], cases=[3, 2.5]))
    with pytest.warns(ZooWarning, match="'cases' is zero in every row"):
        models.ode(outbreak([1, 2], cases=[0, 0]))
    with pytest.warns(ZooWarning, match="adds up to 312 in a population of 284"):
        models.ode(datasets.load("influenza_tristan_da_cunha_1971"))
    with pytest.raises(InputError, match="cases came before the first row"):
        models.seird_intervention(datasets.load("ebola_kikwit_1995").between("1995-04-01"))
