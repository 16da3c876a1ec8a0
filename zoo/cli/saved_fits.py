"""The fits that a command keeps in its results folder, so that a rerun can go on from them."""

from collections.abc import Collection, Iterable
from pathlib import Path

from zoo.cli.results_folder import Run
from zoo.parallel.identity import file_names


class SavedFits:
    def __init__(self, names: Collection[str]) -> None:
        self._files = {name: f"fits/{file}" for name, file in file_names(names).items()}

    @property
    def files(self) -> list[str]:
        return list(self._files.values())

    def resume(self, run: Run) -> Path:
        """Start from the fits of an earlier run. Returns the folder to give as `out`."""
        for file in self.files:
            run.resume(file)
        return run.staging / "fits"

    def drop(self, run: Run, failed: Iterable[str]) -> None:
        """What is there under the name of a fit that failed may be an earlier run's."""
        for name in failed:
            run.path(self._files[name]).unlink(missing_ok=True)
