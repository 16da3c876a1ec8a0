"""The folder named by --out, which holds one whole run and whatever its user keeps there."""

import contextlib
import filecmp
import fnmatch
import os
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import filelock

from zoo.cli.messages import say
from zoo.cli.ownership import LIST, Runs, checksum, earlier_runs, write_list
from zoo.cli.swapping import WORK, files_in, is_passing_link, settle, swap
from zoo.errors import InputError
from zoo.files import replacing, write_csv, write_whole


@dataclass(frozen=True)
class ResultsFolder:
    """Where results go, as the user spelt it, and the files that the command reads."""

    path: Path
    inputs: tuple[Path, ...] = ()

    @contextlib.contextmanager
    def writing(self, command: str, names: Iterable[str], keep: str = "") -> Iterator["Run"]:
        """Refuse at once unless `names` may be written. They go in together when the block ends.

        An earlier run's files that match the pattern `keep` stay, unless they are among `names`.
        """
        folder = self.path.resolve()
        run = Run(self, folder, folder / WORK / command, tuple(names), keep)
        with _to_ourselves(folder, self.path):
            settle(folder)
            run.replaceable()
            try:
                run.staging.mkdir(exist_ok=True)
                yield run
                run.publish()
            except BrokenPipeError:  # which must not pass for success, as it does after a run
                raise SystemExit(1) from None
            finally:
                run.leave()

    def announce(self, beside: str) -> None:
        print(f"Wrote {self.path / 'report.html'}, with {beside} beside it.")


@dataclass
class Run:
    """One command's files, which wait in `staging` until they are all there."""

    out: ResultsFolder
    folder: Path
    staging: Path
    names: tuple[str, ...]
    keep: str = ""
    written: set[str] = field(default_factory=set)
    resumed: set[str] = field(default_factory=set)

    def path(self, name: str) -> Path:
        """Where to write one of `names`."""
        self.written.add(name)
        return self.staging / name

    def write(self, name: str, content: Any) -> None:
        """Bytes as they are, or a DataFrame as CSV."""
        if isinstance(content, bytes | memoryview):
            write_whole(self.path(name), content)
        else:
            write_csv(content, self.path(name))

    def resume(self, name: str) -> None:
        """Start this file from an unfinished run's, or else from the last whole run's."""
        staged = self.path(name)
        if not staged.exists() and (self.folder / name).is_file():
            self.resumed.add(name)
            staged.parent.mkdir(exist_ok=True)
            with replacing(staged) as scratch:
                shutil.copy2(self.folder / name, scratch)

    def replaceable(self) -> Runs:
        """The earlier results, unless something else is in the way."""
        runs = earlier_runs(self.folder, self.staging.name, self.names)
        ours = [self.folder / name for files in runs.values() for name in files]
        for given in self.out.inputs:
            if given.resolve().is_relative_to(self.folder / WORK):
                raise InputError(
                    f"{str(given)!r} is among the unfinished files of --out, which this run would "
                    "clear. Move it, or choose another --out."
                )
        for name in self.names:
            path, shown = self.folder / name, self.out.path / name
            if _among(path, self.out.inputs):
                raise InputError(
                    f"{str(shown)!r} is being read, and the results would overwrite it. Choose "
                    "another --out."
                )
            if os.path.lexists(path.parent) and not _on_one_disk(path.parent, self.folder):
                raise _in_the_way(shown.parent)
            if path.is_symlink() and not is_passing_link(path):
                raise _in_the_way(shown)
            if path.exists() and not _among(path, ours):
                raise _in_the_way(shown)
        return runs

    def publish(self) -> None:
        for name in set(files_in(self.staging)) - (self.written & set(self.names)):
            (self.staging / name).unlink()
        new = {name: checksum(self.staging / name) for name in files_in(self.staging)}
        runs, command = self.replaceable(), self.staging.name  # again, for hours may have passed
        stale: set[str] = set()
        for maker, files in runs.items():
            # Another command's fits may have taken hours, and this run may build on them.
            read = any(_among(self.folder / name, self.out.inputs) for name in files)
            stale |= files.keys() if maker == command and not read else files.keys() & self.names
        stale -= set(fnmatch.filter(stale, self.keep)) - set(self.names)
        kept = {x: {k: v for k, v in files.items() if k not in stale} for x, files in runs.items()}
        write_list(self.staging, kept | {command: kept[command] | new})
        swap(self.folder, self.staging, stale)

    def leave(self) -> None:
        """Keep what took time and is not in the folder, and say where it is."""
        settle(self.folder)  # in case it was the swap's own settling that was interrupted
        (self.staging / LIST).unlink(missing_ok=True)
        for name in self.resumed:
            with contextlib.suppress(FileNotFoundError):
                if filecmp.cmp(self.staging / name, self.folder / name, shallow=False):
                    (self.staging / name).unlink()
        _remove_if_empty(sorted((self.folder / WORK).glob("**/"), reverse=True))
        if any((self.staging / name).exists() for name in self.written):
            shown = self.out.path / WORK / self.staging.name
            say(f"The run did not finish. What it had made is in {shown}.")


@contextlib.contextmanager
def _to_ourselves(folder: Path, shown: Path) -> Iterator[None]:
    """Make the folder and lock it. If nothing comes of that, nothing is left."""
    work = folder / WORK
    made = [work, *(path for path in work.parents if not path.exists())]
    work.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(work / "lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another zoo command is writing to {str(shown)!r}. Wait for it, or choose "
            "another --out."
        ) from None
    try:
        yield
    finally:
        if os.name != "nt":  # while it is ours, so that nobody else's lock is removed
            (work / "lock").unlink(missing_ok=True)
        lock.release()
        if os.name == "nt":  # where a file that anybody has open can't be removed
            with contextlib.suppress(OSError):
                (work / "lock").unlink()
        _remove_if_empty(made)


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.rmdir()


def _among(path: Path, files: Iterable[Path]) -> bool:
    """By identity and not by name, which links and disks that ignore case would defeat."""
    return path.exists() and any(file.exists() and path.samefile(file) for file in files)


def _on_one_disk(inner: Path, folder: Path) -> bool:
    return inner.is_dir() and inner.stat().st_dev == folder.stat().st_dev


def _in_the_way(shown: Path) -> InputError:
    return InputError(
        f"The results would replace {str(shown)!r}, which zoo did not write, or which has been "
        "changed since. Move it, or choose another --out."
    )
