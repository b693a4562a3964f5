"""What SPICE objects to, without its traceback."""

from collections.abc import Iterator
from contextlib import contextmanager

import spiceypy as spice

from ephval.errors import InputError


def reason(error: Exception) -> str:
    return " ".join(str(getattr(error, "long", "") or error).split())


@contextmanager
def spice_errors() -> Iterator[None]:
    try:
        yield
    except spice.SpiceyError as error:
        raise InputError(f"SPICE reports: {reason(error)}") from error
