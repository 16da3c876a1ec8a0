"""Fits of `models.individual`, and all that is read from them."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import zoo
from tests.reference import assert_converged, assert_matches, fit_with_problems
from tests.villages import outbreak, same, village
from zoo import datasets, models
from zoo.processes.individual.annealing_kernel import annealed_log_likelihood
from zoo.results.batch_means import batch_means
from zoo.results.summary import summarise

ABAKALIKI = datasets.load("smallpox_abakaliki_1967")
ROUTES = ["home", "everyone"]
TRUTH = {"rate_home": 0.08, "rate_everyone": 0.003, "latent_period": 6, "latent_shape": 10}
TRUTH |= {"infectious_period": 4, "infectious_shape": 6}
PERIODS = {name: x for name, x in TRUTH.items() if not name.startswith("rate")}
BUT_ONE = {name: x for name, x in TRUTH.items() if name != "rate_home"}


def quick(model, draws=300, **options):
    return fit_with_problems(model, draws=draws, tune=100, chains=2, cores=1, seed=1, **options)


def of_kind(fit, kind):
    return " ".join(x for x in fit.problems if x.kind == kind)


@pytest.fixture(scope="module")
def abakaliki():
    """The priors are Gamma(0.01, 0.01) for 120 times the rate, and for 1 over the period."""
    priors = {"rate_community": "Gamma(0.01, 1.2)", "infectious_period": "InverseGamma(0.01, 0.01)"}
    model = models.individual(ABAKALIKI, first_infection=0, priors=priors | {"infectious_shape": 1})
    return zoo.fit(model, draws=4000, cores=1, seed=1)


def test_abakaliki_has_the_exact_posterior(abakaliki):
    posterior = abakaliki.idata["posterior"].to_dataset()
    beta, gamma = 120 * posterior["rate_community"], 1 / posterior["infectious_period"]

    class AsMarkov:
        def summary(self):
            return summarise(posterior[[]].assign(beta=beta, gamma=gamma, R0=beta / gamma))

    assert_converged(abakaliki)
    exact = {"beta": ("0.09236", 0.02601), "gamma": ("0.08187", 0.02330), "R0": ("1.1688", 0.3126)}
    assert_matches(AsMarkov(), exact)


def test_abakaliki_has_the_exact_evidence(abakaliki):
    with pytest.warns(zoo.ZooWarning, match="is vague"):
        estimate, error = zoo.log_evidence(abakaliki, seed=1)
    namings = special.gammaln(120) - special.gammaln(91)
    assert abs(estimate + namings + 74.1589) < 4 * error < 0.6


def test_the_cases_infect_all_but_the_first(abakaliki):
    assert (abakaliki.rt().sum("person") == 29).all()
    chances = abakaliki.infectors(least=0)
    assert chances.groupby("person")["chance"].sum().to_numpy() == pytest.approx(1)
    assert chances.query("infector == 'first case'")["chance"].sum() == pytest.approx(1)
    caused = chances.groupby("infector")["chance"].sum().drop("first case")
    counts = abakaliki.rt().sel(person=caused.index.tolist()).stack(each=("chain", "draw"))
    assert (abs(counts.mean("each") - caused) < 4 * counts.std("each") / 16_000**0.5).all()
    assert (abakaliki.final_size() == 30).all()


def test_a_fit_is_not_compared_with_one_that_names_nobody(abakaliki):
    other = quick(models.removal_times(ABAKALIKI), draws=50)
    with pytest.raises(zoo.InputError, match="only 'named' explains a table of people"):
        zoo.compare({"named": abakaliki, "other": other})
    fewer = quick(
        models.individual(zoo.Events(ABAKALIKI.removal_times, 119), first_infection=0), 50
    )
    with pytest.raises(zoo.InputError, match="'named' has the person 'unlisted 90'"):
        zoo.compare({"named": abakaliki, "fewer": fewer})
    with pytest.raises(zoo.InputError, match="does not tell people apart"):
        other.infectors()


def test_known_times_give_the_conjugate_posterior_and_the_rates_as_chances():
    table = pd.DataFrame({"home": [1, 1, 2, 2], "infection": [0.5, 1.5, 2.5, None]})
    table["removal"] = [3.5, 4.5, 3.0, None]
    priors = {"infectious_period": 2, "infectious_shape": 2, "rate_home": "Gamma(2, 1)"}
    routes = {"home": "same home", "away": "different home"}
    fit = quick(models.individual(table, routes, priors=priors | {"rate_away": 0.3}), draws=2000)
    # One infection at home, in 1 + 0.5 days of exposure there.
    assert_matches(fit, {"rate_home": ("1.2000", 3**0.5 / 2.5)})
    expected = [["1", "first case", 1], ["2", "1", 1], ["3", "1", 0.5], ["3", "2", 0.5]]
    assert fit.infectors().round(9).to_numpy().tolist() == expected


def test_the_chances_of_infectors_are_calibrated():
    """The parameters are the truth's, so each chance is exact but for the sampling."""
    rng, edges = np.random.default_rng(1), [0.05, 0.15, 0.3, 0.5, 0.7, 0.9]
    gaps, sizes = [], 0
    for _ in range(30):
        table, _, infectors = village(rng, homes=12, anywhere=0.006, least=10)
        model = models.individual(table, ROUTES, priors=TRUTH | {"rate_everyone": 0.006})
        pairs = quick(model, draws=100).infectors(least=0)
        truth = {f"p{j}": f"p{i}" if i >= 0 else "first case" for j, i in enumerate(infectors)}
        is_true, bins = (
            pairs["infector"] == pairs["person"].map(truth),
            np.digitize(pairs["chance"], edges),
        )
        gaps.append(np.bincount(bins, is_true - pairs["chance"], len(edges) + 1))
        sizes += np.bincount(bins, pairs["chance"], len(edges) + 1)
    # Outbreaks are independent, and the pairs in one are not.
    assert (sizes > 20).all()
    assert (abs(stats.ttest_1samp(gaps, 0).statistic) < 4).all()


