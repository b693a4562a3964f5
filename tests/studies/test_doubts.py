"""A doubt is raised where the model could turn the verdict, and nowhere else."""

import json
from xml.etree import ElementTree

import pytest

import ephval
from ephval.scenario.saving import save
from tests.support import EPOCH, command, ellipse, scenario, shipped, state_design

COARSE = {"defaults": True, "gravity": {"Moon": {"field": "moon_grgm900c_4x4"}}}
NO_DRAG = {"defaults": True, "drag": {"density_factor": 0.0}}
POLAR_PASS = ellipse(273, 600, inclination_deg=90.0, argument_of_periapsis_deg=270.0)


def lasts(days, **keys):
    return scenario(days, checks=[{"kind": "lifetime", "min_days": days}], **keys)


def stays_above(km, days, **keys):
    return scenario(days, checks=[{"kind": "close_approach", "min_altitude_km": km}], **keys)


def circle(radius_km, inclination_deg=85.0):
    return ellipse(radius_km, radius_km, inclination_deg=inclination_deg)


WITHOUT_EARTH = lasts(
    730, body="Moon", design=ellipse(6214, 6868, inclination_deg=90.0), forces={"third_bodies": ["Sun"]}
)
# Each with its topic, words of its message, and the change that the message asks for.
TRUE_DOUBTS = {
    "no planet": (WITHOUT_EARTH, "third_body", "Earth is left out", {"forces.defaults": True}),
    "coarse field": (
        lasts(30, body="Moon", design=circle(1838, 11.0), forces=COARSE),
        "gravity_field",
        "to degree",
        {"forces.gravity": {}},
    ),
    "no field": (
        stays_above(50, 1, body="Enceladus", design=circle(320, 170.0), forces={"third_bodies": ["Saturn"]}),
        "gravity_field",
        "field of Enceladus",
        {"forces.defaults": True},
    ),
    "no drag": (
        lasts(30, body="Titan", design=circle(3200), forces=NO_DRAG),
        "atmosphere",
        "no drag",
        {"forces.drag": None},
    ),
    "assumed drag": (
        lasts(20, body="Titan", design=circle(3750)),
        "atmosphere",
        "0.01 m2/kg is assumed",
        {"forces.drag": {"area_to_mass_m2_kg": 0.09}},
    ),
    "thin air": (
        lasts(3, body="Earth", design=circle(6530)),
        "atmosphere",
        "rough atmosphere of Earth",
        {"forces.drag": {"altitudes_km": [100, 200], "densities_kg_m3": [5.6e-7, 2.5e-10]}},
    ),
    "sphere": (
        stays_above(
            19.8, 0.2, body="Enceladus", design=POLAR_PASS, forces={}, accept_doubts=["third_body", "gravity_field"]
        ),
        "surface",
        "ellipsoid",
        {"propagation.surface": "ellipsoid"},
    ),
    "relief": (
        stays_above(997.5, 0.01, body="Callisto", design=circle(3410)),
        "surface",
        "3 km",
        {"propagation.surface_radius_km": 2413.3},
    ),
    "a far point of a grid": (
        lasts(300, body="Moon", design=circle(4000), forces={}, grid={"semi_major_axis_km": [4000.0, 14000.0]}),
        "third_body",
        "Earth is left out",
        {"forces.defaults": True},
    ),
    "drag turned off": (
        lasts(
            90,
            body="Titan",
            design=circle(3950),
            forces={"defaults": True, "drag": {"density_factor": 0.0, "area_to_mass_m2_kg": 0.2}},
        ),
        "atmosphere",
        "on 0.2 m2/kg",
        {"forces.drag.density_factor": None},
    ),
    "no drag, in uncertain air": (
        lasts(20, body="Titan", design=circle(3750), forces=NO_DRAG),
        "atmosphere",
        "no drag, and the built-in density is uncertain",
        {"forces.drag": {"density_factor": 9.0}},
    ),
    "peaks": (lasts(0.02, body="Callisto", design=circle(2412.8)), "surface", "3 km", None),
    "an old GM": (
        stays_above(
            60, 1, body="Oberon", design=state_design([1000, 0, 0, 0, 0, 0.435]), epochs={"start": "2030-01-01 TDB"}
        ),
        "gravity_field",
        "JPL's current 214.21",
        {"forces.gm_km3_s2.Oberon": 214.2098399},
    ),
}
NO_DOUBTS = {
    "short, without the planet": stays_above(1000, 5, body="Moon", design=circle(6500), forces={}),
    "high in a coarse field": stays_above(500, 30, body="Moon", design=circle(3000, 20.0), forces=COARSE),
    "hits either way": lasts(1, body="Moon", design=ellipse(1000, 3000), forces={}),
    "above the air": lasts(30, body="Titan", design=circle(5000, 20.0), forces=NO_DRAG),
    "deep in the air": lasts(30, body="Titan", design=circle(2875)),
    "too low already": stays_above(1002, 0.2, body="Moon", design=circle(2737)),
    "a heavy craft in no air": lasts(
        20,
        body="Titan",
        design=circle(3600),
        forces={"defaults": True, "drag": {"density_factor": 0.0, "area_to_mass_m2_kg": 1e-4}},
    ),
    "clear of the relief": stays_above(980, 0.2, body="Moon", design=circle(2737)),
    "counted from the peaks": stays_above(
        985, 0.2, body="Moon", design=circle(2737), propagation={"surface_radius_km": 1748.2}
    ),
    "over the low pole": stays_above(16.3, 0.2, body="Enceladus", design=POLAR_PASS, forces={}),
    "9:56": shipped("ganymede_9_56"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TRUE_DOUBTS)
def test_a_doubt_names_its_cause_and_settling_it_turns_the_verdict(name):
    case, topic, words, change = TRUE_DOUBTS[name]
    result = ephval.run(case)
    assert any(words in message for message in result.doubts.message[result.doubts.topic == topic])
    if change:
        settled = ephval.run(case.with_values(change))
        assert settled.passed != result.passed
        assert not any(words in message for message in settled.doubts.message)


@pytest.mark.parametrize("name", NO_DOUBTS)
def test_no_doubt_cries_wolf(name):
    result = ephval.run(NO_DOUBTS[name])
    topics = set(result.doubts.topic) - ({"third_body", "gravity_field"} if name == "over the low pole" else set())
    assert topics == set()


@pytest.mark.parametrize(("pass_fraction", "doubted"), [(1.0, True), (0.5, False)])
def test_runs_that_may_fail_anyway_raise_none(pass_fraction, doubted):
    checks = [{"kind": "close_approach", "min_altitude_km": 997.0, "pass_fraction": pass_fraction}]
    keys = {"grid": {"semi_major_axis_km": [2737.0, 2800.0]}, "epochs": {"start": EPOCH, "count": 2, "step_days": 1}}
    result = ephval.run(scenario(0.2, body="Moon", design=circle(2737), checks=checks, **keys))
    assert (result.passed, bool(len(result.doubts))) == (True, doubted)


def test_a_body_that_the_kernels_lack_is_still_weighed_or_named():
    from tests.support import EMBEDDED

    bare = {"kernels.load": [str(path) for path in EMBEDDED if path.suffix != ".bsp"], "forces": {}}
    bare |= {"propagation.escape_radius_km": "none"}
    assert "Earth is left out. With it" in ephval.run(WITHOUT_EARTH.with_values(bare)).doubts.message[0]
    assert "the kernels lack it" in ephval.run(WITHOUT_EARTH.with_values(bare), "1990-01-01 TDB").doubts.message[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("accepted", "flags", "status"), [([], [], 0), ([], ["--strict"], 1), (["third_body"], ["--strict"], 0)]
)
def test_a_doubt_is_shown_everywhere_and_fails_only_a_strict_run(tmp_path, accepted, flags, status):
    save(WITHOUT_EARTH.with_values({"accept_doubts": accepted}), tmp_path / "s.toml", "")
    finished = command("run", tmp_path / "s.toml", "--out", tmp_path, *flags, *["--no-report"] * bool(flags))
    (doubt,) = json.loads((tmp_path / "summary.json").read_text())["doubts"]
    assert (finished.exit_code, doubt["topic"], doubt["accepted"]) == (status, "third_body", bool(accepted))
    pages = [(tmp_path / name).read_text("utf-8") for name in ["junit.xml", *["report.html"] * (not flags)]]
    assert all(doubt["message"] in text for text in (finished.stdout, *pages))
    assert ElementTree.parse(tmp_path / "junit.xml").getroot().get("failures") == str(status)


def test_what_turns_a_verdict_only_together_is_a_doubt():
    def lowest(**forces):
        return ephval.run(scenario(1, body="Europa", design=circle(1700, 30.0), forces=forces)).runs.min_altitude_km[0]

    singly = min(lowest(third_bodies=["Jupiter"]), lowest(gravity={"Europa": {"field": "europa_jup365"}}))
    limit = (singly + lowest(defaults=True)) / 2
    assert limit < singly - 0.3
    result = ephval.run(stays_above(limit, 1, body="Europa", design=circle(1700, 30.0), forces={}))
    assert (result.passed, "all that the default model adds" in result.doubts.message[0]) == (True, True)


@pytest.mark.slow
def test_a_run_whose_least_value_is_next_to_zero_does_not_speak_for_the_others():
    keys = {
        "body": "Phobos",
        "design": {"kind": "retrograde", "placement": "direct", "radius_km": 41.000784122055265},
        "epochs": {"start": "2033-03-11 TDB", "count": 6, "step_days": 9.0},
        "propagation": {"duration_days": 2.783226750120392},
        "forces": {"third_bodies": ["Mars"]},
        "monte_carlo": {"samples": 3, "seed": 31, "position_sigma_km": 0.0013},
        "station_keeping": {"interval_days": 0.079727526092608},
    }
    tilt = {"kind": "range", "quantity": "inclination_deg"}
    least = ephval.run(ephval.Scenario(**keys, checks=[tilt | {"min_value": 0}])).checks.value.min()
    result = ephval.run(ephval.Scenario(**keys, checks=[tilt | {"min_value": 0.8 * least}]))
    assert result.passed and result.doubts.message.str.contains("the field of Mars").any()
