"""Gather what Sphinx reads.

The repository's pages are plain Markdown, for a git host. They are copied with their layout, so
that their links hold, and whatever only Sphinx understands is added to the copies.
"""

import functools
import shutil
from pathlib import Path
from types import ModuleType

import jinja2

from docs.website import lessons, markdown, navigation, reference
from docs.website.listings import Listings
from docs.website.navigation import GUIDES, REFERENCE, TABS

PAGES = ("README.md", "docs/*.md", "docs/gallery/*.md", "notebooks/*.md", "notebooks/*.ipynb")
IMAGES = [f"{top}/**/*.{kind}" for top in ("docs", "notebooks") for kind in ("png", "svg", "jpg")]


def pages_of(root: Path) -> list[str]:
    return _found(root, *PAGES)


def gather(root: Path, source: Path, package: ModuleType) -> None:
    originals = {page: (root / page).read_text(encoding="utf-8") for page in pages_of(root)}
    images = _found(root, *IMAGES)
    listings = Listings(root, {*originals, *images})
    copies, pages = {image: image for image in images}, {}
    for page, text in originals.items():
        relink = functools.partial(listings.relink, page)
        if page.endswith(".ipynb"):
            copies[f"downloads/{page}"] = page
            pages[page] = lessons.for_reading(text, f"downloads/{page}", relink)
        else:
            pages[page] = relink(text)

    api = reference.Reference(package)
    menus = {x: navigation.menu(x, originals[x], originals) for x in TABS if x != REFERENCE}
    menus[GUIDES] = {"": ["README.md", *menus[GUIDES].pop("", [])]} | menus[GUIDES]
    menus[REFERENCE] = api.menu(originals[REFERENCE])
    # The guides' index lists these too, for a reader on a git host.
    menus[REFERENCE]["Beyond the API"] = menus[GUIDES].pop(TABS[REFERENCE])
    pages[REFERENCE] += api.results_section(REFERENCE)
    for index, menu in menus.items():
        pages[index] += navigation.toctrees(menu, {"README.md": "Install and start"})
    pages["index.md"] = first_page(originals["README.md"]) + navigation.toctrees({"": TABS}, TABS)

    for page, text in (pages | listings.pages | api.pages()).items():
        (source / page).parent.mkdir(parents=True, exist_ok=True)
        (source / page).write_text(text, encoding="utf-8")
    for copy, original in copies.items():
        (source / copy).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(root / original, source / copy)


def first_page(readme: str) -> str:
    """It takes the README's first paragraph, its first Python example and the picture after it."""
    tokens = markdown.tokens(readme)
    example = next(x for x in tokens if x.type == "fence" and x.info == "python")
    inline = [child for x in tokens[tokens.index(example) :] for child in x.children or ()]
    opening = next(n for n, token in enumerate(tokens) if token.type == "paragraph_open")
    picture = next(token for token in inline if token.type == "image")
    template = Path(__file__).with_name("first_page.md.jinja").read_text(encoding="utf-8")
    return jinja2.Template(template, undefined=jinja2.StrictUndefined).render(
        introduction=tokens[opening + 1].content,
        example=example.content,
        picture=f"![{picture.content}]({picture.attrs['src']})",
    )


def _found(root: Path, *patterns: str) -> list[str]:
    return sorted(x.relative_to(root).as_posix() for each in patterns for x in root.glob(each))
