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


class ConvergenceError(JobError):
    """An iteration did not reach what was asked for. `residuals` has its residual at each step."""

    def __init__(self, reason: str, residuals: Sequence[float] = ()) -> None:
        self.reason, self.residuals = reason, list(residuals)
        shown = [f"{value:.1e}" for value in residuals]
        history = ", ".join(shown if len(shown) <= 16 else [*shown[:8], "...", *shown[-8:]])
        super().__init__(f"{reason} Residuals: {history}." if history else reason)


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Put the file or key at fault in front of any such error raised inside."""
    try:
        yield
    except (InputError, ConvergenceError) as error:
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
