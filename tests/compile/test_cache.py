"""Compiled code on disk is never stale, survives damage, and can be shown, bounded and cleared."""

import errno
import importlib
import math
import os
import sys
import uuid
from pathlib import Path, PurePosixPath, PureWindowsPath

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.configparser import parse_config_string

import zoo
from zoo import _cache, cache, models
from zoo.cli.main import main
from zoo.compile import cache as in_memory
from zoo.compile import kernels, pointers, stored
from zoo.compile.function import CompiledFunction
from zoo.compile.jit import callback
from zoo.compile.kernels import Kernels

KERNEL = (
    "from zoo.compile.jit import kernel\n{}\n@kernel\ndef run(x):\n    return {}\n"  # import, call
)
HELPER = """\
from zoo.compile.jit import inlined
from PACKAGE.constants import FACTOR
@inlined
def scaled(x):
    return FACTOR * x + 0
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A cache of the test's own, and a package of its own to stand for ours."""
    folder = tmp_path / "cache"
    folder.mkdir()
    for module in (cache, stored, kernels):
        monkeypatch.setattr(module, "cache_directory", lambda: folder)
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "zoo" / "cache.py"))
    return folder


class Package:
    def __init__(self, root):
        self.name = f"own_{uuid.uuid4().hex}"
        self.folder = root / self.name
        self.folder.mkdir()
        kernel = KERNEL.format("from PACKAGE.helper import scaled", "scaled(x)")
        self.write(__init__="", constants="FACTOR = 2", helper=HELPER, main=kernel)

    def write(self, **modules):
        for name, text in modules.items():
            (self.folder / f"{name}.py").write_text(text.replace("PACKAGE", self.name))

    def run(self):
        """The result, and whether it came from the disk, after importing everything afresh."""
        for name in [x for x in sys.modules if x.startswith(self.name)]:
            del sys.modules[name]
        importlib.invalidate_caches()
        run = importlib.import_module(f"{self.name}.main").run
        return run(10.0), bool(run.stats.cache_hits)


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # which goes by whole seconds
    return Package(tmp_path)


@pytest.mark.parametrize(
    ("imported", "call"),
    [
        ("from PACKAGE.helper import scaled", "scaled(x)"),
        ("from .helper import (\n    scaled as other,\n)", "other(x)"),
        ("from . import helper", "helper.scaled(x)"),
        ("import PACKAGE.helper as helper", "helper.scaled(x)"),
        ("try:\n    from .helper import *\nexcept ImportError:\n    pass", "scaled(x)"),
    ],
)
def test_a_change_to_anything_imported_compiles_again(package, imported, call):
    package.write(main=KERNEL.format(imported, call))
    assert [package.run(), package.run()] == [(20, False), (20, True)]
    package.write(helper=HELPER.replace("+ 0", "+ 1"))
    assert package.run() == (21, False)
    package.write(constants="FACTOR = 3")
    assert package.run() == (31, False)
    assert not list(package.folder.rglob("*.nb?"))


def test_code_imported_before_an_edit_is_not_kept_as_the_edited_code(package):
    importlib.import_module(f"{package.name}.helper")
    package.write(helper=HELPER.replace("+ 0", "+ 1"))
    assert importlib.import_module(f"{package.name}.main").run(10.0) == 20
    assert package.run() == (21, False)


@pytest.mark.parametrize("library", ["numba", "llvmlite", "numpy", "scipy"])
def test_another_version_of_a_library_compiles_again(package, library, monkeypatch):
    assert package.run() == (20, False)
    key = stored.graph_key()
    monkeypatch.setattr(f"{library}.__version__", "99.0")
    assert package.run() == (20, False)
    assert stored.graph_key() != key


def test_the_key_of_generated_kernels_covers_what_the_generated_code_imports(package):
    package.write(main=KERNEL.format("", "scaled(x)"))
    extra = f"\nfrom {package.name}.helper import scaled\n"
    found = Kernels.of(f"{package.name}.main", models.SIR, extra)
    results = []
    for factor in (2, 3):
        package.write(constants=f"FACTOR = {factor}")
        for name in ("constants", "helper"):
            importlib.reload(importlib.import_module(f"{package.name}.{name}"))
        results.append(kernels._dependencies.__wrapped__(found))
    assert results[0] != results[1]
    assert found.load().run(10.0) == 30


def test_a_kernel_with_no_file_is_not_cached(folder):
    exec(KERNEL.format("", "x + 1"), scope := {"__name__": "a_notebook"})
    assert scope["run"](1.0) == 2
    assert not list(folder.iterdir())


