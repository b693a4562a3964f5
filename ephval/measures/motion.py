"""An arc as cycles of elements and equator crossings. Times are those elapsed, so positive in a backward run too."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics import events, shapes
from ephval.dynamics.propagation import Arc, Ranges
from ephval.dynamics.shapes import Shapes
from ephval.dynamics.tables import Table
from ephval.environment.bodies import TabulatedBody
from ephval.measures import extremes
from ephval.mission.flight import Flight
from ephval.units import Array

_SAMPLES_PER_STEP = 4
_ENOUGH_SAMPLES = 5_000_000
_WITHIN = 1e-7  # of an eccentricity, or in radians
_AT_AN_END_S = 1e-3


@dataclass(frozen=True)
class Motion:
    arc: Arc
    altitudes: Ranges
    body: TabulatedBody
    gm: float
    epoch: float
    plane: Table  # the x and z axes that elements refer to
    cycle: float

    @classmethod
    def of_flight(cls, flight: Flight, plane: Table, cycle: float) -> "Motion":
        environment = flight.environment
        return cls(flight.arc, flight.altitudes, environment.central, environment.forces.gm, flight.epoch, plane, cycle)

    @classmethod
    def of_design(cls, orbit: DesignedOrbit, central: TabulatedBody, duration: float) -> "Motion":
        """One cycle of the design's own motion in its simple model, until it hits the surface."""
        model = orbit.model
        assert model is not None
        arc = model.descent(orbit.periodic.state if orbit.periodic else orbit.model_states()[0], duration)
        body = replace(central, axes=model.axes_table("body", duration))
        plane = model.axes_table(orbit.axes, duration)
        return cls(arc, body.profile(arc, 0.0), body, model.gm_km3_s2, 0.0, plane, abs(duration))

    @cached_property
    def edges(self) -> Array:
        """Of the cycles. The last one ends with the arc, and may be unfinished."""
        lasted = abs(self.arc.duration)
        return np.concatenate([np.arange(0, lasted * (1 - 1e-12), self.cycle), [lasted]])

    @cached_property
    def times(self) -> Array:
        """Evenly spaced in each step, and at the edges."""
        steps = self.arc.step_edges()
        count = min(_SAMPLES_PER_STEP, math.ceil(_ENOUGH_SAMPLES / len(steps)))
        samples = (steps[:-1] + np.arange(count)[:, None] / count * (steps[1:] - steps[:-1])).T.ravel()
        new = self.edges[samples.searchsorted(self.edges) == samples.searchsorted(self.edges, "right")]
        return np.sort(np.concatenate([samples, new]), kind="stable")  # which only merges the two

    @cached_property
    def shapes(self) -> Shapes:
        return self.shapes_at(self.times)

    def shapes_at(self, elapsed: Array) -> Shapes:
        return shapes.at(self.arc.table, np.copysign(elapsed, self.arc.duration), self.gm, self.plane, self.epoch)

    def least_altitudes(self) -> Array:
        """In each cycle: at an apsis, or at either of its ends."""
        edges = np.copysign(self.edges, self.arc.duration)
        at_edges = self.body.surface.datum.altitudes(self.arc.positions(edges), edges, self.body.axes, self.epoch)
        least = np.minimum(at_edges[:-1], at_edges[1:])
        cycles = np.searchsorted(self.edges[1:-1], np.abs(self.altitudes.times))
        np.minimum.at(least, cycles, self.altitudes.distances)
        return least

    @cached_property
    def bounds(self) -> dict[str, tuple[Array, Array]]:
        """The least and the greatest eccentricity and inclination in each cycle."""

        def signed(found: Shapes) -> Array:
            return np.array([found.eccentricity, -found.eccentricity, found.inclination, -found.inclination])

        least = extremes.least_in_each(
            lambda times: signed(self.shapes_at(times)), self.times, signed(self.shapes), self.edges, _WITHIN
        )
        return {"eccentricity": (least[0], -least[1]), "inclination": (least[2], -least[3])}

    @cached_property
    def crossings(self) -> tuple[Array, Array]:
        """The times and longitudes at which the ground track crosses the equator northward."""
        assert self.body.axes is not None
        roots = self.arc.within(events.plane_crossings(self.arc.table, self.body.axes, self.epoch, only_rising=True))
        # A start on the equator would count or not by rounding.
        inside = (np.abs(roots.times) > _AT_AN_END_S) & (np.abs(self.arc.duration - roots.times) > _AT_AN_END_S)
        times = roots.times[inside]
        return np.abs(times), self.body.coordinates(self.arc.positions(times), times, self.epoch)[1]
