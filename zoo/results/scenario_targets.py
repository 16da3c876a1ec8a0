"""Which parameters a scenario changes, and the declaration that has them.

A flow is scaled through a parameter that multiplies it alone, and some levels through a parameter
that has a value for each. Where the fitted declaration has none, the scenario's has one more.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy

from zoo.data.levels import Mask, is_by_level
from zoo.dynamics.compartments import Compartments
from zoo.dynamics.expanded import Cut, Expanded, levels_of
from zoo.dynamics.stages import Staged
from zoo.dynamics.strata import ALL_CONTACTS, plain, within
from zoo.errors import InputError, require_known

MAX_CUTS = 4  # each doubles the work of mixing


class Target(NamedTuple):
    """A parameter of one level's declaration, in some of the levels or in all."""

    name: str
    members: Mask | None = None


class Targets:
    """`declared` gains whatever the targets that were asked for need."""

    def __init__(self, declared: Compartments) -> None:
        self.declared, self.levels, self._fitted = declared, levels_of(declared), plain(declared)
        self._settings: tuple[str, ...] = ()
        if isinstance(declared, Expanded) and not declared.stratified.separate:
            self._settings = (*declared.stratified.settings, ALL_CONTACTS)
        self._cuts: dict[tuple[str, bytes], Cut] = {}

    def order(self, given: Any) -> list[Mask]:
        """The members of each entry of a scenario's `levels`. With none, that is everybody."""
        if given is None:
            return [np.ones(len(self.levels or [0]), bool)]
        if self.levels is None:
            raise InputError(
                f"The scenario is for the levels {given!r}, but this model has none. Leave levels "
                "out, or fit a stratified declaration or a zoo.Panel."
            )
        if isinstance(given, Mapping):
            require_known("stratification", given, self.levels.dims)
            members = np.ones(len(self.levels), bool)
            for dim, labels in given.items():
                own = self.levels.along(dim).required("levels has", _listed(labels))
                members &= np.any(own, axis=0)[self.levels.places(dim)]
            return [members]
        entries = [_listed(entry) for entry in _listed(given)]
        if not all([entries, *entries]):
            raise InputError("levels is empty. Name some, or leave it out for all of them.")
        return [np.any(self.levels.required("levels has", x), axis=0) for x in entries]

    def by_level(self, name: str, given: Any, members: Mask) -> list[tuple[Mask, Any]]:
        """An effect's value in each of the levels that it is given for."""
        if self.levels is None or not is_by_level(given):
            return [(members, given)]
        keyed = self.levels.keyed(name, given) or {}
        bands = self.levels.bands(name, keyed, whole=False)
        return [(band & members, x) for band, x in zip(bands, keyed.values(), strict=True)]

    def parameter(self, name: str, members: Mask) -> Target:
        """For `set` and `shift`."""
        settings = self._settings[:-1]
        require_known("parameter", [name], (*self._fitted.parameters, *settings))
        if name in settings and not members.all():
            raise InputError(
                f"The contacts at {name} of only some levels can be scaled, but not set or "
                f"shifted. Give scale={{{name!r}: 0.5}}."
            )
        return self._in(name, members)

    def factor(self, name: str, members: Mask) -> tuple[Target, Target | None]:
        """For `scale`: what to multiply, and anything that must be 0 meanwhile."""
        one, name = self._fitted, _transmission(self._fitted, name)
        require_known(
            "parameter or flow", [name], (*one.parameters, *one.flow_names, *self._settings)
        )
        if name in one.flow_names:
            changed, name = _with_multiplier(plain(self.declared), name)
            self._with_flows(changed)
        elif name not in one.parameters and (name == ALL_CONTACTS or not members.all()):
            cut = self._cut(name, members)
            return Target(cut.factor), Target(cut.spared, members)
        return self._in(name, members), None

    def names(self, target: Target) -> list[str]:
        """Among the parameters of `declared`. Ask once every target is known."""
        if not isinstance(self.declared, Expanded):
            return [target.name]
        slots = self.declared.slots[target.name]
        if target.members is None:
            return list(slots)
        return [slot for slot, is_in in zip(slots, target.members, strict=True) if is_in]

    def _in(self, name: str, members: Mask) -> Target:
        if members.all() or not isinstance(old := self.declared, Expanded):
            return Target(name)
        if name not in old.by_level:
            self.declared = Expanded(old.stratified, old.by_level | {name}, old.cuts)
        return Target(name, members)

    def _cut(self, setting: str, members: Mask) -> Cut:
        key, old = (setting, members.tobytes()), self.declared
        if key not in self._cuts and isinstance(old, Expanded):
            if len(self._cuts) == MAX_CUTS:
                raise InputError(
                    f"These scenarios scale the contacts of more than {MAX_CUTS} sets of levels, "
                    "which is the limit. Join some of them, or scale beta by level."
                )
            self._cuts[key] = Cut(setting, len(self._cuts) + 1)
            self.declared = Expanded(old.stratified, old.by_level, tuple(self._cuts.values()))
        return self._cuts[key]

    def _with_flows(self, changed: Compartments) -> None:
        old = self.declared
        if changed is plain(old):
            return
        if isinstance(one := within(old), Staged):
            changed = Staged(changed, one.counts)
        if isinstance(old, Expanded):
            changed = Expanded(old.stratified.like(changed), old.by_level, old.cuts)
        self.declared = changed


def _listed(given: Any) -> list[Any]:
    """A tuple is one label, of a level of two stratifications."""
    return [given] if isinstance(given, str | tuple) or not np.iterable(given) else list(given)


def _transmission(declared: Compartments, name: str) -> str:
    """The flow of infections for "beta", where that is made of others, such as beta0 and beta1."""
    known, infections = (*declared.parameters, *declared.flow_names), declared.roles.infections
    has_parts = name == "beta" and name not in known and any(x.startswith(name) for x in known)
    return next(iter(infections)) if has_parts and len(infections) == 1 else name


def _with_multiplier(declared: Compartments, flow_name: str) -> tuple[Compartments, str]:
    """A parameter that scales this flow and no other, added to the declaration if it has none."""
    flow = declared.flows[declared.flow_names.index(flow_name)]
    others = [other for other in declared.flows if other is not flow]
    for symbol in map(sympy.Symbol, declared.parameters):
        alone = not any(other.expression.has(symbol) for other in others)
        if alone and flow.expression.has(symbol) and not (flow.expression / symbol).has(symbol):
            return declared, symbol.name
    name = f"scale_of_{flow_name}"
    scaled = dataclasses.replace(flow, rate=f"{name} * ({flow.rate})")
    return Compartments(*(scaled if each is flow else each for each in declared.flows)), name
