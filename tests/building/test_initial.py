"""The state at time 0: shares of the population, and cases before the first row."""

from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import zoo
from tests.reference import fit_with_problems
from tests.release.cases import BOTH, CASES, EYAM
from zoo import InputError, Reporting, ZooWarning, models
from zoo.building.attaching import family_of
from zoo.building.chosen import chosen_priors
from zoo.building.draws import Draws
from zoo.building.specification import Specification
from zoo.cli.main import main
from zoo.results.checks.earlier_cases import earlier_case_problems

#: From SIR with R0 = 2 and gamma = 0.2.
WAVE = zoo.read(Path(__file__).parents[1] / "failing" / "one_wave.csv", population=100_000)
SAMPLING = {"draws": 500, "tune": 500, "chains": 2, "cores": 1, "seed": 1}
POINT = {"beta": 0.4, "gamma": 0.2, "alpha": 0.3, "mu": 0.01, "overdispersion": 0.1}
LATER = BOTH.between("2020-03-10")  # after 34 cases
COUNTED = zoo.Outbreak(
    pd.DataFrame({"S": [350, 340], "I": [25, 28], "cases": [16, 10]}, [1, 2]), 400, earlier_cases=34
)
COUNTED_OVER = zoo.Outbreak(COUNTED.frame[["cases"]], 400, earlier_cases=34)
PROCESSES = {
    "ode": {},
    "gp_transmission": {},
    "kalman": {},
    "particle": {"step": 0.5, "particles": 20},
    "diffusion_bridge": {"substeps": 2, "particles": 20},
    "chain_poisson": {},
    "chain_binomial": {},
    "one_step_ode": {},
}


def start_of(model, **values):
    """The state from which the model's family runs."""
    point = {
        rv.name: np.full((1, *rv.shape.eval(mode="FAST_COMPILE")), 0.3) for rv in model.free_RVs
    }
    point |= {name: np.array([x], float) for name, x in (POINT | values).items()}
    paths = family_of(model).replicate(Draws(point, 1), np.random.default_rng(0))
    return dict(zip(paths.compartments.names, paths.states[0, 0], strict=True))


@pytest.mark.parametrize("name", PROCESSES)
def test_a_share_is_of_the_population_and_whole_where_people_are(name):
    data = zoo.Outbreak(LATER.frame, 405)
    model = getattr(models, name)(data, initial={"I": 20, "R": "30%"}, **PROCESSES[name])
    immune = 122 if name.startswith(("particle", "chain", "one_step")) else 121.5
    again = Specification.from_json(Specification.of(model).to_json()).build()
    assert start_of(again) == {"S": 385 - immune, "I": 20, "R": immune}


def test_shares_in_the_exact_models():
    initial = {"I": 7, "R": "1%"}
    assert family_of(models.markov_counts(COUNTED, initial=initial)).start.tolist() == [389, 7, 4]
    assert family_of(models.attack_rate(COUNTED_OVER, initial=initial)).start.tolist()[2] == 4
    with pytest.raises(InputError, match="write '30%'"):
        models.markov_counts(EYAM, initial={"I": 7, "R": 0.3})


def test_rounded_shares_keep_their_total():
    initial = {"S": "62.5%", "I": "2.5%", "R": "35%"}
    model = models.chain_poisson(zoo.Outbreak(BOTH.frame, 420), initial=initial)
    assert start_of(model) == {"S": 263, "I": 10, "R": 147}


def test_a_share_may_be_a_prior_or_an_interval():
    model = models.ode(CASES, priors={"initial_R": "30%"}, initial={"I": "1 to 2%"})
    assert start_of(model, initial_I=6) == {"S": 274, "I": 6, "R": 120}
    used = chosen_priors(model).used
    assert str(used["initial_I"]) == "LogNormal(between=(4, 8), mass=0.9, upper=400)"
    again = Specification.from_json(Specification.of(model).to_json()).build()
    assert chosen_priors(again).used == used


@pytest.mark.parametrize("share", ["130%", "-1%", "a%", "nan%"])
def test_a_share_that_is_none(share):
    with pytest.raises(InputError, match="from '0%' to '100%'"):
        models.ode(CASES, initial={"R": share})


def test_a_fraction_of_a_person_keeps_its_meaning_with_a_warning():
    with pytest.warns(ZooWarning, match=r"\{'R': '30%'\}.* R = '0\.075%'"):
        meant = start_of(models.ode(CASES, initial={"I": 5, "R": 0.3}))
    assert meant["R"] == 0.3
    assert start_of(models.ode(CASES, initial={"I": 5, "R": "0.075%"})) == meant
    with pytest.warns(ZooWarning, match=r"\{'S': '99%', 'I': '1%'\}"):
        models.ode(CASES, initial={"S": 0.99, "I": 0.01})
    for prior in ("Beta(3, 7)", "0.2 to 0.4", "Uniform(0, 0.5)"):
        with pytest.warns(ZooWarning, match="'20% to 40%'"):
            models.ode(CASES, priors={"initial_R": prior})
    models.ode(CASES, initial={"I": 1.5, "R": "LogNormal(0, 2)"})


