import pandas as pd
import pytest

import zoo
from zoo import datasets, models
from zoo.cli.main import main


def run(*words):
    return main(["simulate-data", *map(str, words)])


def test_it_writes_what_python_gives_in_a_form_that_reads_back(tmp_path, capsys):
    name = "influenza_boarding_school_1978"
    run("ode", name, "--set=initial.I=1", "--value=beta=1.5", "--seed=1", "--out", tmp_path)
    model = models.ode(datasets.load(name), initial={"I": 1})
    fake = zoo.simulate_data(model, {"beta": 1.5}, seed=1)
    assert zoo.read(tmp_path / "data.csv", population=763).frame.equals(fake.frame)
    truth = pd.read_csv(tmp_path / "truth.csv", index_col=0)["value"]
    assert dict(truth) == pytest.approx(fake.truth)
    assert "Drawn from the prior: gamma" in capsys.readouterr().out
    assert (tmp_path / "data.png").read_bytes().startswith(b"\x89PNG")


def test_times_of_removal_and_a_least_size(tmp_path):
    values = ("--value=beta=0.1", "--value=gamma=0.08", "--at-least=40", "--out", tmp_path)
    run("removal_times", "smallpox_abakaliki_1967", "--seed=1", *values)
    assert len(pd.read_csv(tmp_path / "data.csv")["removal_time"]) >= 40


def test_a_misspelt_parameter_leaves_nothing(tmp_path, capsys):
    words = ("attack_rate", "smallpox_abakaliki_1967", "--value=r0=2", "--out", tmp_path / "out")
    assert run(*words) == 2
    assert "did you mean 'R0'" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
