"""The optional forces, against STK, Orekit and SciPy."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ephval
from ephval.environment.body_facts import ATMOSPHERES
from tests import oracle
from tests.support import DAY, EPOCH_S, STATE, apart, ellipse, last_state, prepare, scenario, state_design

OREKIT_DRAG = {"area_to_mass_m2_kg": 0.01, "altitudes_km": [1200, 1285], "densities_kg_m3": [3e-11, 3e-11 / np.e]}
ALONE = {"escape_radius_km": "none"}


def worst_miss_m(result, step_s, rows):
    return 1000 * apart(result.states(0, np.arange(len(rows)) * step_s / DAY)[STATE], rows).max()


def stk(path):
    lines = [line.split()[-6:] for line in path.read_text().splitlines() if line.strip()[:1].isdigit()]
    return np.array([words for words in lines if len(words) == 6], float)


@pytest.mark.parametrize(
    ("case", "forces"), [("kepler", {}), ("drag", {"drag": OREKIT_DRAG}), ("relativity", {"relativity": True})]
)
def test_orekits_runs_are_met_within_a_centimetre(shared, tmp_path, case, forces):
    rows = pd.read_csv(shared / "data/orekit/titan_drag_relativity_burn.csv", comment="#").query("case == @case")
    rows = rows.iloc[:, 2:].to_numpy() / 1000
    spin = f"BODY606_POLE_RA = (0 0 0)\nBODY606_POLE_DEC = (90 0 0)\nBODY606_PM = (0 {np.degrees(4.56e-6) * DAY} 0)"
    (tmp_path / "upright.tpc").write_text(f"\\begindata\n{spin}\n")
    keys = {"kernels": {"load": ["embedded", tmp_path / "upright.tpc"]}, "propagation": {"surface_radius_km": 2575.0}}
    forces = forces | {"gm_km3_s2": {"Titan": 8978.1383}}
    result = ephval.run(scenario(5, body="Titan", design=state_design(rows[0]), forces=forces, **keys))
    assert worst_miss_m(result, 6 * 3600, rows) < 0.01


@pytest.mark.parametrize(
    ("name", "body", "gm", "step_s", "relativity", "allowed_m"),
    [
        ("Moon_Luna_0_0_0.report", "Moon", 4902.8005821478, 300, False, 0.01),
        ("ISS_Earth_0_0_Relativity.truth", "Earth", 398600.4415, 60, True, 0.044),
        ("DeepSpace_Sun_0_0_Relativity.truth", "Sun", 132712440017.99, DAY, True, 12.0),
    ],
)
def test_stks_point_mass_runs_are_met(shared, name, body, gm, step_s, relativity, allowed_m):
    rows, forces = stk(shared / f"data/stk/STK_{name}"), {"gm_km3_s2": {body: gm}, "relativity": relativity}
    days = (len(rows) - 1) * step_s / DAY
    result = ephval.run(scenario(days, body=body, design=state_design(rows[0]), forces=forces, propagation=ALONE))
    assert worst_miss_m(result, step_s, rows) < allowed_m


@pytest.mark.parametrize(("frame", "allowed_m"), [("MOON_PA", 2.4), ("IAU_MOON", 86.0), (None, 20.0)])
def test_stks_run_in_a_lunar_field_is_met(shared, frame, allowed_m):
    rows, data = stk(shared / "data/stk/STK_Moon_Luna_LP165P_0_0.report"), shared / "data"
    load = ["embedded", *[data / "text_kernels/moon_080317.tf", data / "bpc/moon_pa_de421_1900-2050.bpc"] * bool(frame)]
    forces = {"gravity": {"Moon": {"file": data / "gravity/LP165P.cof", "degree": 20, "frame": frame}}}
    keys = {"epochs": {"start": "2004-06-01 12:00 UTC"}, "kernels": {"load": load}, "propagation": ALONE}
    result = ephval.run(scenario(3, body="Moon", design=state_design(rows[0]), forces=forces, **keys))
    assert worst_miss_m(result, 300, rows) < allowed_m


@pytest.mark.slow
@pytest.mark.parametrize("days", [0.4, -0.4])
def test_drag_above_a_turning_ellipsoid_agrees_with_scipy(spice, days):
    radii, drag = spice.bodvrd("Enceladus", "RADII", 3)[1], {"altitudes_km": [0, 40], "densities_kg_m3": [1e-8, 1e-9]}
    drag |= {"area_to_mass_m2_kg": 0.05, "coefficient": 1.5, "density_factor": 2.0}

    def pull(time, state):
        fixed = spice.sxform("J2000", "IAU_ENCELADUS", time) @ state
        density = 2e-8 * 0.1 ** (spice.nearpt(fixed[:3], *radii)[1] / 40)
        return spice.pxform("IAU_ENCELADUS", "J2000", time) @ (
            -500 * 1.5 * 0.05 * density * np.linalg.norm(fixed[3:]) * fixed[3:]
        )

    keys = {"body": "Enceladus", "design": ellipse(290, 350), "propagation": {"surface": "ellipsoid"}}
    result, vacuum = (ephval.run(scenario(days, forces=forces, **keys)) for forces in ({"drag": drag}, {}))
    start = result.states(0, 0.0)[STATE].to_numpy()[0]
    expected = oracle.propagate("Enceladus", [], {}, EPOCH_S, start, days * DAY, of_velocity=pull)
    assert apart(last_state(result), expected) < 1e-5 < 1 < apart(last_state(vacuum), expected)


def test_titans_air_is_huygens_and_three_times_titan_grams(shared):
    altitudes, densities = np.transpose(list(ATMOSPHERES[606].items()))

    def built_in(km):
        return np.exp(np.interp(km, altitudes, np.log(densities)))

    metres, pressures, temperatures = np.loadtxt(
        shared / "data/titan/HASI_L4_ATMO_PROFILE_ENTRY.TAB", delimiter=";", usecols=(1, 2, 3)
    ).T
    assert np.abs(np.log(built_in(metres / 1000) / (pressures / 296.8 / temperatures))).max() < np.log(1.3)
    metres, gram = np.loadtxt(shared / "data/titan/titan-gram-avg.dat", usecols=(0, 3)).T
    assert np.abs(np.log(built_in(metres / 1000) / gram)[metres <= 2e6]).max() < np.log(3.1)


@pytest.mark.slow
def test_an_orbit_deep_in_titans_air_falls_and_lands_at_its_terminal_speed(spice):
    checks = [{"kind": "lifetime", "min_days": 610}]
    result = ephval.run(scenario(610, body="Titan", design=ellipse(2875, 2875, inclination_deg=85.0), checks=checks))
    landing = spice.sxform("J2000", "IAU_TITAN", EPOCH_S + result.runs.lifetime_days[0] * DAY) @ last_state(result)
    assert (result.runs.outcome[0], result.runs.lifetime_days[0] < 0.2) == ("impact", True)
    assert 1000 * np.linalg.norm(landing[3:]) == approx(np.sqrt(2 * 1.354 / (5.3 * 2.2 * 0.01)), rel=0.02)
    assert "assumed area-to-mass ratio of 0.01" in result.assumptions[0]


def test_a_steady_fall_is_flown_at_a_tight_tolerance_though_its_forces_cancel():
    case = scenario(1, body="Titan", design=ellipse(3400, 3400, inclination_deg=60.0))
    usual, tight = (prepare(case.with_values({"propagation.tolerance": t})).case(0).fly().arc for t in (1e-7, 1e-10))
    assert (usual.outcome, tight.outcome) == ("impact", "impact")
    assert tight.duration == approx(usual.duration, abs=0.1)


@pytest.mark.parametrize(
    "keys", [{"design": ellipse(9000, 9100)}, {"forces": {"defaults": True, "drag": {"area_to_mass_m2_kg": 0.01}}}]
)
def test_the_assumed_ratio_goes_unmentioned_where_it_did_not_matter(keys):
    assert ephval.run(scenario(5, **{"body": "Titan", "design": ellipse(3600, 3700)} | keys)).assumptions == []


@pytest.mark.parametrize("field", [None, "tide_free", "zero_tide"])
def test_the_tide_agrees_with_its_degree_2_coefficients_and_counts_once(spice, field):
    """IERS Conventions (2010), equation 6.6, in unnormalised form. The code under test works without coefficients."""
    k2, radius, (gm, planet_gm) = 0.25, 1562.6, (spice.bodvrd(name, "GM", 1)[1][0] for name in ("Europa", "Jupiter"))

    def raised(place):
        (x, y, z), size = place / np.linalg.norm(place), k2 * planet_gm / gm * (radius / np.linalg.norm(place)) ** 3
        terms = {"C20": 1.5 * z * z - 0.5, "C21": z * x, "S21": z * y, "C22": (x * x - y * y) / 4, "S22": x * y / 2}
        return {name: size * value for name, value in terms.items()}

    def tide(time, position):
        planet = spice.spkpos("Jupiter", time, "J2000", "NONE", "Europa")[0]
        bulge = oracle.Field(radius, raised(planet), False)
        return gm * bulge(position) + planet_gm * bulge(planet)

    rigid = {"C20": -3e-4, "C22": 1e-4, "S22": 0.0}
    month = [
        spice.spkpos("Jupiter", EPOCH_S + t, "IAU_EUROPA", "NONE", "Europa")[0]
        for t in np.arange(0, 35.51 * DAY, 3068.0)
    ]
    mean = pd.DataFrame(map(raised, month)).mean()
    given = {name: value + mean[name] * (field == "zero_tide") for name, value in rigid.items()}
    gravity = (
        {"Europa": {"coefficients": given, "radius_km": radius, "normalized": False, "tide_system": field}}
        if field
        else {}
    )
    forces = {"third_bodies": ["Jupiter"], "gravity": gravity, "tides": {"k2": k2}}
    result = ephval.run(scenario(0.3, body="Europa", design=ellipse(1700, 1800), forces=forces))
    start, fields = (
        result.states(0, 0.0)[STATE].to_numpy()[0],
        {"Europa": oracle.Field(radius, rigid, False)} if field else {},
    )
    expected, without = (
        oracle.propagate("Europa", ["Jupiter"], fields, EPOCH_S, start, 0.3 * DAY, 1e-12, **keys)
        for keys in ({"extra": tide}, {})
    )
    # The permanent part is that of a circular orbit, which is within a few parts in 1,000 of the true mean.
    assert apart(last_state(result), expected) < (5e-3 if field == "zero_tide" else 1e-5) * apart(expected, without)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "design", "days", "forces"),
    [
        (
            "Titan",
            ellipse(3450, 4500),
            0.6,
            {"defaults": True, "drag": {"area_to_mass_m2_kg": 0.02}, "tides": {"k2": 0.6}},
        ),
        ("Titan", ellipse(3450, 4500), -0.6, {"defaults": True}),
        # Heavy enough for relativity to show.
        ("Sun", ellipse(8e5, 2e6, axes="j2000"), 0.002, {"relativity": True, "gm_km3_s2": {"Sun": 2e14}}),
    ],
)
def test_transition_matrices_follow_forces_that_depend_on_velocity(body, design, days, forces):
    def flown(design, forces=forces):
        return ephval.run(scenario(days, body=body, design=design, forces=forces, propagation={"tolerance": 1e-10}))

    start = flown(design).states(0, 0.0)[STATE].to_numpy()[0]
    scales = np.repeat(np.linalg.norm(start.reshape(2, 3), axis=1), 3)
    ends = [
        [last_state(flown(state_design(start + sign * nudge * scales))) for sign in (1, -1)]
        for nudge in 1e-6 * np.eye(6)
    ]
    differences = np.transpose([(ahead - behind) / scales / 2e-6 for ahead, behind in ends])
    plain = {"defaults": body == "Titan", "drag": {"density_factor": 0.0}, "gm_km3_s2": forces.get("gm_km3_s2", {})}
    matrix, without = (flown(design, f).transition() * scales / scales[:, None] for f in (forces, plain))
    assert np.abs(differences - matrix).max() < 1e-3 * np.abs(without - matrix).max()


def test_patching_follows_drag(tmp_path):
    track = {"kind": "repeat_track", "revolutions": 84, "cycles": 1, "inclination_deg": 80.0}
    case = scenario(15, body="Titan", design=track, checks=[{"kind": "lifetime", "min_days": 15}])
    refined = ephval.refine(case, "repeat", tmp_path / "new.toml")
    assert (refined.reference, refined.after.passed, len(refined.after.assumptions)) == (None, True, 1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"forces": {"drag": {}}}, "no built-in atmosphere"),
        ({"forces": {"drag": {"altitudes_km": [1, 2]}}}, "go together"),
        ({"forces": {"drag": {"altitudes_km": [1, 1], "densities_kg_m3": [2, 1]}}}, "twice"),
        ({"forces": {"drag": {"altitudes_km": [1, 2], "densities_kg_m3": [1, 2]}}}, "rise"),
        ({"forces": {"tides": {"k2": 0.5}}}, "Add it to forces.third_bodies"),
        ({"body": "Jupiter", "forces": {"tides": {"k2": 0.5}}}, "no planet"),
        ({"propagation": {"surface": "ellipsoid", "surface_radius_km": 2600}}, "Remove one"),
        ({"body": "Hyperion", "propagation": {"surface": "ellipsoid"}}, "no rotation model"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(ephval.InputError, match=cause):
        ephval.run(scenario(**keys))
