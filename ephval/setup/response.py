"""The default response of station-keeping: ten intervals, or as much shorter as the orbit's instability asks."""

from collections.abc import Callable
from dataclasses import replace

from ephval.mission.flight import fly
from ephval.mission.mission import Mission
from ephval.mission.station_keeping import DIVERGED, Regulator
from ephval.notices import log
from ephval.units import DAY_S

TRIALS = 4

_FIRST_NUMBER = 2**40  # of the trials' draws, which no run has
_HARSHER = 2.5  # the trials' errors over the runs', so that a few stand for the worst of many
_OWN_DRAWS = 100  # however many samples there are, so that a run does not depend on that
_MOST_HALVINGS = 5

Disperse = Callable[[Mission], Mission]


def responsive(mission: Mission, trials: int, disperse: Disperse) -> Mission:
    """Linear theory cannot say when a run leaves its range, so trial runs decide."""
    for index, phase in enumerate(mission.phases):
        if not isinstance(usual := phase.keeping, Regulator) or usual.table.response_days:
            continue
        # A shorter response costs more, so harsh trials only raise the question, and the runs' own draws settle it.
        if _holds(mission, index, usual, trials, disperse):
            continue
        if trials > 1 and _holds(mission, index, usual, _OWN_DRAWS, disperse, own=True):
            continue
        shorter = [_within(usual, usual.response / 2**k) for k in range(1, _MOST_HALVINGS + 1)]
        holding = (one for one in shorter if _holds(mission, index, one, trials, disperse))
        if longest := next(holding, None):
            chosen = next(holding, longest)  # the first to hold may only just do so
            log.info("The orbit is unstable, so station-keeping responds in %.3g days.", chosen.response / DAY_S)
            mission = _kept_by(mission, index, chosen)
    return mission


def is_shortened(keeping: object) -> bool:
    return isinstance(keeping, Regulator) and keeping.response < _within(keeping, 0.0).response


def _within(regulator: Regulator, response: float) -> Regulator:
    other = Regulator.of(regulator.plant, regulator.table, regulator.errors, response)
    return replace(other, after=regulator.after, stream=regulator.stream, seeds=regulator.seeds)


def _kept_by(mission: Mission, index: int, regulator: Regulator) -> Mission:
    phases = list(mission.phases)
    phases[index] = replace(phases[index], keeping=regulator)
    return replace(mission, phases=tuple(phases))


def _holds(
    mission: Mission, index: int, regulator: Regulator, trials: int, disperse: Disperse, own: bool = False
) -> bool:
    first, harsher = (0, 1.0) if own else (_FIRST_NUMBER, _HARSHER)
    mission = _kept_by(mission, index, replace(regulator, errors=regulator.errors.times(harsher)))
    mission = replace(mission, phases=mission.phases[: index + 1])
    dispersed = (disperse(replace(mission, number=first + k)) for k in range(trials))
    flights = (fly(trial) for trial in dispersed if not trial.refusal)
    # A run of its own that strays but lasts is no reason to make all of them pay more.
    lost = (one for one in flights if one.arc.outcome != "survived" or not (own or regulator.ends_near(one.arc)))
    troubles = (trouble for flight in lost for trouble in flight.troubles)
    return not any(trouble.phase == index and trouble.text.startswith(DIVERGED) for trouble in troubles)
