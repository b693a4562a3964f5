"""A picture refuses an argument that it cannot use, and says what it takes."""

import pytest
from matplotlib.figure import Figure

import ephval
from ephval import plots
from tests.support import scenario


@pytest.fixture(scope="module")
def result():
    return ephval.run(scenario(1))


@pytest.mark.parametrize(
    ("picture", "arguments", "told"),
    [
        (plots.orbit, {"plane": "xyz"}, "xy, xz, yz"),
        (plots.orbit, {"runs": 0}, "a list"),
        (plots.orbit, {"runs": [7]}, "no run 7"),
        (plots.ground_track, {"ax": [0]}, "Axes"),
        (plots.against_time, {"column": "altitude"}, "Did you mean 'altitude_km'"),
        (plots.against_epoch, {"column": "lifetime"}, "Did you mean 'lifetime_days'"),
        (plots.against_epoch, {"x": "note"}, "no column of numbers"),
        (plots.histogram, {"column": None}, "no column of numbers"),
        (plots.lowest_pass, {"run": "worst"}, "no run worst"),
    ],
)
def test_it_is_refused_with_the_remedy(result, picture, arguments, told):
    with pytest.raises(ephval.InputError, match=told):
        picture(result, **{"ax": Figure().subplots()} | arguments)
