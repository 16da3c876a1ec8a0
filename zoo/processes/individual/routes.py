"""The routes that join people, from the words in which a user gives them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, spatial

from zoo.arrays import Floats
from zoo.building.recording import record_as
from zoo.data.levels import some_of
from zoo.errors import InputError
from zoo.processes.individual.density_kernel import CONTACTS, DIFFERENT, DISTANCE, SAME, Network
from zoo.processes.individual.people import People
from zoo.reading.cells import fold, words
from zoo.reading.study_table import StudyTable

MAX_ROUTES, MAX_CONTACTS = 20, 500_000
#: What `infectors` calls the sources that are no route.
BACKGROUND, FIRST_CASE = "background", "first case"
_FORMS = (
    "Give 'everyone', 'same COLUMN', 'same COLUMN = VALUE', 'different COLUMN', 'distance X, Y', "
    "'contacts FILE' or a DataFrame of pairs of people."
)
_SAMPLE = 500  # people, from whose distances the usual ones are judged


@dataclass(frozen=True, eq=False)
class Route:
    """`contacts` is how many people it joins a person to, on average over those whom it reaches."""

    kind: int
    marks: Floats
    contacts: float
    columns: tuple[str, ...] = ()
    links: Any = None
    scale: float = 1.0  # the usual one, for a route by distance


def read_routes(given: Any, people: People) -> dict[str, Route]:
    if given is None:
        given = {"community": "everyone"}
    elif isinstance(given, str | list | tuple):
        names = [x.strip() for x in given.split(",")] if isinstance(given, str) else given
        given = {re.sub(r"\W+", "_", str(x)): x if x == "everyone" else f"same {x}" for x in names}
    if not isinstance(given, Mapping) or not 0 < len(given) <= MAX_ROUTES:
        raise InputError(
            f"routes is {given!r:.80}. Name from 1 to {MAX_ROUTES} of them, as in "
            "{'home': 'same household', 'community': 'everyone'}."
        )
    routes = {}
    for name, way in given.items():
        if not (isinstance(name, str) and re.fullmatch(r"\w+", name)) or name == BACKGROUND:
            raise InputError(
                f"A route can't be called {name!r}. Use letters, digits and underscores, and give "
                "background=True for infection from outside."
            )
        try:
            routes[name] = _route(way, people)
        except InputError as error:
            raise InputError(f"In the route {name}: {error}") from None
        if not routes[name].contacts:
            raise InputError(f"The route {name} joins no two people. Mend it, or leave it out.")
    return routes


def network_of(routes: list[Route]) -> Network:
    people = routes[0].marks.shape[1]
    starts, links, count = np.zeros((len(routes), people + 1), np.int64), [np.zeros((1, 2))], 1
    for own, route in zip(starts, routes, strict=True):
        if (matrix := route.links) is not None:
            own[:] = count + matrix.indptr
            links.append(np.column_stack([matrix.indices, matrix.data]))
            count += matrix.nnz
    kinds = np.array([x.kind for x in routes], np.int64)
    return kinds, np.array([x.marks for x in routes], float), starts, np.vstack(links)


def _route(way: Any, people: People) -> Route:
    if isinstance(way, pd.DataFrame):
        return _by_contacts(way, way, people)
    word, _, rest = way.strip().partition(" ") if isinstance(way, str) else ("", "", "")
    match word.lower(), rest.strip():
        case "everyone", "":
            return Route(SAME, np.zeros((2, len(people.names))), len(people.names) - 1)
        case "same" | "different" as kind, text if text:
            return by_label(text, people, SAME if kind == "same" else DIFFERENT)
        case "distance", text if text:
            return _by_distance(_columns(text, people), people)
        case "contacts", file if file:
            return _by_contacts(way, file, people)
    raise InputError(f"{way!r:.80} is not a route. {_FORMS}")


def _columns(text: str, people: People) -> tuple[str, ...]:
    table = people.table
    names = [text] if table.find(text) else [x.strip() for x in text.split(",")]
    return tuple(str(table.column(x).name) for x in names)


def by_label(text: str, people: People, kind: int) -> Route:
    """Somebody with a blank, or whom the table leaves out, shares their label with nobody."""
    table = people.table
    named, has_values, values = (text, "", "") if table.find(text) else text.partition("=")
    columns = _columns(named.strip(), people)
    cells = pd.DataFrame({x: [y and fold(y) for y in table.texts(x)] for x in columns})
    if has_values:
        if len(columns) > 1 or kind == DIFFERENT:
            raise InputError("Only 'same' with one column takes values, like 'same class = 1, 2'.")
        known = set(cells[columns[0]].dropna())
        wanted = [fold(x) for x in ([values] if fold(values) in known else values.split(","))]
        if absent := [x for x in wanted if x not in known]:
            raise InputError(
                f"Nobody has {absent[0]!r} under {columns[0]}. Give {some_of(sorted(known))}."
            )
        cells = cells.where(cells.isin(wanted))
    codes = people.in_order(cells.groupby(list(columns)).ngroup().fillna(-1), -1)
    codes = np.where(codes < 0, -1 - np.arange(len(codes)), codes)
    _, places, sizes = np.unique(codes, return_inverse=True, return_counts=True)
    contacts = sizes[places] - 1 if kind == SAME else len(codes) - sizes[places]
    return Route(kind, np.stack([codes, 0 * codes]), _usual(contacts), columns)


def _by_distance(columns: tuple[str, ...], people: People) -> Route:
    if len(columns) != 2:
        raise InputError("Give the columns of two coordinates, as in 'distance x, y'.")
    if any({"lat", "latitude", "lon", "long", "lng", "longitude"} & {*words(x)} for x in columns):
        raise InputError(
            "Degrees of latitude and longitude are not of one length. Give both in metres or "
            "kilometres, under other headings."
        )
    if len(people.order) < len(people.names):
        raise InputError("Those who escaped need a place too. List them, and leave out population.")
    places = np.column_stack([people.table.numbers(x) for x in columns])
    # Sorted, so that the default priors don't depend on the order of the rows.
    sample = places[np.lexsort(places.T)][:: -(-len(places) // _SAMPLE)]
    apart = spatial.distance.pdist(sample)
    if not apart.any():
        raise InputError("Everybody is in the same place. Use 'everyone'.")
    scale = float(np.median(apart[apart > 0]) / 4)
    contacts = float(np.exp(-apart / scale).mean() * (len(places) - 1))
    return Route(DISTANCE, places[people.order].T, contacts, columns, scale=scale)


def _by_contacts(given: Any, source: Any, people: People) -> Route:
    layout = "a row for each pair, under person and contact"
    instead = "Join whole groups with 'same COLUMN'."
    table = StudyTable(source, "individual", layout, MAX_CONTACTS, instead)
    headings = [str(x) for x in table.frame if x != table.find("weight")]
    ends = headings if len(headings) == 2 else ["person", "contact"]
    if any(table.column(x).dtype.kind == "f" and (table.column(x) % 1 > 0).any() for x in ends):
        raise InputError(
            "Names such as 1.10 would be read as numbers. Head them person and contact."
        )
    if unused := table.unused([*ends, "weight"]):
        people.table.notes.append(f"Not used in {table.name}: {some_of(unused)}.")
    number = {name: i for i, name in enumerate(people.names)}
    names = [table.texts(x) for x in ends]
    for own in names:
        table.refuse(
            [x not in number for x in own],
            lambda i, own=own: f"{own[i] or 'a blank'!r:.60} is not among the people",  # type: ignore[misc]
            "Give every contact a row in the table of people, with blank dates if they escaped.",
        )
    first, second = np.sort([[number[str(x)] for x in own] for own in names], axis=0)
    table.refuse(first == second, lambda _: "a person is their own contact", "Leave the row out.")
    weights = table.numbers("weight") if table.find("weight") else np.ones(len(table))
    table.refuse(weights < 0, lambda i: f"weight is {weights[i]:g}", "Give 0 or more.")
    pairs = pd.DataFrame({"first": first, "second": second, "weight": weights})
    # Two people often name each other, which is still one contact.
    table.refuse(
        pairs.duplicated(["first", "second"]) & ~pairs.duplicated(),
        lambda _: "a pair is repeated with another weight",
        "Give each pair one weight, such as the sum of their meetings.",
    )
    record_as(given, pd.DataFrame({"person": names[0], "contact": names[1], "weight": weights}))
    pairs, count = pairs.drop_duplicates(), len(number)
    half = sparse.csr_array((pairs["weight"], (pairs["first"], pairs["second"])), (count, count))
    links = half + half.T
    return Route(CONTACTS, np.zeros((2, count)), _usual(links.sum(axis=1)), links=links)


def _usual(contacts: Any) -> float:
    return float(contacts[contacts > 0].mean()) if contacts.any() else 0.0


def joined_to(person: int, routes: list[Route]) -> Any:
    """Whether any route joins this person to each other."""
    found = np.zeros(routes[0].marks.shape[1], bool)
    for route in routes:
        if (links := route.links) is not None:
            found[links.indices[links.indptr[person] : links.indptr[person + 1]]] = True
        else:
            is_same = route.marks[0] == route.marks[0, person]
            found |= {SAME: is_same, DIFFERENT: ~is_same, DISTANCE: True}[route.kind]
    return found
