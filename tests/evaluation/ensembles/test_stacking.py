import itertools
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from tests.examples import SCHOOL_PRIORS, school_model
from tests.forecasters import WEEKS, weekly
from tests.school import SHORT, school, warned
from zoo import models
from zoo.evaluation.backtests.days import recent_days
from zoo.evaluation.ensembles.weights import best_weights, crps_matrix
from zoo.results.fitting import sample

SAMPLING = {key: x for key, x in SHORT.items() if key != "seed"}


def test_the_matrix_gives_the_crps_of_any_pool():
    rng = np.random.default_rng(1)
    draws, weights = [rng.poisson(4, 30), rng.normal(6, 3, 20)], np.array([0.3, 0.7])
    every = np.concatenate(draws)
    mass = np.repeat(weights / [30, 20], [30, 20])
    energy = mass @ abs(every - 5) - mass @ abs(every - every[:, None]) @ mass / 2
    assert weights @ crps_matrix(5, draws) @ weights == pytest.approx(energy, rel=1e-12)


def test_the_components_of_the_true_mixture_get_its_weights():
    # Evenly spaced quantiles stand for draws, so the error is that of a grid and not of chance.
    def normal(mean, sd, count):
        return stats.norm.ppf((np.arange(count) + 0.5) / count, mean, sd)

    members = [normal(*x, 500) for x in ((0, 1), (3, 0.5), (1, 3), (40, 1e6))]
    truth = np.concatenate([normal(0, 1, 300), normal(3, 0.5, 100), normal(1, 3, 100)])
    matrix = np.mean([crps_matrix(y, members) for y in truth], axis=0)
    np.testing.assert_allclose(best_weights(matrix), [0.6, 0.2, 0.2, 0], atol=1 / 500)


def test_no_point_of_a_grid_does_better_and_twins_share_their_weight():
    rng = np.random.default_rng(2)
    grid = np.array([(a, b, 50 - a - b) for a in range(51) for b in range(51 - a)]) / 50
    for _ in range(30):
        draws = rng.normal(rng.normal(0, 2, (3, 1)), 1, (3, 40))
        matrix = crps_matrix(0.0, draws)
        best = best_weights(matrix)
        assert best @ matrix @ best <= np.einsum("ij,jk,ik->i", grid, matrix, grid).min() + 1e-8
    twins = best_weights(crps_matrix(0.0, [draws[0], draws[0]]))
    np.testing.assert_allclose(twins, 0.5, atol=1e-4)
    np.testing.assert_allclose(best_weights(np.zeros((2, 2))), 0.5, atol=1e-4)


def test_recent_origins_are_a_horizon_apart_and_clear_of_incomplete_rows():
    assert recent_days(weekly(), 3, "4w") == WEEKS[[17, 21, 25]].tolist()
    late = zoo.Outbreak(weekly().frame, incomplete_from=WEEKS[28])
    assert recent_days(late, 3, 4) == WEEKS[[15, 19, 23]].tolist()
    assert recent_days(weekly().between(end=WEEKS[7]), 4, 4) == WEEKS[[2, 3]].tolist()


def members(data, seed=1):
    wrong = models.ode(data, priors=SCHOOL_PRIORS | {"gamma": 0.01}, initial={"I": 1})
    built = {"free": school_model(data), "slow": wrong}
    return zoo.fit_many(built, seed=seed, workers=1, **SAMPLING)


def stack(fits, **options):
    return zoo.ensemble(fits, "stacking", **{"seed": 1, "workers": 1} | SAMPLING | options)


def test_stacking_prefers_the_better_member_but_keeps_some_of_the_other():
    fits = warned(members, school())[0]
    pool, _ = warned(stack, fits, origins=2, horizon=2)
    assert pool.scores.index.strftime("%d").tolist() == ["31", "02"]
    # Two origins give the slow model no weight, and the third that is imagined gives it a half.
    assert pool.weights == pytest.approx({"free": 5 / 6, "slow": 1 / 6}, abs=0.03)
    assert pool.weights["slow"] >= 1 / 6 - 1e-9
    assert "CRPS from 1978-01-31" in repr(pool)
    # Against a fit made by hand. Each score is a mean over draws, whose ESS is at least 50.
    fit = warned(zoo.fit, school_model(school().between(end="1978-02-02")), seed=2, cores=1)[0]
    draws = np.log1p(fit.forecast(2)["I"].values.reshape(-1, 2).T)
    by_hand = zoo.scores.crps(np.log1p(school().frame["I"][-2:]), draws).mean()
    assert pool.scores["free"].iloc[-1] == pytest.approx(by_hand, abs=3 * draws.std() / 50**0.5)
    for options, message in (
        ({"horizon": 12}, "room for none"),
        ({"origins": 9}, "room for 6"),
        ({"origins": ["1978-02-04"]}, "one after it"),
        ({"noise": "poisson"}, "Unknown sampling option"),
    ):
        with pytest.raises(zoo.InputError, match=message):
            stack(fits, **options)


def test_a_refit_that_fails_costs_its_origin(monkeypatch):
    fits, calls = warned(members, school())[0], itertools.count()

    def fragile(*arguments, **options):
        return 1 / 0 if next(calls) in (0, 4) else sample(*arguments, **options)

    monkeypatch.setattr("zoo.results.fitting.sample", fragile)
    pool, warnings = warned(stack, fits, origins=2, horizon=2)
    assert pool.scores.index.tolist() == [pd.Timestamp("1978-02-02")]
    assert any(x.startswith("free: Its refit at 1978-01-31 failed") for x in warnings)
    with pytest.raises(zoo.InputError, match="could not refit 'free' at any origin"):
        warned(stack, fits, origins=1)


@pytest.mark.parametrize("revised", [False, True])
def test_nothing_after_an_origin_changes_a_stacked_forecast_from_it(revised):
    origin = pd.Timestamp("1978-01-31")

    def data(extra):
        frame = school().frame
        frame.loc[frame.index > origin] += extra
        if not revised:
            return zoo.Outbreak(frame, 763)
        # A later version changes rows before the origin too.
        versions = [frame[:day].assign(as_of=day) for day in frame.index]
        versions[-1]["I"] += extra
        table = pd.concat(versions).rename_axis("date").reset_index()
        return zoo.read(table, time="date", versions="as_of", population=763)

    def stacked(data, seed):
        pool = stack(members(data, seed), origins=1, horizon=2, seed=seed)
        pool.problems = [str(pool.weights)]
        return pool

    run = partial(zoo.backtest, stacked, origins=[origin], horizon=2, seed=1, workers=1)
    first, second = (warned(run, warned(data, x)[0], progress=False)[0] for x in (0, 40))
    forecast = ["time", "q5", "q25", "q50", "q75", "q95", "problems"]
    pd.testing.assert_frame_equal(first[forecast], second[forecast], check_exact=True)
    assert first["problems"][0].startswith("{'free': 0.")
    assert not first["observed"].equals(second["observed"])
