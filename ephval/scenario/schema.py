"""The scenario as a whole, and reading it from a TOML file."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast

from pydantic import BeforeValidator, Field, PrivateAttr, Strict, ValidationError, field_validator, model_validator

from ephval.dynamics.limits import DEFAULT_TOLERANCE
from ephval.errors import InputError, blaming
from ephval.scenario import base
from ephval.scenario.base import (
    MOST_BURNS,
    MOST_DAYS,
    MOST_RUNS,
    BodyName,
    Count,
    Epoch,
    EpochList,
    File,
    NotNegative,
    Number,
    Positive,
    Section,
    Seed,
    Switch,
)
from ephval.scenario.checks import NO_BURNS, AnyCheck, CheckTable, LifetimeTable, MissedBurnTable, PythonTable
from ephval.scenario.constellation import Constellation, Member
from ephval.scenario.designs import AnyDesign
from ephval.scenario.forces import Forces
from ephval.scenario.grid import (
    Axis,
    Point,
    as_values,
    is_outside_design,
    path_of,
    require_numeric,
    size_of,
    tidied,
    values_of,
)
from ephval.scenario.kernels import Kernels
from ephval.scenario.manoeuvres import EVENT_WAIT_DAYS, ManoeuvreTable, Spacecraft, require_order
from ephval.scenario.phases import PhaseTable
from ephval.scenario.reading import read_toml
from ephval.scenario.search import SearchTable
from ephval.scenario.trajectories import TrajectoryKeys
from ephval.scenario.uncertainty import MonteCarlo, StationKeeping
from ephval.trajectories.trajectory import Source
from ephval.wording import encodable

FORMAT = 1

Topic = Literal[
    "atmosphere",
    "gravity_field",
    "third_body",
    "surface",
    "sensitivity",
    "samples",
    "occultation",
    "rings",
    "incomplete",
]


class Epochs(Section):
    """When the runs start: give `list`; or `start`, with `count` and `step_days` for more; or `start`, `end`, `count`
    and `seed`.
    """

    list: Annotated[EpochList, Field(max_length=MOST_RUNS)] | None = None
    """The epochs themselves. Each names its time scale, as in "2030-01-01 12:00 UTC"."""
    start: Epoch | None = None
    """The first epoch, or the earliest that can be drawn."""
    end: Epoch | None = None
    """With it the epochs are uniformly random up to this one, each a whole number of seconds after `start`."""
    count: Annotated[Count, Field(le=MOST_RUNS)] | None = None
    """How many epochs. Raising it keeps the earlier ones, random or not."""
    step_days: Annotated[Positive, Field(le=MOST_DAYS)] | None = None
    """The time between evenly spaced epochs, in TDB."""
    seed: Seed | None = None
    """The seed of random epochs."""
    shift_days: Annotated[Number, Field(ge=-MOST_DAYS, le=MOST_DAYS)] = 0.0
    """Moves all the epochs. A grid or a search can vary it."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        keys = set(self.given(*type(self).model_fields)) - {"shift_days"}
        single = keys <= {"start", "count"} and "start" in keys and self.count in (None, 1)
        if not single and keys not in (
            {"list"},
            {"start", "count", "step_days"},
            {"start", "end", "count", "seed"},
        ):
            raise InputError(
                "give `list`; or start, count and step_days; or, for random epochs, start, end, count and seed."
            )
        return self


class Propagation(Section):
    """How long each run lasts, and what ends it early."""

    duration_days: Annotated[Number, Field(ge=-MOST_DAYS, le=MOST_DAYS)] | None = None
    """Negative runs backward. Required without phases; with them, it caps the mission."""
    surface: Literal["sphere", "ellipsoid", "terrain"] = "sphere"
    """What impact and altitudes refer to: a "sphere", the kernels' "ellipsoid", or the "terrain"."""
    surface_file: File | Annotated[tuple[File, ...], Field(min_length=1)] | None = None
    """The terrain's height maps or shape: one file, or a list. Default: the Moon's built-in map."""
    surface_radius_km: Positive | None = None
    """The sphere's radius. Default: the body's largest."""
    escape_radius_km: Positive | Literal["none"] | None = None
    """A run that gets this far has escaped; with "none", no run does. Default: a run escapes when it leaves for good.
    """
    tolerance: Annotated[Number, Field(ge=1e-12, le=1e-4)] = DEFAULT_TOLERANCE
    """The integrator's, from 1e-12 to 1e-4. The default is near rounding, and a looser one saves little."""
    chaos: Switch = False
    """Adds the chaos indicator `megno` to the results."""

    @field_validator("duration_days")
    @classmethod
    def _lasts(cls, days: float | None) -> float | None:
        if days is not None and abs(days) < 1e-8:
            raise InputError("a run must last a millisecond or more. Give a duration; a negative one runs backward.")
        return days

    @model_validator(mode="after")
    def _has_one_surface(self) -> Self:
        if self.surface == "ellipsoid" and self.surface_radius_km:
            raise InputError("surface_radius_km is a sphere's; the ellipsoid has the kernels' radii. Remove one.")
        if self.surface_file and self.surface != "terrain":
            raise InputError(f'surface_file would not be used over a {self.surface}. Set surface = "terrain".')
        return self

    @property
    def surface_files(self) -> tuple[Path, ...]:
        return (self.surface_file,) if isinstance(self.surface_file, Path) else self.surface_file or ()


