"""The quantities of a run, or of its design, at any times."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ephval.design.designed_orbit import DesignedOrbit
from ephval.dynamics.propagation import Arc
from ephval.environment.bodies import TabulatedBody
from ephval.environment.samples import Samples
from ephval.errors import InputError
from ephval.mission.flight import Flight
from ephval.quantities import QUANTITIES
from ephval.units import DAY_S, STATE_COLUMNS, Array, in_days

PASS_COLUMNS = ["time_days", "altitude_km", "latitude_deg", "longitude_deg"]
MOST_POINTS = 200_000
_POINTS_PER_STEP = 12


def _table(samples: Samples, names: Iterable[str]) -> pd.DataFrame:
    return pd.DataFrame({name: QUANTITIES[name].of(samples) for name in names}, copy=False)


def column(flight: Flight, name: str, times: Array) -> Array:
    return QUANTITIES[name].of(flight.samples(times))


def table(flight: Flight, times_days: ArrayLike | None = None, names: Iterable[str] = QUANTITIES) -> pd.DataFrame:
    """By default all quantities, all along the run."""
    times = _natural_times(flight.arc) if times_days is None else _within(flight, in_days(times_days) * DAY_S)
    return _table(flight.samples(times), names)


def of_design(orbit: DesignedOrbit, central: TabulatedBody, duration: float, names: Iterable[str]) -> pd.DataFrame:
    """In its simple model, which has no Sun or J2000 axes. A periodic one is repeated, however unstable."""
    model = orbit.model
    assert model is not None
    if orbit.periodic:
        period = orbit.periodic.loop.period
        once = _natural_times(model.arc(orbit.periodic.state, period))[:-1]
        repeats = np.arange(min(np.ceil(abs(duration) / period), MOST_POINTS // len(once) + 1))
        times = (once + period * repeats[:, None]).ravel()
        times = np.copysign(times[times <= abs(duration)], duration)
        states = orbit.periodic.states(times / DAY_S)
    else:
        arc = model.descent(orbit.model_states()[0], duration)
        states = model.rotating(arc.states(times := _natural_times(arc)), times)
    # Each state is in the turning axes of its own time, so all are taken as at time 0.
    body, plane = replace(central, axes=model.axes_table("body", DAY_S)), model.axes_table(orbit.axes, DAY_S)
    samples = Samples(0 * times, model.to_axes(states, "orbit", rotating=False), 0.0, model.gm_km3_s2, body, plane)
    known = [name for name in names if not {"sun", "planet"} & set(QUANTITIES[name].needs)]
    return _table(samples, [name for name in known if name not in (*STATE_COLUMNS, "mass_kg")]).assign(
        time_days=times / DAY_S
    )


def burn_columns(rows: Array, phases: list[str]) -> dict[str, Any]:
    """Of a flight's burns beside their costs."""
    burns = 1000 * rows[:, 1:4]
    costs = {
        "phase": np.array(phases, object)[rows[:, 4].astype(int)],
        "duration_s": rows[:, 5],
        "propellant_kg": rows[:, 6],
    }
    sizes = {"time_days": rows[:, 0] / DAY_S, "delta_v_m_s": np.linalg.norm(burns, axis=1)}
    return sizes | dict(zip(["dvx_m_s", "dvy_m_s", "dvz_m_s"], burns.T, strict=True)) | costs


def _natural_times(arc: Arc) -> Array:
    return arc.sample_times(_POINTS_PER_STEP, MOST_POINTS)


def _within(flight: Flight, times: Array) -> Array:
    first, last = flight.span
    if not np.all((first - 1e-6 <= times) & (times <= last + 1e-6)):
        raise InputError(
            f"run {flight.mission.run} lasts from {first / DAY_S:.9g} to {last / DAY_S:.9g} days. "
            "Ask for times in that span."
        )
    return times.clip(first, last)
