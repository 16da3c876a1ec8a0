"""Tables as people keep them, and those that must be refused."""

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo import datasets, models
from zoo.building.attaching import family_of

TECUMSEH = datasets.load("influenza_tecumseh_households")
EACH = TECUMSEH.loc[TECUMSEH.index.repeat(TECUMSEH["households"]), ["size", "infected"]]
SMALL = pd.DataFrame({"size": [2, 3, 4, 5], "infected": [0, 1, 2, 5]})
AFFECTED = SMALL[1:]
TALLY = pd.DataFrame(
    {"size": [2, 2, 2, 3, 3], "infected": [0, 1, 2, 0, 1], "homes": [41, 9, 4, 30, 7]}
)
BY_TOWN = pd.concat([TALLY.assign(town="East"), TALLY.assign(town="West")])


def test_every_layout_gives_the_same_likelihood(tmp_path):
    file, empty = tmp_path / "saved.csv", pd.DataFrame([[9, 2, 0]], columns=TECUMSEH.columns)
    TECUMSEH.rename(columns=str.title).to_csv(file, sep=";", index=False, encoding="utf-8-sig")
    shuffled = EACH.sample(frac=1, random_state=1).assign(household=range(278))
    for table in (file, shuffled, pd.concat([TECUMSEH.astype(float), empty])):
        found = zoo.log_likelihood(models.households(table), {"community": 0.15, "secondary": 0.15})
        assert found == pytest.approx(-209.538924, abs=1e-6)


@pytest.mark.parametrize("rows", [SMALL, EACH])
def test_a_list_with_other_numbers_is_no_tally(rows):
    table = rows.assign(age=20 + 3 * np.arange(len(rows)), name=[f"h{i}" for i in range(len(rows))])
    assert "Not used: 'age', 'name'." in family_of(models.households(table)).notes


def test_more_infected_than_members_names_the_files_row(tmp_path):
    (file := tmp_path / "homes.csv").write_text("size,infected\n2,0\n3,4\n")
    with pytest.raises(zoo.InputError, match=r"row 3 of .*4 are infected in a household of size 3"):
        models.households(file)


@pytest.mark.parametrize(
    ("column", "names", "baseline"),
    [
        (["no", "Yes", "yes", "no"], ["x_Yes"], "x no"),
        (["<5", "5-17", "18+", "18+"], ["x_5_17", "x_under_5"], r"x 18+"),
        ([True, False, True, True], ["x_True"], "x False"),
        ([0, 1, 1, 1], ["x"], "x 0"),
        ([20_000, 35_000, 50_000, 90_000], ["x_per_10000"], "x 35000"),
    ],
)
def test_each_ratio_is_named(column, names, baseline):
    model = models.households(SMALL.assign(x=column), secondary_by="x")
    assert [x.name for x in model.free_RVs][2:] == [f"secondary_ratio_{x}" for x in names]
    assert family_of(model).notes[-1].endswith(f"with {baseline}.")


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (SMALL.assign(size=[2, 3, 4, 101]), {}, "at most 100.*attack_rate"),
        (SMALL.assign(size=[0, 3, 4, 5]), {}, "size is 0"),
        (SMALL.assign(infected=[0, 1, 1.5, 2]), {}, "infected is 1.5"),
        (SMALL.assign(infected=[0, 1, None, 2]), {}, "infected is blank"),
        (SMALL.assign(households=0), {}, "no households"),
        (SMALL.assign(households=10**6), {}, "at most 1,000,000"),
        (SMALL.loc[[0] * 100_001], {}, "at most 100,000"),
        (SMALL.loc[[0] * 10_001].assign(x=range(10_001)), {"community_by": "x"}, "at most 10,000"),
        (SMALL.assign(Count=7), {}, "'Count' seems to count"),
        (TECUMSEH.rename(columns={"households": "homes"}), {}, "'homes' seems to count"),
        (TALLY, {}, "'homes' seems to count.*--column households=homes"),
        (TALLY.sort_values("homes"), {}, "'homes' seems to count"),
        (TALLY[1:3], {"design": "index"}, "'homes' seems to count"),
        (BY_TOWN, {}, "'homes' seems to count"),
        (
            pd.concat(BY_TOWN.assign(year=x).iloc[:, ::-1] for x in (2019, 2021)),
            {},
            "'homes' seems",
        ),
        (BY_TOWN.replace({"East": "0", "West": "1"}), {"secondary_by": "town"}, "'homes' seems"),
        (EACH.assign(households=range(278)), {}, "like a label"),
        (AFFECTED, {}, "found through their cases.*--set design=index"),
        (SMALL, {"design": "at_least_one"}, "nobody is infected"),
        (SMALL, {"design": "index"}, "add the index cases to both"),
        (AFFECTED.assign(index_cases=2), {"design": "index"}, "fewer than its 2 index cases"),
        (SMALL.assign(index_cases=1), {}, "only design='index'"),
        (AFFECTED.assign(size=1, infected=1), {"design": "index"}, "nothing to estimate"),
        (SMALL, {"design": "indx"}, "index"),
        (SMALL, {"priors": {"community": 0}}, "no household could have a first case"),
        (SMALL, {"priors": {"secondary": 1.5}}, "below 1"),
        (SMALL, {"secondary_by": "age"}, "no column 'age'"),
        (SMALL, {"secondary_by": "Infected"}, "what the model explains"),
        (SMALL, {"secondary_by": 3}, "a column's name"),
        (SMALL.assign(x=1), {"secondary_by": "x"}, "the same x"),
        (SMALL.assign(x=["a", "none", "b", "a"]), {"secondary_by": "x"}, "x is blank.*'none'"),
        (EACH.assign(x=[*map(str, range(277)), "1O"]), {"secondary_by": "x"}, "not a number"),
        (EACH.assign(x=[f"h{i}" for i in range(278)]), {"secondary_by": "x"}, "than 30 ratios"),
        (SMALL.assign(x=["a", "b-c", "b c", "a"]), {"secondary_by": "x"}, "both be called"),
        (SMALL.assign(x=np.arange(4), y=-np.arange(4)), {"community_by": ["x", "y"]}, "told apart"),
        (datasets.load("ebola_kikwit_1995"), {}, "needs a table"),
    ],
)
def test_bad_input_is_refused(table, options, message):
    with pytest.raises(zoo.InputError, match=message):
        models.households(table, **options)
