"""What `Fit.what_if` returns."""

from __future__ import annotations

import functools
import itertools
import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.arrays import Floats, Seed
from zoo.building.paths import Paths
from zoo.dynamics.expanded import levels_of
from zoo.errors import require_known, warn
from zoo.markup import card
from zoo.progress import progress_bar
from zoo.results.averted import averted_table, chance, chances_of_fewest, outcomes, with_interval
from zoo.results.counterfactual import Question
from zoo.results.description import qualified
from zoo.results.forecast import as_dataset
from zoo.results.labelling import by_chain
from zoo.results.outbreaks import merged
from zoo.results.what_if_notes import Runs, skewed_mean

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_LEVELS = 16  # rows of a printed table
_SHOWN = {"baseline": "Baseline", "scenario": "Scenario", "averted": "Averted", "percent": "Share"}


def outcome_words(questions: Mapping[str, Question]) -> dict[str, str]:
    """The rows of `averted`, each with what it counts. Several outbreaks also have their sum."""
    each = {name: outcomes(question.family) for name, question in questions.items()}
    first = next(iter(each.values()))
    if len(each) == 1:
        return {key: x.words for key, x in first.items()}
    shared = (key for key in first if all(key in found for found in each.values()))
    words = {key: f"{first[key].words}, in all" for key in shared if first[key].kind != "peak"}
    for name, found in each.items():
        words |= {qualified(name, key): f"{x.words} ({name})" for key, x in found.items()}
    return words


def checked_outcome(questions: Mapping[str, Question], rank_by: str) -> str:
    words = outcome_words(questions)
    if rank_by == "infections" and rank_by not in words:  # the declaration has none
        return next(iter(words))
    require_known("outcome to rank by,", [rank_by], words)
    return rank_by


def answer(
    fits: Mapping[str, Any],
    questions: Mapping[str, Question],
    rank_by: str,
    seed: Seed,
    progress: bool,
) -> WhatIf:
    """`fits` has a fit for each outbreak, and `questions` what is asked of each."""
    rank_by, runs, finished = checked_outcome(questions, rank_by), {}, itertools.count(1)
    with progress_bar(progress, sum(len(x.alternatives) + 1 for x in questions.values())) as show:
        for name, fit in fits.items():
            question, stream = questions[name], int(fit._generator(seed).integers(2**62))
            for reason in question.family.left_out.values():
                warn(f"A column is left out of the what-if. {reason}")
            found = question.runs(
                fit._past, fit._draws, stream, lambda: show("Running scenarios", next(finished))
            )
            runs[name] = Runs(question, fit._past, *found)
    return WhatIf(runs, next(iter(fits.values()))._posterior[["chain", "draw"]], rank_by)


