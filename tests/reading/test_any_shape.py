"""One series, written in many shapes, gives its own counts or a refusal, and survives `--out`."""

import gzip

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.reading.following import POPULATION, attempt, load
from zoo.cli.main import main

STEPS = {"day": "D", "week": "W-SUN", "month": "ME"}
SPELLINGS = {
    "day": ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d %b %Y", "%Y%m%d", "%Y-%m-%dT10:00:00"],
    "week": ["%Y-%m-%d", "%d.%m.%Y", "%G-W%V", "%G%V", "%G.%V"],
    "month": ["%Y-%m-%d", "%Y-%m-01", "%Y-%m", "%Y%m", "%b %Y", "%m/%Y"],
}


def series(rng):
    step, rows = rng.choice(list(STEPS)), rng.integers(4, 40)
    first = pd.Timestamp("2021-01-01") + pd.Timedelta(days=int(rng.integers(900)))
    wave = np.exp(-(((np.arange(rows) - rng.uniform(0, 1.5) * rows) / (rows / 3)) ** 2))
    counts = rng.poisson(rng.choice([3, 40, 4000]) * wave + 0.5)
    counts[[0, -1]] += 1
    return step, pd.Series(counts, pd.date_range(first, periods=rows, freq=STEPS[step]))


def shaped(step, counts, rng):
    """A table, and the options that its owner would know."""
    shape = rng.choice(
        ["new", "total", "both", "parts", "parts and whole", "wide", "list", "sparse"]
    )
    heading = rng.choice(["date", step])
    times = counts.index.strftime(str(rng.choice(SPELLINGS[step])))
    table, options = pd.DataFrame({heading: times, "new_cases": counts.to_numpy()}), {}
    if shape in ("total", "both"):
        table["cumulative_cases"] = table["new_cases"].cumsum()
        table = table.drop(columns=["new_cases"] * (shape == "total"))
    elif shape == "sparse":
        table, options = table[table["new_cases"] > 0], {"absent": "zero"}
    elif shape == "list" and counts.sum() < 3000 and step == "day":
        table = pd.DataFrame({"onset": times.repeat(counts)}).rename_axis("id").reset_index()
    elif shape.startswith("parts") or shape == "wide":
        parts = pd.DataFrame(rng.multinomial(counts, [0.4, 0.35, 0.25]), times, [*"ABC"])
        if shape == "parts and whole" and counts.sum() > 100:
            parts["Nation"] = parts.sum(axis=1)
        table = parts.rename_axis(heading).melt(
            None, None, "place", "new_cases", ignore_index=False
        )
        table, options = table.reset_index(), {"sum_over": "place"}
        if shape == "wide":
            table, options["cumulative"] = parts.T.rename_axis("place").reset_index(), False
    if "%G" not in times[0] and step == "week" and rng.random() < 0.7:
        options["week_ends"] = "sunday"
    order = [table, table[::-1], table.sample(frac=1, random_state=rng)][rng.integers(3)]
    return order, options


def saved(table, path, rng):
    kind = rng.choice(["csv", "semicolons", "title", "utf-16", "gzip", "parquet", "xlsx"])
    text = table.to_csv(index=False, sep=";" if kind == "semicolons" else ",")
    if kind == "xlsx":
        table.to_excel(path := path.with_suffix(".xlsx"), index=False)
    elif kind == "parquet":
        table.to_parquet(path, index=False)
    else:
        raw = (("Reported cases\n\n" * (kind == "title")) + text).encode(
            "utf-16" if kind == "utf-16" else "utf-8"
        )
        path.write_bytes(gzip.compress(raw) if kind == "gzip" else raw)
    return path


def assert_reads_back(path, flags, folder):
    data, _ = attempt(load, path, *flags)
    assert main(["read", str(path), *flags, "--out", str(folder / "clean.csv")]) == 0
    again, warned = attempt(zoo.read, folder / "clean.csv", population=POPULATION)
    assert again.frame.equals(data.frame)
    assert np.allclose(again.periods, data.periods)
    for name in ("earlier_cases", "unit", "row_unit", "incomplete_from"):
        assert getattr(again, name) == getattr(data, name), name
    assert len(warned) == (data.incomplete_from is not None)


@pytest.mark.parametrize("batch", range(4))
def test_the_same_counts_or_a_refusal(batch, tmp_path):
    read = 0
    for seed in range(30 * batch, 30 * batch + 30):
        rng = np.random.default_rng(seed)
        step, counts = series(rng)
        table, options = shaped(step, counts, rng)
        path = saved(table, tmp_path / "data.csv", rng)
        try:
            data, _ = attempt(zoo.read, path, population=POPULATION, **options)
        except zoo.InputError as error:
            assert "(--" in str(error) or "row of headings" in str(error), seed
            continue
        read += 1
        found = data.frame["cases"].copy()
        found.iloc[0] = np.nan_to_num(found.iloc[0]) + data.earlier_cases
        assert found.tolist() == counts.tolist(), seed
        # A running total that is dated the first of a month stands on that day.
        if "new_cases" in table or not (found.index.day == 1).all():
            assert found.index.equals(counts.index), seed
            assert (data.periods[1:] == np.diff(counts.index).astype("m8[D]").astype(int)).all(), (
                seed
            )
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items() if value]
        assert_reads_back(path, flags + ["--no-cumulative"] * ("cumulative" in options), tmp_path)
    assert read >= 20


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("week,n\n10,3\n11,8\n12,5\n", "--column cases=n --rates-per day"),
        ("week,n\n10,3\n11,8\n12,5\n", "--column cases=n --rates-per week"),
        ("t,a,I\n0.5,3,2\n1,8,4\n2.5,5,1\n", "--column admissions=a --column I=I --absent next"),
        ("t,n\n1,3\n2,8\n3,5\n", "--column +cases=n"),
        ("date,cases\n2024-01-07,3\n2024-01-14,8\n2024-01-21,2\n", "--period 1"),
        ("date,cases\n2024-01-07,3\n2024-01-14,8\n2024-01-21,2\n", "--start 2024-01-21"),
        ("date,cases\n2024-01-01,3\n2024-02-01,8\n2024-03-01,2\n", "--absent next"),
    ],
)
def test_odd_tables_read_back(text, flags, tmp_path):
    (path := tmp_path / "data.csv").write_text(text)
    assert_reads_back(path, flags.split(), tmp_path)


def test_incomplete_rows_read_back(tmp_path):
    rng = np.random.default_rng(1)
    onsets = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(40, size=800), "D")
    listed = pd.DataFrame(
        {"onset": onsets, "reported": onsets + pd.to_timedelta(rng.poisson(5, 800), "D")}
    )
    listed.query("reported < '2024-02-10'").to_csv(path := tmp_path / "list.csv", index=False)
    assert attempt(load, path)[0].incomplete_from is not None
    assert_reads_back(path, [], tmp_path)
