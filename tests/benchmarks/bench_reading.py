"""CPU time and peak memory of `zoo.read` on large files, each in a process of its own."""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import zoo

DAYS = pd.date_range("2020-01-01", periods=1000)
OPTIONS = {
    "long, one place": {"where": {"Country": "Place 7"}},
    "long, all added": {"sum_over": "Country"},
    "wide, all added": {"sum_over": "Country", "cumulative": False},
    "line list": {},
    "line list, time stamps": {},
}


def table(shape, rows):
    rng = np.random.default_rng(1)
    places = [f"Place {number}" for number in range(rows // len(DAYS))]
    counts = rng.poisson(200, (len(places), len(DAYS)))
    if shape.startswith("wide"):
        wide = pd.DataFrame(counts, pd.Index(places, name="Country"), DAYS.strftime("%m/%d/%y"))
        return wide.reset_index(), counts.sum()
    if shape.startswith("long"):
        columns = {
            "Date_reported": np.tile(DAYS.strftime("%d/%m/%Y"), len(places)),
            "Country": np.repeat(places, len(DAYS)),
            "Region": "AMRO",
            "New_cases": counts.ravel(),
            "Cumulative_cases": counts.cumsum(axis=1).ravel(),
            "New_deaths": counts.ravel() // 50,
            "Cumulative_deaths": (counts // 50).cumsum(axis=1).ravel(),
        }
        return pd.DataFrame(columns), counts[7].sum() if "one" in shape else counts.sum()
    onsets = DAYS[rng.integers(len(DAYS), size=rows)]
    if "stamps" in shape:
        onsets += pd.to_timedelta(rng.integers(86_400, size=rows), "s")
    columns = {"id": np.arange(rows), "onset": onsets, "age": rng.integers(90, size=rows)}
    return pd.DataFrame(columns | {"sex": "F", "district": rng.choice(places, rows)}), rows


def write(shape, path, rows):
    frame, total = table(shape, int(rows))
    frame.to_csv(path, index=False)
    print(total)


def measure(shape, path, total):
    warnings.simplefilter("error")
    read, start = zoo.read, time.process_time()
    try:
        assert read(path, population=10**10, **OPTIONS[shape]).frame["cases"].sum() == int(total)
    except zoo.InputError as error:
        print(f"refused ({error})", end=" ")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"{time.process_time() - start:.1f} s, {megabytes:.0f} MB")


def apart(*words):
    command = [sys.executable, "-m", __spec__.name, *map(str, words)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.csv")
        for shape in OPTIONS:
            for rows in (100_000, 1_000_000):
                total = apart("write", shape, path, rows)
                print(f"{shape:24}{rows:>11,} rows: {apart('measure', shape, path, total)}")
        path.write_bytes(b"onset\n" + b"2020-01-01\n" * 10_000_001)
        print(f"past the limit: {apart('measure', 'line list', path, 0)}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        {"write": write, "measure": measure}[sys.argv[1]](*sys.argv[2:])
    else:
        main()