def test_simulate_takes_shares(capsys):
    def first(initial, method="ode"):
        runs = zoo.simulate(models.SIR, {"beta": 0.6, "gamma": 0.2}, initial, [0], method=method)
        return [runs[name].item() for name in "SIR"]

    assert first({"S": 6990, "I": 10, "R": "30%"}) == [6990, 10, 3000]
    assert first({"S": 70, "I": 1, "R": "30%"}, "gillespie") == [70, 1, 30]
    assert first({"S": 0.69, "I": 0.01, "R": 0.3}) == [0.69, 0.01, 0.3]
    with pytest.warns(ZooWarning, match="'30%'"):
        assert first({"S": 9990, "I": 10, "R": 0.3}) == [9990, 10, 0.3]
    with pytest.raises(InputError, match="given by number"):
        first({"S": "99%", "I": "1%"})
    call = "simulate SIR --set beta=0 --set gamma=0 --initial S=69 --initial I=1 --initial R=30%"
    assert not main([*call.split(), "--until", "1"])
    assert ["R", "30", "0", "30"] in [line.split() for line in capsys.readouterr().out.splitlines()]


@pytest.mark.parametrize("name", PROCESSES)
def test_earlier_cases_include_those_still_infected(name):
    model = getattr(models, name)(LATER, initial={"I": 20}, **PROCESSES[name])
    assert start_of(model) == {"S": 366, "I": 20, "R": 14}
    # A refit to other rows counts their own earlier cases.
    again = Specification.of(model).build(data=BOTH.between("2020-03-11"))
    assert start_of(again)["R"] == 25


def test_earlier_cases_in_the_exact_models():
    for factory, data in ((models.markov_counts, COUNTED), (models.attack_rate, COUNTED_OVER)):
        assert family_of(factory(data, initial={"I": 20})).start.tolist() == [366, 20, 14]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"initial": {"I": 20, "R": 0}}, {"S": 380, "R": 0}),
        ({"initial": {"I": 20, "S": 300}}, {"S": 300, "R": 80}),
        ({"initial": {"I": 50}}, {"S": 350, "R": 0}),
        ({"initial": {"I": 1}, "time_zero": "2020-03-02"}, {"S": 399, "R": 0}),
        ({"initial": {"I": 20, "E": 9}, "compartments": models.SEIR}, {"S": 357, "R": 14}),
        ({"initial": {"I": 20, "D": 4}, "compartments": models.SIRD}, {"S": 366, "R": 10}),
        ({"initial": {"I": 20}, "compartments": models.SIS}, {"S": 380}),
        ({"initial": {"I": 20}, "observe": {"cases": "I"}}, {"S": 380, "R": 0}),
        ({"initial": {"I": 20}, "observe": {"cases": "removals"}}, {"S": 346, "R": 34}),
        ({"initial": {"I": 20}, "observe": {"cases": "cases / 2"}}, {"S": 332, "R": 48}),
    ],
)
def test_who_is_among_the_earlier_cases(options, expected):
    assert start_of(models.ode(LATER, **options)).items() >= expected.items()


@pytest.mark.parametrize("name", ["ode", "kalman", "particle", "diffusion_bridge"])
def test_a_reported_fraction_makes_more_people_of_the_earlier_cases(name):
    reporting = {"cases": Reporting(fraction="Beta(2, 2)")}
    model = getattr(models, name)(LATER, initial={"I": 20}, reporting=reporting, **PROCESSES[name])
    assert start_of(model, fraction_cases=0.25) == {"S": 264, "I": 20, "R": 116}
    assert start_of(pm.do(model, {"fraction_cases": 0.5}))["R"] == 48


def test_the_first_row_is_an_earlier_one_when_it_gives_the_state():
    data = zoo.Outbreak(COUNTED.frame[["I", "cases"]], 400, earlier_cases=34)
    assert start_of(models.ode(data, initial="first_row")) == {"S": 350, "I": 25, "R": 25}


def test_a_total_that_starts_above_zero_has_its_first_row_counted_once():
    totals = WAVE.frame.cumsum()["2024-02-10":].rename_axis("date").reset_index()
    with pytest.warns(ZooWarning, match="left blank"):
        data = zoo.read(totals, population=100_000, cumulative=True)
    before = WAVE.between("2024-02-10").earlier_cases
    placed = 100_000 - start_of(models.ode(data, initial={"I": 12_000}))["S"]
    # The first row's 3,569 are judged from the next two rows, whose Poisson sd is 60 each.
    assert placed == pytest.approx(before, abs=4 * 60 * 6**0.5)


@pytest.mark.parametrize("start", ["2024-03-10", "2024-02-10"])
def test_r0_of_a_wave_that_is_joined_late(start):
    fit = fit_with_problems(models.ode(WAVE.between(start), priors={"gamma": 0.2}), **SAMPLING)
    r0 = fit.summary().loc["R0"]
    assert abs(r0["mean"] - 2) < 3 * r0["sd"] < 0.5
    assert not earlier_case_problems(fit._description.family, fit._past)


def test_rt_of_a_wave_that_is_joined_late():
    late = WAVE.between("2024-02-10")
    fit = fit_with_problems(models.gp_transmission(late, priors={"gamma": 0.2}), **SAMPLING)
    true = 2 * (1 - (late.earlier_cases + late.frame["cases"].cumsum()) / late.population)
    rt = fit.rt().stack(sample=("chain", "draw"))
    assert (abs(rt.mean("sample") - true.to_numpy()) < 3 * rt.std("sample")).all()
    assert fit.states()["S"][..., -1].mean() == pytest.approx(100_000 - 80_229, rel=0.1)
