"""What patching takes over from the run, against working it out afresh."""

import numpy as np
import pytest
from pytest import approx

import ephval
from ephval.dynamics import propagation
from ephval.environment.environment import tabulate_body
from ephval.setup import multiple_shooting, patch_points
from ephval.setup.ballistic import Ballistics
from ephval.setup.resolver import Batch, Resolver
from ephval.units import sizes_of
from tests.studies.test_less_work import watched
from tests.support import DAY, TRACK, ellipse, prepare, scenario, shipped

LOW = TRACK | {"revolutions": 37}
BRIEF = {"propagation.duration_days": 10, "monte_carlo.samples": 1}
TIDE = {"third_bodies": ["Jupiter"]}


@pytest.mark.parametrize("days", [(0, 3), (-5, 9), (1, 60), (15, 20)])
def test_tables_that_are_completed_equal_those_sampled_whole(days):
    epochs = {"list": ["2028-01-01 TDB", "2028-02-01 TDB"]}
    case, resolver = scenario(4, design=ellipse(3000, 4000), forces={"defaults": True}, epochs=epochs), Resolver()
    point = resolver.sweep(case).example
    model, span = point.setting.model, point.setting.epochs[0] + DAY * np.array(days)
    with resolver.ephemeris(case) as ephemeris:
        completed = Ballistics(case, model, point.environment, ephemeris)._over(span)
        body = tabulate_body(ephemeris, model.central, model.central, span[None], completed.central.surface)
        whole = model.tabulate(ephemeris, span[None])
    times = np.linspace(*span, 500)[1:-1]
    assert np.array_equal(completed.forces.ephemeris.at(times), whole.at(times))
    assert np.array_equal(completed.central.axes.at(times), body.axes.at(times))


def test_legs_that_late_times_cannot_place_still_join_to_their_states_digits():
    """After 100 days a time is held to 2e-9 s, in which the spacecraft moves by 1e-12 of its distance."""
    case, resolver = scenario(120, body="Europa", design=LOW, forces=TIDE), Resolver()
    point = resolver.sweep(case).example
    epoch = point.setting.epochs[0]
    with resolver.ephemeris(case) as ephemeris:
        patched = Ballistics(case, point.setting.model, point.environment, ephemeris).lasting(point.orbit, epoch)
    legs = [leg for leg in patched.legs if 100 * DAY < leg.begin < leg.duration < 120 * DAY]
    ends = np.array([point.environment.coast(leg.start, epoch, leg.begin, leg.duration).end for leg in legs])
    assert len(legs) > 10
    assert np.abs(([leg.start for leg in legs[1:]] - ends[:-1]) / sizes_of(ends[:-1])).max() < 3e-13


def test_a_variation_that_leaves_the_design_alone_places_it_no_second_time(monkeypatch):
    kept, resolver = (
        scenario(4, body="Europa", design=TRACK, station_keeping={"interval_days": 1}, forces=TIDE),
        Resolver(),
    )
    placed = watched(monkeypatch, multiple_shooting, "PatchPoints")
    resolver.sweep(kept)
    varied = kept.with_values({"forces.third_bodies": ["Jupiter", "Io"]})
    reference = resolver.sweep(varied).example.phases[0][0].keeping.reference
    assert len(placed) == 1
    assert np.array_equal(reference, prepare(varied).example.phases[0][0].keeping.reference)


def gateway(seeds=(), **changes):
    brief = {"propagation.duration_days": 60, "monte_carlo.samples": 1, "checks": []}
    case = shipped("moon_gateway").with_values(brief | changes)
    return Resolver().sweep(case, Batch([{}], [0], None, seeds)).example.phases[0][0].keeping


@pytest.mark.parametrize(
    ("changes", "is_slight"),
    [({"forces.third_bodies": ["Venus barycenter"]}, True), ({"forces.gm_km3_s2": {"Sun": 1.4e11}}, False)],
)
def test_only_a_slight_variation_keeps_the_aim_of_its_seeds(monkeypatch, changes, is_slight):
    own, afresh = gateway(), gateway(**changes)
    solved = watched(monkeypatch, multiple_shooting, "_solved")
    seeded = gateway(own.seeds, **changes)
    assert len(own.seeds) == 2
    assert (len(solved) == 1) == (seeded.seeds[-1].aim == own.seeds[-1].aim) == is_slight
    assert seeded.times == approx(afresh.times, abs=1.0) or not is_slight


