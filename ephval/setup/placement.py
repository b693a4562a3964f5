"""Working out the design at each grid point, and placing it in the ephemeris at each epoch."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ephval.design.designed_orbit import DesignedOrbit
from ephval.design.model import Model
from ephval.environment import body_facts
from ephval.environment.force_model import ForceModel
from ephval.environment.scope import Scope
from ephval.ephemeris import frames
from ephval.ephemeris.bodies import Body, parent_of, system_of
from ephval.ephemeris.context import Ephemeris
from ephval.errors import EphvalError, InputError, blaming
from ephval.notices import warn
from ephval.progress import Progress
from ephval.scenario import Scenario, grid
from ephval.scenario.designs import DesignTable, ModelledDesign
from ephval.setup import lighting
from ephval.setup.designs.base import LEANING_DEG, Setting
from ephval.setup.designs.kinds import designed
from ephval.setup.simple_model import obliquity_deg, simple_model_of, with_zonals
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


def orbit_of(
    design: DesignTable, scenario: Scenario, forces: ForceModel, radius: float, ephemeris: Ephemeris
) -> DesignedOrbit:
    """Worked out once for all that its simple model takes from the forces, and for any k."""
    assert isinstance(design, ModelledDesign)
    needs_model = design.k is not None or any(check.needs_simple_model_of(design) for check in scenario.checks)
    moon, forward = forces.central, (scenario.propagation.duration_days or 1.0) > 0
    masses = tuple((body, gm) for body, gm in forces.gms.items() if body.id in (moon.id, parent_of(moon.id)))
    basis = (design.model.model_dump_json(), masses, forces.fields.get(moon), radius)

    def model(kind: str, with_field: bool) -> Model:
        make = functools.partial(simple_model_of, design.model, forces, radius, ephemeris, kind, with_field)
        return ephemeris.recall("simple model", (basis, kind, with_field), make)

    def zonal_model(distance: float) -> Model:
        return with_zonals(model("hill", True), design.model, forces, distance)

    years, leaning = body_facts.YEARS.get(system_of(moon.id) or 0), functools.partial(obliquity_deg, moon, ephemeris)
    setting = Setting(forces.gms[moon], forward, model, zonal_model, radius, years and 365.25 * years, leaning)
    make = functools.partial(designed, design, setting, needs_model)
    orbit = ephemeris.recall("design", (design.model_dump_json(exclude={"k"}), basis, forward), make, 4096)
    return make() if needs_model and orbit.model is None else orbit  # making it again says why it has none


def place(
    scenario: Scenario,
    points: list[grid.Point],
    scope: Scope,
    forces: ForceModel,
    radius: float,
    ephemeris: Ephemeris,
    progress: Progress,
) -> Starts:
    central, epochs = scope.central, scope.epochs
    if scope.followed:
        if points[0]:
            raise InputError(f"{next(iter(points[0]))}: a trajectory has no numbers to vary. Remove this key.")
        return Starts(
            epochs,
            scope.followed.states(central, epochs, scenario.propagation.days),
            np.zeros(len(epochs), int),
            [None],
            {},
            {},
        )
    orbits: list[DesignedOrbit | None] = []
    errors, blocks = {}, []
    for index, point in enumerate(points):
        progress("designing", index, len(points))
        try:
            with blaming("design"):
                design = grid.varied(scenario.design, point)
                orbit = orbit_of(design, scenario, forces, radius, ephemeris)
                states = lighting.starts(orbit, central, epochs, ephemeris)
        except EphvalError as error:
            errors[index] = error
            orbits.append(None)
            blocks.append(np.full((1, len(epochs), 6), np.nan))
            continue
        if design.k is not None:
            states = _scaled(orbit, states, design.k, frames.distances_from_parent(ephemeris, central, epochs))
        tied = (central, orbit.axes, orbit.rotating)
        transforms = ephemeris.recall(
            "placement", (tied, epochs.tobytes()), functools.partial(frames.to_j2000, ephemeris, *tied, epochs)
        )
        orbits.append(orbit)
        blocks.append((transforms @ states[..., None])[..., 0])
    if len(errors) == len(points):
        raise errors[0]
    tell_of_tilt(scenario.design, next(orbit for orbit in orbits if orbit), central, ephemeris)
    counts = [len(block) * len(epochs) for block in blocks]
    labels: dict[str, Any] = {key: np.repeat([point[key] for point in points], counts) for key in points[0]}
    for name in next(orbit for orbit in orbits if orbit).labels:
        labels[name] = np.repeat(np.concatenate([o.labels[name] if o else [np.nan] for o in orbits]), len(epochs))
    states, refusals = np.concatenate(blocks).reshape(-1, 6), {index: str(error) for index, error in errors.items()}
    return Starts(
        np.resize(epochs, len(states)), states, np.repeat(range(len(points)), counts), orbits, refusals, labels
    )


def tell_of_tilt(design: DesignTable, orbit: DesignedOrbit, central: Body, ephemeris: Ephemeris) -> None:
    """Where an inclination does not count as the user may think."""
    if not hasattr(design, "inclination_deg"):
        return
    if orbit.axes == "orbit" and (tilt := obliquity_deg(central, ephemeris)) > LEANING_DEG:
        notice = (
            "The inclination counts from the orbit plane of %s, which is %.1f° from its equator. For the equator, set "
            'axes = "body".'
        )
        warn(notice, central.name, tilt)
    elif orbit.axes == "body" and design.kind != "elements" and orbit.model and orbit.model.pole_reversed:
        warn(
            "%s turns backward, and this design counts its elements from the pole of that motion. In body axes the run "
            'will show 180° minus the inclination. With axes = "orbit" the two agree.',
            central.name,
        )


def _scaled(orbit: DesignedOrbit, states: Array, k: float, distances: Array) -> Array:
    """States [start, epoch] with the model's distance taken as k times the true one. Time scales by Kepler's law."""
    model = orbit.model
    assert model is not None
    factors = (k * distances / model.distance_km)[:, None] ** np.repeat([1.0, -0.5], 3)
    inertial = model.to_axes(model.from_axes(states, orbit.axes, orbit.rotating), "orbit", rotating=False) * factors
    return model.to_axes(model.from_axes(inertial, "orbit", rotating=False), orbit.axes, orbit.rotating)
