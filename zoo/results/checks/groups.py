"""The checks against the data, for one outbreak's columns or for each group's."""

import contextlib

from zoo.building.family import Family
from zoo.building.paths import Paths
from zoo.data.levels import Label, some_of, spelt
from zoo.errors import InputError
from zoo.problem import Problem
from zoo.progress import progress_bar
from zoo.results.checks.earlier_cases import earlier_case_problems
from zoo.results.checks.misfit import misfit_problems
from zoo.results.checks.rows import row_problems
from zoo.results.goodness import fitted_columns
from zoo.results.parts import group_parts, grouping_of

MAX_GROUPS = 3  # whose problems of one kind are spelt out
_QUICK = 10  # groups that are checked with no progress bar


def column_problems(family: Family, past: Paths, among: float = 1) -> list[Problem]:
    found = []
    for column in fitted_columns(family, past):
        problems, named = row_problems(family, past, column, among)
        found += problems + misfit_problems(column, named)
    return found


def group_problems(family: Family, past: Paths, progress: bool) -> list[Problem]:
    """Each says which group it is in. Past the first few groups, only their labels are given."""
    grouping, by_kind = grouping_of(family), dict[str, dict[Label | None, list[Problem]]]()
    parts, of_columns, of_start = group_parts(family), {}, {}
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
        for problem in (*of_columns[label], *of_start.get(label, ())):
            by_kind.setdefault(problem.kind, {}).setdefault(label, []).append(problem)
    said = []
    for groups in by_kind.values():
        for label, problems in list(groups.items())[:MAX_GROUPS]:
            said += [
                Problem(f"In {spelt(label)}: {x}", x.kind) if label is not None else x
                for x in problems
            ]
        if others := [x for x in list(groups)[MAX_GROUPS:] if x is not None]:
            more = f"{said[-1]} There are problems of this kind in {some_of(others)} too."
            said[-1] = Problem(more, said[-1].kind)
    return said
