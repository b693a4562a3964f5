"""Monte Carlo: each run's own start, GMs and gravity coefficients."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ephval.elements import local_axes
from ephval.environment.fields import BodyField
from ephval.environment.force_model import ForceModel, of_members
from ephval.ephemeris import frames
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError, blaming
from ephval.gravity import estimates
from ephval.gravity.field import GravityField, normalization, parse_coefficient
from ephval.mission import draws
from ephval.mission.mission import Mission
from ephval.notices import log, warn
from ephval.scenario import Scenario
from ephval.scenario.base import checked
from ephval.scenario.uncertainty import MonteCarlo
from ephval.trajectories.trajectory import Trajectory
from ephval.units import STATE_COLUMNS, Array


class Coefficient(NamedTuple):
    label: str
    body: Body
    place: tuple[int, int, int]  # C or S, degree, order
    sigma: float  # as the user gave it
    scale: float  # to a normalised coefficient


@dataclass(frozen=True)
class Dispersion:
    seed: int
    factor: Array | None  # turns six standard normal numbers into an error of the state
    axes: Array | None  # of that error, by epoch. None for the start's own "rtn"
    gm_sigmas: dict[Body, float]
    coefficients: list[Coefficient]
    field_sigmas: Array | None  # [C or S, degree, order], of the unknown part of the field of the body orbited
    density_sigma_factor: float = 1.0

    def labels(self, numbers: Sequence[int]) -> dict[str, Array]:
        """What was drawn. The unknown part of a field has too many terms to list."""
        names = [f"d{name}" for name in STATE_COLUMNS if self.factor is not None]
        names += [f"dgm_{body.name}_km3_s2" for body in self.gm_sigmas] + [term.label for term in self.coefficients]
        rows = (
            np.fromiter((np.concatenate(self._drawn(number)) for number in numbers), (float, len(names)))
            if names
            else ()
        )
        found = dict(zip(names, np.transpose(rows), strict=True))
        if self.density_sigma_factor > 1:
            found["drawn_density_factor"] = np.fromiter(map(self._density_factor, numbers), float)
        return found

    def applied(self, mission: Mission, model: ForceModel, epoch_index: int) -> Mission:
        (error, gms, offsets), environment, state = self._drawn(mission.number), mission.environment, mission.state
        if len(error):
            axes = rtn_axes(state) if self.axes is None else self.axes[epoch_index]
            state = state + (error.reshape(2, 3) @ axes.T).ravel()
        if len(gms) or len(offsets) or self.field_sigmas is not None:
            model = self._model(model, gms, offsets, mission.run)
            environment = replace(environment, forces=model.forces(environment.forces.ephemeris))
        if self.density_sigma_factor > 1:
            air = environment.forces.air
            air = air._replace(strength=air.strength * self._density_factor(mission.number))
            environment = replace(environment, forces=environment.forces._replace(air=air))
        return replace(mission, state=state, environment=environment)

    def _density_factor(self, number: int) -> float:
        return self.density_sigma_factor ** float(draws.normal(self.seed, number % draws.PER_MEMBER, "density", 1)[0])

    def _drawn(self, number: int) -> tuple[Array, Array, Array]:
        # The members of a constellation fly in the same forces.
        normals = functools.cache(functools.partial(draws.normal, self.seed, number % draws.PER_MEMBER))
        # Each coefficient has its own place in its body's stream, so listing another changes no draw.
        places = [2 * (n * (n + 1) // 2 + m) + letter for letter, n, m in (term.place for term in self.coefficients)]
        terms = zip(self.coefficients, places, strict=True)
        return (
            np.empty(0) if self.factor is None else self.factor @ draws.normal(self.seed, number, "state", 6),
            np.array([sigma * normals(f"GM {body.id}", 1)[0] for body, sigma in self.gm_sigmas.items()]),
            np.array([term.sigma * normals(f"field {term.body.id}", max(places) + 1)[k] for term, k in terms]),
        )

    def _model(self, model: ForceModel, gms: Array, offsets: Array, number: int) -> ForceModel:
        drawn = {body: model.gms[body] + gm for body, gm in zip(self.gm_sigmas, gms, strict=True) if body in model.gms}
        sizes = {term.body: 1 + term.place[1] for term in sorted(self.coefficients, key=lambda term: term.place[1])}
        terms = {body: np.zeros((2, size, size)) for body, size in sizes.items()}
        for term, offset in zip(self.coefficients, offsets, strict=True):
            terms[term.body][term.place] = term.scale * offset
        for body, added in terms.items():
            model = model.with_terms(body, added)
        if self.field_sigmas is not None:
            model = model.with_terms(model.central, drawn_field(self.field_sigmas, self.seed, number))
        return replace(model, gms=model.gms | drawn)


def drawn_field(sigmas: Array, seed: int, number: int) -> Array:
    return sigmas * draws.normal(seed, number, "field errors", sigmas.size).reshape(sigmas.shape)


def with_its_covariance(scenario: Scenario, followed: Trajectory | None) -> Scenario:
    """An OPM's covariance is the error of the start, unless [monte_carlo] gives its own."""
    if not (
        (table := scenario.monte_carlo) and followed and (followed.covariance is not None or followed.unread_covariance)
    ):
        return scenario
    if table.given("position_sigma_km", "velocity_sigma_km_s", "covariance"):
        log.info("The errors of [monte_carlo] replace the covariance of %s.", followed.path.name)
        return scenario
    with blaming(followed.path):
        if followed.unread_covariance:
            raise InputError(f"[monte_carlo] would draw from its covariance, but {followed.unread_covariance}")
        keys = table.model_dump() | {"covariance": followed.covariance, "axes": "j2000"}
        return scenario.model_copy(update={"monte_carlo": checked(MonteCarlo, keys)})


