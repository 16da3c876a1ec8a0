"""Each public plot and statistic of ArviZ: a call on the boarding school, or why it has none."""

import arviz as az
import numpy as np

# ArviZ 1.3 uses these two names, which xarray has since deprecated.
ARVIZ_OWN_WARNINGS = [
    "ignore:DataTree.ds is deprecated:FutureWarning",
    "ignore:Dataset.to_array is deprecated:FutureWarning",
]

AS_THEY_ARE = """
    bfmi diagnose ess eti extract get_log_likelihood hdi histogram iqr kde loo loo_expectations
    loo_influence loo_metrics loo_pit mad mcse mean median metrics mode psense psense_summary qds
    rhat std summary thin var plot_convergence_dist plot_dist plot_energy plot_forest
    plot_loo_interval plot_loo_pit plot_parallel plot_ppc_dist_pit plot_ppc_interval plot_ppc_pit
    plot_ppc_rootogram plot_ppc_tstat plot_prior_posterior plot_ridge plot_trace plot_trace_dist
"""
# These take a panel or more for each variable, and so most of a second for all of them.
FOR_TWO_VARIABLES = """
    plot_autocorr plot_dgof plot_dgof_dist plot_ess plot_ess_evolution plot_mcse plot_pair
    plot_psense_dist plot_psense_quantities plot_rank plot_rank_dist
"""
TWO = {"var_names": ["beta", "R0"]}


def _pair(idata):
    return idata["posterior"]["beta"], idata["posterior"]["gamma"]


def _flat_pair(idata):
    return [x.values.ravel() for x in _pair(idata)]


def _compared(idata):
    return az.compare({"one": idata, "other": idata.copy()})


def _as_if_approximate(idata):
    logp = idata["sample_stats"]["logp"]
    noise = np.random.default_rng(0).normal(0, 0.1, logp.shape)
    return az.loo_approximate_posterior(idata, logp, logp + noise)


CALLS = {name: getattr(az, name) for name in AS_THEY_ARE.split()}
CALLS |= {x: lambda idata, x=x: getattr(az, x)(idata, **TWO) for x in FOR_TWO_VARIABLES.split()}
CALLS |= {
    "add_bands": lambda x: az.add_bands(az.plot_dist(x, **TWO), [(1.5, 2)]),
    "add_lines": lambda x: az.add_lines(az.plot_dist(x, **TWO), 2),
    "bayes_factor": lambda x: az.bayes_factor(x, "beta", 1.8),
    "ci_in_rope": lambda x: az.ci_in_rope(x, (1, 2)),
    "combine_plots": lambda x: az.combine_plots(x, [(az.plot_dist, {}), (az.plot_ess, {})], **TWO),
    "compare": _compared,
    "ecdf": lambda x: az.ecdf(x["posterior"].dataset),
    "hexbin": lambda x: az.hexbin(*_flat_pair(x)),
    "histogram2d": lambda x: az.histogram2d(*_flat_pair(x)),
    "kde2d": lambda x: az.kde2d(*_pair(x)),
    "kl_divergence": lambda x: az.kl_divergence(x, x, num_samples=100, **TWO),
    "loo_approximate_posterior": _as_if_approximate,
    "loo_i": lambda x: az.loo_i(3, x),
    "loo_r2": lambda x: az.loo_r2(x, "I"),
    "loo_score": lambda x: az.loo_score(x, "I"),
    "loo_subsample": lambda x: az.loo_subsample(x, 8),
    "plot_bf": lambda x: az.plot_bf(x, "beta", ref_val=1.8),
    "plot_compare": lambda x: az.plot_compare(_compared(x)),
    "plot_khat": lambda x: az.plot_khat(az.loo(x, pointwise=True)),
    "plot_pair_focus": lambda x: az.plot_pair_focus(x, "gamma", **TWO),
    "plot_ppc_dist": lambda x: az.plot_ppc_dist(x, kind="ecdf"),
    "rhat_nested": lambda x: az.rhat_nested(x, superchain_ids=[0, 1]),
    "update_subsample": lambda x: az.update_subsample(az.loo_subsample(x, 6, pointwise=True), x, 4),
    "wasserstein": lambda x: az.wasserstein(x, x, num_samples=100, **TWO),
    "weight_predictions": lambda x: az.weight_predictions([x, x], random_seed=0),
}

_BINARY = "It is for binary, ordinal or categorical outcomes."
_SURVIVAL = "It is for censored survival times."
_MEANS = "It needs each row's mean in the posterior. Fit.goodness gives R²."
_REFITS = "It needs the user's own wrapper that fits again. zoo.compare does that itself."
NOT_APPLICABLE = {
    "bayesian_r2": _MEANS,
    "generate_survival_curves": _SURVIVAL,
    "get_function": "It looks a function up by name, and takes no draws.",
    "kaplan_meier": _SURVIVAL,
    "lfo_cv": _REFITS,
    "loo_kfold": _REFITS,
    "loo_moment_match": "It needs the user's own functions of the unconstrained parameters.",
    "plot_ecdf_pit": "It draws ranks from a calibration, as zoo.calibrate's plot does with it.",
    "plot_lm": "It draws a regression on a covariate. Fit.plot_fit draws the fit against time.",
    "plot_loo_pava": _BINARY,
    "plot_ppc_censored": _SURVIVAL,
    "plot_ppc_pava": _BINARY,
    "plot_ppc_pava_residuals": _BINARY,
    "reloo": _REFITS,
    "residual_r2": _MEANS,
}
