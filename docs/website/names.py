"""A Sphinx extension: inline code that is a public name links to its page in the reference."""

import re
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.nodes import make_refnode

NAME = re.compile(r"([\w.]+)(\(.*\))?", re.DOTALL)
UNLINKED = (nodes.reference, nodes.title, addnodes.desc_signature)


def meanings(text: str, row: str = "") -> list[str]:
    """The names that `text` may stand for, in a table's row that begins with the name `row`."""
    if not (match := NAME.fullmatch(text)):
        return []
    name = match[1]
    found = [f"{row}.{name.lstrip('.')}"] if row else []
    if name.startswith("fit."):
        found.append(f"zoo.Fit.{name.removeprefix('fit.')}")
    # A word in lower case, such as `fit` or `parameters`, is most often an argument.
    if "." in name or name[0].isupper():
        found += [name, f"zoo.{name}"]
    return found


class LinkNames(SphinxPostTransform):
    default_priority = 20  # once the links that were written have been resolved

    def run(self, **_: Any) -> None:
        objects, page = self.env.domains.python_domain.objects, self.env.docname
        builder = self.env._app.builder
        for literal in list(self.document.findall(nodes.literal)):
            ancestors = _ancestors(literal)
            if any(isinstance(node, UNLINKED) for node in ancestors):
                continue
            row = next((x[0].astext() for x in ancestors if isinstance(x, nodes.row)), "")
            names = meanings(literal.astext(), row.partition("(")[0])
            found = next((objects[name] for name in names if name in objects), None)
            if found and found.docname != page:
                anchor = found.node_id if found.objtype == "property" else None
                link = make_refnode(builder, page, found.docname, anchor, literal.deepcopy())
                literal.replace_self(link)


def _ancestors(node: nodes.Node) -> list[nodes.Element]:
    return [node.parent, *_ancestors(node.parent)] if node.parent else []


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_post_transform(LinkNames)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
