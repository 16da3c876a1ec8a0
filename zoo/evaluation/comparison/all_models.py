"""Showing one outbreak to every model that suits it."""

import inspect
import math
import os
from collections.abc import Mapping
from concurrent.futures import Executor
from numbers import Real
from time import monotonic
from typing import Any

import pandas as pd

from zoo.arrays import Seed
from zoo.data.events import Events
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.errors import InputError, positive_number, warn
from zoo.evaluation.comparison.candidates import Choice, Factories, choose
from zoo.markup import card
from zoo.parallel.jobs import (
    Job,
    describe,
    pass_on_warnings,
    run_jobs,
    sampling_settings,
    whole_fit,
)
from zoo.parallel.processes import OutOfTime
from zoo.parallel.worker import Outcome
from zoo.results.fitted import Fit
from zoo.results.fitting import fit

MINUTES = 10

type _Row = tuple[str, str, str]  # the status, the kinds of problems, and a note


class Fits(dict[str, Fit]):
    """The dict of fits by name that `zoo.fit_all` returns, with a record of what was tried.

    You can add a fit of your own to it, or delete one.

    Examples
    --------
    Going on from the example of `zoo.fit_all`:

    >>> list(fits.left_out)
    ['removal_times']
    """

    def __init__(self, fits: Mapping[str, Fit], rows: Mapping[str, _Row]) -> None:
        super().__init__(fits)
        self._rows, self._made = dict(rows), dict(fits)

    @property
    def tried(self) -> pd.DataFrame:
        """A table of every model, with its `status`, the kinds of its `problems` and a `note`.

        The status is "fitted", "unsuited", "failed" or "out of time". It is "added" or "removed"
        for a change that you have made since.
        """
        rows = {name: x for name, x in self._rows.items() if name not in self._made}
        rows |= dict.fromkeys(self._made, ("removed", "", ""))
        fitted = {
            name: self._rows[name] if x is self._made.get(name) else ("added", problem_kinds(x), "")
            for name, x in self.items()
        }
        rows = fitted | {name: x for name, x in rows.items() if name not in self}
        table = pd.DataFrame.from_dict(rows, "index", columns=["status", "problems", "note"])
        return table.rename_axis("model")

    @property
    def left_out(self) -> dict[str, str]:
        """The reason for each model that has no fit."""
        return self.tried["note"].drop(list(self)).to_dict()

    def __repr__(self) -> str:
        lines = (
            f"{name}: {row.status}{f', with problems ({row.problems})' * bool(row.problems)}. "
            f"{row.note}".rstrip()
            for name, row in self.tried.iterrows()
        )
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            table = self.tried.to_html(border=0)
        return card(f"{len(self)} of {len(self.tried)} models were fitted", table)


def fit_all(
    data: Outbreak | Panel | Events,
    *,
    factories: Factories = None,
    minutes: float | None = MINUTES,
    seed: Seed = None,
    executor: Executor | None = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **options: Any,
) -> Fits:
    """Fit every model that suits the data. One that fails stops no other.

    Parameters
    ----------
    data : Outbreak, Panel or Events
        The outbreak. `Events` are counted by row for the models that need that.
    factories : list or dict, optional
        Which to try, as functions or names, or a dict of functions by name. By default they are the
        zoo's, and every function that you have marked `@zoo.factory`.
    minutes : float or None, default 10
        The time for all the fits together, or None for no limit. Filters go last, since they are
        slowest.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same fits, wherever they run.
    executor : concurrent.futures.Executor, optional
        Where the fits run, as in `zoo.fit_many`. By default, in local processes.
    workers : int, optional
        Without an executor, the number of local processes. By default there is one for each core.
    out : str or path, optional
        A folder in which each fit is saved. A second call fits only what the first did not finish.
    progress : bool, default True
        Whether to show a progress bar.
    **options
        Those of `zoo.fit`, such as `draws`, and keywords for the factories, such as `initial` and
        `priors`. Each model gets the ones that it takes. It is left out if it can't take
        `compartments`, `initial`, `observe`, `noise`, `reporting`, `time_zero` or `priors`, since
        it would ignore what you know.

    Returns
    -------
    Fits
        A dict of the fits by name. Its `tried` is a table of what became of every model, and
        `left_out` gives the reason for each one without a fit.

    See Also
    --------
    zoo.agreement : Sets their estimates side by side.

    Examples
    --------
    Two are named here to keep it short:

    >>> school = datasets.load("influenza_boarding_school_1978")
    >>> fits = zoo.fit_all(school, factories=["ode", "removal_times"], initial={"I": 1}, seed=1)
    >>> print(fits)
    """
    began, seconds = monotonic(), seconds_in(minutes)
    # No step method suits every model, and `step` is also the length of a filter's step.
    if "step_options" in options or not isinstance(options.get("step"), Real | None):
        raise InputError(
            "fit_all lets each model choose its step methods. Here step is a number, the length "
            "of a filter's step. To choose a step method, use zoo.fit or zoo.fit_many."
        )
    of_fit = inspect.signature(fit).parameters.keys() - {"step"}
    sampling = {key: x for key, x in options.items() if key in of_fit}
    sampling_settings(sampling)
    choice = choose(data, factories, {key: x for key, x in options.items() if key not in sampling})
    running = {"seed": seed, "executor": executor, "workers": workers, "progress": progress}
    return fit_chosen(choice, sampling, out=out, seconds=seconds - (monotonic() - began), **running)


def seconds_in(minutes: float | None) -> float:
    return math.inf if minutes is None else 60 * positive_number("minutes", minutes)


def fit_chosen(choice: Choice, sampling: Mapping[str, Any], **running: Any) -> Fits:
    """`running` are the keywords of `run_jobs`."""
    jobs = {name: Job(candidate, whole_fit) for name, candidate in choice.candidates.items()}
    outcomes = run_jobs(jobs, sampling, **running)
    fits = {name: x.value for name, x in outcomes.items() if x.error is None}
    rows = {name: _row(x, choice.candidates[name].notes) for name, x in outcomes.items()}
    rows |= {name: ("failed", "", why) for name, why in choice.failed.items()}
    rows |= {name: ("unsuited", "", why) for name, why in choice.unsuited.items()}
    result = Fits(fits, rows)
    if not fits:
        raise InputError(f"No model was fitted.\n{result!r}")
    for name, outcome in outcomes.items():
        pass_on_warnings(name, outcome)
    for name, (status, _, why) in rows.items():
        if status in ("failed", "out of time"):
            warn(f"{name} {'failed' if status == 'failed' else 'ran out of time'}. {why}")
    if troubled := [f"{name} ({kinds})" for name, (_, kinds, _) in rows.items() if kinds]:
        warn(f"Read the problems of these fits before you rely on them: {', '.join(troubled)}.")
    return result


def problem_kinds(result: Fit) -> str:
    return ", ".join(dict.fromkeys(problem.kind for problem in result.problems))


def _row(outcome: Outcome, notes: tuple[str, ...]) -> _Row:
    if outcome.error is None:
        return "fitted", problem_kinds(outcome.value), " ".join(notes)
    if isinstance(outcome.error, OutOfTime):
        return "out of time", "", f"{outcome.error} Give more minutes (--minutes)."
    return "failed", "", describe(outcome.error)
