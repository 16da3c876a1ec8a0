"""Any declaration as a stochastic differential equation, with its path imputed between rows."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm

import zoo
from zoo import blocks
from zoo.models import SIR


def suits(data: zoo.Outbreak | zoo.Panel) -> None:
    """`zoo.fit_all` tries it on short series of counts that are nearly normal."""
    if not (usual := data.frame.mean().max()) >= 5:
        raise zoo.InputError(f"It needs counts of 5 or more a row, and these average {usual:.2g}.")
    if isinstance(data, zoo.Panel) and len(data) > 3:
        raise zoo.InputError(f"One filter follows all the groups, and {len(data):,} are too many.")
    rows = next(iter(data.values())) if isinstance(data, zoo.Panel) else data
    if (span := rows.periods.sum()) > 30 or len(rows) > 30:
        raise zoo.InputError(
            f"It is slow past 30 rows or 30 units of time, and these are {len(rows):,} rows that "
            f"cover {span:,.0f}. kalman assumes much the same."
        )


@zoo.factory(suits=suits)
def diffusion_bridge(
    data: zoo.Outbreak | zoo.Panel,
    compartments: zoo.Compartments = SIR,
    *,
    priors: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | str | None = None,
    observe: str | Sequence[str] | Mapping[str, str] | None = None,
    substeps: int | None = None,
    particles: int | None = None,
    noise: str | Mapping[str, str] = "negbin",
    reporting: Mapping[str, zoo.Reporting] | None = None,
    time_zero: str | datetime.date | float | None = None,
) -> pm.Model:
    """Any declaration as a diffusion, with paths imputed between rows.

    Each row is cut into `substeps` steps of length h, in which a flow of rate r moves r h + √(r h)
    z people, with z standard normal. For SIR::

        cases ~ Normal(mean and variance β S I h / N)      removals ~ Normal(both γ I h)
        column ~ NegativeBinomial(mean m, variance m + overdispersion · m²)

    where m is a flow added up over the row, or a compartment's size at the row's end, after any
    `reporting`. With `noise="none"` the column is m exactly. The modified diffusion bridge proposes
    `particles` paths to each row, which are weighted against these equations. `fit.hidden("paths")`
    gives the imputed paths.

    It assumes counts large enough to be normal, and constant parameters. Priors are the
    declaration's, with overdispersion Exponential(5), sigma LogNormal(2, 2), and the initial
    infectious LogNormal(1, 2).

    Parameters
    ----------
    data : Outbreak or Panel
        The counts over time, and the population. The groups of a panel are the levels of a
        stratified declaration, or else separate outbreaks that share their parameters.
    compartments : Compartments, default models.SIR
        The disease, as flows between compartments.
    priors : dict, optional
        A prior or a fixed number by name, in place of the default. See `zoo.parameters`.
    initial : dict or str, optional
        The people in each compartment at time 0, such as `{"I": 1}`. By default the number
        infectious is estimated. See `zoo.trajectory`.
    observe : str, list or dict, optional
        The columns to fit, by default all that are named after a flow or a compartment. See
        `zoo.observe`.
    substeps : int, optional
        The number of Euler steps in a row of the usual length. By default it is chosen from the
        priors and the length of the data.
    particles : int, optional
        How many bridges are proposed to each row. By default a pilot run chooses.
    noise : str or dict, default "negbin"
        How counts scatter: "negbin", "poisson", "normal", or "none" for exact counts. A dict gives
        each column its own.
    reporting : dict, optional
        A `zoo.Reporting` for each column that is reported late, in part or by weekday. By default
        reports are complete and on time.
    time_zero : date or float, optional
        When the model starts: a date before the first row, or a negative number. By default it
        starts when the first row does.

    Returns
    -------
    pymc.Model
        The model, ready for `zoo.fit`.

    References
    ----------
    Velasco (2024), after Golightly and Wilkinson (2008).

    Examples
    --------
    >>> from zoo import datasets, models
    >>> eyam = datasets.load("plague_eyam_1666").between(end=3)
    >>> monthly = {"beta": "LogFlat()", "gamma": "LogFlat()"}
    >>> model = models.diffusion_bridge(eyam, priors=monthly, initial="first_row", noise="none")
    """
    with pm.Model() as model:
        values = zoo.parameters(compartments, priors, observe=observe)
        blocks.diffusion_bridge(
            data,
            compartments,
            values,
            substeps=substeps,
            particles=particles,
            initial=initial,
            time_zero=time_zero,
            observe=observe,
            noise=noise,
            reporting=reporting,
        )
    return model
