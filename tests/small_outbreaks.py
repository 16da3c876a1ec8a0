"""Oracles for the Markov SIR: a plain simulator, its whole generator matrix, and quadrature."""

import numpy as np
from scipy import linalg, stats

import zoo


def simulate_cases(rng, beta, gamma, population, start=0.0, until=np.inf):
    """Infection times, of the removed in order and then of the rest, and the removal times."""
    now, ill, infections, removals = start, [start], [], []
    while ill:
        pressure = beta * (population - len(ill) - len(removals)) / population
        now += rng.exponential() / (len(ill) * (pressure + gamma))
        if now > until:
            break
        if rng.random() < pressure / (pressure + gamma):
            ill.append(now)
        else:
            infections.append(ill.pop(int(rng.random() * len(ill))))
            removals.append(now)
    return np.array(infections + ill), np.array(removals)


def simulated_events(seed, beta, gamma, population, least, most=np.inf):
    rng = np.random.default_rng(seed)
    while True:
        _, removals = simulate_cases(rng, beta, gamma, population)
        if least <= len(removals) <= most:
            return zoo.Events(removals, population)


class Chain:
    """Every state (S, I) of a small population, with dense matrices of its two kinds of event."""

    def __init__(self, beta, gamma, population):
        self.states = [(s, i) for s in range(population + 1) for i in range(population + 1 - s)]
        self.at = {state: k for k, state in enumerate(self.states)}
        self.infection, self.removal = np.zeros((2, len(self.states), len(self.states)))
        for (s, i), k in self.at.items():
            if i and s:
                self.infection[k, self.at[s - 1, i + 1]] = beta * s * i / population
            if i:
                self.removal[k, self.at[s, i - 1]] = gamma * i
        self.unseen = self.infection - np.diag((self.infection + self.removal).sum(axis=1))
        self.population = population

    def over(self, time):
        return linalg.expm((self.unseen + self.removal) * time)

    def without_removals(self, time):
        return linalg.expm(self.unseen * time)

    def seeing(self, removals, start=0.0):
        """The joint density of these removals and each state just after the last."""
        chances = np.eye(len(self.states))[self.at[self.population - 1, 1]]
        for gap in np.diff(removals, prepend=start):
            chances = chances @ self.without_removals(gap) @ self.removal
        return chances


def posterior_moments(model, axes, priors):
    """Means and sds by quadrature on `axes`, under SciPy `priors`, in `assert_matches`' form."""
    grid = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    widths = np.meshgrid(*(np.gradient(x) for x in axes.values()), indexing="ij")
    log = zoo.log_likelihood(model, grid) + np.log(widths).sum(axis=0)
    log += sum(prior.logpdf(grid[name]) for name, prior in priors.items())
    weights = np.exp(log - log.max())
    if {"beta", "gamma"} <= grid.keys():
        grid["R0"] = grid["beta"] / grid["gamma"]
    moments = {}
    for name, values in grid.items():
        mean = np.average(values, weights=weights)
        moments[name] = (f"{mean:.5f}", np.average((values - mean) ** 2, weights=weights) ** 0.5)
    return moments, log.max() + np.log(weights.sum())


def assert_distributed(draws, values, chances):
    """Whole-number `draws` follow the `chances` of these `values`, which may repeat."""
    chances = np.bincount(values, chances) / chances.sum()
    counts = np.bincount(np.ravel(draws).astype(int), minlength=len(chances))
    tails = np.minimum(
        stats.binom.cdf(counts, counts.sum(), chances),
        stats.binom.sf(counts - 1, counts.sum(), chances),
    )
    assert tails.min() > 1e-4
