"""Every pair of features works, with the effect of each seen in the presence of the other, or is refused.

A new feature takes an entry in `FEATURES`: the keys or the step that turn it on, and a function that asserts its
effect, given a job with it and the same job without it. A job is followed through its last run.
"""

import itertools
import tempfile
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import spiceypy
from pytest import approx

import ephval
from tests.support import DAY, EPOCH_S, STATE, TRACK, apart, last_state, scenario, state_design
from tests.terrain import maps

DAYS, INTERVAL = 1.0, 0.25
JOINS = INTERVAL * np.arange(1, 4)
MOMENT = 1e-3 / DAY
FORCES = {"third_bodies": ["Jupiter", "Sun"]}
# The forces that are features, each strong enough to be seen.
OPTIONS = {
    "radiation pressure": {"radiation_pressure": {"area_to_mass_m2_kg": 5.0}},
    "drag": {"drag": {"altitudes_km": [1000.0, 3000.0], "densities_kg_m3": [3e-11, 1e-11]}},
    "tides": {"tides": {"k2": 1.0}},
}
TILTED = 80.0
BURN = {"at_days": 0.5, "axes": "j2000", "delta_v_m_s": [1.0, -2.0, 2.0]}
REQUIREMENTS = [
    {"kind": "range", "quantity": "beta_deg", "max_value": 90},
    {"kind": "eclipse", "by": ["Europa"], "max_fraction": 1},
]
UNMET = {"kind": "close_approach", "min_altitude_km": 1e4}  # a run that passes is not tuned


@dataclass(frozen=True)
class Job:
    result: ephval.Result
    folder: Path
    names: tuple
    refinements: dict = field(default_factory=dict)
    file: Path | None = None

    @property
    def run(self):
        return len(self.result.runs) - 1

    @property
    def days(self):
        return self.result.scenario.days

    @property
    def least_altitude(self):
        """Of the spacecraft whose states are followed."""
        table = self.result.members if "constellation" in self.names else self.result.runs
        return table.query(f"run == {self.run}").min_altitude_km.iloc[0]

    def states(self, days):
        """From the exported file, if there is one, so that every effect must show in that."""
        days = np.atleast_1d(days)
        return read(self.file, days) if self.file else self.result.states(self.run, days)[STATE].to_numpy()

    @property
    def start(self):
        return self.states(0.0)[0]

    @property
    def path(self):
        return self.states(self.days * np.linspace(0.01, 0.99, 23))

    def coast(self, first, last, forces=None, burns=(), **propagation):
        """A plain run from this one's state on one day to another, by default under the forces that were asked for."""
        forces = forces or forces_of(self.names)
        design, epochs = state_design(self.states(first)[0]), {"start": f"JD {2461772 + first} TDB"}
        keys = {"design": design, "epochs": epochs, "forces": forces, "propagation": propagation, "manoeuvres": burns}
        return ephval.run(scenario(last - first, body="Europa", **keys))


def forces_of(names):
    return FORCES | {key: value for name in names for key, value in OPTIONS.get(name, {}).items()}


def read(path, days):
    handle = spiceypy.spklef(str(path))
    try:
        return np.array([spiceypy.spkgeo(-9999, EPOCH_S + day * DAY, "J2000", 502)[0] for day in days])
    finally:
        spiceypy.spkuef(handle)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """It holds a trajectory in four segments, flown about a heavier moon than the jobs are."""
    folder = tmp_path_factory.mktemp("pairs")
    heavier = FORCES | {"gm_km3_s2": {"Europa": 3210.0}}
    kept = scenario(DAYS, body="Europa", design=TRACK, forces=heavier, station_keeping={"interval_days": INTERVAL})
    ephval.export(ephval.run(kept), folder / "legs.bsp")
    slope = np.repeat(np.linspace(1800.0, -1800.0, 19)[:, None], 37, axis=1)
    place = {"A_AXIS_RADIUS": 1561, "MAP_RESOLUTION": 0.1}
    maps.write(folder, slope, head={"TARGET_NAME": "EUROPA"}, image={"OFFSET": 1561000}, place=place)
    return folder


def job(folder, *names, inclination=TRACK["inclination_deg"]):
    return _job(folder, names, inclination)


