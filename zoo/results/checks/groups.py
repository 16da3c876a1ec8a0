"""The checks against the data, for one outbreak's columns or for each group's."""

import contextlib

from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.errors import InputError
from zoo.problem import Problem
from zoo.processes.estimate import said_by_group
from zoo.progress import progress_bar
from zoo.results.checks.earlier_cases import earlier_case_problems
from zoo.results.checks.misfit import misfit_problems
from zoo.results.checks.rows import row_problems
from zoo.results.goodness import fitted_columns
from zoo.results.parts import group_parts, grouping_of

_QUICK = 10  # groups that are checked with no progress bar


def column_problems(family: Family, past: Paths, among: float = 1) -> list[Problem]:
    found = []
    for column in fitted_columns(family, past):
        problems, named = row_problems(family, past, column, among)
        found += problems + misfit_problems(column, named)
    return found


def group_problems(family: Family, past: Paths, progress: bool) -> list[Problem]:
    grouping, parts, of_columns, of_start = grouping_of(family), group_parts(family), {}, {}
    with progress_bar(progress and len(parts) > _QUICK, len(parts)) as report:
        for done, (label, part) in enumerate(parts.items()):
            report("Checking each group", done)
            own = part.of(past)
            of_columns[label] = column_problems(part, own)
            if grouping and part.timeline.data.frame.notna().any(axis=None):
                with contextlib.suppress(InputError):
                    of_start[label] = earlier_case_problems(part, own, grouping.declared.separate)
    # Of many groups, one will look odd by chance. The fewer that do, the more evidence each needs.
    odd = [label for label, found in of_columns.items() if any(x.kind == "data" for x in found)]
    for label, part in parts.items():
        if label in odd and len(odd) < len(parts):
            of_columns[label] = column_problems(part, part.of(past), len(parts) / len(odd))
    return said_by_group({x: (*of_columns[x], *of_start.get(x, ())) for x in parts})
