"""What a what-if promises in every process, from inside the data too."""

import functools

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import zoo
from tests.fixed import fit_at
from tests.reference import fit_with_problems
from tests.release.own_family import ReedFrost, own_reed_frost
from zoo import InputError, Outbreak, Reporting, Scenario, curves, datasets, models
from zoo.building.paths import PAIRED

SCHOOL = datasets.load("influenza_boarding_school_1978").between(end="1978-01-29")
EYAM = datasets.load("plague_eyam_1666").between(end=1.5)
ABAKALIKI = datasets.load("smallpox_abakaliki_1967")
COUNTS = {"cases": [3, 4, 5, 8, 9, 13, 15, 20], "removals": [1, 1, 2, 2, 4, 4, 6, 8]}
DAYS = Outbreak(pd.DataFrame(COUNTS, pd.date_range("2021-01-01", periods=8)), 500)
CASES = Outbreak(DAYS.frame[["cases"]], 500)
VILLAGE = Outbreak(pd.DataFrame({"cases": [4, 7, 13, 19]}, [1, 2, 3, 4]), 200)
FIVE, ONE = {"initial": {"I": 5}}, {"initial": {"I": 1}}
RATES = {"beta": 0.5, "gamma": 0.2}
FLU = {"beta": 1.8, "gamma": 0.5, "overdispersion": 0.05}
LATE = {"reporting": {"cases": Reporting(delay=[0, 0, 1])}}


def at(model, values, draws=150):
    """The same draw over and over, but for each filter's seed."""
    point = pm.draw([rv for rv in model.free_RVs if rv.name not in values], random_seed=1)
    others = [rv.name for rv in model.free_RVs if rv.name not in values]
    return fit_at(model, values | dict(zip(others, point, strict=True)), draws)


def sampled(model):
    return fit_with_problems(model, draws=30, tune=40, chains=2, cores=1, seed=1)


def own_likelihood():
    with pm.Model() as model:
        path = zoo.trajectory(CASES, models.SIR, zoo.parameters(models.SIR), **FIVE)
        pm.Poisson("cases", 0.8 * path["cases"], observed=CASES.frame["cases"])
    return model


FITS = {
    "ode": lambda: at(models.ode(CASES, **FIVE, **LATE), RATES),
    "a curve": lambda: at(
        models.ode(CASES, priors={"beta": curves.RandomWalk(2)}, **FIVE),
        {"beta_start": 0.5, "gamma": 0.2},
    ),
    "own likelihood": lambda: at(own_likelihood(), RATES),
    "chain_binomial": lambda: at(models.chain_binomial(DAYS, **FIVE), RATES, 1500),
    "chain_poisson": lambda: at(models.chain_poisson(DAYS, **FIVE), RATES),
    "one_step_ode": lambda: at(models.one_step_ode(DAYS, **FIVE), RATES),
    "kalman": lambda: at(models.kalman(SCHOOL, **ONE), FLU),
    "particle": lambda: sampled(
        models.particle(CASES, **FIVE, **LATE, noise="poisson", particles=100)
    ),
    "diffusion_bridge": lambda: sampled(models.diffusion_bridge(SCHOOL, **ONE, particles=20)),
    "gp_states": lambda: sampled(models.gp_states(datasets.load("influenza_boarding_school_1978"))),
    "markov_counts": lambda: at(models.markov_counts(EYAM), {"beta": 5, "gamma": 3}, 1500),
    "removal_times": lambda: at(
        models.removal_times(ABAKALIKI, method="marginal"), {"beta": 0.1, "gamma": 0.08}, 50
    ),
    "own family": lambda: at(own_reed_frost(VILLAGE), {"beta": 2}),
}


@functools.cache
def made(name):
    return FITS[name]()


def edges(fit):
    return fit._description.family.timeline.edges


def time(value):
    return f"time {value:.9f}"


@pytest.mark.parametrize("name", FITS)
def test_an_empty_scenario_averts_exactly_nothing(name):
    fit = made(name)
    first, second, third, *_, last = edges(fit)
    empty = {
        "from the first": Scenario(time(first)),
        "inside a row": Scenario(time(second + 0.1), end=time(last), scale={"beta": 1}),
        "nobody": [Scenario(time(third), move={"S -> R": 0}), Scenario(time(last))],
        "no list": [],
    }
    effect = fit.what_if(empty, until=time(last + 3 * (third - second)))
    assert effect.averted.loc[("no list", "infections"), "baseline"] > 0
    assert not effect.averted[["averted", "averted_q5", "averted_q95", "p_fewer"]].any(axis=None)
    np.testing.assert_allclose(effect.averted["p_best"], 1 / 4)
    for each in empty:
        xr.testing.assert_equal(effect.scenario.sel(alternative=each, drop=True), effect.baseline)