class Regression(Section):
    """How far a number may move from its baseline: a floor by its unit, plus a multiple of the run's own noise."""

    distance_km: Positive = 1e-3
    """The floor for distances."""
    speed_km_s: Positive = 1e-6
    """The floor for speeds. Propellant may move by the same share of itself as this is of 1 km/s."""
    time_days: Positive = 1e-5
    """The floor for times."""
    other: Positive = 1e-5
    """The floor for angles in degrees, eccentricities and counts."""
    noise_factor: NotNegative = 10.0
    """How many times its own noise a number may move beyond the floor."""


class Scenario(Section):
    """A design, the epochs and forces to try it under, and the checks that it must pass.

    The keyword arguments are the keys of a scenario file, with a dict for each table.
    """

    format: Annotated[int, Strict()] = FORMAT
    """The version of the file's format, 1. A file must state it."""
    name: str = "unnamed"
    """What the results call the scenario. A file's default is its own name."""
    body: BodyName
    """The body orbited, by SPICE name or id."""
    design: AnyDesign = Field(default=cast(Any, None))  # with named members, it is left out and becomes the first one's
    """The orbit to fly. Required, unless a constellation names its members."""
    constellation: Constellation | None = None
    """Several spacecraft, judged together."""
    epochs: Epochs | None = None
    """When the runs start. A `trajectory` design can do without."""
    propagation: Propagation = Field(default_factory=Propagation)
    """How long each run lasts, and where it ends early."""
    grid: Annotated[dict[str, Axis], BeforeValidator(tidied)] = Field(default_factory=dict)
    """Values to sweep, by key: a list, or a range such as `{ start = 40, stop = 90, count = 26 }`."""
    forces: Forces = Field(default_factory=lambda: Forces(defaults=True))
    """The force model. Without this table, a run gets the default model."""
    kernels: Kernels = Field(default_factory=Kernels)
    """The SPICE kernels. Without this table, the embedded ones."""
    monte_carlo: MonteCarlo | None = None
    """Random errors of the start, the forces and the burns."""
    spacecraft: Spacecraft | None = None
    """The mass and the engine. Without them, burns are impulses that use no propellant."""
    manoeuvres: Annotated[tuple[ManoeuvreTable, ...], Field(max_length=MOST_BURNS)] = ()
    """The burns, in the order that the run meets them."""
    station_keeping: StationKeeping | None = None
    """Corrections that hold the orbit."""
    phases: Annotated[tuple[PhaseTable, ...], Field(max_length=1000)] = ()
    """The spans of a mission, in order."""
    checks: tuple[AnyCheck, ...] = ()
    """The requirements. In a mission with phases, these cover the whole of it."""
    search: SearchTable | None = None
    """What `ephval search` varies and aims for. Other commands pass over it."""
    expect: Literal["pass", "fail"] = "pass"
    """The verdict that `ephval regress` expects: "pass" or "fail"."""
    accept_doubts: tuple[Topic, ...] = ()
    """The topics of doubts that you have weighed, such as `["surface"]`. `--strict` lets them pass."""
    regression: Regression = Field(default_factory=Regression)
    """How far results may move from their baseline."""

    _source: Path | None = PrivateAttr(None)

    def __init__(self, /, **keys: Any) -> None:
        if isinstance(version := keys.get("format", FORMAT), int) and version != FORMAT:
            raise InputError(f"format: this ephval reads format {FORMAT}, not {version}. Upgrade ephval.")
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise base.explained(error, keys) from None

    @model_validator(mode="after")
    def _has_a_design(self) -> Self:
        if self.design is None and not self._members:
            raise InputError("design: this key is required. Add it.")
        if self._members:
            if self.design is not None:
                raise InputError("design: each of [[constellation.members]] has its own. Remove this table.")
            vars(self)["design"] = self._members[0].design
        return self

    @model_validator(mode="after")
    def _members_can_be_flown(self) -> Self:
        size = self.constellation.size if self.constellation else 1
        if self.constellation and not self._members:
            self.constellation.require_pattern_of(self.design, self.keeps_a_reference)
        if self._members and not self.epochs:
            raise InputError("epochs: the members start together, so this table is required. Add it.")
        for number, own in enumerate(self.named_members.values()):
            with blaming(f"constellation.members[{number}]"):
                if own.design.starts > 1:
                    raise InputError("a member has one start, and this design has several. Choose another.")
                own._require_provisions()
        for path, index, check in self.placed_checks:
            needed = 2 if check.kind == "separation" else 4 if getattr(check, "below_pdop", None) else 1
            if (needed := max(needed, getattr(check, "in_view", 1))) > size:
                raise InputError(f"{path}: it takes {needed} spacecraft, not {size}. Give a [constellation] of more.")
            ragged = index is not None and any(phase.until for phase in self.phases[: index + 1])
            if size > 1 and ragged and check.kind in ("visibility", "coverage", "separation"):
                raise InputError(
                    f"{path}: it takes all members together, but they are in this phase at different times. "
                    "Give the phases up to it a duration in place of `until`, or move the check to the top."
                )
        return self

    @model_validator(mode="after")
    def _checks_can_pass_and_fail(self) -> Self:
        whole = abs(self.days) if self.phases or self.propagation.duration_days else MOST_DAYS
        for path, index, check in self.placed_checks:
            phases, days = list(self.timeline.values()), whole
            if index is not None:
                phases, days = [self.phases[index]], min(whole, self.phases[index].days)
            if isinstance(check, LifetimeTable) and check.min_days > days:
                raise InputError(
                    f"{path}.min_days: no run can show {check.min_days:g} days when runs last {days:g}. "
                    f"Lengthen {'the phases' if self.phases else 'propagation.duration_days'}."
                )
            # An OPM may bring its own burns, which only reading it shows.
            burns = any(own.station_keeping or own.manoeuvres for own in self._with_members(*phases))
            followed = any(design.kind == "trajectory" for design in self.designs)
            if check.kind in ("delta_v", "missed_burn") and not (burns or followed):
                raise InputError(f"{path}: {NO_BURNS}")
            if "max_propellant_kg" in check.limits or getattr(check, "quantity", "") == "mass_kg":
                self._require_spacecraft(path)
            if check.kind == "missed_burn" and self.is_backward:
                raise InputError(f"{path}: what follows a missed burn takes a forward run. Start from the other end.")
            if check.kind == "continuity" and not self.design.restarts:
                raise InputError(f"{path}: this check could not fail without design.restart = true. Add that.")
        return self

    @model_validator(mode="after")
    def _runs_are_few_enough(self) -> Self:
        vary = self.search.vary if self.search else {}
        if both := set(map(path_of, vary)) & set(map(path_of, self.grid)):
            raise InputError(f"search: {min(both)} is in [grid] too. Keep it in one of them.")
        examples = {f"grid.{key}": (key, values_of(axis)[0]) for key, axis in self.grid.items()}
        examples |= {f"search.vary.{key}": (key, ends[0]) for key, ends in vary.items()}
        for place, (key, example) in examples.items():
            with blaming(place):
                require_numeric(self, key, example)
        if (runs := size_of(self.grid) * self.design.starts * self.epoch_count * self.samples) > MOST_RUNS:
            raise InputError(f"this makes {runs:,} runs, over the limit of {MOST_RUNS:,}. Split the scenario.")
        return self

    @model_validator(mode="after")
    def _manoeuvres_are_provided_for(self) -> Self:
        if not self._members:
            self._require_provisions()
        return self

    def _require_provisions(self) -> None:
        if self.phases and (own := [key for key in ("manoeuvres", "station_keeping") if getattr(self, key)]):
            raise InputError(f"{own[0]}: with [[phases]], this belongs in one of them. Move it there.")
        if len({phase.name.strip().lower() for phase in self.phases}) < len(self.phases):
            raise InputError("phases: two have the same name. Rename one.")
        if self.phases and abs(self.days) > MOST_DAYS:
            raise InputError(f"phases: together they last over {MOST_DAYS:,} days. Shorten them.")
        for path, phase in self.timeline.items():
            require_order(f"{path}manoeuvres", phase.manoeuvres, self.is_backward)
            if any("mass_kg" in (table.target or ()) for table in phase.manoeuvres):
                self._require_spacecraft(f"{path}manoeuvres")
            if phase.manoeuvres and self.design.restarts:
                raise InputError(f"{path}manoeuvres: design.restart would undo them. Remove either.")
            if phase.until and not (phase.manoeuvres or self.design.kind == "trajectory"):
                raise InputError(f"{path}until: the phase has no manoeuvre to end with. Add one, or remove this key.")
            if not (keeping := phase.station_keeping):
                continue
            if self.design.restarts:
                raise InputError(f"{path}station_keeping: a run is either steered or restarted. Remove design.restart.")
            if self.is_backward:
                raise InputError(f"{path}station_keeping: it takes a forward run. Start from the other end.")
            if keeping.has_errors and not self.monte_carlo:
                raise InputError(
                    f"{path}station_keeping: its errors are random. Add [monte_carlo], with samples and a seed."
                )

    def _require_spacecraft(self, path: str) -> None:
        if not self.spacecraft:
            raise InputError(f"{path}: the spacecraft's mass is not known. Add [spacecraft], with mass_kg and isp_s.")

    @property
    def _members(self) -> tuple[Member, ...]:
        return self.constellation.members if self.constellation else ()

    def _with_members(self, *phases: PhaseTable) -> list[PhaseTable | Member]:
        """The tables that can steer a spacecraft."""
        return [*phases, *self._members]

    @property
    def named_members(self) -> dict[str, "Scenario"]:
        """Each as a scenario of one spacecraft. It takes the scenario's burns and keeping, unless it has its own."""
        return {
            one.name: self.model_copy(
                update={key: getattr(one, key) for key in one.given("design", "manoeuvres", "station_keeping")}
                | {"constellation": None}
            )
            for one in self._members
        }

    @property
    def designs(self) -> list[AnyDesign]:
        return [one.design for one in self._members] or [self.design]

    @property
    def members_differ(self) -> bool:
        """Whether they are steered or patched each in its own way."""
        return any(
            one.given("manoeuvres", "station_keeping") or one.design.is_patched or one.design.kind == "trajectory"
            for one in self._members
        )

    @property
    def is_backward(self) -> bool:
        return (self.propagation.duration_days or 0) < 0

    @property
    def days(self) -> float:
        """The longest that a run can last, which only a design on its own can do without. Negative if backward."""
        if not (self.phases or self.propagation.duration_days):
            raise InputError("propagation.duration_days: this key is required. Add it.")
        stated, phases = self.propagation.duration_days or math.inf, sum(phase.days for phase in self.phases)
        return math.copysign(min(abs(stated), phases or math.inf), stated)

    @property
    def overtime_days(self) -> float:
        """How far past its end a run may be followed, to aim a burn or to miss one."""
        waits = [
            table.target_at for own in self._with_members(*self.timeline.values()) for table in own.manoeuvres or ()
        ]
        waits += [check.min_days for check in self.all_checks if isinstance(check, MissedBurnTable)]
        return max((EVENT_WAIT_DAYS if isinstance(wait, str) else wait for wait in waits if wait), default=0.0)

    @property
    def timeline(self) -> dict[str, PhaseTable]:
        """The phases, by what their keys start with. A scenario without any has one, with no name."""
        if self.phases:
            return {f"phases[{index}].": phase for index, phase in enumerate(self.phases)}
        keys: dict[str, Any] = {"manoeuvres": self.manoeuvres, "station_keeping": self.station_keeping, "until": None}
        return {"": PhaseTable.model_construct(name="", duration_days=MOST_DAYS, checks=(), **keys)}

    @property
    def keepings(self) -> list[StationKeeping]:
        return list(
            filter(None, [self.station_keeping, *(own.station_keeping for own in self._with_members(*self.phases))])
        )

    @property
    def keeps_a_reference(self) -> bool:
        return any(not table.altitude_km for table in self.keepings)

    @property
    def placed_checks(self) -> list[tuple[str, int | None, CheckTable]]:
        """Each with its path and its phase. Those of the whole mission come first."""
        placed: list[tuple[str, int | None, CheckTable]] = [
            (f"checks[{k}]", None, c) for k, c in enumerate(self.checks)
        ]
        for index, phase in enumerate(self.phases):
            placed += [(f"phases[{index}].checks[{k}]", index, check) for k, check in enumerate(phase.checks)]
        return placed

    @property
    def all_checks(self) -> list[CheckTable]:
        return [*self.checks, *(check for phase in self.phases for check in phase.checks)]

    def source_of(self, table: Section) -> Source | None:
        """The trajectory that a design or a check names, if any."""
        if not (isinstance(table, TrajectoryKeys) and table.given("file", "states")):
            return None
        states = None if table.states is None else tuple(table.states.items())
        fixed = self.epochs if self.epoch_count == 1 and self.epochs and not self.epochs.end else None
        only = (fixed.list or [fixed.start])[0] if fixed else None
        spelling = (tuple((table.columns or {}).items()), table.units, table.time_scale, table.day_first, table.decimal)
        return Source(
            table.file, table.object, states, table.centre, table.frame, table.epoch, self.body, only, *spelling
        )

    @property
    def epoch_count(self) -> int:
        return (len(self.epochs.list or ()) or self.epochs.count or 1) if self.epochs else 1

    @property
    def samples(self) -> int:
        return self.monte_carlo.samples if self.monte_carlo else 1

    @property
    def draws_errors(self) -> bool:
        return bool(self.monte_carlo and (self.monte_carlo.has_errors or any(one.has_errors for one in self.keepings)))

    @property
    def is_random(self) -> bool:
        return self.draws_errors or bool(self.epochs and self.epochs.end)

    @property
    def independent_draws(self) -> int | None:
        """How many the runs amount to. None where the user, not chance, chose what tells them apart."""
        if size_of(self.grid) > 1 or self.design.starts > 1:
            return None
        if self.epoch_count == 1 and self.draws_errors:
            return self.samples
        return self.epoch_count if self.epochs and self.epochs.end else None

    @property
    def measures_chaos(self) -> bool:
        return self.propagation.chaos or any(check.kind == "chaos" for check in self.all_checks)

    @property
    def source(self) -> Path | None:
        """The file that the scenario was read from."""
        return self._source

    def to_dict(self) -> dict[str, Any]:
        """The keys of the scenario, with defaults filled in and paths absolute."""
        keys = self.model_dump(mode="json", exclude_none=True, exclude={"design"} if self._members else None)
        return base.changed(keys, {f"{path}.function": check.function for path, check in self.python_checks.items()})

    @property
    def python_checks(self) -> dict[str, PythonTable]:
        return {path: check for path, _, check in self.placed_checks if isinstance(check, PythonTable)}

    def at(self, point: Point) -> "Scenario":
        """The ordinary scenario at one point of its grid or its search."""
        values, ordinary = as_values(point), dict[str, Any](grid={}, search=None)
        if any(map(is_outside_design, point)):
            return self.with_values(ordinary | values)
        # No rule of the whole scenario turns on the design's numbers, and a grid may have a million points.
        keys = (
            base.changed({"design": self.design.model_dump(mode="json", exclude_none=True)}, values)["design"]
            if values
            else None
        )
        with blaming("design"):
            design = base.checked(type(self.design), keys) if keys else self.design
        return self.model_copy(update=ordinary | {"design": design})

    def with_values(self, changes: Mapping[str, Any]) -> "Scenario":
        """A checked copy with dotted keys changed, such as {"design.inclination_deg": 60}. None removes a key."""
        return _from_document(base.changed(self.to_dict(), changes), self.source)


def load(path: str | os.PathLike[str]) -> Scenario:
    """Read and check a scenario file."""
    path = Path(path)
    with blaming(path):
        document = read_toml(path)
        keys = [key.strip().lower() for key in document]
        if "format" not in keys:
            raise InputError(f"format: this key is required. Start the file with `format = {FORMAT}`.")
        return _from_document(document if "name" in keys else {"name": encodable(path.stem)} | document, path)


def _from_document(document: dict[str, Any], source: Path | None) -> Scenario:
    token = base.home.set(source and source.absolute().parent)
    try:
        scenario = Scenario(**document)
    finally:
        base.home.reset(token)
    scenario._source = source
    return scenario