@cache
def _job(folder, names, inclination):
    features = [FEATURES[name] for name in names]
    if steps := [name for name in names if FEATURES[name].step]:
        earlier = _job(folder, tuple(name for name in names if name != steps[-1]), inclination)
        return FEATURES[steps[-1]].step(replace(earlier, names=names))
    case = scenario(
        DAYS, body="Europa", design=TRACK | {"inclination_deg": inclination}, forces=forces_of(names), checks=[UNMET]
    )
    keys = {key: value for feature in features for key, value in feature.keys.items()}
    return Job(ephval.run(case.with_values(keys)), folder, names)


def refining(goal):
    def step(done):
        out = done.folder / f"{uuid.uuid4()}.toml"  # beside the map, so that its path reads back the same
        refinement = ephval.refine(done.result.scenario, goal, out, run=done.run)
        assert ephval.load(out).to_dict() == refinement.scenario.to_dict()
        return replace(done, result=refinement.after, refinements=done.refinements | {goal: refinement})

    return step


def exporting(done):
    path = Path(tempfile.mkdtemp(dir=done.folder)) / "run.bsp"
    first = done.result.members.spacecraft[0] if "constellation" in done.names else None
    ephval.export(done.result, path, run=done.run, spacecraft=first)
    return replace(done, file=path)


# The effects.


def grid_is_seen(both, without):
    """The last run is that of its grid point alone, but for its draws, which go by its number."""
    alone = job(both.folder, *without.names, inclination=TILTED)
    if "Monte Carlo" in both.names:
        assert apart(both.start, alone.start) < 10
    else:
        assert apart(both.path, alone.path).max() < 1e-4
    assert apart(both.path, without.path).max() > 200


def draws_are_seen(both, without):
    drawn = both.result.runs.loc[both.run, ["dx_km", "dy_km", "dz_km"]].to_numpy(float)
    assert len(both.result.runs) == 2 * len(without.result.runs)
    assert (both.start - without.start)[:3] == approx(drawn, abs=1e-4)
    assert apart(both.path, without.path)[-5:].max() > 0.05


def keeping_is_seen(both, without):
    burns = both.result.manoeuvres.query(f"run == {both.run}")
    if "manoeuvres" in both.names:  # it starts after them, along the run's own path
        assert list(burns.time_days) == [0.5, 0.75]
        assert apart(both.path, without.path).max() < 1e-4
        return
    jumps = 1000 * (both.states(JOINS + MOMENT) - both.states(JOINS - MOMENT))[:, 3:]
    assert list(burns.time_days) == [0, *JOINS]
    assert jumps == approx(burns[["dvx_m_s", "dvy_m_s", "dvz_m_s"]].to_numpy()[1:], abs=2e-3)
    assert apart(both.path, without.path).max() > 1  # it is on the patched reference
    if "Monte Carlo" in both.names:
        kept, free = (apart(*(one.result.runs[STATE].to_numpy()[-2:])) for one in (both, without))
        assert burns.delta_v_m_s.max() > 0.02
        assert kept < free / 2
    else:  # that reference is ballistic under the very forces of the run, but for drag
        assert (burns.delta_v_m_s.sum() < 1e-3) == ("drag" not in both.names)


def restarts_are_seen(both, without):
    before, after = (
        apart(both.states(days), read(both.folder / "legs.bsp", days)) for days in (JOINS - MOMENT, JOINS + MOMENT)
    )
    assert 0.1 < after.max() < 5 if "Monte Carlo" in both.names else after.max() < 1e-4
    assert before.min() > 1


def burn_is_seen(both, without):
    day = np.copysign(BURN["at_days"], both.days)
    (jump,) = 1000 * (both.states(day + MOMENT) - both.states(day - MOMENT))[:, 3:]
    assert jump == approx(BURN["delta_v_m_s"], abs=2e-3)
    assert both.result.runs.delta_v_m_s[both.run] == approx(3)
    assert apart(both.path, without.path)[-1] > 1


def requirements_are_seen(both, without):
    """They leave the run as it was, and measure that very run."""
    table = both.result.states(both.run, both.days * np.linspace(0, 1, 5001))
    beta, shade = both.result.checks.query(f"run == {both.run}").value.to_numpy()[1:3]
    dark = (table.sun_elevation_deg < -np.degrees(np.arccos(1560.8 / np.linalg.norm(table[STATE[:3]], axis=1)))).mean()
    assert (beta, shade) == (approx(table.beta_deg.max(), abs=1e-3), approx(dark, abs=0.01))
    assert apart(both.path, without.path).max() < 1e-6


