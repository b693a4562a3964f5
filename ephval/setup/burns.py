"""The planned burns of a scenario: its [[manoeuvres]], and those of the OPM that it starts from."""

import math
from collections.abc import Iterator

import numpy as np

from ephval.environment.scope import Scope
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError
from ephval.mission.manoeuvres import Apsis, Burn
from ephval.notices import warn
from ephval.scenario import Scenario
from ephval.units import DAY_S


def burns_of(scenario: Scenario, scope: Scope, ephemeris: Ephemeris) -> tuple[Burn, ...]:
    """In the order met. One at an apsis comes as late among the OPM's as the timed ones after it allow."""
    duration, own = scenario.propagation.days * DAY_S, list[tuple[float, Burn]]()
    latest = abs(duration)
    for index, table in reversed(list(enumerate(scenario.manoeuvres))):
        latest = latest if table.at_days is None else abs(table.at_days) * DAY_S
        time = Apsis(table.at, table.count or 1) if table.at else math.copysign(latest, duration) + 0.0
        own.append((latest, Burn(f"manoeuvres[{index}]", time, table.axes, np.array(table.delta_v_m_s) / 1000)))
    planned = sorted([*_of_message(scope, duration, ephemeris), *reversed(own)], key=lambda pair: pair[0])
    errors = drawn if (drawn := scenario.monte_carlo) and drawn.errs_in_burns else None
    if errors and not (planned or scenario.station_keeping):
        raise InputError("monte_carlo: it has execution errors, but there is no burn to make them in. Remove them.")
    return tuple(burn._replace(errors=errors, stream=k, undone=duration < 0) for k, (_, burn) in enumerate(planned))


def _of_message(scope: Scope, duration: float, ephemeris: Ephemeris) -> Iterator[tuple[float, Burn]]:
    if not (message := scope.followed):
        return
    for number, burn in enumerate(message.manoeuvres, 1):
        name, time = f"manoeuvre {number} of {message.path.name}", burn.time - float(scope.epochs[0])
        if not (time >= 0 if duration > 0 else duration < time < 0):
            warn("The run does not come to %s, which is not flown.", name)
            continue
        if burn.duration:
            warn("%s lasts %g s, but is flown as an impulse.", name, burn.duration)
        origin, centre = np.zeros(6), message.legs[0].centre
        if centre != scope.central and abs(time) < abs(duration):
            origin = ephemeris.states(centre, scope.central, np.array([burn.time]))[0]
        yield abs(time), Burn(name, time, burn.axes, burn.delta_v, origin)
