"""A doubt's figure is what the user gets by making its change. The cases are those that a designer brought."""

import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import ephval
from ephval.setup.resolver import Resolver
from ephval.studies.sensitivity.analysis import Analysis, variations_of
from tests.generated import outcome, scenarios
from tests.support import ellipse, prepare, scenario, state_design


def circle(radius_km, inclination_deg=90.0):
    return ellipse(radius_km, radius_km, inclination_deg=inclination_deg, true_anomaly_deg=0.0)


def case(body, design, epoch, days, *checks, **keys):
    return scenario(days, body=body, design=design, epochs={"start": f"{epoch} TDB"}, checks=checks, **keys)


def above(km, **keys):
    return {"kind": "close_approach", "min_altitude_km": km} | keys


def doubt(scenario, topic):
    doubts = ephval.run(scenario).doubts
    return next(iter(doubts.message[doubts.topic == topic]), "")


def figure(message):
    return float(re.search(r"goes from \S+ to (\S+),", message)[1])


@pytest.mark.slow
@settings(max_examples=20)
@given(scenarios(), st.data())
def test_a_varied_run_is_that_run_of_the_changed_scenario(own, data):
    result = ephval.run(own := own.with_values({"grid": {"inclination_deg": [40, 80]}}))
    with (analysis := Analysis(result, Resolver())).survey() as survey:
        variation = data.draw(st.sampled_from(variations_of(survey)))
    assume(varied := analysis.varied(variation).case(run := len(result.runs) - 1))
    changed = prepare(own.with_values(variation.changes(own)))
    np.testing.assert_array_equal(outcome(varied), outcome(changed.case(run)))


