"""A window of the data that starts from the state which its earlier rows imply."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo
from zoo import InputError, datasets, models
from zoo.building.initial import starting_point
from zoo.cli.main import main

VIETNAM = datasets.load("covid_vietnam_2020")
WEEK = VIETNAM.between("2020-03-26", "2020-03-31")
EARLIER = {"initial": "earlier_rows"}


def state(data, declared=models.SIR):
    return starting_point(data, declared, "earlier_rows", None)[1]


def small(index=(1, 2, 3, 4), population=100, **columns):
    return zoo.Outbreak(pd.DataFrame(columns, list(index)), population, period=1)


def test_trans_two_windows():
    assert state(WEEK) == {"I": 124, "R": 17}
    assert state(VIETNAM.between("2020-04-09", "2020-04-14")) == {"I": 125, "R": 126}
    assert state(VIETNAM.between("2020-03-01").between("2020-03-26")) == state(WEEK)


@pytest.mark.filterwarnings("ignore:.*too few for a Gaussian approximation")
@pytest.mark.parametrize(
    "name", ["one_step_ode", "chain_poisson", "chain_binomial", "ode", "kalman", "particle"]
)
def test_the_likelihood_is_that_from_the_state_given_by_hand(name):
    point = {"beta": 0.08, "gamma": 0.05}
    point |= {"overdispersion": 0.1} if name in ("ode", "kalman", "particle") else {}
    implied, by_hand = (
        zoo.log_likelihood(getattr(models, name)(WEEK, initial=x), point, seed=1)
        for x in ("earlier_rows", {"I": 124, "R": 17})
    )
    assert implied == by_hand


def test_surveillance_estimates_no_first_state_then():
    data = VIETNAM.between("2020-03-26", "2020-04-10")
    assert "initial_I" not in models.gp_transmission(data, **EARLIER).named_vars


def test_every_flow_of_a_larger_declaration_against_a_simulation():
    rates = {"beta": 1.4, "alpha": 0.5, "gamma": 0.3, "mu": 0.1}
    run = zoo.simulate(models.SEIRD, rates, {"S": 990, "I": 10}, range(1, 13)).isel(run=0)
    frame = run[["S", "I", "R", "deaths"]].to_dataframe().drop(columns="run")
    with pytest.warns(zoo.ZooWarning, match="not a whole number"):
        data = zoo.Outbreak(frame, 1000)
    expected = {name: float(run[name].sel(time=8)) for name in "EIRD"}
    assert state(data.between(9), models.SEIRD) == pytest.approx(expected, abs=1e-3)


def test_sizes_and_columns_under_other_names():
    eyam = datasets.load("plague_eyam_1666")
    s, i = eyam.frame.loc[1, ["S", "I"]]
    assert state(eyam.between(1.5)) == {"I": i, "R": 261 - s - i}
    point = {"beta": 5, "gamma": 3}
    assert zoo.log_likelihood(models.markov_counts(eyam.between(1.5), **EARLIER), point) == (
        zoo.log_likelihood(models.markov_counts(eyam.between(1)), point)
    )
    data = small(ill=[3, 4, 2, 1], dead=[0, 2, 1, 1]).between(3)
    counted = {"observe": {"ill": "cases", "dead": "removals"}}
    point = {"beta": 0.5, "gamma": 0.3}
    assert zoo.log_likelihood(models.chain_poisson(data, **EARLIER, **counted), point) == (
        zoo.log_likelihood(models.chain_poisson(data, initial={"I": 5, "R": 2}, **counted), point)
    )


def test_rows_that_binning_leaves_out_are_earlier_ones():
    weeks = VIETNAM.between("2020-03-20", "2020-04-08").binned(7)
    assert weeks.frame.index[0] == pd.Timestamp("2020-04-01")
    assert state(weeks) == state(WEEK)


COUNTS = {"cases": [3, 4, 2, 1], "removals": [0, 2, 1, 1]}
LATE = zoo.Outbreak(small(**COUNTS).frame, 100, earlier_cases=9)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (small(**COUNTS), {}, "these data have none"),
        (small(cases=[3, 4, 2, 1]).between(3), {}, "in I and R.*counts removals"),
        (small(**COUNTS).blanked(2).between(3), {}, "'cases' is blank or absent in row 2"),
        (small([1, 3, 4, 5], **COUNTS).between(4), {}, "blank or absent in row 2"),
        (small([1, 2, 5, 6], **COUNTS).between(5), {}, "blank or absent in row 4"),
        (LATE.between(3), {}, "9 cases came before even those"),
        (small(cases=[1, 0, 2, 1], removals=[0, 2, 1, 1]).between(3), {}, "imply I = -1"),
        (small(**COUNTS, I=[3, 9, 1, 1]).between(3), {}, "contradict each other"),
        (WEEK, {"compartments": models.SEIR}, "in S and E"),
        (WEEK, {"time_zero": -3}, "Leave out time_zero"),
        (WEEK, {"reporting": {"cases": zoo.Reporting(fraction=0.5)}}, "complete and prompt"),
        (WEEK, {"observe": {"cases": "removals"}}, "complete and prompt"),
        (WEEK, {"priors": {"initial_I": "5 to 9"}}, "Both initial and priors"),
    ],
)
def test_rows_that_cannot_imply_the_state(data, options, words):
    with pytest.raises(InputError, match=words):
        models.ode(data, **EARLIER, **options)


def test_earlier_rows_must_be_earlier():
    frame = small(**COUNTS).frame
    with pytest.raises(InputError, match="come before the first"):
        zoo.Outbreak(frame, 100, earlier_rows=frame)


@pytest.mark.filterwarnings("ignore::zoo.ZooWarning")  # of six rows that fit badly
def test_from_a_file_on_the_command_line_and_loaded_again(tmp_path):
    VIETNAM.frame[["cases", "removals"]].to_csv(file := tmp_path / "vietnam.csv")
    words = ["fit", "chain_poisson", str(file), f"--population={VIETNAM.population}"]
    words += ["--start=2020-03-26", "--end=2020-03-31", "--set=initial=earlier_rows"]
    assert main([*words, "--seed=1", "--cores=1", "--draws=100", "--out", str(tmp_path)]) == 0
    fit = zoo.load(tmp_path / "fit.nc")
    infectious = 124 + (WEEK.frame["cases"] - WEEK.frame["removals"]).cumsum()
    assert np.array_equal(fit.states()["I"][0, 0], infectious)
    by_hand = models.chain_poisson(WEEK, initial={"I": 124, "R": 17})
    again = zoo.load(tmp_path / "fit.nc", model=by_hand)
    xr.testing.assert_equal(fit.forecast(3), again.forecast(3))


def test_partial_reports_are_refused_in_whichever_group_the_state_rests_on_them():
    flows = {"cases": [3, 4, 5, 6], "removals": [0, 1, 2, 3]}
    sizes = {"I": [3, 6, 9, 12], "R": [0, 1, 3, 6]}
    panel = zoo.Panel({"North": small(**flows), "South": small(**flows, **sizes)}).between(3)
    with pytest.raises(InputError, match="complete and prompt"):
        models.ode(panel, reporting={"cases": zoo.Reporting(fraction=0.5)}, **EARLIER)
