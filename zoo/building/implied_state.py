"""The state at the start of a window of the data, as the rows before it imply (Tran et al. 2021).

Everybody was susceptible before the first of those rows. Each flow has since moved the people that
its column adds up to, and a column of sizes gives its last value. Those are linear equations in
the state and the flows' totals, and they imply the state if they leave no compartment free.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from scipy import linalg

from zoo.arrays import Floats
from zoo.building.columns import Column
from zoo.compile.ops import Tensor
from zoo.data.dates import show
from zoo.data.outbreak import Outbreak
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.complexity import multiplied_out
from zoo.dynamics.expressions import parse
from zoo.errors import InputError
from zoo.words import listed

EARLIER_ROWS = "earlier_rows"
_BY_HAND = "Or give the state yourself, like initial={'I': 100, 'R': 20}."

type Equation = tuple[Floats, float]  # its coefficients on the sizes and then the flows' totals


@dataclass(frozen=True)
class ImpliedState:
    """`sizes` is as `initial` takes it, and `columns` are those that it was worked out from."""

    sizes: dict[str, float]
    columns: tuple[Column, ...]

    @classmethod
    def of(cls, data: Outbreak, declared: Compartments, observe: Any = None) -> "ImpliedState":
        rows = data.earlier_rows
        if rows is None:
            raise InputError(
                "initial='earlier_rows' needs rows before the first, and these data have none. "
                f"Cut a longer series with .between(start) or --start. {_BY_HAND}"
            )
        columns = _meanings(rows, declared, observe)
        faults = {c.name: why for c in columns if (why := _fault(c, rows, data, declared))}
        usable = [c for c in columns if c.name not in faults]
        # Sizes that were seen are better evidence than long sums, so they are tried alone first.
        for used in ([c for c in usable if not c.is_flow], usable):
            state, free = _solved(_equations(used, rows, declared, data.population), declared)
            if not free:
                return cls(_checked(state, declared, data, used), tuple(used))
        raise _undetermined(free, usable, faults, rows, declared)


def require_counted_in_full(used: Sequence[Column], column: Column, share: Tensor) -> None:
    """Refuse a model that reads a column in another way than the state was worked out from."""
    is_partial = not (isinstance(share, pt.TensorConstant) and share.data == 1)
    for taken in (c for c in used if c.name == column.name):
        if taken.weights != column.weights or is_partial or column.delay:
            raise InputError(
                f"initial='earlier_rows' took {column.name!r} for a complete and prompt count of "
                f"{' + '.join(dict(taken.weights))}, but this model's observe= or reporting= says "
                "otherwise. Leave out initial, to have the state estimated. " + _BY_HAND
            )


def _meanings(rows: pd.DataFrame, declared: Compartments, observe: Any) -> list[Column]:
    """What `observe` says that each column counts, or else its name."""
    texts = {name: name for name in rows if name in (*declared.names, *declared.flow_names)}
    if isinstance(observe, Mapping):
        texts |= {name: str(text) for name, text in observe.items() if name in rows}
    columns = []
    for name, text in texts.items():
        terms = multiplied_out(parse(text, "observed quantity")).as_coefficients_dict()
        weights = sorted((str(term), float(weight)) for term, weight in terms.items())
        for is_flow, names in ((True, declared.flow_names), (False, declared.names)):
            if dict(weights).keys() <= set(names):  # anything else is refused when it is observed
                columns.append(Column(str(name), tuple(weights), is_flow))
    return columns


def _fault(column: Column, rows: pd.DataFrame, data: Outbreak, declared: Compartments) -> str:
    """Why the column says nothing of the state, if it doesn't."""
    values = rows[column.name] if column.is_flow else rows[column.name].iloc[-1:]
    if values.isna().any():
        return f"{column.name!r} is blank or absent in row {show(values.isna().idxmax())}"
    if not column.is_flow:
        return ""
    if "cases" in rows and (before := data.earlier_cases - rows["cases"].sum()) > 0.5:
        return f"{before:,.0f} cases came before even those rows"
    if len(declared.roles.susceptible) != 1:
        return "the declaration has no single susceptible compartment for everybody to begin in"
    return ""


def _equations(
    columns: list[Column], rows: pd.DataFrame, declared: Compartments, population: int
) -> list[Equation]:
    names = (*declared.names, *declared.flow_names)
    equations = []
    for column in columns:
        total = rows[column.name].sum() if column.is_flow else rows[column.name].iloc[-1]
        equations.append((np.array([dict(column.weights).get(x, 0.0) for x in names]), total))
    if any(column.is_flow for column in columns):
        balance = np.hstack([np.eye(len(declared.names)), -declared.stoichiometry])
        began = [population * (name in declared.roles.susceptible) for name in declared.names]
        equations += zip(balance, began, strict=True)
    elif all(flow.source and flow.target for flow in declared.flows):
        equations.append((np.isin(names, declared.names).astype(float), population))
    return equations


def _solved(equations: list[Equation], declared: Compartments) -> tuple[Floats | None, list[str]]:
    """The sizes, or None if the equations contradict each other, and the compartments left free."""
    if not equations:
        return None, list(declared.names)
    matrix, totals = (np.array(x, float) for x in zip(*equations, strict=True))
    slack = np.abs(linalg.null_space(matrix)).max(axis=1, initial=0)
    free = [name for name, x in zip(declared.names, slack, strict=False) if x > 1e-9]
    solution = linalg.lstsq(matrix, totals)[0]
    agree = np.allclose(matrix @ solution, totals, rtol=0, atol=1e-3)
    return solution[: len(declared.names)] if agree else None, free


def _checked(
    state: Floats | None, declared: Compartments, data: Outbreak, used: list[Column]
) -> dict[str, float]:
    source = f"The earlier rows of {listed(repr(c.name) for c in used)}"
    if state is None:
        raise InputError(
            f"{source} contradict each other, in a population of {data.population:,} that began "
            f"susceptible. Check the population and the counts. {_BY_HAND}"
        )
    # The solution is good to about 1e-14 of the population.
    state = np.where(np.abs(state - state.round()) < 1e-3, state.round(), state) + 0.0
    sizes = dict(zip(declared.names, map(float, state), strict=True))
    if state.min() < 0:
        name = declared.names[state.argmin()]
        raise InputError(
            f"{source} imply {name} = {sizes[name]:,.10g} when row {show(data.frame.index[0])} "
            "begins. Some people must have gone uncounted, perhaps before the series began. Check "
            f"the population and the counts. {_BY_HAND}"
        )
    if len(declared.roles.susceptible) == 1 and abs(state.sum() - data.population) < 0.5:
        del sizes[declared.roles.susceptible[0]]  # they are everybody else
    return sizes


def _undetermined(
    free: list[str],
    usable: list[Column],
    faults: Mapping[str, str],
    rows: pd.DataFrame,
    declared: Compartments,
) -> InputError:
    found = f"The earlier rows don't imply how many people are in {listed(free)}"
    if faults:
        reasons = listed(dict.fromkeys(faults.values()))
        return InputError(
            f"{found}, since {reasons}. Mend the earlier rows, or leave out initial to have the "
            f"state estimated. {_BY_HAND}"
        )
    counted = {name for column in usable for name, _ in column.weights}
    missing = [name for name in declared.flow_names if name not in counted] or free
    return InputError(
        f"{found}: they have {listed(map(repr, rows))}, and no column of its own counts "
        f"{' or '.join(missing)}. If one does, name it so, as with zoo.read(columns=) or --column. "
        f"If not, leave out initial to have the state estimated. {_BY_HAND}"
    )
