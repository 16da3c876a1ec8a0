"""`zoo course`, which hands the lessons to a student."""

import re

import nbformat
import pytest

import zoo
from tests.course.lessons import lessons, solutions, sources
from zoo.cli.main import main

FIRST = "01_first_fit.ipynb"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("solved", [False, True])
def test_a_copy_is_the_lesson_with_room_to_work(tmp_path, solved):
    assert main(["course", str(tmp_path / "new" / "term 1"), *["--solutions"] * solved]) == 0
    for original, copy in zip(lessons(), lessons(tmp_path / "new" / "term 1"), strict=True):
        before, after = original.read(), copy.read()
        nbformat.validate(after)
        assert nbformat.writes(after) + "\n" == copy.path.read_text("utf-8")  # as Jupyter saves it
        assert [x for x in sources(after, "code") if x] == sources(before, "code")
        assert solutions(after) == (solutions(before) if solved else [])
        prose = sources(after, "markdown")
        assert solved or not re.search(r"details>|summary>|```python", "".join(prose))
        exercises = [text for text in prose if re.match(r"\*\*\d\.\*\*", text)]
        assert len(exercises) == sources(after, "code").count("") >= 3


def test_every_link_of_a_copy_leads_to_a_copy(tmp_path):
    zoo.copy_course(tmp_path, solutions=True)
    texts = [x.read_text("utf-8") for x in tmp_path.glob("*.md")]
    texts += [text for lesson in lessons(tmp_path) for text in sources(lesson.read(), "markdown")]
    targets = set(re.findall(r"\]\(([\w./-]+\.[a-z]+)[#)]", "".join(texts)))
    assert {FIRST} < targets <= contents(tmp_path).keys()


@pytest.mark.parametrize("solved", [False, True])
def test_a_student_s_work_is_never_overwritten(tmp_path, capsys, solved):
    zoo.copy_course(tmp_path)
    first, second, third, fourth = (x.path for x in lessons(tmp_path)[:4])
    notebook = nbformat.read(first, 4)
    notebook.cells[-2].source = "my_answer = 42"
    nbformat.write(notebook, first)
    second.write_bytes(b"\xff half saved")
    third.unlink()
    fourth.unlink()
    fourth.symlink_to(tmp_path / "on a disk that is not mounted")
    mine = first.read_bytes(), second.read_bytes()

    assert main(["course", str(tmp_path), *["--solutions"] * solved]) == 0
    assert (first.read_bytes(), second.read_bytes()) == mine
    assert fourth.is_symlink() and not fourth.exists()
    assert bool(solutions(nbformat.read(third, 4))) == solved
    said = capsys.readouterr()
    assert f"{first.name}, {second.name}, {fourth.name}. For fresh copies" in said.err
    assert "3 kept, since they have your changes" in said.out


def test_untouched_copies_gain_and_lose_their_solutions(tmp_path):
    assert set(zoo.copy_course(tmp_path).values()) == {"written"}
    plain = contents(tmp_path)
    assert set(zoo.copy_course(tmp_path).values()) == {"unchanged"}
    assert zoo.copy_course(tmp_path, solutions=True)[FIRST] == "replaced"
    assert contents(tmp_path) != plain
    zoo.copy_course(tmp_path)
    assert contents(tmp_path) == plain


def test_a_file_in_the_folder_s_place_is_refused(tmp_path, capsys):
    (tmp_path / "notes").write_text("mine")
    assert main(["course", str(tmp_path / "notes")]) == 2
    assert "is not a folder" in capsys.readouterr().err
    assert (tmp_path / "notes").read_text() == "mine"
