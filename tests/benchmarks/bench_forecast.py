"""How well `zoo.forecast` does on real series, with no option but FluSight's history.

With no argument it runs `scores` and `cost`. `scores development` uses only what the method's
choices were made on: do any tuning there. A further argument keeps the series that have it in
their names.
"""

import resource
import subprocess
import sys
import time
import warnings

import loky
import numpy as np
import pandas as pd

import zoo
from tests.benchmarks import forecast_series

LEVELS = zoo.scores.LEVELS
OTHERS = ["US COVID-19 admissions", "European cases", "European deaths", "Dengue", "Mpox"]


def scored(make):
    with warnings.catch_warnings(action="ignore", category=zoo.ZooWarning):
        one = make()
        forecast = zoo.forecast(one.data, one.horizon, history=one.history, seed=1, progress=False)
    table, draws = one.targets, forecast["cases"].stack(sample=("chain", "draw"))
    if "group" in draws.dims:
        places = draws.get_index("group").get_indexer(table["place"])
        assert (places >= 0).all()
        draws = draws.transpose("time", "group", ...).values[table["ahead"] - 1, places]
    else:
        draws = draws.values[table["ahead"] - 1]
    seen, quantiles = table["observed"], np.quantile(draws, LEVELS, 1, method="inverted_cdf").T
    at = dict(zip(LEVELS, quantiles.T, strict=True))
    return table.assign(
        wis=zoo.scores.wis(seen, quantiles, LEVELS),
        wis_log=zoo.scores.wis(seen, quantiles, LEVELS, log=True),
        in_50=seen.between(at[0.25], at[0.75]),
        in_95=seen.between(at[0.025], at[0.975]),
        problems=len(forecast.attrs["problems"]),
        left_out=len(forecast.attrs["left_out"]),
    )


def summary(table):
    sums = table.sum(numeric_only=True)
    found = {
        "targets": len(table),
        "counts": sums["wis"] / sums["baseline_wis"],
        "logs": sums["wis_log"] / sums["baseline_wis_log"],
        "in 50%": table["in_50"].mean(),
        "in 95%": table["in_95"].mean(),
        "with problems": (table["problems"] > 0).mean(),
        "left out": table["left_out"].max(),
    }
    if "ensemble_wis" in table:
        found["CDC, counts"] = sums["ensemble_wis"] / sums["baseline_wis"]
        found["CDC, logs"] = sums["ensemble_wis_log"] / sums["baseline_wis_log"]
    return found


def scores(places="all", only=""):
    pool, tables = loky.get_reusable_executor(env={"OMP_NUM_THREADS": "1"}), {}
    for name, rounds in forecast_series.rounds(places).items():
        if only in name:
            tables[name] = pd.concat(pool.map(scored, rounds))
            print(
                name, {k: round(float(x), 3) for k, x in summary(tables[name]).items()}, flush=True
            )
    held_out = {name: x[x["held_out"]] for name, x in tables.items() if x["held_out"].any()}
    for title, each in {"Every place": tables, "Held out": held_out}.items():
        if not each:
            continue
        table = pd.DataFrame({name: summary(x) for name, x in each.items()}).T
        print(f"\n{title}\n{table.round(3).to_string()}")
        for label, names in {"other five": OTHERS, "five single": forecast_series.SERIES}.items():
            if set(names) <= set(each):
                means = np.exp(np.log(table.loc[list(names), ["counts", "logs"]]).mean())
                print(f"Geometric mean of the {label}: {means.round(3).to_dict()}")
        covered = ["in 50%", "in 95%"]
        overall = table[covered].T @ table["targets"] / table["targets"].sum()
        print(f"Coverage of all targets: {overall.round(3).to_dict()}")
        print(f"Mean over series: {table[covered].mean().round(3).to_dict()}")


def one_round(copies):
    """FluSight's 53 places on the data of 10 January 2024, so many times over."""
    warnings.simplefilter("ignore", zoo.ZooWarning)  # only the cost is measured here
    one = list(forecast_series.flusight("2023-24"))[13]()
    zoo.forecast(one.data["US"], 4, progress=False)  # which compiles
    data = one.data
    if int(copies) > 1:
        data = zoo.Panel({f"{k} {i}": x for i in range(int(copies)) for k, x in data.items()})
    start = time.process_time()
    zoo.forecast(data, 4, history=one.history, seed=1, progress=False)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{len(data)} places: {time.process_time() - start:.1f} CPU s, {memory:.2f} GB at most")


def cost():
    for copies in ("1", "10"):
        subprocess.run([sys.executable, "-m", __spec__.name, "one_round", copies], check=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)  # the forecasts' problems are counted instead
    parts = {"scores": scores, "cost": cost, "one_round": one_round}
    for part in sys.argv[1:2] or ["scores", "cost"]:
        parts[part](*sys.argv[2:])
