"""Eclipses and contacts, against SPICE's own searches on the exported run."""

import numpy as np
import pytest
import spiceypy
from pytest import approx

import ephval
from ephval.measures import intervals
from tests.support import DAY, ellipse, scenario

ORBITS = {
    "Europa": ("Jupiter", "2028-01-01 TDB", ellipse(1750, 2100, inclination_deg=70.0), 4.0),
    "Titan": ("Saturn", "2027-01-02 TDB", ellipse(4300, 9000, inclination_deg=20.0), 17.0),
    "Enceladus": ("Saturn", "2027-01-02 TDB", ellipse(350, 400, inclination_deg=150.0), 1.5),
    "Moon": ("Earth", "2028-12-30 TDB", ellipse(2500, 9000, inclination_deg=10.0), 4.0),  # over a total lunar eclipse
}


def flown(folder, body, checks, sign=1, **keys):
    _, epoch, design, days = ORBITS[body]
    keys = {"body": body, "design": design, "epochs": {"start": epoch}, "checks": checks} | keys
    result = ephval.run(scenario(sign * days, **keys))
    ephval.export(result, folder / "run.bsp")
    spiceypy.furnsh(str(folder / "run.bsp"))
    start = spiceypy.str2et(epoch)
    return result, start, window([sorted([start, start + sign * days * DAY])])


def window(pairs):
    cell = spiceypy.cell_double(2000)
    for start, end in pairs:
        spiceypy.wninsd(start, end, cell)
    return cell


def occulted(kind, occulters, target, span, step=60.0):
    back = ("ELLIPSOID", "IAU_SUN") if target == "Sun" else ("POINT", " ")
    found = window([])
    for body in occulters:
        own = spiceypy.gfoclt(
            kind, body, "ELLIPSOID", f"IAU_{body}", target, *back, "NONE", "-9999", step, span, window([])
        )
        found = spiceypy.wnunid(found, own)
    return found


def pairs(cell):
    return np.reshape(list(cell), (-1, 2))


def events(result, name, start):
    return start + DAY * result.events.query("check == @name")[["start_days", "end_days"]].to_numpy()


@pytest.mark.parametrize(("body", "sign"), [("Europa", 1), ("Europa", -1), ("Titan", 1), ("Enceladus", 1), ("Moon", 1)])
def test_edges_and_values_agree_with_gfoclt(spice, tmp_path, body, sign):
    planet, limits = ORBITS[body][0], {"kind": "eclipse", "max_duration_min": 1e4, "max_fraction": 1, "max_count": 999}
    checks = [
        limits | {"name": "any"},
        limits | {"name": "umbra", "shadow": "umbra"},
        limits | {"name": "planet", "by": [planet]},
        {"kind": "visibility", "target": "Earth", "max_gap_min": 1e4, "min_fraction": 0, "min_passes": 1},
    ]
    result, start, span = flown(tmp_path, body, checks, sign)
    gaps = occulted("ANY", {body, planet} - {"Earth"}, "Earth", span)
    truths = {
        "any": occulted("ANY", [body, planet], "Sun", span),
        "umbra": occulted("FULL", [body, planet], "Sun", span),
        "planet": occulted("ANY", [planet], "Sun", span),
        "visibility": spiceypy.wndifd(span, gaps),
    }
    values = result.checks.value.to_numpy().reshape(4, 3)
    for (name, truth), measured in zip(truths.items(), values, strict=True):
        assert events(result, name, start) == approx(pairs(truth), rel=0, abs=0.01), name
        lengths, longest = np.diff(pairs(truth)), np.diff(pairs(gaps if name == "visibility" else truth)).max(initial=0)
        assert measured == approx([longest / 60, lengths.sum() / np.ptp(pairs(span)), len(lengths)], rel=1e-5), name


@pytest.mark.slow
def test_a_graze_of_seconds_is_found(spice, tmp_path):
    """The orbit is tilted until its one eclipse all but vanishes."""

    def tilted(inclination):
        design = ellipse(20_000, 20_000, inclination_deg=inclination, node_deg=130.0, axes="j2000")
        return {"design": design, "checks": [{"kind": "eclipse", "by": ["Moon"], "max_count": 0}], "forces": {}}

    def seconds(inclination):
        result = ephval.run(scenario(4, body="Moon", epochs={"start": "2028-12-30 TDB"}, **tilted(inclination)))
        return DAY * (result.events.end_days - result.events.start_days).sum()

    dark = next(inclination for inclination in range(0, 180, 6) if seconds(inclination))
    lit = dark + 40
    while seconds(dark) > 15:
        dark, lit = (middle, lit) if seconds(middle := (dark + lit) / 2) else (dark, middle)
    result, start, _ = flown(tmp_path, "Moon", **tilted(dark))
    (found,) = events(result, "eclipse", start)
    truth = occulted("ANY", ["Moon"], "Sun", window([found + np.array([-300, 300])]), step=0.2)
    assert not result.passed
    assert found == approx(pairs(truth)[0], rel=0, abs=0.1)


