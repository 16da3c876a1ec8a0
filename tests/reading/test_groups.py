"""A file read by group gives what each group gives alone, on shared rows."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import zoo
from tests.reading.following import attempt
from tests.reading.test_outside_files import FOLDER
from zoo.reading.sizes import read_sizes

N = np.nan
SIZES = {"A": 10_000, "B": 5_000}
outside = pytest.mark.skipif(not FOLDER.is_dir(), reason="the publishers' files are not there")


def long(heading="new cases", step=1, start="2024-03-04", **groups):
    """None is an absent row."""
    rows = [
        (pd.Timestamp(start) + pd.Timedelta(days=step * k), label, count)
        for label, counts in groups.items()
        for k, count in enumerate(counts)
        if count is not None
    ]
    return pd.DataFrame(rows, columns=["date", "place", heading])


def read(table, population=SIZES, by="place", **options):
    source = io.BytesIO(table.encode()) if isinstance(table, str) else table
    return attempt(zoo.read, source, by=by, population=population, **options)


def check(panel, **expected):
    assert list(panel) == list(expected)
    for label, counts in expected.items():
        assert_array_equal(panel[label].frame["cases"], counts)


def test_three_shapes_agree():
    table = long(A=[2, 0, 3, 1], B=[0, 1, 0, 0])
    wide = table.pivot(index="place", columns="date", values="new cases")
    people = table.loc[table.index.repeat(table["new cases"]), ["date", "place"]]
    for source in (table, wide, people):
        panel, warned = read(source, {"B": 5_000, "A": 10_000})
        check(panel, B=[0, 1, 0, 0], A=[2, 0, 3, 1])
        assert not warned and panel.sizes.to_dict() == SIZES


def test_a_small_group_is_read_like_the_others():
    days = [f"{day:02}/03/2024" for day in range(1, 15)]
    rows = [f"{day},A,{[30, 4, 25][k % 3]}" for k, day in enumerate(days)]
    panel, _ = read("\n".join(["date,place,cases", *rows, "02/03/2024,B,1", "09/03/2024,B,2"]))
    assert_array_equal(panel["B"].frame["cases"], [N, 1, *[N] * 6, 2, *[N] * 5])
    assert panel["B"].period == 1


@pytest.mark.parametrize(
    ("counts", "absent", "expected", "warning"),
    [
        ([None, None, 2, 5, 9], None, [0, 0, 2, 3, 4], None),
        ([None, None, 2, 5, 9], "missing", [N, N, 2, 3, 4], None),
        ([None, None, 500, 505, 509], None, [N, N, N, 5, 4], "starts at 500"),
        ([1, 2, None, 9, 11], None, [1, 1, N, N, 2], "7 cases fill no one row"),
        ([1, 2, None, 9, 11], "zero", [1, 1, 0, 7, 2], None),
        ([1, 2, None, 2, 11], None, [1, 1, 0, 0, 9], None),
        ([1, 2, 4, None, None], None, [1, 1, 2, N, N], None),
    ],
)
def test_totals_that_start_late_or_have_gaps(counts, absent, expected, warning):
    panel, warned = read(long("cumulative cases", A=[1, 3, 6, 10, 15], B=counts), absent=absent)
    check(panel, A=[1, 2, 3, 4, 5], B=expected)
    assert [warning in x for x in warned] == [True] * bool(warning)


def test_a_gap_that_all_share_is_one_longer_row():
    panel, _ = read(long("cumulative cases", A=[1, 3, N, 10, 15], B=[1, 2, None, 9, 11]))
    check(panel, A=[1, 2, 7, 5], B=[1, 1, 7, 2])
    assert_array_equal(panel["B"].periods, [1, 1, 2, 1])


@pytest.mark.parametrize(
    ("absent", "expected"),
    [(None, [N, 3, N, 4, 1]), ("zero", [0, 3, 0, 4, 1]), ("next", [N, 3, N, N, 1])],
)
def test_absent_new_counts(absent, expected):
    panel, warned = read(long(A=[1, 2, 3, 4, 5], B=[None, 3, None, 4, 1]), absent=absent)
    check(panel, A=[1, 2, 3, 4, 5], B=expected)
    assert len(warned) == (absent != "zero")


@pytest.mark.parametrize("heading", ["new cases", "cumulative cases"])
@pytest.mark.parametrize(("step", "start"), [(7, "2024-03-05"), (1, "2024-03-04")])
def test_rows_that_do_not_line_up_are_refused(heading, step, start):
    weekly = long(heading, 7, A=[5, 20, 40, 70, 90])
    other = long(heading, step, start, B=range(1, 29 // step + 2))
    with pytest.raises(zoo.InputError, match="Read each group by itself"):
        read(pd.concat([weekly, other]))


def test_weekly_reports_in_daily_rows():
    week = np.array([0, 0, 0, 0, 0, 0, 1])
    table = long(A=np.kron([40, 90, 60, 30], week), B=np.kron([0, 1, 0, 0], week))
    panel, _ = read(table, period=7)
    check(panel, A=[40, 90, 60, 30], B=[0, 1, 0, 0])
    with pytest.raises(zoo.InputError, match="binned"):
        read(long(A=range(20), B=range(20)), period=7)


def test_months_and_first_days():
    table = "date,place,new cases\n" + "".join(f"2024-0{k}-01,A,{k}\n" for k in range(1, 7))
    panel, _ = read(table + "2024-02-01,B,8\n")
    assert panel["B"].frame["cases"].dropna().to_dict() == {pd.Timestamp("2024-02-29"): 8}
    weeks = long(step=7, A=[1, 2, 3], B=[None, 8]).rename(columns={"date": "week starting"})
    panel, _ = read(weeks)
    assert panel["B"].frame["cases"].dropna().to_dict() == {pd.Timestamp("2024-03-17"): 8}


def test_cuts_corrections_and_several_files():
    files = {
        "cases": long("n", A=[1, 4, 3, 9], B=[2, 5, 9, 9]),
        "deaths": long("n", A=[0, 1, 1, 2]),
    }
    panel, warned = read(files, cumulative=True, corrections="redistribute", start="2024-03-05")
    check(panel, A=[2, 0, 6], B=[3, 4, 0])
    assert [x.earlier_cases for x in panel.values()] == [1, 2]
    assert any("In 'B': There are no counts of deaths" in x for x in warned)
    with pytest.raises(zoo.InputError, match="In 'A': The total of 'cases' falls"):
        read(files, cumulative=True)


def test_a_whole_is_left_out_of_the_smallest_group_too():
    parts = np.random.default_rng(1).poisson(200, (2, 20))
    few = np.eye(2, 20, dtype=int)
    tables = [
        long(A=a, B=b).assign(age=age)
        for age, a, b in zip("xyz", [*parts, parts.sum(0)], [*few, few.sum(0)], strict=True)
    ]
    panel, warned = read(pd.concat(tables), sum_over="age")
    check(panel, A=parts.sum(0), B=few.sum(0))
    assert len(warned) == 1


def test_two_headings_and_a_column_of_people():
    table = pd.concat([long(A=[1, 2], B=[3, 4]).assign(age=x) for x in ("05-14", "15+")])
    table["pop"] = np.repeat([100, 200, 300, 400], 2)
    panel, _ = read(table, "Pop", ["age", "place"])
    assert panel.sizes.tolist() == [100, 200, 300, 400]
    assert list(panel) == [("05-14", "A"), ("05-14", "B"), ("15+", "A"), ("15+", "B")]
    panel, _ = read(table, {("5-14", "b"): 50}, ["age", "place"])
    assert panel["5-14", "b"].frame["cases"].tolist() == [3, 4]
    with pytest.raises(zoo.InputError, match="more than one population"):
        read(table, "pop", sum_over="age")


def test_labels_keep_their_text():
    rows = ["01,1,10", "NA,2,20", "Bo,3,30", ",9,"]
    text = "date,place,new cases,pop\n" + "".join(f"2024-03-01,{x}\n" for x in rows)
    panel, warned = read(text + "2024-03-02, BO ,4,30\n", "pop", absent="missing")
    check(panel, **{"01": [1, N], "NA": [2, N], "Bo": [3, 4]})
    assert "'Bo' = 'BO'" in warned[0] and "1 row with a blank" in warned[1]


def test_groups_that_only_one_side_has_are_named():
    table = long(A=[1, 2], Kenema=[3, 4], B=[0, 1])
    panel, warned = read(table, SIZES | {"Kenemma": 9})
    assert list(panel) == ["A", "B"]
    assert "Is 'Kenema' population's 'Kenemma'?" in warned[0] and "'Kenemma'" in warned[1]
    assert not read(table, SIZES | {"Z": 9}, where={"place": ["A", "B"]})[1]


def test_warnings_are_gathered():
    groups = {f"g{k}": [3, -k - 1, 5.5] for k in range(30)}
    panel, warned = read(long(**groups), dict.fromkeys(groups, 99), corrections="missing")
    assert len(warned) == 2 and "24 more" in warned[0]
    assert any("-30" in note for note in panel["g29"].notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"population": 1000}, "population of its own"),
        ({"by": None}, "say which column"),
        ({"by": None, "population": 1000}, "by='place'"),
        ({"by": "plaec"}, "did you mean 'place'"),
        ({"by": ["a", "b", "c"]}, "one heading"),
        ({"population": "people"}, "Check population"),
        ({"population": {"X": 5}}, "No group is left"),
        ({"population": {"A": 0.4, "B": 0.6}}, "population of 'A'"),
        ({"population": {N: 5}}, "keep_default_na"),
        ({"population": {("A", "x"): 5}}, "a part for each heading"),
        ({"sum_over": "place"}, "named twice"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(zoo.InputError, match=message):
        read(long(A=[1, 2], B=[3, 4]), **options)


@pytest.mark.parametrize("band", ["09-May", "5-Sep", "Oct-14", "2024-05-09", "9/5/2024", "45421"])
def test_ages_that_became_dates(band):
    with pytest.raises(zoo.InputError, match="spreadsheet"):
        read(long(**{"0-4": [1, 2], band: [3, 4]}), {"0-4": 10, "5-9": 10})


@outside
def test_states_match_their_own_totals():
    sizes = read_sizes(FOLDER / "flusight_locations.csv", label="location_name")
    states = ["Washington", "New York", "Louisiana", "Texas", "Ohio"]
    path = FOLDER / "nyt_us_states.csv"
    panel, warned = read(path, sizes, "state", where={"state": states}, cumulative=True)
    totals = pd.read_csv(path).pivot(index="date", columns="state", values="cases").fillna(0)
    assert_array_equal(panel.frame["cases"][states].cumsum(), totals[states])
    assert not warned


@outside
def test_districts_match_a_crosstab():
    path = FOLDER / "ebola_sierra_leone_2014_line_list.csv"
    cases = pd.read_csv(path)
    counts = pd.crosstab(pd.to_datetime(cases.iloc[:, 4], format="%d-%b-%y"), cases["District"])
    panel, _ = read(path, dict.fromkeys(counts, 500_000), "District")
    assert_array_equal(panel.frame["cases"], counts.asfreq("D", fill_value=0))


@outside
@pytest.mark.parametrize(
    ("file", "by", "column", "total"),
    [
        ("us_covid_admissions", "location", "value", "US"),
        ("germany_hosp_truth", "age_group", "sum7_final", "00+"),
        ("europe_covid_weekly", "location", "cases", None),
    ],
)
def test_a_total_among_real_groups(file, by, column, total):
    options = {"columns": {"cases": column}, "corrections": "missing"}
    _, warned = read(FOLDER / f"{file}.csv", "population", by, **options)
    assert [x.split("'")[1] for x in warned if "twice" in x] == [total] * bool(total)


def test_sizes_from_a_file():
    text = b"iso,age,population\nGB,01,10\nGB,NA,20\nDE,01,30\n"
    assert read_sizes(io.BytesIO(text), where={"iso": "GB"}).to_dict() == {"01": 10, "NA": 20}
    assert read_sizes(io.BytesIO(text), label=["iso", "age"])["DE", "01"] == 30
    with pytest.raises(zoo.InputError, match="which column"):
        read_sizes(io.BytesIO(text))
    with pytest.raises(zoo.InputError, match="more than one population"):
        read_sizes(io.BytesIO(text), label="age")
