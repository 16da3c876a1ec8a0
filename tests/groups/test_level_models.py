"""Models with levels or groups: their likelihoods, gradients, priors and results."""

import contextlib

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import zoo
from tests.ages import (
    BY_AGE,
    CONTACTS,
    SIZES,
    TRUTH,
    both_likelihoods,
    by_scipy,
    fit_at,
    panel_of,
    poisson,
    town,
)
from zoo import Pooled, curves, models
from zoo.building.specification import Specification
from zoo.compile.density import Density

TOWN = town()
COUNTS = TOWN.frame["cases"].to_numpy()
S, I, R = by_scipy(np.arange(58.0))  # noqa: E741
CASES = -np.diff(S, axis=0)
KNOWN = {"initial": {"I": 10}, "noise": "poisson"}
BANDS = pd.Series({"0-19": 20_000, "20+": 80_000})
TO_BANDS = np.array([[1, 0], [0, 1], [0, 1]])


def test_counts_by_age_with_blanks_in_any_order_of_groups():
    counts = COUNTS.astype(float)
    counts[:7, 2] = counts[20, 0] = np.nan
    model = models.ode(panel_of(counts[:, ::-1], SIZES[::-1]), BY_AGE, **KNOWN)
    assert both_likelihoods(model, TRUTH) == pytest.approx(
        [poisson(counts, CASES[:50])] * 2, abs=1e-3
    )


def test_coarser_bands_and_totals():
    banded = models.ode(panel_of(COUNTS @ TO_BANDS, BANDS), BY_AGE, **KNOWN)
    exact = poisson(COUNTS @ TO_BANDS, CASES[:50] @ TO_BANDS)
    assert both_likelihoods(banded, TRUTH) == pytest.approx([exact] * 2, abs=1e-3)
    total = models.ode(TOWN.total(), BY_AGE, **KNOWN)
    exact = poisson(COUNTS.sum(1), CASES[:50].sum(1))
    assert both_likelihoods(total, TRUTH) == pytest.approx([exact] * 2, abs=1e-3)
    assert fit_at(banded, TRUTH).forecast(2, latent=True)["cases"].dims[-1] == "group"
    assert fit_at(total, TRUTH).forecast(2)["cases"].dims == ("chain", "draw", "time")


def test_separate_groups_add_up_their_own_likelihoods():
    late = {
        "cases": zoo.Reporting(
            delay=[0.6, 0.4], fraction=dict(zip(SIZES.index, [0.9, 0.8, 0.7], strict=True))
        )
    }
    data, betas, ks = TOWN.between("2024-01-15"), [0.5, 0.45, 0.4], [0.1, 0.2, 0.3]
    priors = {"beta": Pooled(), "overdispersion": dict.fromkeys(SIZES.index, "Exponential(5)")}
    values = {"beta": betas, "gamma": 0.25, "initial_I": [300.0, 500, 80], "overdispersion": ks}
    model = models.ode(data, priors=priors, reporting=late)
    apart = 0
    for i, label in enumerate(data):
        own = {"cases": zoo.Reporting(delay=[0.6, 0.4], fraction=[0.9, 0.8, 0.7][i])}
        point = {name: np.broadcast_to(x, 3)[i] for name, x in values.items()}
        apart += zoo.log_likelihood(models.ode(data[label], reporting=own), point)
    assert both_likelihoods(
        model, {name: np.array(x) for name, x in values.items()}
    ) == pytest.approx([apart] * 2, rel=1e-5)


def test_stages_equal_the_declaration_written_by_hand():
    rows = zoo.Outbreak(pd.DataFrame({"I": [3, 8, 20, 41, 60, 52]}, range(1, 7)), 200)
    by_hand = zoo.Compartments(
        zoo.Flow("S", "A", "beta * S * (A + B) / N"),
        zoo.Flow("A", "B", "2 * gamma * A"),
        zoo.Flow("B", "R", "2 * gamma * B"),
        priors=models.SIR.priors,
    )
    point = {"beta": 1.2, "gamma": 0.4}
    exact = zoo.log_likelihood(
        models.ode(rows, by_hand, initial={"A": 1}, observe={"I": "A + B"}, noise="poisson"), point
    )
    model = models.ode(rows, models.SIR.stages(I=2), initial={"I": 1}, noise="poisson")
    assert both_likelihoods(model, point) == pytest.approx([exact] * 2)
    fit = fit_at(model, point)
    assert list(fit.states()) == ["S", "I", "R"]
    assert fit.summary().loc["R0", "mean"] == pytest.approx(3)
    assert fit.rt().values == pytest.approx(3 * fit.states()["S"].values / 200)


