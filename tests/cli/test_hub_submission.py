"""`zoo forecast --tasks`, from a hub's own files to a file that the hub would take."""

import html
import json
import re

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.evaluation.test_hub_tasks import FLUSIGHT, needs_flusight, optional
from tests.hubs import Ladder, checked_submission
from zoo.cli import forecast_report
from zoo.cli.main import main

OUTSIDE = FLUSIGHT.parent
DAY = "2024-03-02"
WEEKS = pd.date_range(end="2024-02-24", periods=12, freq="7D")


@pytest.fixture(autouse=True)
def few_pictures(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(forecast_report, "MAX_DRAWN", 1)
    monkeypatch.setattr(forecast_report, "_IN_OVERVIEW", 1)


@pytest.fixture
def ladder(monkeypatch):
    monkeypatch.setattr(zoo, "forecast", ladder := Ladder())
    return ladder


def submit(file, tasks, *more):
    return main(["forecast", str(file), f"--tasks={tasks}", "--origins=0", "--out=out", *more])


def medians(table):
    middle = table[table["output_type_id"] == "0.5"].astype({"horizon": int})
    return middle.set_index(["location", "horizon"])["value"]


def flusight_on(day):
    versions = pd.read_csv(OUTSIDE / "flusight_versions.csv", dtype={"location": str})
    return versions[versions["as_of"] <= day].drop_duplicates(["location", "date"], keep="last")


@needs_flusight
def test_flusight_from_its_versions(tmp_path, capsys):
    more = [
        "--as-of=2024-01-10", "--samples", "--model-id=my_team-zoo",
        f"--population={OUTSIDE / 'flusight_locations.csv'}",
        f"--history={OUTSIDE / 'ilinet_states_percent.csv'}",
    ]  # fmt: skip
    assert submit(OUTSIDE / "flusight_versions.csv", FLUSIGHT, *more) == 0
    table = checked_submission(tmp_path / "out/2024-01-13-my_team-zoo.csv", FLUSIGHT)
    assert len(table) == 53 * 4 * (23 + 100)
    assert set(table["horizon"]) == {"0", "1", "2", "3"}
    last = flusight_on("2024-01-10").query("date == '2024-01-06' and value > 200")
    ratios = medians(table).xs(0, level="horizon") / last.set_index("location")["value"]
    assert ratios.dropna().between(0.5, 2).all(), "each place has its own forecast"
    printed = capsys.readouterr()
    assert "twice" not in printed.err and "whole number" not in printed.err
    assert "Horizon -1 is optional" in printed.out
    assert "California (06)" in (tmp_path / "out/report.html").read_text()


@needs_flusight
def test_flusights_own_layout_as_a_spreadsheet_saves_it(tmp_path, ladder):
    rows = flusight_on("2023-11-29").query("date > '2023-08'").sort_values("date", ascending=False)
    rows = rows.assign(location_name="Name " + rows["location"], weekly_rate=rows["value"] / 7.3)
    saved = rows.assign(
        location=rows["location"].str.lstrip("0"),
        date=pd.to_datetime(rows["date"]).dt.strftime("%m/%d/%Y"),
    )
    saved[["date", "location", "location_name", "value", "weekly_rate"]].to_csv(
        "target-hospital-admissions.csv", index=False, encoding="utf-8-sig"
    )
    assert submit("target-hospital-admissions.csv", FLUSIGHT) == 0
    found = medians(checked_submission(tmp_path / "out/2023-12-02-epizoo-default.csv", FLUSIGHT))
    last = rows[rows["date"] == "2023-11-25"].set_index("location")["value"]
    assert found.to_dict() == {(x, h): n + 51 + h for x, n in last.items() for h in range(4)}


@needs_flusight
def test_a_file_of_several_targets_and_few_places(tmp_path, ladder, capsys):
    assert submit(OUTSIDE / "hubverse_target_time_series.csv", FLUSIGHT) == 0
    table = checked_submission(tmp_path / "out/2023-11-18-epizoo-default.csv", FLUSIGHT)
    assert set(table["target"]) == {"wk inc flu hosp"}
    assert set(table["location"]) == {"US", "06", "22", "25"}
    printed = capsys.readouterr()
    assert "no counts for these locations of the hub: 01, 02, 04, 05, 08," in printed.out
    assert "2023-11-18, which has passed" in printed.err


def small_hub(path, ids=None, outputs=None, about=None):
    dates = pd.date_range("2024-02-10", DAY, freq="7D").strftime("%Y-%m-%d")
    usual = {
        "origin_date": optional(*dates),
        "target": optional("admissions"),
        "horizon": optional(-1, 0, 1),
        "location": optional("01", "02", "NA"),
    }
    quantile = {"output_type_id": {"required": [0.1, 0.5]}, "value": {"type": "double"}}
    task = {
        "task_ids": usual | (ids or {}),
        "output_type": {"quantile": quantile} | (outputs or {}),
        "target_metadata": [{"target_id": "admissions"} | (about or {})],
    }
    due = {"relative_to": "origin_date", "start": -6, "end": -3}
    rounds = [{"round_id": "origin_date", "model_tasks": [task], "submissions_due": due}]
    (path / "tasks.json").write_text(json.dumps({"rounds": rounds}))
    return path / "tasks.json"


def targets(dates=WEEKS, places=("01", "NA", "99")):
    rows = [(x, y, 10 * i + 3 * j) for i, y in enumerate(places) for j, x in enumerate(dates)]
    table = pd.DataFrame(rows, columns=["date", "location", "observation"])
    table.to_csv("target.csv", index=False)
    return table


def test_required_joint_samples_and_the_reports_python(tmp_path, ladder, capsys):
    counts = {"min_samples_per_task": 5, "max_samples_per_task": 20, "is_required": True}
    rule = {"type": "integer", "compound_taskid_set": ["origin_date", "target"]} | counts
    sample = {"output_type_id_params": rule, "value": {"type": "integer"}}
    tasks, _ = small_hub(tmp_path, outputs={"sample": sample}), targets()
    assert submit("target.csv", tasks) == 0
    file = tmp_path / f"out/{DAY}-epizoo-default.csv"
    samples = checked_submission(file, tasks).query("output_type == 'sample'")
    assert len(samples) == 2 * 2 * 20
    printed = capsys.readouterr().out
    assert "the hub doesn't list them: 99." in printed and "locations of the hub: 02." in printed
    page = (tmp_path / "out/report.html").read_text()
    assert str(tmp_path) not in page
    exec(html.unescape(re.search(r"<pre>(.*)</pre>", page, re.DOTALL)[1]), {})
    assert (tmp_path / file.name).read_bytes() == file.read_bytes()


def test_a_past_round_knows_nothing_later_and_earlier_submissions_stay(tmp_path, ladder):
    tasks, table = small_hub(tmp_path), targets()
    first = table.assign(as_of=table["date"] + pd.Timedelta(days=4))
    revised = table.assign(as_of=table["date"] + pd.Timedelta(days=5), observation=1000)
    pd.concat([first, revised]).to_csv("target.csv", index=False)
    assert submit("target.csv", tasks, "--reference-date=2024-02-17") == 0
    assert submit("target.csv", tasks) == 0
    past = checked_submission(tmp_path / "out/2024-02-17-epizoo-default.csv", tasks)
    assert medians(past)["01", 0] == 3 * 9 + 51
    now = checked_submission(tmp_path / f"out/{DAY}-epizoo-default.csv", tasks)
    assert medians(now)["01", 0] == 1000 + 51


def test_data_a_week_late_give_the_week_before_too(tmp_path, ladder, capsys):
    tasks, _ = small_hub(tmp_path), targets(WEEKS[:-1])
    assert submit("target.csv", tasks, f"--reference-date={DAY}") == 0
    found = medians(checked_submission(tmp_path / f"out/{DAY}-epizoo-default.csv", tasks))
    assert found["01"].to_dict() == {-1: 30 + 51, 0: 30 + 52, 1: 30 + 53}
    assert "over a week before" in capsys.readouterr().err


def test_days_are_added_into_the_hubs_weeks_and_what_else_it_needs_is_said(
    tmp_path, ladder, capsys
):
    pmf = {"output_type_id": {"required": ["up"]}, "value": {"type": "double"}}
    tasks = small_hub(tmp_path, outputs={"pmf": pmf})
    days = targets(pd.date_range(end="2024-03-09", periods=30), ["01"]).set_index("date")
    assert submit("target.csv", tasks, "--end=2024-02-27") == 0
    found = medians(checked_submission(tmp_path / f"out/{DAY}-epizoo-default.csv", tasks))
    seen = days.loc["2024-02-25":"2024-02-27", "observation"]
    path = seen.iloc[-1] + 50 + np.arange(1, 12)
    assert found["01"].tolist() == [seen.sum() + path[:4].sum(), path[4:].sum()]
    assert "also requires output_type pmf" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("ids", "flags", "message"),
    [
        ({"location": {"required": ["01", "02"]}}, [], "requires location '02'"),
        ({"location": optional("North", "South")}, [], "--by the heading of the hub's codes"),
        ({"horizon": {"required": [-1, 0]}}, [], "horizon -1.*add --end 2024-02-17"),
        ({"target": optional("a", "b")}, [], "the hub takes 'a', 'b'. Choose with .*--target"),
        ({"origin_date": optional("2024-06-01")}, [], "98 days before .* Get newer data"),
        ({"origin_date": optional("2024-01-06")}, [], "last reference date is 2024-01-06"),
        ({"origin_date": optional("2024-02-26")}, [], "end on Saturday.* is a Monday"),
        ({"age": optional("65+")}, [], "task_ids include age"),
        ({}, ["--known-on=2024-03-06"], "when that round was over"),
        ({}, ["--target=deaths"], "no target 'deaths'"),
        ({}, ["--reference-date=2024-03-01"], "Did you mean '2024-02-24' or '2024-03-02'"),
        ({}, ["--samples"], "does not include sample"),
        ({}, ["--model-id=../a-b"], "--model-id is"),
        ({}, ["--horizon=2"], "leave out --horizon"),
        ({}, ["--observe=deaths"], "Unknown column 'deaths'"),
        ({}, ["--sum-over=location"], "no column of them"),
        ({}, ["--bin=14"], "daily or weekly"),
    ],
)
def test_refusals_come_before_any_forecast(tmp_path, ladder, capsys, ids, flags, message):
    targets()
    assert submit("target.csv", small_hub(tmp_path, ids), *flags) == 2
    assert re.search(message, capsys.readouterr().err)
    assert not ladder.calls and not (tmp_path / "out").exists()
