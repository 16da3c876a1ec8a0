"""A user's own family, written against the release. Leave it as it is: users' code won't change.

It is the Reed–Frost chain, in which a row is a generation:

    cases ~ Binomial(S, 1 − exp(−beta I / N)), and those cases are the next row's I
"""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import stats

import zoo
from zoo.building.columns import Column
from zoo.building.draws import Evaluator
from zoo.building.family import Family
from zoo.building.observed import observed_variable
from zoo.building.paths import Paths
from zoo.building.record import attach
from zoo.building.variables import data_variable
from zoo.data.timeline import Timeline

DISEASE = zoo.Compartments(
    zoo.Flow("S", "I", "beta * S * I / N", name="cases"),
    zoo.Flow("I", "R", "I", name="removals"),
    priors={"beta": "LogNormal(0.5, 0.5)"},
)
FEW_DRAWS = "This chain has under 100 draws. Give more draws."


def generations(beta, start, rows, rng):
    """States over (draw, edge, compartment), from `start` over (draw, compartment)."""
    states = [start]
    for _ in range(rows):
        s, i, r = states[-1].T
        cases = rng.binomial(s.astype(int), -np.expm1(-beta * i / (s + i + r)))
        states.append(np.column_stack([s - cases, cases, r + i]))
    return np.stack(states, axis=1)


@dataclass(frozen=True)
class Chain:
    def logp(self, value, beta, before):
        chance = -pt.expm1(-beta * before[:, 1] / before[0].sum())
        return pm.logp(pm.Binomial.dist(before[:, 0], chance), value).sum()

    def draw(self, rng, beta, before):
        return generations(beta, before[:1], len(before), rng)[0, 1:, 1]


class ReedFrost(Family):
    def __init__(self, data, beta, states):
        self.compartments, self.timeline = DISEASE, Timeline.of(data)
        self.columns = (Column("cases", (("cases", 1.0),), True),)
        self.beta, self.states, self.population = Evaluator([beta]), states, data.population

    def chances(self, beta, states):
        return -np.expm1(-beta[:, None] * states[..., :-1, 1] / self.population)

    def paths(self, beta, edges, states, reports, carry):
        return Paths(
            compartments=DISEASE,
            edges=edges,
            states=states,
            flows=np.stack([states[:, 1:, 1], states[:, :-1, 1]], axis=2),
            pieces=np.column_stack([beta, np.full(len(beta), self.population)])[:, None],
            knots=np.empty((len(beta), 0)),
            expected={"cases": states[:, :-1, 0] * self.chances(beta, states)},
            reports={"cases": reports.astype(float)},
            carry=carry,
        )

    def log_likelihood(self, draws, rng):
        (beta,), states = self.beta(draws), self.states
        return stats.binom.logpmf(states[1:, 1], states[:-1, 0], self.chances(beta, states))

    def replicate(self, draws, rng):
        (beta,), edges = self.beta(draws), self.timeline.edges
        states = generations(beta, np.tile(self.states[0], (draws.count, 1)), len(edges) - 1, rng)
        return self.paths(beta, edges, states, states[:, 1:, 1], {})

    def given_data(self, draws, rng):
        (beta,), states = self.beta(draws), np.tile(self.states, (draws.count, 1, 1))
        reports = rng.binomial(states[:, :-1, 0].astype(int), self.chances(beta, states))
        return self.paths(beta, self.timeline.edges, states, reports, {})

    def advance(self, past, edges, rng):
        beta = past.pieces[np.arange(len(past.pieces)), (past.knots <= edges[0]).sum(axis=1), 0]
        states = generations(beta, past.states[:, -1], len(edges) - 1, rng)
        return self.paths(beta, edges, states, states[:, 1:, 1], past.carry)

    def problems(self, idata):
        return [FEW_DRAWS] if idata["posterior"].sizes["draw"] < 100 else []


@zoo.factory
def own_reed_frost(data, *, infectious=2, priors=None):
    cases = data.frame["cases"].to_numpy(float)
    i = np.append(infectious, cases)
    s = data.population - i.cumsum()
    states = np.column_stack([s, i, data.population - s - i])
    with pm.Model() as model:
        beta = zoo.parameters(DISEASE, priors)["beta"]
        before = data_variable("before", states[:-1])
        observed_variable("cases", Chain(), beta, before, value=data_variable("cases", cases))
        attach(ReedFrost(data, beta, states))
    return model
