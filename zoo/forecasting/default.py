"""`zoo.forecast`: which models are fitted, and how they are pooled."""

import functools
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from zoo import models
from zoo.arrays import Seed, generator
from zoo.building.columns import require_counts
from zoo.data.group_messages import gathering
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel
from zoo.data.timeline import Timeline
from zoo.data.units import DAYS
from zoo.errors import InputError, warn
from zoo.evaluation.ensembles.draws import pooled
from zoo.forecasting.totals import Total
from zoo.inference.settings import Usual
from zoo.parallel.jobs import describe
from zoo.processes.autoregression.season import APART
from zoo.progress import progress_bar
from zoo.results.fitting import fit

MAX_HORIZON = 366  # rows
# As a default would be, the chains are lengthened if they need it.
_SAMPLING: dict[str, Any] = {
    "draws": Usual(500),
    "tune": 50,
    "chains": 4,
    "cores": 1,
    "progress": False,
}
_NO_PEAK = {"last_growth": "Normal(0.35, 0.04)", "trend": "Normal(0.5, 0.04)"} | dict.fromkeys(
    ("rise", "height", "burden", "trend_at_peak", "slowing_at_peak"), 0
)
_TRIED_DAYS, _TRIED_ROWS = 28, 4
_EXPECTED_COUNT = re.compile(r"against about [\d,.e+-]+")


def forecast(
    data: Outbreak | Panel,
    horizon: int | str,
    *,
    history: pd.DataFrame | None = None,
    seed: Seed = None,
    holidays: str | Sequence[Any] | None = None,
    observe: str | Sequence[str] | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Forecast the next rows of one series or of many places, with nothing to choose.

    It pools up to four fits of `models.autoregression`. "usual" has half the weight. "flexible" has
    wider priors, so that it learns more from these data. In "no peak" a trend goes on, however high
    it gets. "no season" ignores the time of year, in case this year is unlike the others. Rows that
    revisions show to be incomplete are allowed for. A group that is the total of the others is
    forecast as their sum.

    No forecast can foresee a new variant, a new measure or a change in reporting. Read its
    `attrs["problems"]`, and see how it did on your series with `zoo.backtest(zoo.forecast, ...)`.

    Parameters
    ----------
    data : Outbreak or Panel
        At least four rows, daily or weekly. No population is needed, but no forecast will exceed
        one that is given.
    horizon : int or str
        A number of rows, or a length of time such as "28d" or "4w".
    history : pandas.DataFrame, optional
        Related series from earlier years, indexed by date and on any scale, from which the season
        and the calendar are learnt. Its columns need not match the groups. Rows after the last of
        the data are never used.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same draws.
    holidays : str or list of dates, optional
        A calendar such as "US" or "GB-ENG", or the dates themselves, whose effect is learnt.
    observe : str or list of str, optional
        The columns to forecast, by default all of them.
    progress : bool, default True
        Whether to show a progress bar.

    Returns
    -------
    xarray.Dataset
        Each column over (`chain`, `draw`, `time`), and over `group` for a `Panel`. Each draw is one
        whole path of the member that its coordinate `member` names. The attrs list the `members`,
        their `weights`, their `problems`, and any that failed and were `left_out`.

    See Also
    --------
    zoo.plots.plot_forecast : Draws it.
    zoo.to_hubverse : Turns it into a forecast hub's table.

    Examples
    --------
    >>> parish = datasets.load("covid_jefferson_parish_2020")
    >>> forecast = zoo.forecast(parish, "2w", seed=1)
    >>> forecast.attrs["members"]
    ['usual', 'flexible', 'no peak']
    >>> forecast["cases"].sum("time").quantile([0.05, 0.5, 0.95])
    """
    rows = next(iter(data.values())) if isinstance(data, Panel) else require_counts(data)
    assert isinstance(rows, Outbreak)
    cautions = _horizon_problems(rows, horizon)
    total = Total.among(data, observe)
    build = functools.partial(
        models.autoregression, total.others if total else data, holidays=holidays, observe=observe
    )
    members = _members(rows, history)
    *seeds, pooling = generator(seed).spawn(len(members) + 1)
    made, said, failed = {}, {}, {}
    with progress_bar(progress, len(members)) as report:
        for done, (name, (_, options)) in enumerate(members.items()):
            report(f"Fitting the member {name!r}", done)
            try:
                with gathering(sentences := list[str]()):
                    fitted = fit(build(**options), seed=seeds[done], **_SAMPLING)
                    made[name] = fitted.forecast(horizon)
                said[name] = sentences
            except InputError:  # the data or an option is at fault, and not this member
                raise
            except Exception as error:  # one failure loses nothing else
                failed[name] = error
    if not made:
        raise next(iter(failed.values()))
    result = pooled(made, {name: members[name][0] for name in made}, pooling)
    result = total.added_to(result) if total else result
    result.attrs["problems"] = [*(f"all: {x}" for x in cautions), *_merged(said)]
    result.attrs["left_out"] = [f"{name}: {describe(error)}" for name, error in failed.items()]
    for sentence in result.attrs["problems"]:
        warn(sentence.removeprefix("all: "))
    for sentence in result.attrs["left_out"]:
        warn(f"A member failed, and is left out. {sentence}")
    return result


def _members(rows: Outbreak, history: Any) -> dict[str, tuple[float, dict[str, Any]]]:
    """By name, each one's weight and its options."""
    members: dict[str, tuple[float, dict[str, Any]]] = {
        "usual": (4, {"history": history}),
        "flexible": (2, {"history": history, "flexibility": 3}),
        "no peak": (1, {"history": history, "priors": _NO_PEAK}),
    }
    if rows.dated and (history is not None or rows.ends[-1] - rows.ends[0] > APART):
        members["no season"] = 1, {"priors": {"season": 0, "calendar": 0}}
    return members


def _horizon_problems(rows: Outbreak, horizon: int | str) -> list[str]:
    count = len(Timeline.of(rows).future(horizon)) - 1
    if count > MAX_HORIZON:
        raise InputError(
            f"horizon is {horizon!r}, and zoo.forecast looks at most {MAX_HORIZON} rows ahead. "
            "Give a shorter one."
        )
    days = count * rows.period * DAYS[rows.unit or "day"]
    if count <= 2 * _TRIED_ROWS or days <= 2 * _TRIED_DAYS:
        return []
    return [
        f"The forecast looks {count} rows ahead, but the method was tested only up to four weeks. "
        "Trust the later rows less, and check them with zoo.backtest (--origins)."
    ]


def _merged(said: dict[str, list[str]]) -> list[str]:
    """Each once, after the members that have it. Only the count that they expected may differ."""
    found: dict[str, tuple[str, list[str]]] = {}
    for name, sentences in said.items():
        for sentence in dict.fromkeys(sentences):
            found.setdefault(_EXPECTED_COUNT.sub("", sentence), (sentence, []))[1].append(name)
    return [
        f"{'all' if names == list(said) else ', '.join(names)}: {sentence}"
        for sentence, names in found.values()
    ]
