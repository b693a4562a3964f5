"""Every limit of every check, against a plain recomputation from densely sampled states.

A new limit takes a row in `RECOMPUTED`: a function that gives its value and a bound on its own sampling error, and the
settings to try it in. A setting turns a drawn orbit and a direction of time into a `Trial`.
"""

import tempfile
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pytest
import spiceypy
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

import ephval
from ephval.scenario.base import kinds_of
from ephval.scenario.checks import CheckTable
from tests.support import (
    DAY,
    EPOCH_S,
    GANYMEDE_GM,
    STATE,
    apart,
    ellipse,
    kepler_period,
    last_state,
    scenario,
    state_design,
)

RADIUS = 2600.0
RATE = 1.0164e-5  # of the simple model
REVOLUTIONS, CYCLES, SAMPLES_PER_CYCLE = 3, 3.4, 1500
LEGS = 5  # of a steered or restarted run
HEAVIER = {"defaults": True, "gm_km3_s2": {"Ganymede": GANYMEDE_GM + 5}}
LOOSEST = 0.05  # a bound beyond this share of its value would hide too much

ORBITS = st.builds(
    ellipse,
    st.integers(3800, 4500),
    st.integers(6500, 8000),
    inclination_deg=st.integers(25, 50) | st.integers(125, 155),
    node_deg=st.integers(10, 350),
    argument_of_periapsis_deg=st.integers(20, 340),
    true_anomaly_deg=st.integers(100, 150) | st.integers(210, 260),
)


@dataclass
class Trial:
    """A scenario, and its run as dense samples. Times are seconds elapsed, so positive in a backward run too."""

    scenario: ephval.Scenario
    keys: dict = field(default_factory=dict)  # of each check, beside its limit
    other: "Trial | None" = None  # a run to compare with
    joins: tuple = ()

    @cached_property
    def result(self):
        return ephval.run(self.scenario)

    @property
    def sign(self):
        return np.sign(self.scenario.days)

    @cached_property
    def times(self):
        """Evenly spaced, with one at each edge of a cycle."""
        lasted = self.result.runs.lifetime_days[0] * DAY
        step = self.keys.get("cycle_days", lasted / DAY / CYCLES) * DAY / SAMPLES_PER_CYCLE
        return np.append(np.arange(0, lasted - step / 2, step), lasted)

    @cached_property
    def states(self):
        return self.at(self.times)

    @cached_property
    def distances(self):
        return np.linalg.norm(self.states[:, :3], axis=1)

    def at(self, times):
        return self.result.states(0, self.sign * np.ravel(times) / DAY)[STATE].to_numpy()

    def epochs(self, times):
        return EPOCH_S + self.sign * np.asarray(times)

    def body(self, name, times):
        return np.array(spiceypy.spkezr(name, self.epochs(times), "J2000", "NONE", "Ganymede")[0])

    def equator(self, times):
        return np.array([spiceypy.pxform("J2000", "IAU_GANYMEDE", epoch) for epoch in self.epochs(times)])

    def rises(self, quantity, sampled):
        """Pairs of times, a thousandth of a sample apart, between which a quantity of (times, states) rises through 0.

        It rises with true time, whichever way the run goes.
        """
        steps = np.flatnonzero(self.sign * np.diff(np.sign(sampled)) > 0)
        fine = np.linspace(self.times[steps], self.times[steps + 1], 1001).T
        values = quantity(fine, self.at(fine).reshape(*fine.shape, 6))
        after = np.argmax(np.sign(values) != np.sign(values[:, :1]), axis=1)
        return np.take_along_axis(fine, after[:, None] - [1, 0], axis=1)

    def ground(self, pairs):
        """Altitudes, latitudes and longitudes at pairs of times, and the greatest angle within a pair."""
        x, y, z = turned(self.equator(pairs.ravel()), self.at(pairs))[:, :3].T
        angles = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        error = np.abs(wrapped(angles[:, ::2] - angles[:, 1::2])).max()
        return np.sqrt(x**2 + y**2 + z**2)[::2] - RADIUS, *angles[:, ::2], error

    @cached_property
    def periapses(self):
        return self.ground(self.rises(lambda _, states: radial(states), radial(self.states)))

    @cached_property
    def elements(self):
        if self.scenario.design.axes == "orbit" and self.keys.get("reference") == "design":
            return elements(turned(orbit_axes(-self.body("Jupiter", self.times)), self.states), GANYMEDE_GM)
        return elements(self.over_equator, GANYMEDE_GM)

    @cached_property
    def over_equator(self):
        return turned(self.equator(self.times), self.states)

    @cached_property
    def reference(self):
        """The elements over the cycle of reference."""
        if self.keys.get("reference") == "design":
            step = self.sign * self.times[1]
            return elements(hill_states(self.scenario.design, step, SAMPLES_PER_CYCLE), GANYMEDE_GM)
        return {name: values[: SAMPLES_PER_CYCLE + 1] for name, values in self.elements.items()}

    def jumps(self, times, h=0.01):
        """The state just after some times minus that just before, each carried to the time along a straight line."""
        far_before, before, after, far_after = np.split(self.at(np.add.outer([-2 * h, -h, h, 2 * h], times)), 4)
        return (2 * after - far_after) - (2 * before - far_before)


