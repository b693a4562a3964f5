"""The errors that ephval raises on purpose. Each message names the cause and the remedy."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


class EphvalError(Exception):
    """The base of all errors that ephval raises on purpose."""


class InputError(EphvalError, ValueError):
    """Something that the user gave cannot be used."""


class JobError(EphvalError):
    """The input is sound, but the job could not be done: network, disk, no convergence."""


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Put the file or key at fault in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise


def suggestion(word: str, known: Iterable[str]) -> str:
    """A remedy for an unknown word: the nearest known one, or else all of them."""
    spellings = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), spellings, n=1)
    if nearest:
        return f"Did you mean '{spellings[nearest[0]]}'?"
    return f"Choose from {listing(list(spellings.values()))}."


def listing(words: Sequence[object], most: int = 30) -> str:
    """Words joined by commas, with the tail of a long list counted instead."""
    shown = ", ".join(str(word) for word in words[:most])
    return shown if len(words) <= most else f"{shown} and {len(words) - most} more"
