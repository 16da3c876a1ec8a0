"""A kernel module written as the release's manual describes still compiles and runs."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from tests.release.cases import UNCOMPILED
from zoo import models
from zoo.building.ops import KernelOp
from zoo.dynamics.kernels import Kernels

KERNELS = Kernels.of("tests.release.own_kernel", models.SIR)
STATE, PARAMETERS, STEP = np.array([900.0, 80, 20]), np.array([0.5, 0.2, 1000]), 0.5


class EulerStep(KernelOp):
    def pullback(self, inputs, outputs, cotangents):
        back = KernelOp(self.kernels, "euler_step_pullback", (1, 1), self.settings)
        return back(*inputs, *cotangents)


@pytest.mark.parametrize("mode", [UNCOMPILED, "NUMBA"], ids=["uncompiled", "compiled"])
def test_a_kernel_in_a_graph_with_its_gradient(mode):
    x, p = pt.dvector(), pt.dvector()
    ours = EulerStep(KERNELS, "euler_step", (1,), (STEP,))(x, p)
    cases, removals = STEP * p[0] * x[0] * x[1] / p[2], STEP * p[1] * x[1]
    plain = x + pt.stack([-cases, cases - removals, removals])

    def results(after, mode):
        by_state, by_parameter = pt.grad((after * np.array([1.0, 3, 7])).sum(), [x, p])
        outputs = [after, by_state, by_parameter]
        return pytensor.function([x, p], outputs, mode=mode)(STATE, PARAMETERS)

    np.testing.assert_allclose(results(ours, mode), results(plain, UNCOMPILED))


def test_the_chain_step_inside_a_kernel():
    runs, rng = 10_000, np.random.default_rng(1)
    states, moved = np.tile(STATE, (runs, 1)), np.empty((runs, 2))
    assert KERNELS.load().chain_steps(states, PARAMETERS, STEP, moved, rng)
    np.testing.assert_array_equal(states, STATE + moved @ [[-1, 1, 0], [0, -1, 1]])
    chances = -np.expm1(-STEP * np.array([0.5 * 80 / 1000, 0.2]))
    errors = np.sqrt(STATE[:2] * chances * (1 - chances) / runs)
    assert (abs(moved.mean(axis=0) - STATE[:2] * chances) < 4 * errors).all()


def test_the_chain_step_refuses_a_negative_rate():
    states, negative = STATE[None].copy(), PARAMETERS * [-1, 1, 1]
    rng = np.random.default_rng(1)
    assert not KERNELS.load().chain_steps(states, negative, STEP, np.empty((1, 2)), rng)
    np.testing.assert_array_equal(states[0], STATE)
