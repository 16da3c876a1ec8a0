import numpy as np
import pytest
from scipy import integrate

import zoo
from tests.simulation.checks import BIRTH_DEATH, RATES, START
from zoo import Compartments, Flow, catalogue, models, theory

RECOVERY = Flow("I", "S", "gamma * I")
SEASONAL = Compartments(Flow("S", "I", "beta * (1 + cos(t)) * S * I / N"), RECOVERY)


def test_sis_settles_where_the_formula_says():
    free, endemic = theory.equilibria(models.SIS, RATES, 1000)
    assert (free.kind, free.state, free.stable) == ("disease-free", {"S": 1000, "I": 0}, False)
    assert (endemic.kind, endemic.stable) == ("endemic", True)
    assert endemic.state == pytest.approx({"S": 400, "I": 600})
    assert [*free.eigenvalues, *endemic.eigenvalues] == pytest.approx([0.3, -0.3])


@pytest.mark.parametrize(("beta", "count"), [(0, 1), (0.2, 1), (0.20002, 2)])
def test_the_endemic_state_appears_just_past_the_threshold(beta, count):
    found = theory.equilibria(models.SIS, {"beta": beta, "gamma": 0.2}, 1000)
    assert len(found) == count
    assert found[-1].stable


@pytest.mark.parametrize("name", catalogue.STRUCTURES)
def test_the_disease_free_state_repels_exactly_when_r0_passes_one(name):
    declared, rng = getattr(models, name), np.random.default_rng(1)
    for target in (0.3, 0.98, 1.02, 12):
        values = {key: rng.uniform(0.05, 0.9) for key in declared.parameters} | {"beta": 1}
        values["beta"] = target / float(theory.r0(declared).subs(values))
        free, *endemic = theory.equilibria(declared, values, 1e6)
        assert free.stable == (target < 1)
        assert len(endemic) == (target > 1 and declared.can_persist)


@pytest.mark.parametrize("coverage", [0, 0.5])
def test_measles_spirals_into_a_tiny_endemic_level(coverage):
    beta, gamma, m, people = 3, 0.2, 4e-5, 6e7
    values = {"beta": beta, "gamma": gamma, "m": m, "coverage": coverage}
    endemic = theory.equilibria(models.SIRV, values, people)[1]
    r0 = (1 - coverage) * beta / (gamma + m)
    assert endemic.state["I"] == pytest.approx(people * m * (r0 - 1) / beta)
    spiral = np.roots([1, m * r0, m * (gamma + m) * (r0 - 1)])
    assert np.sort(endemic.eigenvalues) == pytest.approx(np.sort([*spiral, -m, -m]))


def test_seir_has_the_eigenvalues_of_its_quadratic():
    (free,) = theory.equilibria(models.SEIR, RATES | {"alpha": 0.3}, 1000)
    low, high = np.sort(np.roots([1, 0.3 + 0.2, 0.3 * (0.2 - 0.5)]))
    assert free.eigenvalues == pytest.approx([high, 0, low])


def test_both_endemic_states_of_a_bistable_disease_are_found():
    bistable = Compartments(Flow("S", "I", "beta * S * I * (1 + 8 * I / N) / N"), RECOVERY)
    found = theory.equilibria(bistable, {"beta": 0.5, "gamma": 1}, 100)
    shares = np.sort(np.roots([-8, 7, -1]))
    assert [one.state["I"] for one in found] == pytest.approx([0, *100 * shares])
    assert [one.stable for one in found] == [True, False, True]


def test_the_fitter_of_two_strains_excludes_the_other():
    strains = Compartments(
        *models.SIS.flows, Flow("S", "J", "0.8 * S * J / N"), Flow("J", "S", "gamma * J")
    )
    _, weaker, fitter = theory.equilibria(strains, RATES, 100)
    assert weaker.state == pytest.approx({"S": 40, "I": 60, "J": 0})
    assert fitter.state == pytest.approx({"S": 25, "I": 0, "J": 75})
    assert (weaker.stable, fitter.stable) == (False, True)


