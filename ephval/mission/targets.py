"""What a burn must achieve, as smooth equations; and the smallest burn that solves them."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ephval.dynamics.tables import in_axes
from ephval.environment.samples import Samples
from ephval.mission.triggers import Event
from ephval.quantities import QUANTITIES
from ephval.units import Array, split_unit

Equations = Callable[[Array], Array]  # from burns [n, 3] to residuals [n, m], in tolerances

_TOLERANCES, _OTHER_TOLERANCE = {"km": 1e-3, "deg": 1e-4}, 1e-6
_DIFFERENCE = 1e-7  # of the speed
_LONGEST_STEP = 0.3  # of the speed
_SOLVED, _SMALLEST = 0.05, 1e-3  # a residual; and a step along the solutions, as a share of the burn
_MOST_ITERATIONS, _MOST_HALVINGS, _MOST_UPDATES = 60, 12, 6
_ALIKE = 0.2  # of a burn
_WEAK = 1e-5  # of the strongest direction, below which differences cannot tell one from none
_PERIAPSIS, _APOAPSIS = "periapsis_altitude_km", "apoapsis_altitude_km"


class Target(NamedTuple):
    values: dict[str, float]
    tolerances: dict[str, float]
    at: Event | float | None = None  # by default the burn's end; a number is seconds after that

    @classmethod
    def of(cls, values: dict[str, float], tolerances: dict[str, float], at: Event | float | None) -> "Target":
        usual = {name: _TOLERANCES.get(split_unit(name)[1], _OTHER_TOLERANCE) for name in values}
        return cls(values, usual | tolerances, at)

    def exactly(self) -> "Target":
        """With no tolerance looser than the usual."""
        usual = Target.of(self.values, {}, self.at).tolerances
        return self._replace(tolerances={name: min(own, usual[name]) for name, own in self.tolerances.items()})

    def shortfall(self, samples: Samples | None) -> str:
        """What one state lacks, if anything."""
        if samples is None:
            return f"no {self.at.kind if isinstance(self.at, Event) else 'state'} follows, to have it at"
        reached = {name: float(QUANTITIES[name].of(samples)[0]) for name in self.values}
        return " and ".join(
            f"{name} is {'undefined' if math.isnan(value) else format(value, '.9g')}, not {self.values[name]:.9g}"
            for name, value in reached.items()
            if not abs(self._miss(name, value)) <= self.tolerances[name]
        )

    def residuals(self, samples: Samples) -> Array:
        """Near a solution each is its quantity's miss. Further off they stay smooth, through a circle or a parabola."""
        values, columns = dict(self.values), list[Array]()
        if _PERIAPSIS in values and values[_PERIAPSIS] == values.get(_APOAPSIS):
            size, tolerance = (
                samples.radius + values.pop(_PERIAPSIS),
                min(self.tolerances[k] for k in (_PERIAPSIS, _APOAPSIS)),
            )
            columns += [size * part / tolerance for part in _eccentricity(samples)]
            columns.append(_size_miss(samples, size) / tolerance)
            del values[_APOAPSIS]
        for name, value in values.items():
            columns += [part / self.tolerances[name] for part in self._parts(name, value, samples)]
        return np.column_stack(columns)

    def _parts(self, name: str, value: float, samples: Samples) -> Iterable[Array]:
        if name == "eccentricity" and value == 0:
            return _eccentricity(samples)
        if name == "inclination_deg" and value in (0, 180):
            states = in_axes(samples.plane, samples.states, samples.times, samples.epoch)
            x, y, z = np.cross(states[:, :3], states[:, 3:]).T * (1 if value == 0 else -1)
            return [2 * np.degrees(part / (np.sqrt(x * x + y * y + z * z) + z)) for part in (x, y)]
        if name == "semi_major_axis_km":
            return [_size_miss(samples, value)]
        if name == "period_h":
            size = (samples.gm * (3600 * value / math.tau) ** 2) ** (1 / 3)
            return [1.5 * value * _size_miss(samples, size) / size]
        if name == _APOAPSIS and (radius := samples.radius + value) > 0:
            e = samples.elements.eccentricity
            return [radius - radius**2 * (1 - e) / (1 + e) / (QUANTITIES[_PERIAPSIS].of(samples) + samples.radius)]
        return [self._miss(name, QUANTITIES[name].of(samples))]

    def _miss(self, name: str, value: Array | float) -> Array:
        miss = np.subtract(value, self.values[name])
        turn = (ends := QUANTITIES[name].wraps) and ends[1] - ends[0]
        return miss - turn * np.rint(miss / turn) if turn else miss


def _eccentricity(samples: Samples) -> list[Array]:
    elements = samples.elements
    return [
        elements.eccentricity * np.cos(elements.true_anomaly),
        elements.eccentricity * np.sin(elements.true_anomaly),
    ]


