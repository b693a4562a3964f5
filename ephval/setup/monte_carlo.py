"""Monte Carlo: each run's own start, GMs and gravity coefficients."""

from dataclasses import dataclass, replace

import numpy as np

from ephval.environment.fields import BodyField
from ephval.environment.force_model import ForceModel, of_members
from ephval.ephemeris import frames
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError, blaming
from ephval.gravity import estimates
from ephval.gravity.field import GravityField, normalization, parse_coefficient
from ephval.mission import draws
from ephval.notices import log
from ephval.scenario import Scenario
from ephval.scenario.base import checked
from ephval.scenario.uncertainty import MonteCarlo
from ephval.setup.placement import Starts
from ephval.trajectories.trajectory import Trajectory
from ephval.units import STATE_COLUMNS, Array


@dataclass(frozen=True)
class Coefficient:
    body: Body
    letter: str
    degree: int
    order: int
    offsets: Array  # by run, normalised


@dataclass(frozen=True)
class FieldErrors:
    """The unknown part of a body's field. There are too many terms to keep, so each run draws its own."""

    body: Body
    sigmas: Array  # [C or S, degree, order]
    origin: str
    seed: int

    @classmethod
    def of(cls, model: ForceModel, seed: int) -> "FieldErrors":
        body = model.central
        return cls(body, *estimates.unknown_part(model.fields[body].field, model.gms[body]), seed)

    def added(self, model: ForceModel, run: int) -> ForceModel:
        if not (entry := model.fields.get(self.body)):
            return model
        terms = self.sigmas * draws.normal(self.seed, run, "field errors", self.sigmas.size).reshape(self.sigmas.shape)
        return model.with_field(self.body, replace(entry, field=entry.field.plus(terms)))


@dataclass(frozen=True)
class ForceDraws:
    gms: dict[Body, Array]  # offsets by run
    coefficients: list[Coefficient]
    field_errors: FieldErrors | None

    def applied(self, model: ForceModel, run: int, number: int) -> ForceModel:
        """To whatever the model has of them: a study may have taken a body or a field out."""
        drawn = {body: model.gms[body] + offsets[run] for body, offsets in self.gms.items() if body in model.gms}
        model = replace(model, gms=model.gms | drawn)
        for body in {term.body for term in self.coefficients} & set(model.fields):
            own, entry = [term for term in self.coefficients if term.body == body], model.fields[body]
            terms = np.zeros((2, *[1 + max(term.degree for term in own)] * 2))
            for term in own:
                terms["CS".index(term.letter), term.degree, term.order] = term.offsets[run]
            model = model.with_field(body, replace(entry, field=entry.field.plus(terms)))
        return self.field_errors.added(model, number) if self.field_errors else model


def with_its_covariance(scenario: Scenario, followed: Trajectory | None) -> Scenario:
    """An OPM's covariance is the error of the start, unless [monte_carlo] gives its own."""
    if not (table := scenario.monte_carlo) or followed is None or followed.covariance is None:
        return scenario
    if table.given("position_sigma_km", "velocity_sigma_km_s", "covariance"):
        log.info("The errors of [monte_carlo] replace the covariance of %s.", followed.path.name)
        return scenario
    with blaming(followed.path):
        keys = table.model_dump() | {"covariance": followed.covariance, "axes": "j2000"}
        return scenario.model_copy(update={"monte_carlo": checked(MonteCarlo, keys)})


def open_to_draws(model: ForceModel, radius: float, ephemeris: Ephemeris) -> ForceModel:
    """With a field on the body orbited, if only of zeros, whose axes turn with it."""
    entry = model.fields.get(model.central)
    blank = GravityField(radius, np.zeros((3, 3)), np.zeros((3, 3)), source="no measurement")
    return model.with_field(
        model.central, replace(entry or BodyField(blank, ephemeris.frame(model.central)), drawn=True)
    )


