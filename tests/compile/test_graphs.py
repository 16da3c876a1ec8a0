"""Two graphs have one key only if they compute the same."""

import itertools

import numpy as np
import pytensor.tensor as pt
import pytest

from zoo.compile.graphs import digest, structure
from zoo.compile.markers import Marker

STEPS = {
    "sum down": lambda x: x.sum(axis=0),
    "sum across": lambda x: x.sum(axis=1),
    "max down": lambda x: x.max(axis=0),
    "first row": lambda x: x[0],
    "second row": lambda x: x[1],
    "first column": lambda x: x[:, 0],
    "running down": lambda x: x.cumsum(axis=0),
    "running across": lambda x: x.cumsum(axis=1),
    "exp": pt.exp,
    "log": pt.log,
    "difference": lambda x: x - x.T,
    "other difference": lambda x: x.T - x,
    "long constant": lambda x: x + np.arange(2000.0),
    "other long constant": lambda x: x + np.where(np.arange(2000) == 1000, 0, np.arange(2000.0)),
}


def key(step):
    x = pt.dmatrix()
    return structure([x], [step(x)])


@pytest.mark.parametrize("summary", [lambda x: x, digest], ids=["in memory", "on disk"])
def test_keys_tell_every_two_steps_apart(summary):
    for one, other in itertools.combinations_with_replacement(STEPS, 2):
        assert (summary(key(STEPS[one])) == summary(key(STEPS[other]))) == (one == other)


def test_a_marker_leaves_the_key_as_it_was():
    assert key(lambda x: pt.exp(Marker("a note")(x, pt.dscalar()))) == key(pt.exp)
