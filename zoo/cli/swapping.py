"""Replacing several files of a folder in one step, while the folder and its other files stay put.

Each name first becomes a link, through `current`, to a copy of its old file. Turning `current` to
the new files then changes them all at once, and each link gives way to its file. Without links,
the old files all go before a new one comes. From any point, `settle` ends at one whole set.
"""

import contextlib
import os
import shutil
from collections.abc import Iterable
from pathlib import Path

WORK = ".zoo-unfinished"
_CAN_TURN_LINKS = os.name != "nt"  # Windows can't rename over a link to a folder


def swap(folder: Path, new: Path, stale: Iterable[str]) -> None:
    """Move in all the files of `new`, a folder in `WORK`, and remove the `stale` ones."""
    work = folder / WORK
    old, names = work / "old", _report_last({*files_in(new), *stale})
    try:
        old.mkdir()
        for name in names:
            if (folder / name).exists():
                (old / name).parent.mkdir(exist_ok=True)
                shutil.copy2(folder / name, old / name)
        linked = _turn(work, old.name)
        for path in (folder / name for name in reversed(names)):
            path.parent.mkdir(exist_ok=True)
            if linked:
                through = work / "current" / path.relative_to(folder)
                (work / "next").symlink_to(os.path.relpath(through, path.parent.resolve()))
                (work / "next").replace(path)
            else:
                path.unlink(missing_ok=True)
        _turn(work, new.name)
    finally:
        settle(folder)


def settle(folder: Path) -> None:
    """Finish a swap that has turned, or undo one that has not."""
    work, current = folder / WORK, folder / WORK / "current"
    if os.path.lexists(current):
        chosen = str(current.readlink()) if current.is_symlink() else current.read_text("utf-8")
        sides = {x.name: files_in(x) for x in work.iterdir() if x.is_dir() and not x.is_symlink()}
        for name in _report_last(sides.get(chosen, ())):
            if is_passing_link(folder / name) or not os.path.lexists(folder / name):
                (folder / name).parent.mkdir(exist_ok=True)
                (work / chosen / name).replace(folder / name)
        for path in (folder / name for names in sides.values() for name in names):
            if is_passing_link(path):
                path.unlink()
            if path.parent != folder:
                with contextlib.suppress(OSError):  # it is not empty
                    path.parent.rmdir()
        current.unlink()
    (work / "next").unlink(missing_ok=True)
    if (work / "old").exists():
        for name in files_in(work / "old"):
            (work / "old" / name).chmod(0o600)  # Windows won't remove a read-only file
        shutil.rmtree(work / "old")


def is_passing_link(path: Path) -> bool:
    return path.is_symlink() and f"{WORK}/current/" in path.readlink().as_posix()


def files_in(folder: Path) -> list[str]:
    return [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]


def _report_last(names: Iterable[str]) -> list[str]:
    """So that even without links, a report is only ever seen beside all of its own run."""
    return sorted(names, key=lambda name: (name == "report.html", name))


def _turn(work: Path, side: str) -> bool:
    """Point `current` at a side: as a link if this disk has them, and otherwise as text."""
    following = work / "next"
    if _CAN_TURN_LINKS:
        with contextlib.suppress(OSError):
            following.symlink_to(side)
    if not (linked := following.is_symlink()):
        following.write_text(side, "utf-8")
    following.replace(work / "current")
    return linked