def open_to_draws(model: ForceModel, radius: float, ephemeris: Ephemeris) -> ForceModel:
    """With a field on the body orbited, if only of zeros, whose axes turn with it."""
    entry = model.fields.get(model.central)
    blank = GravityField(radius, np.zeros((3, 3)), np.zeros((3, 3)), source="no measurement")
    return model.with_field(
        model.central, replace(entry or BodyField(blank, ephemeris.frame(model.central)), drawn=True)
    )


def with_unknown_part(
    model: ForceModel, draw: int, constant: float | None, radius: float, ephemeris: Ephemeris
) -> tuple[ForceModel, str]:
    """With one draw of what the field of the body orbited does not know; and where its sizes come from."""
    model = open_to_draws(model, radius, ephemeris)
    sigmas, origin = estimates.unknown_part(model.fields[model.central].field, model.gms[model.central], constant)
    return replace(model, unknown=drawn_field(sigmas, 0, draw - 1)), origin


def dispersion_of(scenario: Scenario, model: ForceModel, epochs: Array, ephemeris: Ephemeris) -> Dispersion | None:
    if not (table := scenario.monte_carlo):
        return None
    members, central, coefficients = [model.central, *model.third_bodies], model.central, []
    with blaming("monte_carlo.gm_sigma_km3_s2"):
        gm_sigmas = of_members(table.gm_sigma_km3_s2, members, ephemeris)
        if wide := [body.name for body, sigma in gm_sigmas.items() if sigma > model.gms[body] / 10]:
            raise InputError(f"the sigma of {wide[0]} is over a tenth of its GM. Check the unit.")
    with blaming("monte_carlo.gravity"):
        for body, sigmas in of_members(table.gravity, members, ephemeris).items():
            for name, sigma in sigmas.sigmas.items():
                (letter, n, m, sign), entry = parse_coefficient(name), model.fields.get(body)
                if not entry or n > entry.field.degree or m > entry.field.order:
                    raise InputError(f"{name} lies beyond the field of {body.name}. Give it a value under [forces].")
                label, scale = f"d{name.strip().upper()}_{body.name}", 1.0 if sigmas.normalized else normalization(n, m)
                coefficients.append(Coefficient(label, body, ("CS".index(letter), n, m), sigma, sign / scale))
    if (share := max(table.execution_sigma_fraction, table.execution_magnitude_sigma_fraction)) >= 0.5:
        warn("Burns err by %g %% of their size. A sigma of 1 %% is a fraction of 0.01.", 100 * share)
    if table.density_sigma_factor > 1 and not model.atmosphere:
        warn("monte_carlo.density_sigma_factor does nothing, since there is no drag.")
    factor, axes = table.state_factor(), None
    if factor is not None and table.axes != "rtn":
        axes = frames.to_j2000(ephemeris, central, table.axes, False, epochs)[:, :3, :3].copy()
    unknown = None
    if table.field_errors:
        unknown, _ = estimates.unknown_part(
            model.fields[central].field, model.gms[central], scenario.forces.kaula_constant
        )
    return Dispersion(table.seed, factor, axes, gm_sigmas, coefficients, unknown, table.density_sigma_factor)


def rtn_axes(states: Array) -> Array:
    """As columns."""
    if np.isnan(axes := local_axes(states, "rtn")).any():
        raise InputError('monte_carlo.axes: a radial fall has no "rtn" axes. Choose others.')
    return axes.mT