HALO = [-45979.1004916369, 15829.880467173372, 52566.39276065771]
HALO += [0.02519506813970003, 0.1074287371009782, -0.008953867534328764]
SITE = {"kind": "visibility", "site": {"latitude_deg": 50, "longitude_deg": 180}, "above_elevation_deg": 10}
LIT = {"kind": "repeat_track", "altitude_km": 200, "inclination_deg": 90, "beta_deg": 85}
CONTACT = {"kind": "visibility", "target": "Earth", "max_gap_min": 300}
KEPT = {
    "forces": {"defaults": True, "drag": {"area_to_mass_m2_kg": 0.01}},
    "station_keeping": {"interval_days": 1},
}
# Each with its topic, the change that it names, and the figure from a separate calculation where there is one.
FIGURES = {
    "an unstable orbit feels Jupiter": (
        case("Titan", state_design(HALO), "2031-01-01", 36, above(25000)),
        "third_body",
        {"forces.third_bodies": ["Jupiter barycenter"]},
        None,
    ),
    "unmeasured terms": (
        case("Callisto", circle(2610.3), "2032-01-01", 90, above(195)),
        "gravity_field",
        {"forces.field_draw": 1, "forces.kaula_constant": 1.125e-5},
        None,
    ),
    "the cost of drag": (
        case("Titan", circle(3975, 85.0), "2031-03-01", 15, {"kind": "delta_v", "max_total_m_s": 0.5}, **KEPT),
        "atmosphere",
        {"forces.drag.density_factor": 3.0},
        None,
    ),
    "a site on a sphere": (
        case("Mimas", circle(350, 170.0), "2031-01-01", 2, SITE | {"min_fraction": 0.015}),
        "surface",
        {"propagation.surface": "ellipsoid"},
        approx(0.00418, rel=0.01),
    ),
    "the Sun hides the Earth": (
        case("Ganymede", circle(3131), "2031-12-31", 3, CONTACT),
        "occultation",
        {"checks[0].hidden_by": ["Sun"]},
        approx(926, abs=1),
    ),
    "another moon's shadow": (
        case("Europa", LIT, "2033-03-27T14:00", 0.5, {"kind": "eclipse", "max_duration_min": 1}),
        "occultation",
        {"checks[0].by": ["Europa", "Jupiter", "Ganymede"]},
        approx(357 / 60, abs=0.1),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FIGURES)
def test_a_doubt_gives_the_figure_of_the_change_that_it_names(name):
    own, topic, change, expected = FIGURES[name]
    changed = ephval.run(own.with_values(change))
    assert (changed.passed, figure(doubt(own, topic))) == (False, approx(changed.verdict.value[0], rel=1e-5))
    assert expected is None or changed.verdict.value[0] == expected


def test_explain_has_a_failing_row_for_a_doubt():
    own = case("Titan", circle(3975, 85.0), "2031-01-01", 30, above(1375))
    rows = ephval.explain(own)
    assert list(rows.min_altitude_km[~rows.passed]) == [approx(figure(doubt(own, "atmosphere")), abs=0.01)]
    assert "9 times the drag" in rows.attrs["conclusion"]


def test_a_metre_at_the_start_of_an_unstable_orbit_is_a_doubt_only_in_a_long_run():
    own = FIGURES["an unstable orbit feels Jupiter"][0]
    assert "a metre" in doubt(own, "sensitivity")
    assert ephval.run(own.with_values({"propagation.duration_days": 15})).doubts.empty


@pytest.mark.slow
def test_a_verdict_that_turns_with_the_tolerance_says_so():
    gateway = {"kind": "halo", "point": "L2", "branch": "south", "resonance": "9:2"}
    own = case("Moon", gateway, "2031-01-01", 200, {"kind": "lifetime", "min_days": 200})
    verdicts = {ephval.run(own.with_values({"propagation.tolerance": tight})).passed for tight in (1e-7, 1e-8, 1e-9)}
    assert bool(doubt(own, "sensitivity")) == (len(verdicts) > 1)


@pytest.mark.parametrize(
    "own",
    [
        case("Callisto", circle(2610.3), "2032-01-01", 90, above(50)),
        case(
            "Enceladus",
            ellipse(306, 374, inclination_deg=120.0, argument_of_periapsis_deg=270.0),
            "2031-01-01",
            0.5,
            above(40),
        ),
        case("Ganymede", circle(3131), "2032-02-01", 3, CONTACT),
        case("Europa", LIT, "2033-03-27T14:00", 0.5, {"kind": "eclipse", "by": ["Europa"], "max_count": 0}),
        pytest.param(
            case(
                "Moon",
                {"kind": "halo", "point": "L2", "branch": "south", "period_days": 14},
                "2031-07-15",
                75,
                above(25000),
            ),
            marks=pytest.mark.slow,
        ),
    ],
    ids=["wide margins", "the ellipsoid only widens them", "no conjunction", "the shadows are named", "patched anew"],
)
def test_no_doubt(own):
    result = ephval.run(own)
    assert (result.passed, list(result.doubts.message)) == (True, [])


@pytest.mark.parametrize(("eccentricity", "crosses"), [(0.82, True), (0.73, False)])
def test_a_run_through_the_rings_is_a_doubt(eccentricity, crosses):
    """SciPy, with point masses, crosses at 2.7433 days and 107,739 km."""
    design = ellipse(1, 1, semi_major_axis_km=6e5, eccentricity=eccentricity, inclination_deg=20.0)
    message = doubt(case("Saturn", design, "2031-01-01", 5, above(20000)), "rings")
    found = [float(number) for number in re.findall(r"([\d.]+) (?:days|km from)", message)]
    assert found == [approx(2.7433, abs=0.01), approx(107739, rel=0.01)] * crosses


@pytest.mark.parametrize(("share", "words"), [(0.9999, "36,887 draws"), (0.9, "36 draws"), (0.8, ""), (1.0, "")])
def test_too_few_samples_for_a_share_are_a_doubt(share, words):
    """n passes of n show a share of 0.025 ** (1 / n) (Clopper and Pearson)."""
    drawn = {"samples": 20, "seed": 1, "position_sigma_km": 1.0}
    message = doubt(
        case("Ganymede", circle(3131), "2030-01-01", 0.2, above(300, pass_fraction=share), monte_carlo=drawn), "samples"
    )
    assert (bool(message), words in message) == (bool(words), True)
