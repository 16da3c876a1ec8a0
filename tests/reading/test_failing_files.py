"""Small files that invite a wrong reading. Following the messages must end at the right table."""

from pathlib import Path

import pandas as pd
import pytest

import zoo
from tests.reading.following import POPULATION, advice, attempt, follow
from tests.reading.samples import column, days

FOLDER = Path(__file__).parents[1] / "failing"
MONTHLY = [664, 1438, 3833, 8937, 21258, 42381]
MONTHS = [31, 28, 31, 30, 31, 30]
DAILY = [2, 5, 4, 6, 14, 12, 22, 19, 23, 25, 28, 46, 58, 55, 71, 80, 104, 112, 151, 187, 239]
ZEROS = [1, 2, 0, 0, 0, 1, 1, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0, 1, 1]
BOTH = {"sum_over": ["region", "age"]}
NEW = "--no-cumulative"
# A file, the first options, the answer to a question, and the counts, periods and last row.
CASES = [
    ("rate_beside_count", {}, None, [150, 320, 770, 510, 200], 7, "2024-02-04"),
    ("whole_with_unknowns", {}, None, [71, 97, 57, 113, 88, 123], 1, "2024-03-06"),
    ("whole_with_unknowns", {"sum_over": "sex"}, None, [71, 97, 57, 113, 88, 123], 1, "2024-03-06"),
    ("whole_in_each_region", {}, "--sum-over", [210, 288, 168], 1, "2024-03-03"),
    ("whole_in_each_region", BOTH, None, [210, 288, 168], 1, "2024-03-03"),
    ("two_levels_of_wholes", {}, "--sum-over", [79, 105, 65], 1, "2024-03-03"),
    ("two_levels_of_wholes", {"sum_over": "location"}, None, [79, 105, 65], 1, "2024-03-03"),
    ("same_place_twice", {}, "--sum-over", [40, 55, 31, 62], 1, "2024-03-04"),
    ("same_place_twice", {"sum_over": "tier"}, None, [40, 55, 31, 62], 1, "2024-03-04"),
    ("same_place_twice", {"sum_over": ["place", "tier"]}, None, [40, 55, 31, 62], 1, "2024-03-04"),
    ("year_and_week", {"time": "vecka"}, "sunday", [10, 20, 40, 80, 160, 120], 7, "2024-01-21"),
    ("year_and_week", {}, "sunday", [10, 20, 40, 80, 160, 120], 7, "2024-01-21"),
    ("quiet_since", {"end": "2024-03-25"}, None, [1, 2, 0, 1, 2] + [0] * 20, 1, "2024-03-25"),
    ("zero_days_left_out", {}, None, ZEROS, 1, "2024-03-21"),
    ("sparse_strata", {}, "--sum-over", [1, 2, 4, 4, 3, 1], 1, "2024-03-06"),
    ("sparse_strata", BOTH, None, [1, 2, 4, 4, 3, 1], 1, "2024-03-06"),
    ("daily_then_weekly", {}, None, [*DAILY, 3775, 11572], [1] * 21 + [7, 7], "2024-02-04"),
    ("month_ends", {}, None, MONTHLY, MONTHS, "2023-06-30"),
    ("month_starts", {}, None, MONTHLY, MONTHS, "2023-06-30"),
    ("coded_months", {}, NEW, [1, 3, 6, 9, 14], [31, 30, 31, 31, 29], "2024-02-29"),
    ("coded_weeks", {}, NEW, [1, 3, 6, 9], 7, "2024-03-16"),
    ("midnights_in_utc", {}, NEW, [1, 2, 3, 4, 5], 1, "2024-04-02"),
    ("start_and_end", {}, None, [70, 65, 75, 70, 310, 290], [7, 7, 7, 7, 31, 29], "2024-02-29"),
    ("onset_words", {}, None, [1, 2, 0, 1, 1], 1, "2024-03-05"),
    ("undated_last_row", {}, None, [1, 3, 2, 5, 4, 6], 1, "2024-03-06"),
    ("code_as_count", {}, None, [40, 55, 31, 62, 48, 70], 1, "2024-03-06"),
    ("code_offered", {}, "--sum-over", [30, 34, 31], 1, "2024-03-03"),
    ("code_offered", {"columns": {"deaths": "dc"}}, "--sum-over", [5, 3, 4], 1, "2024-03-03"),
    ("fall_after_end", {"end": "2024-03-05"}, None, [2, 4, 7, 8, 9], 1, "2024-03-05"),
]  # fmt: skip


def read(name, **options):
    return attempt(zoo.read, FOLDER / f"{name}.csv", population=POPULATION, **options)


@pytest.mark.parametrize(("name", "options", "answer", "counts", "periods", "last"), CASES)
def test_the_messages_lead_to_the_right_table(name, options, answer, counts, periods, last):
    data, _ = follow(FOLDER / f"{name}.csv", answer, **options)
    assert column(data, data.frame.columns[0]) == counts
    assert (data.periods == periods).all()
    assert days(data)[-1] == last


@pytest.mark.parametrize("first", [{}, {"cumulative": True}])
def test_new_cases_beside_a_total_of_deaths(first):
    columns = {"cases": "positivi", "deaths": "deceduti"}
    data, warned = follow(FOLDER / "new_and_total.csv", columns=columns, **first)
    assert column(data) == [50, 90, 40, 120, 70, 150, 80, 160]
    assert (column(data, "deaths"), warned) == ([2, 3, 4, 5, 8, 9, 12, 15], [])


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("daily_then_weekly", "once every 7 days"),
        ("month_starts", "first of a month"),
        ("zero_days_left_out", "absent rows count as zero"),
        ("onset_words", "5 are counted as cases and 1 left out .* 'No symptoms': row 4"),
        ("undated_last_row", "'Datum okänt': row 8. That leaves out 2 deaths"),
    ],
)
def test_a_guess_that_changes_a_number_is_a_warning(name, warning):
    with pytest.warns(zoo.ZooWarning, match=warning):
        zoo.read(FOLDER / f"{name}.csv", population=POPULATION)


@pytest.mark.parametrize("name", ["daily_then_weekly", "month_starts", "zero_days_left_out"])
def test_the_option_in_such_a_warning_keeps_the_rows_as_they_stand(name):
    ((key, value, _),) = advice(read(name)[1][0])
    data, warned = read(name, **{key: value})
    assert days(data) == pd.read_csv(FOLDER / f"{name}.csv")["date"].tolist()
    assert (data.periods[1:] == (MONTHS[:-1] if "month" in name else 1)).all()
    assert not warned


def test_a_mistyped_year_is_named_with_its_row():
    _, (warning,) = read("typo_year", cumulative=False)
    assert "2042-01-03. Check row 4 of typo_year.csv for a mistyped year" in warning
    ((key, value, _),) = advice(warning)
    data, warned = read("typo_year", cumulative=False, **{key: value})
    assert (column(data), days(data)[-1], warned) == ([1, 3, 8, 12], "2024-01-05", [])


def test_a_label_is_offered_and_not_a_count():
    with pytest.raises(zoo.InputError, match="They differ in 'sexe';") as caught:
        read("code_offered", columns={"deaths": "dc"})
    assert [key for key, _, _ in advice(str(caught.value))] == ["where", "by"]