def wrapped(degrees):
    return (degrees + 180) % 360 - 180


def radial(states):
    return (states[..., :3] * states[..., 3:]).sum(axis=-1)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def turned(axes, states):
    return (states.reshape(-1, 2, 3) @ np.swapaxes(axes, -1, -2)).reshape(-1, 6)


def orbit_axes(moon):
    x, z = unit(moon[..., :3]), unit(np.cross(moon[..., :3], moon[..., 3:]))
    return np.stack([x, np.cross(z, x), z], axis=-2)


def elements(states, gm):
    r, v = states[:, :3], states[:, 3:]
    h = np.cross(r, v)
    e, node = np.cross(v, h) / gm - unit(r), unit(np.cross([0, 0, 1], h))
    vector = (e * node).sum(axis=1) + 1j * (e * np.cross(unit(h), node)).sum(axis=1)
    return {
        "distance": np.linalg.norm(r, axis=1),
        "eccentricity": np.abs(vector),
        "inclination": np.degrees(np.arccos(unit(h)[:, 2])),
        "vector": vector,
        "periapsis_longitude": np.degrees(np.angle(vector * (node[:, 0] + 1j * node[:, 1]))),
    }


def hill_states(design, step, count):
    """Hill's problem in axes that do not turn, by the classical Runge-Kutta method."""

    def rate(time, state):
        r, planet = state[:3], np.array([np.cos(RATE * time), np.sin(RATE * time), 0])
        return np.concatenate([state[3:], RATE**2 * (3 * (r @ planet) * planet - r) - GANYMEDE_GM * r / (r @ r) ** 1.5])

    e, half = design.eccentricity, np.radians(design.true_anomaly_deg) / 2
    eccentric = 2 * np.arctan2(np.sqrt(1 - e) * np.sin(half), np.sqrt(1 + e) * np.cos(half))
    angles = np.radians([design.inclination_deg, design.node_deg, design.argument_of_periapsis_deg])
    conic = [design.semi_major_axis_km * (1 - e), e, *angles, eccentric - e * np.sin(eccentric), 0, GANYMEDE_GM]
    states = [spiceypy.conics(np.array(conic), 0)]
    for time in step * np.arange(count):
        a = rate(time, state := states[-1])
        b = rate(time + step / 2, state + step / 2 * a)
        c = rate(time + step / 2, state + step / 2 * b)
        states.append(state + step / 6 * (a + 2 * b + 2 * c + rate(time + step, state + step * c)))
    return np.array(states)


def missed(values):
    """How far a smooth extreme can lie beyond even samples: an eighth of the second difference, here doubled."""
    return np.abs(np.diff(values[:-1], 2)).max() / 4


# The settings.


def cycle_days(orbit):
    return round(REVOLUTIONS * kepler_period(orbit["semi_major_axis_km"]) / DAY, 2)


def flown(orbit, sign, propagation=None, **keys):
    propagation = {"surface_radius_km": RADIUS} | (propagation or {})
    return scenario(sign * CYCLES * cycle_days(orbit), **{"design": orbit, "propagation": propagation} | keys)