def _size_miss(samples: Samples, size: float) -> Array:
    """By the energy, which is smooth where the semi-major axis is infinite."""
    return size - size**2 / samples.elements.semi_major_axis


class Solution(NamedTuple):
    burn: Array
    miss: float  # the length of its residuals

    @property
    def is_exact(self) -> bool:
        return self.miss < 10 * _SOLVED

    def beats(self, other: "Solution") -> bool:
        """By more than rounding, so that of two equals the first stays."""
        if abs(self.miss - other.miss) > max(_SOLVED, 1e-3 * other.miss) and not (self.is_exact and other.is_exact):
            return self.miss < other.miss
        return math.hypot(*self.burn) < (1 - 1e-5) * math.hypot(*other.burn)


def smallest(equations: Equations, speed: float, guesses: Iterable[Array]) -> Solution:
    """The smallest of the burns that solve them from these guesses, or else the one that comes nearest."""
    best = Solution(np.zeros(3), math.inf)
    for guess in guesses:
        if math.isfinite((found := _descend(equations, speed, guess)).miss) and (
            math.isinf(best.miss) or found.beats(best)
        ):
            best = found
    return best


def near(equations: Equations, speed: float, guess: Array) -> Solution:
    """From another run's solution. One Jacobian serves while the burn stays much the same (Broyden's update)."""
    offsets = _DIFFERENCE * speed * np.vstack([np.zeros(3), np.eye(3)])
    if not np.isfinite(rows := equations(guess + offsets)).all():
        return Solution(guess, math.inf)
    burn, residuals, jacobian = guess, rows[0], (rows[1:] - rows[0]).T / offsets[1, 0]
    if (miss := math.hypot(*residuals)) < _SOLVED:
        return Solution(guess, miss)
    step = (inverse := _inverse(jacobian)) @ (jacobian @ burn - residuals) - burn
    for _ in range(_MOST_UPDATES):
        if not (step.any() and math.hypot(*burn + step - guess) < _ALIKE * math.hypot(*guess)):
            break
        burn, before, residuals = burn + step, residuals, equations((burn + step)[None])[0]
        if not (miss := math.hypot(*residuals)) > _SOLVED:
            return Solution(burn, miss) if math.isfinite(miss) else _descend(equations, speed, guess)
        moved = inverse @ (residuals - before)
        if abs(along := step @ moved) > 0.5 * (step @ step):
            inverse = inverse + np.outer(step - moved, step @ inverse) / along
        step = -inverse @ residuals
    return _descend(equations, speed, burn)


def guesses_about(axes: Array, speed: float) -> Iterator[Array]:
    """`axes` are the rows of the "vnb" axes, in those of the burn."""
    along, normal, outward = speed * axes
    yield from (share * along for share in (0.0, 0.02, -0.02, 0.15, -0.15, -0.4))
    yield from (share * way for way in (normal, outward) for share in (0.05, -0.05))


def _descend(equations: Equations, speed: float, burn: Array) -> Solution:
    """Gauss-Newton steps to the least burn that solves the linearised equations (Nocedal and Wright, chapter 18)."""
    offsets = _DIFFERENCE * speed * np.vstack([np.zeros(3), np.eye(3)])
    rows = equations(burn + offsets)
    for _ in range(_MOST_ITERATIONS):
        if not np.isfinite(rows).all():
            return Solution(burn, math.inf)
        residuals, jacobian = rows[0], (rows[1:] - rows[0]).T / offsets[1, 0]
        inverse = _inverse(jacobian)
        toward, along = -inverse @ residuals, inverse @ (jacobian @ burn) - burn
        miss, size = math.hypot(*residuals), math.hypot(*burn)
        if math.hypot(*jacobian @ toward) < _SOLVED + 1e-4 * miss and math.hypot(*along) <= _SMALLEST * size:
            break
        # A step is judged by the burn's size and by what it would still take to solve, in the same unit.
        step, merit = toward + along, size + 4 * math.hypot(*toward)
        step *= min(1.0, _LONGEST_STEP * speed / math.hypot(*step))
        for _ in range(_MOST_HALVINGS):
            trial = equations(burn + step + offsets)
            if np.isfinite(trial).all() and math.hypot(*burn + step) + 4 * math.hypot(*inverse @ trial[0]) < merit:
                break
            step /= 2
        else:
            break
        burn, rows = burn + step, trial
    return Solution(burn, math.hypot(*rows[0]))


def _inverse(jacobian: Array) -> Array:
    """Equations differ so in their weights that only their directions can tell which are independent."""
    lengths = np.linalg.norm(jacobian, axis=1, keepdims=True)
    _, strengths, ways = np.linalg.svd(
        jacobian / np.maximum(lengths, 1e-7 * lengths.max() + 1e-300), full_matrices=False
    )
    ways = ways[strengths > _WEAK * max(strengths[0], 1e-300)].T
    return ways @ np.linalg.pinv(jacobian @ ways, 1e-12)
