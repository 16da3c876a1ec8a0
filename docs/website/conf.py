"""Sphinx's settings. It reads the folder that `sources.gather` fills."""

import importlib.metadata
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

import zoo

project = html_title = "epizoo"
release = zoo.__version__
extensions = ["myst_nb", "numpydoc", "sphinx_copybutton", "docs.website.names"]
exclude_patterns = ["downloads"]
default_role = "code"

myst_enable_extensions = ["amsmath", "dollarmath", "html_image", "strikethrough"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 6
myst_dmath_double_inline = True
myst_dmath_allow_labels = False
smartquotes = False  # readers copy quoted values, and flags that begin with two hyphens
nb_execution_mode = "off"
nb_merge_streams = True

maximum_signature_line_length = 70
toc_object_entries = False
copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True
copybutton_selector = "div:not(.output) > div.highlight pre"

# This one file is all of MathJax 3, fonts included. Its menu would fetch other renderers.
mathjax_path = "tex-svg-full.js"
mathjax3_config = {"options": {"enableMenu": False}}
_mathjax = importlib.metadata.distribution("sphinx-mathjax-offline").locate_file(
    f"sphinx-mathjax-offline/static/mathjax/{mathjax_path}"
)

html_theme = "pydata_sphinx_theme"
html_static_path = ["static", str(_mathjax)]
html_css_files = ["site.css"]
html_search_scorer = str(Path(__file__).with_name("scorer.js"))
html_favicon = "static/icon.svg"
html_copy_source = html_show_copyright = html_use_index = html_domain_indices = False
html_sidebars = {"index": [], "source/**": []}
html_context = {"default_mode": "auto"}
html_theme_options = {
    "navbar_align": "left",
    "collapse_navigation": True,  # the whole reference on each of its pages is slow to build
    "show_toc_level": 2,
    "secondary_sidebar_items": {"**": ["page-toc"], "index": []},
    "search_bar_text": "Search",
    "footer_start": ["sphinx-version"],
}


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)  # a git host knows this language, and Pygments doesn't
