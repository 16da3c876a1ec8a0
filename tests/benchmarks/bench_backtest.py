"""How fast refits are, and how well two models forecast five real series.

With no argument it runs everything; `refits`, `series` or `hub` runs one part. A folder after
`series` keeps the fits, so that a run can be resumed. The series, origins and settings were fixed
before any score was seen: change the models' defaults, and leave these alone.
"""

import sys
import time
import warnings
from pathlib import Path

import pandas as pd

import zoo
from zoo import datasets, models

FOLDER = Path(__file__).parents[3] / "shared" / "outside"
ORIGINS = 4
SAMPLING = {"draws": 250, "tune": 300, "chains": 2, "seed": 1, "workers": 1, "progress": False}
MODELS = {"gp_transmission": models.gp_transmission, "SIR": models.ode}
# The file, first and last rows, rows to forecast, and how to read it.
SERIES = {
    "US influenza admissions": (
        "hubverse_target_time_series", "2022-10-01", "2023-03-25", 4,
        {"population": 333_000_000, "columns": {"cases": "observation"},
         "where": {"location": "US", "target": "wk inc flu hosp"}},
    ),
    "US influenza-like illness": (
        "cdc_ilinet_national", "2023-10-07", "2024-03-30", 4,
        {"population": 335_000_000, "columns": {"cases": "ILITOTAL"}, "week_ends": "saturday"},
    ),
    "Sierra Leone Ebola onsets": (
        "ebola_sierra_leone_2014_line_list", "2014-07-06", "2014-12-28", 4,
        {"population": 7_000_000, "period": 7},
    ),
    "Dutch COVID-19 ICU admissions": (
        "rivm_icu_admissions", "2020-09-15", "2020-11-30", 14,
        {"population": 17_400_000, "columns": {"cases": "IC_admission"}},
    ),
    "Jefferson Parish COVID-19 cases": (
        "jhu_confirmed_us_louisiana", "2020-03-15", "2020-05-30", 14,
        {"population": 432_000, "where": {"Admin2": "Jefferson"}, "cumulative": True,
         "corrections": "redistribute"},
    ),
}  # fmt: skip


def refits():
    """Twenty origins with zoo.fit's default sampling, on one core."""
    data = datasets.load("measles_consett_1948")
    start = time.process_time()
    table = zoo.backtest(models.ode, data, origins=20, horizon=4, seed=1, workers=1, progress=False)
    print(f"{table['origin'].nunique()} origins of SIR: {time.process_time() - start:.1f} CPU s")


def series(out=None):
    totals = []
    for name, (file, first, last, horizon, options) in SERIES.items():
        data = zoo.read(FOLDER / f"{file}.csv", **options).between(first, last)
        for label, factory in MODELS.items():
            start, folder = time.process_time(), out and Path(out, file, label)
            table = zoo.backtest(
                factory, data, origins=ORIGINS, horizon=horizon, out=folder, **SAMPLING
            )
            row = zoo.scores.summary(table, "column").iloc[0]
            totals.append(row.to_dict() | {"model": label})
            problems = table.groupby("origin")["problems"].first()
            print(
                f"{name:32}{label:16} WIS {row['wis']:9.1f}  baseline {row['baseline_wis']:9.1f}  "
                f"relative {row['relative_wis']:5.2f}  50% {row['coverage_50']:4.0%}  "
                f"90% {row['coverage_90']:4.0%}  forecasts {row['forecasts']:.0f}  "
                f"failed {len(table.attrs['failures'])}  "
                f"disagree {problems.str.contains('chains disagree').sum()}  "
                f"diverged {problems.str.contains('diverged').sum()}  "
                f"{time.process_time() - start:.0f} CPU s",
                flush=True,
            )
    for label, rows in pd.DataFrame(totals).groupby("model"):
        print(
            f"{label}: relative WIS {rows['relative_wis'].prod() ** (1 / len(rows)):.2f} "
            f"(geometric mean), 50% {rows['coverage_50'].mean():.0%}, "
            f"90% {rows['coverage_90'].mean():.0%} (means over series)"
        )


def hub():
    names = ("hubverse_model_output.csv", "hubverse_target_time_series.csv")
    tables = (pd.read_csv(FOLDER / name, dtype={"location": str}) for name in names)
    print(zoo.scores.summary(zoo.scores.hubverse(*tables), "location").round(2).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)  # the fits' problems are counted instead
    parts = {"refits": refits, "series": series, "hub": hub}
    for part in sys.argv[1:2] or parts:
        parts[part](*sys.argv[2:])
