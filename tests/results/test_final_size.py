"""What a final size counts, until when, and what it is checked against."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.examples import kikwit_fit, school_fit
from tests.fixed import fit_at
from tests.oracles import solve_with_scipy
from tests.reference import fit_with_problems
from tests.release import cases
from zoo import InputError, Outbreak, Reporting, Scenario, ZooWarning, models, theory
from zoo.results import final_size
from zoo.results.size_checks import size_problems

RATES = {"beta": 0.5, "gamma": 0.2}
OUTSIDE = Path(__file__).parents[2].parent / "shared" / "outside"
needs_outside = pytest.mark.skipif(not OUTSIDE.is_dir(), reason="../shared/outside is absent")


def daily(counts, population=1000, **options):
    days = pd.date_range("2021-01-01", periods=len(counts))
    return Outbreak(pd.DataFrame({"cases": counts}, days), population, **options)


def given(data, compartments=models.SIR, values=RATES, draws=200, **options):
    options = {"initial": {"I": 5}, "noise": "poisson"} | options
    return fit_at(models.ode(data, compartments, **options), values, draws)


def short_fit(model, draws, *expected):
    """Its problems are those expected, and any that come of chains this short."""
    fit = fit_with_problems(model, draws=draws, chains=2, cores=1, seed=1)
    others = [x for x in fit.problems if not re.search("chains disagree|too few effective", x)]
    assert len(others) == len(expected), others
    assert all(map(re.search, expected, others)), others
    return fit


def one_wave():
    path = Path(__file__).parents[1] / "failing" / "one_wave.csv"
    return zoo.read(path, population=100_000)


def legend_of(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def assert_poisson_mean(sizes, known, to_come):
    assert abs(float(sizes.mean()) - known - to_come) < 4 * np.sqrt(to_come / sizes.size) + 0.5


def of_size(fit):
    return size_problems(fit._description.family, fit._past, np.random.default_rng(0))


def test_infections_and_reports_are_told_apart_and_labelled():
    fit = given(daily([1, 2, 1]), reporting={"cases": Reporting(fraction=0.3)})
    infected, reported = fit.final_size(of="infections"), fit.final_size()
    np.testing.assert_allclose(infected, theory.final_size(2.5, 1000, 5), atol=0.01)
    left = solve_with_scipy(models.SIR, RATES | {"N": 1000}, [995, 5, 0], [0, 3, 500])[0][:, 0]
    assert_poisson_mean(reported, 4 + 0.3 * 5, 0.3 * (left[1] - left[2]))
    assert reported.identical(fit.final_size(of="reports"))
    assert (reported.of, reported.units) == ("reports", "reported cases")
    assert (infected.of, infected.until) == ("infections", "by the end of the outbreak")
    assert fit.final_size(until=9).long_name == "Reported cases before 2021-01-10"
    plot = fit.plot_final_size(of="infections", until="2021-02-01")
    assert plot.axes[0].get_xlabel() == "People infected before 2021-02-01"
    assert not any("Observed" in label for label in legend_of(plot))


def test_reports_need_a_column_that_counts_them():
    assert school_fit().final_size().of == "infections"
    with pytest.raises(InputError, match="no reports"):
        school_fit().final_size(of="reports")
    with pytest.raises(InputError, match="did you mean 'infections'"):
        school_fit().final_size(of="infection")
    onsets = Outbreak(daily([3, 4]).frame.rename(columns={"cases": "onsets"}), 1000)
    fit = given(onsets, observe={"onsets": "cases"})
    assert fit.final_size().of == "infections"
    assert (fit.final_size(of="reports", until=2) == 5 + 7).all()


@needs_outside
def test_flu_in_a_school_infects_more_than_are_reported():
    flu = zoo.read(OUTSIDE / "flu2009_incidence.csv", population=456)
    reporting = {"cases": Reporting(fraction="Beta(2, 2)")}
    model = models.ode(flu, reporting=reporting, priors={"gamma": 1 / 2.6})
    fit = short_fit(model, 300)
    assert 129 <= fit.final_size().median() <= 133
    infected = fit.final_size(of="infections", replicate=True)
    assert 330 < infected.median() < infected.max() <= 456


def test_reports_beyond_the_population_are_a_problem_and_infections_stay_within_it():
    data = Outbreak(pd.DataFrame({"cases": [2, 9, 6, 40, 31, 110, 90]}, range(1, 8)), 500)
    fit = short_fit(models.ode(data), 300, "prior of gamma sets R0", "500 people at risk")
    (problem,) = [x for x in fit.problems if x.kind == "approximation"]
    assert "500 people at risk" in problem
    assert "of='infections'" in problem
    assert (fit.final_size() > 500).mean() > 0.2
    assert fit.final_size(of="infections").max() <= 500
    assert "People at risk: 500" in legend_of(fit.plot_final_size())
    with pytest.warns(ZooWarning, match="more than the 500 people at risk"):
        fit.final_size(replicate=True)


def test_the_immune_are_not_at_risk():
    fit = given(daily([300, 300]), initial={"I": 5, "R": 500})
    (problem,) = of_size(fit)
    assert problem.kind == "data"
    assert "600 cases already outnumber the 500 people" in problem
    assert fit.final_size(of="infections").max() <= 500
    assert of_size(given(daily([300, 300], 100_000), initial={"I": 5, "R": 500})) == []


def test_the_check_is_quiet_on_ordinary_fits_and_draws_no_random_numbers():
    rng = np.random.default_rng(0)
    for fit in (kikwit_fit(), school_fit(), given(daily([3, 4]), models.SIS)):
        assert size_problems(fit._description.family, fit._past, rng) == []
    assert rng.random() == np.random.default_rng(0).random()


def test_observed_is_a_plain_sum_and_the_runs_cover_the_same_rows():
    fit = given(daily([30, np.nan, 50, 60], 100_000), initial={"I": 60})
    flows = solve_with_scipy(models.SIR, RATES | {"N": 1e5}, [99_940, 60, 0], range(5))[1][:, 0]
    for until, total, last, rows in (
        ("2021-02-01", 140, "2021-01-04", [0, 2, 3]),
        ("2021-01-04", 80, "2021-01-03", [0, 2]),
    ):
        _, again, seen = legend_of(fit.plot_final_size(until=until))
        assert seen == f"Observed: {total}, to {last}"
        assert again.startswith(f"Run again, to {last}: ")
        assert float(again.split(": ")[1].split()[0]) == pytest.approx(flows[rows].sum(), abs=3.5)


@needs_outside
def test_kenema_is_checked_against_its_own_rows():
    path = OUTSIDE / "ebola_sierra_leone_2014_line_list.csv"
    options = {"time": "Date of symptom onset", "where": {"District": "Kenema"}, "period": 7}
    with pytest.warns(ZooWarning, match="The last entry is at 2015-03-06"):
        data = zoo.read(path, population=600_000, week_ends="sunday", **options)
    data = data.between(end="2014-10-19")
    fit = given(data, values={"beta": 0.07, "gamma": 0.065, "initial_I": 27}, initial=None)
    plot = fit.plot_final_size(until="2014-12-31")
    assert f"Observed: {data.frame['cases'].sum():.0f}, to 2014-10-19" in legend_of(plot)
    assert plot.axes[0].get_xlabel() == "Reported cases before 2014-12-31"
    assert fit.plot_fit().axes[0].get_ylabel() == "cases per week"


def test_people_moved_into_infection_are_counted():
    data = one_wave().between(end="2024-01-30")
    fit = given(data, values={"beta": 0.4, "gamma": 0.2})
    rates, scenario = {"beta": 0.4, "gamma": 0.2, "N": 1e5}, Scenario(30, move={("S", "I"): 20_000})
    state = solve_with_scipy(models.SIR, rates, [99_995, 5, 0], [0, 30])[0][1]
    left = solve_with_scipy(models.SIR, rates, state + np.array([-2e4, 2e4, 0]), [0, 900])[0][1, 0]
    np.testing.assert_allclose(fit.final_size(of="infections", scenario=scenario), 1e5 - left, 1e-5)
    seen = 5 + data.frame["cases"].sum()
    assert_poisson_mean(fit.final_size(scenario=scenario), seen + 2e4, state[0] - left - 2e4)
    future = fit.forecast(3, scenario=scenario, latent=True)
    np.testing.assert_allclose(
        future["true_cases"].sum("time"), state[0] - future["S"][..., -1], 1e-6
    )
    assert (future["cases"][..., 0] > 20_000).all()


@pytest.mark.parametrize(
    ("route", "infections", "onsets"),
    [
        ("S -> E", 10, 10),
        ("S -> I", 10, 10),
        ("E -> I", 0, 0),
        ("R -> I", 10, 10),
        ("S -> R", 0, 0),
    ],
)
def test_those_who_are_moved_count_once(route, infections, onsets):
    values, initial = {"beta": 1e-9, "gamma": 0.2, "alpha": 0.3}, {"E": 80, "I": 1, "R": 50}
    reporting = {"cases": Reporting(fraction=0.5)}
    fit = given(daily([9, 9]), models.SEIR, values, initial=initial, reporting=reporting)
    scenario = Scenario(3, move={route: 10})
    added = fit.final_size(of="infections", scenario=scenario) - fit.final_size(of="infections")
    np.testing.assert_allclose(added, infections, atol=1e-4)
    added = fit.final_size(scenario=scenario) - fit.final_size()
    assert abs(added.mean() - 0.5 * onsets) < 4 * added.std() / np.sqrt(added.size) + 0.01


@pytest.fixture
def rows_run(monkeypatch):
    """Draws times rows, for each stretch that a final size runs."""
    cells, run = [], final_size.forecast_paths

    def counted(family, past, edges, *rest):
        cells.append(len(past.states) * (len(edges) - 1))
        return run(family, past, edges, *rest)

    monkeypatch.setattr(final_size, "forecast_paths", counted)
    return cells


def test_a_date_long_after_the_end_costs_no_more(rows_run):
    sizes = school_fit().final_size(until="2040-01-01")
    np.testing.assert_array_equal(sizes, school_fit().final_size())
    assert float(sizes.median()) == pytest.approx(728, abs=2)
    assert abs(kikwit_fit().final_size(until="2040-01-01").median() - 291) <= 1
    assert sum(rows_run) < 2_000_000


def test_an_outbreak_that_is_only_held_down_comes_back_before_the_date():
    fit, held = given(daily([3, 4])), Scenario(2, end=70, scale={"beta": 0})
    future = fit.forecast(198, scenario=held, latent=True)
    assert future["I"].min() < 1e-3
    sizes = fit.final_size(of="infections", scenario=held, until=200)
    np.testing.assert_allclose(sizes, 1000 - future["S"][..., -1], rtol=1e-3)


def test_with_no_recovery_everybody_is_infected(rows_run):
    sizes = school_fit().final_size(scenario=Scenario("1978-02-05", set={"gamma": 0}))
    np.testing.assert_allclose(sizes, 763, atol=1e-3)
    assert sum(rows_run) < 4_000_000


@pytest.mark.parametrize("until", [None, "2040-01-01"])
def test_an_outbreak_with_no_end_is_soon_refused(rows_run, until):
    frozen = Scenario("1978-02-05", set={"gamma": 0, "beta": 0})
    with pytest.raises(InputError, match="still going"):
        school_fit().final_size(scenario=frozen, until=until)
    assert sum(rows_run) < 4_000_000


def test_a_few_endless_draws_among_many_that_end_are_soon_refused(rows_run):
    options = {"initial": {"I": 1}, "observe": {"cases": "removals"}, "noise": "poisson"}
    model = models.particle(daily([0, 1, 0, 0]), particles=50, **options)
    fit = fit_at(model, {"beta": 0.1, "gamma": 0.5, "filter_run": [0]})
    # About a fifth of the 2,000 outbreaks last until the scenario, and then nobody is removed.
    with pytest.raises(InputError, match=r"In up to \d{3} draws the outbreak is still going"):
        fit.final_size(replicate=True, scenario=Scenario(4, set={"gamma": 0}))
    assert sum(rows_run) < 4_000_000


@pytest.mark.parametrize("share", [1, 0.5])
def test_earlier_cases_count_once_and_the_immune_do_not(share):
    data, values = daily([9, 8], earlier_cases=200 * share), {"beta": 1e-9, "gamma": 0.2}
    reporting = {"cases": Reporting(fraction=share)}
    with pytest.warns(ZooWarning, match="cases before that row are not added"):
        fit = given(data, values=values, initial={"I": 30, "R": 500}, reporting=reporting)
    assert (fit.final_size() == 200 * share + 17).all()
    assert (fit.final_size(replicate=True) == 200 * share).all()
    np.testing.assert_allclose(fit.final_size(of="infections"), 200, atol=1e-4)
    assert f"Observed: {200 * share + 17:.0f}, to 2021-01-02" in legend_of(fit.plot_final_size())


def test_the_exposed_at_time_0_are_not_among_the_earlier_cases():
    values, initial = {"beta": 1e-9, "gamma": 0.2, "alpha": 0.3}, {"E": 40, "I": 30, "R": 170}
    fit = given(daily([9, 8], earlier_cases=200), models.SEIR, values, initial=initial)
    np.testing.assert_allclose(fit.final_size(of="infections"), 240, atol=1e-4)
    assert_poisson_mean(fit.final_size(replicate=True), 200, 40)


def test_a_run_in_does_not_count_the_earlier_cases_again():
    fit = given(daily([20, 25], earlier_cases=60), time_zero=-7)
    assert (fit.final_size(until=9) == 60 + 45).all()


@pytest.mark.parametrize("name", cases.FITS)
def test_every_model_keeps_within_its_people(name):
    fit = cases.load(cases.RECORDED / f"{name}.nc")[0]
    family = fit._description.family
    people, end = family.timeline.data.population, family.timeline.end
    until = f"time {end + 30}" if name == "gp_transmission" else None
    for replicate in (False, True):
        sizes = fit.final_size(of="infections", replicate=replicate, until=until)
        assert 1 <= sizes.min() <= sizes.max() <= people
    assert fit.plot_final_size(until=until).axes[0].get_xlabel().startswith(("People", "Reported"))
    if name != "attack_rate":  # it knows nothing of time
        everybody = Scenario(f"time {end}", move={"S -> I": "100%"})
        sizes = fit.final_size(of="infections", scenario=everybody, until=f"time {end + 30}")
        np.testing.assert_allclose(sizes, people, rtol=0.01)
        assert all(problem.kind == "approximation" for problem in of_size(fit))


@pytest.mark.parametrize("start", ["2024-03-10", "2024-02-10"])
def test_a_wave_that_is_joined_late_has_its_whole_size(start):
    model = models.ode(one_wave().between(start), priors={"gamma": 0.2})
    fit = short_fit(model, 200)
    assert (fit.final_size(until=f"time {len(one_wave().between(start))}") == 80_229).all()
    to_come = fit.forecast(150)["cases"].sum("time")
    assert_poisson_mean(fit.final_size(), 80_229, float(to_come.mean()))
    assert to_come.max() < 200
    assert float(fit.final_size(of="infections").median()) == pytest.approx(80_229, rel=0.02)
    assert any(label.startswith("Observed: 80,229") for label in legend_of(fit.plot_final_size()))


def test_the_blank_first_row_of_a_running_total_is_among_the_earlier_cases():
    fit = given(daily([np.nan, 20, 25], earlier_cases=160), initial={"I": 40})
    assert (fit.final_size(until=3) == 160 + 45).all()


ENDED = pd.DataFrame(
    {"cases": [2, 1, 0], "removals": [4, 3, 1], "S": [78, 77, 77], "I": [3, 1, 0]}, [1, 2, 3]
)


@pytest.mark.parametrize(
    ("factory", "columns", "values"),
    [
        (models.attack_rate, ["cases"], {"R0": 1.0}),
        (models.markov_counts, ["S", "I"], RATES),
        (models.chain_binomial, ["cases", "removals"], RATES),
        (models.one_step_ode, ["cases", "removals"], RATES),
    ],
)
def test_models_of_whole_people_count_the_earlier_cases(factory, columns, values):
    model = factory(Outbreak(ENDED[columns], 100, earlier_cases=20), initial={"I": 5})
    fit = fit_at(model, values, draws=200)
    for of in (None, "infections"):
        assert (fit.final_size(of=of) == 23).all()
        assert fit.final_size(of=of, replicate=True).min() == 20
    assert any(label.startswith("Observed: 23") for label in legend_of(fit.plot_final_size()))
