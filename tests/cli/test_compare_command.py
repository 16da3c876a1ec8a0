import contextlib
import html
import io
import re
import shutil

import pandas as pd
import pytest

import zoo
from tests.evaluation.comparison.cases import chain_evidence, kikwit
from zoo.cli.main import main

SCHOOL = "influenza_boarding_school_1978"
HOSTILE = "<b>far</b>"
SHARED = ["--set", "observe.cases=cases", "--set", "observe.deaths=removals"]
SHARED += ["--prior", "beta=Gamma(2, 15)", "--prior", "gamma=Gamma(2, 15)"]
MODELS = ["--model", "chain_poisson", "--model"]
MODELS += [f"+{HOSTILE}=chain_poisson --prior 'beta=Gamma(8, 20)' --prior 'gamma=Gamma(8, 20)'"]
SAMPLING = ["--draws", "400", "--tune", "0", "--cores", "1", "--seed", "3"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare")
    kikwit().frame.to_csv(folder / "kikwit.csv")
    data = [str(folder / "kikwit.csv"), "--population", "300"]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["compare", *data, *MODELS, *SHARED, *SAMPLING, "--out", str(folder)]) == 0
    return folder, printed.getvalue()


def test_a_model_s_own_options_override_the_shared_ones(finished):
    folder, printed = finished
    table = pd.read_csv(folder / "comparison.csv", index_col="model")
    exact = [chain_evidence(kikwit(), *prior)[-1] for prior in ((2, 15), (8, 20))]
    assert table["score"].tolist() == pytest.approx(exact)
    assert "The score is the log evidence" in printed
    assert "chain_poisson ranks first, clearly ahead" in printed
    assert (folder / "comparison.png").read_bytes().startswith(b"\x89PNG")


def test_names_stay_text(finished):
    folder, _ = finished
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert HOSTILE not in page
    assert html.escape(HOSTILE) in page
    assert page.count('src="data:image/png') == page.count("src=") == 4
    assert f"\n'+{HOSTILE}," in (folder / "comparison.csv").read_text()


def test_the_report_s_code_gives_the_same_table(finished, monkeypatch):
    folder, _ = finished
    monkeypatch.chdir(folder)  # as the code says, since a report holds no absolute path
    page = (folder / "report.html").read_text(encoding="utf-8")
    names = {}
    with pytest.warns(zoo.ZooWarning) as caught:  # a constant rate misses Kikwit's deaths
        exec(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]), names)
    problems = [problem for fit in names["fits"].values() for problem in fit.problems]
    assert [str(warning.message) for warning in caught] == problems
    written = pd.read_csv(folder / "comparison.csv")
    assert names["table"]["score"].tolist() == pytest.approx(written["score"].tolist())


def test_saved_fits_are_compared_by_another_method(finished, tmp_path, capsys):
    saved = sorted(map(str, finished[0].glob("fit_*.nc")))
    options = ["--method", "lfo", "--first-rows", "40", "--cores", "1", "--seed", "1"]
    assert main(["compare", *saved, *options, "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "comparison.csv", index_col="model")
    running = chain_evidence(kikwit(), 2, 15)
    score, error = table.loc[saved[0], ["score", "mcse"]]
    assert score == pytest.approx(running[-1] - running[39], abs=4 * error)
    assert "these data don't set it apart" in capsys.readouterr().out


def test_comparing_saved_fits_removes_no_fit(finished, tmp_path):
    out = shutil.copytree(finished[0], tmp_path / "out")
    saved = sorted(finished[0].glob("fit_*.nc"))
    stopped = out / ".zoo-unfinished" / "compare"
    stopped.mkdir(parents=True)
    shutil.copy(saved[0], stopped)
    assert main(["compare", *map(str, saved), "--seed", "1", "--out", str(out)]) == 0
    assert set(pd.read_csv(out / "comparison.csv")["model"]) == set(map(str, saved))
    assert all((out / fit.name).read_bytes() == fit.read_bytes() for fit in saved)
    assert (stopped / saved[0].name).exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--model", "ode"], "two or more times"),
        (["--model", "ode", "--model", "ode"], "Two models are called 'ode'"),
        (["--model", "ode", "--model", "kalmann"], "did you mean 'kalman'"),
        (["--model", "ode", "--model", "ode:SIER"], "Unknown compartment structure"),
        (["--model", "ode", "--model", "ode SEIR"], "Write it like"),
        (["--model", "ode", "--model", "ode --draws 5"], "In --model, unrecognized"),
        (["--model", "ode", "--model", "ode --prior 'beta=1"], "unclosed quote"),
        (["--model", "ode", "--model", "b=ode --prior alpha=1"], "'b': Unknown parameter"),
        (["--model", "ode", "--model", "kalman", "--method", "loo"], "'kalman': Each row"),
        (["--model", "ode", "--model", "ode --set initial=first_row"], "same data"),
        (["--model", "ode", "--model", "kalman", "--method", "bic"], "Unknown method"),
        (["fit.nc"], "two or more saved fits"),
    ],
)
def test_bad_input_is_refused_before_any_sampling(words, message, tmp_path, capsys):
    assert main(["compare", SCHOOL, *words, "--out", str(tmp_path / "out")]) == 2
    said = capsys.readouterr().err
    assert message in said
    assert "Fitting" not in said
    assert not (tmp_path / "out").exists()


def test_saved_fits_take_no_options_for_fitting(capsys):
    assert main(["compare", "a.nc", "b.nc", "--draws", "10"]) == 2
    assert "leave out --draws" in capsys.readouterr().err


def test_problems_by_kind_and_another_winner_reach_the_screen_and_the_page(tmp_path, capsys):
    models = ["ode:SIR", "ode:SEIR", "tight=ode --set noise=poisson"]
    words = [word for model in models for word in ("--model", model)]
    words += ["--set", "initial.I=1", "--cores", "1", "--seed", "1", "--out", str(tmp_path)]
    assert main(["compare", SCHOOL, *words]) == 0
    printed = capsys.readouterr().out
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    for text in (printed, page):
        assert "ode:SIR ranks first, but the leave-one-out log score prefers ode:SEIR." in text
        assert "The winner depends on the method" in text
    # Poisson noise is too tight for these counts. Each problem that follows keeps its own kind.
    with pytest.warns(zoo.ZooWarning):
        problems = zoo.load(tmp_path / "fit_3_tight.nc").problems
    tight = pd.read_csv(tmp_path / "comparison.csv", index_col="model").loc["tight"]
    assert problems
    assert pd.isna(tight["problems"])
    for problem in problems:
        assert problem in tight[problem.kind]
        assert f"Problem with tight ({problem.kind}): {tight[problem.kind]}" in printed
        assert re.search(f"<th>tight</th>.*<td>[^<]*{problem.kind}[^<]*</td></tr>", page)
        assert f"<strong>{problem.kind.capitalize()}:</strong> {problem}" in page
