"""What `models.individual` takes, and what it refuses."""

import numpy as np
import pandas as pd
import pytest

import zoo
from zoo import models
from zoo.cli.main import main
from zoo.compile.graphs import UNCOMPILED

CLEAN = """person,home,onset,removal
Ann,1,2024-03-01,2024-03-05
Bob,1,2024-03-09,2024-03-14
Cy,2,2024-03-17,2024-03-20
Di,2,,
Ed,3,,
"""
ROUTES = {"home": "same home", "away": "everyone"}
VALUES = {"rate_home": 0.2, "rate_away": 0.05, "latent_period": 6, "latent_shape": 10}
VALUES |= {"infectious_period": 4, "infectious_shape": 6}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="people.csv"):
        (tmp_path / name).write_bytes(text.encode())
        return tmp_path / name

    return save


def likelihood(data, routes=ROUTES, **options):
    return zoo.log_likelihood(models.individual(data, routes, **options), VALUES, seed=1)


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + CLEAN.replace(",", ";").replace("\n", "\r\n"),
        CLEAN.replace("person,home,onset,removal", " Person , HOME,Onset ,Removal") + "\n,,,\n",
        CLEAN.replace(",,\n", ",NA,NA\n"),
        CLEAN.replace("Ann,1", "Ann,North ").replace("Bob,1", "Bob,north"),
        CLEAN.replace("Ed,3", "Ed,"),
    ],
    ids=["spreadsheet", "typed headings", "from R", "typed labels", "no home"],
)
def test_a_file_as_people_save_it_is_the_clean_one(saved, text):
    assert likelihood(saved(text, "other.csv")) == likelihood(saved(CLEAN))


def test_a_frame_and_a_population_are_the_same_as_the_file(saved):
    frame = pd.read_csv(saved(CLEAN))
    assert likelihood(frame) == likelihood(frame.iloc[:4], population=5) == likelihood(saved(CLEAN))


@pytest.mark.parametrize(
    ("right", "wrong", "said"),
    [
        ("2024-03-14", "2024-03-04", r"row 3 .*removal \(2024-03-04\) comes before the onset"),
        ("Cy,", "Ann,", "row 4 .*'Ann' is repeated from row 2"),
        ("Cy,", ",", "row 4 .*person is blank"),
        ("2024-03-09", "2024-13-09", "2024-13-09' in row 3"),
        ("Di,2,", "Di,2,unknown", "row 5 .*may or may not be a case"),
        ("onset,removal", "start,stop", "onset"),
        ("onset,", "onset_date,", "'onset_date', which would be ignored"),
        (",removal", ",Date of isolation", "no column 'removal'.*would be ignored"),
        ("2024-03-", "202403", "20240301 looks like a date"),
    ],
)
def test_a_bad_row_is_named(saved, right, wrong, said):
    with pytest.raises(zoo.InputError, match=said):
        models.individual(saved(CLEAN.replace(right, wrong)), ROUTES)


def test_a_date_that_is_unknown_is_not_taken_for_an_escape(saved):
    table = zoo.read_table(saved("who,ill\nAnn,1\nBob,9\nCy,?\nDi,\n"), columns={"onset": "ill"})
    with pytest.raises(zoo.InputError, match=r"row 4 .*Add a column called case"):
        models.individual(table)
    assert len(models.individual(table.assign(case=[1, 1, 1, 0])).coords["person"]) == 3


@pytest.mark.parametrize(("heading", "said"), [("Ill", "no column 'case'"), ("immune", "row 5")])
def test_a_column_that_would_change_who_was_at_risk_is_not_ignored(saved, heading, said):
    table = zoo.read_table(saved(CLEAN)).assign(**{heading: ["no", "no", "no", "yes", "no"]})
    with pytest.raises(zoo.InputError, match=said):
        models.individual(table)


@pytest.mark.parametrize("heading", ["person", "Patient ID", "Name"])
@pytest.mark.parametrize(
    "names", [("007", "008"), ("1.1", "1.10"), ("202403010000000001", "202403010000000002")]
)
def test_names_stay_as_they_are_written(saved, heading, names):
    people = saved(f"{heading},onset\n5,0\n{names[0]},\n{names[1]},9\n")
    contacts = saved(f"person,contact\n5,{names[1]}\n", "met.csv")
    assert models.individual(people, {"met": f"contacts {contacts}"}).coords["person"] == (
        "5",
        names[1],
    )


def test_a_case_that_no_route_reaches_is_named(saved):
    with pytest.raises(zoo.InputError, match=r"row 4 .*'Cy' can't be reached.*background=True"):
        models.individual(saved(CLEAN), ["home"])
    with pytest.raises(zoo.InputError, match=r"row 4 .*'Cy' can't be reached"):
        models.individual(saved(CLEAN), ROUTES, priors={"rate_away": 0})
    with pytest.raises(zoo.InputError, match=r"row 3 .*'Bob' can't be reached.*cuts off 1 more"):
        models.individual(saved(CLEAN), ROUTES, latent=False)
    assert models.individual(saved(CLEAN), ["home"], background=True).free_RVs


