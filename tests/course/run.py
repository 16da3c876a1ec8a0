"""Run the course, with its sliders and folded solutions, and check it against `expected/`.

python -m tests.course.run               # check every lesson, and change nothing
python -m tests.course.run 03 04 --show  # those two, printing what their solutions give
python -m tests.course.run --save 03     # also write the outputs into the notebook
python -m tests.course.run --folder DIR  # the copies that `zoo course --solutions DIR` made
"""

import argparse
import asyncio
import os
import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat.v4 import new_code_cell

from tests.course import outputs
from tests.course.connection import WakefulManager
from tests.course.lessons import FOLDER, Lesson, lessons, solutions, sources

ROOT = Path(__file__).parents[2]
_CELL_SECONDS = 900  # to catch a hang, even on a loaded machine
_KERNEL = "__import__('importlib').import_module('tests.course.in_kernel')"


@dataclass
class Outcome:
    faults: list[str]
    timing: str = ""
    answers: str = ""


def run(lesson: Lesson, save: bool = False) -> Outcome:
    notebook = lesson.read()
    own = notebook.cells
    panels = sum(code.count("interact(") for code in sources(notebook, "code"))
    solved = [new_code_cell(code) for code in solutions(notebook)]
    clocks = [new_code_cell(f"round({_KERNEL}.cpu_seconds())") for _ in range(2)]
    checks = new_code_cell(f"{_KERNEL}.check_claims({lesson.claims!r}, globals())")
    notebook.cells = [
        new_code_cell(f"{_KERNEL}.prepare()"),
        *own,
        clocks[0],
        new_code_cell(f"{_KERNEL}.move_sliders({panels})"),
        *solved,
        clocks[1],
        checks,
    ]
    checks.metadata["tags"] = ["raises-exception"]  # new outputs are needed to mend the prose
    try:
        _execute(notebook)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        return Outcome([re.sub(r"\x1b\[[\d;]*m", "", str(error))])

    faults = [x.evalue for x in checks.outputs if x.output_type == "error"]
    faults += _warning_faults(notebook, lesson)
    alone, in_all = (clock.outputs[0].data["text/plain"] for clock in clocks)
    timing = f"{_by_the_clock(own)}; CPU {alone} s, or {in_all} s with solutions"
    answers = "".join(
        f"{output.get('text') or output.data['text/plain']}\n"
        for cell in solved
        for output in cell.outputs
    )
    if save:
        notebook.cells = own
        outputs.tidy(notebook)
        nbformat.write(notebook, lesson.path)
    return Outcome(faults, timing, answers)


def _by_the_clock(cells: list[nbformat.NotebookNode]) -> str:
    """How long a student waits: in all, for one cell, and for one that shows no progress bar."""
    waits, silent = [0.0], [0.0]
    for cell in cells:
        if times := cell.metadata.get("execution"):
            began, ended = (
                datetime.fromisoformat(times[f"iopub.status.{x}"]) for x in ("busy", "idle")
            )
            waits.append((ended - began).total_seconds())
            if not any(outputs.WIDGET in x.get("data", {}) for x in cell.outputs):
                silent.append(waits[-1])
    return (
        f"{sum(waits):.0f} s; slowest cell {max(waits):.0f} s, or {max(silent):.0f} s with no bar"
    )


def _execute(notebook: nbformat.NotebookNode) -> None:
    """In an empty folder, so that a lesson can neither lean on the tree nor change it."""
    environment = {"OMP_NUM_THREADS": "1"} | dict(os.environ)
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.getenv("PYTHONPATH")]))
    environment.pop("MPLBACKEND", None)
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(
            notebook,
            kernel_name="python3",
            kernel_manager_class=WakefulManager,
            timeout=_CELL_SECONDS,
            coalesce_streams=True,
            extra_arguments=["--log-level=ERROR", "--HistoryManager.hist_file=:memory:"],
        )
        asyncio.run(client.async_execute(cwd=folder, env=environment))  # execute leaks its loop


def _warning_faults(notebook: nbformat.NotebookNode, lesson: Lesson) -> list[str]:
    faults = []
    for cell in notebook.cells:
        if cell.cell_type == "code" and _KERNEL + ".check_claims" not in cell.source:
            expected, borderline = (
                [words for code, listed in table.items() if code in cell.source for words in listed]
                for table in (lesson.warnings, lesson.borderline)
            )
            found = outputs.surprises(outputs.warnings_in(cell.outputs), expected, borderline)
            faults += [f"In `{cell.source.splitlines()[0]}`: {fault}" for fault in found]
    # What is written to stderr under a progress bar or a slider lands in that widget.
    for states in notebook.metadata.get("widgets", {}).values():
        for widget in states["state"].values():
            shown = [nbformat.from_dict(x) for x in widget["state"].get("outputs", [])]
            faults += [f"In a widget: {x.evalue}" for x in shown if x.output_type == "error"]
            faults += [f"In a widget: {x}" for x in outputs.warnings_in(shown)]
    return faults


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="a part of a notebook's name")
    parser.add_argument("--save", action="store_true", help="write the outputs back")
    parser.add_argument("--show", action="store_true", help="print the solutions' outputs")
    parser.add_argument("--jobs", type=int, default=2, help="notebooks to run at a time")
    parser.add_argument("--folder", type=Path, default=FOLDER, help="where the lessons are")
    options = parser.parse_args(arguments)
    if not (course := lessons(options.folder)):
        parser.error(f"{options.folder} has no notebooks")
    for name in options.names:
        if not any(name in lesson.path.name for lesson in course):
            parser.error(f"no notebook has {name!r} in its name")
    chosen = [x for x in course if any(name in x.path.name for name in options.names or [""])]

    failed = False
    with ThreadPoolExecutor(options.jobs) as pool:
        outcomes = pool.map(lambda lesson: run(lesson, options.save), chosen)
        for lesson, outcome in zip(chosen, outcomes, strict=True):
            verdict = "FAILED" if outcome.faults else "ok"
            print(f"{lesson.path.name:32} {verdict:6} {outcome.timing}", flush=True)
            print(*(f"  {fault}\n" for fault in outcome.faults), sep="", end="")
            print(outcome.answers if options.show else "", end="", flush=True)
            failed |= bool(outcome.faults)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
