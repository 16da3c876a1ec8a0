"""Which columns of the data are observed, and what each one counts."""

from collections.abc import Mapping, Sequence

from zoo.building.columns import Column
from zoo.building.names import require_column_names
from zoo.data.outbreak import Outbreak
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.complexity import expanded
from zoo.dynamics.expressions import parse
from zoo.errors import InputError, require_known, warn

type Observe = str | Sequence[str] | Mapping[str, str] | None


def observed_columns(
    data: Outbreak, observe: Observe, flows: Sequence[str], compartments: Sequence[str]
) -> tuple[Column, ...]:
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
        terms = expanded(parse(str(text), "observed quantity")).as_coefficients_dict()
        if not all(term.is_Symbol and weight > 0 for term, weight in terms.items()):
            raise InputError(f"Column {name!r} counts {text!r}. Give a sum, like 'young + old'.")
        weights = sorted((term.name, float(weight)) for term, weight in terms.items())
        require_known("flow or compartment", dict(weights), countable)
        kinds = {term in flows for term, _ in weights}
        if len(kinds) > 1:
            raise InputError(f"Column {name!r} adds flows to compartments. Count only one kind.")
        if data.frame[name].isna().all():
            raise InputError(f"Column {name!r} is blank in every row. Leave it out with observe=.")
        columns.append(Column(name, tuple(weights), kinds.pop()))
    return tuple(columns)


def warn_of_implausible(
    data: Outbreak, columns: Sequence[Column], compartments: Compartments
) -> None:
    for column in columns:
        values = data.frame[column.name]
        if not values.dropna().any():
            warn(
                f"Column {column.name!r} is zero in every row. If it was not recorded, leave it "
                "out with observe=, since zeros are evidence that nothing happened."
            )
        once_each = column.is_flow and len(column.weights) == 1 and not compartments.can_persist
        if once_each and values.sum() > data.population:
            warn(
                f"Column {column.name!r} adds up to {values.sum():,.0f} in a population of "
                f"{data.population:,}, but in this model nobody falls ill twice. Check whether it "
                "is a running total, or use a model with reinfection."
            )
