"""`models.catalytic`, against its differential equation, the reference values and bad tables."""

import re

import arviz_plots
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate, stats

import zoo
from tests.ages import OUTSIDE, needs_outside
from zoo import models
from zoo.building.attaching import family_of
from zoo.building.draws import Draws
from zoo.cli.main import main
from zoo.compile.graphs import UNCOMPILED

SEROSURVEYS = OUTSIDE / "serosurveys.csv"
BANDS = ["1-4", "5-9", "10-19", "20-39"]
SURVEY = pd.DataFrame({"age": BANDS, "positive": [14, 33, 45, 57], "tested": 60})
TALLY = pd.DataFrame({"age": [1, 1, 5, 5], "positive": ["yes", "no"] * 2})
FORCE = {"force": 0.1}


def prevalence(ages, force, breaks, waning):
    """At each age, and integrated up to it."""

    def slopes(age, state):
        rate = force[np.searchsorted(breaks, age)]
        return rate * (1 - state[0]) - waning * state[0], state[0]

    solved = integrate.solve_ivp(slopes, (0, 90), [0, 0], rtol=1e-12, atol=1e-13, dense_output=True)
    return solved.sol(ages)


def simulated(chances, ages, tested, seed):
    positive = np.random.default_rng(seed).binomial(tested, chances)
    return pd.DataFrame({"age": ages, "positive": positive, "tested": tested})


def likelihood(data, values=FORCE, **options):
    return zoo.log_likelihood(models.catalytic(data, **options), values)


@pytest.fixture(scope="module")
def stepped():
    ages = np.arange(1.5, 40)
    return simulated(prevalence(ages, [0.04, 0.15, 0.03], [5, 15], 0)[0], ages, 100, 1)


@pytest.fixture(scope="module")
def fit(stepped):
    return zoo.fit(models.catalytic(stepped, breaks=[5, 15]), seed=1, cores=1)


@needs_outside
def test_rubella_has_the_reference_maximum():
    rubella = zoo.read_table(SEROSURVEYS, where={"survey": "rubella_uk_1986_1987"})
    found = zoo.maximum_likelihood(models.catalytic(rubella))
    assert found.attrs["log_likelihood"] == pytest.approx(-132.563818, abs=1e-6)
    assert found.loc["force", "estimate"] == pytest.approx(0.104378, abs=1e-6)
    assert likelihood(rubella, {"force": 0.104378}) == pytest.approx(-132.563818, abs=1e-6)


@needs_outside
@pytest.mark.parametrize("where", [None, {"survey": ["rubella_uk_1986_1987", "hav_bg_1964"]}])
def test_surveys_are_not_pooled_unawares_even_if_they_share_no_age(where):
    with pytest.raises(zoo.InputError, match="--where survey=rubella"):
        models.catalytic(zoo.read_table(SEROSURVEYS, where=where))


@pytest.mark.parametrize("waning", [0, 0.07])
def test_exact_ages_and_bands_follow_the_differential_equation(waning):
    force, breaks, ages = [0.2, 0, 0.05, 0.3], [2, 5, 12.5], ["0.5", "2", "3-14", "15-19", "33.5"]
    exact = prevalence([0.5, 2, 33.5], force, breaks, waning)[0]
    averaged = np.diff(prevalence([3, 15, 20], force, breaks, waning)[1]) / [12, 5]
    shares = np.array([*exact[:2], *averaged, exact[2]])
    data = pd.DataFrame({"age": ages, "positive": [3, 9, 20, 30, 44], "tested": 50})
    expected = stats.binom.logpmf(data["positive"], 50, 0.9 * shares + 0.03 * (1 - shares)).sum()
    by_band = dict(zip(["0 to <2", "2 to <5", "5 to <12.5", "12.5+"], force, strict=True))
    model = models.catalytic(
        data,
        breaks=breaks,
        priors={"force": by_band},
        waning=waning,
        sensitivity="Beta(9, 1)",
        specificity=0.97,
    )
    assert zoo.log_likelihood(model, {"sensitivity": 0.9}) == pytest.approx(expected, abs=1e-7)
    density = model.compile_logp(model.observed_RVs, mode=UNCOMPILED)
    assert density({"sensitivity_logodds__": np.log(9)}) == pytest.approx(expected, abs=1e-7)


