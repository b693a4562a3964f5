"""A sweep's first run in heyoka.

heyoka reads no SPK files, so it integrates the third bodies too, from their kernel states. It gets the
planet's zonal field about a fixed pole, and the moon's field in a uniformly turning frame. Barycentres of
other planets are left out, and it looks for no events: both favour it.
"""

import math
from collections.abc import Callable
from typing import Any

import heyoka as hy
import numpy as np

from ephval.ephemeris.bodies import SUN, is_barycentre
from ephval.ephemeris.context import open_ephemeris
from ephval.gravity.field import GravityField, normalization
from ephval.setup.sweep import Sweep
from ephval.units import DAY_S, Array

Vector = Any  # three heyoka expressions


def _pull(gm: float, separation: Vector) -> Vector:
    return separation * (gm * hy.sum([part**2 for part in separation]) ** -1.5)


def _zonal(field: GravityField, position: Vector) -> Vector:
    """Per unit GM. Polynomials in z/r and 1/r make the fewest operations."""
    x, y, z = position
    inverse = hy.sum([x**2, y**2, z**2]) ** -0.5
    u, slopes = z * inverse, [np.polynomial.Legendre.basis(n).deriv() for n in range(field.degree + 2)]

    def polynomial(n: int) -> Any:
        return hy.sum([c * u**k for k, c in enumerate(slopes[n].convert(kind=np.polynomial.Polynomial)) if c])

    degrees = [n for n in range(2, field.degree + 1) if field.c[n, 0]]
    sizes = {n: field.c[n, 0] * normalization(n, 0) * field.radius_km**n * inverse ** (n + 2) for n in degrees}
    radial = -inverse * hy.sum([sizes[n] * polynomial(n + 1) for n in degrees])
    return np.array([radial * x, radial * y, radial * z + hy.sum([sizes[n] * polynomial(n) for n in degrees])])


def _tesseral(field: GravityField, position: Vector) -> Vector:
    """Per unit GM, by Cunningham's recursion."""
    scale = field.radius_km / hy.sum([part**2 for part in position])
    (x, y, z), rho = position * scale, field.radius_km * scale
    e = {(0, 0): np.array([hy.sqrt(rho), hy.expression(0.0)])}
    for m in range(field.order + 2):
        if m:
            v, w = e[m - 1, m - 1]
            e[m, m] = (2.0 * m - 1) * np.array([x * v - y * w, x * w + y * v])
        for n in range(m + 1, field.degree + 2):
            e[n, m] = e[n - 1, m] * ((2 * n - 1) / (n - m) * z)
            if n - m > 1:
                e[n, m] = e[n, m] - e[n - 2, m] * ((n + m - 1) / (n - m) * rho)
    weights = {key: np.zeros((3, 2)) for key in e}
    for n, m in zip(*np.nonzero(field.c), strict=True):
        c, s = np.array([field.c[n, m], field.s[n, m]]) * normalization(n, m) / field.radius_km**2
        weights[n + 1, m + 1][:2] += np.array([[-c, -s], [s, -c]]) / (2 if m else 1)
        weights[n + 1, m][2] -= (n - m + 1) * np.array([c, s])
        if m:
            weights[n + 1, m - 1][:2] += (n - m + 2) * (n - m + 1) / 2 * np.array([[c, s], [s, -c]])
    terms = [[w[axis, k] * e[key][k] for key, w in weights.items() for k in (0, 1) if w[axis, k]] for axis in range(3)]
    return np.array([hy.sum(parts) for parts in terms])


def _turned(matrix: Array, vector: Vector) -> Vector:
    return np.array([hy.sum([float(a) * b for a, b in zip(line, vector, strict=True)]) for line in matrix])


def equations(sweep: Sweep) -> tuple[list[Any], Array, Array]:
    """The system in the planet's equatorial axes, its start, and the rotation from J2000 axes to those."""
    model, epoch = sweep.example.setting.model, sweep.epochs()[:1]
    planet, *others = (body for body in model.third_bodies if not is_barycentre(body.id))
    bodies, gm = [model.central, *others], model.gms
    with open_ephemeris(sweep.kernels) as ephemeris:
        equator = ephemeris.rotations(ephemeris.frame(planet), epoch)[0]
        starts = [sweep.example.states[0], *(ephemeris.states(body, planet, epoch)[0] for body in bodies)]
        spinning = ephemeris.state_transforms(ephemeris.frame(model.central), epoch)[0]
    places = [np.array(hy.make_vars(*(f"{axis}{i}" for axis in "xyz"))) for i in range(len(starts))]
    speeds = [np.array(hy.make_vars(*(f"v{axis}{i}" for axis in "xyz"))) for i in range(len(starts))]
    craft, where = places[0], dict(zip(bodies, places[1:], strict=True))

    def planets_field(position: Vector, oblate: bool = True) -> Vector:
        point = _pull(-1.0, position)
        return point + _zonal(model.fields[planet].field, position) if oblate and planet in model.fields else point

    fields = {body: planets_field(where[body], body.id != SUN) for body in bodies}
    indirect = sum(gm[body] * fields[body] for body in bodies)
    own = {body: gm[planet] * fields[body] for body in bodies}
    for index, body in enumerate(bodies):
        for other in bodies[index + 1 :]:
            mutual = _pull(1.0, where[other] - where[body])
            own[body], own[other] = own[body] + gm[other] * mutual, own[other] - gm[body] * mutual
    moon = model.central
    pull = _pull(-gm[moon], craft) + gm[planet] * planets_field(where[moon] + craft) - own[moon]
    pull = pull + sum(_pull(gm[body], where[body] - where[moon] - craft) for body in others)
    if moon in model.fields:
        to_moon = spinning[:3, :3].T @ equator.T
        angle = math.hypot(*spinning[3:, 0]) * hy.time
        cos, sin, (x, y, z) = hy.cos(angle), hy.sin(angle), _turned(to_moon, craft)
        x, y, z = _tesseral(model.fields[moon].field, np.array([cos * x + sin * y, cos * y - sin * x, z]))
        pull = pull + _turned(gm[moon] * to_moon.T, [cos * x - sin * y, cos * y + sin * x, z])
    system = []
    for place, speed, acceleration in zip(places, speeds, [pull, *(own[b] + indirect for b in bodies)], strict=True):
        system += [*zip(place, speed, strict=True), *zip(speed, acceleration, strict=True)]
    return system, (np.reshape(starts, (-1, 3)) @ equator.T).ravel(), equator


def propagator(sweep: Sweep, tolerance: float, batch: int, compact: bool = False) -> Callable[[], Array]:
    """A compiled function that flies `batch` copies of the run, and returns the last position of one."""
    system, start, equator = equations(sweep)
    starts = np.repeat(start[:, None], batch, axis=1)
    taylor = hy.taylor_adaptive_batch(system, starts, tol=tolerance, compact_mode=compact, fast_math=True)

    def fly() -> Array:
        taylor.state[:] = starts
        taylor.set_time(0.0)
        taylor.propagate_until(sweep.scenario.propagation.duration_days * DAY_S)
        return equator.T @ taylor.state[:3, 0]

    return fly
