"""Scenarios on levels and settings, and vaccination, against SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import zoo
from tests.ages import BY_AGE, CONTACTS, HOME, SCHOOL, SIZES, TRUTH, by_scipy, fit_at, town
from zoo import Scenario, models

N = SIZES.to_numpy(float)
OLD = np.array([False, False, True])


@pytest.fixture(scope="module")
def fit():
    return fit_at(models.ode(town(20), BY_AGE, initial={"I": 10}, noise="poisson"), TRUTH, draws=2)


def infections(fit, scenario, start=10, until=120):
    effect = fit.what_if(scenario, until=f"time {until}", progress=False)
    return effect.scenario["true_cases"].sum("time").values[0, 0]


def under(changed, start=10, end=np.inf, until=120):
    left = by_scipy([start, until], contacts=lambda t: changed if start <= t < end else CONTACTS)[0]
    return left[0] - left[1]


def test_closing_schools_for_a_while(fit):
    found = infections(fit, Scenario(10, end=40, scale={"school": 0}))
    assert found == pytest.approx(under(HOME, end=40), rel=1e-5)


def test_shielding_cuts_a_contact_once_at_whichever_end_it_is_shielded(fit):
    shield = Scenario(10, scale={"contacts": 0.3}, levels="65+")
    cut = np.where(OLD[:, None] | OLD, 0.3, 1)
    assert infections(fit, shield) == pytest.approx(under(CONTACTS * cut), rel=1e-5)
    both = [shield, Scenario(10, scale={"school": 0.5})]
    assert infections(fit, both) == pytest.approx(under((HOME + SCHOOL / 2) * cut), rel=1e-5)
    everybody = Scenario(10, scale={"contacts": 0.7})
    assert infections(fit, everybody) == pytest.approx(under(0.7 * CONTACTS), rel=1e-5)


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(10, scale={"beta": 0.5}, levels=["20+"]),
        Scenario(10, scale={"cases": {"20-64": 0.5, "65+": 0.5}}),
        Scenario(10, set={"beta": 0.03}, levels={"age": ["20-64", "65+"]}),
    ],
)
def test_a_parameter_changes_in_some_levels_alone(fit, scenario):
    rows = np.array([[1], [0.5], [0.5]])
    assert infections(fit, scenario) == pytest.approx(under(rows * CONTACTS), rel=1e-5)


def test_a_number_of_people_is_moved_from_the_levels_by_their_sizes(fit):
    scenario = Scenario(20, move={("S", "R"): 8000}, levels="20+")
    ahead = fit.forecast(1, scenario=scenario, latent=True).isel(chain=0, draw=0, time=0)
    before = fit.states()["S"].values[0, 0, -1]
    moved = before - (ahead["S"] + ahead["true_cases"]).values
    assert moved == pytest.approx(8000 * before * [0, 1, 1] / before[1:].sum(), abs=1e-6)


def vaccinated(doses, efficacy, start=10, until=120):
    """Infections when those whom a dose failed are a compartment, and doses are continuous."""

    def slopes(t, x):
        s, failed, i, waiting, _ = x.reshape(5, 3)
        force = 0.06 * CONTACTS @ (i / N)
        hit = doses(t) * s / np.maximum(waiting, 1e-9)
        new = force * (s + failed)
        changes = -force * s - hit, (1 - efficacy) * hit - force * failed, new - 0.25 * i
        return np.concatenate([*changes, -doses(t), new])

    s, i, _ = by_scipy([start])[:, 0]
    state = np.concatenate([s, 0 * s, i, N, 0 * s])
    return solve_ivp(slopes, (start, until), state, rtol=1e-9, atol=1e-6, max_step=0.25).y[-3:, -1]


def test_vaccination_in_an_order_of_priority_follows_the_continuous_campaign(fit):
    def doses(t):  # 16,000 of the old, and then 64,000 of the rest together
        return 2000 * (OLD * (t < 18) + np.array([0.25, 0.75, 0]) * (18 <= t < 50))

    order = ["65+", ["0-19", "20-64"]]
    campaign = Scenario(10, vaccinate=2000, levels=order, efficacy=0.7, uptake=0.8)
    # Doses are given once a day, which is right to the second order in the day's growth.
    assert infections(fit, campaign) == pytest.approx(vaccinated(doses, 0.7), rel=0.005)


def test_a_second_campaign_goes_on_where_the_first_stopped(fit):
    options = {"vaccinate": 3000, "levels": ["0-19", "65+"], "efficacy": 0.9}
    phases = [Scenario(10, end=14, **options), Scenario(14, **options)]
    assert infections(fit, phases) == pytest.approx(infections(fit, Scenario(10, **options)), 1e-9)


def test_a_vaccine_that_does_nothing_averts_nothing(fit):
    for useless in ({"efficacy": 0}, {"uptake": 0}):
        effect = fit.what_if(
            Scenario(10, vaccinate=5000, **useless), until="time 60", progress=False
        )
        assert (effect.averted["averted"] == 0).all()


def test_a_final_size_and_a_what_if_agree_and_the_levels_add_up(fit):
    campaign = Scenario(20, vaccinate=1500, levels=["0-19", "20+"], efficacy="70% to 90%")
    sizes = [
        fit.final_size(of="infections", scenario=x).mean(("chain", "draw"))
        for x in (None, campaign)
    ]
    averted = fit.what_if(campaign, progress=False).averted["averted"]
    by_level = averted[[f"infections[{x}]" for x in SIZES.index]]
    assert by_level.tolist() == pytest.approx((sizes[0] - sizes[1]).values, rel=1e-4)
    assert by_level.sum() == pytest.approx(averted["infections"])


def test_one_population_is_vaccinated_too():
    rows = zoo.Outbreak(pd.DataFrame({"cases": [0, 1, 0]}, [1, 2, 3]), 1000)
    fit = fit_at(models.ode(rows, initial={"I": 1}, noise="poisson"), {"beta": 1e-9, "gamma": 0.5})
    scenario = Scenario(3, vaccinate=100, efficacy=0.6)
    left = fit.forecast(15, scenario=scenario, latent=True)["S"].values[0, 0]
    assert left[[4, -1]] == pytest.approx([999 * (1 - 0.6 * 0.45), 999 * 0.4])


def test_a_what_if_can_take_fewer_draws():
    model = models.ode(town(20), BY_AGE, initial={"I": 10}, noise="poisson")
    effect = fit_at(model, TRUTH).what_if(
        Scenario(10, scale={"school": 0}), draws=10, progress=False
    )
    assert effect.baseline["draw"].values.tolist() == [0, 4, 8, 12, 16]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": {"beta": 0}, "levels": "70+"}, "'70\\+', which is no level of age"),
        ({"scale": {"schools": 0}}, "did you mean 'school'"),
        ({"set": {"school": 0}, "levels": "0-19"}, "can be scaled, but not set"),
        ({"scale": {"beta": 0}, "levels": []}, "levels is empty"),
        ({"vaccinate": -5}, "vaccinate must be a number above zero"),
        ({"vaccinate": 100, "efficacy": 90}, "efficacy is 90"),
        ({"vaccinate": 100, "uptake": 80}, "uptake is 80"),
        ({"vaccinate": 1}, "more than 2,000 rows"),
        ({"efficacy": 0.9}, "Give vaccinate="),
        (
            {"shift": {"gamma": -1}, "levels": "65+"},
            "gamma would make the rate of 'removals\\[65\\+\\]'",
        ),
    ],
)
def test_a_scenario_with_no_meaning_is_refused(fit, options, message):
    with pytest.raises(zoo.InputError, match=message):
        fit.what_if(Scenario(10, **options), until="time 30", progress=False)


def test_the_same_cut_named_for_every_level_is_one_cut(fit):
    each = Scenario(10, scale={"contacts": dict.fromkeys(SIZES.index, 0.7)})
    assert infections(fit, each) == pytest.approx(under(0.7 * CONTACTS), rel=1e-5)


def test_a_formula_column_follows_the_levels_that_a_scenario_changes():
    rows = town(20).total().frame
    data = zoo.Outbreak(rows.assign(out=rows["cases"] // 2), 100_000)
    observe = {"cases": "cases", "out": "gamma * I"}
    model = models.ode(data, BY_AGE, observe=observe, initial={"I": 10}, noise="poisson")
    nobody_old_recovers = Scenario(20, scale={"gamma": 0}, levels="65+")
    found = fit_at(model, TRUTH, draws=200).forecast(1, scenario=nobody_old_recovers, seed=1)
    gamma = np.where(OLD, 0, TRUTH["gamma"])

    def slopes(t, x):
        new = TRUTH["beta"] * x[:3] * (CONTACTS @ (x[3:] / N))
        return np.concatenate([-new, new - gamma * x[3:]])

    end = solve_ivp(slopes, (20, 21), by_scipy([20.0])[:2].ravel(), rtol=1e-10).y[3:, -1]
    expected = gamma @ end
    assert float(found["out"].mean()) == pytest.approx(expected, abs=4 * np.sqrt(expected / 400))
