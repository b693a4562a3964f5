"""Designs as scenarios: the kinds, the simple model, grids, and the shipped examples."""

import json
import math

import numpy as np
import pytest
from pytest import approx

import ephval
from ephval.elements import elements_from_states
from tests.design.papers import EUROPA, EUROPA_UNITS
from tests.support import (
    DAY,
    EPOCH,
    EPOCH_S,
    GANYMEDE_GM,
    SCENARIOS,
    apart,
    command,
    ellipse,
    prepare,
    scenario,
    shipped,
    starts,
    state_design,
)

TRACK = {"kind": "repeat_track", "revolutions": 20, "cycles": 1, "inclination_deg": 85.0}
PAPERS_ENCELADUS = {"gm_km3_s2": 7.20954, "rate_rad_s": 5.3073350271319e-5}


def test_the_design_command_prints_a_model_that_gives_the_same_orbit():
    printed = json.loads(command("design", SCENARIOS / "ganymede_9_56.toml", "--json").stdout)
    assert (printed["axes"], printed["rotating"], printed["model"]["kind"]) == ("body", False, "hill")
    assert printed["stability_indices"] == approx([1.997115, 1.768216], abs=1e-4)
    assert (printed["period_days"], printed["jacobi"]) == approx((57.0386714, 4.172240917), abs=1e-6)
    again = {key: printed[key] for key in ("position_km", "velocity_km_s", "axes", "rotating", "model", "period_days")}
    orbit = ephval.resolve_design(ephval.Scenario(body="Ganymede", design={"kind": "periodic"} | again))
    assert apart(orbit.states[0], printed["position_km"]) < 1e-6
    assert "period_days" in command("design", SCENARIOS / "ganymede_9_56.toml").stdout


@pytest.mark.parametrize(
    ("moon", "days", "distance"),
    [("Moon", 27.3217, 384_750), ("Ganymede", 7.15455, 1_070_400), ("Triton", 5.87685, 354_760)],
)
def test_the_default_model_has_the_moons_period_and_distance(moon, days, distance):
    model = ephval.simple_model(moon)  # against NASA's planetary fact sheets
    assert (model.period_days, model.distance_km) == (approx(days, rel=1e-5), approx(distance, rel=1e-3))


def test_three_constants_that_contradict_kepler_are_refused():
    with pytest.raises(ephval.InputError, match="only two"):
        ephval.simple_model("Europa", planet_gm_km3_s2=1.2e8, distance_km=671100, rate_rad_s=2e-5)
    with pytest.raises(ephval.InputError, match="distance_km"):
        ephval.simple_model("Hyperion")


@pytest.mark.parametrize("moon", ["Ganymede", "Triton"])
def test_a_design_lands_in_nearly_the_same_place_through_either_axes(moon):
    """Triton's north pole is opposite its orbit's, which the body axes must allow for."""
    starts = [
        prepare(scenario(1, body=moon, design=TRACK | {"axes": axes, "rotating": rotating})).example.states[0]
        for axes in ("orbit", "body")
        for rotating in (False, True)
    ]
    scales = np.repeat(np.linalg.norm(starts[0].reshape(2, 3), axis=1), 3)
    assert np.abs((np.array(starts) - starts[0]) / scales).max() < 0.08


def test_mean_elements_differ_from_osculating_ones_and_are_labelled():
    elements = ellipse(7000, 9000, axes="orbit", model={"gravity": "none"})
    mean, osculating = (
        ephval.resolve_design(scenario(design=elements | {"type": kind})) for kind in ("mean", "osculating")
    )
    assert apart(mean.states[0], osculating.states[0]) > 50
    assert mean.to_dict()["mean_elements"]["semi_major_axis_km"] == approx(8000)
    times = np.linspace(0, 4 * mean.model.period_days, 4000)
    averages = [
        o.model.elements(o.model.propagate(o.model_states()[0], times)).semi_major_axis.mean()
        for o in (mean, osculating)
    ]
    assert abs(averages[0] - 8000) < 3 < 30 < abs(averages[1] - 8000)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"inclination_deg": math.degrees(math.acos(0.65))}, (0.25977130, 0.04085473, 51.321632)),
        (
            {
                "inclination_deg": math.degrees(math.acos(0.635 / math.sqrt(1 - 0.19350624**2))),
                "shape": "elliptic",
                "variables": "delaunay",
            },
            (0.24829375, 0.10658530, 51.570600),
        ),
    ],
)
def test_the_frozen_kind_gives_the_papers_tables(keys, expected):
    design = {"kind": "frozen", "semi_major_axis_km": 1.35 * 256.3, "order": 5} | keys
    design["model"] = PAPERS_ENCELADUS | {"gravity": "none"}
    a, e, i, *_ = elements_from_states(
        7.20954, ephval.resolve_design(scenario(body="Enceladus", design=design)).states[0]
    )
    assert (a / 1367.891076, e, math.degrees(i)) == approx(expected, abs=2e-6)


