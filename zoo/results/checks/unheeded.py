"""Problems of the kind "data": rows that are known to be incomplete, and were fitted as whole."""

from collections.abc import Sequence

import pandas as pd

from zoo.building.family import Family
from zoo.compile.graphs import needed_by
from zoo.compile.ops import Tensor
from zoo.data.dates import show
from zoo.observation.allowing import incomplete_rows, leaving_out
from zoo.problem import Problem


def unheeded_rows(family: Family) -> dict[str, pd.Index]:
    """By column, where the observation layer was not used: in a user's likelihood or family."""
    if family.reads_revisions or type(family).nowcast is not Family.nowcast:
        return {}
    names = dict.fromkeys(x.heading for x in family.columns if x.incomplete is None)
    return {x: rows for x in names if len(rows := incomplete_rows(family.timeline.data, x))}


def unheeded_problems(family: Family, variables: Sequence[Tensor]) -> list[Problem]:
    """`variables` are the outbreak's observed ones."""
    return [
        Problem(
            f"By the data's own revisions, {name} is not all reported yet from row {show(rows[0])} "
            "on, but this model takes those rows for the whole count, which makes Rt and the "
            f"forecast too low. {leaving_out(rows, family.timeline.data.frame.index)}, observe the "
            f"column with zoo.observe, or multiply its mean by zoo.blocks.known_shares(data, "
            f"{name!r}).",
            "data",
        )
        for name, rows in unheeded_rows(family).items()
        if not _has_known_shares(name, variables)
    ]


def _has_known_shares(column: str, variables: Sequence[Tensor]) -> bool:
    """In each variable of that column. A user's family may name its variables as it likes."""

    def name_of(x: Tensor) -> str:
        return str(x.name).rpartition("::")[2]

    own = [[x] for x in variables if name_of(x).partition("[")[0] == column]
    share = f"known_share_{column}"
    return all(share in map(name_of, needed_by(each)) for each in own or [list(variables)])