@pytest.fixture(scope="module")
def dated():
    table, _, _ = village(np.random.default_rng(1), at_home=0.2, least=40)
    for name in "onset", "removal":
        table[name] = pd.Timestamp("2024-03-01") + pd.to_timedelta(table[name], "D")
    return table


@pytest.fixture(scope="module")
def early(dated):
    until = dated["onset"].nsmallest(25).iloc[-1]
    return quick(models.individual(dated, ROUTES, until=until, priors=PERIODS), draws=500)


def test_an_unfinished_outbreak_has_unseen_cases_and_goes_on(early, dated):
    posterior, found = early.idata["posterior"], early.idata["observed_data"]["cases"].sum().item()
    assert 25 <= found < dated["onset"].count()
    assert early.rt().sizes["person"] == found
    sizes = early.final_size(seed=1)
    assert (sizes >= found + posterior["unseen"]).all()
    assert sizes.max() <= 80
    assert (early.final_size(until="2024-03-01", seed=1) == 0).mean() > 0.5
    shares = posterior["share_home"] + posterior["share_everyone"]
    assert shares.values == pytest.approx(1)
    by_route = early.hidden("routes")["chance"].sum("person").to_series() / (found - 1)
    assert by_route["home"] == pytest.approx(posterior["share_home"].mean().item(), abs=0.01)
    assert not of_kind(early, "misfit") + of_kind(early, "data")


