"""Fits of removal times, against the exact posterior or quadrature of the marginal likelihood."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from pymc.sampling.mcmc import assign_step_methods
from scipy import stats

import zoo
from tests.reference import assert_converged, assert_matches, fit_with_problems
from tests.small_outbreaks import posterior_moments, simulated_events
from zoo import datasets, models
from zoo.compile.graphs import UNCOMPILED
from zoo.results.summary import summarise
from zoo.steps import ConjugateGamma, InfectionTimes

ABAKALIKI = datasets.load("smallpox_abakaliki_1967")
EXACT = {
    "unknown": {"beta": ("0.09236", 0.02601), "gamma": ("0.08187", 0.02330)},
    "first_removed": {"beta": ("0.09468", 0.02620), "gamma": ("0.08391", 0.02348)},
}
R0 = {"R0": ("1.1688", 0.3126)}
SIMULATED = simulated_events(3, 1.6, 0.8, 25, least=12)
GAMMAS = {"beta": "Gamma(4, 2)", "gamma": "Gamma(4, 4)"}
DENSITIES = {"beta": stats.gamma(4, scale=1 / 2), "gamma": stats.gamma(4, scale=1 / 4)}
AXES = {"beta": np.geomspace(0.04, 16, 36), "gamma": np.geomspace(0.02, 8, 36)}


class Sampled:
    """`pm.sample` with nothing compiled but our own kernels, which saves many seconds."""

    def __init__(self, model, draws=2000, chains=1, cores=1, **options):
        self.idata = pm.sample(
            draws,
            tune=100,
            chains=chains,
            cores=cores,
            model=model,
            random_seed=1,
            quiet=True,
            compute_convergence_checks=False,
            compile_kwargs={"mode": UNCOMPILED},
            **options,
        )

    def summary(self):
        return summarise(self.idata["posterior"].to_dataset())


@pytest.fixture(scope="module")
def fit():
    return zoo.fit(models.removal_times(ABAKALIKI), cores=1, seed=1)


def test_abakaliki_on_the_defaults(fit):
    assert_converged(fit)
    assert_matches(fit, EXACT["unknown"] | R0)
    assert len(np.unique(fit.idata["posterior"]["infection_times"].argmin("case"))) > 1


@pytest.mark.parametrize("index_case", EXACT)
def test_abakaliki_with_the_times_integrated_out(index_case):
    model = models.removal_times(ABAKALIKI, method="marginal", index_case=index_case)
    fit = fit_with_problems(model, tune=300, chains=2, cores=1, seed=1)
    assert_matches(fit, EXACT[index_case] | R0)


@pytest.mark.parametrize(("sweeps", "draws"), [(None, 3000), (1, 8000)])
def test_abakaliki_with_the_published_index_case(sweeps, draws):
    with models.removal_times(ABAKALIKI, index_case="first_removed") as model:
        sampled = Sampled(model, draws, step=[ConjugateGamma(), InfectionTimes(sweeps=sweeps)])
    assert_matches(sampled, EXACT["first_removed"] | R0)
    assert (sampled.idata["posterior"]["infection_times"][..., 0] == 0).all()


def test_the_published_step_leaves_the_rates_alone():
    model = models.removal_times(ABAKALIKI)
    point = model.initial_point()
    moved, _ = InfectionTimes(model=model, sweeps=1, rng=1).step(point)
    assert [name for name in point if np.any(point[name] != moved[name])] == ["infection_times"]


def chosen_steps(model):
    chosen = assign_step_methods(model)[1]
    return {x.name.split("_log")[0]: step for step, values in chosen.items() for x in values}


def test_plain_pymc_picks_the_steps():
    model = models.removal_times(ABAKALIKI, priors={"beta": "LogNormal(-2, 1)"})
    assert chosen_steps(model) == {
        "beta": InfectionTimes,
        "gamma": ConjugateGamma,
        "infection_times": InfectionTimes,
    }
    assert len(InfectionTimes(model=model, sweeps=1).vars) == 2
    with pytest.raises(zoo.InputError, match="takes 'auto', 'gibbs'"):
        zoo.fit(model, sampler="nuts")
    with pytest.raises(zoo.InputError, match="method='augmented'"):
        InfectionTimes(model=models.removal_times(ABAKALIKI, method="marginal"))


@pytest.mark.parametrize(
    ("data", "until"),
    [
        (SIMULATED, None),
        (SIMULATED, float(SIMULATED.removal_times[7]) + 0.1),
        (zoo.Events([1.5], 30), None),
        (zoo.Events([1.5], 1), None),
        (zoo.Events([1, 1, 1, 2, 2, 2], 6), None),
        (zoo.Events([1, 1, 1, 2, 2, 2], 9), 2),
    ],
    ids=["finished", "unfinished", "one case", "one person", "everybody, tied", "tied at until"],
)
def test_the_two_methods_agree(data, until):
    model = models.removal_times(data, priors=GAMMAS, until=until)
    exact, _ = posterior_moments(model, AXES, DENSITIES)
    assert_matches(Sampled(model), {name: exact[name] for name in GAMMAS})


def test_they_agree_with_an_unknown_first_infection():
    first = SIMULATED.removal_times[0]
    prior = f"Uniform({first - 2}, {first - 0.1})"
    model = models.removal_times(SIMULATED, priors=GAMMAS, first_infection=prior)
    axes = {name: x[6:-4:2] for name, x in AXES.items()}
    axes["first_infection"] = first - 2 + 1.9 * (np.arange(20) + 0.5) / 20
    sampled = Sampled(model, 1000)
    assert_matches(sampled, posterior_moments(model, axes, DENSITIES)[0])
    posterior = sampled.idata["posterior"]
    earliest = posterior["infection_times"].min("case")
    np.testing.assert_allclose(earliest, posterior["first_infection"], rtol=0, atol=1e-12)


def test_priors_that_are_not_conjugate():
    priors = {"beta": "LogNormal(0, 0.3)", "gamma": "Uniform(0.9, 1.1)"}
    model = models.removal_times(SIMULATED, priors=priors)
    axes = {"beta": AXES["beta"], "gamma": np.linspace(0.905, 1.095, 20)}
    exact, _ = posterior_moments(model, axes, {"beta": stats.lognorm(0.3)})
    assert_matches(Sampled(model), exact)


def test_a_changed_model_is_sampled_as_it_stands():
    model = models.removal_times(SIMULATED, priors=GAMMAS)
    exact, _ = posterior_moments(model, AXES, DENSITIES | {"gamma": stats.gamma(4, scale=1 / 9)})
    with model:
        pm.Potential("doubt", -5 * model["gamma"])
        steps = InfectionTimes([model[name] for name in (*GAMMAS, "infection_times")])
    assert chosen_steps(model)["gamma"] is pm.NUTS
    assert_matches(Sampled(model, step=steps), exact)


def test_a_copy_by_pm_do_keeps_its_own_step():
    model = models.removal_times(SIMULATED, priors=GAMMAS, first_infection="Normal(-1, 1)")
    assert chosen_steps(pm.do(model, {"gamma": 1.0}))["first_infection"] is InfectionTimes
    fixed = models.removal_times(SIMULATED, priors=GAMMAS | {"gamma": 1}, first_infection=-0.5)
    exact, _ = posterior_moments(fixed, {"beta": AXES["beta"]}, {"beta": DENSITIES["beta"]})
    copy = pm.do(model, {"gamma": 1.0, "first_infection": -0.5})
    assert_matches(Sampled(copy, step=InfectionTimes(copy.free_RVs, model=copy)), exact)


def test_with_both_rates_fixed_only_the_times_are_fitted():
    model = models.removal_times(zoo.Events([1, 1.5], 5), priors={"beta": 1.7, "gamma": 0.6})
    fit = zoo.Fit(model, Sampled(model).idata, seed=1)
    # The second infection must come before time 1, and then either case may be the index.
    first_is_index = fit.idata["posterior"]["infection_times"][..., 0] == 0
    assert first_is_index.mean() == pytest.approx(0.5, abs=4 * 0.5 / 2000**0.5)


def test_hagelloch_converges():
    model = models.removal_times(datasets.load("measles_hagelloch_1861"))
    sampled = Sampled(model, 1000, chains=4)
    assert_converged(sampled)
    axes = {"beta": np.geomspace(0.35, 2, 20), "gamma": np.geomspace(0.1, 0.6, 20)}
    vague = dict.fromkeys(axes, stats.gamma(0.01, scale=100))
    assert_matches(sampled, posterior_moments(model, axes, vague)[0])


def test_one_seed_gives_the_same_draws_in_spawned_processes():
    model = models.removal_times(SIMULATED, priors={"beta": "LogNormal(0, 1)"}, until=3)
    here, there = (
        Sampled(model, 20, chains=2, cores=cores, mp_ctx="spawn").idata["posterior"]
        for cores in (1, 2)
    )
    np.testing.assert_array_equal(here["infection_times"], there["infection_times"])
    assert (here["beta"][0] != here["beta"][1]).all()


def test_an_unfinished_outbreak_goes_on_from_its_sampled_state():
    options = {"priors": GAMMAS, "until": float(SIMULATED.removal_times[7]) + 0.1}
    model = models.removal_times(SIMULATED, **options)
    idata = Sampled(model).idata
    with pytest.warns(zoo.ZooWarning, match="set R0 more than the data do"):  # eight removals
        fit = zoo.Fit(model, idata, seed=1)
    np.testing.assert_array_equal(fit.states()["I"][..., -1], idata["posterior"]["infectious"])
    rates = xr.DataTree.from_dict({"posterior": idata["posterior"].to_dataset()[[*GAMMAS, "R0"]]})
    marginal = models.removal_times(SIMULATED, method="marginal", **options)
    with pytest.warns(zoo.ZooWarning, match="set R0 more than the data do"):
        exact = zoo.Fit(marginal, rates, seed=2)
    for ask in (zoo.Fit.final_size, lambda x: x.forecast(1)["removals"], lambda x: x.rt()[..., 0]):
        gaps = (ask(fit) - ask(exact)).values.ravel()
        assert abs(gaps.mean()) < 4 * gaps.std() / len(gaps) ** 0.5


def test_a_vague_infectious_period_is_a_problem_while_the_outbreak_lasts():
    model = models.removal_times(ABAKALIKI, until=60)
    with pytest.warns(zoo.ZooWarning):
        fit = zoo.Fit(model, Sampled(model, 100).idata, seed=1)
    assert any("Give gamma a prior" in problem for problem in fit.problems)


def test_a_saved_fit_can_do_everything(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = zoo.load(tmp_path / "fit.nc")
    draw = {name: float(loaded.idata["posterior"][name][0, 0]) for name in GAMMAS}
    terms = loaded.idata["log_likelihood"]["rows"][0, 0]
    assert terms.sum() == pytest.approx(zoo.log_likelihood(loaded.model, draw))
    assert (loaded.final_size() == 30).all()
    assert (loaded.forecast(5)["removals"] == 0).all()
    assert loaded.goodness().loc["removals", "coverage_90"] >= 0.85
    again = loaded.final_size(replicate=True)
    assert (again < 5).mean() > 0.5 > 0.1 < (again > 30).mean()
    by_case, in_all = loaded.plot_infectious_periods().axes
    np.testing.assert_array_equal(by_case.lines[0].get_xdata(), ABAKALIKI.removal_times)
    np.testing.assert_array_equal(
        in_all.lines[0].get_ydata(), loaded.states()["I"].median(["chain", "draw"])
    )


def test_pymc_predicts_whole_outbreaks(fit):
    some = fit.idata.isel(draw=slice(75), missing_dims="ignore")
    after = pm.sample_posterior_predictive(some, fit.model, random_seed=1, progressbar=False)
    before = pm.sample_prior_predictive(100, fit.model, random_seed=1)
    totals = after["posterior_predictive"]["removals"].sum("time")
    ours = fit.idata["posterior_predictive"]["removals"].sum("time")
    assert stats.mannwhitneyu(totals.values.ravel(), ours.values.ravel()).pvalue > 0.001
    assert before["prior_predictive"]["removals"].sum("time").max() <= 120
    assert (before["prior"]["infection_times"][..., 0] == 0).all()