def exported(trial, path):
    ephval.export(trial.result, path)
    return path


def between(altitudes):
    """The middle of the widest gap with three or more below it, so that no pass grazes it."""
    ordered = np.sort(altitudes)[2:]
    widest = np.argmax(np.diff(ordered))
    return ordered[widest : widest + 2].mean()


def plain(orbit, sign, folder):
    return Trial(flown(orbit, sign))


def low_passes(orbit, sign, folder):
    return Trial(flown(orbit, sign), {"below_altitude_km": between(plain(orbit, sign, folder).periapses[0])})


def falling(orbit, sign, folder):
    """Onto a surface that only the lower periapses reach."""
    free = plain(orbit, sign, folder)
    return Trial(flown(orbit, sign, {"surface_radius_km": RADIUS + between(free.periapses[0])}), other=free)


def escaping(orbit, sign, folder):
    free = plain(orbit, sign, folder)
    return Trial(flown(orbit, sign, {"escape_radius_km": (free.distances[0] + free.distances.max()) / 2}), other=free)


def long(orbit, sign, folder):
    return Trial(flown(orbit, sign, {"duration_days": sign * 20.0, "surface_radius_km": 100.0}))


def watching_europa(orbit, sign, folder):
    return Trial(flown(orbit, sign, {"duration_days": sign * 7.5}), {"body": "Europa"})


def by_altitude(orbit, sign, folder):
    return Trial(flown(orbit, sign), {"quantity": "altitude_km"})


def by_function(orbit, sign, folder):
    return Trial(flown(orbit, sign), {"function": lambda run: run.close_approaches.altitude_km.min()})


def shaded(orbit, sign, folder):
    return Trial(flown(orbit | {"inclination_deg": 10.0}, sign), {"by": ["Ganymede"]})


def watching_the_sun(orbit, sign, folder):
    return Trial(shaded(orbit, sign, folder).scenario, {"target": "Sun"})


def mapping(orbit, sign, folder):
    return Trial(flown(orbit, sign), {"swath_km": 300.0})


def by_first_cycle(orbit, sign, folder):
    return Trial(flown(orbit, sign), {"cycle_days": cycle_days(orbit)})


def by_design(orbit, sign, folder):
    design = orbit | {"axes": "orbit", "model": {"gravity": "none", "rate_rad_s": RATE}}
    return Trial(flown(design, sign), {"cycle_days": cycle_days(orbit), "reference": "design"})


def beside_a_file(orbit, sign, folder):
    other = Trial(flown(orbit, sign, forces=HEAVIER))
    return Trial(flown(orbit, sign), {"file": exported(other, folder / "other.bsp")}, other)


def flyby(orbit, sign, folder):
    """A hyperbola in the drawn plane, whose periapsis comes just after the first cycle."""
    hyperbola = orbit | {"semi_major_axis_km": -2500.0, "eccentricity": 2.5 + orbit["eccentricity"]}
    free = {"escape_radius_km": "none"}
    lead = ephval.run(scenario(-sign * 5, design=hyperbola | {"true_anomaly_deg": 0.0}, propagation=free))
    epochs = {"start": f"JD {2461772 - sign * 5} TDB"}
    case = scenario(sign * 14, design=state_design(last_state(lead)), epochs=epochs, propagation=free)
    trial = Trial(case, {"cycle_days": 4.5})
    trial.epochs = lambda times: EPOCH_S + sign * (np.asarray(times) - 5 * DAY)
    return trial


def kept(orbit, sign, folder):
    other = plain(orbit, sign, folder)
    days = other.scenario.days / LEGS
    keys = {
        "design": {"kind": "trajectory", "file": exported(other, folder / "reference.bsp")},
        "station_keeping": {"interval_days": days, "position_sigma_km": 1.0, "velocity_sigma_km_s": 1e-4},
        "monte_carlo": {"samples": 1, "seed": orbit["node_deg"]},
    }
    return Trial(flown(orbit, sign, **keys), other=other, joins=days * DAY * np.arange(1, LEGS))


