import html
import re
import subprocess
import sys

import pandas as pd
import pytest

import zoo
from zoo.cli.main import main
from zoo.files import write_csv

KIKWIT = ["fit", "seird_intervention", "ebola_kikwit_1995", "--set", "intervention=1995-05-10"]
SCHOOL = ["fit", "ode", "influenza_boarding_school_1978"]


def test_the_main_job(tmp_path, capsys):
    assert main([*KIKWIT, "--seed", "1", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    assert "No problems found." in printed.out
    assert printed.err == ""
    plots = {f"{name}.png" for name in ("fit", "forecast", "final_size", "rt", "residuals")}
    tables = {"summary.csv", "forecast.csv", "fit.nc", "report.html"}
    assert {path.name for path in tmp_path.iterdir()} == plots | tables
    summary = pd.read_csv(tmp_path / "summary.csv", index_col="parameter")
    pd.testing.assert_frame_equal(summary, zoo.load(tmp_path / "fit.nc").summary())
    forecast = pd.read_csv(tmp_path / "forecast.csv")
    assert forecast["column"].value_counts().to_dict() == {"cases": 28, "deaths": 28}

    page = (tmp_path / "report.html").read_text()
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
    out = tmp_path / "out"
    out.mkdir()
    (out / "final_size.png").write_text("from an earlier fit")
    assert main(["fit", "ode", str(path), *options, "--seed", "1", "--out", str(out)]) == 0
    printed = capsys.readouterr().out
    assert "Problem:" in printed
    assert "Left out: Births or lost immunity" in printed
    assert not (out / "final_size.png").exists()
    page = (out / "report.html").read_text()
    assert "has not converged" in page
    assert "Gamma(alpha=2, beta=4)" in page
    assert "&lt;script&gt;" in page
    assert "<script>" not in page
    assert "<b>" not in page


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
        ([*SCHOOL, "--sampler", "gibbs"], "can't be sampled"),
        ([*KIKWIT[:-1], "intervention=10/05/1995"], "not a date"),
    ],
)
def test_bad_input_gets_one_line_and_overwrites_nothing(words, message, tmp_path, capsys):
    (tmp_path / "summary.csv").write_text("earlier")
    assert main([*words, "--out", str(tmp_path)]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert printed.err.count("\n") == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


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
