"""Refusing, before any sampling, counts that a chain can't produce."""

from collections.abc import Mapping

import numpy as np

from zoo.arrays import Floats
from zoo.building.chosen import chosen_priors
from zoo.building.columns import Column
from zoo.building.reproduction_number import fixed_values
from zoo.compile.ops import Tensor
from zoo.data.dates import show
from zoo.data.timeline import Timeline
from zoo.dynamics.compartments import Compartments
from zoo.errors import InputError
from zoo.observation.allowing import require_complete
from zoo.observation.columns import Observe, observed_columns, warn_of_implausible
from zoo.processes.chain.rows_kernel import BINOMIAL, SOLVED

_OTHER_MODELS = "models.ode or models.particle"


def counted_columns(timeline: Timeline, sir: Compartments, observe: Observe) -> tuple[Column, ...]:
    """The column of cases, and then that of removals if there is one. Neither may have a gap."""
    data = timeline.data
    by_flow: dict[str, Column] = {}
    for column in observed_columns(data, observe, sir.flow_names, sir.names):
        (counted, weight), *more = column.weights
        if more or weight != 1 or not column.is_flow:
            raise InputError(
                f"Column {column.name!r} counts {' + '.join(dict(column.weights))}, but this model "
                "takes only a column of all cases and one of all removals. Leave it out with "
                f"observe=, or use {_OTHER_MODELS}."
            )
        if counted in by_flow:
            raise InputError(
                f"Columns {by_flow[counted].name!r} and {column.name!r} both count {counted}. Add "
                "them up into one column, as zoo.read does with a list in columns=."
            )
        by_flow[counted] = column
    if "cases" not in by_flow:
        raise InputError(
            "This model follows the state from the cases, and no column counts them. Name one with "
            "observe=, or use models.removal_times or models.ode for removals alone."
        )
    columns = tuple(by_flow[name] for name in sir.flow_names if name in by_flow)
    data.require_counts(
        [c.name for c in columns], "Mend it, or use models.ode with noise='normal'."
    )
    for position, column in enumerate(columns):
        blank = np.isnan(timeline.by_span(column.name))
        if blank.any():
            span = int(blank.argmax())
            row = show(timeline.labels(timeline.edges[1:])[span])
            found = f"Column {column.name!r} is blank in row {row}"
            if span not in timeline.rows:
                found, position = f"Row {row} is absent", 0
            raise InputError(
                f"{found}, but this model needs every count to know the state after it. Use "
                f"{_OTHER_MODELS}, which take gaps, or keep an unbroken stretch with .between()"
                + (f", or fit cases alone with observe=[{columns[0].name!r}]." if position else ".")
            )
    require_complete(data, [column.name for column in columns])
    return columns


def require_usable_unknowns(
    timeline: Timeline, kind: int, columns: tuple[Column, ...], values: Mapping[str, Tensor]
) -> None:
    chosen = chosen_priors()
    if len(columns) == 1 and "gamma" in chosen.used.keys() - chosen.offered:
        others = [name for name in timeline.data.frame if name != columns[0].name]
        mapped = {columns[0].name: "cases"} | dict.fromkeys(others[:1], "removals")
        raise InputError(
            "No column counts removals, and cases alone say too little about gamma for its vague "
            "prior. Fix it, like priors={'gamma': 0.1}, or give it a prior from other evidence."
            + (f" If {others[0]!r} counts all removals, give observe={mapped}." if others else "")
        )
    for name, value in fixed_values(values).items():
        most = 1 if (kind, name) == (BINOMIAL, "gamma") else np.inf
        if not 0 < value <= most:
            wanted = "a probability above 0, up to 1" if most == 1 else "a rate above zero"
            raise InputError(f"{name} is fixed at {value:g}. Give {wanted}.")


def counts_whole_people(kind: int, columns: tuple[Column, ...]) -> bool:
    return kind == BINOMIAL or len(columns) > 1


def require_known_state() -> None:
    chosen = chosen_priors()
    for name in "SIR":
        size = chosen.used.get(f"initial_{name}", 0.0)
        if not (isinstance(size, float) and size.is_integer()):
            raise InputError(
                f"{name} at time 0 is {size}, but this model counts whole people from a known "
                f"state. Give a whole number, like initial={{'I': 1}}, or a share like '30%', or "
                f"use {_OTHER_MODELS}."
            )


def require_possible(
    timeline: Timeline,
    sir: Compartments,
    kind: int,
    columns: tuple[Column, ...],
    states: Floats,
    terms: Floats,
) -> None:
    """`states` has S and I as each row begins, and `terms` each count's log-probability."""
    counts = timeline.data.frame[[column.name for column in columns]].to_numpy()
    for row, ((s, i), (cases, *removals)) in enumerate(zip(states, counts, strict=True)):
        found = f"Row {timeline.row_name(row)} has"
        if cases > s:
            raise InputError(
                f"{found} {cases:,.0f} in {columns[0].name!r}, but only {s:,.0f} people are still "
                "susceptible. Check the population and that the column is not a running total, or "
                "use models.ode with models.SIRS for reinfection."
            )
        if cases and i <= 0:
            raise InputError(
                f"{found} {cases:,.0f} in {columns[0].name!r} while nobody is infectious. Start "
                "with more, like initial={'I': 5}, or from a later row with .between(start=...), "
                f"or use {_OTHER_MODELS}, which can take imported cases or a latent period."
            )
        available = i + cases if kind == SOLVED else i
        if removals and removals[0] > available:
            raise InputError(
                f"{found} {removals[0]:,.0f} in {columns[1].name!r}, but only {available:,.0f} "
                "people are infectious. Start with more by initial=, fit cases alone with "
                f"observe=[{columns[0].name!r}], or use {_OTHER_MODELS}."
            )
        if not np.isfinite(terms[row]).all():
            raise InputError(
                f"{found} counts that are impossible with beta and gamma as they are fixed. Check "
                "their values and their unit of time, or give them priors."
            )
    warn_of_implausible(timeline.data, columns, sir)
