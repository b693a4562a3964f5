"""Scenarios that mix features at random, for the tests of properties. A new key of the flight joins `scenarios`."""

import numpy as np
from hypothesis import strategies as st

import ephval
from ephval.execution.records import record
from tests.support import EPOCH, ellipse

DAYS = 0.5
EITHER, NEVER = st.booleans(), st.just(False)
BODIES = {
    "Ganymede": (2634, "Jupiter"),
    "Europa": (1563, "Jupiter"),
    "Titan": (2575, "Saturn"),
    "Moon": (1738, "Earth"),
}
FIELD = {"radius_km": 2000.0, "normalized": False, "coefficients": {"J2": 2e-4, "C22": 5e-5, "J3": 1e-5}}
CHECKS = [
    {"kind": "close_approach", "min_altitude_km": 900.0, "max_altitude_km": 4000.0},
    {"kind": "range", "quantity": "eccentricity", "max_value": 0.3},
    {"kind": "eclipse", "max_fraction": 0.2},
]
SEEN = {"kind": "visibility", "above_elevation_deg": 5.0, "min_fraction": 0.5}
POOLED = [
    SEEN | {"stations": ["DSS-14", "DSS-43"], "beyond_sun_deg": 3.0, "rate_kbps": 9.0, "min_gbit_per_day": 0.1},
    SEEN | {"site": {"latitude_deg": 10.0, "longitude_deg": 20.0, "altitude_km": 1.0}, "in_view": 2},
    SEEN | {"region": {"latitude_deg": [0.0, 30.0]}, "places": 20, "step_s": 300.0, "below_pdop": 50.0},
    SEEN | {"stations": ["DSS-63"], "each_member": True},
    {"kind": "separation", "min_distance_km": 10.0},
    {"kind": "eclipse", "light_time": True, "max_count": 3},
]

GATES = {
    "execution_magnitude_sigma_km_s": 1e-5,
    "execution_magnitude_sigma_fraction": 0.01,
    "execution_pointing_sigma_km_s": 1e-5,
    "execution_pointing_sigma_deg": 0.5,
}
NAVIGATION = {"navigation_sigma_km": 0.1, "navigation_sigma_km_s": 1e-5}


def some(draw, **keys):
    return {key: value for key, value in keys.items() if draw(st.booleans())}


@st.composite
def burns(draw, targets, last_days=0.3):
    events = [{"at": event} for event in ("periapsis", "apoapsis", "ascending_node")]
    when = draw(st.sampled_from([{"at_days": 0.05}, {"at_days": last_days}, *events]))
    sizes = [{"delta_v_m_s": size} for size in ([4.0, 0.0, 1.0], [-3.0, 2.0, 5.0], [1.0, -9.0, 2.0])]
    size = draw(st.sampled_from([*sizes, {"target": {"eccentricity": 0.09}}] if targets else sizes))
    return when | {"axes": draw(st.sampled_from(["vnb", "rtn", "j2000"]))} | size


@st.composite
def scenarios(draw, errors=EITHER, keeping=EITHER, backward=EITHER, missions=EITHER, several=NEVER):
    body = draw(st.sampled_from(sorted(BODIES)))
    (radius, planet), kept = BODIES[body], draw(keeping)
    days = -DAYS if not kept and draw(backward) else DAYS
    shape = {"inclination_deg": draw(st.sampled_from([35.0, 95.0])), "true_anomaly_deg": 100.0, "node_deg": 20.0}
    design = ellipse(radius + 900, radius + 1500, axes=draw(st.sampled_from(["body", "orbit", "j2000"])), **shape)
    forces = {"third_bodies": [planet, "Sun"], "gravity": {body: FIELD}} | some(
        draw,
        radiation_pressure={"area_to_mass_m2_kg": 1.0},
        drag={"area_to_mass_m2_kg": 0.02, "altitudes_km": [500.0, 2000.0], "densities_kg_m3": [3e-10, 1e-10]},
        tides={"k2": 0.5},
        field_draw=2,
    )
    forces |= some(draw, kaula_constant=2e-5) if "field_draw" in forces else {}
    whole = draw(missions)
    planned = sorted(draw(st.lists(burns(whole), max_size=2)), key=lambda burn: burn.get("at_days", 0.1))
    keys = {
        "body": body,
        "design": design,
        "epochs": {"start": EPOCH, "count": draw(st.integers(1, 2)), "step_days": 1.5},
        "propagation": {"duration_days": days} | some(draw, surface="terrain" if body == "Moon" else "ellipsoid"),
        "forces": forces,
        "manoeuvres": planned,
        "checks": CHECKS + [{"kind": "delta_v", "max_total_m_s": 12.0}] * bool(planned or kept),
    }
    if drawing := draw(errors):
        keys["monte_carlo"] = {"samples": 2, "seed": 3, "position_sigma_km": 0.5} | some(
            draw,
            axes="rtn",
            velocity_sigma_km_s=1e-4,
            gm_sigma_km3_s2={body: 0.1},
            gravity={body: {"normalized": False, "sigmas": {"J2": 1e-5}}},
            field_errors=True,
            **({"density_sigma_factor": 1.5} if "drag" in forces else {}),
            **({"execution_sigma_km_s": 1e-4, "execution_sigma_fraction": 0.02} if planned or kept else {}),
            **(GATES if whole and (planned or kept) else {}),
            **(NAVIGATION if any("target" in burn for burn in planned) else {}),
        )
    if kept:
        sigmas = some(draw, position_sigma_km=0.1, velocity_sigma_km_s=1e-5) if drawing else {}
        keys["station_keeping"] = {"interval_days": 0.04, "response_days": 0.1} | sigmas
        if whole and draw(EITHER):
            keys["station_keeping"] = {"altitude_km": [1000.0, 1400.0]} | sigmas
    if whole and (planned or kept):
        keys["spacecraft"] = {"mass_kg": 900.0, "isp_s": 40.0} | (some(draw, thrust_n=200.0) if planned else {})
    if whole and draw(EITHER):
        keys["phases"] = [
            {"name": "first", "duration_days": 0.32, "manoeuvres": keys.pop("manoeuvres"), "checks": CHECKS[:1]},
            {"name": "second", "duration_days": DAYS - 0.32, "station_keeping": keys.pop("station_keeping", None)},
        ]
    if draw(several):
        keys["constellation"] = {"planes": 2, "per_plane": 2, "phasing": 1}
        keys["checks"] = [*keys["checks"], *draw(st.lists(st.sampled_from(POOLED), min_size=1, max_size=2))]
    return ephval.Scenario(**keys)


def numeric_keys(table, path=""):
    """Each number in a scenario's keys, by its full path."""
    if isinstance(table, dict | list):
        for key, inner in table.items() if isinstance(table, dict) else enumerate(table):
            yield from numeric_keys(inner, f"{path}[{key}]" if isinstance(table, list) else f"{path}.{key}")
    elif type(table) in (int, float):
        yield path.lstrip("."), table


def changed(value):
    return value + 1 if isinstance(value, int) else 1.05 * value if value else 0.01


def outcome(case):
    """All that is kept of a run, as numbers."""
    each = record(case).each
    return np.concatenate(
        [
            part.ravel()
            for one in each
            for part in (one.numbers, one.values, one.burns, one.events, one.close_approaches[0])
        ]
    )
