"""An arc as elements and equator crossings."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics import events, propagation
from ephval.dynamics.propagation import Arc, Ranges
from ephval.dynamics.tables import Table
from ephval.elements import Elements, elements_from_states
from ephval.flight.environment import TabulatedBody, in_axes
from ephval.flight.run import Flight
from ephval.units import Array

SAMPLES_PER_REVOLUTION = 16
_MOST_SAMPLES = 5_000_000


@dataclass(frozen=True)
class Motion:
    arc: Arc
    ranges: Ranges
    body: TabulatedBody
    gm: float
    epoch: float
    plane: Table  # the x and z axes that elements refer to

    @classmethod
    def of_flight(cls, flight: Flight) -> "Motion":
        environment = flight.environment
        return cls(
            flight.arc, flight.ranges, environment.central, environment.forces.gm, flight.epoch, environment.plane
        )

    @classmethod
    def of_design(cls, orbit: DesignedOrbit, duration: float) -> "Motion":
        """The design's own motion in its simple model, until it hits the surface."""
        model = orbit.model
        assert model is not None
        arc = model.descent(orbit.periodic.state if orbit.periodic else orbit.model_states()[0], duration)
        body = TabulatedBody("", model.radius_km, events.CENTRE, model.axes_table("body", duration))
        return cls(arc, propagation.ranges(arc), body, model.gm_km3_s2, 0.0, model.axes_table(orbit.axes, duration))

    @cached_property
    def times(self) -> Array:
        """Even samples. The period is that of a circle through the middle of the orbit's range of distance."""
        typical = (self.ranges.distances.min() + self.ranges.distances.max()) / 2
        revolutions = abs(self.arc.duration) / (math.tau * math.sqrt(typical**3 / self.gm))
        return np.linspace(0, self.arc.duration, 2 + min(int(SAMPLES_PER_REVOLUTION * revolutions), _MOST_SAMPLES))

    @cached_property
    def elements(self) -> Elements:
        return elements_from_states(self.gm, in_axes(self.plane, self.arc.states(self.times), self.times, self.epoch))

    @cached_property
    def eccentricity_path(self) -> Array:
        e, periapsis = self.elements.eccentricity, self.elements.argument_of_periapsis
        return np.column_stack([e * np.cos(periapsis), e * np.sin(periapsis)])

    @cached_property
    def crossings(self) -> tuple[Array, Array]:
        """The times and longitudes at which the ground track crosses the equator northward."""
        assert self.body.axes is not None
        roots = self.arc.within(events.plane_crossings(self.arc.table, self.body.axes, self.epoch))
        times = roots.times[roots.rising]
        return times, self.body.coordinates(self.arc.states(times)[:, :3], times, self.epoch)[1]
