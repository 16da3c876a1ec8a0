"""Files in their publishers' formats, each against a fact that was checked by other means."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.data.triangle import triangle

FOLDER = Path(__file__).parents[2].parent / "shared" / "outside"
pytestmark = pytest.mark.skipif(
    not FOLDER.is_dir(), reason="the publishers' files are not in ../shared/outside"
)


def read(name, **options):
    return zoo.read(FOLDER / f"{name}.csv", population=400_000_000, **options)


def published(name, warning, **options):
    with pytest.warns(zoo.ZooWarning) as caught:
        data = read(name, corrections="redistribute", **options)
    assert any(warning in str(one.message) for one in caught)
    return data.as_published


def test_johns_hopkins_cases():
    data = read("jhu_confirmed_global", where={"Country": "Vietnam"}, cumulative=True)
    assert data.frame["cases"].cumsum()[["2020-03-25", "2020-03-31"]].tolist() == [141, 212]


def test_johns_hopkins_deaths_added_over_provinces():
    options = {"where": {"Country": "Australia"}, "sum_over": "Province", "cumulative": True}
    with pytest.warns(zoo.ZooWarning, match="falls by"):
        data = read("jhu_deaths_global", corrections="redistribute", **options)
    assert data.as_published["deaths"][:"2020-04-30"].sum() == 93
    assert any("8 values" in note for note in data.notes)


def test_johns_hopkins_files_together():
    files = {
        name: FOLDER / f"jhu_{word}_global.csv"
        for name, word in (("cases", "confirmed"), ("deaths",) * 2, ("recoveries", "recovered"))
    }
    options = {"population": 97_338_579, "where": {"Country": "Vietnam"}, "cumulative": True}
    falls = "4 in row 2020-04-24, 3 in row 2020-04-28, 3 in row 2020-04-30"
    with pytest.raises(zoo.InputError, match=falls):
        zoo.read(files, **options)
    with pytest.warns(zoo.ZooWarning, match=falls), pytest.warns(match="'deaths' is zero"):
        data = zoo.read(files, corrections="missing", **options)
    assert data.frame.isna().sum().to_dict() == {"cases": 0, "deaths": 0, "recoveries": 3}


@pytest.mark.parametrize("where", [{"Admin2": "Jefferson"}, {"FIPS": 22051}])
def test_johns_hopkins_parish(where):
    frame = published("jhu_confirmed_us_louisiana", "2020-03-13", where=where, cumulative=True)
    assert frame["cases"][:"2020-06-17"].sum() == 8507


def test_who_daily():
    frame = published(
        "who_daily_comma_bom", "-8,261 in row 2020-09-07", where={"Country": "Ecuador"}
    )
    assert (len(frame), frame.index[-1]) == (322, pd.Timestamp("2020-11-19"))
    assert frame["cases"].sum() == 182_250


def test_namibia_is_not_a_blank():
    by_code, by_name = (
        published("who_daily_comma_bom", "-3 in row 2020-03-25", where=where)
        for where in ({"Country_code": "NA"}, {"Country": "Namibia"})
    )
    assert by_code.equals(by_name)


@pytest.mark.parametrize(("cumulative", "blanks"), [(None, 32), (True, 0)])
def test_who_weekly(cumulative, blanks):
    options = {"where": {"Country": "Ecuador"}, "cumulative": cumulative}
    frame = published("who_weekly_semicolon", "1,594 in row 2020-09-13", **options)
    assert frame.index.equals(pd.date_range("2020-01-05", "2024-08-11", freq="7D"))
    assert (len(frame), frame["cases"].isna().sum()) == (241, blanks)
    assert frame["cases"].sum() == 1_077_623


def test_new_york_times_state():
    with pytest.raises(zoo.InputError, match="running total or new counts"):
        read("nyt_us_states", where={"state": "Louisiana"})
    cases = read("nyt_us_states", where={"state": "Louisiana"}, cumulative=True).frame["cases"]
    assert (len(cases), cases["2020-03-09"], cases[:"2020-04-16"].sum()) == (39, 1, 22_532)


def test_new_york_times_parishes_add_up_to_the_state():
    with pytest.warns(zoo.ZooWarning):
        data = read("nyt_us_counties_louisiana", sum_over="county", cumulative=True)
    assert data.frame["cases"][:"2020-04-16"].sum() == 22_532


def test_sierra_leone_line_list():
    cases = read("ebola_sierra_leone_2014_line_list").frame["cases"]
    assert cases.index.equals(pd.date_range("2014-05-18", "2015-09-06"))
    assert (len(cases), cases.sum(), (cases == 0).sum()) == (477, 8358, 90)


def live_sierra_leone():
    whole = pd.read_csv(FOLDER / "ebola_sierra_leone_2014_line_list.csv")
    return whole[pd.to_datetime(whole["Date of sample tested"], format="%d-%b-%y") <= "2014-11-02"]


def test_a_live_list_cut_as_the_warning_says_matches_the_complete_one():
    complete = read("ebola_sierra_leone_2014_line_list").frame["cases"]
    with pytest.warns(zoo.ZooWarning, match="Recent cases are incomplete") as caught:
        live = zoo.read(live_sierra_leone(), population=7_000_000).between("2014-09-01")
    end = re.search(r"between\(end='(.+?)'\) \(--end \1\)", str(caught[0].message))[1]
    cut = live.between(end=end)
    assert (live.incomplete_from, cut.incomplete_from) == (pd.Timestamp("2014-10-21"), None)
    assert (live.frame["cases"] / complete).dropna().iloc[-7:].mean() < 0.5
    shares = (cut.frame["cases"] / complete).dropna()
    assert shares.min() > 0.9
    assert shares.iloc[-7:].mean() > 0.95


@pytest.mark.parametrize("district", ["Kenema", "Pujehun"])
def test_a_district_has_whole_weeks_and_zeros_to_the_end_of_the_list(district):
    with pytest.warns(zoo.ZooWarning, match="to 2015-09-06 counts as zero"):
        weeks = read("ebola_sierra_leone_2014_line_list", where={"District": district}, period=7)
    whole = pd.read_csv(FOLDER / "ebola_sierra_leone_2014_line_list.csv")
    onsets = pd.to_datetime(whole.filter(like="onset").squeeze(), format="%d-%b-%y")
    expected = (whole["District"] == district).set_axis(onsets).resample("W-SUN").sum()
    assert weeks.frame["cases"].to_dict() == expected[expected.cumsum() > 0].to_dict()


@pytest.mark.parametrize(("level", "value"), [(0.025, 9123), (0.5, 12_486), (0.975, 17_386)])
def test_hubverse_model_output(level, value):
    where = {"location": "US", "target": "wk inc flu hosp", "output_type": "quantile"}
    where["output_type_id"] = level
    data = read("hubverse_model_output", where=where, columns={"cases": "value"}, cumulative=False)
    assert data.frame["cases"]["2022-11-26"] == value


def test_hubverse_target():
    where = {"location": "US", "target": "wk inc flu hosp"}
    data = read("hubverse_target_time_series", where=where, columns={"cases": "observation"})
    assert (data.frame["cases"]["2022-11-26"], data.period) == (19_846, 7)


def test_the_hubs_count_is_suggested_and_not_its_location():
    with pytest.raises(zoo.InputError, match="--column cases=observation"):
        read("hubverse_target_time_series")


def test_all_ages_are_not_added_to_the_age_groups_of_a_compressed_file():
    path = FOLDER / "germany_hosp_triangle.csv.gz"
    with pytest.warns(zoo.ZooWarning, match=r"'00\+' has as many .* Only those rows are used"):
        data = zoo.read(path, population=10**8, where={"delay": 0}, sum_over="age_group")
    expected = pd.read_csv(path).query("delay == 0 and age_group == '00+'")["count"]
    assert data.frame["cases"].tolist() == expected.tolist()


@pytest.mark.parametrize("name", ["confirmed", "deaths", "recovered"])
def test_the_worlds_countries_and_provinces_hold_no_whole(name):
    options = {"sum_over": ["Province", "Country"], "cumulative": True, "corrections": "missing"}
    with pytest.warns(zoo.ZooWarning) as caught:
        read(f"jhu_{name}_global", **options)
    assert not [one for one in caught if "twice" in str(one.message)]


def test_cdc_years_and_weeks():
    cases = read("cdc_ilinet_national", columns={"cases": "ILITOTAL"}, week_ends="saturday")
    cases = cases.frame["cases"]
    assert cases.index.equals(pd.date_range("2020-10-03", "2025-04-19", freq="7D"))
    assert (len(cases), cases.max(), cases.idxmax()) == (238, 222_899, pd.Timestamp("2025-02-08"))


def test_rivm_admissions():
    data = read("rivm_icu_admissions", columns={"cases": "IC_admission"})
    assert (len(data), data.frame["cases"].sum(), set(data.periods)) == (1495, 20_503, {1})
    assert any("15 days" in note for note in data.notes)


def test_rivm_municipalities():
    options = {"columns": {"cases": "Total_reported"}, "sum_over": "Municipality_name"}
    frame = read("rivm_municipal_cumulative_zeeland", cumulative=True, **options).frame
    assert frame["cases"].cumsum()[["2020-03-13", "2020-09-15"]].tolist() == [9, 1152]


def test_west_africa_uneven_totals():
    options = {"columns": {"cases": "Cases_SierraLeone"}, "cumulative": True}
    cases = published("ebola_west_africa_country_timeseries", "falls by", **options)["cases"]
    assert (cases.count(), cases[:"2015-01-05"].sum()) == (87, 10_030)


def test_sierra_leone_as_it_stood():
    data = read("ebola_sierra_leone_2014_line_list", reported="Date of sample tested")
    table = pd.read_csv(FOLDER / "ebola_sierra_leone_2014_line_list.csv")
    tested = pd.to_datetime(table["Date of sample tested"], format="%d-%b-%y")
    assert data.frame["cases"].sum() == 8358
    assert data.as_of("2014-11-02").frame["cases"].sum() == (tested <= "2014-11-02").sum()


def test_the_german_triangle():
    path = FOLDER / "germany_hosp_triangle.csv.gz"
    panel = zoo.read(
        path,
        time="reference_date",
        reported="delay",
        by="age_group",
        where={"age_group": ["00-04", "80+"]},
    )
    cells = pd.read_csv(path).query("age_group == '80+'")
    expected = cells.pivot(index="reference_date", columns="delay", values="count")
    np.testing.assert_array_equal(triangle(panel["80+"], "cases").counts, expected)


def test_a_restatement_of_flusights_past_leaves_settled_rows_complete():
    """On 2024-11-20, two years of counts were raised by a few percent."""
    options = {"columns": {"cases": "value"}, "where": {"location": "06"}, "versions": "as_of"}
    data = zoo.read(FOLDER / "flusight_versions.csv", **options)
    then = data.as_of("2025-01-08")
    settled = (then.frame["cases"] / data.frame["cases"])[:"2024-12-21"]
    assert settled.min() > 0.95
    assert then.incomplete_from is None or then.incomplete_from > settled.index[-1]


def test_every_version_of_flusight_is_rebuilt():
    path, places = FOLDER / "flusight_versions.csv", ["25", "US"]
    options = {"columns": {"cases": "value"}, "by": "location", "where": {"location": places}}
    panel = zoo.read(path, versions="as_of", **options)
    table = pd.read_csv(path, dtype={"location": str}, parse_dates=["date"])
    for day in table["as_of"].unique():
        known = table[(table["as_of"] <= day) & table["location"].isin(places)]
        known = known.drop_duplicates(["location", "date"], keep="last")
        expected = known.pivot(index="date", columns="location", values="value").asfreq("7D")
        got = panel.as_of(day).frame["cases"]
        assert got.index.equals(expected.index)
        np.testing.assert_array_equal(got, expected)
