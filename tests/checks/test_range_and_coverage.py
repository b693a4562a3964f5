import numpy as np
import pytest
import spiceypy
from pytest import approx

import ephval
from tests.support import DAY, EPOCH, EPOCH_S, STATE, ellipse, kepler_period, scenario, shipped

ORBIT = ellipse(3500, 6000, node_deg=20.0, argument_of_periapsis_deg=260.0, true_anomaly_deg=100.0)
RADIUS = 2631.2


def extremes(quantity, days=1.0, limits=(-1e9, 1e9), at=None, **keys):
    check = {"kind": "range", "quantity": quantity, "at": at, "min_value": limits[0], "max_value": limits[1]}
    result = ephval.run(scenario(days, **{"design": ORBIT, "checks": [check]} | keys))
    return result.checks.value.tolist(), result


@pytest.mark.parametrize("days", [1.0, -1.0])
def test_every_column_has_its_extremes_located(days):
    dense = ephval.run(scenario(days, design=ORBIT)).states(0, np.linspace(0, days, 100_001)).drop(columns="mass_kg")
    checks = [{"kind": "range", "quantity": name, "min_value": -1e9, "max_value": 1e9} for name in dense]
    found = ephval.run(scenario(days, design=ORBIT, checks=checks)).checks.value.to_numpy().reshape(-1, 2)
    for (least, most), (name, column) in zip(found, dense.items(), strict=True):
        sampling, rounding = (
            np.ptp(column) * (1e-3 if column.diff().abs().max() > 20 else 1e-7),
            1e-9 * column.abs().max(),
        )
        assert -rounding <= column.min() - least <= sampling, name
        assert -rounding <= most - column.max() <= sampling, name


@pytest.mark.parametrize(("body", "design"), [("Ganymede", ORBIT), ("Triton", ellipse(1800, 2500))])
def test_the_suns_columns_agree_with_spice(spice, body, design):
    """Triton turns westward, so there the afternoon lies to the west."""
    table = ephval.run(scenario(0.3, body=body, design=design, forces={})).states().iloc[::7]
    for row in table.itertuples():
        time, state = EPOCH_S + row.time_days * DAY, np.array([getattr(row, name) for name in STATE])
        sun = spiceypy.spkpos("Sun", time, "J2000", "NONE", body)[0]
        assert row.beta_deg == approx(90 - np.degrees(spiceypy.vsep(sun, np.cross(state[:3], state[3:]))), abs=1e-6)
        assert row.sun_elevation_deg == approx(90 - np.degrees(spiceypy.vsep(sun, state[:3])), abs=1e-6)
        clock = spiceypy.et2lst(time, spiceypy.bods2c(body), np.radians(row.longitude_deg), "PLANETOCENTRIC")
        assert (row.local_time_h - np.dot(clock[:3], [1, 1 / 60, 1 / 3600]) + 12) % 24 == approx(12, abs=1e-3)


@pytest.mark.parametrize(("at", "radius"), [("periapsis", 3500), ("apoapsis", 6000)])
def test_values_at_apsides_are_keplers(at, radius):
    assert extremes("altitude_km", at=at, forces={})[0] == approx([radius - RADIUS] * 2, abs=1e-6)


def test_a_run_with_no_such_apsis_or_no_end_does_not_pass():
    assert not extremes("altitude_km", 0.01, at="periapsis")[1].passed
    assert not extremes("altitude_km", at="end", design=ellipse(2000, 6000))[1].checks.passed.any()


def test_an_angle_is_counted_about_its_limits():
    values, result = extremes("argument_of_periapsis_deg", limits=(255, 265), forces={})
    assert (values, result.passed) == (approx([260, 260], abs=1e-3), True)
    with pytest.raises(ephval.InputError, match="give both limits"):
        extremes("argument_of_periapsis_deg", limits=(None, 265))


def test_both_sides_of_a_burn_count():
    """The orbit is at its fastest just before a retrograde burn on the way down."""
    design = ellipse(3500, 6000, axes="j2000", inclination_deg=0.0, true_anomaly_deg=270.0)
    burn = {"at_days": 0.01, "axes": "j2000", "delta_v_m_s": [0, -500, 0]}
    (_, most), result = extremes("vy_km_s", 0.011, design=design, manoeuvres=[burn], forces={})
    assert most == approx(result.states(0, [0.01]).vy_km_s[0] + 0.5, abs=1e-8)


