"""Where compiled code is kept between runs."""

import atexit
import functools
import os
import shutil
import tempfile
from pathlib import Path

import platformdirs


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


@functools.cache
def cache_directory() -> Path:
    """`ZOO_CACHE_DIR`, the user's cache folder, or failing both a private temporary one."""
    chosen = Path(os.environ.get("ZOO_CACHE_DIR") or platformdirs.user_cache_dir("epizoo"))
    if _can_write(chosen):
        return chosen
    temporary = tempfile.mkdtemp(prefix="epizoo-")
    atexit.register(shutil.rmtree, temporary, ignore_errors=True)
    os.environ["ZOO_CACHE_DIR"] = temporary  # so that worker processes share it
    return Path(temporary)


def redirect_unwritable_caches() -> None:
    """PyTensor fails on import, and Matplotlib complains, if the home folder can't be written."""
    if _can_write(Path("~/.pytensor").expanduser()):
        return
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir" not in flags:
        ours = f"base_compiledir={cache_directory() / 'pytensor'}"
        os.environ["PYTENSOR_FLAGS"] = f"{flags},{ours}" if flags else ours
    os.environ.setdefault("MPLCONFIGDIR", str(cache_directory() / "matplotlib"))
    os.environ.setdefault("NUMBA_CACHE_DIR", str(cache_directory() / "numba"))
