"""Results that a release corrected, so that an older baseline's alarm can name its cause."""

from collections.abc import Iterator

from ephval.dynamics.limits import DEFAULT_TOLERANCE
from ephval.ephemeris import bodies
from ephval.gravity.builtin import LUNAR
from ephval.setup.response import is_shortened
from ephval.setup.sweep import Sweep
from ephval.setup.wishes import wished_key

_LOCATED = "0.2.0 locates the extremes of a cycle, its ends included, which 0.1.0 sampled"

# By the end of a limit's name.
_OF_LIMITS = {
    "max_periapsis_drift_km": _LOCATED,
    "max_eccentricity_drift": _LOCATED,
    "max_eccentricity_vector_distance": f"{_LOCATED}, and counts a planar orbit's periapsis from the x axis",
    "max_inclination_drift_deg": "0.2.0 locates its extremes, and counts a first cycle's inclination from the equator",
    "max_track_drift_deg": "0.2.0 counts no equator crossing at the very start or end of a run",
    "min_passes": "0.2.0 counts no periapsis at the very start or end of a run, and finds more of the shallow ones",
    "_spread_deg": "in 0.2.0 a spread takes two periapses, and none at the very start or end of a run counts",
    "_rate_deg_day": "0.2.0 follows the line of apsides through turns of over 180 degrees a cycle",
    "max_distance_km": "0.2.0 compares an SPK more often in long runs, and a restarted run just before each restart",
}


def since(version: str, sweep: Sweep, moved: list[str], ended_early: bool) -> Iterator[str]:
    """What could have moved these columns of a baseline of that release."""
    if version == "0.1.0":
        yield from _in_0_2_0(sweep, moved, ended_early)
    if moved and version in ("0.1.0", "0.2.0"):
        yield from _in_0_3_0(sweep, moved, ended_early)


def _in_0_3_0(sweep: Sweep, moved: list[str], ended_early: bool) -> Iterator[str]:
    scenario = sweep.scenario
    if sweep.example.neighbourhood and ("outcome" in moved or (ended_early and "lifetime_days" in moved)):
        yield "since 0.3.0 a run escapes when it leaves the moon for good, not when it touches three Hill radii"
    if (
        scenario.monte_carlo
        and scenario.monte_carlo.field_errors
        and any(key.startswith("forces") for key in scenario.grid)
    ):
        yield "since 0.3.0 each grid point draws the unknown part of its own field"
    point = sweep.example
    if scenario.design.kind == "periodic" and not scenario.design.model.kind and point.orbit.model.kind == "crtbp":  # type: ignore[attr-defined,union-attr]
        yield "since 0.3.0 a guess that closes only in the CRTBP is taken there"
    if sweep.trajectory_hashes:
        yield "since 0.3.0 more of what a table says of its centre, axes, units and epoch is heeded"
    if scenario.station_keeping and point.setting.model.atmosphere:
        yield "since 0.3.0 station-keeping pays for drag"
    if scenario.station_keeping and any(is_shortened(phase.keeping) for phases in point.phases for phase in phases):
        yield "since 0.3.0 the default response_days is shorter where ten intervals lose the orbit"
    if "megno" in moved or point.environment.forces.high_degree >= 0 or point.environment.tolerance > DEFAULT_TOLERANCE:
        yield "since 0.3.0 the integrator's steps fall slightly elsewhere, which moves a result within its accuracy"
    guided = scenario.station_keeping or scenario.design.is_patched
    if scenario.design.is_patched or (scenario.keeps_a_reference and point.orbit and point.orbit.cycle):
        yield "since 0.3.0 patching takes fewer steps, and settles as near to the design or nearer"
    if getattr(scenario.design, "shape", None) == "circulating":
        yield "since 0.3.0 the search for a circulating track finds more of its orbits, and may prefer one of those"
    if guided and point.orbit and (key := wished_key(scenario.design, point.orbit)):
        yield f"since 0.3.0 patching holds the design's {key}"
    if scenario.draws_errors and any(table.at for table in scenario.manoeuvres):
        yield "since 0.3.0 samples that start near an apsis all burn at the one that the undispersed run takes"
    if any(burn.duration for burn in point.phases[0][0].burns):
        yield "since 0.3.0 an OPM's burn that has a duration is flown as a finite burn"
    if scenario.station_keeping and point.phases[0][0].burns:
        yield "since 0.3.0 station-keeping is flown after an OPM's burns"


def _in_0_2_0(sweep: Sweep, moved: list[str], ended_early: bool) -> Iterator[str]:
    if moved:
        yield from _of_defaults(sweep)
    limits = [name for name in moved if "." in name]
    yield from dict.fromkeys(why for ending, why in _OF_LIMITS.items() if any(name.endswith(ending) for name in limits))
    if ended_early and any(not name.endswith("min_days") for name in limits):
        yield "in 0.2.0 a run that ends early fails each limit that the rest of it could have broken"


def _of_defaults(sweep: Sweep) -> Iterator[str]:
    model, forces = sweep.example.setting.model, sweep.scenario.forces
    for body, entry in model.fields.items():
        if entry.field.fading:
            yield f"the default field of the Moon is now {LUNAR}, to the degree that the altitude needs, not 4x4"
        elif entry.from_shape:
            yield f"the default field of {body.name} is now a uniform ellipsoid's, not a point mass's"
        elif entry.turn:
            yield f"the default axes of the gravity field of {body.name} are now {entry.axes}"
        if entry.origin and not entry.field.fading:
            yield f"the field of {body.name} is tide-free, and by default the permanent tide is now added to it"
    if model.atmosphere and not forces.drag:
        yield f"the default forces now include drag in the atmosphere of {model.central.name}"
    if sweep.scenario.design.kind == "frozen":
        yield "a frozen orbit is now designed in the field that is flown"
    if sweep.has_burns:
        yield "0.2.0 flies an OPM's manoeuvres, and leaves out station-keeping burns near a sharp periapsis"
    if sweep.scenario.station_keeping and sweep.example.orbit:
        yield "rounding can move a patched reference by metres, which the noise in a baseline of 0.1.0 leaves out"
    if sweep.example.environment.forces.high_degree >= 0:
        yield "0.2.0 takes longer steps in a high-degree field, which moves shallow apsides and MEGNO slightly"
    if sweep.trajectory_hashes:
        yield "0.2.0 interpolates rounded rows of an OEM better, and starts a backward run before a manoeuvre"
    if any(kernel.name.endswith(".tpc") and not kernel.name.startswith("ephval_") for kernel in sweep.kernels):
        yield "in 0.2.0 each body keeps the angle tables of its own PCK"
    if forces.defaults and (bodies.system_of(model.central.id) or 0) > bodies.SUN:
        yield f"the default forces now include the partner of {model.central.name}"
