"""The reference has the package's public objects, under the names that users type."""

import pytest

import zoo
from docs.website.names import meanings
from docs.website.reference import Reference
from zoo import catalogue


@pytest.fixture(scope="module")
def reference():
    return Reference(zoo)


@pytest.fixture(scope="module")
def pages(reference):
    return reference.pages()


def test_every_public_name_has_a_page(pages):
    names = {f"zoo.{x}" for x in zoo.__all__ if x != "__version__"}
    names |= {f"zoo.models.{x}" for x in (*catalogue.entries(), *catalogue.STRUCTURES)}
    names |= {f"zoo.Fit.{x}" for x in dir(zoo.Fit) if x[0] != "_" and callable(getattr(zoo.Fit, x))}
    assert names <= {page.rpartition("/")[2].removesuffix(".rst") for page in pages}


def test_no_two_pages_differ_only_in_case(pages):
    assert len({page.lower() for page in pages}) == len(pages)


@pytest.mark.parametrize(
    ("result", "source"),
    [
        ("WhatIf", "zoo.Fit.what_if"),
        ("Equilibrium", "zoo.theory.equilibria"),  # in a list
        ("PowerScaling", "zoo.Fit.sensitivity"),  # imported only for type checking
    ],
)
def test_a_result_says_what_returns_it(pages, result, source):
    assert f"Returned by `{source}`" in pages[f"reference/classes/{result}.rst"]


@pytest.mark.parametrize(
    ("page", "signature"),
    [
        ("zoo.models.ode", "zoo.models.ode(data, compartments=models.SIR, *, priors=None,"),
        ("zoo.Fit.save", "zoo.Fit.save(path"),
        ("classes/zoo.Problem", "zoo.Problem(text, kind"),
        ("classes/zoo.Flow", "zoo.Flow(source, target, rate, name="),
    ],
)
def test_signatures_are_as_a_user_would_write_them(pages, page, signature):
    assert f":: {signature}" in pages[f"reference/{page}.rst"]


def test_a_name_that_the_index_lacks_is_still_in_the_menu(reference):
    menu = reference.menu("See `zoo.read`.\n\n## Fitting\n\n| A |\n| - |\n| `zoo.fit(model)` |\n")
    assert menu["Fitting"] == ["reference/zoo.fit.rst"]
    assert "reference/zoo.read.rst" in menu["Other names"]
    assert "reference/zoo.fit.rst" not in menu["Other names"]


def test_inline_code_is_read_as_a_name_only_where_it_is_one():
    assert "zoo.Fit.forecast" in meanings("fit.forecast(28)")
    assert "zoo.models.ode" in meanings("models.ode")
    assert "zoo.theory.peak" in meanings("peak", row="zoo.theory")
    assert meanings("parameters") == meanings("zoo fit ode") == []
