"""What patching takes over from the run, against working it out afresh."""

import numpy as np
import pytest

from ephval.environment.environment import tabulate_body
from ephval.setup.ballistic import Ballistics
from ephval.setup.resolver import Resolver
from tests.support import DAY, ellipse, scenario


@pytest.mark.parametrize("days", [(0, 3), (-5, 9), (1, 60), (15, 20)])
def test_tables_that_are_completed_equal_those_sampled_whole(days):
    epochs = {"list": ["2028-01-01 TDB", "2028-02-01 TDB"]}
    case, resolver = scenario(4, design=ellipse(3000, 4000), forces={"defaults": True}, epochs=epochs), Resolver()
    point = resolver.sweep(case).example
    model, span = point.setting.model, point.setting.epochs[0] + DAY * np.array(days)
    with resolver.ephemeris(case) as ephemeris:
        completed = Ballistics(case, model, point.environment, ephemeris)._over(span)
        body = tabulate_body(ephemeris, model.central, model.central, span[None], completed.central.surface)
        whole = model.tabulate(ephemeris, span[None])
    times = np.linspace(*span, 500)[1:-1]
    assert np.array_equal(completed.forces.ephemeris.at(times), whole.at(times))
    assert np.array_equal(completed.central.axes.at(times), body.axes.at(times))
