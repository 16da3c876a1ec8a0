import html
import re

import pandas as pd
import pytest

from tests.school import warned
from zoo.cli.main import main

WORDS = [
    *["backtest", "ode,kalman", "influenza_boarding_school_1978", "--set=initial.I=1"],
    *["--draws=100", "--tune=100", "--chains=2", "--workers=1", "--origins=2", "--horizon=2"],
]


def test_several_models_are_scored_beside_their_ensemble(tmp_path, capsys, monkeypatch):
    assert main([*WORDS, f"--out={tmp_path}"]) == 0
    first = capsys.readouterr()
    assert "The ensemble's forecasts of I were" in first.out
    every = pd.read_csv(tmp_path / "models.csv")
    assert every["model"].tolist() == ["ode"] * 4 + ["kalman"] * 4 + ["ensemble"] * 4
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Scores by model" in page

    # The report's code, which uses zoo.ensemble, gives the same scores.
    code = html.unescape(re.search(r"<pre>(.*)</pre>", page, re.DOTALL)[1])
    warned(exec, code.replace("seed=1", "seed=1, workers=1"), scope := {})
    for written in (pd.read_csv(tmp_path / "scores.csv"), every[8:]):
        assert written["crps"].tolist() == pytest.approx(scope["table"]["crps"].tolist())

    capsys.readouterr()
    monkeypatch.setattr("zoo.results.fitting.sample", pytest.fail)
    assert main([*WORDS, f"--out={tmp_path}"]) == 0
    assert capsys.readouterr().out == first.out


def test_a_refusal_names_its_model(tmp_path, capsys):
    assert main([*WORDS, "--set=noise=loud", f"--out={tmp_path}"]) == 2
    assert re.search("ode: .*loud", capsys.readouterr().err)
