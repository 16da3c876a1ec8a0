"""Check the built site: its links lead somewhere, and it needs nothing but its own folder."""

import re
from collections.abc import Iterable, Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

from docs.website import markdown

CSS_ADDRESS = re.compile(r"""(?:url\(\s*|@import\s+(?=["']))(?:"([^"]*)"|'([^']*)'|([^)\s]*))""")
# A warning in a notebook's stored output may name a file on the machine that ran it.
MACHINE_PATH = r"/site-packages/|/ipykernel_\d+"


class Page(HTMLParser):
    def __init__(self, text: str) -> None:
        super().__init__()
        self.ids: set[str] = {"", "top"}  # browsers know these two
        self.links: list[str] = []
        self.loads: list[str] = []
        self.feed(text)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if value is None:
                continue
            if name == "id" or (tag, name) == ("a", "name"):
                self.ids.add(value)
            elif (tag, name) == ("a", "href"):
                self.links.append(value)
            elif name in ("href", "src", "action", "poster", "data"):
                self.loads.append(value)
            elif name == "srcset" and not value.startswith("data:"):
                self.loads += [choice.split()[0] for choice in value.split(",")]
            elif name == "style":
                self.loads += _css_addresses(value)

    def handle_data(self, data: str) -> None:
        if self.cdata_elem == "style":
            self.loads += _css_addresses(data)


def faults(site: Path, private: Iterable[Path] = ()) -> list[str]:
    """A line for each fault. No page may name a path under one of the folders `private`."""
    files = {x.relative_to(site).as_posix() for x in site.rglob("*") if x.is_file()}
    texts = {
        name: (site / name).read_text(encoding="utf-8")
        for name in sorted(files)
        if name.endswith((".html", ".css", ".ipynb", "searchindex.js"))
        and not (name.startswith("_static/") and name.endswith(".html"))  # the theme's templates
    }
    pages = {name: Page(text) for name, text in texts.items() if name.endswith(".html")}
    folders = [re.escape(f"{x}/") for x in private if x != x.parent]
    machine_path = re.compile(rf"(?<![\w./])(?:{'|'.join(folders) or '(?!)'})|{MACHINE_PATH}")
    found = []
    for name, text in texts.items():
        links, loads = (pages[name].links, pages[name].loads) if name in pages else ([], [])
        loads = _css_addresses(text) if name.endswith(".css") else loads
        found += [
            f"{name}: loads {address} from outside the site"
            for address in loads
            if markdown.target(name, address) is None and not address.startswith("data:")
        ]
        found += _broken(name, links + loads, files, pages)
        found += [f"{name}: holds a machine's path, {x}" for x in machine_path.findall(text)]
    return list(dict.fromkeys(found))


def _broken(
    name: str, addresses: list[str], files: set[str], pages: dict[str, Page]
) -> Iterator[str]:
    for address in dict.fromkeys(addresses):
        file = markdown.target(name, address)
        if file is not None and file not in files:
            yield f"{name}: {address} does not exist"
        elif file in pages and unquote(urlsplit(address).fragment) not in pages[file].ids:
            yield f"{name}: {address} is no anchor of that page"


def _css_addresses(text: str) -> list[str]:
    return ["".join(groups) for groups in CSS_ADDRESS.findall(text)]
