"""How long work tells its caller how far it is."""

from collections.abc import Callable

# Called with what is being done, how much is done, and how much there is (0 if unknown).
Progress = Callable[[str, int, int], None]


def silent(label: str, done: int, total: int) -> None:
    pass
