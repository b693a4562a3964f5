"""Drifts from references whose difference from the run is known."""

import cmath
import math
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy.spatial import KDTree

import ephval
from ephval.checks import repeatability
from ephval.checks.repeatability import Pattern
from ephval.measures import extremes
from ephval.measures.motion import Motion
from tests.support import DAY, EPOCH_S, TRACK, ellipse, kepler_period, prepare, scenario, shipped

KEYS = [
    "max_periapsis_drift_km",
    "max_eccentricity_drift",
    "max_inclination_drift_deg",
    "max_eccentricity_vector_distance",
]
DRIFTS = {"kind": "repeatability"} | dict.fromkeys(KEYS, 1.0)
TRACK_DRIFT = {"kind": "repeatability", "max_track_drift_deg": 1.0}
NO_TIDE = {"model": {"gravity": "none", "rate_rad_s": 1e-9}}
PERIOD_DAYS = kepler_period(4000) / DAY
SPIN_DEG_DAY = 50.3176081  # Ganymede's, in pck00011


def kepler(days, checks, design=None, **keys):
    return ephval.run(scenario(days, design=design or ellipse(3000, 5000), forces={}, checks=checks, **keys))


@pytest.mark.parametrize("days", [0.5, -0.5])
@pytest.mark.parametrize("cycle", [{}, {"cycle_days": 0.22}, {"cycle_days": 0.5}])
def test_two_conics_differ_by_their_elements(days, cycle):
    other = ellipse(3200, 4800, inclination_deg=47.0, argument_of_periapsis_deg=70.0, **NO_TIDE)
    grid = {"eccentricity": [0.25, -1.0, 0.1]}
    flown = ellipse(3000, 5000, argument_of_periapsis_deg=20.0)
    values = kepler(days, [DRIFTS | cycle | {"design": other}], flown, grid=grid).checks.value.to_numpy().reshape(4, 3)
    for run, e in [(0, 0.25), (2, 0.1)]:
        between = abs(cmath.rect(e, math.radians(20)) - cmath.rect(0.2, math.radians(70)))
        assert values[:, run] == approx([4000 * abs(e - 0.2), abs(e - 0.2), 3, between], rel=1e-4)


def test_each_grid_point_is_compared_with_its_own_design():
    check = DRIFTS | {"reference": "design"}
    result = kepler(0.3, [check], ellipse(3000, 5000, **NO_TIDE), grid={"eccentricity": [-1.0, 0.25, 0.1]})
    assert list(result.checks.query("run > 0").value) == approx([0] * 8, abs=1e-4)


@pytest.mark.parametrize(("axes", "tilted"), [("orbit", True), ("body", False)])
def test_inclination_counts_from_the_plane_of_the_reference(spice, axes, tilted):
    moon = spice.spkezr("301", EPOCH_S, "J2000", "NONE", "399")[0]
    tilt = spice.vsep(np.cross(moon[:3], moon[3:]), spice.pxform("J2000", "IAU_MOON", EPOCH_S)[2].copy())
    flown, other = ellipse(2000, 2100, inclination_deg=0.0), ellipse(2000, 2100, inclination_deg=0.0, axes=axes)
    check = {"kind": "repeatability", "max_inclination_drift_deg": 1.0, "design": other | NO_TIDE}
    assert kepler(0.01, [check], flown, body="Moon").checks.value[0] == approx(math.degrees(tilt) * tilted, abs=0.01)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("periods", "revolutions"), [(1, 1), (2.4, 2), (2.6, 3), (3, 3), (0.8, 1)])
@pytest.mark.parametrize("anomaly", [0.0, 180.0])
def test_a_track_is_compared_after_the_nearest_whole_number_of_revolutions(sign, periods, revolutions, anomaly):
    check, design = TRACK_DRIFT | {"cycle_days": periods * PERIOD_DAYS}, ellipse(3000, 5000, true_anomaly_deg=anomaly)
    result = kepler(sign * 6.2 * PERIOD_DAYS, [check], design)
    assert result.checks.value[0] == approx(revolutions * PERIOD_DAYS * SPIN_DEG_DAY, abs=1e-3)


