"""A circulating track that cannot be had is refused, with advice that holds."""

import numpy as np
import pytest

import ephval
from ephval import design

GANYMEDE = ephval.simple_model("Ganymede")


def test_the_round_track_of_the_same_counts_is_never_taken_for_one():
    round_one = design.repeat_track(GANYMEDE, 56, 9, 50)
    try:
        periods = [orbit.period_days for orbit in design.circulating_tracks(GANYMEDE, 56, 9, 50)]
    except ephval.ConvergenceError:
        periods = []
    assert not np.isclose(periods, round_one.period_days, rtol=1e-7).any()


@pytest.mark.parametrize(
    ("request_", "advice"),
    [((56, 9, 20), "about 2 to 3 cycles"), ((40, 7, 50), "more revolutions"), ((56, 9, 89), "nearer the equator")],
)
def test_a_refusal_does_not_advise_what_was_asked_for(request_, advice):
    with pytest.raises(ephval.InputError, match=advice):
        design.circulating_track(GANYMEDE, *request_)
