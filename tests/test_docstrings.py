"""Every public docstring explains its arguments in numpydoc form, and has an example that runs.

An example may use the imports that `help(zoo)` lists. It has no other names, unless it says that it
goes on from another's example. What it prints is checked wherever the docstring shows any.
"""

import dataclasses
import doctest
import functools
import inspect
import re
import textwrap

import pytest
from numpydoc.docscrape import NumpyDocString
from pymc.step_methods import BlockedStep

import zoo
from docs.website.public import exported, is_property, results
from tests.short_chains import shorten
from zoo import catalogue
from zoo.parallel.identity import fingerprint


def public_objects(entries):
    """By names such as `zoo.Fit.forecast`, but for the methods that PyMC asks of every step."""
    found = {}
    for entry in entries:
        if inspect.ismodule(entry.value):
            found |= public_objects(entry.members)
        elif inspect.isfunction(entry.value):
            found[entry.name] = entry.value
        elif inspect.isclass(cls := entry.value):
            theirs = dir(BlockedStep) if issubclass(cls, BlockedStep) else ()
            found[entry.name] = cls
            found |= {
                f"{entry.name}.{x}": getattr(cls, x) for x in entry.methods if x not in theirs
            }
    return found


def is_hook(cls, name):
    """Whether it is a method that the zoo calls, and that a user at most overrides."""
    curves = tuple(getattr(zoo.curves, x) for x in zoo.curves.__all__)
    return issubclass(cls, (zoo.blocks.Family, BlockedStep, *curves)) and name != "declare"


RESULTS = public_objects(results(exported(zoo), "zoo"))
PUBLIC = public_objects(exported(zoo)) | RESULTS
WITH_EXAMPLES = {name: x for name, x in PUBLIC.items() if ">>>" in (inspect.getdoc(x) or "")}
WITH_EXAMPLES["zoo.blocks"] = zoo.blocks
IMPORTS = textwrap.dedent(re.search(r"::\n\n((?:    .*\n|\n)+)", inspect.getdoc(zoo))[1])
GOING_ON = re.compile(r"Going on from the example of `([\w.]+)`")


def arguments(thing):
    """As numpydoc writes them, with the stars."""
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return []
    # PyMC's steps have a __new__ that takes anything, which would hide their own arguments.
    has_own = inspect.isclass(thing) and inspect.isfunction(thing.__init__)
    found = inspect.signature(thing.__init__ if has_own else thing).parameters.values()
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return [stars.get(x.kind, "") + x.name for x in found if x.name != "self"]