def test_a_negative_result_keeps_its_chance_when_nearly_everybody_is_positive():
    person = pd.DataFrame({"age": [80], "positive": ["no"]})
    assert likelihood(person, {"force": 2}) == pytest.approx(-160)


@pytest.mark.parametrize(
    "ages",
    [
        ["1-5", "5-10", "10-20", "20-40"],
        ["[1, 5)", "[5, 10)", "[10, 20)", "[20, 40)"],
        ["01 to 04", "5\N{EN DASH}9", "10-19 years", " 20 - 39"],
    ],
)
def test_bands_may_be_written_in_other_ways(ages):
    assert likelihood(SURVEY.assign(age=ages)) == pytest.approx(likelihood(SURVEY))


def test_whole_ages_are_exact_unless_they_are_completed_years_or_among_bands():
    data, ages = SURVEY.assign(age=[1, 2, 8, 30]), np.array([1, 2, 8, 30])
    exact, completed = (
        stats.binom.logpmf(data["positive"], 60, 1 - np.exp(-0.1 * ages) * x).sum()
        for x in (1, -np.expm1(-0.1) / 0.1)
    )
    assert likelihood(data) == pytest.approx(exact)
    assert likelihood(data, completed_years=True) == pytest.approx(completed)
    assert likelihood(data.assign(age=["1", "2", "8", "30-30"])) == pytest.approx(completed)


def test_a_row_for_each_person_differs_only_by_the_binomial_coefficients(tmp_path):
    rows = [
        (age, "Positive" if i < positive else "no", "FM"[i % 2])
        for age, positive, tested in SURVEY.to_numpy()
        for i in range(tested)
    ]
    pd.DataFrame(rows, columns=["Age", "Positive", "sex"]).to_csv(tmp_path / "a.csv", index=False)
    ways = (stats.binom.logpmf(SURVEY["positive"], 60, 0.5) + 60 * np.log(2)).sum()
    assert likelihood(tmp_path / "a.csv") + ways == pytest.approx(likelihood(SURVEY))


def test_the_posterior_is_that_of_quadrature():
    data, force = SURVEY.assign(age=[3, 7.5, 15, 30]), np.geomspace(0.03, 0.3, 2000)
    chances = -np.expm1(-np.outer(force, data["age"]))
    weights = stats.binom.pmf(data["positive"], 60, chances).prod(axis=1)
    weights *= stats.norm.pdf(np.log(force), -3, 1.5)
    summary = zoo.fit(models.catalytic(data), seed=1, cores=1).summary()
    for name, values in {"force": force, "median_age": np.log(2) / force}.items():
        mean, sd, ess = summary.loc[name, ["mean", "sd", "ess_bulk"]]
        assert mean == pytest.approx(np.average(values, weights=weights), abs=4 * sd / ess**0.5)


def test_each_band_is_named_and_recovered(fit):
    summary = fit.summary()
    assert list(summary.index) == ["force[0-4]", "force[5-14]", "force[15+]", "median_age"]
    truth = [0.04, 0.15, 0.03, 5 + (np.log(2) - 0.2) / 0.15]
    assert (abs(summary["mean"] - truth) < 4 * summary["sd"]).all()
    assert not fit.problems


def test_no_median_age_is_given_beyond_the_oldest_age():
    family = family_of(models.catalytic(SURVEY, waning=0.1))
    for force, has_median in (0.1, True), (0.001, False):
        draws = Draws({"force": np.array([force])}, 1)
        found = {x.name: x.values.item() for x in family.findings(draws)}
        assert ("Median age at first infection" in found) == has_median
        assert bool(family.derived(draws, None)) == has_median
        assert found["Ever infected by age 40"] == pytest.approx(-100 * np.expm1(-40 * force))


