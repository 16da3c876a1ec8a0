"""Panels, levels and stages in the processes other than the plain ODE."""

import numpy as np
import pandas as pd
import pytest

import zoo
from tests.ages import BY_AGE, CONTACTS, SIZES, fit_at, town
from zoo import Flow, Pooled, blocks, datasets, models
from zoo.building.attaching import family_of
from zoo.building.draws import Draws

BETAS, PEOPLE, GAMMA = {"North": 0.5, "South": 0.7}, {"North": 900, "South": 400}, 0.25
FIRST = {"North": 30, "South": 20}


def outbreak(label, columns):
    rng, rows = np.random.default_rng(len(columns) + PEOPLE[label]), []
    s, i = PEOPLE[label] - FIRST[label], FIRST[label]
    for _ in range(8):
        cases = rng.binomial(s, 1 - np.exp(-BETAS[label] * i / PEOPLE[label]))
        removals = rng.binomial(i, GAMMA)
        s, i = s - cases, i + cases - removals
        rows.append({"cases": cases, "removals": removals, "S": s, "I": i})
    table = pd.DataFrame(rows, pd.date_range("2024-01-01", periods=8))
    return zoo.Outbreak(table[columns], PEOPLE[label])


def regions(*columns):
    return zoo.Panel({label: outbreak(label, list(columns)) for label in PEOPLE})


RATES = {"beta": dict.fromkeys(BETAS, "LogNormal(-1, 1)"), "gamma": "Beta(2, 5)"}
SEPARATE = {
    "chain_poisson": (["cases", "removals"], {}),
    "chain_binomial": (["cases", "removals"], {}),
    "one_step_ode": (["cases"], {}),
    "markov_counts": (["S", "I"], {}),
    "kalman": (["cases", "I"], {"noise": "poisson"}),
}


@pytest.mark.parametrize("name", SEPARATE)
def test_a_panel_is_the_sum_of_its_groups(name, tmp_path):
    (columns, options), factory = SEPARATE[name], getattr(models, name)
    panel = regions(*columns)
    model = factory(panel, priors=RATES, initial={"I": FIRST}, **options)
    values = {"beta": np.array([*BETAS.values()]), "gamma": GAMMA}
    apart = sum(
        zoo.log_likelihood(
            factory(x, priors={"gamma": RATES["gamma"]}, initial={"I": FIRST[label]}, **options),
            {"beta": BETAS[label], "gamma": GAMMA},
        )
        for label, x in panel.items()
    )
    assert zoo.log_likelihood(model, values) == pytest.approx(apart, rel=1e-8)

    fit = fit_at(model, values, draws=10)
    assert float(fit.idata["log_likelihood"]["rows"][0, 0].sum()) == pytest.approx(apart, rel=1e-8)
    states = fit.states()
    people = (states["S"] + states["I"] + states["R"]).mean(["chain", "draw", "time"])
    assert people.values == pytest.approx([*PEOPLE.values()])
    assert fit.final_size().sizes["group"] == fit.rt().sizes["group"] == 2
    fit.what_if(
        zoo.Scenario("2024-01-04", scale={"beta": 0.2}, levels=["South"]),
        until="2024-01-20",
        progress=False,
    )
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ZooWarning):  # the made-up draws never move
        loaded = zoo.load(tmp_path / "fit.nc")
    assert loaded.forecast(3).equals(fit.forecast(3))


def test_each_group_is_filtered_as_it_is_alone():
    panel, values = regions("cases", "I"), {"beta": 0.6, "gamma": GAMMA}
    whole, alone = (
        fit_at(models.kalman(x, initial={"I": 20}, noise="poisson"), values, 2).hidden("smoothed")
        for x in (panel, panel["South"])
    )
    for name in ("I", "I_sd", "cases"):
        assert whole[name].sel(group="South").values == pytest.approx(alone[name].values)


def test_a_fault_is_named_with_its_group():
    panel = regions("cases", "removals")
    with pytest.raises(zoo.InputError, match=r"In South: Row .*removals"):
        models.chain_binomial(panel, initial={"I": {"North": 30, "South": 1}})
    with pytest.raises(zoo.InputError, match="whole people"):
        models.chain_binomial(panel, initial={"I": "10 to 40"})
    with pytest.raises(zoo.InputError, match="In South: gamma is fixed at 2"):
        models.chain_binomial(
            panel, initial={"I": FIRST}, priors={"gamma": {"North": 0.2, "South": 2.0}}
        )
    with pytest.raises(zoo.InputError, match=r"In North: .* columns S and I"):
        models.markov_counts(panel)


@pytest.mark.parametrize("name", ["gp_states", "attack_rate", "removal_times"])
def test_the_rest_refuse_a_panel(name):
    with pytest.raises(zoo.InputError, match="Panel"):
        getattr(models, name)(regions("cases", "I"))


