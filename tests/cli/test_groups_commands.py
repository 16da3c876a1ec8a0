"""Groups, levels and pooling on the command line. Fits are made from known values, not sampled."""

import argparse
import html
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import zoo
from tests.ages import (
    BY_AGE,
    DAYS,
    HOME,
    OUTSIDE,
    SCHOOL,
    SIZES,
    TRUTH,
    by_scipy,
    fit_at,
    needs_outside,
    town,
)
from zoo import curves
from zoo.cli import data_options, fit_steps, model_options
from zoo.cli.curve_text import model_value
from zoo.cli.main import main
from zoo.cli.pages import script_opening
from zoo.cli.scenario_options import read_scenarios
from zoo.results.efficiency import CPU_SECONDS

DATA = ["town.csv", "--by", "age", "--population", "people.csv"]
CONTACTS = ["--contacts", "contacts.csv; by=setting"]
MODEL = ["--stratify", "age", *CONTACTS, "--set", "initial.I=10", "--set", "noise=poisson"]
VALUES = ["beta=0.06", "gamma=0.25"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = pd.concat({age: x.frame for age, x in town().items()}, names=["age", "date"])
    rows.to_csv("town.csv")
    SIZES.rename("population").rename_axis("age").to_csv("people.csv")
    matrices = {"home": HOME, "school": SCHOOL}
    pairs = {k: pd.DataFrame(x, SIZES.index, SIZES.index).stack() for k, x in matrices.items()}
    pd.concat(pairs, names=["setting", "participant", "contact"]).rename("n").to_csv("contacts.csv")


def called(*words):
    """The data and the model's call, having checked that the report's Python runs."""
    parser = argparse.ArgumentParser()
    data_options.add_data_arguments(parser)
    model_options.add_model_arguments(parser)
    arguments = parser.parse_args(words)
    loaded = data_options.load_data(arguments)
    call, names = model_options.model_call("ode", arguments, loaded.data), {}
    keywords = f"keywords = dict({', '.join(model_options.as_code(call.keywords))})"
    exec(script_opening(loaded, keywords) + keywords, names)
    assert names["data"].frame.equals(loaded.data.frame)
    assert names["keywords"].get("compartments") == call.keywords.get("compartments")
    return loaded.data, call.keywords, names["keywords"]


def fitted(monkeypatch, values, *words):
    def known(model, **_):
        result = fit_at(model, values)
        result.idata["sample_stats"] = xr.DataTree(xr.Dataset(attrs={CPU_SECONDS: 1.0}))
        return result

    monkeypatch.setattr(fit_steps, "fit", known)
    assert main(["fit", "ode", *words, "--seed=1", "--horizon=5"]) == 0


def test_a_table_by_group_reads_back(capsys):
    repairs = [
        "--start",
        "2024-01-01",
        "--end",
        "2024-02-11",
        "--blank",
        "2024-01-20",
        "--bin",
        "7",
    ]
    assert main(["read", *DATA, *repairs, "--out", "clean.csv"]) == 0
    again = zoo.read("clean.csv", by="group", population="population")
    expected = town().blanked("2024-01-20").between(None, "2024-02-11").binned(7)
    assert again.sizes.equals(expected.sizes)
    np.testing.assert_array_equal(again.frame, expected.frame)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["town.csv", "--population", "9000"], "--by age"),
        (["town.csv", "--by", "age", "--population", "9000"], "each group has its own"),
        ([*DATA[:-1], "people.csv; lable=age"], "label"),
        ([*DATA, *CONTACTS], "needs a --stratify"),
        (["influenza_boarding_school_1978", "--stratify", "age"], "no groups of data"),
        ([*DATA, "--prior", "beta=Pooled(1 to 2)"], "in quotes"),
        ([*DATA, "--prior", "beta=Pooled(__import__('os').mkdir('ran'))"], "can't be read"),
        ([*DATA, "--prior", "beta=Given('town.csv', 'cases', time='date')"], "by='HEADING'"),
        ([*DATA, "--prior", "beta=Given('town.csv', 'cases')"], "time='HEADING'"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(words, said, capsys, tmp_path):
    assert main(["fit", "ode", *words]) == 2
    assert said in capsys.readouterr().err
    assert not (tmp_path / "ran").exists() and not (tmp_path / "results").exists()


def test_the_file_of_populations_is_not_written_over(capsys):
    assert main(["read", *DATA, "--out", "people.csv"]) == 2
    assert "is being read" in capsys.readouterr().err


def test_priors_as_text():
    assert model_value("Pooled(LogNormal(-1, 1), sd=0.2)") == zoo.Pooled("LogNormal(-1, 1)", 0.2)
    assert model_value("Pooled(Smooth())") == zoo.Pooled(curves.Smooth())
    assert model_value("Logistic(before=Pooled())") == curves.Logistic(before=zoo.Pooled())
    assert model_value("{'65+': Beta(1, 2), '0-19': 1}") == {"65+": "Beta(1, 2)", "0-19": 1}
    assert model_value("LogNormal(-1,1)") == "LogNormal(-1,1)"


def test_the_flags_make_what_python_does():
    known = "home=Given('town.csv', 'cases', time='date', by='age')"
    priors = ["--prior", known, "--prior", "beta=Pooled(Smooth())", "--prior", "gamma.65+=0.2"]
    survey = ["--set", "noise.positive=Survey('tested', sensitivity=0.9)"]
    data, keywords, again = called(*DATA, *MODEL[:4], "--stages", "I=2", *priors, *survey)
    assert keywords["compartments"] == BY_AGE.stages(I=2)
    for each in (keywords, again):
        assert each["priors"]["gamma"] == {"65+": 0.2}
        assert each["priors"]["beta"] == zoo.Pooled(curves.Smooth())
        assert each["noise"] == {"positive": zoo.Survey("tested", sensitivity=0.9)}
        np.testing.assert_array_equal(each["priors"]["home"].series, data.frame["cases"])


def test_age_by_region():
    rows = pd.read_csv("town.csv").assign(people=lambda x: x["age"].map(SIZES))
    both = [rows.assign(region="N"), rows.assign(region="S", people=lambda x: x["people"] + 7)]
    pd.concat(both).to_csv("both.csv", index=False)
    data = ["both.csv", "--by", "age", "--by", "region", "--population", "people"]
    declared = called(*data, *MODEL[:4], "--stratify", "region")[1]["compartments"]
    assert declared.levels.dims == ("age", "region")
    assert declared.sizes.tolist() == [x + more for x in SIZES for more in (0, 7)]


@needs_outside
@pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
def test_real_files(monkeypatch):
    states = [str(OUTSIDE / "nyt_us_states.csv"), "--by", "state", "--cumulative"]
    states += ["--population", f"{OUTSIDE / 'flusight_locations.csv'}; label=location_name"]
    states += ["--where", "state=Alabama", "--where", "state=Ohio", "--end", "2020-05-30"]
    with monkeypatch.context() as there:
        there.chdir(OUTSIDE)  # as the report's Python asks
        assert called(*states, "--corrections=redistribute")[0].sizes["Alabama"] == 5_157_699
    people, matrix = (OUTSIDE / f"prem2021_{x}.csv" for x in ("population", "contacts"))
    ages = ["--stratify", f"age={people}; where iso3=GBR; bands=data"]
    ages += ["--contacts", f"{matrix}; by=setting; where iso3=GBR"]
    declared = called(*DATA, *ages)[1]["compartments"]
    assert declared.levels.cells == tuple(SIZES.index) and "school" in declared.settings
    assert declared.sizes.sum() == pd.read_csv(people).query("iso3 == 'GBR'")["population"].sum()


def test_simulate_agrees_with_scipy(capsys):
    words = ["SIR", "--stratify", "age=people.csv", *CONTACTS, "--initial", "I=10", "--until", "50"]
    assert main(["simulate", *words, *(f"--set={x}" for x in VALUES), "--out", "runs"]) == 0
    table = pd.read_csv("runs/runs.csv").pivot(index="time", columns="age", values="I")
    exact = by_scipy(np.arange(51.0))[1]
    np.testing.assert_allclose(table, exact, rtol=1e-4)
    assert re.search(rf"\nI +{exact.sum(axis=1).max():,.0f} ", capsys.readouterr().out)


def test_simulated_data_can_be_read():
    words = ["simulate-data", "ode", *DATA, *MODEL, "--prior", "gamma=Pooled()", "--seed=1"]
    assert main([*words, "--value", "beta=0.06"]) == 0
    assert "gamma[65+]" in pd.read_csv("simulated/truth.csv", index_col=0).index
    again = zoo.read("simulated/data.csv", by="group", population="population")
    assert again.sizes.to_dict() == SIZES.to_dict()


def test_a_report_by_age_and_a_what_if_on_its_fit(monkeypatch, capsys, tmp_path):
    words = [*DATA, *MODEL, "--end", "2024-01-30", "--final-size", "infections"]
    fitted(monkeypatch, TRUTH, *words)
    said, left = capsys.readouterr().out, by_scipy([0, 2000.0])[0][-1]
    total = re.search(r"Final size, in all: ([\d,]+)", said)[1].replace(",", "")
    assert float(total) == pytest.approx(SIZES.sum() - left.sum(), rel=0.005)
    assert "Left out" not in said
    table = pd.read_csv("results/forecast.csv").query("group == '65+'")
    assert table["held_back"].tolist() == town()["65+"].frame["cases"][DAYS[30:35]].tolist()

    vaccine = "old: start 2024-01-05; vaccinate 2000; levels 65+, 20-64; efficacy 0.9; uptake 0.8"
    asked = ["--scenario", vaccine, "--scenario", "shut: start 2024-01-05; scale school=0"]
    assert main(["what-if", "results/fit.nc", *asked, "--until", "2024-03-01"]) == 0
    assert set(pd.read_csv("what-if/over_time.csv")["group"]) >= set(SIZES.index)
    assert "in the order 65+, 20-64" in (tmp_path / "what-if/report.html").read_text()


def test_separate_groups_have_their_own_numbers_and_labels_stay_text(monkeypatch, tmp_path):
    label = "=1+<b>1"
    for name in ("town.csv", "people.csv"):
        pd.read_csv(name).replace("65+", label).to_csv(name, index=False)
    betas = f"beta={ {'0-19': 0.6, '20-64': 0.5, label: 0.4} }"
    fitted(monkeypatch, {"gamma": 0.25}, *DATA, *MODEL[4:], "--prior", betas)
    page = (tmp_path / "results/report.html").read_text()
    assert label not in page
    assert re.search(rf"<tr><th>{re.escape(html.escape(label))}</th><td><span[^>]*>1.60?<", page)
    assert set(pd.read_csv("results/rt.csv")["group"]) == {"0-19", "20-64", f"'{label}"}


def test_scenarios_by_level():
    text = 'start 3; vaccinate 50; levels ["65+", ["0-19", "20-64"]]; scale beta={"65+": 0.5}'
    [found] = read_scenarios([text])[""]
    assert found["levels"] == ["65+", ["0-19", "20-64"]]
    assert found["scale"] == {"beta": {"65+": 0.5}}
