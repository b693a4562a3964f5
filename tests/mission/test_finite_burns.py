"""Finite burns, against FreeFlyer, SciPy and the rocket equation."""

import json
import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import ephval
from tests.mission.support import G0, GM, RADIUS, at_the_end, circle, flown, mission
from tests.support import DAY, EPOCH_S, STATE, apart, ellipse, last_state, state_design

CRAFT = {"mass_kg": 1575.0, "isp_s": 300.0}
FROM_LVLH = np.array([[0, 0, -1], [1, 0, 0], [0, -1, 0]])


def burn(delta_v, axes="vnb", **keys):
    return {"at_days": 0.05, "axes": axes, "delta_v_m_s": list(delta_v)} | keys


@pytest.mark.parametrize("number", range(6))
def test_freeflyers_burns(shared, number):
    case = json.loads((shared / "data/burns/freeflyer_cases.json").read_text())["cases"][number]
    exhaust, direction = case["isp_s"] * case["g0_m_s2"], np.array(case["direction"])
    size = -exhaust * math.log1p(-case["thrust_n"] * case["seconds"] / exhaust / case["mass_kg"])
    axes, direction = ("rtn", FROM_LVLH @ direction) if case["axes"] == "LVLH" else (case["axes"], direction)
    result = flown(
        case["seconds"] / DAY,
        state_design(case["position_km"] + case["velocity_km_s"]),
        burn(size * direction, axes, at_days=0, centred=False),
        spacecraft={"mass_kg": case["mass_kg"], "isp_s": exhaust / G0, "thrust_n": case["thrust_n"]},
        forces={"gm_km3_s2": {"Moon": case["gm_km3_s2"]}},
    )
    assert apart(last_state(result), case["final_position_km"]) < 1e-6
    assert (at_the_end(result, "mass_kg"), result.troubles) == (approx(case["final_mass_kg"], abs=1e-6), [])


def arrival():
    size = -GM / 0.85**2
    shape = {"semi_major_axis_km": size, "eccentricity": 1 - 1837.4 / size, "true_anomaly_deg": -90.0}
    return ellipse(1, 1, axes="j2000", inclination_deg=0.0) | shape


@pytest.mark.parametrize(
    ("thrust_n", "axes", "radii"),
    [
        (450, "vnb", (1820.606, 12124.905)),
        (450, "j2000", (1838.362, 12612.423)),
        (2000, "vnb", (1836.496, 11757.822)),
        (2000, "j2000", (1837.403, 11783.049)),
    ],
)
def test_a_capture_burn_gives_scipys_orbit(thrust_n, axes, radii):
    delta_v = -313.43857590114555 * np.eye(3)[int(axes == "j2000")]
    result = flown(
        0.1, arrival(), burn(delta_v, axes, at_days=None, at="periapsis"), spacecraft=CRAFT | {"thrust_n": thrust_n}
    )
    reached = [RADIUS + at_the_end(result, f"{apsis}_altitude_km") for apsis in ("periapsis", "apoapsis")]
    assert reached == approx(radii, abs=1e-3)
    assert result.runs.propellant_kg[0] == approx(1575 - 1415.82982279128)


def test_a_targeted_finite_burn_pays_scipys_gravity_loss_at_most():
    aimed = {"at": "periapsis", "target": {"semi_major_axis_km": 6787.4}}
    result = flown(0.1, arrival(), aimed, spacecraft=CRAFT | {"thrust_n": 450})
    assert at_the_end(result, "semi_major_axis_km") == approx(6787.4, abs=1e-3)
    assert 318 < result.runs.delta_v_m_s[0] < 318.0663  # which is the cost straight against the velocity


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("axes", ["vnb", "rtn", "j2000"])
def test_ever_more_thrust_tends_to_the_impulse(axes, sense):
    def end(**thrust):
        return last_state(flown(0.2 * sense, circle(3000), burn([40, 0, 0], axes), spacecraft=CRAFT | thrust))

    weak, strong = (apart(end(thrust_n=thrust), end()) for thrust in (1e5, 1e7))
    assert strong < weak / 50 < 1e-3


@pytest.mark.parametrize("centred", [True, False])
def test_a_backward_run_is_retraced_with_the_mass_that_it_found(centred):
    planned = burn([40, -20, 10], centred=centred)
    back = flown(-0.1, circle(3000), planned, spacecraft=CRAFT | {"thrust_n": 100})
    craft = CRAFT | {"thrust_n": 100, "mass_kg": at_the_end(back, "mass_kg")}
    ahead = flown(0.1, state_design(last_state(back)), planned, spacecraft=craft)
    assert apart(last_state(ahead), back.states(0, 0.0)[STATE].to_numpy()[0]) < 1e-6
    assert at_the_end(ahead, "mass_kg") == approx(1575)