def restarted(orbit, sign, folder):
    other = kept(orbit, sign, folder)
    design = {"kind": "trajectory", "file": exported(other, folder / "kept.bsp"), "restart": True}
    return Trial(flown(orbit, sign, design=design, forces=HEAVIER), other=other, joins=other.joins)


FORWARD_ONLY = (kept, restarted)


# The recomputations.


def lifetime(trial):
    table = trial.scenario.propagation
    if trial.other is None:
        return abs(table.duration_days), 1e-12
    distances, times = trial.other.distances, trial.other.times
    first = np.argmax((distances < table.surface_radius_km) | (distances > (table.escape_radius_km or np.inf)))
    fine = np.linspace(times[first - 1], times[first], 1001)
    distances = np.linalg.norm(trial.other.at(fine)[:, :3], axis=1)
    beyond = (distances < table.surface_radius_km) | (distances > (table.escape_radius_km or np.inf))
    return fine[np.argmax(beyond)] / DAY, 2 * (fine[1] - fine[0]) / DAY


def altitude(extreme, trial):
    return extreme(trial.distances) - RADIUS, missed(trial.distances)


def least_distance(trial):
    distances = apart(trial.states, trial.body(trial.keys["body"], trial.times))
    return distances.min(), missed(distances)


def counted(trial):
    altitudes, latitudes, longitudes, error = trial.periapses
    low = altitudes <= trial.keys.get("below_altitude_km", np.inf)
    return latitudes[low], longitudes[low], error


def passes(trial):
    return len(counted(trial)[0]), 0


def latitude_spread(trial):
    latitudes, _, error = counted(trial)
    return latitudes.max() - latitudes.min(), 2 * error


def longitude_spread(trial):
    _, longitudes, error = counted(trial)
    return min(((longitudes - west) % 360).max() for west in longitudes), 2 * error


def drift(name, ends, trial):
    """Of the lower (1) or upper (-1) ends of each cycle's range. An unfinished cycle counts only outward."""
    values, reference, shifts = trial.elements[name], trial.reference[name], []
    for first in range(0, len(values) - 1, SAMPLES_PER_CYCLE):
        cycle = values[first : first + SAMPLES_PER_CYCLE + 1]
        outward = np.array([(end * reference).min() - (end * cycle).min() for end in ends])
        shifts.extend(np.abs(outward) if len(cycle) > SAMPLES_PER_CYCLE else outward)
    return max(shifts), missed(values) + missed(reference)


def vector_distance(trial):
    points, path = trial.elements["vector"], trial.reference["vector"]
    distance = max(np.abs(block[:, None] - path).min(axis=1).max() for block in np.array_split(points, 50))
    return distance, max(np.abs(np.diff(curve)).max() for curve in (points, path)) / 2 + 1e-5


def track_drift(trial):
    def height(times, states):  # the pole stands still for the length of a sample
        return np.einsum("ij,ikj->ik", trial.equator(times[:, 0])[:, 2], states[..., :3])

    *_, longitudes, error = trial.ground(trial.rises(height, trial.over_equator[:, 2]))
    return np.abs(wrapped(longitudes[REVOLUTIONS:] - longitudes[:-REVOLUTIONS])).max(), 2 * error


def separation(trial):
    """ephval itself samples an SPK once a minute."""
    times = np.concatenate([trial.times, np.array(trial.joins) - 1e-3])
    distances = apart(trial.at(times), trial.other.at(times))
    leg = distances[: len(trial.times)][trial.times > max(trial.joins, default=0) + 1]
    return distances.max(), missed(leg) * max(1, 60 / trial.times[1]) ** 2 + 1e-4


def final_separation(trial):
    return apart(trial.states[-1], trial.other.at(trial.times[-1])[0]), 1e-4  # an export is good to centimetres


