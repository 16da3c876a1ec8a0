"""How often clean outbreaks get a problem, and how often a fault that matters is named.

Arguments: the first seed, a share of each design's outbreaks to run, a file that keeps the results
so that a run can be resumed, and the start of the names of the designs to run. The checks'
thresholds were chosen on seeds below 200 and from 10,000.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import zoo
from tests.benchmarks.clean_outbreaks import DESIGNS
from tests.benchmarks.faults import FAULTS
from tests.benchmarks.measuring import timed_fit

FAULTS_EACH = 2
# Only clean fits are judged on their sampling, so the faulty ones can be short.
SHORT = {"chains": 2, "tune": 400, "draws": 400, "target_accept": 0.9}


def answers(fit):
    """What people would act on: R0 or the last Rt, and the next week or two."""
    summary = fit.summary()
    found = [summary.loc["Rt_now" if "beta_level" in summary.index else "R0", "q50"]]
    try:
        ahead = next(iter(fit.forecast(2 if fit.rt().sizes["time"] < 14 else 7).values()))
    except zoo.InputError:  # a model that knows nothing of time
        return np.array(found)
    return np.array([*found, float(ahead.sum("time").median()) + 10])


def described(fit, spent):
    runs = fit.idata["sample_stats"].attrs["runs"]
    kinds = [x.kind for x in fit.problems]
    return {"kinds": kinds, "problems": fit.problems, "runs": runs, "cpu": round(spent, 1)}


def one_outbreak(name, seed):
    rng = np.random.default_rng([seed, list(DESIGNS).index(name)])
    case = DESIGNS[name][0](rng)
    fit, spent = timed_fit(case.build(), seed=seed)
    rows, clean = [{"fault": ""} | described(fit, spent)], answers(fit)
    for fault in rng.permutation(list(FAULTS)):
        if len(rows) > FAULTS_EACH or not (faulty := FAULTS[fault][0](case, rng)):
            continue
        if case.factory in ("particle", "diffusion_bridge"):  # or the pilot takes all that it may
            faulty.options = faulty.options | {"particles": 200}
        try:
            fit, spent = timed_fit(faulty.build(), seed=seed, **SHORT)
        except zoo.InputError:  # refused before any number was given
            continue
        ratios = (answers(fit) / clean)[: len(clean) if len(faulty.data) == len(case.data) else 1]
        rows.append({"fault": str(fault), "moved": abs(ratios - 1).max()} | described(fit, spent))
    return [{"design": name, "seed": seed} | row for row in rows]


def report(rows):
    table = pd.DataFrame(rows)
    clean, faulty = table[table["fault"] == ""].copy(), table[table["fault"] != ""].copy()
    alarms = {"data or misfit": {"data", "misfit"}, "sampler": {"sampler"}, "prior": {"prior"}}
    for label, kinds in alarms.items():
        clean[label] = [bool(kinds & set(x)) for x in clean["kinds"]]
    clean["fits"], clean["mended"] = 1, clean["runs"] > 1
    by_design = clean.groupby("design", sort=False)[["fits", *alarms, "mended", "cpu"]].sum()
    print(pd.concat([by_design, by_design.sum().to_frame("all").T]).astype(int), end="\n\n")
    faulty["fits"], faulty["matter"] = 1, faulty["moved"] > 0.2
    right = [FAULTS[x.fault][1] in x.kinds for x in faulty.itertuples()]
    faulty["named"] = faulty["matter"] & np.array(right)
    by_fault = faulty.groupby("fault")[["fits", "matter", "named"]].sum()
    print(pd.concat([by_fault, by_fault.sum().to_frame("all").T]))


def main(first=200, share=1, out=None, only=""):
    kept = Path(out) if out else None
    lines = kept.read_text().splitlines() if kept and kept.exists() else []
    rows = [json.loads(line) for line in lines]
    for name, (_, count) in DESIGNS.items():
        for seed in range(int(first), int(first) + int(np.ceil(count * float(share)))):
            done = any((x["design"], x["seed"]) == (name, seed) for x in rows)
            if name.startswith(tuple(only.split("|"))) and not done:
                rows += (new := one_outbreak(name, seed))
                if kept:
                    with kept.open("a") as file:
                        file.writelines(json.dumps(row) + "\n" for row in new)
    report(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)  # the fits' problems are counted instead
    main(*sys.argv[1:])
