"""Finding all that is public: what is exported, its members, and the results that it returns."""

import ast
import functools
import importlib
import inspect
import re

from pymc.step_methods.compound import BlockedStep

import zoo


def _is_ours(thing):
    return getattr(thing, "__module__", "").startswith("zoo.")


def is_property(thing):
    return isinstance(thing, property | functools.cached_property)


def exported(module=zoo):
    """The functions and classes of `zoo.__all__` and of its modules', by their public names."""
    found = {}
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            found |= exported(thing)
        elif inspect.isclass(thing) or inspect.isfunction(thing):
            found[f"{module.__name__}.{name}"] = thing
    return found


def members(cls):
    """Its public methods and properties, but for those that another library defines."""
    own = (name for base in filter(_is_ours, cls.__mro__) for name in vars(base))
    theirs = dir(BlockedStep) if issubclass(cls, BlockedStep) else ()
    found = {x: getattr(cls, x) for x in own if not x.startswith("_") and x not in theirs}
    return {name: x for name, x in found.items() if inspect.isroutine(x) or is_property(x)}


def is_hook(cls, name):
    """Whether it is a method that the zoo calls, and that a user at most overrides."""
    curves = tuple(getattr(zoo.curves, x) for x in zoo.curves.__all__)
    return issubclass(cls, (zoo.blocks.Family, BlockedStep, *curves)) and name != "declare"


@functools.cache
def _origins(module):
    """The module that each imported name is from, even if it is imported only for type checking."""
    tree = ast.parse(inspect.getsource(module))
    imports = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    return {alias.name: node.module for node in imports for alias in node.names}


def _returned(function):
    """Our own classes that its return annotation names."""
    function = inspect.unwrap(function)
    annotation = ast.parse(inspect.cleandoc("\n" + inspect.getsource(function))).body[0].returns
    for name in re.findall(r"\w+", ast.unparse(annotation)):
        home = _origins(inspect.getmodule(function)).get(name, function.__module__)
        found = getattr(importlib.import_module(home), name, None)
        if inspect.isclass(found) and _is_ours(found):
            yield found


@functools.cache
def results():
    """The classes that are not exported, but that users get back, by their bare names."""
    known, found = list(exported().values()), {}
    for thing in known:  # which grows, since a result's methods may return others
        functions = [thing]
        if inspect.isclass(thing):
            methods = {k: x for k, x in members(thing).items() if not is_property(x)}
            functions = [x for name, x in methods.items() if not is_hook(thing, name)]
        for cls in (cls for function in functions for cls in _returned(function)):
            if cls not in known:
                known.append(cls)
                found[cls.__name__] = cls
    return found


@functools.cache
def public_objects():
    """Every function, class, method and property, by a name such as `zoo.Fit.forecast`."""
    found = exported() | results()
    for prefix, cls in list(found.items()):
        if inspect.isclass(cls):
            found |= {f"{prefix}.{name}": x for name, x in members(cls).items()}
    return found
