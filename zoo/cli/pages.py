"""Web pages that need no network. Every piece of text in them is escaped."""

import ast
import base64
import io
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from zoo._version import __version__
from zoo.cli.data_options import LoadedData
from zoo.cli.options import encodable
from zoo.cli.python_text import relative_paths
from zoo.cli.results_folder import Run
from zoo.data.dates import show
from zoo.plots.estimates import number

_READERS = ("zoo.read", "zoo.read_table")


def png(plot: Figure, dpi: int = 130) -> bytes:
    """Closes the figure."""
    with io.BytesIO() as image:
        plot.set_dpi(dpi)
        # savefig would draw it twice: once to lay it out, and once to keep.
        FigureCanvasAgg(plot).print_png(image)  # type: ignore[no-untyped-call]
        plt.close(plot)
        return image.getvalue()


def write_plot(run: Run, name: str, plot: Figure) -> bytes:
    """As NAME.png. It returns the image, for the report."""
    run.write(f"{name}.png", image := png(plot))
    return image


def script_opening(loaded: LoadedData, models: str) -> str:
    """The imports and data with which a report's Python begins, given the code for its models."""
    own = "Compartments, Flow, " if "Compartments(" in models else ""
    pandas = "import pandas as pd\n" if "pd." in models else ""
    return f"{pandas}import zoo\nfrom zoo import {own}datasets, models\n\n{_reading(loaded.code)}\n"


def _reading(code: str) -> str:
    """The line that reads the data. `code` calls a reader, or is itself the name of a file."""
    tree = ast.parse(code, mode="eval").body
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    sources = [call.args[0] for call in calls if ast.unparse(call.func) in _READERS]
    sources += [tree] * isinstance(tree, ast.Constant)
    given = ast.literal_eval(sources[0]) if sources else {}
    files = [given] if isinstance(given, str) else list(given.values())
    shown, comment = relative_paths(files)
    for file, name in zip(files, shown, strict=True):
        code = code.replace(repr(file), repr(name))
    return f"{comment}data = {code}"


def write_report(run: Run, template: str, code: str, **values: Any) -> None:
    """Fill in a template of this folder as report.html. `code` is the Python that it ends with."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("zoo.cli", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "number": number,
        "percent": lambda value: "" if np.isnan(value) else f"{value:.0%}",
        "ratio": lambda value: f"{value:.2f}" if 0 <= value < np.inf else "",
        "row": show,
        "exact": lambda value: "" if np.isnan(float(value)) else f"{value:,.10g}",
        "base64": lambda content: base64.b64encode(content).decode(),
    }
    page = environment.get_template(template).render(version=__version__, code=code, **values)
    run.write("report.html", encodable(page).encode())
