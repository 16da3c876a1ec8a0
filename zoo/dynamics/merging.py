"""Merging the levels of a matrix of contacts into coarser ones."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.levels import Label, Levels, as_label, require_distinct, some_of
from zoo.dynamics.contacts import checked_matrix, checked_sizes
from zoo.errors import InputError


def merge_contacts(
    contacts: Any,
    sizes: Mapping[Any, float] | pd.Series,
    bands: Iterable[Any] | Mapping[Any, Any],
) -> tuple[Any, pd.Series]:
    """Merge the levels of a matrix of contacts into coarser bands.

    Columns are added, and rows are averaged over their people. So the people of any two bands have
    as many contacts in all as they had before.

    Parameters
    ----------
    contacts : pandas.DataFrame, array_like or dict
        Row i has the contacts of one person of level i. Or a dict of such matrices by setting.
    sizes : pandas.Series or dict
        The people in each level, by its label.
    bands : list or dict
        Bands of age that begin and end where levels do, like `["0-19", "20-64", "65+"]`. Or the
        levels that make up each band, like `{"North": ["Bombali", "Kambia"], "South": ["Bo"]}`.
        Every level must be in one band.

    Returns
    -------
    contacts : pandas.DataFrame or dict
        The matrix of the bands, or one for each setting.
    sizes : pandas.Series
        The people in each band.

    Examples
    --------
    >>> sizes = {"0-9": 100, "10-19": 300, "20+": 600}
    >>> matrix = [[6, 3, 6], [1, 9, 4], [1, 2, 8]]
    >>> contacts, people = zoo.merge_contacts(matrix, sizes, ["0-19", "20+"])
    >>> contacts.loc["0-19"].tolist(), people.tolist()
    ([9.75, 4.5], [400, 600])
    """
    labels, people = checked_sizes("the matrix", sizes)
    levels = Levels(("sizes",), (labels,))
    names, members = _members(bands, levels)
    totals = members @ people
    index = pd.Index(names, tupleize_cols=False)

    def merged(what: str, given: Any) -> pd.DataFrame:
        matrix = (members * people) @ checked_matrix(what, given, levels) @ members.T
        return pd.DataFrame(
            matrix / totals[:, None], index.rename("participant"), index.rename("contact")
        )

    merged_sizes = pd.Series(totals if (totals % 1).any() else totals.astype(int), index)
    if isinstance(contacts, Mapping):
        by_setting = {name: merged(f"contacts[{name!r}]", x) for name, x in contacts.items()}
        return by_setting, merged_sizes.rename("population")
    return merged("contacts", contacts), merged_sizes.rename("population")


def _members(bands: Any, levels: Levels) -> tuple[list[Label], Floats]:
    """The bands' labels, and a row for each with 1 for the levels in it."""
    if isinstance(bands, str) or not isinstance(bands, Iterable):
        raise InputError(
            f"bands is {bands!r}. Give a list like ['0-19', '20+'], or a dict of their levels."
        )
    given = list(bands.items()) if isinstance(bands, Mapping) else [(x, [x]) for x in bands]
    names = [as_label(name) for name, _ in given]
    require_distinct("bands", names)
    members = np.zeros((len(names), len(levels)))
    for row, (name, parts) in zip(members, given, strict=True):
        lone = isinstance(parts, str) or not isinstance(parts, Iterable)
        row += np.sum(levels.required("bands has", [parts] if lone else parts), axis=0)
        if not row.any():
            raise InputError(f"The band {name!r} has no levels. Give it some, or leave it out.")
    times = members.sum(axis=0)
    for wrong, fault in ((times > 1, "has {} more than once"), (times == 0, "leaves out {}")):
        if wrong.any():
            found = some_of(levels.cells[k] for k in np.flatnonzero(wrong))
            raise InputError(f"bands {fault.format(found)}. Put every level in one band.")
    return names, members
