"""A problem is text with a kind, by which programs decide."""

import pickle

import pymc as pm
import pytest

import zoo
from tests.fixed import fit_at
from tests.reference import fit_with_problems
from tests.release import cases
from tests.school import school, warned
from zoo import catalogue, models
from zoo.processes.estimate import said_by_group


def test_it_is_text_that_keeps_its_kind():
    problem = pickle.loads(pickle.dumps(zoo.Problem("Rows look late.", "data")))
    assert (problem, problem.kind) == ("Rows look late.", "data")
    with pytest.raises(zoo.InputError, match="did you mean 'sampler'"):
        zoo.Problem("Too few draws.", "samplr")


def test_each_check_gives_its_kind_and_a_saved_fit_keeps_it(tmp_path):
    with models.ode(school(), priors={"gamma": 0.1}, initial={"I": 1}, noise="poisson") as model:
        pm.Normal("unused")
    fit = fit_with_problems(model, draws=100, tune=100, chains=2, cores=1, seed=1)
    for words, kind in {
        "draws": "sampler",
        "barely": "prior",
        "far outside the pre": "misfit",
    }.items():
        assert {x.kind for x in fit.problems if words in x} == {kind}
    fit.save(tmp_path / "fit.nc")
    loaded, _ = warned(zoo.load, tmp_path / "fit.nc")
    assert [(x, x.kind) for x in loaded.problems] == [(x, x.kind) for x in fit.problems]


def test_setting_r0_is_said_to_change_nothing():
    model = pm.do(models.ode(school(), initial={"I": 1}, noise="poisson"), {"R0": 2.0})
    fit = fit_at(model, {"beta": 1.7, "gamma": 0.5}, 20)
    assert [x.kind for x in fit.problems if x.startswith("R0 was set")] == ["prior"]


@pytest.mark.parametrize("name", [x for x in cases.FITS if x in catalogue.entries()])
def test_problems_of_the_first_format_get_the_kinds_that_they_would_now(name):
    saved, _ = cases.load(cases.RECORDED / f"{name}.nc")
    again, _ = warned(zoo.Fit, saved.model, saved.idata, seed=1)
    kinds = {problem[:20]: problem.kind for problem in again.problems}
    shared = [problem for problem in saved.problems if problem[:20] in kinds]
    assert shared
    assert [x.kind for x in shared] == [kinds[x[:20]] for x in shared]


def test_past_three_groups_with_a_kind_of_problem_only_the_labels_are_given():
    found = {label: [zoo.Problem("Late.", "data")] for label in "abcde"}
    found["e"].append(zoo.Problem("Off.", "misfit"))
    assert [(x, x.kind) for x in said_by_group(found)] == [
        ("In a: Late.", "data"),
        ("In b: Late.", "data"),
        ("In c: Late. There are problems of this kind in 'd' and 'e' too.", "data"),
        ("In e: Off.", "misfit"),
    ]
