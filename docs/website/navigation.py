"""The site's menus, which follow the links of the index pages.

A page is listed once, in its index, under the `##` heading that it has there.
"""

from collections.abc import Collection, Iterable, Mapping
from pathlib import PurePosixPath

from docs.website import markdown

GUIDES, REFERENCE = "docs/README.md", "docs/api.md"
TABS = {
    GUIDES: "Guides",
    "notebooks/README.md": "Course",
    "docs/gallery/README.md": "Gallery",
    REFERENCE: "Reference",
}

type Menu = dict[str, list[str]]  # the pages under each heading


def menu(index: str, text: str, pages: Collection[str]) -> Menu:
    """The pages of the index's own folder that it links to.

    A link in a table or a list places a page, and one in prose does only if there is no other.
    """
    folder, links = PurePosixPath(index).parent, markdown.links(text)
    sections: Menu = {link.section: [] for link in links}
    placed = set(TABS)
    for link in sorted(links, key=lambda link: not link.listed):
        page = markdown.target(index, link.text)
        if page in pages and page not in placed and PurePosixPath(page).parent == folder:
            sections[link.section].append(page)
            placed.add(page)
    return {heading: listed for heading, listed in sections.items() if listed}


def toctrees(sections: Mapping[str, Iterable[str]], labels: Mapping[str, str]) -> str:
    """MyST that gives a page this menu. A page is called by its title, unless it has a label."""
    lines = []
    for heading, pages in sections.items():
        lines += ["", "```{toctree}", ":hidden:"]
        lines += [f':caption: "{heading.replace('"', "'")}"'] if heading else []
        lines += ["", *(f"{labels[x]} </{x}>" if x in labels else f"/{x}" for x in pages), "```"]
    return "\n".join(["", *lines, ""])
