"""The flights of the latest lone run, so that its pictures and tables need not fly it again."""

import weakref

from ephval.mission.flight import Flight
from ephval.setup.sweep import Sweep

_MOST_STEPS = 200_000  # some 200 MB

_kept: weakref.WeakKeyDictionary[Sweep, list[Flight]] = weakref.WeakKeyDictionary()


def keep(sweep: Sweep, flights: list[Flight]) -> None:
    """Of one sweep only, so that a list of results holds no flights."""
    global _kept
    if len(sweep) == 1 and sum(len(flight.arc.table.spans) for flight in flights) <= _MOST_STEPS:
        _kept = weakref.WeakKeyDictionary({sweep: flights})


def recalled(sweep: Sweep) -> list[Flight]:
    return _kept.get(sweep, [])
