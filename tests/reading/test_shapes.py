"""Places, wide tables and line lists."""

import pandas as pd
import pytest

import zoo
from tests.reading.samples import column, days
from zoo import InputError, ZooWarning

PLACES = """date,region,new_cases
2020-03-02,North,4
2020-03-01,North,1
2020-03-01,South,10
2020-03-02,South,20
"""
WIDE = "Place,Lat,3/12/20,3/13/20,3/14/20\nNorth,1.5,1,3,6\nSouth,2.5,0,10,30\n"
PEOPLE = """id,age,onset,died
1,30,2020-03-04,
2,41,2020-03-01,2020-03-05
3,52,,
4,63,2020-03-04,2020-03-05
"""


def test_a_date_that_comes_twice(read):
    with pytest.raises(InputError, match=r"2020-03-01, 2020-03-02.*'region'.*--sum-over region"):
        read(PLACES)
    with pytest.raises(InputError, match=r"2020-03-02, such as row 2, 6.*no other column"):
        read(PLACES + "2020-03-02,North,4\n", sum_over="region")


def test_picking_and_adding(read):
    assert column(read(PLACES, where={"REGION": "north"})) == [1, 4]
    assert column(read(PLACES, sum_over="region")) == [11, 24]
    more = PLACES + "2020-03-01,East,100\n"
    assert column(read(more, where={"region": ["North", "South"]}, sum_over="region")) == [11, 24]


def test_a_sum_with_a_part_missing(read):
    with pytest.warns(ZooWarning, match="left blank in 1 row.*2020-03-03"):
        assert column(read(PLACES + "2020-03-03,North,5\n", sum_over="region")) == [11, 24, None]
    with pytest.warns(ZooWarning, match="count as zero until their first row"):
        assert column(read(PLACES + "2020-03-02,East,5\n", sum_over="region")) == [11, 29]


def test_a_total_among_the_parts(read):
    with pytest.warns(ZooWarning, match="'Total' are left out"):
        data = read(PLACES + "2020-03-01,Total,11\n2020-03-02,Total,24\n", sum_over="region")
    assert column(data) == [11, 24]
    with pytest.warns(ZooWarning, match="'Chile' has as many as all the other rows"):
        read(PLACES + "2020-03-01,Chile,11\n2020-03-02,Chile,24\n", sum_over="region")


@pytest.mark.parametrize("wide", ["65+", "65 and older", ">=65", "aged 65 years or over"])
def test_a_band_of_ages_within_another_is_warned_of(read, wide):
    text = f"date,age,new_cases\n2020-03-01,0-64,9\n2020-03-01,{wide},5\n2020-03-01,80+,2\n"
    with pytest.warns(ZooWarning, match=r"'80\+' lies within a wider band"):
        read(text, sum_over="age")


def test_a_list_of_onsets_under_a_title(read):
    assert column(read("Cases so far\nOnset\n2020-03-01\n2020-03-03\n")) == [1, 0, 1]


def test_wide_table(read):
    data = read("Cases by place\n" + WIDE, sum_over="Place", cumulative=True)
    assert (days(data)[0], column(data)) == ("2020-03-12", [1, 12, 23])
    with pytest.raises(InputError, match="--where Place=North"):
        read(WIDE)
    with pytest.raises(InputError, match="'3/33/20' among its dates"):
        read(WIDE.replace("3/13", "3/33"))


def test_wide_table_with_a_row_for_each_measure(read):
    text = WIDE.replace("North", "Deaths").replace("South", "Confirmed")
    data = read(text, cumulative=True)
    assert (column(data), column(data, "deaths")) == ([0, 10, 20], [1, 2, 3])
    assert column(read(text, columns={"I": "confirmed"}), "I") == [0, 10, 30]


def test_line_list_accounts_for_every_row(read):
    with pytest.warns(ZooWarning, match="Of 4 rows, 3 are counted as cases and 1 left out"):
        assert column(read(PEOPLE)) == [1, 0, 0, 2]
    with pytest.warns(ZooWarning, match="counted as cases"):
        data = read(PEOPLE, columns={"cases": "onset", "deaths": "died"})
    assert (column(data), column(data, "deaths")) == ([1, 0, 0, 2, 0], [0, 0, 0, 0, 2])


@pytest.mark.parametrize("row", ["Ann,,\n", "Ann,unknown,Ward B\n", "Ann,,Total\n"])
def test_people_with_no_date_are_reported_at_either_end_of_a_list(read, row):
    body = "Bo,2020-03-01,Ward A\nCy,2020-03-02,Ward A\n"
    for text in (row + body + "Di,2020-03-02,Ward A\n" * 3, body + row):
        with pytest.warns(ZooWarning, match="1 left out"):
            read("name,onset,ward\n" + text)


def test_line_list_by_week_blanks_partial_weeks():
    onsets = pd.DataFrame({"onset": pd.date_range("2020-03-04", "2020-03-21")})
    with pytest.warns(ZooWarning, match=r"ending 2020-03-07, so that row \(4 cases\)"):
        data = zoo.read(onsets, population=100, period=7, week_ends="saturday")
    assert days(data) == ["2020-03-07", "2020-03-14", "2020-03-21"]
    assert (column(data), data.period) == ([None, 7, 7], 7)


def test_line_list_of_numbered_days(read):
    data = read("case,day\n1,2\n2,4\n3,4\n", line_list=True)
    assert data.frame["cases"].to_dict() == {2: 1, 3: 0, 4: 2}


def test_a_mistyped_year_in_a_line_list(read):
    with pytest.warns(ZooWarning, match="mistyped year"):
        read("onset\n2020-03-01\n2020-03-02\n2002-03-03\n")


@pytest.mark.parametrize("heading", ["ill", "n", "age 0-4", "per day", "case total"])
def test_counts_are_not_taken_for_a_line_list(read, heading):
    text = f"onset,sex,{heading}\n2020-03-01,F,3\n2020-03-01,M,5\n2020-03-02,F,8\n"
    with pytest.raises(InputError, match=r"--column|--where"):
        read(text)
