import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.integrate import solve_ivp

import zoo
from tests import open_models
from zoo import InputError, catalogue, curves, datasets, models

SCHOOL = datasets.load("influenza_boarding_school_1978")
KIKWIT = datasets.load("ebola_kikwit_1995")
EYAM = datasets.load("plague_eyam_1666")
ABAKALIKI = datasets.load("smallpox_abakaliki_1967")
WEEK = datasets.load("covid_vietnam_2020").between("2020-03-26", "2020-03-31")
FLU, SLOW = {"beta": 1.7, "gamma": 0.5}, {"beta": 0.15, "gamma": 0.08}
ONE_CASE, MIDWAY = {"initial": {"I": 1}}, {"initial": {"I": 124, "R": 17}}
CASES = {
    "ode": (SCHOOL.blanked("1978-01-25"), ONE_CASE, FLU),
    "kalman": (EYAM, {"initial": "first_row"}, {"beta": 5, "gamma": 3}),
    "particle": (SCHOOL, {"initial": {"I": 5}}, FLU),
    "diffusion_bridge": (SCHOOL, {"initial": {"I": 5}}, FLU),
    "gp_states": (SCHOOL, ONE_CASE, FLU | {"sigma": 0.5}),
    "gp_transmission": (KIKWIT.binned(7), {"priors": {"gamma": 0.15}}, {"initial_I": 20}),
    "seird_intervention": (KIKWIT, {"intervention": "1995-05-10"}, {"beta0": 0.35, "beta1": 0.03}),
    "chain_poisson": (WEEK, MIDWAY, SLOW),
    "chain_binomial": (WEEK, MIDWAY, SLOW),
    "one_step_ode": (WEEK, MIDWAY, SLOW),
    "markov_counts": (EYAM, {}, {"beta": 5, "gamma": 3}),
    "removal_times": (ABAKALIKI, {}, SLOW),
    "attack_rate": (ABAKALIKI, {}, {"R0": 2}),
}


def school(**options):
    return models.ode(SCHOOL, **ONE_CASE | options)


@pytest.mark.parametrize("name", CASES)
def test_every_factory_gives_data_like_its_own_that_it_takes_back(name):
    data, options, values = CASES[name]
    factory = catalogue.find_factory(name)
    model = factory(data, **options)
    fake = zoo.simulate_data(model, values, seed=1)
    assert (type(fake), fake.population) == (type(data), data.population)
    assert fake.truth.items() >= values.items()
    assert data.truth == {}
    again = zoo.simulate_data(model, values, seed=1)
    if isinstance(data, zoo.Events):
        assert np.array_equal(again.removal_times, fake.removal_times)
        assert not np.array_equal(fake.removal_times, data.removal_times)
    else:
        real = data.frame[fake.frame.columns]
        assert again.frame.equals(fake.frame)
        assert not fake.frame.equals(real)
        assert fake.frame.isna().equals(real.isna())
        assert np.array_equal(fake.periods, data.periods)
        assert (fake.unit, fake.earlier_cases) == (data.unit, data.earlier_cases)
    if name != "gp_states":  # whose normal noise gives fractions, which Outbreak warns of
        assert isinstance(factory(fake, **options), pm.Model)


def test_counts_scatter_around_scipys_solution():
    def slopes(t, x):
        infections = 1.7 * x[0] * x[1] / 763
        return -infections, infections - 0.5 * x[1]

    mean = solve_ivp(slopes, (0, 14), (762, 1), t_eval=np.arange(1, 15), rtol=1e-9).y[1]
    model, rng = school(), np.random.default_rng(1)
    values = FLU | {"overdispersion": 0.05}
    counts = np.array([zoo.simulate_data(model, values, seed=rng).frame["I"] for _ in range(40)])
    scores = (counts - mean) / np.sqrt(mean + 0.05 * mean**2)
    assert abs(scores.mean()) < 4 / np.sqrt(scores.size)
    assert abs(scores.var() - 1) < 4 * np.sqrt(2.5 / scores.size)


def test_what_is_left_out_is_drawn_from_its_prior_and_recorded():
    model = school(priors={"gamma": "Uniform(0.4, 0.6)", "overdispersion": 0.1})
    first, second = (zoo.simulate_data(model, {"beta": 2}, seed=seed) for seed in (1, 2))
    gamma = first.truth["gamma"]
    assert 0.4 < gamma < 0.6
    assert gamma != second.truth["gamma"]
    expected = {"beta": 2, "gamma": gamma, "overdispersion": 0.1, "R0": 2 / gamma}
    assert {name: first.truth[name] for name in expected} == pytest.approx(expected)
    assert first.notes == (
        f"These data are simulated, with beta = 2. Drawn from the prior: gamma = {gamma:.4g}.",
    )
    assert zoo.simulate_data(model, first.truth, seed=3).truth == first.truth


