"""What the commands that sample have in common."""

import pytest

from zoo.cli import fit_steps
from zoo.cli.main import main
from zoo.errors import warn

HOMES = "influenza_tecumseh_households"


@pytest.mark.parametrize(
    "words",
    [
        ["fit", "households", HOMES],
        ["compare", HOMES, "--model=households", "--model=b=households"],
    ],
)
def test_a_warning_from_sampling_is_printed_and_reported(words, tmp_path, monkeypatch, capsys):
    def warning_fit(model, *, fit=fit_steps.fit, **options):
        warn("Look out.")
        return fit(model, **options)

    monkeypatch.setattr(fit_steps, "fit", warning_fit)
    short = ["--draws=200", "--tune=200", "--chains=2", "--cores=1", "--seed=1"]
    assert main([*words, *short, f"--out={tmp_path}"]) == 0
    assert "Look out." in capsys.readouterr().err
    assert "Look out." in (tmp_path / "report.html").read_text()
