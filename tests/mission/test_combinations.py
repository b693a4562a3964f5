"""Manoeuvres, station-keeping, backward runs, grids and searches, used together."""

import numpy as np
import pytest
from pytest import approx

import ephval
from tests.support import DAY, EPOCH, EPOCH_S, GANYMEDE_GM, STATE, TRACK, apart, ellipse, last_state, scenario

BURN = ["dvx_m_s", "dvy_m_s", "dvz_m_s"]
RAISE = {"at": "periapsis", "axes": "vnb", "delta_v_m_s": [30.0, 0, 0]}
ERRORS = {"samples": 6, "seed": 2, "position_sigma_km": 0.5, "execution_sigma_fraction": 0.01}
HALO = {"kind": "halo", "point": "L2", "branch": "south", "period_days": 14}


def opm(folder, state, *burns, centre="GANYMEDE"):
    """At the tests' epoch. A burn is its hour on that day, its frame and its delta-v in km/s."""
    lines = ["CCSDS_OPM_VERS = 2.0", "CREATION_DATE = 2026-01-01T00:00:00", "ORIGINATOR = TEST", "OBJECT_NAME = PROBE"]
    lines += [
        "OBJECT_ID = 1",
        f"CENTER_NAME = {centre}",
        "REF_FRAME = ICRF",
        "TIME_SYSTEM = TDB",
        f"EPOCH = {EPOCH[:-4]}",
    ]
    lines += [
        f"{key} = {value!r}" for key, value in zip(["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"], state, strict=True)
    ]
    for hour, frame, delta_v in burns:
        lines += [f"MAN_EPOCH_IGNITION = 2028-01-01T{hour:02}:00:00", "MAN_DURATION = 0", "MAN_DELTA_MASS = -1"]
        lines += [f"MAN_REF_FRAME = {frame}", *(f"MAN_DV_{k + 1} = {part}" for k, part in enumerate(delta_v))]
    (folder / "start.opm").write_text("\n".join(lines) + "\n")
    return {"kind": "trajectory", "file": folder / "start.opm"}


CIRCLE = [3500.0, 0.0, 0.0, 0.0, 0.0, 1.6808]


def test_keeping_follows_an_opms_burn(tmp_path):
    keeping = {"interval_days": 0.5, "position_sigma_km": 1.0, "velocity_sigma_km_s": 0.001}
    design = opm(tmp_path, CIRCLE, (18, "RTN", [0, 0.002, 0]))
    result = ephval.run(scenario(3, design=design, monte_carlo={"samples": 4, "seed": 1}, station_keeping=keeping))
    assert list(result.manoeuvres.time_days) == approx([0.25, 0.75, 1.25, 1.75, 2.25, 2.75] * 4)
    assert list(result.manoeuvres.groupby("run").delta_v_m_s.first()) == approx([2] * 4)
    assert result.runs.delta_v_m_s.nunique() == 4


def test_a_transfer_is_kept_under_monte_carlo_in_a_grid():
    free = scenario(3, design=ellipse(3500, 4000), manoeuvres=[RAISE], grid={"manoeuvres[0].delta_v_m_s[0]": [30, 60]})
    aims = ephval.run(free).runs[STATE].to_numpy().repeat(6, axis=0)
    loose, kept = (
        ephval.run(free.with_values({"monte_carlo": ERRORS} | keys))
        for keys in ({}, {"station_keeping": {"interval_days": 0.1}})
    )
    assert apart(kept.runs[STATE], aims).max() < np.median(apart(loose.runs[STATE], aims)) / 10
    assert list(kept.runs.delta_v_m_s) == approx([30] * 6 + [60] * 6, abs=8)
    assert kept.troubles == []


def test_keeping_takes_the_execution_errors_of_monte_carlo_unless_it_has_its_own():
    def burns(drawn, own):
        errors = {"samples": 2, "seed": 1, "execution_sigma_km_s": drawn}
        keeping = {"interval_days": 1, "execution_sigma_km_s": own}
        return ephval.run(scenario(0.1, monte_carlo=errors, station_keeping=keeping)).manoeuvres[BURN].to_numpy()

    assert burns(1e-4, 0) == approx(burns(0, 1e-4))
    assert burns(5e-4, 1e-4) == approx(burns(1e-4, 0))
    assert np.abs(burns(1e-4, 0)).min() > 1e-4


