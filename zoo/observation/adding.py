"""Adding what the columns need to the model in context: their noise, reporting and parameters."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from zoo.building.chosen import chosen_priors
from zoo.building.columns import Column
from zoo.building.delays import daily_weights, is_uncertain
from zoo.building.dynamics import Dynamics
from zoo.building.implied_state import require_counted_in_full
from zoo.building.level_priors import level_variable
from zoo.building.level_state import over_levels
from zoo.compile.ops import Tensor
from zoo.data.group_messages import in_group
from zoo.data.levels import Label, Levels, indexed, some_of
from zoo.data.panel import Wide
from zoo.dynamics.expanded import Expanded, parts_of
from zoo.dynamics.expressions import evaluate
from zoo.dynamics.strata import plain
from zoo.errors import InputError, unknown
from zoo.observation.allowing import add_incomplete, require_complete
from zoo.observation.columns import Observe, observed_columns, warn_of_implausible
from zoo.observation.formula import OWN_PARAMETER
from zoo.observation.layer import Inputs, Observation
from zoo.observation.noise import Exact, Noises, Refused, add_noise, noise_by_column
from zoo.observation.reporting import EVEN_WEEK, Reporting, add_reporting, by_column
from zoo.observation.survey import Binomial, Survey, as_survey

_WITH_NOISE = "give it noise='negbin', which allows for that"


@dataclass
class Observed:
    """A column in a model, in the names that users know, with the tensors of its observation.

    `parts` is the same in the engine's names, once for each of the `groups` that has the column.
    `scale` and `share` are scalars, or vectors over those.
    """

    column: Column
    scale: Tensor
    share: Tensor = field(default_factory=lambda: pt.constant(1.0, dtype="float64"))
    weekday: Tensor = field(default_factory=lambda: EVEN_WEEK)
    groups: list[Label | None] = field(default_factory=lambda: [None])
    parts: tuple[Column, ...] = ()
    #: What a formula or a survey needs besides, by its key in `Paths.carry`.
    known: dict[str, Tensor] = field(default_factory=dict)
    #: The weights of its delay, if they are estimated.
    delay: Tensor | None = None
    #: The share that has been reported so far, over (the last spans, group), if any is short.
    so_far: Tensor | None = None


def add_columns(
    dynamics: Dynamics,
    observe: Observe,
    noise: Noises,
    reporting: Mapping[str, Reporting] | None,
    refused: Refused,
) -> list[Observed]:
    """`refused` may also have "formula" and "survey", for a process that can't take those.

    With "incomplete" or "incomplete and exact", it refuses rows whose reports are not all in.
    """
    declared = plain(dynamics.compartments)
    timeline, grouping = dynamics.timeline, dynamics.grouping
    whole = timeline.data.summed() if isinstance(timeline.data, Wide) else timeline.data
    columns = observed_columns(whole, observe, declared.flow_names, declared.names, formulas=True)
    groups: dict[str, list[Any]] = {
        x.name: grouping.having(x.name) if grouping else [None] for x in columns
    }
    over = {name: grouping.dimensions(x) if grouping else None for name, x in groups.items()}
    kinds = {name: as_survey(x) for name, x in noise_by_column(columns, noise, refused).items()}
    surveys = {name: x for name, x in kinds.items() if isinstance(x, Survey)}
    if surveys and "survey" in refused:
        raise InputError(f"This model can't take a Survey, because {refused['survey']}.")
    kinds |= {name: Binomial(name) for name in surveys}
    taken, apart = dynamics.compartments.parameters, isinstance(noise, Mapping)
    columns, scales = add_noise(
        timeline.data, columns, kinds, (*taken, *declared.parameters), apart, over
    )
    found = {
        c.name: Observed(c, x, groups=groups[c.name]) for c, x in zip(columns, scales, strict=True)
    }
    options = by_column(reporting, columns)
    for name, given in options.items():
        if name in surveys:
            raise InputError(f"{name!r} is a Survey, which has no reporting. Leave that out.")
        each, rows = found[name], dataclasses.replace(timeline, data=whole)
        each.column, each.share, each.weekday = add_reporting(each.column, given, rows, over[name])
        if is_uncertain(given.delay):
            each.delay = daily_weights(f"delay_{name}", given.delay)
    own: dict[str, Tensor] = {}
    for name, each in found.items():
        if name in surveys:
            _require_a_share(each.column)
            each.known |= surveys[name]._accuracy(name)
        if each.column.formula:
            _add_formula(dynamics, each, own, refused)
        each.parts = _parts(dynamics, each, surveys.get(name))
        if name not in surveys:
            _allow_for_incomplete(dynamics, each, options.get(name, Reporting()), refused)
        require_counted_in_full(dynamics.implied_by, each.column, each.share)
        dynamics.earlier.allow_for(each.column, _in_each_level(dynamics, each))
    warn_of_implausible(whole, columns, declared)
    return list(found.values())


def _allow_for_incomplete(
    dynamics: Dynamics, each: Observed, reporting: Reporting, refused: Refused
) -> None:
    column, grouping, timeline = each.column, dynamics.grouping, dynamics.timeline
    is_exact = isinstance(column.noise, Exact) and "incomplete and exact" in refused
    if column.running_total or is_exact or "incomplete" in refused:
        if reporting.days_to_report is not None:
            raise InputError(
                f"With this noise, the model can't take part of a row of {column.name!r}, as "
                "days_to_report asks. Use noise='negbin'."
            )
        if not reporting.complete:
            require_complete(timeline.data, [column.name], refused.get("incomplete", _WITH_NOISE))
        reporting = Reporting(complete=True)
    groups = [grouping.data[x] for x in each.groups] if grouping else [timeline.data]
    rows, each.so_far = add_incomplete(groups, column.name, reporting, timeline)
    each.parts = tuple(
        dataclasses.replace(part, incomplete=x) for part, x in zip(each.parts, rows, strict=True)
    )


def _require_a_share(column: Column) -> None:
    if not column.is_share:
        raise InputError(
            f"{column.name!r} is a Survey, so it must observe a share of the people. Give it like "
            f"observe={{{column.name!r}: 'R / N'}}."
        )


def _own_parameter(dynamics: Dynamics, name: str, column: str) -> Tensor:
    model, chosen = pm.modelcontext(None), chosen_priors()
    if name in chosen.offered and name not in chosen.used:
        return level_variable(name, None)
    if isinstance(chosen.used.get(name), float):
        return pt.constant(chosen.used[name], dtype="float64")
    tensor = model.root.named_vars.get(model.name_for(name), model.root.named_vars.get(name))
    if tensor is None and name in chosen.offered:
        return level_variable(name, None)
    if tensor is None:
        declared = plain(dynamics.compartments)
        known = (*declared.flow_names, *declared.names, *declared.parameters, *chosen.offered)
        remedy = (
            f"If it is a parameter of column {column!r} alone, give it a prior or a number, like "
            f"priors={{{name!r}: 'Beta(2, 8)'}}."
        )
        raise unknown("flow, compartment or parameter", name, dict.fromkeys(known), remedy)
    if tensor.ndim and not dynamics.grouping:
        raise InputError(f"{name} has a shape, and column {column!r} needs one number for it.")
    return over_levels(name, tensor, dynamics.grouping) if dynamics.grouping else tensor


def _add_formula(
    dynamics: Dynamics, each: Observed, own: dict[str, Tensor], refused: Refused
) -> None:
    """Where it is a constant share of a weighted sum, that is all that a process needs to know."""
    formula, grouping, rates = each.column.formula, dynamics.grouping, dynamics.schedule.at_zero
    mine = [name for name in formula.others if name not in rates]
    for name in mine:
        own[name] = own[name] if name in own else _own_parameter(dynamics, name, each.column.name)
    differs = any((own | rates)[name].ndim for name in formula.others)
    members = grouping.matrix(each.groups) if grouping else np.ones((1, 1))
    factors = formula.factors(mine)
    if factors and not (differs and members.sum(axis=0).max() > 1):
        values = {x: own[x][members.argmax(axis=0)] if own[x].ndim else own[x] for x in mine}
        people = (
            grouping.declared.sizes @ members if grouping else dynamics.timeline.data.population
        )
        share = each.share * evaluate(factors[0], values | {"N": np.float64(people)}, pt)
        each.share = share[0] if share.ndim and each.groups == [None] else share
        each.column = dataclasses.replace(each.column, weights=factors[1], formula=None)
        return
    if "formula" in refused:
        raise InputError(
            f"Column {each.column.name!r} counts {formula.expression}, which this model can't "
            f"take, because {refused['formula']}."
        )
    formula = formula.by_level() if differs else formula
    each.column = dataclasses.replace(each.column, formula=formula)
    each.known |= {OWN_PARAMETER + name: own[name] for name in mine}


def _in_each_level(dynamics: Dynamics, each: Observed) -> Tensor:
    """The share that is reported. A level that no group has takes the first group's."""
    if not (dynamics.grouping and each.share.ndim):
        return each.share
    return each.share[dynamics.grouping.matrix(each.groups).argmax(axis=1)]