def test_a_period_is_aimed_off_from_the_last_patch_in_fewer_steps_and_as_near_to_the_design(monkeypatch):
    solved = watched(monkeypatch, multiple_shooting, "_solved")
    gateway(**{"propagation.duration_days": 365})
    (*task, _, _), seeded = solved[1]
    afresh = multiple_shooting._solved(*task, multiple_shooting._BRISK)
    assert len(seeded.residuals) < len(afresh.residuals)
    assert (seeded.offsets_km**2).mean() == approx((afresh.offsets_km**2).mean(), rel=0.01)


def test_a_circle_keeps_its_altitudes_with_fewer_nodes(monkeypatch):
    def patched():
        case = shipped("europa_station_keeping").with_values({"propagation.duration_days": 30, "checks": []})
        solved = watched(monkeypatch, multiple_shooting, "_solved")
        prepare(case)
        distances = propagation.ranges((solution := solved[0][1]).arc).distances
        return len(solution.times), (distances.min(), distances.max())

    few, band = patched()
    monkeypatch.setattr(patch_points, "_ROUND", 0.0)
    many, fine = patched()
    assert few < many / 2
    assert band == approx(fine, abs=0.2)


def test_a_circle_is_not_lifted_in_vain(monkeypatch):
    checks = [{"kind": "close_approach", "min_altitude_km": 195}]
    lifting = watched(monkeypatch, multiple_shooting, "_lowest_points")
    result = ephval.run(shipped("europa_station_keeping").with_values(BRIEF | {"checks": checks}))
    assert not lifting
    assert not result.passed
    assert "Patching could not lift the lowest pass above 195 km." in result.warnings


@pytest.mark.parametrize("radius_km", [30_000, 70_000, 80_000])
def test_a_stable_start_takes_few_iterations_to_come_as_near_as_many_small_steps_do(monkeypatch, radius_km):
    case = scenario(300, body="Moon", design={"kind": "retrograde", "radius_km": radius_km})
    solved = watched(monkeypatch, multiple_shooting, "_solved")
    prepare(case)
    task, solution = solved[0]
    slowly = multiple_shooting._solved(*task[:5], multiple_shooting._GENTLE)
    assert len(solution.residuals) < 15 < len(slowly.residuals) / 2
    assert np.linalg.norm(solution.offsets_km) == approx(np.linalg.norm(slowly.offsets_km), rel=0.03)


def test_legs_that_come_no_nearer_are_given_up(monkeypatch):
    monkeypatch.setattr(multiple_shooting, "nearest", lambda *given: 0 * given[4])
    with pytest.raises(ephval.ConvergenceError, match="did not join up") as caught:
        prepare(scenario(30, body="Moon", design={"kind": "retrograde", "radius_km": 70_000}))
    assert len(caught.value.residuals) < 50


@pytest.mark.parametrize(
    ("body", "periapsis_km", "least_km", "days"),
    [("Europa", 200, 195, 20), ("Moon", 1500, 1450, 120)],
    ids=["passes that cannot all be equal", "a design that is aimed below the limit"],
)
def test_a_halo_is_lifted_above_a_limit_that_it_was_designed_to_clear(body, periapsis_km, least_km, days):
    halo = {"kind": "halo", "point": "L2", "branch": "south", "periapsis_altitude_km": periapsis_km}
    keys = {"epochs": {"start": "2030-01-01 TDB"}, "station_keeping": {"at": "apoapsis"}}
    checks = [{"kind": "close_approach", "min_altitude_km": least_km}]
    result = ephval.run(scenario(days, body=body, design=halo, checks=checks, **keys))
    assert result.passed
    assert any("lifts the lowest pass" in warning for warning in result.warnings)
