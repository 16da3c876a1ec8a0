"""The tables of studies, as people save and type them."""

import gzip

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo.reading import typed_table
from zoo.reading.study_table import StudyTable

SURVEY = pd.DataFrame({"age": [1.5, 2.25, 30], "positive": [310, 30, 1400], "tested": 2060})
PLAIN = "age,positive,tested\n1.5,310,2060\n2.25,30,2060\n30,1400,2060\n"
SAVED = {
    "windows": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "continental": b"age;positive;tested\n1,5;310;2 060\n2,25;30;2 060\n30;1.400;2 060\n",
    "thousands": PLAIN.replace("2060", '"2,060"').replace("1400", '"1,400"').encode(),
    "padded": PLAIN.replace(",", " , ").encode(),
    "titled": f"Rubella survey,,\n,,\n{PLAIN},,\nSource: invented,,\n".encode(),
    "joined": PLAIN.replace("\n30,", "\nage,positive,tested\n30,").encode(),
    "compressed": gzip.compress(PLAIN.encode()),
}


@pytest.fixture
def saved(tmp_path):
    def write(text):
        (tmp_path / "study.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / "study.csv"

    return write


def study(source, most=100):
    return StudyTable(source, "mine", "the column size", most, "Use models.other.")


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_file_gives_the_same_numbers(saved, form):
    assert zoo.read_table(saved(SAVED[form])).to_dict("list") == SURVEY.to_dict("list")


def test_so_does_a_parquet_file(tmp_path):
    SURVEY.to_parquet(tmp_path / "study.parquet")
    assert zoo.read_table(tmp_path / "study.parquet").to_dict("list") == SURVEY.to_dict("list")


@pytest.mark.parametrize(
    ("top", "heading"),
    [
        ("Clusters of cases\nsize", "size"),
        ("Clusters, by size\nSize", "Size"),
        ("Cases in each cluster\nExported 2024-03-01\n\nn", "n"),
        ("# cases in each cluster\nn", "n"),
        ("Clusters\nsize\n(people)", "size"),
        ("cluster size\npeople", "cluster size"),
        ("# cases", "# cases"),
    ],
)
def test_a_title_is_not_the_heading_of_a_lone_column(saved, top, heading):
    assert zoo.read_table(saved(f"{top}\n1\n2\n7\n1\n")).to_dict("list") == {heading: [1, 2, 7, 1]}


def test_a_dataframe_keeps_every_digit_and_an_index_with_a_name():
    frame = pd.DataFrame({"age": [1.125, 1 / 3, 1e-7], "size": [1, 2, 10**11]})
    assert zoo.read_table(frame.set_index("age")).to_dict("list") == frame.to_dict("list")


def test_a_number_with_two_readings_is_refused_until_the_mark_is_given(saved):
    file = saved("size;x\n1.000;a\n1000;b\n")
    with pytest.raises(zoo.InputError, match="two readings"):
        zoo.read_table(file)
    assert list(zoo.read_table(file, decimal=",")["size"]) == [1000, 1000]


def test_labels_stay_text(saved):
    found = zoo.read_table(saved("house,age,name,n\n1.1,1-4,José,1\n1.10,5-9,=A1,2\n"))
    assert found.to_numpy().tolist() == [["1.1", "1-4", "José", 1], ["1.10", "5-9", "=A1", 2]]


def test_one_column_of_dates_settles_the_order_of_another(saved):
    found = zoo.read_table(saved("onset,removal\n01/02/2020,13/02/2020\n03/02/2020,\n"))
    assert list(found["onset"]) == list(pd.to_datetime(["2020-02-01", "2020-02-03"]))
    assert list(found["removal"].isna()) == [False, True]


def test_words_among_dates_are_blanks_with_a_warning_and_a_slip_is_refused(saved):
    days = "person,onset\na,2020-02-01\nb,2020-02-03\nc,{}\n"
    with pytest.warns(zoo.ZooWarning, match="'never ill' is read as no date"):
        assert zoo.read_table(saved(days.format("never ill")))["onset"].isna().sum() == 1
    with pytest.raises(zoo.InputError, match="2020-02-31"):
        zoo.read_table(saved(days.format("2020-02-31")))


def test_a_chosen_heading_takes_the_place_of_the_usual_one(saved):
    found = zoo.read_table(saved("Size,cases\n9,1\n8,2\n"), columns={"size": "cases"})
    assert found.to_dict("list") == {"size": [1, 2]}
    with pytest.raises(zoo.InputError, match="several headings"):
        zoo.read_table(SURVEY, columns={"size": ["age", "tested"]})


def test_an_error_names_the_files_row_even_after_rows_are_picked(saved):
    file = saved("Clusters,\ntown,size\nA,1\nB,2\n\nB,2.5\nB,-1\n")
    picked = zoo.read_table(file, where={"town": "B"})
    for source in (file, picked, picked[1:]):
        with pytest.raises(zoo.InputError, match=r"row 6 of .*study.csv, size is 2.5.* row 7\."):
            study(source).counts("size")


@pytest.mark.parametrize("cell", ["about 3", "#DIV/0!", "inf", "30%", "5+", "n/a", "1e400"])
def test_a_cell_that_is_no_count_is_refused(saved, cell):
    with pytest.raises(zoo.InputError, match=r"row 3 of .*, size is|'size' .* in row 3"):
        study(saved(f"id,size\na,1\nb,{cell}\nc,2\n")).counts("size")


def test_headings_and_answers_may_be_typed_in_any_case(saved):
    table = study(saved("Index Cases,FINISHED\n1,Yes\n2, n\n1,TRUE\n3,\n"))
    assert list(table.counts("index_cases")) == [1, 2, 1, 3]
    np.testing.assert_equal(table.answers("finished"), [1, 0, 1, np.nan])
    with pytest.raises(zoo.InputError, match="--column size=HEADING"):
        table.column("size")


@pytest.mark.parametrize(
    ("rows", "total"),
    [
        ("A,1 B,3 C,1 Total,5", 5),
        ("A,1 B,3 Subtotal,4 C,1 D,2 Subtotal,3", 4),
        ("A,1 B,2 " * 6 + ",18", 14),
        ("some,1 none,3 all,2 some,1", None),
        ("some,2 all,2 some,1", None),
        ("A,1 B,2 C,3", None),
    ],
)
def test_a_row_of_totals_is_not_taken_for_a_unit(saved, rows, total):
    file = saved("\n".join(["label,size", *rows.split()]))
    if total is None:
        assert len(study(file)) == len(rows.split())
    else:
        with pytest.raises(zoo.InputError, match=f"row {total} .*Leave totals out"):
            study(file)


def test_a_long_table_is_refused_with_the_remedy(saved, monkeypatch):
    for source in (SURVEY, saved(PLAIN)):
        with pytest.raises(zoo.InputError, match=r"3 rows.*at most 2\. Use models.other"):
            study(source, most=2)
    monkeypatch.setattr(typed_table, "MAX_ROWS", 2)
    with pytest.raises(zoo.InputError, match=r"at most 2\..*models.renewal"):
        zoo.read_table(SURVEY)
    assert len(zoo.read_table(SURVEY, where={"positive": 30})) == 1
