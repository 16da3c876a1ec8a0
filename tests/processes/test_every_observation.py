"""Every process with every kind of observation: it works, or is refused with the reason."""

import inspect

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.fixed import fit_at
from tests.school import warned
from zoo import InputError, Reporting, catalogue, models
from zoo.building.draws import Evaluator, starting_values

FRAME = pd.DataFrame(
    {"cases": [21, 24, 33, 35, 47, 52, 66, 75], "removals": [11, 12, 13, 19, 21, 24, 33, 36]},
    pd.date_range("2020-03-02", periods=8),
)
FRAME["I"] = 50 + (FRAME["cases"] - FRAME["removals"]).cumsum()
RATES = {"beta": "LogNormal(-0.9, 0.1)", "gamma": "LogNormal(-1.6, 0.1)"}

FILTER = {"particles": 100}
PROCESSES = {
    "ode": {},
    "kalman": {},
    "particle": FILTER | {"step": 0.5},
    "diffusion_bridge": FILTER | {"substeps": 2},
    "gp_states": {},
    "chain_poisson": {},
    "chain_binomial": {},
    "one_step_ode": {},
    "renewal": {"generation_time": [0, 0.3, 0.4, 0.3]},
}
# These take data of one fixed kind: exact sizes, a final size, or the time of each removal.
FIXED = ("markov_counts", "attack_rate", "removal_times")
# These estimate one thing about cases, with a likelihood of their own.
ESTIMATES = ("autoregression", "cori", "delay", "nowcast", "severity")
# These take the table of a study, and no counts over time.
STUDIES = ("catalytic", "chain_sizes", "households", "individual")
# These are `ode` with a declaration or priors of their own.
SPECIAL_CASES = ("seird_intervention", "gp_transmission")


def reported(**options):
    return {"reporting": {"cases": Reporting(**options)}}


OBSERVATIONS = {
    "poisson": {"noise": "poisson"},
    "negbin": {"noise": "negbin"},
    "normal": {"noise": "normal"},
    "running total": {"noise": "cumulative_normal"},
    "exact": {"noise": "none"},
    "fraction": reported(fraction="Beta(90, 10)"),
    "delay": reported(delay=[0.8, 0.2]),
    "weekday": reported(weekday=True),
    "compartment": {"observe": "I"},
    "sum": {"observe": {"I": "I + R"}},
    "two columns": {"observe": ["cases", "removals"]},
    "blank": {},
}
NOISES, REPORTS = ("poisson", "negbin", "normal", "running total"), ("fraction", "delay", "weekday")
EXACT = dict.fromkeys(NOISES, "counted exactly") | dict.fromkeys(REPORTS, "complete and on time")
CHAIN = EXACT | {"compartment": "counts", "sum": "counts", "blank": "blank"}
# For each process, the observations that it refuses, with words from its reason.
REFUSED = {
    "ode": {"exact": "no scatter of its own"},
    "kalman": {"running total": "no one row", "delay": "only the current row's events"},
    "particle": {"running total": "no one row", "exact": "no particle would match"},
    "diffusion_bridge": {"running total": "no one row"},
    "gp_states": dict.fromkeys(REPORTS, "complete and on time")
    | dict.fromkeys(("poisson", "negbin", "running total", "exact"), "independent normal errors")
    | {"two columns": "counts a flow", "sum": "one whole compartment"},
    "chain_poisson": CHAIN,
    "chain_binomial": CHAIN,
    "one_step_ode": CHAIN,
    "renewal": {"exact": "no scatter of its own", "two columns": "both count every infection"}
    | {"compartment": "counts people at a moment", "sum": "Unknown flow, compartment"},
}


def build(process, observation):
    factory, options = getattr(models, process), dict(OBSERVATIONS[observation])
    if observation == "exact" and "noise" not in inspect.signature(factory).parameters:
        del options["noise"]
    frame = FRAME.mask(FRAME["cases"] == 35) if observation == "blank" else FRAME
    usual = {"observe": "I" if process == "gp_states" else "cases"}
    usual |= {} if process == "renewal" else {"initial": {"I": 50}, "priors": RATES}
    return factory(zoo.Outbreak(frame, 5000), **usual | PROCESSES[process] | options)


def test_the_table_has_every_model():
    assert {*PROCESSES, *FIXED, *ESTIMATES, *STUDIES, *SPECIAL_CASES} == set(catalogue.entries())


@pytest.mark.parametrize("observation", OBSERVATIONS)
@pytest.mark.parametrize("process", PROCESSES)
def test_it_works_or_says_why_not(process, observation):
    if reason := REFUSED[process].get(observation):
        with pytest.raises(InputError, match=reason):
            build(process, observation)
        return
    model, _ = warned(build, process, observation)
    start = starting_values(model)
    derived = zip(model.deterministics, Evaluator(model.deterministics, model)(start), strict=True)
    values = dict(start) | {x.name: value for x, value in derived}
    fit = fit_at(model, {name: x[0] for name, x in values.items()}, 20)
    if process != "gp_states":  # whose rows have no probability of their own
        assert np.isfinite(fit.idata["log_likelihood"]["rows"]).all()
    for name, future in fit.forecast(2).items():
        last = FRAME[name].iloc[-1]
        assert last / 3 < future[..., 0].median() < 3 * last


@pytest.mark.parametrize("observation", EXACT)
@pytest.mark.parametrize("process", FIXED)
def test_exact_data_take_no_noise_and_no_reporting(process, observation):
    with pytest.raises(InputError, match=EXACT[observation]):
        getattr(models, process)(zoo.Outbreak(FRAME, 5000), **OBSERVATIONS[observation])
