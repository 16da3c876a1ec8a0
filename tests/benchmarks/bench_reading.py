"""CPU time and peak memory of `zoo.read` on large files, each in a process of its own.

It prints how both grow with ten times the rows, and what it costs to refuse a file past a limit.
"""

import gzip
import resource
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import psutil

import zoo

DAYS = pd.date_range("2020-01-01", periods=1000)
OPTIONS = {
    "long, one place": {"where": {"Country": "Place 7"}},
    "long, all added": {"sum_over": "Country"},
    "long, gzip": {"where": {"Country": "Place 7"}},
    "long, Parquet": {"where": {"Country": "Place 7"}},
    "long, workbook": {"where": {"Country": "Place 7"}},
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
        return pd.DataFrame(columns), counts[7].sum() if "where" in OPTIONS[shape] else counts.sum()
    onsets = DAYS[rng.integers(len(DAYS), size=rows)]
    if "stamps" in shape:
        onsets += pd.to_timedelta(rng.integers(86_400, size=rows), "s")
    columns = {"id": np.arange(rows), "onset": onsets, "age": rng.integers(90, size=rows)}
    return pd.DataFrame(columns | {"sex": "F", "district": rng.choice(places, rows)}), rows


def write(shape, path, rows):
    frame, total = table(shape, int(rows))
    if "Parquet" in shape:
        frame.to_parquet(path)
    elif "workbook" in shape:
        with Path(path).open("wb") as file:
            frame.to_excel(file, index=False)
    else:
        frame.to_csv(path, index=False, compression="gzip" if "gzip" in shape else None)
    print(total)


def repeated(file, line, megabytes):
    with file:
        file.write(b"date,cases\n")
        for _ in range(megabytes):
            file.write(line * (10**6 // len(line)))


def stray_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)


def gzipped(path, line, megabytes):
    with gzip.open(path, "wb", 1) as file:
        repeated(file, line, megabytes)


def zipped(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        repeated(archive.open("table.csv", "w"), ROW, 1000)


ROW = b"2020-01-01,1\n"
TOO_LARGE = {
    "11 million rows": lambda path: repeated(path.open("wb"), ROW, 143),
    "gzip of 490 MB": lambda path: gzipped(path, ROW, 490),
    "gzip of 3 GB": lambda path: gzipped(path, ROW, 3000),
    "gzip of one long row": lambda path: gzipped(path, b"1,", 490),
    "zip of 1 GB": zipped,
    "Parquet of 11 million rows": lambda path: pd.DataFrame({"n": np.ones(11_000_000)}).to_parquet(
        path
    ),
    "workbook with a stray cell": stray_cell,
}


def measure(shape, path, total):
    warnings.simplefilter("error")
    read, before, start = zoo.read, psutil.Process().memory_info().rss, time.process_time()
    try:
        data = read(path, population=10**10, **OPTIONS[shape])
    except zoo.InputError:
        assert total == "refused"
        before = 0
    else:
        assert data.frame["cases"].sum() == int(total)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    print(time.process_time() - start, (peak - before) / 1e6)


def apart(*words):
    command = [sys.executable, "-m", __spec__.name, *map(str, words)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.split()


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large")
        for shape in OPTIONS:
            rows, costs = 20_000 if "workbook" in shape else 100_000, []
            for size in (rows, 10 * rows):
                (total,) = apart("write", shape, path, size)
                runs = [apart("measure", shape, path, total) for _ in range(3)]
                costs.append(np.array(runs, float).min(axis=0))
            (seconds, megabytes), (slower, larger) = costs[1], costs[1] / costs[0]
            print(
                f"{shape:24}{10 * rows:>11,} rows: {seconds:4.1f} s (x{slower:.1f}), "
                f"{megabytes:4.0f} MB more (x{larger:.1f})",
                flush=True,
            )
        for name in TOO_LARGE:
            apart("overfill", name, path)
            seconds, megabytes = map(float, apart("measure", "line list", path, "refused"))
            print(f"{name:28} refused in {seconds:.1f} s and {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        jobs = {
            "write": write,
            "measure": measure,
            "overfill": lambda x, to: TOO_LARGE[x](Path(to)),
        }
        jobs[sys.argv[1]](*sys.argv[2:])
    else:
        main()
