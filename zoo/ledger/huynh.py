"""Huynh (2023): daily chains, hidden infection times, and the final size."""

import functools
import math
from collections.abc import Callable

import numpy as np
import pymc as pm
from scipy import stats

import zoo
from zoo import datasets, models, theory
from zoo.ledger.studies import Findings, Study, fitted, log_evidence, means, outbreak
from zoo.ledger.values import (
    Value,
    average,
    computed,
    posterior,
    printed,
    simulated,
)
from zoo.ledger.verdicts import Cause, Claim, Evidence, Finding, Verdict

CITATION = (
    "L. X. Huynh (2023), Deterministic and Stochastic SIR Model: Theory, Bayesian Inference and "
    "Posterior Prediction for the Final Size of the Epidemic. MSc thesis, Tulane University. It "
    "does not state Kikwit's population; 300 reproduces its posteriors. Its means come from 400 "
    "draws for Abakaliki, and from 1,000 simulated outbreaks for the final size."
)
PARISH = Cause(
    "Jefferson Parish",
    'The thesis calls the series "New Orleans". The public one for Jefferson Parish has its '
    "totals, but differs slightly from day to day.",
    Verdict.STAND_IN,
)
REMOVED = Cause(
    "removed by day 100",
    'The "final size" of the parish is, in the thesis, the number removed by day 100, which is '
    "2020-06-17. Ours counts everybody who is ever infected. The next row is like for like.",
    Verdict.DEFINITION,
)
CAUSES = (
    PARISH,
    REMOVED,
    Cause(
        "labelled times",
        "As printed, the likelihood of removal times has ∏ γI(r−), which belongs to unlabelled "
        "times. Proposals that label them need γⁿ. We use γⁿ, and match the thesis's estimates.",
    ),
    Cause(
        "negative counts",
        "As printed, the chain's simulator lets S and I go below zero. We cap the draws.",
    ),
)
DAY_100 = "2020-06-17"
# The series differs a little from the thesis's, so like for like can't be exact.
_LIKE_FOR_LIKE = 0.05


def kikwit_chain(factory: Callable[..., pm.Model], end: str) -> pm.Model:
    rows = outbreak("ebola_kikwit_1995").between("1995-03-07", end).frame
    return factory(zoo.Outbreak(rows, 300), observe={"cases": "cases", "deaths": "removals"})


def gamma_posterior(model: pm.Model, name: str) -> dict[str, Value]:
    """The log-likelihood is k log x − e x + c, so three values of it give k and e exactly."""
    x = np.array([0.05, 0.1, 0.2])
    point = {rv.name: 0.1 for rv in model.free_RVs} | {name: x}
    terms = np.column_stack([np.log(x), -x, np.ones(3)])
    events, exposure, _ = np.linalg.solve(terms, zoo.log_likelihood(model, point))
    return {f"{name}: shape": computed(0.01 + events), f"{name}: rate": computed(0.01 + exposure)}


def kikwit(end: str, seed: int) -> Findings:
    model = kikwit_chain(models.chain_poisson, end)
    fit = fitted(model, seed, name="the Poisson chain")
    other = kikwit_chain(models.chain_binomial, end)
    binomial = means(fitted(other, seed, name="the binomial chain"))
    return {
        **gamma_posterior(model, "beta"),
        **gamma_posterior(model, "gamma"),
        **means(fit),
        **log_evidence(fit, seed),
        **{f"binomial chain: {name}": x for name, x in binomial.items()},
    }


def kikwit_study(
    end: str, gammas: list[str], r0: str, evidence: str, beta: Value, gamma: Value
) -> Study:
    names = ("beta: shape", "beta: rate", "gamma: shape", "gamma: rate")
    a, b, c, d = map(float, gammas)
    ratio = stats.betaprime(a, c, scale=d / b)  # of two independent Gammas
    claims = [
        *(Claim(name, printed(text)) for name, text in zip(names, gammas, strict=True)),
        Claim("R0", printed(r0), computed(ratio.mean())),
        Claim("log evidence", reference=printed(evidence)),
        Claim("binomial chain: beta", reference=beta),
        Claim("binomial chain: gamma", reference=gamma),
    ]
    return Study(f"Kikwit to {end}, as a Poisson chain", functools.partial(kikwit, end), claims)


def mean_final_size(data: zoo.Outbreak, shape: float, rate: float) -> Value:
    """The chain without its noise, run to its end and averaged over β's exact posterior."""
    beta = stats.gamma(shape, scale=1 / rate).ppf((np.arange(2000) + 0.5) / 2000)
    s, i = data.population - 11.0, 11.0
    for cases in data.frame["cases"]:
        s, i = s - cases, 0.95 * i + cases
    while np.max(i) > 1e-3:
        cases = beta * s * i / data.population
        s, i = s - cases, 0.95 * i + cases
    return computed(round(data.population - np.mean(s)))


def parish_study(end: str, shape: str, rate: str, exact_r0: str, r0: str, size: str) -> Study:
    def measure(seed: int) -> Findings:
        data = outbreak("covid_jefferson_parish_2020").between("2020-03-15", end)
        model = models.chain_poisson(data, initial={"I": 11}, priors={"gamma": 0.05})
        fit = fitted(model, seed)
        removed = posterior(fit.forecast(90, latent=True)["R"].sel(time=DAY_100))
        gap = removed.number / printed(size).number - 1
        evidence = Evidence(
            abs(gap) < _LIKE_FOR_LIKE,
            f"like for like, our number removed by day 100 is {abs(gap):.1%} from the thesis's.",
        )
        reference = mean_final_size(data, float(shape), float(rate))
        return {
            **gamma_posterior(model, "beta"),
            **means(fit),
            "final size": Finding(posterior(fit.final_size()), evidence, reference),
            "removed by day 100": removed,
        }

    claims = [
        Claim("R0", printed(r0), printed(exact_r0), PARISH),
        Claim("final size", printed(size), cause=REMOVED),
        Claim("removed by day 100", printed(size), cause=PARISH),
        Claim("beta: shape", reference=printed(shape)),
        Claim("beta: rate", reference=printed(rate)),
    ]
    return Study(f"Jefferson Parish to {end}", measure, claims)


