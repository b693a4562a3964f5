"""The air of the body orbited, and the spacecraft's drag in it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ephval.dynamics.drag import Air
from ephval.dynamics.ellipsoid import Radii
from ephval.environment import body_facts
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError
from ephval.notices import warn
from ephval.scenario.forces import Drag

_IMPLAUSIBLE = 30.0  # a ratio of densities, ten times the built-in one's uncertainty


@dataclass(frozen=True)
class Atmosphere:
    table: Drag
    rows: tuple[tuple[float, float], ...]  # ascending altitudes, with their densities
    radii: Radii  # of the surface that those count from
    frame: str

    @classmethod
    def of(cls, table: Drag, body: Body, surface: Radii, ephemeris: Ephemeris) -> "Atmosphere":
        if table.rows:
            _compare_with_the_built_in(table, body)
            return cls(table, tuple(table.rows), surface, ephemeris.frame(body))
        if body.id not in body_facts.ATMOSPHERES:
            raise InputError(f"{body.name} has no built-in atmosphere. Give altitudes_km and densities_kg_m3.")
        radius = sum(ephemeris.radii(body) or surface) / 3
        return cls(
            table, tuple(body_facts.ATMOSPHERES[body.id].items()), (radius, radius, radius), ephemeris.frame(body)
        )

    @property
    def area_to_mass(self) -> float:
        return self.table.area_to_mass_m2_kg or body_facts.ASSUMED_AREA_TO_MASS_M2_KG

    def scaled(self, factor: float) -> "Atmosphere":
        return replace(self, table=self.table.model_copy(update={"density_factor": factor * self.table.density_factor}))

    def air(self, slot: int) -> Air:
        altitudes, densities = np.transpose(self.rows)
        strength = 500 * self.table.coefficient * self.area_to_mass * self.table.density_factor
        return Air(strength, slot, self.radii, np.array([altitudes, np.log(densities)]))

    def damping_per_km(self, distance: Any) -> Any:
        """At most, at a distance from the centre."""
        air = self.air(0)
        return air.strength * np.exp(np.interp(distance - max(self.radii), *air.profile))

    def describe(self) -> dict[str, Any]:
        return self.table.model_dump(include={"coefficient", "density_factor"}) | {
            "area_to_mass_m2_kg": self.area_to_mass,
            "area_to_mass_assumed": self.table.area_to_mass_m2_kg is None,
            "atmosphere": "the scenario's" if self.table.rows else "built in",
        }


def _compare_with_the_built_in(table: Drag, body: Body) -> None:
    if known := body_facts.ATMOSPHERES.get(body.id):
        altitudes, densities = np.transpose(table.rows)
        ratio = np.exp(np.median(np.log(densities) - np.interp(altitudes, [*known], np.log([*known.values()]))))
        if not 1 / _IMPLAUSIBLE < ratio < _IMPLAUSIBLE:
            warn(
                "forces.drag gives %.2g times the built-in density of %s. Are its densities in kg/m3, and its "
                "altitudes above the surface?",
                ratio,
                body.name,
            )