@pytest.mark.parametrize("method", ["evidence", "loo"])
def test_a_constant_force_misfits_and_loses_a_comparison(stepped, fit, method):
    with pytest.warns(zoo.ZooWarning, match="does not follow the survey.*breaks="):
        constant = zoo.fit(models.catalytic(stepped), seed=1, cores=1)
    table = zoo.compare({"constant": constant, "stepped": fit}, method=method, seed=1)
    assert list(table.index) == ["stepped", "constant"]


def test_infants_with_their_mothers_antibodies_are_named():
    data = pd.concat([pd.DataFrame({"age": ["<1"], "positive": [20], "tested": [50]}), SURVEY])
    with pytest.warns(zoo.ZooWarning, match="20 of 50 infants"):
        zoo.fit(models.catalytic(data), seed=1, cores=1)


def test_whole_ages_of_young_children_are_queried_until_the_user_says_what_they_mean():
    ages = np.arange(1, 6)
    data = simulated(-np.expm1(-0.3 * ages), ages, 100, 1)
    with pytest.warns(zoo.ZooWarning, match="completed_years=True"):
        zoo.fit(models.catalytic(data), seed=1, cores=1)
    assert not zoo.fit(models.catalytic(data, completed_years=False), seed=1, cores=1).problems


def test_a_band_that_the_data_do_not_inform_is_named():
    data = pd.DataFrame({"age": [1.5, 4.5, 9.5, 31], "positive": [53, 90, 99, 5]})
    data["tested"] = 100, 100, 100, 5
    with pytest.warns(zoo.ZooWarning, match=r"barely inform the force at ages 30\+"):
        zoo.fit(models.catalytic(data, breaks=[30]), seed=1, cores=1)


@pytest.mark.parametrize(
    ("data", "breaks", "words"),
    [
        (SURVEY.assign(positive=60), [], "Everybody tested positive"),
        (SURVEY.assign(positive=0), [], "only an upper limit"),
        (SURVEY[2:], [3, 6], "separate the force at ages 0-2 and 3-5,"),
        (SURVEY, [5, 10, 20, 30], r"separate the force at ages 20-29 and 30\+,"),
        (SURVEY, [5, 10, 20], None),
    ],
)
def test_a_force_that_the_design_leaves_open_is_named(data, breaks, words):
    rng = np.random.default_rng(1)
    force = rng.uniform(0.09, 0.11, (200, len(breaks) + 1)).squeeze()
    family = family_of(models.catalytic(data, breaks=breaks))
    said = [x for x in family.check(Draws({"force": force}, 200), rng) if x.kind == "prior"]
    assert len(said) == bool(words)
    assert all(re.search(words, x) for x in said)


def test_simulated_surveys_have_the_models_prevalence():
    model = models.catalytic(SURVEY.assign(age=[3, 8, 15, 30], tested=10**5), sensitivity=0.8)
    chances = -0.8 * np.expm1(-0.1 * np.array([3, 8, 15, 30]))
    ours = zoo.simulate_data(model, FORCE, seed=1)["positive"]
    theirs = pm.draw(pm.do(model, FORCE)["positive"], random_seed=1, mode=UNCOMPILED)
    for positive in ours, theirs:
        assert (abs(positive / 1e5 - chances) < 4 * np.sqrt(chances * (1 - chances) / 1e5)).all()


def test_a_saved_fit_needs_no_file_and_can_be_plotted(tmp_path):
    SURVEY.assign(negative=60 - SURVEY["positive"]).to_csv(file := tmp_path / "s.csv", index=False)
    options = {"breaks": [10], "waning": 0.001, "sensitivity": "0.95 to 0.99"}
    fit = zoo.fit(
        models.catalytic(file, priors={"force": "0.02 to 0.3"}, **options), seed=1, cores=1
    )
    fit.save(tmp_path / "fit.nc")
    file.unlink()
    again = zoo.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(again.summary(), fit.summary())
    point = {"force": [0.1, 0.2], "sensitivity": 0.9}
    assert zoo.log_likelihood(again.model, point) == zoo.log_likelihood(fit.model, point)
    prevalences, _ = again.plot_fit().axes
    assert prevalences.lines[0].get_xdata() == pytest.approx([3, 7.5, 15, 30])
    assert (
        arviz_plots.plot_ppc_interval(again.idata, backend="matplotlib").viz["figure"].item().axes
    )


