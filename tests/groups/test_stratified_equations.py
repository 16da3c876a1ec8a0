"""Stratified and staged declarations, against SciPy, eigenvalues and published shares."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import zoo
from tests.ages import (
    BY_AGE,
    CONTACTS,
    HOME,
    OUTSIDE,
    SCHOOL,
    SIZES,
    TRUTH,
    by_scipy,
    needs_outside,
)
from zoo import Compartments, Flow, models
from zoo.compile.codegen import declaration_source
from zoo.dynamics.expanded import Expanded
from zoo.solvers import perron_kernel

TIMES = np.arange(1.0, 81)


def run(declared, parameters=TRUTH, initial=None, times=TIMES, **options):
    return zoo.simulate(declared, parameters, initial or {"I": 10}, times, **options).isel(run=0)


@needs_outside
@pytest.mark.parametrize("stages", [{}, {"E": 2, "I": 3}])
def test_the_shares_infected_in_great_britain(stages):
    where = {"iso3": "GBR", "setting": "all"}
    contacts = zoo.read_contacts(OUTSIDE / "prem2021_contacts.csv", where=where)
    people = pd.read_csv(OUTSIDE / "prem2021_population.csv").query("iso3 == 'GBR'")
    sizes = people.set_index("age_group")["population"]
    disease = models.SEIR.stages(**stages).stratify("age", sizes, contacts)
    rates = {"beta": 2 * 0.25 / 14.38089, "gamma": 0.25, "alpha": 0.3}
    immune = run(disease, rates, {"I": 1}, [2000])["R"].isel(time=0)
    assert 100 * immune.sum() / sizes.sum() == pytest.approx(67.3889, abs=1e-4)
    shares = 100 * (immune.to_series() / sizes)[["0-4", "15-19", "75+"]]
    assert shares.tolist() == pytest.approx([68.7368, 90.9406, 39.0688], abs=1e-4)


def test_settings_and_parameters_by_level_agree_with_scipy():
    gamma = pd.Series({"65+": 0.2, "0-19": 0.3, "20-64": 0.25})
    found = run(BY_AGE, {"beta": 0.06, "gamma": gamma, "school": 0.5})
    exact = by_scipy(TIMES, gamma=gamma[SIZES.index].to_numpy(), contacts=HOME + SCHOOL / 2)
    assert found["I"].dims == ("time", "age")
    assert found["I"].values == pytest.approx(exact[1], rel=1e-6)


def test_a_lopsided_matrix_agrees_with_scipy_and_is_matched_by_label():
    matrix = np.array([[1.0, 9, 0], [0.1, 2, 0], [4, 0, 3]])
    table = pd.DataFrame(matrix, SIZES.index, SIZES.index).iloc[[2, 0, 1], [1, 2, 0]]
    with pytest.warns(zoo.ZooWarning, match="far from reciprocal"):
        lopsided = models.SIR.stratify("age", SIZES, table)
    found = run(lopsided, TRUTH | {"beta": 0.15})
    assert found["S"].values == pytest.approx(by_scipy(TIMES, beta=0.15, contacts=matrix)[0], 1e-6)


def test_two_stratifications_multiply_their_matrices():
    regions = pd.Series({"North": 30_000, "South": 70_000})
    travel = np.array([[0.86, 0.14], [0.06, 0.94]])
    both = BY_AGE.stratify("region", regions, travel)
    first = np.array([[10.0, 0], [0, 0], [0, 0]])
    found = run(both, initial={"I": {("0-19", "North"): 10}})
    sizes = np.outer(SIZES, regions / regions.sum()).ravel()
    exact = by_scipy(TIMES, contacts=np.kron(CONTACTS, travel), sizes=sizes, first=first.ravel())
    assert found["R"].dims == ("time", "age", "region")
    assert found["R"].values.reshape(len(TIMES), -1) == pytest.approx(exact[2], 1e-6, 1e-6)


def test_regions_that_mix_evenly_add_up_to_the_ages_alone_whatever_their_age_structure():
    cells = pd.DataFrame(
        {"North": [15_000, 10_000, 1000], "South": [5000, 50_000, 19_000]}, SIZES.index
    )
    found = run(
        BY_AGE.stratify("region", cells.iloc[::-1]), initial={"I": dict.fromkeys(SIZES.index, 10)}
    )
    assert found["R"].sum("region").values == pytest.approx(by_scipy(TIMES)[2], 1e-6)


@pytest.mark.parametrize(
    ("sizes", "contacts"),
    [
        ({"all": 1000}, None),
        ({"a": 500, "b": 500}, [[0.3, 0.7], [0.7, 0.3]]),
        ({"a": 900, "b": 100}, None),
    ],
)
def test_one_level_or_like_levels_give_the_unstratified_answer(sizes, contacts):
    rates = {"beta": 0.5, "gamma": 0.2, "alpha": 0.3, "kappa": 0.4}
    found = run(models.SAIR.stratify("place", sizes, contacts), rates, {"I": "1%"})
    plain = run(models.SAIR, rates, {"S": 990, "I": 10})
    for name in plain:
        assert found[name].sum("place").values == pytest.approx(plain[name].values, rel=1e-6)


def test_a_total_of_the_living_is_mixed_as_n_is():
    def disease(total):
        flows = Flow("S", "I", f"beta * S * I / {total}"), Flow("I", "R", "gamma * I")
        return Expanded(Compartments(*flows).stratify("age", SIZES, CONTACTS))

    x = np.concatenate([SIZES * 0.6, SIZES * 0.1, SIZES * 0.3])
    p = np.array([0.06, 0.25, *SIZES, SIZES.sum()])
    assert disease("(S + I + R)").rates_at(0, x, p) == pytest.approx(disease("N").rates_at(0, x, p))


def test_the_time_in_stages_is_erlang_and_the_ways_out_keep_their_shares():
    rates = {"beta": 0, "gamma": 0.15, "mu": 0.05}
    found = run(models.SIRD.stages(I=4), rates, {"S": 0, "I": 1000})
    assert list(found) == ["S", "I", "R", "D", "cases", "recoveries", "deaths"]
    assert found["I"].values == pytest.approx(
        1000 * stats.gamma.sf(TIMES, 4, scale=5 / 4), abs=1e-5
    )
    assert found["D"][-1] == pytest.approx(250)


def test_stages_come_before_or_after_levels_and_one_stage_is_none():
    assert BY_AGE.stages(I=2) == models.SIR.stages(I=2).stratify(
        "age", SIZES, {"home": HOME, "school": SCHOOL}
    )
    assert models.SEIR.stages(E=3).stages(E=1) == models.SEIR


def test_whole_people_follow_the_equations_on_average():
    runs = zoo.simulate(
        BY_AGE, TRUTH, {"I": 200}, [6], method="chain_binomial", step=0.01, runs=400, seed=1
    )
    infected = runs["I"].isel(time=0)
    assert (runs["S"] + runs["I"] + runs["R"] == SIZES.to_numpy()).all()
    error = infected.std("run") / 20
    assert (abs(infected.mean("run") - by_scipy([6.0], first=200)[1][0]) < 4 * error).all()


def test_the_generated_code_does_not_grow_with_the_levels():
    def lines(count):
        sizes = pd.Series(1000, range(count))
        disease = models.SEIR.stratify("age", sizes, np.ones((count, count)))
        return declaration_source(Expanded(disease)).count("\n")

    assert lines(2) == lines(160)


@pytest.mark.parametrize("kind", ["dense", "weakly coupled", "separate", "cycle", "triangular"])
def test_the_spectral_radius_equals_the_largest_eigenvalue(kind):
    rng = np.random.default_rng(1)
    matrices, blocks = rng.exponential(size=(40, 12, 12)), np.kron(np.eye(4), np.ones((3, 3)))
    matrices *= {
        "dense": 1,
        "weakly coupled": blocks + 1e-5,
        "separate": blocks,
        "cycle": np.roll(np.eye(12), 1, axis=0),
        "triangular": np.tri(12),
    }[kind]
    matrices[::4, 5] = 0  # a level with nobody left to infect
    exact = np.abs(np.linalg.eigvals(matrices)).max(axis=1)
    assert perron_kernel.radii(matrices) == pytest.approx(exact, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize(
    ("contacts", "message"),
    [
        (np.ones((3, 2)), "is 3 by 2, and must be square"),
        (np.ones((2, 2)), "has 2 rows, and there are 3 levels"),
        (-CONTACTS, "is -8 in row '0-19' and column '0-19'"),
        (np.where(np.eye(3), np.nan, 1), "is blank in row '0-19'"),
        (np.zeros((3, 3)), "0 everywhere"),
        (pd.DataFrame(CONTACTS, ["0-19", "adults", "65+"], SIZES.index), "'adults'.*lack '20-64'"),
        ({"beta": CONTACTS}, "'beta' names a stratification, a setting"),
        ({"at home": CONTACTS}, "can't name a setting"),
        ("contacts.csv", "other than a table of numbers"),
    ],
)
def test_bad_contacts_are_refused(contacts, message):
    with pytest.raises(zoo.InputError, match=message):
        models.SIR.stratify("age", SIZES, contacts)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: models.SIR.stratify("age", [1000, 2000]), "by its label"),
        (lambda: models.SIR.stratify("age", {"a": 0.3, "b": 0.7}), "and not its share"),
        (lambda: models.SIR.stratify("age", pd.Series(9, ["a", "a"])), "'a' more than once"),
        (lambda: models.SIR.stratify("time", SIZES), "zoo uses it"),
        (lambda: BY_AGE.stratify("age", SIZES), "'age' names a stratification"),
        (lambda: models.SEIR.stratify("place", pd.Series(9, range(1429))), "limit is 10,000"),
        (
            lambda: models.SIR.stratify("place", pd.Series(9, range(301)), np.eye(301)),
            "at most 300",
        ),
        (
            lambda: Compartments(Flow("S", "I", "b * S * I"), Flow("I", "R", "I")).stratify(
                "age", SIZES
            ),
            "only as a share",
        ),
        (lambda: models.SIR.stages(E=2), "Unknown compartment 'E'"),
        (lambda: models.SIR.stages(I=0), "whole number of 1 or more"),
        (lambda: models.SIR.stages(I=51), "limit is 50"),
        (lambda: models.SIR.stages(R=2), "Nobody leaves R"),
        (lambda: models.SIR.stages(S=2), "by being infected"),
        (lambda: Compartments(Flow("I", "R", "I / (1 + I)")).stages(I=2), "not proportional to I"),
        (lambda: run(BY_AGE, initial={"I": {"kids": 1}}), "'kids', which is no level of age"),
        (lambda: run(BY_AGE, initial={"I": 30_000}), "30,000 people in '0-19'"),
        (
            lambda: run(BY_AGE, {"beta": {"0-19": 1}, "gamma": 1}),
            "not given for '20-64' and '65\\+'",
        ),
        (lambda: run(BY_AGE, {"beta": [1, 2], "gamma": 1}), "2 values, and there are 3 levels"),
    ],
)
def test_what_has_no_meaning_is_refused(make, message):
    with pytest.raises(zoo.InputError, match=message):
        make()


def test_doubtful_contacts_and_sizes_are_warned_of():
    sizes = pd.Series({"few": 1000, "many": 20_000})
    with pytest.warns(zoo.ZooWarning, match="wrong way round"):
        models.SIR.stratify("age", sizes, [[5, 0.2], [4, 5]])
    with pytest.warns(zoo.ZooWarning, match="'all' is the total of the others"):
        models.SIR.stratify("age", SIZES, {"home": HOME, "school": SCHOOL, "all": CONTACTS})
    with pytest.warns(zoo.ZooWarning, match="21,000 people, and the earlier levels have 100,000"):
        BY_AGE.stratify("region", sizes)
