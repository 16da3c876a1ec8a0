"""Theory with stages and levels, against closed forms, NumPy and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from tests.ages import BY_AGE, CONTACTS, HOME, OUTSIDE, SIZES, TRUTH, by_scipy, needs_outside
from zoo import Compartments, Flow, models, theory


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def test_r0_is_the_radius_of_the_next_generation_matrix():
    assert float(theory.r0(BY_AGE).subs(TRUTH)) == pytest.approx(0.24 * radius(CONTACTS))
    gamma = np.array([0.2, 0.3, 0.5])
    found = theory.r0(BY_AGE.stages(I=3), {"beta": 0.06, "gamma": gamma, "school": 0})
    assert found == pytest.approx(radius(0.06 * HOME / gamma))
    assert theory.r0(models.SIR.stages(I=2), TRUTH) == pytest.approx(0.24)


@pytest.mark.parametrize("declared", [BY_AGE, models.SIR])
@pytest.mark.parametrize("wrong", [{"gamma": 0}, {"beta": -1}, {"gama": 1}])
def test_r0_refuses_bad_values(declared, wrong):
    with pytest.raises(zoo.InputError):
        theory.r0(declared, TRUTH | wrong)


@needs_outside
@pytest.mark.parametrize("stages", [1, 3])
def test_final_shares_match_the_reference(stages):
    rows = pd.read_csv(OUTSIDE / "prem2021_contacts.csv").query(
        "iso3 == 'GBR' and setting == 'all'"
    )
    people = pd.read_csv(OUTSIDE / "prem2021_population.csv").query("iso3 == 'GBR'")
    matrix = rows.pivot(index="age_participant", columns="age_contact", values="contacts")
    sizes = people.set_index("age_group")["population"]
    declared = models.SIR.stages(I=stages).stratify("age", sizes, matrix)
    contacts = theory.r0(declared, {"beta": 1, "gamma": 1})
    assert contacts == pytest.approx(14.38089, abs=5e-6)
    shares = theory.final_shares(declared, {"beta": 2 / contacts, "gamma": 1})
    found = [shares.attrs["overall"], *shares.values[[0, 3, -1]]]
    np.testing.assert_allclose(found, [0.673889, 0.687368, 0.909406, 0.390688], atol=5e-7)


def test_final_shares_are_where_the_equations_end():
    gamma = np.array([0.2, 0.3, 0.5])
    left = by_scipy([1500.0], gamma=gamma, first=1e-4)[0][-1]
    found = theory.final_shares(BY_AGE, {"beta": 0.06, "gamma": gamma})
    np.testing.assert_allclose(found, 1 - left / SIZES, rtol=1e-6)
    assert not theory.final_shares(BY_AGE, {"beta": 0.01, "gamma": 1}).any()
    with pytest.raises(zoo.InputError, match="does not hold"):
        theory.final_shares(models.SIS.stratify("age", SIZES), TRUTH)


def test_infections_may_begin_in_two_compartments():
    force = "beta * S * (I + 0.5 * A) / N"
    flows = Flow("S", "I", f"0.3 * {force}"), Flow("S", "A", f"0.7 * {force}")
    declared = Compartments(*flows, Flow("I", "R", "gamma * I"), Flow("A", "R", "gamma * A"))
    by_age = declared.stratify("age", SIZES, CONTACTS)
    expected = theory.final_shares(BY_AGE, {"beta": 0.06 * 0.65, "gamma": 0.25})
    np.testing.assert_allclose(theory.final_shares(by_age, TRUTH), expected)
    assert float(theory.r0(by_age).subs(TRUTH)) == pytest.approx(theory.r0(by_age, TRUTH))


def test_a_peak_is_of_the_total_or_of_a_level():
    times = np.linspace(0, 60, 6001)
    infectious = by_scipy(times)[1]
    top = theory.peak(BY_AGE, TRUTH, {"I": 10})
    assert top.size == pytest.approx(infectious.sum(axis=1).max(), rel=1e-6)
    assert float(top.state["I"].sum()) == pytest.approx(top.size)
    old = theory.peak(BY_AGE, TRUTH, {"I": 10}, of="I[65+]")
    assert old.time == pytest.approx(times[infectious[:, 2].argmax()], abs=0.01)


def test_equilibria_with_even_mixing_and_stages_are_those_of_sis():
    rates, staged = {"beta": 0.5, "gamma": 0.2}, models.SIS.stages(I=2)
    assert theory.equilibria(staged, rates, 1000)[1].state == pytest.approx({"S": 400, "I": 600})
    healthy, endemic = theory.equilibria(staged.stratify("age", SIZES), rates)
    np.testing.assert_allclose(healthy.state["S"], SIZES)
    np.testing.assert_allclose(endemic.state["I"], 0.6 * SIZES)
    assert (healthy.stable, endemic.stable) == (False, True)


def test_moments_of_evenly_mixed_levels_add_up_to_those_of_one():
    rates, levels = {"beta": 0.5, "gamma": 0.2}, models.SIR.stratify("age", SIZES)
    whole = theory.moments(models.SIR, rates, {"S": 99_700, "I": 300}, [5, 15])
    found = theory.moments(levels, rates, {"I": 100}, [5, 15]).sum(["age", "other_age"])
    np.testing.assert_allclose(found["covariances"], whole["covariances"], rtol=1e-6)


def test_a_staged_period_is_erlang():
    staged, rates = models.SIR.stages(I=3), {"beta": 0, "gamma": 0.25}
    left, start = stats.gamma(3, scale=4 / 3).sf(5), {"S": 0, "I": 6}
    chances = theory.forward(staged, rates, start, [5]).groupby("I").sum()
    np.testing.assert_allclose(chances[0], stats.binom(6, left).pmf(range(7)), atol=1e-7)
    found = theory.moments(staged, rates, start, [5]).sel(compartment="I", other="I")
    assert found["covariances"].item() == pytest.approx(6 * left * (1 - left))


def test_forward_of_evenly_mixed_levels_adds_up_to_that_of_one():
    rates, levels = {"beta": 0.5, "gamma": 0.2}, models.SIR.stratify("age", {"a": 4, "b": 6})
    whole = theory.forward(models.SIR, rates, {"S": 8, "I": 2}, [4]).groupby("I").sum()
    found = theory.forward(levels, rates, {"I": 1}, [4])
    np.testing.assert_allclose(found.groupby("I").sum(), whole, atol=1e-7)
    assert found["I[a]"].max() == 4
    with pytest.raises(zoo.InputError, match="limit"):
        theory.forward(BY_AGE, TRUTH, {"I": 1}, [4])