def covered(revolutions, inclination, radius=3000.0, design=None, **keys):
    design = design or ellipse(radius, radius, inclination_deg=inclination)
    days = revolutions * kepler_period(design["semi_major_axis_km"]) / DAY
    result = ephval.run(
        scenario(days, design=design, forces={}, checks=[{"kind": "coverage", "min_fraction": 0} | keys])
    )
    return result.checks.value[0], result


@pytest.mark.parametrize("swath", [5, 40, 333, 1500])
def test_an_equatorial_band_has_its_closed_form(swath):
    assert covered(1.2, 0.0, swath_km=swath)[0] == approx(np.sin(swath / 2 / RADIUS), rel=0.005)


@pytest.mark.parametrize(
    ("keys", "reach"),
    [
        ({"half_angle_deg": 30}, np.arcsin(3000 / RADIUS / 2) - np.pi / 6),
        ({"half_angle_deg": 80}, np.arccos(RADIUS / 3000)),
        ({"swath_km": 1e4}, np.arccos(RADIUS / 3000)),
    ],
)
def test_a_cone_reaches_as_far_as_it_should_and_nothing_passes_the_horizon(keys, reach):
    assert covered(1.2, 180.0, **keys)[0] == approx(np.sin(reach), rel=0.002)


def test_many_tracks_fill_the_band_of_their_inclination():
    assert covered(300, 40.0, swath_km=200)[0] == approx(np.sin(np.radians(40) + 100 / RADIUS), rel=0.002)


@pytest.mark.parametrize("keys", [{}, {"below_altitude_km": 1200}, {"above_sun_elevation_deg": 20}])
@pytest.mark.parametrize("inclination", [50.0, 90.0])
def test_an_eccentric_orbit_agrees_with_counting_points_in_the_cone(spice, inclination, keys):
    value, result = covered(2.3, None, design=ORBIT | {"inclination_deg": inclination}, half_angle_deg=12, **keys)
    table = result.states(0, np.linspace(0, result.scenario.days, 1500))
    table = table[table.altitude_km < keys.get("below_altitude_km", np.inf)]
    z, turn = np.linspace(-1, 1, 20_001), np.arange(20_001) * np.pi * (3 - np.sqrt(5))
    points = np.column_stack([np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z])
    seen = np.zeros(len(points), bool)
    for day, *place in table[["time_days", "body_x_km", "body_y_km", "body_z_km"]].to_numpy():
        sun = spiceypy.vhat(spiceypy.spkpos("Sun", EPOCH_S + day * DAY, "IAU_GANYMEDE", "NONE", "Ganymede")[0])
        height, along = np.linalg.norm(place), RADIUS * (points @ spiceypy.vhat(place))
        inside = (along > RADIUS**2 / height) & (
            RADIUS**2 - along**2 < (np.tan(np.radians(12)) * (height - along)) ** 2
        )
        seen |= inside & (points @ sun >= np.sin(np.radians(keys.get("above_sun_elevation_deg", -90))))
    assert value == approx(seen.mean(), rel=0.02)


def test_a_whole_turn_from_zero_is_counted_from_zero():
    assert extremes("argument_of_periapsis_deg", limits=(0, 360), forces={})[0] == approx([260, 260], abs=1e-3)


def test_a_plane_that_flips_in_seconds_is_followed():
    """Seen from Europa, a petal at times moves almost radially."""
    check = {"kind": "range", "quantity": "beta_deg", "max_value": 24}
    result = ephval.run(shipped("europa_petal").with_values({"checks": [check]}), [EPOCH])
    days = np.linspace(0, result.runs.lifetime_days[0], 100_001)
    states = result.states(0, days)[STATE].to_numpy()
    momenta = np.cross(states[:, :3], states[:, 3:])
    flips = np.flatnonzero((momenta[:-1] * momenta[1:]).sum(axis=1) < 0)
    dense = result.states(0, np.linspace(days[flips - 1], days[flips + 2], 20_001).ravel())
    assert result.checks.value[0] == approx(dense.beta_deg.max(), abs=0.01)
