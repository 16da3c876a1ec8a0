"""A declaration whose population is divided into levels, as users state it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from zoo.arrays import Floats
from zoo.data.levels import Label, Levels, as_label, spelt
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.contacts import checked_matrix, checked_sizes, warn_if_not_reciprocal
from zoo.dynamics.flow import require_name
from zoo.dynamics.mixing import mixed_rates
from zoo.dynamics.stages import staged, unstaged
from zoo.errors import InputError, warn

MAX_SIZE = 10_000  # compartments and flows, over all the levels
MAX_MATRIX = 300  # rows; numba can't keep a larger one with the compiled code
#: In a scenario, this stands for the contacts in every setting.
ALL_CONTACTS = "contacts"
_SAME_TOTAL = 0.01
# The catalogue's prior for beta is for all of a day's contacts, so it is divided by their number.
_ONE_CONTACT = "LogNormal(-1, 1)"

type Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Stratum:
    """One stratification. With no `contacts`, its levels mix evenly."""

    name: str
    labels: tuple[Label, ...]
    #: Each setting with its matrix. A lone matrix has the setting "".
    contacts: tuple[tuple[str, Matrix], ...] = ()


class Stratified(Compartments):
    """Its flows are those `within` one level. `sizes` has the people in each of its `levels`.

    The groups of a panel are levels that are `separate`: nobody infects anybody in another.
    """

    _has_levels = True

    def __init__(
        self, within: Compartments, strata: tuple[Stratum, ...], sizes: Any, separate: bool = False
    ) -> None:
        self.within, self.strata, self.separate = within, strata, separate
        self.levels = Levels(tuple(x.name for x in strata), tuple(x.labels for x in strata))
        self.sizes: Floats = np.array(sizes, float).ravel()
        self.settings = tuple(name for x in strata for name, _ in x.contacts if name)
        _require_room(within, len(self.levels))
        self.flows, self.names, self.flow_names = within.flows, within.names, within.flow_names
        self.parameters = (*within.parameters, *self.settings)
        self._priors = dict.fromkeys(self.settings, 1.0) | within.priors
        is_usual = self._priors.get("beta") == _ONE_CONTACT
        if is_usual and (contacts := round(typical_contacts(strata), 6)) not in (0, 1):
            self._priors["beta"] = f"LogNormal({-1 - math.log(contacts):.2f}, 1)"
        one = unstaged(within)
        taken = [*{*self.names, *one.names}, *self.flow_names, *self.parameters, *self.levels.dims]
        for name in (*self.settings, *self.levels.dims):
            if taken.count(name) > 1:
                raise InputError(
                    f"{name!r} names a stratification, a setting or the groups of a panel, and "
                    "also something else in the declaration. Rename one of them."
                )
        if not separate:
            mixed_rates(one)  # it may refuse a flow

    @property
    def _identity(self) -> tuple[Any, ...]:
        return self.within._identity, self.strata, self.sizes.tobytes(), self.separate

    def like(self, within: Compartments | None = None, sizes: Any = None) -> "Stratified":
        """The same, with other flows or other sizes."""
        sizes = self.sizes if sizes is None else sizes
        return Stratified(within or self.within, self.strata, sizes, self.separate)

    def __repr__(self) -> str:
        said = [repr(self.within)]
        for stratum in self.strata:
            settings = ", ".join(name for name, _ in stratum.contacts)
            mixing = f"contacts{f' at {settings}' * bool(settings)}"
            first, last = (spelt(stratum.labels[i]) for i in (0, -1))
            said.append(
                f"by {stratum.name}: {len(stratum.labels)} levels from {first} to {last}, with "
                f"{mixing if stratum.contacts else 'even mixing'}"
            )
        return "\n".join(said)

    def _repr_latex_(self) -> str:
        strata = r"\ \mathrm{and}\ ".join(
            rf"\mathrm{{{x.name.replace('_', r'\_')}}}" for x in self.strata
        )
        return (
            f"{self.within._repr_latex_()}\n\n"
            rf"$$\mathrm{{for\ each\ level}}\ i\ \mathrm{{of}}\ {strata},\ \mathrm{{with}}\ "
            r"\sum_j C_{ij} I_j / N_j\ \mathrm{for}\ I / N\ \mathrm{in\ new\ infections}$$"
        )


def typical_contacts(strata: tuple[Stratum, ...]) -> float:
    """Those of a typical case, by which R0 is multiplied: the spectral radius of the matrices."""
    totals = (np.sum([x for _, x in s.contacts], axis=0) for s in strata if s.contacts)
    return math.prod(float(np.abs(np.linalg.eigvals(x)).max()) for x in totals)


def within(declared: Compartments) -> Compartments:
    """The declaration of one level, with any stages."""
    return getattr(declared, "within", declared)


def plain(declared: Compartments) -> Compartments:
    """The declaration as it was first written, with neither levels nor stages."""
    return unstaged(within(declared))


def with_stages(declared: Compartments, counts: Mapping[str, Any]) -> Compartments:
    if isinstance(declared, Stratified):
        return declared.like(staged(declared.within, counts))
    return staged(declared, counts)


def separate_groups(declared: Compartments, sizes: Mapping[Label, float]) -> Stratified:
    return Stratified(declared, (Stratum("group", tuple(sizes)),), list(sizes.values()), True)


def stratified(declared: Compartments, name: str, sizes: Any, contacts: Any) -> Stratified:
    require_name("stratification", name)
    earlier = declared if isinstance(declared, Stratified) else None
    labels, cells = _cell_sizes(earlier, name, sizes)
    levels = Levels((name,), (labels,))
    strata = earlier.strata if earlier else ()
    _require_room(declared, len(labels) * (len(earlier.levels) if earlier else 1))
    matrices = _matrices(contacts, levels)
    if matrices:
        total = np.sum(list(matrices.values()), axis=0)
        if not total.any():
            raise InputError("contacts is 0 everywhere, so nobody could be infected. Check it.")
        warn_if_not_reciprocal(total, cells.sum(axis=0), levels)
    kept = tuple((setting, tuple(map(tuple, x.tolist()))) for setting, x in matrices.items())
    return Stratified(within(declared), (*strata, Stratum(name, labels, kept)), cells)


def _matrices(contacts: Any, levels: Levels) -> dict[str, Floats]:
    if contacts is None:
        return {}
    if len(levels) > MAX_MATRIX:
        raise InputError(
            f"There are {len(levels):,} levels, and a matrix of contacts may have at most "
            f"{MAX_MATRIX} rows. Merge levels with zoo.merge_contacts."
        )
    if not isinstance(contacts, Mapping):
        return {"": checked_matrix("contacts", contacts, levels)}
    if not contacts:
        raise InputError("contacts has no setting. Give a matrix for each, or leave it out.")
    found = {}
    for setting, matrix in contacts.items():
        require_name("setting", setting)
        if setting == ALL_CONTACTS:
            raise InputError(f"{setting!r} can't name a setting, since it stands for all of them.")
        found[setting] = checked_matrix(f"contacts[{setting!r}]", matrix, levels)
    whole = np.sum(list(found.values()), axis=0)
    for setting, matrix in found.items():
        if len(found) > 2 and matrix.any() and np.allclose(2 * matrix, whole, rtol=0.01, atol=1e-3):
            warn(
                f"The setting {setting!r} is the total of the others, so every contact would count "
                "twice. Leave it out."
            )
    return found


def _cell_sizes(
    earlier: Stratified | None, name: str, sizes: Any
) -> tuple[tuple[Label, ...], Floats]:
    """The new labels, and the people over (earlier level, new level)."""
    if earlier and isinstance(sizes, pd.Series) and sizes.index.nlevels > 1:
        sizes = sizes.unstack(sort=False)
    if earlier and isinstance(sizes, pd.DataFrame):
        rows = {as_label(label): row for label, row in sizes.iterrows()}
        members = earlier.levels.bands("sizes", rows, whole=True)
        if len(rows) < len(earlier.levels):
            raise InputError(f"sizes needs a row for each level. {earlier.levels.described}.")
        checked = [checked_sizes(name, row) for row in rows.values()]
        order = np.argsort([x.argmax() for x in members])
        return checked[0][0], np.array([people for _, people in checked])[order]
    labels, people = checked_sizes(name, sizes)
    if earlier is None:
        return labels, people[None]
    before = earlier.sizes.sum()
    if not math.isclose(people.sum(), before, rel_tol=_SAME_TOTAL):
        warn(
            f"The levels of {name} have {people.sum():,.0f} people, and the earlier levels have "
            f"{before:,.0f}. The population is taken to be {people.sum():,.0f}, with each level of "
            f"{name} divided in the earlier proportions. To say so, scale the earlier sizes to it."
        )
    return labels, np.outer(earlier.sizes / before, people)


def _require_room(declared: Compartments, levels: int) -> None:
    each = len(declared.names) + len(declared.flows)
    if levels * each > MAX_SIZE:
        raise InputError(
            f"{levels:,} levels of {each} compartments and flows make {levels * each:,}, "
            f"and the limit is {MAX_SIZE:,}. That allows {MAX_SIZE // each:,} levels. Merge levels "
            "into coarser ones, or use fewer stages."
        )
