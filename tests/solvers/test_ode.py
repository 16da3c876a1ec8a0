import numpy as np
import pytest

from tests.oracles import central_differences, solve_with_scipy
from zoo import Compartments, Flow, catalogue, models
from zoo.models.seird_intervention_model import declaration
from zoo.solvers.ode import ode_kernels, solve_many

NO_KNOTS = np.empty(0)
VALUES = {"beta": 0.9, "gamma": 0.21, "alpha": 0.33, "mu": 0.07, "omega": 0.04, "m": 0.013}
VALUES |= {"delta": 0.12, "kappa": 0.55, "coverage": 0.37, "beta0": 0.8, "beta1": 0.05, "q": 0.3}
VALUES |= {"intervention": 12.4, "latent_period": 3.1, "infectious_period": 5.2, "fatality": 0.7}
SEASONAL = Compartments(
    Flow("S", "I", "beta * (1 + kappa * cos(t / 2)) * S * I ** 1.1 / (S + I + R)", name="cases"),
    Flow("I", "R", "min(gamma * I, 40 * log(2 + exp(sin(t))))", name="removals"),
)
DECLARATIONS = {name: getattr(models, name) for name in catalogue.STRUCTURES}
DECLARATIONS |= {shape: declaration(shape) for shape in ("logistic", "exponential")}


def solve(compartments, initial, pieces, edges, knots=NO_KNOTS, rtol=1e-6):
    arrays = (np.array(x, float) for x in (initial, np.atleast_2d(pieces), knots, edges))
    return ode_kernels(compartments).load().solve(*arrays, rtol, True)


def setting(compartments):
    initial = 3.0 + 2 * np.arange(len(compartments.names))
    initial[compartments.names.index("S")] = 950
    values = {name: VALUES[name] for name in compartments.parameters} | {"N": 1000.0}
    return initial, values, np.array([0, 1, 2, 3.5, 7, 14, 21, 22, 40])


@pytest.mark.parametrize("compartments", DECLARATIONS.values(), ids=DECLARATIONS)
def test_solution_and_gradients_of_every_catalogue_model(compartments):
    initial, values, edges = setting(compartments)
    pieces = np.array([list(values.values())])
    states, flows, tape = solve(compartments, initial, pieces, edges)
    exact_states, exact_flows = solve_with_scipy(compartments, values, initial, edges)
    np.testing.assert_allclose(states, exact_states, rtol=2e-5)
    np.testing.assert_allclose(flows, exact_flows, rtol=2e-5)

    rng = np.random.default_rng(0)
    d_states, d_flows = rng.uniform(size=states.shape), rng.uniform(size=flows.shape)

    def total(initial, pieces):
        states, flows, _ = solve(compartments, initial, pieces, edges, rtol=1e-12)
        return np.sum(d_states * states) + np.sum(d_flows * flows)

    adjoint = ode_kernels(compartments).load().adjoint
    d_initial, d_pieces, _ = adjoint(pieces, tape, d_states, d_flows)
    by_initial = central_differences(lambda x: total(x, pieces), initial)
    np.testing.assert_allclose(d_initial, by_initial, rtol=1e-4)
    by_pieces = central_differences(lambda p: total(initial, p), pieces)
    np.testing.assert_allclose(d_pieces, by_pieces, rtol=1e-4)
    assert np.all(d_pieces != 0)


def test_every_function_of_a_rate_is_compiled_as_written():
    initial, values, edges = setting(SEASONAL)
    states, _, _ = solve(SEASONAL, initial, list(values.values()), edges, rtol=1e-9)
    np.testing.assert_allclose(states, solve_with_scipy(SEASONAL, values, initial, edges)[0], 1e-5)


def test_reference_solution():
    states, _, _ = solve(models.SIR, [995, 5, 0], [1.407, 0.6, 1000], [0, 22], rtol=1e-10)
    np.testing.assert_allclose(states[-1], [129.490227, 0.941617, 869.568156], atol=1e-6)


def test_one_case_in_a_hundred_million_with_two_changes():
    initial, edges, knots = [1e8 - 1, 1, 0], np.arange(0.0, 200), np.array([40.3, 90.7])
    pieces = np.array([[0.5, 0.2, 1e8], [0.12, 0.2, 1e8], [0.41, 0.2, 1e8]])
    adjoint = ode_kernels(models.SIR).load().adjoint
    results = []
    for rtol in (1e-6, 1e-9):
        states, flows, tape = solve(models.SIR, initial, pieces, edges, knots, rtol)
        weights = np.linspace(1, 2, len(flows))[:, None] / flows
        results.append([flows, *adjoint(pieces, tape, np.zeros_like(states), weights)])
    for loose, tight in zip(*results, strict=True):
        np.testing.assert_allclose(loose, tight, rtol=1e-3)

    def total(knots):
        return np.sum(weights * solve(models.SIR, initial, pieces, edges, knots, 1e-12)[1])

    np.testing.assert_allclose(results[0][3], central_differences(total, knots), rtol=1e-4)


def test_a_long_tail_stays_positive_and_accurate():
    _, flows, _ = solve(models.SIR, [762, 1, 0], [1.7, 0.54, 763], np.arange(315.0))
    assert (flows > 0).all()
    exact = solve_with_scipy(
        models.SIR, {"beta": 1.7, "gamma": 0.54, "N": 763}, [762, 1, 0], [0, 60, 61]
    )
    np.testing.assert_allclose(flows[60], exact[1][1], rtol=1e-3)


@pytest.mark.parametrize("beta", [1e6, 1e300, np.inf, np.nan, -1.0])
def test_absurd_parameters_fail_as_a_value(beta):
    states, flows, tape = solve(models.SIS, [762, 1], [beta, 0.5, 763], np.arange(15.0))
    assert np.isnan(states).all()
    assert np.isnan(flows).all()
    assert len(tape) == 0


def test_an_absurd_rate_that_can_be_solved_is_solved_rightly():
    states, _, _ = solve(models.SIR, [762, 1, 0], [1e6, 0.5, 763], np.arange(15.0))
    np.testing.assert_allclose(states[1:, 1], 763 * np.exp(-0.5 * np.arange(1, 15)), rtol=1e-4)


def test_one_failed_run_leaves_the_others():
    pieces = np.array([[[1.0, 0.5, 100]], [[-1.0, 0.5, 100]]])
    initial = np.array([[99.0, 1, 0]] * 2)
    states, _ = solve_many(models.SIR, initial, pieces, np.empty((2, 0)), np.arange(5.0))
    np.testing.assert_allclose(states[0].sum(axis=1), 100)
    assert np.isnan(states[1]).all()


def test_a_span_of_very_many_steps_is_taped_whole():
    initial, pieces, edges = np.array([995.0, 5, 0]), np.array([[1.407, 0.6, 1000]]), [0, 22]
    states, flows, tape = solve(models.SIR, initial, pieces, edges, rtol=1e-13)
    assert len(tape) > 500
    adjoint = ode_kernels(models.SIR).load().adjoint
    gradient = adjoint(pieces, tape, np.zeros(states.shape), np.ones(flows.shape))[1]
    expected = central_differences(
        lambda p: solve(models.SIR, initial, p, edges, rtol=1e-12)[1].sum(), pieces
    )
    np.testing.assert_allclose(gradient, expected, rtol=1e-6)
