"""The state at time 0 with levels: shares, earlier cases, and what is given for only some."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import zoo
from tests.ages import BY_AGE, DAYS, SIZES, TRUTH, town
from zoo import InputError, ZooWarning, models
from zoo.building.dynamics import Dynamics


def state(data, declared, initial):
    with pm.Model():
        found = Dynamics(data, declared, zoo.parameters(declared, TRUTH), initial).state
    draws = pm.draw(list(found.values()), mode="FAST_COMPILE", random_seed=1)
    return dict(zip(found, draws, strict=True))


def test_a_pooled_percentage_is_a_share_of_each_group():
    found = state(town(), models.SIR, {"I": 5, "R": zoo.Pooled("20% to 40%", sd=0.001)})
    shares = found["R"] / SIZES.to_numpy()
    assert np.all((shares > 0.1) & (shares < 0.6))
    assert shares == pytest.approx(shares.mean(), rel=0.01)


@pytest.mark.parametrize("immune", ["Beta(3, 7)", {"0-19": 0.1, "20-64": 0.3, "65+": 0.5}])
def test_a_part_of_a_person_is_warned_of(immune):
    with pytest.warns(ZooWarning, match="less than one person"):
        state(town(), BY_AGE, {"I": 5, "R": immune})


@pytest.mark.parametrize("name", ["S", "R"])
def test_a_level_that_is_left_out_is_not_taken_as_nobody(name):
    with pytest.raises(InputError, match=f"{name} for some levels, but not for '0-19' and '20-64'"):
        state(town().between("2024-02-05"), BY_AGE, {"I": 5, name: {"65+": "30%"}})


def test_blank_first_rows_keep_the_earlier_cases():
    rows = pd.DataFrame({"cases": [np.nan, np.nan, 50, 60, 70, 80]}, DAYS[:6])
    one = zoo.Outbreak(rows, 20_000, earlier_cases=8000)
    alone = float(state(one, models.SIR, {"I": 5})["R"])
    together = state(zoo.Panel({"a": one, "b": one}), models.SIR, {"I": 5})["R"]
    assert alone > 7900
    assert together == pytest.approx([alone, alone])


def test_earlier_cases_are_not_guessed_from_a_share_by_level():
    with pytest.raises(InputError, match="does not say how many people those were"):
        models.ode(
            town().between("2024-01-25").total(),
            BY_AGE,
            observe={"cases": "rho * cases"},
            priors={"rho": [0.25, 0.5, 0.75]},
        )


def test_a_series_is_not_taken_for_a_map_by_compartment():
    with pytest.raises(InputError, match="Give a map like"):
        state(town(), BY_AGE, pd.Series({"I": 5}))
