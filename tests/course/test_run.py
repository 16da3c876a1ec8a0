"""The runner, on small notebooks made to pass and to fail."""

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from tests.course import run
from tests.course.lessons import Lesson

SLIDER = """
import matplotlib.pyplot as plt
from ipywidgets import interact
def draw(x=1):
    plt.plot([1 / x])
interact(draw, x=({low}, 2));
"""


def lesson(folder, *code, solution="pass", **expected):
    folded = new_markdown_cell(f"<details>\n\n```python\n{solution}\n```\n\n</details>")
    nbformat.write(new_notebook(cells=[*map(new_code_cell, code), folded]), folder / "01_a.ipynb")
    return Lesson(folder / "01_a.ipynb", **expected)


def test_only_saving_changes_a_notebook(tmp_path, monkeypatch):
    warns = "import warnings; warnings.warn('explained'); open('litter', 'w').close(); x = 2; x"
    made = lesson(
        tmp_path,
        warns,
        SLIDER.format(low=1),
        warnings={"litter": ["explained"]},
        claims={"two": "near(x, 2, 0)"},
    )
    monkeypatch.setattr(run, "lessons", lambda _: [made])
    monkeypatch.chdir(tmp_path)
    before = made.path.read_bytes()
    assert run.main([]) == 0
    assert made.path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [made.path]

    assert run.main(["--save", "01"]) == 0
    first, sliders, _ = made.read().cells
    assert first.outputs[0].text == "UserWarning: explained\n"
    assert first.outputs[1].data["text/plain"] == "2"
    assert (first.execution_count, sliders.outputs) == (1, [])


def test_surprising_warnings_and_stale_prose_are_all_reported(tmp_path):
    made = lesson(
        tmp_path,
        "import warnings; warnings.warn('in the lesson')",
        "x = 2",
        solution="warnings.warn('in a solution')",
        warnings={"x = 2": ["promised"]},
        claims={"about three": "near(x, 3, 0.5)"},
    )
    faults = "\n".join(run.run(made).faults)
    for words in ("UserWarning: in the lesson", "in a solution", "'promised'", "'about three'"):
        assert words in faults


@pytest.mark.parametrize(
    ("code", "solution"), [("1 / 0", "pass"), ("pass", "1 / 0"), (SLIDER.format(low=0), "pass")]
)
def test_an_error_anywhere_fails_the_run(tmp_path, monkeypatch, capsys, code, solution):
    monkeypatch.setattr(run, "lessons", lambda _: [lesson(tmp_path, code, solution=solution)])
    assert run.main([]) == 1
    assert "ZeroDivisionError" in capsys.readouterr().out
