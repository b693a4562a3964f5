"""What a sweep will take in memory and time, told by flying the beginning of its heaviest run."""

import math
import time
import weakref
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ephval import cores
from ephval.dynamics.limits import MOST_STEPS
from ephval.errors import JobError
from ephval.notices import log
from ephval.progress import LONG_S, spoken
from ephval.setup.sweep import Point, Sweep
from ephval.units import DAY_S

_GIGABYTE = 1e9
_BYTES_PER_STEP = 1100  # 896 are the step's own, and the rest is for the search of its apsides
_SLIGHT = 50e6  # bytes, which any machine has for each of its cores
_FEW_STEPS, _ENOUGH_STEPS = 50, 500  # in the trial: too few to tell a pace, and enough
_SHARES = [4.0**-k for k in range(8, 2, -1)]  # of a run, so that the trial adds at most 2 % to it
_CONTAINERS_LIMITS = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]


class Demand(NamedTuple):
    """Of one run, with all its members, if it coasts to its end."""

    bytes: float
    seconds: float

    @classmethod
    def of(cls, sweep: Sweep) -> "Demand":
        if sweep not in _tried:
            _tried[sweep] = cls._by_trial(sweep)
        return _tried[sweep]

    @classmethod
    def _by_trial(cls, sweep: Sweep) -> "Demand":
        point = max((point for point in sweep.points if not point.refusal), key=_weight)
        mission, members = max(point.each, key=_weight).nominal(0), len(point.each)
        if mission.refusal:
            return cls(0.0, 0.0)
        for share in _SHARES:
            began = time.perf_counter()
            arc = mission.environment.coast(
                mission.state, mission.epoch, 0.0, share * mission.duration, *mission.bounds
            )
            steps, seconds = len(arc.table.spans), time.perf_counter() - began
            if steps >= _ENOUGH_STEPS and share != _SHARES[0]:  # the first may have waited for the compiler
                break
        ends_soon = abs(arc.duration) < 0.99 * share * abs(mission.duration)
        if steps < _FEW_STEPS or (ends_soon and len(sweep) == 1 and not sweep.has_burns):
            return cls(0.0, 0.0)
        in_all = members * min(steps * mission.duration / arc.duration, MOST_STEPS)
        return cls(in_all * _BYTES_PER_STEP, in_all * seconds / steps)

    def workers(self, asked: int | None) -> int:
        """As many of those as the memory holds."""
        asked = asked or cores.allowed()
        if self.bytes < _SLIGHT:
            return asked
        if self.bytes > (free := free_memory()):
            raise JobError(
                f"a run needs about {self.bytes / _GIGABYTE:.1f} GB of memory, and {free / _GIGABYTE:.1f} GB are free. "
                "Shorten the duration, loosen the tolerance, or fly fewer members."
            )
        return min(asked, int(free / self.bytes))

    def announce(self, runs: int, workers: int) -> None:
        if self.bytes > _GIGABYTE:
            notice = "A run that lasts needs about %.1f GB of memory. Runs are flown %d at a time."
            log.info(notice, self.bytes / _GIGABYTE, min(runs, workers))
        if (seconds := self.seconds * math.ceil(runs / workers)) > LONG_S:
            log.info("Unless runs end early, flying them will take %s.", spoken(seconds))


_tried: weakref.WeakKeyDictionary[Sweep, Demand] = weakref.WeakKeyDictionary()


def free_memory() -> float:
    import psutil

    free = psutil.virtual_memory().available
    for limit in _CONTAINERS_LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, int(Path(limit).read_text()) - psutil.Process().memory_info().rss)
    return float(free)


def _weight(point: Point) -> float:
    """It grows with the steps of a run."""
    forces, distance = point.environment.forces, max(math.hypot(*point.states[0, :3]), 1e-9)
    turns = abs(point.setting.scenario.days) * DAY_S * math.sqrt(forces.gm / distance**3)
    return len(point.each) * turns * (25 + forces.packed_fields.shape[2]) * point.environment.tolerance ** (-1 / 12)