def _parts(dynamics: Dynamics, each: Observed, survey: Survey | None) -> tuple[Column, ...]:
    column, grouping, timeline = each.column, dynamics.grouping, dynamics.timeline
    names, parts = parts_of(dynamics.compartments), []
    if grouping and each.groups != [None]:
        _require_groups_apart(column, each.groups, grouping.matrix(each.groups), grouping.levels)
    for group in each.groups:
        members = tuple(np.flatnonzero(grouping.members[group]).tolist()) if grouping else (0,)
        weights = ((x, w) for name, w in column.weights for i in members for x in names[name][i])
        part = dataclasses.replace(
            column,
            name=column.name if group is None else indexed(column.name, group),
            weights=tuple(weights),
            group=group,
            formula=column.formula and dataclasses.replace(column.formula, members=members),
        )
        if survey:
            with in_group(group):
                noise = survey._noise(
                    grouping.data[group] if grouping else timeline.data, column.name, timeline
                )
            part = dataclasses.replace(part, noise=noise)
        parts.append(part)
    return tuple(parts)


def _require_groups_apart(column: Column, groups: list[Any], members: Any, levels: Levels) -> None:
    if column.running_total:
        raise InputError(
            "noise='cumulative_normal' is for one series. For a Panel, use noise='negbin'."
        )
    if (members.sum(axis=1) > 1).any() and not isinstance(column.noise, Binomial):
        level = int(members.sum(axis=1).argmax())
        both = [group for group, has in zip(groups, members[level], strict=True) if has]
        raise InputError(
            f"Groups {some_of(both)} all count {column.name!r} in {levels.cells[level]!r}, so "
            "those people would count twice. Keep that column in groups that don't overlap."
        )


