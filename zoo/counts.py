"""The largest counts that a user may give, so that a slip of the keys is refused at once."""

from zoo.errors import InputError, whole_number

MAX_DRAWS = 10_000_000
MAX_TIMES = 10_000_000  # of a simulation
_MORE_DRAWS = "If that is too few, the model needs mending: see fit.problems."
_ONE_MACHINE = "Leave it out to use every core."

#: By name, the largest value and what to do past it.
LIMITS = {
    "draws": (MAX_DRAWS, _MORE_DRAWS),
    "tune": (MAX_DRAWS, _MORE_DRAWS),
    "chains": (1_000, "Run fewer and longer chains."),
    "cores": (1_024, _ONE_MACHINE),
    "workers": (1_024, f"{_ONE_MACHINE} For several machines, give an executor."),
    "sweeps": (100_000, "Take more draws instead."),
    "substeps": (10_000, "Leave it out to have it chosen."),
    "changes": (100, "For a parameter that changes often, use RandomWalk or Smooth."),
    "runs": (100_000, "A thousand replicates show all but the smallest faults."),
}


def limited(name: str, value: object, least: int = 1) -> int:
    count, (most, remedy) = whole_number(name, value, least), LIMITS[name]
    if count > most:
        raise InputError(f"{name} is {count:,}, and the limit is {most:,}. {remedy}")
    return count
