"""A command's data, for the models that take a table and not counts over time."""

import argparse
import inspect
from collections.abc import Iterable
from pathlib import Path

from zoo import catalogue, datasets
from zoo.cli import data_options
from zoo.cli.data_options import LoadedData
from zoo.cli.python_text import call_code
from zoo.errors import InputError

_TABLE_OPTIONS = ("columns", "where", "dayfirst", "sheet", "decimal", "encoding")


def takes_table(model: str) -> bool:
    """Its first argument says so, which lets a user's own factory do the same."""
    if model not in catalogue.entries():
        return False
    first, *_ = inspect.signature(catalogue.find_factory(model)).parameters.values()
    return "DataFrame" in str(first.annotation) and "Outbreak" not in str(first.annotation)


def require_no_study(model: str) -> None:
    """For a command that needs counts over time."""
    if takes_table(model):
        raise InputError(
            f"{model} is a model of a study, whose table has no counts over time, and this command "
            "needs those. Fit it with 'zoo fit', or score it with 'zoo compare' and --model."
        )


def as_a_setting(model: str, flag: str) -> str:
    """A sentence on the model's own argument, if it has one that does this flag's job."""
    name = "until" if flag in ("--end", "--as-of") else flag.removeprefix("--")
    if name not in inspect.signature(catalogue.find_factory(model)).parameters:
        return ""
    if name == "until":
        return " For the last day on which cases were looked for, give --set until=DATE."
    return f" Give --set {name}=N."


def load_for(models: Iterable[str], arguments: argparse.Namespace) -> LoadedData:
    """Whichever kind of data these models take."""
    words, studies = arguments.data, [x for x in models if takes_table(x)]
    if not studies or (len(words) == 1 and words[0] in datasets.names()):
        return data_options.load_data(arguments)
    if flag := data_options.other_data_flag(arguments, _TABLE_OPTIONS):
        pick = "" if flag == "--population" else " Pick rows with --where."
        remedy = as_a_setting(studies[0], flag) or pick
        raise InputError(f"{studies[0]} reads its table whole, so leave out {flag}.{remedy}")
    if len(words) > 1:
        raise InputError(f"{studies[0]} reads one file. Put quotes round a name with spaces.")
    if words[0] in datasets.names("studies"):
        return data_options.bundled(words[0], data_options.read_options(arguments))
    from zoo.reading.typed_table import read_table

    options = data_options.read_options(arguments)
    table = read_table(words[0], **options)
    code = call_code("zoo.read_table", words[0], **options)
    return LoadedData(table, Path(words[0]).stem, code, notes=table.attrs["notes"])