def test_groups_keep_their_own_sizes():
    groups = Compartments(
        *(Flow(f"S{k}", f"I{k}", f"beta * S{k} * (I1 + I2) / N") for k in "12"),
        *(Flow(f"I{k}", f"S{k}", f"gamma * I{k}") for k in "12"),
    )
    free, endemic = theory.equilibria(groups, RATES, {"S1": 95, "I1": 5, "S2": 300})
    assert free.state == pytest.approx({"S1": 100, "I1": 0, "S2": 300, "I2": 0})
    assert endemic.state == pytest.approx({"S1": 40, "I1": 60, "S2": 120, "I2": 180})
    with pytest.raises(zoo.InputError, match="each of S1, S2"):
        theory.equilibria(groups, RATES, 400)


def test_imported_cases_leave_no_disease_free_state():
    imports = Compartments(Flow("S", "I", "beta * S * (I + 1) / N"), RECOVERY)
    (only,) = theory.equilibria(imports, RATES, 100)
    assert only.state["I"] == pytest.approx(np.roots([-1, 59, 100]).max())


def test_the_dead_pile_up_while_the_living_settle():
    fatal = Compartments(
        *models.SIRD.flows,
        Flow(None, "S", "m * N"),
        *(Flow(name, None, f"m * {name}") for name in "SIR"),
    )
    endemic = theory.equilibria(fatal, RATES | {"mu": 0.04, "m": 0.01}, 1000)[1]
    assert endemic.state == pytest.approx({"S": 500, "I": 20, "R": 400, "D": np.inf})


def test_sir_peaks_where_the_formulas_say():
    def infectious(s):
        return 300 - s + 120 * np.log(s / 280)

    top = theory.peak(models.SIR, RATES, START)
    assert top.state["S"] == pytest.approx(300 / 2.5, rel=1e-6)
    assert top.size == pytest.approx(infectious(120))
    time = integrate.quad(lambda s: 300 / (0.5 * s * infectious(s)), 120, 280)[0]
    assert top.time == pytest.approx(time, rel=1e-6)


def test_an_outbreak_that_only_declines_peaks_at_once():
    top = theory.peak(models.SIR, {"beta": 0.1, "gamma": 0.2}, START)
    assert (top.time, top.size) == pytest.approx((0, 20))


def test_a_first_dip_is_not_taken_for_the_end():
    given = (models.SEIRD, RATES | {"alpha": 0.05, "mu": 0.1}, {"S": 1e8, "I": 1})
    path = zoo.simulate(*given, np.arange(0, 2000, 0.05))
    for chosen, heights in ((None, path["I"]), (["E", "I"], path["E"] + path["I"])):
        top = theory.peak(*given, of=chosen)
        assert top.size == pytest.approx(heights.max().item())
        assert top.time == pytest.approx(heights.idxmax("time").item(), abs=0.05)


@pytest.mark.parametrize("until", [3, 500])
def test_a_curve_that_never_turns_down_is_warned_of(until):
    with pytest.warns(zoo.ZooWarning, match="no peak"):
        theory.peak(models.SIS, RATES, START, until=until)


@pytest.mark.parametrize(
    ("function", "given", "message"),
    [
        (theory.equilibria, [SEASONAL, RATES, 100], "depend on t"),
        (theory.equilibria, [models.SIS, RATES, -5], "population must be"),
        (theory.equilibria, [models.SIS, RATES | {"beta": -1}, 100], "beta = -1"),
        (theory.peak, [models.SIS, RATES, START], "Give until="),
        (theory.peak, [models.SIR, RATES | {"gamma": 0}, START], "Give until="),
        (theory.peak, [models.SIR, RATES, {"S": 10}], "Nobody is infected"),
        (theory.peak, [BIRTH_DEATH, RATES, {"X": 10}], "of="),
    ],
)
def test_bad_input_names_its_cause(function, given, message):
    with pytest.raises(zoo.InputError, match=message):
        function(*given)
