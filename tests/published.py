"""The examples of Tran, Huynh and Ndanguza, for the tests and the samplers' benchmark."""

from zoo import Outbreak, datasets, models
from zoo.ledger.ndanguza import FLAT_PRIORS

VIETNAM = {
    "March": ("2020-03-26", "2020-03-31", {"I": 124, "R": 17}),
    "April": ("2020-04-09", "2020-04-14", {"I": 125, "R": 126}),
}
VIETNAM_EXACT = {
    "March": {"beta": ("0.0807", 0.0092), "gamma": ("0.0467", 0.0075), "R0": ("1.773", 0.355)},
    "April": {
        "beta": ("0.02134", 0.00545),
        "gamma": ("0.06136", 0.00966),
        "R0": ("0.3566", 0.1086),
    },
}
KIKWIT_ENDS = {20: "1995-03-26", 50: "1995-04-25", 80: "1995-05-25"}
DEATHS_AS_REMOVALS = {"cases": "cases", "deaths": "removals"}
CUMULATIVE_EXACT = {
    "beta0": ("0.290", 0.012),
    "beta1": ("0.0285", 0.0056),
    "q": ("0.220", 0.030),
    "latent_period": ("6.32", 0.41),
    "infectious_period": ("8.10", 0.32),
    "fatality": ("0.827", 0.0045),
    "R0": ("2.343", 0.066),
}


def vietnam_model(month):
    start, end, initial = VIETNAM[month]
    week = datasets.load("covid_vietnam_2020").between(start, end)
    return models.one_step_ode(week, initial=initial)


def kikwit_chain(factory, days, **options):
    rows = datasets.load("ebola_kikwit_1995").between("1995-03-07", KIKWIT_ENDS[days]).frame
    return factory(Outbreak(rows, 300), observe=DEATHS_AS_REMOVALS, **options)


def jefferson_model(end):
    parish = datasets.load("covid_jefferson_parish_2020").between("2020-03-15", end)
    return models.chain_poisson(parish, initial={"I": 11}, priors={"gamma": 0.05})


def cumulative_model():
    return models.seird_intervention(
        datasets.load("ebola_kikwit_1995"),
        intervention="1995-05-10",
        noise="cumulative_normal",
        priors=FLAT_PRIORS,
    )
