"""What other libraries keep private is used in one place, and a change to it costs only speed."""

import ast
import dataclasses
import importlib
import importlib.metadata
import json
import subprocess
import sys
import tomllib
import types
from pathlib import Path

import nutpie.compile_pymc
import pytest
import xarray as xr
from packaging.requirements import Requirement
from packaging.version import Version

import zoo
from tests import changed_libraries
from tests.examples import school_model
from tests.school import SHORT, warned
from zoo import _pymc

ROOT = Path(__file__).parents[1]
# zoo/compile extends PyTensor's compiler, for which there is no public route.
APART = ("compile/",)
HOMES = {
    "pymc.": "_pymc.py",
    "pytensor.link.": "_pytensor.py",
    "nutpie.": "inference/nutpie_routes.py",
    "numba.core": "compile/",
}


def is_public(module, name):
    if module in ("pymc.exceptions", "pymc.step_methods"):
        return True
    exported = getattr(importlib.import_module(module), "__all__", ())
    return module.startswith("pymc.") and name in exported


def test_private_names_are_imported_in_one_module_for_each_library():
    strays = []
    for path in (ROOT / "zoo").rglob("*.py"):
        place = path.relative_to(ROOT / "zoo").as_posix()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if not isinstance(node, ast.ImportFrom | ast.Import):
                continue
            for alias in node.names:
                module = getattr(node, "module", alias.name)
                home = next((x for start, x in HOMES.items() if module.startswith(start)), "")
                if not place.startswith((home, *APART)) and not is_public(module, alias.name):
                    strays.append((place, module, alias.name))
    assert not strays


@pytest.mark.parametrize("name", ["arviz-stats", "llvmlite", "numba", "nutpie", "pymc", "pytensor"])
def test_the_range_is_the_series_that_is_tested(name):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = (x.specifier for x in map(Requirement, listed) if x.name == name)
    tested = Version(importlib.metadata.version(name))
    assert tested in allowed
    assert not any(f"{tested.major}.{tested.minor + step}" in allowed for step in (-1, 1))


def with_a_new_field(patch):
    old = nutpie.compile_pymc.CompiledPyMCModel
    fields = [("new", int)]
    new = dataclasses.make_dataclass("New", fields, bases=(old,), frozen=True, kw_only=True)
    patch.setattr(nutpie.compile_pymc, "CompiledPyMCModel", new)


def without_the_class(patch):
    patch.delattr(nutpie.compile_pymc, "CompiledPyMCModel")


def with_another_raw_trace(patch):
    sample = nutpie.sample

    def changed(model, **options):
        raw = options.get("return_raw_trace")
        return types.SimpleNamespace(wait=object) if raw else sample(model, **options)

    patch.setattr(nutpie, "sample", changed)


@pytest.mark.parametrize("change", [with_a_new_field, without_the_class, with_another_raw_trace])
def test_a_changed_nutpie_gives_the_same_draws_by_its_public_route(change, monkeypatch):
    usual, said = warned(zoo.fit, school_model(), **SHORT)
    assert not any("nutpie" in x for x in said)
    change(monkeypatch)
    fit, said = warned(zoo.fit, school_model(), **SHORT)
    assert "was run in a slower way" in said[0]
    for group in ("posterior", "sample_stats"):
        xr.testing.assert_equal(fit.idata[group], usual.idata[group])


def test_a_changed_pymc_and_pytensor_give_the_same_draws():
    command = [sys.executable, "-m", changed_libraries.__name__]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    changed, usual = json.loads(run.stdout), changed_libraries.results()
    assert changed["chains"][0] == changed["chains"][1] != changed["chains"][2]
    # Its noise is seeded in another way. The mean of 200 draws has an error of about 5%.
    assert changed.pop("forecast") == pytest.approx(usual.pop("forecast"), rel=0.3)
    for name, values in usual.items():
        assert changed[name] == pytest.approx(values, rel=1e-9)


def test_a_name_that_is_gone_from_pymc_is_named_with_the_remedy():
    with pytest.raises(ImportError, match=r"has no renamed_since.*pip install"):
        _pymc._private("util", "renamed_since")


def test_steps_that_pymc_can_no_longer_seed_are_refused(monkeypatch):
    monkeypatch.setattr(_pymc, "_HOOKS", [])
    with pytest.raises(RuntimeError, match="can't seed"):
        zoo.fit(school_model(), sampler="random_walk", cores=1, **SHORT)
