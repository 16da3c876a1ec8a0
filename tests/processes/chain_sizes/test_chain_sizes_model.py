"""`models.chain_sizes`, from a user's data to the commands."""

import re

import arviz_plots
import numpy as np
import pandas as pd
import pytensor
import pytest
from scipy import stats

import zoo
from zoo import models
from zoo.building.attaching import family_of
from zoo.building.draws import Draws
from zoo.cli.main import main
from zoo.compile.graphs import UNCOMPILED
from zoo.inference.convergence import sampling_problems

TABLE = pd.DataFrame(
    {
        "size": [1, 2, 3, 4, 5, 6, 8, 9, 11, 13, 15, 33],
        "chains": [122, 13, 10, 6, 5, 2, 2, 1, 1, 1, 1, 1],
    }
)
SIZES = np.repeat(TABLE["size"], TABLE["chains"]).to_numpy()
MIXED = pd.DataFrame(
    {
        "size": [2, 40, 3, 5, 2, 9, 700],
        "chains": [20, 1, 9, 3, 2, 1, 2],
        "finished": ["yes", "no", "Yes", "yes", "no", "yes", "no"],
        "index_cases": [1, 1, 1, 2, 2, 3, 1],
    }
)


@pytest.fixture(scope="module")
def fit():
    return zoo.fit(models.chain_sizes(SIZES), seed=1, cores=1)


def test_the_maximum_is_the_reference():
    found = zoo.maximum_likelihood(models.chain_sizes(TABLE))
    assert found.attrs["log_likelihood"] == pytest.approx(-189.078146, abs=1e-6)
    assert list(found["estimate"]) == pytest.approx([0.50893, 0.31993], abs=1e-5)


def test_every_form_of_the_data_has_the_same_likelihood(tmp_path):
    file = tmp_path / "chains.csv"
    TABLE.rename(columns=str.title).assign(note="x").to_csv(file, sep=";", index=False)
    listed = pd.DataFrame({"cluster": range(len(SIZES)), "size": SIZES, "year": 2020})
    forms = [listed, SIZES, list(SIZES), tuple(1.0 * SIZES), pd.Series(SIZES[::-1]), TABLE, file]
    for data in forms:
        found = zoo.log_likelihood(models.chain_sizes(data), {"R0": 0.50893, "k": 0.31993})
        assert found == pytest.approx(-189.078146, abs=1e-6)


@pytest.mark.parametrize("r0", [0.02, 0.9, 1.0, 2.5])
@pytest.mark.parametrize("rows", [slice(None), [1, 4, 6]])
def test_the_sampled_density_is_the_pointwise_one_and_has_its_gradient(r0, rows):
    model = models.chain_sizes(MIXED.iloc[rows], smallest=2, detection=0.4)
    values = {"R0_log__": np.log(r0), "k_log__": np.log(0.5)}
    density = model.compile_logp(model.observed_RVs, mode=UNCOMPILED)
    assert density(values) == pytest.approx(zoo.log_likelihood(model, {"R0": r0, "k": 0.5}))
    slopes = [
        (density(values | {x: y + 1e-5}) - density(values | {x: y - 1e-5})) / 2e-5
        for x, y in values.items()
    ]
    gradient = pytensor.grad(model.observedlogp, model.value_vars)
    found = pytensor.function(model.value_vars, gradient, mode=UNCOMPILED)(*values.values())
    assert found == pytest.approx(slopes, rel=1e-4, abs=1e-4)


def test_the_posterior_is_that_of_a_grid(fit):
    r0, k = np.meshgrid(np.geomspace(0.2, 1.3, 200), np.geomspace(0.05, 4, 200))
    logs = stats.norm.logpdf(np.log(r0)) + stats.norm.logpdf(np.log(k), -0.5, 1.5)
    for size, chains in TABLE.to_numpy():
        logs += chains * stats.nbinom.logpmf(size - 1, k * size, k / (k + r0))
    summary = fit.summary()
    assert list(summary.index) == ["R0", "k", "share_causing_80", "takeoff"]
    for name, values in {"R0": r0, "k": k}.items():
        error = summary.loc[name, "sd"] / np.sqrt(summary.loc[name, "ess_bulk"])
        exact = np.average(values, weights=np.exp(logs - logs.max()))
        assert summary.loc[name, "mean"] == pytest.approx(exact, abs=4 * error)
    assert not fit.problems


