"""One table, saved in the ways that people and programs save it."""

import datetime
import io

import pandas as pd
import pytest

import zoo
from tests.reading.samples import column, daily, days
from zoo.reading import limits

DAYS = pd.date_range("2020-03-11", periods=5)
CASES = [3, 1298, None, 420, 7]
PLAIN = "date,place,cases\n" + "".join(
    f"{day:%Y-%m-%d},São Tomé,{count or ''}\n" for day, count in zip(DAYS, CASES, strict=True)
)
HEADER, BODY = PLAIN.split("\n", 1)
FORMS = {
    "plain": PLAIN,
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    **{repr(mark): PLAIN.replace(",", mark) for mark in (";", "\t", "|", ", ")},
    **{repr(end): PLAIN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n", "\n  \n")},
    "title": f"Cases by date, 2020\n\n{PLAIN}",
    "export details": f"Source,Ministry\nExported,2021-01-31\nRows,5\n\n{PLAIN}",
    "groups": f"When,Where,Counts\n{PLAIN}",
    "units": f"{HEADER}\nyyyy-mm-dd,,people\n{BODY}",
    "total": f"{PLAIN}Total,São Tomé,1728\n",
    "remarks": f"{PLAIN},,\nSource: the ministry\n",
    "repeated headings": PLAIN.replace("2020-03-13", f"{HEADER}\n2020-03-13"),
    "capitals": f"DATE ,Place ,CASES \n{BODY}",
    "separator line": "sep=;\n" + PLAIN.replace(",", ";"),
    "thousands comma": PLAIN.replace("1298", '"1,298"'),
    "thousands point": PLAIN.replace(",", ";").replace("1298", "1.298"),
    "thousands space": PLAIN.replace("1298", "1\u202f298"),
    "decimal comma": PLAIN.replace(",", ";").replace("1298", "1.298,0"),
    "exponent": PLAIN.replace("1298", "1.298E+03"),
    "full width": PLAIN.replace("420", "４２０"),
    "blank word": PLAIN.replace(",\n", ",N/A\n"),
    "decomposed accents": PLAIN.replace("é", "e\u0301"),
    "newest first": "\n".join([HEADER, *BODY.splitlines()[::-1]]),
}


def assert_is_the_table(data):
    assert data.frame.index.equals(DAYS)
    assert column(data) == CASES


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms(read, form):
    assert_is_the_table(read(FORMS[form], where={"place": "São Tomé"}))


@pytest.mark.parametrize(
    "spelling",
    ["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d %B %Y", '"%b %d, %Y"',
     "%d-%b-%y", "%d%b%Y", "%a %dth %b %Y", "%Y-%m-%dT23:30:00-05:00", "%m/%d/%Y 1:00 PM",
     "%y-%m-%d", "%d de marzo de %Y", "%Y年%m月%d日"],
)  # fmt: skip
def test_spellings_of_dates(read, spelling):
    text = PLAIN
    for day in DAYS.date:
        text = text.replace(day.isoformat(), day.strftime(spelling))
    assert_is_the_table(read(text))


def test_spreadsheet_serial_numbers(read):
    assert days(read("date,new cases\n43901,1\n43902,2\n")) == ["2020-03-11", "2020-03-12"]


def test_spaces_as_separators(read):
    assert column(read("day  I\n1   3\n2  18\n"), "I") == [3, 18]


def test_data_frames_and_open_files():
    frame = pd.DataFrame({"cases": CASES}, DAYS)
    zoned = frame.tz_localize(datetime.timezone(datetime.timedelta(hours=9)))
    for source in (frame, zoned, frame.to_period(), frame.reset_index(), io.StringIO(PLAIN)):
        assert_is_the_table(zoo.read(source, population=10_000))
    assert list(frame.columns) == ["cases"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("date,cases\n", "no rows of data"),
        (BODY, "no row of headings"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        (b"PK\x03\x04 broken", "not a workbook"),
        (PLAIN.replace("1298", "1,298"), "Row 3 .* more cells"),
        (PLAIN.replace("420", '"420'), "quotation mark in row 5"),
        (PLAIN.replace("12,S", '12,"S').replace("é,420", 'é",420'), "quotation mark in row 3"),
        (PLAIN.replace("420", "about 420"), "'cases' .* 'about 420' in row 5"),
        (PLAIN.replace("420", "inf"), "'inf' in row 5"),
        (PLAIN.replace("420", "<5"), "'<5' in row 5"),
        (PLAIN.replace("03-14", "02-30"), "'2020-02-30' in row 5"),
        (PLAIN.replace("1298", "1.298"), "two readings.*--decimal"),
        (PLAIN.replace("cases", "beds"), "which column.*--column cases=beds"),
        ("date,cases,cases\n2020-03-01,1,2\n", "which column"),
        ("a,cases\nx,1\ny,2\n", "No column .* time"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(zoo.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"cases": "casse"}}, "did you mean 'cases'"),
        ({"columns": ["cases"]}, "Write it like"),
        ({"where": {"place": "Sao Tom"}}, "did you mean 'São Tomé'"),
        ({"corrections": "drop"}, "missing, redistribute"),
        ({"cumulative": "no"}, "True or False"),
        ({"cumulative": ["deaths"]}, "Unknown column 'deaths'"),
        ({"period": 7}, "can't cover a period of 7"),
        ({"encoding": "ascii"}, "--encoding"),
        ({"population": -5}, "population must be"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(zoo.InputError, match=message):
        read(PLAIN, **options)


def test_an_error_names_the_encoding_that_was_guessed(read):
    text = PLAIN.replace("São Tomé", "Москва").encode("koi8_r")  # which the detector never picks
    with pytest.raises(zoo.InputError, match=r"is read as \w+ text, which is a guess.*--encoding"):
        read(text, where={"place": "Москва"})
    assert_is_the_table(read(text, where={"place": "Москва"}, encoding="koi8_r"))


@pytest.mark.parametrize("heading", ["año", "€", "décès", "Fälle", "感染者数"])
def test_a_utf8_heading_is_found(read, heading):
    text = PLAIN.replace("São Tomé", "Kikwit").replace("cases", heading)
    assert_is_the_table(read(text, columns={"cases": heading}))


def test_missing_file(tmp_path):
    with pytest.raises(zoo.InputError, match=r"absent\.csv.*Check the path"):
        zoo.read(tmp_path / "absent.csv", population=10)


def test_limits(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 5)
    with pytest.raises(zoo.InputError, match="the limit is 5 rows"):
        read(daily(*range(9)))
    monkeypatch.setattr(limits, "MAX_BYTES", 10)
    with pytest.raises(zoo.InputError, match="over the limit"):
        read(PLAIN)
