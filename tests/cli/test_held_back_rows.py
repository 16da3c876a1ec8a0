import argparse

import pandas as pd
import pytest

import zoo
from tests.cli.test_what_if_command import SCHOOL, SHORT, repeated
from zoo.cli import data_options
from zoo.cli.main import main

IN_BED = zoo.datasets.load("influenza_boarding_school_1978").frame["I"]


def test_the_rows_after_end_are_set_beside_the_forecast(tmp_path, capsys):
    words = ["fit", *SCHOOL, *SHORT, "--end=1978-01-30", "--horizon=3", f"--out={tmp_path}"]
    assert main(words) == 0
    table, later = pd.read_csv(tmp_path / "forecast.csv"), IN_BED["1978-01-31":"1978-02-02"]
    assert list(table["held_back"]) == list(later)
    inside = table["held_back"].between(table["q5"], table["q95"]).sum()
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text()):
        assert "The rows from 1978-01-31 to 1978-02-02 were held back from the fit" in text
        assert f"holds {inside} of 3 values" in text
        assert f"held back have {later.iloc[-1]:.0f}." in text
    assert len(repeated(tmp_path)["data"]) == len(IN_BED[:"1978-01-30"])


def beyond_end(*words):
    parser = argparse.ArgumentParser()
    data_options.add_data_arguments(parser)
    arguments = parser.parse_args(words)
    return data_options.load_beyond_end(arguments, data_options.load_data(arguments))


@pytest.mark.parametrize("end", [[], ["--end=1978-02-04"]])
def test_nothing_is_held_back_without_later_rows(end):
    assert beyond_end("influenza_boarding_school_1978", *end) is None


@pytest.mark.parametrize("weeks", [[], ["--week-ends=wednesday"]])
def test_longer_rows_of_a_file_line_up_with_the_fitted_ones(weeks, tmp_path):
    days = pd.date_range("2021-01-01", periods=40, name="date")
    cases = pd.Series([3, 9, 4, 7, 5] * 8, days, name="cases")
    cases.to_csv(tmp_path / "cases.csv")
    words = [str(tmp_path / "cases.csv"), "--population=9000", "--bin=7", "--end=2021-01-20"]
    later = beyond_end(*words, *weeks).data.frame["cases"]["2021-01-21":]
    assert later.to_dict() == {x: cases[x - pd.Timedelta(days=6) : x].sum() for x in days[26::7]}
