"""The [search] table: which keys may vary, and what is wanted of them."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from ephval.errors import InputError
from ephval.scenario.base import MOST_RUNS, Count, Number, Section, Seed
from ephval.scenario.grid import tidied

Bounds = Annotated[tuple[Number, ...], Field(min_length=2, max_length=2)]


class SearchTable(Section):
    maximize: str | None = None
    minimize: str | None = None
    vary: Annotated[dict[str, Bounds], Field(min_length=1, max_length=50), BeforeValidator(tidied)]
    seed: Seed = 0
    budget: Annotated[Count, Field(le=MOST_RUNS)] | None = None
    fresh_runs: Annotated[Count, Field(le=100_000)] = 100

    @property
    def objective(self) -> str | None:
        return self.maximize or self.minimize

    @model_validator(mode="after")
    def _is_one_question(self) -> Self:
        if self.maximize and self.minimize:
            raise InputError("give maximize or minimize, not both. Make the other a check.")
        if empty := [key for key, (low, high) in self.vary.items() if not low < high]:
            raise InputError(f"vary: the bounds of {empty[0]} leave no room. Give the lower one first.")
        return self
