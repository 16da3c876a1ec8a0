"""A study is one calculation and the claims that it tests."""

import importlib
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pymc as pm
import xarray as xr

import zoo
from zoo.building.columns import require_outbreak
from zoo.errors import require_known, warn
from zoo.ledger import SOURCES
from zoo.ledger.values import Value, posterior
from zoo.ledger.verdicts import Cause, Claim, Finding, Row

type Findings = Mapping[str, Value | Finding]


@dataclass(frozen=True)
class Outcome:
    rows: list[Row]
    notes: list[str]


@dataclass(frozen=True)
class Study:
    title: str
    #: From a seed to what was found, by the claims' quantities.
    measure: Callable[[int], Findings]
    claims: Sequence[Claim]

    def run(self, seed: int) -> Outcome:
        """Whatever is warned becomes a note, to be shown beside the rows that it concerns."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", zoo.ZooWarning)
            found = self.measure(seed)
        rows = []
        for claim in self.claims:
            finding = found[claim.quantity]
            rows.append(Row(claim, finding if isinstance(finding, Finding) else Finding(finding)))
        return Outcome(rows, list(dict.fromkeys(map(_note, caught))))


def _note(warning: warnings.WarningMessage) -> str:
    text = " ".join(str(warning.message).split())
    if not issubclass(warning.category, zoo.ZooWarning):
        return f'A library that this calculation uses reported "{text}".'
    # Ours end in a remedy. That is no use to a reader here, where the source sets the model.
    sentences = re.split(r"(?<=\.) (?=[A-Z])", text)
    return " ".join(sentences[:-1] or sentences)


@dataclass(frozen=True)
class Source:
    name: str
    citation: str
    studies: Sequence[Study]
    causes: Sequence[Cause]


def source(name: str) -> Source:
    require_known("source", [name], SOURCES)
    module = importlib.import_module(f"zoo.ledger.{name}")
    return Source(name, module.CITATION, module.STUDIES, module.CAUSES)


def outbreak(name: str) -> zoo.Outbreak:
    return require_outbreak(zoo.datasets.load(name))


def draws(fit: zoo.Fit, name: str) -> xr.DataArray:
    return fit.idata["posterior"].to_dataset()[name]


def fitted(model: pm.Model, seed: int, *, name: str = "the fit", **options: Any) -> zoo.Fit:
    """Each problem is passed on to the study's notes with its kind, and the `name` of its fit."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", zoo.ZooWarning)
        # These fits are too short to repay starting a process for each chain.
        fit = zoo.fit(model, seed=seed, cores=1, progress=False, **options)
    for other in caught:
        if str(other.message) not in fit.problems:
            warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    for problem in fit.problems:
        warn(f"A problem of {name} ({problem.kind}): {problem}")
    return fit


def means(fit: zoo.Fit) -> dict[str, Value]:
    """The posterior mean of each scalar."""
    return {name: posterior(draws(fit, name)) for name in fit.summary().index}


def log_evidence(fit: zoo.Fit, seed: int) -> dict[str, Value]:
    estimate, error = zoo.log_evidence(fit, seed=seed)
    return {"log evidence": Value(estimate, error)}