@pytest.mark.parametrize(("size", "told"), [(0.0, ""), (0.05, "steers back"), (5.0, "leave the design")])
def test_a_periodic_design_stays_the_reference_unless_the_manoeuvres_leave_it(size, told, caplog):
    keys = {"body": "Europa", "design": TRACK, "forces": {"third_bodies": ["Jupiter"]}}
    burn, keeping = {"at_days": 0.2, "axes": "vnb", "delta_v_m_s": [size, 0, 0]}, {"interval_days": 0.1}
    both = last_state(ephval.run(scenario(2, manoeuvres=[burn], station_keeping=keeping, **keys)))
    assert [told in message for message in caplog.messages[:1]] == [True] * bool(told)
    one = {"manoeuvres": [burn]} if size > 1 else {"station_keeping": keeping}
    drift = 3 * size / 1000 * 1.8 * DAY  # along the track, of a burn that is not undone
    assert apart(both, last_state(ephval.run(scenario(2, **one, **keys)))) < (drift / 20 if size == 0.05 else 1e-3)


def test_a_run_that_outlasts_its_reference_meets_no_budget():
    keys = {"design": ellipse(2634, 4000), "forces": {}, "propagation": {"surface_radius_km": 2634.1}}
    errors = {"samples": 8, "seed": 1, "position_sigma_km": 3.0}
    keeping, budget = {"interval_days": 1}, {"kind": "delta_v", "max_total_m_s": 1e3}
    result = ephval.run(scenario(0.2, monte_carlo=errors, station_keeping=keeping, checks=[budget], **keys))
    survivors = result.runs[result.runs.outcome == "survived"]
    assert len(survivors) > 0
    assert survivors.note.str.contains("station-keeping stops early").all()
    assert not result.checks.passed.any()


@pytest.mark.parametrize("days", [0.5, -0.5])
def test_an_opms_burn_takes_its_axes_about_the_opms_own_centre(tmp_path, spice, days):
    def moon(seconds):
        return spice.spkgeo(503, EPOCH_S + seconds, "J2000", 599)[0]

    hour = 12 + 6 * int(np.sign(days))
    design = opm(tmp_path, (moon(0) + CIRCLE).tolist(), (hour, "RTN", [0.001, 0.002, 0.003]), centre="JUPITER")
    result = ephval.run(scenario(days, design=design, forces={}))
    before = result.states(0, days / 2 - 1e-9)[STATE].to_numpy()[0] + moon(days / 2 * DAY)
    radial, normal = spice.vhat(before[:3]), spice.ucrss(before[:3], before[3:])
    assert result.manoeuvres[BURN].to_numpy()[0] == approx(radial + 2 * np.cross(normal, radial) + 3 * normal, abs=1e-6)


def test_a_capture_is_designed_backward_from_the_science_orbit():
    capture = {"at_days": -1e-6, "axes": "vnb", "delta_v_m_s": [-900.0, 0, 0]}
    keys = {"design": ellipse(3000, 3000), "forces": {}, "propagation": {"escape_radius_km": "none"}}
    result = ephval.run(scenario(-1, manoeuvres=[capture], **keys))
    state = last_state(result)
    energy = state[3:] @ state[3:] / 2 - GANYMEDE_GM / np.linalg.norm(state[:3])
    assert energy == approx((np.sqrt(GANYMEDE_GM / 3000) + 0.9) ** 2 / 2 - GANYMEDE_GM / 3000, rel=1e-9)


@pytest.mark.parametrize("axes", ["vnb", "rtn"])
def test_a_burn_that_no_state_leads_through_is_an_error_of_its_run(axes):
    result = ephval.run(scenario(-1, manoeuvres=[{"at_days": 0.1, "axes": axes, "delta_v_m_s": [0, 5000, 5000]}]))
    assert "no state before this burn" in result.runs.note[0]


def test_a_negative_time_is_refused_in_a_forward_run():
    with pytest.raises(ephval.InputError, match="negative time"):
        scenario(1, manoeuvres=[{"at_days": -0.1, "axes": "vnb", "delta_v_m_s": [1, 0, 0]}])