def test_findings_give_the_chance_of_a_large_chain():
    draws = Draws({"R0": np.array([0.5, 2.0]), "k": np.ones(2)}, 2)
    found = {x.name: x.values[:, 0] for x in family_of(models.chain_sizes(TABLE)).findings(draws)}
    sizes = np.arange(1, 10)
    smaller = (stats.nbinom.pmf(sizes - 1, sizes, 1 / 1.5) / sizes).sum()
    ten, hundred = (found[f"Chance that an import's chain reaches {x} cases"] for x in (10, 100))
    assert ten[0] == pytest.approx(100 * (1 - smaller))
    assert hundred[1] == pytest.approx(50, abs=1e-3)
    assert found["Chance that an import takes off"] == pytest.approx([0, 50])
    assert found["Chance that R0 is above 1"] == 50


def test_a_rare_chance_of_taking_off_is_no_fault_of_the_sampler(fit):
    tree = fit.idata.copy()
    takeoff = 0 * tree["posterior"]["takeoff"]
    takeoff[0, 100:140] = 0.01
    tree["posterior"]["takeoff"] = takeoff
    assert "takeoff" in sampling_problems(tree, ["R0", "k"])[0]
    assert not sampling_problems(tree, ["R0", "k"], family_of(fit.model).unchecked)


def test_unfinished_chains_show_an_r0_above_one_and_without_them_it_is_the_dual():
    model = models.chain_sizes(TABLE.assign(chains=5 * TABLE["chains"]))
    data = zoo.simulate_data(model, {"R0": 2, "k": 1}, seed=1)
    for rows, r0 in (data, 2), (data[data["finished"] == "yes"], 0.5):
        found = zoo.maximum_likelihood(models.chain_sizes(rows, priors={"k": 1})).loc["R0"]
        assert found["estimate"] == pytest.approx(r0, abs=4 * found["se"])


def test_lone_cases_that_went_unrecorded_are_noticed_and_the_remedy_works():
    with pytest.warns(zoo.ZooWarning, match="Give smallest=2"):
        zoo.fit(models.chain_sizes(TABLE[1:]), seed=1, cores=1)
    # Without the lone cases, a lower R0 with a lower k fits about as well.
    with pytest.warns(zoo.ZooWarning, match="set R0 more .* tight prior; or collect more data"):
        mended = zoo.fit(models.chain_sizes(TABLE[1:], smallest=2), seed=1, cores=1)
    assert [x.kind for x in mended.problems] == ["prior"]
    assert mended.summary().loc["R0", "q5"] < 0.50893 < mended.summary().loc["R0", "q95"]


def test_a_table_that_stops_at_some_size_is_noticed():
    small = TABLE[TABLE["size"] < 7]
    with pytest.warns(zoo.ZooWarning, match="No chain has more than 6 cases.*still going"):
        zoo.fit(models.chain_sizes(small.assign(chains=10 * small["chains"])), seed=1, cores=1)


@pytest.mark.parametrize(
    ("finished", "words"),
    [
        ("yyyyy", "5,000 of the 5,005 .*write no"),
        ("yyyyn", None),
        ("yyynn", "100% of the cases.*too high"),
        ("nnnnn", "only a lower limit"),
    ],
)
def test_endings_that_would_mislead_are_named(finished, words):
    table = pd.DataFrame({"size": [1, 1, 1, 2, 5000], "finished": list(finished)})
    draws = Draws({"R0": np.linspace(0.95, 1.05, 200), "k": np.full(200, 0.3)}, 200)
    found = family_of(models.chain_sizes(table)).check(draws, np.random.default_rng(1))
    said = [x for x in found if x.kind != "misfit"]
    assert len(said) == bool(words)
    assert all(re.search(words, x) for x in said)


@pytest.mark.parametrize("method", ["evidence", "loo"])
def test_poisson_offspring_misfit_and_lose_a_comparison(fit, method):
    with pytest.warns(zoo.ZooWarning, match="does not reproduce the sizes.*Estimate k"):
        poisson = zoo.fit(models.chain_sizes(SIZES, priors={"k": 1e6}), seed=1, cores=1)
    table = zoo.compare({"poisson": poisson, "negbin": fit}, method=method, seed=1)
    assert list(table.index) == ["negbin", "poisson"]


