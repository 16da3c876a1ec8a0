"""Whoever runs a chain, its draws are those of one core."""

import multiprocessing
import os
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from pymc.step_methods.compound import BlockedStep, StepMethodState

from zoo.building.family import Plan
from zoo.inference.crew import Crew
from zoo.inference.settings import Settings
from zoo.inference.stepped import sample_steps


def sampled(model, steps, cores):
    settings = Settings(draws=20, tune=110, chains=3, cores=cores, progress=False, thin=2)
    with Crew(cores) as crew:
        idata, _ = sample_steps(model, Plan(steps, ()), settings, np.random.default_rng(1), crew)
    return idata["posterior"]


def test_pymcs_own_steps(fresh_processes):
    others = set(multiprocessing.active_children())
    with pm.Model() as model:
        parts = pm.DiscreteUniform("k", 0, 20) + pm.Bernoulli("b", 0.5, shape=3) + pm.Normal("x")
        pm.Normal("y", parts + pm.Categorical("c", [0.2, 0.3, 0.5]), observed=[3, 4, 7])
    xr.testing.assert_equal(sampled(model, (), 2), sampled(model, (), 1))
    assert fresh_processes[0].result()
    assert set(multiprocessing.active_children()) <= others


def walk(abroad, after, held=None):
    """A step that calls `abroad` on its moves, from this draw on, in any process but this one."""
    home = os.getpid()

    class Walk(BlockedStep):
        stats_dtypes_shapes = {}  # noqa: RUF012 (as PyMC declares it)
        _state_class = StepMethodState

        def __init__(self, vars):
            self.vars, self.rng, self.held = vars, np.random.default_rng(0), held

        def setup_chain(self, rng, tune, draws):
            self.rng, self.made = rng, 0

        def step(self, point):
            self.made += 1
            move = self.rng.normal()
            if os.getpid() != home and self.made >= after:
                move = abroad(move)
            return {"x": np.array(point["x"] + move)}, [{}]

    with pm.Model() as model:
        pm.Normal("x")
        return model, [Walk(model.value_vars)]


@pytest.mark.parametrize(
    ("abroad", "after", "held", "handed"),
    [
        pytest.param(lambda move: move + 1e-12, 1, None, 0, id="other numbers"),
        pytest.param(lambda move: os._exit(9), 50, None, 1, id="death"),
        pytest.param(lambda move: move, 1, threading.Lock(), 0, id="no pickling"),
    ],
)
def test_a_worker_that_is_no_use_changes_nothing(abroad, after, held, handed, fresh_processes):
    two, one = (sampled(*walk(abroad, after, held), cores) for cores in (2, 1))
    xr.testing.assert_equal(two, one)
    assert len(fresh_processes) == handed


def test_a_workers_warning_is_given_here(fresh_processes):
    with pytest.warns(RuntimeWarning, match="far away"):
        sampled(*walk(lambda x: warnings.warn("far away", RuntimeWarning, 1) or x, 50), 2)


SCRIPT = """\
import logging, multiprocessing, sys, warnings
multiprocessing.set_start_method(sys.argv[1])
print("ran")
warnings.simplefilter("error", DeprecationWarning)
logging.getLogger("zoo.compile").disabled = True  # whether it compiles depends on the cache

import zoo
from tests.handing_over import wait_for_workers
from tests.school import SHORT, warned

handed = wait_for_workers(setattr)
model = zoo.models.removal_times(zoo.datasets.load("smallpox_abakaliki_1967"))
warned(zoo.fit, model, cores=2, **SHORT)
print([len(task.result()[0]) for task in handed])
"""


@pytest.mark.parametrize("method", sorted({*multiprocessing.get_all_start_methods()} - {"fork"}))
def test_a_script_with_no_main_guard_runs_once(method, tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, script, method]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("ran\n[100]\n", "")
