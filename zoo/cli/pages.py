"""Web pages that need no network. Every piece of text in them is escaped."""

import base64
from typing import Any

import jinja2
import numpy as np

from zoo._version import __version__
from zoo.data.dates import show


def _figure(value: Any) -> str:
    """Three significant figures, but never in powers of ten for a count."""
    if np.isnan(value):
        return ""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def render_page(template: str, **values: Any) -> str:
    """Fill in a template of this folder, which may use the filters below."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("zoo.cli", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "figure": _figure,
        "row": show,
        "exact": lambda value: "" if np.isnan(value) else f"{value:,.10g}",
        "base64": lambda content: base64.b64encode(content).decode(),
    }
    return environment.get_template(template).render(version=__version__, **values)
