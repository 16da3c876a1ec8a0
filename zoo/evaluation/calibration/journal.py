"""Replicates written down as they finish, so that a stopped calibration goes on from there."""

import contextlib
import dataclasses
import hashlib
import json
from pathlib import Path

import pandas as pd

from zoo.data.events import Events
from zoo.errors import InputError
from zoo.evaluation.calibration.ranking import Ranked
from zoo.evaluation.calibration.replicate import Replicate, Result

_START = b'{"mark": "'


class Journal:
    """A file with one line of JSON for each replicate. With no `path` it keeps nothing."""

    def __init__(self, path: Path | None, fingerprint: str) -> None:
        self._path, self._fingerprint = path, fingerprint
        self._saved: dict[str, Result] = {}
        lines = path.read_bytes().splitlines() if path and path.exists() else []
        first = next(filter(None, lines), b"")
        if not _START.startswith(first[: len(_START)]):
            raise InputError(
                f"{str(path)!r} is not a record of replicates, and this run would add to it. "
                "Move it, or choose another folder."
            )
        for line in lines:
            with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):  # cut short
                fields = json.loads(line)
                mark, ranked = fields.pop("mark"), fields.pop("ranked")
                self._saved[mark] = Result({k: Ranked(**x) for k, x in ranked.items()}, **fields)

    def find(self, replicate: Replicate) -> Result | None:
        return self._saved.get(self._mark(replicate))

    def add(self, replicate: Replicate, result: Result) -> None:
        """A failure is tried again next time, since its cause may have been the machine."""
        if self._path and not result.failed:
            line = json.dumps({"mark": self._mark(replicate), **dataclasses.asdict(result)})
            with self._path.open("a", encoding="utf-8") as file:
                file.write(f"\n{line}")

    def _mark(self, replicate: Replicate) -> str:
        data, truth = replicate.simulated.data, replicate.simulated.truth
        if isinstance(data, pd.DataFrame):
            values = pd.util.hash_pandas_object(data).to_numpy()
        else:
            values = data.removal_times if isinstance(data, Events) else data.frame.to_numpy()
        digest = hashlib.sha256(f"{self._fingerprint} {replicate.seed}".encode())
        for array in (values, *truth.values()):
            digest.update(array.tobytes())
        return digest.hexdigest()