def backward_is_seen(both, without):
    assert (both.days, without.days) == (-DAYS, DAYS)
    burns = [BURN] if "manoeuvres" in both.names else []  # half way, from either end
    assert apart(last_state(both.coast(-DAYS, 0.0, burns=burns)), both.start) < 1e-2
    assert apart(both.states(-DAYS)[0], last_state(both.result, both.run)) < 1e-4


def force_is_seen(both, without):
    """Between two manoeuvres, the run is a coast with that force and not one without."""
    first, last = np.sign(both.days) * np.array([0.28125, 0.46875])
    lit, dark = (
        apart(last_state(both.coast(first, last, forces)), both.states(last)[0])
        for forces in (None, forces_of(without.names))
    )
    assert lit < dark / 20
    assert dark > 0.01


def ellipsoid_is_seen(both, without):
    """Europa's radii are 1562.6, 1560.3 and 1559.5 km, and the orbit is polar."""
    table = both.result.states(both.run)
    heights = table.altitude_km - (np.linalg.norm(table[STATE[:3]], axis=1) - 1562.6)
    assert heights.max() == approx(3.1, abs=0.1)
    assert both.least_altitude == approx(table.altitude_km.min(), abs=0.5)
    if not {"refine for lifetime", "drag"} & set(both.names):  # those go by the altitude
        assert apart(both.path, without.path).max() < 1e-4


def terrain_is_seen(both, without):
    """The map rises by 10 m for each degree of latitude, from 1561 km at the equator."""
    table = both.result.states(both.run, both.days * np.linspace(0, 1, 20_001))
    ground = np.linalg.norm(table[STATE[:3]], axis=1) - table.altitude_km
    assert ground.to_numpy() == approx(1561 + table.latitude_deg.to_numpy() / 100, abs=1e-6)
    assert both.least_altitude == approx(table.altitude_km.min(), abs=0.01)
    if "refine for lifetime" not in both.names:
        assert apart(both.path, without.path).max() < 1e-4


def engine_is_seen(both, without):
    """It moves no run, and the propellant is the rocket equation's."""
    run = both.result.runs.loc[both.run]
    assert run.propellant_kg == approx(-900 * np.expm1(-run.get("delta_v_m_s", 0.0) / (9.80665 * 300)), abs=1e-9)
    assert apart(both.path, without.path).max() < 1e-2


def members_are_seen(both, without):
    """The first is the spacecraft alone, and the run has the least altitude of either."""
    members = both.result.members.query(f"run == {both.run}")
    assert apart(both.path, without.path).max() < 1e-4
    assert apart(*members[STATE].to_numpy()) > 1000
    assert both.result.runs.min_altitude_km[both.run] == members.min_altitude_km.min()


def chaos_is_seen(both, without):
    """It leaves the run as it was, and is that run's own: near a plain run's, if manoeuvres cut the steps anew."""
    cut = {"station-keeping", "restart", "manoeuvres"} & set(both.names)
    plain = both.coast(0.0, both.days, chaos=True).runs.megno[0]
    assert "megno" not in without.result.runs
    wanted = np.nan if "restart" in both.names else plain  # these segments jump by kilometres, so are no one orbit
    assert both.result.runs.megno[both.run] == approx(wanted, rel=0.05 if cut else 1e-5, nan_ok=True)
    assert apart(both.path, without.path).max() < 1e-6


def refined(goal, both, without):
    """The runs before and after, of which the first must be the job's own."""
    refinement = both.refinements[goal]
    assert apart(both.start, without.start) > 0.1
    if len(both.refinements) == 1 and not set(both.names) & set(SET_ASIDE_BY_REFINING):
        assert apart(last_state(refinement.before), last_state(without.result, without.run)) < 1e-6
    return refinement.before, refinement.after


def patching_is_seen(both, without):
    """The new start is that of the ballistic reference, which station-keeping also starts on, if there is no air."""
    before, after = refined("repeat", both, without)
    same = {"design.placement": "patched"} if "drag" in both.names else {"station_keeping": {"interval_days": DAYS}}
    kept = ephval.run(before.scenario.with_values(same))
    assert apart(last_state(after), last_state(kept)) < 0.01


def tuning_is_seen(both, without):
    before, after = refined("lifetime", both, without)
    assert after.runs.min_altitude_km[0] > before.runs.min_altitude_km[0] + 0.01


def export_is_seen(both, without):
    assert (both.file.is_file(), without.file) == (True, None)
    assert apart(both.path, without.path).max() < 1e-4


@dataclass(frozen=True)
class Feature:
    is_seen: Callable
    keys: dict = field(default_factory=dict)
    step: Callable | None = None  # taken after the run, in the order of the table