def test_the_track_drift_is_the_largest_either_way_round():
    longitudes = np.radians([170, 0, -175, -20, -170, -19])
    motion = SimpleNamespace(crossings=(None, longitudes))
    drifts = [repeatability.track_drift_deg(motion, SimpleNamespace(revolutions=count)) for count in (0, 2, 5, 6)]
    assert drifts == approx([math.nan, 20, 171, math.nan], nan_ok=True)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("cycles", "lows", "highs", "drift"),
    [
        (2, [0, 3], [0, 1], 3),
        (2, [0, -3], [0, 1], 3),
        (2, [0, 1], [0, -3], 3),
        (2, [0, 1], [4, 3], 4),
        (2 - 1e-14, [0, 3], [0, 0], 3),
        (2 - 1e-8, [0, 3], [0, -3], 0),
        (2.5, [0, 1, 5], [0, 0, -5], 1),
        (2.5, [0, 1, -5], [0, 0, 0], 5),
        (2.5, [0, 1, 0], [0, 0, 5], 5),
    ],
)
def test_an_unfinished_cycle_counts_only_outside_the_range(sign, cycles, lows, highs, drift):
    bounds = (0.2 + np.array(lows) / 100, 0.4 + np.array(highs) / 100)
    motion = SimpleNamespace(
        arc=SimpleNamespace(duration=sign * cycles * DAY), cycle=DAY, bounds={"eccentricity": bounds}
    )
    pattern = Pattern(0, {"eccentricity": (0.2, 0.4)}, None, 0, False)
    assert repeatability.eccentricity_drift(motion, pattern) == approx(drift / 100)


@pytest.mark.parametrize("days", [3.0, -3.0])
@pytest.mark.parametrize("cycle_days", [0.21, 1.0])
def test_each_cycles_extremes_are_those_of_dense_states(days, cycle_days):
    case = scenario(days, design=ellipse(6000, 9000, argument_of_periapsis_deg=40.0), forces={"third_bodies": [599]})
    sweep, result = prepare(case), ephval.run(case)
    motion = Motion.of_flight(sweep.case(0).fly(), sweep.example.environment.plane, cycle_days * DAY)
    edges = [*np.arange(0, 3, cycle_days), 3]
    times = np.array([np.linspace(a, b, int(4000 * cycle_days)) for a, b in pairwise(edges)])
    table = result.states(0, np.sign(days) * times.ravel())
    e, altitudes = (table[name].to_numpy().reshape(times.shape) for name in ("eccentricity", "altitude_km"))
    assert motion.least_altitudes() == approx(altitudes.min(axis=1), abs=0.01)
    assert np.array(motion.bounds["eccentricity"]) == approx(np.array([e.min(axis=1), e.max(axis=1)]), abs=1e-7)
    pattern = Pattern.of(motion)
    assert pattern.bounds["eccentricity"] == approx((e[0].min(), e[0].max()), abs=1e-7)
    assert pattern.least_altitude == approx(altitudes[0].min(), abs=0.01)
    path = (e.ravel() * np.exp(1j * np.radians(table.argument_of_periapsis_deg.to_numpy()))).reshape(times.shape)
    x, y, dx, dy = pattern.eccentricity_path.sides.transpose(1, 0, 2).reshape(4, -1)
    corners = np.append(x + 1j * y, x[-1] + dx[-1] + 1j * (y[-1] + dy[-1]))
    assert corners[[0, -1]] == approx(path[0, [0, -1]], abs=1e-9)
    assert np.abs(np.diff(corners)).sum() == approx(np.abs(np.diff(path[0])).sum(), rel=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("periods", "times"), [(2, [1]), (2.000001, [1, 2])])
def test_only_northward_crossings_inside_the_run_count(sign, periods, times):
    sweep = prepare(scenario(sign * periods * PERIOD_DAYS, design=ellipse(3000, 5000, true_anomaly_deg=0.0), forces={}))
    found, longitudes = Motion.of_flight(sweep.case(0).fly(), sweep.example.environment.plane, DAY).crossings
    assert found / DAY == approx(np.array(times) * PERIOD_DAYS)
    assert np.degrees(longitudes) == approx(-sign * found / DAY * SPIN_DEG_DAY, abs=1e-3)


