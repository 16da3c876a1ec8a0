import numpy as np
import pytest
from scipy import signal, stats

from zoo.evaluation.calibration.ranking import rank
from zoo.evaluation.calibration.uniformity import LEVEL, holm, uniformity
from zoo.inference.mixing import diagnostics

RUNS = 2000


def ranks_of(draw_both, ess=lambda draws: len(draws), runs=RUNS):
    rng = np.random.default_rng(1)
    chains = (draw_both(rng) for _ in range(runs))
    return np.array([rank(x[0], x[1:], ess(x[1:]), 1, rng).rank for x in chains])


@pytest.mark.parametrize(
    "draw_both",
    [lambda rng: rng.normal(size=6), lambda rng: rng.poisson(0.5, 50), lambda rng: np.ones(50)],
    ids=["few draws", "ties", "all tied"],
)
def test_ranks_of_exchangeable_draws_are_uniform(draw_both):
    assert stats.kstest(ranks_of(draw_both), "uniform").pvalue > 0.001


def test_thinning_keeps_a_slow_chain_from_piling_ranks_at_the_ends():
    def slow(rng):
        chain = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=700))[100:]
        return np.append(rng.normal(), chain)

    ranks = ranks_of(slow, lambda draws: diagnostics(draws[None])[0], 500)
    assert stats.kstest(ranks, "uniform").pvalue > 0.001


def test_a_stuck_chain_is_not_excused_by_its_small_ess():
    stuck = ranks_of(lambda rng: np.repeat(rng.normal(size=2), [1, 200]), lambda draws: 0, 30)
    assert uniformity(stuck) < LEVEL


def test_right_ranks_seldom_fail_however_many_quantities_there_are():
    ranks = np.random.default_rng(1).random((1000, 6, 50))
    failed = np.mean([holm(np.array(list(map(uniformity, x)))).min() < LEVEL for x in ranks])
    assert failed < LEVEL + 4 * np.sqrt(LEVEL / 1000)


def test_holm():
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])) == pytest.approx([0.09, 0.04, 0.09, 0.6])
