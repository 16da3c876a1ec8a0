"""The log-posterior of `bench_levels`, written with diffrax (Kidger 2021)."""

import diffrax
import jax
import jax.numpy as jnp
from jax.scipy import stats
from jax.scipy.special import gammaln

jax.config.update("jax_enable_x64", True)

MAX_STEPS = 256  # enough for the benchmark, and a smaller buffer is quicker
SOLVERS = {"Tsit5": diffrax.Tsit5(), "Dopri5": diffrax.Dopri5()}
ADJOINTS = {
    # With a checkpoint at every step, nothing is computed twice.
    "reverse": diffrax.RecursiveCheckpointAdjoint(checkpoints=MAX_STEPS),
    "forward": diffrax.ForwardMode(),
    "backsolve": diffrax.BacksolveAdjoint(),
}


def log_posterior(counts, sizes, contacts, alpha, solver, adjoint, rtol, atol, steps):
    """Of beta, gamma, initial_I and overdispersion, on PyMC's unconstrained scales."""
    days, total, per_person = len(counts), sizes.sum(), contacts / sizes
    log_factorials = gammaln(counts + 1.0)

    def slopes(t, y, rates):
        s, e, i, _ = y  # the last is the cases so far, since nothing needs R
        new = rates[0] * s * (per_person @ i)
        return jnp.stack([-new, new - alpha * e, alpha * e - rates[1] * i, alpha * e])

    def density(x):
        share, k = jax.nn.sigmoid(x[2]), jnp.exp(x[3])
        nobody = jnp.zeros(len(sizes))
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(slopes),
            solver,
            0.0,
            float(days),
            None,
            jnp.stack([(1 - share) * sizes, nobody, share * sizes, nobody]),
            jnp.exp(x[:2]),
            saveat=diffrax.SaveAt(ts=jnp.arange(days + 1.0)),
            stepsize_controller=diffrax.PIDController(rtol=rtol, atol=atol),
            adjoint=adjoint,
            max_steps=steps,
        )
        mean, r = jnp.diff(solution.ys[:, 3], axis=0), 1 / k
        terms = gammaln(counts + r) - gammaln(r) - log_factorials
        terms += counts * jnp.log(mean) + r * jnp.log(r) - (counts + r) * jnp.log(mean + r)
        prior = stats.norm.logpdf(x[0], -3.5, 1) + stats.norm.logpdf(x[1], -1.5, 1)
        prior += stats.norm.logpdf(jnp.log(share * total), 1, 2) + jnp.log1p(-share)
        prior += jnp.log(5) - 5 * k + x[3] - stats.norm.logcdf(jnp.log(total), 1, 2)
        return terms.sum() + prior

    return density


def _with_gradient(density, forward):
    if forward:
        both = jax.jit(jax.jacfwd(lambda x: (density(x),) * 2, has_aux=True))
        return lambda x: jax.block_until_ready(both(x))[::-1]
    both = jax.jit(jax.value_and_grad(density))
    return lambda x: jax.block_until_ready(both(x))


def gradients(problem, rtol, atol):
    """A function that gives the value and the gradient, for each solver and adjoint."""
    return {
        f"diffrax, {name}, {way}": _with_gradient(
            log_posterior(*problem, solver, adjoint, rtol, atol, MAX_STEPS), way == "forward"
        )
        for name, solver in SOLVERS.items()
        for way, adjoint in ADJOINTS.items()
    }


def tight(problem):
    """The same by an eighth-order method at a tolerance of 1e-13, to measure errors against."""
    method = diffrax.Dopri8(), diffrax.ForwardMode()
    density = log_posterior(*problem, *method, 1e-13, 1e-13, 10_000)
    return _with_gradient(density, forward=True)
