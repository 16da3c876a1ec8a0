"""What a notebook needs in order to be read, and not run."""

import json
import re
from collections.abc import Callable
from typing import Any

SLIDERS = re.compile(r"\binteract(ive|_manual)?\s*\(|^@(\w+\.)?interact", re.MULTILINE)
RUN_IT = """\
```{note}
This cell makes sliders, which need a running Python. To move them, download the notebook from the
top of this page and run it.
```"""


def for_reading(text: str, download: str, relink: Callable[[str], str]) -> str:
    """The notebook with a link to `download` under its title, and a note after each slider."""
    notebook = json.loads(text)
    offer = (
        f"```{{container}} lesson-download\n{{download}}`Download this notebook </{download}>`\n```"
    )
    cells = []
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        cells.append(cell)
        if cell["cell_type"] == "markdown":
            source = relink(source)
            if offer and (title := re.search(r"^# .*", source, re.MULTILINE)):
                source, offer = f"{source[: title.end()]}\n\n{offer}\n{source[title.end() :]}", ""
            cell["source"] = source
        elif cell["cell_type"] == "code" and SLIDERS.search(source):
            cells.append(_note(cell, len(cells)))
    return json.dumps(notebook | {"cells": cells})


def _note(after: dict[str, Any], number: int) -> dict[str, Any]:
    named = {"id": f"sliders-{number}"} if "id" in after else {}  # older formats have no ids
    return {"cell_type": "markdown", "metadata": {}, "source": RUN_IT} | named
