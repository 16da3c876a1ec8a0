import arviz as az
import numpy as np
import pytest
from scipy import special

import zoo
from tests.evaluation.comparison.cases import (
    COUNTED,
    QUIET,
    brute_force,
    chain_draws,
    chain_evidence,
    chain_fit,
    kikwit,
    wrapped,
)
from tests.examples import SCHOOL_PRIORS, school_fit, school_model
from zoo import datasets, models
from zoo.plots.comparison import plot_comparison

SCHOOL = datasets.load("influenza_boarding_school_1978")
PRIORS = {"near": (2, 15), "far": (8, 20), "wide": (1, 1)}


@pytest.fixture(scope="module")
def chains():
    return {name: chain_fit(*PRIORS[name]) for name in ("far", "wide", "near")}


@pytest.fixture(scope="module")
def by_evidence(chains):
    return zoo.compare(chains, seed=1)


def test_the_table_by_evidence(by_evidence):
    exact = np.array([chain_evidence(kikwit(), *PRIORS[name])[-1] for name in by_evidence.index])
    assert list(by_evidence.index) == ["near", "wide", "far"]
    assert by_evidence["score"].values == pytest.approx(exact)
    assert by_evidence["difference"].values == pytest.approx(exact - exact[0])
    assert by_evidence["weight"].values == pytest.approx(special.softmax(exact))
    assert set(by_evidence["method"]) == {"evidence"}
    assert not by_evidence["problems"].any()


def test_leave_future_out_against_the_closed_form(chains):
    table = zoo.compare(chains, method="lfo", first_rows=8, seed=1, **QUIET)
    rows = np.array([np.diff(chain_evidence(kikwit(), *PRIORS[x]))[7:] for x in table.index])
    assert (abs(table["score"] - rows.sum(axis=1)) < 4 * table["mcse"]).all()
    assert table["mcse"].max() < 0.15
    exact_se = np.sqrt(rows.shape[1] * (rows - rows[0]).var(axis=1, ddof=1))
    assert table["difference_se"].values == pytest.approx(exact_se, abs=4 * table["mcse"].max())
    assert table["weight"].sum() == pytest.approx(1)
    assert table["weight"].idxmax() == table.index[0]


def test_leave_future_out_equals_refitting_at_every_row():
    rows, errors = brute_force(school_model, SCHOOL, 8)
    fits = {"one": school_fit(), "same": school_fit()}
    table = zoo.compare(fits, method="lfo", first_rows=8, seed=1, **QUIET)
    tolerance = 4 * np.hypot(table["mcse"], np.hypot.reduce(errors))
    assert (abs(table["score"] - rows.sum()) < tolerance).all()
    assert tolerance.max() < 0.6


def test_leave_one_out_is_arviz_s_and_needs_independent_rows(chains):
    table = zoo.compare({"one": school_fit(), "same": school_fit()}, method="loo", seed=1)
    assert table["score"].values == pytest.approx(az.loo(school_fit().idata).elpd)
    assert table["weight"].values == pytest.approx(0.5)
    with pytest.raises(zoo.InputError, match=r"'far': Each row .* depends on those before it"):
        zoo.compare(chains, method="loo")


def test_unreliable_rows_and_unconverged_chains_reach_the_table():
    posterior = school_fit().idata["posterior"]
    draws = {name: posterior[name].values.copy() for name in SCHOOL_PRIORS}
    draws["overdispersion"][0] /= 30
    fits = {"good": school_fit(), "bad": wrapped(school_model(), draws)}
    with pytest.warns(zoo.ZooWarning, match="score of 'bad' is in doubt"):
        table = zoo.compare(fits, method="loo", seed=1)
    assert "chains disagree about overdispersion" in table.loc["bad", "problems"]
    assert "Pareto k" in table.loc["bad", "problems"]
    assert not table.loc["good", "problems"]
    labels = plot_comparison(table).axes[0].get_legend_handles_labels()[1]
    assert "in doubt: see its problems" in labels


