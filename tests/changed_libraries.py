"""Run as a script: fit models after changing what PyMC and PyTensor keep private."""

import importlib
import json
import sys
import types
import warnings

import numpy as np
import pymc as pm
from pymc.step_methods import BlockedStep

GONE = {
    "pymc.backends.arviz": ["coords_and_dims_for_inferencedata"],
    "pymc.util": ["get_value_vars_from_user_vars", "get_random_generator"],
    "pymc.pytensorf": ["reseed_rngs", "constant_fold", "collect_default_updates"],
    "pymc.distributions.moments.means": ["mean"],
    "pymc.distributions.continuous": ["PositiveContinuous", "UnitContinuous"],
    "pymc.distributions.discrete": ["DiscreteUniformRV"],
    "pymc.distributions.distribution": ["_support_point"],
    "pymc.distributions.truncated": ["TruncatedRV"],
    "pymc.logprob.abstract": ["_logprob"],
    "pymc.logprob.transforms": ["LogTransform"],
    "pymc.logprob.utils": ["CheckParameterValue", "ParameterValueError"],
    "pymc.step_methods.compound": ["Competence", "StepMethodState"],
    "pytensor.link.numba.cache": ["compile_numba_function_src"],
    "pytensor.link.numba.dispatch.basic": ["numba_njit", "register_funcify_and_cache_key"],
    "pytensor.link.numba.dispatch.random": ["numba_core_rv_funcify"],
}


def change_libraries():
    """Only our two modules see the names go, since the libraries still need them."""
    real = {name: importlib.import_module(name) for name in GONE}
    for name, module in real.items():
        sys.modules[name] = types.ModuleType(name)
        vars(sys.modules[name]).update(
            {k: x for k, x in vars(module).items() if k not in GONE[name]}
        )
    BlockedStep.begin_chain = BlockedStep.setup_chain
    del BlockedStep.setup_chain
    for ours in ("zoo._pymc", "zoo._pytensor"):
        importlib.import_module(ours)
    sys.modules.update(real)


def results():
    import zoo
    from tests.fixed import fit_at
    from tests.open_models import RATES, negative_binomial, own_model
    from tests.school import SHORT, school, warned

    model = zoo.models.ode(school(), priors={"gamma": "Gamma(2, 4, upper=1)"}, initial={"I": 1})
    stepped = warned(zoo.fit, model, sampler="random_walk", cores=1, **SHORT)[0]
    own = fit_at(own_model(negative_binomial), RATES | {"alpha": 8}, 100)
    with pm.Model() as small:
        pm.Normal("x")
        step = zoo.steps.RandomWalk()
    chains = []
    for seed in (1, 1, 2):  # as pm.sample begins each chain
        hook = getattr(step, "begin_chain", step.setup_chain)
        hook(np.random.default_rng(seed), 0, 1)
        chains.append(float(step.step(small.initial_point())[0]["x"]))
    return {
        "stepped": stepped.idata["posterior"]["R0"].values.ravel().tolist(),
        "log_prior": stepped.idata["log_prior"]["gamma"].values.ravel().tolist(),
        "own": own.idata["log_likelihood"]["I"].values[0, 0].tolist(),
        "chains": chains,
        "forecast": float(own.forecast(1)["I"].mean()),
    }


if __name__ == "__main__":
    warnings.simplefilter("error")
    change_libraries()
    print(json.dumps(results()))
