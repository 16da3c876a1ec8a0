"""Which models `fit_all` tries, and what becomes of those that fail or run late."""

import functools
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import zoo
from tests.evaluation.comparison.cases import chain_evidence, gamma_priors, kikwit
from tests.school import SHORT, school, warned
from zoo import catalogue, datasets, models
from zoo.evaluation.comparison.candidates import choose

HERE = SHORT | {"workers": 1, "minutes": None}
ANY = {"ode", "ode:SEIR"}
CHAINS = {"chain_binomial", "chain_poisson", "one_step_ode"}


@pytest.fixture(autouse=True)
def no_factories_of_other_tests(monkeypatch):
    monkeypatch.setattr(catalogue, "defined", {})


def weekly():
    cases = 1000 * np.exp(-((np.arange(20) - 9) ** 2) / 30)
    index = pd.date_range("2022-06-05", periods=20, freq="W")
    return zoo.Outbreak(pd.DataFrame({"cases": (5 * cases).round()}, index), 10**6)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (
            school(),
            ANY | {"kalman", "particle", "diffusion_bridge", "gp_states", "gp_transmission"},
        ),
        (
            datasets.load("smallpox_abakaliki_1967"),
            ANY | {"removal_times", "attack_rate", "gp_transmission"},
        ),
        (
            datasets.load("plague_eyam_1666"),
            ANY
            | {"markov_counts", "attack_rate", "kalman", "particle", "diffusion_bridge"}
            | {"gp_states"},
        ),
        (
            datasets.load("ebola_kikwit_1995"),
            {"ode:SIRD", "ode:SEIRD", "seird_intervention", "gp_transmission:SIRD"} | CHAINS,
        ),
        (weekly(), ANY | {"kalman", "gp_transmission", "one_step_ode"}),
    ],
    ids=["school", "Abakaliki", "Eyam", "Kikwit", "weekly"],
)
def test_each_factory_is_tried_or_has_a_reason(data, expected):
    choice, said = warned(choose, data, None, {})
    is_monthly = getattr(data, "unit", None) == "month"
    assert [x.partition(",")[0] for x in said] == ["Time is in months"] * is_monthly
    assert set(choice.candidates) == expected
    assert not choice.failed
    named = {name.partition(":")[0] for name in (*choice.candidates, *choice.unsuited)}
    assert named == set(catalogue.entries())
    slow = [x.is_slow for x in choice.candidates.values()]
    assert slow == sorted(slow)


def test_a_census_gives_every_model_the_same_rows():
    eyam, monthly = datasets.load("plague_eyam_1666"), {"priors": {"gamma": "2 to 5"}}
    chosen = choose(eyam, ["ode", "markov_counts"], monthly).candidates
    rows = {len(x().coords["time"]) for x in chosen.values()}
    assert rows == {7}


def test_counts_of_events_show_whether_the_outbreak_is_over():
    smallpox = datasets.load("smallpox_abakaliki_1967")
    names = ["ode", "removal_times", "attack_rate"]
    rows = choose(smallpox, names, {}).candidates["ode"].data.frame["removals"]
    assert (rows.loc[:90].sum(), rows.loc[91:].tolist()) == (30, [0] * 45)
    early = choose(smallpox, names, {"until": 40.5})
    rows = early.candidates["ode"].data.frame["removals"]
    assert (len(rows), rows.sum()) == (40, (smallpox.removal_times <= 40).sum())
    assert early.candidates["removal_times"].keywords["until"] == 40.5
    assert early.unsuited == {"attack_rate": "It takes no until=, which was given."}


def test_what_is_known_of_the_outbreak_binds_every_model():
    reporting = {"cases": zoo.Reporting(fraction=0.5)}
    choice = choose(weekly(), ["ode", "one_step_ode"], {"reporting": reporting})
    assert choice.unsuited == {"one_step_ode": "It takes no reporting=, which was given."}
    assert all(x.keywords["reporting"] == reporting for x in choice.candidates.values())


def test_a_model_s_own_option_goes_to_it_alone():
    data = datasets.load("ebola_kikwit_1995")
    options = {"intervention": "1995-05-10", "compartments": None}
    chosen = choose(data, ["ode", "seird_intervention"], options).candidates
    assert [name for name, x in chosen.items() if "intervention" in x.keywords] == [
        "seird_intervention"
    ]
    assert list(choose(data, ["ode"], {"compartments": models.SIR}).candidates) == ["ode:SIR"]


def test_what_a_factory_has_settled_is_kept():
    fixed = {"latent_period": 9, "infectious_period": 7}
    seir = functools.partial(models.ode, compartments=models.SEIR, priors=fixed)
    options = {"priors": {"beta": "0.1 to 1"}}
    chosen = choose(datasets.load("ebola_kikwit_1995"), {"mine": seir}, options).candidates
    assert chosen["mine"].keywords == {"priors": fixed | options["priors"]}
    seven = functools.partial(models.ode, initial={"I": 7})
    chosen = choose(datasets.load("plague_eyam_1666"), {"mine": seven}, options).candidates
    assert chosen["mine"].keywords == options


