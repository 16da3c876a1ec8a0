"""The check of the built site finds each kind of fault, and nothing in a sound site."""

from pathlib import Path

import pytest

from docs.website.checking import faults

SOUND = """<link href="../site.css?v=1"><img src="../a%20b.png"><img src="data:image/png;base64,AA">
<h1 id="here">/home/anna/ and docs/home/ann/</h1><a href="#here"></a><a href="#"></a>
<a href="../index.html#caf%C3%A9"></a><a href="https://example.org/#there"></a>"""


def check(folder, page="", css=""):
    (folder / "docs").mkdir()
    (folder / "a b.png").touch()
    (folder / "site.css").write_text("a {background: url('a b.png')}" + css)
    (folder / "index.html").write_text('<p id="café">', encoding="utf-8")
    (folder / "docs" / "page.html").write_text(SOUND + page)
    return faults(folder, private=[Path("/home/ann"), Path("/")])


def test_a_sound_site_has_no_faults(tmp_path):
    assert check(tmp_path) == []


@pytest.mark.parametrize(
    ("html", "words"),
    [
        ('<a href="index.html">', "index.html does not exist"),
        ('<a href="/index.html">', "/index.html does not exist"),
        ('<a href="../Index.html">', "Index.html does not exist"),
        ('<a href="#gone">', "#gone is no anchor"),
        ('<a href="../index.html#here">', "#here is no anchor"),
        ('<img src="gone.png">', "gone.png does not exist"),
        ('<img srcset="../a%20b.png 1x, gone.png 2x">', "gone.png does not exist"),
        ('<script src="https://example.org/x.js"></script>', "from outside"),
        ('<link href="//example.org/x.css">', "from outside"),
        ("<style>@import 'https://example.org/x.css';</style>", "from outside"),
        ("<pre>/home/ann/zoo/fit.py:3: Warning</pre>", "machine's path"),
        ("<pre>/tmp/ipykernel_12/34.py:3: Warning</pre>", "machine's path"),
    ],
)
def test_a_fault_is_named_with_its_page(tmp_path, html, words):
    (fault,) = check(tmp_path, html)
    assert fault.startswith("docs/page.html: ")
    assert words in fault


def test_a_style_sheet_may_not_fetch_a_font(tmp_path):
    assert check(tmp_path, css="@font-face {src: url(https://example.org/a.woff)}") == [
        "site.css: loads https://example.org/a.woff from outside the site"
    ]
