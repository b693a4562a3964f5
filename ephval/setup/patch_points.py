"""A periodic design, repeated, as nodes that can be placed in the ephemeris model at any times."""

import math

import numpy as np

from ephval.design import shooting
from ephval.design.designed_orbit import DesignedOrbit
from ephval.design.model import Model
from ephval.design.periodic import PeriodicOrbit
from ephval.dynamics import propagation, tables
from ephval.ephemeris import frames
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError
from ephval.units import BLOCK_S, DAY_S, Array

SLIP = 0.02  # the share of its duration by which a trajectory may run ahead of or behind its design
_CYCLES_BEHIND = 0.25  # and so much more, since a single cycle varies more than their mean
MOST_NODES = 100_000

_RECORD_RADIANS = 2.0  # of the moon's orbit
_PULSING_RECORD_S = 8 * DAY_S  # the axes of an orbit, unlike a body's, have no quick spin to follow
_FEW_APSIDES = 24
_REVOLUTIONS_PER_NODE, _CIRCLES_PER_NODE = 2, 3
_ROUND = 0.01  # of the distance, within which an orbit counts as a circle


def cycles_for(days: float, period_days: float) -> int:
    """Enough cycles to last so long, even if the trajectory runs ahead of its design."""
    return math.ceil(days * (1 + SLIP) / period_days)


def days_needed(cycles: int, period_days: float) -> float:
    """How long the ephemeris must be tabulated for, in case it falls behind."""
    return (cycles * (1 + 2 * SLIP) + _CYCLES_BEHIND) * period_days


class PatchPoints:
    def __init__(self, orbit: DesignedOrbit, cycles: int, central: Body, epoch: float, ephemeris: Ephemeris) -> None:
        assert orbit.periodic is not None
        model = orbit.periodic.model
        once, sense, period = _phases(orbit.periodic), math.copysign(1.0, cycles), orbit.periodic.loop.period
        if (count := abs(cycles)) * len(once) > MOST_NODES:
            raise InputError(f"{count} cycles take over {MOST_NODES:,} nodes. Ask for fewer.")
        phases = np.append(np.sort(sense * once % 1) + np.arange(count)[:, None], count)
        # The CRTBP reaches as far as the planet, so it must swell and hurry with the moon's real orbit.
        pulsing = model.kind == "crtbp"
        axes = ("orbit", True) if pulsing else (orbit.axes, orbit.rotating)
        self._states = model.to_axes(orbit.periodic.states(sense * phases * orbit.periodic.period_days), *axes)
        elapsed, self.reach = phases * period, (count * (1 + SLIP) + _CYCLES_BEHIND) * period

        def placing(times: Array) -> Array:
            transforms = frames.to_j2000(ephemeris, central, *axes, epoch + times)
            if pulsing:
                size, swelling, pace = (part[..., None] for part in _pulse(model, central, epoch + times, ephemeris))
                of_position, of_velocity = transforms[..., :3], transforms[..., 3:]
                transforms = size * np.dstack([of_position + swelling * of_velocity, pace * of_velocity])
            return transforms.reshape(-1, 12, 3)

        # SPICE would take most of the time if it were asked in each iteration. The nodes only anchor the offsets.
        longest = min(_PULSING_RECORD_S if pulsing else BLOCK_S, _RECORD_RADIANS / abs(model.rate_rad_s))
        edges = np.sort(sense * np.linspace(0.0, self.reach, math.ceil(self.reach / longest) + 1))
        self._placings = tables.fit(np.column_stack([edges[:-1], edges[1:]]), placing).with_rates()
        if pulsing:
            grid = np.linspace(0, elapsed[-1] * (1 + SLIP), 2 + int(40 * elapsed[-1] * model.rate_rad_s))
            grid = np.append(grid, grid[-1] + _CYCLES_BEHIND * period)
            paces = _pulse(model, central, epoch + sense * (grid[1:] + grid[:-1]) / 2, ephemeris)[2][:, 0]
            elapsed = np.interp(elapsed, np.append(0.0, np.cumsum(np.diff(grid) * paces)), grid)
        self.times = sense * elapsed

    def holds(self, times: Array) -> bool:
        """Whether nodes at these times are still in order, and within reach."""
        return bool(np.all(np.diff(times) * self.times[-1] > 0) and abs(times[-1]) <= self.reach)

    def placed(self, times: Array) -> Array:
        """States in J2000 axes."""
        return self.linearised(times, 0.0)[0]

    def linearised(self, times: Array, offsets: Array | float) -> tuple[Array, Array]:
        """The states with offsets in the design's own axes, and the derivatives of each by those and by its time."""
        both = self._placings.at(times).reshape(-1, 2, 6, 6)
        moved = np.einsum("nkij,nj->kni", both, self._states + offsets)
        return moved[0], np.dstack([both[:, 0], moved[1]])


def _pulse(model: Model, central: Body, times: Array, ephemeris: Ephemeris) -> tuple[Array, Array, Array]:
    """The moon's distance over the model's, the rate of its logarithm, and the moon's turning over the model's."""
    position, velocity = np.hsplit(ephemeris.states(central, frames.parent(ephemeris, central), times), 2)
    squared = np.sum(position * position, axis=1, keepdims=True)
    turning = np.linalg.norm(np.cross(position, velocity), axis=1, keepdims=True) / squared
    swelling = np.sum(position * velocity, axis=1, keepdims=True) / squared
    return np.sqrt(squared) / model.distance_km, swelling, turning / model.rate_rad_s


def _nodes_for(orbit: PeriodicOrbit, apsides: int) -> int:
    """A circle has no low passes to pin down, and its apsides are mere ripples. Longer legs take fewer steps."""
    least, most = (orbit.model.radius_km + altitude for altitude in orbit.altitudes_km)
    if most > (1 + _ROUND) * least:
        return apsides // (2 * _REVOLUTIONS_PER_NODE)
    revolutions = orbit.loop.period * math.sqrt(orbit.model.gm_km3_s2 / most**3) / math.tau
    return round(revolutions / _CIRCLES_PER_NODE)


def _phases(orbit: PeriodicOrbit) -> Array:
    """Where in one period the nodes go. A flyby gets one at its periapsis, which pins it down."""
    loop = orbit.loop
    pieces = zip(loop.fractions, loop.arcs, strict=False)
    apsides = np.concatenate([first + propagation.ranges(arc).times[1:-1] / loop.period for first, arc in pieces])
    if len(apsides) > _FEW_APSIDES:
        count = max(_nodes_for(orbit, len(apsides)), 8)
        return shooting.loop_along(loop.model, lambda t: orbit.states(t / DAY_S), loop.period, count).fractions[:-1]
    # An apsis at a join is found on both sides of it.
    apsides = apsides[(np.diff(apsides, prepend=0.0) > 1e-6) & (apsides < 1 - 1e-6)]
    even = np.linspace(0, 1, 13)[1:-1]
    apart = np.abs(even[:, None] - apsides).min(axis=1, initial=1.0) > 0.03
    return np.sort([0.0, *apsides, *even[apart]])
