"""Each file of `models/` is PyMC that a student can paste into a notebook and edit."""

import ast
import doctest
import inspect
import re
import types

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.fixed import fit_at
from tests.release import cases
from tests.school import school, warned
from zoo import catalogue, datasets, models
from zoo.building.draws import starting_values


def source_of(name):
    return inspect.getsource(inspect.getmodule(getattr(models, name)))


def pasted(source, name):
    """The function, after a notebook's cell that defines it has been run twice."""
    notebook = {"__name__": "__main__"}
    for _ in range(2):
        exec(source, notebook)
    return notebook[name]


def example(name, factory):
    """The model of the factory's documented example, built by `factory`."""
    names = {
        "datasets": datasets,
        "pd": pd,
        "zoo": zoo,
        "Outbreak": zoo.Outbreak,
        "models": types.SimpleNamespace(SIR=models.SIR, **{name: factory}),
    }
    for line in doctest.DocTestParser().get_examples(factory.__doc__):
        if not line.source.startswith("from zoo import"):
            exec(line.source, names)
    return names["model"]


def points_near_the_start(model):
    rng, start = np.random.default_rng(0), model.initial_point(random_seed=0)
    # Individuals' times would leave the days that were recorded.
    moved = {name for name, x in start.items() if x.dtype.kind == "f" and name != "times"}
    return [
        {
            name: x * rng.uniform(0.99, 1.01, x.shape) if name in moved else x
            for name, x in start.items()
        }
        for _ in range(2)
    ]


def assert_same_density(one, other):
    points = points_near_the_start(one)
    expected = cases.log_densities(one, points)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(cases.log_densities(other, points), expected, rtol=1e-9)


@pytest.mark.parametrize("name", catalogue.entries())
def test_a_pasted_file_gives_the_factorys_log_density(name):
    mine = pasted(source_of(name), name)
    assert mine is not getattr(models, name)
    assert_same_density(example(name, getattr(models, name)), example(name, mine))


@pytest.mark.parametrize("name", ["ode", "seird_intervention"])
def test_the_likelihood_that_a_file_shows_is_the_one_that_it_uses(name):
    shown = re.sub(
        r"#     (k = .*)\n( +)#     (pm\.Neg.*)\n.*", r"\1\n\2for name in seen: \3", source_of(name)
    )
    assert "zoo.observe(" not in shown
    columns = [rv.name for rv in example(name, getattr(models, name)).observed_RVs]
    shown = shown.replace("in seen", f"in {columns}")
    (mine, _), theirs = (
        warned(example, name, pasted(shown, name)),
        example(name, getattr(models, name)),
    )
    values = {name: x[0] for name, x in starting_values(theirs).items()}
    assert zoo.log_likelihood(mine, values) == pytest.approx(zoo.log_likelihood(theirs, values))


@pytest.mark.parametrize("name", catalogue.entries())
def test_a_file_reaches_for_no_private_name(name):
    """`make lint` checks its imports."""
    public = {"zoo": zoo.__all__, "blocks": zoo.blocks.__all__}
    for node in ast.walk(ast.parse(source_of(name))):
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert node.attr in public.get(ast.unparse(node.value), [node.attr])


def test_an_edited_copy_is_saved_as_itself(tmp_path):
    edited = pasted(source_of("ode").replace("initial=initial", "initial={'I': 9}"), "ode")
    fit = fit_at(edited(school(), noise="poisson"), {"beta": 1.7, "gamma": 0.5}, 20)
    fit.save(tmp_path / "fit.nc")
    assert warned(zoo.load, tmp_path / "fit.nc")[0].states().equals(fit.states())