def test_drag_grows_as_the_mass_falls(spice):
    density, ratio, thrust, start = 1e-9, 0.5, 200.0, [3000, 0, 0, 0, 0, 1.28]
    air = {"area_to_mass_m2_kg": ratio, "altitudes_km": [0, 9000], "densities_kg_m3": [density] * 2}
    planned = burn([0, 900, 0], "j2000", at_days=0, centred=False)
    forces = {"gm_km3_s2": {"Moon": GM}, "drag": air}
    result = flown(0.15, state_design(start), planned, spacecraft=CRAFT | {"thrust_n": thrust}, forces=forces)
    flow, lasts = thrust / 300 / G0, result.manoeuvres.duration_s[0]
    spin = spice.pxform("IAU_MOON", "J2000", EPOCH_S)[:, 2]

    def rates(t, y):
        mass, through = 1575 - flow * min(t, lasts), y[3:] - np.cross(2.6617e-6 * spin, y[:3])
        drag = -500 * 2.2 * ratio * 1575 / mass * density * np.linalg.norm(through) * through
        return [*y[3:], *(-GM * y[:3] / np.linalg.norm(y[:3]) ** 3 + drag + [0, (t < lasts) * thrust / mass / 1000, 0])]

    state = start
    for span in ((0, lasts), (lasts, 0.15 * DAY)):
        state = solve_ivp(rates, np.nextafter(span, span[::-1]), state, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    assert lasts == approx(1575 * (1 - math.exp(-900 / 300 / G0)) / flow)
    assert apart(last_state(result), state) < 0.01


@pytest.mark.parametrize("thrust", [{}, {"thrust_n": 100}])
def test_a_burn_that_runs_dry_stops_there_and_passes_nothing(thrust):
    checks, craft = [{"kind": "lifetime", "min_days": 0.2}], CRAFT | thrust | {"propellant_kg": 10}
    result = flown(0.2, circle(3000), burn([40, 0, 0]), spacecraft=craft, checks=checks)
    assert (result.runs.propellant_kg[0], result.runs.delta_v_m_s[0]) == approx((10, 300 * G0 * math.log(1575 / 1565)))
    assert (result.passed, "runs dry" in result.troubles[0]) == (False, True)


def test_a_burn_that_cannot_begin_in_time_starts_late_and_says_so():
    result = flown(
        0.2,
        circle(3000),
        burn([40, 0, 0], at_days=0),
        burn([10, 0, 0], at_days=1e-4),
        spacecraft=CRAFT | {"thrust_n": 100},
    )
    first, second = result.manoeuvres.duration_s
    assert list(result.manoeuvres.time_days * DAY) == approx([first / 2, first + second / 2])
    assert [" starts late" in trouble for trouble in result.troubles] == [True, True]


def test_a_burn_that_the_run_ends_in_is_counted_as_far_as_it_got():
    result = flown(
        0.05 + 100 / DAY, circle(3000), burn([400, 0, 0], centred=False), spacecraft=CRAFT | {"thrust_n": 100}
    )
    assert (result.manoeuvres.duration_s[0], result.runs.propellant_kg[0]) == approx((100, 100 * 100 / 300 / G0))
    assert "cut short" in result.troubles[0]


def test_an_opms_burn_is_flown_for_its_duration(tmp_path):
    lines = ["CCSDS_OPM_VERS = 2.0", "OBJECT_NAME = A", "OBJECT_ID = A", "CENTER_NAME = MOON", "REF_FRAME = ICRF"]
    lines += [
        "TIME_SYSTEM = TDB",
        "EPOCH = 2028-01-01T12:00:00",
        "X = 3000",
        "Y = 0",
        "Z = 0",
        "X_DOT = 0",
        "Y_DOT = 1.3",
    ]
    twin = flown(
        0.2,
        state_design([3000, 0, 0, 0, 1.3, 0]),
        burn([0, 200, 0], "rtn", centred=False),
        spacecraft=CRAFT | {"thrust_n": 100},
    )
    lines += ["Z_DOT = 0", "MASS = 1575", "MAN_EPOCH_IGNITION = 2028-01-01T13:12:00", "MAN_REF_FRAME = RTN"]
    lines += [f"MAN_DURATION = {twin.manoeuvres.duration_s[0]}", f"MAN_DELTA_MASS = -{twin.runs.propellant_kg[0]}"]
    (tmp_path / "a.opm").write_text("\n".join([*lines, "MAN_DV_1 = 0", "MAN_DV_2 = 0.2", "MAN_DV_3 = 0", ""]))
    own = mission(0.2, {"kind": "trajectory", "file": tmp_path / "a.opm"})
    phases = [{"name": "coast", "duration_days": 0.04}, {"name": "raise", "duration_days": 0.16}]
    for result in (ephval.run(own), phased := ephval.run(own.with_values({"phases": phases}))):
        assert apart(last_state(result), last_state(twin)) < 1e-5
    assert list(phased.manoeuvres.phase) == ["raise"]
