"""The notebooks as they are committed. `python -m tests.course.run` is what runs them."""

import ast
import json
import re

import nbformat
import numpy as np
import pytest

import zoo
from tests.course.lessons import EXPECTED, FOLDER, lessons, solutions, sources

COURSE = lessons()
each_lesson = pytest.mark.parametrize("lesson", COURSE, ids=lambda lesson: lesson.path.stem)
LESSON = r"\((\w+\.ipynb)\)"
PACKAGES = ("curves", "datasets", "models", "plots", "scores", "steps", "theory")


def all_code(lesson):
    return sources(lesson.read(), "code") + solutions(lesson.read())


def public_names(package):
    module = zoo if package == "zoo" else getattr(zoo, package)
    return getattr(module, "__all__", None) or [x for x in dir(module) if not x.startswith("_")]


def private_uses(code):
    found = []
    for node in ast.walk(ast.parse(code)):
        match node:
            case ast.Import(names):
                found += [x.name for x in names if x.name.startswith(("zoo.", "tests"))]
            case ast.ImportFrom("zoo", names):
                found += [x.name for x in names if x.name not in zoo.__all__]
            case ast.ImportFrom(module) if module.startswith(("zoo.", "tests")):
                found.append(module)
            case ast.Attribute(_, name) if name.startswith("_"):
                found.append(name)
            case ast.Attribute(ast.Name(owner) | ast.Attribute(ast.Name("zoo"), owner), name):
                if owner in ("zoo", *PACKAGES) and name not in public_names(owner):
                    found.append(f"{owner}.{name}")
    return found


def test_the_index_and_the_expectations_name_every_lesson():
    names = [lesson.path.stem for lesson in COURSE]
    assert [name[:3] for name in names] == [f"{number:02}_" for number in range(1, len(names) + 1)]
    assert re.findall(r"\((\w+)\.ipynb\)", (FOLDER / "README.md").read_text("utf-8")) == names
    assert sorted(path.stem for path in EXPECTED.iterdir()) == names
    assert all(lesson.claims for lesson in COURSE)


def opening(lesson):
    """Its title, its minutes without and for the exercises, and the lessons that it builds on."""
    text = lesson.read().cells[0].source
    length = re.search(r"\*\*Length\.\*\* About (\d+) minutes, and (\d+) more(.*)", text, re.DOTALL)
    minutes = np.array([int(length[1]), int(length[2])])
    return re.match(r"# (.*)", text)[1], minutes, re.findall(LESSON, length[3])


@each_lesson
def test_it_states_its_aims_and_leads_on(lesson):
    cells, number = lesson.read().cells, COURSE.index(lesson)
    assert re.search(r"\*\*Aims\.\*\* By the end you can:\n(\n- .*(\n  .*)*){3,}", cells[0].source)
    title, _, earlier = opening(lesson)
    assert title.startswith(f"{number + 1}. ")
    assert all(name < lesson.path.name for name in earlier)
    for following in COURSE[number + 1 :][:1]:
        assert cells[-1].source == f"Next: [{opening(following)[0]}]({following.path.name})"


@each_lesson
def test_it_checks_its_own_work_against_the_library(lesson):
    assert re.search(
        r"^\s*(assert |np\.testing\.)", "\n".join(sources(lesson.read(), "code")), re.M
    )


@pytest.mark.parametrize(
    ("page", "start", "end"),
    [
        ("README.md", "## Models", "\0"),
        ("lecturers.md", "## A day", "## A week"),
        ("lecturers.md", "## A week", "## A term"),
        ("lecturers.md", "## A term", "## Projects"),
    ],
)
def test_a_plan_adds_up_and_needs_no_lesson_that_it_has_not_taught(page, start, end):
    plan = (FOLDER / page).read_text("utf-8").partition(start)[2].partition(end)[0]
    openings, taught = {x.path.name: opening(x) for x in COURSE}, []
    for row in plan.splitlines():
        if names := re.findall(LESSON, row):
            assert "| {} + {} |".format(*sum(openings[name][1] for name in names)) in row
        for name in names:
            title, _, earlier = openings[name]
            assert f"[{title}]" in row
            assert set(earlier) <= set(taught), name
            taught.append(name)
    assert len(taught) >= 4
    assert len(taught) == len(COURSE) or start in ("## A day", "## A week")


@each_lesson
def test_outputs_are_those_of_one_clean_run(lesson):
    notebook = lesson.read()
    nbformat.validate(notebook)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    shown = [output for cell in cells for output in cell.outputs]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert sum("image/png" in output.get("data", {}) for output in shown) >= 2
    assert "error" not in [output.output_type for output in shown]


@each_lesson
def test_it_is_small_and_holds_nothing_of_the_machine(lesson):
    assert lesson.path.stat().st_size < 500_000
    text = re.sub(r'"image/png": "[^"]*"', "", json.dumps(lesson.read()))
    traces = r"/(?:home|Users|tmp|var|work|root)/|site-packages|ipykernel_|0x[0-9a-f]{8}"
    assert re.findall(rf"{traces}|jupyter\.widget|━|\.\./shared", text) == []


@each_lesson
def test_it_uses_only_the_public_api(lesson):
    assert [use for code in all_code(lesson) for use in private_uses(code)] == []


@pytest.mark.parametrize(
    "code",
    [
        "from zoo.results import fitted",
        "import zoo.errors",
        "from zoo import building",
        "fit._past",
        "zoo.inference",
        "zoo.plots.style",
        "theory.kolmogorov",
    ],
)
def test_a_private_name_would_be_noticed(code):
    assert private_uses(code)


@each_lesson
def test_it_has_exercises_with_folded_solutions(lesson):
    prose = "\n".join(sources(lesson.read(), "markdown"))
    assert prose.count("<details>") == prose.count("</details>") >= 3
    assert len(solutions(lesson.read())) == prose.count("```python")


@each_lesson
def test_what_is_checked_is_still_in_the_lesson(lesson):
    prose = " ".join(" ".join(sources(lesson.read(), "markdown")).split())
    assert [words for words in lesson.claims if words not in prose] == []
    for piece in [*lesson.warnings, *lesson.borderline]:
        assert sum(piece in code for code in all_code(lesson)) == 1, piece


@pytest.mark.parametrize(
    "path", [*sorted(FOLDER.glob("*.md")), *(x.path for x in COURSE)], ids=lambda path: path.name
)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\(([\w./-]+\.(?:md|ipynb|toml))", path.read_text("utf-8"))
    assert targets
    assert [target for target in targets if not (FOLDER / target).exists()] == []