@pytest.mark.parametrize("name", FITS)
def test_stopping_transmission_averts_every_later_infection_and_no_earlier_one(name):
    fit = made(name)
    start, row = edges(fit)[2], fit.states().isel(time=1)
    stop = Scenario(time(start), scale={"beta": 0})
    effect = fit.what_if(stop, until=time(edges(fit)[-1]))
    assert effect.averted.loc["infections", "percent"] == pytest.approx(100)
    assert effect.baseline.indexes["time"].equals(fit.states().indexes["time"][2:])
    # Each draw goes on from its own state, given the data.
    np.testing.assert_allclose(
        effect.scenario["true_S" if "true_S" in effect.scenario else "S"][..., -1], row["S"]
    )
    is_rerun = name not in ("ode", "a curve", "own likelihood")
    assert any("not what happened" in note for note in effect.notes) == is_rerun
    assert any("luck" in note for note in effect.notes) == (is_rerun and name != "gp_states")


def test_a_chain_averts_what_the_binomial_says():
    effect = made("chain_binomial").what_if(Scenario(3, scale={"beta": 0.5}), until=4)
    s, i = 495 - 12, 5 + 12 - 4
    exact = s * (np.exp(-0.25 * i / 500) - np.exp(-0.5 * i / 500))
    averted = (effect.baseline["true_cases"] - effect.scenario["true_cases"]).values.ravel()
    assert averted.mean() == pytest.approx(exact, abs=4 * averted.std() / np.sqrt(averted.size))
    assert averted.min() >= 0  # which holds only if each pair shares its random numbers


@pytest.mark.parametrize("name", ["chain_binomial", "markov_counts"])
def test_pairing_narrows_the_difference_and_leaves_the_law_alone(name):
    fit = made(name)
    family, past = fit._description.family, fit._past.take(np.zeros(3000, int))
    ahead = family.timeline.future(8)

    def infections(factor, carry):
        pieces = past.pieces * [factor, 1, 1]
        start = type(past)(**vars(past) | {"pieces": pieces, "carry": past.carry | carry})
        return family.advance(start, ahead, np.random.default_rng(1))["cases"].sum(axis=1)

    paired, plain = (infections(1, carry) for carry in ({PAIRED: np.ones(3000)}, {}))
    assert paired.mean() == pytest.approx(plain.mean(), abs=4 * plain.std() * np.sqrt(2 / 3000))
    assert paired.std() == pytest.approx(plain.std(), rel=0.1)
    together = (paired - infections(0.9, {PAIRED: np.ones(3000)})).std()
    assert together < (plain - infections(0.9, {})).std()


@pytest.mark.parametrize("name", ["ode", "particle"])
def test_cases_from_before_the_start_are_still_reported(name):
    fit = made(name)
    expected = fit.what_if(Scenario(4, scale={"beta": 0}), until=8)._runs[""].scenarios[""].expected
    earlier = -fit.states()["S"].diff("time")
    np.testing.assert_allclose(expected["cases"][:, :2], earlier.values.reshape(-1, 7)[:, 1:3])
    np.testing.assert_allclose(expected["cases"][:, 2:], 0)


def test_nothing_happens_before_the_first_infection():
    model = models.removal_times(ABAKALIKI, method="marginal", first_infection="Uniform(-20, 10)")
    scenario = Scenario(0, set={"beta": 0, "gamma": 0.1})
    for begins in (6.5, -8):
        fit = fit_at(model, {"beta": 0.1, "gamma": 0.1, "first_infection": begins}, 200)
        effect = fit.what_if(scenario, until=10)
        if begins > 0:
            assert (effect.scenario["I"][..., :6] == 1).all()
            still, exact = effect.scenario["I"][..., -1].mean(), np.exp(-0.1 * (10 - begins))
            assert still == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 400))
        else:  # what happened before time 0 is in the first row, whatever the scenario
            assert effect.scenario["cases"][..., 0].mean() > 0.4
            assert not effect.scenario["cases"][..., 1:].any()


def test_a_family_with_a_memory_of_its_own_must_say_how_to_rewind(monkeypatch):
    given = ReedFrost.given_data

    def remembering(self, draws, rng):
        paths = given(self, draws, rng)
        paths.carry["last"] = paths.states[:, -1]
        return paths

    monkeypatch.setattr(ReedFrost, "given_data", remembering)
    fit = FITS["own family"]()
    with pytest.raises(InputError, match=r"carry 'last'.*ReedFrost a method rewound"):
        fit.what_if(Scenario(2), until=6)
    assert fit.what_if(Scenario(4, scale={"beta": 0}), until=6).ranking["scenario"].item() == 0


def test_a_final_size_alone_has_no_what_if():
    with pytest.raises(InputError, match="knows nothing of the outbreak over time"):
        fit_at(models.attack_rate(ABAKALIKI), {"R0": 1.2}, 5).what_if(Scenario(0))
