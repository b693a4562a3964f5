"""A design's ground track and elements, in the columns that a run has."""

import numpy as np
import pandas as pd

from ephval.design.designed_orbit import DesignedOrbit
from ephval.environment.bodies import TabulatedBody
from ephval.measures.history import MOST_POINTS, element_columns, natural_times, place_columns
from ephval.units import DAY_S


def of_design(orbit: DesignedOrbit, central: TabulatedBody, duration: float) -> pd.DataFrame:
    """The design in its simple model, without the J2000 states. A periodic one is repeated, however unstable."""
    model = orbit.model
    assert model is not None
    if orbit.periodic:
        period = orbit.periodic.loop.period
        once = natural_times(model.arc(orbit.periodic.state, period))[:-1]
        repeats = np.arange(min(np.ceil(abs(duration) / period), MOST_POINTS // len(once) + 1))
        times = (once + period * repeats[:, None]).ravel()
        times = np.copysign(times[times <= abs(duration)], duration)
        states = orbit.periodic.states(times / DAY_S)
    else:
        arc = model.descent(orbit.model_states()[0], duration)
        times = natural_times(arc)
        states = model.rotating(arc.states(times), times)
    in_plane, fixed = (model.to_axes(states, axes, rotating=False) for axes in (orbit.axes, "body"))
    place = place_columns(central, in_plane[:, :3], fixed[:, :3])
    return pd.DataFrame({"time_days": times / DAY_S} | place | element_columns(model.gm_km3_s2, in_plane))
