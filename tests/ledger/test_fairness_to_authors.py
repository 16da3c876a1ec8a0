"""Each verdict that is neither a match nor an erratum, earned on the real data."""

import math

import numpy as np
import pytest

from zoo import datasets
from zoo.ledger import huynh, ndanguza, tran
from zoo.ledger.values import sds_apart
from zoo.ledger.verdicts import Claim, Finding, Row

PARISH = datasets.load("covid_jefferson_parish_2020")


def study(module, title):
    (found,) = [x for x in module.STUDIES if title in x.title]
    return found


def judged(module, title):
    return {row.claim.quantity: row for row in study(module, title).run(1).rows}


def removed_by_day_100(cases, beta=0):
    """The chain without noise: these cases from 15 March, and then those that β gives."""
    s, i, removed = PARISH.population - 11.0, 11.0, 0.0
    for day in range(95):
        new = cases[day] if day < len(cases) else beta * s * i / PARISH.population
        s, i, removed = s - new, 0.95 * i + new, removed + 0.05 * i
    return removed


def test_huynh_s_true_final_size_is_the_number_removed_by_day_100():
    cases = PARISH.frame["cases"]
    assert cases.index[100] == np.datetime64(huynh.DAY_100)
    assert removed_by_day_100(cases["2020-03-15":].to_numpy()) == pytest.approx(7418, rel=0.01)


@pytest.mark.parametrize(
    ("end", "shape", "rate"), [("2020-03-28", 733.01, 2193.51), ("2020-04-27", 6093.01, 75762.46)]
)
def test_huynh_s_final_size_has_another_definition(end, shape, rate):
    rows = judged(huynh, f"Parish to {end}")
    assert rows["final size"].verdict == "different definition"
    alike = rows["removed by day 100"]
    ours = alike.finding.ours
    assert ours.number == pytest.approx(alike.claim.published.number, rel=0.025)
    betas = np.random.default_rng(0).gamma(shape, 1 / rate, 100_000)
    plain = removed_by_day_100(PARISH.frame["cases"]["2020-03-15":end].to_numpy(), betas)
    assert ours.number == pytest.approx(plain.mean(), abs=4 * ours.error)


def test_ndanguza_s_least_squares_are_close_and_not_reproduced():
    rows = judged(ndanguza, "least squares")
    assert rows.pop("latent_period").verdict == "inconsistent as printed"
    published = [row for row in rows.values() if row.claim.published]
    assert [row.verdict for row in published] == ["not reproduced"] * 7
    for row in published:
        assert row.finding.ours.number == pytest.approx(row.claim.published.number, rel=0.07)


def test_ndanguza_s_posterior_agrees_but_for_q_and_the_latent_period():
    evidence = ndanguza.latent_evidence(ndanguza.POSTERIOR)
    rows = {x.quantity: Row(x, Finding(x.reference, evidence)) for x in ndanguza.POSTERIOR}
    assert rows.pop("q").verdict == "not reproduced"
    assert rows.pop("latent_period").verdict == "inconsistent as printed"
    assert {row.verdict for row in rows.values()} == {"agrees within the author's uncertainty"}
    gaps = [round(sds_apart(x.reference, x.claim.published), 1) for x in rows.values()]
    assert (min(gaps), max(gaps)) == (0.1, 1.0)


def test_values_that_do_fit_are_not_called_inconsistent():
    claims = [Claim(x.quantity, x.reference) for x in ndanguza.LEAST_SQUARES]
    assert not ndanguza.latent_evidence(claims).holds


@pytest.mark.parametrize(
    ("module", "title", "quantity", "error"),
    [
        (tran, "random walk", "% accepted on the prior", 100 * math.sqrt(0.348 * 0.652 / 20_000)),
        (ndanguza, "posterior on running totals", "R0", 0.145 / math.sqrt(1_000_000)),
        (huynh, "final size from one case", "mean", 272 / math.sqrt(1000)),
        (huynh, "final size from one case", "mean from 200 up", 62 / math.sqrt(326)),
        (huynh, "removed first", "R0", 0.3126 / math.sqrt(400)),
        (huynh, "Kikwit to 1995-03-26", "R0", 0),
    ],
)
def test_a_published_error_follows_from_the_author_s_own_draws(module, title, quantity, error):
    (claim,) = [x for x in study(module, title).claims if x.quantity == quantity]
    assert claim.published.error == pytest.approx(error)
