import warnings

import pandas as pd
import pytest

import zoo
from zoo import datasets, models
from zoo.cli.main import main

WEEK = datasets.load("covid_vietnam_2020").between("2020-03-26", "2020-03-31")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    model = models.chain_poisson(WEEK, initial={"I": 124, "R": 17})
    with warnings.catch_warnings(action="ignore", category=zoo.ZooWarning):
        fit = zoo.fit(model, seed=1, cores=1, progress=False)
    fit.save((folder := tmp_path_factory.mktemp("results")) / "fit.nc")
    return fit, folder


def test_tables_plots_and_a_report(saved, tmp_path, capsys):
    (fit, folder), name = saved, "@<i>long</i>"
    near, far = f"{name}: gamma=Gamma(5, 100)", "far: gamma=Gamma(1000, 1e4); beta=Gamma(1, 1)"
    words = ["sensitivity", str(folder), "--out", str(tmp_path)]
    assert main([*words, "--alternative", near, "--alternative", far, "--cores=1"]) == 0
    table = pd.read_csv(tmp_path / "sensitivity.csv", index_col=0)
    pd.testing.assert_frame_equal(table, fit.sensitivity().table, check_dtype=False)
    methods = pd.read_csv(tmp_path / "methods.csv", index_col=0)["method"]
    assert dict(methods) == {f"'{name}": "reweighted", "far": "refitted"}
    # The prior is conjugate, and the fit's own is all but flat.
    others = pd.read_csv(tmp_path / "alternatives.csv", index_col=[0, 1])["mean"]["gamma"]
    removals = WEEK.frame["removals"].sum()
    exposure = removals / others["as fitted"]
    assert others["far"] == pytest.approx((1000 + removals) / (1e4 + exposure), rel=0.005)
    page = (tmp_path / "report.html").read_text()
    assert "<i>" not in page
    assert "It was refitted" in page
    assert str(folder) not in page
    assert "refitted" in capsys.readouterr().out

    assert main(words) == 0
    assert (tmp_path / "sensitivity.png").exists()
    assert not (tmp_path / "alternatives.csv").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--alternative", "gamma=0.1"], "Give a name and then its priors"),
        (["--alternative", "a: gama=0.1"], "did you mean 'gamma'"),
        (["--alternative", "a: gamma=0.1", "--alternative", "a: gamma=0.2"], "Rename one"),
        (["--alternative", "a:"], "a map of priors"),
        (["--draws", "10"], "leave out --draws"),
        (["--step-option", "sweeps=1"], "leave out --step-option."),
        (["--quantity", "r0"], "did you mean 'R0'"),
    ],
)
def test_bad_input_leaves_nothing(saved, options, words, tmp_path, capsys):
    assert main(["sensitivity", str(saved[1]), *options, "--out", str(tmp_path / "out")]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
