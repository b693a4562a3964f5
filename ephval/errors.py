"""The errors that ephval raises on purpose. Each message names the cause and the remedy."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from ephval import spelling
from ephval.wording import brief


class EphvalError(Exception):
    """The base of all errors that ephval raises on purpose."""

    def __str__(self) -> str:
        return brief(super().__str__())


class InputError(EphvalError, ValueError):
    """Something that the user gave cannot be used."""


class JobError(EphvalError):
    """The input is sound, but the job could not be done: network, disk, no convergence."""

    def __str__(self) -> str:
        """It may list what is missing, a line each."""
        return "\n".join(map(brief, Exception.__str__(self).split("\n")))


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
    """A remedy for an unknown word: the known one that it stands for, or else all of them."""
    names = list({name.lower(): name for name in known}.values())
    if not (meant := spelling.meant_by(word, names)):
        return f"Choose from {listing(names)}."
    choices = " or ".join(f"'{name}'" for name in meant)
    if spelling.units_differ(word, meant[0]):
        return f"Write {choices}, and mind that its unit differs: convert the value."
    return f"Did you mean {choices}?"


def listing(words: Sequence[object], most: int = 30) -> str:
    """Words joined by commas, with the tail of a long list counted instead."""
    shown = ", ".join(str(word) for word in words[:most])
    return shown if len(words) <= most else f"{shown} and {len(words) - most} more"
