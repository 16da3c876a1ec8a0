"""Power-scaling and alternative priors, against closed forms, ArviZ and real refits."""

import functools
import warnings

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import zoo
from tests import open_models
from zoo import InputError, curves, datasets, models
from zoo.results import alternative_priors
from zoo.results.description import Description
from zoo.results.prior_levels import top_level

SCHOOL = datasets.load("influenza_boarding_school_1978")
COUNTS = np.array([3, 5, 2, 6])  # so a prior Gamma(a, b) becomes Gamma(a + 16, b + 4)
QUIET = {"cores": 1, "progress": False, "seed": 1}
NORMAL = {"beta": "Normal(1.7, 0.3)", "gamma": "Normal(0.4, 0.04)", "overdispersion": 0.1}


def with_draws(model, **draws):
    """A fit whose draws are exact and independent."""
    by_chain = {
        name: (
            ("chain", "draw", *(f"{name}_{i}" for i in range(x.ndim - 1))),
            np.stack(np.split(x, 4)),
        )
        for name, x in draws.items()
    }
    size = len(next(iter(draws.values()))) // 4
    posterior = xr.Dataset(by_chain, {"chain": range(4), "draw": range(size)})
    with warnings.catch_warnings(action="ignore", category=zoo.ZooWarning):  # of the priors
        return zoo.Fit(model, xr.DataTree.from_dict({"posterior": posterior}), seed=0)


def exact(shape, rate):
    return stats.gamma(shape, scale=1 / rate)


@functools.cache
def conjugate(a=12, b=6, size=20_000):
    with pm.Model() as model:
        pm.Poisson("counts", pm.Gamma("rate", a, b), observed=COUNTS)
    return with_draws(model, rate=exact(a + 16, b + 4).rvs(size, np.random.default_rng(1)))


def school(priors, **options):
    return models.ode(SCHOOL, initial={"I": 1}, priors=priors, **options)


def fitted(model, **options):
    with warnings.catch_warnings(action="ignore", category=zoo.ZooWarning):  # of the priors
        return zoo.fit(model, **QUIET | options)


@functools.cache
def school_fit():
    return fitted(school(NORMAL), draws=2500)


def assert_close(row, truth, ess):
    """Within four Monte Carlo errors. A 5% quantile's is 2.1 times the mean's, if normal."""
    error = truth.std() / np.sqrt(ess)
    assert row["mean"] == pytest.approx(truth.mean(), abs=4 * error)
    assert row["sd"] == pytest.approx(truth.std(), abs=4 * error)
    assert list(row[["q5", "q95"]]) == pytest.approx(truth.ppf([0.05, 0.95]), abs=4 * 2.5 * error)


@pytest.mark.parametrize("power", [0.8, 1.25])
def test_scaled_posteriors_are_the_conjugate_ones(power):
    plain, logs = (conjugate().sensitivity(jacobian=x).scaled.loc["rate"] for x in (False, True))
    for row, truth in [
        (plain.loc[f"priors to the power {power}"], exact(power * 11 + 17, power * 6 + 4)),
        (logs.loc[f"priors to the power {power}"], exact(power * 12 + 16, power * 6 + 4)),
        (plain.loc[f"data to the power {power}"], exact(12 + power * 16, 6 + power * 4)),
    ]:
        assert_close(row, truth, 15_000)
        assert abs(truth.mean() - 2.8) > 8 * truth.std() / np.sqrt(15_000)  # so it had to move


def distance(p, q):
    """The cumulative Jensen–Shannon distance of Kallioinen et al. (2023), by quadrature."""
    x, found = np.linspace(p.ppf(5e-5), p.isf(5e-5), 20_001), []
    for u, v in ((p.cdf(x), q.cdf(x)), (p.sf(x), q.sf(x))):
        divergence = u * np.log2(2 * u / (u + v)) + v * np.log2(2 * v / (u + v))
        found.append(np.sqrt(divergence.sum() / (u + v).sum()))
    return max(found)


