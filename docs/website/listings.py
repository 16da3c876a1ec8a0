"""Pages for the files and folders that the manual links to, which a git host would show."""

import posixpath
import re
from pathlib import Path

from docs.website import markdown

LANGUAGES = {".py": "python", ".pyi": "python", ".toml": "toml", ".stan": "stan", ".sh": "sh"}
HIDDEN = "---\norphan: true\nnosearch: true\n---\n\n"


class Listings:
    """Turns links to the repository's files into links to pages, and keeps those in `pages`."""

    def __init__(self, root: Path, on_site: set[str]) -> None:
        self._root, self._on_site = root, on_site
        self.pages: dict[str, str] = {}

    def relink(self, page: str, text: str) -> str:
        for address in {link.text for link in markdown.links(text)}:
            path = markdown.target(page, address)
            # A link that leads nowhere is left for Sphinx to report.
            if path and path not in self._on_site and self._is_in_repository(path):
                new = markdown.relative(page, self._list(path))
                text = re.sub(rf"(\]\(|\]: ){re.escape(address)}(?=[)\s]|$)", rf"\g<1>{new}", text)
        return text

    def _is_in_repository(self, path: str) -> bool:
        return not path.startswith(("..", "/")) and path != "." and (self._root / path).exists()

    def _list(self, path: str) -> str:
        page, file = f"source/{path}.md", self._root / path
        if page not in self.pages:
            body = self._folder(page, path) if file.is_dir() else _file(file)
            self.pages[page] = f"{HIDDEN}# `{path}`\n\n{body}\n"
        return page

    def _folder(self, page: str, path: str) -> str:
        lines = []
        for file in sorted((self._root / path).iterdir()):
            inside = posixpath.join(path, file.name)
            if file.name.startswith((".", "__pycache__")):
                continue
            if file.is_dir():
                lines.append(f"- `{file.name}/`")
            else:
                shown = inside if inside in self._on_site else self._list(inside)
                lines.append(f"- [`{file.name}`]({markdown.relative(page, shown)})")
        return "\n".join(lines)


def _file(file: Path) -> str:
    try:
        text = file.read_text(encoding="utf-8")
    except UnicodeDecodeError:
        return "This file is not text. It is in the repository."
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}{LANGUAGES.get(file.suffix, 'text')}\n{text.rstrip()}\n{fence}"
