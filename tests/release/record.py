"""Write what the release gave: python -m tests.release.record [NAME ...]

It runs on the release's code alone, so copy this folder into a checkout of that commit. Name the
cases that are new, and the others stay as they are. Never record again to make a test pass.
"""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytensor.tensor as pt

import zoo
from tests.release import cases, surface
from tests.release.cases import RECORDED, RELEASE, UNCOMPILED

ROOT = Path(__file__).resolve().parents[2]
SOURCES = {"zoo": "zoo", "zoo.models": "models", "zoo.datasets": "datasets"}
SAMPLING = {"draws": 8, "tune": 150, "chains": 2, "cores": 1, "seed": 1, "progress": False}


def require_release():
    for module, folder in SOURCES.items():
        if Path(sys.modules[module].__file__).resolve().parent != ROOT / folder:
            sys.exit(f"{module} was imported from outside {ROOT}. Run this from that folder.")
    for words in (["diff", "--name-only", RELEASE], ["ls-files", "--others", "--exclude-standard"]):
        git = subprocess.run(
            ["git", *words, "--", *SOURCES.values()], cwd=ROOT, capture_output=True, text=True
        )
        if git.returncode or git.stdout:
            sys.exit(f"This is not the code of the release, {RELEASE}:\n{git.stdout}{git.stderr}")


def rounded(values, digits=10):
    short = [float(f"{x:.{digits}g}") for x in np.ravel(values)]
    compact = [int(x) if x.is_integer() else x for x in short]
    return np.array(compact, object).reshape(np.shape(values)).tolist()


def write(name, entries):
    """One line for each entry, so that a change shows which."""
    lines = (f"{json.dumps(k)}:{json.dumps(x, separators=(',', ':'))}" for k, x in entries.items())
    (RECORDED / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def update(name, key, entry):
    path = RECORDED / f"{name}.json"
    before = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    write(name, dict(sorted((before | {key: entry}).items())))


def points_among_draws(model, fit):
    """Hidden variables are possible only together, so a fit's own draws serve as its points."""
    for chain, draw in ((0, 0), (0, -1), (1, -1)):
        point = {}
        for rv in model.free_RVs:
            value = fit.idata["posterior"][rv.name].values[chain, draw]
            if transform := model.rvs_to_transforms[rv]:
                value = transform.forward(pt.as_tensor(value), *rv.owner.inputs)
                value = value.eval(mode=UNCOMPILED)
            point[model.rvs_to_values[rv].name] = np.asarray(value).tolist()
        yield point


def points_near_start(model):
    rng, start = np.random.default_rng(1), model.initial_point(random_seed=1)
    for _ in range(3):
        yield {
            name: x.tolist()
            if name == "filter_run"
            else rounded(x + rng.uniform(-0.3, 0.3, x.shape), 4)
            for name, x in start.items()
        }


def record_fit(name, model):
    path = RECORDED / f"{name}.nc"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.ZooWarning)  # the problems are recorded instead
        fit = zoo.fit(model, **SAMPLING)
    fit.save(path)
    summary, found = fit.summary(), cases.predictions(name, fit)
    entry = {
        "problems": fit.problems,
        "groups": {key: sorted(group.data_vars) for key, group in fit.idata.children.items()},
        "columns": list(summary.columns),
        "summary": {key: rounded(row) for key, row in summary.iterrows()},
        "times": cases.forecast_times(found),
        "predictions": {label: rounded(x.values) for label, x in found.items()},
    }
    update("fits", name, entry)
    return fit


def record_model(name):
    model = cases.MODELS[name]()
    if name in cases.FITS:
        points = list(points_among_draws(model, record_fit(name, model)))
    else:
        points = list(points_near_start(model))
    logp = cases.log_densities(model, points)
    assert np.isfinite(logp).all(), (name, logp)
    update("densities", name, cases.variables(model) | {"logp": logp, "points": points})


def record_surface():
    names = surface.signatures([*surface.public_names(), *surface.EXTENSION_POINTS])
    write("surface", names | dict.fromkeys(surface.KERNEL_NAMES) | surface.commands())


if __name__ == "__main__":
    require_release()
    for name in sys.argv[1:] or ["surface", *cases.MODELS]:
        print(name, flush=True)
        if name == "surface":
            record_surface()
        else:
            record_model(name)
