"""Every process with every kind of observation: it works, or is refused with the reason."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import zoo
from tests.fixed import fit_at
from tests.school import warned
from zoo import InputError, Reporting, blocks, models
from zoo.building.draws import starting_values

FRAME = pd.DataFrame(
    {
        "cases": [21, 24, 33, 35, 47, 52, 66, 75],
        "removals": [11, 12, 13, 19, 21, 24, 33, 36],
        "I": [60, 72, 92, 108, 134, 162, 195, 234],
    },
    pd.date_range("2020-03-02", periods=8),
)
RATES = {"beta": "LogNormal(-0.9, 0.1)", "gamma": "LogNormal(-1.6, 0.1)"}


def solved(data, declared, values, initial, **options):
    zoo.observe(data, zoo.trajectory(data, declared, values, initial=initial), **options)


PROCESSES = {
    "ode": solved,
    "kalman": blocks.kalman,
    "particle": lambda *x, **options: blocks.particle(*x, step=0.5, particles=100, **options),
    "bridge": lambda *x, **options: blocks.diffusion_bridge(
        *x, substeps=2, particles=20, **options
    ),
    "gp_states": blocks.gp_states,
    "chain": lambda *x, **options: blocks.chain(*x, law="poisson", **options),
    "markov_counts": blocks.markov_counts,
}


def cases(noise="poisson", **reporting):
    options = {"observe": "cases", "noise": noise}
    return options | ({"reporting": {"cases": Reporting(**reporting)}} if reporting else {})


OBSERVATIONS = {
    "poisson": cases(),
    "negbin": cases("negbin"),
    "normal": cases("normal"),
    "running total": cases("cumulative_normal"),
    "exact": cases("none"),
    "fraction": cases(fraction="Beta(90, 10)"),
    "delay": cases(delay=[0.8, 0.2]),
    "weekday": cases(weekday=True),
    "compartment": {"observe": "I", "noise": "normal"},
    "sum": {"observe": {"I": "I + R"}, "noise": "normal"},
    "two columns": {"observe": ["cases", "removals"], "noise": "poisson"},
    "blank": cases(),
}
# A process, then the observations that it refuses, and words from its reason.
REFUSED = {
    "ode": {"exact": "no scatter"},
    "kalman": {"running total": "running total", "delay": "only the current row's events"},
    "particle": {"running total": "running total", "exact": "no particle would match"},
    "bridge": {"running total": "running total"},
    "gp_states": dict.fromkeys(OBSERVATIONS.keys() - {"compartment"}, "gp_states"),
    "chain": dict.fromkeys(OBSERVATIONS.keys() - {"exact"}, "exact"),
    "markov_counts": dict.fromkeys(OBSERVATIONS, "exact"),
}


def build(process, observation):
    frame = FRAME.mask(FRAME["cases"] == 35) if observation == "blank" else FRAME
    with pm.Model() as model:
        given = zoo.Outbreak(frame, 5000), models.SIR, zoo.parameters(models.SIR, RATES)
        PROCESSES[process](*given, initial={"I": 50}, **OBSERVATIONS[observation])
    return model


@pytest.mark.parametrize("observation", OBSERVATIONS)
@pytest.mark.parametrize("process", PROCESSES)
def test_it_works_or_says_why_not(process, observation):
    if reason := REFUSED[process].get(observation):
        with pytest.raises(InputError, match=reason):
            build(process, observation)
        return
    model, _ = warned(build, process, observation)
    values = {name: x[0] for name, x in starting_values(model).items()}
    fit = fit_at(model, values, 20)
    if process != "gp_states":  # whose rows have no probability of their own
        assert np.isfinite(fit.idata["log_likelihood"]["rows"]).all()
    for name, future in fit.forecast(2).items():
        last = FRAME[name].iloc[-1]
        assert last / 3 < future[..., 0].median() < 3 * last
