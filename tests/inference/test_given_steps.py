"""`zoo.fit(step=)`, and the record of what a sampler's draws cost."""

import itertools
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from pymc.step_methods import BlockedStep
from scipy import stats

import zoo
from zoo import datasets, models
from zoo.cli.main import main

COUNTS, DAYS = np.array([2, 5, 4]), np.array([1, 2, 3])
EXACT = stats.gamma(2 + COUNTS.sum(), scale=1 / (1 + DAYS.sum()))
QUICK = {"draws": 500, "tune": 200, "chains": 2, "cores": 1, "progress": False, "seed": 1}


def poisson():
    with pm.Model(model=None) as model:
        rate = pm.Gamma("rate", alpha=2, beta=1)
        pm.Poisson("counts", rate * DAYS, observed=COUNTS)
        zoo.steps.ConjugateGamma.declare(rate, events=COUNTS.sum(), exposure=DAYS.sum())
    return model


def fitted(model, **options):
    """Short chains may have too few effective draws, and nothing else may be warned of."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = zoo.fit(model, **QUICK | options)
    assert [str(x.message) for x in caught] == fit.problems
    return fit


class Counting(BlockedStep):
    """A student's Metropolis, which keeps its own tally of the points that it tries."""

    stats_dtypes_shapes = {"evaluations": (int, [])}  # noqa: RUF012

    def __init__(self, vars=None, *, tries=3, model=None, **_):
        self.vars, self.tries, self.tally = pm.modelcontext(model).value_vars, tries, 0
        self.rng = np.random.default_rng(0)

    def step(self, point):
        x = point["rate_log__"]
        for _ in range(self.tries):
            y = x + 0.6 * self.rng.standard_normal()
            self.tally += 1
            if np.log(self.rng.random()) < 13 * (y - x) - 7 * (np.exp(y) - np.exp(x)):
                x = y
        return {"rate_log__": np.array(x)}, [{"evaluations": self.tries}]


@pytest.mark.parametrize(
    ("options", "each_draw"),
    [
        ({"step": zoo.steps.RandomWalk, "step_options": {"sweeps": 1}}, 1),
        ({"sampler": "adaptive_metropolis", "step_options": {"sweeps": 7}}, 7),
        ({"step": lambda: [zoo.steps.RandomWalk(sweeps=2), pm.Metropolis()]}, 3),
        ({"step": "ConjugateGamma"}, 0),
        ({"step": Counting, "step_options": {"tries": 4}}, 4),
        ({"step": "Slice"}, np.nan),
    ],
)
def test_a_step_gives_the_exact_posterior_and_its_work(options, each_draw):
    row = fitted(poisson(), **options).efficiency().loc["rate"]
    assert abs(row["mean"] - EXACT.mean()) < 4 * row["mcse_batch"]
    np.testing.assert_equal(row["evaluations"], 1000 * each_draw)
    if each_draw > 0:
        assert row["ess_per_evaluation"] == row["ess_bulk"] / (1000 * each_draw)


def test_seconds_are_those_of_every_chain_after_warm_up(monkeypatch):
    ticks = itertools.count()  # by this clock, each draw takes a second
    monkeypatch.setattr("zoo.inference.chains.time", SimpleNamespace(thread_time=ticks.__next__))
    row = fitted(poisson(), step="ConjugateGamma").efficiency().loc["rate"]
    assert (row["seconds"], row["ess_per_second"]) == (1000, row["ess_bulk"] / 1000)


def test_one_sweep_is_one_proposal_and_is_never_thinned():
    options = {key: x for key, x in QUICK.items() if key != "draws"}
    with pytest.warns(zoo.ZooWarning, match="effective|disagree"):
        fit = zoo.fit(
            poisson(), step="RandomWalk", step_options={"sweeps": 1, "proposal": 0.01}, **options
        )
    stayed = np.diff(fit.idata["posterior"]["rate"]) == 0
    np.testing.assert_array_equal(stayed, fit.idata["sample_stats"]["accepted"][:, 1:] == 0)
    assert fit.idata["sample_stats"].attrs["runs"] == 1


def test_a_step_that_is_already_made_is_the_one_that_runs():
    with poisson() as model:
        step = Counting()
    fit = fitted(model, step=step)
    assert step.tally == 3 * 2 * 700
    assert fit.idata["sample_stats"]["evaluations"].sum() == 3 * 2 * 500


def test_a_made_step_gives_the_same_draws_twice():
    with poisson() as model:
        step = pm.Metropolis()
    one, other = (fitted(model, step=step).idata["posterior"]["rate"] for _ in "ab")
    np.testing.assert_array_equal(one, other)


def test_pymc_s_metropolis_is_charged_for_each_element_that_it_moves():
    with pm.Model() as model:
        pm.Normal("x", shape=3)
        pm.Normal("y")
    assert fitted(model, step=pm.Metropolis).efficiency().loc["y", "evaluations"] == 4000


@pytest.mark.parametrize(("step", "name"), [(None, "n_steps"), (pm.NUTS, "tree_size")])
def test_nuts_is_charged_for_its_leapfrog_steps(step, name):
    fit = fitted(poisson(), step=step)
    assert fit.efficiency().loc["rate", "evaluations"] == fit.idata["sample_stats"][name].sum()


def test_thinning_hides_no_evaluation():
    with pm.Model() as model:  # each is moved alone, which is slow along their ridge
        x = pm.DiscreteUniform("x", 0, 60)
        pm.Poisson("y", 20 + 3 * x)
    with warnings.catch_warnings(record=True, action="always"):
        fit = zoo.fit(model, chains=2, cores=1, seed=1, progress=False)
    thin = fit.idata["sample_stats"].attrs["thin"]
    assert thin > 1
    assert fit.efficiency().loc["x", "evaluations"] == 2 * thin * 2000


