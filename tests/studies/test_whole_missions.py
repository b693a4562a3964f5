"""Requirements at the seams of a mission: between phases, at its disposal, and where it is left undone."""

import numpy as np
import pytest
from pytest import approx

import ephval
from ephval.progress import now_and_then
from ephval.scenario.saving import save
from tests.support import command, ellipse, prepare, scenario

COARSE = {"defaults": True, "gravity": {"Moon": {"field": "moon_grgm900c_4x4"}}}
TITAN_AIR = {"defaults": True, "drag": {"area_to_mass_m2_kg": 0.0125, "density_factor": 3.0}}


def at_the_moon(phases, radius_km=1837.4, epoch="2030-01-01", **keys):
    design = ellipse(radius_km, radius_km, inclination_deg=90.0, true_anomaly_deg=0.0, axes="body")
    return ephval.Scenario(body="Moon", epochs={"start": f"{epoch} TDB"}, design=design, phases=phases, **keys)


def at_titan(days, band, **keys):
    design = ellipse(3910, 3910, inclination_deg=87.0)
    return scenario(days, body="Titan", design=design, forces=TITAN_AIR, station_keeping={"altitude_km": band}, **keys)


def test_an_eclipse_that_straddles_two_phases_has_its_whole_length_in_both():
    eclipse = [{"kind": "eclipse", "max_duration_min": 240}]
    phases = [{"name": name, "duration_days": days, "checks": eclipse} for name, days in (("a", 0.95), ("b", 0.5))]
    whole, *parts = ephval.run(at_the_moon(phases, epoch="2029-12-20", checks=eclipse, forces=COARSE)).verdict.value
    assert whole > 240
    assert parts == approx([whole, whole])


def test_an_impact_check_at_the_top_excuses_only_the_last_burn():
    burns = [{"at_days": day, "target": {"periapsis_altitude_km": km}} for day, km in ((0.1, 20), (0.8, -30))]
    checks = [{"kind": "close_approach", "min_altitude_km": 50}, {"kind": "impact", "max_days": 3}]
    phases = [{"name": "science", "duration_days": 1, "manoeuvres": burns}]
    verdict = ephval.run(at_the_moon(phases, checks=checks, forces=COARSE)).verdict
    assert (verdict.value[0], list(verdict.passed)) == (approx(20, abs=3), [False, True])


@pytest.mark.parametrize(("checks", "passed"), [([], True), ([{"kind": "eclipse", "max_duration_min": 60}], False)])
def test_a_crash_ends_a_phase_of_decay_but_not_one_with_work_to_do(checks, passed):
    phases = [{"name": "last", "duration_days": 5, "checks": checks}]
    result = ephval.run(at_the_moon(phases, 1739.0, checks=[{"kind": "impact", "max_days": 6}], forces=COARSE))
    assert (result.runs.outcome[0], result.passed) == ("impact", passed)


def test_a_target_is_the_same_burn_over_terrain():
    burn = {"at_days": 0.1, "target": {"altitude_km": 40}, "target_at": "periapsis"}
    level = at_the_moon([{"name": "descent", "duration_days": 0.3, "manoeuvres": [burn]}], forces=COARSE)
    results = [ephval.run(level.with_values({"propagation.surface": name})) for name in ("sphere", "terrain")]
    assert results[1].troubles == []
    assert results[1].runs.delta_v_m_s[0] == approx(results[0].runs.delta_v_m_s[0], rel=1e-9)


def test_a_pass_with_a_band_unheld_is_doubted():
    result = ephval.run(at_titan(10, [1334.5, 1335.5], checks=[{"kind": "close_approach", "min_altitude_km": 1000}]))
    assert result.passed and "incomplete" in set(result.doubts.topic)


def test_drag_that_is_left_unpaid_is_priced():
    result = ephval.run(at_titan(25, [1300, 1370]))
    first, last = (result.states(0, np.linspace(day, day + 0.8, 999)).semi_major_axis_km.mean() for day in (0, 24.2))
    told = float(result.troubles[0].split("would take ")[1].split()[0])
    assert (result.runs.delta_v_m_s[0], told) == (0, approx(1515 * (first - last) / (2 * first), rel=0.15))


def test_a_band_leaves_room_for_the_errors_of_its_corrections():
    errors = {"samples": 12, "seed": 1, "execution_magnitude_sigma_fraction": 0.04}
    assert ephval.run(at_titan(120, [1310, 1360], monte_carlo=errors)).runs.max_altitude_km.max() < 1360


def test_a_drawn_density_is_that_density_factor():
    free = at_titan(5, [1, 2]).with_values({"station_keeping": None})
    drawn = ephval.run(free.with_values({"monte_carlo": {"samples": 200, "seed": 1, "density_sigma_factor": 1.5}})).runs
    fixed = ephval.run(free.with_values({"forces.drag.density_factor": 3 * drawn.drawn_density_factor[7]})).runs
    assert drawn.x_km[7] == approx(fixed.x_km[0], abs=1e-6)
    assert np.log(drawn.drawn_density_factor).std() == approx(np.log(1.5), rel=0.15)


@pytest.mark.parametrize(("epoch", "doubted"), [("2034-07-05", True), ("2034-01-05", False)])
def test_a_link_through_solar_conjunction_is_doubted(epoch, doubted):
    link = [{"kind": "visibility", "stations": "DSN", "max_gap_min": 1440}]
    design, epochs = ellipse(5000, 5000, inclination_deg=87.0), {"start": f"{epoch} TDB"}
    result = ephval.run(scenario(20, body="Titan", design=design, epochs=epochs, checks=link))
    assert any("conjunction" in message for message in result.doubts.message) == doubted