@pytest.mark.parametrize(
    ("days", "check", "cause"),
    [
        (1, DRIFTS, "no cycle of its own"),
        (1, TRACK_DRIFT | {"reference": "design"}, "no cycle of its own"),
        (-1, DRIFTS | {"cycle_days": 0.50000001}, "two cycles, 1.00000002 days"),
        (1, TRACK_DRIFT | {"reference": "design", "cycle_days": 0.6}, "two cycles"),
        (1, DRIFTS | {"reference": "design", "cycle_days": 1.001}, "a cycle, 1.001 days"),
        (1, DRIFTS | {"cycle_days": 0.99e-5}, "over 100,000 cycles"),
    ],
)
def test_a_comparison_that_the_run_cannot_hold_is_refused(days, check, cause):
    with pytest.raises(ephval.InputError, match=cause):
        kepler(days, [check])


def test_rounding_neither_refuses_two_cycles_nor_adds_a_third():
    for days in (0.75 - 1e-14, 0.75 + 1e-14):
        assert list(kepler(days, [DRIFTS | {"cycle_days": 0.375}]).checks.value) == approx([0] * 4, abs=1e-4)


def test_a_petal_has_no_elements_about_the_moon():
    with pytest.raises(ephval.InputError, match="Check its apsidal_rotation"):
        prepare(shipped("europa_petal").with_values({"checks": [DRIFTS]}))


