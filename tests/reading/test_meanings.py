"""Files whose headings and labels say that the plain reading of their numbers is wrong."""

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.reading.following import POPULATION, advice, attempt, follow, load
from tests.reading.samples import column

CASES = np.array([12, 25, 47, 88, 130, 171, 150, 112, 74, 41, 22, 9])
MEN = np.array([5, 11, 20, 41, 52, 80, 61, 50, 30, 22, 8, 5])
RATES = (CASES / 3.7).round().astype(int)
DAYS = pd.date_range("2024-03-01", periods=12, name="date")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.csv"


def labelled(heading, parts):
    wide = pd.DataFrame(parts, DAYS)
    return wide.melt(var_name=heading, value_name="new_cases", ignore_index=False)


def read_table(table, **options):
    return attempt(zoo.read, table, population=POPULATION, **options)


NO_PARTS = {
    "indicator": {"deaths": CASES // 20, "cases": CASES},
    "measure": {"Rate per 100000": RATES, "Count": CASES},
    "kind": {"Cumulative cases": CASES.cumsum(), "New cases": CASES},
    "as_of": {"2024-03-20": CASES, "2024-03-13": MEN},
    "age": {"0-59": MEN, "60+": CASES - MEN, "80+": (CASES - MEN) // 3},
    "band": {"under 5": MEN // 4, "0 to 17 years": MEN, "18 and over": CASES - MEN},
}


@pytest.mark.parametrize("heading", NO_PARTS)
def test_labels_that_are_no_parts_are_not_added(heading, path):
    labelled(heading, NO_PARTS[heading]).to_csv(path)
    for first in ({}, {"sum_over": heading}):
        assert column(follow(path, "--sum-over", **first)[0]) == CASES.tolist()


@pytest.mark.parametrize(
    "labels", [("0-5", "5-10"), ("E", "S"), ("confirmed", "probable"), ("under 65", "65+")]
)
def test_true_parts_are_added_in_silence(labels):
    table = labelled("group", dict(zip(labels, (MEN, CASES - MEN), strict=True)))
    data, warned = read_table(table, sum_over="group")
    assert (column(data), warned) == (CASES.tolist(), [])


@pytest.mark.parametrize(
    "heading", ["Cases (rate)", "Cases per 100k", "New cases (7-day average)", "Cases last 7 days"]
)
def test_a_count_is_offered_before_a_rate_and_a_rate_is_warned_of(heading, path):
    pd.DataFrame({heading: RATES, "Positives": CASES}, DAYS).to_csv(path)
    assert column(follow(path)[0]) == CASES.tolist()
    (warning,) = read_table(path, columns={"cases": heading})[1]
    assert f"{heading!r} of data.csv, which names a" in warning


def test_a_sum_of_seven_days_is_right_in_weekly_rows():
    weeks = pd.date_range("2024-03-03", periods=12, freq="7D", name="date")
    table = pd.DataFrame({"Cases last 7 days": CASES}, weeks)
    assert read_table(table, columns={"cases": "Cases last 7 days"})[1] == []


def test_a_small_rounded_rate_is_seen_beside_its_count():
    table = pd.DataFrame({"incidence": RATES, "n": CASES}, DAYS)
    (warning,) = read_table(table)[1]
    assert column(read_table(table, columns=advice(warning)[0][1])[0]) == CASES.tolist()


@pytest.mark.parametrize(
    ("under", "parts"),
    [
        ("Male,Female,Unknown", (MEN - 1, CASES - MEN, np.ones(12, int))),
        ("Male,Female,Total", (MEN, CASES - MEN, CASES)),
        ("Number,Rate,%", (CASES, RATES, RATES)),
    ],
)
def test_a_heading_over_several_columns(under, parts, path):
    rows = pd.DataFrame(np.transpose([*parts, MEN // 5, MEN // 9]), DAYS).to_csv(header=False)
    path.write_text(f"Date,New cases,,,New deaths,\n,{under},Male,Female\n{rows}")
    (warning,) = read_table(path)[1]
    data, warned = read_table(path, columns=advice(warning)[0][1])
    assert (column(data), warned) == (CASES.tolist(), [])
    assert column(data, "deaths") == (MEN // 5 + MEN // 9).tolist()


def test_a_place_that_is_written_only_once():
    table = labelled("region", {"North": MEN, "South": CASES - MEN}).reset_index()
    table["region"] = table["region"].mask(table["region"].duplicated(), "")
    for options, truth in [({"where": {"region": "North"}}, MEN), ({"sum_over": "region"}, CASES)]:
        data, (warning,) = read_table(table, **options)
        assert column(data) == truth.tolist()
        assert "repeat the label above" in warning


def test_a_blank_that_is_a_label_of_its_own_is_not_filled():
    table = pd.DataFrame(
        {"note": ["holiday", *[""] * 7, "strike", "", "", ""], "cases": CASES}, DAYS
    )
    data, warned = read_table(table, where={"note": ""})
    assert (np.nansum(column(data)), warned) == (CASES.sum() - CASES[[0, 8]].sum(), [])


@pytest.mark.parametrize("heading", ["w/c", "Wochenbeginn", "inicio_semana", "début de semaine"])
def test_weeks_dated_by_their_first_day(heading):
    mondays = pd.date_range("2024-01-01", periods=12, freq="7D")
    data, _ = read_table(pd.DataFrame({heading: mondays, "cases": CASES}))
    assert data.frame.index[-1] == pd.Timestamp("2024-03-24")


MONTHS = pd.date_range("2023-07-31", periods=12, freq="ME")
SUNDAYS = pd.date_range("2023-11-26", periods=12, freq="7D")
FRENCH = "juillet août septembre octobre novembre décembre janvier février mars avril mai juin"
SPELLINGS = [
    ({"Year": MONTHS.year, "Month": MONTHS.month_name()}, MONTHS),
    ({"annee": MONTHS.year, "mois": FRENCH.split()}, MONTHS),
    ({"Year": ["2023", *[""] * 5, "2024", *[""] * 5], "Month": MONTHS.month}, MONTHS),
    ({"Monat": MONTHS.strftime("%m.%Y")}, MONTHS),
    ({"ISO week": SUNDAYS.strftime("%V.%G")}, SUNDAYS),
    ({"ISO week": SUNDAYS.strftime("KW %V/%G")}, SUNDAYS),
    ({"ISO week": SUNDAYS.strftime("%G-S%V")}, SUNDAYS),
]


@pytest.mark.parametrize(("times", "ends"), SPELLINGS)
def test_spellings_of_months_and_weeks(times, ends):
    data, _ = read_table(pd.DataFrame({**times, "cases": CASES}))
    assert (list(data.frame.index), column(data)) == (list(ends), CASES.tolist())


def test_a_day_and_month_are_not_read_as_a_decimal():
    table = pd.DataFrame(
        {"Datum": (DAYS + pd.Timedelta(days=25)).strftime("%d.%m"), "cases": CASES}
    )
    with pytest.raises(zoo.InputError, match="a day and a month with no year"):
        read_table(table, time="Datum")


@pytest.mark.parametrize("heading", ["Financial year", "Year"])
def test_a_year_that_runs_over_new_year_is_refused(heading):
    table = pd.DataFrame({heading: 2023, "Month": MONTHS.month, "cases": CASES})
    with pytest.raises(zoo.InputError, match=r"Row 7 .* after New Year.* calendar years"):
        read_table(table)


def test_one_places_december_may_stand_above_the_next_ones_january():
    months = np.tile(np.arange(1, 13), 2)
    table = pd.DataFrame({"Year": 2023, "Month": months, "place": np.repeat(["a", "b"], 12)})
    data, warned = read_table(table.assign(cases=[*MEN, *CASES - MEN]), sum_over="place")
    assert (column(data), warned) == (CASES.tolist(), [])


def test_a_total_that_starts_again_is_not_offered_for_redistribution(path):
    ends = pd.date_range("2022-01-31", periods=24, freq="ME", name="date")
    pd.DataFrame({"cumulative cases": np.tile(CASES.cumsum(), 2)}, ends).to_csv(path)
    with pytest.raises(zoo.InputError, match="starts again") as refusal:
        read_table(path)
    assert "redistribute" not in str(refusal.value)
    counts = follow(path)[0].frame["cases"]
    np.testing.assert_array_equal(counts, [*CASES, np.nan, *CASES[1:]])


def test_a_place_that_changes_its_name_is_warned_of():
    totals = pd.Series((CASES - MEN).cumsum(), DAYS)
    parts = {"A": MEN.cumsum(), "Swaziland": totals[:6], "Eswatini": totals[6:]}
    table = labelled("region", parts).dropna().rename(columns={"new_cases": "cumulative cases"})
    (warning,) = read_table(table, sum_over="region", absent="zero")[1]
    assert "begins at 2024-03-07 with a total of 353 cases" in warning


@pytest.mark.parametrize("order", [1, -1])
def test_daily_reports_beside_a_stretch_of_weekly_ones(order, path):
    daily = np.tile(CASES, 3)[:28]
    stretches = [daily, np.tile([0, 0, 0, 0, 0, 0, 200], 5)][::order]
    days = pd.date_range("2024-03-01", periods=63, name="date")
    pd.DataFrame({"cases": np.concatenate(stretches)}, days).to_csv(path)
    data, (warning,) = read_table(path)
    assert ".binned(7, week_ends='thursday') (--bin 7 --week-ends thursday)" in warning
    weeks = np.concatenate([daily.reshape(4, 7).sum(axis=1), [200] * 5][::order]).tolist()
    assert column(data.binned(7, week_ends="thursday")) == weeks
    assert column(attempt(load, path, "--bin", "7", "--week-ends", "thursday")[0]) == weeks


def test_a_line_list_with_a_column_of_ones(path):
    onsets = DAYS[:4].repeat([1, 3, 4, 2])
    pd.DataFrame({"id": range(10), "onset": onsets, "confirmed": 1}).to_csv(path, index=False)
    assert column(follow(path)[0]) == [1, 3, 4, 2]


def test_a_date_that_is_written_only_once():
    table = labelled("region", {"North": MEN, "South": CASES - MEN}).sort_index().reset_index()
    table["date"] = table["date"].mask(table["date"].duplicated())
    data, (warning,) = read_table(table, sum_over="region")
    assert column(data) == CASES.tolist()
    assert "repeat the label above" in warning


def test_new_and_total_under_one_heading(path):
    rows = pd.DataFrame({"new": CASES, "total": CASES.cumsum()}, DAYS).to_csv(header=False)
    path.write_text(f"Date,Cases,\n,New,Total\n{rows}")
    data, warned = read_table(path)
    assert (column(data), warned) == (CASES.tolist(), [])


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "Asia/Kolkata", "Australia/Sydney"])
def test_midnights_of_the_east_written_in_utc_are_warned_of(zone):
    stamps = pd.date_range("2024-04-01", periods=12, tz=zone).tz_convert("UTC")
    table = pd.DataFrame({"date": stamps.strftime("%Y-%m-%dT%H:%M:%SZ"), "cases": CASES})
    (warning,) = read_table(table)[1]
    assert "every row is dated a day early" in warning


@pytest.mark.parametrize("heading", ["epiwk", "yrwk", "SE"])
def test_the_first_twelve_weeks_are_not_taken_for_months(heading):
    table = pd.DataFrame({heading: [f"2024-{week:02}" for week in range(1, 13)], "cases": CASES})
    with pytest.raises(zoo.InputError, match="numbers its weeks"):
        read_table(table)


@pytest.mark.parametrize(
    "times", [{"month": MONTHS.strftime("%y%m")}, {"week": SUNDAYS.strftime("%g%V")}]
)
def test_codes_with_a_short_year_are_not_taken_for_numbers(times):
    with pytest.raises(zoo.InputError, match="Write the year in full"):
        read_table(pd.DataFrame({**times, "cases": CASES}))


@pytest.mark.parametrize("written", ["blank", "left out"])
def test_zeros_that_the_running_total_proves(written):
    counts = pd.Series([3, 0, 5, 0, 0, 8, 0, 2, 4, 0, 1, 1], DAYS)
    table = pd.DataFrame({"new_cases": counts.mask(counts == 0), "total_cases": counts.cumsum()})
    if written == "blank":
        assert any("absent='zero'" in note for note in read_table(table)[0].notes)
        data, (warning,) = read_table(table, absent="zero")
    else:
        data, (warning,) = read_table(table.dropna())
    assert column(data) == counts.tolist()
    assert "The running total beside cases" in warning


def test_an_end_that_names_a_weeks_first_day():
    mondays = pd.date_range("2024-01-01", periods=12, freq="7D", name="week_start")
    table = pd.DataFrame({"new_cases": CASES}, mondays)
    (warning,) = read_table(table, end="2024-02-05")[1]
    data, warned = read_table(table, end=advice(warning)[0][1])
    assert (column(data), warned) == (CASES[:6].tolist(), [])


def test_dates_that_a_spreadsheet_has_swapped():
    days = pd.date_range("2024-03-05", periods=12)
    typed = [day.strftime("%Y-%d-%m" if day.day <= 12 else "%d/%m/%Y") for day in days]
    data, (warning,) = read_table(pd.DataFrame({"date": typed, "cases": CASES}))
    assert (list(data.frame.index), column(data)) == (list(days), CASES.tolist())
    assert "swapped back" in warning
    mixed = [day.strftime("%Y-%m-%d" if day.day <= 12 else "%d/%m/%Y") for day in days]
    data, warned = read_table(pd.DataFrame({"date": mixed, "cases": CASES}))
    assert (list(data.frame.index), warned) == (list(days), [])


def test_half_years_are_not_taken_for_weeks():
    halves = [f"{year}-S{half}" for year in range(2018, 2024) for half in (1, 2)]
    with pytest.raises(zoo.InputError, match="looks like the time"):
        read_table(pd.DataFrame({"period": halves, "cases": CASES}), week_ends="sunday")
