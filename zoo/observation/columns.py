"""Which columns of the data are observed, and what each one counts."""

from collections.abc import Mapping, Sequence

from zoo.building.columns import Column
from zoo.building.names import require_column_names
from zoo.data.outbreak import Outbreak
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expressions import parse
from zoo.errors import InputError, require_known, warn
from zoo.observation.formula import Formula, as_weights

type Observe = str | Sequence[str] | Mapping[str, str] | None


def observed_columns(
    data: Outbreak,
    observe: Observe,
    flows: Sequence[str],
    compartments: Sequence[str],
    formulas: bool = False,
) -> tuple[Column, ...]:
    """With `formulas`, a column may count more than a weighted sum."""
    countable = [*flows, *compartments]
    if observe is None:
        observe = [name for name in data.frame if name in countable]
    if isinstance(observe, str):
        observe = [observe]
    if not isinstance(observe, Mapping | Sequence):
        raise InputError(f"observe is {observe!r}. Give a list of columns, or a map of them.")
    counted = observe if isinstance(observe, Mapping) else {name: name for name in observe}
    if not counted:
        raise InputError(
            f"No column is observed: the data have {', '.join(data.frame.columns)}, and the model "
            f"can count {', '.join(countable)}. Rename a column, or say what it counts with "
            f"observe={{{data.frame.columns[0]!r}: {countable[0]!r}}}."
        )
    require_known("column", counted, data.frame.columns)
    require_column_names(counted, data.frame)
    columns = []
    for name, text in counted.items():
        expression, formula = parse(str(text), "observed quantity"), None
        weights, used = as_weights(expression), sorted(x.name for x in expression.free_symbols)
        people = tuple(x for x in used if x in countable)
        if formulas and people and (weights is None or len(people) < len(used)):
            weights, formula = tuple((x, 1.0) for x in people), Formula(expression, people)
        if not people:
            require_known(
                "flow or compartment", [x for x in used if x not in ("N", "t")], countable
            )
        if weights is None:
            raise InputError(f"Column {name!r} counts {text!r}. Give a sum, like 'young + old'.")
        require_known("flow or compartment", dict(weights), countable)
        kinds = {term in flows for term, _ in weights}
        if len(kinds) > 1 and formula is None:
            raise InputError(f"Column {name!r} adds flows to compartments. Count only one kind.")
        if data.frame[name].isna().all():
            raise InputError(f"Column {name!r} is blank in every row. Leave it out with observe=.")
        is_share = bool(formula and formula.rises_as(0))
        columns.append(Column(name, weights, True in kinds, formula=formula, is_share=is_share))
    return tuple(columns)


def warn_of_implausible(
    data: Outbreak, columns: Sequence[Column], compartments: Compartments
) -> None:
    for column in columns:
        values = data.frame[column.name]
        if not values.dropna().any() and not (column.noise and column.noise.is_survey):
            warn(
                f"Column {column.name!r} is zero in every row. If it was not recorded, leave it "
                "out with observe=, since zeros are evidence that nothing happened."
            )
        once_each = (
            column.is_flow
            and len(column.weights) == 1
            and not column.formula
            and not compartments.can_persist
        )
        if once_each and values.sum() > data.population:
            warn(
                f"Column {column.name!r} adds up to {values.sum():,.0f} in a population of "
                f"{data.population:,}, but in this model nobody falls ill twice. Check whether it "
                "is a running total, or use a model with reinfection."
            )
