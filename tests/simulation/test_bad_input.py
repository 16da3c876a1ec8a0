import numpy as np
import pytest

import zoo
from tests.simulation.checks import BIRTH_DEATH, RATES, START
from zoo import models

GOOD = {"compartments": models.SIR, "parameters": RATES, "initial": START, "times": range(100)}
GROWTH = {"compartments": BIRTH_DEATH, "initial": {"X": 10}, "times": [1000]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"compartments": "SIR"}, "not a declaration"),
        ({"method": "gilespie"}, "did you mean 'gillespie'"),
        ({"parameters": {"beta": 1}}, "no value for gamma"),
        ({"parameters": [1, 2]}, "must map names to numbers"),
        ({"parameters": RATES | {"gama": 1}}, "did you mean 'gamma'"),
        ({"parameters": RATES | {"N": 300}}, "sum of the compartments"),
        ({"parameters": RATES | {"beta": np.nan}}, "beta in parameters must be one finite"),
        ({"parameters": RATES | {"beta": "0.5"}}, "beta in parameters must be one finite"),
        ({"parameters": RATES | {"gamma": -1}}, "removals.* is -20 at the start, with gamma = -1"),
        ({"parameters": RATES | {"gamma": -1}, "initial": {"S": 5}}, "negative, with gamma = -1"),
        ({"initial": {"S": 5, "I": -1}}, "initial I is -1"),
        ({"initial": {"I": 1}}, "leaves out the susceptible S"),
        ({"initial": {"S": 0}}, "N = 0"),
        ({"initial": {"S": 5, "E": 1}}, "Unknown compartment 'E'"),
        ({"initial": {"S": 5, "I": 0.5}, "method": "gillespie"}, "whole people.*'sde'"),
        ({"times": [0, 2, 1]}, "2 at position 1 is followed by 1"),
        ({"times": [1, 1]}, "times must increase"),
        ({"times": [-1, 1]}, "start=-1"),
        ({"times": [0, np.inf]}, "blank or infinite"),
        ({"times": 100}, "list of numbers"),
        ({"times": []}, "list of numbers"),
        ({"times": ["2020-01-01"]}, "list of numbers"),
        ({"times": range(10**10)}, "more than 10,000,000 values"),
        ({"runs": 0}, "runs must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"cores": 0}, "cores must be a whole number"),
        ({"step": 0.1}, "ode takes no step.*'rk4'"),
        ({"method": "euler", "step": 0}, "step must be a number above zero"),
        ({"method": "euler", "step": 1e-12}, "limits are.*longer step"),
        ({"method": "sde", "step": 1e-5, "runs": 10_000}, r"9.9e\+10 in all"),
        ({"method": "rk4", "parameters": RATES | {"beta": 1e6}}, "steps a run.*'ode'"),
        ({"runs": 10**7}, "limit is 2 GB.*theory.moments"),
        (
            {"initial": {"S": 10**9, "I": 10**6}, "method": "gillespie", "runs": 100},
            r"1.8e\+11 events.*1e\+10.*'chain_binomial'",
        ),
        (GROWTH | {"method": "gillespie"}, "events, and the limit"),
        (GROWTH | {"method": "chain_binomial"}, "grows past 1e15"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(zoo.InputError, match=message):
        zoo.simulate(**GOOD | change)
