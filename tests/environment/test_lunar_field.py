"""The Moon's default field: GRAIL's, in principal axes, to the degree that the altitude needs."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import ephval
from ephval.dynamics import harmonics
from ephval.gravity.builtin import builtin_field
from ephval.gravity.formats import read_field
from tests.support import EPOCH, EPOCH_S, apart, ellipse, last_state, prepare, scenario, state_design

slow = pytest.mark.slow
FIELD = builtin_field("moon_grgm1200a")


def low(inclination_deg, days=365, axis_km=1838.0, **keys):
    design = ellipse(0.999 * axis_km, 1.001 * axis_km, inclination_deg=inclination_deg, true_anomaly_deg=0.0)
    return scenario(days, body="Moon", design=design, **{"epochs": {"start": "2030-01-01 TDB"}} | keys)


def test_it_is_the_published_table_with_its_sigmas(shared):
    published = read_field(shared / "data/gravity/gggrx_1200a_sha_to200.tab")
    assert np.array_equal([FIELD.c, FIELD.s], [published.c, published.s])
    np.testing.assert_allclose(FIELD.sigmas, published.sigmas, rtol=1e-7)
    assert FIELD.sigmas[0, 2:, 0].min() > 0


# In a fixed 100x100 field, in NAIF's MOON_PA.
@pytest.mark.parametrize(
    ("inclination_deg", "days"),
    [(11, 12.27), *(pytest.param(*case, marks=slow) for case in [(45, 56.7), (60, 102.8), (90, 183.8)])],
)
def test_low_orbits_hit_when_they_do_in_the_full_field(inclination_deg, days):
    run = ephval.run(low(inclination_deg)).runs.loc[0]
    assert (run.outcome, run.lifetime_days) == ("impact", approx(days, rel=0.03))


def test_lro_is_followed_within_100_m_for_four_hours_with_the_embedded_kernels(shared):
    rows = np.loadtxt(shared / "data/flown/LRO_2022001_Moon_ICRF_4h.csv", delimiter=",", comments=("#", "JD"))
    keys = {"epochs": {"start": "2022-01-01 TDB"}}
    result = ephval.run(scenario(4 / 24, body="Moon", design=state_design(rows[0, 1:]), **keys))
    assert apart(result.states(0, np.arange(241) / 1440).iloc[:, 1:4], rows[:, 1:]).max() < 0.1


def test_its_axes_are_naifs_principal_axes(shared, spice):
    spice.furnsh(
        [str(shared / "data" / name) for name in ("text_kernels/moon_080317.tf", "bpc/moon_pa_de421_1900-2050.bpc")]
    )
    times = np.linspace(0, 3e7, 40)
    tabulated = prepare(low(0, epochs={"start": EPOCH})).example.environment.forces.ephemeris.at(times, EPOCH_S)[:, 2:4]

    def miss_deg(frame):
        return np.degrees(
            np.linalg.norm(tabulated - [spice.pxform("J2000", frame, EPOCH_S + t)[::2] for t in times], axis=2)
        )

    # The IAU's series is itself good to some 0.005 degrees only.
    assert miss_deg("MOON_PA").max() < 0.006 < 0.015 < miss_deg("IAU_MOON").min()


def test_the_degree_falls_with_altitude_and_costs_little_accuracy():
    used = [
        ephval.run(low(80, 0.01, 1738.0 + km)).summary()["forces"]["gravity"]["Moon"]["degree_used"]
        for km in (20, 100, 9000)
    ]
    assert used[0] >= 150 > used[1] >= 50 > used[2] == 4
    full = {"defaults": True, "gravity": {"Moon": {"field": "moon_grgm1200a", "degree": 200}}}
    assert 0 < apart(last_state(ephval.run(low(80, 0.5))), last_state(ephval.run(low(80, 0.5, forces=full)))) < 0.05


@pytest.mark.parametrize("distance_km", [1790.0, 1900.0, 2600.0, 5000.0])
def test_a_fading_field_is_still_the_gradient_of_a_potential(distance_km):
    pull, place = harmonics.evaluator(FIELD), distance_km * np.array([0.6, -0.48, 0.64])
    faded = FIELD.degree_at(distance_km)
    gradient = np.array([(pull(place + step) - pull(place - step)) for step in 0.01 * np.eye(3)])
    rest = harmonics.evaluator(replace(FIELD.truncated(faded)))
    fixed = np.array([(rest(place + step) - rest(place - step)) for step in 0.01 * np.eye(3)])
    assert np.abs(gradient - gradient.T).max() < 1e-3 * np.abs(gradient - fixed).max()


def test_a_run_gives_the_same_bits_alone_and_among_lower_and_higher_ones():
    alone = ephval.run(low(60, 0.3, 1900.0))
    sweep = ephval.run(low(60, 0.3, 1900.0, grid={"semi_major_axis_km": [1780.0, 1900.0, 9000.0]}))
    assert np.array_equal(last_state(alone), last_state(sweep, 1))