def test_the_sensitivities_are_those_of_the_closed_form():
    row, own = conjugate().sensitivity().table.loc["rate"], exact(28, 10)
    prior = distance(own, exact(1.01 * 11 + 17, 1.01 * 6 + 4)) / np.log2(1.01)
    likelihood = distance(own, exact(12 + 1.01 * 16, 6 + 1.01 * 4)) / np.log2(1.01)
    # The range of 20,000 draws, which ArviZ integrates over, varies by about 4%.
    assert [row["prior"], row["likelihood"]] == pytest.approx([prior, likelihood], rel=0.08)
    assert row["diagnosis"] == "prior and data both pull"


def test_the_other_diagnoses():
    diagnoses = [
        conjugate(*x).sensitivity().table["diagnosis"].item() for x in [(1, 0.1), (4e3, 1e3)]
    ]
    assert diagnoses == ["little prior influence", "weak data"]


@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated")  # inside ArviZ
def test_it_is_arvizs_power_scaling():
    fit = school_fit()
    ours, names = fit.sensitivity(), ["R0", "beta", "gamma"]
    theirs = az.psense_summary(fit.idata, var_names=names, round_to=9)[["prior", "likelihood"]]
    np.testing.assert_allclose(ours.table.loc[theirs.index, theirs.columns], theirs, rtol=1e-4)
    alone = az.psense(fit.idata, var_names="R0", group_var_names="beta")["R0"].item()
    assert ours.by_prior.loc["R0", "beta"] == pytest.approx(alone, rel=1e-4)
    assert ours.table.loc["R0", "strongest_prior"] == "gamma"


@pytest.mark.parametrize("power", [1 / 1.5, 1.5])
def test_power_scaling_agrees_with_a_refit_under_the_scaled_prior(power):
    # A normal density to a power is the normal whose variance is divided by it.
    scaled = {
        "beta": f"Normal(1.7, {0.3 / power**0.5})",
        "gamma": f"Normal(0.4, {0.04 / power**0.5})",
    }
    refit = fitted(school(NORMAL | scaled), draws=2500, seed=2).summary()
    own, table = school_fit().summary(), school_fit().sensitivity(power=1.5).scaled
    for name in ("R0", "beta", "gamma"):
        row = table.loc[name, f"priors to the power {power:.3g}"]
        # Reweighting is accepted here with no fewer than half of the effective draws.
        error = refit["sd"][name] * np.sqrt(1 / refit["ess_bulk"][name] + 2 / own["ess_bulk"][name])
        assert row["mean"] == pytest.approx(refit["mean"][name], abs=4 * error)
        assert row["sd"] == pytest.approx(refit["sd"][name], abs=4 * error)
        if name != "beta":
            assert abs(own["mean"][name] - refit["mean"][name]) > 8 * error


def test_a_scaling_too_large_to_reweight_is_left_blank():
    found = conjugate().sensitivity(power=30)
    assert found.scaled.loc["rate", "priors to the power 0.0333"][["mean", "q95"]].isna().all()
    assert any("no estimates with the priors to the power 0.0333" in x for x in found.notes)


def test_a_hierarchy_gives_one_answer_centred_or_not():
    rng, y = np.random.default_rng(1), np.array([1.0, 2.0, 4.0])
    typical, spread, scores = (
        rng.normal(1, 0.5, 400),
        rng.gamma(4, 0.3, 400),
        rng.normal(size=(400, 3)),
    )
    tables = []
    for centred in (True, False):
        with pm.Model() as model:
            mean, sd = pm.Normal("typical", 0, 1), pm.HalfNormal("spread", 1)
            level = pm.Normal("level", *((mean, sd) if centred else (0, 1)), shape=3)
            pm.Normal("y", level if centred else mean + sd * level, 1, observed=y)
        levels = typical[:, None] + spread[:, None] * scores if centred else scores
        fit = with_draws(model, typical=typical, spread=spread, level=levels)
        fit.problems = []
        found = fit.sensitivity()
        assert list(found.by_prior) == ["typical", "spread"]
        assert "Left out of the scaling: level" in found.notes[0]
        tables.append(found.table)
    pd.testing.assert_frame_equal(*tables)
    chosen = fit.sensitivity(priors=["level"], quantities=["level"]).by_prior
    assert (list(chosen), list(chosen.index)) == (["level"], ["level[0]", "level[1]", "level[2]"])


