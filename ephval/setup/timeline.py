"""A scenario's phases, with their planned burns and those of the OPM that it starts from."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from ephval.checks.base import Context
from ephval.errors import InputError, blaming
from ephval.mission.band import Band
from ephval.mission.errors import Errors
from ephval.mission.manoeuvres import Burn
from ephval.mission.mission import Phase
from ephval.mission.targets import Target
from ephval.mission.triggers import Date, Event
from ephval.notices import warn
from ephval.scenario.manoeuvres import ManoeuvreTable
from ephval.scenario.uncertainty import StationKeeping
from ephval.units import DAY_S


def timeline_of(context: Context) -> tuple[tuple[Phase, ...], tuple[Burn, ...]]:
    """The phases, and the burns that fall in whichever holds their date. Regulators come with the rehearsal."""
    scenario, streams, phases = context.scenario, count(), list[Phase]()
    sense, errors, message = (
        math.copysign(1.0, scenario.days),
        Errors.of(scenario.monte_carlo),
        list(_of_message(context)),
    )

    def numbered(burns: list[Burn]) -> tuple[Burn, ...]:
        return tuple(burn._replace(errors=errors, stream=next(streams), undone=sense < 0) for burn in burns)

    for path, table in scenario.timeline.items():
        burns = [_burn(f"{path}manoeuvres[{k}]", one, context) for k, one in enumerate(table.manoeuvres)]
        if not scenario.phases:
            burns, message = _merged(burns, message, context), []
        duration = sense * table.days * DAY_S if scenario.phases else scenario.days * DAY_S
        band = _band(table.station_keeping, context)
        phases.append(Phase(duration, numbered(burns), band, name=table.name, until=bool(table.until)))
    if table.station_keeping and any(check.kind == "impact" for check in scenario.all_checks):
        warn(
            "Station-keeping works against the impact that a check asks for. Give the disposal a last phase without it."
        )
    _require_use_of_errors(context, [*message, *(burn for phase in phases for burn in phase.burns)])
    return tuple(phases), numbered(message)


def _burn(name: str, table: ManoeuvreTable, context: Context) -> Burn:
    with blaming(name):
        if any(isinstance(event, str) and event.endswith("node") for event in (table.at, table.target_at)):
            context.require_equator()
        for quantity in table.target or ():
            context.require_quantity(quantity)
        time: Event | Date | float = math.copysign((table.at_days or 0) * DAY_S, context.scenario.days) + 0.0
        if table.at or table.at_epoch:
            time = (
                Event(table.at, table.count or 1) if table.at else Date(context.ephemeris.seconds(str(table.at_epoch)))
            )
    later = Event(table.target_at) if isinstance(table.target_at, str) else table.target_at and table.target_at * DAY_S
    target = Target.of(table.target, table.tolerance or {}, later or None) if table.target else None
    delta_v = np.array(table.delta_v_m_s or (0.0, 0.0, 0.0)) / 1000
    return Burn(name, time, table.axes or "vnb", delta_v, centred=table.centred, target=target)


def _merged(own: list[Burn], message: list[Burn], context: Context) -> list[Burn]:
    """In the order met. One at an event comes as late among the OPM's as the timed ones after it allow."""
    if not message:
        return own
    epoch, latest, keyed = float(context.scope.epochs[0]), math.inf, list[tuple[float, Burn]]()
    for burn in reversed(own):
        latest = latest if isinstance(burn.time, Event) else _elapsed(burn, epoch)
        keyed.append((latest, burn))
    keyed = [*((_elapsed(burn, epoch), burn) for burn in message), *reversed(keyed)]
    return [burn for _, burn in sorted(keyed, key=lambda pair: pair[0])]


def _elapsed(burn: Burn, epoch: float) -> float:
    assert isinstance(burn.time, Date | float)
    return abs(burn.time.seconds - epoch if isinstance(burn.time, Date) else burn.time)


def _of_message(context: Context) -> Iterator[Burn]:
    """In the order met."""
    scope, duration = context.scope, context.scenario.days * DAY_S
    if not (message := scope.followed):
        return
    for number, burn in list(enumerate(message.manoeuvres, 1))[:: 1 if duration > 0 else -1]:
        name, time = f"manoeuvre {number} of {message.path.name}", burn.time - float(scope.epochs[0])
        if not (time >= 0 if duration > 0 else duration < time < 0):
            warn("The run does not come to %s, which is not flown.", name)
            continue
        origin, centre = np.zeros(6), message.legs[0].centre
        if centre != scope.central and abs(time) < abs(duration):
            origin = context.ephemeris.states(centre, scope.central, np.array([burn.time]))[0]
        yield Burn(
            name, Date(burn.time), burn.axes, burn.delta_v, origin, duration=burn.duration or None, used=burn.used
        )


def _band(table: StationKeeping | None, context: Context) -> Band | None:
    if not (table and table.altitude_km):
        return None
    floor, ceiling = (context.environment.central.surface.radius + altitude for altitude in table.altitude_km)
    return Band(floor, ceiling, Errors.of(context.scenario.monte_carlo, table))


def _require_use_of_errors(context: Context, burns: list[Burn]) -> None:
    if not (drawn := context.scenario.monte_carlo) or context.scenario.keepings:
        return
    if drawn.errs_in_burns and not burns:
        raise InputError("monte_carlo: it has execution errors, but there is no burn to make them in. Remove them.")
    if drawn.errs_in_navigation and not any(burn.target for burn in burns):
        warn("The navigation errors of [monte_carlo] do nothing: no burn has a target, and no orbit is kept.")
