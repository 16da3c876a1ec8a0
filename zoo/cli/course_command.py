"""Copy the notebooks of the course into a folder, to work through in Jupyter.

A notebook that you have changed is never overwritten, so it is safe to run this again.

example:
  zoo course lessons
"""

import argparse
import collections
import importlib.util
import shlex


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", help="where to put the lessons")
    parser.add_argument(
        "--solutions", action="store_true", help="include the exercises' solutions, folded"
    )


def run(arguments: argparse.Namespace) -> None:
    from zoo.course import copy_course

    done = copy_course(arguments.folder, solutions=arguments.solutions)
    counts = collections.Counter(done.values())
    which = "with" if arguments.solutions else "without"
    words = {
        "written": f"written, {which} solutions",
        "replaced": f"untouched copies replaced by ones {which} solutions",
        "unchanged": "already there",
        "kept": "kept, since they have your changes or are from another version of the course",
    }
    told = "; ".join(f"{counts[status]} {words[status]}" for status in words if counts[status])
    print(f"Files in {arguments.folder}: {told}.")
    if not all(map(importlib.util.find_spec, ("jupyterlab", "ipywidgets"))):
        print("The lessons need Jupyter and its sliders: pip install jupyterlab ipywidgets")
    print(f"Open them with: jupyter lab {shlex.quote(arguments.folder)}")
