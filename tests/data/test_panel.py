"""Panels, against pandas on the same counts."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import zoo
from zoo.data.panel import MAX_GROUPS

COUNTS = pd.DataFrame(
    np.random.default_rng(0).poisson([5, 20, 60], (21, 3)).astype(float),
    pd.date_range("2024-01-01", periods=21),
    ["A", "B", "C"],
)


def panel_of(counts):
    return zoo.Panel(
        {k: zoo.Outbreak(x.dropna().to_frame("cases"), 9000) for k, x in counts.items()}
    )


def test_frame_total_between_and_binned():
    panel = panel_of(COUNTS)
    assert_array_equal(panel.frame["cases"], COUNTS)
    assert_array_equal(panel.total().frame["cases"], COUNTS.sum(axis=1))
    assert_array_equal(panel.binned(7).frame["cases"], COUNTS.resample("W").sum())
    later = panel.between("2024-01-08")
    assert_array_equal(later.frame["cases"], COUNTS[7:])
    assert later.total().earlier_cases == COUNTS[:7].to_numpy().sum()
    assert_array_equal(later.total().earlier_rows["cases"], COUNTS[:7].sum(axis=1))
    assert later.total().population == 27_000


def test_a_group_that_ends_early_is_binned_with_the_others():
    counts = COUNTS.assign(A=COUNTS["A"][:17])
    weeks = panel_of(counts).binned(7)
    assert_array_equal(weeks.frame["cases"], counts.resample("W").sum(min_count=7))
    assert weeks.total().frame["cases"].isna().tolist() == [False, False, True]


def test_repairs_touch_only_their_groups():
    panel = panel_of(COUNTS)
    assert panel.blanked("2024-01-02").frame.isna().sum().tolist() == [1, 1, 1]
    blank = panel.blanked("2024-01-02", "2024-01-03", groups=["A", "C"], columns="cases")
    assert blank.frame.isna().sum().tolist() == [2, 0, 2]
    even = panel.spread("2024-01-01", "2024-01-21", groups="B").frame["cases"]
    assert even["B"].sum() == COUNTS["B"].sum() and np.ptp(even["B"]) <= 1
    assert_array_equal(even[["A", "C"]], COUNTS[["A", "C"]])
    assert_array_equal(panel.frame["cases"], COUNTS)
    for wrong in ({"groups": "D"}, {"columns": "deaths"}):
        with pytest.raises(zoo.InputError, match="Unknown"):
            panel.blanked("2024-01-02", **wrong)


def test_tuples_as_labels():
    panel = panel_of(COUNTS.set_axis([("0-9", 1), ("0-9", 2), ("10+", 1)], axis=1))
    assert panel.blanked("2024-01-02", groups=("0-9", 2)).frame.isna().sum().tolist() == [0, 1, 0]
    assert ("10+", 1) in panel and panel.get("10+") is None


@pytest.mark.parametrize("again", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_copies_are_whole_and_apart(again):
    panel = panel_of(COUNTS).between("2024-01-03")
    other = again(panel)
    assert other.frame.equals(panel.frame) and other["A"].earlier_cases == panel["A"].earlier_cases
    assert again(panel._wide()).panel.frame.equals(panel.frame)
    other["A"].frame.iloc[0] = -1
    assert_array_equal(panel.frame["cases"], COUNTS[2:])


def test_a_total_is_warned_of_even_where_only_it_reports():
    counts = COUNTS[7:].reindex(COUNTS.index).assign(Country=COUNTS.sum(axis=1))
    with pytest.warns(zoo.ZooWarning, match="'Country' seems to be the total"):
        panel_of(counts)


def test_bad_panels():
    daily = panel_of(COUNTS)["A"]
    for groups, message in [
        ({}, "one or more"),
        ({"A": COUNTS}, "is a DataFrame"),
        ({1: daily, "1": daily}, "more than once"),
        ({"A": daily, "B": daily.binned(7)}, "don't line up"),
        (dict.fromkeys(range(MAX_GROUPS + 1), daily), "at most"),
    ]:
        with pytest.raises(zoo.InputError, match=message):
            zoo.Panel(groups)
