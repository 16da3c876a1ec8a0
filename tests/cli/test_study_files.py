"""A study's table, given to a command that needs counts over time."""

import shlex

import pytest

from zoo.cli.main import main

HOMES = "size,infected,households\n2,0,88\n2,1,14\n3,2,4\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("backtest households homes.csv", "households is a model of a study"),
        ("backtest ode,chain_sizes homes.csv", "chain_sizes is a model of a study"),
        ("sequential catalytic homes.csv", "catalytic is a model of a study"),
        ("what-if households homes.csv --scenario 'start 0'", "households is a model of a study"),
        ("backtest ode homes.csv", "If it is the table of a study"),
        ("compare homes.csv", "'zoo compare' with --model"),
        ("compare influenza_tecumseh_households", "'zoo compare' with --model"),
    ],
)
def test_the_refusal_names_the_cause(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "homes.csv").write_text(HOMES)
    assert main(shlex.split(words)) == 2
    assert message in capsys.readouterr().err