@pytest.mark.parametrize(
    "options",
    [
        {
            "priors": {
                "R0": "1.5 to 4",
                "gamma": Pooled(),
                "school": curves.Steps(levels="0.5 to 2"),
            }
        },
        {
            "priors": {"gamma": Pooled(curves.RandomWalk()), "rho": Pooled("Beta(8, 2)")},
            "observe": {"cases": "rho * cases + gamma * I / 50"},
        },
    ],
)
def test_gradients_agree_with_finite_differences(options):
    data = panel_of(COUNTS[:25] @ TO_BANDS, BANDS)
    density = Density(models.ode(data, BY_AGE, rtol=1e-10, **options))
    point = density.start + 0.1 * np.random.default_rng(1).standard_normal(density.size)
    steps = 1e-5 * np.eye(density.size)
    slopes = [(density(point + x)[0] - density(point - x)[0]) / 2e-5 for x in steps]
    assert density(point)[1] == pytest.approx(slopes, rel=1e-4, abs=1e-3)


def test_r0_rt_and_growth_are_those_of_the_matrices():
    gamma = np.array([0.3, 0.25, 0.2])
    model = models.ode(TOWN, BY_AGE, priors={"R0": "1.5 to 4", "gamma": Pooled()}, **KNOWN)
    fit = fit_at(model, {"R0": 2.0, "gamma": gamma, "gamma_common": 0.25, "gamma_sd": 0.2})
    beta = fit.summary().loc["beta", "mean"]
    assert np.linalg.eigvals(beta * CONTACTS / gamma).max() == pytest.approx(2)
    left = by_scipy(np.arange(51.0), beta=beta, gamma=gamma)[0][1:] / SIZES.to_numpy()
    exact = np.linalg.eigvals(beta * left[:, :, None] * CONTACTS / gamma).real.max(axis=1)
    assert fit.rt().values[0, 0] == pytest.approx(exact, rel=1e-5)
    model = models.ode(TOWN, BY_AGE, **KNOWN)
    moving = (
        fit_at(model, {"beta": np.float64(0.06), "gamma": 0.25})._tree["posterior"].attrs["implied"]
    )
    doubling = np.log(2) / (0.06 * np.linalg.eigvals(CONTACTS).real.max() - 0.25)
    assert f"double every {doubling:.3g} days" in moving


def test_results_have_the_levels_and_survive_saving(tmp_path):
    priors = {"infectious_period": {"0-19": 4, "20+": "3 to 6"}}
    fit = fit_at(
        models.ode(TOWN, BY_AGE, priors=priors, **KNOWN),
        {"beta": 0.06, "infectious_period[20+]": 4},
    )
    ahead = fit.forecast(7, latent=True)
    assert ahead["cases"].dims == ("chain", "draw", "time", "age")
    assert ahead["true_cases"].values[0, 0] == pytest.approx(CASES[50:], rel=1e-5)
    assert fit.states()["I"].sel(age="65+").values[0, 0] == pytest.approx(I[1:51, 2], rel=1e-5)
    everybody = by_scipy([2000.0])[2][0]
    assert fit.final_size(of="infections").values[0, 0] == pytest.approx(everybody, rel=1e-5)
    to_come = everybody - (SIZES.to_numpy() - S[50])
    reports = fit.final_size().mean(("chain", "draw")).values - COUNTS.sum(0) - 10
    assert (np.abs(reports - to_come) < 4 * np.sqrt(to_come / 40)).all()
    assert fit.idata["observed_data"]["cases"].values.tolist() == COUNTS.tolist()
    assert fit.summary().loc["gamma[65+]", "mean"] == 0.25
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ZooWarning):
        again = zoo.load(tmp_path / "fit.nc")
    assert again.forecast(7, latent=True).identical(ahead)
    assert again.summary().equals(fit.summary())


