"""Fits of households: estimates, problems, plots, comparison, saving and the commands."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import zoo
from tests.processes.households.studies import outbreaks, scaled, study
from zoo import datasets, models
from zoo.building.attaching import family_of
from zoo.building.draws import Draws
from zoo.cli.main import main

NAME = "influenza_tecumseh_households"
SHORT = {"seed": 1, "cores": 1, "chains": 2, "draws": 800}


def fitted(table, **options):
    return zoo.fit(models.households(table, **options), **SHORT)


def assert_holds(fit, **truth):
    found = fit.summary().loc[list(truth)]
    assert (abs(found["mean"] - pd.Series(truth)) < 3.5 * found["sd"]).all(), found


@pytest.fixture(scope="module")
def tecumseh():
    return zoo.fit(models.households(datasets.load(NAME)), seed=1, cores=1)


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    plt.close("all")


def test_tecumseh_has_the_reference_estimates(tecumseh):
    found = tecumseh.summary().loc[["community", "secondary"]]
    error = 4 * found["sd"] / found["ess_bulk"] ** 0.5
    assert (abs(found["mean"] - [0.1415, 0.1583]) < error).all()
    assert (abs(found["sd"] - [0.0150, 0.0342]) < error).all()
    assert not tecumseh.problems
    best = zoo.maximum_likelihood(tecumseh.model)
    assert list(best["estimate"]) == pytest.approx([0.140, 0.155], abs=5e-4)
    assert list(best["se"]) == pytest.approx([0.015, 0.035], abs=1e-3)


def test_a_term_is_a_household_and_predictions_keep_the_design(tecumseh):
    assert tecumseh.idata["log_likelihood"]["rows"].sizes["household"] == 278
    predicted = tecumseh.idata["posterior_predictive"]["households"]
    assert (predicted.sel(infected=["0 of 1", "1 of 1"]).sum("infected") == 78).all()
    assert tecumseh.idata["observed_data"]["households"].sel(infected="2 of 4") == 9
    drawn = pm.draw(tecumseh.model["households"], 3, random_seed=1, mode="FAST_COMPILE")
    assert (drawn.sum(axis=1) == 278).all()


def test_the_crude_rate_is_beside_the_estimate(tecumseh):
    draws = Draws.of(tecumseh.idata["posterior"].to_dataset())
    first, crude, *_ = family_of(tecumseh.model).findings(draws)
    assert first.values.mean() == pytest.approx(100 * draws["secondary"].mean())
    assert crude.values.item() == pytest.approx(100 * (4 + 12 + 18) / (18 + 23 * 2 + 22 * 3))


@pytest.mark.parametrize(("design", "index"), [("community", 0), ("at_least_one", 0), ("index", 1)])
def test_the_share_at_home_is_that_of_simulated_infections(design, index):
    rng = np.random.default_rng(2)
    table, outside = outbreaks(rng, rng.integers(1, 7, 90_000), 0.1, 0.25, index)
    cases = table["infected"] - index
    share = 1 - outside.sum() / cases.sum()
    error = np.std(outside - (1 - share) * cases) * len(cases) ** 0.5 / cases.sum()
    table = table.query("infected > 0") if design == "at_least_one" else table
    model = models.households(table.value_counts().reset_index(name="households"), design=design)
    draw = Draws({"community": np.array([0.1]), "secondary": np.array([0.25])}, 1)
    assert family_of(model).derived(draw, rng)["share_at_home"] == pytest.approx(
        share, abs=4 * error
    )


def test_households_found_through_cases_need_their_design():
    rng = np.random.default_rng(3)
    table = study(rng, rng.integers(2, 9, 6000), 0.1, 0.2).query("infected > 0")
    right = fitted(table, design="at_least_one")
    assert_holds(right, community=0.1, secondary=0.2)
    with pytest.warns(zoo.ZooWarning):
        wrong = fitted(table, design="community")
    assert any(x.kind == "data" and "design='index'" in x for x in wrong.problems)
    assert wrong.summary().loc["community", "q5"] > 0.2
    with pytest.raises(zoo.InputError, match="at_least_one"):
        zoo.compare({"right": right, "wrong": wrong})


def test_pairs_alone_cannot_tell_home_from_outside():
    table = pd.DataFrame({"size": 2, "infected": [1, 2], "households": [60, 40]})
    with pytest.warns(zoo.ZooWarning):
        vague = fitted(table, design="index")
    assert any("can hardly tell" in x for x in vague.problems)
    closed = fitted(table, design="index", priors={"community": 0}).summary()
    assert list(closed.index) == ["secondary"]
    mean, error = closed.loc["secondary", ["mean", "mcse_batch"]]
    assert mean == pytest.approx(41 / 102, abs=4 * error)  # it is Beta(41, 61)


def test_covariates_are_recovered_compared_and_saved(tmp_path):
    rng = np.random.default_rng(4)
    sizes, town = rng.integers(2, 9, 1500), rng.choice(["East", "West $5/$6"], 1500)
    chances = scaled(0.08, np.where(town == "East", 1, 2)), scaled(0.2, 5 / sizes)
    study(rng, sizes, *chances).assign(town=town, unused=1).to_csv(file := tmp_path / "homes.csv")
    full = fitted(file, community_by="town", secondary_by="size")
    truth = {"community_ratio_town_West_5_6": 2, "secondary_ratio_size_doubled": 0.5}
    assert_holds(full, community=0.08, secondary=0.2, **truth)
    assert not full.problems
    with pytest.warns(zoo.ZooWarning):
        plain = fitted(file)
    assert any(x.kind == "misfit" and "secondary_by='size'" in x for x in plain.problems)
    for method in ("loo", "evidence"):
        assert zoo.compare({"plain": plain, "full": full}, method=method).index[0] == "full"

    file.unlink()
    full.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary(), full.summary())
    point = full.summary()["mean"].drop("share_at_home").to_dict()
    assert zoo.log_likelihood(loaded.model, point) == zoo.log_likelihood(full.model, point)


def test_unequal_households_are_noticed():
    rng = np.random.default_rng(5)
    with pytest.warns(zoo.ZooWarning):
        fit = fitted(study(rng, rng.integers(2, 8, 1500), 0.1, rng.beta(0.4, 1.2, 1500)))
    assert any(x.kind == "misfit" and "differs between households" in x for x in fit.problems)


def test_simulated_data_keep_the_design_and_follow_the_parameters():
    table = pd.DataFrame({"size": 3, "infected": [1, 2], "index_cases": [1, 2], "town": ["a", "b"]})
    model = models.households(table.assign(households=4000), design="index", secondary_by="town")
    values = {"community": 0.1, "secondary": 0.2, "secondary_ratio_town_b": 1.5}
    fake = zoo.simulate_data(model, values, seed=1)
    assert list(fake.groupby(["town", "index_cases"])["households"].sum()) == [4000, 4000]
    spared = fake.query("town == 'b' and infected == 2")["households"].item()
    assert spared / 4000 == pytest.approx(0.9 * 0.8**3, abs=4 * 0.5 / 4000**0.5)


def test_the_plot_has_each_sizes_counts(tecumseh):
    axes = tecumseh.plot_fit().axes
    assert [bar.get_height() for bar in axes[3].patches] == [22, 9, 9, 3, 1]
    assert axes[3].lines[0].get_ydata().sum() == pytest.approx(44)
    _, own = plt.subplots(2, 2)
    for label in ("one", "two"):
        tecumseh.plot_fit(ax=own, label=label)
    assert [len(x) for x in (own[0, 0].patches, own[0, 0].lines)] == [2, 2]


def test_the_commands(tmp_path, capsys, monkeypatch):
    def run(*words):
        assert not main([*words, "--seed", "1", "--out", words[0]])
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    datasets.load(NAME).rename(columns={"infected": "ill"}).to_csv("own.csv", index=False)
    said = run("fit", "households", "own.csv", "--column", "infected=ill", "--cores", "1")
    assert "Crude secondary attack rate" in said
    assert "No problems found" in said
    sized = "sized=households --set secondary_by=size"
    assert "sized" in run(
        "compare", NAME, "--model", "households", "--model", sized, "--cores", "1"
    )
    run("simulate-data", "households", NAME, "--value", "community=0.1")
    assert pd.read_csv("simulate-data/data.csv")["households"].sum() == 278
    short = "--runs", "10", "--draws", "100", "--chains", "2", "--workers", "1"
    priors = "--prior", "community=Beta(4, 20)", "--prior", "secondary=Beta(4, 16)"
    assert "secondary" in run("calibrate", "households", NAME, *short, *priors)


def test_the_table_is_listed_as_a_study(capsys):
    assert NAME in datasets.names("studies")
    assert NAME not in datasets.names()
    table = datasets.load(NAME)
    assert table["size"] @ table["households"] == datasets.describe(NAME)["population"]
    main(["list", "--credits"])
    assert "LKmodel" in capsys.readouterr().out.partition(NAME)[2]
