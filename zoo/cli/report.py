"""The report on one fit."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from zoo import catalogue
from zoo.building.chosen import chosen_priors
from zoo.cli.data_options import LoadedData
from zoo.cli.model_options import ModelCall
from zoo.cli.pages import render_page
from zoo.data.outbreak import Outbreak
from zoo.results.fitted import Fit
from zoo.results.problems import MAX_R_HAT, MIN_ESS


@dataclass
class Findings:
    """What a fit could give, and why it could not give the rest."""

    forecast: pd.DataFrame | None = None
    final_size: list[float] | None = None  # the 5, 25, 50, 75 and 95% quantiles
    goodness: pd.DataFrame | None = None
    plots: dict[str, bytes] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)


def priors_in_words(model: Any) -> dict[str, str]:
    used = chosen_priors(model).used
    return {name: f"fixed at {x:g}" if isinstance(x, float) else str(x) for name, x in used.items()}


def render_report(
    fit: Fit,
    loaded: LoadedData,
    call: ModelCall,
    findings: Findings,
    cautions: Sequence[str],
    code: str,
) -> str:
    data, summary, family = loaded.data, fit.summary(), fit._description.family
    if isinstance(data, Outbreak):
        table = data.frame
    else:
        table = pd.DataFrame({"removal time": data.removal_times}, np.arange(1, len(data) + 1))
    stats = fit.idata["sample_stats"]
    r_hat, ess = summary["r_hat"].max(), summary["ess_bulk"].min()
    divergences = int(stats["diverging"].sum()) if "diverging" in stats else 0
    return render_page(
        "report.html",
        model=call.factory,
        about=catalogue.entries()[call.factory].summary,
        flows=family.compartments.flows if family else (),
        loaded=loaded,
        table=table,
        summary=summary,
        r_hat=r_hat,
        ess=ess,
        divergences=divergences,
        converged=r_hat <= MAX_R_HAT and ess >= MIN_ESS and not divergences,
        sizes=fit.idata["posterior"].sizes,
        problems=fit.problems,
        cautions=cautions,
        findings=findings,
        priors=priors_in_words(fit.model),
        code=code,
    )