def test_a_patched_halo_holds_backward_where_a_direct_one_does_not():
    patched, direct = (
        ephval.run(scenario(-45, body="Moon", design=HALO | {"placement": way})) for way in ("patched", "direct")
    )
    designed = patched.design_states().altitude_km
    lowest, highest = patched.runs.loc[0, ["min_altitude_km", "max_altitude_km"]]
    assert (patched.runs.outcome[0], direct.runs.outcome[0]) == ("survived", "escape")
    assert (lowest, highest) == approx((designed.min(), designed.max()), rel=0.15)


def test_each_grid_point_draws_the_unknown_part_of_its_own_field():
    forces = {"third_bodies": ["Earth"], "gravity": {"Moon": {"field": "moon_grgm1200a", "degree": 2}}}
    keys = {"body": "Moon", "design": ellipse(2018, 2058, inclination_deg=88), "forces": forces}
    alone = scenario(1, monte_carlo={"samples": 30, "seed": 1, "field_errors": True}, **keys)
    runs = ephval.run(alone.with_values({"grid": {"forces.gravity.Moon.degree": [20, 2]}})).runs
    known, unknown = runs.min_altitude_km.to_numpy().reshape(2, -1).std(axis=1)
    assert 10 * known < unknown == approx(ephval.run(alone).runs.min_altitude_km.std(), rel=0.5)


def test_a_grid_varies_limits_durations_and_counts():
    grid = {"checks[0].max_altitude_km": [1000, 2000], "propagation.duration_days": [0.1, -0.2], "epochs.count": [1, 2]}
    keys = {"design": ellipse(3000, 4000), "forces": {}, "epochs": {"start": EPOCH, "count": 1, "step_days": 1}}
    result = ephval.run(scenario(1, grid=grid, checks=[{"kind": "close_approach", "max_altitude_km": 1}], **keys))
    assert list(result.runs.lifetime_days) == approx(np.repeat([0.1, 0.2, 0.1, 0.2], 3))
    assert [epoch[8:10] for epoch in result.runs.epoch_tdb] == ["01", "01", "02"] * 4
    assert list(result.checks.margin) == approx(np.repeat([1000, 2000], 6) - 1368.8)
    assert (result.verdict.limit[0], result.verdict.runs_passed[0]) == (1000, 6)


def test_a_search_must_pass_at_every_point_of_a_grid():
    """The periapsis a (1 - e) must clear 100 km, which the greatest eccentricity decides."""
    table = {"minimize": "semi_major_axis_km", "vary": {"semi_major_axis_km": [3000, 5000]}, "budget": 150}
    keys = {"design": ellipse(4000, 4000), "forces": {}, "checks": [{"kind": "close_approach", "min_altitude_km": 100}]}
    found = ephval.search(scenario(0.3, grid={"eccentricity": [0.1, 0.3, 0.2]}, search=table, **keys))
    assert (found.passed, found.best) == (True, approx(2731.2 / 0.7, rel=1e-3))
    assert list(found.result.runs.eccentricity) == [0.1, 0.3, 0.2]


def test_a_search_over_a_grid_is_tried_on_the_draws_of_the_scenario_that_it_hands_over():
    table = {
        "maximize": "min_altitude_km",
        "vary": {"monte_carlo.position_sigma_km": [1, 9]},
        "budget": 12,
        "fresh_runs": 2,
    }
    keys = {"design": ellipse(4000, 4000), "forces": {}, "monte_carlo": {"samples": 3, "seed": 1}}
    found = ephval.search(scenario(0.1, grid={"node_deg": [0, 50]}, search=table, **keys))
    assert (found.best, found.fresh.runs) == (found.result.runs.min_altitude_km.min(), 4)


def test_refining_carries_an_opms_burns_over_and_takes_a_grid_on_keeping(tmp_path):
    keys = {"design": opm(tmp_path, CIRCLE, (18, "RTN", [0, 0.02, 0])), "station_keeping": {"interval_days": 0.1}}
    keys |= {"checks": [{"kind": "close_approach", "min_altitude_km": 1e4}], "forces": {}}
    case = scenario(0.5, grid={"station_keeping.interval_days": [0.1, 0.2]}, **keys)
    refined = ephval.refine(case, "lifetime", tmp_path / "new.toml", run=1)
    (burn,) = ephval.load(tmp_path / "new.toml").manoeuvres
    assert (burn.at_days, burn.axes, burn.delta_v_m_s) == (0.25, "rtn", approx((0, 20, 0)))
    assert (refined.facts["station_keeping.interval_days"], refined.after.runs.delta_v_m_s[0]) == (0.2, approx(20))
