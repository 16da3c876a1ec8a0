"""How outbreaks and panels show themselves in a notebook."""

from collections.abc import Iterable, Mapping

import pandas as pd

from zoo.data.dates import extent, show
from zoo.data.levels import Label, spelt
from zoo.data.outbreak_rows import OutbreakRows
from zoo.markup import card


def as_known(groups: Iterable[OutbreakRows]) -> str:
    """The last day of report, for data that have revisions."""
    days = [x.known_on for x in groups if x._history is not None]
    return f", as known on {show(max(days))}" if days else ""


def outbreak_card(data: OutbreakRows) -> str:
    frame, rows, population = data.frame, len(data), data.population
    people = f", in a population of {population:,}" if population else ""
    heading = f"{rows:,} row{'s' * (rows > 1)} {extent(frame.index)}"
    blanks = [
        f"{name} is not observed in {count:,} of the rows."
        for name, count in frame.isna().sum().items()
        if count
    ]
    table = frame.rename_axis(None).to_html(
        max_rows=None if rows <= 15 else 8,
        na_rep="blank",
        float_format="{:,.10g}".format,
        border=0,
    )
    return card(heading + people + as_known([data]), table, [*data.notes, *blanks])


def panel_card(groups: Mapping[Label, OutbreakRows], heading: str, notes: tuple[str, ...]) -> str:
    rows = {
        spelt(label): {"population": x.population, "rows observed": x.frame.count().max()}
        | {f"{name}, summed": total for name, total in x.frame.sum(min_count=1).items()}
        for label, x in groups.items()
    }
    table = pd.DataFrame.from_dict(rows, "index", float)
    if table["population"].isna().all():
        table = table.drop(columns="population")
    html = table.to_html(max_rows=20, na_rep="", float_format="{:,.10g}".format, border=0)
    return card(heading, html, notes[:10])
