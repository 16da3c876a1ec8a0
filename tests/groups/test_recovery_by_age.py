"""Sixteen ages recover their parameters from each kind of data. SciPy makes the outbreak."""

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.ages import OUTSIDE, by_scipy, needs_outside, panel_of
from zoo import models

pytestmark = needs_outside

DAYS, GAMMA, FIRST, OVERDISPERSION = 60, 0.25, 2000.0, 0.03
BANDS = {"0-19": slice(0, 4), "20-64": slice(4, 13), "65+": slice(13, 16)}


@pytest.fixture(scope="module")
def britain():
    where = {"iso3": "GBR", "setting": "all"}
    contacts = zoo.read_contacts(OUTSIDE / "prem2021_contacts.csv", where=where)
    people = pd.read_csv(OUTSIDE / "prem2021_population.csv").query("iso3 == 'GBR'")
    sizes = people.set_index("age_group")["population"]
    beta, first = 2.2 * GAMMA / 14.38089, FIRST * sizes.to_numpy() / sizes.sum()
    times = np.arange(DAYS + 1.0)
    left, _, immune = by_scipy(
        times, beta=beta, contacts=contacts.to_numpy(), sizes=sizes, first=first
    )
    return models.SIR.stratify("age", sizes, contacts), sizes, -np.diff(left, axis=0), immune


def scattered(means, rng):
    return rng.negative_binomial(1 / OVERDISPERSION, 1 / (1 + OVERDISPERSION * means))


def assert_recovers(model, **more):
    fit = zoo.fit(model, seed=1, cores=1, progress=False)
    table = fit.summary()
    assert fit.problems == []
    assert table.loc["R0", "sd"] < 0.15
    for name, truth in ({"R0": 2.2, "gamma": GAMMA, "initial_I": FIRST} | more).items():
        assert abs(table.loc[name, "mean"] - truth) < 3.5 * table.loc[name, "sd"], name


def test_from_counts_by_age(britain):
    disease, sizes, cases, _ = britain
    data = panel_of(scattered(cases, np.random.default_rng(1)), sizes)
    assert_recovers(models.ode(data, disease), overdispersion=OVERDISPERSION)


def test_from_coarser_bands(britain):
    disease, sizes, cases, _ = britain
    means = np.column_stack([cases[:, x].sum(axis=1) for x in BANDS.values()])
    people = pd.Series({label: sizes.iloc[x].sum() for label, x in BANDS.items()})
    assert_recovers(
        models.ode(panel_of(scattered(means, np.random.default_rng(2)), people), disease)
    )


def test_from_partly_reported_totals_with_a_serosurvey(britain):
    disease, sizes, cases, immune = britain
    rng = np.random.default_rng(3)
    rows = pd.DataFrame({"cases": scattered(0.2 * cases.sum(axis=1), rng)}, range(1, DAYS + 1))
    for day in (35, 60):
        apparent = 0.01 + 0.89 * immune[day].sum() / sizes.sum()
        rows.loc[day, ["positive", "tested"]] = rng.binomial(3000, apparent), 3000
    model = models.ode(
        zoo.Outbreak(rows, sizes.sum()),
        disease,
        observe={"cases": "reported * cases", "positive": "R / N"},
        noise={"positive": zoo.Survey("tested", sensitivity=0.9, specificity=0.99)},
        priors={"reported": "Beta(1, 1)", "initial_I": {"all": "LogNormal(7, 2)"}},
    )
    assert_recovers(model, reported=0.2)
