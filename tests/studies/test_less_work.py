"""What a command need not do twice, and how soon patching converges."""

import pytest

import ephval
from ephval.execution import latest
from ephval.setup import multiple_shooting, sweep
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
    monkeypatch.setattr(multiple_shooting, "_GENTLE", multiple_shooting._BRISK)
    assert thorough < 0.8 * swing()
