"""The little that the site needs to know of a page's Markdown."""

import posixpath
from dataclasses import dataclass
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt
from markdown_it.token import Token


@dataclass(frozen=True)
class Item:
    """A link or a piece of inline code, and where it stands."""

    text: str
    section: str  # the last `##` heading before it
    listed: bool  # in a table or a list, and not in prose


def tokens(text: str) -> list[Token]:
    return MarkdownIt().enable("table").parse(text)


def links(text: str) -> list[Item]:
    """The address of each link."""
    return _items(text, "link_open")


def images(text: str) -> list[Item]:
    """The address of each picture."""
    return _items(text, "image")


def code(text: str) -> list[Item]:
    return _items(text, "code_inline")


def _items(text: str, kind: str) -> list[Item]:
    found, section, depth = [], "", 0
    parsed = tokens(text)
    for index, token in enumerate(parsed):
        if token.tag in ("table", "li"):
            depth += token.nesting
        if token.type == "heading_open" and token.tag == "h2":
            section = "".join(x.content for x in parsed[index + 1].children or ())
        for child in token.children or ():
            if child.type == kind:
                value = child.attrs.get("href", child.attrs.get("src", child.content))
                found.append(Item(str(value), section, depth > 0))
    return found


def target(page: str, address: str) -> str | None:
    """The file that a link on `page` leads to, as a path from the top. None if it is outside."""
    parts = urlsplit(address)
    if parts.scheme or parts.netloc:
        return None
    if not parts.path:
        return page
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), unquote(parts.path)))


def relative(page: str, path: str) -> str:
    """The address on `page` of a path from the top."""
    return posixpath.relpath(path, posixpath.dirname(page) or ".")