def test_labels_that_no_file_could_hold_as_names_are_saved(tmp_path):
    sizes = pd.Series([20_000, 60_000, 20_000], ["N/A", "a::b", "$x$, [y]"])
    priors = {
        "beta": dict(zip(sizes.index, [0.5, "0.3 to 0.6", "Gamma(4, 8)"], strict=True)),
        "gamma": 0.25,
    }
    model = models.ode(panel_of(COUNTS, sizes), priors=priors, **KNOWN)
    fit = fit_at(model, {x.name: 0.5 for x in model.free_RVs})
    fit.save(tmp_path / "fit.nc")
    with pytest.warns(zoo.ZooWarning):
        assert zoo.load(tmp_path / "fit.nc").rt()["group"].values.tolist() == list(sizes.index)


def test_earlier_cases_start_immune_in_their_own_group():
    data = TOWN.between("2024-01-30")
    model = models.ode(data, BY_AGE, initial={"I": pd.Series(I[29], SIZES.index)}, noise="poisson")
    start = fit_at(model, TRUTH)._past.states[0, 0].reshape(3, 3)
    assert start[0] == pytest.approx(SIZES.to_numpy() - COUNTS[:29].sum(0))


def test_a_pooled_prior_scatters_levels_around_the_common_value():
    pooled = Pooled("LogNormal(-1, 0.5)", sd=0.2)
    model = models.ode(TOWN, priors={"beta": pooled, "gamma": 0.25}, **KNOWN)
    common, each = pm.draw(
        [model["beta_common"], model["beta"]], 4000, random_seed=1, mode="FAST_COMPILE"
    )
    scatter = np.log(each / common[:, None])
    assert abs(scatter.mean()) < 4 * 0.2 / np.sqrt(scatter.size)
    assert scatter.std() == pytest.approx(0.2, rel=4 / np.sqrt(2 * scatter.size))


def test_a_pooled_curve_has_a_future_for_each_group_and_a_shared_one_has_one():
    def growth(curve):
        model = models.ode(TOWN, priors={"beta": curve, "gamma": 0.25}, **KNOWN)
        start = {x.name: 0.3 + np.zeros(x.shape.eval(mode="FAST_COMPILE")) for x in model.free_RVs}
        ahead = fit_at(model, start, draws=100).forecast(7, latent=True).isel(time=-1)
        logs = np.log(ahead["true_cases"] / ahead["I"]).values.reshape(-1, 3)
        return np.corrcoef(logs.T)[0, 1]

    assert abs(growth(Pooled(curves.RandomWalk()))) < 4 / np.sqrt(200)
    assert growth(curves.RandomWalk(start=Pooled())) > 0.9


def test_regions_that_keep_to_themselves_each_have_their_own_first_cases():
    apart = models.SIR.stratify(
        "age", SIZES, 0.97 * np.eye(3) + 0.03 * (SIZES / SIZES.sum()).to_numpy()
    )
    shapes = [models.ode(TOWN, x)["initial_I"].type.shape for x in (apart, BY_AGE)]
    assert shapes == [(3,), ()]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: models.ode(panel_of(COUNTS, SIZES.set_axis(["0-19", "20-59", "60+"])), BY_AGE),
            "'20-59' and '60\\+', which are no level of age.*'20-64'",
        ),
        (
            lambda: models.ode(panel_of(COUNTS, 2 * SIZES), BY_AGE),
            "40,000, but the sizes of its levels",
        ),
        (
            lambda: models.ode(
                zoo.Panel({**TOWN, "20+": panel_of(COUNTS[:, :2], BANDS)["20+"]}), BY_AGE
            ),
            "would count twice",
        ),
        (
            lambda: models.ode(TOWN, BY_AGE, priors={"R0": Pooled("1 to 3")}),
            "one number for the whole",
        ),
        (
            lambda: models.ode(TOWN, priors={"beta": {"0-19": 1}}),
            "not given for '20-64' and '65\\+'",
        ),
        (
            lambda: models.ode(TOWN, priors={"beta": {"0-19": 1, "all": 2}}),
            "more than once for '0-19'",
        ),
        (
            lambda: models.ode(TOWN, priors={"beta": dict.fromkeys(TOWN, curves.Smooth())}),
            "Pooled\\(curve\\)",
        ),
        (lambda: models.ode(TOWN, priors={"beta": Pooled(sd="Normal(0, 1)")}), "could be negative"),
        (lambda: models.ode(TOWN, priors={"beta": Pooled(0)}), "can't scatter both ways"),
        (lambda: models.ode(TOWN["65+"], priors={"beta": Pooled()}), "this model has none"),
        (
            lambda: models.ode(TOWN["65+"], priors={"beta": Pooled(curves.Smooth())}),
            "has no levels",
        ),
        (lambda: models.ode(TOWN, initial={"I": 30_000}), "30,000 people in '0-19'"),
        (lambda: models.ode(TOWN, noise="cumulative_normal"), "is for one series"),
        (lambda: Pooled(sd=0), "Give a number above 0"),
    ],
)
def test_what_does_not_match_is_named(make, message):
    with pytest.raises(zoo.InputError, match=message):
        make()


