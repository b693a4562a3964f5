"""Messages are short and printable, and suggest only what fits."""

import logging

import pytest

import ephval
from ephval.errors import suggestion
from ephval.notices import warn
from ephval.progress import forecasting, silent

KEYS = [
    "min_altitude_km", "max_altitude_km", "min_latitude_spread_deg", "min_days", "max_duration_min", "duration_days",
    "semi_major_axis_km", "inclination_deg", "mean_anomaly_deg", "argument_of_periapsis_deg", "velocity_km_s",
]  # fmt: skip


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("minimum_alt_km", "'min_altitude_km'"),
        ("altitude_km", "'min_altitude_km' or 'max_altitude_km'"),
        ("duration", "'duration_days'"),
        ("duration_dyas", "'duration_days'"),
        ("semimajor_axis_km", "'semi_major_axis_km'"),
        ("inclination_degrees", "'inclination_deg'"),
    ],
)
def test_a_slip_is_corrected(written, meant):
    assert suggestion(written, KEYS).startswith(f"Did you mean {meant}")


@pytest.mark.parametrize(
    ("written", "meant"),
    [("min_altitude_m", "min_altitude_km"), ("inclination_rad", "inclination_deg"), ("velocity_m_s", "velocity_km_s")],
)
def test_another_unit_is_said_to_be_one(written, meant):
    assert suggestion(written, KEYS) == f"Write '{meant}', and mind that its unit differs: convert the value."


@pytest.mark.parametrize(
    "written",
    ["max_days", "min_duration_min", "min_latitude_deg", "semi_minor_axis_km", "mean_motion_deg", "true_anomaly_deg"],
)
def test_a_key_that_only_looks_alike_is_not_suggested(written):
    assert suggestion(written, KEYS).startswith("Choose from min_altitude_km, ")


@pytest.mark.parametrize("key", ["x" * 100_000, "x " * 50_000, "\x1b[2K\nPASSED\u202e"], ids=["word", "words", "codes"])
def test_an_error_is_one_short_line_that_keeps_its_remedy(key):
    with pytest.raises(ephval.InputError, match=r"unknown key .* Choose from") as raised:
        ephval.Scenario(**{key: 1})
    assert str(raised.value).isprintable()
    assert len(str(raised.value)) <= 1000


def test_a_notice_cannot_steer_the_terminal(caplog):
    warn("The file %s is odd.", "a\x1b[8m\r\udce9")
    assert caplog.messages == ["The file a\\x1b[8m\\r\ufffd is odd."]


@pytest.mark.parametrize(
    ("total", "told"), [(100, []), (3602, ["s: 2 of 3602 done. At this pace the rest takes about 6 hours."])]
)
def test_a_long_stage_says_so_once_at_its_start(caplog, total, told):
    caplog.set_level(logging.INFO, "ephval")
    progress = forecasting(silent, iter(range(0, 600, 6)).__next__)
    for done in range(50):
        progress("s", done, total)
    assert caplog.messages == told