def test_k_scales_the_design_to_the_moons_true_distance(spice):
    sweep = prepare(scenario(1, design=TRACK, grid={"k": [0.99, 1.0, 1.02]}))
    plain = prepare(scenario(1, design=TRACK))
    ratio = (
        np.linalg.norm(spice.spkpos("599", EPOCH_S, "J2000", "NONE", "503")[0])
        / plain.points[0].orbit.model.distance_km
    )
    scaled, unscaled = (elements_from_states(GANYMEDE_GM, starts(p)) for p in (sweep, plain))
    assert scaled.semi_major_axis / unscaled.semi_major_axis == approx(np.array([0.99, 1.0, 1.02]) * ratio, rel=1e-12)
    assert scaled.eccentricity == approx(unscaled.eccentricity[0], abs=1e-12)


def test_a_grid_crosses_its_keys_with_the_epochs_and_a_bad_point_is_a_row():
    grid = {"semi_major_axis_km": [1500, 6000], "inclination_deg": {"start": 10, "stop": 190, "count": 3}}
    epochs = {"start": EPOCH, "count": 2, "step_days": 1}
    checks = [{"kind": "lifetime", "min_days": 1.0, "pass_fraction": 0.3}]
    result = ephval.run(scenario(1, design=ellipse(5000, 7000), grid=grid, epochs=epochs, checks=checks))
    runs = result.runs
    assert list(runs.inclination_deg) == [10, 10, 100, 100, 190, 190] * 2
    assert list(runs.outcome) == ["error"] * 6 + ["survived"] * 4 + ["error"] * 2
    assert "below its surface" in runs.note[0]
    assert "inclination_deg" in runs.note[11]
    assert result.passed
    alone = ephval.run(scenario(1, design=ellipse(5000, 7000, inclination_deg=100.0), epochs=epochs)).runs
    assert alone.x_km[1] == runs.x_km[9]


@pytest.mark.parametrize(
    ("key", "cause"),
    [("inclinaton_deg", "Did you mean"), ("axes", "not a number"), ("eccentricity[2]", "no such place")],
)
def test_bad_grid_keys(key, cause):
    with pytest.raises(ephval.InputError, match=cause):
        scenario(design=ellipse(5000, 7000), grid={key: [1.0]})


def test_against_its_own_design_a_run_drifts_only_as_far_as_the_sky_differs():
    limits = {
        "max_periapsis_drift_km": 1e9,
        "max_eccentricity_drift": 9,
        "max_inclination_drift_deg": 99,
        "max_eccentricity_vector_distance": 9,
    }
    keys = {"design": TRACK | {"inclination_deg": 30.0}, "checks": [{"kind": "repeatability"} | limits]}
    near = ephval.run(scenario(15, **keys)).checks.value
    without_tide = ephval.run(scenario(15, forces={}, **keys)).checks.value
    assert (near.to_numpy() < [3, 5e-4, 0.02, 1e-3]).all()
    assert (without_tide > 5 * near)[1:3].all()


def test_a_bare_state_can_be_compared_with_its_simple_model_too():
    check = {"kind": "repeatability", "reference": "design", "max_eccentricity_drift": 0.01}
    assert ephval.run(scenario(20, checks=[check])).passed
    assert not ephval.run(scenario(20, checks=[check], forces={})).passed


def test_a_tour_has_a_run_per_point_branch_and_epoch_either_way():
    tour = shipped("europa_manifold_tour").with_values({"design.points": 2, "design.branch": "both"})
    for days in (150, -150):
        runs = ephval.run(tour.with_values({"propagation.duration_days": days}), epochs=[EPOCH, "2028-02-01 TDB"]).runs
        assert list(runs.point) == [0, 0, 1, 1] * 2
        assert list(runs.branch) == ["positive"] * 4 + ["negative"] * 4
        assert (runs.outcome == "impact").all()
        assert runs.lifetime_days.min() > 25


def test_europas_15_revolution_orbit_lasts_as_long_as_in_the_reference():
    state = np.array([2.066698821973660, 0, 0, 0, -0.0699698757983462, 0.6984198614672048]) * EUROPA_UNITS
    case = shipped("europa_manifold_tour").with_values(
        {"design": state_design(EUROPA.to_axes(state, "orbit", rotating=False), "orbit", rotating=False)}
    )
    runs = ephval.run(case, epochs=[f"2028-01-0{day}T12:00 TDB" for day in (1, 2, 3)]).runs
    assert list(runs.lifetime_days) == approx([41, 39, 37], abs=0.5)