FEATURES = {
    "grid": Feature(grid_is_seen, {"grid": {"inclination_deg": [TRACK["inclination_deg"], TILTED]}}),
    "Monte Carlo": Feature(draws_are_seen, {"monte_carlo": {"samples": 2, "seed": 1, "position_sigma_km": 1.0}}),
    "station-keeping": Feature(keeping_is_seen, {"station_keeping": {"interval_days": INTERVAL, "response_days": 0.1}}),
    "restart": Feature(restarts_are_seen, {"design": {"kind": "trajectory", "file": "legs.bsp", "restart": True}}),
    "manoeuvres": Feature(burn_is_seen, {"manoeuvres": [BURN]}),
    "requirements": Feature(requirements_are_seen, {"checks": [UNMET, *REQUIREMENTS]}),
    "backward": Feature(backward_is_seen, {"propagation.duration_days": -DAYS}),
    **dict.fromkeys(OPTIONS, Feature(force_is_seen)),
    "ellipsoid": Feature(ellipsoid_is_seen, {"propagation.surface": "ellipsoid"}),
    "terrain": Feature(terrain_is_seen, {"propagation.surface": "terrain", "propagation.surface_file": "MAP.LBL"}),
    "engine": Feature(engine_is_seen, {"spacecraft": {"mass_kg": 900.0, "isp_s": 300.0}}),
    "constellation": Feature(members_are_seen, {"constellation": {"planes": 1, "per_plane": 2}}),
    "chaos": Feature(chaos_is_seen, {"propagation.chaos": True}),
    "refine to repeat": Feature(patching_is_seen, step=refining("repeat")),
    "refine for lifetime": Feature(tuning_is_seen, step=refining("lifetime")),
    "export": Feature(export_is_seen, step=exporting),
}
REFUSED = {
    ("grid", "restart"): "grid.inclination_deg: a trajectory has no numbers",
    ("station-keeping", "restart"): "either steered or restarted",
    ("station-keeping", "backward"): "it takes a forward run",
    ("station-keeping", "constellation"): "only the first slot of a pattern lies on the repeat track",
    ("restart", "constellation"): "no closed orbit to repeat",
    ("restart", "manoeuvres"): "would undo them",
    ("constellation", "refine to repeat"): "refining moves the start of one spacecraft",
    ("constellation", "refine for lifetime"): "refining moves the start of one spacecraft",
    ("manoeuvres", "refine to repeat"): "gives a ballistic trajectory",
    ("restart", "backward"): "the run must go forward",
    ("restart", "refine to repeat"): "a restarted run has no one start to refine",
    ("restart", "refine for lifetime"): "a restarted run has no one start to refine",
    ("backward", "refine to repeat"): "needs a forward run",
}
# The manual says that a refinement leaves these out. It must say so too.
SET_ASIDE_BY_REFINING = ("Monte Carlo", "station-keeping")
SET_ASIDE = list(itertools.product(SET_ASIDE_BY_REFINING, ["refine to repeat", "refine for lifetime"]))
OF_ONE_KEY = [("ellipsoid", "terrain")]
WORKING = [pair for pair in itertools.combinations(FEATURES, 2) if pair not in [*REFUSED, *SET_ASIDE, *OF_ONE_KEY]]


@pytest.fixture(autouse=True)
def _beside_the_files(folder, monkeypatch):
    monkeypatch.chdir(folder)


@pytest.mark.slow
@pytest.mark.parametrize("pair", WORKING, ids=" + ".join)
def test_each_is_seen_in_the_presence_of_the_other(folder, pair):
    both = job(folder, *pair)
    assert (both.result.runs.outcome == "survived").all()
    for name, other in (pair, pair[::-1]):
        FEATURES[name].is_seen(both, job(folder, other))


@pytest.mark.parametrize("pair", REFUSED, ids=" + ".join)
def test_the_pair_is_refused(folder, pair):
    with pytest.raises(ephval.InputError, match=REFUSED[pair]):
        job(folder, *pair)


@pytest.mark.slow
@pytest.mark.parametrize("pair", SET_ASIDE, ids=" + ".join)
def test_a_refinement_says_what_it_sets_aside(folder, pair, caplog):
    both = FEATURES[pair[1]].step(job(folder, pair[0]))
    assert "The nominal run is refined, without draws or station-keeping." in caplog.messages
    assert apart(both.path, job(folder, pair[1]).path).max() == 0
