"""`zoo compare` with no model named, and `zoo sequential`."""

import html
import re

import pandas as pd
import pytest

from tests.evaluation.comparison.cases import kikwit
from tests.school import warned
from zoo.cli.main import main

SCHOOL = "influenza_boarding_school_1978"
SHORT = ["--draws=200", "--chains=2", "--workers=1"]


def page_and_code(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return page, html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1])


def test_every_model_is_tried_and_the_report_leads_with_agreement(tmp_path, capsys):
    words = ["compare", SCHOOL, "--only=ode,markov_counts", "--set=initial.I=1", *SHORT]
    assert main([*words, f"--out={tmp_path}"]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("What the models agree on:")
    assert "Left out markov_counts (unsuited): This model needs columns S and I" in printed
    page, code = page_and_code(tmp_path)
    headings = re.findall("<h2>(.*)</h2>", page)
    assert headings[:2] == ["What the models agree on", "Where they differ"]
    assert "What was left out, and why" in headings
    tried = pd.read_csv(tmp_path / "models.csv", index_col="model")["status"].to_dict()
    assert tried == {"ode": "fitted", "ode:SEIR": "fitted", "markov_counts": "unsuited"}

    # The report's Python finds the command's fits, and gives its table.
    saved = {x: x.stat().st_mtime_ns for x in (tmp_path / "fits").iterdir()}
    names = {}
    warned(exec, code.replace("seed=1)", f"seed=1, out={str(tmp_path / 'fits')!r})", 1), names)
    assert len(saved) == 2 and saved == {x: x.stat().st_mtime_ns for x in saved}
    written = pd.read_csv(tmp_path / "agreement.csv", index_col="model").loc[:, :"final_size_q95"]
    pd.testing.assert_frame_equal(written, names["table"][written.columns], check_index_type=False)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--only=markov_counts"], "No model suits"),
        (["--only=ode", "--quantities=R0,bta"], "did you mean 'beta'"),
        (["--only=ode", "--until=soon"], "soon"),
        (["--minutes=-1"], "minutes must be"),
        (["--workers=0"], "workers must be"),
        (["--score-column=cases"], "Unknown column"),
        (["--first-rows=3"], "Give --model"),
        (["--model=ode", "--model=kalman", "--minutes=3"], "--minutes is for trying every model"),
    ],
)
def test_bad_input_is_refused_before_any_sampling(words, message, tmp_path, capsys):
    assert main(["compare", SCHOOL, *words, f"--out={tmp_path / 'out'}"]) == 2
    said = capsys.readouterr().err
    assert message in said and "Fitting" not in said
    assert not (tmp_path / "out").exists()


def test_sequential_writes_what_its_python_gives_and_resumes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    kikwit().frame.to_csv("kikwit.csv")
    words = ["sequential", "chain_poisson", "kikwit.csv", "--population=300", *SHORT]
    words += ["--set=observe.cases=cases", "--set=observe.deaths=removals"]
    words += ["--cutoffs=1995-03-26,1995-04-25", "--quantities=R0,final_size", "--horizon=7"]
    assert main(words) == 0
    printed = capsys.readouterr().out
    page, code = page_and_code(tmp_path / "sequential")
    assert page.count('src="data:image/png') == 2
    names = {}
    warned(exec, code.replace("seed=1", "seed=1, workers=1"), names)
    assert repr(names["story"]) in printed
    written = pd.read_csv("sequential/estimates.csv")
    assert written["R0"].tolist() == pytest.approx(names["story"].table["R0"].tolist())
    assert len(pd.read_csv("sequential/forecasts.csv")) == 2 * 2 * 7
    monkeypatch.setattr("zoo.results.fitting.sample", pytest.fail)
    assert main(words) == 0
    assert capsys.readouterr().out == printed
