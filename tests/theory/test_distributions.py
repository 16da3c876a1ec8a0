import numpy as np
import pytest
import sympy
from scipy import stats

import zoo
from tests.simulation.checks import BIRTH_DEATH, EXACT_MOMENTS, RATES, START
from zoo import Compartments, Flow, models, theory
from zoo.compile.codegen import declaration_source, function_source, symbol_slots
from zoo.compile.kernels import Kernels
from zoo.simulation.numeric import numeric
from zoo.theory.closures import moment_equations

LAST_DIGIT = np.array([1e-4, 1e-4, 1e-3, 1e-3, 1e-3])
LINEAR = Compartments(
    Flow("A", "B", "a * (1 + sin(t)) * A"), Flow("B", "A", "B / 2"), Flow("B", None, "B / 3")
)
SATURATING = Compartments(Flow("S", "I", "beta * S * I / (1 + I)"), Flow("I", "R", "gamma * I"))


def exact_moments(chances, names):
    sizes, weights = np.array([chances[name] for name in names]), chances.values[-1]
    return sizes @ weights, np.cov(sizes, aweights=weights, ddof=0)


def five(means, covariances):
    return np.array([*means[:2], *covariances[0, :2], covariances[1, 1]])


def test_the_forward_equation_gives_the_reference_moments():
    found = five(*exact_moments(theory.forward(models.SIR, RATES, START, [8]), "SI"))
    assert (abs(found - EXACT_MOMENTS) < LAST_DIGIT).all()


@pytest.mark.parametrize(
    ("closure", "expected"),
    [
        ("normal", [148.8917, 73.9157, 581.560, -312.563, 219.787]),
        ("lna", [145.8387, 75.8867, 568.584, -304.405, 215.602]),
        ("linear", [145.8387, 75.8867, 0, 0, 652.112]),
    ],
)
def test_closures_give_the_reference_moments(closure, expected):
    found = theory.moments(models.SIR, RATES, START, [0, 8], closure=closure).sel(time=8)
    assert (
        abs(five(found["means"].values, found["covariances"].values) - expected) < LAST_DIGIT
    ).all()


@pytest.mark.parametrize("closure", ["lna", "normal"])
def test_closures_are_exact_for_linear_rates(closure):
    given = (LINEAR, {"a": 0.7}, {"A": 12, "B": 3}, [4])
    found = theory.moments(*given, closure=closure, start=1)
    means, covariances = exact_moments(theory.forward(*given, start=1), "AB")
    assert found["means"].values[0] == pytest.approx(means)
    assert found["covariances"].values[0] == pytest.approx(covariances)


def test_normal_is_nearer_than_lna_for_seir():
    given = (models.SEIR, RATES | {"alpha": 0.5}, {"S": 30, "I": 10}, [5])
    exact = exact_moments(theory.forward(*given), "SEIR")[0]
    lna, normal = (
        abs(theory.moments(*given, closure=closure)["means"].values[0] - exact).max()
        for closure in ("lna", "normal")
    )
    assert normal < lna / 5


@pytest.mark.parametrize("closure", ["lna", "normal"])
def test_a_counter_moves_like_a_compartment_that_only_its_flow_fills(closure):
    equations = moment_equations(models.SIR, closure, ("removals",))
    assert equations.names == ("S", "I", "R", "removals")
    factor = np.random.default_rng(1).normal(size=(3, 3))[[0, 1, 2, 2]]
    upper = np.triu_indices(4)
    y = np.array([200, 60, 40, 40, *(factor @ factor.T)[upper]])
    slopes = numeric(models.SIR, equations.unknowns, equations.slopes)(
        0, y, np.array([0.5, 0.2, 300])
    )
    growth = np.zeros((4, 4))
    growth[upper] = slopes[4:]
    assert slopes[3] == slopes[2]
    assert growth[:, 3] == pytest.approx([*growth[:3, 2], growth[2, 2]])


