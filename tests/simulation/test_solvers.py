import numpy as np
import pytest

import zoo
from tests.simulation.checks import RATES, START
from zoo import Compartments, Flow, models

TRAN = (models.SIR, {"beta": 1.407, "gamma": 0.6}, {"S": 995, "I": 5, "R": 0})
# A brief pulse of arrivals, of area a·√π·0.1, and a steady drain.
PULSE = Compartments(Flow(None, "X", "a * exp(-100 * (t - 50)**2)"), Flow("X", None, "b"))


def state(runs, at):
    return np.array([runs[name].values[0, at] for name in runs.attrs["compartments"]])


@pytest.mark.parametrize("method", ["ode", "rk4"])
def test_sir_matches_the_reference(method):
    runs = zoo.simulate(*TRAN, [22], method=method)
    assert state(runs, 0) == pytest.approx([129.490227, 0.941617, 869.568156], abs=1e-6)


def test_seird_matches_the_reference():
    rates = {"beta": 1.407, "alpha": 0.2, "gamma": 0.6, "mu": 0.4}
    runs = zoo.simulate(models.SEIRD, rates, {"S": 999, "I": 1}, range(81))
    expected = [698.617122, 39.314845, 7.873337, 152.516818, 101.677878]
    assert state(runs, -1) == pytest.approx(expected, abs=1e-6)


def test_euler_takes_the_published_steps():
    halves = zoo.simulate(*TRAN, [0.5, 22], method="euler", step=0.5)
    assert state(halves, 0) == pytest.approx([991.5000875, 6.9999125, 1.5], abs=1e-9)
    assert state(halves, 1)[0] == pytest.approx(108.915446, abs=1e-6)
    discrete = zoo.simulate(*TRAN, [1, 44], method="euler", step=1)
    assert state(discrete, 0) == pytest.approx([988.000175, 8.999825, 3], abs=1e-9)
    assert state(discrete, 1)[0] == pytest.approx(84.54562, abs=1e-5)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("heun", 2), ("rk4", 4)])
def test_order_of_convergence(method, order):
    # Differences between halved steps need no reference solution.
    ends = [state(zoo.simulate(*TRAN, [8], method=method, step=2**-k), 0) for k in (5, 6, 7)]
    coarse, fine = np.linalg.norm(np.diff(ends, axis=0), axis=1)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.05)


@pytest.mark.parametrize("method", ["ode", "euler", "heun", "rk4"])
def test_a_brief_pulse_between_distant_times_is_not_missed(method):
    runs = zoo.simulate(PULSE, {"a": 100, "b": 0}, {}, [100], method=method)
    assert runs["X"].item() == pytest.approx(10 * np.sqrt(np.pi), rel=1e-3)


def test_stages_see_their_own_times():
    ends = [
        zoo.simulate(PULSE, {"a": 1, "b": 0}, {}, [50.1], start=50, method=method, step=0.1)
        for method in ("euler", "heun", "rk4")
    ]
    left, middle, right = np.exp([0, -0.25, -1])
    rules = [left, (left + right) / 2, (left + 4 * middle + right) / 6]
    assert [10 * end["X"].item() for end in ends] == pytest.approx(rules)


def test_flows_count_since_the_time_before():
    runs = zoo.simulate(models.SIR, RATES, START, [0, 1, 4, 30], runs=2)
    assert dict(runs.sizes) == {"run": 2, "time": 4}
    assert list(runs) == ["S", "I", "R", "cases", "removals"]
    assert runs["cases"].values[1] == pytest.approx([0, *-np.diff(runs["S"].values[1])])
    later = zoo.simulate(models.SIR, RATES, START, [4])
    assert later["cases"].item() == pytest.approx(runs["cases"].values[0, :3].sum())


@pytest.mark.parametrize("method", ["ode", "rk4", "gillespie", "chain_binomial", "sde"])
def test_the_start_alone_is_the_initial_state(method):
    runs = zoo.simulate(models.SIR, RATES, START, [3], start=3, method=method)
    assert runs.to_dataarray().values.ravel().tolist() == [280, 20, 0, 0, 0]


def test_too_long_a_step_is_capped_with_a_warning():
    with pytest.warns(zoo.ZooWarning, match="step of 1 would have taken a compartment below zero"):
        runs = zoo.simulate(
            models.SIR, {"beta": 9, "gamma": 0.2}, START, range(9), method="euler", step=1
        )
    assert runs["S"].min() == 0
    assert (runs["S"] + runs["I"] + runs["R"]).values == pytest.approx(300)


def test_an_exit_that_overdraws_is_named():
    with pytest.raises(zoo.InputError, match="X is empty by about time 5"):
        zoo.simulate(PULSE, {"a": 0, "b": 2}, {"X": 10}, [20])
