import functools
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import zoo
from tests.compilations import compilations
from tests.evaluation.calibration.broken import Blind, Overconfident
from tests.evaluation.calibration.cases import CONJUGATE, FLOWS, rows
from zoo import InputError, ZooWarning, datasets, models
from zoo.evaluation.calibration import replicate
from zoo.plots.ranks import coverage_figure

DAILY = rows(FLOWS, 200, 5, 15, 1)
CHAIN = partial(models.chain_poisson, priors=CONJUGATE, initial={"I": 5})
QUICK = {"seed": 1, "workers": 1, "draws": 100, "tune": 0, "chains": 2, "progress": False}
COUNTS = zoo.Outbreak(pd.DataFrame({"calls": [3, np.nan, 5, 4], "staff": 2}), 100)


def calibrate(factory=CHAIN, data=DAILY, runs=10, **options):
    return zoo.calibrate(factory, data, runs=runs, **QUICK | options)


@functools.cache
def right():
    return calibrate(runs=40)


def plain(data, centre=lambda calls: 4):
    calls = data.frame["calls"].dropna()
    with pm.Model() as model:
        rate = pm.Gamma("rate", 4, 4 / centre(calls))
        pm.Poisson("seen", rate, observed=calls)
        zoo.steps.ConjugateGamma.declare(rate, events=calls.sum(), exposure=len(calls))
    return model


def test_a_right_sampler_passes():
    found = right()
    table = found.summary()
    assert found.passed and found.problems == []
    assert list(table.index) == ["R0", "beta", "gamma", "log-likelihood"]
    assert (abs(table["coverage_90"] - 0.9) < 4 * np.sqrt(0.09 / 40)).all()
    assert (table["contraction"].iloc[:3] > 0.5).all()
    assert found.ranks["draws"].between(20, 100).all()


def test_an_overconfident_sampler_fails():
    with pytest.warns(ZooWarning, match="not uniform for these.*beta"):
        found = calibrate(runs=40, step=Overconfident)
    assert not found.passed
    # Intervals of half the width hold 59%.
    assert found.summary().loc["beta", "coverage_90"] < 0.59 + 3 * np.sqrt(0.25 / 40)


def test_a_sampler_that_ignores_the_data_fails_by_the_log_likelihood():
    with pytest.warns(ZooWarning, match="not uniform for these.*log-likelihood"):
        table = calibrate(runs=20, step=Blind).summary()
    assert list(table.index[table["p_adjusted"] < 0.01]) == ["log-likelihood"]


def test_plots_show_every_quantity():
    found = right()
    titles = [axes.get_title().partition(",")[0] for axes in found.plot_ecdf().axes]
    assert [x for x in titles if x] == list(found.summary().index)
    lines = {x.get_label(): x.get_ydata() for x in found.plot_coverage().axes[0].lines}
    assert lines["beta"][45] == pytest.approx(found.summary().loc["beta", "coverage_90"], abs=0.03)


def test_of_many_quantities_the_plot_of_coverage_names_the_worst():
    below = pd.DataFrame(np.random.default_rng(1).random((200, 30))).assign(narrow=0.001)
    figure = coverage_figure(below)
    figure.canvas.draw()
    named = [x.get_text() for x in figure.axes[0].get_legend().get_texts()]
    assert named[-2:] == ["narrow", "23 more, nearer the diagonal"]


def test_a_rerun_adds_to_what_was_saved_and_any_workers_agree(tmp_path, monkeypatch):
    first = calibrate(out=tmp_path, workers=2)
    pd.testing.assert_frame_equal(first.ranks, right().ranks.loc[:9])
    with (tmp_path / "replicates.jsonl").open("a") as file:
        file.write('\n{"mark": "cut sh')
    fitted, sample = [], replicate.sample
    monkeypatch.setattr(replicate, "sample", lambda *given: fitted.append(1) or sample(*given))
    pd.testing.assert_frame_equal(calibrate(runs=12, out=tmp_path).ranks, right().ranks.loc[:11])
    assert len(fitted) == 2
    calibrate(out=tmp_path, draws=120)
    assert len(fitted) == 12


