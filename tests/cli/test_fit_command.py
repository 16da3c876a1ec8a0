import html
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.cli.stopped_runs import write
from zoo.cli.data_options import LoadedData
from zoo.cli.main import main
from zoo.cli.pages import script_opening
from zoo.files import write_csv

KIKWIT = ["fit", "seird_intervention", "ebola_kikwit_1995", "--set", "intervention=1995-05-10"]
SCHOOL = ["fit", "ode", "influenza_boarding_school_1978"]


def test_the_main_job(tmp_path, capsys):
    assert main([*KIKWIT, "--seed", "1", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    assert "No problems found." in printed.out
    assert printed.err == ""
    plots = {f"{name}.png" for name in ("fit", "forecast", "final_size", "rt", "residuals")}
    tables = {"summary.csv", "forecast.csv", "rt.csv", "fit.nc", "report.html"}
    assert {path.name for path in tmp_path.iterdir()} == plots | tables | {".zoo-results.json"}
    summary = pd.read_csv(tmp_path / "summary.csv", index_col="parameter")
    pd.testing.assert_frame_equal(summary, zoo.load(tmp_path / "fit.nc").summary())
    forecast = pd.read_csv(tmp_path / "forecast.csv")
    assert forecast["column"].value_counts().to_dict() == {"cases": 28, "deaths": 28}

    rt, draws = pd.read_csv(tmp_path / "rt.csv"), zoo.load(tmp_path / "fit.nc").rt()
    assert " ".join(rt) == "time mean q5 q25 q50 q75 q95 p_above_1"
    np.testing.assert_allclose(rt["q50"], draws.median(("chain", "draw")))
    np.testing.assert_allclose(rt["p_above_1"], (draws > 1).mean(("chain", "draw")))
    first, second, *_ = printed.out.splitlines()
    assert first.startswith(f"Rt on 1995-07-16: {rt['q50'].iloc[-1]:.3g} (90% interval")
    assert first.endswith("above 1 is under 1%.")
    assert second.startswith("R0 at time 0: 2.2")
    assert "Halving time on 1995-07-16: " in printed.out
    assert "reported cases by the end of the outbreak" in printed.out

    page = (tmp_path / "report.html").read_text()
    assert "<h1>Ebola Kikwit 1995</h1>" in page
    assert page.index("Rt on 1995-07-16") < page.index("R0")
    assert re.search(r"Infectious period</th><td>6\.\d+ days", page)
    order = ["sampler converged", "Estimates", "<img", "priors", "Khan et al.", "zoo.fit("]
    assert sorted(order, key=page.index) == order
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    repeated = {}
    exec(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]), repeated)
    pd.testing.assert_frame_equal(repeated["fit"].summary(), summary)


def test_a_users_file_and_text_stay_text(tmp_path, capsys):
    path = tmp_path / "<script>$x^$.csv"
    frame = zoo.datasets.load("influenza_boarding_school_1978").frame
    frame.rename(columns={"I": "<b>in bed"}).to_csv(path)
    options = ["--population", "763", "--column", "I=<b>in bed", "--compartments", "SIS"]
    options += ["--set", "initial.I=1", "--prior", "gamma=Gamma(2, 4)", "--draws", "100"]
    options += ["--title", "<b>The school"]
    out = tmp_path / "out"
    write(out, {"final_size.png": "from an earlier fit"}, "fit")
    assert main(["fit", "ode", str(path), *options, "--seed", "1", "--out", str(out)]) == 0
    printed = capsys.readouterr().out
    assert "Problem:" in printed
    assert "Left out: Births or lost immunity" in printed
    assert not (out / "final_size.png").exists()
    page = (out / "report.html").read_text()
    assert "has not converged" in page
    assert "Gamma(alpha=2, beta=4)" in page
    assert "<h1>&lt;b&gt;The school</h1>" in page
    assert printed.startswith("R0: ")
    assert str(tmp_path) not in page
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    assert "<b>" not in page


