"""The public names, signatures and commands, as plain text that can be recorded and compared."""

import argparse
import contextlib
import importlib
import inspect
import pkgutil
import runpy
from unittest import mock

MODULES = (
    *("zoo", "zoo.models", "zoo.curves", "zoo.steps"),
    *("zoo.scores", "zoo.theory", "zoo.plots", "zoo.datasets"),
)
# What a user's own family or kernel imports.
EXTENSION_POINTS = (
    "zoo.building.columns.Column",
    "zoo.building.draws.Evaluator",
    "zoo.building.family.Family",
    "zoo.building.observed.observed_variable",
    "zoo.building.ops.KernelOp",
    "zoo.building.paths.Paths",
    "zoo.building.record.attach",
    "zoo.building.variables.data_variable",
    "zoo.data.timeline.Timeline",
    "zoo.dynamics.jit.expit",
    "zoo.dynamics.jit.inlined",
    "zoo.dynamics.jit.kernel",
    "zoo.dynamics.kernels.Kernels",
    "zoo.simulation.chain_kernel.chain_step",
)
# These have their real signatures only inside a compiled kernel.
KERNEL_NAMES = (
    "zoo.dynamics.jit.on_stack",
    *(
        f"zoo.dynamics.declared.{name}"
        for name in (
            *("COMPARTMENTS", "FLOWS", "PARAMETERS", "DEPENDS_ON_TIME", "SOURCES", "TARGETS"),
            *("rates", "move", "move_pullback", "rates_pullback", "next_kink"),
        )
    ),
)
NOT_PLAIN = "..."


def _is_plain(value):
    if isinstance(value, tuple):
        return all(map(_is_plain, value))
    return value is None or type(value) in (bool, int, float, str)


def parameters(function):
    """A signature's words, as in ["data", "*", "draws=1000"], or None if it has no signature."""
    if not callable(function):
        return None
    try:
        signature = inspect.signature(function)
    except ValueError:  # a built-in one, such as an exception's
        return None
    words, before = [], None
    for p in signature.parameters.values():
        if before is p.POSITIONAL_ONLY and p.kind is not before:
            words.append("/")
        if p.kind is p.KEYWORD_ONLY and before not in (p.KEYWORD_ONLY, p.VAR_POSITIONAL):
            words.append("*")
        word = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "") + p.name
        if p.default is not p.empty:
            word += f"={repr(p.default) if _is_plain(p.default) else NOT_PLAIN}"
        words.append(word)
        before = p.kind
    return [*words, "/"] if before is inspect.Parameter.POSITIONAL_ONLY else words


def _parsed(words):
    """By name: its position or None, whether a keyword can give it, and its default or None."""
    found, positional = {}, True
    for i, word in enumerate(words):
        if word.startswith("*"):
            positional = False
        elif word != "/":
            name, _, default = word.partition("=")
            found[name] = len(found) if positional else None, "/" not in words[i:], default or None
    return found


def _open_ends(words):
    return {"**" if x.startswith("**") else "*" for x in words if x.startswith("*") and x != "*"}


def breaks(released, current):
    """Each way in which a call that suited `released` would fail, or mean something else."""
    old, new = _parsed(released), _parsed(current)
    found = [f"{stars} is gone" for stars in _open_ends(released) - _open_ends(current)]
    for name, (position, by_keyword, default) in old.items():
        if name not in new:
            found.append(f"{name} is gone")
            continue
        if position not in (None, new[name][0]):
            found.append(f"{name} has moved")
        if by_keyword and not new[name][1]:
            found.append(f"{name} is no longer a keyword")
        if default not in (None, new[name][2]):
            found.append(f"{name} has another default")
    for name, (position, _, default) in new.items():
        if name not in old and default is None:
            found.append(f"{name} is new and required")
        elif name not in old and position is not None and "*" in _open_ends(released):
            found.append(f"{name} takes what * did")
    return found


def public_names():
    return [f"{x}.{name}" for x in MODULES for name in sorted(importlib.import_module(x).__all__)]


def signatures(paths):
    """The parameters of each name, and of each public member that a class has from zoo."""
    found = {}
    for path in paths:
        value = pkgutil.resolve_name(path)
        found[path] = parameters(value)
        if inspect.isclass(value):
            ours = [base for base in value.__mro__ if base.__module__.startswith("zoo.")]
            for name in sorted({x for base in ours for x in vars(base) if not x.startswith("_")}):
                found[f"{path}.{name}"] = parameters(getattr(value, name))
    return found


def _parser(*words):
    """The parser that answers `python -m zoo WORDS --help`, wherever it is made."""
    with (
        mock.patch("sys.argv", ["zoo", *words, "--help"]),
        mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help,
        contextlib.suppress(SystemExit),
    ):
        runpy.run_module("zoo", run_name="__main__")
    return print_help.call_args.args[0]


def commands(*words):
    """Each command's flags, and its positional arguments by number."""
    found, position, command = {}, 0, " ".join(["zoo", *words])
    for action in _parser(*words)._actions:
        if action.nargs == argparse.PARSER:
            for name in action.choices:
                found |= commands(*words, name)
            continue
        position += not action.option_strings
        facts = {
            "nargs": action.nargs,
            "default": None if action.default == argparse.SUPPRESS else action.default,
            "type": action.type.__name__ if action.type in (int, float) else None,
            "required": action.required or None,
            "repeats": isinstance(action, argparse._AppendAction) or None,
            "choices": action.choices and list(action.choices),
        }
        for flag in action.option_strings or [f"#{position}"]:
            found[f"{command} {flag}"] = {key: x for key, x in facts.items() if x is not None}
    return found