def test_every_simulated_outbreak_is_accepted_and_starts_where_it_is_possible():
    rng = np.random.default_rng(1)
    pairs = pd.DataFrame({"person": np.arange(1, 12), "contact": rng.integers(np.arange(1, 12))})
    table = pd.DataFrame({"person": range(12), "onset": [3, 9] + [None] * 10, "removal": None})
    table.loc[0, "removal"], table["case"] = 6, [1, 1] + [0] * 10
    for seed, until in enumerate([None, 25] * 8):
        like = models.individual(table, {"home": pairs}, until=until)
        values = {name: x for name, x in VALUES.items() if name != "rate_away"} | {"rate_home": 1}
        new = zoo.simulate_data(like, values, seed=seed)
        model = models.individual(new, {"home": pairs}, until=until)
        logp = model.compile_logp(mode=UNCOMPILED)
        assert np.isfinite(logp(model.initial_point()))


@pytest.mark.parametrize(
    ("routes", "said"),
    [
        ({"a": "same house"}, "In the route a: .*house.*home"),
        ({"a": "near home"}, "is not a route"),
        ({"a": "same home = 7"}, "Nobody has '7' under home"),
        ({"a": "same person"}, "joins no two people"),
        ({"a": "distance home"}, "two coordinates"),
        ({"a b": "everyone"}, "can't be called"),
        ({"a": "__import__('os')"}, "is not a route"),
        ({"a": pd.DataFrame({"person": ["Ann"], "contact": ["Zed"]})}, "'Zed' is not among"),
        ({"a": pd.DataFrame({"person": ["Ann"], "contact": ["Ann"]})}, "their own contact"),
        ({f"r{i}": "everyone" for i in range(21)}, "from 1 to 20"),
    ],
)
def test_a_bad_route_is_refused(saved, routes, said):
    with pytest.raises(zoo.InputError, match=said):
        models.individual(saved(CLEAN), routes)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"population": 4}, "must include them all"),
        ({"until": "2024-02-01"}, "Give a later one"),
        ({"first_infection": "2024-03-05"}, "row 2 .*before first_infection"),
        ({"priors": {"background": 0.1}}, "background=True too"),
        ({"priors": {"latent_period": 0}}, "above 0"),
        ({"exact": True}, "read to the day"),
        ({"background": 0.1}, "True or False"),
    ],
)
def test_a_bad_option_is_refused(saved, options, said):
    with pytest.raises(zoo.InputError, match=said):
        models.individual(saved(CLEAN), ROUTES, **options)


@pytest.mark.parametrize(
    ("rows", "population", "said"),
    [
        (5001, None, "5,000.*models.particle"),
        (2001, None, "2,000.*removal_times"),
        (5, 5001, "5,000"),
    ],
)
def test_too_many_people_are_refused_with_another_model(rows, population, said):
    with pytest.raises(zoo.InputError, match=said):
        models.individual(pd.DataFrame({"onset": np.arange(rows)}), population=population)


def test_the_command_writes_who_infected_whom(saved, tmp_path, capsys):
    people = saved(CLEAN.replace("Bob", "=1+1"))
    contacts = saved("person,contact\nAnn,=1+1\nCy,=1+1\n", "met.csv")
    routes = f'routes={{"home": "same home", "met": "contacts {contacts}"}}'
    options = "--draws", "100", "--tune", "100", "--chains", "2", "--cores", "1", "--seed", "1"
    out = tmp_path / "out"
    main(["fit", "individual", str(people), "--set", routes, *options, "--out", str(out)])
    assert "Cases infected by way of home" in capsys.readouterr().out
    written = {x.name for x in out.iterdir()}
    assert {"infectors.csv", "rt.csv", "tree.png", "rt.png", "final_size.png", "fit.nc"} <= written
    assert "\nCy,'=1+1,1" in (out / "infectors.csv").read_text()
    contacts.unlink()
    with pytest.warns(zoo.ZooWarning):  # three cases and short chains say little
        opened = zoo.load(out / "fit.nc")
    assert set(opened.infectors()["person"]) == {"Ann", "=1+1", "Cy"}


def test_the_command_compares_routes(saved, tmp_path, capsys):
    rivals = "--model", "even=individual", "--model", "homes=individual --set routes=home,everyone"
    options = "--draws", "200", "--tune", "100", "--chains", "2", "--cores", "1", "--seed", "1"
    main(["compare", str(saved(CLEAN)), *rivals, *options, "--out", str(tmp_path / "out")])
    printed = capsys.readouterr().out
    assert all(x in printed for x in ("even", "homes", "evidence", "infectious_period"))


@pytest.mark.parametrize("flag", ["--until", "--end"])
def test_the_command_says_how_to_give_the_last_day(saved, tmp_path, capsys, flag):
    out = str(tmp_path / "out")
    assert main(["fit", "individual", str(saved(CLEAN)), flag, "2024-03-10", "--out", out]) == 2
    assert "--set until=" in capsys.readouterr().err
