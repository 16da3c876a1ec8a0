"""Oertel (2018): thresholds. The talk gives formulas, which are the references here."""

import math

import zoo
from zoo import Compartments, Flow, models, theory
from zoo.ledger.studies import Findings, Study
from zoo.ledger.values import computed
from zoo.ledger.verdicts import Claim

CITATION = (
    "F. Oertel (2018), Mathematical Modelling of Infectious Diseases for Public Health. Talk at "
    "Public Health England. We know of no number in it to match, so the standard formulas for its "
    "topics are set against what is derived from each declaration."
)
CAUSES = ()

BETA, ALPHA, GAMMA, MU, M, N = 0.5, 0.3, 0.2, 0.05, 0.01, 1000
RATES = {"beta": BETA, "gamma": GAMMA}


def thresholds(seed: int) -> Findings:
    vital = Compartments(
        *models.SEIR.flows,
        Flow(None, "S", "m * N"),
        *(Flow(name, None, f"m * {name}") for name in "SEIR"),
    )
    declared = {
        "SIR": models.SIR,
        "SEIR": models.SEIR,
        "SEIRD": models.SEIRD,
        "SEIR with births": vital,
    }
    values = RATES | {"alpha": ALPHA, "mu": MU, "m": M}
    found = {f"R0 of {name}": theory.r0(x).subs(values) for name, x in declared.items()}
    free, endemic = theory.equilibria(models.SIS, RATES, N)
    peak = theory.peak(models.SIR, RATES, {"S": N - 1, "I": 1})
    run = zoo.simulate(models.SIS, RATES, {"S": N - 1, "I": 1}, [500])
    found |= {
        "SIS: growth at the disease-free state": free.eigenvalues[0].real,
        "SIS: endemic I": endemic.state["I"],
        "SIS: I at t = 500": run["I"],
        "SIR: S at the peak": peak.state["S"],
        "SIR: I at the peak": peak.size,
    }
    return {name: computed(x) for name, x in found.items()}


_THRESHOLD = N * GAMMA / BETA
FORMULAS = {
    "R0 of SIR": BETA / GAMMA,
    "R0 of SEIR": BETA / GAMMA,
    "R0 of SEIRD": BETA / (GAMMA + MU),
    "R0 of SEIR with births": BETA * ALPHA / ((ALPHA + M) * (GAMMA + M)),
    "SIS: growth at the disease-free state": BETA - GAMMA,
    "SIS: endemic I": N - _THRESHOLD,
    "SIS: I at t = 500": N - _THRESHOLD,
    "SIR: S at the peak": _THRESHOLD,
    "SIR: I at the peak": N - _THRESHOLD * (1 + math.log((N - 1) / _THRESHOLD)),
}
STUDIES = (
    Study(
        f"Thresholds at β {BETA}, α {ALPHA}, γ {GAMMA}, μ {MU}, m {M} and N {N}",
        thresholds,
        [Claim(name, reference=computed(x)) for name, x in FORMULAS.items()],
    ),
)
