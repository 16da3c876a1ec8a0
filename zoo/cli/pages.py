"""Web pages that need no network. Every piece of text in them is escaped."""

import ast
import base64
import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from zoo._version import __version__
from zoo.cli.data_options import LoadedData
from zoo.cli.options import encodable
from zoo.data.dates import show
from zoo.plots.estimates import number

figure = number

_READERS = ("zoo.read", "zoo.read_table")


def png(plot: Figure, dpi: int = 130) -> bytes:
    """Closes the figure."""
    with io.BytesIO() as image:
        plot.set_dpi(dpi)
        # savefig would draw it twice: once to lay it out, and once to keep.
        FigureCanvasAgg(plot).print_png(image)  # type: ignore[no-untyped-call]
        plt.close(plot)
        return image.getvalue()


def script_opening(loaded: LoadedData, models: str) -> str:
    """The imports and data with which a report's Python begins, given the code for its models."""
    own = "Compartments, Flow, " if "Compartments(" in models else ""
    pandas = "import pandas as pd\n" if "pd." in models else ""
    return f"{pandas}import zoo\nfrom zoo import {own}datasets, models\n\n{_reading(loaded.code)}\n"


def _reading(code: str) -> str:
    """A report is passed around, so it names files without saying where its author keeps them."""
    calls = (node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Call))
    sources = [call.args[0] for call in calls if ast.unparse(call.func) in _READERS]
    given = ast.literal_eval(sources[0]) if sources else {}
    files = [given] if isinstance(given, str) else list(given.values())
    if not any(Path(file).is_absolute() for file in files):
        return f"data = {code}"
    paths = {file: Path(os.path.normpath(Path(file).absolute())) for file in files}
    folder, note = Path.cwd(), ""
    if folder == folder.parent or not all(path.is_relative_to(folder) for path in paths.values()):
        folder = Path(os.path.commonpath([path.parent for path in paths.values()]))
        note = "# Run this in the folder that holds the data.\n"
    for file, path in paths.items():
        code = code.replace(repr(file), repr(path.relative_to(folder).as_posix()))
    return f"{note}data = {code}"


def as_keywords(options: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={value!r}" for key, value in options.items())


def render_page(template: str, **values: Any) -> str:
    """Fill in a template of this folder, which may use the filters below."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("zoo.cli", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "figure": figure,
        "row": show,
        "exact": lambda value: "" if np.isnan(float(value)) else f"{value:,.10g}",
        "base64": lambda content: base64.b64encode(content).decode(),
    }
    return encodable(environment.get_template(template).render(version=__version__, **values))
