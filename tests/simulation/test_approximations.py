import numpy as np
import pytest
from scipy import stats

import zoo
from tests.simulation.checks import (
    EXACT_MOMENTS,
    RATES,
    SIGNIFICANCE,
    START,
    distribution_p_value,
    fit_p_value,
    sir_moments,
)
from zoo import Compartments, Flow, models, theory

EXITS = Compartments(
    Flow("X", "A", "a * X"), Flow("X", None, "b * X"), Flow("X", "C", "c * X"), Flow(None, "Y", "d")
)


def one_step(people, **rates):
    rates = dict.fromkeys("abcd", 0) | rates
    runs = zoo.simulate(
        EXITS, rates, {"X": people}, [1], method="chain_binomial", step=1, runs=100_000, seed=1
    )
    return runs.sel(time=1)


@pytest.mark.parametrize("method", ["chain_binomial", "sde"])
def test_moments_approach_the_exact_ones_as_the_step_shrinks(method):
    def misses(step):
        runs = zoo.simulate(
            models.SIR, RATES, START, [8], method=method, step=step, runs=5000, seed=1
        )
        found, errors = sir_moments(runs)
        return abs(found - EXACT_MOMENTS) / errors

    coarse, middling, fine = map(misses, (2, 0.5, 0.005))
    assert coarse.max() > middling.max() > 4 > fine.max()


@pytest.mark.parametrize(
    ("people", "chance"),
    [(5, 0.3), (50, 0.9), (100, 0.4), (1000, 0.05), (10**9, 1e-9), (10**9, 1e-7), (10**9, 0.7)],
)
def test_leavers_are_binomial(people, chance):
    leavers = one_step(people, a=-np.log1p(-chance))["A"].values
    assert distribution_p_value(leavers, stats.binom(people, chance)) > SIGNIFICANCE


@pytest.mark.parametrize("mean", [0.1, 5, 16.5, 100, 1e4, 1e9])
def test_births_are_poisson(mean):
    assert distribution_p_value(one_step(0, d=mean)["Y"].values, stats.poisson(mean)) > SIGNIFICANCE


def test_exits_compete_as_one_multinomial():
    ends = one_step(4, a=0.9, b=0.5, c=0.6)
    shares = [*(1 - np.exp(-2)) * np.array([0.9, 0.5, 0.6]) / 2, np.exp(-2)]
    cells = np.indices((5, 5, 5)).reshape(3, -1).T
    chances = [
        stats.multinomial.pmf([*cell, 4 - cell.sum()], 4, shares) if cell.sum() <= 4 else 0
        for cell in cells
    ]
    assert fit_p_value(25 * ends["A"] + 5 * ends["X_to_death"] + ends["C"], chances) > SIGNIFICANCE


def test_one_step_of_the_sde_has_one_normal_term_for_each_flow():
    initial = {"S": 9000, "I": 1000}
    runs = zoo.simulate(models.SIR, RATES, initial, [1], method="sde", step=1, runs=20_000, seed=1)
    cases, removals = runs["cases"].values[:, 0], runs["removals"].values[:, 0]
    assert stats.kstest(cases, stats.norm(450, 450**0.5).cdf).pvalue > SIGNIFICANCE
    assert stats.kstest(removals, stats.norm(200, 200**0.5).cdf).pvalue > SIGNIFICANCE
    assert stats.pearsonr(cases, removals).pvalue > SIGNIFICANCE


def test_frequent_reports_keep_the_sde_near_its_path():
    def last(times):
        runs = zoo.simulate(
            models.SIR, RATES, START, times, method="sde", step=1 / 64, runs=500, seed=1
        )
        return runs[["S", "I", "R"]].sel(time=8).to_dataarray()

    assert 0 < abs(last(np.arange(513) / 64) - last([8])).mean() < 1


@pytest.mark.parametrize(("beta", "gamma"), [(0.5, 0.1), (5, 0.01), (0.17, 0.1), (0.1, 0.1)])
def test_velascos_scenarios_stay_in_bounds_and_end_cleanly(beta, gamma):
    rates, times = {"beta": beta, "gamma": gamma}, [*range(101), 5000]
    runs = zoo.simulate(
        models.SIR, rates, {"S": 999, "I": 1}, times, method="sde", step=0.1, runs=100, seed=1
    )
    assert runs.to_dataarray().min() >= 0
    assert (runs["S"] + runs["I"] + runs["R"]).values == pytest.approx(1000)
    assert runs["I"].sel(time=5000).max() < 1e-12


def test_the_default_step_keeps_the_chains_r0_close():
    runs = zoo.simulate(models.SIR, {"beta": 30, "gamma": 20}, START, [50], method="chain_binomial")
    removal = 20 * runs.attrs["step"]
    assert 1 < removal / -np.expm1(-removal) < 1.0051


def test_the_sde_ends_cleanly_when_the_infectious_travel_to_and_fro():
    travel = Compartments(*models.SIR.flows, Flow("I", "J", "2 * I"), Flow("J", "I", "2 * J"))
    runs = zoo.simulate(travel, RATES, START, [1000], method="sde", step=0.05, runs=400, seed=1)
    assert (runs["I"] + runs["J"]).max() < 1e-9
    # Time away is time not infecting, so the final size is that of SIR.
    exact = theory.final_size_distribution(2.5, 300, 20) @ np.arange(301)
    assert abs(runs["R"].mean() - exact) < 4 * stats.sem(runs["R"].values[:, 0])


def test_too_long_a_step_of_the_sde_is_warned_of():
    with pytest.warns(zoo.ZooWarning, match="step of 8 would have"):
        runs = zoo.simulate(models.SIR, RATES, START, [80], method="sde", step=8, seed=1)
    assert (runs["S"] + runs["I"] + runs["R"]).item() == pytest.approx(300)
