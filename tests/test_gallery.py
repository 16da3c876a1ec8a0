"""Every model has a whole page in the gallery, whose code runs and whose text agrees with it."""

import ast
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

from docs.images import draw
from tests.short_chains import shorten
from zoo import catalogue
from zoo.building.chosen import chosen_priors
from zoo.building.priors import read_prior
from zoo.building.specification import Specification

ROOT = Path(__file__).parent.parent
GALLERY = ROOT / "docs" / "gallery"
FACTORIES = list(catalogue.entries())
HEADINGS = ["The question", "Diagram", "Equations", "PyMC source", "A fit", "Limits", "Read on"]
PICTURES = ("diagram", "fit", "thumbnail")
every_model = pytest.mark.parametrize("name", FACTORIES)


def text_of(name):
    return (GALLERY / f"{name}.md").read_text()


def stored(text, part):
    return draw.marked(part).search(text)[2].strip()


def estimated(text):
    return re.findall(r"^\| `(\w+)`", stored(text, "estimates"), re.MULTILINE)


def test_the_gallery_holds_each_models_page_and_pictures_and_nothing_else():
    assert {page.stem for page in GALLERY.glob("*.md")} == {"README", *FACTORIES}
    pictures = {file.name: file.stat().st_size for file in (GALLERY / "images").iterdir()}
    assert pictures.keys() == {f"{name}_{kind}.png" for name in FACTORIES for kind in PICTURES}
    assert max(pictures.values()) < 50_000


@every_model
def test_a_page_has_all_its_parts(name):
    text = text_of(name)
    assert text.startswith(f"# `{name}`: ")
    assert re.findall(r"^## (.*)", text, re.MULTILINE) == HEADINGS
    assert all(draw.section(text, heading).strip() for heading in HEADINGS)
    assert f"](images/{name}_diagram.png)" in draw.section(text, "Diagram")
    assert "\n\n$$\n" in draw.section(text, "Equations")
    assert f"](../choosing.md#{name})" in draw.section(text, "Limits")
    fit = draw.section(text, "A fit")
    assert f"models.{name}(" in fit
    assert f"](images/{name}_fit.png)" in fit
    assert estimated(fit)
    assert stored(fit, "problems")
    assert fit.partition("<!-- end of problems -->")[2].strip(), "say how to read the results"
    assert "datasets.load(" in fit or "These data are simulated" in fit


@every_model
def test_the_index_has_the_pages_question_and_thumbnail(name):
    question = re.search(r"\*\*(.*\?)\*\*", draw.section(text_of(name), "The question"))[1]
    (row,) = (x for x in text_of("README").splitlines() if x.startswith(f"| [`{name}`]({name}.md)"))
    assert question in row
    assert f"(images/{name}_thumbnail.png)" in row


@every_model
def test_the_stored_source_is_the_models_file(name):
    shown = stored(text_of(name), "source")
    assert shown == draw.source(name), "run python docs/images/draw.py --source-only"
    module = catalogue.entries()[name].module.rpartition(".")[2]
    tree = ast.parse((ROOT / "models" / f"{module}.py").read_text())
    for node in (tree, *tree.body):
        if isinstance(node, ast.Module | ast.FunctionDef) and ast.get_docstring(node):
            del node.body[0]
    assert ast.dump(ast.parse(shown.removeprefix("```python").removesuffix("```"))) == ast.dump(
        tree
    )


@pytest.mark.parametrize("name", ["README", *FACTORIES])
def test_pictures_have_alt_text(name):
    assert "![]" not in text_of(name)


@every_model
def test_a_pages_code_runs_and_has_the_default_priors_that_it_lists(name, tmp_path, monkeypatch):
    shorten(monkeypatch)
    page = Path(shutil.copy(GALLERY / f"{name}.md", tmp_path))
    fit = draw.refresh(page)

    text = page.read_text()
    assert estimated(text) == estimated(text_of(name))
    problems = " ".join(stored(text, "problems").split())
    assert all(f"{problem.kind}: {problem}" in problems for problem in fit.problems)
    assert ("is empty" in problems) == (not fit.problems)
    for kind in PICTURES:
        with Image.open(tmp_path / "images" / f"{name}_{kind}.png") as picture:
            assert len(picture.getcolors()) > 2

    listed = re.findall(r"^\| `(\w+)` \|.*\| `(.*)` \|$", draw.section(text, "Equations"), re.M)
    given, used = Specification.of(fit.model).arguments["priors"], chosen_priors(fit.model).used
    assert listed
    for parameter, prior in listed:
        if parameter in used and parameter not in (given or {}):
            own = used[parameter]
            for each in own.values() if isinstance(own, dict) else [own]:
                assert each == read_prior(parameter, prior), parameter


def test_results_replace_only_what_lies_between_their_markers(tmp_path):
    page = tmp_path / "page.md"
    start, end = "Before\n<!-- estimates: by a script -->\n", "<!-- end of estimates -->\nAfter\n"
    page.write_text(f"{start}old\n{end}")
    row = {"q5": 0.012345, "q50": 2.0, "q95": 123.4, "ess_bulk": 1234.6, "r_hat": 1.004}
    draw.store(page, estimates=draw.table(pd.DataFrame([row], index=["R0"])))
    before, table, after = page.read_text().split("\n\n")
    assert (before + "\n", after) == (start, end)
    assert table.splitlines()[2:] == ["| `R0` | 2.00 | 0.0123 to 123 | 1,235 | 1.00 |"]
    with pytest.raises(SystemExit, match="lacks the markers for its problems"):
        draw.store(page, problems="none")
