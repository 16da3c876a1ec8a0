"""Where compiled code is kept between runs."""

import atexit
import functools
import os
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import platformdirs

LIBRARIES = "zoo-libraries"  # holds other libraries' caches, when their own places are read-only


def can_write(folder: Path) -> bool:
    # Not `tempfile`, which on Windows takes a refusal for a clash of names and tries for ever.
    probe = folder / f".zoo-{os.urandom(8).hex()}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


def expanded(text: str) -> Path:
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path's own raises if there is no home)


@functools.cache
def cache_directory() -> Path:
    """`ZOO_CACHE_DIR`, the user's cache folder, or failing both a private temporary one."""
    named = os.environ.get("ZOO_CACHE_DIR") or platformdirs.user_cache_dir("epizoo")
    chosen = expanded(named)
    if not str(chosen).startswith("~") and can_write(chosen):
        return chosen.absolute()
    temporary = tempfile.mkdtemp(prefix="epizoo-")
    atexit.register(shutil.rmtree, temporary, ignore_errors=True)
    os.environ["ZOO_CACHE_DIR"] = temporary  # so that worker processes share it
    return Path(temporary)


def _pytensor_default() -> Path:
    """Its `base_compiledir`, which can't be asked for, since importing it is what would fail."""
    if sys.platform == "win32" and "LOCALAPPDATA" in os.environ:
        return Path(os.environ["LOCALAPPDATA"], "PyTensor")
    return expanded(os.environ.get("HOME", "~")) / ".pytensor"


def redirect_unwritable_caches() -> None:
    """PyTensor fails on import, and Matplotlib complains, if the home folder can't be written."""
    default = _pytensor_default()
    if not str(default).startswith("~") and can_write(default):
        return
    flags, folder = os.environ.get("PYTENSOR_FLAGS", ""), cache_directory() / LIBRARIES
    if "base_compiledir" not in flags:
        # PyTensor splits its flags as a POSIX shell would, on every system.
        ours = shlex.quote(f"base_compiledir={folder / 'pytensor'}")
        os.environ["PYTENSOR_FLAGS"] = f"{flags},{ours}" if flags else ours
    os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
    os.environ.setdefault("NUMBA_CACHE_DIR", str(folder / "numba"))
