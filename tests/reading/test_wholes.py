"""Sums over labels: wholes among the parts, and parts without a row."""

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.reading.following import POPULATION, attempt, follow
from tests.reading.samples import column
from zoo.reading.wholes import find_wholes

DAYS = pd.date_range("2024-01-01", periods=40)


def districts(seed, number=9, size=30):
    rng = np.random.default_rng(seed)
    wave = size * (1.1 + np.sin(np.arange(len(DAYS)) / 6))
    means = np.outer(wave, rng.lognormal(0, 0.7, number))
    return pd.DataFrame(rng.poisson(means), DAYS.rename("date")).add_prefix("d")


def long(wide):
    return wide.melt(var_name="place", value_name="new_cases", ignore_index=False)


def regions(parts):
    return parts.T.groupby(np.arange(parts.shape[1]) // 3).sum().T.add_prefix("r")


def divided(parts, *labels):
    """The same people, broken down in another way."""
    shares = np.full(len(labels), 1 / len(labels))
    counts = np.random.default_rng(7).multinomial(parts.sum(axis=1), shares)
    return pd.DataFrame(counts, parts.index, labels)


WITH_WHOLES = {
    "a country": lambda x: x.assign(US=x.sum(axis=1)),
    "regions": lambda x: x.join(regions(x)),
    "a country and regions": lambda x: x.join(regions(x)).assign(US=x.sum(axis=1)),
    "one region": lambda x: x.assign(North=x["d1"] + x["d4"] + x["d7"]),
    "overlapping groups": lambda x: x.assign(all_=x.sum(axis=1), old=x["d7"] + x["d8"]),
    "a place twice": lambda x: x.assign(again=x["d2"]),
    "the sexes": lambda x: x.join(divided(x, "men", "women")),
    "the sexes, in no order": lambda x: x.join(divided(x, "d0 men", "d5 women")).sort_index(axis=1),
    "sexes and ages": lambda x: x.join([divided(x, "men", "women"), divided(x, "a", "b", "c")]),
    "sexes and a region": lambda x: x.join(divided(x, "m", "f")).assign(N=x["d1"] + x["d4"]),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", WITH_WHOLES)
def test_nobody_is_counted_twice(kind, seed, tmp_path):
    parts = districts(seed)
    long(WITH_WHOLES[kind](parts)).to_csv(path := tmp_path / "places.csv")
    for first in ({}, {"sum_over": "place"}):
        data, _ = follow(path, "--sum-over", **first)
        assert column(data) == parts.sum(axis=1).tolist()


def test_a_whole_among_running_totals_in_a_wide_table():
    parts = districts(1)
    wide = parts.assign(US=parts.sum(axis=1)).cumsum().rename(index="{:%Y-%m-%d}".format).T
    with pytest.warns(zoo.ZooWarning, match="'US' has as many|starts at"):
        data = zoo.read(
            wide.rename_axis("place"), population=10**6, sum_over="place", cumulative=True
        )
    assert column(data)[1:] == parts.sum(axis=1).tolist()[1:]


def test_regions_that_also_hold_people_of_no_known_district():
    parts = districts(2, size=200)
    unknown = np.random.default_rng(2).poisson(0.01 * regions(parts))
    with pytest.warns(zoo.ZooWarning, match="'r.', 'r.', 'r.' each have .* counts people twice"):
        zoo.read(long(parts.join(regions(parts) + unknown)), population=10**7, sum_over="place")


def test_a_total_among_columns_that_are_added(tmp_path):
    parts = districts(3, 2)
    parts.assign(both=parts.sum(axis=1)).to_csv(path := tmp_path / "sexes.csv")
    data, _ = follow(path, columns={"cases": ["d0", "d1", "both"]})
    assert column(data) == parts.sum(axis=1).tolist()


@pytest.mark.parametrize("size", [0.05, 2, 30, 3000])
@pytest.mark.parametrize("number", [2, 3, 5, 60])
def test_separate_places_are_added_as_they_are(number, size):
    alarms = 0
    for seed in range(10):
        parts = districts(seed, number, size)
        data, warned = attempt(zoo.read, long(parts), population=10**9, sum_over="place")
        assert column(data) == parts.sum(axis=1).tolist()
        alarms += any("twice" in text for text in warned)
    # One large place may always have a little more than the rest, as a whole would.
    assert alarms <= (2 if number in (3, 5) and size >= 30 else 0)


def test_women_who_always_outnumber_men_are_no_whole():
    men = districts(4, 1, 5000)["d0"]
    sexes = pd.DataFrame({"men": men, "women": men * 108 // 100, "unknown": men // 100})
    data = zoo.read(long(sexes), population=10**9, sum_over="place")
    assert column(data) == sexes.sum(axis=1).tolist()


def test_a_table_that_leaves_out_its_zeros():
    parts = districts(5, size=0.2)
    rows = long(parts).query("new_cases > 0")
    expected = parts.sum(axis=1)[rows.index.min() : rows.index.max()].tolist()
    with pytest.warns(zoo.ZooWarning, match="leave out its zeros"):
        assert column(zoo.read(rows, population=POPULATION, sum_over="place")) == expected
    totals = (
        rows.groupby("place")["new_cases"].cumsum().to_frame("n").assign(place=rows["place"].values)
    )
    options = {"population": POPULATION, "sum_over": "place", "columns": {"cases": "n"}}
    with pytest.raises(zoo.InputError, match="running total or new counts"):
        zoo.read(totals, absent="zero", **options)
    data = zoo.read(totals, absent="zero", cumulative=True, **options)
    assert data.frame["cases"].sum() == sum(expected)


def test_one_absent_part_is_not_taken_for_zero_unasked():
    parts = districts(6, 3)
    rows = long(parts).reset_index().drop(index=5)
    with pytest.warns(zoo.ZooWarning, match="left blank in 1 row.*--absent zero"):
        assert column(zoo.read(rows, population=POPULATION, sum_over="place"))[5] is None
    data = zoo.read(rows, population=POPULATION, sum_over="place", absent="zero")
    assert column(data)[5] == parts.iloc[5, 1:].sum()


def test_a_blank_in_the_whole_does_not_hide_it():
    parts = districts(7, 3).iloc[:6]
    whole = parts.sum(axis=1).mask(parts.index == DAYS[2])
    with pytest.warns(zoo.ZooWarning, match="'US' has as many|left blank"):
        data = zoo.read(long(parts.assign(US=whole)), population=POPULATION, sum_over="place")
    assert data.frame["cases"].equals(whole)


@pytest.mark.parametrize("running", [False, True])
def test_no_place_is_left_out_for_a_match_that_a_search_found_by_chance(running):
    # Among many small counts at few times, some places add up to another one.
    rng = np.random.default_rng(5)
    labels, times = pd.Series(np.repeat(np.arange(50), 5)).astype(str), np.tile(np.arange(5.0), 50)
    for _ in range(150):
        counts = rng.poisson(rng.lognormal(1, 0.7, (50, 1)), (50, 5))
        found = find_wholes(labels, times, (counts.cumsum(axis=1) if running else counts).ravel())
        assert not (found and found.proven), found


@pytest.mark.parametrize("given", [slice(0, 12), slice(28, 40)])
@pytest.mark.parametrize("otherwise", [0, np.nan])
def test_a_whole_that_is_given_for_part_of_the_time(given, otherwise, tmp_path):
    parts = districts(4, number=3)
    whole = parts.sum(axis=1)[given].reindex(parts.index, fill_value=otherwise)
    long(parts.assign(England=whole)).dropna().to_csv(path := tmp_path / "places.csv")
    for first in ({}, {"sum_over": "place"}):
        assert column(follow(path, "--sum-over", **first)[0]) == parts.sum(axis=1).tolist()


def test_a_mistyped_cell_does_not_hide_a_whole(tmp_path):
    parts = districts(4, number=2)
    table = parts.assign(England=parts.sum(axis=1))
    table.iloc[5, 2] *= 100
    long(table).to_csv(path := tmp_path / "places.csv")
    assert column(follow(path, sum_over="place")[0]) == parts.sum(axis=1).tolist()
