"""Estimates side by side, against closed forms."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import zoo
from tests.evaluation.comparison.cases import (
    COUNTED,
    QUIET,
    chain_evidence,
    chain_parts,
    gamma_priors,
    kikwit,
    kikwit_chain,
    wrapped,
)
from tests.school import school, warned
from zoo import datasets, models
from zoo.evaluation.comparison.verdicts import verdicts

PRIORS = {"wide": (2, 15), "high": (30, 250)}
DRAWS = 4000


def agreement(fits, *arguments, **options):
    return warned(zoo.agreement, fits, *arguments, seed=1, **QUIET | options)[0]


def sampled(model):
    return warned(zoo.fit, model, seed=1, tune=0, **QUIET)[0]


@functools.cache
def chains():
    return {name: sampled(kikwit_chain("04-25", *prior)) for name, prior in PRIORS.items()}


def at(model, **values):
    return wrapped(model, {name: np.full((2, 50), x) for name, x in values.items()})


def test_the_average_is_the_mixture_of_the_exact_posteriors():
    table = agreement(chains(), "beta")
    evidence = [chain_evidence(kikwit(), *prior)[-1] for prior in PRIORS.values()]
    weights = special.softmax(evidence)
    assert 0.1 < weights[0] < 0.9
    assert table.loc[list(PRIORS), "weight"].tolist() == pytest.approx(weights)
    events, exposure = (x.sum() for x in chain_parts(kikwit())["beta"])
    parts = [stats.gamma(a + events, scale=1 / (b + exposure)) for a, b in PRIORS.values()]
    for column, level in {"beta_q5": 0.05, "beta": 0.5, "beta_q95": 0.95}.items():
        below = weights @ [x.cdf(table.loc["average", column]) for x in parts]
        assert below == pytest.approx(level, abs=4 * np.sqrt(level * (1 - level) / DRAWS))
    assert table.index[0] == "average"


@pytest.mark.parametrize("last", ["1978-01-24", "1978-02-04"], ids=["to come", "passed"])
def test_the_peak_and_the_sizes_are_those_of_sir(last):
    data, beta, gamma = school().between(end=last), 1.7, 0.5
    fit = at(models.ode(data, initial={"I": 1}), beta=beta, gamma=gamma, overdispersion=0.1)
    keys = ["peak", "peak_time", "final_size", "infected", "Rt", "infectious_period"]
    row = agreement({"ode": fit}, keys).loc["ode"]
    rates, start = {"beta": beta, "gamma": gamma}, {"S": 762, "I": 1}
    run = zoo.simulate(models.SIR, rates, start, range(1, 40)).sel(run=0)
    s = float(run["S"].sel(time=len(data)))
    left = optimize.brentq(lambda x: np.log(x / 762) + beta / gamma * (763 - x) / 763, 1, 700)
    expected = [run["I"].max(), run["I"].idxmax() - len(data), 763 - left, 763 - s]
    expected += [beta / gamma * s / 763, 2]
    assert row[keys].tolist() == pytest.approx(list(map(float, expected)), rel=1e-4)


def test_a_number_of_people_says_when_it_takes_every_infection_to_be_counted():
    data, values = kikwit(), {"beta": 0.2, "gamma": 0.1, "overdispersion": 0.1}
    fits = {
        name: at(models.ode(data, observe="cases", initial={"I": 1}, reporting=given), **values)
        for name, given in {"all": None, "some": {"cases": zoo.Reporting(fraction=0.2)}}.items()
    }
    fits["tenth"] = at(
        models.ode(data, observe={"cases": "0.1 * cases"}, initial={"I": 1}), **values
    )
    notes = agreement(fits, ["infected", "peak"])["note"]
    assert notes["all"].count("to count every infection") == 1
    assert "every infection" not in notes["some"] + notes["tenth"]


def test_the_edge_of_the_time_looked_at_is_no_peak():
    values = {"beta": 1.7, "gamma": 0.5, "overdispersion": 0.1}
    late = models.ode(school().between("1978-01-30"), initial={"I": 230, "R": 450})
    with pytest.raises(zoo.InputError, match="at its highest when the data begin"):
        agreement({"late": at(late, **values)}, "peak")
    early = {"early": at(models.ode(school(), initial={"I": 1}), **values)}
    with pytest.raises(zoo.InputError, match="still rising at until"):
        agreement(early, "peak_time", until="1978-01-24")


def test_an_assumed_value_is_shown_but_not_averaged():
    fixed = models.chain_poisson(
        kikwit(), priors={"beta": "Gamma(2, 15)", "gamma": 0.08}, **COUNTED
    )
    table = agreement({"free": chains()["wide"], "fixed": sampled(fixed)}, "infectious_period")
    assert table.loc["fixed", "infectious_period"] == pytest.approx(12.5)
    assert table.loc["fixed", "weight"] > 0.5
    ends = table[["infectious_period_q5", "infectious_period_q95"]]
    assert ends.loc["average"].tolist() == pytest.approx(ends.loc["free"].tolist(), rel=0.01)


def test_a_fit_to_other_data_is_shown_but_not_averaged():
    earlier = sampled(kikwit_chain("03-26", 2, 15))
    table = agreement({"early": earlier} | chains(), ["R0", "Rt"])
    assert table.drop("early").equals(agreement(chains(), ["R0", "Rt"]))
    assert table.loc["early", ["score", "weight", "Rt"]].isna().all()
    assert table.loc["early", "R0"] > 0
    assert "other rows" in table.loc["early", "note"]
    assert "another quantity: Rt at 1995-03-26" in table.loc["early", "note"]


def test_rates_in_other_units_are_not_set_side_by_side():
    frame = pd.DataFrame({"I": [3, 9, 20]}, pd.Index([1, 2, 3], name="week"))
    weeks = zoo.Outbreak(frame, 100, unit="week")
    values = {"beta": 1.5, "gamma": 0.5, "overdispersion": 0.1}
    fits = {
        name: at(models.ode(data, initial={"I": 1}), **values)
        for name, data in {"weeks": weeks, "days": school()}.items()
    }
    table, said = warned(zoo.agreement, fits, ["gamma", "infectious_period"], **QUIET)
    assert table.loc["days", ["gamma", "infectious_period"]].isna().all()
    assert "average" not in table.index
    assert "there is no average" in said[0]


def test_there_is_no_average_from_models_that_the_data_rule_out():
    fits = {
        "SIRS": models.ode(school(), models.SIRS, initial={"I": 1}),
        "SIR": models.ode(school(), initial={"I": 1}, priors={"beta": 0.6}),
    }
    short = {"draws": 300, "chains": 2, "seed": 1, **QUIET}
    fits = {name: warned(zoo.fit, model, **short)[0] for name, model in fits.items()}
    table = agreement(fits, ["R0", "final_size"])
    assert table["final_size"].notna().to_dict() == {"average": False, "SIRS": False, "SIR": True}
    assert "the models that the data favour estimate none" in table.loc["average", "note"]
    assert "give until" in table.loc["SIRS", "note"]
    bounded = agreement(fits, "final_size", until="1978-03-01")
    # The least weight elsewhere can move the median to the next draw.
    assert bounded["final_size"].diff().loc["SIRS"] == pytest.approx(0, abs=1)
    assert bounded.attrs["meanings"] == {"final_size": "People infected before 1978-03-01"}


def test_the_total_alone_stands_beside_the_times_of_cases():
    smallpox = datasets.load("smallpox_abakaliki_1967")
    fits = {
        "times": at(models.removal_times(smallpox, method="marginal"), beta=0.1, gamma=0.08),
        "total": at(models.attack_rate(smallpox), R0=1.2),
    }
    table = agreement(fits, ["final_size", "Rt"])
    assert table["final_size"].tolist() == [30, 30]
    assert "the total alone" in table.loc["total", "note"]


def table_of(rows, key="R0"):
    table = pd.DataFrame.from_dict(
        rows, "index", columns=[f"{key}_q5", key, f"{key}_q95", "weight"]
    )
    table.attrs["meanings"] = {key: key}
    return table


def test_verdicts():
    near = {"a": (2, 3, 4, 0.6), "b": (2.5, 3.5, 5, 0.4)}
    assert verdicts(table_of(near))["agree"] == [
        "R0. The intervals of both models include 2.5 to 4."
    ]
    (said,) = verdicts(table_of(near | {"c": (6, 7, 8, 0.0)}))["agree"]
    assert "2 of 3 models include 2.5 to 4. c gives 7 (90%: 6 to 8), but the data rule it" in said
    (said,) = verdicts(table_of(near | {"unscored": (6, 7, 8, np.nan)}))["differ"]
    assert "in unscored. The best of those with a score do agree: a and b." in said
    (said,) = verdicts(table_of({"a": (2, 3, 4, 1.0), "c": (6, 7, 8, 0.0)}))["differ"]
    assert said.endswith("The data favour a.")
    beaten = {
        "best": (np.nan,) * 3 + (1,),
        "a": (2, 3, 4, 0),
        "b": (2, 3, 4, 0),
        "c": (3, 3, 3, 0.5),
    }
    assert "Only models that the data rule out" in verdicts(table_of(beaten))["unsettled"][0]
    assert verdicts(table_of(near | {"vague": (1, 9, 90, 0.1)}))["differ"]
    assert verdicts(table_of(near | {"assumed": (9, 9, 9, 0.1)}))["agree"]
    assert "all find that the outbreak is growing" in verdicts(table_of(near, "Rt"))["agree"][0]
    unsure = near | {"c": (0.9, 2.5, 4, 0.0)}
    assert "all find" not in verdicts(table_of(unsure, "Rt"))["agree"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantities": ["RO"]}, "Unknown quantity 'RO'"),
        ({"quantities": []}, "Give a list of names"),
        ({"quantities": "latent_period"}, "None of the models gives latent_period"),
        ({"of": "deaths"}, "Unknown unit of a final size"),
        ({"until": "soon"}, "soon"),
        ({"method": "bic"}, "Unknown method"),
        ({"column": "onsets"}, "Unknown column"),
        ({"method": "loo"}, "Each row of this model depends"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(zoo.InputError, match=message):
        agreement(chains(), **options)


def test_the_plot_shows_the_table_and_names_stay_text():
    table = agreement({f"${name}$": fit for name, fit in chains().items()}, ["R0", "beta"])
    figure = zoo.plots.plot_agreement(table)
    figure.canvas.draw()
    drawn = np.concatenate([line.get_xdata() for line in figure.axes[1].lines])
    assert sorted(drawn) == sorted(table["beta"])
    assert figure.axes[0].get_yticklabels()[1].get_text().startswith(r"\$")


def test_one_column_is_scored_by_its_exact_forecasts():
    """The chain's two rates are independent, so its forecasts of cases have a closed form."""
    table, _ = warned(zoo.compare, chains(), column="cases", seed=1, **QUIET)
    events, exposure = chain_parts(kikwit())["beta"]
    for name, (shape, rate) in PRIORS.items():
        a, b = shape + events.cumsum() - events, rate + exposure.cumsum() - exposure
        exact = stats.nbinom.logpmf(events, a, b / (b + exposure))[17:].sum()  # after a third
        assert 0 < table.loc[name, "mcse"] < 0.25
        assert table.loc[name, "score"] == pytest.approx(exact, abs=4 * table.loc[name, "mcse"])
    assert set(table["method"]) == {"lfo"}