def assemble(dynamics: Dynamics, observed: Sequence[Observed]) -> tuple[Observation, Inputs]:
    """What is fixed about these columns, and the tensors that a process takes."""
    columns = tuple(part for each in observed for part in each.parts)
    tensors = [[getattr(x, name) for x in observed] for name in ("scale", "share", "weekday")]
    if isinstance(dynamics.compartments, Expanded) and observed:
        counts = [np.ones(len(each.parts)) for each in observed]
        stacked = [
            pt.concatenate(
                [x * (n[:, None] if i == 2 else n) for x, n in zip(kind, counts, strict=True)]
            )
            for i, kind in enumerate(tensors)
        ]
    else:
        stacked = [pt.stack(kind or [0.0]) for kind in tensors]
    stacked += [_known_shares(observed), _estimated_delays(observed)]
    return (
        Observation(dynamics.compartments, dynamics.timeline, columns),
        Inputs(dynamics.start, dynamics.schedule.pieces, dynamics.schedule.knots, *stacked),
    )


def _known_shares(observed: Sequence[Observed]) -> Tensor:
    """Over (column, the last spans), as far back as any column is incomplete."""
    spans = max((len(each.parts[0].incomplete or ()) for each in observed), default=0)
    if not spans:
        return pt.constant(np.ones((sum(len(each.parts) for each in observed), 0)))
    blocks = []
    for each in observed:
        ones = np.ones((len(each.parts), spans - len(each.parts[0].incomplete or ())))
        blocks.append(ones if each.so_far is None else pt.concatenate([ones, each.so_far.T], 1))
    return pt.concatenate(blocks)


def _estimated_delays(observed: Sequence[Observed]) -> Tensor:
    """Every column's weights over (column, lag), or no lags if none of them is estimated."""
    if all(each.delay is None for each in observed):
        return pt.constant(np.ones((sum(len(each.parts) for each in observed), 0)))
    longest, blocks = max(len(each.column.delay or ()) for each in observed), []
    for each in observed:
        usual = np.array(each.column.delay or [1.0])
        weights = usual if each.delay is None else each.delay
        weights = pt.concatenate([weights, np.zeros(longest - len(usual))])
        blocks.append(weights * np.ones((len(each.parts), 1)))
    return pt.concatenate(blocks)
