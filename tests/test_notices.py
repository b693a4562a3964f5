"""A job tells each warning once, and keeps it."""

from ephval.notices import collected, warn


def test_a_job_keeps_each_warning_once_and_only_three_of_a_kind(caplog):
    with collected() as outer:
        warn("100 % sure")
        with collected() as inner:
            for number in (1, 1, 2, 3, 4):
                warn("point %d", number)
            warn("100 % sure")
    assert outer == caplog.messages == ["100 % sure", "point 1", "point 2", "point 3"]
    assert inner == ["point 1", "point 2", "point 3", "100 % sure"]


def test_outside_a_job_every_warning_is_told(caplog):
    warn("again")
    warn("again")
    assert caplog.messages == ["again", "again"]
