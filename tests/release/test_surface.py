"""Every call and command that worked in the release still does. Additions are allowed."""

import functools
import importlib
import pkgutil

import pytest

import zoo
from tests.release import surface
from tests.release.cases import ABAKALIKI, SCHOOL, recorded
from zoo import models

NAMES = {key: x for key, x in recorded("surface").items() if " " not in key}
FLAGS = {key: x for key, x in recorded("surface").items() if " " in key}
COMMANDS = sorted({key.rpartition(" ")[0] for key in FLAGS})

current_flags = functools.cache(surface.commands)


@pytest.mark.parametrize("module", surface.MODULES)
def test_names_are_still_exported(module):
    released = {name.rpartition(".")[2] for name in NAMES if name.rpartition(".")[0] == module}
    assert released
    assert released <= set(importlib.import_module(module).__all__)


def test_calls_mean_what_they_did():
    broken = {}
    for path, released in NAMES.items():
        try:
            current = surface.parameters(pkgutil.resolve_name(path))
        except (ImportError, AttributeError):
            broken[path] = ["it is gone"]
            continue
        if released is not None and current is None:
            broken[path] = ["it can't be called"]
        elif released is not None and (found := surface.breaks(released, current)):
            broken[path] = found
    assert broken == {}


@pytest.mark.parametrize("command", COMMANDS)
def test_commands_take_what_they_did(command):
    def of(flags):
        return {key: dict(x) for key, x in flags.items() if key.rpartition(" ")[0] == command}

    released, current = of(FLAGS), of(current_flags())
    assert released.keys() <= current.keys()
    for flag, now in current.items():
        then = released.get(flag, {})
        required, was_required = now.pop("required", False), then.pop("required", False)
        assert was_required or not required, flag
        if flag in released:
            if choices := now.pop("choices", None):
                assert set(then.get("choices", ())) <= set(choices), flag
            then.pop("choices", None)
            assert now == then, flag


def test_documented_attributes_and_bases():
    assert (SCHOOL.population, list(SCHOOL.frame), len(SCHOOL)) == (763, ["I"], 8)
    assert all(isinstance(note, str) for note in SCHOOL.notes)
    assert (ABAKALIKI.population, len(ABAKALIKI.removal_times)) == (120, 30)
    assert [(x.source, x.target, x.name) for x in models.SIR.flows] == [
        ("S", "I", "cases"),
        ("I", "R", "removals"),
    ]
    assert issubclass(zoo.InputError, ValueError)
    assert issubclass(zoo.ZooWarning, Warning)


@pytest.mark.parametrize(
    ("current", "expected"),
    [
        (lambda a, b=1, *, c=2, **rest: 0, []),
        (lambda a=0, b=1, c=2, d=3, *, e=4, **rest: 0, []),
        (lambda a, b=1, **rest: 0, ["c is gone"]),
        (lambda a, b=1, *, c=2: 0, ["** is gone"]),
        (lambda a, b=1, *, c=3, **rest: 0, ["c has another default"]),
        (lambda a, b, *, c=2, **rest: 0, ["b has another default"]),
        (lambda a, d=0, b=1, *, c=2, **rest: 0, ["b has moved"]),
        (lambda a, *, b=1, c=2, **rest: 0, ["b has moved"]),
        (lambda a, /, b=1, *, c=2, **rest: 0, ["a is no longer a keyword"]),
        (lambda a, b=1, *, c=2, d, **rest: 0, ["d is new and required"]),
    ],
)
def test_which_changes_count_as_breaks(current, expected):
    released = ["a", "b=1", "*", "c=2", "**rest"]
    assert surface.breaks(released, surface.parameters(current)) == expected