def dispersed(
    table: MonteCarlo, starts: Starts, model: ForceModel, ephemeris: Ephemeris, numbers: np.ndarray | None = None
) -> tuple[Starts, ForceDraws | None]:
    """Every start `samples` times over, each with its draws as labels."""
    count = len(starts.epochs) * table.samples
    runs = range(count) if numbers is None else numbers.tolist()
    epochs, states, grid_points = (
        array.repeat(table.samples, 0) for array in (starts.epochs, starts.states, starts.grid_points)
    )
    labels = {name: column.repeat(table.samples) for name, column in starts.labels.items()}
    labels["sample"] = np.arange(count) % table.samples

    def normals(purpose: str, each: int) -> Array:
        return np.array([draws.normal(table.seed, run, purpose, each) for run in runs])

    if (factor := table.state_factor()) is not None:
        errors = (factor @ normals("state", 6)[..., None])[..., 0]
        labels |= {f"d{name}": column for name, column in zip(STATE_COLUMNS, errors.T, strict=True)}
        axes = _axes(table.axes, starts, model.central, ephemeris).repeat(table.samples, 0)
        states = states + (axes[:, None] @ errors.reshape(-1, 2, 3, 1)).reshape(-1, 6)

    members, gms, coefficients = [model.central, *model.third_bodies], {}, []
    with blaming("monte_carlo.gm_sigma_km3_s2"):
        for body, sigma in of_members(table.gm_sigma_km3_s2, members, ephemeris).items():
            if sigma > model.gms[body] / 10:
                raise InputError(f"the sigma of {body.name} is over a tenth of its GM. Check the unit.")
            gms[body] = labels[f"dgm_{body.name}_km3_s2"] = sigma * normals(f"GM {body.id}", 1)[:, 0]
    with blaming("monte_carlo.gravity"):
        for body, sigmas in of_members(table.gravity, members, ephemeris).items():
            terms = {name: parse_coefficient(name) for name in sigmas.sigmas}
            # Each coefficient has its own place in the body's stream, so listing another changes no draw.
            places = [2 * (n * (n + 1) // 2 + m) + (letter == "S") for letter, n, m, _ in terms.values()]
            drawn = np.array(
                [draws.normal(table.seed, run, f"field {body.id}", max(places) + 1)[places] for run in runs]
            )
            for (name, (letter, n, m, sign)), column in zip(terms.items(), drawn.T, strict=True):
                if (
                    body not in model.fields
                    or n > model.fields[body].field.degree
                    or m > model.fields[body].field.order
                ):
                    raise InputError(f"{name} lies beyond the field of {body.name}. Give it a value under [forces].")
                labels[f"d{name.strip().upper()}_{body.name}"] = offsets = sigmas.sigmas[name] * column
                scale = sign / (1.0 if sigmas.normalized else normalization(n, m))
                coefficients.append(Coefficient(body, letter, n, m, scale * offsets))
    starts = replace(starts, epochs=epochs, states=states, grid_points=grid_points, labels=labels)
    unknown = FieldErrors.of(model, table.seed) if table.field_errors else None
    return starts, ForceDraws(gms, coefficients, unknown) if gms or coefficients or unknown else None


def _axes(name: str, starts: Starts, central: Body, ephemeris: Ephemeris) -> Array:
    """Rotations from the errors' axes, frozen at each start, to J2000's."""
    if name != "rtn":
        return frames.to_j2000(ephemeris, central, name, False, starts.epochs)[:, :3, :3]
    radial, normal = starts.states[:, :3], np.cross(starts.states[:, :3], starts.states[:, 3:])
    axes = np.stack([radial, np.cross(normal, radial), normal], axis=-1)
    sizes = np.linalg.norm(axes, axis=1, keepdims=True)
    if (sizes == 0).any():
        raise InputError('monte_carlo.axes: a radial fall has no "rtn" axes. Choose others.')
    return axes / sizes