@pytest.mark.parametrize(
    ("build", "scaled"),
    [
        (lambda: school({"beta": curves.Smooth()}), "beta_level beta_amplitude beta_length"),
        (lambda: school({"beta": curves.RandomWalk(every=3)}), "beta_start beta_sigma"),
        (lambda: school({"beta": curves.RandomWalk(every=3, sigma=0.1)}), "beta_start beta_steps"),
        (lambda: models.particle(SCHOOL, initial={"I": 1}), "beta"),
        (lambda: models.removal_times(datasets.load("smallpox_abakaliki_1967")), "beta"),
        (open_models.two_outbreaks, "typical south::overdispersion north::alpha"),
    ],
)
def test_latent_variables_are_not_taken_for_priors(build, scaled):
    names = {rv.name for rv in top_level(Description(build()))}
    assert names - {"gamma", "overdispersion"} == set(scaled.split())


def test_flat_priors_and_potentials_are_owned_up_to():
    with pm.Model() as model:
        rate = pm.Uniform("rate", 0, 100)
        pm.Potential("belief", 11 * pm.math.log(rate) - 6 * rate)
        pm.Poisson("counts", rate, observed=COUNTS)
    found = with_draws(model, rate=conjugate()._draws["rate"]).sensitivity()
    assert found.table.loc["rate", "prior"] == 0
    as_a_prior = conjugate().sensitivity().table.loc["rate", "prior"]
    assert found.by_prior.loc["rate", "belief"] == pytest.approx(as_a_prior)
    assert "flat for rate" in found.notes[0]
    assert "belief is counted as neither" in found.notes[1]
    assert "belief" in found.verdict


def test_a_noisy_likelihood_gives_what_a_precise_one_does():
    priors = {"gamma": 0.5, "overdispersion": 0.1}
    early = SCHOOL.between(end="1978-01-26")
    build = functools.partial(models.particle, early, initial={"I": 3}, priors=priors, step=0.25)
    noisy = fitted(build(particles=6), chains=2)
    noisy.problems = []
    found = noisy.sensitivity(quantities=["beta"], power=1.5)
    assert "Monte Carlo" in found.notes[-1]
    # On a grid, with 500 times the particles.
    beta = np.linspace(0.3, 3, 55)
    likelihood = zoo.log_likelihood(build(particles=3000), {"beta": beta}, seed=1)
    ess = noisy.summary()["ess_bulk"]["beta"]
    sds = {}
    for power in (1, 1.5):
        weights = stats.lognorm(1, scale=np.exp(-1)).pdf(beta) * np.exp(power * likelihood)
        sds[power] = np.sqrt(np.cov(beta, aweights=weights, ddof=0))
    table = found.scaled.loc["beta", "sd"]
    ratio = table["data to the power 1.5"] / table["as fitted"]
    assert ratio == pytest.approx(sds[1.5] / sds[1], abs=4 * 0.3 / np.sqrt(ess))
    assert 1 - sds[1.5] / sds[1] > 4 * 0.3 / np.sqrt(ess)
    other = noisy.sensitivity({"near": {"beta": "LogNormal(-0.8, 1)"}})
    assert other.methods["method"].item() == "reweighted"


def test_near_priors_are_reweighted_and_far_ones_refitted():
    asked = {"near": {"rate": "Gamma(14, 6)"}, "far": {"rate": pm.Gamma.dist(200, 20)}}
    found = conjugate().sensitivity(asked, draws=1000, **QUIET)
    assert list(found.methods["method"]) == ["reweighted", "refitted"]
    assert list(found.fits) == ["far"]
    assert found.methods["pareto_k"]["near"] < 0.5 < found.methods["pareto_k"]["far"]
    for name, truth in {"near": exact(30, 10), "far": exact(216, 24)}.items():
        assert_close(found.table.loc["rate", name], truth, found.methods["ess"][name])
    assert found.table.loc["rate", "near"]["shift"] == pytest.approx(0.2 / 28**0.5 * 10, abs=0.03)
    assert "'far' moves rate" in found.verdict
    assert "near" not in found.verdict
    assert found.summary().loc["(method)"].tolist() == ["", "reweighted", "refitted"]


