"""The error and the warning that users see, and checks shared by every layer."""

import difflib
import math
import numbers
import warnings
from collections.abc import Iterable
from pathlib import Path


class InputError(ValueError):
    """Bad input. The message says what was found, where, and what to do.

    It is a `ValueError`.

    Examples
    --------
    >>> try:
    ...     datasets.load("influenza")
    ... except zoo.InputError as error:
    ...     print(error)
    """

    # So that no code has to read the message. The kind of name that is unknown, and the name:
    _unknown: tuple[str, str] | None = None
    # the priors that another prior has taken the place of; and which of several models it concerns.
    _displaced: tuple[str, ...] = ()
    _model: str | None = None
    # Whether the table has no column that could be the time.
    _timeless = False


class ZooWarning(UserWarning):
    """Something about the data or a fit that should be known before acting on it.

    Examples
    --------
    To make a script stop at the first one:

    >>> import warnings
    >>> warnings.simplefilter("error", zoo.ZooWarning)
    """


def warn(message: str) -> None:
    """Warn, pointing at the user's own line."""
    warnings.warn(str(message), ZooWarning, skip_file_prefixes=(str(Path(__file__).parent),))


def warn_if_text(name: str, given: object) -> None:
    """For a switch that has always taken text as True. Saved fits hold it, so it is no error."""
    if isinstance(given, str) and given:
        warn(f"{name} is the text {given!r}, and any text counts as True. Give True or False.")


def unknown(kind: str, name: object, choices: Iterable[str], remedy: str = "") -> InputError:
    """The error for a name that is not among `choices`, with the nearest one that is."""
    known = list(choices)
    folded = {choice.casefold(): choice for choice in known}
    wanted = str(name).casefold()
    nearest = difflib.get_close_matches(wanted, folded, n=1) or [
        choice for choice in folded if len(wanted) > 2 and wanted in choice
    ]
    guess = f" did you mean {folded[nearest[0]]!r}? The" if nearest else " the"
    listed = f"{guess} choices are {', '.join(known)}." if known else " there are none here."
    error = InputError(f"Unknown {kind} {name!r}:{listed} {remedy}".rstrip())
    error._unknown = kind, str(name)
    return error


def require_known(kind: str, names: Iterable[object], choices: Iterable[str]) -> None:
    known = list(choices)
    for name in names:
        if name not in known:
            raise unknown(kind, name, known)


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _as_float(name: str, value: object) -> float:
    try:
        return float(value) if isinstance(value, numbers.Real) and is_number(value) else math.nan
    except OverflowError:
        raise InputError(f"{name} has over 300 digits. Give a smaller number.") from None


def positive_number(name: str, value: object) -> float:
    number = _as_float(name, value)
    if not 0 < number < math.inf:
        raise InputError(f"{name} must be a number above zero, but it is {value!r}.")
    return number


def whole_number(name: str, value: object, least: int = 1) -> int:
    number = _as_float(name, value)
    if not (number.is_integer() and number >= least):
        raise InputError(f"{name} must be a whole number of {least} or more, but it is {value!r}.")
    return int(value) if isinstance(value, numbers.Integral) else int(number)
