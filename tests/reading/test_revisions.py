"""Line lists, triangles and versions of one outbreak, against counting its cases by hand."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.cli.data_tables import written_table
from zoo.cli.main import main
from zoo.data.triangle import triangle

DAY = pd.Timedelta(days=1)
DAYS = pd.date_range("2024-01-01", "2024-02-14", unit="us")
CUTS = DAYS[[13, 20, 24, 40, -1]]
NAN = np.nan


def people(count=900):
    rng = np.random.default_rng(1)
    onset = DAYS[rng.integers(0, len(DAYS), count)]
    table = pd.DataFrame({"onset": onset, "tested": onset + (1 + rng.poisson(3, count)) * DAY})
    table["town"] = rng.choice(["A", "B"], count)
    return table[table["tested"] <= DAYS[-1]].reset_index(drop=True)


PEOPLE = people()


def by_hand(day, table=PEOPLE):
    counts = table[table["tested"] <= day].groupby("onset").size()
    return counts.reindex(DAYS[day >= DAYS], fill_value=0).to_numpy(float)


def added(*keys, table=PEOPLE):
    counts = table.groupby(["onset", "tested", *keys]).size().rename("cases").reset_index()
    return counts.rename(columns={"onset": "date"})


def delays(table, unit=1):
    return table.assign(delay=(table["tested"] - table.iloc[:, 0]).dt.days // unit).drop(
        columns="tested"
    )


def snapshots(days=CUTS, total=np.array):
    return pd.concat(
        pd.DataFrame({"date": DAYS[day >= DAYS], "as_of": day, "town": town})
        .assign(cases=total(by_hand(day, own)))
        for day in days
        for town, own in PEOPLE.groupby("town")
    ).reset_index(drop=True)  # fmt: skip


def changes(table):
    return table[table.groupby(["town", "date"])["cases"].diff() != 0]


def read(table, **options):
    return zoo.read(io.StringIO(table.to_csv(index=False)), **options)


def warned(table, **options):
    with pytest.warns(zoo.ZooWarning) as caught:
        data = read(table, **options)
    told = " ".join(str(x.message) for x in caught)
    assert all(str(x.message) in data.notes for x in caught)
    return data, told


def same(got, expected):
    np.testing.assert_array_equal(got, expected)


SHAPES = {
    "list": (PEOPLE, {"reported": "tested"}),
    "list of delays": (delays(PEOPLE), {"reported": "delay"}),
    "triangle": (added("town"), {"reported": "tested"}),
    "triangle of delays": (delays(added("town")), {"reported": "delay"}),
    "snapshots": (snapshots(), {"versions": "as_of"}),
    "changes": (changes(snapshots()), {"versions": "as_of"}),
    "totals": (snapshots(total=np.cumsum), {"versions": "as_of", "cumulative": True}),
    "changed totals": (
        changes(snapshots(total=np.cumsum)),
        {"versions": "as_of", "cumulative": True},
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_what_was_known_by_group_in_one_group_and_in_all(shape):
    table, options = SHAPES[shape]
    table = table.sample(frac=1, random_state=0)
    panel = read(table, by="town", **options)
    one = read(table, where={"town": "B"}, start="2024-01-10", **options)
    summing = {} if "list" in shape else {"sum_over": "town", "absent": "zero"}
    total = read(table, **summing, **options)
    assert (panel.population, panel.known_on) == (None, DAYS[-1])
    for day in CUTS:
        expected = by_hand(day, PEOPLE[PEOPLE["town"] == "B"])
        same(panel["B"].as_of(day).frame["cases"], expected)
        same(one.as_of(day).frame["cases"], expected[9:])
        assert one.as_of(day).earlier_cases == expected[:9].sum()
        same(total.as_of(day).frame["cases"], by_hand(day))


@pytest.mark.parametrize("shape", ["list", "triangle", "changes"])
def test_the_clean_table_reads_back_with_its_revisions(shape):
    table, options = SHAPES[shape]
    panel = read(table, by="town", start="2024-01-05", **options).blanked("2024-01-09")
    again = zoo.read(io.StringIO(written_table(panel).to_csv()), by="group")
    alone = zoo.read(io.StringIO(written_table(panel["A"]).to_csv()))
    for got in (again["A"], alone):
        pd.testing.assert_frame_equal(got.revisions, panel["A"].revisions)
        same(got.as_of(CUTS[1]).frame, panel["A"].as_of(CUTS[1]).frame)
        same(triangle(got, "cases").counts, triangle(panel["A"], "cases").counts)
        for name in ("known_on", "earlier_cases"):
            assert getattr(got, name) == getattr(panel["A"], name)


def test_the_command_writes_a_table_as_it_stood(tmp_path, capsys):
    PEOPLE.to_csv(path := tmp_path / "people.csv", index=False)
    out = tmp_path / "clean.csv"
    main(["read", str(path), "--reported", "tested", "--as-of", "2024-01-25", "--out", str(out)])
    shown = capsys.readouterr()
    assert "as known on 2024-01-25" in shown.out
    assert "half came with a delay of at most 4" in shown.err
    same(zoo.read(out).as_of("2024-01-20").frame["cases"], by_hand("2024-01-20"))


def test_weeks_leave_out_the_one_that_is_not_over():
    data, told = warned(PEOPLE.iloc[:, :2], reported="tested", period=7)
    assert "Row 2024-02-18 was not over on 2024-02-14" in told
    same(data.as_of("2024-01-24").frame["cases"], by_hand("2024-01-24")[:21].reshape(3, 7).sum(1))
    starts = PEOPLE.assign(onset=PEOPLE["onset"].dt.to_period("W").dt.start_time)
    table = added(table=starts).rename(columns={"date": "week_start"})
    again, _ = warned(table, reported="tested", time="week_start")
    pd.testing.assert_frame_equal(again.revisions, data.revisions)
    assert again.known_on == DAYS[-1]


@pytest.mark.parametrize(
    ("times", "second"),
    [
        (pd.date_range("2024-01-06", periods=5, freq="7D"), "2024-01-13"),
        (pd.date_range("2024-01-06", periods=5, freq="14D"), "2024-01-20"),
        (pd.date_range("2024-01-31", periods=5, freq="ME"), "2024-02-29"),
        ([f"2024-W0{k}" for k in range(1, 6)], "2024-01-14"),
        (range(1, 6), 2),
    ],
)
def test_delays_in_a_table_are_in_rows(times, second):
    lines = [(time, d, 9 - 4 * d) for k, time in enumerate(times) for d in range(3) if k + d < 5]
    table = pd.DataFrame(lines, columns=["time", "delay", "count"])
    data = read(
        table, reported="delay", **({"week_ends": "sunday"} if "W" in str(times[0]) else {})
    )
    same(data.as_of(second).frame["cases"], [14, 9])
    same(triangle(data, "cases").counts[-3:], [[9, 5, 1], [9, 5, NAN], [9, NAN, NAN]])


def test_zeros_that_fill_a_triangle_out_are_still_to_come():
    index = pd.MultiIndex.from_product([DAYS, range(15)], names=["date", "delay"])
    table = delays(added()).set_index(["date", "delay"]).reindex(index, fill_value=0).reset_index()
    data, told = warned(table, reported="delay")
    assert "nothing is reported after 2024-02-14" in told
    assert data.known_on == DAYS[-1]
    assert read(table, reported="delay", known_on="2024-02-28").incomplete_from is None


@pytest.mark.parametrize("shape", ["list", "triangle"])
def test_a_file_that_was_cut_by_onset_gets_no_zeros_after_it(shape):
    table = PEOPLE[PEOPLE["onset"] <= "2024-01-31"]
    data = read(added(table=table) if shape == "triangle" else table, reported="tested")
    assert (data.frame.index[-1], data.known_on) == (DAYS[30], table["tested"].max())
    assert "seems to have been cut there" in " ".join(data.notes)


def test_bad_days_in_a_list_are_counted_and_no_case_is_lost():
    table = PEOPLE.copy()
    table.loc[:2, "tested"] = table["onset"] - 2 * DAY
    table.loc[3:6, "tested"] = pd.NaT
    table.loc[7, "tested"], table.loc[8, "onset"] = (
        pd.Timestamp("2042-01-09"),
        pd.Timestamp("2025-01-09"),
    )
    data, told = warned(table, reported="tested")
    assert "3 reports of cases came before the day that is counted: row 2, 3, 4" in told
    assert "1 report would come after 2024-02-14" in told
    assert "1 counted on the day of report (row 10)" in told
    assert f"5 of the {len(table)} cases have no day of report" in told
    assert (data.frame["cases"].sum(), data.known_on) == (len(table), DAYS[-1])
    found = triangle(data, "cases")
    assert (found.undated.sum(), np.nansum(found.counts[:, 0])) == (5, 4)


def test_bad_days_and_falls_in_a_triangle_are_counted():
    lines = [(1, 1, 5), (1, 3, -2), (2, 1, 4), (2, None, 3), (3, 3, 6)]
    data, told = warned(pd.DataFrame(lines, columns=["day", "seen", "cases"]), reported="seen")
    assert "4 cases were reported before their row began" in told
    assert "3 of the 16 cases have no day of report" in told
    assert "1 downward revision, of 2 in all" in " ".join(data.notes)
    same(data.frame["cases"], [3, 7, 6])
    same(data.as_of(2).frame["cases"], [5, 4])


def test_a_death_is_known_once_it_has_happened_and_the_case_is_listed():
    table = PEOPLE.assign(died=(PEOPLE["onset"] + 3 * DAY).where(PEOPLE.index % 5 == 0))
    table["died"] = table["died"].where(table["died"] <= DAYS[-1])
    columns, day = {"cases": "onset", "deaths": "died"}, CUTS[2]
    data = read(table, columns=columns, reported="tested").as_of(day)
    assert data.frame["deaths"].sum() == ((table["died"] <= day) & (table["tested"] <= day)).sum()
    alone = read(table, columns=columns, reported={"cases": "tested"}).as_of(day)
    assert list(alone.revisions) == ["cases"]
    assert alone.frame["deaths"].sum() == (table["died"] <= day).sum()


def versions(counts, **options):
    lines = [(t, day, x) for day, own in counts.items() for t, x in enumerate(own, 1) if x != "-"]
    table = pd.DataFrame(lines, columns=["day", "issue", "cases"])
    with warnings.catch_warnings(action="ignore", category=zoo.ZooWarning):
        return read(table, versions="issue", **{"cumulative": False} | options)


def test_a_whole_version_withdraws_the_rows_that_it_leaves_out_unless_it_begins_later():
    data = versions({3: [1, 2, 3], 4: [1, 2, "-", 4], 5: ["-", 2, 5, 4, 0], 6: ["-", 2, 5, 4]})
    same(data.as_of(4).frame["cases"], [1, 2, NAN, 4])
    same(data.as_of(5).frame["cases"], [1, 2, 5, 4, 0])
    same(data.frame["cases"], [1, 2, 5, 4, NAN])


def test_a_correction_is_made_only_in_the_versions_that_had_it():
    counts = {3: [2, 10, 15], 4: [2, 10, 15, 12], 6: [2, 10, 15, 12, 20, 19]}
    data = versions(counts, cumulative=True, corrections="redistribute")
    same(data.as_of(3).frame["cases"], [2, 8, 5])
    same(data.as_of(4).frame["cases"], [2, 8, 2, 0])
    same(data.frame["cases"], [2, 8, 2, 0, 7, 0])
    blanked = versions(counts, cumulative=True, corrections="missing")
    same(blanked.as_of(4).frame["cases"], [2, 8, 5])
    same(blanked.frame["cases"], [2, 8, 5, NAN, 8, NAN])


def test_a_large_first_total_is_revised_among_the_earlier_cases():
    data = versions({2: [500, 510], 3: [520, 535, 540]}, cumulative=True)
    assert (data.as_of(2).earlier_cases, data.earlier_cases) == (500, 520)
    same(data.as_of(2).frame["cases"], [NAN, 10])


def test_the_later_of_two_versions_on_a_day_stands_and_dates_follow_the_rows_order():
    table = pd.DataFrame(
        {"date": ["31/01/2024", "31/01/2024", "01/02/2024"], "new cases": [7, 5, 2]}
    )
    table["as_of"] = ["02/02/2024 14:00", "02/02/2024 9:00", "03/02/2024 9:00"]
    data = read(table, versions="as_of")
    assert (data.frame["cases"].tolist(), data.known_on) == ([7, 2], pd.Timestamp("2024-02-03"))


def test_additions_read_as_versions_are_warned_of():
    table = added(table=people(9000))
    assert "reported='tested'" in warned(table, versions="tested", cumulative=False)[1]


def test_the_warning_on_a_live_list_names_reported():
    with pytest.warns(zoo.ZooWarning, match=r"reported='tested' \(--reported tested\)"):
        plain = read(PEOPLE)
    assert abs(read(PEOPLE, reported="tested").incomplete_from - plain.incomplete_from) <= DAY


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (snapshots(DAYS[20:]), {"reported": "as_of", "by": "town"}, "versions='as_of'"),
        (added("town"), {"reported": "tested"}, "They differ in 'town'"),
        (snapshots(), {"versions": "as_of"}, "They differ in 'town'"),
        (PEOPLE, {"versions": "tested"}, "a row for each case"),
        (PEOPLE, {"reported": "town"}, "no days of report"),
        (PEOPLE, {"reported": "seen"}, "Check reported"),
        (PEOPLE, {"reported": {"death": "tested"}}, "death"),
        (PEOPLE, {"reported": "tested", "versions": "tested"}, "not both"),
        (PEOPLE, {"reported": "tested", "known_on": "2024-02-01"}, "--as-of 2024-02-01"),
        (
            PEOPLE.astype(str).replace({"tested": {"2024-01-20": "2024-13-45"}}),
            {"reported": "tested"},
            "not a day of report",
        ),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(zoo.InputError, match=message):
        read(table, **options)


@pytest.mark.parametrize(("spelling", "rows"), [("%G-W%V", 6), ("%Y-%m", 1)])
def test_cases_listed_by_week_or_month_leave_out_only_the_one_that_is_not_over(spelling, rows):
    table = PEOPLE.assign(onset=PEOPLE["onset"].dt.strftime(spelling))
    data, told = warned(table, time="onset", reported="tested", line_list=True)
    assert (len(data), told.count("was not over"), "Check" in told) == (rows, 1, False)
    assert data.frame["cases"].sum() == (PEOPLE["onset"] <= data.frame.index[-1]).sum()


def test_one_mistyped_version_withdraws_no_other_row():
    table = snapshots().query("town == 'A'").reset_index(drop=True)
    table.loc[3, "as_of"] = pd.Timestamp("2042-01-14")
    data, told = warned(table, versions="as_of")
    assert "Check for a mistyped year" in told
    assert data.frame["cases"].notna().all()


def test_versions_on_irregular_days_show_the_same_rows_to_be_incomplete():
    table = snapshots(DAYS[[9, 10, 14, 19, 21, 22, 27, 30, 31, 36, 41, 44]])
    data = read(table, versions="as_of", sum_over="town")
    assert abs(data.incomplete_from - read(PEOPLE, reported="tested").incomplete_from) <= DAY


def test_a_restatement_of_old_rows_is_no_sign_that_recent_ones_are_short():
    """Each week is first 80 and then 100. Once, all that were over five months old became 120."""
    weeks = pd.date_range("2022-01-01", periods=100, freq="7D")
    lines = [
        (weeks[row], weeks[now] + 4 * DAY, 100 + 20 * (row < 68 and now >= 90) - 20 * (row == now))
        for now in range(30, 100)
        for row in range(now + 1)
    ]
    table = pd.DataFrame(lines, columns=["date", "as_of", "cases"])
    data = zoo.read(table, versions="as_of", cumulative=False)
    assert data.incomplete_from == weeks[-1]


def test_two_versions_half_a_year_apart_show_that_the_last_row_is_short():
    weeks = pd.date_range("2022-01-01", periods=60, freq="7D")
    lines = [
        (weeks[row], weeks[now], 100 - 20 * (row == now))
        for now in (33, 59)
        for row in range(now + 1)
    ]
    table = pd.DataFrame(lines, columns=["date", "as_of", "cases"])
    assert zoo.read(table, versions="as_of", cumulative=False).incomplete_from == weeks[-1]
