"""The entry point. Each `NAME_command.py` here is a command, found without being listed.

An underscore in NAME is a hyphen on the command line.

A command's module has a docstring (its help), `add_arguments(parser)` and `run(arguments)`. It
imports the engine inside `run`, so that `zoo --help` answers at once.
"""

import argparse
import atexit
import gc
import importlib
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import zoo.cli
from zoo._version import __version__
from zoo.errors import InputError, ZooWarning, unknown


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{self.prog}: {message}. See '{self.prog} --help'.")


def _parser() -> tuple[argparse.ArgumentParser, list[str]]:
    parser = _Parser(prog="zoo", description="Bayesian epidemic models on PyMC.")
    parser.add_argument("--version", action="version", version=f"epizoo {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for found in pkgutil.iter_modules(zoo.cli.__path__):
        if found.name.endswith("_command"):
            module = importlib.import_module(f"zoo.cli.{found.name}")
            command = commands.add_parser(
                found.name.removesuffix("_command").replace("_", "-"),
                help=(module.__doc__ or "").partition("\n")[0],
                description=module.__doc__,
                formatter_class=argparse.RawDescriptionHelpFormatter,
            )
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser, list(commands.choices)


def _show_warning(message: Warning | str, category: type[Warning], *_: object) -> None:
    kind = "Warning" if issubclass(category, ZooWarning) else category.__name__
    print(f"{kind}: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    # Importing and compiling make millions of lasting objects, which collections only walk over.
    gc.set_threshold(50_000, 20, 100)
    if argv is None:  # the process is ours
        atexit.register(gc.freeze)  # or Python would collect several times as it ends
        os.environ["MPLBACKEND"] = "agg"  # plots only go into files, so need no display
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a "?" could hide a minus sign
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        parser, commands = _parser()
        if words and not words[0].startswith("-") and words[0] not in commands:
            raise unknown("command", words[0], commands)
        arguments = parser.parse_args(words)
        if "run" not in arguments:
            parser.print_help()
            return 0
        with warnings.catch_warnings():
            warnings.simplefilter("default", ZooWarning)
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            arguments.run(arguments)
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    except UnicodeEncodeError as error:  # from a name that reached a table or a path
        print(
            f"{error.object[:80]!r} can't be written as {error.encoding}. Give a name in plain "
            "letters, or use a terminal set to UTF-8.",
            file=sys.stderr,
        )
        return 2
    except BrokenPipeError:  # as in `zoo list | head`
        return 0
    except OSError as error:
        print(f"Could not use {error.filename or 'a file'}: {error.strerror}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    return 0
