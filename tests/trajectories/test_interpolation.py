"""States between rows that are rounded, sparse or exact."""

import numpy as np
import pytest
import spiceypy

from ephval.trajectories.interpolation import Interpolant
from tests.support import DAY, apart
from tests.trajectories.messages import MOON_GM, embedded_sky, oem, read, stamp, states_of, table, truth


@pytest.mark.parametrize("keys", [{}, {"INTERPOLATION": "HERMITE", "INTERPOLATION_DEGREE": 5}])
@pytest.mark.parametrize(
    ("step", "formats", "miss_km"), [(2.0004, [".9f"] * 3 + [".12f"] * 3, 0.005), (60, [".3f"] * 3 + [".9f"] * 3, 0.15)]
)
def test_a_start_between_rounded_rows_stays_on_the_orbit_for_a_day(tmp_path, caplog, keys, step, formats, miss_km):
    rows = table(step * np.arange(13), formats=formats, stamp=lambda time: stamp(round(time, 3), "milliseconds"))
    starts = np.round(step * np.arange(1.25, 11, 0.25))
    with embedded_sky() as ephemeris:
        states = states_of(read(tmp_path, oem(rows, **keys), ephemeris), *starts)
    for start, state in zip(starts, states, strict=True):
        assert apart(spiceypy.prop2b(MOON_GM, state, DAY), truth(start + DAY)) < miss_km
    assert not caplog.text


@pytest.mark.parametrize("step", [1, 30, 300])
def test_exact_rows_keep_hermites_polynomial(step):
    times, between = step * np.arange(20.0), step * np.linspace(0, 19, 200)
    states = np.array([truth(time) for time in times])
    best = Interpolant.best_for(times[::-1], states[::-1])
    assert (best(between) == Interpolant(times, states, True, 7).unchecked(between)).all()
    np.testing.assert_allclose(best(between), [truth(time) for time in between], atol=1e-5, rtol=0)


def test_uneven_rounded_rows_give_a_good_velocity():
    times = np.cumsum([0, 240, 240, 60, 2.0004, 2.0004, 2.0004, 2.0004, 2.0004, 60, 240, 240])
    best = Interpolant.best_for(times.round(3), np.array([truth(time) for time in times]))
    np.testing.assert_allclose(best(np.array([545.0]))[0, 3:], truth(545)[3:], atol=1e-6, rtol=0)


def test_a_doubtful_velocity_warns_though_the_position_is_good(caplog):
    times = np.arange(12.0)
    states = np.array([truth(time) for time in times])
    states[6:, 3] += 1e-3  # a burn of 1 m/s that begins no new segment
    states[6:, 0] += 1e-3 * (times[6:] - 5.2)
    best = Interpolant.best_for(times, states)
    best(times)
    assert not caplog.text
    best(np.array([5.5]))
    assert "m/s" in caplog.text
