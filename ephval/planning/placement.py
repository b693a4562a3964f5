"""Working out the design at each grid point, and placing it in the sky at each epoch."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ephval.design.designed_orbit import DesignedOrbit
from ephval.design.model import Model
from ephval.ephemeris import frames
from ephval.ephemeris.sky import Sky
from ephval.errors import EphvalError, blaming
from ephval.flight.scope import Scope
from ephval.planning.designs.base import Setting
from ephval.planning.designs.kinds import designed
from ephval.planning.force_model import ForceModel
from ephval.planning.simple_model import simple_model_of
from ephval.progress import Progress
from ephval.scenario import Scenario, grid
from ephval.scenario.designs import ModelledDesign, SimpleModel
from ephval.units import Array


@dataclass(frozen=True)
class Starts:
    """A row per run: by grid point, then by the design's own starts, then by epoch."""

    epochs: Array
    states: Array  # in J2000 axes
    grid_points: np.ndarray  # indices into `orbits`
    orbits: list[DesignedOrbit | None]
    refusals: dict[int, str]  # by grid point: why it has no orbit
    labels: dict[str, np.ndarray]


class Designer:
    """Works out a scenario's design and its variations, each only once."""

    def __init__(self, scenario: Scenario, forces: ForceModel, radius: float, sky: Sky) -> None:
        self._needs_model = any(getattr(check, "reference", None) == "design" for check in scenario.checks)
        self._gm, self._days = forces.gms[forces.central], scenario.propagation.duration_days or 1.0
        self._make_model = functools.partial(simple_model_of, forces=forces, radius=radius, sky=sky)
        self._models: dict[tuple[str, str, bool], Model] = {}
        self._orbits: dict[str, DesignedOrbit] = {}

    def orbit(self, design: ModelledDesign) -> DesignedOrbit:
        key = design.model_dump_json(exclude={"k"})
        if key not in self._orbits:
            setting = Setting(self._gm, self._days, functools.partial(self._model, design.model))
            self._orbits[key] = designed(design, setting, self._needs_model or design.k is not None)
        return self._orbits[key]

    def _model(self, table: SimpleModel, kind: str, with_field: bool) -> Model:
        key = (table.model_dump_json(), kind, with_field)
        if key not in self._models:
            self._models[key] = self._make_model(table, kind=kind, with_field=with_field)
        return self._models[key]


def place(scenario: Scenario, scope: Scope, designer: Designer, sky: Sky, progress: Progress) -> Starts:
    epochs = scope.epochs
    if scope.followed:
        return Starts(epochs, scope.followed.states(scope.central, epochs), np.zeros(len(epochs), int), [None], {}, {})
    transforms = functools.cache(lambda axes, rotating: frames.to_j2000(sky, scope.central, axes, rotating, epochs))
    distances = functools.cache(lambda: frames.distances_from_parent(sky, scope.central, epochs))
    orbits: list[DesignedOrbit | None] = []
    points, errors, blocks = list(grid.points_of(scenario.grid)), {}, []
    for index, point in enumerate(points):
        progress("designing", index, len(points))
        try:
            with blaming("design"):
                design = grid.varied(scenario.design, point)
                orbit = designer.orbit(design)
        except EphvalError as error:
            errors[index] = error
            orbits.append(None)
            blocks.append(np.full((1, len(epochs), 6), np.nan))
            continue
        states = orbit.states[:, None] if design.k is None else _scaled(orbit, design.k, distances())
        orbits.append(orbit)
        blocks.append((transforms(orbit.axes, orbit.rotating) @ states[..., None])[..., 0])
    if len(errors) == len(points):
        raise errors[0]
    counts = [len(block) * len(epochs) for block in blocks]
    labels: dict[str, Any] = {key: np.repeat([point[key] for point in points], counts) for key in scenario.grid}
    for name in next(orbit for orbit in orbits if orbit).labels:
        labels[name] = np.repeat(np.concatenate([o.labels[name] if o else [np.nan] for o in orbits]), len(epochs))
    states, refusals = np.concatenate(blocks).reshape(-1, 6), {index: str(error) for index, error in errors.items()}
    return Starts(
        np.resize(epochs, len(states)), states, np.repeat(range(len(points)), counts), orbits, refusals, labels
    )


def _scaled(orbit: DesignedOrbit, k: float, distances: Array) -> Array:
    """States [start, epoch] with the model's distance taken as k times the true one. Time scales by Kepler's law."""
    model = orbit.model
    assert model is not None
    factors = (k * distances / model.distance_km)[:, None] ** np.repeat([1.0, -0.5], 3)
    inertial = model.to_axes(orbit.model_states(), "orbit", rotating=False)[:, None] * factors
    return model.to_axes(model.from_axes(inertial, "orbit", rotating=False), orbit.axes, orbit.rotating)
