"""Models with no epidemic in them, or with more than one, against closed forms."""

import functools

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, special, stats

import zoo
from tests.reference import fit_with_problems
from tests.school import school, warned
from zoo import InputError, models

X = np.linspace(-1, 1, 30)
Y = 0.5 + X + np.random.default_rng(1).normal(0, 0.5, 30)
QUICK = {"chains": 2, "cores": 1, "tune": 300, "seed": 1}


def design(degree):
    return np.vander(X, degree + 1)


def covariance(degree):
    return design(degree) @ design(degree).T + 0.25 * np.eye(30)


def regression(degree, name="y", values=Y):
    with pm.Model() as model:
        weights = pm.Normal("weights", 0, 1, shape=degree + 1)
        pm.Normal(name, design(degree) @ weights, 0.5, observed=values)
    return model


@functools.cache
def fits():
    built = {"flat": regression(0), "line": regression(1, "another name")}
    return {name: fit_with_problems(model, **QUICK) for name, model in built.items()}


def test_two_regressions_are_ranked_by_their_exact_evidence():
    table = zoo.compare(fits(), seed=1, progress=False)
    assert list(table.index) == ["line", "flat"]
    for name, degree in {"flat": 0, "line": 1}.items():
        exact = stats.multivariate_normal(cov=covariance(degree)).logpdf(Y)
        assert abs(table.loc[name, "score"] - exact) < 4 * table.loc[name, "mcse"] < 0.1


def test_leaving_one_out_matches_the_closed_form():
    table = zoo.compare(fits(), method="loo", seed=1, progress=False)
    for name, degree in {"flat": 0, "line": 1}.items():
        precision = np.linalg.inv(covariance(degree))
        variances = 1 / np.diag(precision)
        exact = stats.norm.logpdf(precision @ Y * variances, 0, np.sqrt(variances)).sum()
        assert abs(table.loc[name, "score"] - exact) < 4 * table.loc[name, "mcse"] < 0.5


def test_the_evidence_of_a_hierarchy_with_a_simplex():
    counts = np.array([7, 2, 11])
    with pm.Model() as model:
        pm.Multinomial("counts", 20, pm.Dirichlet("shares", [1, 2, 3]), observed=counts)
        effects = pm.Normal("effects", pm.Normal("typical", 0, 1), 1, shape=3)
        pm.Normal("y", effects, 1, observed=Y[:3])
    exact = stats.dirichlet_multinomial([1, 2, 3], 20).logpmf(counts)
    exact += stats.multivariate_normal(cov=1 + 2 * np.eye(3)).logpdf(Y[:3])
    estimate, error = zoo.log_evidence(fit_with_problems(model, **QUICK), seed=1)
    assert abs(estimate - exact) < 4 * error < 0.1


def test_a_survey_counts_in_the_evidence_of_a_filter():
    options = {"priors": {"beta": 1.7, "gamma": "LogNormal(-1, 0.5)"}, "noise": "poisson"}
    alone, model = (models.kalman(school(), initial={"I": 1}, **options) for _ in range(2))
    with model:
        pm.Normal("survey", 1 / model["gamma"], 0.1, observed=2.3)
    gamma = np.linspace(0.3, 0.7, 400)
    terms = zoo.log_likelihood(alone, {"gamma": gamma}) + stats.norm.logpdf(2.3, 1 / gamma, 0.1)
    terms += stats.lognorm.logpdf(gamma, 0.5, scale=np.exp(-1))
    top = special.logsumexp(terms)
    exact = top + np.log(integrate.trapezoid(np.exp(terms - top), gamma))
    (estimate, error), _ = warned(zoo.log_evidence, fit_with_problems(model, **QUICK), seed=1)
    assert abs(estimate - exact) < 4 * error < 0.1


def test_a_potential_falls_back_on_leaving_one_out():
    with regression(1) as model:
        pm.Potential("shrinkage", -abs(model["weights"]).sum())
    both = {"shrunk": fit_with_problems(model, **QUICK), "line": fits()["line"]}
    table = zoo.compare(both, seed=1, progress=False)
    assert (table["method"] == "loo").all()
    assert "The Potential 'shrinkage'" in table.attrs["reason"]


def test_an_ordered_prior_has_no_evidence():
    with pm.Model() as model:
        ordered = pm.distributions.transforms.ordered
        weights = pm.Normal("weights", shape=2, transform=ordered, initval=[0, 1])
        pm.Normal("y", design(1) @ weights, 0.5, observed=Y)
    with pytest.raises(InputError, match="The transform of 'weights'"):
        zoo.log_evidence(fit_with_problems(model, **QUICK))


def test_other_values_are_refused():
    doubled = fit_with_problems(regression(1, values=2 * Y), **QUICK)
    with pytest.raises(InputError, match="'doubled' observes values of y that 'flat' does not"):
        zoo.compare({"doubled": doubled, "flat": fits()["flat"]})
