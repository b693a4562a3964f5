"""The turn of the line of apsides, against SPICE's own elements."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar

import ephval
from tests.support import (
    DAY,
    EPOCH_S,
    GANYMEDE_GM,
    STATE,
    ellipse,
    kepler_period,
    prepare,
    scenario,
    shipped,
    state_design,
)

JUPITER_GM = 126686531.9003704  # gm_de440.tpc
OBLATE = {"radius_km": 71492.0, "normalized": False, "coefficients": {"J2": 0.9}}
RATES = {"kind": "apsidal_rotation", "min_rate_deg_day": -1e3, "max_rate_deg_day": 1e3}


def moon(spice, days):
    return spice.spkezr("503", EPOCH_S + days * DAY, "J2000", "NONE", "599")[0]


@pytest.mark.parametrize(("days", "cycle"), [(40, 9.0), (-40, 9.0), (12, 6.0), (3, 0.7)])
def test_the_rate_is_the_turn_in_whole_cycles_from_the_farthest_point(spice, days, cycle):
    """A very oblate planet turns the apsides of an orbit well inside the moon's by several degrees a day."""
    start = spice.conics([2.5e5, 0.3, 0.7, 0.3, 2.0, 1.0, 0, JUPITER_GM], 0) - moon(spice, 0)
    keys = {"forces": {"third_bodies": ["Jupiter"], "gravity": {"Jupiter": OBLATE}}}
    keys |= {"propagation": {"escape_radius_km": "none"}, "checks": [RATES | {"cycle_days": cycle}]}
    result, sign = ephval.run(scenario(days, design=state_design(start), **keys)), np.sign(days)
    arc = prepare(result.scenario).case(0).fly().arc

    def distances(elapsed):
        return np.linalg.norm(arc.states(sign * DAY * np.atleast_1d(elapsed))[:, :3], axis=1)

    grid = np.linspace(0, cycle, 2000)
    peaks = [k for k in range(1, 1999) if distances(grid[k - 1 : k + 2]).argmax() == 1]
    first = grid[max([0, *peaks], key=lambda k: distances(grid[k])[0])]
    if first:
        bounds = (first - grid[1], first + grid[1])
        first = minimize_scalar(lambda t: -distances(t)[0], bounds=bounds, options={"xatol": 1e-8}).x
    times = sign * np.linspace(first, first + (abs(days) - first) // cycle * cycle, 60)
    plane = spice.twovec(moon(spice, times[0])[:3], 1, moon(spice, times[0])[3:], 2)
    states = result.states(0, times)[STATE].to_numpy() + np.array([moon(spice, time) for time in times])
    elements = np.array([spice.oscelt((s.reshape(2, 3) @ plane.T).ravel(), 0, JUPITER_GM) for s in states])
    turn = np.unwrap(elements[:, 3] + elements[:, 4])
    assert list(result.checks.value) == approx(
        [math.degrees(turn[-1] - turn[0]) / (times[-1] - times[0])] * 2, rel=1e-4
    )


@pytest.mark.parametrize(("hill_radii", "periods", "shown"), [(0.97, 1, False), (1.03, 1, True), (1.03, 0.8, False)])
def test_both_ends_must_lie_outside_the_hill_sphere(spice, hill_radii, periods, shown):
    apoapsis = hill_radii * np.linalg.norm(moon(spice, 0)[:3]) * (GANYMEDE_GM / JUPITER_GM / 3) ** (1 / 3)
    cycle = periods * kepler_period((apoapsis + 5000) / 2) / DAY
    keys = {"design": ellipse(5000, apoapsis), "forces": {}, "checks": [RATES | {"cycle_days": cycle}]}
    assert list(ephval.run(scenario(2 * cycle, **keys)).checks.value.notna()) == [shown] * 2


@pytest.mark.parametrize(("keys", "cause"), [({}, "no cycle of its own"), ({"cycle_days": 0.51}, "two cycles, 1.02 d")])
def test_a_rate_takes_two_cycles(keys, cause):
    with pytest.raises(ephval.InputError, match=cause):
        prepare(scenario(1, forces={}, checks=[RATES | keys]))


def test_each_grid_point_is_measured_over_its_own_period():
    changes = {"epochs.count": 1, "checks": [RATES], "propagation.duration_days": 21, "forces": {"third_bodies": [599]}}
    petal = shipped("europa_petal").with_values(changes | {"propagation.escape_radius_km": "none"})
    sweep = prepare(petal.with_values({"grid": {"v_infinity_km_s": [-1.0, 3.0, 3.187]}}))
    shorter, longer = sorted(point.orbit.periodic.period_days for point in sweep.points[1:])
    stated = petal.with_values({"checks": [RATES | {"cycle_days": sweep.points[2].orbit.periodic.period_days}]})
    assert list(sweep.points[2].checks[0].find(sweep.case(2).fly()).values.values()) == approx(
        list(ephval.run(stated).checks.value), rel=1e-9
    )
    points = prepare(sweep.scenario.with_values({"propagation.duration_days": shorter + longer})).points[1:]
    assert sorted("two cycles" in point.refusal for point in points) == [False, True]


@pytest.fixture(scope="module")
def daily():
    return prepare(scenario(4, forces={}, checks=[RATES | {"cycle_days": 1.0}]))


def prescribed(spice, sweep, turn, apsides, start=0.0, nearness=None):
    """The rate of a conic whose apsides stand at `turn(days)` degrees. `nearness` puts it beside the moon instead."""
    plane = spice.twovec(moon(spice, start)[:3], 1, moon(spice, start)[3:], 2)

    def state(days):
        assert days <= max(apsides) + 1e-14
        place = moon(spice, days)
        if hill_radii := (nearness or {}).get(round(days, 6)):
            return np.append(place[:3] * hill_radii * (GANYMEDE_GM / JUPITER_GM / 3) ** (1 / 3), [0, 0, 0])
        conic = spice.conics([2e5, 0.3, 1.0, days, math.radians(turn(days)) - days, 0, 0, JUPITER_GM], days * DAY)
        return (conic.reshape(2, 3) @ plane).ravel() - place

    days, distances = np.array(list(apsides)), np.array(list(apsides.values()))
    ranges = SimpleNamespace(times=days * DAY, distances=distances, periapses=np.flatnonzero(distances == 1))
    arc = SimpleNamespace(duration=days[-1] * DAY, states=lambda times: np.array([state(t / DAY) for t in times]))
    flight = SimpleNamespace(
        ranges=ranges, arc=arc, case=sweep.case(0), epoch=EPOCH_S, environment=sweep.example.environment
    )
    return sweep.example.checks[0].measure(flight)["min_rate_deg_day"]


@pytest.mark.parametrize(
    ("apsides", "first", "last"),
    [
        ({0: 5, 0.4: 6, 0.7: 1, 1.4: 9, 2.4: 7, 3.3: 2}, 0.4, 2.4),
        ({0: 5, 1 - 1e-11: 6, 2.1: 2}, 0, 2),  # the next cycle's farthest point, early by rounding
        ({0: 5, 0.9999: 6, 2.1: 2}, 0.9999, 1.9999),
        ({0: 5, 1: 5, 2: 5, 3 - 1e-11: 5}, 0, 3),
        ({0: 5, 1: 5, 2: 5, 2.9999: 5}, 0, 2),
    ],
)
def test_the_cycles_begin_at_the_first_ones_farthest_point(spice, daily, apsides, first, last):
    rate = prescribed(spice, daily, lambda days: 30 * days**2, apsides, first)
    assert rate == approx(30 * (first + last), abs=2e-7)


def test_what_a_flyby_does_on_the_way_loses_no_turn(spice, daily):
    def turn(days):
        return np.interp(days, [0, 0.5, 1, 2], [0, 250, 100, 260])

    assert prescribed(spice, daily, turn, {0: 5, 0.5: 1, 1: 5, 1.5: 3, 2: 5}, nearness={1.5: 0.5}) == approx(130)


@pytest.mark.parametrize("end", [0, 2])
def test_either_end_inside_the_hill_sphere_leaves_no_rate(spice, daily, end):
    rates = [prescribed(spice, daily, abs, {0: 5, 1: 5, 2: 5}, nearness={end: radii}) for radii in (0.99, 1.01)]
    assert list(np.isnan(rates)) == [True, False]
