"""The planned burns of a scenario: its [[manoeuvres]], and those of the OPM that it starts from."""

from collections.abc import Iterator

import numpy as np

from ephval.environment.scope import Scope
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError
from ephval.mission.manoeuvres import Apsis, Burn, Burns
from ephval.notices import warn
from ephval.scenario import Scenario
from ephval.units import DAY_S


def burns_of(scenario: Scenario, scope: Scope, ephemeris: Ephemeris) -> Burns | None:
    own = [
        Burn(
            f"manoeuvres[{index}]",
            Apsis(table.at, table.count or 1) if table.at else (table.at_days or 0.0) * DAY_S,
            table.axes,
            np.array(table.delta_v_m_s) / 1000,
        )
        for index, table in enumerate(scenario.manoeuvres)
    ]
    planned = [*_of_message(scope, scenario.propagation.days, ephemeris), *own]
    errors = table if (table := scenario.monte_carlo) and table.errs_in_burns else None
    if errors and not planned:
        raise InputError(
            "monte_carlo: its execution errors are those of [[manoeuvres]], and there are none. Remove them; "
            "[station_keeping] has its own."
        )
    if len(planned) > len(own):
        if any(isinstance(burn.time, Apsis) for burn in own):
            raise InputError(
                "manoeuvres: those at an apsis cannot be put in order with the OPM's. Give them at_days, or move the "
                "OPM's here."
            )
        planned.sort(key=lambda burn: burn.time)
    return Burns(planned, errors) if planned else None


def _of_message(scope: Scope, days: float, ephemeris: Ephemeris) -> Iterator[Burn]:
    if not (message := scope.followed):
        return
    for number, burn in enumerate(message.manoeuvres, 1):
        name, time = f"manoeuvre {number} of {message.path.name}", burn.time - float(scope.epochs[0])
        if days * DAY_S < time < 0:
            raise InputError(f"the run would have to undo {name}. Shorten it, or start from a state before that.")
        if time < 0 or days < 0:
            warn("The run leads away from %s, which is not flown.", name)
            continue
        if burn.duration:
            warn("%s lasts %g s, but is flown as an impulse.", name, burn.duration)
        origin, centre = np.zeros(6), message.legs[0].centre
        if centre != scope.central and time < days * DAY_S:
            origin = ephemeris.states(centre, scope.central, np.array([burn.time]))[0]
        yield Burn(name, time, burn.axes, burn.delta_v, origin)