def abakaliki(index_case: str, seed: int) -> Findings:
    model = models.removal_times(datasets.load("smallpox_abakaliki_1967"), index_case=index_case)
    fit = fitted(model, seed)
    at_point = computed(zoo.log_likelihood(model, {"beta": 0.1, "gamma": 0.1}))
    return means(fit) | log_evidence(fit, seed) | {"log-likelihood at 0.1, 0.1": at_point}


def attack_rate(seed: int) -> Findings:
    return means(fitted(models.attack_rate(datasets.load("smallpox_abakaliki_1967")), seed))


def final_size(seed: int) -> Findings:
    chances, sizes = theory.final_size_distribution(1.5, 1000), np.arange(1001)
    return {
        "deterministic": computed(theory.final_size(1.5, 1000)),
        "mean": computed(chances @ sizes),
        "mean from 200 up": computed(np.average(sizes[200:], weights=chances[200:])),
        "chance under 200": computed(chances[:200].sum()),
        **{f"chance of {size}": computed(chances[size]) for size in (1, 2, 3)},
    }


def birth_death(seed: int) -> Findings:
    process = zoo.Compartments(zoo.Flow(None, "I", "b * I"), zoo.Flow("I", None, "d * I"))

    def sizes(b: float, d: float, time: float) -> np.ndarray:
        runs = zoo.simulate(
            process, {"b": b, "d": d}, {"I": 100}, [time], method="gillespie", runs=4000, seed=seed
        )
        return runs["I"].values

    return {
        "rates 0.4, 0.3: mean at t = 10": average(sizes(0.4, 0.3, 10)),
        "rates 0.3, 0.4: mean at t = 10": average(sizes(0.3, 0.4, 10)),
        "rates 0.3, 0.4: extinct by t = 35": average(sizes(0.3, 0.4, 35) == 0),
    }


# The sds of the simulated sizes, 272 and 62, and the major share, 32.6%, are the exact ones.
STUDIES = (
    kikwit_study(
        "1995-03-26",
        ["11.01", "64.177", "6.01", "66.01"],
        "2.267",
        "-47.7019",
        printed("0.1717", 0.0517),
        printed("0.0897", 0.0346),
    ),
    kikwit_study(
        "1995-04-25",
        ["60.01", "329.72", "28.01", "367.01"],
        "2.4756",
        "-130.7073",
        printed("0.1827", 0.0236),
        printed("0.0761", 0.0138),
    ),
    kikwit_study(
        "1995-05-25",
        ["243.01", "1286.833", "173.01", "2525.01"],
        "2.774",
        "-301.3752",
        printed("0.1923", 0.0123),
        printed("0.0685", 0.0050),
    ),
    parish_study("2020-03-28", "733.01", "2193.51", "6.68", r0="6.756", size="416,850"),
    parish_study("2020-04-27", "6093.01", "75762.46", "1.61", r0="1.685", size="16,686"),
    Study(
        "Abakaliki, with the index case removed first",
        functools.partial(abakaliki, "first_removed"),
        [
            Claim("beta", simulated("0.093638", 0.02620, 400), printed("0.09468", 0.02620)),
            Claim("gamma", simulated("0.083267", 0.02348, 400), printed("0.08391", 0.02348)),
            Claim("R0", simulated("1.161784", 0.3126, 400), printed("1.1688", 0.3126)),
            Claim("log-likelihood at 0.1, 0.1", reference=printed("-65.055160")),
            Claim("log evidence", reference=printed("-75.0218")),
        ],
    ),
    Study(
        "Abakaliki, with the index case unknown",
        functools.partial(abakaliki, "unknown"),
        [
            Claim("beta", reference=printed("0.09236", 0.02601)),
            Claim("gamma", reference=printed("0.08187", 0.02330)),
            Claim("R0", reference=printed("1.1688", 0.3126)),
            Claim("log-likelihood at 0.1, 0.1", reference=printed("-64.274284")),
            Claim("log evidence", reference=printed("-74.1589")),
        ],
    ),
    Study(
        "Abakaliki, from its size alone",
        attack_rate,
        [Claim("R0", reference=printed("1.1631", 0.3004))],
    ),
    Study(
        "The final size from one case in 1,000, at R0 = 1.5",
        final_size,
        [
            Claim("deterministic", printed("583"), printed("583.923")),
            Claim("mean", simulated("195", 272, 1000), printed("191.124")),
            Claim("mean from 200 up", simulated("578", 62, 326), printed("579.209")),
            Claim("chance under 200", reference=printed("0.673996")),
            Claim("chance of 1", reference=printed("0.400240")),
            Claim("chance of 2", reference=printed("0.096192")),
            Claim("chance of 3", reference=printed("0.046260")),
        ],
    ),
    Study(
        "Births and deaths from 100 individuals",
        birth_death,
        [
            Claim("rates 0.4, 0.3: mean at t = 10", reference=computed(100 * math.e)),
            Claim("rates 0.3, 0.4: mean at t = 10", reference=computed(100 / math.e)),
            Claim(
                "rates 0.3, 0.4: extinct by t = 35",
                reference=computed(
                    (0.4 * (1 - math.exp(3.5)) / (0.3 - 0.4 * math.exp(3.5))) ** 100
                ),
            ),
        ],
    ),
)