def test_contacts_with_a_site_agree_with_spices_azimuth_and_elevation(spice, tmp_path):
    site = {"latitude_deg": 40, "longitude_deg": -70}
    check = {"kind": "visibility", "site": site, "above_elevation_deg": 12, "min_passes": 1}
    result, start, span = flown(tmp_path, "Europa", [check], propagation={"surface": "ellipsoid"})
    place = spiceypy.latsrf("ELLIPSOID", "Europa", start, "IAU_EUROPA", [np.radians([-70, 40])])[0]

    def elevation(time):
        seen = spiceypy.azlcpo("ELLIPSOID", "-9999", time, "NONE", False, True, place, "Europa", "IAU_EUROPA")
        return np.degrees(seen[0][2])

    contacts, times = events(result, "visibility", start), np.arange(start + 1, span[1], 120)
    assert len(contacts) > 5
    assert [elevation(time) for time in contacts.ravel()] == approx([12] * contacts.size, abs=1e-4)
    assert [elevation(time) > 12 for time in times] == list(np.searchsorted(contacts.ravel(), times) % 2)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("centre", [0.7, 333.3, 2999.2])
def test_intervals_far_shorter_than_a_sample_are_found_anywhere(sign, centre):
    found = intervals.below_zero(lambda t: sign * (np.abs(t - centre) - 0.05), np.arange(0, 3001, 1000.0))
    brief = found if sign > 0 else intervals.complement(found, 0, 3000)
    assert brief == approx(np.array([[centre - 0.05, centre + 0.05]]), abs=0.01)


def test_a_site_that_a_short_run_never_sees_has_no_short_gap():
    check = {"kind": "visibility", "site": {"latitude_deg": -90, "longitude_deg": 0}, "max_gap_min": 600}
    result = ephval.run(scenario(0.1, design=ellipse(3000, 3100, inclination_deg=1.0), checks=[check]))
    assert not result.passed


def test_a_run_that_ends_early_lists_its_eclipses_but_does_not_pass(tmp_path):
    checks = [{"kind": "eclipse", "max_fraction": 1}, {"kind": "eclipse", "max_count": 0}]
    burn = {"at_days": 0.5, "axes": "vnb", "delta_v_m_s": [-900, 0, 0]}
    result = ephval.run(scenario(1, design=ellipse(3000, 3100, inclination_deg=1.0), manoeuvres=[burn], checks=checks))
    ephval.write(result, tmp_path)
    assert result.checks.value.tolist() == approx([np.nan, len(result.events) / 2], nan_ok=True)
    assert not result.checks.passed.any()
    assert (tmp_path / "events.csv").read_text().startswith("run,check,start_days,end_days,start_utc,")


def test_esas_juice_orbit_has_its_sun_angle_and_no_eclipse_by_ganymede(shared, spice):
    """Each day of the orbit at 500 km is flown from ESA's state, and its beta compared with that of ESA's kernel."""
    file = shared / "data/spk/juice_mat_crema_4_0_20220601_20330626_v01.bsp"
    checks = [
        {"kind": "range", "quantity": "beta_deg", "min_value": 57.2, "max_value": 90},
        {"kind": "eclipse", "by": ["Ganymede"], "max_count": 0},
    ]
    design = {"kind": "trajectory", "file": file, "object": "JUICE"}
    epochs = {"start": "2033-02-24 TDB", "count": 122, "step_days": 1}
    result = ephval.run(scenario(1, design=design, epochs=epochs, checks=checks))
    spiceypy.furnsh(str(file))
    times = spiceypy.str2et("2033-02-24 TDB") + np.linspace(0, 122 * DAY, 6000)
    states, sun = (np.array(spiceypy.spkezr(name, times, "J2000", "NONE", "503")[0]) for name in ("-28", "Sun"))
    betas = [
        90 - np.degrees(spiceypy.vsep(np.cross(s[:3], s[3:]), to[:3].copy())) for s, to in zip(states, sun, strict=True)
    ]
    assert result.passed
    assert result.verdict.value[:2].tolist() == approx([min(betas), max(betas)], abs=0.02)