def test_failures_and_refusals_are_counted_and_shown():
    totals = pd.Series([data.frame["cases"].sum() for data in right().data[:14]])
    fewest, most = totals.min(), totals.max()

    def choosy(data):
        if (total := data.frame["cases"].sum()) == most:
            raise RuntimeError("out of <luck>")
        if total == fewest:
            raise InputError("Too few.")
        return CHAIN(data)

    with pytest.warns(ZooWarning) as said:
        found = calibrate(choosy, runs=14)
    expected = np.select([totals == most, totals == fewest], ["failed", "refused"], "ranked")
    assert list(found.runs["status"]) == list(expected)
    assert not found.passed and found.p_value > 0.01
    assert "1 of 14 fits failed" in str(said[0].message) and "Too few." in str(said[1].message)
    assert "out of &lt;luck&gt;" in found._repr_html_()


def test_a_plain_pymc_model_with_a_condition():
    found = calibrate(
        plain, COUNTS, 60, step=zoo.steps.ConjugateGamma, condition=lambda x: x.frame.calls[0] > 4
    )
    assert found.passed and found.runs["discarded"].sum() > 0
    assert all(x.frame.calls[0] > 4 and np.isnan(x.frame.calls[1]) for x in found.data)
    assert all(x.frame["staff"].eq(2).all() for x in found.data)


def test_a_prior_that_follows_the_data_is_refused():
    with pytest.raises(InputError, match="rate changes with the data"):
        calibrate(partial(plain, centre=lambda calls: calls.mean() + 1), COUNTS)


def test_a_default_prior_from_the_data_is_held():
    @zoo.factory
    def chain_with_defaults(data, *, priors=None):
        own = (
            f"Gamma(16, {32 * (1 + data.frame['cases'].sum()) / (1 + DAILY.frame['cases'].sum())})"
        )
        return CHAIN(data, priors=CONJUGATE | {"beta": own} | (priors or {}))

    pd.testing.assert_frame_equal(calibrate(chain_with_defaults).ranks, right().ranks.loc[:9])


def test_replicates_share_their_compiled_code():
    right()
    with compilations() as compiled:
        assert calibrate(seed=2).runs["status"].eq("ranked").all()
    assert compiled == []


@pytest.mark.parametrize(
    ("factory", "data", "named"),
    [
        (partial(models.chain_poisson, initial={"I": 5}), DAILY, r"beta \(Gamma.* and gamma"),
        (partial(models.chain_binomial, initial={"I": 5}), DAILY, "beta.* and gamma.*upper=1"),
        (partial(models.one_step_ode, initial={"I": 5}), DAILY, r"LogNormal\(mu=0, sigma=100"),
        (partial(CHAIN, priors=CONJUGATE | {"gamma": "LogFlat()"}), DAILY, r"of gamma \(LogFlat"),
        (models.removal_times, datasets.load("smallpox_abakaliki_1967"), "beta"),
        (models.markov_counts, datasets.load("plague_eyam_1666"), "beta"),
    ],
)
def test_vague_priors_are_refused_with_the_remedy(factory, data, named):
    with pytest.raises(InputError, match=f"{named}.*too vague.*priors="):
        calibrate(factory, data)


def with_term(add):
    def factory(data):
        with CHAIN(data) as model:
            add(model["beta"])
        return model

    return factory


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"factory": "ode"}, "Give a function of the data"),
        ({"factory": lambda data: None}, "Have it return its model"),
        ({"data": DAILY.frame}, "needs an Outbreak, but was given DataFrame"),
        ({"data": DAILY.frame, "factory": lambda data: pm.Model()}, "Give an Outbreak, a Panel or"),
        ({"runs": 3}, "runs must be a whole number of 10"),
        ({"simulator": "gilespie"}, "did you mean 'gillespie'"),
        ({"draw": 5}, "did you mean 'draws'"),
        ({"condition": 20}, "condition is a int"),
        ({"step": Blind, "sampler": "gibbs"}, "step can't go with sampler"),
        ({"factory": with_term(lambda x: pm.Potential("p", -x))}, "has a Potential"),
        ({"factory": with_term(lambda x: pm.Normal("y", x, observed=1))}, "not a column"),
        ({"factory": lambda x: CHAIN(zoo.Outbreak(x.frame // 2, 200))}, "observes other values"),
        ({"factory": plain, "data": COUNTS, "simulator": "gillespie"}, "needs a model that is"),
        ({"factory": plain, "data": COUNTS, "condition": lambda x: False}, "ease the condition"),
        ({"factory": plain, "data": COUNTS, "sampler": "gibbs"}, "can't be sampled by 'gibbs'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        calibrate(**options)
