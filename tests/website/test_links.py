"""The links of the manual and the course lead somewhere, and the indexes list every page."""

import json
import re
from pathlib import Path
from urllib.parse import unquote

import pytest

from docs.website import markdown, navigation, sources

ROOT = Path(__file__).parents[2]


def prose(page):
    text = (ROOT / page).read_text()
    if not page.endswith(".ipynb"):
        return text
    cells = json.loads(text)["cells"]
    return "\n\n".join("".join(x["source"]) for x in cells if x["cell_type"] == "markdown")


@pytest.mark.parametrize("page", sources.pages_of(ROOT))
def test_links(page):
    """As a git host reads them. `make docs` checks them as the site does."""
    for link in markdown.links(prose(page)) + markdown.images(prose(page)):
        if (file := markdown.target(page, link.text)) is None:
            continue
        assert (ROOT / file).exists(), link.text
        if (anchor := unquote(link.text.partition("#")[2])) and file.endswith((".md", ".ipynb")):
            headings = re.findall(r"^#+ (.*)", prose(file).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in headings], file


def test_the_indexes_list_every_page():
    pages = sources.pages_of(ROOT)
    indexes = navigation.TABS.keys() - {navigation.REFERENCE}
    menus = [navigation.menu(index, prose(index), pages) for index in indexes]
    listed = {page for menu in menus for section in menu.values() for page in section}
    assert listed == set(pages) - {"README.md", *navigation.TABS}
