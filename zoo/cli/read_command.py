"""Read a file, print its table and say what was understood.

  zoo read who.csv --where Country=Ecuador --corrections missing
  zoo read cases=confirmed.csv deaths=deaths.csv --where Country=Vietnam
  zoo read cases.csv --time Onset --reported Tested --as-of 2024-03-31

The table goes to standard output and the notes to standard error.
"""

import argparse
import warnings
from pathlib import Path

from zoo._cache import expanded
from zoo.cli.data_options import add_data_arguments, load_data
from zoo.cli.data_tables import shown_table, told_of_delays, written_table
from zoo.cli.messages import say, say_warnings
from zoo.cli.options import named_files
from zoo.errors import InputError
from zoo.files import write_csv

_SHOWN_ROWS = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.add_argument("--all", action="store_true", help="print every row of a long table")
    parser.add_argument("--out", metavar="FILE", type=expanded, help="write the clean table as CSV")


def run(arguments: argparse.Namespace) -> None:
    if arguments.out:
        sizes = (arguments.population or "").partition(";")[0].strip()
        _check_destination(arguments.out, [*arguments.data, sizes])
    with warnings.catch_warnings(record=True) as caught:
        loaded = load_data(arguments)
    warned = [str(warning.message) for warning in caught]
    table = shown_table(loaded.data)
    say(*(x for x in (*loaded.notes, loaded.credit, loaded.caveats) if x and x not in warned))
    say_warnings(warned)
    most = None if arguments.all else _SHOWN_ROWS
    shown = table.map(lambda value: "" if value != value else f"{value:.12g}")
    print(shown.reset_index(allow_duplicates=True).to_string(index=False, max_rows=most))
    say(*told_of_delays(loaded.data))
    print(repr(loaded.data))
    if arguments.out:
        write_csv(written_table(loaded.data).convert_dtypes(), arguments.out)
        if arguments.out.suffix.lower() not in ("", ".csv", ".txt"):
            say(
                f"Warning: {arguments.out} is plain CSV, whatever its name. End the name in .csv, "
                "so that other programs open it."
            )


def _check_destination(out: Path, words: list[str]) -> None:
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"--out is {str(out)!r}. Give a file's name, in a folder that exists.")
    if out.exists() and any(map(out.samefile, named_files(words))):
        raise InputError(f"--out is {str(out)!r}, which is being read. Choose another name.")