def test_a_model_of_two_columns_is_set_beside_a_model_of_one():
    data = datasets.load("ebola_kikwit_1995").between(end="1995-04-25")
    data = data.blanked("1995-04-01", "1995-04-03", columns="cases")
    rng = np.random.default_rng(0)
    draws = {"beta": 0.2 * np.exp(1e-4 * rng.standard_normal((2, 500)))}
    shared = {"initial": {"I": 1}, "noise": "poisson", "priors": {"gamma": 0.05, "mu": 0.1}}
    fits = {
        "both": wrapped(models.ode(data, models.SIRD, **shared), draws),
        "one": wrapped(models.ode(data, models.SIRD, observe="cases", **shared), draws),
    }
    with pytest.raises(zoo.InputError, match="score one that they share with column="):
        zoo.compare(fits)
    table, _ = warned(zoo.compare, fits, column="cases", method="loo", **QUIET)
    rates, start = {"beta": 0.2, "gamma": 0.05, "mu": 0.1}, {"S": data.population - 1, "I": 1}
    mean = zoo.simulate(models.SIRD, rates, start, range(1, len(data) + 1))["cases"].values[0]
    exact = np.nansum(stats.poisson.logpmf(data.frame["cases"], mean))
    assert table["score"].tolist() == pytest.approx([exact, exact], abs=0.01)
    with pytest.raises(zoo.InputError, match="evidence is the probability of all its columns"):
        zoo.compare(fits, column="cases", method="evidence")
    with pytest.raises(zoo.InputError, match=r"'one': Unknown observed column 'deaths'"):
        zoo.compare(fits, column="deaths")


def test_a_filter_s_columns_are_not_scored_apart():
    with pytest.warns(zoo.ZooWarning, match="below 5"):
        model = models.kalman(kikwit(), priors=gamma_priors(2, 15), noise="poisson", **COUNTED)
    fits = chains() | {"kalman": at(model, beta=0.2, gamma=0.08)}
    with pytest.raises(zoo.InputError, match=r"'kalman': .* observe='cases'"):
        zoo.compare(fits, column="cases")