class WhatIf:
    """An outbreak with and without scenarios, paired draw by draw, which `Fit.what_if` returns.

    Attributes
    ----------
    averted : pandas.DataFrame
        A row for each outcome: `infections`, each flow and column of counts, and `peak_infectious`.
        `baseline`, `scenario` and their difference `averted` are means, each with quantiles such as
        `averted_q5`. `percent` is the mean averted as a share of the baseline's, and `p_fewer` is
        the chance that the scenario has fewer. Named alternatives come best first, with `p_best`,
        the chance of having the fewest of all.
    ranking : pandas.DataFrame
        The rows of `averted` for the outcome `rank_by`, one for each alternative.
    notes : list of str
        Sentences on what was held fixed, to be read and quoted with the numbers.

    Examples
    --------
    Going on from the example of `zoo.Fit.what_if`:

    >>> (effect.baseline["I"] - effect.scenario["I"]).mean(("chain", "draw"))
    """

    def __init__(self, runs: Mapping[str, Runs], coords: xr.Dataset, rank_by: str) -> None:
        self._runs, self._coords, self._rank_by = dict(runs), coords, rank_by
        self._words = outcome_words({name: x.question for name, x in runs.items()})
        names = list(next(iter(runs.values())).scenarios)
        self._is_named = names != [""]
        self._without, self._with = self._totals(None), {name: self._totals(name) for name in names}
        self._names = sorted(names, key=lambda name: float(self._with[name][rank_by].mean()))
        table = self._table()
        self.averted: pd.DataFrame = table if self._is_named else table.droplevel("alternative")
        self.ranking: pd.DataFrame = table.xs(rank_by, level="outcome")
        self.notes: list[str] = self._notes()

    @functools.cached_property
    def baseline(self) -> xr.Dataset:
        """The outbreak without the scenario, from the row in which that starts.

        It is a Dataset like a forecast with `latent=True`.
        """
        return self._dataset(None)

    @functools.cached_property
    def scenario(self) -> xr.Dataset:
        """The same as `baseline`, under the scenario.

        Named alternatives add the dimension `alternative`.
        """
        if not self._is_named:
            return self._dataset("")
        names = pd.Index(list(self._with), name="alternative", dtype=object)
        return xr.concat(list(map(self._dataset, names)), names).transpose("chain", "draw", ...)

    @functools.cached_property
    def effects(self) -> xr.Dataset:
        """The value of each uncertain effect in each draw, as a Dataset."""
        every = (x for runs in self._runs.values() for x in runs.question.alternatives.values())
        draws = {name: values for x in every for name, values in x.effects.draws.items()}
        return xr.Dataset({name: by_chain(x, self._coords) for name, x in draws.items()})

    def plot(self, *names: str, levels: Any = None, ax: Any = None, legend: bool = True) -> Figure:
        """Draw the outbreak over time with and without the scenario, and then what is averted.

        Several alternatives have a line each, which is the median without the reports' noise.
        Counts that stay below one a row are drawn as running totals.

        Parameters
        ----------
        *names : str
            Variables of `baseline` to draw. By default they are the observed columns.
        levels : label or list of labels, optional
            With levels or groups, the panels to draw, such as ["North", "total"]. A band of ages is
            added up, and a stratification's name gives each of its levels. By default they are the
            total and up to 24 levels.
        ax : list of Axes, optional
            One axes for each panel of those, and one more. By default a new figure is made.
        legend : bool, default True
            Whether to draw the legend.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        Going on from the example of `zoo.Fit.what_if`:

        >>> figure = effect.plot("I")
        """
        from zoo.results.what_if_figure import what_if_figure

        require_known("series", names, map(str, self.baseline))
        key, words = self._rank_by, self._words[self._rank_by]
        averted = {name: self._without[key] - self._with[name][key] for name in self._names}
        return what_if_figure(self._runs, names, averted, self.ranking, words, ax, legend, levels)

    def _paths(self, alternative: str | None) -> dict[str, Paths]:
        """By outbreak. None stands for the baseline."""
        return {
            name: runs.baseline if alternative is None else runs.scenarios[alternative]
            for name, runs in self._runs.items()
        }

    def _dataset(self, alternative: str | None) -> xr.Dataset:
        found = {
            name: as_dataset(self._runs[name].family, paths, self._coords, latent=True)
            for name, paths in self._paths(alternative).items()
        }
        return merged(found) if len(found) > 1 else next(iter(found.values()))

    def _totals(self, alternative: str | None) -> dict[str, Floats]:
        each = {
            name: {key: x.total(paths) for key, x in outcomes(self._runs[name].family).items()}
            for name, paths in self._paths(alternative).items()
        }
        own = {qualified(name, key): x for name in each for key, x in each[name].items()}
        return {
            key: own[key] if key in own else np.sum([found[key] for found in each.values()], axis=0)
            for key in self._words
        }

    def _table(self) -> pd.DataFrame:
        chains = self._coords.sizes["chain"]
        tables = {
            name or "scenario": averted_table(self._without, self._with[name], chains)
            for name in self._names
        }
        table = pd.concat(tables, names=["alternative"])
        if self._is_named:
            totals = (np.array([self._with[x][key] for x in self._names]) for key in self._words)
            table["p_best"] = np.column_stack(list(map(chances_of_fewest, totals))).ravel()
        return table

    def _notes(self) -> list[str]:
        each = {name: runs.notes() for name, runs in self._runs.items()}
        notes = (
            note if all(note in others for others in each.values()) else f"{name}: {note}"
            for name, own in each.items()
            for note in own
        )
        key = self._rank_by
        averted = self._without[key] - self._with[self._names[0]][key]
        return [*skewed_mean(self._without[key], averted), *dict.fromkeys(notes)]

    @property
    def _period(self) -> str:
        periods = {name: runs.period for name, runs in self._runs.items()}
        if len(set(periods.values())) == 1:
            return next(iter(periods.values()))
        return " and ".join(f"{period} ({name})" for name, period in periods.items())

    @property
    def _heading(self) -> str:
        what = f"{self._words[self._rank_by]}, counted" if self._is_named else "Counted"
        return f"{what} {self._period}. Means, with 90% intervals."

    def _in_words(self) -> pd.DataFrame:
        """`averted` as a paper would print it or, for named alternatives, `ranking`."""
        table = self.ranking if self._is_named else self._briefly().rename(self._words)
        cells = {
            heading: [with_interval(row, name) for _, row in table.iterrows()]
            for name, heading in _SHOWN.items()
        }
        if self._is_named:
            cells["Chance of being best"] = [chance(x) for x in table["p_best"]]
        return pd.DataFrame(cells, table.index.rename(None))

    def _level_rows(self) -> tuple[list[str], set[str]]:
        """The rows of `averted` that are one level's infections, and one group's reports."""
        infections, reports = [], set()
        for name, runs in self._runs.items():
            prefix, columns = name if len(self._runs) > 1 else "", runs.family.columns
            levels = levels_of(runs.family.compartments)
            infections += (
                [qualified(prefix, x) for x in levels.names("infections")] if levels else []
            )
            own = (x.name for x in columns if x.group is not None)
            reports |= {qualified(prefix, start + x) for x in own for start in ("", "reported_")}
        return [x for x in infections if x in self._words], reports

    def _shown_levels(self) -> list[str]:
        """Those in which the best alternative makes the most difference, in their own order."""
        rows, best = self._level_rows()[0], self._with[self._names[0]]
        most = sorted(rows, key=lambda x: -abs(np.mean(self._without[x] - best[x])))
        return [x for x in rows if x in most[:_MAX_LEVELS]]

    def _briefly(self) -> pd.DataFrame:
        infections, reports = self._level_rows()
        totals = self.averted.drop([*infections, *reports], errors="ignore")
        return self.averted.loc[[*totals.index, *self._shown_levels()]]

    def _tables(self) -> list[pd.DataFrame]:
        if not (self._is_named and (rows := self._shown_levels())):
            return [self._in_words()]
        cells = {
            name: [with_interval(self.averted.loc[name].loc[x], "averted") for x in rows]
            for name in self._names
        }
        by_level = pd.DataFrame(cells, [self._words[x] for x in rows])
        return [self._in_words(), by_level.rename_axis(columns="Averted by")]

    def _said(self) -> list[str]:
        if (count := len(self._level_rows()[0])) <= _MAX_LEVELS:
            return self.notes
        shown = f"The {_MAX_LEVELS} of {count:,} levels that change most are shown"
        return [f"{shown}. The table `averted` has them all.", *self.notes]

    def __repr__(self) -> str:
        notes = (textwrap.fill(note, 100) for note in self._said())
        tables = "\n\n".join(x.to_string() for x in self._tables())
        return "\n".join([self._heading, tables, "", *notes])

    def _repr_html_(self) -> str:
        tables = "".join(x.to_html(border=0) for x in self._tables())
        return card(self._heading, tables, self._said())
