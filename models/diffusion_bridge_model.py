"""Any declaration as a stochastic differential equation, with its path imputed between rows."""

from collections.abc import Mapping

import pymc as pm

import zoo
from zoo.building.columns import Observe
from zoo.building.initial import Initial
from zoo.building.variables import Priors
from zoo.data.dates import Moment
from zoo.models.structures import SIR
from zoo.processes.particle.blocks import hidden_outbreak
from zoo.processes.particle.bridge import observe_diffusion


@zoo.factory
def diffusion_bridge(
    data: zoo.Outbreak,
    compartments: zoo.Compartments = SIR,
    *,
    priors: Priors = None,
    initial: Initial = None,
    observe: Observe = None,
    substeps: int | None = None,
    particles: int | None = None,
    noise: str | Mapping[str, str] = "negbin",
    time_zero: Moment | None = None,
) -> pm.Model:
    """Any declaration as a diffusion, with paths imputed between rows.

    Each row is cut into `substeps` steps of length h, in which a flow of rate r moves
    r h + √(r h) z people, with z standard normal. For SIR:

        cases ~ Normal(mean and variance β S I h / N)      removals ~ Normal(both γ I h)
        column ~ NegativeBinomial(mean m, variance m + overdispersion · m²)

    where m is a flow added up over the row, or a compartment's size at the row's end. With
    `noise="none"` the column is m exactly. The modified diffusion bridge proposes `particles`
    paths to each row, which are weighted against these equations. `fit.hidden("paths")` gives
    the imputed paths.

    It assumes counts large enough to be normal, and constant parameters. Priors are the
    declaration's, with overdispersion Exponential(5), sigma LogNormal(2, 2), and the initial
    infectious LogNormal(1, 2).

    Source: Velasco (2024), after Golightly and Wilkinson (2008).

    >>> from zoo import datasets, models
    >>> eyam = datasets.load("plague_eyam_1666").between(end=3)
    >>> monthly = {"beta": "LogFlat()", "gamma": "LogFlat()"}
    >>> model = models.diffusion_bridge(eyam, priors=monthly, initial="first_row", noise="none")
    """
    with pm.Model() as model:
        values = zoo.parameters(compartments, priors)
        outbreak = hidden_outbreak(data, compartments, values, initial=initial, time_zero=time_zero)
        observe_diffusion(
            outbreak, substeps=substeps, particles=particles, noise=noise, observe=observe
        )
    return model
