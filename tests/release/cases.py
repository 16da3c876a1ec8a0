"""The models whose results were recorded from the release, and how each result is taken."""

import functools
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from pytensor.compile.mode import Mode

import zoo
from tests.release.own_family import own_reed_frost
from zoo import Reporting, curves, datasets, models

RELEASE = "015db46"
RECORDED = Path(__file__).with_name("recorded")
UNCOMPILED = Mode(linker="py", optimizer=None)

SCHOOL = datasets.load("influenza_boarding_school_1978").between(end="1978-01-29")
EYAM = datasets.load("plague_eyam_1666").between(end=1)
ABAKALIKI = datasets.load("smallpox_abakaliki_1967")
GENERATIONS = zoo.Outbreak(pd.DataFrame({"cases": [4, 7, 13, 19, 24]}, range(1, 6)), 200)
_ROWS = pd.DataFrame(
    {
        "cases": [2, 1, 3, 4, 3, 6, 8, 7, 11, 10, 14, 12, 15, 13],
        "removals": [0, 1, 1, 1, 2, 2, 3, 4, 4, 6, 7, 7, 9, 10],
    },
    pd.date_range("2020-03-02", periods=14),
)
BOTH, CASES = zoo.Outbreak(_ROWS, 400), zoo.Outbreak(_ROWS[["cases"]], 400)
# One blank in each column, and one absent row.
BLANKS = zoo.Outbreak(_ROWS.mask(np.eye(14, 2, -3, bool)).drop(_ROWS.index[8]), 400)
ONE, FIVE = {"initial": {"I": 1}}, {"initial": {"I": 5}}
FILTER = {"particles": 50}


def _ode(data=CASES, **options):
    return lambda: models.ode(data, **options)


def _reported(**options):
    return _ode(reporting={"cases": Reporting(**options)})


FITS = {
    "attack_rate": lambda: models.attack_rate(ABAKALIKI),
    "chain_binomial": lambda: models.chain_binomial(BOTH, **FIVE),
    "chain_poisson": lambda: models.chain_poisson(BOTH, **FIVE),
    "diffusion_bridge": lambda: models.diffusion_bridge(SCHOOL, substeps=4, **ONE, **FILTER),
    "gp_states": lambda: models.gp_states(SCHOOL, **ONE),
    "gp_transmission": lambda: models.gp_transmission(CASES, **FIVE),
    "kalman": lambda: models.kalman(SCHOOL, **ONE),
    "markov_counts": lambda: models.markov_counts(EYAM),
    "ode": lambda: models.ode(SCHOOL, **ONE),
    "one_step_ode": lambda: models.one_step_ode(BOTH, **FIVE),
    "particle": lambda: models.particle(SCHOOL, step=0.25, **ONE, **FILTER),
    "removal_times": lambda: models.removal_times(
        ABAKALIKI, until=45, priors={"gamma": "Gamma(10, 100)"}
    ),
    "seird_intervention": lambda: models.seird_intervention(
        datasets.load("ebola_kikwit_1995").between("1995-04-20", "1995-05-20"),
        intervention="1995-05-10",
        initial={"E": 20, "I": 15},
    ),
    "own_reed_frost": lambda: own_reed_frost(GENERATIONS),
}
VARIANTS = {
    "ode, Steps at a date": _ode(priors={"beta": curves.Steps("2020-03-09")}),
    "ode, Steps estimated": _ode(priors={"beta": curves.Steps(changes=2)}),
    "ode, Logistic": _ode(priors={"beta": curves.Logistic()}),
    "ode, RandomWalk": _ode(priors={"beta": curves.RandomWalk(every=4)}),
    "ode, Smooth": _ode(priors={"gamma": curves.Smooth()}),
    "ode, fraction": _reported(fraction="Beta(4, 2)"),
    "ode, delay": _reported(delay="Gamma(4, 2)"),
    "ode, weekday": _reported(weekday=True),
    "ode, all reporting": _reported(fraction=0.6, delay=[0.2, 0.5, 0.3], weekday=True),
    "ode, two columns": _ode(BOTH),
    "ode, two noises": _ode(BOTH, noise={"cases": "poisson", "removals": "normal"}),
    "ode, blanks": _ode(BLANKS),
    "ode, poisson": _ode(noise="poisson"),
    "ode, normal": _ode(noise="normal"),
    "ode, cumulative_normal": _ode(noise="cumulative_normal"),
    "ode, first_row": _ode(EYAM, initial="first_row"),
    "ode, time_zero": _ode(time_zero="2020-02-27"),
    "chain_binomial, Steps": lambda: models.chain_binomial(
        BOTH, priors={"beta": curves.Steps("2020-03-09", levels="LogNormal(-1, 1)")}, **FIVE
    ),
    "chain_poisson, cases alone": lambda: models.chain_poisson(
        CASES, priors={"gamma": 0.15}, **FIVE
    ),
    "kalman, blanks": lambda: models.kalman(
        zoo.Outbreak(SCHOOL.frame.mask(np.eye(8, 1, -3, bool)), 763), **ONE
    ),
    "kalman, exact from first_row": lambda: models.kalman(EYAM, initial="first_row", noise="none"),
    "particle, reporting and blanks": lambda: models.particle(
        BLANKS, reporting={"cases": Reporting(fraction=0.8)}, step=0.5, **FIVE, **FILTER
    ),
    "gp_states, integrated": lambda: models.gp_states(SCHOOL, form="integrated", **ONE),
    "removal_times, marginal": lambda: models.removal_times(ABAKALIKI, method="marginal"),
    "removal_times, first_removed": lambda: models.removal_times(
        ABAKALIKI, method="marginal", index_case="first_removed"
    ),
}
MODELS = FITS | VARIANTS


@functools.cache
def recorded(name):
    return json.loads((RECORDED / f"{name}.json").read_text(encoding="utf-8"))


def load(path):
    """A saved fit, and the text of each warning that loading it gave."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", zoo.ZooWarning)
        return zoo.load(path), [str(warning.message) for warning in caught]


def variables(model):
    kinds = {
        "free": model.free_RVs,
        "value": model.value_vars,
        "observed": model.observed_RVs,
        "deterministic": model.deterministics,
    }
    return {kind: sorted(x.name for x in found) for kind, found in kinds.items()}


def log_densities(model, points):
    """At points given by value variable, with no graph compiled."""
    function = model.compile_fn(
        model.logp(), inputs=model.value_vars, on_unused_input="ignore", mode=UNCOMPILED
    )
    return [
        float(function({x.name: np.asarray(point[x.name], x.dtype) for x in model.value_vars}))
        for point in points
    ]


def predictions(name, fit):
    """Arrays by label. Those without a seed use the one in the file."""
    # Transmission that keeps wandering has no final size without a date.
    until = "2020-04-01" if name == "gp_transmission" else None
    found = {
        "final size": fit.final_size(until=until, seed=1),
        "final size, replicated": fit.final_size(replicate=True, until=until, seed=1),
    }
    if name != "attack_rate":  # it knows nothing of time
        found |= {f"forecast of {k}": x for k, x in fit.forecast(3, latent=True, seed=1).items()}
        found |= {f"own forecast of {k}": x for k, x in fit.forecast(1).items()}
    return found


def forecast_times(found):
    times = (x.indexes["time"] for x in found.values() if "time" in x.dims)
    return [str(time) for time in next(times, [])]
