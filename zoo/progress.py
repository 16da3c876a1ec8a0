"""One progress bar for every sampler, in a terminal or a notebook."""

import contextlib
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from rich import progress
from rich.console import Console


@contextlib.contextmanager
def progress_bar(show: bool, total: int) -> Iterator[Callable[[str, int], None]]:
    """Yield a function that takes the name of the stage and how much is done."""
    console = Console(stderr=True)
    if not (show and (console.is_terminal or console.is_jupyter)):
        yield lambda stage, done: None
        return
    bar = progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
    )
    with _warnings_kept() if console.is_jupyter else contextlib.nullcontext(), bar:
        task = bar.add_task("Starting", total=total)
        yield lambda stage, done: bar.update(task, description=stage, completed=done)


@contextlib.contextmanager
def _warnings_kept() -> Iterator[None]:
    """A notebook's bar wipes out whatever arrives while it redraws, so warnings wait their turn."""
    sys.stdout.flush()
    sys.stderr.flush()
    held: list[tuple[Any, ...]] = []
    show, warnings.showwarning = warnings.showwarning, lambda *details: held.append(details)
    try:
        yield
    finally:
        warnings.showwarning = show
        for details in held:
            show(*details)
