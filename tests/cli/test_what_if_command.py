import html
import re

import pandas as pd
import pytest

import zoo
from zoo.cli.main import main
from zoo.cli.scenario_options import read_scenarios

SCHOOL = ["ode", "influenza_boarding_school_1978", "--set", "initial.I=1"]
SHORT = ["--draws=60", "--tune=100", "--chains=2", "--cores=1", "--seed=1"]
HALF = ["--scenario", "start 1978-01-26; scale beta=0.5"]


def repeated(folder):
    """The names that a report's Python leaves."""
    names, page = {}, (folder / "report.html").read_text()
    with pytest.warns(zoo.ZooWarning):  # these chains are short
        exec(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]), names)
    return names


def test_from_data_and_then_from_the_saved_fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["what-if", *SCHOOL, *HALF, *SHORT]) == 0
    folder = tmp_path / "what-if"
    files = {"averted.csv", "over_time.csv", "what_if.png", "report.html", "fit.nc"}
    assert {path.name for path in folder.iterdir()} == files | {".zoo-results.json"}
    table = pd.read_csv(folder / "averted.csv", index_col="outcome")
    assert f"{table.loc['infections', 'averted']:.0f} fewer" in capsys.readouterr().out
    assert "has not converged" in (folder / "report.html").read_text()
    pd.testing.assert_frame_equal(repeated(folder)["effect"].averted, table)

    named = [
        "--scenario=<b>$x^$: start 1978-01-26; scale beta=0.3 to 0.6",
        "--scenario==A1: start 1978-01-27; end 1978-01-30; scale beta=0.5",
        "--scenario==A1: start 1978-01-24; move S->R=10%",
    ]
    assert main(["what-if", "what-if/fit.nc", *named, "--until=1978-02-10"]) == 0
    assert (folder / "fit.nc").exists()
    assert "<b>" not in (folder / "report.html").read_text()
    effect, table = repeated(folder)["effect"], pd.read_csv(folder / "averted.csv")
    assert set(table["alternative"]) == {"<b>$x^$", "'=A1"}
    assert list(table["p_best"]) == pytest.approx(list(effect.averted["p_best"]))
    rows = pd.read_csv(folder / "over_time.csv").query("run == 'baseline' and series == 'S'")
    assert list(rows["mean"]) == pytest.approx(effect.baseline["S"].mean(("chain", "draw")).values)


def test_scenarios_are_split_into_keywords():
    text = "A: b: start row 3; end 9.5; scale beta = Beta(alpha=2, beta=3); shift x=-14;"
    expected = {"start": "row 3", "end": 9.5, "scale": {"beta": "Beta(alpha=2, beta=3)"}}
    assert read_scenarios([text]) == {"A: b": [expected | {"shift": {"x": -14}}]}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (SCHOOL, "Say what would be different"),
        (["ode", *HALF], "no data follow"),
        (["fit.nc", *HALF, "--end=3"], "goes inside --scenario"),
        (["fit.nc", "data.csv", *HALF], "has its own data"),
        (["absent.nc", *HALF], "absent.nc"),
        ([*SCHOOL, "--scenario=scale beta=0.5"], "has no start"),
        ([*SCHOOL, "--scenario=start 3; scal beta=1"], "did you mean 'scale'"),
        ([*SCHOOL, "--scenario=start 3; move S"], "S->R=30%"),
        ([*SCHOOL, "--scenario=start 3; set beta=1; set beta=2"], "twice"),
        ([*SCHOOL, *HALF, "--scenario=a: start 3"], "some don't"),
        ([*SCHOOL, "--scenario=start 3; scale betta=1"], "did you mean 'beta'"),
        ([*SCHOOL, "--scenario=start 3; scale beta=print(1)"], "Unknown distribution"),
        ([*SCHOOL, *HALF, "--rank-by=deaths"], "Unknown outcome"),
        ([*SCHOOL, *HALF, "--until=1978-01-23"], "before a scenario starts"),
        (["attack_rate", "smallpox_abakaliki_1967", "--scenario=start 0"], "only the final size"),
    ],
)
def test_bad_input_is_refused_before_sampling(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("zoo.cli.fit_steps.fit", None)
    assert main(["what-if", *words]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
