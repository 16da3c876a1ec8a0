"""A small repository is built into a site, by Sphinx with the real settings."""

import json
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from PIL import Image

from docs.website import navigation
from tests.course.outputs import METADATA

ROOT = Path(__file__).parents[2]
PACKAGE = '''
__all__ = ["grow"]

def grow(rate: float = 2.0):
    """Grow.

    Parameters
    ----------
    rate : float
        Per day.
    """
'''
FILES = {
    "toy.py": PACKAGE,
    "README.md": "# toy\n\nIt grows.\n\n```python\ntoy.grow()\n```\n\n![A curve](docs/a.png)\n",
    "docs/README.md": "# Guides\n\n## Fit\n\n- [A](a.md)\n\n## Reference\n\n- [B](b.md)\n",
    "docs/a.md": "# A\n\n## What's R0?\n\nCall `toy.grow()`, in [this file](../toy.py#L2).\n",
    "docs/b.md": "# B\n\n[Settings](../settings)\n",
    "settings/one.toml": "a = 1\n",
    "docs/api.md": "# API\n",
    "docs/gallery/README.md": "# Gallery\n",
    "notebooks/README.md": "# Course\n\n## Models\n\n- [One](01.ipynb)\n",
}
CELLS = [
    new_markdown_cell("# One\n\n$R_0$ is [explained](../docs/a.md#whats-r0)."),
    new_code_cell("raise SystemExit('The build must not run this.')"),
    new_code_cell("interact(grow, rate=2);"),
]


def build(root, changes=None):
    for name, text in (FILES | (changes or {})).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    Image.new("RGB", (4, 4)).save(root / "docs" / "a.png")
    nbformat.write(new_notebook(cells=CELLS, metadata=METADATA), root / "notebooks" / "01.ipynb")
    program = (
        "import pathlib, sys; sys.path.append(sys.argv[1]); import toy\n"
        "from docs.website.building import build\n"
        "sys.exit(build(pathlib.Path(sys.argv[1]), toy))"
    )
    command = [sys.executable, "-c", program, str(root)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root = tmp_path_factory.mktemp("repository")
    done = build(root)
    assert done.returncode == 0, done.stderr
    return root / "build" / "site"


def select(page, selector):
    return BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser").select(selector)


def follow(page, text):
    (link,) = (x for x in select(page, "article a") if x.text.strip() == text)
    return (page.parent / link["href"].partition("#")[0]).resolve()


def test_the_first_page_has_the_tabs_and_the_readmes_words(site):
    tabs = [x.text.strip() for x in select(site / "index.html", "#pst-header a.nav-link")]
    assert tabs == ["Guides", "Course", "Gallery", "Reference"]
    (article,) = select(site / "index.html", "article")
    assert "It grows." in article.text
    assert "toy.grow()" in article.text


def test_the_menu_follows_the_index(site):
    def menu(page):
        return [x.text for x in select(site / page, ".bd-docs-nav :is(a, .caption-text)")]

    assert menu("docs/a.html") == ["Install and start", "Fit", "A"]
    assert menu("docs/b.html") == ["Other names", "toy", "toy.grow", "Beyond the API", "B"]


def test_a_table_or_a_list_places_a_page_before_prose_does():
    index = "Try [b](b.md), [c](c.md), [d](../d.md).\n\n## Part\n\n- [b](b.md#top)\n- [a](a.md)\n"
    menu = navigation.menu("x/README.md", index, ["x/a.md", "x/b.md", "x/c.md", "d.md"])
    assert menu == {"": ["x/c.md"], "Part": ["x/b.md", "x/a.md"]}


def test_names_and_files_lead_to_pages(site):
    guide = site / "docs" / "a.html"
    assert "Per day." in select(follow(guide, "toy.grow()"), "article")[0].text
    assert select(follow(guide, "this file"), "pre")[0].text.strip() == PACKAGE.strip()
    folder = follow(site / "docs" / "b.html", "Settings")
    assert select(follow(folder, "one.toml"), "pre")[0].text == "a = 1\n"


def test_a_lesson_is_downloaded_as_it_was_written(site):
    file = follow(site / "notebooks" / "01.html", "Download this notebook")
    assert file.name == "01.ipynb"
    cells = json.loads(file.read_text())["cells"]
    assert ["".join(cell["source"]) for cell in cells] == [cell.source for cell in CELLS]


def test_a_slider_is_followed_by_a_note(site):
    (note,) = select(site / "notebooks" / "01.html", ".cell + .note")
    assert "interact" in note.find_previous_sibling().text


def test_a_wrong_anchor_and_an_unlisted_page_fail_the_build(tmp_path):
    done = build(tmp_path, {"docs/c.md": "# C\n\n[A](a.md#gone)\n"})
    assert done.returncode == 1
    assert "local id not found in doc 'docs/a': 'gone'" in done.stderr
    assert "isn't included in any toctree" in done.stderr
    assert "docs/c.html: a.html#gone is no anchor" in done.stderr