def test_a_periodic_design_gives_each_grid_point_its_own_cycle():
    design = TRACK | {"model": {"gravity": "none"}}
    case = scenario(7.2, body="Europa", design=design, forces={"third_bodies": [599]}, checks=[DRIFTS | TRACK_DRIFT])
    sweep = prepare(case.with_values({"grid": {"inclination_deg": [40.0, 88.0, -1.0]}}))
    stated = DRIFTS | TRACK_DRIFT | {"cycle_days": sweep.points[1].orbit.periodic.period_days, "reference": "design"}
    alone = ephval.run(case.with_values({"checks": [stated]}))
    assert list(sweep.points[1].checks[0].find(sweep.case(1).fly()).values.values()) == approx(
        list(alone.checks.value), rel=1e-9
    )
    orbit = sweep.points[1].orbit
    beside = replace(orbit, states=1.1 * orbit.states)  # as the starts of a tour are
    assert Motion.of_design(beside, sweep.example.environment.central, 100.0).arc.start[:3] == approx(
        orbit.periodic.state[:3]
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_deepest_of_many_like_dips_is_found(seed):
    generator = np.random.default_rng(seed)
    phases, edges = generator.uniform(0, math.tau, 2), np.array([0, *np.sort(generator.uniform(0, 200, 12)), 200])

    def waves(times):
        return 3 + np.sin(times + phases[0]) + np.sin(0.23 * times + phases[1]) / 100

    times = np.union1d(np.arange(0, 200, 0.6) + generator.uniform(0, 0.2, 334), edges)
    dense = [np.linspace(a, b, 30_000) for a, b in pairwise(edges)]
    around = [grid[waves(grid).argmin()] + np.linspace(-0.005, 0.005, 2001) for grid in dense]
    expected = [waves(grid.clip(a, b)).min() for grid, (a, b) in zip(around, pairwise(edges), strict=True)]
    assert extremes.least_in_each(waves, times, waves(times), edges, 1e-13) == approx(expected, abs=2e-9)


@pytest.mark.parametrize("place", [0.001, 0.02, 0.9, 0.98, 0.999, 3.001, 3.02, 3.9, 3.98, 3.999])
def test_a_dip_right_beside_an_edge_is_found(place):
    def dip(times):
        return np.cosh(times - place) + (times - place) ** 3 / 10

    times = np.arange(5.0)
    assert extremes.least_in_each(dip, times, dip(times), times[[0, -1]], 1e-13) == approx([1], abs=3e-8)


@pytest.mark.parametrize("place", [2, 2.575, 3, 4.3])
def test_a_kink_on_a_sample_or_a_finer_one_keeps_its_depth(place):
    def kink(times):
        return np.maximum(times - place, 3 * (place - times))

    times = np.array([0, 1, 2, 3, 4.3, 5, 6])
    assert extremes.least_in_each(kink, times, kink(times), times[[0, -1]], 1e-13) == approx([0], abs=1e-12)


@pytest.fixture(scope="module")
def half_a_minute():
    sweep = prepare(scenario(30 / DAY, design=ellipse(3000, 5000), forces={}))
    return Motion.of_flight(sweep.case(0).fly(), sweep.example.environment.plane, 10.0)


@pytest.mark.parametrize(
    ("crossings", "revolutions"),
    [([1, 3, 5, 7, 9, 14, 19, 24], 5), ([6, 12.4, 18.8], 2), ([10.000001], 1), ([10.4], 0), ([], 0)],
)
def test_revolutions_are_counted_by_the_spacing_in_the_first_cycle(half_a_minute, crossings, revolutions):
    motion = replace(half_a_minute)
    vars(motion)["crossings"] = (np.array(crossings, float), None)
    assert Pattern.of(motion).revolutions == revolutions


@pytest.mark.parametrize(("shorter", "cycles"), [(1e-14, 3), (1e-8, 4)])
def test_rounding_leaves_no_sliver_of_a_cycle(half_a_minute, shorter, cycles):
    assert len(replace(half_a_minute, cycle=10 * (1 - shorter)).edges) == cycles + 1


STRETCHED = ellipse(6000, 9000, axes="orbit", inclination_deg=70.0, argument_of_periapsis_deg=45.0)


def test_a_backward_run_is_compared_with_its_design_flown_backward():
    check = {"kind": "repeatability", "reference": "design", "max_eccentricity_drift": 1.0}
    result = ephval.run(scenario(-3, design=STRETCHED, forces={"third_bodies": [599]}, checks=[check]))
    assert result.checks.value[0] < np.ptp(result.states().eccentricity) / 20


@pytest.mark.parametrize("days", [1.3, 2.0])
def test_the_eccentricity_vector_is_followed_between_samples(days):
    check = {"kind": "repeatability", "cycle_days": 0.6, "max_eccentricity_vector_distance": 1.0}
    keys = {"forces": {"third_bodies": [599]}, "checks": [check]}
    result = ephval.run(scenario(days, design=STRETCHED | {"axes": "body"}, **keys))

    def path(end):
        table = result.states(0, np.linspace(0, end, 3000))
        angles = np.radians(table.argument_of_periapsis_deg)
        return np.column_stack([table.eccentricity * np.cos(angles), table.eccentricity * np.sin(angles)])

    assert result.checks.value[0] == approx(KDTree(path(0.6)).query(path(days))[0].max(), abs=1e-5)


def test_a_deeper_dip_beyond_an_edge_stays_there():
    times, values = np.arange(7.0), np.array([0.0, 5, 3, 5, 6, 0, 1])
    found = extremes.least_in_each(
        lambda at: np.interp(at, times, values), times, values, times[[0, 1, 3, 4, 6]], 1e-13
    )
    assert found == approx([0, 3, 5, 0])


def test_a_wide_dip_does_not_crowd_out_a_narrow_one_that_its_samples_understate():
    def dips(times):
        return 1 + (times - 10) ** 2 / 1000 - np.exp(-(((times - 20.5) / 0.45) ** 2)) / 5

    times = np.arange(30.0)
    expected = dips(np.linspace(20, 21, 10_000)).min()
    assert extremes.least_in_each(dips, times, dips(times), times[[0, -1]], 1e-13) == approx([expected], abs=1e-5)


def test_a_dip_midway_between_two_equal_samples_is_found():
    times = np.arange(6.0)
    assert extremes.least_in_each(
        lambda at: (at - 2.5) ** 2, times, (times - 2.5) ** 2, times[[0, -1]], 1e-13
    ) == approx([0])


def test_a_sharp_dip_is_found_between_samples_that_lie_in_close_pairs():
    def passing(times):
        return np.minimum(np.hypot(times - 25.0, 0.1), 3 + np.abs(times - 70))

    times = np.sort(np.append(tens := np.arange(0.0, 101, 10), tens[:-1] + 1e-3))
    assert extremes.least_in_each(passing, times, passing(times), times[[0, -1]], 1e-9) == approx([0.1])


def test_a_hole_in_a_dip_leaves_no_number_for_its_window_alone():
    def holed(times):
        return np.where(np.abs(times - 2.5) < 0.1, np.nan, np.cos(math.tau * times / 5))

    times = np.arange(11.0)
    found = extremes.least_in_each(holed, times, holed(times), times[[0, 5, 10]], 1e-13)
    assert found == approx([math.nan, -1], nan_ok=True)