@pytest.mark.parametrize(
    ("name", "altitude", "eccentricities"),
    [
        ("science", 155.6, (0.072, 0.223)),
        ("elliptic_frozen", 6.9, (0.041, 0.244)),
        ("circular_frozen", 80.1, (0.018, 0.062)),
    ],
)
def test_the_enceladus_orbits_have_the_reference_ranges(name, altitude, eccentricities):
    sweep = prepare(shipped(f"enceladus_{name}"))
    flight = sweep.case(0).fly()
    e = elements_from_states(
        sweep.example.environment.forces.gm, flight.arc.states(np.linspace(0, 365.25 * DAY, 30_000))
    ).eccentricity
    assert flight.arc.outcome == "survived"
    assert flight.ranges.distances.min() - 256.3 == approx(altitude, abs=3)
    assert (e.min(), e.max()) == approx(eccentricities, abs=0.01)


@pytest.mark.parametrize("moon", ["europa", "titan"])
def test_a_petal_makes_its_first_flyby_misses_its_second_and_is_lost(moon):
    case = shipped(f"{moon}_petal")
    result = ephval.run(case)
    first = result.close_approaches.groupby("run").altitude_km.first()
    assert (result.runs.outcome == "escape").all()
    assert list(first) == approx([result.summary()["design"]["flyby_altitude_km"]] * 3, rel=0.03)
    assert (result.checks.query("check == 'close_approach.min_passes'").value < 3).all()
    assert not result.passed


@pytest.mark.parametrize("days", [60, -60])
def test_apsidal_rotation_is_that_of_j2_far_from_the_moon(spice, days):
    """An ellipse in Jupiter's equator that never meets Callisto turns at 3/2 n J2 (R/p)^2."""
    gm, a, e = 126686531.9, 200_000, 0.3
    about_jupiter = spice.conics([a * (1 - e), e, 0, 0, 0, 0, 0, gm], 0).reshape(2, 3) @ spice.pxform(
        "J2000", "IAU_JUPITER", EPOCH_S
    )
    start = about_jupiter.ravel() - spice.spkezr("Callisto", EPOCH_S, "J2000", "NONE", "599")[0]
    oblate = {"radius_km": 71492.0, "normalized": False, "coefficients": {"J2": 0.0146965}}
    forces = {"third_bodies": ["Jupiter", "Io", "Europa", "Ganymede", "Sun"], "gravity": {"Jupiter": oblate}}
    period = math.tau * math.sqrt(a**3 / gm) / DAY
    expected = 1.5 * 360 / period * 0.0146965 * (71492 / (a * (1 - e * e))) ** 2
    check = {
        "kind": "apsidal_rotation",
        "cycle_days": period,
        "min_rate_deg_day": 0.5 * expected,
        "max_rate_deg_day": 0.0,
    }
    keys = {"body": "Callisto", "design": state_design(start), "propagation": {"escape_radius_km": "none"}}
    result = ephval.run(scenario(days, forces=forces, checks=[check], **keys))
    assert result.checks.value[0] == approx(expected, rel=0.1)
    assert list(result.checks.passed) == [True, False]


@pytest.mark.parametrize(
    ("body", "design", "cause"),
    [
        ("Mimas", {"kind": "figure_eight", "period_ratio": 10}, "period_ratio under"),
        ("Europa", TRACK | {"revolutions": 50}, "At most 4"),
        ("Europa", {"kind": "petal", "sequence": "1:1+/2:2-", "v_infinity_km_s": 4.2}, "bends less"),
        (
            "Enceladus",
            {"kind": "frozen", "semi_major_axis_km": 346, "inclination_deg": 30, "shape": "elliptic"},
            "Stable ones of this size and shape lie at",
        ),
        ("Jupiter", TRACK, "no moon"),
    ],
)
def test_impossible_designs_say_what_would_be_possible(body, design, cause):
    with pytest.raises(ephval.InputError, match=cause):
        ephval.resolve_design(ephval.Scenario(body=body, design=design))


def test_a_design_that_does_not_converge_exits_3_with_its_residuals(tmp_path):
    text = (SCENARIOS / "ganymede_9_56.toml").read_text().replace("period_days = 57.0386714", "period_days = 0.01")
    (tmp_path / "open.toml").write_text(text)
    finished = command("design", tmp_path / "open.toml")
    assert finished.exit_code == 3
    assert "open.toml: design: " in finished.stderr
    assert "Residuals: " in finished.stderr


@pytest.mark.parametrize(("e", "anomaly_deg"), [(1.4, -100.0), (1.001, 0.01), (9.0, 4000.0), (1.4, 0.0)])
def test_a_hyperbola_takes_a_mean_anomaly(spice, e, anomaly_deg):
    axis_km = 3000 / (1 - e)
    design = {"kind": "elements", "type": "osculating", "axes": "j2000", "inclination_deg": 30.0}
    design |= {"semi_major_axis_km": axis_km, "eccentricity": e, "mean_anomaly_deg": anomaly_deg}
    sweep = prepare(scenario(design=design, propagation={"escape_radius_km": "none"}))
    conic = [3000, e, np.radians(30), 0, 0, np.radians(anomaly_deg), 0, sweep.example.environment.forces.gm]
    np.testing.assert_allclose(sweep.example.states[0], spice.conics(conic, 0), rtol=1e-9, atol=1e-12)
