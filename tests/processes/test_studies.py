"""What the models of studies share: terms for comparison, submodels and their commands."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import zoo
from zoo import blocks, models
from zoo.building.attaching import family_of
from zoo.building.draws import Draws
from zoo.cli.main import main
from zoo.cli.study_data import takes_table
from zoo.processes.study import MAX_TERMS

SURVEY = pd.DataFrame({"age": [2.5, 8, 20], "positive": [13, 33, 52], "tested": 60})
CHAINS = pd.DataFrame({"size": [1, 2, 3, 5, 12], "chains": [60, 9, 4, 2, 1]})


@pytest.mark.parametrize("times", [1, 100])
def test_the_terms_add_up_to_the_likelihood_even_in_folds(times):
    table = SURVEY.assign(positive=times * SURVEY["positive"], tested=times * 60)
    family, force = family_of(models.catalytic(table)), np.linspace(0.05, 0.2, 600)
    terms = family.log_likelihood(Draws({"force": force}, 600), None)
    assert terms.shape == (600, min(180 * times, MAX_TERMS))
    assert family.likelihood_index.name == ("person" if times == 1 else "fold")
    chances = -np.expm1(-np.outer(force, table["age"]))
    exact = stats.binom.logpmf(table["positive"], 60 * times, chances).sum(axis=1)
    assert terms.sum(axis=1) == pytest.approx(exact)


def test_two_studies_in_one_model_keep_their_own_results():
    with pm.Model() as model:
        with pm.Model("north"):
            blocks.chain_sizes(CHAINS)
        with pm.Model("south"):
            blocks.chain_sizes(CHAINS[:3])
    fit = zoo.fit(model, seed=1, cores=1)
    shares = fit.summary()["q50"]
    assert shares["north::R0"] > shares["south::R0"]
    assert {"north::share_causing_80", "south::share_causing_80"} <= set(shares.index)
    for name, total in ("north", 76), ("south", 73):
        drawn = fit.idata["posterior_predictive"][f"{name}::chains"]
        assert (drawn.sum(f"{name}::size") == total).all()
        assert sum(x.get_height() for x in fit.outbreak(name).plot_fit().axes[0].patches) == total


def test_the_evidence_is_that_of_quadrature_and_other_data_are_not_compared():
    fit, logs = zoo.fit(models.catalytic(SURVEY), seed=1, cores=1), np.linspace(-5, 0, 4000)
    chances = -np.expm1(-np.outer(np.exp(logs), SURVEY["age"]))
    joint = stats.binom.pmf(SURVEY["positive"], 60, chances).prod(axis=1)
    exact = np.log(np.trapezoid(joint * stats.norm.pdf(logs, -3, 1.5), logs))
    found = zoo.log_evidence(fit, seed=1)
    assert found.estimate == pytest.approx(exact, abs=4 * found.se)
    other = zoo.fit(models.catalytic(SURVEY.assign(positive=[14, 33, 52])), seed=1, cores=1)
    with pytest.raises(zoo.InputError, match="positive"):
        zoo.compare({"one": fit, "other": other})
    with pytest.raises(zoo.InputError, match="follows no counts over time"):
        fit.forecast(3)


def test_only_the_models_of_studies_take_a_table():
    assert all(map(takes_table, ("households", "chain_sizes", "catalytic")))
    assert not any(map(takes_table, ("ode", "delay", "nowcast", "no_such_model")))


@pytest.mark.parametrize(
    ("name", "table", "other", "prior"),
    [
        ("chain_sizes", CHAINS, "--prior k=1", "R0=0.3 to 0.8"),
        ("catalytic", SURVEY, "--set breaks=[8]", "force=0.05 to 0.2"),
    ],
)
def test_compare_and_calibrate_read_a_file(
    name, table, other, prior, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    table.to_csv("study.csv", index=False, sep=";")
    both = ["--model", name, "--model", f"other={name} {other}"]
    assert not main(["compare", "study.csv", *both, "--seed=1", "--cores=1", "--out=compared"])
    assert "other" in capsys.readouterr().out
    short = ["--runs=10", "--draws=100", "--chains=2", "--workers=1", "--seed=1", "--out=ranks"]
    assert not main(["calibrate", name, "study.csv", "--prior", prior, *short])
    assert list(pd.read_csv("ranks/runs.csv")["status"]) == ["ranked"] * 10


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit catalytic study.csv --start 2020-01-01", "leave out --start"),
        ("fit catalytic study.csv --population 9", "leave out --population.\n"),
        ("fit catalytic study.csv --horizon 3", "has no forecast"),
        ("fit catalytic study.csv other.csv", "reads one file"),
        ("fit households study.csv", "no column 'size' in study.csv"),
        ("fit chain_sizes ebola_kikwit_1995", "needs a table"),
        ("fit ode influenza_tecumseh_households", "households"),
        ("simulate-data catalytic study.csv --at-least 5", "Drop --at-least"),
    ],
)
def test_a_command_refuses_what_a_study_cannot_use(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    SURVEY.to_csv("study.csv", index=False)
    assert main(words.split())
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("factory", "data", "options", "said"),
    [
        (
            "households",
            {"household_id": [1, 1, 2], "size": [2, 2, 1], "infected": [1, 0, 0]},
            {},
            "row 2 .*a row for each household",
        ),
        (
            "chain_sizes",
            {"Cluster": ["a", "b", "b"], "size": [1, 2, 2]},
            {},
            "row 3 .*a row for each chain",
        ),
        ("chain_sizes", pd.Series([1, 1, 1, 2, 5]).value_counts(), {}, "seems to count the chains"),
        (
            "households",
            {"size": [4, 3], "infected": [3, 1], "primary_cases": [2, 1]},
            {"design": "index"},
            "'primary_cases', which would be ignored",
        ),
    ],
)
def test_rows_of_another_kind_are_refused(factory, data, options, said):
    with pytest.raises(zoo.InputError, match=said):
        getattr(models, factory)(pd.DataFrame(data) if isinstance(data, dict) else data, **options)
