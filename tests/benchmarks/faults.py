"""Faults put into a clean case. Each gives the faulty case, or None where it has no meaning."""

import dataclasses

import numpy as np

import zoo

# These need every count to agree with every other, so a changed row is refused at once.
_NO_ROWS_TO_SPOIL = ("markov_counts", "removal_times", "attack_rate")


def _of_rows(change):
    def fault(case, rng):
        if case.factory in _NO_ROWS_TO_SPOIL:
            return None
        rows = case.data.frame.to_numpy(copy=True)
        if (rows := change(rows, case.data.period, rng)) is None:
            return None
        frame = case.data.frame.copy()
        frame[:] = np.minimum(rows, case.data.population)
        return dataclasses.replace(case, data=zoo.Outbreak(frame, case.data.population))

    return fault


@_of_rows
def late(rows, period, rng):
    shares = [rng.uniform(0.15, 0.6)]
    if period == 1:
        shares = -np.expm1(-(np.arange(10)[::-1] + 0.5) / rng.uniform(1.5, 4))
    rows[-len(shares) :] = rng.binomial(rows[-len(shares) :].astype(int), np.c_[shares])
    return rows


@_of_rows
def last_zero(rows, period, rng):
    rows[-1] = 0
    return rows


@_of_rows
def last_heaped(rows, period, rng):
    rows[-1, 0] = np.round(rows[-4:, 0].mean() * rng.uniform(4, 12))
    return rows


@_of_rows
def backlog(rows, period, rng):
    gap, end = rng.integers(2, 6) if period == 1 else 1, len(rows) - rng.integers(0, 4)
    rows[end - 1], rows[end - 1 - gap : end - 1] = rows[end - 1 - gap : end].sum(axis=0), 0
    return rows


@_of_rows
def weekends(rows, period, rng):
    if period != 1 or len(rows) < 21:
        return None
    for row in range(len(rows)):  # the first is a Sunday or a Monday
        if row % 7 in (5, 6):
            rows[row + 1 : row + 2] += rows[row]
            rows[row] = 0
    return rows


def _of_gamma(prior, factories=None):
    def fault(case, rng):
        priors = case.options.get("priors", {})
        if "infectious_period" in priors or case.factory not in (factories or _WITH_A_RATE):
            return None
        others = {name: x for name, x in priors.items() if name != "gamma"}
        priors = others | ({} if prior is None else {"gamma": prior})
        return dataclasses.replace(case, options=case.options | {"priors": priors})

    return fault


_WITH_A_RATE = ("ode", "gp_transmission", "kalman", "one_step_ode", "markov_counts", "gp_states")


def wrong_prior(case, rng):
    """A tight prior far from what the data can tell."""
    if "priors" in case.options or case.factory == "attack_rate":
        return None
    name, prior = "gamma", "Gamma(100, 2000)"
    if case.factory == "seird_intervention":
        name, prior = "infectious_period", "LogNormal(3.4, 0.1)"
    return dataclasses.replace(case, options=case.options | {"priors": {name: prior}})


def growth_alone(case, rng):
    """The rows of exponential growth, with nothing said of the infectious period."""
    frame = case.data.frame if case.factory == "ode" else {}
    if "cases" not in frame or "compartments" in case.options:
        return None
    early = frame[frame["cases"].cumsum() < 0.03 * case.data.population]
    if len(early) < 8:
        return None
    return dataclasses.replace(case, data=zoo.Outbreak(early, case.data.population), options={})


def joined_late(case, rng):
    """A file that begins in mid-outbreak."""
    frame = case.data.frame if case.factory == "ode" else {}
    if "cases" not in frame or "initial" in case.options:
        return None
    rest = frame[frame["cases"].cumsum() > rng.uniform(0.2, 0.5) * case.data.population]
    if len(rest) < 8:
        return None
    return dataclasses.replace(case, data=zoo.Outbreak(rest, case.data.population))


def lockdown(case, rng):
    """Transmission that fell long before the last row, under a model in which it can't."""
    if case.factory != "ode" or "priors" not in case.options or len(case.data) < 35:
        return None
    frame = case.data.frame.copy()
    since = np.maximum(np.arange(len(frame)) - int(len(frame) * rng.uniform(0.4, 0.6)), 0)
    frame["cases"] = rng.binomial(frame["cases"].astype(int), np.exp(-0.15 * since))
    return dataclasses.replace(case, data=zoo.Outbreak(frame, case.data.population))


# Each fault, with the kind of problem that it should get.
FAULTS = {
    "last rows late": (late, "data"),
    "last row zero": (last_zero, "data"),
    "last row heaped": (last_heaped, "data"),
    "a gap, then a backlog": (backlog, "data"),
    "no reports on two days a week": (weekends, "data"),
    "begins in mid-outbreak": (joined_late, "data"),
    "a period given as a rate": (_of_gamma(5), "prior"),
    "a mean and sd given as logarithms": (_of_gamma("LogNormal(0.2, 0.05)"), "prior"),
    "no generation time": (_of_gamma(None, ["gp_transmission"]), "prior"),
    "a tight, wrong prior": (wrong_prior, "prior"),
    "growth alone": (growth_alone, "prior"),
    "transmission fell": (lockdown, "misfit"),
}
