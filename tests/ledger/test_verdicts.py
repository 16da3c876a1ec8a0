import math

import numpy as np
import pytest
import xarray as xr

from zoo.ledger.report import show
from zoo.ledger.values import Value, agree, computed, posterior, printed, simulated
from zoo.ledger.verdicts import Cause, Claim, Evidence, Finding, Row, Verdict

SLIP, OTHER_DATA = Cause("slip", "", Verdict.ERRATUM), Cause("other data", "", Verdict.STAND_IN)
MEANING, AT_ODDS = Cause("name", "", Verdict.DEFINITION), Cause("odds", "", Verdict.INCONSISTENT)
UNKNOWN, REMARK = Cause("unknown", "", Verdict.NOT_REPRODUCED), Cause("remark", "")
SHOWN, NOT_SHOWN = Evidence(True, ""), Evidence(False, "")
ONE, TWO = printed("1.00"), printed("2.00")


@pytest.mark.parametrize(
    ("published", "reference", "cause", "evidence", "verdict"),
    [
        (ONE, None, None, None, "matches"),
        (None, ONE, None, None, "matches"),
        (ONE, ONE, SLIP, SHOWN, "matches"),
        (TWO, ONE, SLIP, SHOWN, "erratum"),
        (TWO, ONE, OTHER_DATA, None, "stand-in data"),
        (ONE, None, OTHER_DATA, None, "stand-in data"),
        (TWO, None, None, None, "UNEXPLAINED"),
        (TWO, ONE, None, None, "UNEXPLAINED"),
        (ONE, TWO, None, None, "UNEXPLAINED"),
        (None, None, None, None, "UNEXPLAINED"),
        (TWO, ONE, SLIP, None, "UNEXPLAINED"),
        (TWO, ONE, SLIP, NOT_SHOWN, "UNEXPLAINED"),
        (TWO, None, SLIP, SHOWN, "UNEXPLAINED"),
        (TWO, TWO, SLIP, SHOWN, "UNEXPLAINED"),
        (TWO, TWO, OTHER_DATA, None, "UNEXPLAINED"),
        (printed("2.00", sd=0.51), ONE, None, None, "agrees within the author's uncertainty"),
        (printed("2.00", sd=0.51), ONE, SLIP, SHOWN, "agrees within the author's uncertainty"),
        (printed("2.00", sd=0.49), ONE, None, None, "UNEXPLAINED"),
        (printed("2.00", sd=0.51), TWO, None, None, "UNEXPLAINED"),
        (TWO, ONE, MEANING, SHOWN, "different definition"),
        (TWO, ONE, MEANING, NOT_SHOWN, "UNEXPLAINED"),
        (TWO, ONE, AT_ODDS, SHOWN, "inconsistent as printed"),
        (TWO, ONE, AT_ODDS, None, "UNEXPLAINED"),
        (TWO, ONE, UNKNOWN, None, "not reproduced"),
        (TWO, None, UNKNOWN, None, "UNEXPLAINED"),
        (TWO, TWO, UNKNOWN, None, "UNEXPLAINED"),
        (TWO, ONE, REMARK, SHOWN, "UNEXPLAINED"),
    ],
)
def test_the_verdict_when_ours_is_one(published, reference, cause, evidence, verdict):
    row = Row(Claim("x", published, reference, cause), Finding(computed(1), evidence))
    assert row.verdict == verdict
    assert bool(row.fault) == (verdict == "UNEXPLAINED")


def test_the_tolerance_is_four_joint_errors_and_the_last_digit():
    published = simulated("1,000.0", spread=30, draws=100)
    assert agree(Value(1020.09, error=4), published)
    assert not agree(Value(1020.11, error=4), published)
    assert not agree(Value(979.89, error=4), published)


def test_the_spread_must_agree_too():
    reference = printed("1.0", sd=1)
    assert agree(Value(1, sd=1.19, ess=500), reference)
    assert not agree(Value(1, sd=1.21, ess=500), reference)
    assert not agree(Value(1, sd=1.06, ess=20_000), reference)


@pytest.mark.parametrize("cause", [None, OTHER_DATA])
@pytest.mark.parametrize("ours", [Value(math.nan), Value(1, error=math.inf), Value(1, math.nan)])
def test_a_failed_calculation_is_unexplained(ours, cause):
    assert Row(Claim("x", ONE, cause=cause), Finding(ours)).verdict == "UNEXPLAINED"


@pytest.mark.parametrize("cause", [None, OTHER_DATA])
def test_chains_that_disagree_earn_nothing_though_their_mean_is_right(cause):
    draws = np.random.default_rng(1).normal([[0], [2]], 0.1, (2, 500))
    ours = posterior(xr.DataArray(draws, dims=("chain", "draw")))
    assert agree(ours, ONE)
    assert "not converged" in Row(Claim("x", ONE, cause=cause), Finding(ours)).fault


def test_numbers_are_shown_to_their_error():
    assert show(Value(1.76931, 0.00641, sd=0.3502)) == "1.7693 ± 0.0064 (sd 0.35)"
    assert show(Value(282_785.2, 78.3)) == "282,785 ± 78"
    assert show(printed("0.290")) == "0.290"
    assert show(simulated("0.0334", 0.0047, 1_000_000)) == "0.0334 ± 0.0000047"
