"""Flying the undispersed run ahead of its samples: to fix what each trigger means, to solve each target once, and to
lay the references of station-keeping."""

from dataclasses import dataclass, replace

import numpy as np

from ephval.design.designed_orbit import DesignedOrbit
from ephval.environment.scope import Scope
from ephval.errors import InputError, blaming
from ephval.mission.errors import Errors
from ephval.mission.manoeuvres import Burn
from ephval.mission.mission import Mission, Phase
from ephval.mission.pilot import Pilot
from ephval.mission.station_keeping import Plant, Regulator
from ephval.mission.triggers import Event
from ephval.notices import log, warn
from ephval.scenario.base import MOST_BURNS
from ephval.scenario.uncertainty import StationKeeping
from ephval.setup import references
from ephval.setup.ballistic import Ballistics
from ephval.setup.references import Reference
from ephval.units import DAY_S


class _LeftTheDesign(Exception):
    pass


def learns(phase: Phase) -> bool:
    """Whether its samples gain from a rehearsal."""
    return any(burn.target or isinstance(burn.time, Event) for burn in phase.burns)


@dataclass(frozen=True)
class Rehearsal:
    orbit: DesignedOrbit | None
    scope: Scope
    ballistics: Ballistics

    def of(self, mission: Mission) -> Mission:
        """A run that is kept to its design starts on that reference."""
        scenario = self.ballistics.scenario
        first = next((table for table in scenario.keepings if not table.altitude_km), None)
        with blaming("station_keeping"):
            design = (
                first and not first.reference and references.of_design(mission, self.orbit, self.scope, self.ballistics)
            )
        if design:
            try:
                kept = self._flown(replace(mission, state=design.states(np.zeros(1))[0]), design)
            except _LeftTheDesign:
                pass
            else:
                if getattr(scenario.design, "k", None):
                    raise InputError(
                        "station_keeping: a kept run starts on its reference, so k would do nothing. Remove k."
                    )
                return kept
        mission = replace(mission, state=self.ballistics.start(self.orbit, mission))
        return mission if mission.refusal else self._flown(mission, None)

    def _flown(self, mission: Mission, design: Reference | None) -> Mission:
        scenario, pilot, phases = self.ballistics.scenario, Pilot(mission, None), list(mission.phases)
        tables = [(path, table.station_keeping) for path, table in scenario.timeline.items()]
        regulated = [index for index, (_, table) in enumerate(tables) if table and not table.altitude_km]
        last = max([-1, *regulated, *(k for k, phase in enumerate(phases) if scenario.draws_errors and learns(phase))])
        for index, (path, table) in enumerate(tables[: last + 1]):
            if not pilot.begin(phase := phases[index]):
                break
            try:
                flown = pilot.manoeuvre(phase.burns)
            except InputError:  # each run will tell of the burn that cannot be made
                break
            phase = replace(phase, burns=(*flown, *phase.burns[len(flown) :])) if scenario.draws_errors else phase
            if table and index in regulated and not pilot.stopped:
                with blaming(f"{path}station_keeping"):
                    if design and (table.reference or not references.is_followed(design, pilot, self.scope)):
                        if index == regulated[0]:
                            raise _LeftTheDesign
                        design = None
                    phase = self._kept(mission, phase, len(flown), table, design, pilot)
            phases[index] = phase
            if index < last:
                pilot.finish(phase, len(flown) + len(phase.burns) - len(mission.phases[index].burns))
        return replace(mission, phases=tuple(phases))

    def _kept(
        self,
        mission: Mission,
        phase: Phase,
        done: int,
        table: StationKeeping,
        reference: Reference | None,
        pilot: Pilot,
    ) -> Phase:
        """With a regulator that starts after its last manoeuvre."""
        scenario, begin, index = self.ballistics.scenario, pilot.course.time, len(pilot.ends)
        errors, stream = Errors.of(scenario.monte_carlo, table), f" in phase {index}" * bool(index)
        if table.interval_days and (pilot.end - begin) / (table.interval_days * DAY_S) > MOST_BURNS:
            raise InputError(f"it takes a forward run of at most {MOST_BURNS:,} intervals. Change either.")
        if table.reference and done == len(phase.burns):
            reference = references.through(table.reference, mission, pilot, self.ballistics)
            step = (reference.states(np.array([begin]))[0] - pilot.course.state)[3:]
            log.info(
                "The run joins the reference of its station-keeping with a burn of %.4g m/s.",
                1000 * np.linalg.norm(step),
            )
            entry = Burn(
                "the entry to the reference", None, "j2000", step, errors=errors, stream=f"entry{stream}", duration=0.0
            )
            phase, done = replace(phase, burns=(*phase.burns, *pilot.manoeuvre([entry]))), done + 1
        elif not reference:
            reference = references.own_path(mission, pilot)
            if not (scenario.draws_errors or mission.environment.forces.air.strength):
                warn(
                    "Station-keeping holds the run to its own undispersed path, so without errors it does nothing. To "
                    "stop an orbit's drift, give it altitude_km."
                )
        end = min(pilot.end, reference.end)
        times = references.burn_times(table, reference, mission.environment.forces.gm, begin, end)
        if not len(times := times[times > begin] if pilot.jumps and pilot.jumps[-1].phase == index else times):
            if end == pilot.end:  # or else the run has ended before that, which its outcome tells
                warn("Station-keeping makes no burn: none is due between the last manoeuvre and the end of the run.")
            return phase
        # The matrices must be those of the reference's own forces: drag would shift their ends along the track.
        forces = (pilot.environment if reference.has_drag else pilot.environment.without_air()).forces
        plant = Plant.along(forces, mission.epoch, times := np.append(times, end), reference.states(times))
        regulator = replace(Regulator.of(plant, table, errors), after=done, stream=stream, seeds=reference.seeds)
        if left_out := len(times) - 1 - len(regulator.times):
            warn(
                "Station-keeping leaves out %d burn(s), at which navigation errors would do far more harm than at the "
                'others, as they do near a periapsis. Consider at = "apoapsis".',
                left_out,
            )
        return replace(phase, keeping=regulator)
