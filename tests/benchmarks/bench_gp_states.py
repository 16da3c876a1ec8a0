"""How often the 90% intervals of gp_states hold R0.

    python -m tests.benchmarks.bench_gp_states [VARIANT RUNS [DESIGN ...]]

Outbreaks of SIR are seen for 40 days with normal noise, and fitted with the default priors. With no
argument it makes the tables of docs/gp-states.md.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import zoo
from zoo import models
from zoo.building.attaching import family_of
from zoo.inference.choice import sample
from zoo.inference.settings import Settings

# The method was chosen on seeds below 100.
FIRST_SEED = 1000
# The columns, the number of rows, and the noise's sd as a share of the population.
DESIGNS = {
    f"{columns}/{rows}/{level}": (list(columns), rows, noise)
    for columns in ("I", "SI")
    for rows in (10, 30)
    for level, noise in (("low", 0.005), ("high", 0.02))
}
# The simulator, the population, and the model's options.
VARIANTS = {
    "default": ("ode", 1000, {}),
    "fitted": ("ode", 1000, {"hyperparameters": "fitted"}),
    "sampled": ("ode", 1000, {"hyperparameters": "sampled"}),
    "integrated": ("ode", 1000, {"form": "integrated"}),
    "solved": ("ode", 1000, {"noise": "normal"}),  # by models.ode, to compare with
    "chance": ("gillespie", 1000, {}),
    "little_chance": ("gillespie", 100_000, {}),
}
IN_THE_MANUAL = [
    ("default", 40),
    ("default", 100, "SI/10/high"),
    ("solved", 40, "SI/10/high"),
    ("fitted", 40, "I/10/high"),
    *((x, 20, "I/10/high") for x in ("sampled", "integrated")),
    *((x, 20, "SI/10/high") for x in ("chance", "little_chance")),
]
SETTINGS = Settings.checked(300, 200, 1, 1, False, 0.85)


def outbreak(design, seed, simulator="ode", population=1000):
    """Data, and their R0. About one person in 200 is infectious at first."""
    (columns, rows, noise), rng = DESIGNS[design], np.random.default_rng(seed)
    beta, gamma, share = rng.lognormal([-0.7, -1.6, -5.3], [0.2, 0.2, 0.5])
    first, times = max(1, round(share * population)), np.linspace(0, 40, rows + 1)
    start, method = {"S": population - first, "I": first}, {}
    if simulator != "ode":
        method = {"method": simulator, "seed": rng}
    run = zoo.simulate(models.SIR, {"beta": beta, "gamma": gamma}, start, times, **method)
    frame = pd.DataFrame({name: run[name].values[0, 1:] for name in columns}, times[1:])
    frame = (frame + rng.normal(0, noise * population, frame.shape)).clip(upper=population)
    with warnings.catch_warnings(action="ignore", category=zoo.ZooWarning):  # of negative counts
        return zoo.Outbreak(frame, population, period=times[1]), beta / gamma


def one_fit(variant, design, seed):
    simulator, population, options = VARIANTS[variant]
    data, truth = outbreak(design, seed, simulator, population)
    model = (models.ode if variant == "solved" else models.gp_states)(data, **options)
    idata, _ = sample(model, "nuts", SETTINGS, np.random.default_rng(seed))
    logs, problems = np.log(idata["posterior"]["R0"].values), family_of(model).problems(idata)
    low, high = np.exp(np.quantile(logs, [0.05, 0.95]))
    held, told = low < truth < high, any(x.kind == "approximation" for x in problems)
    error = (logs.mean() - np.log(truth)) / logs.std()
    return {"held": held, "told": told, "missed untold": not (held or told), "error": error}


def main(variant, runs, *designs):
    warnings.simplefilter("ignore", zoo.ZooWarning)  # approximation problems are counted instead
    for design in designs or DESIGNS:
        first = FIRST_SEED * (1 + list(DESIGNS).index(design))
        found = pd.DataFrame(one_fit(variant, design, first + i) for i in range(int(runs)))
        error = found.pop("error").median()
        counts = ", ".join(f"{name} {count}" for name, count in found.sum().items())
        print(f"{variant} {design}, of {runs}: {counts}, median error {error:+.1f} sds", flush=True)


if __name__ == "__main__":
    for words in [sys.argv[1:]] if sys.argv[1:] else IN_THE_MANUAL:
        main(*words)
