"""Families by name against JPL's catalogue, given only a Jacobi constant and a mass ratio."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ephval
from ephval.scenario.saving import save
from ephval.setup.resolver import Resolver, _design
from tests.support import command, scenario

MOON_RATIO = 0.01215058560962404
# A row of JPL's Three-Body Periodic Orbits for each kind: its keys, Jacobi constant, period and stability.
ROWS = [
    ({"kind": "vertical", "point": "L2"}, 2.60573673805665, 5.907378688, 231.474),
    ({"kind": "axial", "point": "L1"}, 2.99643624645927, 4.046176958, 245.301),
    ({"kind": "butterfly", "branch": "south"}, 3.08876433784869, 4.021169677, 8.24879),
    ({"kind": "prograde", "branch": "east"}, 3.16894654633919, 2.786664303, 2.93552),
    ({"kind": "resonant", "resonance": "1:2"}, 2.83655422994881, 10.903018142, 32.4366),
    ({"kind": "halo", "point": "L1", "branch": "north"}, 3.16738295150252, 2.748483009, 1046.28),
]
# JPL's stabilities of three 3:1 rows, which start 9,000 km from the Earth's centre, are 0.2 to 0.3 % off. These are
# from DOP853 at 1e-13, started at the other crossing.
BY_SCIPY = {2.574385: 5.8797272, 2.579881: 5.9132747, 2.582426: 5.9288886}
KINDS = {"dro": "retrograde", "dpo": "prograde", "lpo": "prograde"}
BRANCHES = {"N": "north", "S": "south", "E": "east", "W": "west"}
DRO = {
    "kind": "catalogue",
    "state": [0.9109268205488843, 0, 0, 0, 0.48739292494611014, 0],
    "period": 1.0673527928177289,
}


def designer(body="Moon", ratio=MOON_RATIO):
    """It finds each family once."""
    gm, resolver = ephval.simple_model(body).gm_km3_s2, Resolver()
    model = {"kind": "crtbp", "planet_gm_km3_s2": gm * (1 - ratio) / ratio}

    def orbit(keys):
        own = {} if keys["kind"] == "catalogue" else {"model": model}
        return _design(scenario(body=body, design=keys | own), resolver).periodic

    return orbit


def canonical_period(orbit):
    return orbit.loop.period * orbit.model.rate_rad_s


def some_member_has(orbit_of, keys, period, stability):
    for member in range(1, 2 if keys["kind"] == "retrograde" else 20):
        try:
            orbit = orbit_of(keys | ({} if keys["kind"] == "retrograde" else {"member": member}))
        except ephval.InputError:
            return False
        if abs(canonical_period(orbit) - period) < 1e-7:
            return orbit.stability_index == approx(stability, rel=1e-3)
    return False


def keys_of(row):
    """None for a family that has no name here."""
    if row.family in ("dragonfly", "short_period") or row.point in ("L3", "L4", "L5"):
        return None
    branch = "distant" if row.family == "dpo" else BRANCHES.get(row.branch)
    keys = {"kind": KINDS.get(row.family, row.family), "point": row.point, "branch": branch, "jacobi": row.jacobi}
    return {key: value for key, value in keys.items() if value} | (
        {"resonance": row.branch} if ":" in row.branch else {}
    )


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0]["kind"])
def test_a_row_of_each_kind(row):
    keys, jacobi, period, stability = row
    assert some_member_has(designer(), keys | {"jacobi": jacobi}, period, stability)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["earth-moon_families", "titan_phobos_families", "enceladus_phobos_invariants"])
def test_every_row_is_found_by_name_or_closes_as_it_stands(shared, name):
    rows, missed = pd.read_csv(shared / f"data/periodic_orbits/{name}.csv").fillna(""), []
    for (system, ratio), own in rows.assign(branch=rows.get("branch", "")).groupby(["system", "mass_ratio"]):
        orbit_of = designer(body := system.split("-")[1], ratio)
        model = ephval.simple_model(body)
        for row in own.itertuples():
            if (keys := keys_of(row)) and row.periapsis_radius_km > 1.02 * model.radius_km:
                stability = BY_SCIPY.get(round(row.jacobi, 6), row.stability)
                found = some_member_has(orbit_of, keys, row.period, stability)
            elif "x" in rows:
                state = [row.x, row.y, row.z, row.vx, row.vy, row.vz]
                orbit = orbit_of({"kind": "catalogue", "state": state, "period": row.period, "mass_ratio": ratio})
                found = (canonical_period(orbit), orbit.jacobi) == approx((row.period, row.jacobi), abs=1e-7)
            else:
                continue
            missed += [] if found else [(row.system, row.family, row.point, row.branch, row.jacobi)]
    assert missed == []


def test_a_row_as_it_stands():
    orbit = designer()(DRO | {"mass_ratio": MOON_RATIO})
    assert (orbit.jacobi, orbit.period_days) == (approx(3.04849229666134, abs=1e-9), approx(4.641254, abs=1e-5))
    faults = {"Take a row of its own": {"mass_ratio": 2.5e-5}, "in canonical units": {"period": 4.64}}
    for cause, keys in faults.items():
        with pytest.raises(ephval.EphvalError, match=cause):
            designer()(DRO | {"mass_ratio": MOON_RATIO} | keys)


def test_a_guess_from_the_crtbp_is_not_bent_into_hills_problem(caplog):
    guess = {"position_km": [-29595.811331, 0, 0], "velocity_km_s": [0, 0.499131026, 0], "period_days": 4.64125289}
    design = {"kind": "periodic", "axes": "orbit", "rotating": True} | guess
    assert ephval.resolve_design(scenario(body="Moon", design=design)).periodic.jacobi == approx(3.0484923, abs=1e-6)
    assert 'model.kind = "crtbp"' in caplog.text


def test_the_halos_bifurcations_are_where_they_are_published(tmp_path):
    """The butterflies leave at half their shortest period, and the stable ones end at perilunes of 1,832 and 17,390 km.

    Zimovan-Spreen, Howell and Davis, Celestial Mechanics and Dynamical Astronomy 132, 2020.
    """
    case = scenario(body="Moon", design={"kind": "halo", "point": "L2", "branch": "south", "period_days": 7.0})
    save(case, tmp_path / "halo.toml", "")
    done = command("family", tmp_path / "halo.toml", "--json", "--out", tmp_path)
    table = pd.DataFrame(json.loads(done.stdout))
    marked = table[table.bifurcation != ""].sort_values("periapsis_altitude_km")
    assert list(marked.bifurcation[:3]) == ["period doubling", "period doubling", "tangent"]
    assert marked.periapsis_altitude_km.to_numpy()[[0, 2]] + 1737.4 == approx([1832, 17_390], rel=2e-3)
    assert (table.stability_index >= 1).all() and (table.periapsis_altitude_km > 0).all()
    written = pd.read_csv(io.StringIO((tmp_path / "family.csv").read_text()))
    assert written.jacobi.to_numpy() == approx(table.jacobi.to_numpy()) and (tmp_path / "family.png").stat().st_size


@pytest.mark.slow
def test_any_periodic_design_has_a_family_both_ways():
    table = ephval.family(scenario(body="Moon", design=DRO | {"mass_ratio": MOON_RATIO}))
    assert table.jacobi.min() < 3.0484 < 3.0486 < table.jacobi.max() and np.all(np.diff(table.jacobi) > 0)
    with pytest.raises(ephval.InputError, match="not periodic"):
        ephval.family(scenario())


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS[1:4], ids=lambda row: row[0]["kind"])
def test_they_are_patched_and_kept_like_a_halo(row):
    design = row[0] | {"jacobi": row[1], "member": 1}
    days = ephval.resolve_design(scenario(body="Moon", design=design)).periodic.period_days
    keeping = {"interval_days": days / 8, "position_sigma_km": 0.1, "velocity_sigma_km_s": 1e-6}
    keys = {"station_keeping": keeping, "monte_carlo": {"samples": 3, "seed": 1, "position_sigma_km": 1.0}}
    runs = ephval.run(scenario(4 * days, body="Moon", design=design, **keys)).runs
    assert (runs.outcome == "survived").all() and runs.delta_v_m_s.between(1e-3, 5).all()


@pytest.mark.slow
def test_a_design_that_swings_beyond_three_hill_radii_is_not_lost_there():
    design = {"kind": "butterfly", "branch": "north", "period_days": 8.4, "member": 1}
    assert ephval.run(scenario(8.4, body="Rhea", design=design)).runs.outcome[0] == "survived"
