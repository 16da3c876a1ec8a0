"""A page for each public object, from its signature and its numpydoc docstring.

Autodoc would name an object by the file that holds it, and show its defaults and types as Python
prints them. These pages use the names that a user types.
"""

import inspect
import pprint
import re
import textwrap
from collections.abc import Iterable
from types import ModuleType
from typing import Any

from numpydoc.docscrape_sphinx import SphinxDocString

from docs.website import markdown, public
from docs.website.navigation import Menu
from docs.website.public import Entry

RESULTS = "Results"


class Reference:
    def __init__(self, package: ModuleType) -> None:
        self._package = package.__name__
        # The package's own page says what the examples import. Its members are listed by subject.
        self._exported = [Entry(self._package, package), *public.exported(package)]
        self._results = public.results(self._exported, self._package)
        self._all = [x for entry in self._exported + self._results for x in entry.walk()]

    def menu(self, index: str) -> Menu:
        """Each name goes under the heading where the index first has it in a table."""
        unplaced = {entry.name: entry for entry in self._exported}
        sections: Menu = {}
        for item in markdown.code(index):
            name = item.text.partition("(")[0]
            if item.listed and name in unplaced:
                sections.setdefault(item.section, []).append(path(unplaced.pop(name)))
        for heading, entries in (("Other names", unplaced.values()), (RESULTS, self._results)):
            for entry in entries:
                sections.setdefault(heading, []).append(path(entry))
        return sections

    def results_section(self, index: str) -> str:
        """Markdown for the end of the index."""
        lines = ["", f"## {RESULTS}", "", "You get these from a call, and never import them.", ""]
        lines += ["| Class | Returned by |", "| --- | --- |"]
        for entry in self._results:
            link = f"[`{entry.name}`]({markdown.relative(index, path(entry))})"
            lines.append(f"| {link} | {_quoted(entry.returned_by)} |")
        return "\n".join([*lines, ""])

    def pages(self) -> dict[str, str]:
        return {path(x): self._page(x) for x in self._all if not public.is_property(x.value)}

    def _page(self, entry: Entry) -> str:
        title = entry.name.replace("_", r"\_")
        parts = [f"{title}\n{'=' * len(title)}", self._description(entry)]
        if ">>>" in parts[1]:
            parts.append(f"Examples assume :py:mod:`these imports <{self._package}>`.")
        if listed := [x for x in entry.members if not public.is_property(x.value)]:
            heading = "Methods" if inspect.isclass(entry.value) else "Contents"
            rows = "\n".join(
                f"* - :py:obj:`~{x.name}`\n  - {self._summary(x)}".rstrip() for x in listed
            )
            menu = "\n".join(f"{x.name.rpartition('.')[2]} </{path(x)}>" for x in listed)
            parts += [
                f"{heading}\n{'-' * len(heading)}",
                _directive("list-table::\n   :class: members", rows),
                _directive("toctree::\n   :hidden:", menu),
            ]
        return "\n\n".join(parts) + "\n"

    def _description(self, entry: Entry) -> str:
        name, value = entry.name, entry.value
        if inspect.ismodule(value):
            return f".. py:module:: {name}\n\n{self._docstring(entry)}"
        if inspect.isclass(value):
            properties = [
                _directive(f"py:property:: {x.name.rpartition('.')[2]}", self._docstring(x))
                for x in entry.members
                if public.is_property(x.value)
            ]
            origin = [f"Returned by {_quoted(entry.returned_by)}."] if entry.returned_by else []
            call = "" if entry.returned_by else self._signature(value)
            body = "\n\n".join([*origin, self._docstring(entry), *properties])
            kind = "exception" if issubclass(value, BaseException) else "class"
            return _directive(f"py:{kind}:: {name}{call}", body)
        if inspect.isroutine(value):
            owner = next((x.value for x in self._all if x.name == name.rpartition(".")[0]), None)
            if not inspect.isclass(owner):
                return _directive(
                    f"py:function:: {name}{self._signature(value)}", self._docstring(entry)
                )
            call = self._signature(
                inspect.unwrap(value), skip=0 if isinstance(value, staticmethod) else 1
            )
            return _directive(f"py:method:: {name}{call}", self._docstring(entry))
        return _directive(f"py:data:: {name}", _value(value))

    def _docstring(self, entry: Entry) -> str:
        classes = [x.name for x in self._all if inspect.isclass(x.value)]
        aliases = {x: name for name in classes for x in (name, name.rpartition(".")[2])}
        aliases = {x: f":py:obj:`{x} <{name}>`" for x, name in aliases.items()}
        config = {"xref_param_type": True, "xref_aliases": aliases, "xref_ignore": "all"}
        try:
            parsed = SphinxDocString(inspect.cleandoc(entry.value.__doc__ or ""), config)
        except ValueError as error:
            raise ValueError(f"The docstring of {entry.name} is not numpydoc: {error}") from None
        return str(parsed).strip("\n")

    def _signature(self, value: Any, skip: int = 0) -> str:
        """Without annotations, since the docstring gives each argument's type in words."""
        if inspect.isclass(value):
            # PyMC's steps take any arguments in `__new__`, and a Problem takes its own there.
            makers = (x for x in (value.__init__, value.__new__) if inspect.isfunction(x))
            if (maker := next(makers, None)) is None:
                return ""
            value, skip = maker, 1
        parameters = [
            x.replace(annotation=x.empty, default=self._default(x.default))
            for x in list(inspect.signature(value).parameters.values())[skip:]
        ]
        return str(inspect.Signature(parameters))

    def _default(self, value: Any) -> Any:
        """A default that has a public name is shown by it, as `models.SIR` is."""
        if value is inspect.Parameter.empty or isinstance(value, int | float | str | None):
            return value
        if named := [x.name for x in self._all if x.value is value]:
            return _Shown(named[0].removeprefix(f"{self._package}."))
        return _Shown("...") if re.search(r"^<|\n", repr(value)) else value

    def _summary(self, entry: Entry) -> str:
        if not (inspect.isroutine(entry.value) or inspect.isclass(entry.value)):
            flows = getattr(entry.value, "flow_names", ())
            return f"A declaration with the flows {_quoted(flows)}." if flows else ""
        paragraph = inspect.cleandoc(entry.value.__doc__ or "").partition("\n\n")[0]
        return " ".join(paragraph.split())


def path(entry: Entry) -> str:
    """Classes have a folder of their own, since some disks can't tell zoo.Fit from zoo.fit."""
    return f"reference/{'classes/' if inspect.isclass(entry.value) else ''}{entry.name}.rst"


class _Shown(str):
    def __repr__(self) -> str:
        return str(self)


def _value(value: Any) -> str:
    parts = [_directive("code-block:: python", pprint.pformat(value, compact=True))]
    if hasattr(value, "_repr_latex_"):
        parts.insert(0, _directive("math::", value._repr_latex_().strip("$")))
    return "\n\n".join(parts)


def _directive(heading: str, body: str) -> str:
    return f".. {heading}\n\n{textwrap.indent(body, '   ')}"


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)