@pytest.mark.parametrize(("answer", "suited"), [(True, 1), (np.True_, 1), (False, 0), ([], 0)])
def test_suits_may_answer_yes_or_no(answer, suited):
    mine = zoo.factory(lambda data: models.ode(data), suits=lambda data: answer)
    choice = choose(school(), {"ode": models.ode, "mine": mine}, {})
    assert ("mine" in choice.candidates, "mine" in choice.unsuited) == (suited, not suited)


def test_a_prior_that_a_model_lacks_is_dropped_with_a_note():
    chosen = choose(school(), ["ode"], {"priors": {"alpha": 1, "gamma": 0.5}}).candidates
    assert chosen["ode"].keywords["priors"] == {"gamma": 0.5}
    assert chosen["ode"].notes == ("It has no alpha, so that prior was not used.",)
    assert chosen["ode:SEIR"].keywords["priors"] == {"alpha": 1, "gamma": 0.5}


def test_a_user_s_prior_displaces_the_one_that_a_factory_suggests():
    priors = {"R0": "1 to 3", "infectious_period": "3 to 7"}
    (only,) = choose(weekly(), ["one_step_ode"], {"priors": priors}).candidates.values()
    assert only.keywords["priors"] == priors


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inital": {"I": 1}}, "did you mean 'initial'"),
        ({"inital": 1, "factories": ["ode", lambda data, **any: None]}, "did you mean 'initial'"),
        ({"priors": {"gama": 0.5}}, "none of the models .* has such a parameter"),
        ({"until": "1978-03-01"}, "until was given, but none of the models"),
        ({"minutes": 0}, "minutes must be a number above zero"),
        ({"draws": -1}, "draws"),
        ({"factories": ["odee"]}, "did you mean 'ode'"),
        ({"factories": ["ode", "ode"]}, "each once"),
        ({"factories": []}, "must list functions"),
        (
            {"factories": ["markov_counts", "removal_times"]},
            r"(?s)No model suits.*markov_counts: .*S and I.*removal_times: .*Events",
        ),
    ],
)
def test_bad_input_is_refused_before_any_sampling(options, message, monkeypatch):
    monkeypatch.setattr("zoo.results.fitting.sample", pytest.fail)
    with pytest.raises(zoo.InputError, match=message):
        zoo.fit_all(school(), **{"factories": ["ode"]} | HERE | options)


def test_a_user_s_factories_take_part_and_a_broken_one_stops_no_other():
    def suits(data):
        return [{"priors": gamma_priors(2, 15)}, {"priors": gamma_priors(8, 20)}]

    @zoo.factory(suits=suits)
    def mine(data, *, priors=None):
        counted = {"cases": "cases", "deaths": "removals"}
        return models.chain_poisson(data, priors=priors, observe=counted)

    @zoo.factory
    def broken(data):
        return 1 / 0

    def too_short(data):
        raise zoo.InputError("It needs a year.")

    zoo.factory(suits=too_short)(lambda data: pytest.fail("it was built"))
    everything = choose(kikwit(), None, {})
    assert {"mine", "mine (2)"} <= set(everything.candidates)
    assert everything.unsuited["<lambda>"] == "It needs a year."

    fits, said = warned(zoo.fit_all, kikwit(), factories=[broken, mine], **HERE)
    assert fits.left_out == {"broken": "ZeroDivisionError: division by zero"}
    assert "broken failed. ZeroDivisionError: division by zero" in said
    assert "broken: failed" in repr(fits)
    table, _ = warned(zoo.agreement, fits, "R0", progress=False)
    exact = [chain_evidence(kikwit(), *prior)[-1] for prior in ((2, 15), (8, 20))]
    assert table.loc[["mine", "mine (2)"], "score"].tolist() == pytest.approx(exact)


def test_a_second_call_fits_only_what_is_missing(tmp_path, monkeypatch):
    options = HERE | {"out": tmp_path, "compartments": models.SIR}
    first, _ = warned(zoo.fit_all, school(), factories=["ode"], **options)
    monkeypatch.setattr("zoo.results.fitting.sample", lambda *_, **__: 1 / 0)
    again, _ = warned(zoo.fit_all, school(), factories=["ode", "kalman"], **options)
    assert again.tried["status"].to_dict() == {"ode:SIR": "fitted", "kalman:SIR": "failed"}
    assert again["ode:SIR"].summary().equals(first["ode:SIR"].summary())
    no_time, _ = warned(zoo.fit_all, school(), factories=["ode"], **options | {"minutes": 1e-9})
    no_time["renamed"] = no_time.pop("ode:SIR")
    assert no_time.tried["status"].to_dict() == {"renamed": "added", "ode:SIR": "removed"}


def test_a_model_that_runs_out_of_time_is_listed():
    def late(data):
        with pm.Model() as model:
            pm.Normal("x")
        return model

    with ThreadPoolExecutor(1) as busy:
        busy.submit(time.sleep, 1.5)
        with pytest.raises(zoo.InputError, match=r"late: out of time.*Give more minutes"):
            zoo.fit_all(school(), factories=[late], minutes=0.005, executor=busy, **SHORT)