def test_the_report_of_a_curve_leads_with_the_present(tmp_path, capsys):
    path, out = tmp_path / "weeks.csv", tmp_path / "out"
    counts = [10, 19, 42, 77, 110, 96, 61, 33, 15, 8]
    weeks = pd.date_range("2024-01-07", periods=10, freq="7D", name="date")
    pd.DataFrame({"cases": counts}, weeks).to_csv(path)
    words = ["fit", "gp_transmission", str(path), "--population", "100000", "--prior", "gamma=0.2"]
    words += ["--draws", "100", "--tune", "200", "--chains", "2", "--cores", "1", "--seed", "1"]
    words += ["--until", "2024-04-01", "--final-size", "infections"]
    assert main([*words, "--out", str(out)]) == 0
    printed, page = capsys.readouterr().out, (out / "report.html").read_text()
    assert printed.startswith("Rt on 2024-03-10: 0.")
    assert pd.read_csv(out / "rt.csv")["time"].iloc[-1] == "2024-03-10"
    summary = page[page.index("<table") : page.index("</section>")]
    assert summary.index("Rt on 2024-03-10") < summary.index("R0 at time 0")
    for text in (printed, summary):
        assert "people infected before 2024-04-01" in text
    assert "cases per week" in page
    assert "from 2024-03-11 to 2024-04-07" in summary  # the days that four more weeks cover
    assert "Infectious period: 5 days." in printed  # fixed, and so in no table


@pytest.mark.parametrize(
    ("source", "shown"),
    [
        ("{here}/data/a.csv", "data/a.csv"),
        ("{far}/a.csv", "a.csv"),
        ("../a.csv", "../a.csv"),
        (
            {"cases": "{far}/x/a.csv", "deaths": "{far}/y/a.csv"},
            {"cases": "x/a.csv", "deaths": "y/a.csv"},
        ),
    ],
)
def test_a_report_never_says_where_its_files_are_kept(source, shown, tmp_path, monkeypatch):
    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    code = f"zoo.read({source!r}, population=9).between(1, 2)"
    code = code.replace("{here}", here.as_posix()).replace("{far}", (tmp_path / "far").as_posix())
    script = script_opening(LoadedData(None, "a", code), "")
    assert script.endswith(f"data = zoo.read({shown!r}, population=9).between(1, 2)\n")


def test_text_in_a_csv_is_never_a_formula(tmp_path):
    write_csv(pd.DataFrame({"=A1": [-1.5]}, pd.Index(["@SUM(1)"], name="name")), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().split() == ["name,'=A1", "'@SUM(1),-1.5"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fti"], "did you mean 'fit'"),
        (["fit", "ode"], "required: DATA"),
        (["fit", "seird", "ebola_kikwit_1995"], "did you mean 'seird_intervention'"),
        (["fit", "ode", "kikwit"], "did you mean 'ebola_kikwit_1995'"),
        ([*SCHOOL, "--compartments", "seir"], "did you mean 'SEIR'"),
        ([*SCHOOL, "--prior", "betta=1"], "did you mean 'beta'"),
        ([*SCHOOL, "--prior", "beta=exit()"], "Unknown distribution"),
        ([*SCHOOL, "--prior", "beta"], "NAME=VALUE"),
        ([*SCHOOL, "--set", "initial.X=1"], "Unknown compartment 'X'"),
        ([*SCHOOL, "--set", "nois=poisson"], "did you mean 'noise'"),
        ([*SCHOOL, "--set", "initial=first_row", "--set", "initial.I=1"], "two ways"),
        (
            [*SCHOOL, "--compartments", "A -> B: k * A", "--prior", "k=1", "--set", "initial.A=9"],
            "No column",
        ),
        ([*SCHOOL, "--horizon", "soon"], "horizon is 'soon'"),
        ([*SCHOOL, "--final-size", "reports"], "no reports to add up"),
        ([*SCHOOL, "--sampler", "gibbs"], "can't be sampled"),
        ([*KIKWIT[:-1], "intervention=10/05/1995"], "not a date"),
    ],
)
def test_bad_input_gets_one_line_and_overwrites_nothing(words, message, tmp_path, capsys):
    write(tmp_path, {"summary.csv": "earlier"}, "fit")
    before = {path: path.read_text() for path in tmp_path.iterdir()}
    assert main([*words, "--out", str(tmp_path)]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert printed.err.count("\n") == 1
    assert {path: path.read_text() for path in tmp_path.iterdir()} == before


def test_an_out_that_is_a_file_is_refused_before_fitting(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main([*SCHOOL, "--out", str(tmp_path / "file")]) == 2
    assert "not a folder" in capsys.readouterr().err


@pytest.mark.parametrize("word", ["list", "--help"])
def test_listing_and_help_import_nothing_heavy(word, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "zoo", word]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=True)
    assert ("seird_intervention" if word == "list" else "fit") in done.stdout
    assert not re.search(r"\| +(pymc|pytensor|numba|pandas|sympy)\n", done.stderr)
