"""Calibration of the models that can't simulate their own data, and so `zoo.calibrate` refuses.

Each takes part of its data as given. Here that part is held, and the rest is simulated. A design is
a function that gives a model, and a function from a generator to the truth and its data.
"""

import dataclasses
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
import pymc as pm

import zoo
from zoo import models
from zoo.building.draws import Draws
from zoo.evaluation.calibration.outcome import Calibration
from zoo.evaluation.calibration.prior import JointDraw
from zoo.evaluation.calibration.ranking import LOG_LIKELIHOOD, rank, rank_truth
from zoo.evaluation.calibration.replicate import Result
from zoo.evaluation.calibration.simulating import Simulated
from zoo.inference.choice import sample
from zoo.parallel.executors import run_all
from zoo.parallel.jobs import describe, sampling_settings, sizes_in
from zoo.processes.autoregression.design import Table
from zoo.results.description import Description


def calibrate(factory, simulate, *, runs, seed, workers, **sampling):
    settings, simulated, tasks = sampling_settings(sampling, None), [], {}
    for run, rng in enumerate(np.random.default_rng(seed).spawn(runs)):
        truth, data = simulate(rng)
        truth = Draws({name: np.array([x]) for name, x in truth.items()}, 1)
        simulated.append(Simulated(truth, data, seed, 0))
        tasks[str(run)] = partial(replicate, factory, simulated[-1], settings, rng)
    done = dict(run_all(tasks, None, workers, None))
    results = [
        Result(failed=describe(x.error)) if x.error else x.value for x in map(done.get, tasks)
    ]
    return Calibration(simulated, results, "model")


def replicate(factory, simulated, settings, rng):
    model, truth = factory(simulated.data), simulated.truth
    idata, problems = sample(model, settings["sampler"], sizes_in(settings), rng, None)
    posterior = idata["posterior"].to_dataset()
    ranked = rank_truth(model, posterior, truth, rng)
    if LOG_LIKELIHOOD not in ranked:  # it has none by row, but that of all the data serves here
        of_truth, of_draws = (
            Description(model).log_densities(model.observed_RVs, x)[0].reshape(x.count, -1).sum(1)
            for x in (truth, Draws.of(posterior[list(truth)]))
        )
        least = min(x.ess for x in ranked.values())
        ranked[LOG_LIKELIHOOD] = rank(of_truth[0], of_draws, least, np.nan, rng)
    divergences = int(np.sum(idata["sample_stats"].to_dataset().get("diverging", 0)))
    return Result(ranked, divergences, warned=list(problems))


def from_the_graph(model, condition=lambda values: True):
    """Every variable is drawn as PyMC has it, and the data are the observed one's values."""
    (observed,) = model.observed_RVs
    draw = JointDraw([*model.free_RVs, observed])

    def simulate(rng):
        while True:
            truth = {name: x[0] for name, x in draw(int(rng.integers(2**62))).items()}
            if condition(data := truth.pop(observed.name)):
                return truth, data

    return simulate


def cori():
    """One window of a branching process, after ten days that are given."""
    weights = np.array([0, 0.2, 0.4, 0.3, 0.1])

    def simulate(rng):
        rt, cases = rng.gamma(4, 1 / 3), [3, 1, 4, 2, 5, 3, 6, 4, 5, 7]
        for _ in range(7):
            cases.append(rng.poisson(rt * weights[1:] @ cases[:-5:-1]))
        days = zoo.Outbreak(pd.DataFrame({"cases": cases}, range(1, 18)))
        return {"Rt": [rt]}, days.between(17)

    return partial(
        models.cori, serial_interval=list(weights), priors={"Rt": "Gamma(4, 3)"}
    ), simulate


def delay():
    """Cases in continuous time, in growth, of which only those reported by day 20 are seen."""
    onsets = np.repeat(np.arange(1, 19), np.ceil(np.exp(0.15 * np.arange(18))).astype(int))

    def simulate(rng):
        mean, sd = rng.lognormal([1.6, 1], 0.3)
        reports = np.full(len(onsets), np.inf)
        while (late := reports > 20).any():  # each day's number of cases is given
            waits = rng.gamma((mean / sd) ** 2, sd**2 / mean, late.sum())
            reports[late] = np.floor(onsets[late] + rng.random(late.sum()) + waits)
        return {"mean": mean, "sd": sd}, pd.DataFrame({"onset": onsets, "report": reports})

    priors = {"mean": "LogNormal(1.6, 0.3)", "sd": "LogNormal(1, 0.3)"}
    given = {"first": "onset", "second": "report", "known_on": 20, "priors": priors}
    return partial(models.delay, **given), simulate


def nowcast():
    """Three weeks of reports, up to four days late. Which cells are seen is given."""
    days = pd.date_range("2024-01-01", periods=21)
    lags = np.repeat(np.arange(5), [8, 10, 6, 4, 2])
    lines = [(day, day + pd.Timedelta(days=lag)) for day in days for lag in lags]
    reports = pd.DataFrame(lines, columns=["onset", "report"])
    like = zoo.read(reports, time="onset", reported="report", line_list=True).as_of(days[-1])

    def factory(counts):
        model = models.nowcast(like, max_delay=4)
        pm.set_data({"data_cases": counts}, model)
        return model

    return factory, from_the_graph(
        models.nowcast(like, max_delay=4), lambda counts: 200 <= counts.sum() <= 20_000
    )


def autoregression():
    """The growth of five places, whose terms and variances are given."""
    rng, weeks = np.random.default_rng(0), pd.date_range("2024-01-06", periods=20, freq="7D")
    waves = 20 + 200 * np.exp(-(((np.arange(20) - rng.uniform(6, 14, (5, 1))) / 4) ** 2))
    counts = (pd.DataFrame({"cases": x}, weeks) for x in rng.poisson(waves))
    like = zoo.Panel(dict(zip("ABCDE", map(zoo.Outbreak, counts), strict=True)))
    build = partial(models.autoregression, like, flexibility=5)

    def factory(growth):
        def table(*given, real=Table.of, **options):
            return dataclasses.replace(real(*given, **options), growth=growth)

        with mock.patch.object(Table, "of", table):
            return build()

    return factory, from_the_graph(build())