def test_a_saved_fit_needs_no_file_and_can_be_plotted(tmp_path):
    options, point = {"smallest": 2, "detection": "0.4 to 0.6"}, {"R0": 1.2, "k": 0.5}
    like = models.chain_sizes(MIXED.assign(chains=5 * MIXED["chains"]), **options)
    table = zoo.simulate_data(like, point | {"detection": 0.5}, seed=1)
    table.assign(name="private").to_csv(file := tmp_path / "chains.csv", index=False)
    with pytest.warns(zoo.ZooWarning, match="Unfinished chains have"):
        fit = zoo.fit(models.chain_sizes(file, **options), seed=1, cores=1)
    fit.save(tmp_path / "fit.nc")
    file.unlink()
    with pytest.warns(zoo.ZooWarning, match="Unfinished chains have"):
        again = zoo.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(again.summary(), fit.summary())
    assert b"private" not in (tmp_path / "fit.nc").read_bytes()
    point["detection"] = 0.5
    assert zoo.log_likelihood(again.model, point) == zoo.log_likelihood(fit.model, point)
    assert sum(x.get_height() for x in again.plot_fit().axes[0].patches) == 190
    assert (again.idata["posterior_predictive"]["chains"].sum("size") == 190).all()
    assert (
        arviz_plots.plot_ppc_interval(again.idata, backend="matplotlib").viz["figure"].item().axes
    )


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ([], {}, "no chains"),
        ([1, 0, 2], {}, "row 2 .* size is 0.*first case"),
        ([1, 2.5], {}, "row 2 .* size is 2.5"),
        ([1, None], {}, "row 2 .* blank"),
        ([1, "10+"], {}, "row 2 .* not a number"),
        ([[1, 2], [3, 4]], {}, "nested"),
        ({1: 122}, {}, "given dict"),
        ([1, 10**7], {}, "row 2 .*models.renewal"),
        (np.ones(200_001), {}, "at most 200,000"),
        (TABLE.set_index("size")["chains"], {}, "indexed by size"),
        (TABLE.rename(columns={"chains": "Count"}), {}, "'Count' seems to count"),
        (TABLE.rename(columns={"chains": "seen"}), {}, "--column chains=seen"),
        (TABLE[::-1].rename(columns={"chains": "seen"}), {}, "'seen' seems to count"),
        (pd.DataFrame({"size": [1, 2] * 2, "seen": [70, 9, 31, 6], "in": [*"AABB"]}), {}, "=seen"),
        (MIXED.rename(columns={"chains": "N"}), {}, "'N' seems to count"),
        (MIXED.rename(columns={"index_cases": "imported cases"}), {}, "index_cases=.?imported"),
        (TABLE.assign(Status="over"), {}, "add a column finished"),
        ([1, [2, 3]], {}, "nested"),
        (range(1, 10**9), {}, "at most 200,000"),
        (TABLE.assign(ongoing="no"), {}, "add a column finished"),
        (TABLE.assign(finished="perhaps"), {}, "row 1 .*yes or no"),
        (TABLE.assign(index_cases=2), {}, "row 1 .* 2 index_cases in a chain of size 1"),
        (TABLE.assign(chains=0), {}, "no chains"),
        (TABLE.assign(chains=10**6), {}, "at most 5,000,000"),
        (pd.DataFrame({"size": range(1, 302), "finished": False}), {}, "limit is 300"),
        (TABLE, {"smallest": 2}, "row 1 .*lower smallest"),
        (TABLE, {"smallest": 0}, "smallest must be"),
        (TABLE, {"detection": 50}, "detection is 50"),
        (TABLE, {"priors": {"detection": "LogNormal(0, 1)"}}, "detection is"),
        (TABLE, {"priors": {"k": 0}}, "k is fixed at 0"),
    ],
)
def test_bad_input_is_refused(data, options, words):
    with pytest.raises(zoo.InputError, match=words):
        models.chain_sizes(data, **options)


def test_the_commands_take_a_file_of_chains(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TABLE.rename(columns={"size": "cases"}).to_csv("chains.csv", index=False)
    data = ["chains.csv", "--column", "size=cases", "--seed", "1"]
    assert not main(["fit", "chain_sizes", *data, "--out", "fit"])
    assert "Cases that cause 80% of the spread" in capsys.readouterr().out
    assert pd.read_csv("fit/summary.csv", index_col=0).loc["R0", "q50"] == pytest.approx(0.51, 0.05)
    assert not main(["simulate-data", "chain_sizes", *data, "--out", "new"])
    assert pd.read_csv("new/data.csv")["chains"].sum() == len(SIZES)
