"""The [search] table: which keys may vary, and what is wanted of them."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from ephval.errors import InputError
from ephval.scenario.base import MOST_RUNS, Count, Number, Section, Seed
from ephval.scenario.grid import tidied

Bounds = Annotated[tuple[Number, ...], Field(min_length=2, max_length=2)]
Objectives = str | Annotated[tuple[str, ...], Field(min_length=1, max_length=10)]


class SearchTable(Section):
    """What `ephval search` varies, and what it aims for. With no objective, the first candidate that passes will do."""

    maximize: Objectives | None = None
    """An objective, or a list of them. Each is a varied key; a column of `runs`, such as "lifetime_days"; a limit, such
    as "eclipse.max_duration_min"; or a cell of the budget, such as "budget.total.p99_m_s".
    """
    minimize: Objectives | None = None
    """As `maximize`. Both may be given."""
    vary: Annotated[dict[str, Bounds], Field(min_length=1, max_length=50), BeforeValidator(tidied)]
    """The bounds `[low, high]` of each key, named as in a grid. An integer key stays whole."""
    seed: Seed = 0
    """The seed of the search. The answer does not depend on the number of workers."""
    budget: Annotated[Count, Field(le=MOST_RUNS)] | None = None
    """The most candidates to try. Default: 600 for each varied key."""
    fresh_runs: Annotated[Count, Field(le=100_000)] = 100
    """How many new random epochs or errors confirm a winner."""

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