def test_a_kernel_can_generate_its_code_from_the_equations():
    equations = moment_equations(models.SIR, "normal", ("cases",))
    slots = symbol_slots(models.SIR) | {y: f"x[{k}]" for k, y in enumerate(equations.unknowns)}
    statements = [(f"out[{k}] =", slope) for k, slope in enumerate(equations.slopes)]
    source = declaration_source(models.SIR) + function_source("f(t, x, p, out)", statements, slots)
    y, p, out = np.arange(1.0, 15), np.array([0.5, 0.2, 300]), np.empty(14)
    Kernels("zoo.compile.declared", source).load().f.py_func(0.0, y, p, out)
    values = dict(zip([*equations.unknowns, *sympy.symbols("beta gamma N")], [*y, *p], strict=True))
    assert out == pytest.approx([float(slope.subs(values)) for slope in equations.slopes])


def test_a_closure_says_when_it_is_not_to_be_trusted():
    one_case = (models.SIR, RATES, {"S": 999, "I": 1}, range(60))
    with pytest.warns(zoo.ZooWarning, match="may well die out early"):
        theory.moments(*one_case)
    with pytest.raises(zoo.InputError, match="normal closure breaks down"):
        theory.moments(*one_case, closure="normal")
    with pytest.warns(zoo.ZooWarning, match="no count in this population can have"):
        theory.moments(models.SIR, RATES, {"S": 995, "I": 5}, [60], closure="linear")


@pytest.mark.parametrize(
    ("declared", "closure", "message"),
    [
        (SATURATING, "normal", "at most quadratic.*S_to_I.*'lna'"),
        (SATURATING, "linear", "SIR alone"),
        (models.SIS, "linear", "SIR alone"),
        (models.SIR, "LNA", "did you mean 'lna'"),
    ],
)
def test_a_closure_that_does_not_apply_is_refused(declared, closure, message):
    with pytest.raises(zoo.InputError, match=message):
        theory.moments(declared, RATES, START, [1], closure=closure)


def test_the_forward_equation_ends_in_the_final_size_distribution():
    chances = theory.forward(models.SIR, RATES, {"S": 18, "I": 2}, [0, 200])
    assert chances.sum("state").values == pytest.approx([1, 1], abs=1e-9)
    sizes = chances.sel(time=200).groupby("R").sum().values
    assert sizes == pytest.approx(theory.final_size_distribution(2.5, 20, 2), abs=1e-8)


def test_what_passes_the_ceiling_is_reported():
    arrivals = Compartments(Flow(None, "X", "2 * t"))
    with pytest.warns(zoo.ZooWarning, match="passes max_population=6 with probability 0.11"):
        chances = theory.forward(arrivals, {}, {}, [2], max_population=6)
    assert chances.values[0] == pytest.approx(stats.poisson.pmf(range(7), 4))
    assert chances["escaped"].item() == pytest.approx(stats.poisson.sf(6, 4))


def test_only_a_negative_rate_that_can_be_met_is_an_error():
    crowded = Compartments(Flow(None, "X", "K - X"))
    chances = theory.forward(crowded, {"K": 3}, {}, [1], max_population=9)
    assert chances.values[0] == pytest.approx(stats.binom.pmf(range(10), 3, 1 - np.exp(-1)))
    with pytest.raises(zoo.InputError, match=r"is -0.5 in the state \{'X': 4\}"):
        theory.forward(crowded, {"K": 3.5}, {}, [1], max_population=9)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ((models.SIR, RATES, {"S": 10**9, "I": 1}, [1]), "600,000 states.*'gillespie'"),
        ((models.SIR, RATES, START, [1e6]), "limit of work.*'gillespie'"),
        ((models.SIR, RATES, START, range(10_000)), "limit is 2 GB"),
        ((models.SIR, RATES, {"S": 9.5}, [1]), "whole people"),
        ((BIRTH_DEATH, RATES, {"X": 1}, [1]), "Give max_population"),
    ],
)
def test_a_forward_equation_out_of_reach_is_refused(given, message):
    with pytest.raises(zoo.InputError, match=message):
        theory.forward(*given)
