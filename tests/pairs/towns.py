"""Two made-up towns whose cases are reported late, models of them, and SciPy's answers."""

import functools

import numpy as np
import pandas as pd
import pymc as pm
from scipy import integrate, special, stats

import zoo
from tests.late_reports import revised
from tests.school import warned
from zoo import models

SIZES = pd.Series({"North": 4000, "South": 9000})
BETAS = {"North": 0.6, "South": 0.5}
DELAYS = {"North": [0.5, 0.3, 0.2], "South": [0.2, 0.4, 0.4]}  # of 0, 1 and 2 days
GAMMA, FIRST, DAYS = 0.25, 20, 16
PRIOR = "LogNormal(-0.6, 0.3)"
EACH = dict.fromkeys(BETAS, PRIOR)
POOLED = zoo.Pooled(PRIOR)
SHORT = {"draws": 200, "tune": 200, "chains": 2, "seed": 1, "progress": False}
TENTH, AFTER = "2024-01-10", "2024-01-17"  # a day inside the data, and the first after them


def cases(town, beta, days=DAYS, halved_from=np.inf):
    """Daily cases over (beta, day), by SciPy."""
    beta, people = np.ravel(beta), SIZES[town]

    def slope(_, state, scale):
        s, i = state.reshape(2, -1)
        new = scale * beta * s * i / people
        return np.concatenate([-new, new - GAMMA * i])

    states = [np.repeat([people - FIRST, FIRST], len(beta))]
    for day in range(days):
        scale = 0.5 if day >= halved_from else 1
        run = integrate.solve_ivp(slope, (0, 1), states[-1], args=(scale,), rtol=1e-9)
        states.append(run.y[:, -1])
    return -np.diff(np.array(states)[:, : len(beta)], axis=0).T


def exact_scores(town, counts, shares=1, first_rows=6):
    """What `zoo.compare` estimates by each method, by adding up over a grid of beta."""
    grid, step = np.linspace(0.3, 0.9, 601, retstep=True)
    prior = stats.lognorm.logpdf(grid, 0.3, scale=np.exp(-0.6)) + np.log(step)
    terms = stats.poisson.logpmf(np.asarray(counts), cases(town, grid) * shares)

    def evidence(rows):
        return special.logsumexp(prior + rows.sum(axis=1))

    return {
        "evidence": evidence(terms),
        "lfo": evidence(terms) - evidence(terms[:, :first_rows]),
        "loo": sum(evidence(terms) - evidence(np.delete(terms, i, 1)) for i in range(DAYS)),
    }


@functools.cache
def reports(town):
    """What was added to each day's count at each delay."""
    rng = np.random.default_rng(SIZES[town])
    return rng.poisson(np.outer(cases(town, BETAS[town]), DELAYS[town]))


def late(town="North"):
    """As it stood on the last day, with its revisions."""
    return revised(reports(town), SIZES[town])


def whole(town="North"):
    """As it was in the end, with no revisions."""
    return zoo.Outbreak(revised(reports(town), lag=2).frame, SIZES[town])


def known(town="North"):
    """The true share of each row of `late` that is in."""
    return np.append(np.ones(DAYS - 2), np.cumsum(DELAYS[town])[1::-1])


def panel(kind=whole, towns=SIZES.index):
    return zoo.Panel({town: kind(town) for town in towns})


def built_in(data, beta=PRIOR, **reporting):
    return models.ode(
        data,
        priors={"beta": beta, "gamma": GAMMA},
        initial={"I": FIRST},
        noise="poisson",
        reporting={"cases": zoo.Reporting(**reporting)} if reporting else None,
    )


def by_hand(data, beta=PRIOR, disease=models.SIR, allowing=False):
    """The same with a likelihood of one's own, which may be `allowing` for late reports."""
    with pm.Model() as model:
        values = zoo.parameters(disease, {"beta": beta, "gamma": GAMMA})
        path = zoo.trajectory(data, disease, values, initial={"I": FIRST})
        share = zoo.blocks.known_shares(data, "cases") if allowing else 1
        pm.Poisson("cases", path["cases"] * share, observed=data.frame["cases"])
    return model


def fitted(model):
    fit, said = warned(zoo.fit, model, cores=1, **SHORT)
    assert said == fit.problems
    return fit


def draws(fit, name="beta"):
    """Over (draw, ...)."""
    return flat(fit.idata["posterior"][name])


def flat(array):
    return array.values.reshape(-1, *array.shape[2:])


def compared(method, **fits):
    """The table, in the order of the fits. Short chains put every score in doubt."""
    table, said = warned(zoo.compare, fits, method=method, seed=1, cores=1, progress=False)
    assert said == table.attrs["cautions"]
    return table.loc[list(fits)]


def averted(fit, scenario):
    return fit.what_if(scenario, until=AFTER, progress=False).averted


def saved_and_loaded(fit, folder, **options):
    fit.save(folder / "fit.nc")
    loaded, said = warned(zoo.load, folder / "fit.nc", **options)
    assert said == loaded.problems == fit.problems
    return loaded
