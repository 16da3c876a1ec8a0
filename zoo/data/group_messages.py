"""Errors and warnings that say which group of a panel they are about."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from zoo.data.levels import Label, some_of, spelt
from zoo.errors import InputError, ZooWarning, warn


@contextmanager
def in_group(label: Label | None) -> Iterator[None]:
    """Have an error say which group it is about."""
    try:
        yield
    except InputError as error:
        if label is None:
            raise
        raise InputError(f"In {spelt(label)}: {error}") from None


@contextmanager
def gathering(sentences: list[str]) -> Iterator[None]:
    """Add our warnings to the list, in place of showing them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ZooWarning)
        yield
    for one in caught:
        if issubclass(one.category, ZooWarning):
            sentences.append(str(one.message))
        else:
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)


def warn_once(by_group: Mapping[Label, list[str]]) -> None:
    """One warning for the sentences of all the groups that differ only in numbers and dates."""
    kinds: dict[frozenset[str], dict[Label, list[str]]] = {}
    for label, sentences in by_group.items():
        for sentence in sentences:
            words = frozenset(word.rstrip("s") for word in re.findall(r"[^\W\d]+", sentence))
            kinds.setdefault(words - {"and", "more"}, {}).setdefault(label, []).append(sentence)
    for said in kinds.values():
        (first, own), *others = said.items()
        text = " ".join(own)
        if len(said) == len(by_group) and all(theirs == own for _, theirs in others):
            warn(text)
        elif others:
            alike = some_of(label for label, _ in others)
            warn(f"In {first!r}: {text} It is much the same in {alike}: see each group's notes.")
        else:
            warn(f"In {first!r}: {text}")