DAMAGE = {
    "empty": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "zeroed": lambda x: x[: len(x) // 2] + bytes(64) + x[len(x) // 2 + 64 :],
}


def damage(folder, suffix, how):
    files = list(folder.rglob(f"*{suffix}"))
    assert files
    for path in files:
        path.write_bytes(DAMAGE[how](path.read_bytes()))


@pytest.mark.parametrize("how", DAMAGE)
@pytest.mark.parametrize("suffix", [".nbc", ".nbi"])
def test_a_damaged_file_compiles_again_and_is_mended(package, folder, suffix, how):
    package.run()
    damage(folder, suffix, how)
    assert [package.run(), package.run()] == [(20, False), (20, True)]


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS], ids=["full", "read-only"])
def test_a_disk_that_takes_nothing_only_costs_compiling_again(package, code, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(stored._Files, "_open_for_write", refuse)
    assert [package.run(), package.run()] == [(20, False), (20, False)]


def test_a_c_function_is_kept_and_survives_damage(folder):
    def run():
        function, given, copied = callback(pointers.copy, pointers.COPY), np.ones(2), np.zeros(2)
        pointers.from_python(function.address)(2, 2, given.ctypes.data, copied.ctypes.data, 0)
        return copied.sum(), bool(function.cache_hits)

    assert [run(), run()] == [(2, False), (2, True)]
    damage(folder, ".nbc", "zeroed")
    assert [run(), run()] == [(2, False), (2, True)]


def test_the_code_of_a_graph_is_ours_too_and_survives_damage(folder, monkeypatch):
    def run():
        monkeypatch.setattr(in_memory, "_made", {})
        x = pt.dscalar()
        function = CompiledFunction(pm.Model(), [x], [pt.ceil(x) + 1])  # which no program runs
        return function.first(1.0), bool(function._prepared[0].compiled.stats.cache_hits)

    assert [run(), run()] == [(2, False), (2, True)]
    for suffix, how in ((".nbc", "cut"), (".nbi", "empty")):
        damage(folder, suffix, how)
        assert run() == (2, False)
    cache.clear()
    assert run() == (2, False)


def test_other_peoples_graphs_stay_with_pytensor(folder):
    x = pt.dscalar()
    assert pytensor.function([x], x + 1, mode="NUMBA")(np.array(1.0)) == 2
    assert not list(folder.iterdir())


def test_the_command_shows_and_clears_ours_and_nothing_else(package, folder, tmp_path, capsys):
    assert Kernels.of(f"{package.name}.main", models.SIR).load().run(10.0) == 20
    released = tmp_path / "zoo" / "theory" / "__pycache__" / "sizes.solve-20.py313.nbi"
    others = ["notes.txt", "kernels/mine.py", "compiled/mine.nbc", "numba/x.nbi", "matplotlib/rc"]
    others = [*(folder / name for name in others), released.with_suffix(".pyc")]
    for path in (released, folder / _cache.LIBRARIES / "numba" / "x.nbc", *others):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("content")

    def files():
        return {x for top in (folder, tmp_path / "zoo") for x in top.rglob("*") if x.is_file()}

    ours, usage = files() - set(others), zoo.cache.info()
    assert (usage.folder, usage.files) == (folder, len(ours))
    assert usage.size == sum(path.stat().st_size for path in ours)
    assert main(["cache"]) == 0
    assert f"{folder}\nIt holds 0.0 MB of compiled code, in 5 files" in capsys.readouterr().out
    assert main(["cache", "--clear"]) == 0
    assert files() == set(others)


def test_what_was_used_longest_ago_makes_room(package, folder, monkeypatch):
    package.run()
    used = list(folder.rglob("*.nb?"))
    unused, theirs = folder / "compiled" / "_zoo_unused.1.nbc", folder / "compiled" / "theirs.nbc"
    for path in (unused, theirs):
        path.write_bytes(bytes(1_000_000))
    for time, path in enumerate([theirs, *used, unused]):
        os.utime(path, (time, time))
    assert package.run() == (20, True)

    monkeypatch.setenv("ZOO_CACHE_LIMIT_MB", "1")
    monkeypatch.setattr(stored._Files, "written", math.inf)  # as in a new process
    package.write(constants="FACTOR = 3")
    package.run()
    assert cache.info().size < cache.info().limit == 1_000_000
    assert all(path.exists() for path in (*used, theirs))


@pytest.mark.parametrize("text", ["2GB", "-1", "nan"])
def test_a_limit_that_is_no_size_is_refused(text, monkeypatch, capsys):
    monkeypatch.setenv("ZOO_CACHE_LIMIT_MB", text)
    assert main(["cache"]) == 2
    assert "Give a number of megabytes" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("system", "tested", "ours"),
    [
        ("win32", "local/PyTensor", PureWindowsPath(r"C:\Users\O'Neil, Jo #2\AppData\new")),
        ("win32", "local/PyTensor", PureWindowsPath(r"\\server\share\temp")),
        ("darwin", "home/.pytensor", PurePosixPath('/Users/jo/My "Caches", a=b')),
        ("linux", "home/.pytensor", PurePosixPath("/tmp/zoo")),
    ],
)
def test_pytensor_is_sent_to_a_folder_that_it_reads_rightly(system, tested, ours, monkeypatch):
    environment, asked = {"HOME": "home", "LOCALAPPDATA": "local", "PYTENSOR_FLAGS": "cxx="}, []
    with monkeypatch.context() as patch:
        patch.setattr(os, "environ", environment)
        patch.setattr(sys, "platform", system)
        patch.setattr(_cache, "can_write", asked.append)
        patch.setattr(_cache, "cache_directory", lambda: ours)
        _cache.redirect_unwritable_caches()
    assert asked == [Path(tested)]
    flags = parse_config_string(environment["PYTENSOR_FLAGS"])
    assert flags == {"cxx": "", "base_compiledir": str(ours / _cache.LIBRARIES / "pytensor")}
