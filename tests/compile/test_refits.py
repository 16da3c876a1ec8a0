"""Other numbers compile nothing, and are never mistaken for the earlier ones."""

import gc
import itertools
import logging
import math

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

from tests import refits
from tests.compilations import compilations
from tests.reference import fit_with_problems
from zoo import catalogue
from zoo.compile import notice
from zoo.compile.density import Density
from zoo.compile.graphs import UNCOMPILED
from zoo.compile.program import interpreter
from zoo.inference.sweeps import BlockDensity

SHORT = {"draws": 20, "tune": 80, "chains": 1, "cores": 1, "seed": 1, "target_accept": 0.9}


def test_the_counter_counts():
    with compilations() as compiled:
        numba.njit(lambda: 1)()
    assert compiled == ["<lambda>"]


def test_every_factory_has_refits():
    assert refits.CASES.keys() == catalogue.entries().keys()


@pytest.mark.parametrize("name", refits.CASES)
def test_no_factory_compiles_for_other_numbers(name):
    first = fit_with_problems(refits.build(name), **SHORT).idata["posterior"]
    with compilations() as compiled:
        for variant in refits.VARIANTS:
            other = fit_with_problems(refits.build(name, variant), **SHORT).idata["posterior"]
            if variant == "priors":
                assert not other.equals(first)
    assert compiled == []


def test_a_weekday_effect_is_not_handed_to_a_c_compiler(monkeypatch):
    monkeypatch.setattr("pytensor.link.c.op.COp.make_c_thunk", lambda *_: pytest.fail("It was."))
    fit = fit_with_problems(refits.build("gp_transmission"), **SHORT)
    assert "weekday_log_cases" in fit.idata["prior"]


def sorted_counts(centre, sd, rate, weight, counts):
    """No program can sort, so this has to be compiled."""
    with pm.Model() as model:
        x = pm.Normal("x", centre, sd, shape=3)
        k = pm.Exponential("k", rate)
        pm.Poisson("y", weight * k * pt.exp(pt.sort(x)), observed=counts)

    def exact(position):
        x, k = position[:3], np.exp(position[3])
        prior = stats.norm.logpdf(x, centre, sd).sum() + math.log(rate * k) - rate * k
        return prior + stats.poisson.logpmf(counts, weight * k * np.exp(np.sort(x))).sum()

    return model, exact


def test_a_model_that_must_be_compiled_is_compiled_once_for_all_its_numbers():
    numbers = [(0, 1, 1, 3, [1, 2, 3]), (1, 1, 2.5, 0.7, [0, 0, 9]), (-0.3, 2.5, 4, 2, [5, 5, 5])]
    position, functions = np.array([0.4, -0.2, 0.1, 0.3]), []
    for i, given in enumerate(numbers):
        model, exact = sorted_counts(*given)
        with compilations() as compiled:
            density = Density(model)
            block = BlockDensity(model, model.value_vars[:1], density.point)
        assert not (i and compiled)
        assert density(position)[0] == pytest.approx(exact(position), rel=1e-7)
        slopes = [(exact(position + h) - exact(position - h)) / 2e-6 for h in 1e-6 * np.eye(4)]
        assert density(position)[1] == pytest.approx(slopes, rel=1e-6)
        found = block.log_densities({"k_log__": position[3]}, position[None, :3])
        assert found == pytest.approx([exact(position)], rel=1e-7)
        functions.append(density.routine.function)
    assert set(functions) == {functions[0]} != {interpreter()}


def test_a_compiled_model_may_have_many_inputs():
    with pm.Model() as model:
        x = pm.Flat("x", shape=2)
        pm.Potential("p", sum(pt.sin(float(k) * pt.sort(x)[0]) for k in range(2, 40)))
    exact = np.sin(0.1 * np.arange(2, 40)).sum()
    assert Density(model)(np.array([0.3, 0.1]))[0] == pytest.approx(exact)


def own_density(power):
    return lambda value, mu: -(abs(value - mu) ** power)


def uses_a_constant(value, count):
    return -sum(value**2 for _ in range(int(count.data.item())))


