"""King and Ionides: a particle filter's likelihood for measles in Consett."""

import numpy as np
from numpy.typing import ArrayLike

import zoo
from zoo import models
from zoo.ledger.studies import Findings, Study, outbreak
from zoo.ledger.values import Value, average, printed
from zoo.ledger.verdicts import Claim

CITATION = (
    "A. A. King and E. L. Ionides, the course Simulation-based Inference for Epidemiological "
    "Dynamics."
)
CAUSES = ()


def consett(seed: int) -> Findings:
    model = models.particle(
        outbreak("measles_consett_1948").between(end=42),
        initial={"S": 23_277, "I": 1},
        observe={"cases": "removals"},
        reporting={"cases": zoo.Reporting(fraction=0.0556942)},
        step=1 / 7,
        particles=2000,
    )
    point: dict[str, ArrayLike] = {"beta": np.full(20, 3.629251), "gamma": 2, "overdispersion": 0.1}
    logs = zoo.log_likelihood(model, point, seed=seed)
    # A filter is unbiased for the likelihood, not for its logarithm.
    mean = average(np.exp(logs - logs.max()))
    return {"log-likelihood": Value(np.log(mean.number) + logs.max(), mean.error / mean.number)}


STUDIES = (
    Study(
        "Measles in Consett, weeks 1 to 42", consett, [Claim("log-likelihood", printed("-104.27"))]
    ),
)
