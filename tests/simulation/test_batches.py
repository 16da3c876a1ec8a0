import itertools

import numpy as np
import pytest
from scipy import stats

import zoo
from tests.simulation.checks import RATES, START
from zoo import Compartments, Flow, models
from zoo.simulation.batches import gillespie_many, run_many
from zoo.solvers.ode import solve_many

STOCHASTIC = ["gillespie", "chain_binomial", "sde"]
BATCHES = {
    "gillespie": gillespie_many,
    "chain_binomial": lambda *given: run_many("chain_binomial", *given[:-1], 0.002, given[-1])[:2],
    "sde": lambda *given: run_many("sde", *given[:-1], 0.002, given[-1])[:2],
}


def batch(method, initial, pieces, knots, edges):
    return BATCHES[method](models.SIR, initial, pieces, knots, edges, np.random.default_rng(1))


def random_declaration(rng):
    """A closed one, with cycles, competing exits, and exits that ignore an empty source."""
    forms = ["k{n} * {a}", "k{n} * {a} * {c} / N", "k{n}", "k{n} * {a} * (1 + sin(t))"]
    pairs = rng.permutation(list(itertools.permutations("ABCD", 2)))[:8].tolist()
    return Compartments(
        *(
            Flow(a, b, forms[n % 4].format(n=n, a=a, c=rng.choice([a, b])))
            for n, (a, b) in enumerate(pairs)
        )
    )


@pytest.mark.parametrize("method", [*STOCHASTIC, "euler", "heun", "rk4"])
@pytest.mark.parametrize("seed", [1, 2])
def test_random_declarations_conserve_people_and_never_go_negative(method, seed):
    rng, runs = np.random.default_rng(seed), 500
    declared = random_declaration(rng)
    # Each run switches off a different set of flows, so that it is a declaration of its own.
    rates = rng.lognormal(0, 1.5, (runs, 2, 8)) * (rng.random((runs, 2, 8)) < 0.6)
    initial = rng.choice([0, 0, 1, 3, 40], (runs, len(declared.names)))
    initial[:, 0] += 1
    people = initial.sum(axis=1)
    pieces = np.dstack([rates, np.tile(people[:, None], 2)])
    knots, setting = rng.uniform(0, 5, (runs, 1)), 1e9 if method == "gillespie" else 0.4
    states, flows, _ = run_many(
        method, declared, initial, pieces, knots, np.arange(6), setting, rng
    )
    assert states.min() >= 0
    assert flows.min() >= 0
    assert flows.sum() > runs
    assert states.sum(axis=2) == pytest.approx(np.tile(people[:, None], 6), rel=1e-9)
    assert np.diff(states, axis=1) == pytest.approx(flows @ declared.stoichiometry.T, abs=1e-8)
    if method in ("gillespie", "chain_binomial"):
        assert not (flows % 1).any()


@pytest.mark.parametrize("method", STOCHASTIC)
def test_each_run_follows_its_own_pieces(method):
    people = 1e6 if method == "gillespie" else 1e9
    initial = people * np.array([[0.9, 0.1, 0], [0.5, 0.3, 0.2]])
    rates = np.array([[[9, 9], [0.5, 0.2], [0.1, 0.3]], [[0.9, 0.1], [0, 0.2], [2, 0.1]]])
    pieces = np.dstack([rates, np.full((2, 3), people)])
    given = (initial, pieces, np.array([[3, 11.5], [11, 12.2]]), np.array([10, 11, 13]))
    for found, expected in zip(batch(method, *given), solve_many(models.SIR, *given), strict=True):
        assert (abs(found - expected) <= 0.003 * expected + 6 * np.sqrt(expected)).all()


@pytest.mark.parametrize("method", STOCHASTIC)
def test_a_bad_run_is_nan_and_spoils_no_other(method):
    pieces = np.array([[[beta, 0.2, 300]] for beta in (-1, np.nan, np.inf, 0.5)])
    states, flows = batch(method, [[280, 20, 0]] * 4, pieces, np.empty((4, 0)), [0, 1, 2])
    assert np.isnan(states[:3]).all()
    assert np.isnan(flows[:3]).all()
    assert np.isfinite(states[3]).all()


def test_a_run_with_too_many_events_is_nan():
    given = ([[280, 20, 0]], [[[0.5, 0.2, 300]]], np.empty((1, 0)), np.arange(50))
    states, _ = gillespie_many(models.SIR, *given, np.random.default_rng(1), max_events=100)
    assert np.isnan(states).all()


def test_arrays_that_a_kernel_would_misread_are_refused():
    with pytest.raises(ValueError, match="shapes"):
        batch("sde", [[280, 20, 0]], [[[0.5, 0.2]]], np.empty((1, 0)), [0, 1])
    with pytest.raises(zoo.InputError, match="whole people"):
        batch("gillespie", [[280, 0.5, 0]], [[[0.5, 0.2, 300]]], np.empty((1, 0)), [0, 1])


@pytest.mark.parametrize("method", STOCHASTIC)
def test_a_seed_fixes_each_run_whatever_the_cores_runs_and_horizon(method):
    def runs(count=40, end=6, seed=1, cores=1):
        options = {"method": method, "runs": count, "seed": seed, "cores": cores}
        step = None if method == "gillespie" else 0.1
        return zoo.simulate(models.SIR, RATES, START, range(end), step=step, **options)

    first = runs()
    assert first.identical(runs(cores=3))
    assert first.identical(runs(count=77, end=9).isel(run=slice(40), time=slice(6)))
    assert not first.equals(runs(seed=2))
    assert len(np.unique(first["I"].values, axis=0)) == 40


def test_neighbouring_runs_are_independent():
    runs = zoo.simulate(models.SIR, RATES, START, [1], method="gillespie", runs=40_000, seed=1)
    cases = runs["cases"].values[:, 0]
    assert abs(stats.pearsonr(cases[:-1], cases[1:]).statistic) < 4 / np.sqrt(len(cases))