def test_a_prior_that_widens_the_posterior_is_refitted_whatever_pareto_k_says():
    found = conjugate(60, 20).sensitivity(
        {"vague": {"rate": "Gamma(33, 11.5)"}}, draws=1000, **QUIET
    )
    (method,) = found.methods.itertuples()
    assert (method.method, method.pareto_k < 0.5) == ("refitted", True)
    assert "widens the posterior" in method.reason
    assert_close(found.table.loc["rate", "vague"], exact(49, 15.5), method.ess)


def test_wider_bounds_are_refitted_though_the_weights_look_perfect():
    with pm.Model() as model:
        pm.Poisson("counts", pm.Uniform("rate", 0, 4), observed=COUNTS)
    free = exact(17, 4)
    fit = with_draws(model, rate=free.ppf(np.random.default_rng(1).uniform(0, free.cdf(4), 4000)))
    asked = {"wider": {"rate": "Uniform(0, 40)"}, "narrower": {"rate": "Uniform(0, 3.8)"}}
    found = fit.sensitivity(asked, **QUIET)
    assert list(found.methods["method"]) == ["refitted", "reweighted"]
    assert "that the fit ruled out" in found.methods["reason"]["wider"]
    assert_close(found.table.loc["rate", "wider"], free, found.methods["ess"]["wider"])
    mean = free.expect(ub=3.8, conditional=True)
    assert found.table.loc["rate", "narrower"]["mean"] == pytest.approx(mean, abs=4 * 0.5 / 50)


def test_a_loaded_fit_reweights_to_what_a_refit_gives(tmp_path):
    fit, asked = school_fit(), {"shorter": {"gamma": "LogNormal(-0.75, 0.05)"}}
    fit.save(tmp_path / "fit.nc")
    with warnings.catch_warnings(action="ignore", category=zoo.ZooWarning):
        loaded = zoo.load(tmp_path / "fit.nc")
        refitted = loaded.sensitivity(asked, refit=True, **QUIET)
    pd.testing.assert_frame_equal(loaded.sensitivity().table, fit.sensitivity().table)
    reweighted = loaded.sensitivity(asked)
    assert [x.methods["method"].item() for x in (reweighted, refitted)] == [
        "reweighted",
        "refitted",
    ]
    one, other = (x.table.xs("shorter", level=1) for x in (reweighted, refitted))
    error = np.sqrt(sum(1 / x.methods["ess"].item() for x in (reweighted, refitted)))
    assert ((one["mean"] - other["mean"]).abs() < 4 * error * other["sd"]).all()
    assert other["shift"]["gamma"] > 10 * error


@pytest.mark.filterwarnings("ignore::zoo.ZooWarning")  # these refits are short
def test_a_period_a_fixed_value_and_a_first_state_take_the_place_of_the_fits_own():
    asked = {
        "period": {"infectious_period": "Normal(2, 0.01)"},
        "fixed": {"gamma": 0.5},
        "three": {"initial_I": 3},
    }
    found = school_fit().sensitivity(
        asked, quantities=["gamma", "beta", "final_size"], draws=200, **QUIET
    )
    assert list(found.methods["reason"]) == [
        "it estimates other parameters",
        "it estimates other parameters",
        "it changes the likelihood too",
    ]
    assert found.table.loc["gamma", "period"]["q50"] == pytest.approx(0.5, abs=0.002)
    assert found.summary().loc["gamma", "fixed"] == "0.5 (fixed)"
    assert found.table.loc["beta", "three"]["shift"] < -1  # more seeds need slower growth
    assert found.table.loc["final_size", "fixed"]["shift"] < 0