def test_a_pass_over_an_ellipsoid_is_lifted_no_more_than_its_ground_needs():
    halo = {"kind": "halo", "point": "L2", "branch": "north", "periapsis_altitude_km": 30}
    keys = {"epochs": {"start": "2031-01-01 TDB"}, "station_keeping": {"at": "apoapsis", "response_days": 0.5}}
    case = scenario(
        4, body="Enceladus", design=halo, checks=[{"kind": "close_approach", "min_altitude_km": 27}], **keys
    )
    result = ephval.run(case.with_values({"propagation.surface": "ellipsoid", "forces": {"defaults": True}}))
    assert 27 < result.runs.min_altitude_km[0] < 27 + 0.01 * 256.6  # twice the clearance, of Enceladus's largest radius


def test_a_lifted_pass_is_told_also_when_the_design_is_aimed_off():
    halo = {"kind": "halo", "point": "L2", "branch": "south", "period_days": 8}
    keys = {"epochs": {"start": "2030-01-01 TDB"}, "checks": [{"kind": "close_approach", "min_altitude_km": 6700}]}
    result = ephval.run(scenario(16, body="Moon", design=halo, **keys))
    assert result.passed and any("lifts the lowest pass" in warning for warning in result.warnings)


def test_an_unchanged_regression_keeps_its_warnings_out_of_a_log(tmp_path):
    save(
        scenario(design=ellipse(3000, 4000), monte_carlo={"samples": 2, "seed": 1}), path := tmp_path / "idle.toml", ""
    )
    assert "warning" in command("regress", path, "--baseline", tmp_path, "--update").output
    assert command("regress", path, "--baseline", tmp_path).output == ""


def test_a_log_hears_of_progress_once_a_minute(caplog):
    caplog.set_level("INFO", "ephval")
    now = [0.0]
    tell = now_and_then(lambda: now[0])
    for done in range(150):
        now[0] = float(done)
        tell("flying", done, 150)
    assert caplog.messages == ["flying: 61 of 150 done.", "flying: 122 of 150 done."]


def test_an_impact_check_at_the_top_does_not_excuse_a_long_descent():
    """Air brings this orbit down, many revolutions after the burn."""
    checks = [{"kind": "close_approach", "min_altitude_km": 500}, {"kind": "impact", "max_days": 30}]
    keys = {"body": "Titan", "design": ellipse(3910, 3910), "forces": TITAN_AIR, "checks": checks}
    slow, steep = (
        ephval.run(scenario(30, **keys, manoeuvres=[{"at_days": 0.1, "target": {"periapsis_altitude_km": aim}}]))
        for aim in (950, 300)
    )
    assert (list(slow.verdict.passed), steep.passed) == ([False, True], True)
    assert "phase of its own" in slow.runs.note[0]


@pytest.mark.parametrize(("day", "passed"), [(0.5, True), (19, False)])
def test_a_band_that_is_left_before_a_late_manoeuvre_is_not_held(day, passed):
    trim = [{"at_days": day, "axes": "vnb", "delta_v_m_s": [0.01, 0, 0]}]
    result = ephval.run(at_titan(20, [1322, 1348], manoeuvres=trim, checks=[{"kind": "delta_v", "max_total_m_s": 99}]))
    assert (result.passed, result.runs.min_altitude_km[0] >= 1322) == (passed, passed)
    assert ("waits for the last manoeuvre" in result.runs.note[0]) != passed


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"forces.drag": {"altitudes_km": [900, 1500], "densities_kg_m3": [4.2e-12, 3.2e-15]}},
            "0.001 times the built",
        ),
        ({"checks": [{"kind": "impact", "max_days": 1}]}, "works against the impact"),
        ({"checks": [{"kind": "coverage", "swath_km": 60_000, "min_fraction": 0.1}]}, "in metres"),
        ({"monte_carlo": {"samples": 1, "seed": 1, "execution_magnitude_sigma_fraction": 1}}, "err by 100 %"),
    ],
)
def test_a_likely_slip_is_told(changes, words):
    plain = at_titan(0.1, [1200, 1500])
    assert not ephval.run(plain).warnings
    assert words in " ".join(ephval.run(plain.with_values(changes)).warnings)


@pytest.mark.parametrize(("factor", "doubted"), [(1.02, True), (1.5, False)])
def test_a_token_draw_of_the_density_settles_no_doubt(factor, doubted):
    drawn = {"monte_carlo": {"samples": 2, "seed": 1, "density_sigma_factor": factor}, "station_keeping": None}
    free = at_titan(20, [1, 2], checks=[{"kind": "close_approach", "min_altitude_km": 1300}]).with_values(drawn)
    result = ephval.run(free)
    assert (result.passed, "atmosphere" in set(result.doubts.topic)) == (True, doubted)


def test_a_plan_that_has_not_settled_leaves_room_for_its_errors_too():
    """The last correction of the sixth sample is eccentric, and comes near the ceiling."""
    errors = {"navigation_sigma_km": 0.1, "navigation_sigma_km_s": 1e-5, "execution_pointing_sigma_deg": 0.5}
    errors |= {"execution_magnitude_sigma_fraction": 0.01, "execution_magnitude_sigma_km_s": 5e-6}
    kept = scenario(
        180,
        body="Titan",
        epochs={"start": "2034-01-01 TDB"},
        design={"kind": "frozen", "altitude_km": 1250, "inclination_deg": 85},
        forces={"defaults": True, "drag": {"area_to_mass_m2_kg": 0.012857, "density_factor": 2}},
        spacecraft={"mass_kg": 1400, "isp_s": 220},
        station_keeping={"altitude_km": [1200, 1300]},
        monte_carlo={"samples": 6, "seed": 1} | errors,
    )
    flight = prepare(kept).case(5).fly()
    assert 1290 < flight.ranges.distances.max() - flight.environment.central.surface.radius < 1300
