"""What the runs spend, by phase and in total."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from ephval.execution.records import Record
from ephval.results.shares import CONFIDENCE
from ephval.scenario.phases import TOTAL
from ephval.units import Array

COLUMNS = [
    "phase", "runs", "runs_completed", "mean_m_s", "sigma_m_s", "p99_m_s", "p99_low_m_s", "p99_high_m_s", "max_m_s",
    "mean_propellant_kg", "p99_propellant_kg",
]  # fmt: skip

_SHARE = 0.99
_TAIL = (1 - CONFIDENCE) / 2
LEAST_DRAWS = math.ceil(math.log(_TAIL) / math.log(_SHARE))  # of which the largest is an upper bound


def spent(record: Record, phases: int) -> Array:
    """Delta-v in m/s and propellant in kg, for each named phase and then in total."""
    costs = np.column_stack([1000 * np.linalg.norm(record.burns[:, 1:4], axis=1), record.burns[:, 6]])
    return np.array([*(costs[record.burns[:, 4] == phase].sum(axis=0) for phase in range(phases)), costs.sum(axis=0)])


def rows(records: Sequence[Record], names: list[str], has_mass: bool, random: bool) -> list[dict[str, object]]:
    """Of the runs of one grid point. The statistics cover the runs that completed that phase, or the whole mission."""
    costs = np.array([spent(record, len(names)) for record in records]) * [1.0, 1.0 if has_mass else math.nan]
    done = np.array([[*record.phases[: len(names), 2], record.phases[:, 2].all()] for record in records], bool)
    found = []
    for k, name in enumerate([*names, TOTAL]):
        speeds, masses = costs[done[:, k], k].T
        statistics = [math.nan] * 8
        if len(speeds):
            sigma = speeds.std(ddof=1) if len(speeds) > 1 else 0.0
            low, high = percentile_interval(speeds) if random else (math.nan, math.nan)
            interval = (np.minimum(low, np.quantile(speeds, _SHARE)), high)
            statistics = [speeds.mean(), sigma, np.quantile(speeds, _SHARE), *interval, speeds.max()]
            statistics += [masses.mean(), np.quantile(masses, _SHARE)]
        found.append(dict(zip(COLUMNS, [name, len(records), len(speeds), *statistics], strict=True)))
    return found


def percentile_interval(values: Array) -> tuple[float, float]:
    """Two of the ordered values, whatever their distribution (David and Nagaraja, Order Statistics, section 7.1).

    Too few values give no upper bound.
    """
    below = scipy.special.bdtr(np.arange(len(values)), len(values), _SHARE)  # the chance that it is under each
    ordered = np.concatenate([[0.0], np.sort(values), [math.inf]])
    return float(ordered[np.count_nonzero(below <= _TAIL)]), float(ordered[1 + np.count_nonzero(below < 1 - _TAIL)])
