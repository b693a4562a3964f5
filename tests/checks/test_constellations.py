"""Constellations, against published ones, closed forms, and their members flown alone."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ephval
from ephval.dynamics import sky
from ephval.elements import state_from_elements
from ephval.execution.records import record_run
from ephval.measures import sites
from ephval.scenario.places import Region
from ephval.studies import baseline
from tests.support import DAY, ROOT, STATE, ellipse, prepare, state_design

ORBIT = ellipse(5000, 7000, inclination_deg=60.0)
WALKER = {"planes": 3, "per_plane": 4, "phasing": 1}
POLE = {"kind": "visibility", "site": {"latitude_deg": -90, "longitude_deg": 0}, "min_fraction": 0}
POINTS = {"third_bodies": ["Earth", "Sun"]}


def named(*designs):
    return {"members": [{"name": f"m{k}", "design": design} for k, design in enumerate(designs)]}


def about_the_moon(days, constellation, checks=(), **keys):
    design = None if "members" in constellation else keys.pop("design", ORBIT)
    base = {
        "body": "Moon",
        "epochs": {"start": "2030-01-01 TDB"},
        "forces": POINTS,
        "propagation": {"duration_days": days},
    }
    return ephval.Scenario(
        **base | keys | ({"design": design} if design else {}), constellation=constellation, checks=checks
    )


def judged(case):
    """Without doubts."""
    sweep = prepare(case)
    return ephval.Result.of(sweep, [record_run(sweep, run) for run in range(len(sweep))])


def published(shared, name):
    return json.loads((shared / f"data/constellations/{name}.json").read_text())


@pytest.mark.parametrize(("forces", "within"), [(POINTS, 0.001), ({"defaults": True}, 0.005)])
def test_lcrns_gives_the_references_fractions(shared, forces, within):
    places = published(shared, "lcrns_3_1")["sites"]
    checks = [
        POLE | {"site": {"latitude_deg": place["latitude_deg"], "longitude_deg": 0}, "above_elevation_deg": 5} | need
        for place in places
        for need in ({}, {"in_view": 4}, {"below_pdop": 6})
    ]
    result = judged(ephval.load(ROOT / "scenarios/moon_lcrns.toml").with_values({"checks": checks, "forces": forces}))
    expected = [place[key] for place in places for key in ("in_view_1", "in_view_4", "pdop_below_6")]
    assert list(result.checks.value) == approx(expected, abs=within)


@pytest.mark.parametrize("name", "ABC")
def test_lncss_has_orekits_counts_and_pdop(shared, spice, name):
    data, start = published(shared, "lncss"), spice.str2et("2025-11-09T00:00:00")
    case, earth = data["cases"][name], spice.spkezr("Earth", start, "J2000", "NONE", "Moon")[0]
    z = spice.ucrss(earth[:3], earth[3:])
    x = spice.ucrss(spice.pxform("IAU_MOON", "J2000", start)[:, 2].copy(), z)
    axes, gm = np.array([x, np.cross(z, x), z]), spice.bodvrd("Moon", "GM", 1)[1][0]
    conics = [
        [6143 * 0.4, 0.6, *np.radians([51.7, node, 90, mean]), 0, gm]
        for node in case["nodes_deg"]
        for mean in case["mean_anomalies_deg"]
    ]
    members = named(*(state_design((spice.conics(one, 0).reshape(2, 3) @ axes).ravel()) for one in conics))
    field = {
        "radius_km": 1737.4,
        "normalized": False,
        "frame": "IAU_MOON",
        "coefficients": {"J2": 2.0321e-4, "C22": 2.2382e-5},
    }
    keys = {"epochs": {"start": "2025-11-09T00:00:00 UTC"}, "forces": POINTS | {"gravity": {"Moon": field}}}
    flights = [one.fly() for one in prepare(about_the_moon(0.5, members, **keys)).case(0).members]
    degrees = np.array(
        [(latitude, longitude) for latitude in range(-90, -79) for longitude in range(-180, 180, 15)], float
    )
    places, truth = sites.places_at(flights[0].environment.central.surface, degrees, 0, 5), case["orekit"]["dense"]

    def share(in_view, pdop=None):
        return sites.service(flights, places, in_view, pdop, 600, (-300, 42_900)).fraction.mean()

    assert 100 * share(1, 6) == approx(truth["pdop_below_6_percent"], abs=0.05)
    assert share(truth["min_in_view"]) == 1 > share(truth["min_in_view"] + 1)
    assert share(truth["max_in_view"]) > 0 == share(truth["max_in_view"] + 1)
    assert share(1, truth["min_pdop"] + 1e-4) > 0 == share(1, truth["min_pdop"] - 1e-4)


def test_elys_orbits_never_leave_the_pole_out_of_view(shared):
    data = published(shared, "ely_frozen")
    members = named(*(state_design(np.array(state)) for state in data["cases"][0]["states"]))
    checks = [POLE | {"above_elevation_deg": 10, "in_view": count} for count in (1, 2)]
    result = judged(about_the_moon(3652.5, members, checks, epochs={"start": data["epoch"]}))
    assert list(result.checks.value) == [1, approx(1, abs=1e-3)]
    seen = result.events.query("check == 'visibility'")
    shares = (seen.end_days - seen.start_days).groupby(seen.spacecraft).sum() / 3652.5
    assert list(shares) == approx(data["cases"][0]["each_in_view"], abs=0.002)


@pytest.mark.parametrize(("ring", "elevation_deg"), [(3, 0.5), (3, 30), (6, 10), (8, 60)])
def test_pdop_of_a_ring_and_the_zenith_has_its_closed_form(ring, elevation_deg):
    sine, cosine, turns = np.sin(np.radians(elevation_deg)), np.cos(np.radians(elevation_deg)), np.arange(ring) / ring
    ways = [(cosine * np.cos(angle), cosine * np.sin(angle), sine) for angle in 2 * np.pi * turns] + [(0, 0, 1)]
    tracks = np.array(ways)[None, :, :, None] * np.linspace(1e3, 2e4, 16)
    found = sky.sharpness(tracks, sky.Places(np.zeros((3, 1)), np.array([[0.0], [0.0], [1.0]]), 0.0)) ** -0.5
    assert found == approx(np.sqrt(4 / (ring * cosine**2) + (ring + 1) / (ring * (1 - sine) ** 2)), rel=1e-9)


def test_a_regions_samples_agree_with_a_sites_roots():
    need = {"above_elevation_deg": 5, "below_pdop": 4, "min_fraction": 0, "max_gap_min": 1e4, "min_passes": 1}
    site = POLE | need | {"site": {"latitude_deg": 20, "longitude_deg": 30}}
    region = {"latitude_deg": [20, 20.00001], "longitude_deg": [30, 30.00001]}
    area = {"kind": "visibility", "region": region, "places": 20, "step_s": 0.5} | need
    exact, sampled = (
        judged(about_the_moon(1, WALKER | {"per_plane": 6}, [site, area])).checks.value.to_numpy().reshape(2, 3)
    )
    assert 0.05 < exact[1] < 0.95
    assert sampled == approx(exact, abs=1 / 60)
    assert sampled[1] == approx(exact[1], abs=exact[2] * 0.5 / DAY)


@pytest.mark.parametrize(
    "keys", [{}, {"latitude_deg": [-90, -80]}, {"latitude_deg": [0, 1], "longitude_deg": [170, -170]}]
)
def test_places_fill_a_region_to_its_edges(keys):
    places = sites.spread_over(region := Region(**keys), 1000)
    assert 900 < len(places) < 1100
    assert all(region.holds(*place) for place in places)
    assert (places[:, 0].min(), places[:, 0].max()) == region.latitude_deg


def test_walkers_pattern_has_its_nodes_and_anomalies(spice):
    result = judged(about_the_moon(0.01, WALKER, design=ORBIT | {"axes": "j2000", "true_anomaly_deg": 50.0}))
    gm, names = spice.bodvrd("Moon", "GM", 1)[1][0], result.members.spacecraft
    found = np.degrees(
        [spice.oscelt(result.states(0, [0], name)[STATE].to_numpy()[0].copy(), 0, gm)[[3, 5]] for name in names]
    )
    wanted = [(120 * plane, 90 * place + 30 * plane) for plane in range(3) for place in range(4)]
    assert (found - found[0] - wanted + 180) % 360 == approx(180, abs=1e-8)


@pytest.mark.parametrize(
    "design",
    [
        {"kind": "frozen", "semi_major_axis_km": 6541, "inclination_deg": 56, "shape": "elliptic"},
        state_design(state_from_elements(4902.8, 6000, 0.1, 1, 0, 0, 0)),
        {"kind": "retrograde", "radius_km": 60_000, "placement": "direct"},
    ],
)
def test_any_designs_members_are_half_a_period_apart(design):
    result = judged(about_the_moon(12 if "radius_km" in design else 0.6, {"per_plane": 2}, design=design))
    first, start = result.states(0), result.states(0, [0], "P1S2").iloc[0]
    if "radius_km" in design:
        assert abs(start.longitude_deg - first.longitude_deg[0]) % 360 == approx(180, abs=5)
        return
    nearest = np.linalg.norm(first[STATE[:3]] - start[STATE[:3]].astype(float), axis=1).argmin()
    period = 2 * np.pi * np.sqrt(design.get("semi_major_axis_km", 6000) ** 3 / 4902.8) / DAY
    assert first.time_days[nearest] == approx(period / 2, rel=0.05)


def test_separation_is_the_closed_form_for_crossing_circles():
    circle = ellipse(6000, 6000, inclination_deg=90.0, axes="j2000", true_anomaly_deg=0.0)
    members = named(circle, circle | {"node_deg": 90.0, "true_anomaly_deg": 2.0})
    check = {"kind": "separation", "min_distance_km": 1, "max_distance_km": 1e5}
    result = judged(about_the_moon(1, members, [check], forces={}))
    # The cosine of the angle between them is sin(u) sin(u + 2 degrees).
    cosines = (np.cos(np.radians(2)) + np.array([1, -1])) / 2
    assert list(result.checks.value) == approx(6000 * np.sqrt(2 - 2 * cosines), abs=1e-3)


def test_coverage_pools_and_other_checks_take_the_worst_member():
    designs = [ORBIT, ellipse(3000, 4000, inclination_deg=10.0)]
    checks = [
        {"kind": "close_approach", "min_altitude_km": 1, "max_altitude_km": 1e5},
        {"kind": "coverage", "swath_km": 100, "min_fraction": 0},
    ]
    together = judged(about_the_moon(1, named(*designs), checks)).checks.value
    alone = np.array([judged(about_the_moon(1, named(design), checks)).checks.value for design in designs])
    assert list(together[:2]) == [alone[:, 0].min(), alone[:, 1].max()]
    assert alone[:, 2].max() + 0.01 < together[2] < alone[:, 2].sum()


def test_a_run_ends_early_if_any_member_does():
    falling = ellipse(1000, 6000, true_anomaly_deg=180.0)
    result = judged(about_the_moon(1, named(ORBIT, falling), [POLE, {"kind": "lifetime", "min_days": 1}]))
    assert list(result.members.outcome) == ["survived", "impact"]
    assert (result.runs.outcome[0], result.runs.lifetime_days[0]) == ("impact", result.members.lifetime_days[1])
    assert result.runs.note[0].startswith("m1: ")
    assert not result.checks.passed.any()


def test_a_member_that_is_disposed_of_is_out_of_view_while_the_others_go_on():
    circle = ellipse(6000, 6000, inclination_deg=90.0)
    members = named(circle, circle | {"true_anomaly_deg": 40.0})
    for member, day in zip(members["members"], (0.001, 0.8), strict=True):
        member["manoeuvres"] = [{"at_days": day, "axes": "vnb", "delta_v_m_s": [-600, 0, 0]}]
    area = {
        "kind": "visibility",
        "region": {"latitude_deg": [-90, -89.999]},
        "step_s": 5,
        "places": 20,
        "min_fraction": 0,
    }
    checks = [POLE, area, {"kind": "impact", "max_days": 1}, {"kind": "separation", "min_distance_km": 1}]
    result = judged(about_the_moon(1, members, checks))
    times, rows = np.linspace(0, result.members.lifetime_days.max(), 100_001)[:, None], result.events
    share = ((rows.start_days.to_numpy() <= times) & (times <= rows.end_days.to_numpy())).any(axis=1).mean()
    assert result.passed and 0.1 < share < 0.9
    assert list(result.checks.value[:2]) == approx([share, share], abs=1e-3)


def test_a_baseline_notices_a_late_change_in_any_member():
    members = named(ellipse(3000, 9000), ORBIT)
    members["members"][1]["manoeuvres"] = [{"at_days": 0.1, "axes": "vnb", "delta_v_m_s": [3, 0, 0]}]
    stored = baseline.take(judged(case := about_the_moon(0.5, members)))
    other = case.with_values({"constellation.members[1].manoeuvres[0].delta_v_m_s": [-3, 0, 0]})
    assert "centroid" in baseline.compare(judged(other), stored).results[0]


def test_members_draw_their_own_errors_in_the_same_forces():
    errors = {"samples": 3, "seed": 1, "position_sigma_km": 1.0, "gm_sigma_km3_s2": {"Moon": 1.0}}
    result = judged(about_the_moon(0.1, named(ORBIT, ORBIT), monte_carlo=errors))
    assert (result.members.dx_km.nunique(), result.members.dgm_Moon_km3_s2.nunique()) == (6, 3)
    first, second = (one.mission for one in result._sweep.case(2).members)
    assert first.environment.forces.gm == second.environment.forces.gm
    assert second.state[0] - first.state[0] == approx(result.members.dx_km[5] - result.members.dx_km[4])


def test_a_member_with_its_own_burn_flies_as_it_would_alone(tmp_path):
    burn = {"at_days": 0.2, "target": {"apoapsis_altitude_km": 6000}}
    members = named(ORBIT, ORBIT | {"node_deg": 90.0})
    members["members"][1]["manoeuvres"] = [burn]
    checks = [{"kind": "delta_v", "max_total_m_s": 500}, {"kind": "visibility", "region": {}, "min_fraction": 0}, POLE]
    result = ephval.run(about_the_moon(1, members, checks))
    alone = judged(
        result.scenario.with_values({"constellation": None, "design": ORBIT | {"node_deg": 90.0}, "manoeuvres": [burn]})
    )
    assert result.members[STATE].to_numpy()[1].tolist() == alone.runs[STATE].to_numpy()[0].tolist()
    assert dict(zip(result.budget.spacecraft, result.budget.mean_m_s, strict=True)) == {
        "m0": 0,
        "m1": alone.checks.value[0],
    }
    assert result.checks.value[0] == alone.checks.value[0] > 1
    ephval.write(result, tmp_path)
    assert not result.warnings and "Availability" in (tmp_path / "report.html").read_text()
    for name in ("members", "manoeuvres", "events", "close_approaches"):
        assert "m1" in set(pd.read_csv(tmp_path / f"{name}.csv").spacecraft)
    with pytest.raises(ephval.InputError, match="m0, m1"):
        ephval.export(result, tmp_path / "run.oem")
    assert ephval.explain(result.scenario).end_shift_km.max() > 1


def test_search_finds_the_fewest_members_that_ring_the_equator():
    circle = ellipse(3000, 3000, inclination_deg=0.0)
    site = POLE | {"site": {"latitude_deg": 0, "longitude_deg": 0}, "above_elevation_deg": 20, "min_fraction": 1}
    table = {"minimize": "members", "vary": {"constellation.per_plane": [1, 12]}, "budget": 40}
    found = ephval.search(about_the_moon(0.3, {"per_plane": 12}, [site], design=circle, search=table))
    reach = np.degrees(np.arccos(1737.4 / 3000 * np.cos(np.radians(20)))) - 20
    assert found.values == {"constellation.per_plane": np.ceil(180 / reach)}


def test_a_refused_candidate_has_no_count_of_members():
    table = {"minimize": "members", "vary": {"constellation.per_plane": [1, 4]}, "budget": 12}
    tried = ephval.search(about_the_moon(0.3, {"per_plane": 4}, [POLE | {"in_view": 2}], search=table)).candidates
    counts = tried.set_index("constellation.per_plane").objective.dropna()
    assert set(tried["constellation.per_plane"]) - set(counts.index) == {1} and (counts == counts.index).all()


@pytest.mark.parametrize(
    ("constellation", "keys", "words"),
    [
        (WALKER | named(ORBIT), {}, "or else"),
        ({"planes": 2}, {"design": {"kind": "retrograde", "radius_km": 6e4}}, "turned about z"),
        ({"planes": 3}, {"checks": [POLE | {"below_pdop": 6}]}, "takes 4 spacecraft"),
        (named(ORBIT), {"checks": [{"kind": "separation", "min_distance_km": 1}]}, "takes 2 spacecraft"),
        (named(ORBIT), {"grid": {"inclination_deg": [1, 2]}}, r"constellation.members\[0\].design.inclination_deg"),
        (named(ORBIT, ellipse(900, 1000)), {}, "member m1: the start"),
    ],
)
def test_refusals(constellation, keys, words):
    with pytest.raises(ephval.InputError, match=words):
        prepare(about_the_moon(1, constellation, **keys))


@pytest.mark.slow
def test_a_brief_encounter_in_a_long_run_is_found_and_named():
    design = {"kind": "frozen", "shape": "elliptic", "semi_major_axis_km": 11317.419105667508}
    design |= {"inclination_deg": 52.73979251611442}
    pattern, check = {"planes": 7, "per_plane": 1, "phasing": 2}, {"kind": "separation", "min_distance_km": 50}
    result = ephval.run(about_the_moon(365.25, pattern, [check], design=design, forces={"defaults": True}))
    days = np.linspace(354.7, 354.8, 200_001)
    first, second = (result.states(0, days, name)[STATE[:3]].to_numpy() for name in ("P3S1", "P7S1"))
    assert result.verdict.value[0] == approx(np.linalg.norm(first - second, axis=1).min(), abs=1e-3)
    day = days[np.linalg.norm(first - second, axis=1).argmin()]
    assert f"after about {day:.5g} days (P3S1 and P7S1)" in result.troubles[0]


def test_each_member_is_judged_as_it_would_be_alone():
    link = {"kind": "visibility", "stations": "DSN", "max_gap_min": 1e3, "min_fraction": 0}
    designs = [ellipse(2000, 2100, inclination_deg=5.0), ORBIT]
    alone = [
        ephval.run(about_the_moon(2, named(design), [link])).verdict.set_index("check").value for design in designs
    ]
    each, any_one = (
        ephval.run(about_the_moon(2, named(*designs), [link | keys])).verdict.set_index("check").value
        for keys in ({"each_member": True}, {})
    )
    gap, share = "visibility.max_gap_min", "visibility.min_fraction"
    assert (each[gap], each[share]) == approx((max(one[gap] for one in alone), min(one[share] for one in alone)))
    assert any_one[share] > each[share] + 0.1


@pytest.mark.slow
def test_a_coarse_region_that_misses_its_worst_place_is_doubted():
    cap = {"kind": "visibility", "region": {"latitude_deg": [-90, -80]}, "min_fraction": 0}
    keys = {"propagation": {"duration_days": 1, "surface": "terrain"}}
    coarse, fine = (
        ephval.run(about_the_moon(1, WALKER, [cap | {"in_view": 3} | own], **keys)).verdict.value[0]
        for own in ({"places": 20}, {})
    )
    between = cap | {"in_view": 3, "min_fraction": (coarse + fine) / 2}
    passed, failed = (ephval.run(about_the_moon(1, WALKER, [between | own], **keys)) for own in ({"places": 20}, {}))
    assert passed.passed and any("sampled coarsely" in message for message in passed.doubts.message)
    assert "has a worst place: latitude -8" in failed.troubles[0]


@pytest.mark.slow
def test_a_coarse_region_on_a_sphere_is_doubted_though_neither_fault_alone_turns_it():
    def share(surface, floor=0.0, **keys):
        cap = {"kind": "visibility", "region": {"latitude_deg": [-90, -80]}, "in_view": 3, "min_fraction": floor}
        return about_the_moon(1, WALKER, [cap | keys], propagation={"duration_days": 1, "surface": surface})

    alone = min(judged(case).verdict.value[0] for case in (share("terrain", places=20), share("sphere")))
    both = judged(share("terrain")).verdict.value[0]
    result = ephval.run(share("sphere", (alone + both) / 2, places=20))
    assert both < alone and result.passed
    assert result.doubts.message.str.contains(f"coarsely.*terrain.*{both:.6g}").any()


RING = {"design": ellipse(5000, 5000, inclination_deg=90.0, true_anomaly_deg=10.0), "forces": {"third_bodies": []}}
DEPLOY = {
    "name": "deploy",
    "until": "manoeuvres",
    "manoeuvres": [{"at": "ascending_node", "axes": "vnb", "delta_v_m_s": [1e-4, 0, 0]}],
}


def test_members_whose_timelines_end_apart_are_judged_while_all_are_known():
    """Each of three covers 2 acos(1737.4 / 5000) = 139 degrees of the orbit, so the pole is never without one."""
    phases = [DEPLOY, {"name": "work", "duration_days": 1}]
    result = judged(about_the_moon(1, {"per_plane": 3}, [POLE], phases=phases, propagation={}, **RING))
    assert np.ptp(result.members.lifetime_days) > 0.1
    assert result.verdict.value[0] == 1


def test_a_phase_that_members_leave_at_different_times_cannot_judge_them_together():
    phases = [DEPLOY | {"checks": [{"kind": "separation", "min_distance_km": 50}]}]
    with pytest.raises(ephval.InputError, match="in this phase at different times"):
        about_the_moon(1, {"per_plane": 3}, phases=phases, propagation={}, **RING)


def test_the_pair_that_is_named_is_that_of_the_worst_run():
    keys = {"monte_carlo": {"samples": 5, "seed": 4, "position_sigma_km": 20.0}} | RING
    result = judged(about_the_moon(1, {"per_plane": 3}, [{"kind": "separation", "min_distance_km": 9000}], **keys))
    worst = result.checks.value.idxmin()
    assert worst > 0 and result.troubles[0].startswith(f"In run {worst} and 4 more")
