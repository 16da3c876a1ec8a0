"""Tables against FluSight's own rules, and against the rules of small made-up hubs."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo
from tests.evaluation.test_hubverse import EXAMPLE, forecast

FLUSIGHT = EXAMPLE.with_name("flusight_tasks.json")
needs_flusight = pytest.mark.skipif(not FLUSIGHT.exists(), reason="the hub's file is not here")
DATE = "2025-01-04"


def hub(tasks, draws=None, **options):
    chosen = {"reference_date": DATE, "location": "06", "target": "wk inc flu hosp"}
    draws = forecast(DATE, 4, step=7) if draws is None else draws
    return zoo.to_hubverse(draws, tasks=tasks, **chosen | options)


@needs_flusight
@pytest.mark.parametrize("output_type", ["quantile", "sample"])
def test_the_written_table_obeys_flusight(output_type):
    noisy = forecast("2024-12-21", 8, step=7) - 15.3  # fractional, and often negative
    with pytest.warns(zoo.ZooWarning, match=r"horizon -2 \(2024-12-21\), 4 .* is -1, 0, 1, 2, 3"):
        table = hub(FLUSIGHT, noisy, output_type=output_type)
    written = pd.read_csv(io.StringIO(table.to_csv(index=False)), dtype=str)
    task = json.loads(FLUSIGHT.read_text())["rounds"][0]["model_tasks"][1]
    assert set(written) == {*task["task_ids"], "output_type", "output_type_id", "value"}
    for name, values in task["task_ids"].items():
        assert set(written[name]) <= set(map(str, values["optional"]))
    assert written["value"].str.fullmatch(r"\d+").all()
    labels = written.groupby("horizon")["output_type_id"].agg(tuple)
    assert (len(labels), labels.nunique()) == (5, 1)
    if output_type == "quantile":
        levels = task["output_type"]["quantile"]["output_type_id"]["required"]
        assert list(map(float, labels.iloc[0])) == levels
    else:
        assert len(set(labels.iloc[0])) == 100
        assert max(map(len, labels.iloc[0])) <= 15
    plain = hub(None, noisy, output_type=output_type).query("-1 <= horizon <= 3")
    assert table["value"].tolist() == plain["value"].round().tolist()


@needs_flusight
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"location": "6"}, "no location '6'.*Did you mean '06'"),
        ({"target": "cases"}, "no target 'cases'"),
        ({"reference_date": "2025-01-05"}, "no reference_date.*'2025-01-04' or '2025-01-11'"),
        ({"reference_date": "2025-03-01"}, "rule out horizon -8"),
        ({"output_type": "sample", "samples": 50}, "min_samples_per_task is 100"),
        ({"output_type": "sample", "samples": 10**9}, "max_samples_per_task is 100"),
        ({"target": "wk flu hosp rate change"}, "output_type .* does not include quantile"),
        ({"target": "peak inc flu hosp"}, "is_step_ahead"),
        ({"target": "wk inc flu prop ed visits"}, r"maximum of 1\. .*\(proportion\)"),
    ],
)
def test_the_error_names_flusights_rule(options, message):
    with pytest.raises(zoo.InputError, match=message):
        hub(FLUSIGHT, **options)


@needs_flusight
def test_shares_are_not_rounded_and_no_two_forecasts_share_a_label():
    shares = forecast(DATE, 4, step=7) / 1000
    visits = hub(FLUSIGHT, shares, target="wk inc flu prop ed visits", output_type="sample")
    assert visits["value"].between(0.001, 0.1).all()
    others = [hub(FLUSIGHT, location=x, output_type="sample") for x in ("06", "US")]
    assert pd.concat([visits, *others])["output_type_id"].nunique() == 300
    with pytest.warns(zoo.ZooWarning, match="not a share"):
        hub(FLUSIGHT, shares)


def optional(*values):
    return {"required": None, "optional": list(values) or None}


def task(ids=None, samples=None, value=None, about=None):
    value = {"type": "double"} | (value or {})
    counts = {"type": "integer", "min_samples_per_task": 2, "max_samples_per_task": 100}
    usual = {"origin_date": optional(DATE), "horizon": optional(0, 1, 2, 3)}
    return {
        "task_ids": usual | {"location": optional("06", "US")} | (ids or {}),
        "output_type": {
            "quantile": {"output_type_id": {"required": [0.5], "optional": [0.1]}, "value": value},
            "sample": {"output_type_id_params": counts | (samples or {}), "value": value},
        },
        "target_metadata": [{"target_id": "wk inc flu hosp", "target_keys": None} | (about or {})],
    }


def rules(*tasks):
    return {"rounds": [{"model_tasks": list(tasks)}]}


def test_another_hubs_columns_levels_and_types():
    near, far = task({"horizon": optional(0, 1)}), task({"age": optional()})
    far["output_type"]["quantile"]["output_type_id"] = {"required": [0.25]}
    draws = forecast(DATE, 3, step=7) + 0.25
    table = hub(rules(near, far), draws)
    assert list(table)[:4] == ["origin_date", "horizon", "location", "age"]
    assert table["age"].isna().all()
    assert table["horizon"].tolist() == [0, 0, 1, 1, 2]
    assert table["output_type_id"].tolist() == ["0.1", "0.5", "0.1", "0.5", "0.25"]
    assert table["value"].iloc[-1] == np.sort(draws["cases"][..., 2], axis=None)[49]
    assert hub(rules(task()), output_type="sample")["output_type_id"].dtype == np.int64


def test_another_required_location_is_warned_of():
    with pytest.warns(zoo.ZooWarning, match="also requires location US"):
        hub(rules(task({"location": {"required": ["US"], "optional": ["06"]}})))


def places(*codes):
    one = forecast(DATE, 4, step=7)
    return xr.concat([one + 100 * i for i in range(len(codes))], pd.Index(codes, name="group"))


def test_a_panels_samples_are_joint_where_the_hub_wants_that():
    needed = {"location": {"required": ["06", "US"]}}
    tasks = rules(task(needed, samples={"compound_taskid_set": ["origin_date"]}))
    table = hub(tasks, places("06", "US"), location=None, output_type="sample")
    paths = table.pivot(index=["output_type_id", "horizon"], columns="location", values="value")
    assert len(paths) == 400
    assert (paths["US"] - paths["06"] == 100).all()


def test_the_rules_are_read_and_warned_of_once(tmp_path, monkeypatch):
    file, loads, read = tmp_path / "tasks.json", json.loads, []
    file.write_text(json.dumps(rules(task({"horizon": optional(0, 1)}))))
    monkeypatch.setattr(json, "loads", lambda text: read.append(text) or loads(text))
    with pytest.warns(zoo.ZooWarning, match="^The hub's horizon") as said:
        hub(file, places("06", "US"), location=None, output_type=["quantile", "sample"])
    assert (len(read), len(said)) == (1, 1)


def test_a_week_that_incomplete_days_fill_is_warned_of():
    days = pd.date_range(end="2024-12-31", periods=9)
    data = zoo.Outbreak(pd.DataFrame({"cases": 20}, days), incomplete_from=days[-1])
    with pytest.warns(zoo.ZooWarning, match="begins on 2024-12-29 includes days that are not all"):
        hub(None, forecast("2025-01-01", 4), observed=data)


def test_whole_samples_are_written_as_such_beside_fractional_quantiles():
    both = task()
    both["output_type"]["sample"]["value"] = {"type": "integer"}
    table = hub(rules(both), forecast(DATE, 4, step=7) + 0.25, output_type=["quantile", "sample"])
    written = pd.read_csv(io.StringIO(table.to_csv()), dtype=str).set_index("output_type")["value"]
    assert written["sample"].str.isdecimal().all()
    assert written["quantile"].str.endswith(".25").all()


@needs_flusight
def test_the_date_and_the_target_can_come_from_the_rules():
    counts = places("06", "US")
    for draws, target in ((counts, "wk inc flu hosp"), (counts / 1e3, "wk inc flu prop ed visits")):
        table = zoo.to_hubverse(draws, tasks=FLUSIGHT)
        assert set(zip(table["target"], table["reference_date"], strict=True)) == {(target, DATE)}
    with pytest.raises(zoo.InputError, match=r"which target.*'wk inc flu hosp', 'wk inc flu prop"):
        zoo.to_hubverse(counts * 0, tasks=FLUSIGHT)
    with pytest.raises(zoo.InputError, match="end on 2024-06-29, which is 140 days before"):
        zoo.to_hubverse(forecast("2024-07-06", 4, step=7), tasks=FLUSIGHT, location="06")


@pytest.mark.parametrize(
    ("tasks", "message"),
    [
        (rules(task({"horizon": {"required": [0, 1, 2, 3, 4]}})), "requires horizon 4"),
        (rules(task({"target_end_date": optional("2030-01-05")})), "target_end_date rule out"),
        (rules(task({"age": optional("65+")})), "task_ids include age"),
        (rules(task(value={"minimum": 100})), "minimum of 100"),
        (rules(task(about={"time_unit": "day"})), "time_unit"),
        (rules(task(samples={"type": "character", "max_length": 2})), "max_length of 2"),
        (rules(task(samples={"compound_taskid_set": ["origin_date"]})), "set lacks location"),
        (rules(task(samples={"min_samples_per_task": 101})), "min_samples_per_task is above"),
        ({"rounds": [{}]}, "lacks 'model_tasks'"),
        ("absent.json", "can't be read.*absent.json"),
        pytest.param(__file__, "can't be read", id="not JSON"),
        (3, "can't be read"),
    ],
)
def test_the_error_names_another_hubs_rule(tasks, message):
    with pytest.raises(zoo.InputError, match=message):
        hub(tasks, output_type="sample")
