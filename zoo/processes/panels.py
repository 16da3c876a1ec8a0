"""For processes that go through a panel's groups themselves. A lone outbreak's label is None."""

from collections.abc import Mapping
from typing import Any

from zoo.building.columns import Column
from zoo.data.levels import Label, indexed
from zoo.data.outbreak import Outbreak


def columns_in(groups: Mapping[Any, Outbreak]) -> list[str]:
    """Those that any group has."""
    return list(dict.fromkeys(name for x in groups.values() for name in x.frame))


def group_column(
    name: str, flow: str, group: Label | None, is_flow: bool = True, incomplete: Any = None
) -> Column:
    """One group's column, which counts the whole of one flow."""
    name, flow = (x if group is None else indexed(x, group) for x in (name, flow))
    return Column(name, ((flow, 1.0),), is_flow, group=group, incomplete=incomplete)
