"""The notebooks of the course, their folded solutions, and what each is expected to show."""

import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

import nbformat

FOLDER = Path(__file__).parents[2] / "notebooks"
EXPECTED = Path(__file__).with_name("expected")


@dataclass(frozen=True)
class Lesson:
    """A notebook, and the three tables of its file in `expected/`.

    warnings:   a piece of a cell's or a solution's code = words of each warning that it must give.
                The prose explains these. Any other warning is a failure.
    borderline: the same, for a warning that is true but so near its threshold that it comes and
                goes with the draws. The prose holds either way.
    claims:     words of the prose = a check of them, evaluated after the lesson and its solutions.
                `near(found, stated, within)` allows for rounding and for Monte Carlo error.
    """

    path: Path
    warnings: dict[str, list[str]] = field(default_factory=dict)
    borderline: dict[str, list[str]] = field(default_factory=dict)
    claims: dict[str, str] = field(default_factory=dict)

    def read(self) -> nbformat.NotebookNode:
        return nbformat.read(self.path, as_version=4)


def lessons(folder: Path = FOLDER) -> list[Lesson]:
    expected = {x.stem: tomllib.loads(x.read_text("utf-8")) for x in EXPECTED.glob("*.toml")}
    return [Lesson(path, **expected.get(path.stem, {})) for path in sorted(folder.glob("*.ipynb"))]


def sources(notebook: nbformat.NotebookNode, kind: str) -> list[str]:
    return [cell.source for cell in notebook.cells if cell.cell_type == kind]


def solutions(notebook: nbformat.NotebookNode) -> list[str]:
    """The code inside each <details>, which a student would paste below the lesson."""
    prose = "\n".join(sources(notebook, "markdown"))
    folded = "\n".join(re.findall(r"<details>(.*?)</details>", prose, re.DOTALL))
    return re.findall(r"```python\n(.*?)```", folded, re.DOTALL)
