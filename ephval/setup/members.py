"""Resolving one grid point of a constellation. Each member is resolved as a scenario of its own would be."""

from dataclasses import replace

from ephval.environment.scope import Scope
from ephval.ephemeris.context import Ephemeris
from ephval.errors import blaming
from ephval.progress import Progress
from ephval.scenario import Scenario
from ephval.setup.points import Points
from ephval.setup.scope import scope_of
from ephval.setup.sweep import Point


class Members:
    """As `Points`, for a scenario that names its members."""

    def __init__(self, scenario: Scenario, scope: Scope, samples: int, ephemeris: Ephemeris) -> None:
        self._each: dict[str, tuple[Scenario, Points]] = {}
        differ = scenario.members_differ
        for name, own in scenario.named_members.items():
            with blaming(f"member {name}"):
                own_scope = replace(scope_of(own, ephemeris), epochs=scope.epochs, spans=scope.spans)
                self._each[name] = own, Points(own, own_scope, samples, ephemeris, differ)
        blanks = [points.blank for _, points in self._each.values()]
        has_burns = any(blank.setting.has_burns for blank in blanks)
        self.blank = blanks[0]._replace(setting=replace(blanks[0].setting, scenario=scenario, has_burns=has_burns))
        self.trajectories = [one for _, points in self._each.values() for one in points.trajectories]

    def of(self, _: Scenario, progress: Progress) -> Point:
        members = []
        for name, (own, points) in self._each.items():
            with blaming(f"member {name}"):
                members.append(points.of(own, progress)._replace(name=name))
        return members[0]._replace(setting=self.blank.setting, members=tuple(members))
