"""Whether `gp_transmission` is right about the present, and samples real series cleanly.

`simulated [COUNT [FIRST_SEED]]` or `real` runs one part. The defaults were chosen on seeds from
10,000, and on other series than these. The check for another mode was mended after a false alarm
on the mpox series.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import zoo
from tests.benchmarks.measuring import timed_fit
from tests.waves import simulated_present
from zoo import models

FOLDER = Path(__file__).parents[3] / "shared" / "outside"
# The file, first and last rows, infectious period in days, population, and how to read it.
SERIES = {
    "US influenza admissions": (
        "hubverse_target_time_series", "2022-10-01", "2023-03-25", 3, 333_000_000,
        {"columns": {"cases": "observation"},
         "where": {"location": "US", "target": "wk inc flu hosp"}}),
    "US influenza-like illness": (
        "cdc_ilinet_national", "2023-10-07", "2024-03-30", 3, 335_000_000,
        {"columns": {"cases": "ILITOTAL"}, "week_ends": "saturday"}),
    "Sierra Leone Ebola onsets": (
        "ebola_sierra_leone_2014_line_list", "2014-07-06", "2015-03-29", 15.3, 7_000_000,
        {"period": 7}),
    "Dutch COVID-19 ICU admissions": (
        "rivm_icu_admissions", "2020-09-15", "2020-11-30", 5, 17_400_000,
        {"columns": {"cases": "IC_admission"}}),
    "Orleans Parish COVID-19 cases": (
        "jhu_confirmed_us_louisiana", "2020-03-15", "2020-05-30", 5, 390_000,
        {"where": {"Admin2": "Orleans"}, "cumulative": True, "corrections": "redistribute"}),
    "Louisiana COVID-19 cases": (
        "nyt_us_states", None, None, 5, 4_650_000,
        {"where": {"state": "Louisiana"}, "columns": {"cases": "cases"}, "cumulative": True}),
    "Ecuador COVID-19 cases": (
        "who_weekly_semicolon", "2021-01-03", "2022-06-26", 5, 17_600_000,
        {"where": {"Country": "Ecuador"}, "columns": {"cases": "New_cases"},
         "corrections": "missing"}),
    "San Juan dengue": (
        "dengue_sanjuan_iquitos", "2005-05-01", "2006-04-30", 17, 2_400_000,
        {"where": {"city": "san_juan"}, "columns": {"cases": "total_cases"},
         "time": "week_start_date"}),
    "Spanish mpox": (
        "mpox_2022_weekly", "2022-05-29", "2022-11-27", 9, 47_500_000,
        {"where": {"location": "Spain"}, "columns": {"cases": "cases"}}),
    "Influenza in a school, 2009": ("flu2009_incidence", None, None, 2.6, 456, {}),
}  # fmt: skip


def real_series(name):
    file, first, last, period, population, options = SERIES[name]
    data = zoo.read(FOLDER / f"{file}.csv", population=population, **options)
    return data.between(first, last), period


def real():
    for name in SERIES:
        data, period = real_series(name)
        fit, spent = timed_fit(models.gp_transmission(data, priors={"infectious_period": period}))
        runs, kinds = fit.idata["sample_stats"].attrs["runs"], [x.kind for x in fit.problems]
        print(f"{name:32}{len(data):4} rows  {runs} runs  {spent:3.0f} CPU s  {kinds}", flush=True)


def simulated(count=200, first=0):
    rows = []
    for seed in range(int(first), int(first) + int(count)):
        drifts = seed % 2 == 1
        data, gamma, truth = simulated_present(np.random.default_rng(seed), drifts)
        # One prior for the first state, whatever the first counts, saves compiling each model.
        priors = {"gamma": gamma, "initial_I": "LogNormal(4, 3, upper=1e8)"}
        model = models.gp_transmission(data, priors=priors)
        fit, _ = timed_fit(model, chains=1, tune=300, draws=400, target_accept=0.9, seed=seed)
        low, middle, high = fit.rt()[..., -1].quantile([0.05, 0.5, 0.95]).values
        late = any(x.kind in ("data", "misfit") for x in fit.problems)
        rows.append((drifts, truth, middle / truth, low <= truth <= high, high / low, late))
    table = pd.DataFrame(rows, columns=["drifts", "R", "ratio", "covered", "width", "alarm"])
    table["R from"] = pd.cut(table["R"], [0, 0.9, 1.4, 2, 9], labels=[0.6, 0.9, 1.4, 2])
    means = {x: (x, "mean") for x in ("ratio", "covered", "width", "alarm")}
    for by in (["drifts"], ["drifts", "R from"]):
        print(table.groupby(by, observed=True).agg(fits=("R", "size"), **means).round(3))


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)  # the fits' problems are counted instead
    parts = {"simulated": simulated, "real": real}
    for part in sys.argv[1:2] or parts:
        parts[part](*sys.argv[2:])