def test_the_default_random_walk_owns_up_to_its_proposals():
    fit = fitted(poisson(), sampler="random_walk")
    assert (fit.idata["sample_stats"]["evaluations"] >= 10).all()


def test_a_mode_that_a_given_step_missed_is_reported():
    with pm.Model() as model:
        x = pm.Normal("x", 0, 5)
        pm.Normal("y", x**2, 0.5, observed=25)
    fit = fitted(model, step="RandomWalk")
    assert any("another mode" in problem for problem in fit.problems)


def test_a_made_step_works_where_rows_are_blank():
    with pm.Model() as model, pytest.warns(pm.exceptions.ImputationWarning):
        rate = pm.Gamma("rate", alpha=2, beta=1)
        pm.Poisson("counts", rate * np.r_[DAYS, 1], observed=np.ma.masked_equal([*COUNTS, -1], -1))
    with model:
        step = zoo.steps.RandomWalk([rate])
    for given in (step, zoo.steps.RandomWalk):
        row = fitted(model, step=given).summary().loc["rate"]
        assert abs(row["mean"] - EXACT.mean()) < 4 * row["mcse_batch"]


def test_the_record_survives_saving(tmp_path):
    fit = fitted(poisson(), step="RandomWalk")
    fit.save(tmp_path / "fit.nc")
    again = zoo.load(tmp_path / "fit.nc", model=fit.model)
    pd.testing.assert_frame_equal(again.efficiency(), fit.efficiency())
    assert again.idata["sample_stats"].attrs["sampling_time"] > 0


def test_a_fit_with_no_record_says_so():
    fit = fitted(poisson(), step="ConjugateGamma")
    del fit.idata["sample_stats"]
    with pytest.raises(zoo.InputError, match=r"no record.*zoo\.fit"):
        fit.efficiency()


def step_of_another_model():
    with poisson():
        return zoo.steps.ConjugateGamma()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"step": 0.5}, "not a step method"),
        ({"step": []}, "not a step method"),
        ({"step": dict}, "not a step method"),
        ({"step": "RandomWlak"}, "RandomWalk"),
        ({"step": lambda: None}, "must return a step"),
        ({"step": step_of_another_model}, "does not move variables of this model"),
        ({"step": "RandomWalk", "step_options": {"sweep": 1}}, "sweeps"),
        ({"step": "DiffusionBridge", "step_options": {"sweep": 1}}, "sweeps"),
        ({"step": "RandomWalk", "step_options": {"sweeps": 0}}, "sweeps"),
        ({"step": "RandomWalk", "step_options": 1}, "Give a map"),
        ({"step": ["RandomWalk", "Slice"], "step_options": {"sweeps": 1}}, "for one step"),
        ({"step": "RandomWalk", "sampler": "nuts"}, "can't go with sampler"),
        ({"step": "NUTS", "target_accept": 0.9}, "step_options"),
        ({"step_options": {"sweeps": 1}}, "need a step"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(zoo.InputError, match=words):
        zoo.fit(poisson(), **QUICK | options)


def test_a_general_step_is_refused_variables_that_it_would_get_wrong():
    model = models.removal_times(datasets.load("smallpox_abakaliki_1967"), method="augmented")
    with pytest.raises(zoo.InputError, match="needs InfectionTimes"):
        zoo.fit(model, step="RandomWalk", step_options={"proposal": 0.01})


def test_many_fits_take_a_step_and_notice_other_options(tmp_path):
    def run(sweeps):
        options = {"step": "RandomWalk", "step_options": {"sweeps": sweeps}, "out": tmp_path}
        fits = zoo.fit_many({"a": poisson}, workers=1, **QUICK | options)
        return fits["a"].efficiency().loc["rate"]

    first = run(20)
    pd.testing.assert_series_equal(run(20), first)  # its seconds too, so it was not sampled again
    assert run(30)["evaluations"] == 30_000


def test_many_fits_refuse_a_step_that_they_could_not_trust(tmp_path):
    with pytest.raises(zoo.InputError, match="made for one model"):
        zoo.fit_many({"a": poisson}, step=step_of_another_model())
    with pytest.raises(zoo.InputError, match="edited"):
        zoo.fit_many({"a": poisson}, step=Counting, out=tmp_path)


def test_in_fit_all_step_is_still_the_length_of_a_filter_s_step(monkeypatch):
    school, seen = datasets.load("influenza_boarding_school_1978"), []
    monkeypatch.setattr(
        "zoo.evaluation.comparison.all_models.fit_chosen", lambda *given, **_: seen.extend(given)
    )
    zoo.fit_all(school, factories=["particle"], initial={"I": 1}, step=0.25)
    choice, sampling = seen
    assert [x.keywords["step"] for x in choice.candidates.values()] == [0.25]
    assert sampling == {}
    with pytest.raises(zoo.InputError, match="lets each model choose"):
        zoo.fit_all(school, step=zoo.steps.RandomWalk)


def test_from_the_command_line(tmp_path):
    words = "fit ode influenza_boarding_school_1978 --step RandomWalk --step-option sweeps=3"
    sizes = "--draws 200 --tune 50 --chains 2 --cores 1 --seed 1"
    assert main([*words.split(), *sizes.split(), "--out", str(tmp_path)]) == 0
    with pytest.warns(zoo.ZooWarning, match="effective|disagree"):
        assert zoo.load(tmp_path / "fit.nc").efficiency().loc["R0", "evaluations"] == 1200
    report = (tmp_path / "report.html").read_text()
    assert "1,200 evaluations" in report
    assert "step_options=" in report