@pytest.mark.filterwarnings("ignore::zoo.ZooWarning")
def test_a_users_model_is_refitted_with_its_outbreak_and_blanks():
    model = open_models.own_model(open_models.negative_binomial, open_models.with_blanks())
    fit = fitted(model, draws=200, chains=2)
    asked = {"known": {"gamma": "LogNormal(-0.2, 0.001)"}, "fixed": {"gamma": np.exp(-0.2)}}
    found = fit.sensitivity(asked, **QUIET)
    known, fixed = (found.table.loc["beta", name] for name in asked)
    assert known["mean"] == pytest.approx(fixed["mean"], abs=4 * fixed["sd"] * np.sqrt(2 / 100))
    assert found.fits["known"].forecast(2)["I"].shape == (2, 200, 2)
    assert pm.logp(model["gamma"], 0.5).eval() == pytest.approx(
        stats.lognorm(0.5, scale=np.exp(-1)).logpdf(0.5)
    )


def test_a_refit_that_did_not_converge_is_named_in_the_verdict():
    with pytest.warns(zoo.ZooWarning, match="Under 'far'"):
        found = conjugate().sensitivity({"far": {"rate": "Gamma(200, 20)"}}, draws=20, **QUIET)
    assert "under 'far' can't be trusted" in found.verdict


def test_a_refit_is_refused_once_the_data_have_been_changed():
    with pm.Model() as model:
        pm.Poisson("counts", pm.Gamma("rate", 12, 6), observed=pm.Data("seen", COUNTS))
    fit = with_draws(model, rate=conjugate()._draws["rate"])
    pm.set_data({"seen": COUNTS + 1}, model)
    with pytest.raises(InputError, match="data have been changed"):
        fit.sensitivity({"other": {"rate": "Gamma(2, 1)"}})


FAR = {"far": {"gamma": "Normal(2, 0.01)"}}


@pytest.mark.parametrize(
    ("alternatives", "options", "words"),
    [
        (FAR | {"slip": {"gama": 0.3}}, {}, "alternative 'slip'.*did you mean 'gamma'"),
        (FAR | {"slip": {"gamma": "Gama(1, 2)"}}, {}, "alternative 'slip'.*did you mean 'Gamma'"),
        (FAR | {"all": {"gamma": 1, "beta": 2}}, {}, "nothing to estimate"),
        ({"gamma": "Normal(2, 1)"}, {}, "Give each a name"),
        ({"as fitted": {"gamma": 1}}, {}, "can't be called"),
        ({}, {}, "Give a name"),
        (FAR, {"drawz": 5}, "did you mean 'draws'"),
        (FAR, {"jacobian": True}, "belongs to power-scaling"),
        (None, {"draws": 500}, "fits nothing again"),
        (None, {"quantities": ["r0"]}, "did you mean 'R0'"),
        (None, {"priors": {"gamma": 1}}, "first argument"),
        (None, {"priors": ["R0"]}, "Unknown prior"),
        (None, {"power": -1}, "above zero"),
    ],
)
def test_bad_input_costs_no_sampling(alternatives, options, words, monkeypatch):
    monkeypatch.setattr(alternative_priors, "sample", None)
    with pytest.raises(InputError, match=words):
        school_fit().sensitivity(alternatives, **options)


def test_plots_and_pages_show_names_as_text():
    name = "<b>$\\bad$</b>"
    found = conjugate().sensitivity({name: {"rate": "Gamma(14, 6)"}})
    assert "<b>" not in found._repr_html_()
    figure = found.plot()
    figure.canvas.draw()
    (bar,) = figure.axes[0].collections[1].get_segments()
    assert list(bar[:, 0]) == list(found.table.loc["rate", name][["q5", "q95"]])
    scaling = conjugate().sensitivity()
    cells = [text.get_text() for text in scaling.plot().axes[0].texts]
    assert cells == [f"{scaling.table[x].item():.3f}" for x in ("prior", "prior", "likelihood")]
