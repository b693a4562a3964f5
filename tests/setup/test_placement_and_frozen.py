"""Patched placement, frozen orbits in the flown field, and repeat tracks by altitude and lighting."""

import re

import numpy as np
import pytest
from pytest import approx

import ephval
from tests.support import EPOCH, TRACK, scenario, shipped

DRO = {"kind": "retrograde", "radius_km": 70_000}
EPOCHS = {"start": "2028-01-01 TDB", "count": 12, "step_days": 2.5}


def designed(body, **keys):
    return ephval.resolve_design(ephval.Scenario(body=body, design=keys)).to_dict()


def guess(position, speed, period, **keys):
    state = {"position_km": position, "velocity_km_s": [0, speed, 0], "period_days": period}
    return {"kind": "periodic", "axes": "orbit", "rotating": True} | state | keys


@pytest.mark.parametrize(("days", "count"), [(50, 1), pytest.param(1826, 12, marks=pytest.mark.slow)])
def test_a_retrograde_orbit_lasts_if_patched_and_the_verdict_says_so_if_not(days, count):
    case = scenario(days, body="Moon", design=DRO, epochs=EPOCHS | {"count": count})
    patched, direct = ephval.run(case), ephval.run(case.with_values({"design.placement": "direct", "epochs": EPOCHS}))
    assert (patched.runs.outcome == "survived").all()
    assert patched.runs.min_altitude_km.min() > 50_000
    assert patched.caveats() == []
    assert 'placement = "patched"' in direct.caveats()[0]


@pytest.mark.slow
def test_gateways_orbit_has_its_published_period_and_perilunes():
    """Lee 2019: a mean period of 6.562 days, and perilune radii from 3196 to 3557 km."""
    halo = {"kind": "halo", "point": "L2", "branch": "south", "resonance": "9:2"}
    passes = ephval.run(
        scenario(56 * 6.5624, body="Moon", design=halo, station_keeping={"at": "apoapsis"})
    ).close_approaches
    assert len(passes) == 56
    assert np.polyfit(range(56), passes.time_days, 1)[0] == approx(6.562, abs=0.003)
    assert passes.altitude_km.between(3196 - 1737.4, 3557 - 1737.4).all()


@pytest.mark.slow
@pytest.mark.parametrize(("revolutions", "start"), [(20, "2030-01-09"), (20, "2031-03-01"), (120, "2029-01-17")])
def test_a_resonance_keeps_its_phase_however_long_the_run(revolutions, start):
    period = 29.530589 * 2 / 9  # of the mean synodic month
    halo = {"kind": "halo", "point": "L2", "branch": "south", "resonance": "9:2"}
    keys = {"body": "Moon", "design": halo, "station_keeping": {"at": "apoapsis"}, "epochs": {"start": f"{start} TDB"}}
    times = ephval.run(scenario(revolutions * period, **keys)).close_approaches.time_days
    assert abs(np.polyfit(range(len(times)), times, 1)[0] / period - 1) * revolutions < 0.03


@pytest.mark.slow
def test_the_europa_petal_holds_twenty_cycles_above_its_floor(tmp_path):
    after = ephval.refine(shipped("europa_petal"), "repeat", tmp_path / "patched.toml", cycles=20).after
    assert after.passed
    assert (after.close_approaches.altitude_km < 5000).sum() == 40


@pytest.mark.parametrize("radius", [22, *(pytest.param(radius, marks=pytest.mark.slow) for radius in (30, 50, 100))])
def test_mmxs_orbits_keep_their_size_for_a_month(radius):
    design = {"kind": "retrograde", "radius_km": radius}
    result = ephval.run(scenario(30, body="Phobos", design=design, epochs={"start": "2031-01-01 TDB"}))
    assert result.runs.outcome[0] == "survived"
    assert result.runs.min_altitude_km[0] + 13 == approx(radius, rel=0.1)


def test_a_halos_manifold_leads_to_it():
    halo = {"kind": "halo", "point": "L2", "branch": "north", "periapsis_altitude_km": 8000}
    tour = designed("Europa", kind="manifold_tour", orbit=halo, points=2, departure_days=5)
    assert (tour["starts"], tour["stable"], tour["model"]["kind"]) == (2, False, "crtbp")


def test_a_guess_of_four_digits_converges_where_its_jacobi_constant_has_no_orbit(caplog):
    found = designed("Enceladus", **guess([15.03, 0, -281.05], 0.21301, 0.4998, model={"kind": "crtbp"}))
    assert (found["period_days"], found["position_km"][2]) == (approx(0.4998), approx(-281.05, abs=3))
    assert "its period was kept" in caplog.text


def test_the_corrector_says_when_it_has_moved_far_and_names_hills_problem(caplog):
    designed("Moon", **guess([-70_000, 0, 0], 0.51, 13.9, model={"kind": "crtbp"}))
    assert "-17 % in distance, its period by -20 %" in caplog.text
    with pytest.raises(ephval.InputError, match='kind = "crtbp"'):
        designed("Moon", **guess([13165, 0, -69999], -0.10583, 6.56235, hold="period"))


