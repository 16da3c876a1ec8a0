"""Which files of a results folder a command wrote, and are still as it left them."""

import hashlib
import json
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from zoo.cli.recognising import COMMANDS, is_resumable, recognised
from zoo.files import write_whole

LIST = ".zoo-results.json"
_INSIDE = re.compile(r"(fits/)?\w[^/\\:\0]*")

type Runs = dict[str, dict[str, str]]  # by command, each file's checksum


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def earlier_runs(folder: Path, command: str, wanted: Collection[str]) -> Runs:
    """The results that are there, for a `command` that is about to write the `wanted` names."""

    def is_plain(name: str) -> bool:
        path = folder / name
        return bool(_INSIDE.fullmatch(name)) and path.is_file() and not path.is_symlink()

    listed = _listed(folder)
    runs = {
        maker: {
            name: x for name, x in files.items() if is_plain(name) and checksum(folder / name) == x
        }
        for maker, files in listed.items()
    }
    known = {name for files in listed.values() for name in files}
    unlisted = {x: set(recognised(folder, x, wanted)) - known for x in COMMANDS if x not in listed}
    unlisted.setdefault(command, set()).update(x for x in wanted if is_resumable(folder, x))
    for maker, names in unlisted.items():
        runs.setdefault(maker, {}).update({x: checksum(folder / x) for x in names if is_plain(x)})
    return runs


def write_list(folder: Path, runs: Mapping[str, Mapping[str, str]]) -> None:
    text = json.dumps({x: files for x, files in runs.items() if files}, indent=1, sort_keys=True)
    write_whole(folder / LIST, f"{text}\n".encode())


def _listed(folder: Path) -> Runs:
    try:
        return {x: {**files} for x, files in json.loads((folder / LIST).read_bytes()).items()}
    except (FileNotFoundError, ValueError, TypeError, AttributeError):
        return {}
