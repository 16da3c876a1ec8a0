"""Velasco (2024): COVID-19 in Ecuador, diffusions and moment closures."""

import functools

import numpy as np

import zoo
from zoo import models, theory
from zoo.ledger.studies import Findings, Study, draws, fitted, outbreak
from zoo.ledger.values import computed, posterior, printed
from zoo.ledger.verdicts import Cause, Claim, Verdict

CITATION = (
    "B. A. Velasco Ramírez (2024), Gaussian Process Prior to Estimate the SIR Epidemic Model. "
    "Thesis, Yachay Tech University."
)
ECUADOR = Cause(
    "Ecuador",
    "The thesis does not print its ministry series, so the WHO's stands in. We read weekly cases "
    "as I, as it does, but we use the Kalman filter where it uses its Gaussian-process sampler. We "
    "don't know why the two sets of rates differ. None of the remarks below touches that sampler. "
    "These rows fail only if our chains do.",
    Verdict.STAND_IN,
)
CAUSES = (
    ECUADOR,
    Cause(
        "Euler–Maruyama",
        "As printed, the update gives the shared noise the same sign in S and I. We give it "
        "opposite signs, as the thesis's equation 2.5 does.",
    ),
    Cause(
        "bridge",
        "As printed, the bridge's drift has μΔt. We use μΔ, where Δ is the time that remains.",
    ),
    Cause(
        "Kalman filter",
        "As printed, the innovation's variance and the sign in the last step differ from the "
        "standard filter's, and the matrix in the experiments is not SIR's linearisation. We use "
        "the standard forms.",
    ),
)

MOMENTS = {
    "exact": ("73.9593", "219.004"),
    "normal": ("73.9157", "219.787"),
    "lna": ("75.8867", "215.602"),
    "linear": ("75.8867", "652.112"),
}


def ecuador(first: int, last: int, seed: int) -> Findings:
    data = outbreak("covid_ecuador_weekly_2020_2023")
    weeks = data.between(*data.frame.index[[first - 1, last - 1]])
    fit = fitted(models.kalman(weeks, observe={"cases": "I"}), seed, chains=2, tune=500)
    return {f"weekly {x}": posterior(7 * draws(fit, x)) for x in ("beta", "gamma")}


def moments(seed: int) -> Findings:
    case = (models.SIR, {"beta": 0.5, "gamma": 0.2}, {"S": 280, "I": 20}, [8])
    chances = theory.forward(*case)
    mean, square = (float((chances * chances["I"] ** power).sum()) for power in (1, 2))
    found = {"exact: mean I": mean, "exact: variance of I": square - mean**2}
    for closure in list(MOMENTS)[1:]:
        closed = theory.moments(*case, closure=closure).sel(compartment="I", other="I")
        found[f"{closure}: mean I"] = closed["means"].item()
        found[f"{closure}: variance of I"] = closed["covariances"].item()
    return {name: computed(x) for name, x in found.items()}


def scenarios(seed: int) -> Findings:
    drifts = []
    for beta, gamma in ((0.5, 0.1), (5, 0.01), (0.17, 0.1), (0.1, 0.1)):
        runs = zoo.simulate(
            models.SIR,
            {"beta": beta, "gamma": gamma},
            {"S": 999, "I": 1},
            np.arange(101),
            method="sde",
            step=0.1,
            runs=100,
            seed=seed,
        )
        drifts.append(float(abs(runs["S"] + runs["I"] + runs["R"] - 1000).max()))
    return {"greatest change in S + I + R": computed(max(drifts))}


STUDIES = (
    *(
        Study(
            f"Ecuador, weeks {first} to {last}",
            functools.partial(ecuador, first, last),
            [
                Claim("weekly beta", printed(beta), cause=ECUADOR),
                Claim("weekly gamma", printed(gamma), cause=ECUADOR),
            ],
        )
        for first, last, beta, gamma in (
            (1, 189, "0.307", "0.199"),
            (1, 90, "0.319", "0.112"),
            (91, 189, "2.279", "1.931"),
        )
    ),
    Study(
        "Moment closures at t = 8, from 20 cases in 300 with β 0.5 and γ 0.2",
        moments,
        [
            Claim(f"{closure}: {name}", reference=printed(text))
            for closure, texts in MOMENTS.items()
            for name, text in zip(("mean I", "variance of I"), texts, strict=True)
        ],
    ),
    Study(
        "The four scenarios of the diffusion",
        scenarios,
        [Claim("greatest change in S + I + R", reference=computed(0))],
    ),
)
