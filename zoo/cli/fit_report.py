"""The report on one fit, and what is printed of it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from zoo import catalogue
from zoo.building.chosen import chosen_priors
from zoo.cli.data_options import LoadedData
from zoo.cli.fit_findings import Findings
from zoo.cli.headlines import Headline, by_group, row_names, time_unit, transmission_varies
from zoo.cli.model_options import ModelCall
from zoo.cli.pages import script_opening, write_report
from zoo.cli.python_text import as_keywords
from zoo.cli.real_time import generation_time_in_words, has_generation_time
from zoo.cli.results_folder import Run
from zoo.data.outbreak import Outbreak
from zoo.data.panel import one_table
from zoo.dynamics.strata import plain, within
from zoo.plots.units import per_row, row_name
from zoo.results.efficiency import recorded_work
from zoo.results.fitted import Fit


def priors_in_words(model: Any) -> dict[str, str]:
    used = chosen_priors(model).used
    return {name: f"fixed at {x:g}" if isinstance(x, float) else str(x) for name, x in used.items()}


def fit_script(loaded: LoadedData, call: ModelCall, sampling: dict[str, Any]) -> str:
    code = f"model = {call.code()}\nfit = zoo.fit(model, {as_keywords(sampling)})\n"
    return script_opening(loaded, code) + code


def print_estimates(lines: list[Headline], summary: pd.DataFrame, problems: Sequence[str]) -> None:
    """The headlines of each group, the parameters and the problems."""
    for group, own in by_group(lines).items():
        print(group, *own.values(), sep="\n  ", end="\n\n")
    if len(summary):
        print(summary.to_string(float_format="{:.4g}".format), end="\n\n")
    print("\n".join(f"Problem: {x}" for x in problems) or "No problems found.")


def shared_values(
    fit: Fit, loaded: LoadedData, call: ModelCall, title: str | None
) -> dict[str, Any]:
    """Those that both fit.html and estimate.html take."""
    words = loaded.name.replace("_", " ").split()
    return {
        "title": title or " ".join(word[0].upper() + word[1:] for word in words),
        "loaded": loaded,
        "model": call.factory,
        "about": catalogue.entries()[call.factory].summary,
        "converged": all(problem.kind != "sampler" for problem in fit.problems),
        "priors": priors_in_words(fit.model),
    }


def _declared(family: Any) -> Any:
    return getattr(family.compartments, "stratified", family.compartments)


def _levels_in_words(family: Any) -> list[str]:
    """What the flows of the plain declaration leave unsaid."""
    declared = _declared(family) if family else None
    stages = getattr(within(declared), "sums", {}) if declared else {}
    said = [f"{name} has {len(x)} stages." for name, x in stages.items() if len(x) > 1]
    if declared and hasattr(declared, "levels"):
        mixing = "Nobody infects another group." if declared.separate else "They infect each other."
        said.append(f"{declared.levels.described}, and each has these flows. {mixing}")
    return said


def write_fit_report(
    run: Run,
    fit: Fit,
    loaded: LoadedData,
    call: ModelCall,
    findings: Findings,
    cautions: Sequence[str],
    code: str,
    title: str | None,
) -> None:
    data, summary, family = one_table(loaded.data), fit.summary(), fit._description.family
    if isinstance(data, Outbreak):
        table = data.frame
    else:
        table = pd.DataFrame({"removal time": data.removal_times}, np.arange(1, len(data) + 1))
    stats = fit.idata["sample_stats"]
    r_hat, ess = summary["r_hat"].max(), summary["ess_bulk"].min()
    divergences = int(stats["diverging"].sum()) if "diverging" in stats else 0
    period, units = "", {}
    if family and isinstance(data, Outbreak) and "given_data" not in family.lacks:
        period = " to ".join(row_name(family.timeline, x) for x in family.timeline.rows[[0, -1]])
    if family:
        units = {x.heading: per_row(family.timeline.data) for x in family.columns if x.is_flow}
    groups = by_group(findings.headlines)
    # In these the declaration only names what a run holds.
    has_flows = family and not has_generation_time(family) and family.compartments.roles.infected
    write_report(
        run,
        "fit.html",
        code,
        **shared_values(fit, loaded, call, title),
        period=period,
        units=units,
        groups=groups,
        group_columns={x.name: x.value.partition(" ")[2] for x in findings.headlines if x.group},
        levels=_levels_in_words(family) if has_flows else [],
        generation_time=generation_time_in_words(call.keywords),
        time_unit=time_unit(family),
        varies=transmission_varies(family) and not has_generation_time(family),
        names=row_names(family, summary),
        flows=plain(_declared(family)).flows if has_flows else (),
        table=table,
        summary=summary,
        r_hat=r_hat,
        ess=ess,
        divergences=divergences,
        work=recorded_work(fit.idata),
        sizes=fit.idata["posterior"].sizes,
        # The verdict speaks for the sampler, so the summary's room goes to the others first.
        problems=sorted(fit.problems, key=lambda problem: problem.kind == "sampler"),
        cautions=cautions,
        findings=findings,
    )