def test_a_level_with_no_data_is_warned_of():
    with pytest.warns(zoo.ZooWarning, match="no group for '65\\+'"):
        models.ode(panel_of(COUNTS[:, :2], SIZES[:2]), BY_AGE)


def own(data, likelihood):
    with pm.Model() as model:
        values = {"beta": pm.LogNormal("beta", -3, 1), "gamma": np.full(3, 0.25)}
        likelihood(zoo.trajectory(data, BY_AGE, values, initial={"I": 10})["cases"])
    return model


@pytest.mark.parametrize("blanks", [False, True])
def test_a_table_under_a_likelihood_of_ones_own_is_forecast(blanks):
    counts = COUNTS.astype(float)
    counts[:7, 2] = np.nan if blanks else counts[:7, 2]
    data, shares = panel_of(counts), np.array([0.9, 0.5, 1])

    def likelihood(cases):
        pm.NegativeBinomial("cases", shares * cases, 1e4, observed=data.frame["cases"])

    imputing = pytest.warns(pm.exceptions.ImputationWarning) if blanks else contextlib.nullcontext()
    with imputing, np.errstate(invalid="ignore"):  # PyMC casts a blank before it masks it
        model = own(data, likelihood)
    fit = fit_at(model, {"beta": 0.06}, draws=200)
    exact = np.nansum(stats.nbinom.logpmf(counts, 1e4, 1e4 / (1e4 + shares * CASES[:50])), axis=1)
    (terms,) = fit.idata["log_likelihood"].data_vars.values()
    assert terms.values[0, 0] == pytest.approx(exact, abs=1e-2)
    ahead = fit.forecast(7)["cases"]
    assert ahead.dims == ("chain", "draw", "time", "age")
    error = ahead.std(("chain", "draw")).values / 20
    assert (np.abs(ahead.mean(("chain", "draw")).values - shares * CASES[50:]) < 4.5 * error).all()
    assert fit.final_size().dims == ("chain", "draw", "age")


def test_totals_or_one_group_under_a_likelihood_of_ones_own():
    total = TOWN.total()
    summed = own(total, lambda x: pm.Poisson("cases", x.sum(axis=1), observed=total.frame["cases"]))
    old = own(
        TOWN, lambda x: pm.Poisson("cases[65+]", x[:, 2], observed=TOWN["65+"].frame["cases"])
    )
    for model, exact in ((summed, CASES[50].sum()), (old, CASES[50, 2])):
        mean = fit_at(model, {"beta": 0.06}, draws=200).forecast(1)["cases"].mean()
        assert abs(mean - exact) < 4 * np.sqrt(exact / 400)


def test_ones_own_table_in_another_order_than_the_levels_is_refused():
    data = panel_of(COUNTS[:, ::-1], SIZES[::-1])
    model = own(data, lambda x: pm.Poisson("cases", x, observed=data.frame["cases"]))
    with pytest.raises(zoo.InputError, match="in the panel's order"):
        zoo.fit(model)


@pytest.mark.parametrize("name", ["beta", "beta_level"])
def test_a_pooled_default_curve_is_saved_as_it_was_used(name):
    saved = Specification.of(models.gp_transmission(town(20), priors={name: Pooled()}))
    again = Specification.of(Specification.from_json(saved.to_json()).build())
    assert again.priors["beta"] == saved.priors["beta"]
    assert again.priors["beta"].prior.returns_to == again.priors["gamma"]


def test_the_period_of_a_staged_compartment_is_that_of_all_its_stages():
    model = models.ode(
        town(20).total(), models.SIRS.stages(R=3), initial={"I": 10}, noise="poisson"
    )
    fit = fit_at(model, {"beta": 0.5, "gamma": 0.25, "omega": 1 / 90}, draws=4)
    assert "period in R 90 days" in fit.idata["posterior"].attrs["implied"]
