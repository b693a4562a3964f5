"""Transition matrices and chaos in the ephemeris model."""

import numpy as np
import pytest
from pytest import approx

import ephval
from tests.support import (
    STATE,
    ellipse,
    last_state,
    scenario,
    shipped,
    state_design,
)


@pytest.mark.parametrize(
    ("body", "design", "days", "forces"),
    [
        ("Ganymede", ellipse(5000, 15000), 3.0, shipped("ganymede_9_56").forces),
        ("Enceladus", ellipse(330, 450), -0.6, {"defaults": True}),
        ("Moon", ellipse(1850, 2500), 0.3, {"defaults": True, "radiation_pressure": {"area_to_mass_m2_kg": 0.02}}),
    ],
)
def test_transition_matrices_agree_with_differences_and_are_symplectic(body, design, days, forces):
    keys = {"body": body, "forces": forces, "propagation": {"tolerance": 1e-9}}
    result = ephval.run(scenario(days, design=design, **keys))
    assert result.runs.outcome[0] == "survived"
    start = result.states(0, 0.0)[STATE].to_numpy()[0]
    scales = np.repeat(np.linalg.norm(start.reshape(2, 3), axis=1), 3)
    matrix = result.transition() * scales / scales[:, None]

    def end(nudge):
        return last_state(ephval.run(scenario(days, design=state_design(start + nudge * scales), **keys))) / scales

    size = (
        1e-6 if body == "Moon" else 1e-7
    )  # in GRAIL's field a run is good to 1e-11 only, which a difference magnifies
    differences = np.transpose([(end(nudge) - end(-nudge)) / 2 / size for nudge in size * np.eye(6)])
    assert np.abs(differences - matrix).max() < 1e-6 * np.abs(matrix).max()
    form = np.kron([[0, 1], [-1, 0]], np.eye(3))
    assert np.abs(matrix.T @ form @ matrix - form).max() < 1e-8
    assert result.transition(0, days / 2) == approx(
        ephval.run(scenario(days / 2, design=design, **keys)).transition(), rel=1e-6
    )


def test_megno_is_two_for_kepler_and_grows_with_the_lyapunov_exponent():
    regular = ephval.run(
        scenario(200, design=ellipse(3000, 9000), forces={}, checks=[{"kind": "chaos", "max_megno": 2.5}])
    )
    assert (regular.passed, regular.runs.megno[0]) == (True, approx(2, abs=0.02))
    # Held on Europa's unstable orbit, MEGNO gains half the exponent per day; the multiplier is 2.176.
    kept = shipped("europa_15_revolutions").with_values({"station_keeping": {"interval_days": 3.0}, "epochs.count": 1})
    short, long = (
        ephval.run(
            kept.with_values({"propagation.duration_days": days, "checks": [{"kind": "chaos", "max_megno": 2.5}]})
        )
        for days in (60, 90)
    )
    assert (long.runs.megno[0] - short.runs.megno[0]) / 30 == approx(np.log(2.176) / 3.55 / 2, rel=0.25)
    assert not long.passed
    assert "megno" not in ephval.run(scenario(1)).runs
    assert "megno" in ephval.run(scenario(1, propagation={"chaos": True})).runs
