"""Chowell et al. (2004): R0 of Ebola in Kikwit, by least squares on cumulative onsets."""

import zoo
from zoo import models
from zoo.ledger.ndanguza import FLAT_PRIORS
from zoo.ledger.studies import Findings, Study, outbreak
from zoo.ledger.values import computed, printed
from zoo.ledger.verdicts import Cause, Claim, Verdict

CITATION = (
    "G. Chowell, N. W. Hengartner, C. Castillo-Chavez, P. W. Fenimore and J. M. Hyman (2004), "
    "Journal of Theoretical Biology 229:119-126. Its latent and infectious periods, 5.3 and 5.61 "
    "days, are as tabulated by Drake et al. (2015)."
)
WINDOW = Cause(
    "first day",
    "The outbreak is the same, but we don't have the rows that the paper fitted, its initial state "
    "or its intervention date. Ndanguza's stand in. Onsets barely tell the two periods, and R0 "
    "moves with them.",
    Verdict.STAND_IN,
)
CAUSES = (WINDOW,)

FIXED = {
    "R0, with the periods fitted": {},
    "R0, at the paper's periods": {"latent_period": 5.3, "infectious_period": 5.61},
}


def onsets(seed: int) -> Findings:
    found = {}
    for quantity, periods in FIXED.items():
        model = models.seird_intervention(
            outbreak("ebola_kikwit_1995"),
            intervention="1995-05-10",
            shape="exponential",
            observe=["cases"],
            noise="cumulative_normal",
            priors={**FLAT_PRIORS, **periods, "fatality": 0.8},  # onsets don't depend on fatality
        )
        found[quantity] = computed(zoo.maximum_likelihood(model).loc["R0", "estimate"])
    return found


# The references are SciPy's least squares, which tests/ledger/test_references.py repeats.
STUDIES = (
    Study(
        "Kikwit, least squares on cumulative onsets",
        onsets,
        [
            Claim(quantity, printed("1.83", 0.06), printed(reference), WINDOW)
            for quantity, reference in zip(FIXED, ("1.577", "1.877"), strict=True)
        ],
    ),
)