@pytest.mark.parametrize("days", [20, pytest.param(365, marks=pytest.mark.slow)])
def test_a_low_lunar_frozen_orbit_keeps_its_periapsis_over_the_south_pole(days):
    design = {"kind": "frozen", "altitude_km": 1861 - 1737.4, "inclination_deg": 90}
    result = ephval.run(scenario(days, body="Moon", design=design, epochs={"start": "2030-01-01 TDB"}))
    assert result.runs.min_altitude_km[0] > 30
    assert result.close_approaches.latitude_deg.max() < -75


def test_j3_freezes_an_orbit_at_cooks_eccentricity():
    """e = -J3 R sin i / (2 J2 a), where the tide is as nothing."""
    gravity = {"coefficients": {"J2": 1e-3, "J3": -2.5e-6}, "radius_km": 2631.2, "normalized": False}
    model = {"gravity": gravity, "rate_rad_s": 1e-9}
    mean = designed("Ganymede", kind="frozen", semi_major_axis_km=3000, inclination_deg=80, model=model)[
        "mean_elements"
    ]
    assert mean["eccentricity"] == approx(2.5e-3 / 2 * 2631.2 / 3000 * np.sin(np.radians(80)), rel=1e-3)
    assert mean["argument_of_periapsis_deg"] == 90


@pytest.mark.parametrize(
    ("body", "keys", "days"),
    [
        ("Rhea", {"shape": "elliptic", "semi_major_axis_km": 1500, "inclination_deg": 50}, 200),
        ("Moon", {"semi_major_axis_km": 6541, "eccentricity": 0.6}, 730),
    ],
)
def test_rheas_and_elys_orbits_stay_frozen(body, keys, days):
    table = ephval.run(scenario(days, body=body, design={"kind": "frozen"} | keys)).states()
    assert table.time_days.max() == approx(days)
    assert (table.argument_of_periapsis_deg - 90).abs().max() < 15


def test_the_advice_on_a_frozen_orbit_can_be_followed():
    keys = {"kind": "frozen", "shape": "elliptic", "semi_major_axis_km": 2600}
    with pytest.raises(ephval.InputError, match="no frozen ellipse") as refusal:
        designed("Io", inclination_deg=45, **keys)
    for inclination in re.findall(r"(\d+)°", str(refusal.value).partition("lie at")[2]):
        assert designed("Io", inclination_deg=int(inclination), **keys)["stable"]


def test_a_track_by_altitude_takes_the_nearest_count_and_lists_others():
    found = designed("Europa", kind="repeat_track", altitude_km=205, cycles=1, inclination_deg=90)
    assert [row["revolutions"] for row in found["nearest_counts"]] == [37, 38]
    assert (found["revolutions"], found["mean_semi_major_axis_km"] - 1562.6) == (37, approx(210, abs=2))


@pytest.mark.parametrize(
    ("key", "value"), [("node_deg", -123.0), ("node_deg", 0.0), ("beta_deg", 40.0), ("beta_deg", -5.0)]
)
def test_a_track_starts_at_its_node_or_beta_at_every_epoch_and_still_repeats(key, value):
    checks = [{"kind": "repeatability", "max_periapsis_drift_km": 20}]
    case = scenario(3.6, body="Europa", design=TRACK | {key: value}, checks=checks)
    result = ephval.run(case, [EPOCH, "2031-05-05 TDB"])
    assert [result.states(run, [0])[key][0] for run in (0, 1)] == approx([value] * 2, abs=1e-6)
    assert result.passed


def test_a_beta_out_of_reach_is_told_the_range():
    with pytest.raises(ephval.InputError, match=r"allows -\d\d\.\d° to \d\d\.\d°"):
        ephval.run(scenario(1, body="Europa", design=TRACK | {"inclination_deg": 30, "beta_deg": 60}))


@pytest.mark.parametrize(
    ("body", "axes", "told"), [("Moon", "orbit", True), ("Moon", "body", False), ("Europa", "orbit", False)]
)
def test_an_inclination_that_is_not_the_equators_is_pointed_out(body, axes, told, caplog):
    designed(
        body, kind="elements", type="osculating", axes=axes, semi_major_axis_km=4000, eccentricity=0, inclination_deg=90
    )
    assert ("6.7° from its equator" in caplog.text) == told


def test_a_backward_moons_body_axes_are_pointed_out(caplog):
    designed("Titania", kind="frozen", axes="body", semi_major_axis_km=2000, inclination_deg=30)
    assert "180° minus the inclination" in caplog.text


@pytest.mark.parametrize("count", [3, pytest.param(10, marks=pytest.mark.slow)])
def test_a_single_revolution_of_gateways_orbit_can_be_patched_and_kept(count):
    halo = {"kind": "halo", "point": "L2", "branch": "south", "resonance": "9:2"}
    epochs = {"start": "2031-01-01 TDB", "count": count, "step_days": 3}
    result = ephval.run(scenario(6.4, body="Moon", design=halo, epochs=epochs, station_keeping={"interval_days": 3.2}))
    assert result.runs.delta_v_m_s.max() < 1e-3
    assert result.runs.min_altitude_km.between(500, 3000).all()


def test_a_planar_orbit_repeats_although_its_node_is_noise():
    design = {"kind": "lyapunov", "point": "L1", "amplitude_km": 1500}
    checks = [{"kind": "repeatability", "max_eccentricity_vector_distance": 0.01}]
    assert ephval.run(scenario(9, body="Titania", design=design, checks=checks)).passed
