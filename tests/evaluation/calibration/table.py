"""The tables of docs/calibration.md: python -m tests.evaluation.calibration.table [PATTERN ...]

A pattern such as 'ode/*' or '*/nuts' picks rows. A stopped run goes on from where it was, until
the source changes. Each row's plots and ranks are saved beside its figures.
"""

import argparse
import fnmatch
import gc
import hashlib
import json
import os
import re
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

import zoo
from tests.evaluation.calibration import by_hand
from tests.evaluation.calibration.cases import approximate_cases, exact_cases
from zoo.evaluation.calibration.ranking import LOG_LIKELIHOOD

ROOT = Path(__file__).parents[3]
SEED = 1


def folder_of_this_source():
    files = [
        *ROOT.glob("zoo/**/*.py"),
        *ROOT.glob("models/*.py"),
        *Path(__file__).parent.glob("*.py"),
    ]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(files)))
    return ROOT / "results" / "calibration" / digest.hexdigest()[:12]


def measure(case, runs, workers, folder):
    options = case.options | {"seed": SEED, "runs": runs, "workers": workers}
    if case.data is not None and "step" not in options:
        options["out"] = folder
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", zoo.ZooWarning)  # they are printed with the row
        if case.data is None:
            found = by_hand.calibrate(*case.factory(), **options)
        else:
            found = zoo.calibrate(case.factory, case.data, **options)
    folder.mkdir(parents=True, exist_ok=True)
    found.ranks.to_csv(folder / "ranks.csv")
    found.runs.to_csv(folder / "runs.csv")
    for name, figure in (("ecdf", found.plot_ecdf()), ("coverage", found.plot_coverage())):
        figure.savefig(folder / f"{name}.png", dpi=90)
        plt.close(figure)
    return {
        "runs": runs,
        "ranked": int((found.runs["status"] == "ranked").sum()),
        "ess": found.runs["ess"].median(),
        "summary": found.summary().to_dict("index"),
        "p": found.p_value,
        "passed": found.passed,
        "problems": found.problems,
        "text": repr(found),
    }


def p_value(row):
    return f"{row['p']:.2g}" if row["p"] >= 0.001 else "< 0.001"


def exact_line(name, row):
    parameters = [x for key, x in row["summary"].items() if key != LOG_LIKELIHOOD]
    held = [[100 * x[f"coverage_{level}"] for x in parameters] for level in (50, 90)]
    spans = ["–".join(dict.fromkeys([f"{min(x):.0f}", f"{max(x):.0f}"])) for x in held]
    verdict = "passed" if row["passed"] else "FAILED"
    return [
        *name.split("/"),
        row["ranked"],
        f"{row['ess']:.0f}",
        *spans,
        p_value(row),
        verdict,
    ]


def approximate_line(name, row):
    summary = [row["summary"][key] for key in ("beta", "gamma", "R0")]
    held = [f"{100 * x['coverage_90']:.0f}" for x in summary]
    error = f"{summary[-1]['error_mean']:+.1f}"
    return [*name.split("/"), row["ranked"], *held, error, p_value(row)]


def print_table(headings, lines):
    if lines:
        for cells in (headings, ["---"] * len(headings), *lines):
            print("|", " | ".join(map(str, cells)), "|")
        print()


def main(words=None):
    exact, approximate = exact_cases(), approximate_cases()
    cases = exact | approximate
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Rows: {', '.join(cases)}")
    parser.add_argument("patterns", nargs="*", default=["*"], metavar="PATTERN")
    parser.add_argument("--runs", type=int, help="replicates in each row (default: 200 or 100)")
    parser.add_argument("--workers", type=int, help="(default: one for each core)")
    parser.add_argument("--out", type=Path, default=folder_of_this_source())
    given = parser.parse_args(words)
    if unmatched := [x for x in given.patterns if not fnmatch.filter(cases, x)]:
        parser.error(f"no row matches {unmatched[0]!r}; the rows are {', '.join(cases)}")

    rows = {}
    for name in dict.fromkeys(x for each in given.patterns for x in fnmatch.filter(cases, each)):
        folder, runs = given.out / re.sub(r"\W", "-", name), given.runs or cases[name].runs
        saved, start = folder / "row.json", sum(os.times()[:4])
        if not saved.exists() or json.loads(saved.read_text())["runs"] < runs:
            gc.freeze()  # or the collector goes through all that was imported, in every replicate
            saved.write_text(json.dumps(measure(cases[name], runs, given.workers, folder)))
        rows[name] = json.loads(saved.read_text())
        seconds = sum(os.times()[:4]) - start
        print(f"== {name}, {seconds:.0f} CPU s\n{rows[name]['text']}\n", flush=True)

    print_table(
        ["Model", "Sampler", "Ranked", "ESS", "50% held", "90% held", "p", "Verdict"],
        [exact_line(name, rows[name]) for name in exact if name in rows],
    )
    by_model = sorted(approximate, key=lambda name: name.partition("/")[0])
    print_table(
        ["Model", "N", "Ranked", "β", "γ", "R0", "Error in R0", "p"],
        [approximate_line(name, rows[name]) for name in by_model if name in rows],
    )
    print(f"Plots and ranks are in {given.out}.")
    return int(any(not rows[name]["passed"] for name in exact if name in rows))


if __name__ == "__main__":
    plt.switch_backend("agg")
    sys.exit(main())
