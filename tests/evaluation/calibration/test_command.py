import pandas as pd
import pytest

from tests.evaluation.calibration import by_hand, table
from tests.evaluation.calibration.cases import FLOWS, exact_cases, rows
from zoo.cli.main import main


def command(tmp_path, *more):
    file = tmp_path / "a&b.csv"
    rows(FLOWS, 200, 5, 15, 1).frame.rename_axis("day").to_csv(file)
    words = ["calibrate", "chain_poisson", str(file), "--population", "200", "--set", "initial.I=5"]
    words += ["--runs", "12", "--draws", "100", "--tune", "0", "--workers", "1"]
    return main([*words, "--no-cumulative", "--out", str(tmp_path / "out"), *more])


def test_report(tmp_path, capsys):
    priors = ["--prior", "beta=Gamma(16, 32)", "--prior", "gamma=Gamma(16, 80)"]
    assert command(tmp_path, *priors) == 0
    assert "Calibration passed: 12 of 12" in capsys.readouterr().out
    page = (tmp_path / "out" / "report.html").read_text()
    assert "a&amp;b" in page and "a&b" not in page and page.count("data:image/png") == 2
    ranks = pd.read_csv(tmp_path / "out" / "ranks.csv")
    assert len(ranks) == 12 * 4 and ranks["rank"].between(0, 1).all()


def test_vague_priors_are_refused_before_anything_is_written(tmp_path, capsys):
    assert command(tmp_path) == 2
    assert "--prior 'beta=Gamma(20, 50)'" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", [name for name, x in exact_cases().items() if x.data is None])
def test_a_replicate_that_is_simulated_by_hand_learns_from_its_data(name):
    case = exact_cases()[name]
    found = by_hand.calibrate(*case.factory(), runs=2, seed=1, workers=1, **case.options)
    assert found.runs["status"].eq("ranked").all()
    # If the fit were of other data, the truth's log-likelihood would be far from the draws'.
    ranks = found.ranks.xs("log-likelihood", level="quantity")
    assert (abs(ranks["truth"] - ranks["mean"]) < 5 * ranks["sd"]).all()


def test_the_table_picks_rows_and_does_not_repeat_them(tmp_path, capsys, monkeypatch):
    words = ["chain_poisson/g*", "--runs", "10", "--workers", "1", "--out", str(tmp_path)]
    assert table.main(words) == 0
    monkeypatch.setattr(table, "measure", None)
    assert table.main(words) == 0
    lines = [x for x in capsys.readouterr().out.splitlines() if x.startswith("| chain")]
    assert len(lines) == 2 and lines[0] == lines[1]
    assert lines[0].startswith("| chain_poisson | gibbs | 10 |")
