"""A run's states, ground track, elements and lighting at any times: the columns of `Result.states`."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ephval.dynamics import ellipsoid
from ephval.dynamics.propagation import Arc
from ephval.elements import elements_from_states
from ephval.environment.bodies import TabulatedBody, in_axes
from ephval.errors import InputError
from ephval.mission.flight import Flight
from ephval.units import DAY_S, ELEMENT_COLUMNS, PLACE_COLUMNS, STATE_COLUMNS, SUN_COLUMNS, Array, in_days

Columns = dict[str, Array]

PASS_COLUMNS = ["time_days", "altitude_km", "latitude_deg", "longitude_deg"]
MOST_POINTS = 200_000
_POINTS_PER_STEP = 12


def natural_times(arc: Arc) -> Array:
    return arc.sample_times(_POINTS_PER_STEP, MOST_POINTS)


def table(flight: Flight, times_days: ArrayLike | None = None) -> pd.DataFrame:
    """All columns, by default all along the run."""
    times = natural_times(flight.arc) if times_days is None else _within(flight, in_days(times_days) * DAY_S)
    states, columns = flight.arc.states(times), Columns()
    for group in dict.fromkeys(_GROUPS.values()):
        columns |= group(flight, times, states)
    return pd.DataFrame(columns)


def column(flight: Flight, name: str, times: Array) -> Array:
    return _GROUPS[name](flight, times, flight.arc.states(times))[name]


def place_columns(body: TabulatedBody, positions: Array, fixed: Array) -> Columns:
    """`fixed` are the positions in the body's axes, which it may lack."""
    x, y, z = fixed.T
    heights = ellipsoid.altitudes(body.radii, fixed) if body.radii else np.linalg.norm(positions, axis=1) - body.radius
    angles = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    return dict(zip(PLACE_COLUMNS, [heights, *angles, x, y, z], strict=True))


def element_columns(gm: float, states: Array) -> Columns:
    a, e, *angles = elements_from_states(gm, states)
    return dict(zip(ELEMENT_COLUMNS, [a, e, *np.degrees(angles)], strict=True))


def burn_columns(manoeuvres: Array) -> Columns:
    burns = 1000 * manoeuvres[:, 4:]
    sizes = {"time_days": manoeuvres[:, 0] / DAY_S, "delta_v_m_s": np.linalg.norm(burns, axis=1)}
    return sizes | dict(zip(["dvx_m_s", "dvy_m_s", "dvz_m_s"], burns.T, strict=True))


def _within(flight: Flight, times: Array) -> Array:
    first, last = sorted([0, flight.arc.duration])
    if not np.all((first - 1e-6 <= times) & (times <= last + 1e-6)):
        raise InputError(
            f"run {flight.case.run} lasts from {first / DAY_S:.9g} to {last / DAY_S:.9g} days. "
            "Ask for times in that span."
        )
    return times.clip(first, last)


def _state(flight: Flight, times: Array, states: Array) -> Columns:
    return {"time_days": times / DAY_S} | dict(zip(STATE_COLUMNS, states.T, strict=True))


def _place(flight: Flight, times: Array, states: Array) -> Columns:
    central, positions = flight.environment.central, states[:, :3]
    return place_columns(central, positions, central.fixed(positions, times, flight.epoch))


def _elements(flight: Flight, times: Array, states: Array) -> Columns:
    environment = flight.environment
    return element_columns(environment.forces.gm, in_axes(environment.plane, states, times, flight.epoch))


def _lighting(flight: Flight, times: Array, states: Array) -> Columns:
    """The Sun is seen from the body's centre."""
    environment, positions = flight.environment, states[:, :3]
    if environment.sun is None:
        return {name: np.full(len(times), np.nan) for name in SUN_COLUMNS}
    sun, central = environment.sun.at(times, flight.epoch)[:, 0], environment.central
    x, y, _, sun_x, sun_y, _ = central.fixed(np.hstack([positions, sun]), times, flight.epoch).T
    hour_angles = central.spin_sense * np.arctan2(sun_x * y - sun_y * x, sun_x * x + sun_y * y)
    angles = [_elevation(sun, np.cross(positions, states[:, 3:])), _elevation(sun, positions)]
    return dict(zip(SUN_COLUMNS, [*angles, 12 + np.degrees(hour_angles) / 15], strict=True))


def _elevation(directions: Array, poles: Array) -> Array:
    across = np.linalg.norm(np.cross(directions, poles), axis=1)
    return np.degrees(np.arctan2(np.einsum("ij,ij->i", directions, poles), across))


_GROUPS: dict[str, Callable[[Flight, Array, Array], Columns]] = {
    **dict.fromkeys(["time_days", *STATE_COLUMNS], _state),
    **dict.fromkeys(PLACE_COLUMNS, _place),
    **dict.fromkeys(ELEMENT_COLUMNS, _elements),
    **dict.fromkeys(SUN_COLUMNS, _lighting),
}