def test_final_sizes_are_those_of_a_plain_simulator():
    table = pd.DataFrame({"home": np.arange(12) // 3, "onset": [0.5] + [None] * 11})
    values = {"rate_home": 0.2, "rate_everyone": 0.03} | PERIODS
    fit = quick(models.individual(table, ROUTES, priors=values), draws=1500)
    rng, rates = np.random.default_rng(1), 0.2 * same(table["home"]) + 0.03 * same([0] * 12)
    plain = [np.isfinite(outbreak(rng, rates, (6, 10), (4, 6))[0][:, 0]).sum() for _ in range(3000)]
    ours = fit.final_size(replicate=True, seed=1).values.ravel().astype(int)
    counts = [np.bincount(x, minlength=13)[1:] for x in (ours, plain)]
    assert stats.chi2_contingency(counts).pvalue > 0.001


def test_running_on_from_the_data_gives_the_final_sizes_of_whole_outbreaks():
    """The predictions, averaged over the data that might be seen, are the plain final size."""
    rng, rates, gaps = np.random.default_rng(1), 0.04 * same([0] * 15), []
    priors = PERIODS | {"rate_community": 0.04}
    while len(gaps) < 25:
        times, _ = outbreak(rng, rates, (6, 10), (4, 6))
        if (times[:, 1] < 20).sum() > 1:
            table = pd.DataFrame(times[:, 1:], columns=["onset", "removal"]).replace(np.inf, None)
            model = models.individual(table, priors=priors, until=20, first_infection=0)
            predicted = quick(model, draws=100).final_size(seed=1).mean().item()
            gaps.append(predicted - np.isfinite(times[:, 0]).sum())
    assert abs(stats.ttest_1samp(gaps, 0).statistic) < 4


def test_a_saved_fit_opens_whole(early, tmp_path):
    early.save(tmp_path / "fit.nc")
    opened = zoo.load(tmp_path / "fit.nc")
    assert opened.summary().equals(early.summary())
    assert opened.problems == early.problems
    assert opened.infectors().equals(early.infectors())
    assert opened.rt().equals(early.rt())
    assert opened.final_size(seed=2).equals(early.final_size(seed=2))


def test_events_with_people_and_a_table_of_contacts_are_saved(tmp_path):
    people = pd.DataFrame({"person": ["a", "=b", "c"], "age": [5, 7, 9], "phone": ["1", "2", "3"]})
    events = zoo.Events([3.5, 6.0, 7.5], 3, people=people)
    contacts = pd.DataFrame({"person": ["a", "c"], "contact": ["=b", "=b"]})
    fit = quick(models.individual(events, {"met": contacts}), draws=50)
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ZooWarning):
        assert zoo.load(tmp_path / "fit.nc").infectors().equals(fit.infectors())
    assert not {("a", "c"), ("c", "a")} & set(
        fit.infectors(0).set_index(["person", "infector"]).index
    )
    assert b"phone" not in (tmp_path / "fit.nc").read_bytes()


def test_the_plots_show_the_cases(early):
    cases = early.rt().sizes["person"]
    tree = early.plot_tree().axes[0]
    assert sum(len(x.get_xdata()) for x in tree.lines) == cases == len(tree.texts)
    curve, shares = early.plot_fit().axes
    assert curve.lines[-1].get_ydata()[-1] == cases
    assert [x.get_text() for x in shares.get_yticklabels()] == ROUTES
    assert early.plot_rt().axes[0].get_ylabel() == "People infected by a case"
    _, own = plt.subplots()
    early.plot_final_size(ax=own, seed=1)
    assert own.get_xlabel() == "People infected in the end"


def test_homes_win_the_comparison_and_are_asked_for_where_they_are_left_out(dated):
    fits = {
        "homes": quick(models.individual(dated, ROUTES, priors=PERIODS), draws=1000),
        "even": quick(models.individual(dated, priors=PERIODS), draws=1000),
    }
    table = zoo.compare(fits, seed=1, progress=False)
    assert table.loc["homes", "weight"] > 0.99
    assert "Add a route 'same home'" in of_kind(fits["even"], "misfit")
    assert not of_kind(fits["homes"], "misfit")


def test_two_first_cases_of_one_day_are_as_likely_to_be_first_and_are_doubted():
    table = pd.DataFrame({"person": [*"abc"], "onset": [0, 0, None], "removal": [3, 3, None]})
    fit = quick(models.individual(table, priors=PERIODS), draws=1000)
    times = fit.idata["posterior"]["times"].sel(event="infection")
    is_first = 1.0 * (times.sel(person="a") < times.sel(person="b"))
    assert abs(is_first.mean() - 0.5) < 4 * batch_means(is_first.values) < 0.1
    assert "too close together" in of_kind(fit, "data")


def test_values_that_no_period_can_have_are_impossible(dated):
    """A pilot run can end just outside a prior's bounds, which gives NaN."""
    step = zoo.steps.IndividualTimes(model=models.individual(dated, ROUTES))
    hidden, bounds, network, clock = step._data
    for wrong in np.nan, np.inf, -1, 0:
        theta, rng = np.array([0, 6, wrong, 4, 6, 0.1, 0.1, 1, 1.0]), np.random.default_rng(1)
        assert annealed_log_likelihood(hidden, bounds, network, theta, clock, 3.0, rng) == -np.inf
    bounded = {"latent_period": "Uniform(5.9, 6)", "latent_shape": "Uniform(9.9, 10)"}
    fit = quick(models.individual(dated, ROUTES, priors=bounded), draws=50)
    assert 5.9 < fit.summary().loc["latent_period", "mean"] < 6


def test_a_traced_contact_may_still_be_incubating():
    table = pd.DataFrame({"infection": [None, 3, None], "onset": [0, None, None]})
    fit = quick(models.individual(table, until=4, priors=PERIODS), draws=50)
    assert (fit.hidden("times")["onset"].sel(person="2") >= 5).all()
    assert fit.final_size(seed=1).min() == 2


def test_a_year_that_is_mistyped_is_blamed_on_its_own_row():
    table = pd.DataFrame({"onset": [0, 9, 11, 10, 20, 29], "removal": [5, 13, 14, 15, 23, 399]})
    fit = quick(models.individual(table, population=10, priors={"infectious_shape": 6}), draws=50)
    assert "The infectious period of '6' (370) is far" in of_kind(fit, "data")


def test_a_mistyped_date_is_named(dated):
    wrong, row = dated.copy(), dated["onset"].nsmallest(20).index[-1]
    wrong.loc[row, "removal"] += pd.Timedelta(days=61)
    fit = quick(models.individual(wrong, ROUTES))
    assert f"The infectious period of 'p{row}'" in of_kind(fit, "data")


def test_an_outbreak_that_is_not_over_is_noticed_by_its_sudden_end():
    rng = np.random.default_rng(1)
    table, *_ = village(rng, homes=100, anywhere=0.002, least=200)
    table.loc[table["onset"] > table["onset"].nsmallest(70).iloc[-1], ["onset", "removal"]] = np.nan
    fit = quick(models.individual(table, ROUTES, priors=PERIODS), draws=100)
    assert "The cases stop suddenly" in of_kind(fit, "misfit")


def test_rates_that_change_are_noticed():
    """One case a day, whether one person is infectious or twenty."""
    days = np.arange(40.0)
    table = pd.DataFrame({"infection": days + 0.5, "removal": 60.25 + days % 3})
    fit = quick(models.individual(table, population=2000, until=40), draws=50)
    assert "the rates were not constant" in of_kind(fit, "misfit")


def test_a_table_of_cases_alone_is_doubted(dated):
    fit = quick(models.individual(dated.dropna(), ROUTES, priors=BUT_ONE), draws=50)
    assert "Everybody in the table is a case" in of_kind(fit, "data")


def test_rates_can_be_tied_in_a_model_of_ones_own(dated):
    """Its sweeps can't move such a rate, so it is left to another step."""
    with pm.Model() as model:
        half = pm.LogNormal("half", np.log(0.05), 1)
        zoo.blocks.individual(dated, ROUTES, priors=BUT_ONE | {"rate_home": 2 * half})
    prior = {"rate_home": f"LogNormal({np.log(0.1)}, 1)"}
    plain = quick(models.individual(dated, ROUTES, priors=BUT_ONE | prior), draws=1000).summary()
    tied = quick(model, draws=1000).summary()
    error = np.hypot(2 * tied.loc["half", "mcse_batch"], plain.loc["rate_home", "mcse_batch"])
    assert abs(2 * tied.loc["half", "mean"] - plain.loc["rate_home", "mean"]) < 4 * error


def test_a_whole_column_of_the_summary_can_be_simulated_from(early):
    values = early.summary()["q50"].to_dict()
    assert "share_home" in values
    assert len(zoo.simulate_data(early.model, values, seed=1)) == 80
    assert np.isfinite(zoo.log_likelihood(early.model, values, seed=1))


def test_simulated_tables_can_be_fitted(early):
    for seed in range(5):
        table = zoo.simulate_data(early.model, {"rate_home": 0.2, "rate_everyone": 0.01}, seed=seed)
        assert list(table) == ["person", "home", "onset", "removal", "case", "removed"]
        assert table["onset"].max() <= early.idata["observed_data"]["time"].values[-1]
        assert table["onset"].count() == table["case"].sum()
        assert table["removal"].count() == table["removed"].sum()
