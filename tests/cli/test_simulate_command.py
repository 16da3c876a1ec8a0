import pandas as pd
import pytest

import zoo
from zoo import models
from zoo.cli.main import main

RATES = ["--set", "beta=1.407", "--set", "gamma=0.6"]
START = ["--initial", "S=995", "--initial", "I=5"]
SIR = ["simulate", "SIR", *RATES, *START]


def test_the_summary_gives_the_last_state_and_the_totals(capsys):
    assert main([*SIR, "--until", "22"]) == 0
    rows = {line.split()[0]: line.split() for line in capsys.readouterr().out.splitlines() if line}
    assert [rows[name][-1] for name in ("S", "I", "R", "cases")] == [
        "129.5",
        "0.9416",
        "869.6",
        "865.5",
    ]


def test_the_files_hold_the_runs_of_the_library(tmp_path, capsys):
    out = tmp_path / "new" / "folder"
    options = ["--method", "gillespie", "--runs", "5", "--seed", "3", "--out", str(out)]
    assert main([*SIR, "--until", "0.35", "--every", "0.1", *options]) == 0
    assert "of 5 runs" in capsys.readouterr().out
    given = (
        models.SIR,
        {"beta": 1.407, "gamma": 0.6},
        {"S": 995, "I": 5},
        [0, 0.1, 0.2, 0.3, 0.35],
    )
    expected = zoo.simulate(*given, method="gillespie", runs=5, seed=3).to_dataframe()
    assert pd.read_csv(out / "runs.csv", index_col=["run", "time"]).equals(expected.astype("int64"))
    assert all((out / name).read_bytes()[1:4] == b"PNG" for name in ("runs.png", "flows.png"))


def test_flows_can_be_typed(capsys):
    flows = "S -> I: beta*S*I/N; I -> R: gamma*I"
    options = ["--until", "22", "--method", "euler", "--step", "0.5"]
    assert main(["simulate", flows, *RATES, *START, *options]) == 0
    printed = capsys.readouterr().out
    assert "108.9" in printed
    assert "S_to_I" in printed


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (SIR, "--until"),
        ([*SIR, "--until", "-1"], "--until must be a number above zero"),
        ([*SIR, "--until", "1e12"], "larger --every"),
        ([*SIR, "--until", "5", "--method", "rk5"], "did you mean 'rk4'"),
        ([*SIR, "--until", "5", "--initial", "R=few"], "R in initial must be one finite number"),
        (["simulate", "SIR", *START, "--until", "5"], "no value for beta, gamma"),
        (["simulate", "SRI", "--until", "5"], "Unknown compartment structure"),
    ],
)
def test_bad_input_exits_2_with_its_cause(words, message, capsys, tmp_path):
    assert main([*words, "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
