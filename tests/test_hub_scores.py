"""Teams' files, target files as hubs publish them, and `zoo score`."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.test_scores import OUTSIDE, wis_by_intervals
from zoo import scores
from zoo.cli.main import main

LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
DATES = ["2024-01-13", "2024-01-20"]
TRUTH = pd.DataFrame(
    {"location": ["06", "06", "NA", "NA"], "target_end_date": DATES * 2, "target": "flu"}
).assign(observation=[100, 130, 10, 0])
FILE = "2024-01-13-team-a.csv"


def forecast(scale=1.0):
    rows = TRUTH.drop(columns="observation").assign(reference_date=DATES[0], horizon=[0, 1] * 2)
    rows = rows.merge(pd.DataFrame({"output_type_id": LEVELS}), how="cross")
    middle = np.where(rows["location"] == "06", 110.5, 8.25) * scale
    return rows.assign(output_type="quantile", value=middle * (0.5 + rows["output_type_id"]))


def expected(scale=1.0):
    values = forecast(scale)["value"].to_numpy().reshape(4, 5)
    pairs = zip(TRUTH["observation"], values, strict=True)
    return [wis_by_intervals(y, dict(zip(LEVELS, x, strict=True))) for y, x in pairs]


def submit(team, table, ending="csv"):
    path = Path("hub", "model-output", team, f"2024-01-13-{team}.{ending}")
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False) if ending == "csv" else table.to_parquet(path)
    return path


@pytest.fixture(autouse=True)
def hub(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TRUTH.to_csv("truth.csv", index=False)
    submit("team-a", forecast())
    typed = forecast(2).astype({"output_type_id": "float32", "horizon": "int32"})
    for name in ("reference_date", "target_end_date"):
        typed[name] = pd.to_datetime(typed[name]).dt.date
    submit("team-b", typed, "parquet")
    Path("hub/model-output/README.md").write_text("Forecasts")


@pytest.mark.parametrize("given", ["hub", Path("hub/model-output"), "files"])
def test_a_hub_of_csv_and_parquet_files(given):
    table = scores.hubverse(
        sorted(Path().glob("hub/*/*/*")) if given == "files" else given, "truth.csv"
    )
    assert table["model_id"].tolist() == ["team-a"] * 4 + ["team-b"] * 4
    assert table["location"].tolist() == TRUTH["location"].tolist() * 2
    assert table["wis"].tolist() == pytest.approx(expected() + expected(2))
    skill = scores.relative_skill(table, baseline="team-a")["relative_skill"]
    assert skill["team-b"] == pytest.approx(sum(expected(2)) / sum(expected()))


@pytest.mark.parametrize(
    "save",
    [
        lambda x: x.to_csv(FILE),
        lambda x: x.to_csv(FILE, index=False, sep=";", decimal=",", encoding="utf-8-sig"),
        lambda x: x.to_csv(FILE, index=False, quoting=1, lineterminator="\r\n"),
        lambda x: x.rename(columns=str.upper).to_csv(FILE, index=False, encoding="utf-16"),
        lambda x: x.replace(DATES, ["1/13/2024", "1/20/2024"]).to_csv(FILE, index=False),
        lambda x: x.sample(frac=1, random_state=1).to_csv(FILE, index=False),
        lambda x: Path(FILE).write_text(x.to_csv(index=False) + ",,,,,,,\n\n"),
    ],
)
def test_a_file_as_people_save_it(save):
    save(forecast())
    clean = scores.hubverse("hub/model-output/team-a", TRUTH)
    pd.testing.assert_frame_equal(scores.hubverse(FILE, TRUTH), clean)


def versions():
    early = TRUTH.assign(as_of="2024-01-21", observation=[50, 60, 10, 0])
    return pd.concat([TRUTH.iloc[:2].assign(as_of="2024-02-01"), early])


def oracle():
    kinds = pd.DataFrame({"output_type": ["quantile", "sample", "cdf"]})
    rows = TRUTH.rename(columns={"observation": "oracle_value"}).merge(kinds, how="cross")
    rows.loc[rows["output_type"] == "cdf", ["output_type_id", "oracle_value"]] = 5, 1
    return rows


@pytest.mark.parametrize(
    "truth",
    [
        versions(),
        oracle(),
        oracle().drop(columns="output_type").merge(pd.DataFrame({"horizon": [0, 1]}), how="cross"),
        TRUTH.set_axis(["location", "date", "location_name", "value"], axis=1),
    ],
)
def test_each_form_of_target_data(truth):
    truth.to_csv("truth.csv", index=False, na_rep="NA")
    truth.to_parquet("truth.parquet")
    for given in (truth, "truth.csv", "truth.parquet"):
        assert scores.hubverse(forecast(), given)["wis"].tolist() == pytest.approx(expected())


def test_an_earlier_version_from_a_folder_of_versions():
    for day, rows in versions().groupby("as_of"):
        Path(f"series/as_of={day}").mkdir(parents=True)
        rows.drop(columns="as_of").to_csv(f"series/as_of={day}/part.csv", index=False)
    for day, observed in (("2024-01-31", [50, 60, 10, 0]), (None, [100, 130, 10, 0])):
        assert scores.hubverse(forecast(), "series", as_of=day)["observed"].tolist() == observed
    with pytest.raises(zoo.InputError, match="first version"):
        scores.hubverse(forecast(), "series", as_of="2023-01-31")
    with pytest.raises(zoo.InputError, match="no versions"):
        scores.hubverse(forecast(), TRUTH, as_of="2024-01-31")


def test_a_file_with_no_target_is_never_used_for_two():
    submit("team-a", pd.concat([forecast(), forecast(0.01).assign(target="share")]))
    truth = TRUTH.drop(columns="target")
    with pytest.raises(zoo.InputError, match=r"does not say which.*--target flu"):
        scores.hubverse("hub", truth)
    table = scores.hubverse("hub", truth, target="flu")
    assert table["wis"].tolist() == pytest.approx(expected() + expected(2))
    with pytest.raises(zoo.InputError, match="Unknown target 'flue'"):
        scores.hubverse("hub", truth, target="flue")


def test_a_peak_with_no_date_is_not_scored():
    peak = forecast().query("horizon == 0").assign(target="peak", horizon=None)
    submit("team-a", pd.concat([forecast(), peak.assign(target_end_date="NA")]))
    table = scores.hubverse("hub", TRUTH.drop(columns="target"))
    assert table.groupby("target")["wis"].count().to_dict() == {"flu": 8, "peak": 0}
    assert scores.relative_skill(table)["relative_skill"].notna().all()


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "is empty"),
        (forecast().drop(columns="value").to_csv(index=False), "no column value"),
        (forecast().iloc[:-1].to_csv(index=False), "forecast for team-c, NA, .* unpaired"),
        (forecast(-1).to_csv(index=False), "is below the one"),
        (forecast().assign(value="many").to_csv(index=False), "'many' in row 2"),
        (forecast().assign(value=np.nan).to_csv(index=False), "finite"),
        (forecast().assign(reference_date="1/6/2024").to_csv(index=False), "days or months"),
        (forecast().assign(output_type="quantiles").to_csv(index=False), "'quantiles' is not"),
        (forecast().assign(model_id="").to_csv(index=False), "model_id is blank in row 2"),
        (forecast().assign(model_id="team-a").to_csv(index=False), "repeats forecasts"),
    ],
    ids=lambda text: text[:20],
)
def test_a_broken_file_is_named_and_left_out(text, reason):
    submit("team-c", forecast()).write_text(text)
    with pytest.warns(zoo.ZooWarning, match=f"Left out team-c/2024-01-13-team-c.csv: .*{reason}"):
        table = scores.hubverse("hub", "truth.csv")
    assert table["wis"].tolist() == pytest.approx(expected() + expected(2))
    assert len(table.attrs["left_out"]) == 1


def test_lost_zeros_and_other_levels_are_warned_of():
    submit("team-c", forecast().replace("06", "6"))
    with pytest.warns(zoo.ZooWarning, match="no location '6', which leaves 2 forecasts by team-c"):
        scores.hubverse("hub", "truth.csv")
    submit("team-c", forecast().query("output_type_id == 0.5"))
    with pytest.warns(zoo.ZooWarning, match="by team-c have other quantile levels"):
        scores.hubverse("hub", "truth.csv")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("nowhere", "no file or folder"),
        ([], "holds no CSV"),
        (3, "not a DataFrame"),
        ("truth.csv", "truth.csv: It has no column output_type"),
        (forecast().assign(output_type="mean"), "No quantile or sample forecast"),
    ],
)
def test_nothing_to_score(given, message):
    with pytest.raises(zoo.InputError, match=message):
        scores.hubverse(given, TRUTH)


@pytest.mark.skipif(not OUTSIDE.is_dir(), reason="the publishers' files are absent")
def test_published_files_score_as_their_tables_do():
    paths = [OUTSIDE / f"hubverse_{x}.csv" for x in ("model_output", "target_time_series")]
    tables = [pd.read_csv(path, dtype={"location": str}) for path in paths]
    from_files = scores.hubverse(*paths).drop(columns="model_id")
    pd.testing.assert_frame_equal(from_files, scores.hubverse(*tables))


def test_the_command_ranks_each_target_and_reports(tmp_path, capsys):
    name = "=<b>$x$"
    submit(name, pd.concat([forecast(3), forecast().assign(target="covid")]))
    submit("team-d", forecast()).write_text("")
    pd.concat([TRUTH, TRUTH.assign(target="covid")]).to_csv("truth.csv", index=False)
    words = ["score", str(tmp_path / "hub"), "--target-data=truth.csv", "--baseline=team-b"]
    assert main(words) == main(words) == 0
    out, err = capsys.readouterr()
    ratio = sum(expected()) / sum(expected(2))
    verdict = f"team-a did best of 3 models, with a relative skill of {ratio:.2f} by WIS."
    page = Path("scores/report.html").read_text(encoding="utf-8")
    assert f"{verdict} Of them, 1 beat team-b." in out and verdict in page
    assert "Left out team-d/" in err and "Left out team-d/" in page
    assert "<b>" not in page and str(tmp_path) not in page
    ranking = pd.read_csv("scores/ranking.csv").query("target == 'flu'")
    assert ranking["model_id"].tolist() == ["team-a", "team-b", f"'{name}"]
    assert ",06," in Path("scores/scores.csv").read_text()
    assert Path("scores/ranking.png").read_bytes().startswith(b"\x89PNG")
    with pytest.warns(zoo.ZooWarning):
        exec(html.unescape(re.search(r"<pre>(.*)</pre>", page, re.DOTALL)[1]), scope := {})
    skill = scope["ranking"]["relative_skill"]
    assert skill.tolist() == pytest.approx(ranking["relative_skill"].tolist())


def test_the_command_ranks_samples_by_crps(capsys):
    for team, scale in (("team-a", 1), ("team-c", 2)):
        submit(team, forecast(scale).assign(output_type="sample"))
    words = ["score", "hub/model-output/team-a", "hub/model-output/team-c"]
    assert main([*words, "--target-data=truth.csv"]) == 0
    assert re.search("team-a did best of 2 models.* by CRPS", capsys.readouterr().out)
    assert main([*words, "--target-data=truth.csv", "--score=wis"]) == 2
    assert "Leave out --score" in capsys.readouterr().err


def test_the_command_refuses_and_writes_nothing(capsys):
    submit("team-c", forecast()).write_text("")
    assert main(["score", "hub", "--target-data=truth.csv", "--baseline=team-c"]) == 2
    assert re.search("(?s)Left out team-c.*Unknown baseline", capsys.readouterr().err)
    for table, save in ((forecast(), FILE), (TRUTH, "truth.csv")):
        pd.concat(table.assign(target=f"t{k}") for k in range(13)).to_csv(save, index=False)
    assert main(["score", FILE, "--target-data=truth.csv"]) == 2
    assert "the limit is 12" in capsys.readouterr().err
    assert not Path("scores").exists()
