import os
import subprocess
import sys

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import zoo
from tests.examples import school_fit, school_model
from tests.reference import fit_with_problems
from zoo import InputError, Outbreak, datasets, models
from zoo.compile.density import Density

SHORT = {"draws": 100, "tune": 150, "chains": 2}


def test_a_seed_gives_the_same_draws_on_one_core_and_two():
    one, two = (fit_with_problems(school_model(), seed=3, cores=n, **SHORT) for n in (1, 2))
    for group in ("posterior", "posterior_predictive"):
        xr.testing.assert_equal(one.idata[group], two.idata[group])
    beta = one.idata["posterior"]["beta"].values
    assert not np.any(beta[0] == beta[1])


def test_other_data_reuse_the_compiled_code_but_not_the_data():
    school = datasets.load("influenza_boarding_school_1978")
    first, second = school_model(), school_model(Outbreak(school.frame[:9], 900))
    densities = [Density(model) for model in (first, second)]
    assert densities[0]._prepared[0] is densities[1]._prepared[0]
    point = {"beta": 1.0, "gamma": 1.0, "overdispersion": 1.0}
    expected = zoo.log_likelihood(first, point) - zoo.log_likelihood(second, point)
    assert densities[0](np.zeros(3))[0] - densities[1](np.zeros(3))[0] == pytest.approx(expected)


def test_a_changed_model_is_sampled_as_changed():
    model = school_model()
    with model:
        pm.Normal("survey", model["gamma"], 0.001, observed=0.4)
    fit = fit_with_problems(model, seed=1, **SHORT)
    assert fit.summary().loc["gamma", "mean"] == pytest.approx(0.4, abs=0.002)
    assert set(fit.idata["log_likelihood"]) == {"I", "survey"}
    assert fit.forecast(3)["I"].shape == (2, 100, 3)


def test_a_copy_by_pm_do_fits_and_forecasts():
    fit = fit_with_problems(pm.do(school_model(), {"gamma": 0.5}), seed=1, **SHORT)
    summary = fit.summary()
    assert summary.loc["R0", "mean"] == pytest.approx(summary.loc["beta", "mean"] / 0.5)
    assert fit.forecast(3)["I"].shape == (2, 100, 3)


def test_replaced_data_are_noticed():
    model = school_model()
    pm.set_data({"data_population": 2000.0}, model)
    idata = school_fit().idata
    with pytest.raises(InputError, match=r"data_population\) were replaced"):
        zoo.Fit(model, idata, seed=1).rt()


def test_a_second_mode_that_no_chain_visits_is_reported():
    with pm.Model() as model:
        x = pm.Normal("x", 0, 3)
        pm.Potential("square", -(((x**2 - 9) / 0.3) ** 2))
    assert any("another mode" in x for x in fit_with_problems(model, seed=1, **SHORT).problems)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sampler": "gibbs"}, "It takes 'auto', 'nuts'"),
        ({"sampler": "nut"}, "did you mean 'nuts'"),
        ({"draws": 0}, "draws must be"),
        ({"chains": 1.5}, "chains must be"),
        ({"seed": -1}, "seed must be"),
        ({"target_accept": 2}, "Give a share"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(InputError, match=message):
        zoo.fit(school_model(), **options)


def test_nothing_to_fit():
    data = datasets.load("influenza_boarding_school_1978")
    fixed = models.ode(data, priors={"beta": 1, "gamma": 1}, initial={"I": 1}, noise="poisson")
    with pytest.raises(InputError, match="Every parameter is fixed"):
        zoo.fit(fixed)
    with pytest.raises(InputError, match="Expected a PyMC model"):
        zoo.fit(data)


@pytest.mark.parametrize("start_method", ["spawn", "forkserver"])
def test_pymcs_own_samplers_in_fresh_processes(start_method):
    model = school_model()

    def sample(cores):
        step = pm.DEMetropolisZ(model=model)
        options = {"compute_convergence_checks": False, "quiet": True, "mp_ctx": start_method}
        return pm.sample(**SHORT, step=step, model=model, random_seed=1, cores=cores, **options)

    xr.testing.assert_equal(sample(2)["posterior"], sample(1)["posterior"])


def test_two_first_runs_at_once_with_no_compiler_and_no_home(tmp_path):
    (tmp_path / "file").touch()
    # Nothing can be made under a file, even by the superuser.
    hostile = {"HOME": str(tmp_path / "file" / "home"), "PYTENSOR_FLAGS": "cxx="}
    hostile |= {"ZOO_CACHE_DIR": str(tmp_path / "cache"), "PATH": "", "OMP_NUM_THREADS": "1"}
    hostile |= {key: os.environ[key] for key in ("SYSTEMROOT", "TMPDIR") if key in os.environ}
    command = [sys.executable, "-m", "zoo", "fit", "seird_intervention", "ebola_kikwit_1995"]
    command += [
        "--set",
        "intervention=1995-05-10",
        "--seed",
        "1",
        "--draws",
        "200",
        "--tune",
        "200",
    ]
    runs = [
        subprocess.Popen([*command, "--out", name], cwd=tmp_path, env=hostile, stderr=-1, stdout=-1)
        for name in "ab"
    ]
    said = [line for run in runs for line in run.communicate()[1].decode().splitlines()]
    assert [run.returncode for run in runs] == [0, 0], said
    # Without a C compiler, PyTensor remarks on a limit of its own that only costs a little speed.
    assert {x.split()[0] for x in said if "Loop fusion failed" not in x} == {"Compiling"}
    summaries = {(tmp_path / name / "summary.csv").read_text() for name in "ab"}
    assert len(summaries) == 1