def test_no_real_counts_are_left_beside_the_simulated_ones():
    fake = zoo.simulate_data(models.ode(KIKWIT, observe=["cases"]), SLOW, seed=1)
    assert list(fake.frame) == ["cases"]
    model = models.kalman(EYAM, initial="first_row", observe=["I"])
    fake = zoo.simulate_data(model, {"beta": 5, "gamma": 3}, seed=1)
    assert fake.frame[["S", "I"]].iloc[0].equals(EYAM.frame[["S", "I"]].iloc[0])
    assert fake.frame["S"].iloc[1:].isna().all()


def test_a_condition_passes_over_outbreaks_that_die_out():
    model, rng = models.attack_rate(ABAKALIKI), np.random.default_rng(1)
    keep = {"condition": lambda data: len(data) > 20}
    assert min(len(zoo.simulate_data(model, {"R0": 1.5}, seed=rng)) for _ in range(15)) < 20
    assert min(len(zoo.simulate_data(model, {"R0": 1.5}, seed=rng, **keep)) for _ in range(15)) > 20


def test_a_curve_takes_its_terms_or_draws_them():
    model = school(priors={"beta": curves.RandomWalk(every=4)})
    steps = zoo.simulate_data(model, {"beta_start": 1.5}, seed=1).truth["beta_steps"]
    assert steps.shape == (3,)
    assert not zoo.simulate_data(model, {"beta_steps": [0, 0, 0]}).truth["beta_steps"].any()
    with pytest.raises(InputError, match=r"takes an array of shape \(3,\)"):
        zoo.simulate_data(model, {"beta_steps": [0, 0]})


def test_a_users_likelihood_keeps_its_blanks():
    data = open_models.with_blanks()
    fake = zoo.simulate_data(open_models.own_model(open_models.poisson, data), FLU, seed=1)
    assert fake.frame["I"].isna().equals(data.frame["I"].isna())
    mean = zoo.simulate(models.SIR, FLU, {"S": 762, "I": 1}, range(1, 15))["I"][0].values
    assert ((fake.frame["I"] - mean).abs() / np.sqrt(mean)).max() < 4
    assert not fake.frame["I"].equals(data.frame["I"])


def test_further_data_and_several_outbreaks_come_by_name():
    found = zoo.simulate_data(open_models.own_model(open_models.survey), FLU | {"beta": 0.1})
    assert list(found) == ["", "survey"]
    assert found["survey"] < 5  # hardly anybody is infected, where the real survey found 92
    found = zoo.simulate_data(open_models.two_outbreaks(), {"typical": 3, "gamma": 2}, seed=1)
    assert {name: len(data) for name, data in found.items()} == {"north": 14, "south": 11}
    assert abs(np.log(found["north"].truth["south::beta"]) - 3) < 4 * 0.2


def test_models_with_no_outbreak():
    @zoo.factory
    def level_counts(data):
        with pm.Model() as model:
            pm.Poisson("y", pm.HalfFlat("level"), observed=data.frame["cases"])
        return model

    data = zoo.Outbreak(pd.DataFrame({"cases": np.arange(400)}), 10_000)
    fake = zoo.simulate_data(level_counts(data), {"level": 9}, seed=1)
    assert fake.frame["cases"].mean() == pytest.approx(9, abs=4 * 3 / 20)
    bare = zoo.simulate_data(level_counts.__wrapped__(data), {"level": 9}, seed=1)
    assert np.array_equal(bare["y"], fake.frame["cases"])
    with pytest.raises(InputError, match="no value for level"):
        zoo.simulate_data(level_counts(data))


def test_a_model_changed_by_do_keeps_the_row_that_gives_its_state():
    model = pm.do(models.markov_counts(EYAM), {"gamma": 3.0})
    fake = zoo.simulate_data(model, {"beta": 5}, seed=1)
    assert fake.frame.index.equals(EYAM.frame.index)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"betta": 1}, "did you mean 'beta'"),
        ({"R0": 3}, "R0 follows from"),
        (FLU | {"R0": 3}, "R0 follows from"),
        ({"beta": -1}, "rules out"),
        ({"beta": np.nan}, "finite"),
        ({"beta": "LogNormal(0, 1)"}, "Give a number"),
        ({"beta": [1, 2]}, "takes one number"),
        ({"initial_I": 2}, "fixed at 1"),
        ({"infectious_period": 2}, "Unknown parameter"),
        ([1, 2], "Give a map"),
    ],
)
def test_bad_parameters(values, words):
    with pytest.raises(InputError, match=words):
        zoo.simulate_data(school(), values)


def test_a_vague_prior_is_not_drawn_from():
    with pytest.raises(InputError, match=r"no value for gamma \(Gamma"):
        zoo.simulate_data(models.chain_poisson(WEEK, **MIDWAY), {"beta": 0.1})
