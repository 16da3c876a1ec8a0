"""For processes that go through a panel's groups themselves. A lone outbreak's label is None."""

from collections.abc import Iterable, Mapping
from typing import Any

from zoo.building.columns import Column
from zoo.data.levels import Label, indexed, some_of, spelt
from zoo.data.outbreak import Outbreak
from zoo.problem import Problem

_MAX_GROUPS = 3  # whose problems of one kind are spelt out


def columns_in(groups: Mapping[Any, Outbreak]) -> list[str]:
    """Those that any group has."""
    return list(dict.fromkeys(name for x in groups.values() for name in x.frame))


def group_column(
    name: str, flow: str, group: Label | None, is_flow: bool = True, incomplete: Any = None
) -> Column:
    """One group's column, which counts the whole of one flow."""
    name, flow = (x if group is None else indexed(x, group) for x in (name, flow))
    return Column(name, ((flow, 1.0),), is_flow, group=group, incomplete=incomplete)


def naming_groups(found: Mapping[Any, Iterable[Problem]]) -> list[Problem]:
    """Each group's problems. Past the first few groups of a kind, only their labels are given."""
    by_kind: dict[str, dict[Any, list[Problem]]] = {}
    for label, problems in found.items():
        for problem in problems:
            by_kind.setdefault(problem.kind, {}).setdefault(label, []).append(problem)
    said: list[Problem] = []
    for groups in by_kind.values():
        for label in list(groups)[:_MAX_GROUPS]:
            where = "" if label is None else f"In {spelt(label)}: "
            said += [Problem(where + x, x.kind) for x in groups[label]]
        if others := [x for x in list(groups)[_MAX_GROUPS:] if x is not None]:
            more = f"{said[-1]} There are problems of this kind in {some_of(others)} too."
            said[-1] = Problem(more, said[-1].kind)
    return said
