"""`zoo fit delay` and `zoo fit severity`."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.case_by_case import dates
from zoo.cli.main import main


@pytest.fixture
def pairs(tmp_path):
    rng = np.random.default_rng(1)
    ill = rng.uniform(0, 40, 200)
    table = pd.DataFrame({"<b>ill": dates(ill), "died": dates(ill + rng.gamma(4, 2.5, 200))})
    table.to_csv(path := tmp_path / "pairs.csv", index=False)
    return ["fit", "delay", str(path), "--set", "first=<b>ill", "--set", "second=died"]


def test_a_delay_from_pairs_goes_on_to_a_fatality(pairs, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = tmp_path / "delay", tmp_path / "severity"
    assert main([*pairs, "--seed", "1", "--out", str(first)]) == 0
    mean = zoo.load(first / "fit.nc").summary().loc["mean", "q50"]
    assert capsys.readouterr().out.startswith(f"Mean delay: {mean:.3g} days (90% interval")
    page = (first / "report.html").read_text()
    assert "<b>" not in page and "No known_on was given" in page
    assert str(tmp_path) not in page
    exec(html.unescape(re.search(r"<pre>(.*)</pre>", page, re.DOTALL)[1]), names := {})
    assert names["fit"].summary().loc["mean", "q50"] == mean

    words = ["fit", "severity", "ebola_kikwit_1995", "--set", f"delay={first / 'fit.nc'}"]
    assert main([*words, "--seed", "1", "--out", str(second)]) == 0
    summary = pd.read_csv(second / "summary.csv", index_col=0)
    assert f"Fatality: {100 * summary.loc['fatality', 'q50']:.3g}% (" in capsys.readouterr().out
    assert "delay_mean" in summary.index
    assert "Deaths over cases" in (second / "report.html").read_text()


@pytest.mark.parametrize("flag", ["--horizon", "--end", "--where"])
def test_a_flag_that_would_do_nothing_is_refused(pairs, flag, tmp_path, capsys):
    assert main([*pairs, flag, "3", "--out", str(tmp_path / "out")]) != 0
    assert f"leave out {flag}" in capsys.readouterr().err
