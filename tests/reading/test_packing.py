"""Compressed files and Parquet."""

import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest

import zoo
from tests.reading.samples import column, daily
from zoo.reading import limits

COUNTS = [5, 9, 4, 7]
TEXT = daily(*COUNTS).encode()
FRAME = pd.read_csv(io.BytesIO(TEXT), parse_dates=["date"])


def zipped(files):
    with zipfile.ZipFile(raw := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return raw.getvalue()


def workbook(frame):
    frame.to_excel(raw := io.BytesIO(), index=False)
    return raw.getvalue()


PACKINGS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda raw: zipped({"README.txt": "About", "a/t.csv": raw, "__MACOSX/a/._t.csv": "x"}),
}
FORMS = {name: pack(TEXT) for name, pack in PACKINGS.items()} | {
    "Parquet": FRAME.assign(place="Avon").to_parquet(),
    "Parquet with an index": FRAME.set_index("date").to_parquet(),
    "Parquet with dates": FRAME.assign(date=FRAME["date"].dt.date).to_parquet(),
    "a workbook in a zip": zipped({"t.xlsx": workbook(FRAME)}),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_table_is_read_and_half_a_file_is_refused(read, form):
    assert read(FORMS[form]).frame.equals(read(TEXT).frame)
    with pytest.raises(zoo.InputError, match=r"data\.csv is .*cut short"):
        read(FORMS[form][: len(FORMS[form]) // 2])


def test_one_of_several_files_in_an_archive(read):
    archive = zipped({"small.csv": daily(3, 1), "large.csv": TEXT})
    with pytest.raises(zoo.InputError, match=r"--sheet large\.csv"):
        read(archive)
    assert column(read(archive, sheet="large.csv")) == COUNTS


@pytest.mark.parametrize("packing", PACKINGS)
def test_the_limit_is_on_what_a_file_unpacks_to(read, packing, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    with pytest.raises(zoo.InputError, match="unpacked, is over the limit"):
        read(PACKINGS[packing](TEXT * 1000))


def test_workbooks_and_parquet_have_the_same_limits(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    for raw in (FRAME.to_parquet(), workbook(FRAME)):
        with pytest.raises(zoo.InputError, match="the limit is 3 rows"):
            read(raw)
