"""Everything that needs SPICE, and every refusal, happens here: once, before anything is integrated."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ephval.ephemeris import bodies, frames, kernels
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.epochs import to_microsecond
from ephval.ephemeris.kernels import Kernel
from ephval.ephemeris.sky import Sky, open_sky
from ephval.errors import InputError, blaming
from ephval.scenario import Scenario
from ephval.scenario.checks import CloseApproachCheck
from ephval.scenario.schema import Epochs
from ephval.units import DAY_S, Array
from ephval.validation import landmarks
from ephval.validation.criteria import Criterion, criteria
from ephval.validation.designing import designed
from ephval.validation.flight import Flight, World, fly
from ephval.validation.model import ForceModel, resolve

ESCAPE_HILL_RADII = 3.0


@dataclass(frozen=True)
class Plan:
    """The runs of a scenario. It holds plain data only, so any thread or machine can fly them."""

    scenario: Scenario
    kernels: list[Kernel]
    model: ForceModel
    world: World
    criteria: list[Criterion]
    epochs: Array
    starts: Array
    escape_radii: Array

    def __len__(self) -> int:
        return len(self.epochs)

    def fly(self, run: int) -> Flight:
        duration = self.scenario.propagation.duration_days * DAY_S
        return fly(self.world, self.starts[run], self.epochs[run], duration, self.escape_radii[run])


def prepare(scenario: Scenario) -> Plan:
    with blaming(scenario.source or scenario.name):
        with blaming("kernels.load"):
            loaded = [
                k
                for name in scenario.kernels.load
                for k in (kernels.embedded() if name == "embedded" else [kernels.kernel_at(Path(name))])
            ]
        with open_sky(loaded) as sky:
            return _plan(scenario, sky)


def _plan(scenario: Scenario, sky: Sky) -> Plan:
    with blaming("body"):
        central = sky.body(scenario.body)
        if bodies.is_barycentre(central.id):
            raise InputError(f"{central.name} is a point, not a body. Name the planet or a moon.")
    model = resolve(scenario.forces, central, sky)
    with blaming("epochs"):
        epochs = _epochs(scenario.epochs, sky)
        spans = np.sort(np.column_stack([epochs, epochs + scenario.propagation.duration_days * DAY_S]))
        table = model.tabulate(sky, spans)
    with blaming("propagation.surface_radius_km"):
        surface = scenario.propagation.surface_radius_km or sky.radius(central)
        if surface is None:
            raise InputError(f"the kernels hold no radius for {central.name}. Give this key.")
    watched = _watched(scenario, central, sky)
    with blaming("checks"):
        others = {body.name: landmarks.survey(sky, body, central, spans) for body in watched.values()}
    world = World(
        model.forces(table),
        landmarks.survey(sky, central, central, spans, surface),
        others,
        landmarks.obstacles(sky, model.third_bodies, table),
        scenario.propagation.tolerance,
    )
    escape_radii = _escape_radii(scenario, model, sky, epochs)
    with blaming("design"):
        orbit = designed(scenario.design, world.forces.gm)
        starts = frames.to_j2000(sky, central, orbit.axes, orbit.rotating, epochs) @ orbit.state
        _require_in_bounds(starts, world.central, escape_radii)
    checks = criteria(scenario, world, {name: body.name for name, body in watched.items()})
    return Plan(scenario, sky.kernels, model, world, checks, epochs, starts, escape_radii)


def _epochs(epochs: Epochs, sky: Sky) -> Array:
    if epochs.start is None:
        return np.array([sky.seconds(epoch) for epoch in epochs.list or ()])
    start, count = sky.seconds(epochs.start), epochs.count or 1
    if epochs.end is None:
        offsets = np.arange(count) * (epochs.step_days or 0.0) * DAY_S
    elif (length := sky.seconds(epochs.end) - start) > 0:
        # Raw PCG64 output is the one stream that NumPy promises never to change.
        offsets = np.floor(length * (np.random.PCG64(epochs.seed).random_raw(count) / 2.0**64))
    else:
        raise InputError("`end` must come after `start`. Swap them.")
    return np.array([to_microsecond(start + offset) for offset in offsets])


def _watched(scenario: Scenario, central: Body, sky: Sky) -> dict[str | int, Body]:
    watched = {}
    for index, check in enumerate(scenario.checks):
        if isinstance(check, CloseApproachCheck) and check.body is not None:
            with blaming(f"checks[{index}].body"):
                watched[check.body] = sky.body(check.body)
                if watched[check.body] == central:
                    raise InputError(f"{central.name} is the body orbited. Use min_altitude_km for it.")
    return watched


def _escape_radii(scenario: Scenario, model: ForceModel, sky: Sky, epochs: Array) -> Array:
    chosen = scenario.propagation.escape_radius_km
    if chosen is not None:
        return np.full(len(epochs), math.inf if chosen == "none" else chosen)
    if bodies.parent_of(model.central.id) is None:
        return np.full(len(epochs), math.inf)
    with blaming("propagation.escape_radius_km"):
        parent = frames.parent(sky, model.central)
        try:
            sky.require(parent, model.central, np.column_stack([epochs, epochs]))
            mass_ratio = model.gms[model.central] / (model.gms.get(parent) or sky.gm(parent))
        except InputError as error:
            raise InputError(f"give this key, since its default comes from the Hill radius, and {error}") from None
    distances = np.linalg.norm(sky.positions(parent, model.central, epochs), axis=1)
    return ESCAPE_HILL_RADII * distances * (mass_ratio / 3) ** (1 / 3)


def _require_in_bounds(starts: Array, body: landmarks.Landmark, escape_radii: Array) -> None:
    distances = np.linalg.norm(starts[:, :3], axis=1)
    if not distances.min() > body.radius:
        raise InputError(
            f"the start is {distances.min():.6g} km from the centre of {body.name}, below its surface at "
            f"{body.radius:g} km. Raise it: positions count from the centre, not from the surface."
        )
    if np.any(outside := distances >= escape_radii):
        raise InputError(
            f"the start is {distances[outside][0]:.6g} km from {body.name}, beyond the escape radius of "
            f'{escape_radii[outside][0]:.6g} km. Check the units, or set propagation.escape_radius_km ("none" '
            "for a flyby)."
        )
