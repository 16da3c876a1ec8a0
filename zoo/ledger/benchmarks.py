"""The field's usual test cases, against values found by quadrature and forward equations."""

import numpy as np
import xarray as xr

import zoo
from zoo import models
from zoo.ledger.studies import Findings, Study, draws, fitted, means, outbreak
from zoo.ledger.values import Value, computed, posterior, printed
from zoo.ledger.verdicts import Claim

CITATION = (
    "The boarding school (Anonymous 1978) and Eyam (Raggett 1982) are the usual test cases. These "
    "rows have reference values only."
)
CAUSES = ()


def school(seed: int) -> Findings:
    priors = {
        "beta": "TruncatedNormal(2, 1, lower=0)",
        "gamma": "TruncatedNormal(0.4, 0.5, lower=0)",
        "overdispersion": "Exponential(5)",
    }
    data = outbreak("influenza_boarding_school_1978")
    model = models.ode(data, priors=priors, initial={"I": 1})
    # One fit's evidence has an error that is itself noisy, so ten are pooled.
    seeds = np.random.default_rng(seed).integers(2**31, size=10).tolist()
    fits = [fitted(model, each) for each in seeds]
    estimates, errors = np.transpose(
        [zoo.log_evidence(fit, seed=each) for fit, each in zip(fits, seeds, strict=True)]
    )
    pooled = Value(estimates.mean(), np.sqrt(np.sum(errors**2)) / len(fits))
    return {"log evidence": pooled} | {
        name: posterior(xr.concat([draws(fit, name) for fit in fits], "chain"))
        for name in fits[0].summary().index
    }


def eyam(seed: int) -> Findings:
    data = outbreak("plague_eyam_1666")
    flat, point = {"beta": "LogFlat()", "gamma": "LogFlat()"}, {"beta": 5, "gamma": 3.2}
    exact = models.markov_counts(data, priors=flat)
    filtered = models.kalman(data, priors=flat, initial="first_row", noise="none")
    return means(fitted(exact, seed, chains=2)) | {
        "log-likelihood at β 5, γ 3.2": computed(zoo.log_likelihood(exact, point)),
        "the same by the Kalman filter": computed(zoo.log_likelihood(filtered, point)),
    }


STUDIES = (
    Study(
        "Influenza in a boarding school, as an ODE",
        school,
        [
            Claim("R0", reference=printed("3.221", 0.273)),
            Claim("beta", reference=printed("1.7348", 0.0524)),
            Claim("gamma", reference=printed("0.5422", 0.0453)),
            Claim("overdispersion", reference=printed("0.137", 0.075)),
            # By the quadrature in tests/ledger/test_references.py.
            Claim("log evidence", reference=printed("-67.240")),
        ],
    ),
    Study(
        "Plague in Eyam, as a Markov process",
        eyam,
        [
            Claim("R0", reference=printed("1.606", 0.174)),
            Claim("beta", reference=printed("5.138", 0.471)),
            Claim("gamma", reference=printed("3.218", 0.292)),
            Claim("log-likelihood at β 5, γ 3.2", reference=printed("-40.551660")),
            Claim("the same by the Kalman filter", reference=printed("-41.628626")),
        ],
    ),
)
