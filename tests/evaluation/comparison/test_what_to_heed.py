"""Each model's problems by their kind, and winners that depend on the method."""

import copy
import functools
import re

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.evaluation.comparison.cases import QUIET, chain_fit, wrapped
from tests.reference import fit_with_problems
from zoo import datasets, models
from zoo.evaluation.comparison import leave_future_out
from zoo.plots.comparison import plot_comparison

RELEASED = ["score", "mcse", "difference", "difference_se", "weight", "method", "problems"]
KINDS = ["prior", "misfit", "data", "approximation"]
# The mean is 2.5 standard errors from 0: enough to predict with, but too little for a wide prior.
Y = stats.norm.ppf((np.arange(30) + 0.5) / 30) + 2.5 / np.sqrt(30)


@functools.cache
def mean_fit(sd, seed=0):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 0, sd), 1, observed=Y)
    variance = 1 / (len(Y) + sd**-2)
    draws = np.random.default_rng(seed).normal(variance * Y.sum(), np.sqrt(variance), (4, 1000))
    return wrapped(model, {"mu": draws})


def exact(sd):
    covariance = sd**2 + np.eye(len(Y))
    precision = np.linalg.inv(covariance)
    variances = 1 / np.diag(precision)
    loo = stats.norm.logpdf(precision @ Y * variances, 0, np.sqrt(variances)).sum()
    return {"evidence": stats.multivariate_normal(cov=covariance).logpdf(Y), "loo": loo}


def with_problems(fit, *problems):
    changed = copy.copy(fit)
    changed.problems = list(problems)
    return changed


@pytest.mark.parametrize("kind", KINDS)
def test_a_problem_is_shown_as_what_it_is_and_leaves_the_score_trusted(kind, tmp_path):
    found = zoo.Problem("One.", kind), zoo.Problem("Two.", kind)
    fits = {"a": with_problems(chain_fit(2, 15)), "b": with_problems(chain_fit(1, 1), *found)}
    table = zoo.compare(fits, seed=1, **QUIET)
    assert list(table) == RELEASED + KINDS
    texts = table[["problems", *KINDS]].stack()
    assert texts[texts != ""].to_dict() == {("b", kind): "One. Two."}
    table.to_csv(tmp_path / "table.csv")
    for drawn in (table, pd.read_csv(tmp_path / "table.csv", index_col="model")):
        axes = plot_comparison(drawn).axes[0]
        assert [(x.get_text(), round(x.get_position()[1])) for x in axes.texts] == [
            (f"Problems: {kind}", 1)
        ]
        assert "in doubt: see its problems" not in axes.get_legend_handles_labels()[1]
    assert not plot_comparison(table[RELEASED]).axes[0].texts


def test_the_misfits_of_a_kalman_filter_and_an_ode_are_treated_alike():
    waves = datasets.load("influenza_tristan_da_cunha_1971")
    waves = zoo.Outbreak(waves.frame * 20, 20 * 400)
    options = {"noise": "poisson", "initial": {"I": 20}}
    fits = {
        factory.__name__: fit_with_problems(factory(waves, **options), seed=1, cores=1, tune=300)
        for factory in (models.ode, models.kalman)
    }
    with pytest.warns(zoo.ZooWarning, match="is a density"):
        table = zoo.compare(fits, seed=1, **QUIET)
    for name, fit in fits.items():
        assert table.loc[name, "misfit"] == " ".join(x for x in fit.problems if x.kind == "misfit")
    assert table.loc["ode", "misfit"]
    assert "Run again from time 0" in table.loc["kalman", "misfit"]
    assert not table["problems"].any()


@pytest.mark.parametrize(
    ("method", "winner", "other", "rival"),
    [("auto", "none", "loo", "free"), ("loo", "free", "evidence", "none")],
)
def test_a_winner_that_depends_on_the_method(method, winner, other, rival, monkeypatch):
    monkeypatch.delattr(leave_future_out, "sample")  # no fit may be made again
    sds = {"none": 0.01, "free": 10}
    with pytest.warns(zoo.ZooWarning, match="winner depends on the method") as caught:
        table = zoo.compare({x: mean_fit(sd) for x, sd in sds.items()}, method=method, seed=1)
    assert table.index[0] == winner
    assert table.attrs["other_winners"] == {other: rival}
    assert table.attrs["cautions"] == [str(x.message) for x in caught]
    lead = re.search(rf"puts '{rival}' ahead by (\d+\.\d+)", table.attrs["cautions"][0])[1]
    # Each score has a Monte Carlo error of under 0.03.
    expected = exact(sds[rival])[other] - exact(sds[winner])[other]
    assert float(lead) == pytest.approx(expected, abs=0.12)


@pytest.mark.parametrize("method", ["evidence", "loo"])
def test_nothing_is_said_when_the_methods_agree(method):
    assert all(exact(0.5)[x] > exact(0.01)[x] + 1 for x in ("evidence", "loo"))
    table = zoo.compare({"none": mean_fit(0.01), "free": mean_fit(0.5)}, method=method, seed=1)
    assert table.attrs["other_winners"] == {}


def test_monte_carlo_error_alone_makes_no_other_winner():
    table = zoo.compare({str(seed): mean_fit(10, seed) for seed in range(4)}, seed=1)
    assert table.attrs["other_winners"] == {}


def test_an_evidence_that_a_vague_prior_sways_is_no_second_opinion():
    table = zoo.compare({"none": mean_fit(0.01), "vague": mean_fit(1000)}, seed=1)
    assert (table.index[0], table["method"].iloc[0]) == ("vague", "loo")
    assert table.attrs["other_winners"] == {}
