"""The arguments that give a declaration stages and levels."""

import argparse
import itertools
from collections.abc import Callable
from typing import Any

from zoo.cli.options import literal, names_in, pairs
from zoo.cli.side_tables import SIZE_PARTS, contacts_from, sizes_from, table_parts
from zoo.errors import InputError

LEVEL_FLAGS = ("stages", "stratify", "contacts")


def add_level_arguments(add: Callable[..., Any]) -> None:
    add("--stages", metavar="NAME=N", action="append", help="cut a compartment into stages: E=2")
    add(
        "--stratify",
        metavar="NAME[=FILE]",
        action="append",
        help="levels that infect each other: 'age' for the data's groups, or with their sizes, as "
        "in 'age=people.csv; where iso3=GBR'; add '; bands=data' or '; bands=0-19,20+' to merge",
    )
    add(
        "--contacts",
        metavar="FILE",
        action="append",
        help="the matrix of each --stratify, in order: 'contacts.csv; by=setting; where iso3=GBR'",
    )


def has_levels(arguments: argparse.Namespace) -> bool:
    return any(getattr(arguments, flag) for flag in LEVEL_FLAGS)


def with_levels(declared: Any, arguments: argparse.Namespace, data: Any = None) -> Any:
    strata, matrices = arguments.stratify or [], arguments.contacts or []
    if len(matrices) > len(strata):
        raise InputError("Each --contacts needs a --stratify, such as --stratify age. Add one.")
    if stages := pairs("--stages", arguments.stages):
        declared = declared.stages(**{name: literal(x) for name, x in stages.items()})
    for place, (text, matrix) in enumerate(itertools.zip_longest(strata, matrices)):
        first, keywords = table_parts("--stratify", text, (*SIZE_PARTS, "bands"))
        name, _, source = (x.strip() for x in first.partition("="))
        bands = keywords.pop("bands", None)
        if keywords and not source:
            raise InputError(f"--stratify {name} names no file. Write it like '{name}=FILE; ...'.")
        if source:
            sizes = sizes_from("--stratify", source, keywords)
        else:
            sizes = _own_sizes(data, place, len(strata))
        contacts = None if matrix is None else contacts_from(matrix)
        if bands is not None:
            wanted = _own_labels(data, place) if bands == "data" else names_in(bands)
            contacts, sizes = _merged(contacts, sizes, wanted)
        declared = declared.stratify(name, _as_series(sizes), contacts)
    return declared


def _as_series(sizes: Any) -> Any:
    import pandas as pd

    return pd.Series(sizes) if isinstance(sizes, dict) and sizes else sizes


def _merged(contacts: Any, sizes: Any, bands: list[Any]) -> tuple[Any, Any]:
    import numpy as np

    from zoo import merge_contacts

    if contacts is None:
        return None, merge_contacts(np.eye(len(sizes)), sizes, bands)[1]
    return merge_contacts(contacts, sizes, bands)


def _groups(data: Any, place: int) -> dict[tuple[Any, ...], int]:
    from zoo.data.panel import Panel

    groups = data.items() if isinstance(data, Panel) else ()
    sizes = {x if isinstance(x, tuple) else (x,): own.population for x, own in groups}
    if not sizes or len(next(iter(sizes))) <= place:
        raise InputError(
            "--stratify has no groups of data to take its levels from. Give the people in each "
            "level, as in --stratify age=people.csv, or read the data with a --by for it."
        )
    return sizes


def _own_labels(data: Any, place: int) -> list[Any]:
    return list(dict.fromkeys(label[place] for label in _groups(data, place)))


def _own_sizes(data: Any, place: int, count: int) -> Any:
    """The people by the data's headings up to this one. Each --stratify goes with one --by."""
    import pandas as pd

    groups = _groups(data, place)
    if len(next(iter(groups))) > count:
        raise InputError("The data have two --by, so give --stratify twice, in the same order.")
    return pd.Series(groups).groupby(level=[0, 1] if place else 0, sort=False).sum()
