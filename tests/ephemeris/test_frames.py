"""Axes, elements, and the tables that stand in for SPICE."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ephval
from ephval.elements import elements_from_states, state_from_elements
from ephval.environment.environment import tabulate_body
from ephval.ephemeris import frames, kernels
from ephval.ephemeris.context import open_ephemeris
from tests.support import (
    DAY,
    EMBEDDED,
    EPOCH_S,
    GANYMEDE_GM,
    PRINTED_9_56,
    apart,
    ellipse,
    last_state,
    prepare,
    scenario,
    write_spk,
)

TIMES = EPOCH_S + np.linspace(0, 3000 * DAY, 100)


def transforms(body, axes, rotating, times):
    with open_ephemeris(kernels.embedded()) as ephemeris:
        return frames.to_j2000(ephemeris, ephemeris.body(body), axes, rotating, times)


@pytest.mark.parametrize("body", ["Jupiter", "Europa", "Ganymede"])
def test_body_axes_and_their_rates_are_those_of_pck00011(shared, spice, body):
    ours = transforms(body, "body", True, TIMES)
    with open_ephemeris(kernels.embedded()) as ephemeris:
        fixed = tabulate_body(
            ephemeris, ephemeris.body(body), ephemeris.body(body), np.column_stack([TIMES, TIMES + 1]), None
        )
    spice.kclear()
    spice.furnsh(str(shared / "data/text_kernels/pck00011.tpc"))
    expected = np.array([spice.sxform(f"IAU_{body}", "J2000", time) for time in TIMES])
    np.testing.assert_allclose(ours[:, :3, :3], expected[:, :3, :3], atol=1e-13, rtol=0)
    np.testing.assert_allclose(ours[:, 3:, :3], expected[:, 3:, :3], atol=1e-17, rtol=0)
    np.testing.assert_allclose(fixed.axes.at(TIMES), expected[:, :3, [0, 2]].transpose(0, 2, 1), atol=1e-9, rtol=0)


@pytest.mark.parametrize("axes", ["body", "orbit"])
@pytest.mark.parametrize("body", ["Moon", "Mimas", "Triton"])
def test_a_rotating_velocity_is_the_derivative_of_the_mapped_position(body, axes):
    """These moons' orbit planes precess, which a round trip would not notice."""
    state, step = np.array([3000.0, -2000.0, 9000.0, 0.3, 0.2, -0.4]), 2.0
    now = EPOCH_S + 0.3 * DAY
    before, middle, after = transforms(body, axes, True, now + np.array([-step, 0, step]))
    moved = (after[:3, :3] @ (state[:3] + step * state[3:]) - before[:3, :3] @ (state[:3] - step * state[3:])) / (
        2 * step
    )
    np.testing.assert_allclose((middle @ state)[3:], moved, atol=2e-8, rtol=0)


def test_orbit_axes_point_away_from_the_planet_and_body_axes_toward_it(spice):
    moon = spice.spkezr("Ganymede", EPOCH_S, "J2000", "NONE", "Jupiter")[0]
    orbit, body = (transforms("Ganymede", axes, False, np.array([EPOCH_S]))[0] for axes in ("orbit", "body"))
    np.testing.assert_allclose(orbit[:3, :3].T, spice.twovec(moon[:3], 1, moon[3:], 2), atol=1e-14)
    assert orbit[:3, 0] @ body[:3, 0] < -0.99
    assert not orbit[3:, :3].any()


def test_rotating_adds_the_turn_of_the_axes():
    frozen, turning = (
        prepare(scenario(design=PRINTED_9_56 | {"rotating": flag})).example.states[0] for flag in (False, True)
    )
    spin = math.radians(50.3176081) / DAY
    assert np.linalg.norm(turning[3:] - frozen[3:]) == pytest.approx(spin * np.linalg.norm(frozen[:3]), rel=1e-5)


@pytest.mark.parametrize("mean_anomaly_deg", [0.0, 1.0, 130.0, -100.0])
def test_elements_give_spices_state(spice, mean_anomaly_deg):
    angles = {"node_deg": 40.0, "argument_of_periapsis_deg": 250.0, "mean_anomaly_deg": mean_anomaly_deg}
    design = ellipse(3000, 57000, axes="j2000", true_anomaly_deg=None, **angles)
    expected = spice.conics([3000, 0.9, *np.radians([50, *angles.values()]), 0, GANYMEDE_GM], 0)
    np.testing.assert_allclose(prepare(scenario(design=design)).example.states[0], expected, rtol=1e-11)


angles = st.floats(-math.pi, math.pi)


@given(st.floats(0, 0.99), st.floats(0, math.pi) | st.sampled_from([0.0, math.pi]), angles, angles, angles)
def test_elements_round_trip(e, inclination, node, periapsis, anomaly):
    state = state_from_elements(2.0, 3.0, e, inclination, node, periapsis, anomaly)
    again = state_from_elements(2.0, *elements_from_states(2.0, state))
    np.testing.assert_allclose(again, state, atol=1e-10, rtol=0)


@given(st.sampled_from(["body", "orbit"]), st.floats(0, 3000))
def test_axes_are_rotations(axes, days):
    transform = transforms("Titan", axes, True, np.array([EPOCH_S + days * DAY]))[0]
    rotation, rate = transform[:3, :3], transform[3:, :3]
    np.testing.assert_allclose(rotation.T @ rotation, np.eye(3), atol=1e-14)
    np.testing.assert_allclose(rotation.T @ rate, -rate.T @ rotation, atol=1e-18)


class TestSeveralSegmentsForOneBody:
    FORCES = {"third_bodies": ["Jupiter"]}  # noqa: RUF012

    @pytest.fixture
    def kernel_with(self, spice, tmp_path):
        """Kernels in which Ganymede has segments of (first day, last day, shift in km)."""

        def build(*segments):
            def place(body, shift):
                return lambda time: spice.spkgps(body, time, "J2000", 5)[0] + shift

            ganymede = [(503, 5, EPOCH_S + a * DAY, EPOCH_S + b * DAY, place(503, shift)) for a, b, shift in segments]
            jupiter = (599, 5, EPOCH_S - DAY, EPOCH_S + 9 * DAY, place(599, 0))
            return {
                "load": [
                    str(EMBEDDED[0]),
                    str(write_spk(spice, tmp_path / "parts.bsp", [jupiter, *ganymede])),
                ]
            }

        return build

    def test_a_join_changes_nothing(self, kernel_with):
        joined = scenario(forces=self.FORCES, kernels=kernel_with((-0.3, 2.7, 0), (2.7, 6.2, 0)))
        assert apart(last_state(ephval.run(joined)), last_state(ephval.run(scenario(forces=self.FORCES)))) < 1e-3

    def test_the_later_segment_wins_an_overlap(self, spice, kernel_with):
        loaded = kernel_with((-0.3, 6.2, 0), (1.3, 3.3, 500))
        table = prepare(scenario(forces=self.FORCES, kernels=loaded)).example.environment.forces.ephemeris
        times = EPOCH_S + np.linspace(0.001, 4.999, 700) * DAY
        spice.furnsh(loaded["load"][1])
        assert apart(table.at(times)[:, 0], spice.spkpos("599", times, "J2000", "NONE", "503")[0]).max() < 1e-3

    def test_a_gap_is_reported(self, kernel_with):
        with pytest.raises(ephval.InputError, match=r"cover .* to 2028-01-03T12:00:00 TDB, 2028-01-04T00:00:00 to"):
            ephval.run(scenario(forces=self.FORCES, kernels=kernel_with((0, 2, 0), (2.5, 6, 0))))
