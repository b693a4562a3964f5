"""A run's or a design's states, elements and ground track at any times, as a table."""

import numpy as np
import pandas as pd

from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics import ellipsoid
from ephval.dynamics.propagation import Arc
from ephval.elements import elements_from_states
from ephval.flight.bodies import TabulatedBody, in_axes
from ephval.flight.run import Flight
from ephval.units import DAY_S, STATE_COLUMNS, Array

_POINTS_PER_STEP = 12
_MOST_POINTS = 200_000


def natural_times(arc: Arc) -> Array:
    return arc.sample_times(_POINTS_PER_STEP, _MOST_POINTS)


def of_flight(flight: Flight, times: Array) -> pd.DataFrame:
    environment, states = flight.environment, flight.arc.states(times)
    fixed = environment.central.fixed(states[:, :3], times, flight.epoch)
    table = _table(
        times,
        in_axes(environment.plane, states, times, flight.epoch),
        fixed,
        environment.forces.gm,
        environment.central,
    )
    return pd.concat([table.iloc[:, :1], pd.DataFrame(states, columns=STATE_COLUMNS), table.iloc[:, 1:]], axis=1)


def of_design(orbit: DesignedOrbit, central: TabulatedBody, duration: float) -> pd.DataFrame:
    """The design in its simple model, without the J2000 states. A periodic one is repeated, however unstable."""
    model = orbit.model
    assert model is not None
    if orbit.periodic:
        period = orbit.periodic.loop.period
        once = natural_times(model.arc(orbit.periodic.state, period))[:-1]
        repeats = np.arange(min(np.ceil(abs(duration) / period), _MOST_POINTS // len(once) + 1))
        times = (once + period * repeats[:, None]).ravel()
        times = np.copysign(times[times <= abs(duration)], duration)
        states = orbit.periodic.states(times / DAY_S)
    else:
        arc = model.descent(orbit.model_states()[0], duration)
        times = natural_times(arc)
        states = model.rotating(arc.states(times), times)
    in_plane, fixed = (model.to_axes(states, axes, rotating=False) for axes in (orbit.axes, "body"))
    return _table(times, in_plane, fixed[:, :3], model.gm_km3_s2, central)


def _table(times: Array, in_plane: Array, fixed: Array, gm: float, body: TabulatedBody) -> pd.DataFrame:
    a, e, *angles = elements_from_states(gm, in_plane)
    x, y, z = fixed.T
    altitudes = (
        ellipsoid.altitudes(body.radii, fixed) if body.radii else np.linalg.norm(in_plane[:, :3], axis=1) - body.radius
    )
    names = ["inclination_deg", "node_deg", "argument_of_periapsis_deg", "true_anomaly_deg"]
    return pd.DataFrame(
        {
            "time_days": times / DAY_S,
            "altitude_km": altitudes,
            "latitude_deg": np.degrees(np.arctan2(z, np.hypot(x, y))),
            "longitude_deg": np.degrees(np.arctan2(y, x)),
            **{"body_x_km": x, "body_y_km": y, "body_z_km": z, "semi_major_axis_km": a, "eccentricity": e},
            **dict(zip(names, np.degrees(angles), strict=True)),
        }
    )
