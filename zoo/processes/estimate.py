"""What the models share that estimate one thing about cases, and know nothing of transmission."""

from __future__ import annotations

import abc
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from zoo.arrays import Floats
from zoo.building.chosen import chosen_priors
from zoo.building.draws import Draws
from zoo.building.family import Family
from zoo.building.level_priors import level_variable
from zoo.building.paths import Paths
from zoo.building.pooling import Pooled, with_each
from zoo.building.priors import ON_ZERO_TO_ONE, cut_off, read_prior
from zoo.building.traits import Advice
from zoo.building.variables import is_a_share
from zoo.compile.ops import Tensor
from zoo.data.levels import Label, Levels, some_of, spelt
from zoo.data.outbreak import Outbreak
from zoo.data.panel import Panel, each_group
from zoo.errors import InputError
from zoo.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from zoo.plots.style import Look

#: The prior of the scatter between groups, on the log or the logit scale.
_SCATTER = "LogNormal(-1, 0.8)"
MAX_SPELT_OUT = 3  # groups whose problems of one kind are given in full


class Finding(NamedTuple):
    """One line of a report. `values` are over (draw, group), with one draw if they are known."""

    name: str
    values: Floats
    unit: str
    remark: str = ""


class Estimate(Family):
    """It has no path through time, so it draws its own figure and words its own findings."""

    reads_revisions = True
    _advice = Advice("collect more data", "the units", example_prior="")
    #: The groups of a `Panel`.
    levels: Levels | None
    #: A sentence on the distribution of days, and others on how the data were taken.
    assumed: str = ""
    notes: tuple[str, ...] = ()

    @abc.abstractmethod
    def figure(self, draws: Draws, rng: np.random.Generator, look: Look, levels: Any) -> Figure:
        """For `Fit.plot_fit`."""

    @abc.abstractmethod
    def findings(self, draws: Draws) -> list[Finding]:
        """The estimates, and the naive ones beside them."""

    def given_data(self, draws: Draws, rng: np.random.Generator) -> Paths:
        raise InputError(self.lacks["given_data"])

    def advance(self, past: Paths, edges: Floats, rng: np.random.Generator) -> Paths:
        raise InputError(self.lacks["advance"])


def lacking(model: str, subject: str) -> Mapping[Any, str]:
    reason = (
        f"models.{model} estimates only {subject}. It has no Rt, states, residuals, nowcast, "
        "forecast or final size. Read its summary() and plot_fit(), or fit models.renewal."
    )
    return MappingProxyType(dict.fromkeys(("given_data", "advance", "final_size"), reason))


def groups_of(data: Outbreak | Panel) -> tuple[dict[Label | None, Outbreak], Levels | None]:
    levels = Levels(("group",), (tuple(data),)) if isinstance(data, Panel) else None
    return each_group(data), levels


def by_group(name: str, default: str, start: float, levels: Levels | None) -> Tensor:
    """A positive quantity or a share, which by default is pooled over any groups."""
    chosen, share = chosen_priors(), is_a_share(name)

    def kept_in_range(given: Any) -> Any:
        prior = read_prior(name, given, share)
        if isinstance(prior, float) and not 0 < prior < (1 if share else np.inf):
            raise InputError(
                f"{name} is fixed at {prior:g}. Give a number above 0{' and below 1' * share}."
            )
        is_within = getattr(prior, "distribution", "") in ON_ZERO_TO_ONE
        return prior if is_within else cut_off(name, prior, 0, 1 if share else np.inf)

    if name in chosen.offered:
        chosen.offered[name] = with_each(chosen.offered[name], kept_in_range)
    usual = Pooled(default, _SCATTER) if levels and len(levels) > 1 else default
    return level_variable(name, usual, start, levels)


def by_each_group(family: Estimate, check: Callable[[int], Iterable[Problem]]) -> list[Problem]:
    """`check` takes a group's position."""
    labels = family.levels.cells if family.levels else [None]
    return said_by_group({label: check(i) for i, label in enumerate(labels)})


def said_by_group(found: Mapping[Label | None, Iterable[Problem]]) -> list[Problem]:
    """Each problem names its group. Past the first few groups of a kind, only labels are given."""
    by_kind: dict[str, dict[Label | None, list[Problem]]] = {}
    for label, problems in found.items():
        for problem in problems:
            own = problem if label is None else f"In {spelt(label)}: {problem}"
            groups = by_kind.setdefault(problem.kind, {})
            groups.setdefault(label, []).append(Problem(own, problem.kind))
    said = []
    for groups in by_kind.values():
        for label in list(groups)[:MAX_SPELT_OUT]:
            said += groups[label]
        if others := [x for x in list(groups)[MAX_SPELT_OUT:] if x is not None]:
            more = f"{said[-1]} There are problems of this kind in {some_of(others)} too."
            said[-1] = Problem(more, said[-1].kind)
    return said
