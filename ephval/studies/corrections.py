"""Results that a release corrected, so that an older baseline's alarm can name its cause."""

from collections.abc import Iterator

_LOCATED = "0.2.0 locates the extremes of a cycle, its ends included, which 0.1.0 sampled"

# By the end of a limit's name.
_OF_LIMITS = {
    "max_periapsis_drift_km": _LOCATED,
    "max_eccentricity_drift": _LOCATED,
    "max_eccentricity_vector_distance": _LOCATED,
    "max_inclination_drift_deg": "0.2.0 locates the extremes of inclination, and counts a first cycle's from the equator",
    "max_track_drift_deg": "0.2.0 counts no equator crossing at the very start or end of a run",
    "min_passes": "0.2.0 counts no periapsis at the very start or end of a run",
    "_spread_deg": "in 0.2.0 a spread takes two periapses, and none at the very start or end of a run counts",
    "_rate_deg_day": "0.2.0 follows the line of apsides through turns of over 180 degrees a cycle",
    "max_distance_km": "0.2.0 compares an SPK more often in long runs, and a restarted run just before each restart",
}


def since_first_release(moved: list[str], ended_early: bool) -> Iterator[str]:
    """What could have moved these columns of a baseline of release 0.1.0."""
    limits = [name for name in moved if "." in name]
    yield from dict.fromkeys(why for ending, why in _OF_LIMITS.items() if any(name.endswith(ending) for name in limits))
    if ended_early and limits:
        yield "in 0.2.0 a run that ends early fails each limit that the rest of it could have broken"