def aged(*ages):
    return SURVEY.assign(age=list(ages))


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (SURVEY.assign(tested=40), {}, "row 3 .* 45 are positive, but only 40 were tested"),
        (SURVEY.assign(positive=0.4), {}, "row 1 .* positive is 0.4"),
        (SURVEY.assign(positive=0, tested=0), {}, "Nobody was tested"),
        (SURVEY.assign(tested=10**7), {}, "at most 5,000,000"),
        (SURVEY.drop(columns="tested"), {}, "row 1 .*add the column tested"),
        (SURVEY.drop(columns="age"), {}, "no column 'age'"),
        (pd.DataFrame({"age": np.linspace(1, 80, 15_001), "positive": 1}), {}, "Round them"),
        (aged(*BANDS[:3], "20+"), {}, r"row 4 .*'20\+' has no end"),
        (aged(*BANDS[:3], "Total"), {}, "row 4 .*row of totals"),
        (aged(*BANDS[:3], "39-20"), {}, "row 4 .*39-20"),
        (aged(*BANDS[:3], "1-19"), {}, "overlap"),
        (aged("1-4", "09-May", "10-19", "20-39"), {}, "spreadsheet"),
        (aged("1-4", "5-10", "10-19", "20-39"), {}, "Write them all in one way"),
        (aged(1, 2, 3, 1987), {}, "row 4 .* age is 1987"),
        (aged(1, -2, 3, 4), {}, "row 2 .* age is -2"),
        (aged(1, None, 3, 4), {}, "row 2 .* age is blank"),
        (aged(0, 1, 2, 3), {}, "row 1 .*completed_years=True"),
        (aged(1, 1.5, 2, 3), {"completed_years": True}, "row 2 .*not a number of completed"),
        (aged(2, 9, 2, 9).assign(year=[1990, 1990, 2000, 2000]), {}, "--where year=1990"),
        (pd.DataFrame({"age": 3, "positive": 1, "pathogen": ["a", "b"]}), {}, "--where pathogen"),
        (TALLY.assign(seen=[3, 9, 7, 3]), {}, "'seen' seems to count people"),
        (pd.concat([TALLY] * 2).assign(sex=[*"FFFFMMMM"], seen=[3, 9] * 4), {}, "'seen' seems"),
        (TALLY[1:3].assign(n=[9, 7]), {}, "'n' seems to count people"),
        (SURVEY, {"breaks": [15, 5]}, "rising order"),
        (SURVEY, {"breaks": "5, 15"}, "rising order"),
        (SURVEY, {"breaks": [40]}, "nobody older than 40"),
        (SURVEY, {"breaks": range(1, 35)}, "at most 30"),
        (SURVEY, {"priors": {"force": {"0-4": 0.1}}}, "no breaks"),
        (SURVEY, {"waning": -1}, "waning is fixed at -1"),
        (SURVEY, {"sensitivity": 95}, "sensitivity is 95"),
        (SURVEY, {"sensitivity": 0.9, "specificity": 0.02}, "no better than chance"),
    ],
)
def test_bad_input_is_refused(data, options, words):
    with pytest.raises(zoo.InputError, match=words):
        models.catalytic(data, **options)


def test_the_commands_take_a_file_of_surveys(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.concat([SURVEY.assign(town=x) for x in "AB"]).to_csv("surveys.csv", index=False)
    data = ["surveys.csv", "--where", "town=A", "--set", "breaks=[10]", "--seed", "1"]
    assert not main(["fit", "catalytic", *data, "--out", "fit"])
    assert "Force of infection at ages 10+" in capsys.readouterr().out
    assert not main(["simulate-data", "catalytic", *data, "--out", "new"])
    assert list(pd.read_csv("new/data.csv")["age"]) == BANDS
    assert list(pd.read_csv("new/truth.csv")["parameter"][:2]) == ["force[0-9]", "force[10+]"]
