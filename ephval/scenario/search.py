"""The [search] table: which keys may vary, and what is wanted of them."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from ephval.errors import InputError
from ephval.scenario.base import MOST_RUNS, Count, Number, Section, Seed
from ephval.scenario.grid import tidied

Bounds = Annotated[tuple[Number, ...], Field(min_length=2, max_length=2)]
Objectives = str | Annotated[tuple[str, ...], Field(min_length=1, max_length=10)]


class SearchTable(Section):
    maximize: Objectives | None = None
    minimize: Objectives | None = None
    vary: Annotated[dict[str, Bounds], Field(min_length=1, max_length=50), BeforeValidator(tidied)]
    seed: Seed = 0
    budget: Annotated[Count, Field(le=MOST_RUNS)] | None = None
    fresh_runs: Annotated[Count, Field(le=100_000)] = 100

    @property
    def objectives(self) -> list[tuple[str, int]]:
        """Each with the sign that makes less better. Those to maximise come first."""
        given = [(names, sign) for names, sign in ((self.maximize, -1), (self.minimize, 1)) if names]
        return [(name, sign) for names, sign in given for name in ([names] if isinstance(names, str) else names)]

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if empty := [key for key, (low, high) in self.vary.items() if not low < high]:
            raise InputError(f"vary: the bounds of {empty[0]} leave no room. Give the lower one first.")
        return self
