"""What `zoo fit` does for a delay, a fatality or a study, which has no counts over time to show."""

import argparse
import sys
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from zoo import catalogue
from zoo.building.attaching import family_of
from zoo.building.draws import Draws
from zoo.cli import data_options, model_options
from zoo.cli.data_options import LoadedData
from zoo.cli.fit_job import kept_warnings
from zoo.cli.headlines import Headline, by_group
from zoo.cli.options import output_folder, pairs
from zoo.cli.pages import as_keywords, figure, png, render_page, script_opening
from zoo.cli.report import priors_in_words
from zoo.cli.results_folder import Run
from zoo.cli.sampling_options import sampling_keywords, seed_of
from zoo.cli.study_data import as_a_setting, load_for
from zoo.data.levels import spelt
from zoo.errors import InputError
from zoo.files import write_csv, write_whole
from zoo.processes.estimate import Estimate
from zoo.processes.study import Study
from zoo.results.fitted import Fit
from zoo.results.fitting import fit

_FILES = ["fit.nc", "summary.csv", "fit.png", "report.html"]


def run_estimate(arguments: argparse.Namespace) -> None:
    folder = output_folder(arguments.out, arguments.data)
    for name in ("horizon", "until", "final_size"):
        if getattr(arguments, name) is not None:
            flag = name.replace("_", "-")
            remedy = as_a_setting(arguments.model, flag)
            raise InputError(f"{arguments.model} has no forecast, so leave out --{flag}.{remedy}")
    loaded = _loaded(arguments)
    call = model_options.model_call(arguments.model, arguments, loaded.data)
    if isinstance(loaded.data, str) and arguments.dayfirst is not None:
        call.keywords["dayfirst"] = arguments.dayfirst
    sampling: dict[str, Any] = sampling_keywords(arguments) | {"seed": seed_of(arguments)}
    with kept_warnings() as cautions:
        model = call.build(loaded.data)
    for line in (*loaded.notes, *(f"Warning: {caution}" for caution in cautions)):
        print(line, file=sys.stderr)
    study = family if isinstance(family := family_of(model), Study) else None
    with folder.writing("fit", [*_FILES, *(study.files if study else ())]) as run:
        with kept_warnings() as raised:
            result = fit(model, **sampling)
        cautions += [*call.cautions, *(x for x in raised if x not in result.problems)]
        result.save(run.path("fit.nc"))
        write_csv(summary := result.summary(), run.path("summary.csv"))
        plt.switch_backend("agg")
        write_whole(run.path("fit.png"), plot := png(result.plot_fit()))
        fitted: Any = result._require("be reported")
        pictures = _write_further(fitted, result, run) if study else {}
        lines = _headlines(fitted, Draws.of(result._posterior))
        notes = list(dict.fromkeys([*loaded.notes, *fitted.notes]))
        code = f"model = {call.code()}\nfit = zoo.fit(model, {as_keywords(sampling)})\n"
        words = loaded.name.replace("_", " ").split()
        page = render_page(
            "estimate.html",
            title=arguments.title or " ".join(word[0].upper() + word[1:] for word in words),
            model=call.factory,
            about=catalogue.entries()[call.factory].summary,
            assumed=fitted.assumed,
            converged=all(problem.kind != "sampler" for problem in result.problems),
            problems=result.problems,
            cautions=cautions,
            lines=lines,
            groups=by_group(lines),
            plot=plot,
            pictures=pictures,
            summary=summary,
            priors=priors_in_words(model),
            notes=notes,
            loaded=loaded,
            code=script_opening(loaded, code) + code,
        )
        write_whole(run.path("report.html"), page.encode())
    for group, own in by_group(lines).items() or [("", {x.name: x for x in lines})]:
        print(*filter(None, [group, *own.values()]), sep="\n  " if group else "\n", end="\n\n")
    print(summary.to_string(float_format="{:.4g}".format), end="\n\n")
    print("\n".join(f"Problem: {x}" for x in result.problems) or "No problems found.")
    for note in (x for x in notes if x not in loaded.notes):
        print(note)
    print(f"Wrote {folder.path / 'report.html'}, with the table, plot and fit.nc beside it.")


def _write_further(study: Study, result: Fit, run: Run) -> dict[str, bytes]:
    """The study's own tables and figures. It gives the figures by their captions."""
    for name, table in study.tables(result).items():
        write_csv(table, run.path(name))
    pictures = {}
    for name, (caption, drawn) in study.figures(result).items():
        pictures[caption] = png(drawn)
        write_whole(run.path(name), pictures[caption])
    return pictures


def _loaded(arguments: argparse.Namespace) -> LoadedData:
    """A table of pairs of dates is read by the model itself, so its data are the file's name."""
    if not pairs("--set", arguments.set).keys() & {"first", "second"}:
        return load_for([arguments.model], arguments)
    if flag := data_options.other_data_flag(arguments, ["dayfirst"]):
        raise InputError(f"A table of pairs of dates is read whole, so leave out --{flag}.")
    if len(arguments.data) > 1:
        raise InputError("Pairs of dates come from one file. Put quotes round a name with spaces.")
    source: Any = arguments.data[0]
    return LoadedData(source, Path(source).stem, repr(source))


def _headlines(family: Estimate, draws: Draws) -> list[Headline]:
    groups, lines = map(spelt, family.levels.cells) if family.levels else [""], []
    findings = family.findings(draws)
    for place, group in enumerate(groups):
        for name, values, unit, remark in findings:
            levels = np.quantile(values[:, place], [0.05, 0.5, 0.95])
            low, middle, high = (figure(x) + "%" * (unit == "%") for x in levels)
            value = "none" if np.isnan(levels[1]) else f"{middle} {unit}".removesuffix(" %")
            interval = "" if low == high else f"{low} to {high}"
            lines.append(Headline(name, value.strip(), interval, "" if place else remark, group))
    return lines