def test_what_cannot_take_levels_or_stages_says_so():
    data = outbreak("North", ["I"])
    with pytest.raises(zoo.InputError, match="stages"):
        models.gp_states(data, models.SIR.stages(I=2))
    with pytest.raises(zoo.InputError, match="stratified"):
        models.gp_states(data, BY_AGE)
    with pytest.raises(zoo.InputError, match="takes at most"):
        models.kalman(data, models.SIR.stages(I=20))


def test_kalman_with_stages_is_the_declaration_by_hand():
    by_hand = zoo.Compartments(
        Flow("S", "A", "beta * S * (A + B) / N", name="cases"),
        Flow("A", "B", "2 * gamma * A"),
        Flow("B", "R", "2 * gamma * B", name="removals"),
        priors=models.SIR.priors,
    )
    data, values = outbreak("North", ["cases"]), {"beta": 0.5, "gamma": GAMMA}
    ours, theirs = (
        fit_at(models.kalman(data, x, initial={first: 30}, noise="poisson"), values, 2)
        for x, first in ((models.SIR.stages(I=2), "I"), (by_hand, "A"))
    )
    terms = [x.idata["log_likelihood"]["rows"].values for x in (ours, theirs)]
    assert terms[0] == pytest.approx(terms[1], rel=1e-5)
    found, parts = ours.hidden("filtered"), theirs.hidden("filtered")
    assert found["I"].values == pytest.approx((parts["A"] + parts["B"]).values, rel=1e-5)
    assert "I_1" not in found and (found["I_sd"] < parts["A_sd"] + parts["B_sd"]).all()


@pytest.mark.parametrize("name", ["particle", "diffusion_bridge"])
def test_one_filter_of_a_panel_estimates_the_groups_sum(name):
    """Both estimates are unbiased, so their means agree within their standard errors."""
    panel = regions("cases").between(end="2024-01-04")
    steps = {"step": 0.25} if name == "particle" else {"substeps": 4}

    def estimates(data):
        model = getattr(models, name)(
            data, initial={"I": 25}, noise="poisson", particles=400, **steps
        )
        family = family_of(model)
        draws = Draws({"beta": np.full(60, 0.6), "gamma": np.full(60, GAMMA)}, 60)
        return family.log_likelihood(draws, np.random.default_rng(data.population)).sum(axis=1)

    joint, apart = estimates(panel), sum(map(estimates, panel.values()))
    both = np.exp(np.array([joint, apart]) - apart.mean())
    assert abs(np.diff(both.mean(axis=1))[0]) < 4 * np.sqrt(both.var(axis=1).sum() / 60)


def test_the_curve_returns_to_the_threshold_of_the_contacts():
    gammas = {"0-19": 0.5, "20-64": 0.25, "65+": 0.1}
    priors, reporting = blocks.surveillance_defaults(
        town(), BY_AGE.stages(I=2), "beta", priors={"gamma": gammas}
    )
    threshold = 1 / np.abs(np.linalg.eigvals(CONTACTS / [*gammas.values()])).max()
    assert priors["beta"].returns_to == pytest.approx(threshold, rel=1e-3)
    assert "home" not in priors and reporting["cases"].weekday


@pytest.mark.parametrize("name", ["beta", "beta_level"])
def test_each_group_may_have_a_curve_and_a_threshold(name):
    periods = {"0-19": 2, "20-64": 4, "65+": 5}
    given = {name: Pooled(), "infectious_period": periods}
    priors, _ = blocks.surveillance_defaults(town(), models.SIR, "beta", priors=given)
    assert priors["beta"].prior.returns_to == {x: 1 / days for x, days in periods.items()}
    assert list(priors["initial_I"]) == list(SIZES.index)
    model = models.gp_transmission(town(), priors=given)
    assert model.initial_point()["beta_waves"].shape[1] == 3


def test_an_intervention_in_each_group():
    kikwit = datasets.load("ebola_kikwit_1995").between(end="1995-05-30")
    dates = {"one": "1995-05-09", "other": "1995-04-20"}
    values = {"beta0": 0.3, "beta1": 0.05, "q": 0.2, "latent_period": 6, "infectious_period": 7}
    values |= {"fatality": 0.8, "overdispersion": 0.5}
    panel = zoo.Panel(dict.fromkeys(dates, kikwit))
    whole = zoo.log_likelihood(models.seird_intervention(panel, intervention=dates), values)
    apart = (models.seird_intervention(kikwit, intervention=x) for x in dates.values())
    assert whole == pytest.approx(sum(zoo.log_likelihood(x, values) for x in apart), rel=1e-4)
