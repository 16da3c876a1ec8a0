"""One progress bar for every sampler, in a terminal or a notebook."""

import contextlib
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console


@contextlib.contextmanager
def progress_bar(show: bool, total: int) -> Iterator[Callable[[str, int], None]]:
    """Yield a function that takes the name of the stage and how much is done."""
    console = Console(stderr=True)
    if not (show and (console.is_terminal or console.is_jupyter)):
        yield lambda stage, done: None
        return
    with progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
    ) as bar:
        task = bar.add_task("Starting", total=total)
        yield lambda stage, done: bar.update(task, description=stage, completed=done)