def test_a_missed_mode_puts_a_score_in_doubt_but_a_poor_fit_does_not():
    with pytest.warns(zoo.ZooWarning):
        missed = zoo.Fit(school_fit().model, school_fit().idata, sampler_problems=["A mode."])
    with pytest.warns(zoo.ZooWarning, match="score of 'missed' is in doubt"):
        table = zoo.compare({"good": school_fit(), "missed": missed}, seed=1)
    assert table["problems"].to_dict() == {"good": "", "missed": "A mode."}
    poor = chain_fit(4000, 4000)
    assert poor.problems
    assert not zoo.compare({"poor": poor, "near": chain_fit(2, 15)})["problems"].any()


def test_auto_leaves_the_future_out_under_a_vague_prior(chains):
    fits = {"vague": chain_fit(), "near": chains["near"]}
    table = zoo.compare(fits, seed=1, **QUIET)
    assert set(table["method"]) == {"lfo"}
    assert "vague prior of beta in 'vague'" in table.attrs["reason"]
    assert table.equals(zoo.compare(fits, method="lfo", seed=1, **QUIET))
    with pytest.warns(zoo.ZooWarning, match="gamma in 'vague' is vague"):
        zoo.compare(fits, method="evidence")


def test_a_vague_prior_that_all_share_changes_no_difference():
    table = zoo.compare({"one": chain_fit(), "same": chain_fit()})
    assert set(table["method"]) == {"evidence"}


def test_a_model_changed_after_its_factory_cannot_be_refitted(chains):
    model = models.chain_poisson(kikwit(), priors={"beta": "LogFlat()"}, **COUNTED)
    with model:
        zoo.parameters(zoo.Compartments(zoo.Flow("I", "R", "k * I")), {"k": "Exponential(1)"})
    draws = chain_draws(kikwit(), 1, 1)
    fits = {"near": chains["near"], "own": wrapped(model, draws | {"k": draws["beta"]})}
    with pytest.raises(zoo.InputError, match=r"No method suits.*improper.*no factory.*depends on"):
        zoo.compare(fits)


def test_a_density_beside_a_probability_is_pointed_out():
    posterior = school_fit().idata["posterior"]
    rates = {name: posterior[name].values for name in ("beta", "gamma")}
    priors = {name: SCHOOL_PRIORS[name] for name in rates} | {"sigma": 40}
    measured = wrapped(models.ode(SCHOOL, priors=priors, initial={"I": 1}, noise="normal"), rates)
    with pytest.warns(zoo.ZooWarning, match=r"'normal' is a density.* 2 of these 14"):
        zoo.compare({"counts": school_fit(), "normal": measured}, seed=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "waic"}, "Unknown method 'waic'"),
        ({"method": "lfo", "first_rows": 49}, "49 of 50 rows leaves fewer than 2"),
        ({"method": "lfo", "first_rows": 0}, "first_rows must be a whole number"),
        ({"first_rows": 10}, "Give the method 'lfo'"),
        ({"cores": 0}, "cores must be a whole number"),
    ],
)
def test_bad_options(chains, options, message):
    with pytest.raises(zoo.InputError, match=message):
        zoo.compare(chains, **options)


def test_bad_fits(chains):
    for fits in (list(chains.values()), {"near": chains["near"]}):
        with pytest.raises(zoo.InputError, match="two or more fits by name"):
            zoo.compare(fits)
    with pytest.raises(zoo.InputError, match="'failed': Expected a Fit, but got RuntimeError"):
        zoo.compare(chains | {"failed": RuntimeError()})


def test_the_plot_shows_each_difference_with_the_best_on_top(by_evidence):
    axes = plot_comparison(by_evidence.rename(index={"far": r"$\far$"})).axes[0]
    axes.figure.canvas.draw()
    assert axes.containers[0].lines[0].get_xdata() == pytest.approx(
        by_evidence["difference"].values
    )
    assert axes.get_yticklabels()[0].get_text() == "near"
    assert axes.yaxis_inverted()
    assert "log evidence" in axes.get_xlabel()
    with pytest.raises(zoo.InputError, match=r"what zoo\.compare returned"):
        plot_comparison(by_evidence[["score"]])
