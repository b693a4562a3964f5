"""What was worked out from a set of kernels, kept for the next plan of a study."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Memory:
    def __init__(self) -> None:
        self._stages: dict[str, dict[Hashable, Any]] = defaultdict(dict)

    def recall(self, stage: str, key: Hashable, make: Callable[[], Value], most: int = 16) -> Value:
        """`key` holds all that `make` depends on. Of each stage, the `most` values last used are kept."""
        known = self._stages[stage]
        known[key] = value = known.pop(key) if key in known else make()
        if len(known) > most:
            del known[next(iter(known))]
        return value
