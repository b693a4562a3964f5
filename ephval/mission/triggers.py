"""Finding the apsis or the node that a burn waits for."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ephval.dynamics import events, propagation
from ephval.dynamics.limits import SHORT_STEPS_TOLERANCE
from ephval.dynamics.propagation import Arc
from ephval.environment.environment import Environment
from ephval.units import Array, lengths

_SAME_EVENT = 0.03  # of a period
_JUST_PASSED = math.radians(2)
_ON_THE_NODE_S = 1e-3


class Date(NamedTuple):
    seconds: float  # past J2000


class Found(NamedTuple):
    time: float
    state: Array  # of a run that coasts there
    event: "Event"  # with what was learnt of it


class Event(NamedTuple):
    """Counted from the manoeuvre before."""

    kind: str
    number: int = 1
    ahead: bool | None = None  # whether the undispersed run has it just ahead or just behind, if it waits from near one

    @property
    def is_a_node(self) -> bool:
        return self.kind.endswith("node")

    def find(
        self,
        environment: Environment,
        epoch: float,
        state: Array,
        span: tuple[float, float],
        bounds: tuple[float, float],
        last: "Event | None" = None,
    ) -> Found | None:
        """By coasting ever further. A burn at the `last` event may leave that just ahead, but it is not the next."""
        time, limit = span
        period = math.tau * math.sqrt(math.hypot(*state[:3]) ** 3 / environment.forces.gm)
        wait = _SAME_EVENT * period if last and last.is_a_node == self.is_a_node else _ON_THE_NODE_S * self.is_a_node
        angle, ahead = (
            self._angle(environment, epoch, time, state),
            math.copysign(1.5 * self.number * period, limit - time),
        )
        near = angle < math.pi / 2  # so that errors could put a sample on its other side
        if environment.forces.high_degree >= 0:  # a shallow apsis moves with the least ruffle in the velocity
            environment = replace(environment, tolerance=min(environment.tolerance, SHORT_STEPS_TOLERANCE))
        while time != limit:
            end = min(time + ahead, limit, key=lambda moment: abs(moment - time))
            times, others = self._along(arc := environment.coast(state, epoch, time, end, *bounds), environment, epoch)
            times = times[abs(times - time) > wait]
            just_ahead = bool(len(times)) and not (len(others) and abs(others[0] - time) < abs(times[0] - time))
            if near and self.ahead is not None and self.ahead != just_ahead:
                times = times[1:] if just_ahead else np.append([time] * (angle < _JUST_PASSED), times)
            if len(moment := times[self.number - 1 : self.number]):
                return Found(float(moment[0]), arc.states(moment)[0], self._replace(ahead=just_ahead if near else None))
            if arc.duration != end or end == limit:
                break
            ahead *= 2
        return None

    def _angle(self, environment: Environment, epoch: float, time: float, state: Array) -> float:
        """Along the osculating orbit, from a state to the nearest such event."""
        (distance, speed), climb = lengths(state).tolist(), state[:3] @ state[3:]
        momentum = math.sqrt(max((distance * speed) ** 2 - climb**2, 0.0))
        sine, cosine = climb * momentum, momentum**2 - environment.forces.gm * distance
        if self.is_a_node:
            height, rise = environment.central.fixed(state[None], np.array([time]), epoch)[0, [2, 5]]
            sine, cosine = height * momentum, rise * distance**2 - height * climb
        return abs(math.atan2(sine, cosine if self.kind in ("periapsis", "ascending_node") else -cosine))

    def _along(self, arc: Arc, environment: Environment, epoch: float) -> tuple[Array, Array]:
        """The times of this kind and of its opposite, in the order flown."""
        if self.is_a_node:
            assert environment.central.axes is not None
            times, rising = arc.within(events.plane_crossings(arc.table, environment.central.axes, epoch))
            pair = times[rising], times[~rising]
        else:
            ranges = propagation.ranges(arc)
            pair = ranges.times[ranges.periapses], ranges.times[ranges.apoapses]
        return pair if self.kind in ("periapsis", "ascending_node") else pair[::-1]
