"""The problem that names cases before the first row, and the remedies that it gives."""

import numpy as np
import pymc as pm
import pytest

import zoo
from tests.building.test_initial import WAVE
from tests.release.cases import EYAM
from zoo import Outbreak, Reporting, models
from zoo.building.draws import Draws
from zoo.results.checks.earlier_cases import earlier_case_problems
from zoo.results.description import Description

POINT = {"beta": 0.4, "gamma": 0.2, "alpha": 0.3, "omega": 0.01, "kappa": 0.5}
LATE = WAVE.between("2024-02-10")
PEAK = {"I": 12_400}


def found(model, **values):
    family = Description(model).family
    point = POINT | {"overdispersion": 0.1} | values
    draws = Draws({name: np.full(2, x) for name, x in point.items()}, 2)
    problems = earlier_case_problems(family, family.given_data(draws, np.random.default_rng(0)))
    assert all(problem.kind == "data" for problem in problems)
    return " ".join(problems)


@pytest.mark.parametrize(
    ("options", "cause", "remedy"),
    [
        ({"compartments": models.SIRS}, "lost their immunity", {"initial": PEAK | {"R": "9%"}}),
        ({"compartments": models.SAIR}, "not every infection", {"initial": PEAK | {"R": "40%"}}),
        ({"observe": {"cases": "I"}}, "not a count of new", {"initial": PEAK | {"R": "32%"}}),
        ({"initial": PEAK | {"R": 100}}, "only 12,500 people", {"initial": PEAK}),
        ({"initial": {"I": 1, "S": 99_999}}, "at odds", {"initial": PEAK}),
        ({"time_zero": "2024-02-09"}, "try leaving it out", {"time_zero": None}),
        ({"time_zero": "2024-01-01"}, "the model makes", {"time_zero": None}),
    ],
)
def test_known_cases_that_are_in_doubt(options, cause, remedy):
    options = {"initial": PEAK} | options
    problem = found(models.ode(LATE, **options))
    assert "32,047 cases came before the first row" in problem and cause in problem
    assert not found(models.ode(LATE, **options | remedy))


def test_more_earlier_cases_than_people():
    def model(population):
        data = Outbreak(LATE.frame[-30:], population, earlier_cases=50_000)
        return models.ode(data, initial={"I": 20})

    assert "more than the population of 40,000" in found(model(40_000))
    assert not found(model(100_000))


def test_a_share_in_an_own_likelihood_is_named_and_a_reported_fraction_is_not():
    with pm.Model() as own:
        path = zoo.trajectory(LATE, models.SIR, zoo.parameters(models.SIR), initial=PEAK)
        pm.Poisson("cases", 0.5 * path["cases"], observed=LATE.frame["cases"])
    assert "about 64,094 people" in found(own) and "zoo.Reporting" in found(own)
    assert not found(models.ode(LATE, initial=PEAK, reporting={"cases": Reporting(fraction=0.5)}))


@pytest.mark.parametrize(
    ("start", "fitted"),
    [
        ("2024-03-10", {"beta": 0.088, "initial_I": 2400}),
        ("2024-03-28", {"beta": 0.146, "initial_I": 124}),
        ("2024-02-10", {"beta": 0.281, "initial_I": 19_600}),
    ],
)
def test_a_file_that_begins_in_mid_outbreak(start, fitted):
    """`fitted` are the estimates from those rows alone, with R0 0.44, 0.73 and 1.40."""
    alone = Outbreak(WAVE.between(start).frame, 100_000)
    assert "seems to begin in mid-outbreak" in found(models.ode(alone), **fitted)
    assert not found(models.ode(WAVE.between(start)), **fitted)
    assert not found(models.ode(alone, initial={"R": "20%"}), **fitted)
    assert not found(models.ode(Outbreak(alone.frame, 10**7)), **fitted)


def test_it_is_quiet_when_few_came_before_or_they_are_accounted_for():
    early = WAVE.between("2024-01-15")
    assert not found(models.ode(WAVE, initial={"I": 10}))
    assert not found(models.ode(early, models.SIRS, initial={"I": 150}))
    assert not found(models.ode(early, initial={"I": 150, "R": 0}))
    assert not found(models.ode(LATE, models.SIS, initial=PEAK))
    assert not found(models.ode(EYAM, initial="first_row"))
    assert not found(models.chain_poisson(LATE, initial=PEAK, priors={"gamma": 0.2}))
    assert not found(models.ode(LATE, initial={"I": 10}, time_zero="2024-01-01"))


def test_a_given_number_immune_is_said_to_replace_the_earlier_cases():
    with pytest.warns(zoo.ZooWarning, match="32,047 cases before that row are not added"):
        assert not found(models.ode(LATE, initial=PEAK | {"R": "50%"}))


def test_a_series_that_starts_from_nothing_is_not_said_to_begin_in_mid_outbreak():
    frame = WAVE.between("2024-03-10").frame.copy()
    frame.iloc[:3] = 0
    assert not found(models.ode(Outbreak(frame, 100_000)), beta=0.088, initial_I=2400)