def fields(cls):
    names = [x.name for x in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    return [name for name in getattr(cls, "_fields", names) if not name.startswith("_")]


def faults(thing, needs_example=True, is_result=False):
    """A result is not made by its user, so it explains its fields and not its constructor."""
    text = inspect.getdoc(thing)
    if not text:
        return ["It has no docstring."]
    doc, found = NumpyDocString(text), []
    if len(doc["Summary"]) != 1:
        found.append("Its summary is not one line.")
    if is_property(thing):
        return found
    entries = doc["Attributes" if is_result else "Parameters"]
    documented = [name for entry in entries for name in entry.name.split(", ")]
    wanted = (fields(thing) or documented) if is_result else arguments(thing)
    found += [f"{name} is not explained." for name in wanted if name not in documented]
    found += [f"{name} is no argument." for name in documented if name not in wanted]
    if sorted(documented) == sorted(wanted) and documented != wanted:
        found.append("Its arguments are out of order.")
    found += [f"{x.name} has no description." for x in entries if not "".join(x.desc).strip()]
    if not inspect.isclass(thing) and not doc["Returns"]:
        returns = inspect.signature(thing).return_annotation
        found += ["It does not say what it returns."] * (returns not in (None, "None"))
    if needs_example and not any(line.startswith(">>>") for line in doc["Examples"]):
        found.append("It has no example.")
    if "doctest: +SKIP" in text:
        found.append("Part of its example is skipped.")
    return found


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_is_whole(name):
    owner, _, member = name.rpartition(".")
    needs_example = not (owner in PUBLIC and is_hook(PUBLIC[owner], member))
    assert faults(PUBLIC[name], needs_example, is_result=name in RESULTS and not owner) == []


def test_the_search_finds_each_kind_of_public_object():
    assert PUBLIC.keys() >= {
        *("zoo.fit", "zoo.theory.peak", "zoo.models.ode", "zoo.steps.ConjugateGamma.declare"),
        *("zoo.Fit.plot_fit", "zoo.Outbreak.period", "zoo.blocks.Family.advance"),
        *("Peak", "Equilibrium", "WhatIf.baseline", "PowerScaling.plot", "Fits.tried"),
    }


def grow(cases: float, *, days: int = 1) -> float:
    """Double the cases every day.

    Parameters
    ----------
    cases : float
        How many there are.
    days : int, default 1
        For how long.

    Returns
    -------
    float
        How many there will be.

    Examples
    --------
    >>> grow(3, days=2)
    12
    """
    return cases * 2**days


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("days : int, default 1\n    For how long.\n", "", ["days is not explained."]),
        ("days : int", "weeks : int", ["days is not explained.", "weeks is no argument."]),
        ("    For how long.\n", "", ["days has no description."]),
        ("Returns\n-------", "Notes\n-----", ["It does not say what it returns."]),
        (">>> ", "", ["It has no example."]),
        ("cases every", "cases\nevery", ["Its summary is not one line."]),
    ],
)
def test_the_check_notices_a_gap(old, new, expected, monkeypatch):
    assert faults(grow) == []
    monkeypatch.setattr(grow, "__doc__", inspect.getdoc(grow).replace(old, new))
    assert faults(grow) == expected


class ShownOutput(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return not want or super().check_output(want, got, optionflags)


def run(text, names):
    """Run the examples in a docstring among these names, to which they add their own."""
    test, report = doctest.DocTestParser().get_doctest(text, names, "example", None, 0), []
    runner = doctest.DocTestRunner(ShownOutput(), verbose=False, optionflags=doctest.FAIL_FAST)
    outcome = runner.run(test, out=report.append, clear_globs=False)
    assert outcome.attempted and not outcome.failed, "".join(report)
    return test.globs


@functools.cache
def names_after(name):
    """The names that an example leaves, for those that go on from it."""
    text, names = inspect.getdoc(WITH_EXAMPLES[name]), {"__name__": "__main__"}
    exec(IMPORTS, names)
    if earlier := GOING_ON.search(text):
        names |= names_after(earlier[1])
    return run(text, names)


@pytest.fixture(scope="module")
def fits():
    return {}


@pytest.fixture
def shared_fits(fits, monkeypatch):
    """Comparisons would doubt a short fit, so those of `zoo.fit` are whole, and are made once."""
    shorten(monkeypatch, single_fits=False)

    def shared(model, fit=zoo.fit, **options):
        if (key := fingerprint(model, options, None)) not in fits:
            fits[key] = fit(model, **options)
        return fits[key]

    monkeypatch.setattr(zoo, "fit", shared)


@pytest.mark.usefixtures("shared_fits")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(catalogue, "defined", dict(catalogue.defined))  # one defines a factory
    if name == "zoo.cache.clear":  # which must not empty the real one
        monkeypatch.setattr(zoo.cache, "cache_directory", lambda: tmp_path)
    names_after(name)


@pytest.mark.parametrize(("old", "new"), [("12", "13"), ("days=2", "weeks=2")])
def test_a_wrong_example_fails(old, new):
    run(inspect.getdoc(grow), {"grow": grow})
    with pytest.raises(AssertionError, match="Failed example"):
        run(inspect.getdoc(grow).replace(old, new), {"grow": grow})