MODELS = {
    "normal": lambda: pm.Normal("x", 1, 2),
    "equal numbers": lambda: pm.Normal("x", 2, 2),
    "laplace": lambda: pm.Laplace("x", 1, 2),
    "log-normal": lambda: pm.LogNormal("x", 1, 3),
    "no transform": lambda: pm.LogNormal("x", 1, 2, default_transform=None),
    "cut below": lambda: pm.TruncatedNormal("x", 1, 2, lower=0),
    "cut above": lambda: pm.TruncatedNormal("x", 1, 2, upper=0),
    "cut elsewhere": lambda: pm.TruncatedNormal("x", 1, 2, upper=3),
    "truncated gamma": lambda: pm.Truncated("x", pm.Gamma.dist(2, 3), upper=4),
    "another truncated gamma": lambda: pm.Truncated("x", pm.Gamma.dist(3, 3), upper=5),
    "uniform": lambda: pm.Uniform("x", 0, 1),
    "wider uniform": lambda: pm.Normal("y", pm.Uniform("x", -1, 7), observed=0),
    "other uniform": lambda: pm.Normal("y", pm.Uniform("x", 1, 2), observed=0),
    "square": lambda: pm.CustomDist("x", 1.0, logp=own_density(2)),
    "cube": lambda: pm.CustomDist("x", 1.0, logp=own_density(3)),
    "twice": lambda: pm.CustomDist("x", 2.0, logp=uses_a_constant),
    "thrice": lambda: pm.CustomDist("x", 3.0, logp=uses_a_constant),
    "observed": lambda: pm.Normal("y", pm.Normal("x", 1, 2), 3, observed=1.5),
    "observed the other way": lambda: pm.Normal("y", 3, pm.Normal("x", 1, 2), observed=1.5),
    "censored": lambda: pm.Censored("y", pm.Normal.dist(pm.Flat("x")), None, 2, observed=[1, 2]),
    "binomial": lambda: pm.Binomial("y", 9, pm.Beta("x", 1, 1), observed=4),
    "more trials": lambda: pm.Binomial("y", 300, pm.Beta("x", 1, 1), observed=4),
    "negative binomial": lambda: pm.NegativeBinomial("y", 3, pm.HalfNormal("x"), observed=[4, 0]),
    "mixture": lambda: pm.NormalMixture("x", [0.3, 0.7], [0, 2], 1),
    "potential": lambda: pm.Potential("p", -3 * pm.Normal("x", 1, 2)),
    "other potential": lambda: pm.Potential("p", -3 + pm.Normal("x", 1, 2)),
}


def test_each_of_many_similar_models_keeps_its_own_density():
    found = []
    for name, add in MODELS.items():
        with pm.Model() as model:
            add()
        density, position = Density(model), np.array([0.6])
        point, (logp, gradient) = density.unflatten(position), density(position)
        # PyMC takes the logarithms of small whole numbers in single precision.
        assert logp == pytest.approx(model.compile_logp(mode=UNCOMPILED)(point), rel=1e-6), name
        assert gradient == pytest.approx(model.compile_dlogp(mode=UNCOMPILED)(point), 1e-6), name
        found.append(logp)
    assert all(abs(one - other) > 1e-4 for one, other in itertools.combinations(found, 2))


def test_numbers_that_set_a_shape_are_part_of_the_structure():
    for length in (5, 10, 1, 2):
        with pm.Model() as model:
            pm.Potential("p", (pm.Flat("x") + pt.arange(0.0, float(length))).sum())
        logp, gradient = Density(model)(np.ones(1))
        assert (logp, *gradient) == (length * (length + 1) / 2, length)


def test_a_number_may_still_cancel_an_infinite_term():
    with pm.Model() as exponential:
        pm.Weibull("waits", 1, pm.HalfNormal("scale"), observed=[0.0, 1])
    assert Density(exponential)(np.zeros(1))[0] == pytest.approx(stats.halfnorm.logpdf(1) - 1)
    with pm.Model() as switched_off:
        x = pm.Flat("x")
        pm.Potential("p", x + 0 * pt.log(x + 1))
    assert Density(switched_off)(np.array([-3.0]))[0] == -3


def test_a_formula_is_still_made_stable():
    with pm.Model() as model:
        pm.Potential("p", pt.log(1.0 - pt.sigmoid(pm.Flat("x"))))
    assert Density(model)(np.array([60.0]))[0] == pytest.approx(special.log_expit(-60))


@pytest.mark.parametrize("checked", [True, False])
def test_a_model_that_checks_no_bounds_does_not_share_with_one_that_does(checked):
    with pm.Model(check_bounds=checked) as model:
        pm.Potential(
            "p", pm.distributions.dist_math.check_parameters(pt.ones(()), pm.Flat("x") > 0)
        )
        pm.Potential("q", 1 * model["x"])
    assert Density(model)(np.array([-1.0]))[0] == (-np.inf if checked else 0)


def test_the_user_is_told_before_we_compile_and_only_then(monkeypatch, caplog):
    def compile_in(module):
        def work():
            return 1

        exec("numba.njit(work)()", {"__name__": module, "numba": numba, "work": work})
        return len([x for x in caplog.records if x.levelno == logging.WARNING])

    monkeypatch.setattr(notice.NOTICE, "last", -math.inf)
    assert compile_in("notebook") == 0
    assert [compile_in("zoo.some"), compile_in("zoo.more")] == [1, 1]
    assert caplog.records[0].message.startswith("Compiling")
    notice.NOTICE.last -= 60
    assert compile_in("zoo.later") == 2
    assert gc.isenabled()