def apsidal_rate(trial):
    cycle, gm = trial.keys["cycle_days"] * DAY, spiceypy.bodvrd("Jupiter", "GM", 1)[1][0]

    def rate(first):
        times = first + np.linspace(0, (trial.times[-1] - first) // cycle * cycle, 200)
        near, planet = trial.at(times), trial.body("Jupiter", times)
        free = np.linalg.norm(near[:, :3], axis=1) > 50_000  # the Hill radius is 32,000 km
        longitudes = elements(turned(orbit_axes(-planet[0]), (near - planet)[free]), gm)["periapsis_longitude"]
        return wrapped(np.diff(longitudes)).sum() / (times[-1] - first) * DAY * trial.sign

    farthest = np.argmax(trial.distances[:SAMPLES_PER_CYCLE])
    value, beside = rate(trial.times[farthest]), rate(trial.times[farthest + 1])
    return value, abs(value - beside) + 1e-9


def megno(trial):
    """From the gap to a neighbouring run. A run of weeks still remembers the first offset, so this is ephval's."""
    start, times = trial.states[0], trial.times
    scales = np.repeat([trial.distances[0], np.sqrt(GANYMEDE_GM / trial.distances[0])], 3)
    offset = 1e-8 * scales * np.sqrt([2, 3, 5, 7, 11, 13]) * [1, -1, 1, 1, 1, -1]
    neighbour = Trial(trial.scenario.with_values({"design": state_design(start + offset)}))
    growth = np.log(np.linalg.norm((neighbour.at(times) - trial.states) / scales, axis=1))
    factor = 2 * np.cumsum((times[1:] + times[:-1]) / 2 * np.diff(growth)) / times[1:]
    value = np.trapezoid(np.append(0, factor), times) / times[-1]
    return value, 0.045 * value  # here ephval's samples are the coarser: one a step


def hidden(trial):
    """Any of the Sun's disc in an eclipse, and else its centre."""
    places, sun = trial.states[:, :3], trial.body("Sun", trial.times)[:, :3]
    disc = 696_000 / np.linalg.norm(sun, axis=1) * ("by" in trial.keys)
    covered = np.zeros(len(places), bool)
    for name, radius in [("Ganymede", 2631.2)] + [("Jupiter", 70_000)] * ("target" in trial.keys):
        centre = trial.body(name, trial.times)[:, :3] - places
        off = np.arccos((unit(centre) * unit(sun - places)).sum(axis=1)) - np.arcsin(radius / apart(centre, [0, 0, 0]))
        covered |= off < disc
    return covered


def spells(state, measure, trial):
    steps = np.diff(np.concatenate([[0], state(trial), [0]]))
    return measure((np.flatnonzero(steps < 0) - np.flatnonzero(steps > 0)) * trial.times[1], trial)


def longest(lengths, trial):
    return lengths.max() / 60, 1.5 * trial.times[1] / 60


def share(lengths, trial):
    return lengths.sum() / trial.times[-1], len(lengths) * trial.times[1] / trial.times[-1]


def number(lengths, trial):
    return len(lengths), 0


def covered(trial):
    z, turn = np.linspace(-1, 1, 20_001), np.arange(20_001) * np.pi * (3 - np.sqrt(5))
    points = np.column_stack([np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z])
    chords, _ = KDTree(unit(trial.over_equator[:, :3])).query(points)
    return (2 * np.arcsin(chords / 2) < trial.keys["swath_km"] / 2 / RADIUS).mean(), 0.005


def burns(combine, trial):
    first = trial.states[0] - trial.other.states[0]
    return combine(1000 * np.linalg.norm(np.vstack([first, trial.jumps(trial.joins)])[:, 3:], axis=1)), 1e-4


def jump(part, trial):
    return 1000 * np.linalg.norm(trial.jumps(trial.joins)[:, part], axis=1).max(), 1e-3


PASSES, REFERENCES = (plain, low_passes), (by_first_cycle, by_design)
RECOMPUTED = {
    "lifetime.min_days": (lifetime, plain, falling, escaping),
    "close_approach.min_altitude_km": (partial(altitude, np.min), plain),
    "close_approach.max_altitude_km": (partial(altitude, np.max), plain),
    "close_approach.min_latitude_spread_deg": (latitude_spread, *PASSES),
    "close_approach.max_latitude_spread_deg": (latitude_spread, *PASSES),
    "close_approach.min_longitude_spread_deg": (longitude_spread, *PASSES),
    "close_approach.max_longitude_spread_deg": (longitude_spread, *PASSES),
    "close_approach.min_passes": (passes, *PASSES),
    "close_approach.min_distance_km": (least_distance, watching_europa),
    "repeatability.max_periapsis_drift_km": (partial(drift, "distance", [1]), *REFERENCES),
    "repeatability.max_eccentricity_drift": (partial(drift, "eccentricity", [1, -1]), *REFERENCES),
    "repeatability.max_inclination_drift_deg": (partial(drift, "inclination", [1, -1]), *REFERENCES),
    "repeatability.max_eccentricity_vector_distance": (vector_distance, *REFERENCES),
    "repeatability.max_track_drift_deg": (track_drift, *REFERENCES),
    "trajectory.max_distance_km": (separation, beside_a_file, restarted),
    "trajectory.max_final_distance_km": (final_separation, beside_a_file, restarted),
    "apsidal_rotation.min_rate_deg_day": (apsidal_rate, flyby),
    "apsidal_rotation.max_rate_deg_day": (apsidal_rate, flyby),
    "range.min_value": (partial(altitude, np.min), by_altitude),
    "range.max_value": (partial(altitude, np.max), by_altitude),
    "python.min_value": (partial(altitude, np.min), by_function),
    "python.max_value": (partial(altitude, np.min), by_function),
    "eclipse.max_duration_min": (partial(spells, hidden, longest), shaded),
    "eclipse.max_fraction": (partial(spells, hidden, share), shaded),
    "eclipse.max_count": (partial(spells, hidden, number), shaded),
    "visibility.max_gap_min": (partial(spells, hidden, longest), watching_the_sun),
    "visibility.min_fraction": (partial(spells, lambda trial: ~hidden(trial), share), watching_the_sun),
    "visibility.min_passes": (partial(spells, lambda trial: ~hidden(trial), number), watching_the_sun),
    "coverage.min_fraction": (covered, mapping),
    "chaos.max_megno": (megno, long),
    "delta_v.max_total_m_s": (partial(burns, np.sum), kept),
    "delta_v.max_burn_m_s": (partial(burns, np.max), kept),
    "continuity.max_jump_m": (partial(jump, slice(3)), restarted),
    "continuity.max_jump_m_s": (partial(jump, slice(3, 6)), restarted),
}
TRIALS = [
    pytest.param(setting, sign, id=f"{setting.__name__}-{direction}", marks=[pytest.mark.slow] * (sign < 0))
    for setting in dict.fromkeys(setting for _, *used in RECOMPUTED.values() for setting in used)
    for direction, sign in {"forward": 1, "backward": -1}.items()
    if sign > 0 or setting not in FORWARD_ONLY
]


def test_every_limit_has_a_recomputation():
    kinds = kinds_of(CheckTable).items()
    limits = {f"{kind}.{key}" for kind, table in kinds for key in table.model_fields if key[:4] in ("min_", "max_")}
    in_tests_of_missions = {"delta_v.max_propellant_kg", "impact.max_days", "missed_burn.min_days"}
    of_constellations = {"separation.min_distance_km", "separation.max_distance_km", "visibility.min_gbit_per_day"}
    assert {
        name for name, (_, *used) in RECOMPUTED.items() if used
    } == limits - in_tests_of_missions - of_constellations


@pytest.mark.parametrize(("setting", "sign"), TRIALS)
@settings(max_examples=2, phases=[Phase.generate], suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(orbit=ORBITS)
def test_values_and_verdicts_agree_with_dense_states(spice, setting, sign, orbit):
    names = [name for name, (_, *used) in RECOMPUTED.items() if setting in used]
    with tempfile.TemporaryDirectory() as folder:
        trial = setting(orbit, sign, Path(folder))
        checks = [{"kind": kind, key: 1} | trial.keys for kind, key in (name.split(".") for name in names)]
        rows = ephval.run(trial.scenario.with_values({"checks": checks})).checks
        for name, row in zip(names, rows.itertuples(), strict=True):
            value, error = RECOMPUTED[name][0](trial)
            margin = value - 1 if ".min_" in name else 1 - value
            assert error < LOOSEST * abs(value), name
            assert (row.value, row.margin) == pytest.approx((value, margin), rel=0, abs=error), name
            assert row.passed == (margin >= 0) or abs(margin) < error, name
