"""Models written as a user would write them, in PyMC around `zoo.trajectory`."""

import warnings

import numpy as np
import pymc as pm
from pymc.exceptions import ImputationWarning

import zoo
from tests.school import school
from zoo import models

RATES = {"beta": 1.7, "gamma": 0.5}


def with_blanks(data=None, rows=(2, 7)):
    data = data or school()
    frame = data.frame.astype(float)
    frame.iloc[list(rows)] = np.nan
    return zoo.Outbreak(frame, data.population)


def own_model(likelihood, data=None):
    """SIR from one case. `likelihood(path, data)` adds the observed variables."""
    data = data or school()
    with pm.Model() as model, warnings.catch_warnings(), np.errstate(invalid="ignore"):
        # PyMC warns of any blank, and casts it to a whole number before masking it.
        warnings.simplefilter("ignore", ImputationWarning)
        values = {"beta": pm.LogNormal("beta", 0, 1), "gamma": pm.LogNormal("gamma", -1, 0.5)}
        likelihood(zoo.trajectory(data, models.SIR, values, initial={"I": 1}), data)
    return model


def poisson(path, data):
    pm.Poisson("I", path["I"], observed=data.frame["I"])


def negative_binomial(path, data):
    alpha = pm.Exponential("alpha", 0.1)
    pm.NegativeBinomial("I", mu=path["I"], alpha=alpha, observed=data.frame["I"])


def student_t(path, data):
    sigma = pm.HalfNormal("sigma", 30)
    pm.StudentT("I", nu=4, mu=path["I"], sigma=sigma, observed=data.frame["I"])


def beta_binomial(path, data):
    share, size = path["I"] / data.population, pm.LogNormal("size", 4, 1)
    a, b = size * share, size * (1 - share)
    pm.BetaBinomial("I", n=data.population, alpha=a, beta=b, observed=data.frame["I"])


def zero_inflated(path, data):
    psi = pm.Beta("psi", 8, 2)
    pm.ZeroInflatedNegativeBinomial("I", psi=psi, mu=path["I"], alpha=8, observed=data.frame["I"])


def survey(path, data):
    negative_binomial(path, data)
    pm.Binomial("survey", 100, path["R"][-1] / data.population, observed=92)


def two_outbreaks():
    """The school, and a shorter and milder outbreak, with beta scattered around a common value."""
    milder = zoo.Outbreak((school().frame[["I"]].iloc[:11] * 0.6).round(), 500)
    with pm.Model() as model:
        typical, gamma = pm.Normal("typical", 0.5, 0.5), pm.LogNormal("gamma", -1, 0.5)
        for name, data in {"north": school(), "south": milder}.items():
            with pm.Model(name):
                values = {"beta": pm.LogNormal("beta", typical, 0.2), "gamma": gamma}
                path = zoo.trajectory(data, models.SIR, values, initial={"I": 1})
                if name == "north":
                    negative_binomial(path, data)
                else:
                    zoo.observe(data, path)
    return model
