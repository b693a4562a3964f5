"""Whether a trajectory's numbers could be those of a spacecraft, so that wrong units or a wrong centre cannot pass.

Over short stretches, positions must change as the velocities say, and velocities as gravity says. A few stretches that
do are enough, which allows for burns.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ephval.ephemeris import bodies
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError
from ephval.notices import muted, warn
from ephval.trajectories.trajectory import Leg, Trajectory
from ephval.units import AU_KM, DAY_S, Array

_STRETCHES, _STRETCH_S = 15, 60.0
_SHORT = 0.5  # radians of any orbit, over which the trapezoid rule errs by 2 %
_FITS, _FITS_WELL, _ENOUGH = 0.2, 0.05, 0.2  # shares of a change, and of the stretches
_WILD = 30  # times gravity, which no engine explains
_BURIED = 0.6  # of the radius, below any ground
_AU_OF_ANY_ORBIT = 0.5
_FASTEST_KM_S = 300.0  # Parker Solar Probe reaches 192
_UNITS = {"m": 1e-3, "cm": 1e-5, "ft": 0.3048e-3, "mi": 1.609344, "nmi": 1.852}
_RATIOS = {1000: "m and km", DAY_S: "days and seconds", 3600: "hours and seconds", 60: "minutes and seconds"}
_RATIOS |= {AU_KM: "au and km", AU_KM / DAY_S: "au/d and km/s", 86.4: "km/d and m/s"}


class _Stretches(NamedTuple):
    """Their two ends, about a centre in J2000 axes."""

    times: Array  # [stretch, end]
    states: Array
    rounding: Array  # of a position and of a velocity
    centre: Body

    def scaled(self, factor: float) -> "_Stretches":
        return self._replace(states=factor * self.states, rounding=factor * self.rounding)


class _Fit(NamedTuple):
    """Misses are shares of the change. Ratios are of what the rows show to what they should."""

    speed_miss: float
    speed_ratio: float
    pull_miss: float
    pull_ratio: float

    def within(self, share: float) -> bool:
        return max(self.speed_miss, self.pull_miss) < share


def require_physical(trajectory: Trajectory, orbited: Body) -> None:
    for centre in dict.fromkeys(leg.centre for leg in trajectory.legs):
        legs = sorted((leg for leg in trajectory.legs if leg.centre == centre), key=lambda leg: leg.start - leg.end)
        try:
            with muted():
                stretches = _stretches(trajectory, legs[:3])
        except InputError:  # a run that needs this part will say what it lacks
            continue
        _Judge(trajectory, orbited, trajectory.ephemeris).require(stretches)


def _stretches(trajectory: Trajectory, legs: list[Leg]) -> _Stretches:
    times, states, rounding = [], [], np.zeros(2)
    for leg in legs:
        rows = leg.rows.times if leg.rows else np.linspace(leg.start, leg.end, _STRETCHES + 1)
        rows = rows[(leg.start <= rows) & (rows <= leg.end)]
        rows = rows if len(rows) else np.array([leg.start])
        firsts = rows[np.unique(np.linspace(0, max(len(rows) - 2, 0), _STRETCHES).astype(int))]
        later = rows[np.searchsorted(rows, firsts + _STRETCH_S).clip(max=len(rows) - 1)]
        times.append(pairs := np.column_stack([firsts, later if leg.rows else np.minimum(later, firsts + _STRETCH_S)]))
        states.append(trajectory.on(leg, leg.centre, pairs.ravel()).reshape(-1, 2, 6))
        rounding = np.maximum(rounding, leg.rows.rounding(_STRETCH_S) if leg.rows else 0.0)
    return _Stretches(np.concatenate(times), np.concatenate(states), rounding, legs[0].centre)


class _Judge(NamedTuple):
    trajectory: Trajectory
    orbited: Body
    ephemeris: Ephemeris

    def require(self, own: _Stretches) -> None:
        distance, speed = np.median(np.linalg.norm(own.states.reshape(-1, 2, 3), axis=2), axis=0)
        if distance < _BURIED * min(self.ephemeris.radii(own.centre) or [0.0]):
            self._require_no_fitting_reading(own)
            raise InputError(
                f"its states are {distance:.3g} km from the centre of {own.centre.name}, so not in km about it. "
                + (self._remedy('units = "au, au/d"') if distance < _AU_OF_ANY_ORBIT else "Check their units.")
            )
        if (alone := self._fit(own, [own.centre])) and alone.within(_FITS) and alone.pull_ratio:
            return
        fit = self._fit(own, self._attractors(own.centre))
        if fit and fit.speed_miss > _FITS:
            ratio = fit.speed_ratio
            mixed = [words for size, words in _RATIOS.items() if ratio and abs(abs(np.log(ratio)) - np.log(size)) < 0.1]
            raise InputError(
                f"its positions change {ratio:.4g} times as fast as its velocities say"
                + (
                    f", as if {mixed[0]} were mixed up"
                    if mixed
                    else ""
                    if abs(ratio - 1) > _FITS
                    else ", and another way"
                )
                + ". Check its units, its times, and the order of its columns."
            )
        if fit and fit.pull_miss > _FITS:
            self._refuse_or_warn(own, fit)
        if speed > _FASTEST_KM_S:
            raise InputError(f"its speeds are {speed:.4g} km/s, so they are not in km. {self._remedy(_in('m'))}")
        if not (fit and fit.pull_ratio):
            self._require_no_better_reading(own)

    def _require_no_fitting_reading(self, own: _Stretches) -> None:
        stated = "" if "units" not in self.trajectory.assumed else "it states no unit, and "
        for unit, factor in _UNITS.items():
            if (other := self._fit(own.scaled(factor), self._attractors(own.centre))) and other.within(_FITS_WELL):
                raise InputError(
                    f"{stated}its numbers make no sense as km: they move as gravity says only if they are "
                    f"{factor:g} times as large, as in {'metres' if unit == 'm' else unit}. {self._remedy(_in(unit))}"
                )
        for centre in self._other_centres(own.centre):
            other = self._fit(own._replace(centre=centre), self._attractors(centre))
            if other and other.within(_FITS_WELL) and other.pull_ratio:
                raise InputError(
                    f"its states move as gravity says about {centre.name}, and not about {own.centre.name}. "
                    + self._remedy(f'centre = "{centre.name}"')
                )

    def _refuse_or_warn(self, own: _Stretches, fit: _Fit) -> None:
        self._require_no_fitting_reading(own)
        cause = f"its velocities change {fit.pull_ratio:.3g} times as fast as gravity about {own.centre.name} says"
        if fit.pull_ratio > _WILD and self.trajectory.assumed:
            self._require_no_better_reading(own)
            raise InputError(f"{cause}. If that is so, confirm it by the keys {' and '.join(self.trajectory.assumed)}.")
        warn(
            "%s: %s, or another way. Unless it thrusts throughout, check its centre, axes and units.",
            self.trajectory.path.name,
            cause,
        )

    def _require_no_better_reading(self, own: _Stretches) -> None:
        """Of too few rows to show gravity. Far from the body, they must not be an orbit about it if read otherwise."""
        time, state, body = own.times[0, :1], own.states[0, 0], self.orbited
        if not (self.trajectory.assumed and own.centre == body and self.ephemeris.has_gm(body)):
            return
        gm, radius = self.ephemeris.gm(body), self.ephemeris.radius(body) or 0.0

        def orbits(state: Array) -> bool:
            distance, speed = np.linalg.norm(state.reshape(2, 3), axis=1)
            return bool(distance > radius and 0.1 < speed**2 * distance / gm < 4)

        readings = (
            {_in("m"): state / 1000, _in("m, km/s"): state / np.repeat([1000, 1], 3)}
            if "units" in self.trajectory.assumed
            else {}
        )
        for centre in self._other_centres(body) if "centre" in self.trajectory.assumed else []:
            with suppress(InputError):
                moved = state + self.ephemeris.states(centre, body, time)[0]
                readings |= (
                    {f'centre = "{centre.name}"': moved} if moved[:3] @ moved[:3] < state[:3] @ state[:3] / 25 else {}
                )
        for key in [key for key, other in readings.items() if orbits(other) and not orbits(state)][:1]:
            raise InputError(
                f"as it stands it passes {np.linalg.norm(state[:3]):.4g} km from {body.name}, and with {key} it is in "
                "orbit there. Say which is meant, by that key."
            )

    def _remedy(self, key: str) -> str:
        return (
            f"Set {key}."
            if key.split()[0] in self.trajectory.assumed
            else f"Correct what the file or the keys state, to {key}."
        )

    def _other_centres(self, centre: Body) -> list[Body]:
        planet = bodies.parent_of(self.orbited.id)
        numbers = [self.orbited.id, planet, bodies.EARTH, bodies.SUN, *bodies.major_moons(self.orbited.id), bodies.MOON]
        return [self.ephemeris.body(one) for one in dict.fromkeys(numbers) if one is not None and one != centre.id]

    def _attractors(self, centre: Body) -> list[Body]:
        near = [centre.id, self.orbited.id, *[bodies.primary_of(centre.id)] * (0 < centre.id < bodies.SUN)]
        numbers = {*near, bodies.SUN, *filter(None, map(bodies.parent_of, near))}
        numbers |= {moon for one in near for moon in bodies.major_moons(one)}
        numbers -= set(range(bodies.SUN))
        numbers |= set(range(1, bodies.SUN)) - set(map(bodies.system_of, numbers))
        return [self.ephemeris.body(number) for number in sorted(numbers)]

    def _places(self, own: _Stretches, attractors: list[Body]) -> Iterator[tuple[Body, float, Array]]:
        times = own.times.ravel()
        for body in filter(self.ephemeris.has_gm, attractors):
            if body == own.centre:
                yield body, self.ephemeris.gm(body), np.zeros((len(own.times), 2, 3))
            elif body.id in self.ephemeris.coverage.bodies():
                yield body, self.ephemeris.gm(body), self.ephemeris.positions(body, own.centre, times).reshape(-1, 2, 3)

    def _fit(self, own: _Stretches, attractors: list[Body]) -> _Fit | None:
        """None if the rows are too far apart to tell, or the kernels lack a body. A ratio of 0 is lost in rounding."""
        positions, velocities, lasting = own.states[..., :3], own.states[..., 3:], np.diff(own.times)
        pull, gradient = np.zeros_like(positions), np.zeros(len(lasting))
        try:
            places = list(self._places(own, attractors))
        except InputError:
            return None
        for body, gm, place in places:
            offsets = place - positions
            pull += gm * offsets / _lengths(offsets)[..., None].clip(1e-9) ** 3
            if body != own.centre and own.centre.id not in (0, bodies.system_of(body.id)):
                pull -= gm * place / _lengths(place)[..., None] ** 3
            # It may pass nearer between the rows than at either.
            nearest = _lengths(offsets).min(axis=1) - _lengths(np.diff(offsets, axis=1)[:, 0]) / 2
            gradient += gm / nearest.clip(1e-9) ** 3
        turn = _lengths(np.cross(velocities[:, 0], velocities[:, 1])) / _lengths(velocities).prod(axis=1).clip(1e-300)
        short = (lasting[:, 0] > 0) & (lasting[:, 0] * np.sqrt(gradient) < _SHORT) & (turn < _SHORT)
        short &= np.vecdot(velocities[:, 0], velocities[:, 1]) >= 0
        if not (short.any() and places):
            return None
        found = []
        for values, rates, rounding in zip((positions, velocities), (velocities, pull), own.rounding, strict=True):
            shown, wanted = np.diff(values, axis=1)[short, 0], (rates.mean(axis=1) * lasting)[short]
            noise = 2 * rounding + 1e-7 * _lengths(values[short, 0])
            sizes = np.maximum(_lengths(shown), _lengths(wanted)).clip(1e-300)
            miss = np.quantile((_lengths(shown - wanted) - noise) / sizes, _ENOUGH)
            ratio = np.median(_lengths(shown).clip(1e-300) / _lengths(wanted).clip(1e-100))
            found += [float(miss), float(ratio) * bool(np.median(sizes / noise.clip(1e-300)) > 3 or miss > 0)]
        return _Fit(*found)


def _lengths(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=-1)


def _in(unit: str) -> str:
    return f'units = "{unit}"'
