"""What a command need not do twice, and how soon patching converges."""

import cProfile

import numpy as np
import pytest

import ephval
from ephval.ephemeris.context import Ephemeris
from ephval.execution import latest
from ephval.execution.records import record
from ephval.mission import escape
from ephval.setup import multiple_shooting, sweep
from ephval.setup.resolver import Batch, Resolver
from ephval.studies.sensitivity import trials
from tests.support import ellipse, prepare, scenario, shipped


def watched(monkeypatch, owner, name):
    """The arguments and the result of each call."""
    calls, function = [], getattr(owner, name)

    def watching(*arguments, **named):
        calls.append((arguments, result := function(*arguments, **named)))
        return result

    monkeypatch.setattr(owner, name, watching)
    return calls


def test_a_lone_run_is_not_flown_again_for_its_states_until_another_has_been(monkeypatch):
    result = ephval.run(scenario(design=ellipse(3000, 4000)))
    flights = watched(monkeypatch, sweep, "fly")
    kept = result.states(0)
    assert not flights
    other = ephval.run(scenario(design=ellipse(3000, 5000)))
    assert not latest.recalled(result._sweep)
    assert result.states(0).equals(kept)
    assert not other.states(0).equals(kept)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "days"), [("moon_gateway", 60), ("europa_station_keeping", 30), ("enceladus_halo", 8)]
)
def test_patching_converges_in_under_15_steps_and_no_farther_off_than_a_gentle_homotopy(monkeypatch, name, days):
    changes = {"checks": [], "propagation.duration_days": days}
    solved = watched(monkeypatch, multiple_shooting, "_solved")
    prepare(shipped(name).with_values(changes))
    (*task, schedule), brisk = solved[0]
    gentle = multiple_shooting._solved(*task, multiple_shooting._GENTLE)
    assert schedule is multiple_shooting._BRISK
    assert len(brisk.residuals) <= 15
    assert (brisk.offsets_km**2).mean() < 1.1 * (gentle.offsets_km**2).mean()


def test_the_terrain_is_not_flown_for_limits_that_it_cannot_move(monkeypatch):
    flown = watched(monkeypatch, trials.Varied, "records")
    assert ephval.run(shipped("moon_gateway").with_values({"propagation.duration_days": 30})).passed
    assert not [varied for (varied, _), _ in flown if "terrain" in varied._variation.subject]


def test_a_stable_orbit_starts_with_less_swing_than_a_few_steps_would_leave(monkeypatch):
    def swing():
        run = ephval.run(shipped("moon_retrograde").with_values({"epochs.count": 1, "checks": []})).runs.loc[0]
        return run.max_altitude_km - run.min_altitude_km

    thorough = swing()
    monkeypatch.setattr(multiple_shooting, "_THOROUGH", multiple_shooting._BRISK)
    assert thorough < 0.8 * swing()


def kept_at_europa(**changes):
    brief = {"propagation.duration_days": 10, "monte_carlo.samples": 1, "checks": []}
    return shipped("europa_station_keeping").with_values(brief | changes)


def test_a_reference_is_patched_from_its_seeds_in_fewer_steps_to_nearly_the_same_place(monkeypatch):
    seeds = prepare(kept_at_europa()).example.phases[0][0].keeping.seeds
    solved, other = watched(monkeypatch, multiple_shooting, "_solved"), kept_at_europa(**{"forces.field_draw": 1})
    own, afresh, seeded = (
        Resolver().sweep(case, Batch([{}], [0], None, given)).example.phases[0][0].keeping.reference[:, :3]
        for case, given in [(kept_at_europa(), ()), (other, ()), (other, seeds)]
    )
    assert len(solved[2][1].residuals) < len(solved[1][1].residuals)
    radii = [np.linalg.norm(reference, axis=1) for reference in (own, afresh, seeded)]
    assert np.abs(radii[2] - radii[1]).max() < 0.1 * np.abs(radii[1] - radii[0]).max()


def test_a_doubt_about_a_kept_orbit_names_the_figure_that_the_change_gives():
    def least(**changes):
        return ephval.run(kept_at_europa(**changes)).runs.min_altitude_km[0]

    own, drawn = least(), least(**{"forces.field_draw": 1, "forces.kaula_constant": 2e-5})
    result = ephval.run(kept_at_europa(checks=[{"kind": "close_approach", "min_altitude_km": (own + drawn) / 2}]))
    assert any(f"from {own:.6g} to {drawn:.6g}," in doubt.message for doubt in result._verdict.doubts)


def test_a_petal_is_not_flown_past_its_end_to_tell_whether_it_is_lost(monkeypatch):
    sequels = watched(monkeypatch, escape.Watch, "_sequel")
    for days in (5, 20):
        run = prepare(shipped("europa_petal").with_values({"checks": [], "propagation.duration_days": days})).case(0)
        flight = run.fly()
        assert flight.ranges.distances.max() > run.mission.watch.radius
    assert not sequels


def test_spice_is_asked_only_for_the_body_that_a_variation_adds(monkeypatch):
    resolver, case = Resolver(), scenario(200, design=ellipse(3000, 4000), forces={"third_bodies": ["Jupiter"]})
    resolver.sweep(case)
    asked = watched(monkeypatch, Ephemeris, "_from_spks")
    more = case.with_values({"forces.third_bodies": ["Jupiter", "Io"]})
    table = resolver.sweep(more).example.environment.forces.ephemeris
    assert {target.name for (_, _, target, _, times), _ in asked if len(times) > 200} == {"Io"}
    assert np.array_equal(table.coefficients, prepare(more).example.environment.forces.ephemeris.coefficients)


@pytest.mark.parametrize(
    "check",
    [
        {"kind": "close_approach", "min_altitude_km": 100},
        {"kind": "repeatability", "max_eccentricity_drift": 0.1, "max_track_drift_deg": 10},
        {"kind": "eclipse", "max_duration_min": 500},
        {"kind": "range", "quantity": "beta_deg", "max_value": 80},
        {"kind": "coverage", "swath_km": 40, "min_fraction": 0.1},
    ],
    ids=lambda check: check["kind"],
)
def test_a_run_four_times_as_long_makes_hardly_more_calls_in_python(check):
    def calls(days):
        keys = {"propagation.duration_days": days, "checks": [check], "epochs": {"start": "2028-01-01 TDB"}}
        case, profile = prepare(shipped("ganymede_9_56").with_values(keys)).case(0), cProfile.Profile()
        assert record(case).outcome == "survived"  # and all is compiled
        profile.runcall(record, case)
        return sum(entry.callcount for entry in profile.getstats())

    assert calls(480) < 1.2 * calls(120)
