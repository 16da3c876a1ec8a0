"""What each method says of one fit."""

from dataclasses import dataclass

from zoo.arrays import Floats
from zoo.results.fitted import Fit

# An error this large means that a few draws carry the estimate, and then it is too small itself.
_LARGE_ERROR = 0.25


@dataclass(frozen=True, eq=False)
class Scored:
    score: float
    mcse: float
    rows: Floats | None = None  # each row's part of the score, if it is a sum of predictions
    problems: tuple[str, ...] = ()


def error_problems(error: float) -> tuple[str, ...]:
    if error <= _LARGE_ERROR:
        return ()
    return (
        f"The score has a Monte Carlo error of at least {error:.2f}, and may be out by several "
        "times that. Fit again with more draws or, for a filter, more particles.",
    )


def doubts(fit: Fit) -> list[str]:
    """The fit's problems that make its score doubtful, such as a mode that no chain visited."""
    # A poor, uninformed or approximate model is still rightly scored.
    return of_kind(fit, "sampler")


def of_kind(fit: Fit, kind: str) -> list[str]:
    return [problem for problem in fit.problems if problem.kind == kind]
