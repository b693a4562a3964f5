import pytest

from ephval.scenario.idle_keys import idle_keys
from tests.support import TRACK, scenario

TOUR = {"kind": "manifold_tour", "points": 2}


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"monte_carlo": {"samples": 2, "seed": 1, "axes": "rtn", "field_errors": True}}, ["monte_carlo.axes"]),
        ({"monte_carlo": {"samples": 2, "seed": 1, "axes": "rtn", "position_sigma_km": 1.0}}, []),
        (
            {"design": TRACK | {"model": {"gravity": {"field": "io_jup365", "frame": "X"}}}},
            ["design.model.gravity.frame"],
        ),
        ({"design": TOUR | {"orbit": TRACK | {"axes": "body"}}}, ["design.orbit.axes"]),
        ({"design": TOUR | {"orbit": TRACK, "axes": "body"}}, []),
    ],
)
def test_a_key_that_does_nothing_is_named(keys, named):
    assert [sentence.split()[0] for sentence in idle_keys(scenario(**keys))] == named
